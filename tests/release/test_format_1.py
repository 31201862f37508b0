"""Files that were stored with format 1 must open and run. The samples are never rewritten."""

import importlib.util
import json
import sys
from functools import cache
from math import exp, sqrt
from pathlib import Path

import pytest

from itoforge.runtime import Curve

SAMPLES = Path(__file__).with_name("format_1")
# Each group holds methods with arguments for them. The lists are those of the release.
EVERY = {
    **dict.fromkeys(["mean", "variance", "bond", "zero_rate", "forward_rate", "par_rate"], (2,)),
    "moment": (3, 2),
    "covariance": (1, 2),
    "coupon_bond": (0.04, 2),
    "simple_forward_rate": (1, 2),
    "sensitivities": ("mean", 2),
}
RATE_OPTIONS = {
    "bond_coefficients": (2,),
    "bond_option": ("put", 0.9, 1, 3),
    "cap": (0.04, 1),
    "floor": (0.04, 1),
}
SWAPTION = {"swaption": ("payer", 0.04, 1, 3)}
SAMPLING = {
    "simulate": ([1], 4),
    "mc_moment": (2, 1, 4),
    "mc_expectation": (lambda paths: paths.rate[:, -1], [1], 4),
    "mc_price": (lambda paths: paths.rate[:, -1], [1], 4),
}


def laws(*state):
    return dict.fromkeys(["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"], (0.04, 2, *state))


def stationary(*state):
    return {
        **dict.fromkeys(["stationary_mean", "stationary_variance", "half_life"], state),
        **dict.fromkeys(["stationary_pdf", "stationary_logpdf", "stationary_cdf"], (0.04, *state)),
        "stationary_moment": (2, *state),
    }


def transforms(weights):
    return dict.fromkeys(["transform", "log_transform"], (weights, 2))


CALLS = {
    "cir": RATE_OPTIONS | SWAPTION | laws() | stationary() | transforms(0.5) | {"long_yield": ()},
    "coupled": RATE_OPTIONS | laws(1) | stationary(1),
    "dothan": laws() | {"bond_with_error": (2,)},
    "g2pp": RATE_OPTIONS | SWAPTION | laws(0) | stationary(0) | transforms([0.5, 0.2]),
    "heston": laws("v")
    | stationary("v")
    | transforms([0.5, 0.2])
    | {"option": ("call", 100, 1), "bond_coefficients": (2,), "long_yield": ()},
    "hull_white": RATE_OPTIONS | SWAPTION | laws() | transforms(0.5) | {"stationary_variance": ()},
}
SCHEMES = {
    "cir": ("exact", "qe", "milstein", "euler"),
    "coupled": ("qe", "milstein", "euler"),
    "dothan": ("exact", "milstein", "euler"),
    "g2pp": ("exact", "euler", "milstein"),
    "heston": ("qe", "euler", "milstein"),
    "hull_white": ("exact", "euler", "milstein"),
}


@cache
def stored(name):
    spec = importlib.util.spec_from_file_location(f"stored_{name}", SAMPLES / f"stored_{name}.py")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_stored_modules_give_the_published_values():
    square_root = stored("cir").Model(r0=0.05, kappa=0.1, theta=0.1, sigma=0.5)
    assert square_root.bond(5) == pytest.approx(0.82165641627023953, rel=1e-12)
    lognormal = stored("dothan").Model(r0=0.05, mu=0.07, sigma=0.3)
    assert lognormal.bond(10) == pytest.approx(0.5282073766, abs=1e-8)
    fitted = stored("hull_white").Model.from_curve(Curve.flat(0.01), kappa=0.03, sigma=0.02)
    assert fitted.bond_option("call", exp(-0.04), 1, 5) == pytest.approx(
        0.028177765688953, rel=1e-11
    )
    asset = stored("heston").Model(
        S0=100, v0=0.04, kappa=4, theta=0.25, xi=1, rho=-0.5, r=0.01, q=0.02
    )
    assert asset.option("call", strike=100, expiry=1) == pytest.approx(
        16.070154917028834, rel=1e-11
    )


@pytest.mark.parametrize("name", CALLS)
def test_a_stored_module_runs_and_each_scheme_reprices_its_bond(name):
    module = stored(name)
    model = module.Model(**module.EXAMPLE)
    assert module.FORMAT_VERSION == 1
    assert model.schemes == SCHEMES[name]
    for method, arguments in (EVERY | CALLS[name]).items():
        assert "nan" not in str(getattr(model, method)(*arguments)), method
    for method, arguments in SAMPLING.items():
        drawn = getattr(model, method)(*arguments, steps=4, seed=1, backend="numpy")
        assert "nan" not in str(drawn), method
    for rank, scheme in enumerate(model.schemes):
        estimate = model.mc_bond(
            1, 4000, steps=200, seed=1, scheme=scheme, backend="numpy" if rank else "numba"
        )
        assert abs(estimate.value - model.bond(1)) < 4.5 * estimate.stderr + 1e-12, scheme


def test_a_stored_ito_file_gets_its_verdicts_with_every_stored_field(run):
    outcome = run("check", SAMPLES / "sample.ito", "--format", "json")
    then, now = json.loads((SAMPLES / "check.json").read_text()), json.loads(outcome.out)
    assert (outcome.code, now["version"]) == (0, 1)
    for old, new in zip(then["claims"], now["claims"], strict=True):
        assert new["verdict"] == ("refuted" if old["id"] == "slip" else "proved")
        assert (new["id"], new["line"]) == (old["id"], old["line"])
        assert old.keys() <= new.keys()
        assert old.get("witness", {}).keys() <= new.get("witness", {}).keys()


def prices(run, file, maturity):
    outcome = run("price", SAMPLES / file, "--maturity", maturity, "--format", "json")
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out)


def test_a_stored_series_fit_prices_and_simulates(run):
    priced = prices(run, "series_fit.json", 5)
    x0, a, b, c = (priced["parameters"][name] for name in ("x0", "a", "b", "c"))
    assert a == json.loads((SAMPLES / "series_fit.json").read_text())["parameters"]["a"]["value"]
    g = sqrt(a * a + 2 * c)
    below = (g + a) * (exp(5 * g) - 1) + 2 * g
    level = (2 * g * exp((a + g) * 5 / 2) / below) ** (2 * b / c)
    assert priced["rows"][0]["bond"] == pytest.approx(
        level * exp(-2 * (exp(5 * g) - 1) / below * x0)
    )
    assert run("simulate", SAMPLES / "series_fit.json", "--backend", "numpy").code == 0


def test_a_stored_curve_fit_reprices_its_curve(run):
    assert prices(run, "curve_fit.json", 5)["rows"][0]["zero_rate"] == pytest.approx(
        0.038, abs=1e-12
    )
