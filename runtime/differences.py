"""A derivative from values alone, with its error: Richardson's extrapolation over many steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from itoforge.runtime.arguments import Array

# The quantity with a parameter moved by this many units, or None where it has no finite value.
Moved = Callable[[float], Array | None]

_FIRST_STEP = 2.0**-7
_WIDENING = 2.0**10
_MOST_HALVINGS = 80
_HIGHEST_ORDER = 6
_ROUNDING = 2.0**-52
_INTENDED = 1e-8  # relative error, at which the search ends
_TOLERATED = 1e-6
_UNSEEN = 1e-11  # A slope that is this small beside the quantity is lost in its rounding.


@dataclass(frozen=True)
class Slope:
    """A derivative per unit, its estimated error, and the size of the slopes around the point."""

    value: Array
    error: Array
    nearby: Array

    def within(self, relative: float, floor: Array) -> NDArray[np.bool_]:
        """Say where the error is small beside the slope or, if that is about 0, beside `floor`."""
        size = np.abs(self.value) + 1e-2 * (self.nearby + floor)
        return np.asarray(self.error <= relative * size)

    def settled(self, floor: Array) -> tuple["Slope", NDArray[np.bool_]]:
        """Put 0 for what cannot be told from it, and say where the rest has six digits."""
        is_zero = np.abs(self.value) <= 2 * self.error
        is_zero &= self.error <= _UNSEEN * (100 * self.nearby + floor)
        slope = Slope(np.where(is_zero, 0.0, self.value), self.error, self.nearby)
        return slope, np.asarray(is_zero | (self.error <= _TOLERATED * np.abs(self.value)))

    def or_better(self, other: "Slope") -> "Slope":
        """Take each entry of `other` that has the smaller error."""
        taken = other.error < self.error
        return Slope(
            np.where(taken, other.value, self.value),
            np.where(taken, other.error, self.error),
            np.where(taken, other.nearby, self.nearby),
        )


def slope_at_zero(
    moved: Moved, centre: Array, reach: float, floor: Array
) -> tuple[Slope, NDArray[np.bool_]]:
    """Differentiate `moved`, whose value at 0 is `centre`, and say where the result is accurate.

    Steps start at a fraction of the unit. Where rounding spoils those, as for a parameter of 1e-9
    that is added to 1, they widen up to `reach` units. Slopes far below `floor` count as 0.
    """
    best, first = _unknown(centre), _FIRST_STEP
    negligible = 1e-3 * np.abs(centre) / reach
    while first <= _FIRST_STEP * reach:
        sides = [side for side in (1, -1) if moved(side * first) is not None]
        # At a bound the difference is one-sided. Close to one, a small central step may do better.
        for side in [0] if len(sides) == 2 else [*sides, 0] if sides else [0, 1, -1]:
            best = best.or_better(_extrapolated(moved, centre, first, side, negligible))
            is_found = best.within(10 * _INTENDED, negligible) & best.settled(floor)[1]
            if (is_found | (best.value == 0) & best.settled(np.abs(centre) / reach)[1]).all():
                return best.settled(np.maximum(floor, np.abs(centre) / reach))
        if not sides or first == _FIRST_STEP * reach:
            break
        first = min(first * _WIDENING, _FIRST_STEP * reach)
    return best.settled(floor)


def _unknown(centre: Array) -> Slope:
    return Slope(np.zeros(centre.shape), np.full(centre.shape, np.inf), np.zeros(centre.shape))


def _extrapolated(moved: Moved, centre: Array, step: float, side: int, floor: Array) -> Slope:
    """Halve the step and extrapolate to 0, as in Ridders's method. `side` is 0 for both sides.

    A central difference is blind to a kink, and to a peak that is narrower than its step. So the
    mean of its two values is extrapolated too, and must come out as the value at the centre.
    """
    best, nearby = _unknown(centre), None
    above: list[Array] = []
    stalled = np.zeros(centre.shape)
    for h in step * 0.5 ** np.arange(_MOST_HALVINGS):
        high, low = moved((side or 1) * h), centre if side else moved(-h)
        if high is None or low is None:
            above = []
            continue
        nearby = np.abs(high - centre) / h if nearby is None else nearby
        bend = 0 * centre if side else ((high - centre) + (low - centre)) / 2
        row = [np.stack([(high - low) / ((side or 2) * h), bend])]
        rounding, before = _ROUNDING * np.abs(centre) / h, best
        for order, coarse in enumerate(above[:_HIGHEST_ORDER], start=1):
            row.append(row[-1] + (row[-1] - coarse) / ((2 if side else 4) ** order - 1))
            if order > 1:  # Two differences can agree by chance.
                error = np.abs(row[-1][0] - coarse[0]) + np.abs(row[-1][1]) / h + rounding
                best = best.or_better(Slope(row[-1][0], error, nearby))
        above = row
        # Once a slope has three digits, steps that gain nothing show that noise has taken over.
        stalled = np.where(best.error < before.error, 0, stalled + 1)
        is_noise = (rounding >= best.error / 2) | ((stalled >= 2) & best.within(1e-3, floor))
        if (best.within(_INTENDED, floor) | is_noise).all():
            break
        if np.isfinite(best.error).all() and (high == centre).all() and (low == centre).all():
            break
    return best
