"""Simulators of models with jumps, against published prices and moments worked out by hand.

Estimates are seeded, and must lie within 4 standard errors of the truth.
"""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from itoforge.runtime import NotAvailable

LIMIT = 4
PRICE = "dP = y*P dt + {} + (exp(Y) - 1)*P*(dM - a dt); intensity dM = a; asset P; rate y; "
MERTON = PRICE.format("s*P dB") + "jump Y ~ Normal(c, w^2)"
KOU = PRICE.format("s*P dB") + "jump Y ~ DoubleExponential(c, u, w)"
BATES = PRICE.format("sqrt(u)*P dB1") + (
    "du = k*(l - u) dt + g*sqrt(u) dB2; dB1*dB2 = p dt; jump Y ~ Normal(c, w^2)"
)
RATE = "dy = k*(l - y) dt + {} dB + Y dM; intensity dM = a; jump Y ~ Exponential(c)"
GAUSSIAN, ROOT = RATE.format("s"), RATE.format("s*sqrt(y)")
HAWKES = "dy = k*(l - y) dt + g dM; dn = dM; intensity dM = y"
MERTON_VALUES = {"P0": 100, "y": 0.05, "s": 0.15, "a": 0.1, "c": -0.9, "w": 0.45}
MERTON_CALLS = [12.3272015897682, 4.39124568920264, 0.750196230315961]
GAUSSIAN_VALUES = {"y0": 0.03, "k": 0.5, "l": 0.04, "s": 0.01, "a": 2, "c": 0.01}
GAUSSIAN_BONDS = [0.960217840478792, 0.736448966834141, 0.102960150322693]
ROOT_VALUES = {"y0": 0.05, "k": 0.6, "l": 0.02, "s": 0.141, "a": 0.2, "c": 0.1}
ROOT_BONDS = [0.950937052418205, 0.782734892403092, 0.239167375047071]


def off(estimate, truth):
    """The largest error, in standard errors."""
    return np.max(np.abs(estimate.value - np.array(truth)) / estimate.stderr)


def calls(*strikes):
    return lambda batch: np.maximum(batch["P"] - strikes, 0)


def test_merton_takes_one_step_and_a_planted_error_shows(compiled):
    for intensity, passes in ((0.1, True), (0.11, False)):
        m = compiled(MERTON, **MERTON_VALUES | {"a": intensity})
        found = m.mc_price(calls(90, 100, 110), 0.25, 10**6, seed=1)
        assert (found.steps, found.scheme) == (1, "exact")
        assert (off(found, MERTON_CALLS) < LIMIT) == passes


def test_kou(compiled):
    m = compiled(KOU, P0=100, y=0.05, s=0.16, a=1, c=0.4, u=0.1, w=0.2)
    found = m.mc_price(calls(98), 0.5, 10**6, seed=1)
    assert found.steps == 1
    assert off(found, 9.14731730393693) < LIMIT


def test_bates(compiled):
    variance = {"u0": 0.008836, "k": 3.99, "l": 0.014, "g": 0.27, "p": -0.79}
    m = compiled(
        BATES, P0=100, y=0.0319, a=0.11, c=math.log(0.88) - 0.15**2 / 2, w=0.15, **variance
    )
    assert off(m.mc_price(calls(100), 5, seed=1), 20.1641545822443) < LIMIT


def test_a_gaussian_bond_has_no_bias(compiled):
    found = compiled(GAUSSIAN, **GAUSSIAN_VALUES).mc_bond([1, 5, 30], 400_000, seed=1)
    assert found.steps == 3
    assert not found.bias.any()
    assert off(found, GAUSSIAN_BONDS) < LIMIT


def test_square_root_bonds(compiled):
    assert (
        off(compiled(ROOT, **ROOT_VALUES).mc_bond([1, 5, 30], 40_000, seed=1), ROOT_BONDS) < LIMIT
    )


def test_square_root_moments_take_one_step(compiled):
    m = compiled(ROOT, y0=0.04, k=1.5, l=0.05, s=0.4, a=0.5, c=0.03)
    truths = [0.0555373967970314, 0.00604034910790485, 0.000961497342974283, 0.000200090018415189]
    for n, truth in enumerate(truths, start=1):
        found = m.mc_moment(n, 1, 10**6, seed=n)
        assert found.steps == 1
        assert off(found, truth) < LIMIT


@pytest.mark.parametrize("scheme", ["qe", "milstein", "euler"])
def test_other_schemes(compiled, scheme):
    m = compiled(ROOT, **ROOT_VALUES)
    found = m.mc_bond(1, 40_000, seed=1, steps=50, scheme=scheme, backend="numpy")
    assert off(found, ROOT_BONDS[0]) < LIMIT


@pytest.mark.parametrize(
    "options",
    [{"antithetic": True}, {"sobol": True}, {"control": True}, {"tolerance": 2e-4}],
    ids=lambda options: next(iter(options)),
)
def test_smaller_errors(compiled, options):
    m = compiled(GAUSSIAN, **GAUSSIAN_VALUES)
    plain, found = (m.mc_bond(5, 2**17, seed=2, backend="numpy", **o) for o in ({}, options))
    assert off(found, GAUSSIAN_BONDS[1]) < LIMIT
    assert found.stderr < options.get("tolerance", 1.3 * plain.stderr)


def test_increments_fix_the_diffusion_and_the_seed_the_jumps(compiled):
    m = compiled("dx = s dB + dM; intensity dM = a", x0=0, s=0.5, a=3)
    noise = np.random.default_rng(1).normal(0, 0.5, (4000, 4))
    counts = m.simulate(1, increments=noise, seed=1, backend="numpy")[:, 0] - 0.5 * noise.sum(
        axis=1
    )
    assert counts == pytest.approx(counts.round(), abs=1e-12)
    assert abs(counts.mean() - 3) < LIMIT * math.sqrt(3 / 4000)


@pytest.mark.parametrize("intensity", [0.01, 2, 500])
def test_any_number_of_jumps_may_fall_in_a_step(compiled, intensity):
    m = compiled("dx = s dB + dM; intensity dM = a", x0=0, s=0, a=intensity)
    levels = np.unique(stats.poisson.ppf([0.1, 0.5, 0.9], intensity))
    found = m.mc_expectation(lambda batch: batch.states <= levels, 1, 40_000, seed=1)
    assert found.steps == 1
    assert off(found, stats.poisson.cdf(levels, intensity)) < LIMIT


SIZES = (
    "dx = A dM + C dK; dy = (D + F) dM + G dK; intensity dM = 2; intensity dK = 3*t^2;"
    "jump A ~ Gamma(0.5, 2); jump D ~ Normal(2*A, A); jump F ~ LogNormal(0, 0.25);"
    "jump C ~ DoubleExponential(0.25, 1, 2); jump G ~ Exponential(3); risk dM = 1.5"
)


@pytest.mark.parametrize(("risk_neutral", "count"), [(False, 2), (True, 3)])
def test_sizes_counters_and_the_price_of_risk(compiled, risk_neutral, count):
    # M jumps `count` times on average, and K once. E[A] = 1 and E[A²] = 3.
    f, c = math.exp(0.125), 0.25 - 0.75 * 2
    x, y = count + c, count * (2 + f) + 3
    covariance, variance = count * (6 + f) + 3 * c, count * 3 + 2 * (0.25 + 0.75 * 4)

    def payoff(batch):
        first, second = batch["x"] - x, batch["y"] - y
        return np.hstack([first, second, first * second, first**2])

    m = compiled(SIZES, x0=0, y0=0)
    found = m.mc_expectation(payoff, 1, 200_000, seed=1, risk_neutral=risk_neutral)
    assert found.steps == 1
    assert off(found, [0, 0, covariance, variance]) < LIMIT


def test_a_jump_is_carried_through_a_rotation(compiled):
    sde = "dx = v dt; dv = -w^2*x dt + dM; intensity dM = a"
    found = compiled(sde, x0=0, v0=0, w=20, a=3).mc_moment(1, 1, seed=1, backend="numpy")
    assert found.steps == 1
    assert off(found, [3 * (1 - math.cos(20)) / 400, 3 * math.sin(20) / 20]) < LIMIT


def test_hawkes(compiled):
    # The mean intensity obeys m′ = 2·(1 − m) + 1.5·m.
    m = compiled(HAWKES, y0=1, n0=0, k=2, l=1, g=1.5)
    truth = [4 - 3 * math.exp(-1), 8 - 6 * (1 - math.exp(-1))]
    found = m.mc_moment(1, 2, 40_000, seed=1)
    assert found.bias is not None
    assert off(found, truth) < LIMIT
    assert off(m.mc_moment(1, 2, 40_000, seed=1, steps=2), truth) > LIMIT


def test_a_default_at_a_square_root_intensity(compiled):
    sde = "dy = k*(l - y) dt + s*sqrt(y) dB; dz = -z dM; intensity dM = y"
    riccati = lambda _, b: [1 - 0.5 * b[0] - 0.18 * b[0] ** 2, 0.5 * 0.3 * b[0]]  # noqa: E731
    b, a = integrate.solve_ivp(riccati, (0, 2), [0, 0], rtol=1e-10).y[:, -1]
    m = compiled(sde, y0=0.2, z0=1, k=0.5, l=0.3, s=0.6)
    found = m.mc_expectation(lambda batch: batch["z"], 2, 20_000, seed=1)
    assert off(found, math.exp(-a - 0.2 * b)) < LIMIT


@pytest.mark.parametrize(
    ("sde", "values", "scheme"),
    [
        (ROOT, ROOT_VALUES | {"a": 3}, "exact"),
        (ROOT.replace("dM = a", "dM = a*y"), ROOT_VALUES | {"a": 20}, "split"),
        (GAUSSIAN, GAUSSIAN_VALUES, "euler"),
    ],
    ids=["carried", "parted", "euler"],
)
def test_each_of_two_coupled_paths_has_the_law_of_its_grid(compiled, sde, values, scheme):
    from itoforge.runtime.simulation.options import Options
    from itoforge.runtime.simulation.plan import regridded
    from itoforge.runtime.simulation.simulator import plan_paths

    m, paths = compiled(sde, **values), 60_000

    def planned(steps):
        options = Options(steps=steps, seed=steps, scheme=scheme, backend="numpy")
        return plan_paths(m, np.array([2.0]), options, risk_neutral=False)

    dynamics, plan = planned(1)
    both = regridded(dynamics, plan, plan.grid, plan.slots, coupled=True).run(0, paths, 4)[0]
    for steps, coupled in ((1, both[:2]), (2, both[2:])):
        alone = planned(steps)[1].run(paths, paths, 2)[0]
        for first, second in zip(coupled, alone, strict=True):
            assert stats.ks_2samp(first, second).pvalue > 1e-4


@pytest.mark.parametrize(
    ("sde", "values"),
    [(ROOT, ROOT_VALUES), (GAUSSIAN, GAUSSIAN_VALUES), (SIZES, {"x0": 0, "y0": 0})],
)
def test_a_path_depends_only_on_the_seed_and_its_number(compiled, sde, values):
    m, options = compiled(sde, **values), {"seed": 5, "antithetic": True}
    many = m.simulate([1, 3], 1000, **options)
    assert np.array_equal(m.simulate([1, 3], 70, threads=1, **options), many[:70])
    assert m.simulate([1, 3], 1000, backend="numpy", **options) == pytest.approx(many, rel=1e-9)


def test_jumps_that_come_ever_faster_explode(compiled):
    m = compiled("dx = dM; intensity dM = x^2", x0=3)
    with pytest.warns(RuntimeWarning, match="explode"):
        assert not np.isfinite(m.simulate(10, 64, seed=1, steps=4)).any()


def test_a_jump_that_no_path_saw_leaves_an_error(compiled):
    m = compiled("dx = s dB + dM; intensity dM = a", x0=1, s=0, a=1e-6)
    low, high = m.mc_moment(1, 1, 1000, seed=1).interval()
    assert low < 1 + 1e-6 < high


def test_no_step_is_used_where_a_jump_leaves_its_range(compiled):
    sde = "dx = -abs(x) dt + s*x dB - 2*x dM; intensity dM = 1; assume x0 > 0"
    assert not {"exact", "split"} & {*compiled(sde, x0=1, s=0.2).schemes}
    with pytest.raises(NotAvailable, match="pole"):
        compiled("dx = 1/x dt + dB - 2 dM; intensity dM = 1", x0=1).simulate(1)
