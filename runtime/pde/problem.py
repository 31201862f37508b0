"""One factor's share of the equation at one set of parameters, and its barriers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from itoforge.runtime.arguments import Array

# Below this share of its size at the start, a coefficient at a barrier is rounding.
_ROUNDING = 1e-14
_IMPULSE = 1e-8  # years; a shorter interval holds a jump of a fitted curve, and is not typical


@dataclass(frozen=True)
class Problem:
    """P_t + drift·P_x + variance·P_xx/2 = rate·P for t < horizon, wanted at t = 0 and x = start.

    `coefficients(t, x, other)` gives the risk-neutral drift, the variance and the rate, where the
    other factor, if there is one, is held at one of `others`. `candidates` are points that the
    state may be unable to cross; the parameters decide which of them are barriers.
    """

    coefficients: Callable[[float, Array, float], Sequence[Any]]
    start: float
    candidates: tuple[float, ...]
    horizon: float
    is_time_homogeneous: bool
    breakpoints: tuple[float, ...] = ()
    others: tuple[float, ...] = (0.0,)
    growth: Callable[[Array], Array] | None = None  # the logarithm of an unbounded payoff's size

    def at(self, t: float, x: Array, other: float) -> Array:
        """Rows of drift, variance and rate. NaN marks where the SDE has no meaning."""
        rows = np.array(np.broadcast_arrays(*self.coefficients(t, x, other), x)[:3], dtype=float)
        rows[1, rows[1] < 0] = np.nan
        return rows

    def sampled(self, x: Array) -> Array:
        """Return the coefficients at times throughout the horizon, on a new second axis."""
        return np.stack([self.at(t, x, y) for t in self._times for y in self.others], axis=1)

    @cached_property
    def _times(self) -> list[float]:
        if self.is_time_homogeneous:
            return [0.0]
        edges = np.union1d(np.linspace(0, self.horizon, 17), self.inner_breakpoints)
        return list(((edges[1:] + edges[:-1]) / 2)[np.diff(edges) > self._briefest])

    @property
    def _briefest(self) -> float:
        return min(_IMPULSE, self.horizon / 1e4)

    @cached_property
    def impulses(self) -> float:
        """How far the drift can move the state in the intervals that are too brief to sample."""
        start, other = np.array([self.start]), self.others[0]
        return sum(
            abs(self.at((begin + end) / 2, start, other)[0, 0]) * (end - begin)
            for begin, end in pairwise([0, *self.inner_breakpoints, self.horizon])
            if end - begin <= self._briefest
        )

    @property
    def inner_breakpoints(self) -> list[float]:
        return [t for t in self.breakpoints if 0 < t < self.horizon]

    @cached_property
    def barriers(self) -> tuple[float, float]:
        """The nearest points below and above the start that the state never crosses."""
        points = {0.0, *filter(np.isfinite, self.candidates)}
        below = [b for b in points if b <= self.start and self._holds_back(b, inward=1)]
        lower = max(below, default=-np.inf)
        above = [b for b in points if lower < b >= self.start and self._holds_back(b, inward=-1)]
        return lower, min(above, default=np.inf)

    def _holds_back(self, point: float, inward: int) -> bool:
        """Whether the noise dies at `point` with no drift out, or the drift in is infinite.

        Infinite noise with no drift absorbs, as is usual for CEV with a negative power.
        """
        # The second state stands in for a limit such as that of x·log x at 0.
        exact, beside, usual = self.sampled(
            np.array([point, point + inward * 1e-100, self.start])
        ).T
        drift, variance, _ = np.where(np.isnan(exact), beside, exact).T
        slack = _ROUNDING * np.nan_to_num(np.abs(usual.T), posinf=0)
        if point != 0:
            variance = np.nan_to_num(variance)  # rounding may put a root on the wrong side
        is_quiet = (variance <= slack[1]) & (inward * drift >= -slack[0])
        absorbs = np.isinf(variance) & (np.abs(drift) <= slack[0])
        return bool(np.all(is_quiet | absorbs | (inward * drift > 1e50)))
