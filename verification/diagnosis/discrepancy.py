"""Where the error of a refuted claim vanishes, as seen from its factors and at sample points.

A value at which the claim says only 0 = 0, or speaks of a single time, is never proposed.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import mpmath as mp
import sympy as sp

from itoforge.sde.model import Model
from itoforge.symbolic.algebra.cases import NeedsCases
from itoforge.symbolic.algebra.inequalities import factors
from itoforge.symbolic.domains.cases import relation
from itoforge.symbolic.domains.signs import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.functions import KINKED
from itoforge.symbolic.polynomials import line
from itoforge.verification.diagnosis.variants import is_small
from itoforge.verification.language.obligations import ValueRelation
from itoforge.verification.numerics.enclosure import enclose
from itoforge.verification.numerics.points import Point, points
from itoforge.verification.numerics.witnesses import quick_witness

_NUDGE = sp.Rational(1, 10**24)  # off a removable singularity
_TIME_NAME = re.compile(r"([tTsu]|tau|h|dt|Delta)(_?\d*|prime)")
_SIGNS = (NONNEGATIVE, NONPOSITIVE, POSITIVE, NEGATIVE)


class Discrepancy:
    """The comparisons of a refuted claim, over its first few cases."""

    def __init__(self, model: Model, comparisons: list[ValueRelation]) -> None:
        self._model, self._all = model, comparisons
        self._failing = [c for c in comparisons if c.relation != "=" or quick_witness(c)]
        sides = sp.Tuple(*(side for each in comparisons for side in (each.true, each.claimed)))
        symbols = [x for x in sp.ordered(sides.free_symbols) if type(x) is sp.Symbol]
        own = (*model.parameters, *model.states)
        self.times = [x for x in symbols if x not in own and _TIME_NAME.fullmatch(x.name)]
        self._constants = [x for x in symbols if x not in (*self.times, *model.states)]

    def _point(self, claim: ValueRelation, count: int) -> list[Point]:
        used = (claim.true, claim.claimed, *self._constants, *self.times)
        return list(points(claim.context.domain, used, count, signed=False))

    def regions(self) -> Iterator[sp.Basic]:
        """Yield inequalities that hold at some points where the claim does, and at no other."""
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
        if not (good and bad):
            return
        gaps = [*self._constants, *(a - b for a, b in combinations(self.times, 2))]
        gaps += [f for each in self._all for f in _factors(each) if not f.has(*self.times)]
        conditions = (c for each in self._all for c in each.context.domain.conditions)
        gaps += [c.lhs - c.rhs for c in conditions if isinstance(c, sp.Rel)]
        gaps += [a - b for a, b in combinations(self._constants, 2)]
        candidates = (relation(gap, signs) for gap in dict.fromkeys(gaps) for signs in _SIGNS)
        scored = [
            (sum(_meets(c, at) is True for at in good), c)
            for c in candidates
            if isinstance(c, sp.Rel) and all(_meets(c, at) is False for at in bad)
        ]
        yield from (c for count, c in sorted(scored, key=lambda pair: -pair[0])[:3] if count)

    def equalities(self) -> list[sp.Eq]:
        """Find values of one constant at which the error vanishes, and the sides do not."""
        if {each.relation for each in self._failing} != {"="}:
            return []
        claim = self._failing[0]
        if not (found := self._point(claim, 1)):
            return []
        order = sorted(self._constants, key=lambda x: x not in self._model.starts)
        options: list[tuple[sp.Symbol, sp.Expr]] = []
        for factor in _factors(claim):
            if not factor.has(*self.times, *self._model.states):
                solved = ((x, line(factor, x)) for x in order if factor.has(x))
                options += [(x, sp.factor(-s[1] / s[0])) for x, s in solved if s and s[0] != 0][:1]
        options += combinations(order, 2)
        options += [(x, sp.S(value)) for value in (0, 1) for x in order]
        kept = (
            sp.Eq(x, value, evaluate=False)
            for x, value in dict.fromkeys(options)
            if 0 in claim.context.domain.signs(x - value)
            and _vanishes_at(claim, found[0], x, value)
        )
        equations = (e for e in kept if isinstance(e, sp.Eq))
        return sorted(equations, key=lambda e: (self._is_noiseless(e), e.rhs == 0))

    def is_shift_free(self, times: list[sp.Symbol]) -> bool:
        """Whether the claimed value seems to stay the same when these times all move on."""
        if not self._failing or (claim := self._failing[0]).claimed.has(sp.Derivative, sp.Subs):
            return False
        pair = replace(claim, true=claim.claimed.xreplace({x: x + 1 for x in times}), relation="=")
        return any(_holds_at(pair, point) for point in self._point(claim, 1))

    def _is_noiseless(self, equality: sp.Eq) -> bool:
        noise = self._model.diffusion.xreplace({equality.lhs: equality.rhs})
        return bool(self._model.noises) and not any(noise)


def _is_uneven(claim: ValueRelation) -> bool:
    """Say whether a relation can hold in just a part of its domain, and is quick to evaluate."""
    sides = claim.sides
    roots = (p.base for p in sides.atoms(sp.Pow) if not p.exp.is_integer)
    has_kink = sides.has(*KINKED, sp.Piecewise) or any(base.is_Mul or base.is_Pow for base in roots)
    return claim.relation != "=" or (has_kink and not sides.has(sp.Integral))


def _factors(claim: ValueRelation) -> list[sp.Expr]:
    gap = claim.true - claim.claimed
    with suppress(ArithmeticError, NotDerivable, NeedsCases):
        found = factors(gap, claim.context.domain) if is_small(gap) else ()
        return [f for f, power in found if power > 0 and f.free_symbols]
    return []


def _sides(claim: ValueRelation, point: Point, digits: int) -> list[mp.mpc] | None:
    try:
        sides = [point.concrete(side) for side in (claim.true, claim.claimed)]
        digits = 12 if sp.Tuple(*sides).has(sp.Integral) else digits
        return [ball.value for ball in enclose(sides, point.values, digits)]
    except (ArithmeticError, NotDerivable):
        return None


def _are_close(a: mp.mpc, b: mp.mpc) -> bool:
    return bool(a == b or abs(a - b) < 1e-10 * min(abs(a), abs(b)))


def _holds_at(claim: ValueRelation, point: Point) -> bool | None:
    sides = _sides(claim, point, 30)
    if sides is None:
        return None
    if _are_close(*sides) or claim.relation == "=":
        return _are_close(*sides) and "=" in claim.relation
    return bool((sides[0].real > sides[1].real) == (">" in claim.relation))


def _vanishes_at(claim: ValueRelation, point: Point, x: sp.Symbol, value: sp.Expr) -> bool:
    """Whether the sides agree near this value, without both going to zero or to infinity."""
    moved = Point({**point.values, x: value.xreplace(point.values) + _NUDGE}, point.functions)
    sides = _sides(claim, moved, 110)
    return sides is not None and _are_close(*sides) and 1e-11 < abs(sides[0]) < 1e11


def _meets(condition: sp.Basic, values: dict[sp.Symbol, sp.Expr]) -> bool | None:
    try:
        return bool(condition.xreplace(values))
    except TypeError:
        return None
