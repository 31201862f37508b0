"""Arguments by cases: run a procedure that asks about signs, once for each answer that is possible.

The result is a partition of the domain, from which the condition for any outcome is read off and
then shortened.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Generic, TypeVar

import sympy as sp

from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.domains.signs import (
    ANY,
    BY_RELATION,
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Signs,
    plus,
    times,
)
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored

Outcome = TypeVar("Outcome")
Cube = Mapping[sp.Expr, Signs]  # the signs that each of some expressions may have

_MOST_CASES = 300
_RELATIONS = {signs: operator for operator, signs in BY_RELATION.items()}


def relation(expr: sp.Expr, allowed: Signs) -> sp.Basic:
    """State that `expr` has one of these signs, with its negative terms moved to the right."""
    if allowed not in _RELATIONS:
        return sp.S(bool(allowed))
    if expr.is_Pow and expr.exp == 2 and allowed in (POSITIVE, ZERO):
        expr, allowed = expr.base, NONZERO if allowed == POSITIVE else ZERO
    terms = sp.Add.make_args(expr)
    right = -sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
    left = expr + right
    if left.is_number:
        left, right, allowed = right, left, times(allowed, NEGATIVE)
    size = left.as_coeff_Mul()[0] if right.is_number and left != 0 else 1
    return sp.Rel(left / size, right / size, _RELATIONS[allowed])


def unsettled(domain: Domain, *conditions: sp.Basic) -> tuple[sp.Basic, ...]:
    """Return what the conditions add to the domain, without denominators or signed factors."""
    allowed: dict[sp.Expr, Signs] = {}
    others = []
    for part in (part for c in conditions for part in sp.ordered(sp.And.make_args(sp.S(c)))):
        if isinstance(part, sp.Rel):
            core, sign = _core(domain, part.lhs - part.rhs)
            allowed[core] = allowed.get(core, ANY) & times(BY_RELATION[part.rel_op], sign)
        elif not domain.implies(part):
            others.append(part)
    relations = [
        relation(core, signs & domain.signs(core) if signs == NONZERO else signs)
        for core, signs in allowed.items()
        if not domain.signs(core) <= signs
    ]
    for condition in relations[:]:
        bounds = [c for c in relations if c.free_symbols == condition.free_symbols]
        bounds = [c for c in bounds if c != condition]
        if bounds and Domain(tuple(bounds)).implies(condition):
            relations.remove(condition)
    return tuple(dict.fromkeys([*relations, *others]))


def nonzero(domain: Domain, expr: sp.Expr) -> tuple[sp.Basic, ...]:
    """Return the conditions that keep each factor of `expr` away from zero."""
    factors = sp.Mul.make_args(factored(expr))
    return unsettled(domain, *(sp.Ne(f.base if f.is_Pow else f, 0) for f in factors))


@lru_cache(maxsize=4096)
def _core(domain: Domain, expr: sp.Expr) -> tuple[sp.Expr, Signs]:
    """A product with the sign of `expr`, or with the opposite sign, wherever that is defined."""
    core, sign = sp.S.One, POSITIVE
    for factor in sp.Mul.make_args(factored(expr)):
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        possible = domain.signs(factor)
        if power.is_negative or domain.implies(sp.Ne(base, 0)):
            possible -= ZERO
        if possible in (POSITIVE, NEGATIVE):
            sign = times(sign, possible)
        elif power.is_Integer:
            core *= base if power % 2 or domain.signs(base) <= NONNEGATIVE else base**2
        else:
            core *= factor
    if core.could_extract_minus_sign():
        return -core, times(sign, NEGATIVE)
    return core, sign


class _Fork(Exception):
    def __init__(self, core: sp.Expr, parts: tuple[Signs, Signs]) -> None:
        self.core, self.parts = core, parts


class Case:
    """A part of a domain, which answers questions about signs.

    It reasons lightly, from the signs that were chosen on the way to it: a case that is wrongly
    kept as possible only makes a condition longer, never false.
    """

    def __init__(self, whole: Domain, chosen: Cube) -> None:
        self.whole, self.chosen = whole, chosen
        self._known: dict[sp.Expr, Signs] = {}
        zeros = (relation(core, ZERO) for core, allowed in chosen.items() if allowed == ZERO)
        self._values = {
            zero.lhs: zero.rhs
            for zero in zeros
            if isinstance(zero, sp.Eq) and zero.lhs.is_Symbol and zero.rhs.is_number
        }

    def has(self, expr: sp.Expr, allowed: Signs) -> bool:
        """Whether the sign of `expr` is one of these. If it may be either way, the case splits."""
        core, sign = _core(self.whole, sp.S(expr).xreplace(self._values))
        possible, wanted = self.signs(core), times(allowed, sign)
        if possible <= wanted or not possible & wanted:
            return possible <= wanted
        raise _Fork(core, (possible & wanted, possible - wanted))

    def signs(self, core: sp.Expr) -> Signs:
        """The signs that an expression may take here; none if the case is impossible."""
        if core not in self._known:
            found = self._direct(core)
            for other, allowed in self.chosen.items():
                for multiple, rest in _differences(core, other):
                    found &= plus(times(multiple, allowed), self._direct(rest))
            self._known[core] = found
        return self._known[core]

    def _direct(self, expr: sp.Expr) -> Signs:
        core, sign = _core(self.whole, expr)
        found = self.whole.signs(core) & self.chosen.get(core, ANY)
        if len(found) > 1 or core in self.chosen:
            if core.is_Mul:
                found &= times(*map(self._direct, core.args))
            elif core.is_Add:
                found &= plus(*map(self._direct, core.args))
            elif core.is_Pow and core.exp == 2:
                found &= frozenset(map(abs, self._direct(core.base)))
        for other, allowed in self.chosen.items():
            if other.is_Mul and core in other.args:
                cofactor = self.whole.signs(other / core)
                found = frozenset(s for s in found if times(frozenset({s}), cofactor) & allowed)
        return times(found, sign)


@lru_cache(maxsize=8192)
def _differences(expr: sp.Expr, other: sp.Expr) -> list[tuple[Signs, sp.Expr]]:
    """The sign of k and the rest, for each `expr` = k·other + rest in which a term cancels."""
    mine, theirs = (sp.expand(e).as_coefficients_dict() for e in (expr, other))
    multiples = {mine[term] / theirs[term] for term in mine if term in theirs and term != 1}
    return [
        (POSITIVE if k > 0 else NEGATIVE, sp.expand(expr - k * other))
        for k in sorted(multiples)
        if expr != other
    ]


@dataclass(frozen=True)
class Partition(Generic[Outcome]):
    """Cases that cover a domain, each with its outcome; None where the question does not arise."""

    cases: tuple[tuple[Case, Outcome | None], ...]

    def outcomes(self) -> list[Outcome]:
        return list(dict.fromkeys(found for _, found in self.cases if found is not None))

    def answered(self) -> sp.Basic:
        """The condition under which there is an outcome."""
        return self._separate(lambda found: found is not None, lambda found: found is None)

    def where(self, outcome: Outcome) -> sp.Basic:
        """The condition for this outcome, given that there is one."""
        return self._separate(
            lambda found: found == outcome, lambda found: found not in (None, outcome)
        )

    def _separate(
        self, wanted: Callable[[Outcome | None], bool], barred: Callable[[Outcome | None], bool]
    ) -> sp.Basic:
        """A short condition that holds in each wanted case and in no barred one."""
        cores = dict.fromkeys(core for case, _ in self.cases for core in case.chosen)
        if not any(barred(found) for _, found in self.cases):
            return sp.S(any(wanted(found) for _, found in self.cases))
        cubes = [({core: case.signs(core) for core in cores}, found) for case, found in self.cases]
        cubes = [(cube, found) for cube, found in cubes if all(cube.values())]
        inside = [cube for cube, found in cubes if wanted(found)]
        outside = [cube for cube, found in cubes if barred(found)]
        whole = {core: self.cases[0][0].whole.signs(core) for core in cores}
        cover = [_widened(cube, outside, whole) for cube in inside]
        for cube in sorted(cover, key=len, reverse=True):
            others = [other for other in cover if other is not cube]
            if all(any(_within(part, other) for other in others) for part in inside):
                cover = others
        for place, cube in enumerate(cover):
            others = [other for other in cover if other is not cube]
            own = [part for part in inside if not any(_within(part, other) for other in others)]
            cover[place] = {core: frozenset().union(*(p[core] for p in own)) for core in cube}
        return sp.Or(*(sp.And(*(relation(*pair) for pair in cube.items())) for cube in cover))


def split(domain: Domain, procedure: Callable[[Case], Outcome | None]) -> Partition[Outcome]:
    """The outcome of `procedure` in each case that it needs to tell apart."""

    def explore(case: Case) -> Iterator[tuple[Case, Outcome | None]]:
        try:
            yield case, procedure(case)
        except _Fork as fork:
            for part in fork.parts:
                narrow = Case(domain, {**case.chosen, fork.core: part})
                if all(map(narrow.signs, narrow.chosen)):
                    yield from explore(narrow)

    cases = []
    for found in explore(Case(domain, {})):
        cases.append(found)
        if len(cases) > _MOST_CASES:
            raise NotDerivable("there are too many cases; assume the signs of more parameters")
    return Partition(tuple(cases))


def _within(small: Cube, large: Cube) -> bool:
    return all(small[core] <= allowed for core, allowed in large.items())


def _widened(cube: Cube, barred: list[dict[sp.Expr, Signs]], whole: Cube) -> Cube:
    """The cube with as few and as weak conditions as keep it apart from the barred ones."""

    def is_apart(wider: Cube) -> bool:
        return all(any(not other[c] & allowed for c, allowed in wider.items()) for other in barred)

    kept = dict(cube)
    order = sorted(cube, key=lambda core: (len(cube[core]) == 1, -sp.count_ops(core)))
    for core in order:
        fewer = {other: allowed for other, allowed in kept.items() if other != core}
        kept = fewer if is_apart(fewer) else kept
    for core, allowed in list(kept.items()):
        for weaker in (NONNEGATIVE, NONPOSITIVE, NONZERO):
            if allowed < weaker < whole[core] and is_apart({**kept, core: weaker}):
                kept[core] = weaker
                break
    return kept
