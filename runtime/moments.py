"""Moments of any order, from the generator of a polynomial process.

The generator is a table {(derivative, monomial): coefficient}, each key a pair of tuples of powers:
{((2,), (1,)): c} is the term c·x·∂²/∂x². It maps the monomials of degree n or less among
themselves, so their expectations solve a linear ODE. A moment is that of the first variable.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.arguments import real, require
from itoforge.runtime.arithmetic.arrays import Arithmetic, Value, breaks_of
from itoforge.runtime.arithmetic.dual import DualArithmetic
from itoforge.runtime.special.matrix_exp import is_absent

Powers: TypeAlias = tuple[int, ...]
Terms: TypeAlias = Mapping[tuple[Powers, Powers], Value]

_MOST_MONOMIALS = 600


def moment_order(n: ArrayLike) -> Any:
    """The order of a moment as an int, or several as an array of integers."""
    orders = np.asarray(real("n", n))
    is_order = (orders % 1 == 0) & (orders >= 0) & (orders < _MOST_MONOMIALS)
    require(is_order, f"an order is an integer from 0 to {_MOST_MONOMIALS - 1}", n=orders)
    return orders.astype(int) if orders.ndim else int(orders)


def polynomial_moment(
    fn: Arithmetic, n: int, t: Value, starts: Sequence[Value], terms: Terms
) -> Value:
    """E[X(t)^n] for constant coefficients, as a matrix exponential."""
    monomials, rows = _system(n, terms, len(starts))
    scaled = [[entry if is_absent(entry) else entry * t for entry in row] for row in rows]
    return fn.matrix_exp(scaled, _at(starts, monomials))


def limiting_moment(fn: Arithmetic, n: int, terms: Terms) -> Value:
    """The limit of E[X(t)^n], where the mean has one. For a lone state it may be infinite."""
    variables = max((len(monomial) for _, monomial in terms), default=1)
    if not n:
        return 1.0
    if variables > 1:
        return _coupled_limit(fn, n, terms, variables)
    _, rows = _system(n, terms, 1, [(k,) for k in range(n, -1, -1)])
    limits: list[Value] = [1.0]
    for k in range(1, n + 1):
        decay, *lower = rows[n - k][n - k :]
        inflow = sum(c * m for c, m in zip(lower, limits[::-1], strict=True) if not is_absent(c))
        limits.append(fn.choose(decay < 0, _quotient(inflow, -decay), _divergent(fn, inflow)))
    return limits[-1]


def _coupled_limit(fn: Arithmetic, n: int, terms: Terms, variables: int) -> Value:
    if isinstance(fn, DualArithmetic):
        raise NotImplementedError("the derivative of a numerical solution")
    _, rows = _system(n, terms, variables, [(n, *[0] * (variables - 1)), (0,) * variables])
    entries = np.stack(np.broadcast_arrays(*(e for row in rows for e in row)), axis=-1)
    moving = np.delete(entries.reshape(*entries.shape[:-1], len(rows), len(rows)), 1, axis=-2)
    matrix, inflow = np.delete(moving, 1, axis=-1), moving[..., 1:2]
    rate = np.linalg.eigvals(matrix).real.max(axis=-1)
    fn.require(rate < 0, "the moments up to this order settle", n=n)
    return np.linalg.solve(matrix, -inflow)[..., 0, 0]


def normal_moment(n: int, mean: Value, variance: Value) -> Value:
    """E[X^n] of a normal variable. The terms of the recurrence have one sign."""
    previous, current = 0.0, 1.0
    for k in range(n):
        previous, current = current, mean * current + k * variance * previous
    return current


def varying_moment(
    fn: Arithmetic,
    n: int,
    t: Value,
    starts: Sequence[Value],
    terms: Callable[..., Terms],
    *given: Value,
) -> Value:
    """E[X(t)^n] where the generator is terms(fn, time, *given), by solving the ODE numerically."""
    if isinstance(fn, DualArithmetic):
        raise NotImplementedError("the derivative of a numerical solution")
    numbers = [i for i, a in enumerate(given) if not callable(a)]
    cases = np.broadcast(*map(np.asarray, (t, *starts, *(given[i] for i in numbers))))
    times: dict[tuple[float, ...], list[tuple[float, int]]] = {}
    for position, (time, *values) in enumerate(cases):
        times.setdefault(tuple(values), []).append((time, position))
    result = np.empty(cases.size)
    for case, wanted in times.items():
        own = list(given)
        for i, value in zip(numbers, case[len(starts) :], strict=True):
            own[i] = value
        moments = _solved(n, [time for time, _ in wanted], case[: len(starts)], terms, own)
        for time, position in wanted:
            result[position] = moments[time]
    return result.reshape(cases.shape)


def _solved(
    n: int,
    times: Sequence[float],
    starts: Sequence[float],
    terms: Callable[..., Terms],
    given: Sequence[Value],
) -> dict[float, float]:
    from scipy.integrate import solve_ivp

    fn = Arithmetic()

    def slope(s: float, y: Any, start: float, end: float) -> Any:
        # At a jump, the value at the end itself may belong to the next piece.
        inside = min(max(s, start + 4 * math.ulp(end)), end - 4 * math.ulp(end))
        return np.array(_system(n, terms(fn, np.float64(inside), *given), len(starts))[1]) @ y

    breaks = breaks_of(given, max(times))
    edges = np.union1d([0.0, *times], breaks[(breaks > 0) & (breaks < max(times))]).tolist()
    y = np.array(_at(starts, _system(n, terms(fn, 0.0, *given), len(starts))[0]), dtype=float)
    moments = {0.0: y[0]}
    for piece in pairwise(edges):
        with np.errstate(all="ignore"):
            solution = solve_ivp(slope, piece, y, "DOP853", rtol=3e-14, atol=1e-100, args=piece)
        if not solution.success:
            raise ValueError(f"the moment equations cannot be solved beyond t = {solution.t[-1]}")
        y = solution.y[:, -1]
        moments[piece[1]] = y[0]
    return moments


def _system(
    n: int, terms: Terms, variables: int, monomials: list[Powers] | None = None
) -> tuple[list[Powers], list[list[Value]]]:
    """The monomials that x^n leads to, itself first, and the generator's matrix on them."""
    monomials = monomials or [(n, *[0] * (variables - 1))]
    index = {powers: i for i, powers in enumerate(monomials)}
    entries: dict[tuple[int, int], Value] = {}
    for row, powers in enumerate(monomials):  # The list grows as the loop runs.
        for (derivative, monomial), coefficient in terms.items():
            multiple = math.prod(map(math.perm, powers, derivative))
            if multiple:
                image = tuple(map(operator.add, map(operator.sub, powers, derivative), monomial))
                if index.setdefault(image, len(monomials)) == len(monomials):
                    monomials.append(image)
                key = row, index[image]
                entries[key] = entries.get(key, 0.0) + multiple * coefficient
        if len(monomials) > _MOST_MONOMIALS:
            raise ValueError(f"n = {n}, but that needs more than {_MOST_MONOMIALS} equations")
    size = range(len(monomials))
    return monomials, [[entries.get((i, j), 0) for j in size] for i in size]


def _at(point: Sequence[Value], monomials: Sequence[Powers]) -> list[Value]:
    return [math.prod(x**p for x, p in zip(point, m, strict=True) if p) for m in monomials]


def _quotient(top: Value, bottom: Value) -> Callable[[], Value]:
    return lambda: top / bottom


def _divergent(fn: Arithmetic, inflow: Value) -> Callable[[], Value]:
    return lambda: fn.sign(inflow) * math.inf
