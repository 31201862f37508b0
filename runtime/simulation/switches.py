"""The times at which a coefficient switches, bends or turns steeply, which a default grid holds.

A step reads a formula in time at its middle. A switch just beside a grid point is then moved to
that point by the grid and by its halvings alike, so no difference between them would show the bias.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from itoforge.runtime.simulation.batch import Reals

_READINGS = 32  # in a step
_MOST_READINGS = 2**15
_CUTS = 16  # of an interval that holds a switch, in each round
_STANDS_OUT = 4.0  # times the median, over a step, of a coefficient's second difference


def switches(table_on: Callable[[Reals], Reals], horizon: float, steps: int) -> Reals:
    """Find the times. `table_on(grid)` has a row of the coefficients for each step of a grid."""
    # Times are counted in ticks, a power of two, so that all readings have the same length.
    tick = 2.0 ** (math.floor(math.log2(horizon)) - 30)

    def read(ticks: Reals) -> Reals:
        grid = np.unique([ticks, ticks + 1])
        return table_on(grid * tick)[np.searchsorted(grid, ticks)]

    count, end = min(_READINGS * steps, _MOST_READINGS), math.floor(horizon / tick)
    ticks = np.round(np.linspace(0, end - 1, count + 1))
    values = read(ticks)
    # The ticks are uneven by rounding, so slopes are compared, and not differences.
    slopes = np.diff(values, axis=0) / np.diff(ticks)[:, None] * (end / count)
    found = [np.empty(0)]
    for column in np.flatnonzero((values != values[0]).any(axis=0)):
        sizes, bends = np.abs(values[:, column]), np.abs(np.diff(slopes[:, column]))
        windows = sliding_window_view(np.pad(bends, _READINGS // 2, "reflect"), _READINGS + 1)
        rounding = 1e-9 * (sizes[1:-1] + np.median(sizes))
        is_rough = np.pad(bends > _STANDS_OUT * np.median(windows, axis=1) + rounding, 1)
        found.append(ticks[is_rough])
        # A switch lies in an interval between two rough readings, and makes it the steepest.
        is_rough[[0, -1]] = True
        steep = np.pad(np.abs(slopes[:, column] - np.median(slopes[:, column])), 1)
        is_steepest = (steep[1:-1] >= steep[:-2]) & (steep[1:-1] > steep[2:])
        holding = np.flatnonzero(is_rough[:-1] & is_rough[1:] & is_steepest)
        starts, ends = ticks[holding], ticks[holding + 1]
        while (ends - starts > 1).any():
            cuts = np.round(np.linspace(starts, ends, _CUTS + 1, axis=1))
            inside = read(cuts.ravel())[:, column].reshape(cuts.shape)
            rows, steepest = np.arange(len(cuts)), np.abs(np.diff(inside)).argmax(axis=1)
            starts, ends = cuts[rows, steepest], cuts[rows, steepest + 1]
        found.append(ends)
    times: Reals = np.unique(np.concatenate(found)) * tick
    return times
