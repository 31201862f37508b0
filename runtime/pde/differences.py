"""The derivatives along one factor's grid, as weights on each node's eight neighbours.

Diffusion has central differences of order 8. Drift has order 7 and leans upwind, which keeps the
scheme stable down to zero volatility. Both are exact for functions that are linear in the state.
An end node has no noise, and only a drift that points inwards.
"""

from collections.abc import Callable
from functools import cached_property
from math import comb

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from itoforge.runtime.arguments import Array
from itoforge.runtime.pde.grid import Grid

_RADIUS = 4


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
    """`stencils` holds the slope for a rising and for a falling drift, and the curvature."""

    def __init__(self, grid: Grid, start: float) -> None:
        self._grid, self._start = grid, start
        index = np.arange(len(grid.states))
        radii = np.minimum(np.minimum(index, index[::-1]), _RADIUS)
        first, second, lean = _STENCILS[radii].transpose(1, 2, 0)
        gaps = sliding_window_view(np.pad(np.diff(grid.states), _RADIUS), 2 * _RADIUS).T

        def on_state(stencil: Array) -> Array:
            return np.where(radii > 0, np.sum(stencil * gaps, axis=0), 1)

        upward, downward = (s / on_state(s) for s in (first + lean, first - lean))
        slope = on_state(first)
        curvature = (second - first * on_state(second) / slope) / slope**2
        upward[_RADIUS, 0] = 1 / gaps[_RADIUS, 0]
        downward[_RADIUS - 1, -1] = 1 / gaps[_RADIUS - 1, -1]
        # So far the weights are on the differences between neighbours.
        on_gaps = np.array([upward, downward, curvature, first / slope]).transpose(0, 2, 1)
        on_nodes = np.ascontiguousarray(-np.diff(on_gaps, prepend=0, append=0))
        self.stencils, self.central = on_nodes[:3], on_nodes[3]

    def averaged(self, at_nodes: Array, function: Callable[[Array], Array]) -> Array:
        """Average rows of coefficients against the interpolating polynomials.

        Sampling a kink, such as that of max(x, 0), would cost all but two orders. This keeps four.
        """
        parts = function(self._between).reshape(len(at_nodes), -1, len(_SHARES)) @ _CARDINALS
        windows = sliding_window_view(parts[..., ::-1], 2 * _RADIUS, axis=1)
        result = at_nodes.copy()
        result[:, _RADIUS:-_RADIUS] = np.trace(windows, axis1=-2, axis2=-1)
        return result

    @cached_property
    def _between(self) -> Array:
        return self._grid.between(_SHARES).ravel()

    def mend_ends(self, drift: Array, variance: Array) -> None:
        """Set the drift of each end that stands for a barrier. The first axis is this factor's."""
        for barrier, pair in zip(self._grid.barriers, ([0, 1], [-1, -2]), strict=True):
            if barrier is not None:
                offsets = self._grid.states[pair] - barrier
                starts_there = barrier == self._start
                drift[pair[0]] = _barrier_drift(offsets, drift[pair], variance[pair], starts_there)


def _barrier_drift(offsets: Array, drift: Array, variance: Array, starts_there: bool) -> Array:
    """The drift of an end node that has no noise and stands for all between it and a barrier.

    A drift with a limit other than 0 holds at the barrier itself, as in CIR without Feller's
    condition. One that vanishes leaves the state at a barrier that it can reach. Otherwise the
    node is left at the rate that gives it the speed measure of the interval that it stands for.
    """
    drift_power, variance_power = (
        np.log(pair[1] / pair[0]) / np.log(offsets[1] / offsets[0]) for pair in (drift, variance)
    )
    holds = ~(np.abs(drift_power) > 1e-3) | (variance[0] == 0)
    is_reached = starts_there | (2 * drift[0] * offsets[0] < variance[0])
    leaving = drift[0] + variance[0] * (1 - variance_power) / (2 * offsets[0])
    return np.where(holds, drift[0], np.where((drift_power > 0) & is_reached, 0, leaving))
