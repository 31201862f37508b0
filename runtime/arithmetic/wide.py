"""Formulas over numbers with the precision of a float and an unbounded exponent.

This is the second attempt, for where an intermediate overflows although the result may not:
e^1000/e^999 is e here, and 0·e^1000 is 0. It runs with NumPy's warnings off.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from itoforge.runtime.arithmetic.arrays import OPERATIONS, Arithmetic, Formula, Value
from itoforge.runtime.arithmetic.dual import Dual
from itoforge.runtime.special.log_ratio import from_logarithm
from itoforge.runtime.special.matrix_exp import growth_rate

_NO_EXPONENT = -1e300  # that of zero, so that zero never sets the scale of a sum
# log 2 in two parts; the first is short, so that its multiples are exact.
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10


def _scaled(mantissa: Any, exponent: Any) -> Any:
    if np.iscomplexobj(mantissa):
        parts = np.broadcast_arrays(*(_scaled(f(mantissa), exponent) for f in (np.real, np.imag)))
        return np.stack(parts, axis=-1).view(complex)[..., 0]
    return np.ldexp(mantissa, np.clip(np.nan_to_num(exponent), -5000, 5000).astype(np.int32))


def _comparison(test: Callable[[Any, Any], Any]) -> Callable[["Wide", Value], Any]:
    def compare(self: "Wide", other: Value) -> Any:
        left, right, _ = self.aligned(widen(other))
        return test(left, right)

    return compare


class Wide:
    """mantissa·2^exponent, elementwise. The mantissa may be complex.

    An operation with a dual number is left to that number, which would otherwise lose its slope.
    """

    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    def __init__(self, mantissa: Any, exponent: Any = 0.0) -> None:
        mantissa = np.asarray(mantissa) * 1.0
        shift = np.frexp(np.abs(mantissa))[1]
        self.mantissa = _scaled(mantissa, -shift)
        self.exponent = np.where(
            mantissa == 0, _NO_EXPONENT, np.clip(exponent + shift, -1e299, 1e299)
        )

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(narrow(self), dtype)

    def aligned(self, other: "Wide") -> tuple[Any, Any, Any]:
        """Both mantissas for a common exponent, and that exponent."""
        top = np.maximum(self.exponent, other.exponent)
        left, right = (_scaled(w.mantissa, w.exponent - top) for w in (self, other))
        return left, right, top

    def __add__(self, other: Value) -> Value:
        if isinstance(other, Dual):
            return NotImplemented
        left, right, exponent = self.aligned(widen(other))
        return Wide(left + right, exponent)

    def __mul__(self, other: Value) -> Value:
        if isinstance(other, Dual):
            return NotImplemented
        other = widen(other)
        return Wide(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: Value) -> Value:
        if isinstance(other, Dual):
            return NotImplemented
        other = widen(other)
        return Wide(self.mantissa / other.mantissa, self.exponent - other.exponent)

    def __pow__(self, power: Value) -> Value:
        if isinstance(power, Dual):
            return NotImplemented
        if type(power) is int and abs(power) < 1000:
            return Wide(self.mantissa**power, self.exponent * power if power else 0.0)
        power = narrow(power)
        plain = np.power(narrow(self), power)
        fits = (np.abs(self.exponent) < 1000) & (np.abs(plain) > 1e-300) & np.isfinite(plain)
        fits |= (self.mantissa == 0) | ~np.isfinite(self.mantissa)
        unit = np.power(self.mantissa / np.abs(self.mantissa), power)
        return _where(fits, plain, unit * _exp(power * _log(abs(self))))

    def __neg__(self) -> "Wide":
        return Wide(-self.mantissa, self.exponent)

    def __abs__(self) -> "Wide":
        return Wide(np.abs(self.mantissa), self.exponent)

    def __sub__(self, other: Value) -> Value:
        if isinstance(other, Dual):
            return NotImplemented
        return self + -widen(other)

    def __rsub__(self, other: Value) -> Value:
        return -self + other

    def __rtruediv__(self, other: Value) -> Value:
        return widen(other) / self

    def __rpow__(self, base: Value) -> Value:
        return widen(base) ** self

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)


def widen(value: Value) -> Wide:
    return value if isinstance(value, Wide) else Wide(value)


def narrow(value: Value) -> Any:
    """The nearest floats, infinite or zero where the value is out of range."""
    return _scaled(value.mantissa, value.exponent) if isinstance(value, Wide) else value


def widened(arguments: Sequence[Value]) -> list[Value]:
    """Widen a formula's arguments. Orders, which are integers, and functions stay as they are."""
    return [a if callable(a) or type(a) is int else widen(a) for a in arguments]


def _where(condition: Any, first: Value, second: Value) -> Wide:
    a, b = widen(first), widen(second)
    mantissa = np.where(condition, a.mantissa, b.mantissa)
    return Wide(mantissa, np.where(condition, a.exponent, b.exponent))


def _exp(x: Value) -> Wide:
    x = narrow(x)
    size = np.clip(np.real(x), -1e290, 1e290)
    doublings = np.where(np.abs(size) < 700, 0.0, np.round(size / math.log(2)))
    rest = (size - doublings * _LOG2_HIGH) - doublings * _LOG2_LOW
    rest = np.where(np.abs(size) < 1e15, rest, np.where(np.isfinite(x), 0.0, np.real(x)))
    return Wide(np.exp(rest + 1j * np.imag(x) if np.iscomplexobj(x) else rest), doublings)


def _log(x: Value) -> Any:
    x = widen(x)
    far = np.log(x.mantissa) + x.exponent * math.log(2)
    return np.where(np.abs(x.exponent) < 1000, np.log(narrow(x)), far)


def _by_floats(function: Formula) -> Formula:
    return lambda *arguments: Wide(function(*map(narrow, arguments)))


def _by_mantissa(function: Formula) -> Formula:
    return lambda x: Wide(function(widen(x).mantissa), widen(x).exponent)


class WideArithmetic(Arithmetic):
    """Operations whose value or argument can be out of range are redone; the rest use floats."""

    def __init__(self) -> None:
        super().__init__()
        for name in OPERATIONS:
            if name not in vars(WideArithmetic):
                setattr(self, name, _by_floats(getattr(Arithmetic(), name)))
        self.exp, self.where, self.abs = _exp, _where, abs
        self.real, self.imag = _by_mantissa(np.real), _by_mantissa(np.imag)

    def log(self, x: Value) -> Value:
        return Wide(_log(x))

    def expm1(self, x: Value) -> Value:
        return _where(abs(x) < 1, self.exp_diff(0, x) * x, _exp(x) - 1)

    def log1p(self, x: Value) -> Value:
        return _where(abs(x) < 0.5, self.log_ratio(1, x) * x, self.log(1 + x))

    def sqrt(self, x: Value) -> Value:
        x = widen(x)
        odd = x.exponent % 2
        return Wide(np.sqrt(x.mantissa * (1 + odd)), (x.exponent - odd) / 2)

    def sinh(self, x: Value) -> Value:
        return _where(abs(x) < 1, self.exp_diff(-x, x) * x, (_exp(x) - _exp(-x)) / 2)

    def cosh(self, x: Value) -> Value:
        return (_exp(x) + _exp(-x)) / 2

    def gamma(self, x: Value) -> Value:
        return _where(x > 170, _exp(self.lgamma(x)), Arithmetic.gamma(narrow(x)))

    def maximum(self, a: Value, b: Value) -> Value:
        return _where(a >= b, a, b)

    def minimum(self, a: Value, b: Value) -> Value:
        return _where(a <= b, a, b)

    def exp_diff(self, *nodes: Value) -> Value:
        plain = [narrow(z) for z in nodes]
        top = reduce(np.maximum, map(np.real, plain))
        return _exp(top) * Arithmetic.exp_diff(*(z - top for z in plain))

    def log_ratio(self, order: int, x: Value) -> Value:
        x = widen(x)
        far = from_logarithm(order, x, self.log(1 + x))
        return _where(x.exponent > 10, far, Arithmetic.log_ratio(order, narrow(x)))

    def matrix_exp(self, rows: Sequence[Sequence[Value]], vector: Sequence[Value]) -> Value:
        plain = [[narrow(entry) for entry in row] for row in rows]
        shift = np.maximum(growth_rate(plain) - 100, 0)
        units = np.eye(len(vector)).tolist()
        first_row = [Arithmetic.matrix_exp(plain, unit, shift) for unit in units]
        return _exp(shift) * sum(widen(v) * e for v, e in zip(vector, first_row, strict=True))

    def integral(self, integrand: Formula, lower: Value, upper: Value, *arguments: Value) -> Value:
        # The integrand is scaled by its size at the ends, where exponential growth peaks.
        ends = [widen(integrand(self, widen(end), *arguments)).exponent for end in (lower, upper)]
        scale = np.maximum(*ends)
        scale = np.where((np.abs(scale) > 500) & (np.abs(scale) < 1e290), scale, 0.0)

        def scaled(_: Arithmetic, s: Value, exponent: Any, *own: Value) -> Any:
            return narrow(integrand(self, *widened((s, *own))) * Wide(1.0, -exponent))

        plain = [narrow(a) for a in (lower, upper, scale, *arguments)]
        return Wide(Arithmetic().integral(scaled, *plain), scale)
