"""Grids whose nodes gather where the state is likely to be, for kinks and for two factors."""

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.pde.grid import REFINEMENT, Grid, Grids
from itoforge.runtime.pde.problem import Problem

_WIDEST_STEP = 0.9  # in a logarithm, beyond which the differences of order 8 lose their meaning
_PADDING = 5  # nodes
_ONE_DEVIATION, _THREE_DEVIATIONS = 0.5, 4.5  # as actions


class FocusedGrids(Grids):
    """The count of nodes up to a coordinate y is y/step + Σ weight·asinh((y − centre)/width).

    One centre is the start, with the width that the state spreads over by the first kink. The
    others are the edges of the region in which it usually stays until the horizon.
    """

    def __init__(self, problem: Problem, digits: int, usual: Grids, early: Grids) -> None:
        super().__init__(problem, digits)
        origin, limits = self._origin(), self._limits(0)

        def coordinates(grids: Grids, action: float) -> Array:
            return np.clip([self._axis.coordinate(x) for x in grids.extent(action)], *limits)

        spreads = np.abs(coordinates(early, _ONE_DEVIATION) - origin)
        near, far = coordinates(usual, _ONE_DEVIATION), coordinates(usual, _THREE_DEVIATIONS)
        # A strong drift leaves no spread on one side, and that needs no nodes of its own.
        least = max(min((near[1] - near[0]) / 8, 0.2), 1e-5)
        width = max(spreads.min(), min(spreads.max() / 4, 0.5), 1e-5)
        self._centres = np.array([origin, *near])
        self._widths = np.array([width, *np.maximum(np.abs(far - near) / 1.5, least)])
        is_free = np.minimum(far - limits[0], limits[1] - far) > 1
        self._weights = np.array([2.5, *(2.5 * is_free / max(is_free.sum(), 1))])

    def at(self, level: int, action: float) -> Grid:
        origin, fineness = self._origin(), REFINEMENT**level
        lowest, first, last, highest = self._span(level, action)
        step = min(max(last - first, 1e-4) / 12, _WIDEST_STEP)

        def count(y: Array) -> Array:
            gathered = np.arcsinh((y[..., None] - self._centres) / self._widths) @ self._weights
            return np.asarray(fineness * ((y - origin) / step + gathered))

        zero = count(np.array(origin))
        least, begin, end, most = count(np.array([lowest, first, last, highest])) - zero
        below, above = int(-max(begin - _PADDING, least)), int(min(end + _PADDING, most))
        margin = (_PADDING + 1) * step
        trials = self._centres[:, None] + self._widths[:, None] * np.sinh(np.arange(-18, 18, 0.1))
        table = np.union1d(np.clip(trials, first - margin, last + margin), np.linspace(first, last))

        def coordinate(nodes: Array) -> Array:
            y = np.interp(nodes + zero, count(table), table)
            for _ in range(5):
                distances = np.hypot(y[..., None] - self._centres, self._widths)
                density = fineness * (1 / step + np.sum(self._weights / distances, axis=-1))
                y = y - (count(y) - zero - nodes) / density
            return np.where(nodes == 0, origin, y)

        ends = begin - _PADDING <= least, end + _PADDING >= most
        return self._grid(coordinate, below, above, ends)
