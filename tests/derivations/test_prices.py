"""Moments of a price whose noise grows too fast for the usual bound."""

import mpmath as mp
import pytest

from itoforge.derivations.moments.transient import covariance, expectation, mean, variance
from itoforge.notation import catalogue
from itoforge.notation.reader import read_sde
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.symbols import TIME, symbol

HESTON = {
    "S0": 2,
    "v0": 0.09,
    "kappa": 1.5,
    "theta": 0.05,
    "xi": 0.8,
    "rho": -0.5,
    "r": 0.03,
    "q": 0,
}


def assert_value(found, expected, **values):
    point = {symbol(name): value for name, value in values.items()} | {TIME: 2}
    for form in (found.expr, found.stable):
        assert float(evaluate(form, point).real) == pytest.approx(float(expected), rel=1e-12)


def by_transform(t):
    """E[S·v] = −∂/∂u E[S·exp(−u·v)], from the differentiated Riccati equations."""
    slope, level = mp.odefun(lambda _, y: [-(1.5 + 0.4) * y[0], 0.075 * y[0]], 0, [1, 0])(t)
    return 2 * mp.exp(0.03 * t) * (level + 0.09 * slope)


def test_hestons_mixed_moment_and_covariances():
    heston, s = catalogue.load("heston"), symbol("s")
    S, v = heston.states
    assert_value(expectation(heston, S * v), by_transform(2), **HESTON)
    early = by_transform(1) - 2 * mp.exp(0.03) * (0.05 + 0.04 * mp.exp(-1.5))
    assert_value(covariance(heston, s, TIME, 0, 1), early * mp.exp(-1.5), s=1, **HESTON)
    assert_value(covariance(heston, s, TIME, 1, 0), early * mp.exp(0.03), s=1, **HESTON)
    point = {symbol(name): value for name, value in HESTON.items()} | {TIME: 1}
    spread = evaluate(variance(heston).expr, point).real
    assert_value(covariance(heston, s, TIME, 0, 0), spread * mp.exp(0.03), s=1, **HESTON)


def test_a_price_that_may_have_a_bubble_has_no_mean():
    """With lognormal volatility, S is a strict local martingale if rho > 0."""
    sde = "dS = a*S dW1; da = nu*a dW2"
    assert mean(read_sde(sde)).expr == symbol("S0")
    with pytest.raises(NotDerivable, match="need not have mean zero"):
        mean(read_sde(sde + "; dW1*dW2 = rho dt"))


def test_a_price_whose_logarithm_reverts_is_lognormal():
    model = read_sde("dS = k*(mu - ln(S))*S dt + s*S dW")
    values = {"S0": 3, "k": 0.5, "mu": 0.75, "s": 0.5}
    centre, spread = 0.5 + (mp.log(3) - 0.5) * mp.exp(-1), -mp.expm1(-2) / 4
    assert_value(mean(model), mp.exp(centre + spread / 2), **values)
    assert_value(variance(model), mp.exp(2 * centre + spread) * mp.expm1(spread), **values)


def test_a_tiny_variance_is_not_found_by_subtraction():
    found = variance(read_sde("dS = k*(mu - ln(S))*S dt + s*S dW")).stable
    point = {symbol("S0"): 1, symbol("k"): 0.5, symbol("mu"): 0.75, symbol("s"): 1e-9, TIME: 2}
    expected = mp.exp(-1.5 * mp.expm1(-1)) * -mp.expm1(-2) * 1e-18
    assert float(evaluate(found, point, 15) / expected) == pytest.approx(1, rel=1e-12)
