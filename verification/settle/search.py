"""The search for a witness, which ends in agreement if it finds none."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.symbolic.algebra.cases import Aside
from itoforge.symbolic.algebra.inequalities import is_large
from itoforge.symbolic.algebra.normal_form import vanishes
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import is_cheap_exactly
from itoforge.verification.integrals import is_proper
from itoforge.verification.language.context import Guarded
from itoforge.verification.language.obligations import ValueRelation
from itoforge.verification.numerics.enclosure import enclose
from itoforge.verification.numerics.points import FAR, NEAR, WIDE, Point
from itoforge.verification.numerics.quadrature import Diverges
from itoforge.verification.numerics.special_points import special_points
from itoforge.verification.numerics.witnesses import (
    Finding,
    PointCheck,
    check_at,
    points_of,
    witness,
    witness_at,
)
from itoforge.verification.settle.agreement import seen_in_full, why_points_may_mislead
from itoforge.verification.verdict import Kind, Witness

# How many points and digits make an agreement. Quadrature is slow, so it is asked for fewer.
_PLAIN, _BY_QUADRATURE = (48, 40), (12, 12)
_MOST_REGIONS = 6
_MAY_DIVERGE = "an integral may diverge on part of the domain"


@dataclass(frozen=True)
class Outcome:
    kind: Kind
    witness: Witness | None = None
    reason: str | None = None
    points: int | None = None
    digits: int | None = None


PROVED = Outcome("proved")


def undecided(reason: str) -> Outcome:
    return Outcome("undecided", reason=reason)


def searched(
    claim: ValueRelation,
    unsigned: Iterable[sp.Expr] = (),
    look_closer: Callable[[PointCheck], PointCheck] = lambda tried: tried,
) -> Outcome:
    """Look all over the domain, and on both sides of the zeros of what is `unsigned`."""
    if beyond := _past_blow_up(claim):
        return beyond
    count, digits = _BY_QUADRATURE if claim.has_integral else _PLAIN
    sides = claim.sides
    numbers = sides.atoms(sp.Rational)
    longest = max((len(str(n.p * n.q)) for n in numbers), default=0)
    # Only where a sign is that of a rational function can the domain steer points to both sides.
    unsigned = (*_convergence_edges(claim), *unsigned)
    steered = [e for e in dict.fromkeys(unsigned) if e.free_symbols and e.is_rational_function()]
    steered = [e for e in steered if {-1, 1} <= claim.context.domain.signs(e)][:_MOST_REGIONS]
    regions = [region for e in steered for region in (e < 0, e > 0)]
    spreads = (NEAR, WIDE if claim.has_integral else FAR)
    everywhere = chain(
        points_of(claim, count // 2),
        *(points_of(claim, count // 12, wide, region) for region in regions for wide in spreads),
        points_of(claim, count // 3, WIDE),
        points_of(claim, count // 6, spreads[1] + 0.1),
        special_points(claim),
    )
    checks = []
    # With nothing to vary, one evaluation says all.
    is_constant = not (sides.free_symbols or sides.atoms(AppliedUndef))
    for point in islice(everywhere, 1 if is_constant else None):
        tried = look_closer(check_at(claim, point, digits + (longest if longest > 6 else 0)))
        if tried.finding is Finding.FAILS and (found := witness(claim, tried)):
            return Outcome("refuted", found)
        checks.append(tried)
    for tried in checks:
        if tried.finding is Finding.NOT_REAL and (found := witness(claim, tried)):
            return Outcome("refuted", found, "the claimed value is not real there")
    if any(tried.finding is Finding.DIVERGES for tried in checks) and _improper(claim):
        return undecided(_MAY_DIVERGE)
    silent = {Finding.NO_VALUE, Finding.DIVERGES}
    if "=" not in claim.relation:
        silent.add(Finding.EQUAL)
        if tie := _among_equal(claim, [c for c in checks if c.finding is Finding.EQUAL]):
            return tie
    findings = [tried.finding for tried in checks if tried.finding not in silent]
    if not set(findings) <= {Finding.EQUAL, Finding.HOLDS}:
        return undecided("the sides differ, but only where no witness can be confirmed")
    if len(findings) < (1 if is_constant else count // 2):
        return undecided(f"no proof was found, and only {len(findings)} points have values")
    if not is_constant and (doubt := why_points_may_mislead(claim, checks)):
        return undecided(f"no proof was found; it holds at {len(findings)} points, but {doubt}")
    agreement = Outcome("agrees", points=len(findings), digits=digits)
    if Finding.EQUAL not in findings:
        return agreement
    missing = 1 if is_constant else count // 4
    for tried in (tried for tried in checks if tried.finding is Finding.EQUAL):
        closer = seen_in_full(claim, tried, digits)
        if closer.finding is Finding.FAILS and (found := witness(claim, closer)):
            return Outcome("refuted", found)
        if closer.finding in (Finding.FAILS, Finding.NOT_REAL):
            break
        missing -= closer.finding in (Finding.EQUAL, Finding.HOLDS)
        if not missing:
            return agreement
    held = f"{len(findings)} points" if len(findings) > 1 else "its one point"
    return undecided(f"no proof was found; it holds at {held}, but a term is too small to be seen")


def if_convergent(claim: ValueRelation) -> Outcome:
    """Let a proof stand unless an integral, which algebra takes to exist, seems to diverge."""
    doubtful = [
        integral
        for integral in (_improper(claim, plain_only=True) if claim.has_integral else ())
        if integral.free_symbols <= claim.sides.free_symbols
    ]
    edges = _convergence_edges(claim) if doubtful else []
    regions = [side for edge in edges if edge.free_symbols for side in (edge < 0, edge > 0)]
    for region in (sp.true, *regions) if doubtful else ():
        for point in points_of(claim, 1 if regions else 3, NEAR, region):
            try:
                enclose(doubtful, point.values, 12)
            except Diverges:
                return undecided(_MAY_DIVERGE)
            except (ArithmeticError, NotDerivable):
                continue
    return PROVED


def _improper(claim: ValueRelation, plain_only: bool = False) -> list[sp.Integral]:
    """Return the integrals that are not shown to be proper, or only the short and explicit ones."""
    found = list(sp.ordered(claim.sides.atoms(sp.Integral)))
    if plain_only:
        found = [each for each in found if not (each.has(AppliedUndef) or is_large(each.function))]
    return [each for each in found if not is_proper(each, claim.context.domain)]


def _convergence_edges(claim: ValueRelation) -> list[sp.Expr]:
    """Return what decides by its sign whether an integral converges.

    For each power bᵖ in an integrand that is p + 1, and the product of b at the two limits, which
    is negative if b has a zero between them.
    """
    edges = []
    for integral in sp.ordered(claim.sides.atoms(sp.Integral)):
        s, *limits = integral.limits[-1]
        for power in sp.ordered(integral.function.atoms(sp.Pow)):
            if power.base.has(s) and not power.exp.is_positive:
                edges.append(power.exp + 1)
                if power.base.is_polynomial() and not any(end.is_infinite for end in limits):
                    edges.append(sp.Mul(*(power.base.xreplace({s: end}) for end in limits)))
    return [edge for edge in edges if edge.free_symbols <= claim.sides.free_symbols]


def _among_equal(claim: ValueRelation, equal: list[PointCheck]) -> Outcome | None:
    """Judge a strict inequality by the points at which its sides cannot be told apart."""
    gap = claim.true - claim.claimed
    suspect = [tried for tried in equal if not _is_saturated(gap, tried.point)]
    for tried in suspect[:4]:
        there, values = tried.point.concrete(gap), tried.point.values
        with suppress(NotDerivable):
            is_cheap = is_cheap_exactly(there, values)
            is_tie = is_cheap and vanishes(there.xreplace(values), claim.context.domain)
            if is_tie and (found := witness_at(claim, tried, is_tie=True)):
                return Outcome("refuted", found)
    if suspect:
        return undecided("the sides seem to be equal, at least at some points")
    return None


def _is_saturated(gap: sp.Expr, point: Point) -> bool:
    """Say whether a function is so far out in its tail that a difference may not show."""
    for call in gap.atoms(sp.exp, sp.erf, sp.erfc, sp.tanh, sp.coth, sp.sinh, sp.cosh):
        with suppress(ArithmeticError, NotDerivable):
            [inside] = enclose([point.concrete(call.args[0])], point.values, 20)
            if abs(inside.value.real) > (7 if isinstance(call, sp.erf | sp.erfc) else 40):
                return True
    return False


def _past_blow_up(claim: ValueRelation) -> Outcome | None:
    """Look for a witness where a side is infinite. If there is such a place, nothing agrees."""
    is_met = False
    for guarded in sp.ordered(claim.sides.atoms(Guarded)):
        region = Aside(guarded.args[1] < 0)
        for point in chain(*(points_of(claim, 8, wide, region) for wide in (NEAR, 1.2, WIDE, FAR))):
            tried, is_met = check_at(claim, point, 8), True
            differs = tried.finding in (Finding.FAILS, Finding.NOT_REAL)
            if differs and (found := witness(claim, tried)):
                return Outcome("refuted", found)
    return undecided("an expectation is infinite on part of the domain") if is_met else None
