"""The positive part of a smooth function, as values at nodes that keep a method's order.

Sampling max(g, 0) would leave order 2. Averaging it against the cardinal function of interpolation
through eight nodes leaves order 8, and changes only the nodes around each zero of g.
"""

from typing import Any

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.tracing.kernels import compile_function, jit

_NODES = np.arange(-3.0, 5.0)
_SCALES = np.array([1 / np.prod([k - j for j in _NODES if j != k]) for k in _NODES])
_POINTS, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(8)) + np.array([[1], [0]])) / 2


def _beyond_zero() -> Array:
    """Entry (i, k) is the change at node i, for the k-th polynomial cut off below 0."""

    def polynomials(points: Array) -> Any:
        gaps = points - _NODES[:, None]
        return _SCALES[:, None] * np.prod(gaps, axis=0) / gaps

    changes = -np.diag(_NODES > 0).astype(float)
    for cell in range(8):
        changes[cell:] += (polynomials(_POINTS) * _WEIGHTS)[: 8 - cell] @ polynomials(
            _POINTS + cell
        ).T
    return changes


_BEYOND_ZERO = _beyond_zero()


@jit
def _interpolate(share: float, v: Array, first: int, weights: Array) -> float:
    """Interpolate `v` from its node `first` on, at a share of the middle cell."""
    below, above, value = 1.0, 1.0, 0.0
    for k in range(8):
        weights[k] = below * _SCALES[k]
        below *= share - _NODES[k]
    for k in range(7, -1, -1):
        weights[k] *= above
        above *= share - _NODES[k]
        value += weights[k] * v[first + k]
    return value


@jit
def _root(g: Array, first: int, low: float, high: float, rises: bool, weights: Array) -> float:
    root, step = (low + high) / 2, (high - low) / 4
    for _ in range(34):
        root += -step if (_interpolate(root, g, first, weights) > 0) == rises else step
        step /= 2
    return root


@jit
def _crossing(g: Array, first: int, side: float, weights: Array) -> float:
    """A share of the middle cell at which `g` has left the `side` of 0 of both its ends, or −1."""
    if side * (g[first + 2] - g[first + 3]) <= 0 or side * (g[first + 5] - g[first + 4]) <= 0:
        return -1.0
    share, step = 0.5, 0.25
    for _ in range(18):
        value = side * _interpolate(share, g, first, weights)
        if value < 0:
            return share
        share += step if side * _interpolate(share + 1e-6, g, first, weights) < value else -step
        step /= 2
    return -1.0


def _corrections(gains: Array, parts: Array) -> Array:
    """What to add, along each row, to `parts` sampled where `gains` is above 0."""
    result, weights = np.zeros(gains.shape), np.empty(8)
    for row in range(gains.shape[0]):
        g, part = gains[row], parts[row]
        for first in range(g.size - 7):
            ends_above = g[first + 4] > 0
            side, middle = 1.0 if ends_above else -1.0, 0.0
            if ends_above == (g[first + 3] > 0):
                # A peak or a trough can cross 0 and return between two nodes.
                middle = _crossing(g, first, side, weights)
                if middle < 0:
                    continue
            for zero in range(2 if middle > 0 else 1):
                low, high, sign = (0.0, middle, -side) if zero else (middle, 1.0, side)
                root = _root(g, first, low, high, sign > 0, weights)
                for k in range(8):
                    value = _interpolate(root * _POINTS[k], part, first, weights)
                    value *= root * _WEIGHTS[k]
                    for i in range(8):
                        change = _BEYOND_ZERO[i, k] * part[first + k] - value * weights[i]
                        result[row, first + i] += sign * change
    return result


corrections = compile_function(_corrections, "f8[:, ::1](f8[:, ::1], f8[:, ::1])")


def positive_part(gains: Array) -> Array:
    """max(gains, 0) for a stack of grids. With one factor, the last axis has length 1."""
    values = np.maximum(gains, 0)
    if gains.shape[2] == 1:
        rows = np.ascontiguousarray(gains[..., 0])
        return np.asarray(values + corrections(rows, rows)[..., None])
    # Each axis takes the share of the kink that crosses its lines steeply.
    down, across = np.gradient(gains, axis=(1, 2))
    size = np.hypot(down, across) + 1e-300
    down, across = (down / size) ** 4, (across / size) ** 4
    share = down / (down + across + 1e-300)
    for axis, part in ((1, share * gains), (2, (1 - share) * gains)):
        turned = [np.ascontiguousarray(a.swapaxes(axis, 2)) for a in (gains, part)]
        found = corrections(*(a.reshape(-1, a.shape[2]) for a in turned))
        values += found.reshape(turned[0].shape).swapaxes(axis, 2)
    return np.asarray(values)
