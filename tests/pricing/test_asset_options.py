import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from itoforge.generated import heston
from itoforge.notation.reader import read_sde
from itoforge.sde.roles import with_implied_rate

pytestmark = pytest.mark.usefixtures("either_way")

LEWIS = {
    "S0": 100,
    "v0": 0.04,
    "kappa": 4,
    "theta": 0.25,
    "xi": 1,
    "rho": -0.5,
    "r": 0.01,
    "q": 0.02,
}
LEWIS_CALL = 16.070154917028834


def black(sign, forward, strike, variance):
    with mp.workdps(40):
        deviation = mp.sqrt(variance)
        d = mp.log(mp.mpf(forward) / strike) / deviation + deviation / 2
        return float(
            sign * (forward * mp.ncdf(sign * d) - strike * mp.ncdf(sign * (d - deviation)))
        )


def test_published_values():
    assert heston.Model(**LEWIS).option("call", 100, 1) == pytest.approx(LEWIS_CALL, rel=1e-13)
    model = heston.Model(S0=100, v0=0.04, kappa=0.5, theta=0.04, xi=1, rho=-0.9, r=0, q=0)
    value = model.option("call", strike=100, expiry=10)
    assert value == pytest.approx(13.084670136992361, rel=1e-13)


def test_other_letters_with_the_asset_second(typed):
    model = typed(
        "dy = (m - k*y) dt + e*sqrt(y) dZ; dP = g*P dt + P*sqrt(y) dB; dZ*dB = c dt; rate i;"
        "risk dB = 0",
    )(y0=0.04, P0=100, m=1, k=4, e=1, g=-0.01, c=-0.5, i=0.01)
    assert model.option("call", 100, 1) == pytest.approx(LEWIS_CALL, rel=1e-13)


@pytest.mark.filterwarnings("ignore:the payoff is discounted at i, because the asset grows")
def test_without_a_rate_line_the_drift_shows_the_rate(typed):
    model = typed(
        "dX = (i - y)*X dt + sqrt(w)*X dW1; dw = a*(b - w) dt + e*sqrt(w) dW2; dW1*dW2 = c dt"
    )(X0=100, w0=0.04, a=4, b=0.25, e=1, c=-0.5, i=0.01, y=0.02)
    assert model.option("call", strike=100, expiry=1) == pytest.approx(LEWIS_CALL, rel=1e-13)
    assert model.bond(2) == pytest.approx(np.exp(-0.02), rel=1e-15)


@pytest.mark.parametrize(
    ("drift", "rate"),
    [
        ("r*S", "r"),
        ("r*S - q*S - 0.01*S", "r"),
        ("(f(t) - q)*S", "f(t)"),
        ("(v - q)*S", "v"),
        ("(r + c)*S", None),
        ("2*r*S", None),
        ("-q*S", None),
        ("(0.03 - 0.01)*S", None),
        ("0", None),
        ("r*(1 - S)", None),
    ],
)
def test_a_rate_is_implied_only_where_the_drift_leaves_no_doubt(drift, rate):
    found = with_implied_rate(read_sde(f"dS = ({drift}) dt + v*S dW1; dv = -v dt + dW2")).rate
    assert (found and str(found)) == rate


def test_two_assets_must_imply_the_same_rate():
    two = "dS = r*S dt + S dW1; dP = ({} - q)*P dt + P dW2"
    assert [str(with_implied_rate(read_sde(two.format(r))).rate) for r in "ri"] == ["r", "None"]


@pytest.mark.parametrize("xi", [0, 1e-14])
@pytest.mark.parametrize(("expiry", "far"), [(1 / 365, 1.2), (1, 20), (30, 1e4)])
def test_no_volatility_of_variance_is_black_even_far_from_the_money(xi, expiry, far):
    model = heston.Model(S0=1, v0=0.09, kappa=2, theta=0.04, xi=xi, rho=0.5)
    variance = 0.04 * expiry - 0.05 * np.expm1(-2 * expiry) / 2
    strikes = [1 / far, 1, far]
    for kind, sign in (("call", 1), ("put", -1)):
        expected = [black(sign, 1, strike, variance) for strike in strikes]
        assert_allclose(model.option(kind, strikes, expiry), expected, rtol=1e-9)


@pytest.mark.parametrize(("v0", "expiry"), [(0.04, 0.0), (0.0, 2.0)])
def test_without_variance_an_option_is_worth_its_intrinsic_value(v0, expiry):
    model = heston.Model(S0=100, v0=v0, kappa=0, theta=0.04, xi=1, rho=-0.5)
    assert_allclose(model.option("call", [0, 90, 100, 110], expiry), [100, 10, 0, 0], atol=1e-11)


def test_perfect_correlation_against_the_law_of_the_variance():
    """With rho = 1 and kappa = xi/2, log S(t) = (v(t) − v0 − kappa·theta·t)/xi."""
    from scipy.stats import ncx2

    xi, v0, theta, t = 0.8, 0.04, 0.09, 1.5
    kappa = xi / 2
    scale = -(xi**2) * np.expm1(-kappa * t) / (4 * kappa)
    law = ncx2(4 * kappa * theta / xi**2, v0 * np.exp(-kappa * t) / scale, scale=scale)
    model = heston.Model(S0=1, v0=v0, kappa=kappa, theta=theta, xi=xi, rho=1)
    for strike in (0.5, 0.95, 1.4):
        least = v0 + kappa * theta * t
        top = max(least + xi * np.log(strike), 0)
        expected = mp.quad(
            lambda v, least=least: np.exp((float(v) - least) / xi) / xi * law.cdf(float(v)),
            [0, top],
        )
        assert model.option("put", strike, t) == pytest.approx(float(expected), abs=1e-12)


def test_time_dependent_coefficients_go_through_the_riccati_equations(typed):
    """A time change at the speed g(t) gives Lewis's case once the integral of g is 1."""
    model = typed(
        "dS = -0.01*S dt + sqrt(g(t)*v)*S dW1; dv = 4*g(t)*(0.25 - v) dt + sqrt(g(t)*v) dW2;"
        "dW1*dW2 = -0.5 dt; rate r",
        "g(t) > 0",
    )(S0=100, v0=0.04, r=0.01, g=lambda t: 0.5 + t)
    assert model.option("call", 100, 1) == pytest.approx(LEWIS_CALL, rel=1e-10)


def test_terms_and_parameters_broadcast():
    model = heston.Model(**{**LEWIS, "xi": np.array([[1.0], [0.3]])})
    prices = model.option("call", [90, 100, 110], 1)
    assert prices.shape == (2, 3)
    assert prices[0, 1] == pytest.approx(LEWIS_CALL, rel=1e-13)
