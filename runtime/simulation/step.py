"""What a generated step is given: its time, its length, its noise and the laws it may draw from."""

from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from operator import add
from typing import Any, Literal, TypeAlias

import numpy as np

from itoforge.runtime.simulation import samplers
from itoforge.runtime.simulation.batch import Reals
from itoforge.runtime.simulation.branching import Value
from itoforge.runtime.simulation.jump import Routine, recorded_jumps
from itoforge.runtime.simulation.linear import (
    Coefficients,
    LinearSystem,
    Transition,
    evaluated,
    transitions,
)
from itoforge.runtime.simulation.recording import Recorder
from itoforge.runtime.special.exp_diff import exp_diff

LinearMap: TypeAlias = Callable[[Sequence[Value]], list[Value]]

# The power 2 − 2·exponent of a state loses its digits as the exponent nears one.
_NEARLY_LOGNORMAL = 0.999


class Step:
    """Every step of a grid at once: `t` and `h` are arrays of their starts and lengths.

    `priced` is 1 under the risk-neutral measure and 0 under the real-world one. Every random
    draw goes through `_draw`, `_linear_map`, `_transition`, `_arrivals` or `_branched`, which
    `coupling.py` overrides.
    """

    def __init__(
        self,
        recorder: Recorder,
        grid: Reals,
        priced: float,
        breakpoints: Sequence[float],
        part: slice = slice(None),
    ) -> None:
        self.t, self.h, self.priced = grid[:-1][part], np.diff(grid)[part], priced
        self._recorder, self._grid, self._breakpoints = recorder, grid, breakpoints
        self._part = part

    @cached_property
    def middle(self) -> Reals:
        return self.t + 0.5 * self.h

    def normals(self, count: int, correlation: Sequence[Any] | None = None) -> list[Value]:
        """Standard normals, independent unless their correlation matrix is given."""
        independent = [self._draw("normal") for _ in range(count)]
        if correlation is None:
            return independent
        return [_dot(row, independent[: len(row)]) for row in _correlation_root(correlation)]

    def average(self, function: Callable[[Reals], Any]) -> Reals:
        """The mean of a function of time over the step."""
        return self.flow(lambda t: 0.0, function)[1] / self.h

    def flow(
        self, speed: Callable[[Reals], Any], inflow: Callable[[Reals], Any]
    ) -> tuple[Reals, Reals]:
        """The factor and the term in y(t + h) = factor·y(t) + term, for y′ = inflow − speed·y."""
        system = LinearSystem(lambda t: [[-speed(t)]], lambda t: [inflow(t)], [[0.0]])
        transition = self._transitions(system)
        return transition.matrix[:, 0, 0], transition.shift[:, 0, 0]

    def gaussian(
        self,
        values: Sequence[Value],
        *,
        slopes: Coefficients,
        levels: Coefficients,
        loadings: Coefficients,
        correlation: Coefficients | None = None,
        integral: bool = False,
    ) -> list[Value]:
        """An exact draw of X(t + h), for dX = (slopes·X + levels) dt + loadings·dW from `values`.

        With `integral`, the last entry of X is a time integral of the others.
        """
        system = LinearSystem(slopes, levels, _decorrelated(loadings, correlation))
        return self._linear_map(system, len(values) - integral)(values)

    def noncentral_chi_square(
        self, *, scale: Value, inflow: Value, carried: Value, absorbed: Any = False
    ) -> Value:
        """The exact step of a square-root factor that no other state drives.

        It is scale·χ²(inflow/scale, carried/scale), whose mean is inflow + carried. If `absorbed`,
        which needs under two degrees of freedom, the factor stays at zero once it is there.
        """
        sampler = samplers.absorbed_chi_square if absorbed else samplers.noncentral_chi_square
        return self._transition(sampler, scale, inflow, carried)

    def constant_elasticity(
        self, x: Value, exponent: Any, *, shared: Sequence[Value], own: Sequence[Value]
    ) -> Value:
        """A step of dx = x^exponent·(dM + dN), which is absorbed at zero if 0 < exponent < 1.

        `shared` is the change of M and its quadratic variation, which other states have fixed.
        `own` is a standard normal for N and its variance. M moves x as if it were lognormal, which
        keeps it a martingale, and N by the exact law (Choi, Hu and Kwok 2024).
        """
        (change, variation), (z, variance) = shared, own
        if exponent == 0:
            return x + change + np.sqrt(variance) * z
        relative = np.maximum(x, 1e-100) ** (exponent - 1.0)
        if exponent > _NEARLY_LOGNORMAL:
            change, variation = change + np.sqrt(variance) * z, variation + variance
        moved = x * np.exp(relative * (change - 0.5 * relative * variation))
        if exponent > _NEARLY_LOGNORMAL:
            return moved
        power = 2.0 - 2.0 * exponent
        law = 0.25 * power**2 * variance, 0.5 * power * (power - 1.0) * variance, moved**power
        drawn = self._recorder.apply(samplers.absorbed_chi_square, *law, z, self._draw("key"))
        return drawn ** (1.0 / power)

    def quadratic_exponential(self, mean: Value, deviation: Value, z: Value) -> Value:
        """A shock of mean 0 and variance 1, made from z, with mean + deviation·shock >= 0."""
        return self._recorder.apply(samplers.quadratic_exponential, mean, deviation, z)

    def jumps(
        self,
        values: Sequence[Value],
        intensities: Routine,
        effects: Sequence[Routine],
        share: float = 1.0,
        *,
        branched: int = 0,
    ) -> list[Value]:
        """The values after all the jumps in this share of the step.

        `intensities(*values)` has an entry for each counter, and `effect(jump, *values)` gives the
        values after one of its jumps. The last `branched` values are sums of `Jump.branched`.
        """
        loop, columns = recorded_jumps(len(values), intensities, effects, self.h)
        words = self._arrivals(share)
        length = self.h * (share / len(words))
        for i, word in enumerate(words):
            operands = word, length, length * (len(words) - 1 - i), *values, *columns
            values = self._recorder.unpack(len(values), loop, *operands)
        first = len(values) - branched
        return [*values[:first], *map(self._branched, values[first:])]

    @staticmethod
    def exp_diff(*nodes: Value) -> Value:
        """The divided difference of exp: exp_diff(0, z) is (exp(z) − 1)/z."""
        return exp_diff(*(np.asarray(node, dtype=np.float64) for node in nodes))

    @staticmethod
    def limited(value: Value, limit: Value) -> Value:
        """The value cut off at ±limit, and 0 where it is not a number."""
        inside = np.minimum(np.maximum(value, -limit), limit)
        return np.where(inside == inside, inside, 0.0)

    def _draw(self, source: Literal["normal", "key"]) -> Value:
        """A standard normal that stands for a Brownian increment, or a random word."""
        return self._recorder.draw(source)

    def _linear_map(self, system: LinearSystem, states: int) -> LinearMap:
        """Draw the noise of a linear system, and return the map from its start to its end."""
        matrix, shift, covariance = self._transitions(system)
        if not (np.isfinite(matrix).all() and np.isfinite(covariance).all()):
            raise ValueError("the model grows past the largest float in one step; shorten the time")
        root = _aligned_root(covariance, evaluated(system.loadings, self.middle)[:, :states])
        normals = [self._recorder.draw("normal") for _ in range(root.shape[2])]
        return lambda values: [
            _dot([shift[:, i, 0], *matrix[:, i].T, *root[:, i].T], [1.0, *values, *normals])
            for i in range(len(values))
        ]

    def _transition(self, sampler: Callable[..., Value], *law: Value) -> Value:
        """Draw the end of the step from its exact law."""
        return self._recorder.apply(sampler, *law, self._draw("normal"), self._draw("key"))

    def _arrivals(self, share: float) -> list[Value]:
        """A random word for each of the equal stretches into which this share is cut."""
        return [self._recorder.draw("arrival")]

    def _branched(self, total: Value) -> Value:
        """What jumps have added to a factor that `_transition` draws."""
        return total

    def _transitions(self, system: LinearSystem) -> Transition:
        return transitions(system, self._grid, self._breakpoints).take(self._part)


def _dot(weights: Sequence[Value], values: Sequence[Value]) -> Value:
    return reduce(add, (weight * value for weight, value in zip(weights, values, strict=True)))


def _cholesky(matrix: Sequence[Sequence[Value]]) -> list[list[Value]]:
    """The rows of a lower triangular root of a matrix that may be singular."""
    rows: list[list[Value]] = []
    inverses: list[Value] = []
    for i, entries in enumerate(matrix):
        row: list[Value] = []
        for j in range(i):
            row.append((entries[j] - _dot([0.0, *row], [0.0, *rows[j][:j]])) * inverses[j])
        pivot = entries[i] - _dot([0.0, *row], [0.0, *row])
        kept = pivot > 1e-14 * entries[i]
        root = np.sqrt(np.where(kept, pivot, 1.0))
        inverses.append(np.where(kept, 1.0 / root, 0.0))
        rows.append([*row, np.where(kept, root, 0.0)])
    return rows


def _correlation_root(correlation: Sequence[Sequence[Value]]) -> list[list[Value]]:
    rows = _cholesky(correlation)
    for i, row in enumerate(rows):
        for j in range(i + 1):
            error = _dot(row[: j + 1], rows[j]) - correlation[i][j]
            if isinstance(error, np.ndarray | np.number) and not np.all(np.abs(error) < 1e-6):
                raise ValueError(
                    "no noises have these correlations: their matrix must be positive semidefinite"
                )
    return rows


def _decorrelated(loadings: Coefficients, correlation: Coefficients | None) -> Coefficients:
    """The loadings on independent noises."""
    if correlation is None:
        return loadings

    def at(t: Reals) -> list[list[Value]]:
        rows = loadings(t) if callable(loadings) else loadings
        root = _correlation_root(correlation(t) if callable(correlation) else correlation)
        columns = [[row[j] for row in root[j:]] for j in range(len(root))]
        return [[_dot(row[j:], column) for j, column in enumerate(columns)] for row in rows]

    return at if callable(loadings) or callable(correlation) else at(np.zeros(()))


def _aligned_root(covariance: Reals, loadings: Reals) -> Reals:
    """The root of the covariance whose first columns are nearest to the loadings of the states.

    Any root gives the right law. With this one the first normals play the part of the Brownian
    increments, so the exact scheme follows the same path as any other scheme on the same noise.
    """
    steps, states, noises = loadings.shape
    root = np.zeros_like(covariance)
    for i, row in enumerate(_cholesky(list(covariance.transpose(1, 2, 0)))):
        root[:, i, : i + 1] = np.transpose(row)
    target = np.zeros((steps, states, max(states, noises)))
    target[:, :, :noises] = _unit_rows(loadings)
    overlap = _unit_rows(root[:, :states, :states]).mT @ target
    left, _, right = np.linalg.svd(overlap, full_matrices=False)
    return np.concatenate([root[:, :, :states] @ left @ right, root[:, :, states:]], axis=2)


def _unit_rows(matrices: Reals) -> Reals:
    lengths: Reals = np.linalg.norm(matrices, axis=2, keepdims=True)
    return matrices / np.maximum(lengths, 1e-300)
