"""Formulas over dual numbers, which carry a derivative through each operation by the chain rule.

The derivative of a divided difference of exp is one with a node repeated, and likewise for the
other special functions, so a derivative has no singular point that the formula lacks.
"""

import functools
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
    "arccosh": lambda fn, x: 1 / (fn.sqrt(x - 1) * fn.sqrt(x + 1)),
    "arctanh": lambda fn, x: 1 / (1 - x**2),
    "abs": lambda fn, x: fn.where(x >= 0, 1.0, -1.0),
    "sign": lambda fn, x: 0.0,
    "erf": lambda fn, x: 2 / math.sqrt(math.pi) * fn.exp(-(x**2)),
    "erfc": lambda fn, x: -2 / math.sqrt(math.pi) * fn.exp(-(x**2)),
}


def differentiated(formula: Formula, position: int, *, in_size: bool = False) -> Formula:
    """The formula for the derivative of `formula` by its argument at `position`.

    With `in_size`, every term of the chain rule counts as positive. That total, times the rounding
    unit, is about the error of the derivative.
    """

    def derivative(fn: Arithmetic, *arguments: Value) -> Value:
        duals = DualArithmetic(fn, in_size)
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

    def __add__(self, other: Value) -> Value:
        return self.fn.chain(operator.add, (self, other), lambda i, x: 1)

    def __mul__(self, other: Value) -> Value:
        return self.fn.chain(operator.mul, (self, other), lambda i, x: x[1 - i])

    def __truediv__(self, other: Value) -> Value:
        return self.fn.quotient(self, other)

    def __rtruediv__(self, other: Value) -> Value:
        return self.fn.quotient(other, self)

    def __pow__(self, power: Value) -> Value:
        return self.fn.power(self, power)

    def __rpow__(self, base: Value) -> Value:
        return self.fn.power(base, self)

    def __neg__(self) -> Value:
        return self * -1

    def __sub__(self, other: Value) -> Value:
        return self + -other

    def __rsub__(self, other: Value) -> Value:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)


class DualArithmetic(Arithmetic):
    """Differentiates in the arithmetic `base`. An operation with no rule raises an error."""

    def __init__(self, base: Arithmetic, in_size: bool) -> None:
        super().__init__()
        self._base = base
        self._in_size = in_size
        for name in OPERATIONS:
            if name not in vars(DualArithmetic):
                setattr(self, name, self._from_table(name))

    def varies(self, x: Value) -> bool:
        return isinstance(x, Dual) and x.fn is self

    def value(self, x: Value) -> Value:
        return x.value if self.varies(x) else x

    def slope(self, x: Value) -> Value:
        return x.slope if self.varies(x) else 0.0

    def chain(self, operation: Formula, arguments: Sequence[Value], partial: Formula) -> Value:
        """operation(*x) at the arguments' values x, where partial(i, x) is its slope in x[i]."""
        x = [self.value(argument) for argument in arguments]
        terms = [partial(i, x) * a.slope for i, a in enumerate(arguments) if self.varies(a)]
        if not terms:
            return operation(*x)
        return Dual(self, operation(*x), sum(map(abs, terms) if self._in_size else terms))

    def _from_table(self, name: str) -> Formula:
        def partial(_: int, x: Sequence[Value]) -> Value:
            if name not in _DERIVATIVES:
                raise NotImplementedError(f"the derivative of {name}")
            return _DERIVATIVES[name](self._base, *x)

        return lambda *arguments: self.chain(getattr(self._base, name), arguments, partial)

    def quotient(self, top: Value, bottom: Value) -> Value:
        return self.chain(
            operator.truediv, (top, bottom), lambda i, x: (-x[0] / x[1] if i else 1) / x[1]
        )

    def power(self, base: Value, exponent: Value) -> Value:
        def partial(i: int, x: Sequence[Value]) -> Value:
            return x[0] ** x[1] * self._base.log(x[0]) if i else x[1] * x[0] ** (x[1] - 1)

        return self.chain(operator.pow, (base, exponent), partial)

    def where(self, condition: Any, a: Value, b: Value) -> Value:
        parts = (self._base.where(condition, f(a), f(b)) for f in (self.value, self.slope))
        return Dual(self, *parts)

    def maximum(self, a: Value, b: Value) -> Value:
        return self.where(a >= b, a, b)

    def minimum(self, a: Value, b: Value) -> Value:
        return self.where(a <= b, a, b)

    def arctan2(self, *sides: Value) -> Value:
        return self.chain(
            self._base.arctan2, sides, lambda i, x: (-x[0] if i else x[1]) / (x[0] ** 2 + x[1] ** 2)
        )

    def exp_diff(self, *nodes: Value) -> Value:
        return self.chain(self._base.exp_diff, nodes, lambda i, z: self._base.exp_diff(*z, z[i]))

    def log_ratio(self, order: int, x: Value) -> Value:
        ratio = self._base.log_ratio
        return self.chain(ratio, (order, x), lambda _, at: -order * ratio(order + 1, at[1]))

    def matrix_exp(self, rows: Sequence[Sequence[Value]], vector: Sequence[Value]) -> Value:
        # The derivative of exp(M) is the upper right block of exp([[M, M′], [0, M]]).
        plain = [[self.value(e) for e in row] for row in rows]
        change = [[e.slope if self.varies(e) else 0 for e in row] for row in rows]
        doubled = [a + b for a, b in zip(plain, change, strict=True)]
        doubled += [[0] * len(row) + row for row in plain]
        values, slopes = [self.value(v) for v in vector], [self.slope(v) for v in vector]
        slope = self._base.matrix_exp(doubled, slopes + values)
        return Dual(
            self, self._base.matrix_exp(plain, values), abs(slope) if self._in_size else slope
        )

    def integral(self, integrand: Formula, lower: Value, upper: Value, *arguments: Value) -> Value:
        def slope(i: int, x: Sequence[Value]) -> Value:
            if i < 2:
                return (2 * i - 1) * integrand(self._base, x[i], *x[2:])
            return self._base.integral(differentiated(integrand, i - 1, in_size=self._in_size), *x)

        whole = functools.partial(self._base.integral, integrand)
        return self.chain(whole, (lower, upper, *arguments), slope)
