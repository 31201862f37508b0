"""Audits of options, against textbook formulas in mpmath, QuantLib and planted errors."""

import json
import math
import warnings
from functools import partial

import mpmath as mp
import pytest

import itoforge
from itoforge.files.errors import InputError
from itoforge.runtime import AccuracyWarning
from itoforge.runtime.options.gaussian import GaussianOptions
from itoforge.symbolic.errors import NotDerivable

audit = partial(itoforge.audit, points=10)
BLACK_SCHOLES = "dS = (r - q)*S dt + sigma*S dW; rate r; assume S0 > 0, sigma >= 0"
HELD = {"r0": 0.03, "kappa": 0.3, "theta": 0.05}


def black(sign, asset, cost, deviation):
    if deviation == 0:
        return max(sign * (asset - cost), 0)
    d = mp.log(asset / cost) / deviation + deviation / 2
    return sign * (asset * mp.ncdf(sign * d) - cost * mp.ncdf(sign * (d - deviation)))


def black_scholes(kind, S, K, T, r, q, sigma):
    sign = 1 if kind == "call" else -1
    return float(black(sign, S * mp.exp(-q * T), K * mp.exp(-r * T), sigma * mp.sqrt(T)))


def vasicek_bond(r0, kappa, theta, sigma, T):
    B = -mp.expm1(-kappa * T) / kappa
    level = (theta - sigma**2 / (2 * kappa**2)) * (B - T) - sigma**2 * B**2 / (4 * kappa)
    return mp.exp(level - B * r0)


def vasicek_option(kind, r0, kappa, theta, sigma, strike, expiry, maturity):
    with mp.workdps(120):
        r0, kappa, theta, sigma, s, T = map(
            mp.mpf, (r0, kappa or 1e-30, theta, sigma, expiry, maturity)
        )
        bond = partial(vasicek_bond, r0, kappa, theta, sigma)
        spread = sigma * mp.sqrt(-mp.expm1(-2 * kappa * s) / (2 * kappa))
        deviation = spread * -mp.expm1(-kappa * (T - s)) / kappa
        return float(black(1 if kind == "call" else -1, bond(T), strike * bond(s), deviation))


def vasicek_caplets(kind, r0, kappa, theta, sigma, strike, maturity, frequency, first=0):
    growth = 1 + strike / frequency
    option = partial(vasicek_option, kind, r0, kappa, theta, sigma, 1 / growth)
    periods = range(first, round(maturity * frequency))
    return growth * sum(option(n / frequency, (n + 1) / frequency) for n in periods)


def regions(trials):
    return {trial.region for trial in trials}


@pytest.mark.parametrize("kind", ["call", "put"])
def test_the_textbooks_bond_option_passes_at_every_corner(kind):
    result = audit(vasicek_option, "vasicek", "bond_option", kind=kind, tolerance=1e-10)
    assert result.passed, result
    corners = {"kappa = 0", "kappa < 0", "sigma = 0", "expiry = 0", "far strikes", "short tenor"}
    assert corners <= regions(result.trials)
    assert sum(1e-5 < trial.true < 0.5 for trial in result.trials) > len(result.trials) / 3


def test_black_scholes_passes_and_a_slightly_wrong_volatility_does_not():
    def planted(S, K, T, r, q, sigma):
        return black_scholes("call", S, K, T, r, q, sigma * 1.00001)

    result = audit(black_scholes, BLACK_SCHOLES, "option", kind="put", tolerance=1e-10)
    assert result.passed, result
    assert {"sigma = 0", "expiry near 0", "expiry long"} <= regions(result.trials)
    fixed = {"S0": 100, "r": 0.03, "q": 0.01}
    assert "ordinary values" in regions(audit(planted, BLACK_SCHOLES, "option", fixed=fixed).wrong)


def test_an_error_at_one_corner_is_found_there_alone():
    def planted(r0, kappa, theta, sigma, strike, expiry, maturity):
        price = vasicek_option("call", r0, kappa, theta, sigma, strike, expiry, maturity)
        return price if expiry else math.nan

    result = audit(planted, "vasicek", "bond_option", fixed=HELD)
    assert {trial.inputs["expiry"] for trial in result.wrong} == {0}


@pytest.mark.parametrize(("quantity", "kind"), [("cap", "put"), ("floor", "call")])
def test_a_cap_is_a_strip_of_bond_options_from_its_first_period(quantity, kind):
    run = partial(audit, model="vasicek", quantity=quantity, horizon=5)
    fixed = {**HELD, "sigma": 0.01, "frequency": 4}
    right = run(partial(vasicek_caplets, kind), fixed=fixed)
    assert right.passed, right
    assert "start was held at 0" in str(right)
    assert not run(partial(vasicek_caplets, kind, first=1), fixed=fixed).passed


def test_a_swaption_agrees_with_jamshidians_decomposition():
    def payer(r0, kappa, theta, sigma, strike, expiry, maturity, kind="payer"):
        dates = [expiry + n / 2 for n in range(1, round(2 * (maturity - expiry)) + 1)]
        flows = [(T, strike / 2 + (dates[-1] == T)) for T in dates]

        def worth(r, T):
            return vasicek_bond(r, kappa, theta, sigma, T - expiry)

        r = mp.findroot(lambda r: sum(c * worth(r, T) for T, c in flows) - 1, strike)
        option = partial(vasicek_option, "put", r0, kappa, theta, sigma)
        return sum(c * option(worth(r, T), expiry, T) for T, c in flows)

    fixed = {**HELD, "sigma": 0.01, "expiry": 2, "maturity": 5}
    assert audit(payer, "vasicek", "swaption", fixed=fixed).passed
    assert not audit(payer, "vasicek", "swaption", fixed=fixed, kind="receiver").passed


def test_quantlibs_cir_bond_option_is_right_at_ordinary_values():
    ql = pytest.importorskip("QuantLib")

    def call(r0, kappa, theta, sigma, strike, expiry, maturity):
        model = ql.CoxIngersollRoss(r0, theta, kappa, sigma)
        return model.discountBondOption(ql.Option.Call, strike, expiry, maturity)

    result = audit(call, "cir", "bond_option", fixed={**HELD, "sigma": 0.1})
    assert "ordinary values" in regions(result.trials) - regions(result.wrong + result.refused)


def test_points_that_the_pricer_doubts_are_listed_and_not_judged(monkeypatch):
    careful = GaussianOptions._bond_option

    def doubtful(self, sign, strike, expiry, maturity):
        if expiry > 20:
            warnings.warn("an estimated error of 1e-7", AccuracyWarning, stacklevel=1)
        return careful(self, sign, strike, expiry, maturity)

    monkeypatch.setattr(GaussianOptions, "_bond_option", doubtful)
    result = audit(vasicek_option, "vasicek", "bond_option", fixed={**HELD, "sigma": 0.01})
    assert max(trial.inputs["expiry"] for trial in result.trials) <= 20
    assert min(point.inputs["expiry"] for point in result.skipped) > 20
    assert "an estimated error of 1e-7" in str(result)
    assert len(json.loads(result.to_json())["skipped"]) == len(result.skipped)


@pytest.mark.parametrize(
    ("model", "quantity", "options", "message"),
    [
        ("vasicek", "bond_option", {"kind": "payer"}, "call or put"),
        ("vasicek", "bond", {"kind": "put"}, "no kind"),
        ("vasicek", "cap", {"order": 2}, "no order"),
        ("vasicek", "cap", {"tolerance": 1e-12}, "known only to 1e-10"),
        ("vasicek", "option", {}, "needs an asset"),
        ("dothan", "bond_option", {}, "PDE"),
        ("vasicek", "bond_option", {}, "no argument theta"),
    ],
)
def test_refusals(model, quantity, options, message):
    with pytest.raises((InputError, NotDerivable), match=message):
        audit(lambda r0, kappa, sigma: 0, model, quantity, **options)


def test_the_command_takes_the_kind(run):
    held = [f"{name}={value}" for name, value in {**HELD, "sigma": 0.01}.items()]
    command = ("audit", f"{__file__}:vasicek_option", "vasicek", "bond_option", *held)
    outcome = run(*command, "--kind", "put", "--points", 5)
    assert (outcome.code, "audited as a put" in outcome.out) == (0, True)
