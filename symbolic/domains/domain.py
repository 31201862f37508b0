"""The parameter domain: what follows from the assumptions, and points that satisfy them."""

import random
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import islice
from typing import TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.symbolic.domains.correlations import LeastEigenvalue
from itoforge.symbolic.domains.signs import ANY, NONNEGATIVE, NONPOSITIVE, Signs, signs
from itoforge.symbolic.domains.slack_variables import SlackForm, constraint, slack_forms
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate, is_cheap_exactly

_Formula = TypeVar("_Formula", bound=sp.Basic)

Point = dict[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Domain:
    """Conditions that all hold. They may name symbols that only claims use, such as a maturity."""

    conditions: tuple[sp.Basic, ...] = ()
    integers: frozenset[sp.Symbol] = frozenset()

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        return self.integers.union(*(c.free_symbols for c in self.conditions))

    @cached_property
    def _symbols_by_condition(self) -> dict[sp.Basic, set[sp.Basic]]:
        usable = (c for c in self.conditions if not c.has(LeastEigenvalue))
        return {c: _names(c) for c in usable}

    def given(self, *conditions: sp.Basic) -> "Domain":
        """This domain, narrowed by more conditions."""
        parts = [part for c in conditions for part in sp.ordered(sp.And.make_args(c))]
        added = [part for part in parts if part is not sp.true]
        return replace(self, conditions=tuple(dict.fromkeys([*self.conditions, *added])))

    def bearing_on(self, expr: sp.Basic) -> "Domain":
        """Keep only the conditions linked to `expr`, since each other may double the work."""
        named, linked, count = self._symbols_by_condition, _names(expr), -1
        while count < (count := len(linked)):
            linked.update(*(own for own in named.values() if own & linked))
        return Domain(tuple(c for c, own in named.items() if own & linked), self.integers & linked)

    def specialised(self, values: Mapping[sp.Symbol, sp.Expr]) -> "Domain":
        """The conditions that remain when some symbols are replaced."""
        replaced = (sp.S(c.xreplace(values)) for c in self.conditions)
        return Domain(integers=self.integers.difference(values)).given(*replaced)

    def is_empty(self) -> bool:
        """Whether the conditions are shown to contradict each other."""
        parts = {self.bearing_on(c) for c in self._symbols_by_condition}
        return sp.false in self.conditions or not all(
            _covering(part, way) for part in parts for way in (False, True)
        )

    def signs(self, expr: sp.Expr) -> Signs:
        """The signs that `expr` may take where it is defined: perhaps too many, never too few."""
        return _signs(self, sp.S(expr))

    def implies(self, condition: sp.Basic | bool) -> bool:
        """Whether the condition is shown to hold throughout. False means only "not shown"."""
        if condition in (True, False):
            return bool(condition)
        if condition in self.conditions:
            return True
        if isinstance(condition, sp.And):
            return all(map(self.implies, condition.args))
        if isinstance(condition, sp.Or):
            parts = condition.args
            return any(map(self.implies, parts)) or self.given(*map(sp.Not, parts)).is_empty()
        if not isinstance(condition, sp.Rel):
            return False
        expr, allowed = constraint(condition)
        return self.signs(expr) <= allowed

    def simplify(self, expr: _Formula) -> _Formula:
        """Resolve absolute values, extremes and roots of products, where signs allow it."""
        return sp.bottom_up(expr, self._resolved)

    def contains(self, point: Mapping[sp.Symbol, sp.Expr]) -> bool:
        """Whether the point meets each condition that speaks only of its symbols."""
        exact = {key: sp.S(value) for key, value in point.items()}
        if not all(exact[n].is_integer for n in self.integers if n in exact):
            return False
        testable = (c for c in self.conditions if c.free_symbols <= exact.keys())
        return all(_holds(c, exact) for c in testable if not c.has(AppliedUndef))

    def sample(
        self, symbols: Iterable[sp.Symbol], count: int, seed: int = 0, decades: float = 0.7
    ) -> list[Point]:
        """Up to `count` exact points of the domain, with values for its own symbols too.

        Values are short decimals where that is possible, of both signs where allowed, and within
        about `decades` powers of ten of 1/2. Conditions on unknown functions are not applied.
        """
        wanted = sorted({*symbols, *self.symbols}, key=sp.default_sort_key)
        candidates = self._candidates(wanted, random.Random(seed), decades)
        return list(islice(filter(self.contains, islice(candidates, 200 + 40 * count)), count))

    def _candidates(
        self, symbols: list[sp.Symbol], rng: random.Random, decades: float
    ) -> Iterator[Point]:
        def draw(possible: Signs, whole: bool = False) -> sp.Expr:
            if whole:
                count = rng.randint(1, 7) if decades < 1 else int(10 ** rng.uniform(0, decades))
                return sp.S(rng.choice(sorted(possible - {0}) or [0]) * count)
            size = 0.5 * 10 ** rng.uniform(-decades, decades)
            return rng.choice(sorted(possible - {0}) or [0]) * sp.Rational(f"{size:.2g}")

        if self.is_empty():
            return
        # Many correlations make a correlation matrix only if they are small.
        matrices = sp.Tuple(*self.conditions).atoms(LeastEigenvalue)
        scales = {s: 100 for matrix in matrices for s in matrix.free_symbols}
        while True:
            for _ in range(8):
                yield {
                    s: draw(self.signs(s), s in self.integers) / scales.get(s, 1) for s in symbols
                }
            # Direct draws miss a thin or distant domain; the slack forms reach it.
            if not (covering := _covering(self, False)):
                return
            form = covering[0] if rng.random() < 0.8 else rng.choice(covering)
            local = {s: form.coordinates.get(s, s) for s in symbols}
            free = dict.fromkeys(v for s in symbols for v in _in_order(local[s]))
            at = {v: draw(signs(v)) for v in free}
            point = {s: local[s].xreplace(at) for s in symbols}
            yield {s: sp.ceiling(v) if s in self.integers else v for s, v in point.items()}

    def _resolved(self, expr: sp.Basic) -> sp.Basic:
        if isinstance(expr, sp.Abs):
            inside: sp.Expr = expr.args[0]
            possible = self.signs(inside)
            if possible <= NONNEGATIVE or possible <= NONPOSITIVE:
                return inside if possible <= NONNEGATIVE else -inside
        if isinstance(expr, sp.Min | sp.Max):
            side = NONPOSITIVE if isinstance(expr, sp.Min) else NONNEGATIVE
            candidates: tuple[sp.Expr, ...] = expr.args
            for candidate in candidates:
                if all(self.signs(candidate - other) <= side for other in expr.args):
                    return candidate
        if expr.is_Pow and not expr.exp.is_integer and (expr.base.is_Mul or expr.base.is_Pow):
            apart, together = sp.S.One, sp.S.One
            for factor in sp.Mul.make_args(expr.base):
                base, exponent = factor.as_base_exp()
                if exponent.is_real and self.signs(base) <= NONNEGATIVE:
                    apart *= base ** (exponent * expr.exp)
                else:
                    together *= factor
            return apart * together**expr.exp
        return expr


def _in_order(expr: sp.Expr) -> list[sp.Symbol]:
    return sorted(expr.free_symbols, key=lambda v: (getattr(v, "dummy_index", 0), v.name))


def _holds(condition: sp.Basic, point: Point) -> bool:
    try:
        settled = condition.xreplace(point) if is_cheap_exactly(condition, point) else condition
        return bool(settled if settled in (True, False) else evaluate(condition, point))
    except (TypeError, ArithmeticError, NotDerivable):
        return False  # a side is complex or undefined there


@lru_cache(maxsize=512)
def _stand_ins(domain: Domain) -> dict[sp.Expr, sp.Expr]:
    """A symbol for each value of an unknown function that the conditions name."""
    conditions = sp.Tuple(*domain.conditions)
    values = conditions.atoms(AppliedUndef, sp.Derivative, sp.Subs)
    # A change of coordinates must not reach the variable of an integral.
    values |= {i for i in conditions.atoms(sp.Integral) if domain.symbols & {*i.variables}}
    return {value: _stand_in(value) for value in sp.ordered(values)}


@cache
def _stand_in(value: sp.Expr) -> sp.Expr:
    """Return a symbol for this value alone; two values may well print alike."""
    return sp.Dummy(str(value), real=True)


@lru_cache(maxsize=512)
def _covering(domain: Domain, reverse: bool) -> list[SlackForm]:
    usable = (c for c in domain.conditions if isinstance(c, sp.Rel) and not c.has(LeastEigenvalue))
    relations = (c.xreplace(_stand_ins(domain)) for c in usable)
    return slack_forms(map(constraint, relations), reverse)


def _names(expr: sp.Basic) -> set[sp.Basic]:
    return {*expr.free_symbols, *expr.atoms(AppliedUndef)}


@lru_cache(maxsize=8192)
def _signs(domain: Domain, expr: sp.Expr) -> Signs:
    domain = domain.bearing_on(expr)
    slopes = {slope: _stand_in(slope) for slope in expr.atoms(sp.Derivative, sp.Subs)}
    expr = expr.xreplace(_stand_ins(domain) | slopes)
    found = ANY
    for reverse in (False, True):
        covering = _covering(domain, reverse)
        if covering and len(found) > 1:
            found &= frozenset().union(*(form.signs_of(expr) for form in covering))
    return found


def interior_point(lower: sp.Expr, upper: sp.Expr, depth: sp.Expr = sp.S.One) -> sp.Expr:
    """A point strictly between two bounds, of which either may be infinite."""
    if lower.is_infinite:
        return (1 if upper.is_infinite else upper) - depth
    return lower + depth * (1 if upper.is_infinite else (upper - lower) / 2)
