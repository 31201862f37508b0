"""Complex numbers as pairs of real stand-ins, with their elementary functions.

Nothing here branches, so it compiles to vector code. Where a result would overflow on the way it
is NaN, which sends the price to the method that has numbers of any size.
"""

import math
from typing import Any

import numpy as np

from itoforge.runtime.arithmetic.arrays import Value
from itoforge.runtime.simulation.elementary import polynomial, quarter_turn

# fmt: off
# A Chebyshev fit of arctan(t)/t in t², for |t| <= tan(π/8)
_ARCTAN = (
    1.0, -0.3333333333333312, 0.1999999999994035, -0.14285714279197312,
    0.11111110742286896, -0.0909089673297879, 0.0769204396500265, -0.06662936116136517,
    0.058467627400560856, -0.05034575594522044, 0.03795171422296338, -0.017790395523288063,
)
# fmt: on
_LARGEST_EXPONENT = 700.0
_LEAST_SQUARE, _LARGEST_SQUARE = 1e-290, 1e290


class Complex:
    """real + i·imag. A part that is the plain number 0 costs no operation."""

    __array_ufunc__ = None  # so that a real stand-in on the left leaves the operation to this class

    def __init__(self, real: Value, imag: Value = 0.0) -> None:
        self.real, self.imag = real, imag

    @classmethod
    def of(cls, value: Value) -> "Complex":
        return cls(value.real, value.imag) if is_complex(value) else cls(value)

    @property
    def square(self) -> Value:
        """|z|²."""
        return _sum(_product(self.real, self.real), _product(self.imag, self.imag))

    def __add__(self, other: Value) -> "Complex":
        z = Complex.of(other)
        return Complex(_sum(self.real, z.real), _sum(self.imag, z.imag))

    def __sub__(self, other: Value) -> "Complex":
        z = Complex.of(other)
        return Complex(_difference(self.real, z.real), _difference(self.imag, z.imag))

    def __mul__(self, other: Value) -> "Complex":
        a, b, z = self.real, self.imag, Complex.of(other)
        real = _difference(_product(a, z.real), _product(b, z.imag))
        return Complex(real, _sum(_product(a, z.imag), _product(b, z.real)))

    def __truediv__(self, other: Value) -> "Complex":
        z = Complex.of(other)
        if _is_zero(z.imag):
            return self * Complex(1.0 / z.real)
        inverse = 1.0 / _in_range(z.square)
        return self * Complex(z.real * inverse, -z.imag * inverse)

    def __pow__(self, power: Value) -> "Complex":
        if not (isinstance(power, int | float) and float(power).is_integer()):
            return Complex.of(exp(log(self) * power))
        if power < 0:
            return 1.0 / self**-power
        if power < 2:
            return self if power else Complex(1.0)
        return self ** (power // 2) * self ** (power - power // 2)

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __rsub__(self, other: Value) -> "Complex":
        return Complex.of(other) - self

    def __rtruediv__(self, other: Value) -> "Complex":
        return Complex.of(other) / self

    def __rpow__(self, base: Value) -> "Complex":
        return Complex.of(exp(self * log(base)))

    def __eq__(self, other: object) -> Any:
        z = Complex.of(other)
        return (self.real == z.real) & (self.imag == z.imag)

    def __ne__(self, other: object) -> Any:
        return np.logical_not(self == other)

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on a stand-in")

    __radd__, __rmul__ = __add__, __mul__


def is_complex(value: Value) -> bool:
    return isinstance(value, Complex | complex)


def where(condition: Value, first: Value, second: Value) -> Value:
    if isinstance(condition, bool | np.bool_):
        return first if condition else second
    if not (is_complex(first) or is_complex(second)):
        return np.where(condition, first, second)
    a, b = Complex.of(first), Complex.of(second)
    return Complex(np.where(condition, a.real, b.real), np.where(condition, a.imag, b.imag))


def exp(z: Value) -> Value:
    if not is_complex(z):
        return where(z < _LARGEST_EXPONENT, np.exp(z), math.nan)
    return Complex(*cos_and_sin(z.imag)) * exp(z.real)


def log(z: Value) -> Value:
    if not is_complex(z):
        return np.log(z)
    return Complex(np.log(_in_range(Complex.of(z).square)) / 2, arctan2(z.imag, z.real))


def sqrt(z: Value) -> Value:
    if not is_complex(z):
        return np.sqrt(z)
    larger = np.sqrt((np.sqrt(_in_range(Complex.of(z).square)) + np.abs(z.real)) / 2)
    smaller = np.abs(z.imag) / (2 * larger)
    imag = where(z.real < 0, larger, smaller)
    return Complex(where(z.real < 0, smaller, larger), where(z.imag < 0, -imag, imag))


def cos_and_sin(x: Value) -> tuple[Value, Value]:
    """cos(x) and sin(x), to the error that one rounding of x would make."""
    quarters = x * (2 / math.pi)
    whole = np.floor(quarters + 0.5)
    cosine, sine = quarter_turn(quarters - whole)
    quadrant = whole - 4 * np.floor(whole / 4)
    is_odd = (quadrant == 1) | (quadrant == 3)
    cosine, sine = where(is_odd, -sine, cosine), where(is_odd, cosine, sine)
    return where(quadrant > 1, -cosine, cosine), where(quadrant > 1, -sine, sine)


def arctan2(y: Value, x: Value) -> Value:
    is_steep = np.abs(y) > np.abs(x)
    low, high = where(is_steep, np.abs(x), np.abs(y)), where(is_steep, np.abs(y), np.abs(x))
    is_wide = low > math.tan(math.pi / 8) * high
    t = where(is_wide, low - high, low) / where(is_wide, low + high, high)
    angle = t * polynomial(_ARCTAN, t * t) + where(is_wide, math.pi / 4, 0.0)
    angle = where(is_steep, math.pi / 2 - angle, angle)
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, -angle, angle)


def _in_range(square: Value) -> Value:
    return where((square > _LEAST_SQUARE) & (square < _LARGEST_SQUARE), square, math.nan)


def _is_zero(x: Value) -> bool:
    return isinstance(x, int | float) and x == 0


def _product(a: Value, b: Value) -> Value:
    return 0.0 if _is_zero(a) or _is_zero(b) else a * b


def _sum(a: Value, b: Value) -> Value:
    return b if _is_zero(a) else a if _is_zero(b) else a + b


def _difference(a: Value, b: Value) -> Value:
    return a if _is_zero(b) else -b if _is_zero(a) else a - b
