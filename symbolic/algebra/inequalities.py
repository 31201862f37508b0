"""Proofs of sign beyond what a `Domain` sees: by factors, monotonicity and bounds on logarithms."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.symbolic.algebra.cases import Aside, set_aside, stated, without
from itoforge.symbolic.algebra.identities import collapsed, is_continuous, replaced
from itoforge.symbolic.algebra.normal_form import NormalForm, vanishes
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.domains.signs import (
    ANY,
    NEGATIVE,
    NONNEGATIVE,
    POSITIVE,
    ZERO,
    Signs,
    plus,
    radicands,
    signed_symbol,
    times,
)
from itoforge.symbolic.domains.slack_variables import constraint
from itoforge.symbolic.symbols import TIME

ALWAYS = sp.Dummy("t", real=True)  # the time in an assumption such as sigma(t) > 0
_LARGEST, _MOST_EXPONENTIALS = 60, 5  # in operations, and different ones


def holds(condition: sp.Basic, domain: Domain) -> bool:
    """Whether the condition is shown to hold on the whole domain."""
    if condition in (True, *stated(domain)):
        return True
    if isinstance(condition, sp.And):
        return all(holds(part, domain) for part in condition.args)
    if isinstance(condition, sp.Or):
        return domain.implies(condition) or any(holds(part, domain) for part in condition.args)
    if not isinstance(condition, sp.Rel):
        return False
    if any(_follows(condition, c.args[0], domain) for c in domain.conditions if c.func is Aside):
        return True
    is_plain = set_aside(condition) == condition and not is_large(condition.lhs - condition.rhs)
    if is_plain and domain.implies(condition):
        return True
    expr, allowed = constraint(condition)
    return shown_signs(expr, domain) <= allowed


def _follows(condition: sp.Rel, known: sp.Rel, domain: Domain) -> bool:
    """Whether two relations are about the same difference, and the known one is as strong."""
    (gap, allowed), (other, given) = constraint(condition), constraint(known)
    return given <= allowed and vanishes(gap - other, domain)


@lru_cache(maxsize=2048)
def shown_signs(expr: sp.Expr, domain: Domain, depth: int = 3) -> Signs:
    """The signs that `expr` may take where it is defined: perhaps too many, never too few."""
    if expr.has(sp.I):
        return ANY
    found = _by_logarithm(expr, domain, depth)
    if {-1, 1} <= found:
        found &= evident_signs(expr, domain)
    if len(found) == 1:
        return found
    if expr.has(sp.Integral):
        plain = expr.replace(sp.Integral, lambda f, *limits: _stand_in(f, limits, domain, depth))
        found &= evident_signs(plain, domain)
    if (exponent := _exponent_gap(expr)) is not None and _is_real(exponent, domain):
        return found & shown_signs(exponent, domain, depth)
    if is_tangled(expr):
        return found
    if is_large(expr) and (expr.is_Add or expr.is_Mul):
        combine = plus if expr.is_Add else times
        found &= combine(*(shown_signs(part, domain, depth) for part in expr.args))
        if not {-1, 1} <= found:
            return found
    if len(found) == 1:
        return found
    try:
        parts = factors(expr, domain)
    except ZeroDivisionError:
        return found
    each = []
    for factor, power in parts:
        possible = _of_factor(factor, domain, depth) if factor != 0 else ZERO
        if not power % 2:
            possible = frozenset(map(abs, possible))
        each.append(possible - ZERO if power < 0 else possible)
    # Where b is zero, b^(p − q) may have a value although its factors b^p and b^−q do not.
    if any(0 in domain.signs(base) for base in powered(expr)):
        return found & (times(*each) | ZERO) or found
    return found & times(*each) or found


def powered(expr: sp.Expr) -> list[sp.Expr]:
    """Return the bases of the powers whose exponent is not a rational number."""
    return [p.base for p in sp.ordered(expr.atoms(sp.Pow)) if not p.exp.is_Rational]


def is_large(expr: sp.Expr) -> bool:
    """Whether a domain would take long over the sign of this."""
    is_long = len(expr.atoms(sp.exp)) > _MOST_EXPONENTIALS or sp.count_ops(expr) > _LARGEST
    return is_long or is_tangled(expr)


def is_tangled(expr: sp.Expr) -> bool:
    """Whether it has a logarithm, an exponential and the root of a sum, as in CIR's bond price."""
    has_root = any(p.base.is_Add and not p.exp.is_Integer for p in expr.atoms(sp.Pow))
    return bool(has_root and expr.has(sp.log) and expr.has(sp.exp))


def evident_signs(expr: sp.Expr, domain: Domain) -> Signs:
    """Return the signs that the domain gives to `expr`, or, if it is large, to its parts."""
    if not is_large(expr):
        return domain.signs(expr)
    if expr.is_Add or expr.is_Mul:
        return (plus if expr.is_Add else times)(*(evident_signs(a, domain) for a in expr.args))
    return POSITIVE if isinstance(expr, sp.exp) and _is_real(expr.exp, domain) else ANY


def _is_real(expr: sp.Expr, domain: Domain) -> bool:
    form = NormalForm(domain)
    return form.is_real(form.convert(expr))


def _exponent_gap(expr: sp.Expr) -> sp.Expr | None:
    """The u − v of f(u) − f(v) for an increasing f such as exp, which has the same sign."""
    if not expr.is_Add or len(expr.args) != 2:
        return None
    first, second = sorted(expr.args, key=lambda term: term.could_extract_minus_sign())
    if first.func is (-second).func and first.func in (sp.erf, sp.atan, sp.tanh, sp.sinh):
        inside = first.args[0], (-second).args[0]
        return None if any(map(radicands, inside)) else inside[0] - inside[1]
    if not all(term == 1 or isinstance(term, sp.exp) for term in (first, -second)):
        return None
    u, v = (term.exp if term != 1 else sp.S.Zero for term in (first, -second))
    return u - v


def factors(expr: sp.Expr, domain: Domain) -> list[tuple[sp.Expr, int]]:
    """The real factors of `expr` with their powers, or `expr` itself if they are not all real."""
    form = NormalForm(domain)
    quotient = form.convert(expr)
    if not quotient.top:
        return [(sp.S.Zero, 1)]
    return form.factors(quotient) if form.is_real(quotient) else [(expr, 1)]


def _of_factor(factor: sp.Expr, domain: Domain, depth: int) -> Signs:
    found = evident_signs(factor, domain)
    is_too_long = sp.count_ops(factor) > 3 * _LARGEST or len(factor.atoms(sp.exp)) > 8
    if not depth or is_too_long:
        return found
    for x, start in _starting_points(factor, domain):
        if len(found) == 1:
            break
        found &= _by_slope(factor, x, start, domain, depth - 1)
    return found


def _starting_points(expr: sp.Expr, domain: Domain) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """Yield the variables inside functions, each with a value to start from; times first."""
    inside = set().union(*(f.free_symbols for f in expr.atoms(sp.Function, sp.Integral)))
    inside &= expr.free_symbols
    for x in sorted(inside, key=lambda v: (v.name.lower() != TIME.name, v.name))[:3]:
        starts = [sp.S.Zero]
        for condition in domain.conditions:
            if isinstance(condition, sp.Rel) and condition.has(x):
                gap = condition.lhs - condition.rhs
                if gap.diff(x) in (1, -1):
                    starts.insert(0, x - gap / gap.diff(x))
        if any(logarithm.args[0] == x for logarithm in expr.atoms(sp.log)):
            starts.insert(0, sp.S.One)
        yield from ((x, start) for start in list(dict.fromkeys(starts))[:2])


def _by_slope(expr: sp.Expr, x: sp.Symbol, start: sp.Expr, domain: Domain, depth: int) -> Signs:
    """Find signs from f(x) = f(start) + ∫f′, for f and for f over one of its exponentials."""
    first = collapsed(replaced(expr, {x: start}))
    if first.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
        return ANY
    sides = domain.signs(x - start)
    # Conditions on x may say something of the others, which stays true on the way.
    along = without(domain, x)
    floor = [x > 0] if domain.implies(x > 0) and along.implies(start > 0) else []
    along = along.given(*floor)
    at_start = shown_signs(first, domain, depth)
    if {-1, 1} <= at_start:
        return ANY
    rates = {sp.S.Zero} | {
        sp.Add(*(f.exp.diff(x) for f in sp.Mul.make_args(term) if isinstance(f, sp.exp)))
        for term in sp.Add.make_args(expr)
    }
    found = ANY
    for rate in list(sp.ordered(r for r in rates if not r.has(x)))[:3]:
        possible = at_start if 0 in sides else frozenset()
        for side in sides - ZERO:
            distance = side * (x - start)
            if not is_continuous(expr, x, along.given(distance >= 0)):
                return ANY
            slope = shown_signs(expr.diff(x) - rate * expr, along.given(distance > 0), depth)
            possible |= plus(at_start, times(slope, frozenset({side})))
        found &= possible
        if not {-1, 1} <= found:
            break
    return found


def _by_logarithm(expr: sp.Expr, domain: Domain, depth: int) -> Signs:
    """Find signs from 1 − 1/u ≤ log u ≤ u − 1, where equality holds only at u = 1."""
    logarithms = expr.atoms(sp.log)
    if len(logarithms) != 1 or not depth or is_tangled(expr):
        return ANY
    [logarithm], stand_in = logarithms, sp.Dummy(real=True)
    if any(integral.has(logarithm) for integral in expr.atoms(sp.Integral)):
        return ANY
    u, line = logarithm.args[0], expr.xreplace({logarithm: stand_in})
    slope = line.diff(stand_in)
    if slope.has(stand_in) or not domain.signs(u) <= NONNEGATIVE:
        return ANY
    gap = times(domain.signs(slope), NONNEGATIVE if 0 in domain.signs(u - 1) else POSITIVE)
    found = ANY
    for bound, side in ((1 - 1 / u, POSITIVE), (u - 1, NEGATIVE)):
        bounded = shown_signs(line.xreplace({stand_in: bound}), domain, depth - 1)
        found &= plus(bounded, times(gap, side))
    return found


def _stand_in(
    integrand: sp.Expr, limits: Sequence[sp.Tuple], domain: Domain, depth: int
) -> sp.Expr:
    """An unknown with the signs that an integral may have."""
    width = POSITIVE
    for s, lower, upper in limits[::-1]:
        width = times(width, domain.signs(upper - lower))
        if not domain.implies(lower <= upper):
            return signed_symbol(ANY)
        domain = domain.given(s > lower, s < upper)
    if integrand.has(sp.I):
        return sp.Dummy()
    possible = shown_signs(integrand, at_all_times(domain, integrand), depth)
    return signed_symbol(times(width, possible))


def at_all_times(domain: Domain, expr: sp.Basic) -> Domain:
    """Apply what the domain assumes of an unknown function to each of its values in `expr`."""
    said = [
        condition.xreplace({ALWAYS: value.args[0]})
        for value in sp.ordered(expr.atoms(AppliedUndef))
        for condition in domain.conditions
        if condition.has(value.func(ALWAYS))
        and (value.args[0].is_Symbol or not condition.has(sp.Derivative))
    ]
    return domain.given(*said)
