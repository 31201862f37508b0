"""The search for a witness, which ends in agreement if it finds none."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.symbolic.algebra.cases import Aside
from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.language.context import Guarded
from itoforge.verification.language.obligations import ValueRelation
from itoforge.verification.numerics.points import FAR, NEAR, WIDE, Point, points
from itoforge.verification.numerics.witnesses import Finding, PointCheck, trial, witness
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


def quick_witness(claim: ValueRelation) -> Witness | None:
    """A failure at one of the first few points."""
    with suppress(NotDerivable):
        for point in points_of(claim, 2):
            tried = trial(claim, point, 8 if claim.has_integral else 20)
            if tried.finding is Finding.FAILS and (found := witness(claim, tried)):
                return found
    return None


def searched(
    claim: ValueRelation,
    unsigned: Iterable[sp.Expr] = (),
    look_closer: Callable[[PointCheck], PointCheck] = lambda tried: tried,
) -> Outcome:
    """Look all over the domain, and on both sides of the zeros of what is `unsigned`."""
    if beyond := _past_blow_up(claim):
        return beyond
    count, digits = _BY_QUADRATURE if claim.has_integral else _PLAIN
    sides = sp.Tuple(claim.true, claim.claimed)
    numbers = sides.atoms(sp.Rational)
    longest = max((len(str(n.p * n.q)) for n in numbers), default=0)
    # Only where a sign is that of a rational function can the domain steer points to both sides.
    steered = [e for e in dict.fromkeys(unsigned) if e.free_symbols and e.is_rational_function()]
    steered = [e for e in steered if {-1, 1} <= claim.context.domain.signs(e)][:_MOST_REGIONS]
    regions = [region for e in steered for region in (e < 0, e > 0)]
    spreads = (NEAR, WIDE if claim.has_integral else FAR)
    everywhere = chain(
        points_of(claim, count // 2),
        *(
            points_of(claim, count // 12, decades, region)
            for region in regions
            for decades in spreads
        ),
        points_of(claim, count // 3, WIDE),
        points_of(claim, count // 6, spreads[1] + 0.1),
    )
    trials = []
    # With nothing to vary, one evaluation says all.
    is_constant = not (sides.free_symbols or sides.atoms(AppliedUndef))
    for point in islice(everywhere, 1 if is_constant else None):
        tried = look_closer(trial(claim, point, digits + (longest if longest > 6 else 0)))
        if tried.finding is Finding.FAILS and (found := witness(claim, tried)):
            return Outcome("refuted", found)
        trials.append(tried)
    for tried in trials:
        if tried.finding is Finding.NOT_REAL and (found := witness(claim, tried)):
            return Outcome("refuted", found, "the claimed value is not real there")
    findings = [tried.finding for tried in trials if tried.finding is not Finding.NO_VALUE]
    if not set(findings) <= {Finding.EQUAL, Finding.HOLDS}:
        return undecided("the sides differ, but only where no witness can be confirmed")
    if len(findings) < (1 if is_constant else count // 2):
        return undecided(f"no proof was found, and only {len(findings)} points have values")
    return Outcome("agrees", points=len(findings), digits=digits)


def _past_blow_up(claim: ValueRelation) -> Outcome | None:
    """If a side is infinite anywhere, that is where to look, and there is no agreement."""
    is_met = False
    for guarded in sp.ordered(sp.Tuple(claim.true, claim.claimed).atoms(Guarded)):
        region = Aside(guarded.args[1] < 0)
        for point in chain(*(points_of(claim, 8, wide, region) for wide in (NEAR, 1.2, WIDE, FAR))):
            tried, is_met = trial(claim, point, 8), True
            if tried.finding in (Finding.FAILS, Finding.NOT_REAL) and (
                found := witness(claim, tried)
            ):
                return Outcome("refuted", found)
    return undecided("an expectation is infinite on part of the domain") if is_met else None


def points_of(
    claim: ValueRelation, count: int, decades: float = NEAR, region: sp.Basic = sp.true
) -> Iterator[Point]:
    """Points with a value for every parameter of the model, used or not."""
    context = claim.context
    used = (claim.true, claim.claimed, *context.values.values())
    free = [x for x in context.base.parameters if x not in context.values]
    # A function of either sign could push a bounded state out of its interval.
    is_unbounded = all(end.is_infinite for ends in context.base.bounds for end in ends)
    return points(context.domain.given(region), (*used, *free), count, decades, is_unbounded)
