"""Steps of the backward equation on one grid.

A step is implicit Euler, extrapolated from runs of 1, 2, 3 and more substeps. With two factors a
substep takes the mixed derivative explicitly, and then solves along each factor in turn. That is
stable at any correlation, and damps the roughness of a payoff as the step of one factor does.

Values have three axes: the claims, the first factor, and the second (of length 1 if there is none).
"""

from itertools import pairwise
from math import ceil, prod
from typing import Any

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.pde.differences import Differences
from itoforge.runtime.pde.equation import Domain
from itoforge.runtime.pde.grid import REFINEMENT

_ORDERS = {1: 7, 2: 5}  # by the number of factors
_MOST_STEPS = 400
_NO_BAND, _NO_PLANE = np.empty((0, 0, 0)), np.empty((0, 0))


class Lattice:
    """The equation on the grids of one level. `work` counts substeps at a node, for one claim."""

    def __init__(self, domain: Domain, level: int, log_price: float = 0.0) -> None:
        self.equation, self.level, self.work = domain.equation, level, 0
        self.grids = grids = domain.grids(level, log_price)
        self.states = [grids[0].states[:, None], *(grid.states[None] for grid in grids[1:])]
        self.shape = np.broadcast_shapes(*(x.shape for x in self.states))
        self.breakpoints = [t for t in self.equation.breaks(domain.horizon) if t > 0]
        self._differences = list(map(Differences, grids, self.equation.starts))
        runs = range(1, _ORDERS[len(grids)] + 1)
        self._weights = {n: prod(n / (n - m) for m in runs if m != n) for n in runs}
        self._constant: Array | None = None
        self._systems: dict[int, tuple[Array, ...]] = {}
        self._step = 0.0  # that of `_systems`

    def filled(self, claims: int, value: Any) -> Array:
        return np.full((claims, *self.shape), value, dtype=float)

    def at_start(self, values: Array) -> Array:
        first, second, *_ = *(grid.start_index for grid in self.grids), 0
        return values[:, first, second].copy()

    def coefficients(self, t: float) -> Array:
        """The equation's coefficients at the nodes, along a first axis."""
        if self._constant is not None:
            return self._constant
        rows = self._sampled(t, *self.states)
        if self.equation.has_kinks and len(self.states) == 1:
            rows[::2, :, 0] = self._differences[0].averaged(
                rows[::2, :, 0], lambda x: self._sampled(t, x)[::2]
            )
        self._differences[0].mend_ends(rows[0], rows[1])
        if len(self.states) == 2:
            self._differences[1].mend_ends(rows[3].T, rows[4].T)
        if self.equation.is_time_homogeneous:
            self._constant = rows
        return rows

    def _sampled(self, t: float, *states: Array) -> Array:
        found = self.equation.coefficients(t, *states)
        rows = np.empty((len(found), *np.broadcast(*states).shape))
        for i, row in enumerate(found):
            rows[i] = row
        return rows

    def safe_steps(self, t: float, length: float) -> int:
        """So many steps keep an implicit step from its pole, where the rate is negative."""
        lowest = np.nan_to_num(self.coefficients(t)[2].min())
        return round(min(max(-3 * length * lowest, 0), _MOST_STEPS))

    def back(self, values: Array, later: float, earlier: float) -> Array:
        """The values at `earlier` of claims that are worth `values` at `later`."""
        if not len(values):
            return values
        inner = [t for t in reversed(self.breakpoints) if earlier < t < later]
        for end, begin in pairwise([later, *inner, earlier] if earlier < later else []):
            length = end - begin
            count = ceil(REFINEMENT**self.level * max(1, 5 * length / later, length / 2) - 1e-9)
            count += self.safe_steps((begin + end) / 2, length)
            for k in range(count):
                values = self.step(values, end - length * k / count, length / count)
        return values

    def step(self, values: Array, t: float, dt: float) -> Array:
        """Step from t to t − dt."""
        from itoforge.runtime.pde.compiled.lines import advance

        if abs(dt - self._step) > 1e-13 * dt:
            self._systems, self._step = {}, dt
        # The last time stays just inside the step, in case a coefficient jumps at its end.
        earliest = min(t - dt + max(1e-11 * dt, 1e-15 * t), t)
        slopes = self._differences[0].central, self._differences[-1].central
        change = np.zeros_like(values)
        for count, weight in self._weights.items():
            run = values.copy()
            if self.equation.is_time_homogeneous:
                if count not in self._systems:
                    self._systems[count] = self._system(t, dt / count)
                advance(run, *self._systems[count], *slopes, count)
            else:
                for k in range(1, count + 1):
                    system = self._system(max(t - dt * k / count, earliest), dt / count)
                    advance(run, *system, *slopes, 1)
            change += weight * (run - values)
            self.work += count * values[0].size * (3 if self._constant is None else 1)
        return values + change

    def _system(self, t: float, dt: float) -> tuple[Array, ...]:
        from itoforge.runtime.pde.compiled.lines import factorise

        drift, variance, rate, *others = self.coefficients(t)
        first = factorise(self._differences[0].stencils, drift, variance, rate, dt)
        if not others:
            return first, _NO_BAND, _NO_PLANE
        drift, variance = (np.ascontiguousarray(row.T) for row in others[:2])
        second = factorise(self._differences[1].stencils, drift, variance, 0 * variance, dt)
        return first, second, dt * others[2] if others[2].any() else _NO_PLANE
