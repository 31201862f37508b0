"""A condition under which a refuted claim is true.

Candidates come from the error itself: its factors, its zeros at simple values, and the cases in
which it does not show. One at which the claim says only 0 = 0, or at a single time, is never given.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice

import mpmath as mp
import sympy as sp

from itoforge.derivations.cases import relation, unsettled
from itoforge.derivations.errors import NotDerivable
from itoforge.derivations.factors import line
from itoforge.derivations.notation.statements import Claim, Section
from itoforge.derivations.printing import text
from itoforge.derivations.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE
from itoforge.derivations.symbols import TIME
from itoforge.verification.algebra.cases import NeedsCases
from itoforge.verification.algebra.inequalities import factors
from itoforge.verification.algebra.limits import limit
from itoforge.verification.algebra.normal_form import vanishes
from itoforge.verification.diagnosis.trials import as_tree, is_proved
from itoforge.verification.judge import obligations
from itoforge.verification.language.cases import over_cases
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
    found = [each for _, each in islice(obligations(section, claim), _MOST_OBLIGATIONS)]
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


class _Error:
    def __init__(self, section: Section, claim: Claim, found: list[Obligation]) -> None:
        self._section, self._claim, self._model = section, claim, section.model
        self._assertions = [each for each in found if isinstance(each, Assertion)]
        self._all = [each for each in found if isinstance(each, Comparison)]
        self._failing = [each for each in self._all if each.relation != "=" or _fails(each)]
        sides = sp.Tuple(*(side for each in self._all for side in (each.true, each.claimed)))
        symbols = [x for x in sp.ordered(sides.free_symbols) if type(x) is sp.Symbol]
        own = (*self._model.parameters, *self._model.states)
        self._times = [x for x in symbols if x not in own and (x == TIME or _is_time(x, claim))]
        self._constants = [x for x in symbols if x not in (*self._times, *self._model.states)]

    def candidates(self) -> Iterator[sp.Basic | str]:
        """From the most telling to the least."""
        for each in self._assertions:
            if (exact := unsettled(each.context.domain, each.condition)) and sp.false not in exact:
                yield sp.And(*exact)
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

    def _regions(self) -> Iterator[sp.Basic]:
        """Signs and orders that hold at some points where the claim does, and at none where it fails."""
        if len({each.context for each in self._all}) == 1 and all(
            each.relation == "=" and not sp.Tuple(each.true, each.claimed).has(*_KINKS) and not _has_roots(each)
            for each in self._all
        ):
            return
        good: list[dict[sp.Symbol, sp.Expr]] = []
        bad: list[dict[sp.Symbol, sp.Expr]] = []
        for context in dict.fromkeys(each.context for each in self._all):
            claims = [each for each in self._all if each.context == context]
            for point in self._point(claims[0], 16 if len(self._all) < 3 else 8):
                results = [_holds_at(each, point) for each in claims]
                values = {**point.values, **{x: v.xreplace(point.values) for x, v in context.values.items()}}
                if None not in results and (not all(results) or not context.values):
                    (good if all(results) else bad).append(values)
        gaps = [*self._constants, *(a - b for a, b in combinations(self._times, 2))]
        gaps += [f for each in self._all for f in _factors(each) if not f.has(*self._times)]
        gaps += [c.lhs - c.rhs for each in self._all for c in each.context.domain.conditions if isinstance(c, sp.Rel)]
        gaps += [a - b for a, b in combinations(self._constants, 2)]
        scored = []
        for gap in dict.fromkeys(gaps):
            for allowed in (NONNEGATIVE, NONPOSITIVE, POSITIVE, NEGATIVE):
                condition = relation(gap, allowed)
                if isinstance(condition, sp.Rel) and not any(_meets(condition, at) is not False for at in bad):
                    count = sum(_meets(condition, at) is True for at in good)
                    scored += [(-count, len(scored), condition)] if count else []
        yield from (condition for *_, condition in sorted(scored)[:3])

    def _equalities(self) -> list[sp.Basic]:
        """Values of one constant at which the error vanishes, and the claim still says something."""
        claim = self._failing[0]
        if any(each.relation != "=" for each in self._failing) or not (found := self._point(claim, 1)):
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
        return sorted(kept, key=self._is_noiseless)

    def _is_noiseless(self, equality: sp.Eq) -> bool:
        return not any(self._model.diffusion.xreplace({equality.lhs: equality.rhs})) and bool(self._model.noises)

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
                if not vanishes(limit(each.true.xreplace(later), _LATER, sp.oo, 1, domain) - claimed, domain):
                    return False
            return True

        speeds = [-mu.diff(x) for mu, x in zip(self._model.drift, self._model.states, strict=True)]
        reverting = unsettled(self._model.domain, *(k > 0 for k in speeds if not k.has(*self._model.states)))
        trees = [as_tree(self._section, condition) for condition in reverting]
        claim = replace(self._claim, given=(*self._claim.given, *filter(None, trees)))
        if None not in trees and _everywhere(over_cases(self._section, claim, settles)):
            names = " and ".join(x.name for x in moving)
            words = f"the stationary limit, {names} -> oo" + (" together" if moving[1:] else "")
            yield words + (f", with {', '.join(map(text, reverting))}" if reverting else "")


_KINKS = (sp.Abs, sp.Min, sp.Max, sp.Piecewise, sp.oo, -sp.oo)


def _everywhere(results: Iterator[tuple[object, object]]) -> bool:
    first = next(results, (None, False))
    return first[1] is True and all(result is True for _, result in results)


def _is_time(x: sp.Symbol, claim: Claim) -> bool:
    return x.name.rstrip("0123456789_").removesuffix("prime") in _TIME_NAMES or x.name[0] in "tT" and len(x.name) <= 2


def _has_roots(claim: Comparison) -> bool:
    return any(not p.exp.is_integer for p in claim.claimed.atoms(sp.Pow) if p.base.is_Mul or p.base.is_Pow)


def _fails(claim: Comparison) -> bool:
    return quick_witness(claim) is not None


def _factors(claim: Comparison) -> list[sp.Expr]:
    gap = claim.true - claim.claimed
    if sp.count_ops(gap) > _LARGEST_FACTORED or gap.has(sp.oo, -sp.oo, sp.nan, sp.I):
        return []
    with suppress(ArithmeticError, NotDerivable, NeedsCases):
        return [f for f, power in factors(gap, claim.context.domain) if power > 0 and f.free_symbols]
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
