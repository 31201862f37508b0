"""The bond equation solved on finer and finer grids, until they agree.

Time steps are implicit Euler, extrapolated to order 7. Beside the price P the same steps carry
E[r(T)·exp(−∫r)] = −∂P/∂T, which gives the forward rate with no differencing.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from math import prod

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.pde.differences import Differences
from itoforge.runtime.pde.grid import REFINEMENT, Grid, Grids
from itoforge.runtime.pde.problem import Problem
from itoforge.runtime.pde.reach import InfinitePrice

# (maturities, prices, minus their slopes) -> (what is wanted, the size to set its error against)
Quantity = Callable[[Array, Array, Array], tuple[Array, Array]]

_TOLERANCE = 8e-9
_LEVELS = 7
_SUBSTEPS = range(1, 8)
_WEIGHTS = [prod(n / (n - m) for m in _SUBSTEPS if m != n) for n in _SUBSTEPS]
_SPAN = 16  # the ratio of the longest to the shortest maturity that share a solve
_MOST_STEPS = 400


def solve(problem: Problem, maturities: Array, quantity: Quantity) -> Array:
    """Rows of values, estimated errors and sizes at increasing maturities above 0."""
    results = np.zeros((3, len(maturities)))
    end = len(maturities)
    while end:
        horizon = float(maturities[end - 1])
        begin = end - 1
        within = replace(problem, horizon=horizon)
        try:
            grids = Grids(within)
        except InfinitePrice:
            infinite = np.array([np.inf])
            results[:, begin] = quantity(maturities[begin:end], infinite, infinite)[0][0], 0, 1
        else:
            if problem.is_time_homogeneous:
                begin = int(np.searchsorted(maturities, horizon / _SPAN))
            results[:, begin:end] = _refine(within, grids, maturities[begin:end], quantity)
        end = begin
    return results


def _refine(problem: Problem, grids: Grids, maturities: Array, quantity: Quantity) -> Array:
    previous = last_change = np.full(maturities.shape, np.nan)
    log_price = 0.0
    best, least = np.array([previous] * 3), np.inf
    for level in range(_LEVELS):
        prices, slopes = _march(problem, grids.at(level, log_price), level, maturities)
        values, sizes = quantity(maturities, prices, slopes)
        # Two levels can agree by chance, so an error may not fall much faster than the order says.
        change = np.abs(values - previous)
        errors = np.maximum(change, last_change / REFINEMENT**10) + 1e-11 * sizes
        if np.max(errors / sizes) < least:
            best, least = np.array([values, errors, sizes]), np.max(errors / sizes)
        if least <= _TOLERANCE or (level >= 2 and not np.isfinite(prices).all()):
            break
        previous, last_change = values, change
        log_price = float(np.log(prices[-1])) if prices[-1] > 0 else log_price
    return best


def _march(problem: Problem, grid: Grid, level: int, maturities: Array) -> Array:
    """Rows of P and −∂P/∂T at the start. All maturities but the last need time-homogeneity."""
    differences = Differences(problem, grid)
    horizon = problem.horizon
    rate = differences.coefficients(horizon)[2]
    # Steps are short near maturity, where the solution changes fastest, and wherever a negative
    # rate would bring an implicit step near its pole.
    fewest = round((10 if len(maturities) == 1 else 24) * REFINEMENT**level)
    count = max(fewest, round(min(-3 * horizon * rate.min(), _MOST_STEPS)) + fewest // 2)
    even = np.linspace(0, 1, count + 1)
    shares = 1.25 * even**3 / (even**2 + 0.25)
    remaining = np.union1d(horizon * shares, horizon - np.array(problem.inner_breakpoints))

    values = np.stack([np.ones_like(rate), rate], axis=1)
    history = [values[grid.start_index]]
    for before, after in pairwise(remaining):
        values = _extrapolated_step(differences, values, horizon - before, after - before, problem)
        history.append(values[grid.start_index])
    if len(maturities) == 1 or not np.isfinite(history).all():
        return np.repeat(history[-1][:, None], len(maturities), axis=1)

    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(np.cbrt(remaining), history, k=9)
    return np.asarray(spline(np.cbrt(maturities)).T)


def _extrapolated_step(
    differences: Differences, values: Array, t: float, dt: float, problem: Problem
) -> Array:
    """Step from t to t − dt, by Richardson extrapolation of runs of 1 to 7 implicit steps."""
    change = np.zeros_like(values)
    for count, weight in zip(_SUBSTEPS, _WEIGHTS, strict=True):
        run = values
        for k in range(1, count + 1):
            if k == 1 or not problem.is_time_homogeneous:
                # The last time stays just inside the step, in case a coefficient jumps at its end.
                step = differences.stepper(t - dt * min(k / count, 1 - 1e-11), dt / count)
            run = step(run)
        change += weight * (run - values)
    return values + change
