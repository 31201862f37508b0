import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import ncx2, norm

from itoforge.generated import cir, cir_pp, g2pp, ho_lee, hull_white, longstaff_schwartz, vasicek
from itoforge.runtime import Curve

pytestmark = pytest.mark.usefixtures("either_way")

FLAT = Curve.flat(0.01)
CIR = {"r0": 0.03, "kappa": 0.3, "theta": 0.04, "sigma": 0.1}


def every_price(model, rate=0.012):
    price = model.bond(6) / model.bond(2)
    options = [model.bond_option(kind, price * 1.001, 2, 6) for kind in ("call", "put")]
    swaptions = [model.swaption(kind, rate, 2, 6.2) for kind in ("payer", "receiver")]
    return [*options, *swaptions, model.cap(rate, 5), model.floor(rate, 5)]


@pytest.mark.parametrize(("kappa", "value"), [(0.03, 0.028177765688953), (0, 0.030350757112653375)])
def test_published_hull_white_values(typed, kappa, value):
    other = typed("dx = (m(t) - a*x) dt + s dB")
    for model in (
        hull_white.Model.from_curve(FLAT, kappa=kappa, sigma=0.02),
        other.from_curve(FLAT, a=kappa, s=-0.02),
    ):
        price = model.bond_option("call", strike=np.exp(-0.04), expiry=1, maturity=5)
        assert price == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize("kappa", [-0.1, 0, 0.4])
@pytest.mark.parametrize("strike", [-0.02, 0, 0.03])
def test_swaption_is_the_integral_of_its_payoff(kappa, strike):
    curve, sigma, dates = Curve.flat(-0.003), 0.01, np.arange(4, 11)

    def ramp(speed, t):
        return -np.expm1(-speed * t) / speed if speed else t

    deviations = ramp(kappa, dates - 3) * sigma * np.sqrt(ramp(2 * kappa, 3))
    worth = (strike + (dates == 10)) * curve.bond(dates)

    def swap(z):
        return curve.bond(3) - worth @ np.exp(-deviations * z - deviations**2 / 2)

    model = hull_white.Model.from_curve(curve, kappa=kappa, sigma=sigma)
    expected = quad(lambda z: swap(z) * norm.pdf(z), brentq(swap, -9, 9), 12, epsrel=1e-13)[0]
    assert model.swaption("payer", strike, 3, 10, frequency=1) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(("rho", "eta"), [(-1, 0.01), (-1, 0.004), (1, 0.02), (0.3, 0.02)])
@pytest.mark.parametrize("speed", [0, 0.2])
def test_two_factors_of_equal_speed_are_one(rho, eta, speed):
    two = g2pp.Model.from_curve(FLAT, a=speed, b=speed, sigma=0.01, eta=eta, rho=rho)
    sigma = np.hypot(0.01 + rho * eta, eta * np.sqrt(1 - rho**2))
    one = hull_white.Model.from_curve(FLAT, kappa=speed, sigma=sigma)
    assert_allclose(every_price(two), every_price(one), atol=1e-13)


@pytest.mark.parametrize("rho", [-1, -0.95])
def test_factors_that_nearly_cancel(rho):
    """The swap's value is then not monotone in either factor, and Jamshidian's root may be two."""
    speeds, sizes, dates = np.array([0.9, 0.05]), np.array([0.05, 0.008]), np.arange(2, 12)
    total = speeds[:, None] + speeds
    covariance = np.outer(sizes, sizes) * [[1, rho], [rho, 1]] * -np.expm1(-total) / total
    loadings = -np.expm1(-np.outer(dates - 1, speeds)) / speeds @ np.linalg.cholesky(covariance)
    z = np.linspace(-8, 8, 1201)
    first, second = (np.exp(-np.outer(z, k) - k**2 / 2) for k in loadings.T)
    swap = FLAT.bond(1) - (first * (0.01 + (dates == 11)) * FLAT.bond(dates)) @ second.T
    weights = norm.pdf(z) * (z[1] - z[0])
    model = g2pp.Model.from_curve(FLAT, a=0.9, sigma=0.05, b=0.05, eta=0.008, rho=rho)
    expected = weights @ np.maximum(swap, 0) @ weights
    assert model.swaption("payer", 0.01, 1, 11, frequency=1) == pytest.approx(expected, abs=2e-8)


def test_three_gaussian_factors(typed):
    three = typed(
        "dx = -0.7*x dt + 0.01 dW1; dy = 0.003 dW2; dz = 0.004 dW3;rate r = x + y + z + h(t)"
    ).from_curve(FLAT)
    two = g2pp.Model.from_curve(FLAT, a=0.7, sigma=0.01, b=0, eta=0.005, rho=0)
    assert_allclose(every_price(three), every_price(two), atol=1e-13)


@pytest.mark.parametrize(
    "model",
    [
        lambda: ho_lee.Model.from_curve(FLAT, sigma=0),
        lambda: g2pp.Model.from_curve(FLAT, a=0.1, b=0.2, sigma=0, eta=0, rho=1),
        lambda: cir_pp.Model.from_curve(FLAT, x0=0.02, kappa=0.3, theta=0.05, sigma=0),
        lambda: cir_pp.Model.from_curve(FLAT, x0=0, kappa=0, theta=0, sigma=0.3),
    ],
)
def test_without_randomness_prices_are_intrinsic(model):
    caplets = np.exp(-0.005 * np.arange(10)) * (1 - 1.006 * np.exp(-0.005))
    dates, accruals = 2.2 + np.arange(9) / 2, np.array([0.2] + [0.5] * 8)
    swap = 0.012 * accruals @ np.exp(-0.01 * dates) + np.exp(-0.062) - np.exp(-0.02)
    expected = [0, 0.001 * np.exp(-0.06), 0, swap, 0, -caplets.sum()]
    assert_allclose(every_price(model()), expected, atol=1e-13)


@pytest.mark.parametrize("module", [vasicek, cir, longstaff_schwartz])
def test_expiry_today_or_at_maturity(module):
    model = module.Model(**module.EXAMPLE)
    P = model.bond(4)
    prices = model.bond_option("call", [0.5, 0.99, 0.9, 1, 1.1, 0], [0, 0, 4, 4, 4, 1], 4)
    assert_allclose(prices, [P - 0.5, 0, 0.1 * P, 0, 0, P], atol=1e-12)


def test_huge_non_centrality_tends_to_the_gaussian_price():
    sigma = 1e-7
    root = cir.Model(r0=0.04, kappa=0.3, theta=0.04, sigma=sigma)
    normal = vasicek.Model(r0=0.04, kappa=0.3, theta=0.04, sigma=sigma * 0.2)
    strikes = np.exp(-0.16) + np.array([-1e-7, 0, 1e-7])
    prices = [m.bond_option("put", strikes, 1, 5) for m in (root, normal)]
    assert_allclose(*prices, rtol=1e-5)


@pytest.mark.parametrize("sigma", [0.02, 0.1, 0.6])
def test_two_square_root_factors_of_one_speed_are_one(sigma):
    """Their sum is a CIR process. So the Fourier price is the chi-square one, Feller or no."""
    factors = {"x1_0": 0.01, "x2_0": 0.02, "phi1": 0.004, "phi2": 0.008, "kappa1": 0.3}
    two = longstaff_schwartz.Model(**factors, kappa2=0.3, beta1=sigma, beta2=sigma)
    one = cir.Model(**{**CIR, "sigma": sigma})
    strikes = np.array([0.6, 0.85, 0.87, 0.9, 0.99])
    for kind in ("call", "put"):
        prices = [m.bond_option(kind, strikes, 1, 5) for m in (two, one)]
        assert_allclose(*prices, rtol=1e-9, atol=1e-14)
    assert two.cap(0.035, 3) == pytest.approx(one.cap(0.035, 3), rel=1e-11)


def test_no_inflow_leaves_an_atom_at_zero():
    """With no degrees of freedom, the law's distribution function is a tail with two."""
    r0, sigma, strike = 0.03, 0.3, 0.95
    gamma = np.sqrt(2) * sigma

    def loading(t):
        return 2 * np.tanh(gamma * t / 2) / gamma

    phi, psi = 2 * gamma / (sigma**2 * np.expm1(gamma)), gamma / sigma**2
    critical = -np.log(strike) / loading(4)
    bond, cash = (
        ncx2.sf(2 * phi**2 * r0 * np.exp(gamma) / c, 2, 2 * critical * c) * np.exp(-r0 * loading(T))
        for c, T in ((phi + psi + loading(4), 5), (phi + psi, 1))
    )
    price = cir.Model(r0=r0, kappa=0, theta=0, sigma=sigma).bond_option("call", strike, 1, 5)
    assert price == pytest.approx(bond - strike * cash, rel=1e-11)


@pytest.mark.parametrize("rate", [-0.01, 0.035])
def test_a_shifted_square_root_in_other_letters(typed, rate):
    model = typed("dy = 0.3*(b - y) dt + sqrt(y/100 + 0.0002) dB")(y0=0.01, b=0.02)
    shifted = cir_pp.Model(x0=0.03, kappa=0.3, theta=0.04, sigma=0.1, phi=lambda t: -0.02)
    assert_allclose(every_price(model, rate), every_price(shifted, rate), atol=1e-12)


def test_prices_are_risk_neutral():
    priced = cir.Model(**CIR, lambda_=-0.1)
    same = cir.Model(**{**CIR, "kappa": 0.2, "theta": 0.06})
    assert_allclose(every_price(priced, 0.04), every_price(same, 0.04), rtol=1e-11)


@pytest.mark.parametrize("module", [vasicek, cir])
def test_terms_and_parameters_broadcast(module):
    sigmas, maturities = np.array([0.02, 0.05]), np.array([[3], [4.2], [9]])
    model = module.Model(**{**CIR, "sigma": sigmas})
    for price in (lambda m, T: m.swaption("payer", 0.035, 1, T), lambda m, T: m.cap(0.035, T)):
        each = [
            [price(module.Model(**{**CIR, "sigma": s}), T) for s in sigmas] for (T,) in maturities
        ]
        assert type(each[0][0]) is float
        assert_allclose(price(model, maturities), each, rtol=1e-11)


@pytest.mark.parametrize(
    ("price", "words"),
    [
        (lambda m: m.bond_option("straddle", 0.9, 1, 5), "'call' or 'put'"),
        (lambda m: m.bond_option("call", 0.9, 5, 1), "must not mature before"),
        (lambda m: m.bond_option("call", -0.9, 1, 5), "cannot be negative"),
        (lambda m: m.bond_option("call", np.nan, 1, 5), "finite"),
        (lambda m: m.swaption("payer", 0.03, 5, 5), "later than expiry"),
        (lambda m: m.bond_option("put", 0.9, [1, 2], [3, 4, 5]), "do not broadcast"),
        (lambda m: m.floor(-5, 5), "decimals"),
        (lambda m: m.option("call", 1, 1), "needs an asset"),
    ],
)
def test_bad_terms_are_refused(price, words):
    with pytest.raises(ValueError, match=words):
        price(cir.Model(**CIR))
