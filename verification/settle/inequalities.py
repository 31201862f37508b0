"""Whether one value is greater than another on a whole domain, its edges included."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy as sp

from itoforge.symbolic.algebra.inequalities import (
    evident_signs,
    factors,
    holds,
    is_large,
    is_tangled,
    powered,
)
from itoforge.symbolic.algebra.limits import NoValue
from itoforge.symbolic.algebra.normal_form import vanishes
from itoforge.symbolic.domains.domain import Domain
from itoforge.verification.integrals import is_proper
from itoforge.verification.language.context import Guarded
from itoforge.verification.language.obligations import ValueRelation
from itoforge.verification.numerics.descent import descend
from itoforge.verification.numerics.witnesses import (
    Finding,
    PointCheck,
    check_at,
    points_of,
    quick_witness,
    witness,
)
from itoforge.verification.settle.search import PROVED, Outcome, searched, undecided


def settle_inequality(claim: ValueRelation, depth: int = 2) -> Outcome:
    """Settle an inequality. Up to `depth` equalities are imposed, to look at edges and corners."""
    if found := quick_witness(claim, is_shown=True):
        return Outcome("refuted", found)
    domain, is_strict = claim.context.domain, "=" not in claim.relation
    if claim.has_infinity:
        return _with_infinity(claim)
    gap = claim.true - claim.claimed if ">" in claim.relation else claim.claimed - claim.true
    if gap.has(Guarded):
        return searched(claim)
    is_exponential = isinstance(gap, sp.exp) and (is_tangled(gap) or not gap.has(sp.log))
    if is_exponential and holds(sp.Gt(gap, 0, evaluate=False), domain):
        return PROVED
    if vanishes(gap, domain):
        return _tie(claim) if is_strict else PROVED
    edges = [c.lhs - c.rhs for c in domain.conditions if isinstance(c, sp.Ge | sp.Le)]
    edges = [edge for edge in edges if edge.free_symbols & gap.free_symbols]
    if is_tangled(gap):
        return _without_proof(claim, edges[::-1] if is_strict else [], depth)
    below = (power.base for power in sp.ordered(gap.atoms(sp.Pow)) if power.exp.is_negative)
    bases = [f for base in below for f, _ in factors(base, domain)]
    if is_strict:
        # b^p and exp(p·log(b)) are zero where b is, as a filled-in singularity may be.
        logs = (each for call in gap.atoms(sp.exp) for each in call.atoms(sp.log))
        bases += [*powered(gap), *(each.args[0] for each in sp.ordered(logs))]
    bases = [base for base in bases if base.free_symbols <= gap.free_symbols]
    poles = _may_vanish(bases, domain)
    # To compare an integral with zero, SymPy would try a quadrature of its own.
    if gap.has(sp.nan):
        return undecided("a side has no value")
    condition = sp.Rel(gap, 0, ">" if is_strict else ">=", evaluate=not gap.has(sp.Integral))
    is_proved = _holds_off(condition, poles[:3], domain)
    if is_proved and not is_strict:
        return PROVED
    # Random points never fall on a thin set, which may be all that a strict inequality fails on.
    parts = [] if is_proved else list(_parts(gap, domain))
    large = [base for base in bases if is_large(base) and not holds(sp.Ne(base, 0), domain)]
    if is_proved and large:
        return undecided("it holds wherever no denominator is zero, but one may be")
    thin = poles if is_proved else [*edges, *parts, *poles, *sp.ordered(gap.free_symbols)]
    if is_strict and not is_proved:
        thin += quarter_turns(gap)
    outcome = PROVED
    if is_proved and _has_unsolved_zero(claim, gap, poles):
        outcome = undecided("it holds except where a denominator or the base of a power is zero")
    for face in _faces(claim, thin):
        there = _on_face(face, depth, must_prove=is_proved)
        if there.kind == "refuted":
            return there
        outcome = outcome if there.kind == "proved" else there
    return outcome if is_proved else _by_points(claim, gap, parts)


def _with_infinity(claim: ValueRelation) -> Outcome:
    """Settle an inequality in which each side must be shown to be either finite or ±∞."""
    domain, ends = claim.context.domain, (sp.oo, -sp.oo)
    true, claimed = (_signed_infinity(side, domain) for side in (claim.true, claim.claimed))
    claim = replace(claim, true=true, claimed=claimed)
    if true == claimed and true in ends:
        return PROVED if "=" in claim.relation else _tie(claim)
    greater, less = (true, claimed) if ">" in claim.relation else (claimed, true)
    rest = [side for side in (true, claimed) if side not in ends]
    if (greater is sp.oo or less is -sp.oo) and all(_is_finite(side, domain) for side in rest):
        return PROVED
    if (outcome := searched(claim)).kind != "agrees":
        return outcome
    if any(side.has(*ends, sp.Integral) for side in rest) or any(
        guarded.args[1].free_symbols for guarded in claim.sides.atoms(Guarded)
    ):
        return undecided("a side is not shown to be finite")
    return outcome


def _signed_infinity(side: sp.Expr, domain: Domain) -> sp.Expr:
    """Write a multiple of infinity, plus anything finite, as ±∞ if its sign is known."""
    unbounded = [term for term in sp.Add.make_args(side) if not _is_finite(term, domain)]
    if len(unbounded) == 1:
        number, weight = unbounded[0].as_coeff_Mul()
        if number in (sp.oo, -sp.oo) and _is_finite(weight, domain):
            for direction in (1, -1):
                if holds(sp.Gt(direction * weight, 0), domain):
                    return sp.oo if direction * number > 0 else -sp.oo
    return side


def _is_finite(value: sp.Expr, domain: Domain) -> bool:
    return not value.has(sp.oo, -sp.oo, sp.zoo, sp.nan, sp.I, Guarded) and all(
        is_proper(integral, domain) for integral in value.atoms(sp.Integral)
    )


def _parts(expr: sp.Expr, domain: Domain) -> Iterator[sp.Expr]:
    """Yield the factors of `expr`, and of what makes one of them zero, as u − 1 does log(u)."""
    for factor in (f for f, _ in factors(expr, domain) if f.free_symbols):
        yield factor
        if isinstance(factor, sp.erf | sp.atan | sp.log):
            inside = factor.args[0] - (1 if isinstance(factor, sp.log) else 0)
            yield from _parts(inside, domain)


def quarter_turns(gap: sp.Expr) -> list[sp.Expr]:
    """Return what is zero where a sine or a cosine in `gap` is 0, 1 or −1."""
    angles = dict.fromkeys(wave.args[0] for wave in sp.ordered(gap.atoms(sp.sin, sp.cos)))
    free = [angle for angle in angles if angle.free_symbols <= gap.free_symbols][:2]
    return [angle - k * sp.pi / 2 for angle in free for k in (1, 2, -1, 3, 4, -2)]


def _without_proof(claim: ValueRelation, edges: list[sp.Expr], depth: int) -> Outcome:
    """Seek a witness on edges, at corners and at random, where a proof would use up the time."""
    for face in _faces(claim, edges):
        there = _on_face(face, depth, must_prove=not is_large(face.true - face.claimed))
        if there.kind == "refuted":
            return there
    return searched(claim)


def _holds_off(condition: sp.Basic, poles: list[sp.Expr], domain: Domain) -> bool:
    """Whether a condition is shown to hold wherever none of these is zero."""
    if not poles:
        return holds(condition, domain)
    sides = (domain.given(side * poles[0] > 0) for side in (1, -1))
    return all(side.is_empty() or _holds_off(condition, poles[1:], side) for side in sides)


def _may_vanish(expressions: Iterable[sp.Expr], domain: Domain) -> list[sp.Expr]:
    return [e for e in dict.fromkeys(expressions) if not is_large(e) and 0 in domain.signs(e)]


def _faces(claim: ValueRelation, zeros: list[sp.Expr]) -> Iterator[ValueRelation]:
    """Yield the claim on each set where one of `zeros` vanishes, unless it has a pole there."""
    context = claim.context
    found = [f for e in _may_vanish(zeros, context.domain) for f in context.split(sp.Eq(e, 0))]
    for face in dict.fromkeys(face for face in found if face.values != context.values):
        try:
            true, claimed = (face.restricted(side) for side in (claim.true, claim.claimed))
        except NoValue:
            continue
        yield replace(claim, true=true, claimed=claimed, context=face)


def _has_unsolved_zero(claim: ValueRelation, gap: sp.Expr, poles: list[sp.Expr]) -> bool:
    """Say whether `gap` may be zero at a zero of `poles` that no equality describes."""
    context = claim.context
    cases = (face for pole in poles for face in context.split(sp.Eq(pole, 0)))
    if all(face.values != context.values or face.is_empty() for face in cases):
        return False
    return not holds(sp.Ne(sp.numer(sp.together(gap)), 0, evaluate=False), context.domain)


def _on_face(claim: ValueRelation, depth: int, must_prove: bool) -> Outcome:
    if must_prove:
        return settle_inequality(claim, depth - 1) if depth else undecided("it has too many edges")
    if found := quick_witness(claim, is_shown=True):
        return Outcome("refuted", found)
    is_strict, gap = "=" not in claim.relation, claim.true - claim.claimed
    return _tie(claim) if is_strict and vanishes(gap, claim.context.domain) else PROVED


def _tie(claim: ValueRelation) -> Outcome:
    """Refute a strict inequality whose sides are known to be equal."""
    for point in points_of(claim, 4):
        if found := witness(claim, PointCheck(Finding.EQUAL, point, 30), is_tie=True):
            return Outcome("refuted", found)
    return undecided("the sides are equal somewhere, but no such point was found")


def _by_points(claim: ValueRelation, gap: sp.Expr, parts: list[sp.Expr]) -> Outcome:
    """Try random points, and then walk towards the zeros of each factor of unknown sign."""
    outcome, domain = searched(claim, [gap, *parts]), claim.context.domain
    if outcome.kind != "undecided" or claim.has_integral or not gap.free_symbols:
        return outcome
    if "=" not in claim.relation and holds(sp.Ge(gap, 0, evaluate=False), domain):
        return undecided("the sides are in this order, but may be equal somewhere")
    may_cross = any(n < 0 and {-1, 1} <= evident_signs(f, domain) for f, n in factors(gap, domain))
    starts = [point for point in points_of(claim, 8) if not point.functions]
    for factor in (f for f in parts if f.is_Add and not holds(sp.Ne(f, 0), domain)):
        for end, touches in descend(factor, starts, domain, may_cross):
            tried = check_at(claim, end, 20)
            if tried.finding is Finding.FAILS and (found := witness(claim, tried)):
                return Outcome("refuted", found)
            if touches and "=" not in claim.relation:
                outcome = undecided("the sides seem to touch, but no exact point was found")
    return outcome
