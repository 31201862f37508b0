"""Whether a condition on the parameters holds on a whole domain."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.symbolic.algebra.cases import NeedsCases, Undecided, is_real, stated
from itoforge.symbolic.algebra.inequalities import holds, powered
from itoforge.symbolic.algebra.normal_form import vanishes
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.printing import text
from itoforge.verification.language.context import Context
from itoforge.verification.language.obligations import Assertion
from itoforge.verification.numerics.enclosure import enclose
from itoforge.verification.numerics.ordinary import towards_ordinary
from itoforge.verification.numerics.points import FAR, NEAR, WIDE, Point, points
from itoforge.verification.numerics.witnesses import located
from itoforge.verification.settle.inequalities import quarter_turns
from itoforge.verification.settle.search import PROVED, Outcome, undecided
from itoforge.verification.verdict import Witness

_NOT_REAL = "it orders values that are not real"


def settle_assertion(claim: Assertion) -> Outcome:
    """Settle a condition, which is true just if no point of the domain meets its negation."""
    context = claim.context
    try:
        claim = replace(claim, condition=_filled_in(claim.condition, context))
    except TypeError:
        return undecided(_NOT_REAL)
    for point in points(context.domain, [claim.condition, *context.base.parameters], 24):
        if _is_clearly_false(claim.condition, point):
            plain = towards_ordinary(
                context, point, lambda p: _is_clearly_false(claim.condition, p)
            )
            if found := _denied(claim, context, plain) or _denied(claim, context, point):
                return found
    for face in _faces(claim):
        if _restricted(claim.condition, face) is sp.false and (found := _anywhere(claim, face)):
            return found
    if holds(claim.condition, context.domain):
        return _if_real(claim)
    denial = sp.to_nnf(sp.Not(claim.condition), simplify=False)
    # Random points never fall on the edge of a weak inequality, so that is a case of its own.
    apart = denial.replace(
        lambda c: isinstance(c, sp.Ge | sp.Le), lambda c: sp.Or(c.strict, sp.Eq(*c.args))
    )
    cases = [case for case in context.split(apart) if not case.is_empty()]
    for case in sorted(cases, key=lambda case: len(case.values)):
        if found := _anywhere(claim, case):
            return found
    if not cases:
        return _if_real(claim)
    return undecided(f"it holds just if {text(claim.condition)}, which is not shown to be so")


def _if_real(claim: Assertion) -> Outcome:
    """Let a proof stand if it orders only real values, for which alone a < b is not a ≥ b."""
    orders = sp.ordered(claim.condition.atoms(sp.Gt, sp.Ge, sp.Lt, sp.Le))
    if all(is_real(c.lhs - c.rhs, claim.context.domain) for c in orders):
        return PROVED
    return undecided(_NOT_REAL)


def _filled_in(condition: sp.Basic, context: Context) -> sp.Basic:
    """Put in the context's equalities, so that no symbol which they fix is taken to be free."""
    there = {}
    for relation in (c for c in condition.atoms(sp.Rel) if c.free_symbols & context.values.keys()):
        left, right = (context.restricted(side) for side in relation.args)
        is_tie = vanishes(left - right, context.domain)
        there[relation] = relation.func(0, 0) if is_tie else relation.func(left, right)
    return sp.S(condition.xreplace(there))


def _faces(claim: Assertion) -> Iterator[Context]:
    """Yield the thin sets on which two sides that should differ are most likely to meet."""
    context = claim.context
    for differs in sp.ordered(sp.to_nnf(claim.condition, simplify=False).atoms(sp.Ne)):
        gap = differs.lhs - differs.rhs
        edges = [c.lhs - c.rhs for c in context.domain.conditions if isinstance(c, sp.Ge | sp.Le)]
        poles = [p.base for p in sp.ordered(gap.atoms(sp.Pow)) if p.exp.is_negative]
        zeros = [*edges[::-1], *sp.ordered(gap.free_symbols), *powered(gap), *poles]
        for zero in dict.fromkeys([*zeros, *quarter_turns(gap)]):
            if zero.free_symbols & gap.free_symbols and zero.is_polynomial():
                yield from (f for f in context.split(sp.Eq(zero, 0)) if f.values != context.values)


def _restricted(condition: sp.Basic, case: Context) -> sp.Basic | None:
    """Put the case's equalities into each `!=`, filling in singularities. None is for a pole."""
    condition, there = sp.to_nnf(condition, simplify=False), {}
    for differs in condition.atoms(sp.Ne):
        try:
            gap = case.restricted(differs.lhs - differs.rhs)
        except (NeedsCases, Undecided):
            return None
        there[differs] = sp.false if vanishes(gap, case.domain) else sp.Ne(gap, 0, evaluate=False)
    try:
        return sp.S(condition.xreplace(there).xreplace(case.values))
    except TypeError:
        return None  # a side has no real value there


def _anywhere(claim: Assertion, case: Context) -> Outcome | None:
    """Return a refutation at a point of a case in which the condition was found to fail."""
    # A zero of a numerator need not be one of the quotient, as x = 0 is not for (exp(x) − 1)/x.
    if (there := _restricted(claim.condition, case)) is None:
        return None
    for decades in (NEAR, WIDE, FAR):
        for point in points(case.domain, [there, *case.base.parameters], 4, decades):
            for each in (towards_ordinary(case, point, lambda _: True), point):
                is_met = _is_clearly_false(sp.Not(there), each)
                if not is_met and (found := _denied(claim, case, each)):
                    return found
    return None


def _denied(claim: Assertion, case: Context, point: Point) -> Outcome | None:
    at = located(case, point, [claim.condition])
    strict = [c for c in stated(case.domain) if isinstance(c, sp.Gt | sp.Lt | sp.Ne)]
    if at is None or not _are_clear(strict, point):
        return None
    plain = claim.words.removeprefix("not ")
    opposite = plain if plain != claim.words and " or " not in plain else f"not ({claim.words})"
    rivals = (words for other, words in claim.rivals if _is_clearly_false(sp.Not(other), point))
    return Outcome("refuted", Witness(at, claim.words, next(rivals, opposite)))


def _is_clearly_false(condition: sp.Basic, point: Point) -> bool:
    if not condition.free_symbols <= point.values.keys():
        return False
    if condition.has(AppliedUndef) or not _are_clear(condition.atoms(sp.Rel), point):
        return False
    return not evaluate(condition, point.values)


def _are_clear(relations: Iterable[sp.Rel], point: Point) -> bool:
    """Say whether the sides of each relation are real and differ by more than rounding."""
    gaps = [point.concrete(c.lhs - c.rhs) for c in relations]
    try:
        balls = [ball for digits in (50, 100) for ball in enclose(gaps, point.values, digits)]
    except ArithmeticError:
        return False
    return all(ball.is_nonzero and ball.is_real for ball in balls)
