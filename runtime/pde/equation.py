"""The backward equation of one or two factors at one set of parameters, and grids for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.pde.focused_grid import FocusedGrids
from itoforge.runtime.pde.grid import Grid, Grids
from itoforge.runtime.pde.problem import Problem

_FAR = 12.0  # the action of the values at which one factor is held to find the other's reach


@dataclass(frozen=True)
class Equation:
    """V_t + 𝒢V = rate·V, wanted at t = 0 and at the factors' starts.

    `coefficients(t, x)` gives the drift, the variance and the rate. With a second factor it takes
    (t, x, y), and goes on with the drift and the variance of y, and the covariance. Each entry of
    `states` is a factor's start, followed by the points that it may be unable to cross.
    """

    coefficients: Callable[..., Sequence[Any]]
    states: Sequence[Sequence[float]]
    is_time_homogeneous: bool
    breaks: Callable[[float], Sequence[float]]  # up to a horizon
    has_kinks: bool = False  # in the drift or the rate, as functions of the state
    growth: Callable[..., Array] | None = None  # the logarithm of an unbounded payoff's size

    @property
    def starts(self) -> list[float]:
        return [float(points[0]) for points in self.states]

    @property
    def promised(self) -> float:
        """The error above which a price comes with a warning."""
        return 1e-8 if len(self.states) == 1 else 1e-6

    def problem(self, factor: int, horizon: float) -> Problem:
        """The equation along one factor, with the other held at its start."""
        start, *candidates = map(float, self.states[factor])

        def coefficients(t: float, x: Array, other: float) -> Sequence[Any]:
            found = self.coefficients(t, *self.point(factor, x, other))
            return (found[3], found[4], found[2]) if factor else found[:3]

        breaks, others = tuple(self.breaks(horizon)), (self.starts[factor - 1],)
        return Problem(
            coefficients,
            start,
            tuple(candidates),
            horizon,
            self.is_time_homogeneous,
            breaks,
            others,
        )

    def point(self, factor: int, x: Array, other: Any) -> list[Any]:
        return [x if i == factor else np.asarray(other) for i in range(len(self.states))]


class Domain:
    """The grids of each factor up to `horizon`. `first_kink` is the earliest time of a payoff."""

    def __init__(self, equation: Equation, horizon: float, first_kink: float | None = None) -> None:
        self.equation, self.horizon = equation, horizon
        problems = [equation.problem(i, horizon) for i in range(len(equation.states))]
        self._is_single = len(problems) == 1
        digits = 11 if self._is_single else 7
        self._grids = usual = [Grids(problem, digits) for problem in problems]
        if self._is_single and first_kink is None:
            return
        early = usual
        if first_kink and first_kink < horizon:
            early = [Grids(replace(problem, horizon=first_kink), digits) for problem in problems]
        if not self._is_single:
            # A factor may need the other to move before it moves at all, hence two rounds.
            wide = usual
            for _ in range(2):
                problems = [_beside(p, wide[1 - i], _FAR) for i, p in enumerate(problems)]
                wide = [Grids(problem, digits) for problem in problems]
            usual = [Grids(_beside(p, usual[1 - i], 0.5), digits) for i, p in enumerate(problems)]
        self._grids = [
            FocusedGrids(self._with_growth(i, problem), digits, usual[i], early[i])
            for i, problem in enumerate(problems)
        ]

    def _with_growth(self, factor: int, problem: Problem) -> Problem:
        equation, growth = self.equation, self.equation.growth
        if growth is None:
            return problem
        other = equation.starts[factor - 1]
        return replace(problem, growth=lambda x: growth(*equation.point(factor, x, other)) + 0 * x)

    def grids(self, level: int, log_price: float = 0.0) -> list[Grid]:
        """The grids of this level. A small price needs rarer paths for its relative accuracy."""
        action = (24 if self._is_single else 15) + 3 * level + min(max(-log_price, 0), 50)
        return [grids.at(level, action) for grids in self._grids]


def _beside(problem: Problem, other: Grids, action: float) -> Problem:
    return replace(problem, others=(problem.others[0], *other.extent(action).tolist()))
