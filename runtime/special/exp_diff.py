"""The divided difference of exp, exp[z0, …, zn], to 2e-14 or better.

Nodes that are far apart go by the recurrence exp[z0…zn] = (exp[z1…zn] − exp[z0…zn−1])/(zn − z0),
and close ones by a Taylor series. Up to four nodes have code of their own, for speed.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from itoforge.runtime.special.matrix_exp import matrix_exp

CLOSE_THREE = 0.125
CLOSE_FOUR = 0.75
_TAYLOR_THREE = tuple(1 / math.factorial(k) for k in range(11, 1, -1))
_TAYLOR_FOUR = tuple(1 / math.factorial(k) for k in range(18, 2, -1))


def exp_diff_float(a: float, b: float, *more: float) -> float:
    """exp[a, b, …] of floats. It raises OverflowError if exp of the largest node does."""
    if a > b:
        a, b = b, a
    if not more:
        gap = a - b
        slope = math.expm1(gap) / gap if gap else 1.0
        return slope * math.exp(b) if b else slope
    if len(more) > 1:
        nodes = sorted((a, b, *more))
        if len(nodes) > 4:
            shifted = [z - nodes[-1] for z in nodes]
            return math.exp(nodes[-1]) * _span(shifted, 0, len(nodes) - 1, {})
        a, b, c, d = nodes
        if d - a < CLOSE_FOUR:
            return math.exp(b) * float(taylor(a - b, c - b, d - b))
        return (exp_diff_float(b, c, d) - exp_diff_float(a, b, c)) / (d - a)
    c = more[0]
    if not b and not (a and c) and abs(z := a + c) >= CLOSE_THREE:
        return (math.expm1(z) / z - 1) / z
    if c < b:
        a, b, c = (c, a, b) if c < a else (a, c, b)
    spread, low, high = c - a, a - b, b - c
    if spread < CLOSE_THREE:
        return math.exp(b) * float(taylor(low, -high))
    upper = math.expm1(high) / high if high else 1.0
    lower = math.expm1(low) / low if low else 1.0
    return (upper - math.exp(high) * lower) / spread * math.exp(c)


def exp_diff(*nodes: Any) -> Any:
    """exp[z0, …, zn] of real or complex nodes, which broadcast."""
    if any(np.iscomplexobj(z) for z in nodes):
        return _of_complex(nodes)
    if len(nodes) == 1:
        return np.exp(nodes[0])
    if len(nodes) == 2:
        return _of_two(*nodes)
    if len(nodes) == 3:
        return _of_three(*_sorted(nodes))
    if len(nodes) == 4:
        return _of_four(*_sorted(nodes))
    ordered = _sorted(nodes)
    shifted = np.broadcast_arrays(*(np.atleast_1d(z - ordered[-1]) for z in ordered))
    return np.exp(ordered[-1]) * _table(shifted).reshape(np.broadcast(*nodes).shape)


def _is_zero(z: Any) -> bool:
    return bool(not isinstance(z, np.ndarray) and z == 0)


def _slope(z: Any) -> Any:
    """exp[0, z]."""
    if not isinstance(z, np.ndarray) or not z.ndim:
        return np.expm1(z) / z if z else np.float64(1)
    zero = z == 0
    if zero.any():
        z = np.where(zero, 1e-300, z)
    value = np.expm1(z)
    value /= z
    return value


def _of_two(a: Any, b: Any) -> Any:
    if _is_zero(a) or _is_zero(b):
        return _slope(b if _is_zero(a) else a)
    return np.exp(np.maximum(a, b)) * _slope(-np.abs(a - b))


def _remainder(z: Any) -> Any:
    """exp[0, 0, z], the most common case of three nodes."""
    close = (np.abs(z) < CLOSE_THREE).nonzero()
    near = z[close]
    if near.size == z.size:
        return taylor(z)
    if near.size:
        z = z.copy()
        z[close] = 1.0
    value = np.expm1(z)
    value -= z
    value /= z * z
    if near.size:
        value[close] = taylor(near)
    return value


def _of_three(a: Any, b: Any, c: Any) -> Any:
    """Return exp[a, b, c] for nodes in increasing order."""
    if _is_zero(b) and (_is_zero(a) or _is_zero(c)) and np.ndim(z := c if _is_zero(a) else a):
        return _remainder(z)
    spread = c - a
    close = spread < CLOSE_THREE
    low = a if _is_zero(b) else a - b
    high = c if _is_zero(b) else c - b
    if close.all():
        return np.exp(b) * taylor(low, high)
    indices = close.nonzero() if close.any() else None
    if indices:
        spread[indices] = 1.0
    if _is_zero(b):
        value = _slope(high) - _slope(low)
    else:
        value = (_slope(-high) - np.exp(-high) * _slope(low)) * np.exp(c)
    value /= spread
    if indices:
        b, low, high = (np.broadcast_to(z, value.shape)[indices] for z in (b, low, high))
        value[indices] = np.exp(b) * taylor(low, high)
    return value


def _of_four(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return exp[a, b, c, d] for nodes in increasing order."""
    spread = d - a
    close = spread < CLOSE_FOUR
    if close.all():
        return np.exp(b) * taylor(a - b, c - b, d - b)
    value = (_of_three(b, c, d) - _of_three(a, b, c)) / np.maximum(spread, CLOSE_FOUR)
    if close.any():
        a, b, c, d = (np.broadcast_to(z, close.shape)[close] for z in (a, b, c, d))
        value[close] = np.exp(b) * taylor(a - b, c - b, d - b)
    return value


def taylor(u: Any, v: Any = None, w: Any = None) -> Any:
    """exp[0, 0, u], exp[0, u, v] or exp[0, u, v, w] for close nodes, by Horner's rule."""
    first = second = third = 0.0
    if v is None:
        for coefficient in _TAYLOR_THREE:
            first = first * u + coefficient
        return first
    for coefficient in _TAYLOR_THREE if w is None else _TAYLOR_FOUR:
        first = first * u + coefficient
        second = second * v + first
        third = second if w is None else third * w + second
    return third


def _sorted(nodes: Sequence[Any]) -> list[Any]:
    """The nodes in increasing order, elementwise. Arrays of one sign pass a zero at little cost."""
    below, above, zeros = [], [], []
    for z in nodes:
        if _is_zero(z):
            zeros.append(np.float64(0))
        elif np.maximum.reduce(z, axis=None) <= 0:
            below.append(z)
        elif np.minimum.reduce(z, axis=None) >= 0:
            above.append(z)
        else:
            return _exchange_sorted(nodes)
    return _exchange_sorted(below) + zeros + _exchange_sorted(above)


def _exchange_sorted(nodes: Sequence[Any]) -> list[Any]:
    z = [np.float64(node) if np.ndim(node) == 0 else node for node in nodes]
    for end in range(1, len(z)):
        for i in range(end, 0, -1):
            z[i - 1], z[i] = np.minimum(z[i - 1], z[i]), np.maximum(z[i - 1], z[i])
    return z


def _close(order: int) -> float:
    """The spread below which a difference of this order takes the series.

    One step of the recurrence magnifies errors by about coth(spread/(2·order)). With these limits
    the product over all steps stays below 15.
    """
    return order * min(order + 1, 24) / 3


def _series(nodes: Sequence[Any], spread: float) -> Any:
    """exp[nodes] for increasing nodes no more than `spread` apart, expanded about the first."""
    order = len(nodes) - 1
    gaps = [z - nodes[0] for z in nodes[1:]]
    terms = [1.0] * order
    total, bound, power = 1.0, 1.0, 0
    while bound > 1e-17 * math.exp(spread / (order + 1)):
        power += 1
        bound *= spread / power
        term = 0.0
        for i, gap in enumerate(gaps):
            term = terms[i] = term + terms[i] * gap / (order + power)
        total = total + term
    return total * (1 / math.factorial(order))


def _span(z: list[float], first: int, last: int, known: dict[tuple[int, int], float]) -> float:
    order, spread = last - first, z[last] - z[first]
    if order == 1:
        return exp_diff_float(z[first], z[last])
    if (first, last) not in known:
        if spread < _close(order):
            value = math.exp(z[first]) * _series(z[first : last + 1], spread)
        else:
            value = (_span(z, first + 1, last, known) - _span(z, first, last - 1, known)) / spread
        known[first, last] = value
    return known[first, last]


def _table(z: Sequence[Any]) -> Any:
    """Newton's table for arrays of increasing nodes."""
    column = [np.exp(b) * _slope(a - b) for a, b in pairwise(z)]
    for order in range(2, len(z)):
        for i in range(len(z) - order):
            spread = z[i + order] - z[i]
            close = spread < _close(order)
            column[i] = (column[i + 1] - column[i]) / np.where(close, 1.0, spread)
            if close.any():
                near = [node[close] for node in z[i : i + order + 1]]
                column[i][close] = np.exp(near[0]) * _series(near, spread[close].max())
    return column[0]


def _of_complex(nodes: Sequence[Any]) -> Any:
    """Apply Opitz's (1964) formula: the corner of exp of a bidiagonal matrix of the nodes."""
    size = len(nodes)
    rows = [[nodes[i] if j == i else int(j == i + 1) for j in range(size)] for i in range(size)]
    return matrix_exp(rows, [0] * (size - 1) + [1])
