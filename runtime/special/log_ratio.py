"""L(n, x) = ∫₀¹ sⁿ⁻¹/(1 + x·s)ⁿ ds for x > −1: log(1 + x)/x and its scaled derivatives.

With y = x/(1 + x) it is (log(1 + x) − Σ_{k<n} yᵏ/k)/xⁿ, or (1 + x)⁻ⁿ·Σ_{k≥0} yᵏ/(n + k).
"""

import math
from typing import Any

import numpy as np

_SMALL = 0.125


def log_ratio_float(order: int, x: float) -> float:
    """L(order, x) of a float."""
    if order == 1:
        return math.log1p(x) / x if x else 1.0
    if order == 2 and abs(x) < _SMALL:
        return float(_second_order(x, abs(x)))
    y = x / (1 + x)
    if order > 2 and abs(y) < _series_radius(order):
        return float(_series(order, y) / (1 + x) ** order)
    return float(from_logarithm(order, x, math.log1p(x)))


def log_ratio(order: int, x: Any) -> Any:
    """L(order, x) of a real or complex array."""
    x = np.asarray(x)
    if order == 1:
        zero = x == 0
        x = np.where(zero, 1e-300, x) if zero.any() else x
        return log1p(x) / x
    if order == 2:
        sizes = np.abs(x)
        largest = sizes.max(initial=0.0)
        if largest < _SMALL:
            return _second_order(x, largest)
        close = sizes < _SMALL
        far = np.where(close, 1.0, x)
        value = np.asarray(from_logarithm(2, far, log1p(far)))
        value[close] = _second_order(x[close], _SMALL)
        return value
    y = x / (1 + x)
    close = np.abs(y) < _series_radius(order)
    far, near = np.where(close, 1.0, x), np.where(close, y, 0.0)
    series = _series(order, near) * (1 - near) ** order
    return np.where(close, series, from_logarithm(order, far, log1p(far)))


def log1p(x: Any) -> Any:
    """log(1 + x). NumPy's own loses the real part of a small complex x."""
    if not np.iscomplexobj(x):
        return np.log1p(x)
    small = np.where(np.abs(x) < 0.5, x, 0)
    modulus = np.log1p(small.real * (2 + small.real) + small.imag**2) / 2
    return np.where(small == x, modulus + 1j * np.angle(1 + small), np.log(1 + x))


def _series_radius(order: int) -> float:
    """The |y| below which the logarithm would lose more than two digits or so."""
    return float(0.05 ** (1 / (order - 1)))


def from_logarithm(order: int, x: Any, logarithm: Any) -> Any:
    """L(order, x) away from x = 0, given log(1 + x)."""
    y = x / (1 + x)
    return (logarithm - sum(y**k / k for k in range(1, order))) / x**order


def _second_order(x: Any, largest: float) -> Any:
    """L(2, x) for |x| ≤ largest < 1/8, from log(1 + x) = 2·atanh(u) with u = x/(2 + x)."""
    inverse = 1 / (2 + x)
    u = x * inverse
    square = u * u
    total = 2 / 9
    if largest >= 0.025:
        total += ((2 / 15 * square + 2 / 13) * square + 2 / 11) * square
    total = ((total * square + 2 / 7) * square + 2 / 5) * square + 2 / 3
    return inverse * (1 / (1 + x) + u * inverse * total)


def _series(order: int, y: Any) -> Any:
    total = 0.0
    for k in range(13 * (order - 1), -1, -1):
        total = total * y + 1 / (order + k)
    return total
