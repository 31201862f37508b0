"""The log-density and log-tails of half a non-central chi-square variable, at any size.

The variable is Gamma(shape + N) with N ~ Poisson(count): χ′²/2 with 2·shape degrees of freedom and
non-centrality 2·count. With ν = shape − 1 its density at x is
e^(−x−count)·(x/count)^(ν/2)·I_ν(2√(x·count)). Arguments are flat arrays of one length.
"""

from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincc, gammaln, xlogy

Floats = NDArray[np.float64]

_LARGE = 40.0  # the radius √(ν² + 4·x·count) from which Debye's expansion gives every digit
_DEBYE_TERMS = 14
_NEGLIGIBLE = 40.0  # a fall in the log-density beyond which a tail has no more mass to speak of
_POINTS_AT_ONCE = 512


def log_density(x: Floats, shape: Any, count: Floats) -> Floats:
    """Return the log-density at finite x ≥ 0. With shape = 0 it leaves out the atom at zero.

    The shape may be one number for all points, which is quicker.
    """
    radius = _radius(x, shape, count)
    large = radius >= _LARGE
    if large.all():
        return _by_debye(x, shape, count, radius)
    result = np.empty(x.shape)
    small = ~large
    shapes = (shape[small], shape[large]) if np.ndim(shape) else (shape, shape)
    result[small] = _by_series(x[small], shapes[0], count[small])
    if large.any():
        result[large] = _by_debye(x[large], shapes[1], count[large], radius[large])
    return result


def log_tails(x: Floats, shape: Floats, count: Floats) -> tuple[Floats, Floats]:
    """log P(X ≤ x) and log P(X > x), for finite x ≥ 0. The smaller is computed directly."""
    direct = np.zeros(x.shape)

    def fill(where: NDArray[np.bool_], method: Any, *more: int) -> None:
        for start in range(0, (chosen := np.flatnonzero(where)).size, _POINTS_AT_ONCE):
            i = chosen[start : start + _POINTS_AT_ONCE]
            direct[i] = method(x[i], shape[i], count[i], *more)

    left = x <= shape + count
    small = (_radius(x, shape, count) < 120) | (x == 0)
    fill(left & small, _left_by_series)
    fill(left & ~small, _tail_by_quadrature, -1)
    left &= direct < np.log(0.9)  # With few degrees of freedom, most mass is below the mean.
    fill(~left & (x < 1), _right_by_mixture)
    fill(~left & (x >= 1), _tail_by_quadrature, 1)
    other = np.log1p(-np.exp(np.minimum(direct, 0)))
    return np.where(left, direct, other), np.where(left, other, direct)


def _radius(x: Floats, shape: Floats, count: Floats) -> Floats:
    radius: Floats = np.sqrt((shape - 1) ** 2 + 4 * x * count)
    if np.isfinite(radius).all():
        return radius
    return np.asarray(np.hypot(shape - 1, 2 * np.sqrt(x) * np.sqrt(count)))


def _by_series(x: Floats, shape: Floats, count: Floats) -> Floats:
    """The power series of I_ν. Its first term is apart, since it vanishes with the shape."""
    product = x * count
    rest = np.ones(x.shape)
    for k in range(int(12 + 2.2 * np.sqrt(product.max())), 0, -1):
        rest = 1 + rest * product / ((k + 1) * (shape + k))
    first = np.where(shape > 0, np.log(shape) + xlogy(shape - 1, x), -np.inf)
    others = np.log(count * rest) + xlogy(shape, x)
    return np.asarray(np.logaddexp(first, others) - x - count - gammaln(shape + 1))


def _by_debye(x: Floats, shape: Any, count: Floats, radius: Floats) -> Floats:
    """Debye's expansion. About the saddle w, the exponent is a sum of two terms of one sign."""
    order = shape - 1
    half = (radius + order) / 2
    excess = (x - count - order) / (count + half)  # w − 1, where w = x/half
    logarithm = np.log1p(excess)
    if excess.min() < -0.5:
        logarithm = np.where(excess < -0.5, np.log(x) - np.log(half), logarithm)
    exponent = -count * excess**2 - order * (excess - logarithm)
    factor = _debye_series(order, radius) / np.sqrt(2 * np.pi * radius)
    return np.asarray(exponent + np.log(factor))


def _debye_series(order: Any, radius: Floats) -> Any:
    """Σ u_k(p)/ν^k with p = ν/radius, as far as the smallest radius needs."""
    least = radius.min()
    rows = _debye_polynomials()[: int(np.ceil(37 / np.log(least / 2.8)))]
    if np.ndim(order):
        p_squared = (order / radius) ** 2
        return _horner([_horner(row, p_squared) for row in rows], 1 / radius)
    # For one order the double sum is a single polynomial in least/radius, and a short one.
    coefficients = np.zeros(3 * len(rows))
    for k, row in enumerate(rows):
        coefficients[k : 3 * k + 1 : 2] += (
            row * (order / least) ** (2 * np.arange(k + 1)) / least**k
        )
    needed = np.flatnonzero(np.abs(coefficients) > 1e-17)[-1] + 1
    return _horner(coefficients[:needed], least / radius)


def _horner(coefficients: Any, x: Floats) -> Floats:
    """The polynomial with these coefficients, the constant first."""
    total = np.zeros_like(x)
    for coefficient in coefficients[:0:-1]:
        total += coefficient
        total *= x
    return np.asarray(total + coefficients[0])


@cache
def _debye_polynomials() -> list[Floats]:
    """u_k(p)/p^k as polynomials in p², from u_{k+1} = p²(1 − p²)u_k′/2 + ∫₀ᵖ (1 − 5s²)u_k ds/8."""
    rows = [[Fraction(1)]]
    for k in range(_DEBYE_TERMS - 1):
        row = [Fraction(0)] * (k + 2)
        for j, c in enumerate(rows[-1]):
            power = k + 2 * j
            row[j] += c * (Fraction(power, 2) + Fraction(1, 8 * (power + 1)))
            row[j + 1] -= c * (Fraction(power, 2) + Fraction(5, 8 * (power + 3)))
        rows.append(row)
    return [np.array(row, dtype=float) for row in rows]


def _left_by_series(x: Floats, shape: Floats, count: Floats) -> Floats:
    """P(X ≤ x) = e^(−x−count)·Σ_n x^(shape+n)/Γ(shape+n+1)·Σ_{k≤n} count^k/k!."""
    total, term, newest = np.ones(x.shape), np.ones(x.shape), np.ones(x.shape)
    n = 0
    while (term > 1e-18 * total).any():
        n += 1
        newest = newest * (x * count) / (n * (shape + n))
        term = term * x / (shape + n) + newest
        total += term
    return np.asarray(np.log(total) + xlogy(shape, x) - x - count - gammaln(shape + 1))


def _right_by_mixture(x: Floats, shape: Floats, count: Floats) -> Floats:
    """The Poisson mixture of gamma tails. The count is small wherever this is needed."""
    k = np.arange(30.0)[:, None]
    weights = np.exp(xlogy(k, count) - count - gammaln(k + 1))
    tails = np.where(shape + k > 0, gammaincc(shape + k, x), 0.0)
    return np.asarray(np.log((weights * tails).sum(axis=0)))


def _tail_by_quadrature(x: Floats, shape: Floats, count: Floats, direction: int) -> Floats:
    """The integral of the density outward from x, in log x and relative to its value at x."""
    start = log_density(x, shape, count)

    def fall(distance: Floats) -> Floats:
        step = direction * distance
        arrays = np.broadcast_arrays(x + x * np.expm1(step), shape, count)
        there = log_density(*(a.ravel() for a in arrays)).reshape(step.shape)
        # So far out that rounding swamps the difference, any bounded value will do.
        return np.asarray(np.fmin(there - start + step, 5.0))

    slope = x - (_radius(x, shape, count) + shape + 1) / 2
    reach = 4 / (1 + np.abs(slope) + np.sqrt(x))
    for _ in range(12):
        reach = np.where(fall(reach) > -_NEGLIGIBLE, np.minimum(reach * 1.5, 30.0), reach)
    nodes, weights = _gauss()
    integral = weights @ np.exp(fall(nodes[:, None] * reach)) * reach
    return np.asarray(np.where(start > -np.inf, start + np.log(x) + np.log(integral), start))


@cache
def _gauss() -> tuple[Floats, Floats]:
    """Two panels of 24 Gauss points on [0, 1], the shorter where the mass is."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    nodes, weights = (nodes + 1) / 2, weights / 2
    return np.append(0.3 * nodes, 0.3 + 0.7 * nodes), np.append(0.3 * weights, 0.7 * weights)
