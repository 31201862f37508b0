import json
import shutil
from pathlib import Path

import pytest

from itoforge.calibration.stored import load_fit
from itoforge.files.errors import InputError
from itoforge.generated import cir

DATA = Path(__file__).parent / "data"
RATES = Path(__file__).parents[2] / "examples" / "simulated_rates.csv"


def test_json_goes_to_standard_output_and_the_reading_to_standard_error(run):
    outcome = run(
        "fit", "cir", RATES, "theta=4.5%", "--from", "1990", "--to", "1999-06", "--format", "json"
    )
    record = json.loads(outcome.out)
    assert (outcome.code, record["version"], record["observations"]) == (0, 1, 114)
    assert {name: set(p) for name, p in record["parameters"].items()} == {
        name: {"value", "stderr"} for name in ("kappa", "sigma")
    }
    assert record["fixed"]["theta"] == 0.045
    for stated in (
        "column simulated rate",
        "unit: percent",
        "114 used",
        "366 outside",
        "step: 1/12",
        "bias",
    ):
        assert stated in outcome.err


def test_a_saved_fit_prices_and_simulates_with_no_other_file(run, tmp_path):
    shutil.copy(RATES, data := tmp_path / "rates.csv")
    saved = tmp_path / "fit.json"
    assert run("fit", "cir", data, "-o", saved).code == 0
    data.unlink()
    record = json.loads(saved.read_text())
    last = float(RATES.read_text().split(",")[-1]) / 100
    model = cir.Model(r0=last, **{name: p["value"] for name, p in record["parameters"].items()})
    assert load_fit(saved).instance().bond(10) == pytest.approx(model.bond(10), rel=1e-14)
    assert f"{model.bond(10):.8f}"[:-1] in run("price", saved).out
    assert run("simulate", saved, "--paths", 100, "--backend", "numpy").code == 0


def test_a_curve_fitted_model_is_saved_with_its_curve(run, tmp_path):
    arguments = (
        "hull_white",
        DATA / "par_newest_first.csv",
        "--date",
        "last",
        "kappa=0.1",
        "sigma=0.01",
    )
    assert (
        run("fit", *arguments, "-o", tmp_path / "fit.json", "--plot", tmp_path / "fit.svg").code
        == 0
    )
    assert load_fit(tmp_path / "fit.json").instance().par_rate(2) == pytest.approx(0.03)
    assert "fitted − market, bp" in (tmp_path / "fit.svg").read_text(encoding="utf-8")


def test_a_comparison_has_a_table_and_a_plot_and_cannot_be_priced(run, tmp_path):
    plot, saved = tmp_path / "fit.svg", tmp_path / "fit.json"
    outcome = run("fit", "vasicek,merton", "cir", RATES, "--plot", plot, "-o", saved)
    assert [line.split()[0] for line in outcome.out.splitlines()[2:6]] == [
        "model",
        "cir",
        "vasicek",
        "merton",
    ]
    assert json.loads(saved.read_text())["tests"]["merton"]["degrees_of_freedom"] == 2
    assert "cir: median and 90% band" in plot.read_text(encoding="utf-8")
    assert "compares several models" in run("price", saved).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cir"], "a model and a file are needed"),
        (["cir", "absent.csv"], "absent.csv: there is no such file"),
        (["cir", RATES, "-o", RATES], "is given twice"),
        (["cir", RATES, "--plot", "fit.bmp"], ".png"),
        (["cir", RATES, "--from", "2030"], "the dates run from 1985-01-01 to 2024-12-01"),
        (["cir", RATES, "--to", "01/02/2000"], "not one date"),
        (["cir", RATES, "--date", "last", "--method", "gmm"], "by least squares"),
        (
            ["cir", DATA / "daily_dots.csv"],
            "0% at 2015-09-29 (line 3), -0.01% at 2015-09-30 (line 4)",
        ),
    ],
)
def test_bad_input_gets_one_message(run, arguments, message):
    outcome = run("fit", *arguments)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


def test_lack_of_memory_gets_a_message(run, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr("itoforge.api.fitting.make_series", exhaust)
    outcome = run("fit", "cir", RATES)
    assert outcome.code == 2
    assert outcome.err.startswith("itoforge: memory ran out; ")


SAVED = {"version": 1, "parameters": {"s": {"value": 0.1}}, "source": "dx = s dW"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not JSON"),
        ([1], "not a saved fit"),
        ({**SAVED, "version": 2}, "format version 2"),
        ({**SAVED, "source": None}, "not a whole saved fit"),
        ({**SAVED, "fixed": {"q": 1}}, "no parameter q"),
    ],
)
def test_a_damaged_fit_is_refused(tmp_path, content, message):
    (path := tmp_path / "fit.json").write_text(
        content if isinstance(content, str) else json.dumps(content)
    )
    with pytest.raises(InputError, match=message):
        load_fit(path)
