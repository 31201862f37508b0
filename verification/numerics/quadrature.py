"""Integrals with an error bound that a missed peak does not pass.

mpmath's `quad` stops when the absolute change is small, so it reports a narrow peak that falls
between its nodes as an accurate zero. Here the change must be small beside the integral of |f|.
Gauss–Legendre is tried first, and then the tanh-sinh rule of Takahasi and Mori (1974).
"""

from collections.abc import Callable
from itertools import pairwise
from math import inf
from typing import Any

import mpmath as mp
from mpmath.calculus.quadrature import GaussLegendre, TanhSinh

Integrand = Callable[[Any], tuple[Any, float]]  # a value, and log₂ of its error

_GAUSS, _TANH_SINH = GaussLegendre(mp.mp), TanhSinh(mp.mp)


class Diverges(ArithmeticError):
    """The quadrature does not settle, so the integral may not exist."""


def integrate(
    f: Integrand, lower: Any, upper: Any, may_have_pole: bool = True, is_singular: bool = False
) -> tuple[Any, float]:
    """Return the integral and log₂ of its error, or raise Diverges."""
    if upper < lower:
        value, error = integrate(f, upper, lower, may_have_pole, is_singular)
        return -value, error
    if mp.isfinite(upper - lower) and not is_singular:
        g = _lopsided(f, lower, upper) if may_have_pole else f
        if found := _by_rule(g, lower, upper, _GAUSS, 2, 5):
            return found
    cuts = [lower, _peak(f, lower, upper), upper]
    parts = [_by_rule(f, a, b, _TANH_SINH, 1, 8) for a, b in pairwise(cuts)]
    if None in parts:
        raise Diverges("an integral does not converge")
    values, errors = zip(*(part for part in parts if part), strict=True)
    return mp.fsum(values), max(errors) + 1


def _lopsided(f: Integrand, a: Any, b: Any) -> Integrand:
    """Change the variable a little, since symmetric nodes give 1/x on (−1, 1) the integral 0."""

    def moved(x: Any) -> tuple[Any, float]:
        value, error = f(x + (x - a) * (b - x) / (17 * (b - a)))
        return value * (1 + (a + b - 2 * x) / (17 * (b - a))), error + 1

    return moved


def _by_rule(
    f: Integrand, a: Any, b: Any, rule: Any, first: int, last: int
) -> tuple[Any, float] | None:
    """Double the nodes until about half the working digits have settled."""
    total = mass = mp.mpf(0)
    noise, edge, precision = -inf, -inf, mp.mp.prec
    for degree in range(first, last + 1):
        nodes = rule.transform_nodes(rule.get_nodes(-1, 1, degree, precision), a, b)
        step = mp.ldexp(1, -degree) if rule is _TANH_SINH else 1
        terms: list[Any] = []
        noise = noise if rule is _TANH_SINH else -inf
        for x, weight in nodes:
            if a < x < b and (found := _at(f, x, may_fail=rule is _TANH_SINH and terms != [])):
                terms.append(step * weight * found[0])
                noise = max(noise, found[1] + magnitude(step * weight) + len(nodes).bit_length())
        if rule is _TANH_SINH:
            # The outermost terms measure what is cut off, which is large if the integral diverges.
            edge = max(map(magnitude, terms[-4:]), default=-inf) + 4
        kept = 0.5 if rule is _TANH_SINH else 0
        previous, total = total, kept * total + mp.fsum(terms)
        mass = kept * mass + mp.fsum(terms, absolute=True)
        change = max(magnitude(total - previous), edge)
        if degree > first and change <= max(magnitude(mass) - precision / 2, noise):
            return total, max(change, noise) + 1
    return None


def _at(f: Integrand, x: Any, may_fail: bool) -> tuple[Any, float] | None:
    """Return f(x), or None at a node so near a limit of the integral that it overflows."""
    try:
        return f(x)
    except OverflowError:
        if may_fail:
            return None
        raise


def magnitude(x: Any) -> float:
    """Return an upper bound on log₂|x|."""
    return float(mp.mag(x)) if x else -inf


def _peak(f: Integrand, lower: Any, upper: Any) -> Any:
    """Find roughly where |f| is largest; a cut there puts the densest nodes on it."""
    if mp.isfinite(upper - lower):
        grid = [lower + (upper - lower) * k / 16 for k in range(1, 16)]
    else:
        steps = [mp.ldexp(1, k) for k in range(-10, 11)]
        origin = next((end for end in (lower, upper) if mp.isfinite(end)), 0)
        grid = sorted(x for s in steps for x in (origin - s, origin + s) if lower < x < upper)
    for _ in range(8):
        heights = [abs(found[0]) if (found := _at(f, x, True)) else 0 for x in grid]
        best = heights.index(max(heights))
        top, (a, b) = grid[best], (grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)])
        grid = [a + (b - a) * k / 8 for k in range(9)]
    return top
