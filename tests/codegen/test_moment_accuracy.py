"""Generated moments, laws and transforms against formulas and ODEs written out here."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import itoforge
from itoforge.generated import (
    brennan_schwartz,
    cir,
    ckls,
    dothan,
    g2pp,
    heston,
    hull_white,
    hull_white_general,
    vasicek,
)


def exact(value, rel=1e-12):
    return pytest.approx(value, rel=rel, abs=0)


def moments(n, t, r0, kappa, theta, sigma, power):
    """E[r^k] for k ≤ n, for the noise σ·r^(power/2), as sums of exponentials."""
    r0, theta, t = map(mp.mpf, (r0, theta, t))
    kappa, variance = kappa + mp.mpf(10) ** -40, mp.mpf(sigma) ** 2
    rates, rows = [], []
    for k in range(n + 1):
        noise = k * (k - 1) * variance / 2
        rates.append(-k * kappa + noise * (power == 2))
        inflow = {k - 1: k * kappa * theta}
        if power < 2 and k > 1:
            inflow[k - 2 + power] = inflow.get(k - 2 + power, 0) + noise
        row = [
            sum(c * rows[i][j] for i, c in inflow.items() if i >= j) / (rates[j] - rates[k])
            for j in range(k)
        ]
        rows.append([*row, r0**k - sum(row)])
    return [mp.fdot(row, [mp.exp(rate * t) for rate in rates]) for row in rows]


@pytest.mark.parametrize(("module", "power"), [(vasicek, 0), (cir, 1), (brennan_schwartz, 2)])
@pytest.mark.parametrize("kappa", [0, 1e-13, 0.125, 0.25, 100])
def test_moments_at_the_corners(module, power, kappa):
    """With σ = 1/2, two of these speeds make exponents of Brennan-Schwartz coincide."""
    for r0, sigma, t in itertools.product([0, 0.03], [1e-8, 0.5], [1e-9, 2, 100]):
        if not (r0 or kappa):
            continue
        model = module.Model(r0=r0, kappa=kappa, theta=0.05, sigma=sigma)
        with mp.workdps(330):
            m = moments(5, t, r0, kappa, 0.05, sigma, power)
            variance = m[2] - m[1] ** 2
            lagged = float(variance * mp.exp(-kappa * (mp.mpf(t + 0.5) - t)))
        for time in (t, np.array([t])):
            assert model.mean(time) == exact(float(m[1]))
            assert model.variance(time) == exact(float(variance))
            assert model.moment(5, time) == exact(float(m[5]))
            assert model.covariance(time + 0.5, time) == exact(lagged)


def test_a_moment_of_high_order():
    with mp.workdps(200):
        expected = float(moments(40, 3, 0.03, 0.5, 0.05, 0.1, 1)[40])
    assert cir.Model(**cir.EXAMPLE).moment(40, 3) == exact(expected)


def test_growth_is_finite_as_long_as_a_float_can_hold_it():
    model = dothan.Model(r0=1e-200, mu=1, sigma=0)
    assert model.mean(1000) == exact(float(mp.mpf(1e-200) * mp.exp(1000)))
    assert model.moment(2, 700) == exact(float(mp.mpf(1e-200) ** 2 * mp.exp(1400)))
    assert (model.variance(1000), model.mean(2000), model.moment(3, 2000)) == (0, *[math.inf] * 2)
    assert dothan.Model(r0=0, mu=1, sigma=1).moment(4, 1e4) == 0


def test_stationary_moments_are_those_of_the_stationary_law():
    gamma, inverse = stats.gamma(5, scale=0.01), stats.invgamma(17, scale=0.8)
    for module, peer in ((cir, gamma), (brennan_schwartz, inverse)):
        model = module.Model(**module.EXAMPLE)
        assert model.stationary_mean() == exact(peer.mean())
        assert model.stationary_variance() == exact(peer.var())
        assert model.stationary_moment(4) == exact(peer.moment(4), 1e-10)
        assert model.stationary_pdf(0.04) == exact(peer.pdf(0.04))
        assert model.stationary_cdf(0.04) == exact(peer.cdf(0.04))
        assert model.half_life() == exact(2 * math.log(2))


def test_an_infinite_expectation_is_infinite():
    heavy = brennan_schwartz.Model(r0=0.03, kappa=0.125, theta=0.05, sigma=[0.4, 0.5, 0.6])
    assert np.isinf(heavy.stationary_variance()).tolist() == [False, True, True]
    assert heavy.stationary_moment(3).tolist() == [math.inf] * 3
    exploding = heston.Model(S0=1, v0=0.04, kappa=0.1, theta=0.04, xi=2, rho=0.5)
    assert np.isinf(exploding.variance([0.1, 5], state="S")).tolist() == [False, True]
    assert exploding.moment(3, 5, state="S") == math.inf
    assert cir.Model(**cir.EXAMPLE).transform(t=5, u=-200) == math.inf


def test_a_formula_is_refused_outside_its_conditions():
    with pytest.raises(ValueError, match=r"gamma = 1\.5, but .* gamma <= 1"):
        ckls.Model(**ckls.EXAMPLE | {"gamma": 1.5}).mean(1)
    with pytest.raises(ValueError, match=r"kappa = -0\.1, but .* kappa > 0"):
        vasicek.Model(**vasicek.EXAMPLE | {"kappa": [1, -0.1]}).half_life()
    with pytest.raises(ValueError, match="n = 2"):
        ckls.Model(**ckls.EXAMPLE).moment(2, 1)
    with pytest.raises(ValueError, match="real parts"):
        cir.Model(**cir.EXAMPLE).transform(t=5, u=-200 + 1j)


def test_a_law_too_wide_for_floats_is_refused():
    with pytest.raises(ValueError, match="beyond the range"):
        vasicek.Model(r0=0, kappa=-50, theta=0, sigma=0.1).logpdf(0, 10)


def test_transition_laws():
    x, decay = np.array([0.01, 0.04, 0.2]), math.exp(-1)
    scale = 0.1**2 * (1 - decay) / 2
    peers = {
        cir: stats.ncx2(10, 0.03 * decay / scale, scale=scale),
        vasicek: stats.norm(0.05 - 0.02 * decay, 0.02 * math.sqrt(1 - decay**2)),
        dothan: stats.lognorm(0.2 * math.sqrt(2), scale=0.05 * math.exp(0.02)),
    }
    for module, peer in peers.items():
        model = module.Model(**module.EXAMPLE)
        for name in ("pdf", "logpdf", "cdf", "sf", "logsf"):
            found = getattr(model, name)(x, 2)
            np.testing.assert_allclose(found, getattr(peer, name)(x), rtol=1e-11)


def test_the_cir_law_tends_to_a_normal_one_as_the_noise_vanishes():
    model = cir.Model(r0=0.03, kappa=0.5, theta=0.05, sigma=1e-8)
    peer = stats.norm(model.mean(1 / 365), math.sqrt(model.variance(1 / 365)))
    x = peer.ppf([1e-9, 0.4, 0.99])
    np.testing.assert_allclose(model.logpdf(x, 1 / 365), peer.logpdf(x), atol=1e-5)
    np.testing.assert_allclose(model.cdf(x, 1 / 365), peer.cdf(x), rtol=1e-5)
    assert -1e20 < model.logcdf(0.01, 1 / 365) < -1e14
    assert -1e20 < model.logsf(0.1, 1 / 365) < -1e14


def test_two_correlated_factors():
    model = g2pp.Model(x0=0.01, y0=0.02, a=0.5, b=-0.5, sigma=0.1, eta=0.2, rho=-0.6, phi=0)
    growth = np.exp([-0.5, 0.5])
    now = np.array([[0.01 * (1 - math.exp(-1)), -0.012], [-0.012, 0.04 * (math.e - 1)]])
    np.testing.assert_allclose(model.mean(1), [0.01, 0.02] * growth, rtol=1e-14)
    np.testing.assert_allclose(model.variance(1), now.diagonal(), rtol=1e-14)
    across = model.covariance([1, 2], [2, 1])
    np.testing.assert_allclose(across, [now * growth, (now * growth).T], rtol=1e-14)
    assert model.covariance(2, 1, "x", "y") == exact(-0.012 * growth[0])
    peer = stats.multivariate_normal([0.01, 0.02] * growth, now)
    assert model.logpdf([0.1, -0.1], 1) == exact(peer.logpdf([0.1, -0.1]))


@pytest.mark.parametrize(("u", "mu"), [(2, 0.5), (-3, 0), (1 - 40j, 0), (30j, 2 - 300j)])
def test_the_transform_solves_its_riccati_equations(u, mu):
    def slopes(_, y):
        return [-0.025 * y[1], mu - 0.5 * y[1] - 0.005 * y[1] ** 2]

    A, B = integrate.solve_ivp(slopes, (0, 20), [0j, u], "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    assert cir.Model(**cir.EXAMPLE).log_transform(u, 20, mu) == exact(A - 0.03 * B, 1e-10)


def test_hestons_price_enters_the_transform_by_its_logarithm():
    model = heston.Model(**heston.EXAMPLE)
    assert model.transform((-1, 0), 3) == exact(100 * math.exp(0.06))


def test_a_step_in_the_drift():
    model = hull_white.Model(r0=0.03, kappa=0.3, sigma=0, theta=lambda t: 0.02 if t < 1.7 else 0.0)
    at_step = 0.03 * math.exp(-0.51) - 0.02 * math.expm1(-0.51) / 0.3
    mean = at_step * math.exp(-0.3 * 3.3)
    assert model.mean(5) == exact(mean)
    assert model.forward_rate(5) == exact(mean)
    assert model.zero_rate(5) == exact((0.03 + 0.02 * 1.7 - mean) / 0.3 / 5)


def test_three_functions_of_time_with_kinks_against_their_odes():
    def kappa(t):
        return np.interp(t, [0, 1.3, 4], [0.2, 0.9, -0.1])

    def sigma(t):
        return np.where(t < 2.2, 0.01, 0.03)

    def slopes(t, y):
        mean, variance, _, joint, _ = y
        noise = sigma(t - 1e-14 * (t == 2.2 == end)) ** 2
        k = kappa(t)
        return [
            0.01 * t - k * mean,
            noise - 2 * k * variance,
            mean,
            variance - k * joint,
            2 * joint,
        ]

    y = [0.03, 0, 0, 0, 0]
    for start, end in itertools.pairwise([0, 1.3, 2.2, 4, 5]):
        y = integrate.solve_ivp(slopes, (start, end), y, "DOP853", rtol=1e-13, atol=1e-18).y[:, -1]
    model = hull_white_general.Model(r0=0.03, theta=lambda t: 0.01 * t, kappa=kappa, sigma=sigma)
    assert [model.mean(5), model.variance(5)] == exact(y[:2].tolist(), 1e-11)
    assert model.bond(5) == exact(math.exp(y[4] / 2 - y[2]), 1e-11)


def test_moments_of_a_square_root_process_with_a_function_of_time():
    module = itoforge.compile("dx = (b(t) - a*x) dt + s*sqrt(x) dW", assume="b(t) >= 0")
    with mp.workdps(60):
        expected = float(moments(4, 3, 0.03, 0.5, 0.05, 0.1, 1)[4])
    assert module.Model(x0=0.03, a=0.5, s=0.1, b=0.025).moment(4, 3) == exact(expected, 1e-11)
    with pytest.raises(ValueError, match=r"the model assumes b\(t\) >= 0"):
        module.Model(x0=0.03, a=0.5, s=0.1, b=lambda t: 1 - t).mean(2)


def test_sensitivities_of_moments_and_of_what_is_differenced():
    model = dothan.Model(r0=0.05, mu=0.03, sigma=0.2)
    third = 0.05**3 * math.exp(2 * (3 * 0.03 + 3 * 0.04))
    expected = {"r0": 3 * third / 0.05, "mu": 6 * third, "sigma": 12 * 0.2 * third}
    assert model.sensitivities("moment", 3, 2) == exact(expected)
    assert model.sensitivities("mean", 2)["sigma"] == 0
    assert model.sensitivities("cdf", 0.06, 2)["r0"] == exact(-model.pdf(0.06, 2) * 1.2, 1e-8)


@pytest.mark.parametrize("k", [4, 0, -1])
def test_an_oscillator_whose_eigenvalues_may_be_complex(k):
    model = itoforge.compile("dx = y dt\ndy = -k*x dt + dW").Model(x0=1, y0=0, k=k)
    with mp.workdps(60):
        w = mp.sqrt(k + mp.mpf(10) ** -30)
        mean, variance = mp.cos(3 * w), (3 - mp.sin(6 * w) / (2 * w)) / (2 * w**2)
    assert model.mean(3, state="x") == exact(float(mean.real))
    assert model.variance(3, state="x") == exact(float(variance.real))


def test_hestons_variance_is_infinite_once_the_second_moment_explodes():
    """With kappa = rho = 0 and xi = 1, B′ = 1 + B²/2, so B = √2·tan(t/√2) until t = π/√2."""
    model = heston.Model(S0=1, v0=0.04, kappa=0, theta=0, xi=1, rho=0)
    before, *after = model.variance([2, 2.3, 30], state="S")
    assert before == exact(math.expm1(0.04 * math.sqrt(2) * math.tan(math.sqrt(2))))
    assert after == [math.inf] * 2 == model.moment(2, [2.3, 30], state="S").tolist()


def test_any_moment_of_a_price_whose_logarithm_reverts():
    model = itoforge.compile("dS = k*(m - ln(S))*S dt + s*S dW").Model(S0=2, k=1, m=0.5, s=0.4)
    mean = 0.42 + (math.log(2) - 0.42) * math.exp(-3)
    variance = -0.08 * math.expm1(-6)
    assert model.moment(5, 3) == exact(math.exp(5 * mean + 12.5 * variance))
