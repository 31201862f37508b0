"""Default estimates cover the truth or warn. Values are within four standard errors."""

import json
import math
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from itoforge.generated import brennan_schwartz, cir, dothan, heston, vasicek
from itoforge.runtime import AccuracyWarning
from itoforge.runtime.simulation.bias import _extrapolated
from itoforge.runtime.simulation.tally import Tally

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Euler's mean after n steps is 2 − (1 − 3/n)^n, whatever the noise.
REVERTING = brennan_schwartz.Model(r0=1, kappa=3, theta=2, sigma=0.02)
QUIET = brennan_schwartz.Model(r0=1, kappa=3, theta=2, sigma=0.004)
MEAN = 2 - math.exp(-3)
CUBIC = "dx = -k*x^3 dt + s dW"


def errors_off(estimate, truth):
    return np.max(np.abs(estimate.value - truth) / estimate.stderr)


def test_steps_are_refined_and_the_bias_is_the_true_one():
    estimate = REVERTING.mc_moment(1, 1, 4000, seed=1, scheme="euler")
    fixed = REVERTING.mc_moment(1, 1, 4000, seed=1, scheme="euler", steps=100)
    assert errors_off(estimate, MEAN) < 4 < errors_off(fixed, MEAN)
    true_bias = math.exp(-3) - (1 - 3 / estimate.steps) ** estimate.steps
    assert estimate.bias == pytest.approx(true_bias, rel=0.2)
    assert true_bias < estimate.stderr / 2
    assert fixed.bias is None
    same = REVERTING.mc_moment(1, 1, 4000, seed=1, scheme="euler", steps=estimate.steps)
    assert same.value == pytest.approx(estimate.value, rel=1e-12)


def test_the_choice_of_steps_is_the_same_on_any_threads():
    def run(threads):
        return REVERTING.mc_bond(1, 20_000, seed=2, scheme="euler", threads=threads)

    assert run(1) == run(3)


def test_each_entry_of_an_array_has_its_bias():
    estimate = REVERTING.mc_moment(1, [0, 0.3, 1], 2000, seed=1, scheme="euler")
    assert estimate.bias[0] == 0 < estimate.bias[2] < estimate.bias[1] < estimate.stderr[1]


def test_an_exact_scheme_has_no_bias():
    m = vasicek.Model(r0=0.05, kappa=1, theta=0.03, sigma=0.01)
    assert m.mc_bond(5, 100, backend="numpy").bias == 0
    assert m.mc_bond(5, 100, steps=3, backend="numpy").bias == 0


def test_a_bias_that_costs_too_much_is_warned_of_and_inside_the_interval():
    with pytest.warns(AccuracyWarning, match=r"bias of the payoff is about \d"):
        estimate = QUIET.mc_moment(1, 1, 512, seed=1, scheme="euler", antithetic=True)
    low, high = estimate.interval()
    assert errors_off(estimate, MEAN) > 4
    assert low < MEAN < high


def test_a_control_takes_its_own_bias_out():
    estimate = REVERTING.mc_expectation(
        lambda p: p[:, 0] + 1e-3 * np.sin(1e2 * p[:, 0]),
        1,
        1000,
        seed=1,
        scheme="euler",
        control=True,
    )
    assert estimate.steps <= 400
    assert errors_off(estimate, MEAN) < 4


def test_a_tolerance_bounds_the_bias_too():
    estimate = REVERTING.mc_moment(1, 1, seed=1, scheme="euler", tolerance=3e-4)
    true_bias = math.exp(-3) - (1 - 3 / estimate.steps) ** estimate.steps
    assert estimate.stderr + true_bias <= 3e-4


@pytest.mark.parametrize("ratio", [0.25, 0.5, 0.87])
def test_a_slow_convergence_is_extrapolated_at_its_own_rate(ratio):
    def tally(mean):
        return Tally(10**6, np.array([mean]), np.array([1.0]), np.empty((1, 0)))

    bias = _extrapolated(tally(1.0), tally(ratio), 2)
    assert bias.value == pytest.approx(ratio**2 / (1 - ratio), rel=1e-3)


def test_a_scheme_that_hardly_converges_warns(compiled):
    m = compiled("dx = t^(-2/5) dW", x0=0)
    with pytest.warns(AccuracyWarning, match="bias of the payoff"):
        estimate = m.mc_moment(2, 1, 10_000, seed=1, scheme="euler")
    assert estimate.bias == pytest.approx(estimate.value - 5, abs=4 * estimate.stderr)


def test_stiffness_away_from_the_start(compiled):
    m = compiled(CUBIC, x0=0, k=1000, s=3)
    truth = math.sqrt(18 / 1000) * special.gamma(0.75) / special.gamma(0.25)
    assert errors_off(m.mc_moment(2, 2, 4000, seed=1), truth) < 4
    squares = m.simulate(2, 4000, seed=1) ** 2
    assert abs(squares.mean() - truth) < 4 * squares.std() / 4000**0.5
    with pytest.warns(AccuracyWarning, match="unstable"):
        coarse = m.simulate(2, 4000, seed=1, steps=100) ** 2
    assert abs(coarse.mean() - truth) > 4 * coarse.std() / 4000**0.5


def test_the_spread_of_unstable_steps_does_not_excuse_a_bias(compiled):
    ends = compiled("dx = a*x*(1 - x) dt + s*x dW", x0=0.5, a=120, s=0.4).simulate(
        10, 20_000, seed=1
    )
    variance = 1499 / 1500**2  # of the stationary gamma law
    assert abs(ends.var() / variance - 1) < 4 * math.sqrt(2 / 20_000)


def test_paths_that_stick_where_the_sde_never_goes_are_warned_of():
    options = {"steps": 5, "scheme": "euler", "seed": 1, "backend": "numpy"}
    with pytest.warns(AccuracyWarning, match="r = 0 at t = 5, which the SDE never reaches"):
        cir.Model(r0=0.02, kappa=1, theta=0.02, sigma=0.19).simulate(5, **options)
    assert (cir.Model(r0=0.02, kappa=1, theta=0.02, sigma=0.3).simulate(5, **options) == 0).any()


@pytest.mark.parametrize("reduction", ["antithetic", "sobol"])
def test_variance_reduction_keeps_an_exact_scheme(reduction):
    m = cir.Model(r0=0.01, kappa=0.1, theta=0.02, sigma=0.2)
    scale = -0.1 * math.expm1(-0.5)
    truth = stats.ncx2.cdf(1e-8 / scale, 0.2, 0.01 * math.exp(-0.5) / scale)
    options = {"paths": 8192, "steps": 4, "seed": 1, "backend": "numpy", reduction: True}
    estimate = m.mc_expectation(lambda p: p[:, 0] <= 1e-8, 5, **options)
    swapped = m.mc_expectation(lambda p: p[:, 0] <= 1e-8, 5, scheme="qe", **options)
    assert estimate.scheme == "exact"
    assert errors_off(estimate, truth) < 4 < errors_off(swapped, truth)


def test_a_payoff_that_no_path_hits_has_an_interval():
    m = vasicek.Model(r0=0, kappa=0, theta=0, sigma=1)
    with pytest.warns(AccuracyWarning, match=r"entry \[1\] of the payoff is 0 on all 10,000"):
        estimate = m.mc_expectation(lambda p: p.states > [0, 5], 1, 10_000, seed=1)
    assert stats.norm.sf(5) < estimate.interval()[1][1] == pytest.approx(3e-4, rel=0.01)


def test_a_bond_at_a_constant_rate_is_certain():
    m = heston.Model(**heston.EXAMPLE | {"r": 0.03})
    bond = m.mc_bond(1, 64, steps=4, backend="numpy")
    assert bond.stderr < 1e-15


def test_a_heavy_tail_is_warned_of():
    options = {"paths": 20_000, "seed": 1, "backend": "numpy"}
    with pytest.warns(AccuracyWarning, match="most of the variance"):
        dothan.Model(r0=1, sigma=3).mc_moment(1, 1, **options)
    assert errors_off(dothan.Model(r0=1, sigma=0.8).mc_moment(1, 1, **options), 1) < 4


def test_the_command_shows_the_bias_and_the_warnings(run):
    values = ("r0=1", "kappa=3", "theta=2", "sigma=0.02", "--seed", 1, "--format", "json")
    report = json.loads(run("simulate", "brennan_schwartz", *values).out)
    assert report["warnings"] == []
    assert all(abs(row["mean_bias"]) < row["mean_stderr"] for row in report["moments"])
    values = ("r0=0.02", "kappa=1", "theta=0.02", "sigma=0.19", "--seed", 1, "--format", "json")
    with warnings.catch_warnings(action="default"):
        outcome = run("simulate", "cir", *values, "-T", 5, "--steps", 5, "--scheme", "euler")
    report = json.loads(outcome.out)
    assert "never reaches" in report["warnings"][0]
    assert report["warnings"][0] in outcome.err
    assert report["moments"][0]["mean_bias"] is None


def test_sobol_points_that_always_give_one_count_leave_an_interval():
    m, chance = vasicek.Model(r0=0, kappa=0, theta=0, sigma=1), 0.25001
    level = stats.norm.ppf(chance)
    low, high = m.mc_expectation(lambda p: p[:, 0] < level, 1, 4096, seed=1, sobol=True).interval()
    assert low < chance < high < low + 2e-3


def test_a_period_that_the_first_grids_all_miss(compiled):
    # The mean of x obeys m′ = cos(400πt) − m, and stays within 1/(400π) of 0.
    m = compiled("dx = (cos(400*pi*t) - x) dt + sqrt(1 + x^2)/10 dW", x0=0)
    options = {"paths": 256, "seed": 1, "scheme": "euler", "backend": "numpy"}
    assert errors_off(m.mc_moment(1, 1, **options), 0) < 4
    assert errors_off(m.mc_moment(1, 1, steps=100, **options), 0) > 4


def test_a_stored_module_has_its_bias_measured():
    path = Path(__file__).parents[1] / "release" / "format_1" / "stored_cir.py"
    m = runpy.run_path(str(path))["Model"](r0=0.01, kappa=3, theta=0.05, sigma=0.002)
    estimate = m.mc_moment(1, 1, 1000, seed=1, scheme="euler")
    assert estimate.steps > 100
    assert 0 < estimate.bias < estimate.stderr
    assert errors_off(estimate, 0.05 - 0.04 * math.exp(-3)) < 4
