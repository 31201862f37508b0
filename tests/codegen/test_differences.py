"""Differenced sensitivities find their own step, at any scale, or say that they cannot."""

import math
import warnings

import numpy as np
import pytest
from scipy.stats import norm

import itoforge
from itoforge.generated import heston, vasicek
from itoforge.runtime import AccuracyWarning

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("spot", "sigma", "rate"), [(100, 0.2, 0), (7.8, 0.005, 1e-9), (1e-8, 0.2, 0.05), (1e9, 1, 0)]
)
def test_one_day_greeks_are_black_and_scholes(spot, sigma, rate):
    module = itoforge.compile("dS = r*S dt + sigma*S dW; rate r")
    expiry = 1 / 365
    spread = sigma * math.sqrt(expiry)
    strike = spot * (1 + spread)
    d1 = (math.log(spot / strike) + rate * expiry) / spread + spread / 2
    expected = {
        "S0": norm.cdf(d1),
        "r": strike * expiry * math.exp(-rate * expiry) * norm.cdf(d1 - spread),
        "sigma": spot * norm.pdf(d1) * math.sqrt(expiry),
    }
    model = module.Model(S0=spot, r=rate, sigma=sigma)
    found = model.sensitivities("option", "call", strike, expiry)
    assert found == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(("level", "sigma"), [(100, 0.02), (1e4, 1e-3), (0, 1e-12), (0, 1e9)])
def test_a_law_that_is_narrow_or_wide_beside_its_level(level, sigma):
    model = vasicek.Model(r0=level, theta=level, kappa=1, sigma=sigma)
    spread = sigma * math.sqrt(-math.expm1(-2) / 2)
    x = level + np.array([0.5, -2]) * spread
    density = norm.pdf(x, level, spread)
    assert model.sensitivities("cdf", x, 1)["r0"] == pytest.approx(-density / math.e, 1e-6, 0)
    # Both sides of a wide step have no density, which must not pass for a slope of 0.
    slope = density * (x - level) / spread**2 / math.e
    assert model.sensitivities("pdf", x, 1)["r0"] == pytest.approx(slope, 1e-6, 0)


def test_a_parameter_on_its_bound_is_moved_one_way():
    model = heston.Model(S0=1, v0=0, kappa=1, theta=0.04, xi=0, rho=-1)
    spread = math.sqrt(0.04 / math.e)
    expected = norm.pdf(spread / 2) * -math.expm1(-1) / (2 * spread)
    assert model.sensitivities("option", "call", 1, 1)["v0"] == pytest.approx(expected, rel=1e-6)


def test_a_kink_warns():
    model = heston.Model(S0=1, v0=0.04, kappa=1, theta=0.04, xi=0.3, rho=0)
    with pytest.warns(AccuracyWarning, match="derivative by S0"):
        model.sensitivities("option", "call", 1, 0)


@pytest.mark.parametrize(("strike", "expiry", "s"), [(100, 50, 2), (1e-6, 1, 0.2), (40, 0.25, 0.2)])
def test_a_slope_near_the_rounding_of_its_quantity_has_six_digits_or_warns(strike, expiry, s):
    model = itoforge.compile("dS = r*S dt + s*S dW; rate r").Model(S0=100, r=0.03, s=s)
    spread = s * expiry**0.5
    d2 = (np.log(100 / strike) + 0.03 * expiry) / spread - spread / 2
    rho = strike * expiry * np.exp(-0.03 * expiry) * norm.cdf(d2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = model.sensitivities("option", "call", strike, expiry)["r"]
    is_warned = any("by r " in str(warning.message) for warning in caught)
    assert is_warned or found == pytest.approx(rho, rel=1e-6, abs=0)
