"""Formulas over dual numbers, which carry a derivative through each operation by the chain rule.

The derivative of a divided difference of exp is one with a node repeated, and likewise for the
other special functions, so the derivative of a stable form is stable too.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from itoforge.runtime.arithmetic.arrays import OPERATIONS, Arithmetic, Formula, Value

_DERIVATIVES: dict[str, Formula] = {
    "exp": lambda fn, x: fn.exp(x),
    "expm1": lambda fn, x: fn.exp(x),
    "log": lambda fn, x: 1 / x,
    "log1p": lambda fn, x: 1 / (1 + x),
    "sqrt": lambda fn, x: 0.5 / fn.sqrt(x),
    "sin": lambda fn, x: fn.cos(x),
    "cos": lambda fn, x: -fn.sin(x),
    "tan": lambda fn, x: 1 / fn.cos(x) ** 2,
    "sinh": lambda fn, x: fn.cosh(x),
    "cosh": lambda fn, x: fn.sinh(x),
    "tanh": lambda fn, x: 1 / fn.cosh(x) ** 2,
    "arcsin": lambda fn, x: 1 / fn.sqrt(1 - x**2),
    "arccos": lambda fn, x: -1 / fn.sqrt(1 - x**2),
    "arctan": lambda fn, x: 1 / (1 + x**2),
    "arcsinh": lambda fn, x: 1 / fn.sqrt(1 + x**2),
    "arctanh": lambda fn, x: 1 / (1 - x**2),
    "abs": lambda fn, x: fn.where(x >= 0, 1.0, -1.0),
    "sign": lambda fn, x: 0.0,
    "erf": lambda fn, x: 2 / math.sqrt(math.pi) * fn.exp(-(x**2)),
    "erfc": lambda fn, x: -2 / math.sqrt(math.pi) * fn.exp(-(x**2)),
}


def differentiated(formula: Formula, position: int) -> Formula:
    """The formula for the derivative of `formula` by its argument at `position`."""

    def derivative(fn: Arithmetic, *arguments: Value) -> Value:
        duals = DualArithmetic(fn)
        lifted = list(arguments)
        lifted[position] = Dual(duals, arguments[position], 1.0)
        return duals.slope(formula(duals, *lifted))

    return derivative


def _comparison(test: Callable[[Any, Any], Any]) -> Callable[["Dual", Value], Any]:
    return lambda self, other: test(self.value, self.fn.value(other))


class Dual:
    """value + slope·ε with ε² = 0. Whatever is not a Dual of the same arithmetic is a constant."""

    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    def __init__(self, fn: "DualArithmetic", value: Value, slope: Value) -> None:
        self.fn, self.value, self.slope = fn, value, slope

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self.value, dtype)

    def __add__(self, other: Value) -> "Dual":
        return Dual(self.fn, self.value + self.fn.value(other), self.slope + self.fn.slope(other))

    def __mul__(self, other: Value) -> "Dual":
        slope = self.slope * self.fn.value(other)
        if self.fn.varies(other):
            slope = slope + self.value * other.slope
        return Dual(self.fn, self.value * self.fn.value(other), slope)

    def __truediv__(self, other: Value) -> "Dual":
        return self.fn.quotient(self, other)

    def __rtruediv__(self, other: Value) -> "Dual":
        return self.fn.quotient(other, self)

    def __pow__(self, power: Value) -> "Dual":
        return self.fn.power(self, power)

    def __rpow__(self, base: Value) -> "Dual":
        return self.fn.power(base, self)

    def __neg__(self) -> "Dual":
        return Dual(self.fn, -self.value, -self.slope)

    def __sub__(self, other: Value) -> "Dual":
        return self + -other

    def __rsub__(self, other: Value) -> "Dual":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)  # type: ignore[assignment]


class DualArithmetic(Arithmetic):
    """Differentiates in the arithmetic `base`. An operation with no rule raises an error."""

    def __init__(self, base: Arithmetic) -> None:
        super().__init__()
        self._base = base
        for name in OPERATIONS:
            if name not in vars(DualArithmetic):
                setattr(self, name, self._by_chain_rule(name))

    def varies(self, x: Value) -> bool:
        return isinstance(x, Dual) and x.fn is self

    def value(self, x: Value) -> Value:
        return x.value if self.varies(x) else x

    def slope(self, x: Value) -> Value:
        return x.slope if self.varies(x) else 0.0

    def _by_chain_rule(self, name: str) -> Formula:
        def operation(*arguments: Value) -> Value:
            value = getattr(self._base, name)(*map(self.value, arguments))
            if not any(map(self.varies, arguments)):
                return value
            if name not in _DERIVATIVES:
                raise NotImplementedError(f"the derivative of {name}")
            (x,) = arguments
            return Dual(self, value, _DERIVATIVES[name](self._base, x.value) * x.slope)

        return operation

    def quotient(self, top: Value, bottom: Value) -> Dual:
        value = self.value(top) / self.value(bottom)
        change = self.slope(top) - value * bottom.slope if self.varies(bottom) else top.slope
        return Dual(self, value, change / self.value(bottom))

    def power(self, base: Value, exponent: Value) -> Dual:
        b, e = self.value(base), self.value(exponent)
        slope = e * b ** (e - 1) * base.slope if self.varies(base) else 0.0
        if self.varies(exponent):
            slope = slope + b**e * self._base.log(b) * exponent.slope
        return Dual(self, b**e, slope)

    def where(self, condition: Any, a: Value, b: Value) -> Dual:
        parts = (self._base.where(condition, f(a), f(b)) for f in (self.value, self.slope))
        return Dual(self, *parts)

    def maximum(self, a: Value, b: Value) -> Dual:
        return self.where(a >= b, a, b)

    def minimum(self, a: Value, b: Value) -> Dual:
        return self.where(a <= b, a, b)

    def arctan2(self, y: Value, x: Value) -> Dual:
        a, b = self.value(y), self.value(x)
        slope = (b * self.slope(y) - a * self.slope(x)) / (a**2 + b**2)
        return Dual(self, self._base.arctan2(a, b), slope)

    def exp_diff(self, *nodes: Value) -> Value:
        plain = [self.value(z) for z in nodes]
        slopes = [self._base.exp_diff(*plain, z.value) * z.slope for z in nodes if self.varies(z)]
        value = self._base.exp_diff(*plain)
        return Dual(self, value, sum(slopes)) if slopes else value

    def log_ratio(self, order: int, x: Value) -> Value:
        value = self._base.log_ratio(order, self.value(x))
        if not self.varies(x):
            return value
        return Dual(self, value, -order * self._base.log_ratio(order + 1, x.value) * x.slope)

    def matrix_exp(self, rows: Sequence[Sequence[Value]], vector: Sequence[Value]) -> Dual:
        # The derivative of exp(M) is the upper right block of exp([[M, M′], [0, M]]).
        plain = [[self.value(e) for e in row] for row in rows]
        change = [[e.slope if self.varies(e) else 0 for e in row] for row in rows]
        doubled = [a + b for a, b in zip(plain, change, strict=True)]
        doubled += [[0] * len(row) + row for row in plain]
        values, slopes = [self.value(v) for v in vector], [self.slope(v) for v in vector]
        exp = self._base.matrix_exp
        return Dual(self, exp(plain, values), exp(doubled, slopes + values))

    def integral(self, integrand: Formula, lower: Value, upper: Value, *arguments: Value) -> Value:
        a, b, *plain = (self.value(x) for x in (lower, upper, *arguments))
        slopes = [
            x.slope * self._base.integral(differentiated(integrand, i + 1), a, b, *plain)
            for i, x in enumerate(arguments)
            if self.varies(x)
        ]
        for sign, end in ((-1, lower), (1, upper)):
            if self.varies(end):
                slopes.append(sign * end.slope * integrand(self._base, end.value, *plain))
        value = self._base.integral(integrand, a, b, *plain)
        return Dual(self, value, sum(slopes)) if slopes else value
