"""Proofs that an expression is zero: by its normal form, or by differentiating its integrals."""

from collections.abc import Mapping

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.symbolic.algebra.cases import without
from itoforge.symbolic.algebra.normal_form import reduced, vanishes
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.domains.signs import NONNEGATIVE, POSITIVE
from itoforge.symbolic.functions import SMOOTH

_CONTINUOUS = (*SMOOTH, sp.Abs, AppliedUndef)  # on the real line


def is_zero(expr: sp.Expr, domain: Domain, depth: int = 3) -> bool:
    """Whether `expr` is shown to be zero wherever it is defined on the domain."""
    if vanishes(expr, domain):
        return True
    if not depth:
        return False
    ranges = {limits[1:] for integral in expr.atoms(sp.Integral) for limits in integral.limits}
    return any(
        _stays_zero(expr, x, start, domain, depth - 1)
        for lower, upper in sp.ordered(ranges)
        for x, start in ((upper, lower), (lower, upper))
        if x in expr.free_symbols and not (start.has(x) or start.is_infinite)
    )


def _stays_zero(expr: sp.Expr, x: sp.Symbol, start: sp.Expr, domain: Domain, depth: int) -> bool:
    """Say whether `expr` is zero at x = start, and constant from there to any x of the domain."""
    possible = domain.signs(x - start)
    along = without(domain, x)
    if not {-1, 1} <= possible:
        along = along.given(x >= start if possible <= NONNEGATIVE else x <= start)
    if not is_continuous(expr, x, along):
        return False
    try:
        if not is_zero(collapsed(replaced(expr, {x: start})), along, depth):
            return False
        slope = expr.diff(x) - _growth(reduced(expr, along), x) * expr
        return is_zero(slope, along, depth) or (
            depth > 1 and _stays_zero(reduced(slope, along), x, start, domain, 1)
        )
    except ZeroDivisionError:
        return False


def _growth(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The rate g′/g of the factor g(x) before an integral, which f′ − f·g′/g is then free of.

    If that is zero and f starts at zero, f stays there. g is an exponential, so it has no zero.
    """
    for term in sp.Add.make_args(expr):
        parts = sp.Mul.make_args(term)
        if any(isinstance(part, sp.Integral) and x in part.free_symbols for part in parts):
            return sp.Add(*(part.exp.diff(x) for part in parts if isinstance(part, sp.exp)))
    return sp.S.Zero


def replaced(expr: sp.Expr, values: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """Substitute all the values at once, also in derivatives of unknown functions."""
    if not any(v in values for slope in expr.atoms(sp.Derivative) for v in slope.variables):
        return expr.xreplace(values)
    return expr.subs(values, simultaneous=True)


def collapsed(expr: sp.Expr) -> sp.Expr:
    """Replace each integral over an empty range by zero."""
    return expr.replace(
        lambda e: isinstance(e, sp.Integral) and any(a == b for _, a, b in e.limits),
        lambda _: sp.S.Zero,
    )


def is_continuous(expr: sp.Basic, x: sp.Symbol, domain: Domain) -> bool:
    """Whether no pole, branch cut or jump is met as x moves. Unknown functions count as smooth."""
    if x not in expr.free_symbols or expr.is_Atom or isinstance(expr, sp.Derivative | sp.Subs):
        return True
    if isinstance(expr, sp.Integral):
        *inner, (s, lower, upper) = expr.limits
        integrand = sp.Integral(expr.function, *inner) if inner else expr.function
        if not all(is_continuous(limit, x, domain) for limit in (lower, upper)):
            return False
        if (lower.is_infinite or upper.is_infinite) and integrand.has(x):
            return False  # the convergence need not be uniform in x
        if not any(p.has(s, x) for p in _singular(integrand)):
            return True
        ranges = (domain.given(s >= a, s <= b) for a, b in ((lower, upper), (upper, lower)))
        met = [local for local in ranges if not local.is_empty()]
        return all(is_continuous(integrand, v, local) for local in met for v in (s, x))
    if not all(is_continuous(argument, x, domain) for argument in expr.args):
        return False
    if expr.is_Pow and not (expr.exp.is_Integer and expr.exp > 0):
        if expr.exp.is_Integer:
            return 0 not in domain.signs(expr.base)
        is_root = domain.signs(expr.exp) == POSITIVE
        return domain.signs(expr.base) <= (NONNEGATIVE if is_root else POSITIVE)
    if isinstance(expr, sp.log):
        return domain.signs(expr.args[0]) == POSITIVE
    return bool(expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, _CONTINUOUS))


def _singular(expr: sp.Expr) -> list[sp.Expr]:
    """The parts that are not continuous for all values of their arguments."""
    powers = [p for p in expr.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0)]
    return powers + [f for f in expr.atoms(sp.Function) if not isinstance(f, _CONTINUOUS)]
