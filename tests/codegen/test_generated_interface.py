"""What every generated class promises: checks, broadcasting, and users' names as mere names."""

import ast
import dataclasses
import importlib
import math

import numpy as np
import pytest

import itoforge
from itoforge.codegen.module import module_source
from itoforge.codegen.python.names import ATTRIBUTES, YIELDING_METHODS
from itoforge.generated import cir, ckls, heston, hull_white, merton
from itoforge.notation import catalogue
from itoforge.notation.reader import read_sde

MODULES = [importlib.import_module(f"itoforge.generated.{name}") for name in catalogue.names()]
MOMENTS, BONDS = ("mean", "variance"), ("bond", "zero_rate", "forward_rate")
CLOSED_FORMS = {
    **dict.fromkeys(["cir", "cir_pp", "g2pp", "heston", "longstaff_schwartz"], MOMENTS + BONDS),
    **dict.fromkeys(["ho_lee", "hull_white", "hull_white_general", "merton"], MOMENTS + BONDS),
    **dict.fromkeys(["ornstein_uhlenbeck", "squared_bessel"], MOMENTS + BONDS),
    **dict.fromkeys(["vasicek", "vasicek_time_volatility"], MOMENTS + BONDS),
    **dict.fromkeys(["brennan_schwartz", "dothan"], MOMENTS),
    **dict.fromkeys(["ckls", "marsh_rosenfeld"], ("mean",)),
}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sigma": -0.1}, "sigma = -0.1, but the model assumes sigma >= 0"),
        ({"r0": [0.1, -1]}, r"r0 = -1.0 \(at index 1\), but the model assumes r0 >= 0"),
        ({"kappa": math.nan}, "kappa = nan, but it must be finite"),
        ({"lambda_": [0, math.inf]}, "lambda_ = inf"),
        ({"theta": "0.05"}, "theta = '0.05', but it must be a real number"),
        ({"theta": None}, "theta = None"),
        ({"theta": 1j}, "theta = 1j"),
        ({"r0": [1, 2], "kappa": [1, 2, 3]}, "do not broadcast"),
    ],
)
def test_bad_parameters_are_refused_by_name(change, message):
    with pytest.raises(ValueError, match=message):
        cir.Model(**cir.EXAMPLE | change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.bond(-1), "T = -1.0, but a time must be finite and not negative"),
        (lambda m: m.mean([1, math.nan]), "t = nan"),
        (lambda m: m.covariance(-1e-9, 1), "s = -1e-09"),
        (lambda m: m.zero_rate(math.inf), "T = inf"),
        (lambda m: m.moment(1.5, 1), "n = 1.5"),
        (lambda m: m.moment(-1, 1), "n = -1"),
        (lambda m: m.moment([1, 2.5], 1), "n = 2.5"),
        (lambda m: m.pdf([1, 2], [1, 2, 3]), "do not broadcast together"),
        (lambda m: m.sensitivities("bnd", 1), "not a method"),
        (lambda m: m.pdf(math.nan, 1), "x = nan"),
        (lambda m: m.bond_coefficients(1, t=2), "t must not be after T"),
        (lambda m: m.sensitivities("simulate", 1), "must name a formula"),
    ],
)
def test_bad_arguments_are_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call(cir.Model(**cir.EXAMPLE))


def test_an_instance_is_a_frozen_value():
    kappa = np.array([0.5, 1.0])
    model = cir.Model(**cir.EXAMPLE | {"kappa": kappa})
    kappa[0] = -1
    assert model == cir.Model(**cir.EXAMPLE | {"kappa": [0.5, 1]}) != cir.Model(**cir.EXAMPLE)
    assert hash(model) == hash(dataclasses.replace(model))
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.kappa = 1
    with pytest.raises(TypeError):
        cir.Model(0.03, 0.5, 0.05, 0.1)


@pytest.mark.parametrize("model_name", CLOSED_FORMS)
def test_closed_forms_broadcast_and_scalars_give_floats(model_name):
    module = importlib.import_module(f"itoforge.generated.{model_name}")
    model, first = module.Model(**module.EXAMPLE), module.PARAMETERS[-1]
    factors, times = np.array([[1.0], [0.9]]), np.array([0.0, 0.5, 2.0])
    many = dataclasses.replace(model, **{first: getattr(model, first) * factors})
    other = dataclasses.replace(model, **{first: getattr(model, first) * 0.9})
    for name in CLOSED_FORMS[model_name]:
        states = (len(module.STATES),) * (name in ("mean", "variance") and len(module.STATES) > 1)
        single, table = getattr(other, name)(2), getattr(many, name)(times)
        assert type(single) is (np.ndarray if states else float)
        assert table.shape == (2, 3, *states)
        np.testing.assert_allclose(table[1, 2], single, rtol=1e-13)
        assert getattr(model, name)([]).shape == (0, *states)


def test_orders_of_moments_broadcast():
    """A standard normal variable has the moments 1, 0, 1, 0, 3."""
    model = merton.Model(r0=0, mu=0, sigma=1)
    assert model.moment(range(5), [[1], [2]]).tolist() == [[1, 0, 1, 0, 3], [1, 0, 2, 0, 12]]
    assert model.moment(4.0, 1) == 3
    assert model.sensitivities("moment", [2, 4], 1)["sigma"].tolist() == [2, 12]


def test_a_lacking_quantity_says_why():
    model = ckls.Model(**ckls.EXAMPLE)
    assert not hasattr(model, "variance")
    with pytest.raises(ValueError, match="no variance: the moment equations do not close"):
        model.variance(1)
    with pytest.raises(ValueError, match="no transition law for S"):
        heston.Model(**heston.EXAMPLE).pdf(100, 1, state="S")


def test_a_function_of_time_must_be_one():
    with pytest.raises(ValueError, match="theta = 'flat'"):
        hull_white.Model(**hull_white.EXAMPLE | {"theta": "flat"})


def test_no_parameter_can_hide_a_method():
    for module in MODULES:
        public = {name for name in dir(module.Model) if not name.startswith("_")}
        assert public - {*module.PARAMETERS} <= ATTRIBUTES | YIELDING_METHODS


@pytest.mark.parametrize(
    ("names", "keywords"),
    [
        (("self", "np", "class"), ("self", "np", "class_")),
        (("fn", "mean", "T"), ("fn", "mean_", "T")),
        (("κ", "B", "u"), ("kappa", "B", "u")),
        (("l", "require", "Value"), ("l", "require", "Value_")),
    ],
)
def test_parameters_may_have_awkward_names(names, keywords):
    module = itoforge.compile("dr = {}*({} - r) dt + {} dW".format(*names))
    model = module.Model(r0=0.05, **dict(zip(keywords, (1e-7, 0.03, 0.01), strict=True)))
    assert model.bond(10) == pytest.approx(0.61672426833251493, rel=1e-14)
    assert model.covariance(1, 2) == pytest.approx(1e-4, rel=1e-6)
    assert model.transform(0, 10, mu=1) == pytest.approx(0.61672426833251493, rel=1e-13)
    assert model.simulate([1], paths=3, seed=1, backend="numpy").shape == (3, 1)


def test_titles_and_comments_stay_text():
    plain = read_sde("dx = a dt + b dW")
    words = "\"\"\"\\\nraise SystemExit # ''' {{ 1/0 }} \\N{x} \x00   " + "長" * 90 + '\\"'
    marked = dataclasses.replace(plain, title=words, name=words, source=plain.source + words)
    trees = [ast.parse(module_source(model)) for model in (plain, marked)]
    shapes = [[type(node) for node in ast.walk(tree)] for tree in trees]
    assert shapes[0] == shapes[1]
    assert marked.source in [n.value for n in ast.walk(trees[1]) if isinstance(n, ast.Constant)]
