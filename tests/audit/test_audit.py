import json
import math
from functools import partial
from pathlib import Path

import mpmath as mp
import pytest
from scipy import stats

import itoforge
from itoforge.files.errors import InputError
from itoforge.symbolic.errors import NotDerivable

EXAMPLE = Path(__file__).parents[2] / "examples" / "audit_quantlib.py"
audit = partial(itoforge.audit, points=15)


def textbook_bond(r0, kappa, theta, sigma, T, exp=math.exp):
    B = (1 - exp(-kappa * T)) / kappa
    return exp(
        (theta - sigma**2 / (2 * kappa**2)) * (B - T) - sigma**2 * B**2 / (4 * kappa) - B * r0
    )


def careful_bond(r0, kappa, theta, sigma, T):
    with mp.workdps(150):
        return float(textbook_bond(*map(mp.mpf, (r0, kappa or 1e-40, theta, sigma, T)), exp=mp.exp))


def regions(trials):
    return {trial.region for trial in trials}


def test_a_right_function_passes_everywhere():
    result = audit(careful_bond, "vasicek", "bond", tolerance=1e-14)
    assert result.passed
    assert {"kappa = 0", "kappa < 0", "sigma = 0", "T = 0", "T long"} <= regions(result.trials)
    assert "lambda was held at 0" in str(result)


def test_the_textbook_formula_fails_only_at_its_singularity():
    result = audit(textbook_bond, "vasicek", "bond")
    assert regions(result.wrong) - {"two corners at once"} == {"kappa near 0"}
    assert (
        "ZeroDivisionError" in next(t for t in result.refused if t.region == "kappa = 0").exception
    )
    worst = result.wrong[0]
    assert worst.true == pytest.approx(careful_bond(**worst.inputs), rel=1e-14)
    assert worst.value == textbook_bond(**worst.inputs)
    assert audit(textbook_bond, "vasicek", "bond", assume="kappa > 0.05", horizon=30).passed


def test_a_small_planted_error_is_found_at_ordinary_values():
    def planted(r, kappa, theta, sigma, maturity):
        return careful_bond(r, kappa, theta, sigma * 1.0001, maturity)

    assert "ordinary values" in regions(audit(planted, "vasicek", "bond").wrong)


def test_nan_is_wrong_and_is_valid_json():
    result = audit(lambda r0, mu, t: r0 + mu * t if t else math.nan, "merton", "mean")
    assert {trial.inputs["t"] for trial in result.wrong} == {0}
    assert json.loads(result.to_json())["worst"][0]["value"] == "nan"


def test_a_singularity_between_parameters_is_found_from_the_formula():
    def second_moment(x0, a, b, s, t):
        k = 2 * a - s**2
        return x0**2 * math.exp(-k * t) + 2 * b * (
            b / a * -math.expm1(-k * t) / k
            + (x0 - b / a) * (math.exp(-a * t) - math.exp(-k * t)) / (k - a)
        )

    result = audit(second_moment, "dx = (b - a*x) dt + s*x dW", "moment", order=2)
    assert "a near s^2" in regions(result.wrong)
    assert "ordinary values" not in regions(result.wrong + result.refused)


def test_cancellation_that_no_algorithm_could_avoid_is_not_blamed():
    fixed = {"r0": 0.3, "mu": -0.1, "t": 3}
    result = audit(lambda r0, mu, t: r0 + mu * t, "merton", "mean", fixed=fixed)
    assert (result.passed, result.worst[0].error > 0.1) == (True, True)
    assert not audit(lambda r0, mu, t: 1e-12, "merton", "mean", fixed=fixed).passed


def test_a_density_is_audited_at_large_orders_of_its_bessel_function():
    def logpdf(x, t, r0, kappa, theta, sigma):
        scale = -(sigma**2) * math.expm1(-kappa * t) / (4 * kappa)
        centre = r0 * math.exp(-kappa * t) / scale
        return stats.ncx2.logpdf(x, 4 * kappa * theta / sigma**2, centre, scale=scale)

    fixed = {"r0": 0.03, "kappa": 0.5, "theta": 0.05, "sigma": 0.02, "t": 1}
    result = audit(logpdf, "cir", "logpdf", fixed=fixed)
    assert result.passed
    assert regions(result.trials) == {"ordinary values", "far tails"}


@pytest.mark.parametrize(
    ("function", "model", "quantity", "message"),
    [
        (lambda a, b: 1, "vasicek", "bond", "lambda r0, kappa, theta, sigma, T"),
        (lambda r0, kappa, theta, T: 1, "vasicek", "bond", "no argument sigma"),
        (lambda **_: "1 euro", "vasicek", "bond", "one number"),
        (careful_bond, "vasicek", "price", "give one of bond"),
        (careful_bond, "vasicek", "moment", "needs an order"),
        (careful_bond, "hull_white", "bond", r"theta\(t\)"),
        (careful_bond, "dothan", "bond", "no formula"),
    ],
)
def test_refusals(function, model, quantity, message):
    with pytest.raises((InputError, NotDerivable), match=message):
        audit(function, model, quantity)


def test_the_example_finds_quantlibs_fault_at_small_mean_reversion(run):
    pytest.importorskip("QuantLib")
    point = ("r0=0.05", "kappa=1e-7", "theta=0.03", "sigma=0.01", "T=10")
    outcome = run("audit", f"{EXAMPLE}:vasicek_bond", "vasicek", "bond", *point, "--format", "json")
    (worst,) = json.loads(outcome.out)["worst"]
    assert worst["true"] == pytest.approx(0.61672426833251493, rel=1e-15)
    assert outcome.code == (0 if worst["value"] == pytest.approx(worst["true"], rel=1e-9) else 1)


def test_the_command_keeps_the_functions_prints_out_of_its_result(run, tmp_path):
    (file := tmp_path / "mine.py").write_text(
        "def f(sigma, t):\n    print('noise')\n    return sigma**2 * t\n"
    )
    outcome = run("audit", f"{file}:f", "merton", "variance", "--format", "json", "--points", 5)
    assert (outcome.code, json.loads(outcome.out)["passed"]) == (0, True)
    assert run("audit", f"{file}:f", "merton", "mean", "r0=1", "mu=0", "--points", 5).code == 1
    assert "g cannot be loaded" in run("audit", f"{file}:g", "merton", "mean").err
