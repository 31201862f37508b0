"""Seeded points of a domain, with a concrete function for each unknown one."""

import random
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.symbolic.algebra.cases import Aside, stated
from itoforge.symbolic.algebra.inequalities import ALWAYS
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.evaluate import evaluate, is_cheap_exactly
from itoforge.symbolic.symbols import TIME, symbol
from itoforge.verification.integrals import Formula, closed_where_possible

NEAR, WIDE, FAR = 0.7, 2.0, 4.5  # how many powers of ten the values range over, either way
_BATCH = 4


@dataclass(frozen=True)
class Point:
    values: Mapping[sp.Symbol, sp.Expr]
    functions: Mapping[sp.FunctionClass, sp.Lambda]

    def concrete(self, expr: Formula) -> Formula:
        """Fill in the unknown functions, and then work out the integrals that close."""
        if not self.functions:
            return expr
        for unknown, body in self.functions.items():
            expr = expr.replace(unknown, body)
        expr = expr.replace(lambda e: isinstance(e, sp.Derivative | sp.Subs), lambda e: e.doit())
        free = {x: v for x, v in self.values.items() if x in expr.free_symbols}
        if not is_cheap_exactly(expr, free):
            return expr
        try:
            return closed_where_possible(expr.xreplace(free), Domain())
        except ZeroDivisionError:
            return expr


def points(
    domain: Domain,
    expressions: Iterable[sp.Basic],
    count: int,
    decades: float = NEAR,
    signed: bool = True,
    positive: Collection[sp.FunctionClass] = (),
) -> Iterator[Point]:
    """Yield up to `count` points, with values for all free symbols and unknown functions.

    Unknown functions take both signs if `signed`, except those named `positive`. One that the
    domain does not allow to be positive takes both in any case.
    """
    everything = sp.Tuple(*expressions, *domain.conditions)
    symbols = frozenset(everything.free_symbols)
    unknown = {value.func: len(value.args) for value in everything.atoms(AppliedUndef)}
    rng = random.Random(0)
    for batch in range(0, count, _BATCH):
        found = _sample(domain, symbols, batch, decades)
        for number, values in enumerate(found[: count - batch], batch):
            for attempt in range(40 if unknown else 1):
                functions = {}
                for f in sorted(unknown, key=str):
                    is_free = signed and f not in positive and number % 3 > 0
                    either = is_free if attempt < 2 else bool(attempt % 2)
                    # Two functions of one shape could hide a difference between them.
                    shape = rng.randrange(60) if number > 3 else number + attempt // 2
                    spread = min(int(decades), 3) if attempt < 20 else 2
                    functions[f] = _function(unknown[f], shape, rng, either, spread)
                if admits(domain, point := Point(values, functions)):
                    yield point
                    break
        if not found and batch >= _BATCH:
            return


@lru_cache(maxsize=4096)
def _sample(
    domain: Domain, symbols: frozenset[sp.Symbol], seed: int, decades: float
) -> list[dict[sp.Symbol, sp.Expr]]:
    plain = _plain(domain)
    if any(_is_thin(c, domain) for c in stated(domain)) and (seed, decades) != (0, NEAR):
        return []  # only luck meets an unsolved equality, and one batch of draws is enough for that
    # What is set aside can only be met by chance, so it takes more draws.
    found = plain.sample(symbols, _BATCH * (1 if plain == domain else 20), seed, decades)
    real = (point for point in found if all(value.is_real for value in point.values()))
    inside = (point for point in real if _meets_aside(domain, point))
    return [_readable(domain, point) for point in islice(inside, _BATCH)]


def _is_thin(condition: sp.Basic, domain: Domain) -> bool:
    is_real = not (condition.has(AppliedUndef) or condition.free_symbols & domain.integers)
    return isinstance(condition, sp.Eq) and is_real


def is_inside(domain: Domain, values: Mapping[sp.Symbol, sp.Expr]) -> bool:
    return _plain(domain).contains(values) and _meets_aside(domain, values)


def _plain(domain: Domain) -> Domain:
    return Domain(tuple(c for c in domain.conditions if c.func is not Aside), domain.integers)


def _meets_aside(domain: Domain, values: Mapping[sp.Symbol, sp.Expr]) -> bool:
    aside = (c for c in domain.conditions if c.func is Aside and not c.has(AppliedUndef))
    try:
        return all(evaluate(condition.args[0], values) for condition in aside)
    except (TypeError, ArithmeticError):
        return False  # a side has no real value there


def _readable(domain: Domain, point: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """Round the point to as few decimal digits as keep it inside the domain."""
    for digits in (2, 3, 4, 6, 9, 14):
        rounded = {x: decimal(value, digits) for x, value in point.items()}
        if rounded == point or is_inside(domain, rounded):
            return rounded
    return point


def decimal(value: sp.Expr, digits: int) -> sp.Expr:
    """Round a number to so many significant digits, as an exact rational."""
    return value if value.is_Integer else sp.Rational(str(value.evalf(digits)))


def _function(arity: int, number: int, rng: random.Random, signed: bool, spread: int) -> sp.Lambda:
    """Draw a function that is steady, rises, falls, or has a hump or a dip."""
    size = sp.S(10) ** rng.randint(-spread, spread) if spread else sp.S.One

    def draw() -> sp.Expr:
        return sp.Rational(rng.randint(1, 9), 10) * (rng.choice((-1, 1)) if signed else 1)

    if arity == 1:
        decay, dip = sp.exp(-TIME), (TIME - 2 * abs(draw())) ** 2
        shapes = (TIME, decay, TIME + abs(draw()) * TIME**2, 0, 10 * TIME * decay, dip)
        return sp.Lambda(TIME, size * (draw() + draw() * shapes[number % len(shapes)]))
    xs = [symbol(f"x{i + 1}") for i in range(arity)]
    mixed = sp.exp(sp.Add(*(draw() * x for x in xs)))
    return sp.Lambda(tuple(xs), draw() + sp.Add(*(draw() * x**2 for x in xs)) + mixed)


def admits(domain: Domain, point: Point) -> bool:
    """Whether the functions meet the conditions on them, at the point and at all times."""
    values = {x: value for x, value in point.values.items() if x != ALWAYS}
    always = Domain((ALWAYS >= 0,))
    try:
        return all(
            always.implies(Point(values, point.functions).concrete(condition))
            for condition in domain.conditions
            if condition.has(AppliedUndef)
        )
    except TypeError:
        return False  # a side is not real there
