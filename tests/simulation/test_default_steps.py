"""Exact steps at bounds, in larger models and at singular times, within four standard errors."""

import math

import numpy as np
import pytest
from scipy import special, stats

from itoforge.generated import vasicek
from itoforge.runtime.simulation.linear import LinearSystem, transitions

NUMPY = {"paths": 20_000, "seed": 1, "backend": "numpy"}
SABR = "dF = alpha*F^beta dW1; dalpha = nu*alpha dW2; dW1*dW2 = rho dt"


def errors_off(estimate, truth):
    return np.max(np.abs(estimate.value - truth) / estimate.stderr)


@pytest.mark.parametrize("beta", [0.1, 0.7])
def test_a_constant_elasticity_is_absorbed(compiled, beta):
    m = compiled("dF = s*F^beta dW", F0=1, s=0.6, beta=beta)
    truth = [special.gammaincc(0.5 / (1 - beta), 1 / (7.2 * (1 - beta) ** 2)), 1]

    def payoff(p):
        return np.hstack([p.states == 0, p.states])

    assert errors_off(m.mc_expectation(payoff, 10, steps=2, **NUMPY), truth) < 4
    assert errors_off(m.mc_expectation(payoff, 10, steps=2, scheme="euler", **NUMPY), truth) > 4


def test_a_power_of_zero_is_not_absorbed(compiled):
    assert compiled("dF = s*F^beta dW", F0=1, s=1, beta=0).simulate(4, steps=4, **NUMPY).min() < 0


def test_a_bessel_process_is_reflected(compiled):
    m = compiled("dx = a/x dt + dW", x0=0.3, a=0.05)
    assert errors_off(m.mc_moment(2, 1, **NUMPY), 1.19) < 4
    assert errors_off(m.mc_moment(2, 1, steps=50, scheme="euler", **NUMPY), 1.19) > 4


def test_the_variance_of_the_three_halves_model_is_exact(compiled):
    sde = "dS = sqrt(v)*S dW1; dv = k*v*(m - v) dt + eps*v^(3/2) dW2; dW1*dW2 = rho dt"
    k, level, eps = 22.84, 0.218, 8.56
    m = compiled(sde, S0=100, v0=0.06, k=k, m=level, eps=eps, rho=-0.99)
    scale = -(eps**2) * math.expm1(-k * level) / (4 * k * level)
    law = stats.ncx2(4 * (k + eps**2) / eps**2, math.exp(-k * level) / 0.06 / scale, scale=scale)
    assert stats.kstest(1 / m.simulate(1, steps=2, **NUMPY)[:, 0, 1], law.cdf).pvalue > 1e-3

    def put(p):
        return np.maximum(100 * math.exp(-0.04) - p["S"][:, 0], 0)

    # PyFENG has 17.25 for the call struck at 100, with a rate of 2%.
    truth = 17.25 - 100 + 100 * math.exp(-0.04)
    assert errors_off(m.mc_expectation(put, 2, steps=100, **NUMPY), truth) < 4
    assert errors_off(m.mc_expectation(put, 2, steps=100, scheme="euler", **NUMPY), truth) > 4


def test_sabr_with_absorption(compiled):
    m = compiled(SABR, F0=0.07, alpha0=0.4, beta=0.5, nu=0.8, rho=-0.6)
    truth = 0.046585753491306  # BENCHOP-SLV

    def put(p):
        return np.maximum(0.07 - p["F"][:, 0], 0)

    assert errors_off(m.mc_expectation(put, 10, steps=40, **NUMPY), truth) < 4
    assert errors_off(m.mc_expectation(put, 10, steps=40, scheme="euler", **NUMPY), truth) > 4


@pytest.mark.parametrize(("beta", "truth"), [(0, 1.09), (1, math.exp(0.09))])
def test_sabr_at_the_ends_of_its_elasticity(compiled, beta, truth):
    m = compiled(SABR, F0=1, alpha0=0.3, beta=beta, nu=0, rho=-0.6)
    assert errors_off(m.mc_expectation(lambda p: p["F"] ** 2, 1, steps=1, **NUMPY), truth) < 4


def test_a_linear_rate_beside_a_square_root_factor(compiled):
    sde = "dr = a*(m - r) dt + sqrt(v) dW1; dv = k*(th - v) dt + xi*sqrt(v) dW2"
    values = {"r0": 0.01, "v0": 1e-4, "a": 2, "m": 0.05, "k": 1, "th": 1e-4, "xi": 0.005}
    m = compiled(sde + "; dW1*dW2 = rho dt; rate r", **values, rho=0.3)
    truth = 0.9678269804323019  # from the Riccati equations
    assert errors_off(m.mc_bond(1, steps=10, **NUMPY), truth) < 4
    assert errors_off(m.mc_bond(1, steps=10, scheme="qe", **NUMPY), truth) > 4


@pytest.mark.parametrize("power", [-0.05, -0.25, -0.4, -0.49])
def test_an_integrable_singularity_at_either_end(power):
    for distance in (lambda t: t, lambda t: 1 - t):
        system = LinearSystem(
            [[0.0]],
            lambda t, d=distance: [d(t) ** (2 * power)],
            lambda t, d=distance: [[1 + d(t) ** power]],
        )
        found = transitions(system, np.array([0.0, 1.0]), ())
        variance = 1 + 2 / (1 + power) + 1 / (1 + 2 * power)
        assert found.shift.item() == pytest.approx(1 / (1 + 2 * power), rel=1e-6)
        assert found.covariance.item() == pytest.approx(variance, rel=1e-4)


def test_a_singularity_that_is_not_integrable_is_refused(compiled):
    with pytest.raises(ValueError, match="cannot be integrated at t = 0"):
        compiled("dx = s*t^H dW", x0=0, s=1, H=-0.5).simulate(1)


@pytest.mark.parametrize("unit", [1e-14, 1, 1e14])
def test_any_unit_of_time(unit):
    m = vasicek.Model(r0=2 / unit, kappa=1 / unit, theta=1 / unit, sigma=0)
    assert m.simulate(unit, 1, backend="numpy").item() * unit == pytest.approx(
        1 + 1 / math.e, 1e-12
    )
    bond = m.mc_bond(unit, 2, backend="numpy").value
    assert bond == pytest.approx(math.exp(1 / math.e - 2), rel=1e-12)


@pytest.mark.parametrize("start", [-0.6, 0.6])
def test_a_kinked_drift_is_read_on_the_side_of_the_start(compiled, start):
    m = compiled("dx = m*abs(x) dt + s*x dW", x0=start, m=0.4, s=0.3)
    truth = start * math.exp(math.copysign(0.28, start))
    estimate = m.mc_moment(1, 0.7, steps=50, **NUMPY)
    assert (estimate.scheme == "exact") == (start > 0)
    assert errors_off(estimate, truth) < 4
    assert not hasattr(m, "pdf")


def test_the_generated_law_below_an_upper_bound(compiled):
    sde = "dx = -k*(c-x)*(m-(c-x)) dt + s*(c-x)^(3/2) dW"
    m = compiled(sde, k=0.7, m=0.4, s=0.5, c=0.2, x0=-0.3)
    scale = -0.25 * math.expm1(-0.28) / (4 * 0.28)
    y = stats.ncx2(4 * 0.95 / 0.25, 2 * math.exp(-0.28) / scale, scale=scale)  # of 1/(c − x)
    x = np.array([-1, -0.2, 0.05])
    np.testing.assert_allclose(m.pdf(x, 1), y.pdf(1 / (0.2 - x)) / (0.2 - x) ** 2, rtol=1e-9)
    np.testing.assert_allclose(m.cdf(x, 1), y.cdf(1 / (0.2 - x)), rtol=1e-9)
    assert (m.pdf(0.3, 1), m.cdf(0.3, 1), m.cdf(-0.29, 0), m.cdf(-0.31, 0)) == (0, 1, 1, 0)
