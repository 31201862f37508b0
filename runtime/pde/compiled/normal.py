"""Expectations under a normal transition density, by the trapezoidal rule on an even grid."""

import math

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.tracing.kernels import compile_function, jit

_DEVIATIONS = 7.5


@jit
def _density(centre: float, width: float, count: int, weights: Array) -> tuple[int, int]:
    """Fill in the weights of the nodes that matter, and return their range. Lengths are in steps.

    The weights sum to 1, so that a centre beyond the grid gets the values at its edge.
    """
    centre = min(max(centre + (count - 1) / 2, 0.0), count - 1.0)
    first = max(int(centre - _DEVIATIONS * width), 0)
    end = min(int(centre + _DEVIATIONS * width) + 2, count)
    z = (first - centre) / width
    weight, ratio = math.exp(-z * z / 2), math.exp(-(z + 0.5 / width) / width)
    decay, total = math.exp(-1 / (width * width)), 0.0
    for i in range(first, end):
        weights[i] = weight
        total += weight
        weight *= ratio
        ratio *= decay
    for i in range(first, end):
        weights[i] /= total
    return first, end


def _expectations(values: Array, centres: Array, widths: Array) -> Array:
    """Average each grid of `values` around each row of `centres`, measured from its middle."""
    claims, rows, columns = values.shape
    result = np.zeros((claims, centres.shape[0]))
    down, across, sums = np.empty(rows), np.empty(columns), np.empty(columns)
    for point in range(centres.shape[0]):
        top, bottom = _density(centres[point, 0], widths[0], rows, down)
        if columns == 1:
            for claim in range(claims):
                total = 0.0
                for i in range(top, bottom):
                    total += down[i] * values[claim, i, 0]
                result[claim, point] = total
            continue
        left, right = _density(centres[point, 1], widths[1], columns, across)
        for claim in range(claims):
            for j in range(right - left):
                sums[j] = 0
            for i in range(top, bottom):
                weight, row = down[i], values[claim, i, left:right]
                for j in range(right - left):
                    sums[j] += weight * row[j]
            for j in range(right - left):
                result[claim, point] += sums[j] * across[left + j]
    return result


expectations = compile_function(_expectations, "f8[:, ::1](f8[:, :, ::1], f8[:, ::1], f8[::1])")
