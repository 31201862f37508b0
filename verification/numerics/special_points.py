"""Points that random draws would miss, and at which a claim is apt to fail."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise

import mpmath as mp
import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.symbolic.algebra.cases import stated
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.evaluate import is_cheap_exactly
from itoforge.symbolic.functions import MPMATH
from itoforge.verification.language.obligations import ValueRelation
from itoforge.verification.numerics.points import Point, admits, decimal, is_inside
from itoforge.verification.numerics.witnesses import points_of

_SMALL_INTEGERS = sorted(range(-12, 33), key=abs)
_STEPS = [sp.Rational(k, 1000) for k in (0, 1, -1, 700, -700)]  # from the end of an interval
_ARGUMENTS = [sp.Rational(k, 10) for k in (0, 7, -7, 19, -19, 43, -43, 370, -370)]


def special_points(claim: ValueRelation) -> Iterator[Point]:
    """Yield what chance would miss: small integers, functions that are zero, ends of intervals."""
    domain = claim.context.domain
    for first in points_of(claim, 1):
        values, functions = first.values, first.functions
        found = [
            Point({**values, n: sp.S(k)}, functions)
            for n in sorted(domain.integers & claim.sides.free_symbols, key=str)
            for k in _SMALL_INTEGERS[: 9 if claim.has_integral else None]
        ]
        if claim.relation != "=":
            found += [
                Point(values, {**functions, f: sp.Lambda(body.variables, sp.S.Zero)})
                for f, body in functions.items()
                if claim.sides.has(f)
            ]
        if not claim.has_integral:
            found += [Point(values, waves) for waves in _waves(functions)]
        yield from (p for p in found if is_inside(domain, p.values) and admits(domain, p))
        moving = sorted(claim.sides.free_symbols - domain.integers, key=str)
        for x in moving if len(moving) < 4 or not claim.has_integral else ():
            yield from _along(domain, first, x, 2 if claim.has_integral else 12)
            if not claim.has_integral:
                yield from _across_arguments(domain, first, x, claim.sides)
    if claim.sides.has(sp.I) and not claim.has_integral:
        for point in points_of(claim, 4):
            for x in sorted(claim.sides.free_symbols, key=str):
                yield from _moved(domain, point, x, [sp.S.Zero])


def _waves(
    functions: Mapping[sp.FunctionClass, sp.Lambda],
) -> Iterator[dict[sp.FunctionClass, sp.Lambda]]:
    """Yield the functions with a ripple on each, so that no derivative keeps its sign."""
    for pace in (3, 7) if functions else ():
        yield {
            f: sp.Lambda(body.variables, body.expr + sp.sin(k * sp.Add(*body.variables)) / 10)
            for k, (f, body) in enumerate(functions.items(), pace)
        }


def _along(domain: Domain, point: Point, x: sp.Symbol, pieces: int) -> Iterator[Point]:
    """Move one coordinate over the whole of its interval, and to each end of it."""
    others = {y: value for y, value in point.values.items() if y != x}
    ends: set[sp.Expr] = set()
    for bound in (c for c in stated(domain) if isinstance(c, sp.Rel) and c.has(x)):
        gap = bound.lhs - bound.rhs
        if gap.has(AppliedUndef) or not is_cheap_exactly(gap, others):
            continue
        gap = gap.xreplace(others)
        for branch in {gap.replace(sp.Abs, lambda u, k=k: k * u) for k in (1, -1)}:
            polynomial = sp.numer(sp.together(branch)).as_poly(x)
            if polynomial is not None and 0 < polynomial.degree() <= 4:
                with suppress(TypeError, mp.libmp.NoConvergence):
                    ends |= {decimal(r, 12) for r in polynomial.nroots() if r.is_real}
    stops = [end + step for end in sorted(ends, key=float) for step in _STEPS]
    for a, b in pairwise(sorted(ends, key=float)):
        stops += [a + (b - a) * k / (pieces + 1) for k in range(1, pieces + 1)]
        stops += [a + (b - a) / 1000, b - (b - a) / 1000]
    yield from _moved(domain, point, x, stops)


def _across_arguments(
    domain: Domain, point: Point, x: sp.Symbol, expr: sp.Basic
) -> Iterator[Point]:
    """Move one coordinate until each argument that is linear in it is of order one.

    That is where a function changes its branch, however far out the coordinate must go for it.
    """
    others = {y: value for y, value in point.values.items() if y != x}
    inside = {call.args[0] for call in expr.atoms(sp.Function) if call.func in MPMATH}
    inside |= {p.base for p in expr.atoms(sp.Pow) if not p.exp.is_Integer}
    lines = [u for u in sp.ordered(inside) if u.has(x) and u.is_polynomial()]
    for line in [u.xreplace(others) for u in lines[:4]]:
        slope, height = line.diff(x), line.xreplace({x: sp.S.Zero})
        if slope.is_number and height.is_number and slope.is_real and height.is_real and slope != 0:
            yield from _moved(domain, point, x, [(k - height) / slope for k in _ARGUMENTS])


def _moved(domain: Domain, point: Point, x: sp.Symbol, stops: list[sp.Expr]) -> Iterator[Point]:
    for stop in stops:
        lengths = (4, 12) if abs(stop) < 100 else (15,)
        roundings = ({**point.values, x: decimal(stop, digits)} for digits in lengths)
        values = next((each for each in roundings if is_inside(domain, each)), None)
        if values and admits(domain, moved := Point(values, point.functions)):
            yield moved
