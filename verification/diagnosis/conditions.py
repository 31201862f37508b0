"""A condition under which a refuted claim is true.

Candidates come from the error itself: its factors, its zeros at simple values, and the cases in
which it does not show. One at which the claim says only 0 = 0, or at a single time, is never given.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import combinations, islice

import mpmath as mp
import sympy as sp

from itoforge.derivations.cases import relation, unsettled
from itoforge.derivations.errors import NotDerivable
from itoforge.derivations.evaluate import evaluate
from itoforge.derivations.factors import line
from itoforge.derivations.notation.statements import Claim, Section
from itoforge.derivations.notation.syntax import Relation
from itoforge.derivations.printing import text
from itoforge.derivations.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE
from itoforge.derivations.symbols import TIME, function, symbol
from itoforge.verification.algebra.cases import NeedsCases
from itoforge.verification.algebra.inequalities import factors
from itoforge.verification.algebra.limits import limit
from itoforge.verification.algebra.normal_form import vanishes
from itoforge.verification.diagnosis.trials import as_tree, is_proved
from itoforge.verification.judge import obligations
from itoforge.verification.language.cases import over_cases
from itoforge.verification.language.names import shape_in
from itoforge.verification.language.obligations import Assertion, Comparison, Obligation
from itoforge.verification.language.statements import Link
from itoforge.verification.numerics.enclosure import enclose
from itoforge.verification.numerics.points import Point, points
from itoforge.verification.settle import quick_witness

_MOST_OBLIGATIONS = 12
_MOST_JUDGED = 5
_LARGEST_FACTORED = 150  # operations
_NUDGE = sp.Rational(1, 10**24)  # off a removable singularity
_LATER = sp.Dummy("D", positive=True)
_TIME_NAMES = ("t", "T", "s", "u", "tau", "h", "dt")


def holds_if(section: Section, claim: Claim) -> str | None:
    """A condition to add to the claim's `given`, or the words for the stationary limit."""
    if exact := _exact(section, claim):
        return exact
    found = []
    for _, each in islice(obligations(section, claim), _MOST_OBLIGATIONS):
        found.append(each)
        if _is_infinite(each):
            break
    error = _Error(section, claim, found)
    judged = 0
    for condition in error.candidates():
        if isinstance(condition, str):
            return condition
        tree = as_tree(section, condition)
        if tree is not None:
            if is_proved(section, replace(claim, given=(*claim.given, tree))):
                return text(condition)
            if (judged := judged + 1) == _MOST_JUDGED:
                break
    return None


def _exact(section: Section, claim: Claim) -> str | None:
    """For a statement about boundaries or shapes, the condition that is equivalent to it."""

    parts = [node for node in claim.statement.walk() if isinstance(node, Relation)]
    if not all(shape_in(node, section) for node in parts):
        return None

    def assertions(chain: list[Link]) -> list[Obligation]:
        return [each for link in chain for each in link.obligations()]

    (context, found), *others = islice(over_cases(section, claim, assertions), 2)
    if others or not isinstance(found, list) or not found:
        return None
    whole = sp.And(*(each.condition for each in found if isinstance(each, Assertion)))
    needed = sp.And(*(c for c in sp.And.make_args(whole) if not context.domain.implies(c)))
    if needed not in (True, False):
        for point in points(context.domain, [needed], 40):
            with suppress(ArithmeticError, NotDerivable, TypeError):
                if evaluate(needed, point.values):
                    return text(needed)
    return None


class _Error:
    def __init__(self, section: Section, claim: Claim, found: list[Obligation]) -> None:
        self._section, self._claim, self._model = section, claim, section.model
        self._assertions = [each for each in found if isinstance(each, Assertion)]
        self._all = [each for each in found if isinstance(each, Comparison)]
        sides = sp.Tuple(*(side for each in self._all for side in (each.true, each.claimed)))
        symbols = [x for x in sp.ordered(sides.free_symbols) if type(x) is sp.Symbol]
        own = (*self._model.parameters, *self._model.states)
        self._times = [x for x in symbols if x not in own and (x == TIME or _is_time(x, claim))]
        self._constants = [x for x in symbols if x not in (*self._times, *self._model.states)]

    @cached_property
    def _failing(self) -> list[Comparison]:
        return [each for each in self._all if each.relation != "=" or _fails(each)]

    def candidates(self) -> Iterator[sp.Basic | str]:
        """From the most telling to the least."""
        for each in self._assertions:
            if each.condition.has(sp.log):
                continue  # no proof would be found, and the search for one is long
            if (exact := unsettled(each.context.domain, each.condition)) and sp.false not in exact:
                yield sp.And(*exact)
        if any(map(_is_infinite, self._all)):
            yield from self._finite()
            return
        if not self._failing:
            return
        yield from self._regions()
        equalities = self._equalities()
        starts = [e for e in equalities if e.lhs in self._model.starts]
        yield from starts
        yield from self._stationary()
        yield from (e for e in equalities if e not in starts)

    def _point(self, claim: Comparison, count: int) -> list[Point]:
        used = (claim.true, claim.claimed, *self._constants, *self._times)
        return list(points(claim.context.domain, used, count, signed=False))

    def _finite(self) -> Iterator[sp.Basic]:
        """Signs of the constants that may keep the true value finite."""
        infinite = next(filter(_is_infinite, self._all)).context
        narrowing = sp.Tuple(*(step for step in infinite.steps if isinstance(step, sp.Basic)))
        free = [
            x
            for x in self._constants
            if narrowing.has(x) and len(self._model.domain.signs(x) - {0}) == 2
        ]
        free = [x for x in free if not x.name.startswith("im_")][:3]
        found = [point.values for point in points(infinite.domain, free, 12)]
        if not (free and found):
            return
        # Each constant is kept to the side on which it mostly is not when the value is infinite.
        sides = ((x, sum(sp.sign(at[x]) for at in found)) for x in free)
        named = {
            x: function("real_part")(symbol(x.name[3:])) for x in free if x.name.startswith("re_")
        }
        yield sp.And(*(x <= 0 if lean > 0 else x >= 0 for x, lean in sides)).xreplace(named)

    def _regions(self) -> Iterator[sp.Basic]:
        """Signs and orders that hold at some points where the claim does, and at none where it fails."""
        is_uneven = any(map(_is_uneven, self._all))
        contexts = list(dict.fromkeys(each.context for each in self._all))
        if len(contexts) == 1 and not is_uneven:
            return
        good: list[dict[sp.Symbol, sp.Expr]] = []
        bad: list[dict[sp.Symbol, sp.Expr]] = []
        for context in contexts:
            claims = [each for each in self._all if each.context == context]
            for point in self._point(claims[0], 16 if len(contexts) < 3 else 8):
                results = [
                    _holds_at(each, point) if _is_uneven(each) else each not in self._failing
                    for each in claims
                ]
                fixed = {x: value.xreplace(point.values) for x, value in context.values.items()}
                if None not in results and not (all(results) and fixed):
                    (good if all(results) else bad).append({**point.values, **fixed})
        if not good:
            return
        gaps = [*self._constants, *(a - b for a, b in combinations(self._times, 2))]
        gaps += [f for each in self._all for f in _factors(each) if not f.has(*self._times)]
        gaps += [
            c.lhs - c.rhs
            for each in self._all
            for c in each.context.domain.conditions
            if isinstance(c, sp.Rel)
        ]
        gaps += [a - b for a, b in combinations(self._constants, 2)]
        scored = []
        for gap in dict.fromkeys(gaps):
            for allowed in (NONNEGATIVE, NONPOSITIVE, POSITIVE, NEGATIVE):
                condition = relation(gap, allowed)
                if isinstance(condition, sp.Rel) and not any(
                    _meets(condition, at) is not False for at in bad
                ):
                    count = sum(_meets(condition, at) is True for at in good)
                    scored += [(-count, len(scored), condition)] if count else []
        yield from (condition for *_, condition in sorted(scored)[:3])

    def _equalities(self) -> list[sp.Basic]:
        """Values of one constant at which the error vanishes, and the claim still says something."""
        claim = self._failing[0]
        if any(each.relation != "=" for each in self._failing) or not (
            found := self._point(claim, 1)
        ):
            return []
        order = sorted(self._constants, key=lambda x: x not in self._model.starts)
        options = []
        for factor in _factors(claim):
            if not factor.has(*self._times, *self._model.states):
                solved = ((x, line(factor, x)) for x in order if factor.has(x))
                options += [(x, sp.factor(-s[1] / s[0])) for x, s in solved if s and s[0] != 0][:1]
        options += [(a, b) for a, b in combinations(order, 2)]
        options += [(x, sp.S(value)) for value in (0, 1) for x in order]
        domain, kept = claim.context.domain, []
        for x, value in dict.fromkeys(options):
            if 0 in domain.signs(x - value) and _vanishes_at(claim, found[0], x, value):
                kept.append(sp.Eq(x, value, evaluate=False))
        return sorted(kept, key=lambda e: (self._is_noiseless(e), e.rhs == 0))

    def _is_noiseless(self, equality: sp.Eq) -> bool:
        return not any(self._model.diffusion.xreplace({equality.lhs: equality.rhs})) and bool(
            self._model.noises
        )

    def _stationary(self) -> Iterator[str]:
        """If the claimed value depends on the times only through their gaps, and is the true one's limit."""
        moving = [x for x in self._times if x.name not in ("h", "tau", "dt")]
        later = {x: x + _LATER for x in moving}
        if not moving or not self._model.is_time_homogeneous:
            return

        def settles(chain: list[Link]) -> bool:
            for each in (each for link in chain for each in link.obligations()):
                if not isinstance(each, Comparison) or each.relation != "=":
                    return False
                context, claimed = each.context, each.claimed
                domain = context.domain
                kept = (c.xreplace(later) for c in domain.conditions if c.has(*moving))
                if any(x in moving for x in context.values) or not all(map(domain.implies, kept)):
                    return False
                if not vanishes(claimed.xreplace(later) - claimed, domain):
                    return False
                if not vanishes(
                    limit(each.true.xreplace(later), _LATER, sp.oo, 1, domain) - claimed, domain
                ):
                    return False
            return True

        speeds = [-mu.diff(x) for mu, x in zip(self._model.drift, self._model.states, strict=True)]
        reverting = unsettled(
            self._model.domain, *(k > 0 for k in speeds if not k.has(*self._model.states))
        )
        trees = [as_tree(self._section, condition) for condition in reverting]
        claim = replace(self._claim, given=(*self._claim.given, *filter(None, trees)))
        if None not in trees and _everywhere(over_cases(self._section, claim, settles)):
            names = " and ".join(x.name for x in moving)
            words = f"the stationary limit, {names} -> oo" + (" together" if moving[1:] else "")
            yield words + (f", with {', '.join(map(text, reverting))}" if reverting else "")


_KINKS = (sp.Abs, sp.Min, sp.Max, sp.Piecewise)


def _everywhere(results: Iterator[tuple[object, object]]) -> bool:
    first = next(results, (None, False))
    return first[1] is True and all(result is True for _, result in results)


def _is_time(x: sp.Symbol, claim: Claim) -> bool:
    return (
        x.name.rstrip("0123456789_").removesuffix("prime") in _TIME_NAMES
        or x.name[0] in "tT"
        and len(x.name) <= 2
    )


def _is_uneven(claim: Comparison) -> bool:
    """Whether it can hold in one part of its domain and fail in another, and is quick to evaluate."""
    sides = sp.Tuple(claim.true, claim.claimed)
    roots = (p.base for p in sides.atoms(sp.Pow) if not p.exp.is_integer)
    has_kink = sides.has(*_KINKS) or any(base.is_Mul or base.is_Pow for base in roots)
    return claim.relation != "=" or (has_kink and not sides.has(sp.Integral))


def _is_infinite(claim: Obligation) -> bool:
    return (
        isinstance(claim, Comparison)
        and claim.true.has(sp.oo, -sp.oo)
        and not claim.true.has(sp.Integral)
    )


def _fails(claim: Comparison) -> bool:
    return _is_infinite(claim) or quick_witness(claim) is not None


def _factors(claim: Comparison) -> list[sp.Expr]:
    gap = claim.true - claim.claimed
    if sp.count_ops(gap) > _LARGEST_FACTORED or gap.has(sp.oo, -sp.oo, sp.nan, sp.I):
        return []
    with suppress(ArithmeticError, NotDerivable, NeedsCases):
        return [
            f for f, power in factors(gap, claim.context.domain) if power > 0 and f.free_symbols
        ]
    return []


def _sides(claim: Comparison, point: Point, digits: int) -> list[mp.mpc] | None:
    try:
        sides = [point.concrete(side) for side in (claim.true, claim.claimed)]
        digits = 12 if sp.Tuple(*sides).has(sp.Integral) else digits
        return [ball.value for ball in enclose(sides, point.values, digits)]
    except (ArithmeticError, NotDerivable):
        return None


def _are_close(a: mp.mpc, b: mp.mpc) -> bool:
    return bool(a == b or abs(a - b) < 1e-10 * min(abs(a), abs(b)))


def _holds_at(claim: Comparison, point: Point) -> bool | None:
    sides = _sides(claim, point, 30)
    if sides is None:
        return None
    if _are_close(*sides) or claim.relation == "=":
        return _are_close(*sides) and "=" in claim.relation
    return bool((sides[0].real > sides[1].real) == (">" in claim.relation))


def _vanishes_at(claim: Comparison, point: Point, x: sp.Symbol, value: sp.Expr) -> bool:
    """Whether the sides agree near this value, without both going to zero or to infinity."""
    moved = Point({**point.values, x: value.xreplace(point.values) + _NUDGE}, point.functions)
    sides = _sides(claim, moved, 110)
    return sides is not None and _are_close(*sides) and 1e-11 < abs(sides[0]) < 1e11


def _meets(condition: sp.Basic, values: dict[sp.Symbol, sp.Expr]) -> bool | None:
    try:
        return bool(condition.xreplace(values))
    except TypeError:
        return None
