"""The search for a witness, which ends in agreement if it finds none."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain, islice

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.symbolic.algebra.cases import Aside
from itoforge.verification.language.context import Guarded
from itoforge.verification.language.obligations import ValueRelation
from itoforge.verification.numerics.points import FAR, NEAR, WIDE
from itoforge.verification.numerics.witnesses import (
    Finding,
    PointCheck,
    check_at,
    points_of,
    witness,
)
from itoforge.verification.verdict import Kind, Witness

# How many points and digits make an agreement. Quadrature is slow, so it is asked for fewer.
_PLAIN, _BY_QUADRATURE = (48, 40), (12, 12)
_MOST_REGIONS = 6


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
    steered = [e for e in dict.fromkeys(unsigned) if e.free_symbols and e.is_rational_function()]
    steered = [e for e in steered if {-1, 1} <= claim.context.domain.signs(e)][:_MOST_REGIONS]
    regions = [region for e in steered for region in (e < 0, e > 0)]
    spreads = (NEAR, WIDE if claim.has_integral else FAR)
    everywhere = chain(
        points_of(claim, count // 2),
        *(points_of(claim, count // 12, wide, region) for region in regions for wide in spreads),
        points_of(claim, count // 3, WIDE),
        points_of(claim, count // 6, spreads[1] + 0.1),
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
    findings = [tried.finding for tried in checks if tried.finding is not Finding.NO_VALUE]
    if not set(findings) <= {Finding.EQUAL, Finding.HOLDS}:
        return undecided("the sides differ, but only where no witness can be confirmed")
    if len(findings) < (1 if is_constant else count // 2):
        return undecided(f"no proof was found, and only {len(findings)} points have values")
    return Outcome("agrees", points=len(findings), digits=digits)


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
