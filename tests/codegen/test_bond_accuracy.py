"""Bond prices and rates against the textbook formulas, worked in mpmath with digits to spare."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest

import itoforge
from itoforge.generated import cir, longstaff_schwartz, merton, vasicek

KAPPAS = [1e-12, 1e-9, 1e-7, 1e-5, 1e-3, 0.1, 1, 10, 50]
STRESS = list(itertools.product(KAPPAS, [1e-8, 1e-5, 1e-3, 0.02], [1 / 365, 1, 10, 30, 100]))
HAIR = mp.mpf(10) ** -60  # stands in for a zero at which the textbook divides


@pytest.fixture(autouse=True)
def digits():
    with mp.workdps(320):
        yield


def vasicek_log_price(r0, kappa, theta, sigma, T):
    r0, kappa, theta, sigma, T = map(mp.mpf, (r0, kappa or HAIR, theta, sigma, T))
    B = (1 - mp.exp(-kappa * T)) / kappa
    return (theta - sigma**2 / (2 * kappa**2)) * (B - T) - sigma**2 * B**2 / (4 * kappa) - B * r0


def square_root_log_price(r0, speed, inflow, sigma, T):
    r0, speed, inflow, sigma, T = map(mp.mpf, (r0, speed, inflow, sigma or HAIR, T))
    gamma = mp.sqrt(speed**2 + 2 * sigma**2)
    below = (gamma + speed) * mp.expm1(gamma * T) + 2 * gamma
    A = 2 * inflow / sigma**2 * (mp.log(2 * gamma / below) + (gamma + speed) * T / 2)
    return A - 2 * mp.expm1(gamma * T) / below * r0


def cir_log_price(r0, kappa, theta, sigma, T):
    return square_root_log_price(r0, kappa, mp.mpf(kappa) * theta, sigma, T)


def other_vasicek(r0, kappa, theta, sigma):
    module = itoforge.compile("dy = p*(m - y) dt + w dB", assume="w >= 0")
    return module.Model(y0=r0, p=kappa, m=theta, w=sigma)


def other_cir(r0, kappa, theta, sigma):
    module = itoforge.compile("dx = (b - a*x) dt + sqrt(c*x) dW", assume="b >= 0, c >= 0")
    return module.Model(x0=r0, a=kappa, b=kappa * theta, c=sigma**2)


GAUSSIAN, SQUARE_ROOT = [vasicek.Model, other_vasicek], [cir.Model, other_cir]
BOTH = [(m, vasicek_log_price) for m in GAUSSIAN] + [(m, cir_log_price) for m in SQUARE_ROOT]


def exact(value, rel=1e-12):
    return pytest.approx(float(value), rel=rel, abs=0)


@pytest.mark.parametrize(
    ("models", "point", "T", "price"),
    [
        (GAUSSIAN, (0.05, 1e-7, 0.03, 0.01), 10, 0.61672426833251493),
        (GAUSSIAN, (0.05, 0, 0.03, 0.01), 10, 0.61672421436916077),
        (GAUSSIAN, (0.05, -0.05, 0.03, 0.01), 10, 0.58578107043669717),
        (SQUARE_ROOT, (0.03, 0.1, 0.05, 1e-10), 10, 0.68826875281404725),
        (SQUARE_ROOT, (0.05, 0.1, 0.1, 0.5), 5, 0.82165641627023953),
        (SQUARE_ROOT, (0.05, 0.2, 0.05, 0.2), 5, 0.79351192152385),
    ],
)
def test_reference_prices(models, point, T, price):
    for model in models:
        instance = model(**dict(zip(("r0", "kappa", "theta", "sigma"), point, strict=True)))
        assert instance.bond(T) == exact(price, 1e-14)


@pytest.mark.parametrize(("model", "log_price"), BOTH)
def test_the_stress_grid_as_scalars_and_as_arrays(model, log_price):
    expected = [float(mp.exp(log_price(0.03, k, 0.05, s, T))) for k, s, T in STRESS]
    kappa, sigma, T = np.array(STRESS).T
    together = model(r0=0.03, kappa=kappa, theta=0.05, sigma=sigma).bond(T)
    singly = [model(r0=0.03, kappa=k, theta=0.05, sigma=s).bond(T) for k, s, T in STRESS]
    np.testing.assert_allclose([together, singly], [expected, expected], rtol=1e-12)


def assert_curve(model, log_price, T):
    """The rates are derivatives of the reference, so they share nothing with the code."""
    logarithm = log_price(T)
    forward = (log_price(mp.mpf(T) - HAIR) - log_price(mp.mpf(T) + HAIR)) / (2 * HAIR)
    price = mp.exp(logarithm) if abs(logarithm) < 1e4 else math.inf * (logarithm > 0 or 0.0)
    for maturity in (T, np.array([T, T])):
        assert model.zero_rate(maturity) == exact(-logarithm / T)
        assert model.forward_rate(maturity) == exact(forward)
        assert model.bond(maturity) == exact(0 if mp.isnan(price) else price)


@pytest.mark.parametrize(("model", "log_price"), BOTH)
@pytest.mark.parametrize("kappa", [0, 1e-13, 0.3, 100])
def test_corners(model, log_price, kappa):
    for r0, sigma, T in itertools.product([0, 0.03], [0, 1e-9, 0.007], [1e-12, 0.4, 100, 300]):
        if r0 or kappa:
            instance = model(r0=r0, kappa=kappa, theta=0.05, sigma=sigma)
            assert_curve(instance, lambda T: log_price(r0, kappa, 0.05, sigma, T), T)  # noqa: B023


@pytest.mark.parametrize(
    ("kappa", "sigma", "T"), [(-0.05, 0.01, 30), (-3, 0, 200), (-1, 1e-9, 300)]
)
def test_vasicek_with_a_negative_speed(kappa, sigma, T):
    model = vasicek.Model(r0=0.06, kappa=kappa, theta=0.05, sigma=sigma)
    assert_curve(model, lambda T: vasicek_log_price(0.06, kappa, 0.05, sigma, T), T)


@pytest.mark.parametrize("speed", [0, -(2.0**-40), -0.25, -100])
@pytest.mark.parametrize("sigma", [1e-9, 0.1, 2])
def test_cir_with_a_risk_neutral_speed_of_zero_or_below(speed, sigma):
    model = cir.Model(r0=0.03, kappa=0.5, theta=0.0625, sigma=sigma, lambda_=speed - 0.5)
    for T in (1e-6, 2, 100):
        assert_curve(model, lambda T: square_root_log_price(0.03, speed, 1 / 32, sigma, T), T)


@pytest.mark.parametrize("model", GAUSSIAN + SQUARE_ROOT)
@pytest.mark.parametrize("T", [1e-12, 0.4, 300])
def test_exact_zeros_against_their_own_formulas(model, T):
    """`HAIR` in place of a zero would be all that is left of these rates."""
    still = model(r0=0, kappa=0, theta=0.05, sigma=0)
    assert (still.bond(T), still.zero_rate(T), still.forward_rate(T)) == (1, 0, 0)
    noisy = model(r0=0, kappa=0, theta=0.05, sigma=1e-9)
    convexity = -((1e-9 * T) ** 2) * (model in GAUSSIAN)
    assert (noisy.zero_rate(T), noisy.forward_rate(T)) == (
        exact(convexity / 6),
        exact(convexity / 2),
    )
    fading = model(r0=0.03, kappa=1, theta=0, sigma=0)
    assert fading.forward_rate(T) == exact(0.03 * math.exp(-T))


def test_a_square_root_with_a_number_inside_it():
    module = itoforge.compile("dy = (a + b*y) dt + sqrt(2*D*y) dZ")
    model = module.Model(y0=0.05, a=0.01, b=-0.1, D=0.125)
    assert model.bond(5) == exact(0.82165641627023953, 1e-14)


@pytest.mark.parametrize("T", [1e-9, 1 / 365, 0.5])
def test_simple_rates_keep_their_digits_over_a_short_period(T):
    model = cir.Model(r0=1e-6, kappa=0.5, theta=0.05, sigma=0.1)
    expected = mp.expm1(-cir_log_price(1e-6, 0.5, 0.05, 0.1, T)) / T
    assert (model.simple_forward_rate(0, T), model.par_rate(T)) == (exact(expected),) * 2


def test_two_factors_with_equal_speeds():
    factors = {"x1_0": 0.02, "x2_0": 0.01, "phi1": 0.006, "phi2": 0.02, "beta1": 0.06, "beta2": 0}
    model = longstaff_schwartz.Model(**factors, kappa1=0.2, kappa2=0.2)

    def log_price(T):
        first = square_root_log_price(0.02, 0.2, 0.006, 0.06, T)
        return first + square_root_log_price(0.01, 0.2, 0.02, 0, T)

    assert_curve(model, log_price, 12)
    A, B = model.bond_coefficients(15, t=3)
    assert float(A - B @ [0.02, 0.01]) == exact(log_price(12))


@pytest.mark.parametrize("module", [vasicek, cir, merton])
def test_maturity_zero(module):
    model = module.Model(**module.EXAMPLE)
    assert (model.bond(0), model.zero_rate(0), model.forward_rate(0)) == (1, 0.03, 0.03)


@pytest.mark.parametrize(("model", "log_price"), BOTH)
def test_the_long_yield(model, log_price):
    far = mp.mpf(10) ** 20
    expected = -log_price(0.03, 0.4, 0.05, 0.1, far) / far
    assert model(r0=0.03, kappa=0.4, theta=0.05, sigma=0.1).long_yield() == exact(expected)


def test_a_price_that_blows_up_is_infinite():
    """With r = −x, B′ = −1 − B²/2, so B = −√2·tan(T/√2) until T = π/√2."""
    module = itoforge.compile("dx = a dt + sqrt(x) dW\nrate r = -x", assume="a >= 0")
    prices = module.Model(x0=0.1, a=0).bond([2, 2.3, 6.5, 9])
    assert prices[0] == exact(math.exp(0.1 * math.sqrt(2) * math.tan(math.sqrt(2))))
    assert prices[1:].tolist() == [math.inf] * 3


@pytest.mark.parametrize(("model", "log_price"), [BOTH[0], BOTH[2]])
@pytest.mark.parametrize(
    ("kappa", "sigma"), [(0.5, 0.1), (1e-9, 0.02), (0, 0.02), (0.5, 0), (0, 0)]
)
def test_sensitivities(model, log_price, kappa, sigma):
    point = {"r0": 0.03, "kappa": kappa, "theta": 0.05, "sigma": sigma}
    found = model(**point).sensitivities("bond", 7)
    step = mp.mpf(10) ** -25
    for name, value in point.items():
        moved = (mp.exp(log_price(**point | {name: value + h}, T=7)) for h in (step, -step))
        expected = float(mp.fsub(*moved) / (2 * step))
        assert found[name] == pytest.approx(expected, rel=1e-12, abs=1e-14), name


@pytest.mark.parametrize(("a", "c"), [(0, 0), (0, 1e-16), (1e-13, 0), (1e-9, 1e-10), (-1e-9, 0)])
def test_sensitivities_where_the_chain_rule_cancels(a, c):
    def price(x0, a, b, c):
        return mp.exp(square_root_log_price(x0, a, b, mp.sqrt(c), 7))

    module = itoforge.compile("dx = (b - a*x) dt + sqrt(c*x) dW", assume="b >= 0, c >= 0")
    point, step = {"x0": 0.03, "a": a, "b": 0.02, "c": c}, mp.mpf(10) ** -40
    for name, found in module.Model(**point).sensitivities("bond", 7).items():
        far, near = (price(**point | {name: point[name] + k * step}) for k in (2, 1))
        assert found == exact((far - near) / step, 1e-8), name
