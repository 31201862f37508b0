import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import gammaincc
from scipy.stats import ncx2, norm

from itoforge.generated import heston, sabr
from itoforge.runtime import Curve

CEV = "dS = r*S dt + s*S^b dW; asset S; rate r"
HULL_WHITE = "dr = (theta(t) - a*r) dt + eta dW2; dW1*dW2 = rho dt"
STRIKES = np.array([50, 100, 180.0])


def cev_call(r, s, b, T):
    """Schroder's formula at S0 = 100, less for b > 1 the value that is lost at infinity."""
    scale = (1 - b) * s**2 * -np.expm1(2 * r * (b - 1) * T) / (2 * r)
    cost, d = STRIKES * np.exp(-r * T), 1 / (1 - b)
    x, y = 100 ** (2 / d) / scale, cost ** (2 / d) / scale
    if b < 1:
        return 100 * ncx2.sf(y, d + 2, x) - cost * ncx2.cdf(x, d, y)
    return 100 * (ncx2.sf(x, -d, y) - gammaincc(-d / 2, x / 2)) - cost * ncx2.cdf(y, 2 - d, x)


@pytest.mark.parametrize(("b", "T"), [(0.5, 1 / 365), (0.1, 10), (0.9, 20), (-1, 2)])
def test_cev_is_absorbed_at_zero(typed, b, T):
    s = 0.5 * 100.0 ** (1 - b)
    model, calls = typed(CEV)(S0=100, r=0.03, s=s, b=b), cev_call(0.03, s, b, T)
    assert_allclose(model.option("call", STRIKES, T), calls, atol=1e-6)
    puts = calls - 100 + STRIKES * math.exp(-0.03 * T)
    assert_allclose(model.option("put", STRIKES, T), puts, atol=1e-6)


def test_a_strict_local_martingale_has_its_expected_payoff_and_a_warning(typed):
    with pytest.warns(UserWarning, match="strict local martingale"):
        calls = typed(CEV)(S0=100, r=0.03, s=0.004, b=2).option("call", STRIKES, 5)
    assert_allclose(calls, cev_call(0.03, 0.004, 2, 5), atol=1e-6)


@pytest.mark.parametrize(
    ("sde", "start", "kind"),
    [
        ("dx = -s^2*exp(2*x)/2 dt + s*exp(x) dW; asset S = exp(x)", {"x0": 0}, "call"),
        ("dR = s^2/R dt + s dW; asset S = 1/R", {"R0": 1}, "call"),
        ("dR = s^2/R dt + s dW; asset S = -1/R", {"R0": 1}, "put"),
    ],
)
def test_the_loss_at_infinity_is_found_however_the_asset_is_typed(typed, sde, start, kind):
    """The inverse of a Bessel process of dimension 3 has the mean 2N(1/(s√T)) − 1."""
    lost = 2 * norm.sf(1 / 0.8)
    with pytest.warns(UserWarning, match=f"strict local martingale, and loses about {lost:.3g} "):
        price = typed(f"{sde}; rate r")(s=0.8, r=0, **start).option(kind, 0, 1)
    assert price == pytest.approx(1 - lost, abs=2e-8)


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_an_asset_that_loses_value_at_both_infinities(typed, kind, sign):
    """F = cot y, where y is a Brownian motion that is conditioned to stay between 0 and π."""
    n, start, strike = np.arange(1, 40), math.atan2(1, 0.5), 0.3

    def weighted(y):
        modes = np.sin(n * start) * np.sin(n * y) * np.exp((1 - n**2) * 0.36 * 1.5 / 2)
        return sign * (math.cos(y) - strike * math.sin(y)) * modes.sum()

    ends = sorted([math.atan2(1, strike), 0 if sign > 0 else math.pi])
    right = quad(weighted, *ends)[0] * 2 / math.pi / math.sin(start)
    model = typed("dF = s*(1 + F^2) dW; asset F; rate r")(F0=0.5, s=0.6, r=0)
    with pytest.warns(UserWarning, match="strict local martingale"):
        assert model.option(kind, strike, 1.5) == pytest.approx(right, abs=1e-8)


def test_a_very_wide_law_is_not_taken_for_a_loss_at_infinity(typed, recwarn):
    model = typed("dX = s*X dW; asset S = 5 - X; rate r")(X0=1, s=2, r=0)
    assert model.option("put", 4, 10) == pytest.approx(2 * norm.cdf(10**0.5) - 1, abs=4e-8)
    assert not [w for w in recwarn if "martingale" in str(w.message)]


def test_an_asset_that_equals_its_factor_only_at_expiry(typed):
    Model = typed("dF = a*F dW1; da = nu*a dW2; asset S = F*exp(r*(t - H)); rate r")
    call = Model(F0=2, a0=0.3, nu=0, r=0.06, H=1).option("call", 2, 1)
    assert call == pytest.approx(2 * math.exp(-0.06) * (2 * norm.cdf(0.15) - 1), abs=2e-6)


@pytest.mark.parametrize("strike", [1e-5, 1e-4, 1e-3])
def test_an_exercise_region_between_two_nodes(typed, strike):
    model, edge = typed("dx = s dW; asset S = x^2; rate r")(x0=0.3, s=1, r=0), math.sqrt(strike)
    right = quad(lambda x: (strike - x * x) * norm.pdf(x, 0.3), -edge, edge)[0]
    assert model.option("put", strike, 1) == pytest.approx(right, abs=1e-9)
    assert model.option("call", strike, 1) == pytest.approx(right + 1.09 - strike, abs=1e-8)


def test_sabr_against_benchop():
    model = sabr.Model(F0=0.5, alpha0=0.5, beta=0.5, nu=0.4, rho=0)
    assert model.option("call", 0.5, 2) == pytest.approx(0.193836689, abs=1e-6)


@pytest.mark.filterwarnings("ignore::itoforge.runtime.AccuracyWarning")
def test_sabr_against_benchop_where_most_paths_are_absorbed():
    model = sabr.Model(F0=0.07, alpha0=0.4, beta=0.5, nu=0.8, rho=-0.6)
    assert model.option("put", 0.07, 10) == pytest.approx(0.046585753, abs=1e-5)


@pytest.mark.filterwarnings("ignore::itoforge.runtime.AccuracyWarning")
def test_the_three_halves_model_against_pyfeng(typed):
    sde = "dS = r*S dt + sqrt(v)*S dW1; dv = k*v*(m - v) dt + e*v^(3/2) dW2; dW1*dW2 = rho dt"
    model = typed(sde)(S0=100, v0=0.06, r=0.02, k=22.84, m=0.218, e=8.56, rho=-0.99)
    assert model.option("call", 100, 2) == pytest.approx(17.25, abs=0.005)


def test_heston_with_a_free_power_meets_its_transform(typed):
    Model = typed(
        "dS = (r - q)*S dt + v^g*S dW1; dv = kappa*(theta - v) dt + xi*sqrt(v) dW2;"
        "dW1*dW2 = rho dt; rate r"
    )
    values = {"S0": 100, "v0": 0.04, "kappa": 4, "theta": 0.25, "xi": 1, "rho": -0.5}
    values |= {"r": 0.01, "q": 0.02}
    right = heston.Model(**values).option("call", STRIKES, 1)
    assert_allclose(Model(g=0.5, **values).option("call", STRIKES, 1), right, atol=1e-4)


def test_a_curve_beside_an_asset(typed, stepped_curve):
    """The first value is that of QuantLib's tests."""
    Model, T = typed(f"dS = (r - q)*S dt + s*S dW1; {HULL_WHITE}"), 7305 / 365
    model = Model.from_curve(
        Curve.flat(0.0525), S0=100, q=0.04, s=0.25, a=0.00883, eta=0.00526, rho=0.75
    )
    price = model.option("call", 100 * math.exp(0.0125 * T), T)
    assert price == pytest.approx(21.741124585, abs=1e-8)
    Elastic = typed(f"dS = (r - q)*S dt + s*S^b dW1; {HULL_WHITE}; asset S; rate r")
    values = {"S0": 100, "q": 0.01, "s": 0.2, "a": 0.1, "eta": 0.0005, "rho": 0.5}
    right = Model.from_curve(stepped_curve, **values).option("call", 100, 2)
    price = Elastic.from_curve(stepped_curve, b=1, **values).option("call", 100, 2)
    assert price == pytest.approx(right, abs=1e-4)


def test_a_normal_asset_against_quadrature(typed):
    model = typed("dF = k*(m - F) dt + s dW; asset F; rate r")(F0=-1, k=0.5, m=2, s=1, r=0.03)
    law = norm(2 - 3 * math.exp(-1), math.sqrt(1 - math.exp(-2)))
    for strike in (-2, 1, 7):
        right = math.exp(-0.06) * law.expect(lambda x, k=strike: x - k, lb=strike, epsabs=0)
        assert model.option("call", strike, 2) == pytest.approx(right, rel=1e-7)
    assert model.option("put", [-2, 3], 0).tolist() == [0, 4]


def test_an_asset_with_a_kink_of_its_own_is_refused(typed):
    model = typed("dS = r*S dt + s*S dW; asset X = max(S, 90); rate r")(S0=100, r=0, s=0.2)
    with pytest.raises(ValueError, match="smooth in the states"):
        model.option("call", 80, 1)


def rows(run, *arguments):
    return json.loads(run("price", *arguments, "--format", "json").out)["rows"]


def test_price_shows_the_volatility_of_a_model_that_has_one(run):
    terms = "--instrument", "option", "--strike", "0.8,1.3,40", "--expiry", "2"
    found = rows(run, "sabr", "F0=1", "alpha0=0.2", "beta=1", "nu=0", "rho=0", "r=0.05", *terms)
    assert [row["black_volatility"] for row in found[:2]] == pytest.approx([0.2, 0.2], abs=1e-5)
    assert found[2]["black_volatility"] is None
    # Over one short period, Ho and Lee's swap rate is nearly normal with the rate's volatility.
    terms = "--instrument", "swaption", "--strike", "0.001", "--expiry", "1", "--maturity", "1.01"
    (row,) = rows(run, "ho_lee", "sigma=0.01", "--flat-curve", "0", *terms)
    assert row["normal_volatility"] == pytest.approx(0.01, rel=1e-4)


def test_price_takes_a_bermudan(run):
    model = "hull_white", "kappa=0.048696", "sigma=0.0058904", "--flat-curve", "5%"
    terms = "--strike", "5%", "--exercises", "1:5:1", "--maturity", "6", "--frequency", "1"
    (row,) = rows(run, *model, "--instrument", "bermudan_swaption", *terms)
    assert row["price"] == pytest.approx(0.015431734, abs=1e-8)


def test_price_warns_where_the_forward_of_a_volatility_is_in_doubt(run):
    """The put of this strict local martingale is sound, but parity with the call is not."""
    model = "dS = c*S^2 dW; asset S; rate r", "S0=1", "c=0.5", "r=0"
    terms = "--instrument", "option", "--kind", "put", "--strike", "1", "--expiry", "4"
    outcome = run("price", *model, *terms)
    assert "take their forward from the call" in outcome.err
    assert "strict local martingale" in outcome.err
