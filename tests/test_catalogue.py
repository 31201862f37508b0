import pytest

from itoforge.api.sources import load_model
from itoforge.files.errors import InputError
from itoforge.notation import catalogue
from itoforge.notation.reader import read_sde
from itoforge.symbolic.symbols import symbol


@pytest.mark.parametrize("name", catalogue.names())
def test_a_model_has_its_files_name_and_its_source_reads_back(name):
    model = catalogue.load(name)
    assert model.name == name
    assert read_sde(model.source) == model


def test_the_listing_shows_each_model_with_its_sde(run):
    listing = run("models").out
    assert "cir: Cox-Ingersoll-Ross\n    dr = kappa*(theta - r) dt + sigma*sqrt(r) dW\n" in listing
    assert sum(not line.startswith(" ") for line in listing.splitlines()) == 27


def test_an_added_assumption_drops_only_the_examples_that_it_excludes():
    examples = dict(load_model("ckls", "gamma >= 1").examples)
    assert symbol("gamma") not in examples
    assert examples[symbol("kappa")] * 2 == 1


def test_one_of_several_models_in_a_file_is_chosen_by_name(tmp_path):
    path = tmp_path / "two.ito"
    path.write_text("model first\ndx = a dt\nmodel second\ndy = b dW\n")
    assert load_model(f"{path}:second").states == (symbol("y"),)
    with pytest.raises(InputError, match="several models here: first, second"):
        load_model(path)
