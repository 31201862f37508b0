"""The value of a derived formula, and the truth of a derived condition, at a point."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import mpmath as mp
import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.verification.second_check.arithmetic import Arithmetic, NoValue, Value

Values = Mapping[sp.Symbol, Value]

# The signs of left − right at which each relation holds.
SIGNS = {"=": (0,), "==": (0,), "!=": (-1, 1), "<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}
# The times at which a condition on an unknown function is tried.
TIMES = tuple(sp.Rational(s) for s in ("0", "0.5", "2", "7", "1000"))


@dataclass(frozen=True)
class Point:
    """An exact number for each symbol, and a formula for each unknown function."""

    values: Mapping[sp.Symbol, sp.Expr]
    functions: Mapping[Any, sp.Lambda] = field(default_factory=dict)

    def moved(self, x: sp.Symbol, value: sp.Expr) -> "Point":
        return Point({**self.values, x: value}, self.functions)


class Formulas:
    """An evaluator of SymPy trees. `process` gives the value of a state or a noise at a time."""

    def __init__(
        self, arithmetic: Arithmetic, point: Point, process: Callable[[str, Value, Values], Value]
    ) -> None:
        self._do, self._functions, self._process = arithmetic, point.functions, process

    def value(self, expr: sp.Basic, at: Values) -> Value:
        return self._value(expr, at, {})

    def holds(self, condition: sp.Basic, at: Values) -> bool:
        """Say whether a condition holds. Sides that differ only by rounding are equal."""
        if condition in (sp.true, sp.false):
            return bool(condition)
        if isinstance(condition, sp.And | sp.Or):
            combine = all if isinstance(condition, sp.And) else any
            return combine(self.holds(part, at) for part in condition.args)
        if isinstance(condition, sp.Not):
            return not self.holds(condition.args[0], at)
        if isinstance(condition, sp.ITE):
            return self.holds(condition.args[1 if self.holds(condition.args[0], at) else 2], at)
        if not isinstance(condition, sp.Rel):
            if len(condition.args) != 1:
                raise NoValue
            return self.holds(condition.args[0], at)  # a condition that the domain has set aside
        left, right = (self.value(side, at) for side in condition.args)
        return self.sign(left, right) in SIGNS[condition.rel_op]

    def always_holds(self, condition: sp.Basic, time: sp.Symbol, at: Values) -> bool:
        """Try a condition on unknown functions at times from early to late."""
        return all(self.holds(condition, {**at, time: self._do.number(s)}) for s in TIMES)

    def sign(self, left: Value, right: Value) -> int:
        if left == right:
            return 0
        gap = self._do.total([left, -right])
        if self._do.is_exact:
            gap = mp.mpmathify(complex(gap))
        if mp.im(gap):
            raise NoValue
        return int(mp.sign(mp.re(gap)))

    def unknown(self, function: Any, arguments: list[Value], at: Values) -> Value:
        if function not in self._functions:
            raise NoValue
        body = self._functions[function]
        return self.value(body.expr, {**at, **dict(zip(body.variables, arguments, strict=True))})

    def _value(self, expr: Any, at: Values, known: dict[sp.Basic, Value]) -> Value:
        if expr.is_Symbol:
            if expr not in at:
                raise NoValue
            return at[expr]
        if (found := known.get(expr)) is None:
            found = known[expr] = self._computed(expr, at, known)
        return found

    def _computed(self, expr: Any, at: Values, known: dict[sp.Basic, Value]) -> Value:
        do = self._do
        if expr.is_Atom:
            return do.number(expr)
        do.budget.spend()
        if isinstance(expr, sp.Piecewise):
            for value, case in expr.args:
                if self.holds(case, at):
                    return self._value(value, at, known)
            raise NoValue
        if isinstance(expr, sp.Integral):
            *inner, (x, *ends) = expr.limits
            f = sp.Integral(expr.function, *inner) if inner else expr.function
            lower, upper = (self._value(end, at, known) for end in ends)
            return do.integral(lambda u: self.value(f, {**at, x: u}), lower, upper)
        if isinstance(expr, sp.Derivative):
            *inner, (x, order) = expr.variable_count
            f = sp.Derivative(expr.expr, *inner) if inner else expr.expr
            there = self._value(x, at, known)
            return do.derivative(lambda u: self.value(f, {**at, x: u}), there, int(order))
        if isinstance(expr, sp.Subs):
            values = (self._value(value, at, known) for value in expr.point)
            return self.value(expr.expr, {**at, **dict(zip(expr.variables, values, strict=True))})
        parts = [self._value(argument, at, known) for argument in expr.args]
        if expr.is_Add:
            return do.add(parts)
        if expr.is_Mul:
            return do.multiply(parts)
        if expr.is_Pow:
            return do.power(*parts)
        if not isinstance(expr, AppliedUndef):
            return do.apply(expr.func, parts)
        if expr.func in self._functions:
            return self.unknown(expr.func, parts, at)
        return self._process(expr.func.__name__, parts[0], at)
