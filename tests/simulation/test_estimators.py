"""Standard errors, variance reduction, stopping, memory and refusals."""

import tracemalloc

import numpy as np
import pytest

from itoforge.generated import brennan_schwartz, cir, g2pp, heston, vasicek

CIR = cir.Model(r0=0.05, kappa=0.2, theta=0.05, sigma=0.2)
CIR_BOND = 0.79351192152385  # at 5 years
VASICEK = vasicek.Model(r0=0.05, kappa=0, theta=0.03, sigma=0.01)
VASICEK_BOND = 0.61672421436916077  # at 10 years
REDUCTIONS = [{}, {"antithetic": True}, {"control": True}, {"sobol": True}]
REDUCTIONS += [{"antithetic": True, "control": True, "sobol": True}]


def test_a_streamed_estimate_is_that_of_the_stored_paths():
    times, options = [1, 2.5], {"paths": 20_001, "steps": 4, "seed": 3}
    squares = CIR.simulate(times, **options) ** 2
    estimate = CIR.mc_moment(2, times, **options)
    np.testing.assert_allclose(estimate.value, squares.mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(
        estimate.stderr, squares.std(axis=0, ddof=1) / 20_001**0.5, rtol=1e-12
    )
    np.testing.assert_allclose(
        estimate.interval(0.99)[1], estimate.value + 2.576 * estimate.stderr, rtol=1e-5
    )


@pytest.mark.parametrize("reduction", REDUCTIONS, ids=str)
def test_intervals_cover_the_truth_as_often_as_they_say(reduction):
    estimates = [VASICEK.mc_bond(10, 2048, seed=seed, **reduction) for seed in range(150)]
    covered = sum(low < VASICEK_BOND < high for low, high in (e.interval(0.8) for e in estimates))
    assert abs(covered - 120) < 4 * np.sqrt(150 * 0.8 * 0.2)


@pytest.mark.parametrize("reduction", REDUCTIONS[1:], ids=str)
def test_variance_reduction_reduces_variance_and_adds_no_bias(reduction):
    m = cir.Model(r0=0.03, kappa=0.5, theta=0.05, sigma=0.1)
    plain, reduced = (m.mc_bond(5, 2**14, steps=32, seed=1, **r) for r in ({}, reduction))
    assert reduced.stderr < plain.stderr / 3
    assert abs(reduced.value - m.bond(5)) < 4 * reduced.stderr + 2e-6  # the bias of 32 steps


def test_sobol_beyond_its_dimensions():
    m = g2pp.Model(**g2pp.EXAMPLE)
    estimate = m.mc_bond(5, 1024, steps=200, seed=1, sobol=True, backend="numpy")
    assert abs(estimate.value - m.bond(5)) < 4 * estimate.stderr < 4e-4


@pytest.mark.parametrize("reduction", [{}, {"sobol": True}], ids=str)
def test_running_to_a_tolerance(reduction):
    tolerance = 5e-5 if reduction else 5e-4
    estimate = CIR.mc_bond(5, steps=64, seed=1, tolerance=tolerance, **reduction)
    assert tolerance / 8 < estimate.stderr <= tolerance
    assert abs(estimate.value - CIR_BOND) < 4 * estimate.stderr
    with pytest.warns(RuntimeWarning, match="above the tolerance"):
        assert CIR.mc_bond(5, 4096, steps=4, tolerance=1e-9, **reduction).paths == 4096


@pytest.mark.filterwarnings("ignore:a few of the .* paths make most of the variance")
def test_a_tolerance_waits_for_a_rare_payoff():
    far = 0.05 + 0.01 * 4.265  # passed once in 100,000
    estimate = VASICEK.mc_expectation(lambda p: p[:, 0] > far, 1, seed=2, tolerance=1e-3)
    assert estimate.paths > 8192
    assert estimate.value > 0


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        VASICEK.mc_bond(10, paths, threads=1)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(64)
    # Batches are at their largest from about two million paths on.
    assert peak(30_000_000) < 1.2 * peak(3_000_000) < 3e6


def test_paths_that_cannot_fit_are_refused_at_once():
    with pytest.raises(ValueError, match=r"GB.*mc_expectation"):
        CIR.simulate(np.linspace(0, 1, 1000), paths=10**11)


def test_progress_and_interruption(capsys):
    seen = []

    def interrupt(done, total):
        seen.append((done, total))
        if len(seen) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        VASICEK.mc_bond(10, 10**13, seed=1, threads=2, progress=interrupt)
    assert seen == [(65536 * n, 10**13) for n in (1, 2, 3)]
    assert stop.value.__notes__ == [f"stopped at {VASICEK.mc_bond(10, 3 * 65536, seed=1)}"]
    assert capsys.readouterr().err == ""
    VASICEK.simulate(1, 10_000, progress=True)
    assert "8,192 of 10,000 paths" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:entry .* of the payoff is 0 on all 64 paths")
def test_shapes_and_time_zero():
    m = heston.Model(**heston.EXAMPLE)
    paths = m.simulate([0, 0.1, 1], 5, seed=1)
    assert paths.shape == (5, 3, 2)
    assert (paths[:, 0] == [m.S0, m.v0]).all()
    assert m.mc_moment(1, 1, 64).value.shape == (2,)
    assert m.mc_price(lambda p: p.states > 1, [0.5, 1], 64).value.shape == (2, 2)
    assert (CIR.mc_bond(0).value, CIR.mc_bond([0, 1], 64, sobol=True).value[0]) == (1, 1)
    assert CIR.simulate(0, 2).tolist() == [[0.05], [0.05]]
    assert CIR.mc_bond(1, paths=1e3).paths == 1000


def test_a_named_scheme_keeps_to_the_grid_and_the_default_refines():
    m = brennan_schwartz.Model(r0=1, kappa=1, theta=0, sigma=0)
    assert m.simulate([0.5, 1], 1, scheme="euler", backend="numpy").tolist() == [[0.5, 0.25]]
    assert (
        m.simulate([0.25, 1], 1, steps=2, scheme="euler", backend="numpy")[0, 1] == 0.75 * 0.625**2
    )
    assert m.simulate(1, 1, backend="numpy").item() == pytest.approx(np.exp(-1), rel=1e-4)


def test_a_model_with_no_rate_has_no_bond(compiled):
    m = compiled("dx = -x dt + dW1\ndy = (1 - y) dt + sqrt(y) dW2", x0=1, y0=0)
    with pytest.raises(ValueError, match="no short rate"):
        m.mc_bond(1)
    with pytest.raises(ValueError, match="no short rate"):
        m.mc_expectation(lambda paths: paths.discount, 1, 64, backend="numpy")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CIR.simulate([1, 0.5]), "must increase, but 1.0 is followed by 0.5"),
        (lambda: CIR.simulate([]), "must be a time or a list"),
        (lambda: CIR.simulate("soon"), "times in years"),
        (lambda: CIR.mc_bond(-1), "T holds -1.0"),
        (lambda: CIR.mc_bond(np.nan), "T holds nan"),
        (lambda: CIR.mc_bond(1, paths=0), "paths = 0"),
        (lambda: CIR.mc_bond(1, steps=2.5), "steps = 2.5"),
        (lambda: CIR.mc_bond(1, seed=-1), "seed = -1"),
        (lambda: CIR.mc_bond(1, threads=0), "threads = 0"),
        (lambda: CIR.mc_bond(1, tolerance=0), "tolerance = 0"),
        (lambda: CIR.mc_bond(1, backend="jax"), "'numba' or 'numpy'"),
        (lambda: CIR.mc_bond(1, executor=4), "Dask client"),
        (lambda: CIR.mc_bond(1, scheme="heun"), "only 'exact', 'qe', 'milstein', 'euler'"),
        (lambda: CIR.mc_bond(1, scheme="exact", increments=np.zeros((3, 5))), "use scheme='qe'"),
        (lambda: CIR.simulate([1, 2], increments=np.zeros((3, 5))), "5 steps, but the grid has 6"),
        (lambda: CIR.simulate(1, increments=np.zeros((3, 5, 2))), r"must be \(paths, steps\)"),
        (lambda: CIR.simulate(1, 4, increments=np.zeros((3, 5))), "has 3 rows"),
        (lambda: CIR.mc_price(lambda p: p.states.mean(), 1), "a row for each path"),
        (lambda: CIR.mc_price(lambda p: p.states * np.nan, 1), "payoff of path 0 is nan"),
        (lambda: CIR.mc_price(1, [1]), "payoff comes first"),
        (lambda: cir.Model(r0=[0.1, 0.2], kappa=1, theta=1, sigma=1).simulate(1), "r0 has shape"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
