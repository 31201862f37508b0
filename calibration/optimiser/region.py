"""The set over which parameters are estimated: the model's domain, with some of them held."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from itoforge.calibration.reading.numerals import Floats
from itoforge.files.errors import InputError
from itoforge.symbolic.arrays import ArrayFunction, derivative, vectorised
from itoforge.symbolic.printing import text

VectorFunction = Callable[[Floats], Floats]
# How far inside a limit a point is kept, so that rounding cannot put it outside.
_INSIDE = 1e-12
_DRAWS = 400


@dataclass(frozen=True, eq=False)
class Limit:
    """One inequality of the domain, as slack >= 0."""

    condition: sp.Basic
    slack: ArrayFunction
    margin: float
    normal: Floats | None  # the slack's gradient, if that is constant


@dataclass(frozen=True, eq=False)
class Region:
    """The feasible set of the parameters `names`. A point is a vector of their values."""

    names: tuple[str, ...]
    held: Mapping[str, float]
    limits: tuple[Limit, ...]
    lower: Floats
    upper: Floats

    def values(self, point: Floats) -> dict[str, float]:
        return {**self.held, **dict(zip(self.names, point.tolist(), strict=True))}

    def slacks(self, point: Floats) -> Floats:
        values = self.values(point)
        return np.array([limit.slack(values) - limit.margin for limit in self.limits])

    def normals(self, point: Floats) -> Floats:
        """The gradient of each slack, in rows."""
        rows = [limit.normal for limit in self.limits]
        if any(row is None for row in rows):
            return self.jacobian(self.slacks, point).reshape(len(rows), point.size)
        return np.array(rows).reshape(len(rows), point.size)

    def contains(self, point: Floats) -> bool:
        return bool(np.all(self.slacks(point) >= -_INSIDE / 2))

    def pulled_inside(self, point: Floats, scale: Floats, room: Floats | float = 0.0) -> Floats:
        """A point nearby, measured in units of `scale`, at which each slack is at least `room`."""
        point = np.clip(point, self.lower, self.upper)
        for _ in range(20):
            lacking = np.nan_to_num(room - self.slacks(point))
            if not np.any(lacking > _INSIDE / 4):
                break
            worst = int(np.argmax(lacking))
            normal = self.normals(point)[worst] * scale
            move = scale * normal * lacking[worst] / max(normal @ normal, 1e-300)
            point = np.clip(point + move, self.lower, self.upper)
        return point

    def jacobian(
        self, function: VectorFunction, point: Floats, at: Floats | None = None, share: float = 1e-7
    ) -> Floats:
        return np.array(
            [self.derivative(function, point, i, at, share) for i in range(point.size)]
        ).T

    def derivative(
        self,
        function: VectorFunction,
        point: Floats,
        i: int,
        at: Floats | None,
        share: float = 1e-7,
    ) -> Floats:
        """A central difference, or a forward one if the value `at` the point is given.

        Next to a bound, and where the function fails on one side, the other side is used.
        """
        value = point[i]
        step = max(abs(value), 1e-3) * (1e-5 if at is None else share)
        ends: list[tuple[float, Floats]] = [] if at is None else [(value, at)]
        for moved in (value + step, value - step):
            if len(ends) < 2 and self.lower[i] <= moved <= self.upper[i]:
                trial = point.copy()
                trial[i] = moved
                if np.isfinite((result := function(trial)).sum()):
                    ends.append((moved, result))
        if len(ends) < 2 and at is None:
            ends.append((value, function(point)))
        (first, one), (second, other) = ends[0], ends[-1]
        return (other - one) * (1 / ((second - first) or 1.0))

    def starts(self, typical: Mapping[str, float]) -> Iterator[Floats]:
        """Points to search from: typical values, then seeded draws of all sizes and both signs."""
        size, random = len(self.names), np.random.default_rng(0)
        first = np.array([typical.get(name, 0.3) or 0.01 for name in self.names])
        for draw in range(_DRAWS):
            if draw < 2:
                point = first * (1, 0.6)[draw]
            else:
                point = 10 ** random.uniform(-2.3, 0.5 + draw / 100, size)
                point *= random.choice([1, 1, -1], size)
            point = self._into_box(point, random.uniform(0.1, 0.9, size))
            point = self.pulled_inside(point, np.abs(point))
            if self.contains(point):
                yield point

    def _into_box(self, point: Floats, shares: Floats) -> Floats:
        from_edge = np.where(
            np.isfinite(self.lower), self.lower + np.abs(point), self.upper - np.abs(point)
        )
        width = self.upper - self.lower
        inside = np.where(np.isfinite(width), self.lower + shares * width, from_edge)
        return np.where((self.lower < point) & (point < self.upper), point, inside)


def make_region(
    names: Sequence[str], held: Mapping[str, float], conditions: Iterable[sp.Basic]
) -> Region:
    """The region of the conditions that concern only these parameters."""
    lower, upper = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    limits = []
    for condition in conditions:
        used = {symbol.name: symbol for symbol in condition.free_symbols}
        if condition.atoms(sp.core.function.AppliedUndef) or not used.keys() <= {*names, *held}:
            continue
        free = [name for name in used if name in names]
        if not free:
            _check_held(condition, {symbol: held[name] for name, symbol in used.items()})
            continue
        slack = _slack(condition)
        if slack == sp.oo:
            continue
        if slack == -sp.oo:
            raise InputError(
                f"{min(free)} cannot be estimated under the condition {text(condition)}",
                f"fix it, as in {min(free)}=VALUE",
            )
        slope = derivative(slack, used[free[0]]) if condition.is_Relational else slack
        is_bound = len(free) == 1 and not slope.has(used[free[0]])
        margin = 0.0 if is_bound and isinstance(condition, sp.Ge | sp.Le) else _INSIDE
        normal = None
        if is_bound:
            rise = float(vectorised(slope)(held))
            level = float(vectorised(slack)({**held, free[0]: 0.0}))
            i = names.index(free[0])
            normal = rise * np.eye(len(names))[i]
            if rise > 0:
                lower[i] = max(lower[i], (margin - level) / rise)
            elif rise < 0:
                upper[i] = min(upper[i], (margin - level) / rise)
            elif level >= 0:  # the held values satisfy it whatever this one is
                continue
        limits.append(Limit(condition, vectorised(slack), margin, normal))
    for name, low, high in zip(names, lower, upper, strict=True):
        if low > high:
            problem = f"{name} would have to be at least {low:.6g} and at most {high:.6g}"
            raise InputError(problem, "change the fixed values or the assumptions")
    return Region(tuple(names), dict(held), tuple(limits), lower, upper)


def _slack(condition: sp.Basic) -> sp.Expr:
    """Return an expression that is ≥ 0 where the condition holds, but for isolated points."""
    if isinstance(condition, sp.Or | sp.And):
        return (sp.Max if isinstance(condition, sp.Or) else sp.Min)(*map(_slack, condition.args))
    if isinstance(condition, sp.Eq | sp.Ne):
        return sp.oo if isinstance(condition, sp.Ne) else -sp.oo
    return condition.gts - condition.lts


def _check_held(condition: sp.Basic, values: Mapping[sp.Symbol, float]) -> None:
    exact = {symbol: sp.Rational(repr(value)) for symbol, value in values.items()}
    try:
        holds = condition.xreplace(exact) != sp.false
    except TypeError:  # SymPy's answer to comparing what is not real
        holds = False
    if not holds:
        given = ", ".join(f"{symbol} = {values[symbol]:g}" for symbol in sorted(values, key=str))
        raise InputError(f"{given}, but the model assumes {text(condition)}", "give another value")
