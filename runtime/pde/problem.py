"""The bond equation of one factor at one set of parameters, and the barriers of that factor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from itoforge.runtime.arguments import Array

# Below this share of its size at the start, a coefficient at a barrier is rounding.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Problem:
    """P_t + drift·P_x + variance·P_xx/2 = rate·P for t < horizon, wanted at t = 0 and x = start.

    `coefficients(t, x)` gives the risk-neutral drift, the variance and the rate. `candidates` are
    points that the state may be unable to cross; the parameters decide which of them are barriers.
    """

    coefficients: Callable[[float, Array], tuple[Any, Any, Any]]
    start: float
    candidates: tuple[float, ...]
    horizon: float
    is_time_homogeneous: bool
    breakpoints: tuple[float, ...] = ()
    has_kinks: bool = False  # in the drift or the rate, as functions of the state

    def at(self, t: float, x: Array) -> Array:
        """Rows of drift, variance and rate. NaN marks where the SDE has no meaning."""
        rows = np.array(np.broadcast_arrays(*self.coefficients(t, x), x)[:3], dtype=float)
        rows[1, rows[1] < 0] = np.nan
        return rows

    def sampled(self, x: Array) -> Array:
        """Return the coefficients at times throughout the horizon, on a new second axis."""
        if self.is_time_homogeneous:
            return self.at(0.0, x)[:, None]
        edges = np.union1d(np.linspace(0, self.horizon, 17), self.inner_breakpoints)
        return np.stack([self.at(t, x) for t in (edges[1:] + edges[:-1]) / 2], axis=1)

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
        """Whether the noise dies at `point` with no drift out, or the drift in is infinite."""
        # The second state stands in for a limit such as that of x·log x at 0.
        exact, beside, usual = self.sampled(
            np.array([point, point + inward * 1e-100, self.start])
        ).T
        drift, variance, _ = np.where(np.isnan(exact), beside, exact).T
        slack = _ROUNDING * np.nan_to_num(np.abs(usual.T), posinf=0)
        if point != 0:
            variance = np.nan_to_num(variance)  # rounding may put a root on the wrong side
        is_quiet = (variance <= slack[1]) & (inward * drift >= -slack[0])
        return bool(np.all(is_quiet | (inward * drift > 1e50)))
