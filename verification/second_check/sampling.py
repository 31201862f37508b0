"""Seeded points that meet a claim's conditions: ordinary ones, and those where proofs go wrong."""

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import mpmath as mp
import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.notation.syntax import (
    Call,
    Differential,
    Logic,
    Membership,
    Node,
    Power,
    Product,
    Relation,
    Sum,
)
from itoforge.notation.translate import CONSTANTS
from itoforge.notation.trees import NOW, free_names, label, minus
from itoforge.sde.wellposed import inflow_conditions, with_own_bounds
from itoforge.symbolic.symbols import DT, TIME, function, symbol
from itoforge.verification.language.names import check_names, shape_in
from itoforge.verification.second_check.arithmetic import NoValue, Value
from itoforge.verification.second_check.formulas import TIMES, Point
from itoforge.verification.second_check.quantities import declared
from itoforge.verification.second_check.statement import Evaluation, offset, written_out
from itoforge.verification.second_check.trial import Trial

_REPAIRS = 40
_INTEGERS = (2, 3, 1, 12, 5, 0, 101, 40)
_MOST_ZEROS = 6


@dataclass(frozen=True)
class _Condition:
    """`gap` is zero on the condition's edge, and `symbols` are those that can mend it."""

    holds: Callable[[Point], bool | None]
    symbols: Sequence[sp.Symbol]
    gap: Callable[[Evaluation], Value] | None = None
    is_equality: bool = False


class Sampler:
    """Points are drawn, and then mended one coordinate at a time until each condition holds."""

    def __init__(self, trial: Trial) -> None:
        section, claim, model = trial.section, trial.claim, trial.section.model
        self._trial, self._random = trial, random.Random(0)
        self._given = [node for node in claim.given if not isinstance(node, Membership)]
        self.times = {TIME, *map(symbol, check_names(section, claim))}
        self.integers = {*model.domain.integers, *map(symbol, declared(claim, "integer"))}
        assumed = sorted({*model.parameters, *model.domain.symbols} - {*model.states}, key=str)
        self.symbols = list(
            dict.fromkeys([*self._named(claim.statement, *self._given), *assumed, TIME])
        )
        self._positive = self.times | {
            c.gts for c in model.domain.conditions if isinstance(c, sp.Gt | sp.Ge) and c.lts == 0
        }
        used = {label(node) for node in written_out(section, claim.statement, *self._given)}
        self._arity = dict.fromkeys(model.functions, 1) | {
            function(known.name): len(known.arguments)
            for known in section.definitions
            if known.body is None and known.name in used
        }
        self._defined: dict[Any, sp.Lambda] = {}
        self._conditions = [
            self._assumed(c)
            for c in (*model.domain.conditions, *inflow_conditions(with_own_bounds(model)))
        ]
        for node in self._given:
            self._conditions += self._stated(node)

    def points(self) -> Iterator[Point]:
        """Yield ordinary points, and those on edges, at zeros, far out and at large integers."""
        section, claim = self._trial.section, self._trial.claim
        nodes = list(written_out(section, claim.statement))
        is_identity = all(set(n.operators) == {"="} for n in nodes if isinstance(n, Relation))
        is_identity = is_identity and not any(
            getattr(n, "connective", "and") != "and" for n in nodes
        )
        count = 4 if is_identity and not (self.integers or self._arity) else 8
        bases = []
        for number in range(count):
            if point := self.mended(self.drawn(number)):
                bases.append(point)
                yield point
        for base in bases[: 1 if is_identity else 2]:
            specials = (sp.S.Zero,) if is_identity else (sp.S.Zero, sp.S.One, sp.pi)
            for value in specials:
                for x in self.symbols:
                    if point := self.mended(base.moved(x, value), x, 3):
                        yield point
            edges = [c for c in self._conditions if not c.is_equality]
            for edge in (*edges, *self._zeros(nodes, is_identity)):
                for x in edge.symbols[: 1 if is_identity else 2]:
                    if (root := self._root(edge, base, x)) and (point := self.mended(root, x, 3)):
                        yield point
        for number in range(0 if is_identity else 6):
            if point := self.mended(self.drawn(number, 20)):
                yield point

    def drawn(self, number: int, spread: int = 1) -> Point:
        """Draw a point, which need not meet the conditions. The first two have one sign each."""
        model, draw = self._trial.section.model, self._random
        values = {x: self._value(x, {0: 0, 1: 1}.get(number, 0.4), spread) for x in self.symbols}
        for k, n in enumerate(sorted(self.integers, key=str)):
            values[n] = sp.Integer(_INTEGERS[(number + 3 * k) % len(_INTEGERS)])
        for name in (*map(str, model.states), *model.noises):
            values[offset(name)] = sp.Rational(draw.choice((-1, 1)) * draw.randint(11, 97), 10**10)
        for x in (DT, *(symbol(f"d{noise}") for noise in model.noises)):
            values.setdefault(x, sp.Rational(draw.randint(11, 97), 100))
        return Point(values, self._functions(number))

    def mended(
        self, point: Point, held: sp.Symbol | None = None, tries: int = _REPAIRS
    ) -> Point | None:
        """Move coordinates other than `held` until all conditions hold, or return None."""
        if not all(point.values[n].is_Integer for n in self.integers):
            return None
        for attempt in range(tries):
            broken = next((c for c in self._conditions if not c.holds(point)), None)
            if broken is None:
                return (
                    point
                    if all(point.values[s] >= 0 for s in self.times & {*point.values})
                    else None
                )
            free = [x for x in broken.symbols if x != held]
            if not free:
                if broken.symbols or not self._arity:
                    return None
                point = Point(point.values, self._functions(attempt))
                continue
            x = self._random.choice(free) if attempt > 2 or not broken.is_equality else free[0]
            root = self._root(broken, point, x) if broken.is_equality else None
            if root and (x not in self._positive or root.values[x] >= 0):
                point = root
            else:
                point = point.moved(x, self._value(x, 0.4, 1 if attempt < 12 else 8))
        return None

    def _value(self, x: sp.Symbol, negative: float, spread: int) -> sp.Expr:
        """Draw a value, which is below zero with the probability `negative` if it may be."""
        draw = self._random
        sign = -1 if x not in self._positive and draw.random() < negative else 1
        if x in self.integers:
            return sp.Integer(sign * draw.choice(_INTEGERS))
        size = sp.Rational(draw.randint(11, 189), 100)
        return sign * size * sp.Integer(spread) ** draw.randint(-1, 1)

    def _functions(self, number: int) -> dict[Any, sp.Lambda]:
        """Draw functions of either sign. Those of time are monotone, so a few times show a sign."""

        def draw() -> sp.Expr:
            sign = self._random.choice((-1, 1)) if number % 2 else 1
            return sp.Rational(sign * self._random.randint(1, 9), 10)

        found = {}
        for f, arity in self._arity.items():
            if arity == 1:
                shape = (TIME, sp.exp(-TIME), sp.exp(-TIME), TIME**2)[number % 4]
                found[f] = sp.Lambda(TIME, draw() + draw() * shape)
            else:
                xs = tuple(symbol(f"x_{k}") for k in range(arity))
                found[f] = sp.Lambda(xs, draw() + draw() * sp.exp(sum(draw() * x for x in xs)))
        return found | self._defined

    def _named(self, *trees: Node) -> list[sp.Symbol]:
        """Return the symbols that some trees depend on, those that are written first."""
        section = self._trial.section
        model, complex_names = section.model, declared(self._trial.claim, "complex")
        taken = {
            *section.vocabulary.states,
            section.rate_name,
            *(d.name for d in section.definitions),
        }
        taken |= {*CONSTANTS, *model.noises} - {*section.vocabulary.names}
        nodes = list(written_out(section, *trees))
        names = [name for tree in trees for name in sorted(free_names(tree))]
        for known in section.definitions:
            if known.body and known.name in map(label, nodes):
                names += sorted(free_names(known.body) - {*known.arguments})
        found = [
            symbol(part)
            for name in names
            if name not in taken
            for part in ((f"re_{name}", f"im_{name}") if name in complex_names else (name,))
        ]
        is_derived = any(
            isinstance(n, Differential)
            or (isinstance(n, Call) and not section.vocabulary.is_built_in(n.function))
            for n in nodes
        )
        return list(dict.fromkeys([*found, *(model.parameters if is_derived else ())]))

    def _assumed(self, condition: sp.Basic) -> _Condition:
        def holds(of: Evaluation) -> bool:
            if is_universal:
                return of.formulas.always_holds(condition, TIME, of.at)
            return of.formulas.holds(condition, of.at)

        def gap(of: Evaluation) -> Value:
            return of.formulas.value(condition.args[0] - condition.args[1], of.at)

        is_universal = condition.has(AppliedUndef)
        symbols = [] if is_universal else sorted(condition.free_symbols, key=str)
        has_edge = isinstance(condition, sp.Eq | sp.Ge | sp.Le) and 0 not in condition.args
        is_equality = isinstance(condition, sp.Eq)
        known: dict[object, bool | None] = {}

        def remembered(point: Point) -> bool | None:
            if is_universal:
                return self._trial.run(point, 0, holds)
            own = {x: point.values[x] for x in symbols if x in point.values}
            if (key := tuple(own.values())) not in known:
                known[key] = self._trial.run(Point(own), 0, holds)
            return known[key]

        return _Condition(
            remembered, symbols, gap if has_edge or is_equality else None, is_equality
        )

    def _stated(self, node: Node) -> list[_Condition]:
        """Return the conditions of one `given`. One that defines a function is noted instead."""
        trial = self._trial
        if isinstance(node, Logic) and node.connective == "and":
            return [condition for part in node.operands for condition in self._stated(part)]
        if isinstance(node, Relation) and len(node.operators) > 1:
            pairs = zip(node.operators, pairwise(node.operands), strict=True)
            return [
                c for relation, pair in pairs for c in self._stated(Relation(pair, (relation,)))
            ]
        calls = [n for n in written_out(trial.section, node) if isinstance(n, Call)]
        unknown = [n for n in calls if function(n.function) in self._arity and n.operands == (NOW,)]
        relation = node.operators[0] if isinstance(node, Relation) else ""
        if unknown:
            for call, body in (node.children, node.children[::-1]) if relation == "=" else ():
                with suppress(NoValue):
                    f = function(label(call))
                    if call in unknown and not (formula := trial.quantities.plain(body)).has(f):
                        self._defined[f] = sp.Lambda(TIME, formula)
                        return []

            def always(point: Point) -> bool:
                times = (point.values[TIME], *TIMES)
                return all(trial.seems_true(node, point.moved(TIME, s)) for s in times)

            return [_Condition(always, [])]
        has_edge = relation in ("=", "<=", ">=") and not shape_in(node, trial.section)
        gap = _value_of(minus(*node.children)) if has_edge else None
        symbols = self._named(node) or self.symbols
        level = int(relation == "=")
        return [
            _Condition(
                lambda p: trial.seems_true(node, p, level),
                symbols,
                gap,
                has_edge and relation == "=",
            )
        ]

    def _zeros(self, nodes: list[Node], is_identity: bool) -> list[_Condition]:
        """Return the bases and arguments that may vanish, and in an inequality the factors too."""
        found: list[Node] = []
        for node in nodes:
            if label(node) in ("abs", "sign", "sqrt") or isinstance(node, Power):
                found.append(node.children[0])
            elif isinstance(node, Product) and not is_identity:
                found += node.operands
        sums = [node for node in dict.fromkeys(found) if isinstance(node, Sum)]
        kept = sums[: 1 if is_identity else _MOST_ZEROS]
        return [_Condition(lambda _: True, self._named(node), _value_of(node)) for node in kept]

    def _root(self, condition: _Condition, point: Point, x: sp.Symbol) -> Point | None:
        """Move x to a zero of the gap by the secant method. Other starts find other branches."""
        if (gap := condition.gap) is None or x in self.integers or x not in point.values:
            return None

        def secant(of: Evaluation) -> sp.Expr:
            a, b = of.at[x], of.at[x] * 1.01 + 0.003
            early = gap(of)
            for _ in range(25):
                guess = sp.Rational(mp.nstr(b, 120))
                late = self._trial.run(point.moved(x, guess), 2, gap)
                if late is None or abs(b) > 1000:
                    break
                if late == 0 or abs(b - a) < 1e-110:
                    short = Fraction(guess.p, guess.q).limit_denominator(10**12)
                    near = sp.Rational(short.numerator, short.denominator)
                    return near if abs(near - guess) < 1e-100 else guess
                a, b, early = b, b - late * (b - a) / (late - early), late
            raise NoValue

        root = self._trial.run(point, 2, secant)
        return None if root is None else point.moved(x, root)


def _value_of(node: Node) -> Callable[[Evaluation], Value]:
    return lambda of: of.value(node, {}, of.at)
