"""Simulated laws and prices against closed forms, within four standard errors."""

import math
import warnings

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from itoforge.generated import (
    cir,
    cir_1980,
    cir_pp,
    ckls,
    constantinides_ingersoll,
    g2pp,
    heston,
    ho_lee,
    hull_white,
    longstaff_schwartz,
    marsh_rosenfeld,
    vasicek,
)
from itoforge.runtime import Curve
from itoforge.runtime.simulation.linear import LinearSystem, transitions


def errors_off(estimate, truth):
    return np.max(np.abs(estimate.value - truth) / estimate.stderr)


def test_cir_without_fellers_condition_by_the_default_scheme():
    estimate = cir.Model(r0=0.05, kappa=0.1, theta=0.1, sigma=0.5).mc_bond(5, 10**6, seed=1)
    assert errors_off(estimate, 0.82165641627023953) < 3
    assert errors_off(estimate, 0.82165641627023953 - 0.002) > 3


@pytest.mark.parametrize(
    ("kappa", "truth"),
    [(1e-7, 0.61672426833251493), (0, 0.61672421436916077), (-0.05, 0.58578107043669717)],
)
def test_a_gaussian_bond_takes_one_step(kappa, truth):
    m = vasicek.Model(r0=0.05, kappa=kappa, theta=0.03, sigma=0.01)
    estimate = m.mc_bond(10, 2**16, seed=1, sobol=True)
    assert (estimate.steps, estimate.scheme) == (1, "exact")
    assert errors_off(estimate, truth) < 4
    assert estimate.stderr < 1e-4


def test_heston_option():
    m = heston.Model(S0=100, v0=0.04, kappa=4, theta=0.25, xi=1, rho=-0.5, r=0.01, q=0.02)
    call = m.mc_price(lambda p: np.maximum(p["S"][:, 0] - 100, 0), 1, 2**18, seed=1, control=True)
    assert errors_off(call, 16.070154917028834) < 4
    assert call.stderr < 0.03


def test_hull_white_bond_option_from_the_rate_at_expiry():
    m = hull_white.Model.from_curve(Curve.flat(0.01), kappa=0.03, sigma=0.02)
    b = -math.expm1(-0.12) / 0.03
    a = -0.04 + 0.01 * b + 0.02**2 / 0.12 * math.expm1(-0.06) * b * b

    def call(paths):
        return np.maximum(np.exp(a - b * paths.rate[:, -1]) - math.exp(-0.04), 0)

    assert errors_off(m.mc_price(call, 1, 2**18, seed=1), 0.028177765688953) < 4


@pytest.mark.parametrize("interpolation", ["log_linear", "linear_zero", "monotone_cubic"])
@pytest.mark.parametrize(
    ("module", "parameters"),
    [
        (ho_lee, {"sigma": 0.01}),
        (hull_white, {"kappa": 0.3, "sigma": 0.02}),
        (g2pp, {"a": 0.5, "sigma": 0.01, "b": 0.05, "eta": 0.01, "rho": -0.6}),
        (cir_pp, {"x0": 0.01, "kappa": 0.5, "theta": 0.02, "sigma": 0.05}),
    ],
)
def test_fitted_models_reprice_a_rough_curve(module, parameters, interpolation):
    times, rates = np.array([0.3, 1, 2.2, 5]), np.array([0.05, 0.02, 0.04, 0.03])
    curve = Curve.from_zero_rates(times, rates, interpolation=interpolation)
    m = module.Model.from_curve(curve, **parameters)
    estimate = m.mc_bond(times, 2**13, seed=1, antithetic=True, backend="numpy")
    assert errors_off(estimate, np.exp(-times * rates)) < 4
    assert estimate.stderr.max() < 1e-4


@pytest.mark.parametrize("module", [vasicek, cir])
def test_prices_are_risk_neutral_and_moments_real_world(module):
    m = module.Model(r0=0.03, kappa=0.5, theta=0.05, sigma=0.05, lambda_=-0.3)
    unpriced = module.Model(r0=0.03, kappa=0.5, theta=0.05, sigma=0.05)
    bond, mean = m.mc_bond(3, 20_000, seed=1), m.mc_moment(1, 3, 20_000, seed=1)
    assert errors_off(bond, m.bond(3)) < 4 < errors_off(bond, unpriced.bond(3))
    assert errors_off(mean, 0.05 - 0.02 * math.exp(-1.5)) < 4
    assert m.simulate(3, 20_000, seed=1, risk_neutral=True).mean() > mean.value + 0.01


def test_a_scheme_that_only_one_measure_allows(compiled):
    m = compiled("dr = (0.02 - r) dt + 0.1*sqrt(r) dW\nrisk dW = L", r0=0.03, L=-0.2)
    assert m.mc_moment(1, 1, 64, backend="numpy").scheme == "exact"
    assert m.mc_bond(1, 64, backend="numpy").scheme == "taylor"
    with pytest.raises(ValueError, match="under this measure"):
        m.mc_bond(1, scheme="exact")


def test_exact_cir_steps_of_any_length():
    ends = cir.Model(r0=0.05, kappa=0.4, theta=0.1, sigma=0.5).simulate([0.01, 3], 20_000, seed=1)
    scale = 0.25 * -math.expm1(-1.2) / 1.6
    law = stats.ncx2(0.64, 0.05 * math.exp(-1.2) / scale, scale=scale)
    assert (
        stats.kstest(ends[:, 1], law.cdf).pvalue
        > 1e-3
        > stats.kstest(1.2 * ends[:, 1], law.cdf).pvalue
    )


def test_the_mean_of_a_strict_local_martingale_falls():
    estimate = cir_1980.Model(r0=1, sigma=1).mc_moment(1, 2, 200_000, seed=1)
    assert abs(estimate.value + math.expm1(-1)) < 0.02
    with pytest.raises(ValueError, match="known mean"):
        cir_1980.Model(r0=1, sigma=1).mc_bond(1, control=True)


def test_two_square_root_factors():
    m = longstaff_schwartz.Model(**longstaff_schwartz.EXAMPLE)
    for scheme in ("exact", "qe"):
        estimate = m.mc_bond(5, 10_000, steps=20, seed=1, scheme=scheme, backend="numpy")
        assert errors_off(estimate, m.bond(5)) < 4


@pytest.mark.parametrize(
    ("sde", "parameters", "best"),
    [
        (
            "dx = k*(m - x) dt + s*sqrt(x*(1-x)) dW",
            {"x0": 0.1, "k": 1, "m": 0.3, "s": 0.7},
            "taylor",
        ),
        ("dx = (b - a*x) dt + sqrt(c*x) dW", {"x0": 0.1, "a": -0.3, "b": 0, "c": 0.1}, "exact"),
        ("dx = (0.8 - x) dt + s*sqrt(1 - x) dW", {"x0": 0.1, "s": -0.6}, "exact"),
        ("dx = (exp(-2*t) - x) dt + exp(-t)*sqrt(x) dW", {"x0": 0.1}, "exact"),
        ("dx = (a(t) - x) dt + sqrt(x)/2 dW", {"x0": 0.1, "a": lambda t: 0.1 + (t > 0.77)}, "qe"),
        ("dx = v dt\ndv = (-x - v/5) dt + dW", {"x0": 1, "v0": 0}, "exact"),
        ("dx = -x dt + dW1/10 - dW2/3", {"x0": 1}, "exact"),
        ("dS = (S + 1)/4 dW", {"S0": -3}, "exact"),
        ("dx = -x dt + dW1\ndy = (1 - y) dt + sqrt(y) dW2", {"x0": 1, "y0": 0}, "exact"),
    ],
)
def test_every_scheme_of_a_users_model_has_its_moments(compiled, sde, parameters, best):
    m = compiled(sde, **parameters)
    assert m.schemes[0] == best
    for scheme, n in [(scheme, n) for scheme in m.schemes for n in (1, 2)]:
        steps = 2 if scheme == "exact" else 100
        estimate = m.mc_moment(n, 1, 2048, steps=steps, seed=1, scheme=scheme, backend="numpy")
        assert errors_off(estimate, m.moment(n, 1)) < 4, (scheme, n)


def test_a_mean_reverting_logarithm_is_exact(compiled):
    m = compiled("dr = r*(-3 - log(r)) dt + 0.4*r dW", r0=0.03)
    law = stats.norm(-3.08 + (math.log(0.03) + 3.08) / math.e, math.sqrt(-0.08 * math.expm1(-2)))
    ends = m.simulate(1, 5000, seed=1, scheme="exact", backend="numpy")[:, 0]
    assert stats.kstest(np.log(ends), law.cdf).pvalue > 1e-3


def test_a_discounted_stock_is_a_martingale_with_perfect_correlation(compiled):
    sde = "dS = r*S dt + S/5 dW1\ndr = (0.05 - r) dt + dW2/10\ndW1*dW2 = rho dt\nrate r"
    m = compiled(sde, S0=100, r0=0.03, rho=-1)
    estimate = m.mc_price(lambda paths: paths["S"][:, 0], 5, seed=1, backend="numpy")
    assert estimate.steps == 1
    assert errors_off(estimate, 100) < 4


def test_constant_linear_transitions_match_van_loans_exponential():
    a, c = np.array([[-0.2, 3], [-3, 0]]), np.array([[0.3], [-0.1]])
    found = transitions(LinearSystem(a.tolist(), [0, 0], c.tolist()), np.array([0, 2.5]), ())
    whole = linalg.expm(2.5 * np.block([[a, c @ c.T], [np.zeros((2, 2)), -a.T]]))
    np.testing.assert_allclose(found.matrix[0], whole[:2, :2], atol=1e-13)
    np.testing.assert_allclose(found.covariance[0], whole[:2, 2:] @ whole[:2, :2].T, atol=1e-13)


def test_varying_linear_transitions_find_a_jump_and_a_stiff_speed():
    system = LinearSystem(lambda t: [[-40 * t]], lambda t: [t > 9.987], lambda t: [[np.cos(t)]])
    found = transitions(system, np.array([0, 1.0, 10]), ()).take(1)
    shift = integrate.quad(lambda s: math.exp(20 * (s * s - 100)), 9.987, 10)[0]
    variance = integrate.quad(lambda s: math.exp(40 * (s * s - 100)) * math.cos(s) ** 2, 9.9, 10)[0]
    assert (found.shift.item(), found.covariance.item()) == pytest.approx(
        (shift, variance), rel=1e-9
    )


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("module", [vasicek, cir])
def test_no_noise_gives_the_ode(module, backend):
    m = module.Model(r0=0.03, kappa=2, theta=0.05, sigma=0)
    bond = m.mc_bond(3, 64, steps=2, backend=backend, control=True)
    assert bond.value == pytest.approx(math.exp(-0.15 - 0.01 * math.expm1(-6)), rel=1e-14)
    assert bond.stderr < 1e-15


def test_ckls_at_power_zero_is_vasicek():
    values = {"r0": 0.01, "kappa": 0.5, "theta": 0.01, "sigma": 0.05}
    options = {"seed": 1, "scheme": "euler", "steps": 10, "backend": "numpy"}
    paths = ckls.Model(**values, gamma=0).simulate([1, 2], **options)
    assert paths.min() < 0
    np.testing.assert_allclose(
        paths, vasicek.Model(**values).simulate([1, 2], **options), atol=1e-15
    )


@pytest.mark.parametrize(
    "m",
    [
        cir.Model(r0=0, kappa=0.1, theta=0.01, sigma=3),
        cir.Model(r0=0.01, kappa=0, theta=0, sigma=1),
        *(ckls.Model(r0=0.5, kappa=0.3, theta=0.05, sigma=4, gamma=g) for g in (0.1, 1.45, 3)),
        ckls.Model(r0=0, kappa=0.3, theta=0.05, sigma=1, gamma=0.3),
        marsh_rosenfeld.Model(r0=1, mu=0.2, sigma=3, gamma=2.2),
        constantinides_ingersoll.Model(r0=2, c=-3, sigma=5),
        cir_1980.Model(r0=0, sigma=1),
        heston.Model(S0=1, v0=0, kappa=0.1, theta=0.3, xi=5, rho=-1),
    ],
    ids=repr,
)
def test_a_non_negative_model_gives_no_nan_and_nothing_negative(m):
    for scheme in m.schemes:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*exploded")
            warnings.filterwarnings("ignore", ".*unstable")
            warnings.filterwarnings("ignore", ".* of the paths have . = 0 at")
            paths = m.simulate(np.linspace(0, 10, 41), 1024, seed=1, scheme=scheme, backend="numpy")
        assert np.isfinite(paths).all(), scheme
        assert paths.min() >= 0, scheme


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_an_explosion_is_reported(backend):
    m = constantinides_ingersoll.Model(r0=1, c=1, sigma=0.1)  # near t = 1
    with pytest.warns(RuntimeWarning, match="100 of 100 paths exploded, the first by t = 2"):
        paths = m.simulate([0.5, 2], 100, seed=1, backend=backend)
    assert paths[:, 0].mean() == pytest.approx(2, rel=0.05)
    assert (paths[:, 1] == np.inf).all()
    with pytest.raises(ValueError, match="exploded by t = 2"):
        m.mc_bond(2, 100, seed=1, backend=backend)


def test_an_unstable_step_is_warned_of():
    m = vasicek.Model(r0=0.03, kappa=50, theta=0.05, sigma=0.01)
    with pytest.warns(RuntimeWarning, match="pass steps=1000 or more"):
        m.simulate([0.5, 1], scheme="euler", backend="numpy")
