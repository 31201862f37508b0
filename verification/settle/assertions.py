"""Whether a condition on the parameters holds on a whole domain."""

from collections.abc import Iterable

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.symbolic.algebra.cases import stated
from itoforge.symbolic.algebra.inequalities import holds
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.printing import text
from itoforge.verification.language.context import Context
from itoforge.verification.language.obligations import Assertion
from itoforge.verification.numerics.enclosure import enclose
from itoforge.verification.numerics.points import FAR, NEAR, WIDE, Point, points
from itoforge.verification.numerics.witnesses import located
from itoforge.verification.settle.search import PROVED, Outcome, undecided
from itoforge.verification.verdict import Witness


def settle_assertion(claim: Assertion) -> Outcome:
    """Settle a condition, which is true just if no point of the domain meets its negation."""
    context = claim.context
    for point in points(context.domain, [claim.condition, *context.base.parameters], 24):
        if _is_clearly_false(claim.condition, point) and (found := _denied(claim, context, point)):
            return found
    if holds(claim.condition, context.domain):
        return PROVED
    denial = sp.to_nnf(sp.Not(claim.condition), simplify=False)
    # Random points never fall on the edge of a weak inequality, so that is a case of its own.
    apart = denial.replace(
        lambda c: isinstance(c, sp.Ge | sp.Le), lambda c: sp.Or(c.strict, sp.Eq(*c.args))
    )
    cases = [case for case in context.split(apart) if not case.is_empty()]
    for case in sorted(cases, key=lambda case: len(case.values)):
        for decades in (NEAR, WIDE, FAR):
            for point in points(case.domain, case.base.parameters, 4, decades):
                if found := _denied(claim, case, point):
                    return found
    if not cases:
        return PROVED
    return undecided(f"it holds just if {text(claim.condition)}, which is not shown to be so")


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
