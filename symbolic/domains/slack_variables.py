"""Coordinates in which a set of inequalities turns into the signs of symbols.

Given `x > a`, write x = a + p with p positive; given `0 < x < b`, write x = b/(1 + p). A question
about the domain is then one about signed symbols. The forms together cover the whole domain and
perhaps more, so whatever holds on all of them holds on the domain.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import sympy as sp

from itoforge.symbolic.domains.signs import (
    ANY,
    BY_RELATION,
    NEGATIVE,
    NONNEGATIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Signs,
    plus,
    signed_symbol,
    signs,
    times,
)

Constraint = tuple[sp.Expr, Signs]  # an expression, and the signs that it may have
_MOST_FORMS = 16


@dataclass(frozen=True)
class SlackForm:
    """Each symbol in signed coordinates, and the constraints that these do not express."""

    coordinates: dict[sp.Expr, sp.Expr] = field(default_factory=dict)
    leftover: tuple[Constraint, ...] = ()

    def signs_of(self, expr: sp.Expr) -> Signs:
        local = expr.xreplace(self.coordinates)
        if local.has(sp.zoo, sp.nan):
            return ANY
        found = signs(local)
        for known, allowed in self.leftover:
            if len(found) <= 1:
                break
            ratio = sp.cancel(local / known)
            if not sp.denom(ratio).free_symbols:
                found &= times(signs(ratio), allowed)
            found &= plus(signs(sp.expand(local - known)), allowed)
            found &= plus(signs(sp.expand(local + known)), times(NEGATIVE, allowed))
        return found

    def moved(self, variable: sp.Expr, value: sp.Expr) -> "SlackForm":
        move = {variable: value}
        coordinates = {key: old.xreplace(move) for key, old in self.coordinates.items()}
        coordinates.setdefault(variable, value)
        return SlackForm(coordinates, tuple((e.xreplace(move), s) for e, s in self.leftover))


def constraint(condition: sp.Rel) -> Constraint:
    """A relation as an expression with its allowed signs, which are never negative alone."""
    if condition.rel_op in ("<", "<="):
        condition = condition.reversed
    return condition.lhs - condition.rhs, BY_RELATION[condition.rel_op]


def slack_forms(constraints: Iterable[Constraint], reverse: bool = False) -> list[SlackForm]:
    """Return slack forms that cover the domain; none if it is shown to be empty.

    Which symbol a constraint is solved for decides what can be shown; `reverse` chooses otherwise.
    """
    pending = [part for each in constraints for part in _as_bounds(each)]
    pending.sort(key=lambda c: (c[1] != ZERO, c[1] == NONZERO, len(c[0].free_symbols)))
    found = [SlackForm()]
    for expr, allowed in pending:
        may_split = len(found) < _MOST_FORMS
        found = [new for old in found for new in _impose(old, expr, allowed, reverse, may_split)]
    return [form for form in found if all(signs(e) & s for e, s in form.leftover)]


def _as_bounds(given: Constraint) -> Iterator[Constraint]:
    """Turn a constraint on one symbol, such as 1 - rho^2 >= 0, into its bounds."""
    expr, allowed = given
    if len(expr.free_symbols) == 1 and allowed in (POSITIVE, NONNEGATIVE):
        (x,) = expr.free_symbols
        polynomial = expr.replace(sp.Abs, lambda _: sp.Dummy()).as_poly(x)
        is_bounded = polynomial is not None and polynomial.degree() == 2
        if is_bounded and polynomial.domain.is_Numerical and polynomial.LC() < 0:
            roots = polynomial.real_roots()
            gaps = [x - roots[0], roots[1] - x] if roots else [-sp.S.One]
            yield from ((gap, allowed) for gap in gaps)
            return
    size = next((a for a in sp.Add.make_args(-expr) if isinstance(a, sp.Abs)), None)
    if size is not None and allowed in (POSITIVE, NONNEGATIVE):
        yield from [(expr + size - size.args[0], allowed), (expr + size + size.args[0], allowed)]
    else:
        yield given


def _impose(
    form: SlackForm, expr: sp.Expr, allowed: Signs, reverse: bool, may_split: bool
) -> list[SlackForm]:
    local = expr.xreplace(form.coordinates)
    if local.has(sp.zoo, sp.nan):
        return [form]
    possible = form.signs_of(expr)
    if possible <= allowed:
        return [form]
    if not possible & allowed:
        return []
    local = _without_signed_factors(local)
    wanted = possible & allowed if allowed == NONZERO else allowed
    variables = sorted(local.free_symbols, key=lambda v: (v.name, getattr(v, "dummy_index", 0)))
    slopes = {v: local.diff(v) for v in (variables[::-1] if reverse else variables)}
    linear = [
        (v, slope, local.xreplace({v: 0}))
        for v, slope in slopes.items()
        if not slope.has(v) and signs(slope) in (POSITIVE, NEGATIVE)
    ]
    if wanted != NONZERO:
        for v, slope, rest in sorted(linear, key=lambda entry: bool(entry[0].is_nonnegative)):
            value = (signed_symbol(wanted) - rest) / slope
            if signs(value) <= signs(v):
                return [form.moved(v, value)]
        for v, slope, rest in linear:
            if wanted != ZERO and signs(slope) == NEGATIVE and signs(rest) <= NONNEGATIVE:
                shares = _shares(0 in signs(v), 0 in wanted)
                if may_split or len(shares) == 1:
                    return [form.moved(v, -rest / slope * share) for share in shares]
    # A weakly signed symbol may be all that keeps the constraint from being solved.
    weak = next((v for v in variables if signs(v) == NONNEGATIVE), None)
    if weak is not None and may_split:
        sides = [form.moved(weak, side) for side in (signed_symbol(POSITIVE), sp.S.Zero)]
        return [new for side in sides for new in _impose(side, expr, allowed, reverse, False)]
    return [SlackForm(form.coordinates, (*form.leftover, (local, allowed)))]


def _without_signed_factors(expr: sp.Expr) -> sp.Expr:
    kept = sp.S.One
    for factor in sp.Mul.make_args(sp.factor(expr)):
        kept *= {POSITIVE: 1, NEGATIVE: -1}.get(signs(factor), factor)
    return kept


def _shares(with_zero: bool, with_one: bool) -> list[sp.Expr]:
    """Expressions that together range over the unit interval, with the end points asked for."""
    share = 1 / (1 + signed_symbol(NONNEGATIVE if with_one else POSITIVE))
    return [share, sp.S.Zero] if with_zero else [share]
