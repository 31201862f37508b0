"""The generator on a grid, as a banded system, and an implicit step with it.

Diffusion has central differences of order 8. Drift has order 7 and leans upwind, which keeps the
scheme stable down to zero volatility. Both are exact for functions that are linear in the state.

The unknowns are the values and the differences between neighbours, interleaved. Near a barrier the
weights reach 1e20, and a matrix in the values alone would lose the rate in rounding its diagonal.
"""

from collections.abc import Callable
from math import comb

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from itoforge.runtime.arguments import Array
from itoforge.runtime.pde.grid import Grid
from itoforge.runtime.pde.problem import Problem

_RADIUS = 4
_BAND = 2 * _RADIUS - 1


def _stencils(m: int) -> Array:
    """Rows for the first derivative, the second and the upwind lean, from m nodes on each side."""
    weights = np.zeros((3, _RADIUS))
    for k in range(1, m + 1):
        central = (-1) ** (k + 1) * comb(2 * m, m + k) / (k * comb(2 * m, m))
        weights[:2, :k] += [[central], [2 * central / k]]
        weights[2, k - 1] = (-1) ** (k + 1) * comb(2 * m - 1, m + k - 1) / (m * comb(2 * m, m))
    return np.hstack([weights[:, ::-1] * [[1], [-1], [-1]], weights])


_STENCILS = np.array([_stencils(m) for m in range(_RADIUS + 1)])
_SHARES = (np.arange(128) + 0.5) / 128
_NEIGHBOURS = range(1 - _RADIUS, _RADIUS + 1)
# Column k is the weight that the points of one step give to its k-th neighbouring node.
_CARDINALS = np.transpose(
    [np.prod([(_SHARES - j) / (k - j) for j in _NEIGHBOURS if j != k], 0) for k in _NEIGHBOURS]
) / len(_SHARES)


class Differences:
    """Implicit Euler steps of the bond equation on one grid."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self._problem, self._grid = problem, grid
        index = np.arange(len(grid.states))
        radii = np.minimum(np.minimum(index, index[::-1]), _RADIUS)
        first, second, lean = _STENCILS[radii].transpose(1, 2, 0)
        gaps = sliding_window_view(np.pad(np.diff(grid.states), _RADIUS), 2 * _RADIUS).T

        def on_state(stencil: Array) -> Array:
            return np.where(radii > 0, np.sum(stencil * gaps, axis=0), 1)

        self._upward, self._downward = (s / on_state(s) for s in (first + lean, first - lean))
        slope = on_state(first)
        self._curvature = (second - first * on_state(second) / slope) / slope**2
        self._upward[_RADIUS, 0] = 1 / gaps[_RADIUS, 0]
        self._downward[_RADIUS - 1, -1] = 1 / gaps[_RADIUS - 1, -1]
        self._constant = self._generator(0.0) if problem.is_time_homogeneous else None

    def stepper(self, t: float, dt: float) -> Callable[[Array], Array]:
        """The map from columns of values at t + dt to those at t."""
        from scipy.linalg.lapack import dgbtrf, dgbtrs

        band = dt * (self._generator(t) if self._constant is None else self._constant)
        diagonal = 2 * _BAND
        band[diagonal, 0::2] += 1
        # Each odd row says that a difference is the next value less the one before.
        band[diagonal, 1::2] = band[diagonal + 1, :-1:2] = -1
        band[diagonal - 1, 2::2] = 1
        factors, pivots, _ = dgbtrf(band, _BAND, _BAND, overwrite_ab=True)

        def step(values: Array) -> Array:
            known = np.zeros((band.shape[1], values.shape[1]), order="F")
            known[0::2] = values
            return np.asarray(
                dgbtrs(factors, _BAND, _BAND, known, pivots, overwrite_b=True)[0][::2]
            )

        return step

    def coefficients(self, t: float) -> Array:
        """Rows of drift, variance and rate at the nodes.

        Sampling a kink, such as that of max(x, 0), would cost all but two orders. So the drift and
        the rate are then averaged against the interpolating polynomials, which keeps four.
        """
        rows = self._problem.at(t, self._grid.states)
        if self._problem.has_kinks:
            between = self._problem.at(t, self._grid.between(_SHARES).ravel())[::2]
            parts = between.reshape(2, -1, len(_SHARES)) @ _CARDINALS
            windows = sliding_window_view(parts[..., ::-1], 2 * _RADIUS, axis=1)
            rows[::2, _RADIUS:-_RADIUS] = np.trace(windows, axis1=-2, axis2=-1)
        return rows

    def _generator(self, t: float) -> Array:
        """Rate minus generator, in the even rows of LAPACK's band storage."""
        states = self._grid.states
        drift, variance, rate = self.coefficients(t)
        for barrier, pair in zip(self._grid.barriers, ([0, 1], [-1, -2]), strict=True):
            if barrier is not None:
                offsets = states[pair] - barrier
                starts_there = barrier == self._problem.start
                drift[pair[0]] = _barrier_drift(offsets, drift[pair], variance[pair], starts_there)
        weights = drift * np.where(drift > 0, self._upward, self._downward)
        weights += variance / 2 * self._curvature
        count = len(states)
        band = np.zeros((3 * _BAND + 1, 2 * count - 1), order="F")
        band[2 * _BAND, 0::2] = rate
        for k, row in enumerate(weights, start=-_RADIUS):
            first, last = max(0, -k), min(count, count - 1 - k)
            band[2 * _BAND - 2 * k - 1, 2 * (first + k) + 1 : 2 * (last + k) : 2] = -row[first:last]
        return band


def _barrier_drift(offsets: Array, drift: Array, variance: Array, starts_there: bool) -> float:
    """The drift of an end node that has no noise and stands for all between it and a barrier.

    A drift with a limit other than 0 holds at the barrier itself, as in CIR without Feller's
    condition. One that vanishes leaves the state at a barrier that it can reach. Otherwise the
    node is left at the rate that gives it the speed measure of the interval that it stands for.
    """
    drift_power, variance_power = (
        np.log(pair[1] / pair[0]) / np.log(offsets[1] / offsets[0]) for pair in (drift, variance)
    )
    if not abs(drift_power) > 1e-3 or variance[0] == 0:
        return float(drift[0])
    is_reached = starts_there or 2 * drift[0] * offsets[0] < variance[0]
    if drift_power > 0 and is_reached:
        return 0.0
    return float(drift[0] + variance[0] * (1 - variance_power) / (2 * offsets[0]))
