"""When agreement at sampled points is evidence for a whole domain.

Two analytic functions that are equal at random points are equal everywhere, but for a chance that
can be neglected. Nothing of the kind is true of an order between them, of their values on a branch
cut, or of a removable singularity that lies on the integers.
"""

from contextlib import suppress

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.symbolic.domains.signs import radicands
from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.language.obligations import ValueRelation
from itoforge.verification.numerics.enclosure import enclose
from itoforge.verification.numerics.points import Point
from itoforge.verification.numerics.witnesses import Finding, PointCheck

_HIGHEST_ORDER = 2  # the sampled functions have free derivatives up to this order
_MODERATE = 40  # beyond this size a point may lack a value through overflow alone


def why_points_may_mislead(claim: ValueRelation, checks: list[PointCheck]) -> str | None:
    """Return the reason why a claim may fail although it held at all these points, if any."""
    if claim.relation != "=":
        return "an inequality may fail between them"
    orders = (d.derivative_count for d in claim.sides.atoms(sp.Derivative) if d.has(AppliedUndef))
    if max(orders, default=0) > _HIGHEST_ORDER:
        return "the functions tried are too plain for derivatives of this order"
    if claim.sides.has(sp.I) and _may_meet_cut(claim, [tried.point for tried in checks]):
        return "it may fail on the branch cut of a function"
    if claim.context.domain.integers & claim.sides.free_symbols:
        dropped = (tried.point for tried in checks if tried.finding is Finding.NO_VALUE)
        if not all(_is_explained(claim, point) for point in dropped):
            return "at some integers a side could not be evaluated"
    return None


def denominators(expr: sp.Basic) -> list[sp.Expr]:
    """Return the bases of the negative powers, except those that hold a bound variable."""
    below = (power.base for power in sp.ordered(expr.atoms(sp.Pow)) if power.exp.is_negative)
    return [base for base in below if base.free_symbols <= expr.free_symbols]


def _is_explained(claim: ValueRelation, point: Point) -> bool:
    """Whether a point is far out, or a zero of a denominator, which is settled on its own."""
    if any(abs(point.values[x]) > _MODERATE for x in claim.sides.free_symbols):
        return True
    plain = (base for base in denominators(claim.sides) if base.is_polynomial())
    return any(base.xreplace(point.values) == 0 for base in plain)


def _may_meet_cut(claim: ValueRelation, points: list[Point]) -> bool:
    """Whether what must stay off the negative axis is complex and reaches the left half-plane."""
    sides, domain = claim.sides, claim.context.domain
    roots = [*radicands(claim.true), *radicands(claim.claimed)]
    # These two have their cuts where 1 + u² is negative.
    turned = [1 + call.args[0] ** 2 for call in sp.ordered(sides.atoms(sp.atan, sp.asinh))]
    for inside in (u for u in (*roots, *turned) if u.has(sp.I) and u.free_symbols):
        if not inside.free_symbols <= sides.free_symbols:
            return True
        if inside.is_polynomial() and 0 not in domain.signs(sp.im(sp.expand(inside))):
            continue
        for point in points:
            with suppress(ArithmeticError, NotDerivable):
                [ball] = enclose([point.concrete(inside)], point.values, 30)
                if ball.is_nonzero and ball.value.real < 0:
                    return True
    return False
