"""Whether two values are equal on a whole domain."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import log10

import sympy as sp

from itoforge.symbolic.algebra.identities import is_zero
from itoforge.symbolic.algebra.limits import NoValue
from itoforge.symbolic.algebra.normal_form import NormalForm, reduced, vanishes
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.language.context import Guarded
from itoforge.verification.language.obligations import ValueRelation
from itoforge.verification.numerics.enclosure import enclose
from itoforge.verification.numerics.witnesses import Finding, PointCheck, check_at, quick_witness
from itoforge.verification.settle.agreement import MOST_DIGITS, denominators, is_whole
from itoforge.verification.settle.search import PROVED, Outcome, searched, undecided


def settle_equation(claim: ValueRelation) -> Outcome:
    """Settle an equation, and then once more wherever integers make a denominator zero.

    sin(π·n)/n is zero at every other integer, which says nothing of its value at n = 0.
    """
    outcome, gap = _off_poles(claim), claim.true - claim.claimed
    whole = claim.context.domain.integers & gap.free_symbols
    if outcome.kind == "refuted" or not whole or gap.is_rational_function(*whole):
        return outcome
    for there in _at_poles(claim, [base for base in denominators(gap) if base.has(*whole)]):
        if there.kind == "refuted":
            return there
        if outcome.kind == "proved" or (outcome.kind, there.kind) == ("agrees", "undecided"):
            outcome = there
    return outcome


def _at_poles(claim: ValueRelation, bases: list[sp.Expr]) -> Iterator[Outcome]:
    """Settle the equation on each set where one of `bases` is zero and the sides have values."""
    context = claim.context
    for face in dict.fromkeys(f for base in bases for f in context.split(sp.Eq(base, 0))):
        fixed = (face.values[n] for n in context.domain.integers & face.values.keys())
        if any(value.is_number and value.is_integer is False for value in fixed) or face.is_empty():
            continue
        if face.values == context.values:
            yield undecided("it holds except where a denominator is zero")
            continue
        with suppress(NoValue):
            true, claimed = (face.restricted(side) for side in (claim.true, claim.claimed))
            yield settle_equation(replace(claim, true=true, claimed=claimed, context=face))


def _off_poles(claim: ValueRelation) -> Outcome:
    """Settle an equation. Unless it needs quadrature, two points first guard the proof."""
    domain, gap = claim.context.domain, claim.true - claim.claimed
    if claim.sides.has(sp.nan, sp.zoo):
        return undecided("a side has no value")
    if claim.true in (sp.oo, -sp.oo) and claim.true == claim.claimed:
        return PROVED
    is_finite = not (claim.has_infinity or gap.has(Guarded))
    if claim.has_integral and is_finite and vanishes(gap, domain):
        return PROVED
    if found := quick_witness(claim, is_shown=True):
        return Outcome("refuted", found)
    if claim.has_infinity:
        outcome = searched(claim)
        return outcome if outcome.witness else undecided("a side may be infinite")
    if gap.has(Guarded) and gap != 0:
        return searched(claim)
    if is_zero(gap, domain) or _vanishes_at_integers(gap, domain):
        return PROVED
    form = NormalForm(domain)
    try:
        rest = form.expression(form.convert(gap))
        return searched(claim, form.unsigned, partial(_closer, claim, rest))
    except NotDerivable:
        # What has no numerical value may yet cancel within each side.
        true, claimed = (reduced(side, domain) for side in (claim.true, claim.claimed))
        if found := quick_witness(replace(claim, true=true, claimed=claimed), is_shown=True):
            return Outcome("refuted", found)
        raise


def _vanishes_at_integers(gap: sp.Expr, domain: Domain) -> bool:
    """Whether each term has a factor sin(π·n), and no pole but the zeros of a polynomial."""
    whole = domain.integers
    sines = [call for call in gap.atoms(sp.sin) if is_whole(sp.expand(call.args[0] / sp.pi), whole)]
    if not sines or any(
        not base.is_polynomial() or base.free_symbols - whole for base in denominators(gap)
    ):
        return False
    is_plain = gap.xreplace({call: sp.Dummy() for call in sines}).is_rational_function()
    return bool(is_plain) and gap.xreplace(dict.fromkeys(sines, sp.S.Zero)) == 0


def _closer(claim: ValueRelation, rest: sp.Expr, tried: PointCheck) -> PointCheck:
    """Check a point again with more digits, if the exact difference is too small to have shown."""
    if tried.finding is not Finding.EQUAL or rest.has(sp.Integral):
        return tried
    point = tried.point
    with suppress(ArithmeticError, NotDerivable):
        [gap] = enclose([point.concrete(rest)], point.values, 30)
        if gap.is_nonzero:
            needed = int((max(tried.size, 0) - gap.size) * log10(2)) + 20
            if needed <= MOST_DIGITS and not claim.has_integral:
                tried = check_at(claim, point, needed)
            if tried.finding in (Finding.EQUAL, Finding.NO_VALUE):
                return replace(tried, finding=Finding.UNCLEAR)
    return tried
