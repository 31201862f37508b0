"""When agreement at sampled points is evidence for a whole domain.

Two functions that are analytic on a connected set, and equal at random points of it, are equal all
over it, but for a chance that can be neglected. Points count only where each part of that argument
is shown to hold, and only if they are compared to digits enough to see the smallest term.
"""

from collections.abc import Iterator
from math import inf, log10

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.symbolic.algebra.cases import stated
from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.language.obligations import ValueRelation
from itoforge.verification.numerics.enclosure import enclose
from itoforge.verification.numerics.points import Point
from itoforge.verification.numerics.witnesses import Finding, PointCheck, check_at
from itoforge.verification.settle.analytic import convex_interior, is_analytic

MOST_DIGITS = 2000
_POWER = 4  # a small quantity is looked for up to this power, as cos(ε) − 1 holds only its square


def why_points_may_mislead(claim: ValueRelation, checks: list[PointCheck]) -> str | None:
    """Return the reason why a claim may fail although it held at all these points, if any."""
    if claim.relation != "=":
        return "an inequality may fail between them"
    if claim.sides.has(AppliedUndef):
        return "the functions tried cannot stand for every function"
    domain = claim.context.domain.bearing_on(claim.sides)
    sides = claim.sides
    if whole := domain.integers & sides.free_symbols:
        # Only parity may matter: it takes two values, and the points have both.
        powers = (p for p in sides.atoms(sp.Pow) if p.base == -1 and p.exp.is_polynomial())
        signs = {p: sp.Dummy(real=True) for p in powers if is_whole(p.exp, whole)}
        sides = sides.xreplace(signs)
        parities = {tried.point.values[n] % 2 for n in whole for tried in checks}
        if sides.has(*whole) or len(domain.symbols) > 1 or len(parities) < 2:
            return "it may fail at other integers"
    elif domain.integers or not _has_interior(stated(domain), checks):
        return "the conditions leave the points too little freedom"
    interior = convex_interior(domain)
    if interior.is_empty() or not all(is_analytic(side, interior) for side in sides):
        return "a side is not shown to be free of kinks, jumps and branch cuts between them"
    return None


def is_whole(expr: sp.Expr, integers: frozenset[sp.Symbol]) -> bool:
    """Whether the value is an integer whenever these symbols are."""
    return bool(expr.xreplace({n: sp.Dummy(integer=True) for n in integers}).is_integer)


def _has_interior(conditions: list[sp.Basic], checks: list[PointCheck]) -> bool:
    """Whether the conditions are all inequalities, and some point is on the edge of none."""
    if not all(isinstance(c, sp.Rel) and not isinstance(c, sp.Eq) for c in conditions):
        return False
    gaps = [c.lhs - c.rhs for c in conditions if isinstance(c, sp.Rel)]
    for point in (tried.point for tried in checks if tried.finding is Finding.EQUAL):
        try:
            balls = enclose([point.concrete(gap) for gap in gaps], point.values, 30)
        except (ArithmeticError, NotDerivable):
            continue
        if all(ball.is_nonzero for ball in balls):
            return True
    return False


def seen_in_full(claim: ValueRelation, tried: PointCheck, digits: int) -> PointCheck:
    """Check equal sides again with digits enough for their smallest term, or find them unclear."""
    spread = _spread(claim.sides, tried.point)
    if claim.has_integral:
        return tried if 2 * spread <= digits else PointCheck(Finding.UNCLEAR, tried.point)
    if _POWER * spread > MOST_DIGITS:
        return PointCheck(Finding.UNCLEAR, tried.point)
    return check_at(claim, tried.point, digits + int(_POWER * spread))


def _spread(sides: sp.Basic, point: Point) -> float:
    """Return by how many powers of ten the parts of the sides differ from 1, at most."""
    most = 0.0
    for part in set(_parts(sides)):
        try:
            [ball] = enclose([part], point.values, 30)
        except ZeroDivisionError:
            continue  # an integrand may be singular at a limit
        except (ArithmeticError, NotDerivable):
            return inf
        if ball.is_nonzero and ball.size < inf:
            most = max(most, abs(ball.size) * log10(2))
    return most


def _parts(expr: sp.Basic) -> Iterator[sp.Expr]:
    """Yield each part, the tail of what levels off, and integrands' parts at finite limits."""
    if isinstance(expr, sp.Integral):
        *inner, (s, lower, upper) = expr.limits
        integrand = sp.Integral(expr.function, *inner) if inner else expr.function
        ends = [end for end in (lower, upper) if not end.is_infinite] or [sp.S.Zero]
        for part in _parts(integrand):
            yield from (part.xreplace({s: end}) for end in ends)
        return
    if isinstance(expr, sp.erf | sp.erfc):
        yield sp.exp(-(expr.args[0] ** 2))
    if isinstance(expr, sp.tanh | sp.coth):
        yield sp.exp(-2 * expr.args[0])
    if isinstance(expr, sp.Expr) and not expr.has(sp.Integral):
        yield expr
    for argument in expr.args:
        yield from _parts(argument)


def denominators(expr: sp.Basic) -> list[sp.Expr]:
    """Return the bases of the negative powers, except those that hold a bound variable."""
    below = (power.base for power in sp.ordered(expr.atoms(sp.Pow)) if power.exp.is_negative)
    return [base for base in below if base.free_symbols <= expr.free_symbols]
