"""One obligation, settled by a proof, a witness, or agreement at many points."""

import random
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from math import log10

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.errors import NotDerivable
from itoforge.derivations.evaluate import evaluate
from itoforge.derivations.printing import text
from itoforge.verification.algebra.cases import stated
from itoforge.verification.algebra.identities import is_zero
from itoforge.verification.algebra.inequalities import factors, holds
from itoforge.verification.algebra.limits import NoValue
from itoforge.verification.algebra.normal_form import NormalForm, reduced, vanishes
from itoforge.verification.language.context import Context
from itoforge.verification.language.obligations import Assertion, Comparison, Obligation
from itoforge.verification.numerics.enclosure import enclose
from itoforge.verification.numerics.points import FAR, NEAR, WIDE, Point, decimal, points
from itoforge.verification.numerics.witnesses import (
    MOST_DIGITS,
    Finding,
    Trial,
    located,
    trial,
    witness,
)
from itoforge.verification.verdict import Kind, Witness

# How many points and digits make an agreement. Quadrature is slow, so it is asked for fewer.
_PLAIN, _BY_QUADRATURE = (48, 40), (12, 12)
_SCREEN = 2, 20


@dataclass(frozen=True)
class Outcome:
    kind: Kind
    witness: Witness | None = None
    reason: str | None = None
    points: int | None = None
    digits: int | None = None


PROVED = Outcome("proved")


def settle(obligation: Obligation) -> Outcome:
    if isinstance(obligation, Assertion):
        return _assertion(obligation)
    claim = obligation
    if not _has_integral(claim) and (found := quick_witness(claim)):
        return Outcome("refuted", found)
    return _equality(claim) if claim.relation == "=" else _inequality(claim)


def quick_witness(claim: Comparison) -> Witness | None:
    """A failure at one of the first few points."""
    count, digits = _SCREEN
    with suppress(NotDerivable):
        for point in _points(claim, count, NEAR):
            tried = trial(claim, point, 8 if _has_integral(claim) else digits)
            if tried.finding is Finding.FAILS and (found := witness(claim, tried)):
                return found
    return None


def _equality(claim: Comparison) -> Outcome:
    domain, sides = claim.context.domain, sp.Tuple(claim.true, claim.claimed)
    if sides.has(sp.nan, sp.zoo):
        return Outcome("undecided", reason="a side has no value")
    if claim.true in (sp.oo, -sp.oo) and claim.true == claim.claimed:
        return PROVED
    if not _is_infinite(sides) and is_zero(claim.true - claim.claimed, domain):
        return PROVED
    form, residual = NormalForm(domain), None
    with suppress(ZeroDivisionError):
        if not _has_integral(claim):
            residual = form.expression(form.convert(claim.true - claim.claimed))
    try:
        return _by_search(claim, form.unsigned, residual)
    except NotDerivable:
        # What has no numerical value may yet cancel within each side.
        plain = replace(
            claim, true=reduced(claim.true, domain), claimed=reduced(claim.claimed, domain)
        )
        if found := quick_witness(plain):
            return Outcome("refuted", found)
        raise


def _by_search(claim: Comparison, unsigned: Iterable[sp.Expr], residual: sp.Expr | None) -> Outcome:
    """Look all over the domain, and on both sides of each sign that is not known."""
    count, digits = _BY_QUADRATURE if _has_integral(claim) else _PLAIN
    numbers = sp.Tuple(claim.true, claim.claimed).atoms(sp.Rational)
    extra = max((len(str(n.p * n.q)) for n in numbers), default=0)
    regions = [c for e in list(dict.fromkeys(unsigned))[:6] for c in (e < 0, e > 0)]
    everywhere = chain(
        _points(claim, count // 2, NEAR),
        *(_points(claim, 4, decades, region) for region in regions for decades in (NEAR, FAR)),
        _points(claim, count // 3, WIDE),
        _points(claim, count // 6, FAR if not _has_integral(claim) else NEAR + 0.3),
    )
    trials = []
    for point in everywhere:
        tried = trial(claim, point, digits + (extra if extra > 6 else 0))
        if tried.finding is Finding.EQUAL and residual is not None:
            tried = _closer(claim, tried, residual)
        if tried.finding is Finding.FAILS and (found := witness(claim, tried)):
            return Outcome("refuted", found)
        trials.append(tried)
    if claim.relation != "=" and not _has_integral(claim):
        for start in sorted(trials, key=lambda each: each.margin)[:2]:
            if found := _downhill(claim, start):
                return Outcome("refuted", found)
    for tried in trials:
        if tried.finding is Finding.NOT_REAL and (found := witness(claim, tried)):
            return Outcome("refuted", found, "the claimed value is not real there")
    good = [each for each in trials if each.finding in (Finding.EQUAL, Finding.HOLDS)]
    if any(each.finding is not Finding.NO_VALUE for each in trials if each not in good):
        return Outcome(
            "undecided", reason="the sides differ only where no witness can be confirmed"
        )
    if len(good) < count // 2:
        return Outcome(
            "undecided", reason=f"no proof was found, and only {len(good)} points have values"
        )
    return Outcome("agrees", points=len(good), digits=digits)


def _closer(claim: Comparison, tried: Trial, residual: sp.Expr) -> Trial:
    """The exact difference may be too small to show in the sides; it says how many digits would."""
    point = tried.point
    try:
        [gap, side] = enclose(
            [point.concrete(residual), point.concrete(claim.true)], point.values, 30
        )
    except (ArithmeticError, NotDerivable):
        return tried
    if not gap.is_nonzero:
        return tried
    needed = int((max(side.size, 0) - gap.size) * log10(2)) + 20
    closer = trial(claim, point, needed) if needed <= MOST_DIGITS else tried
    return replace(closer, finding=Finding.UNCLEAR) if closer.finding is Finding.EQUAL else closer


def _inequality(claim: Comparison, depth: int = 3) -> Outcome:
    context, is_strict = claim.context, "=" not in claim.relation
    sides = sp.Tuple(claim.true, claim.claimed)
    if _is_infinite(sides):
        settled = sp.Rel(claim.true, claim.claimed, claim.relation)
        return PROVED if settled is sp.true else _ties(claim) or _by_search(claim, (), None)
    gap = claim.true - claim.claimed if ">" in claim.relation else claim.claimed - claim.true
    if is_strict and vanishes(gap, context.domain):
        return _ties(claim) or Outcome(
            "undecided", reason="the sides are equal, but at no point found"
        )
    parts = factors(gap, context.domain)
    is_proved = holds(gap > 0 if is_strict else gap >= 0, context.domain)
    outcome = (
        PROVED
        if is_proved
        else _by_search(claim, [gap, *(f for f, _ in parts if f.free_symbols)], None)
    )
    if outcome.kind == "refuted" or (is_proved and not is_strict):
        return outcome
    # A strict inequality can fail on a thin set alone: at a zero, or at a removable singularity.
    poles = [p.base for p in sp.ordered(sides.atoms(sp.Pow)) if p.exp.is_negative]
    thin = [f for pole in poles for f, _ in factors(pole, context.domain)]
    if not is_proved:
        edges = (c.lhs - c.rhs for c in context.domain.conditions if isinstance(c, sp.Ge | sp.Le))
        thin += [edge for edge in edges if edge.free_symbols & gap.free_symbols]
        thin += [f for f, _ in parts if is_strict and not holds(sp.Ne(f, 0), context.domain)]
    for face in _faces(context, thin):
        found = _on_face(claim, face, depth) if depth else None
        if found and found.kind == "refuted":
            return found
        if is_proved and (found is None or found.kind != "proved"):
            outcome = found or Outcome("undecided", reason="there are too many boundary cases")
    if (
        is_strict
        and outcome.kind == "agrees"
        and any(n > 0 and not n % 2 and 0 in context.domain.signs(f) and f.is_Add for f, n in parts)
    ):
        return Outcome("undecided", reason="the sides may touch")
    return outcome


def _faces(context: Context, zeros: Iterable[sp.Expr]) -> Iterator[Context]:
    for expr in dict.fromkeys(zeros):
        if 0 in context.domain.signs(expr):
            yield from (c for c in context.split(sp.Eq(expr, 0)) if c.values != context.values)


def _on_face(claim: Comparison, face: Context, depth: int) -> Outcome:
    try:
        true, claimed = (face.restricted(side) for side in (claim.true, claim.claimed))
    except NoValue:
        return PROVED  # a claim says nothing at a pole
    there = replace(claim, true=true, claimed=claimed, context=face)
    found = None if _has_integral(there) else quick_witness(there)
    return Outcome("refuted", found) if found else _inequality(there, depth - 1)


def _ties(claim: Comparison) -> Outcome | None:
    """A witness against a strict inequality between sides that are known to be equal."""
    if _is_infinite(sp.Tuple(claim.true, claim.claimed)) and claim.true != claim.claimed:
        return None
    for point in _points(claim, 4, NEAR):
        if found := witness(claim, Trial(Finding.EQUAL, point, 30), is_tie=True):
            return Outcome("refuted", found)
    return None


def _downhill(claim: Comparison, best: Trial) -> Witness | None:
    """Walk to where an inequality has least to spare, in case it fails in a small region."""
    rng, domain = random.Random(0), claim.context.domain
    moving = sorted(sp.Tuple(claim.true, claim.claimed).free_symbols - domain.integers, key=str)
    step = 1.0
    for _ in range(120 if moving else 0):
        x = rng.choice(moving)
        moved = best.point.values[x] * sp.Rational(10 ** (step * rng.gauss(0, 1)))
        values = {**best.point.values, x: decimal(moved, 3 - int(log10(step)))}
        tried = None
        if domain.contains(values) and not best.point.functions:
            tried = trial(claim, Point(values, {}), _SCREEN[1])
            if tried.finding is Finding.FAILS:
                return witness(claim, tried)
        if tried and tried.margin < best.margin:
            best, step = tried, min(1.0, step * 1.5)
        else:
            step *= 0.5 ** (0.5 / len(moving))
    return None


def _assertion(claim: Assertion) -> Outcome:
    """True just if no point of the domain meets its negation."""
    context = claim.context
    for point in points(context.domain, context.base.parameters, 12):
        if _is_clearly_false(claim.condition, point) and (found := _denied(claim, context, point)):
            return found
    if holds(claim.condition, context.domain):
        return PROVED
    denial = sp.to_nnf(sp.Not(claim.condition), simplify=False)
    # Random points never fall on the edge of a weak inequality, so that is a case of its own.
    apart = denial.replace(
        lambda c: isinstance(c, sp.Ge | sp.Le), lambda c: sp.Or(c.strict, sp.Eq(*c.args))
    )
    unsettled = None
    for case in sorted(context.split(apart), key=lambda c: len(c.values)):
        for decades in (NEAR, WIDE, FAR):
            for point in points(case.domain, case.base.parameters, 4, decades):
                if found := _denied(claim, case, point):
                    return found
        if not case.is_empty():
            unsettled = case
    if unsettled is None:
        return PROVED
    reason = f"it is true just if {text(claim.condition)}, which is neither shown nor seen to fail"
    return Outcome("undecided", reason=reason)


def _denied(claim: Assertion, case: Context, point: Point) -> Outcome | None:
    at = located(case, point, [claim.condition])
    strict = [c for c in stated(case.domain) if isinstance(c, sp.Gt | sp.Lt | sp.Ne)]
    if at is None or not _are_clear(strict, point):
        return None
    opposite = claim.words.removeprefix("not ")
    return Outcome(
        "refuted",
        Witness(at, claim.words, opposite if opposite != claim.words else f"not {opposite}"),
    )


def _is_clearly_false(condition: sp.Basic, point: Point) -> bool:
    if not condition.free_symbols <= point.values.keys() or condition.has(AppliedUndef):
        return False
    return _are_clear(list(condition.atoms(sp.Rel)), point) and not evaluate(
        condition, point.values
    )


def _are_clear(strict: list[sp.Rel], point: Point) -> bool:
    """Whether the sides of each relation are real, and differ by more than rounding."""
    gaps = [point.concrete(c.lhs - c.rhs) for c in strict]
    try:
        return all(
            ball.is_nonzero and ball.is_real
            for n in (50, 100)
            for ball in enclose(gaps, point.values, n)
        )
    except ArithmeticError:
        return False


def _points(
    claim: Comparison, count: int, decades: float, region: sp.Basic = sp.true
) -> Iterator[Point]:
    context = claim.context
    used = (claim.true, claim.claimed, *context.values.values())
    free = [x for x in context.base.parameters if x not in context.values]
    is_unbounded = all(end.is_infinite for ends in context.base.bounds for end in ends)
    return points(context.domain.given(region), (*used, *free), count, decades, is_unbounded)


def _has_integral(claim: Comparison) -> bool:
    return bool(claim.true.has(sp.Integral) or claim.claimed.has(sp.Integral))


def _is_infinite(sides: sp.Tuple) -> bool:
    """Whether infinity occurs other than as the end of an integral."""
    return bool(
        sides.xreplace({i: sp.Dummy() for i in sides.atoms(sp.Integral)}).has(sp.oo, -sp.oo)
    )
