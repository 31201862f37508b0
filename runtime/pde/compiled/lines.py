"""Implicit steps along the lines of a grid, each of which is a system of nine bands.

Lines lie side by side on the last axis, so that the processor works on several at once.
"""

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.tracing.kernels import compile_function, jit


def _factorise(stencils: Array, drift: Array, variance: Array, rate: Array, dt: float) -> Array:
    """The LU factors of 1 + dt·(rate − generator), with each pivot stored as its reciprocal.

    Near a barrier the weights reach 1e20, and a diagonal would lose the rate in rounding. So the
    row sums are eliminated too, and give the pivots (Grassmann, Taksar and Heyman, 1985).
    """
    count, lines = drift.shape
    band, sums = np.empty((count, 9, lines)), np.empty((count, lines))
    for i in range(count):
        for k in range(9):
            up, down, bend = stencils[0, i, k], stencils[1, i, k], stencils[2, i, k] / 2
            for m in range(lines):
                slope = up if drift[i, m] > 0 else down
                band[i, k, m] = -dt * (drift[i, m] * slope + variance[i, m] * bend)
        for m in range(lines):
            sums[i, m] = 1 + dt * rate[i, m]
        for k in range(max(4 - i, 0), 4):
            above = i + k - 4
            for m in range(lines):
                share = band[i, k, m] * band[above, 4, m]
                band[i, k, m] = share
                sums[i, m] -= share * sums[above, m]
                for j in range(1, 5):
                    band[i, k + j, m] -= share * band[above, 4 + j, m]
        for m in range(lines):
            beyond = band[i, 5, m] + band[i, 6, m] + band[i, 7, m] + band[i, 8, m]
            band[i, 4, m] = 1 / (sums[i, m] - beyond)
    return band


@jit
def _solve(band: Array, v: Array, total: Array) -> None:
    """Solve in place. A weight beyond an end is 0, so any row may stand for its node."""
    last, lines = v.shape[0] - 1, v.shape[1]
    for i in range(1, last + 1):
        w, a, b, c, d = band[i], v[max(i - 4, 0)], v[max(i - 3, 0)], v[max(i - 2, 0)], v[i - 1]
        for m in range(lines):
            total[m] = w[0, m] * a[m] + w[1, m] * b[m] + w[2, m] * c[m] + w[3, m] * d[m]
        for m in range(lines):
            v[i, m] -= total[m]
    for i in range(last, -1, -1):
        w, a, b = band[i], v[min(i + 1, last)], v[min(i + 2, last)]
        c, d = v[min(i + 3, last)], v[min(i + 4, last)]
        for m in range(lines):
            total[m] = w[5, m] * a[m] + w[6, m] * b[m] + w[7, m] * c[m] + w[8, m] * d[m]
        for m in range(lines):
            v[i, m] = (v[i, m] - total[m]) * w[4, m]


@jit
def _differentiate(stencil: Array, v: Array, slopes: Array) -> None:
    count, lines = v.shape
    for i in range(count):
        for m in range(lines):
            slopes[i, m] = 0
        for k in range(1, min(i, count - 1 - i, 4) + 1):
            behind, ahead = stencil[i, 4 - k], stencil[i, 4 + k]
            for m in range(lines):
                slopes[i, m] += behind * (v[i - k, m] - v[i, m]) + ahead * (v[i + k, m] - v[i, m])


@jit
def _transpose(v: Array, turned: Array) -> None:
    for j in range(v.shape[1]):
        for i in range(v.shape[0]):
            turned[j, i] = v[i, j]


def _advance(
    values: Array, first: Array, second: Array, mixed: Array, along: Array, across: Array, runs: int
) -> None:
    """Take `runs` steps in place: the mixed derivative explicitly, and then each factor's solve.

    `second` is empty for one factor, and `mixed` for factors with no covariance.
    """
    rows, columns = values.shape[1], values.shape[2]
    work, turned = np.empty((rows, columns)), np.empty((columns, rows))
    slopes, total = np.empty((columns, rows)), np.empty(max(rows, columns))
    for claim in range(values.shape[0]):
        v = values[claim]
        for _ in range(runs):
            if mixed.size:
                _differentiate(along, v, work)
                _transpose(work, turned)
                _differentiate(across, turned, slopes)
                for i in range(rows):
                    for j in range(columns):
                        v[i, j] += mixed[i, j] * slopes[j, i]
            _solve(first, v, total)
            if second.size:
                _transpose(v, turned)
                _solve(second, turned, total)
                _transpose(turned, v)


_PLANE, _BLOCK = "f8[:, ::1]", "f8[:, :, ::1]"
factorise = compile_function(_factorise, f"{_BLOCK}({_BLOCK}, {_PLANE}, {_PLANE}, {_PLANE}, f8)")
advance = compile_function(_advance, f"void({f'{_BLOCK}, ' * 3}{f'{_PLANE}, ' * 3}i8)")
