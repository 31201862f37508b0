"""Grids that cover the state's reach, evenly in a coordinate that sends barriers to infinity.

A power of the distance to a barrier, such as the CKLS variance, is smooth in that coordinate.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.pde.problem import Problem
from itoforge.runtime.pde.reach import Reach, reach

REFINEMENT = 1.5  # by which each level divides the steps in space and in time
_PROBE = np.concatenate([[0], np.geomspace(1e-6, 2, 220), np.arange(2.1, 46, 0.1)])
_FAR_PROBE = np.concatenate([_PROBE, np.arange(46.1, 150, 0.1)])
_RESOLVED = 1e-11  # the least distance from a barrier, as a share of its size
_LEAST_PADDING = 8  # nodes, so that the start sees no low-order formula of a cut-off end


@dataclass(frozen=True)
class Grid:
    """Increasing states. `barriers` has the barrier that an end stands in for, if there is one."""

    states: Array
    start_index: int
    barriers: tuple[float | None, float | None]
    between: Callable[[Array], Array]  # shares of a step -> a row of such states for each step


@dataclass(frozen=True)
class _Axis:
    """The state as an increasing function of a coordinate on the whole line."""

    lower: float
    upper: float
    centre: float
    scale: float

    def state(self, y: Array) -> Array:
        if np.isfinite(self.lower) and np.isfinite(self.upper):
            gap = (self.upper - self.lower) / (1 + np.exp(np.abs(y)))
            return np.asarray(np.where(y < 0, self.lower + gap, self.upper - gap))
        if np.isfinite(self.lower):
            return np.asarray(self.lower + np.exp(y))
        if np.isfinite(self.upper):
            return np.asarray(self.upper - np.exp(-y))
        return np.asarray(self.centre + self.scale * np.sinh(y))

    def coordinate(self, x: float) -> float:
        gaps = (x - self.lower, self.upper - x)
        if np.isinf(gaps).all():
            return float(np.arcsinh((x - self.centre) / self.scale))
        below, above = np.log(np.where(np.isinf(gaps), 1, gaps))
        return float(below - above)


class Grids:
    """Ever finer and wider grids for one problem, so that their differences show every error."""

    def __init__(self, problem: Problem, digits: int = 11) -> None:
        """A barrier is approached to so many `digits` of the start's distance from it."""
        self._problem, self._digits = problem, digits
        self._axis = _Axis(*problem.barriers, problem.start, max(abs(problem.start), 1e-3))
        self._reaches = self._probe()
        if np.isinf(problem.barriers).all():
            bulk = max(side.within(3) for side in self._reaches)
            scale = self._axis.scale * max(np.sinh(min(bulk, 8)), 1e-6)
            self._axis = replace(self._axis, scale=scale)
            self._reaches = self._probe()

    def extent(self, action: float) -> Array:
        """The lowest and the highest state that a path reaches for this action."""
        down, up = (side.within(action) for side in self._reaches)
        return self._axis.state(self._origin() + np.array([-down, up]))

    def _span(self, level: int, action: float) -> tuple[float, float, float, float]:
        """The coordinates that must be covered, between those that cannot be passed."""
        origin = self._origin()
        # A start at a barrier is the end node, which must then stay where it is.
        lowest, highest = self._limits(0 if origin in self._limits(0) else level)
        down, up = (side.within(action) for side in self._reaches)
        first, last = origin - down, origin + up
        if down >= self._reaches[0].offsets[-1] and np.isfinite(lowest):
            first = lowest
        if up >= self._reaches[1].offsets[-1] and np.isfinite(highest):
            last = highest
        if impulses := self._problem.impulses:
            axis = self._axis
            if np.isinf(self._problem.barriers).all():
                ends = axis.state(np.array([first, last])) + impulses * np.array([-1, 1])
                first, last = map(axis.coordinate, ends)
            else:
                gap = min(self._problem.start - axis.lower, axis.upper - self._problem.start)
                room = min(impulses / gap, 40) if gap else 40
                first, last = max(first - room, lowest), min(last + room, highest)
        return lowest, first, last, highest

    def at(self, level: int, action: float) -> Grid:
        """The grid of this level, which covers every path that costs less than `action`."""
        origin = self._origin()
        lowest, first, last, highest = self._span(level, action)
        width = max(last - first, 1e-4)
        step = min(width / 40, 0.25) / REFINEMENT**level
        # A cut-off end disturbs the solution, so it is kept well away, unless the rate there is so
        # negative that more room would add huge values.
        rates = self._problem.sampled(self._axis.state(np.array([first, last])))[2]
        share = 1 / 16 if rates.min() * self._problem.horizon < -3 else 1 / 2
        padding = max(min(share * width, 2), _LEAST_PADDING * step)
        below = int((origin - max(first - padding, lowest)) / step)
        above = int((min(last + padding, highest) - origin) / step)
        ends = first - padding <= lowest, last + padding >= highest
        return self._grid(lambda nodes: origin + step * nodes, below, above, ends)

    def _grid(
        self, coordinate: Callable[[Array], Array], below: int, above: int, ends: tuple[bool, bool]
    ) -> Grid:
        """So many nodes on each side of the start. `ends` says which stand for barriers."""
        nodes = np.arange(-below, above + 1.0)
        states = self._axis.state(coordinate(nodes))
        usable = np.all(np.isfinite(self._problem.sampled(states)), axis=(0, 1))
        if not usable[below]:
            raise ValueError(f"the SDE has no finite coefficients at its start, {states[below]:g}")
        breaks = np.concatenate([[-1], np.flatnonzero(~usable), [len(states)]])
        keep = slice(breaks[breaks < below].max() + 1, breaks[breaks > below].min())
        barriers = self._axis.lower if ends[0] else None, self._axis.upper if ends[1] else None

        def between(shares: Array) -> Array:
            return self._axis.state(coordinate(nodes[keep][:-1, None] + shares))

        return Grid(states[keep], below - keep.start, barriers, between)

    def _probe(self) -> tuple[Reach, Reach]:
        origin, (lowest, highest) = self._origin(), self._limits(0)
        problem = self._problem

        def side(sign: int, probe: Array) -> Reach:
            offsets = probe[(lowest <= origin + sign * probe) & (origin + sign * probe <= highest)]
            return reach(problem, offsets, self._axis.state(origin + sign * offsets))

        def far_enough(sign: int) -> Reach:
            """A very wide law of one factor gives an unbounded payoff its value further out."""
            found = side(sign, _PROBE)
            if problem.growth and len(problem.others) == 1 and found.actions[-1] < 24:
                return side(sign, _FAR_PROBE)
            return found

        return far_enough(-1), far_enough(1)

    def _origin(self) -> float:
        return float(np.clip(self._axis.coordinate(self._problem.start), *self._limits(0)))

    def _limits(self, level: int) -> tuple[float, float]:
        """The coordinates so near each barrier that they can stand in for it."""
        limits = []
        for barrier, inward in ((self._axis.lower, 1), (self._axis.upper, -1)):
            if np.isinf(barrier):
                limits.append(barrier)
                continue
            drift = np.nan_to_num(self._problem.sampled(np.array([barrier]))[0]).max()
            push = min(abs(drift) * self._problem.horizon, 0.01)
            size = max(abs(self._problem.start - barrier), push) or 0.01
            # The late levels go much nearer, for a state that lingers at every scale of distance.
            digits = self._digits + level + 12 * min(max(level - 2, 0), 4)
            gap = max(size * 10.0**-digits, abs(barrier) * _RESOLVED)
            limits.append(self._axis.coordinate(barrier + inward * gap))
        return limits[0], limits[1]
