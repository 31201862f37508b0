import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh_tridiagonal, expm

from itoforge.generated import (
    brennan_schwartz,
    cir,
    cir_1980,
    ckls,
    constantinides_ingersoll,
    dothan,
    marsh_rosenfeld,
    vasicek,
)
from itoforge.runtime import AccuracyWarning


@pytest.mark.parametrize(("mu", "value"), [(0, 0.6300712551), (0.07, 0.5282073766)])
def test_published_dothan_values(typed, mu, value):
    other = typed("dz = g*z dt + v*z dB")(z0=0.05, g=mu, v=0.3)
    for model in (dothan.Model(r0=0.05, mu=mu, sigma=0.3), other):
        price, error = model.bond_with_error(10)
        assert price == pytest.approx(value, abs=1e-9)
        assert 0 < error < 1e-8


@pytest.mark.parametrize(
    ("gamma", "module", "values"),
    [
        (0.5, cir, {"r0": 0.05, "kappa": 0.1, "theta": 0.1, "sigma": 0.5}),
        (0.5, cir, {"r0": 0.0, "kappa": 2.0, "theta": 0.04, "sigma": 0.1}),
        (0.5, cir, {"r0": 0.0, "kappa": 0.1, "theta": 0.0, "sigma": 0.01}),
        (0.0, vasicek, {"r0": 0.01, "kappa": 0.2, "theta": 0.02, "sigma": 0.02}),
        (1.3, vasicek, {"r0": 0.01, "kappa": 0.5, "theta": 0.06, "sigma": 0.0}),
    ],
)
def test_ckls_meets_its_affine_cases(gamma, module, values):
    T = np.array([0, 1e-7, 0.5, 2, 5])
    model, exact = ckls.Model(gamma=gamma, **values), module.Model(**values)
    prices, errors = model.bond_with_error(T)
    assert np.all(np.abs(prices - exact.bond(T)) <= errors)
    assert errors.max() < 1e-8
    assert_allclose(model.zero_rate(T), exact.zero_rate(T), atol=1e-8)
    assert_allclose(model.forward_rate(T), exact.forward_rate(T), atol=1e-8)


def test_a_rate_with_no_drift_at_zero_is_absorbed_there():
    model = marsh_rosenfeld.Model(r0=0.03, mu=-0.1, sigma=0.3, gamma=0.5)
    exact = cir.Model(r0=0.03, kappa=0.1, theta=0, sigma=0.3)
    assert model.bond(10) == pytest.approx(exact.bond(10), abs=1e-8)


@pytest.mark.parametrize("c", [0, -2, 0.3])
def test_three_halves_models_against_kummers_function(c):
    r0, sigma, T = 0.05, 1.2, 10
    half = 0.5 - c / sigma**2
    a = -half + mp.sqrt(half**2 + 2 / sigma**2)
    b, x = 2 * (a + half) + 1, 2 / (sigma**2 * r0 * T)
    exact = float(mp.gamma(b - a) / mp.gamma(b) * x**a * mp.hyp1f1(a, b, -x))
    Model, extra = (constantinides_ingersoll.Model, {"c": c}) if c else (cir_1980.Model, {})
    assert Model(r0=r0, sigma=sigma, **extra).bond(T) == pytest.approx(exact, abs=1e-8)


def test_jacobi_against_its_moment_hierarchy(typed):
    k, m, s, top, n = 0.3, 0.05, 0.7, 0.2, np.arange(30.0)
    spread = s**2 * n * (n - 1) / 2
    flow = np.diag(-k * n - spread) + np.diag((k * m * n + top * spread)[1:], -1) - np.eye(30, k=1)
    exact = (expm(10 * flow) @ 0.08**n)[0]
    Model = typed("dx = k*(m - x) dt + s*sqrt(x*(U - x)) dW", "k > 0, 0 < m < U")
    assert Model(x0=0.08, k=k, m=m, s=s, U=top).bond(10) == pytest.approx(exact, abs=1e-8)


def test_black_karasinski_against_a_hermite_expansion(typed):
    a, mean, s, size = 0.2, -3.2, 0.4, 50
    nodes, vectors = eigh_tridiagonal(np.zeros(size), np.sqrt(np.arange(1, size)))
    rate = vectors * np.exp(mean + s / np.sqrt(2 * a) * nodes) @ vectors.T
    weights = expm(-15 * (a * np.diag(np.arange(size)) + rate))[:, 0]
    at_mean = np.cumprod([1, *(-np.sqrt((n - 1) / n) for n in range(2, size, 2))])
    model = typed("dx = a*(m - x) dt + s dW; rate r = exp(x)")(x0=mean, a=a, m=mean, s=s)
    assert model.bond(15) == pytest.approx(weights[::2] @ at_mean, abs=1e-8)


def test_coefficients_that_jump_in_time(typed):
    """Dothan under a time change that has run 10 years by t = 4."""

    def speed(t):
        return np.where(t < 1.5, 5.0, 1.0)

    Model = typed("dx = 0.3*sqrt(g(t))*x dW; rate r = g(t)*x", "g(t) > 0, x0 > 0")
    assert Model(x0=0.05, g=speed).bond(4) == pytest.approx(0.6300712551, abs=1e-8)


def test_a_lognormal_rate_below_zero_has_an_infinite_price(typed):
    model = typed("dz = g*z dt + v*z dB")(z0=-0.01, g=0, v=0.1)
    assert list(model.bond([0, 0.1, 5])) == [1, np.inf, np.inf]
    assert model.zero_rate(5) == -np.inf


def test_a_price_that_blows_up_in_time(typed):
    """It is cos(√2·s·T)^(−1/2), which ends at T = 11.1."""
    model = typed("dx = s dW; rate r = -x^2")(x0=0, s=0.1)
    assert_allclose(model.bond([3, 13]), [np.cos(0.3 * np.sqrt(2)) ** -0.5, np.inf], rtol=1e-8)
    with pytest.raises(ValueError, match="cannot tell"):
        model.bond(11)


def test_a_rate_with_a_kink_against_its_airy_series(typed):
    """E[exp(−∫|x|)] is a sum over the zeros of Ai′. A start at the kink itself falls short."""
    s, T, Model = 0.3, 6, typed("dx = s dW; rate r = abs(x)")

    def exact(x0):
        scale, zeros = mp.cbrt(2 / s**2), [mp.airyaizero(k, 1) for k in range(1, 11)]
        weights = [(mp.airyai(z, -1) - mp.mpf(1) / 3) / (z * mp.airyai(z) ** 2) for z in zeros]
        modes = [mp.airyai(scale * x0 + z) * mp.exp(z * T / scale) for z in zeros]
        return float(mp.fdot(weights, modes))

    assert Model(x0=0.4, s=s).bond(T) == pytest.approx(exact(0.4), abs=1e-8)
    with pytest.warns(AccuracyWarning, match="estimated error"):
        price, error = Model(x0=0, s=s).bond_with_error(T)
    assert abs(price - exact(0)) < error < 1e-6


def test_parameters_broadcast():
    values = {"kappa": 0.3, "theta": 0.05, "sigma": 0.0}
    starts, T = np.array([[0.02], [0.08]]), [1.0, 4.0]
    prices = brennan_schwartz.Model(r0=starts, **values).bond(T)
    assert_allclose(prices, vasicek.Model(r0=starts, **values).bond(T), atol=1e-8)
