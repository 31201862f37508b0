"""Limits from one side, and the value of an expression at a removable singularity."""

from collections.abc import Mapping

import sympy as sp

from itoforge.symbolic.algebra.cases import Undecided, sign, without
from itoforge.symbolic.algebra.growth_rates import Growth
from itoforge.symbolic.algebra.identities import collapsed, replaced
from itoforge.symbolic.algebra.normal_form import reduced, vanishes
from itoforge.symbolic.algebra.series import Expander, TooShort
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.printing import text

_FAR = sp.Dummy("x", positive=True)
_NEAR = sp.Dummy("x", positive=True)


class NoValue(Undecided):
    """An expression has a pole where it is wanted."""


def limit(expr: sp.Expr, x: sp.Symbol, target: sp.Expr, side: int, domain: Domain) -> sp.Expr:
    """The limit as x tends to `target`, which if finite is approached from above if `side` is 1."""
    far = expr.xreplace({x: _approach(target, side)})
    first, second = (_by_growth, _by_series) if target.is_infinite else (_by_series, _by_growth)
    try:
        try:
            return first(far, domain)
        except Undecided:
            return second(far, domain)
    except ZeroDivisionError:
        raise NoValue(f"a formula divides by zero as {x} tends to {text(target)}") from None


def eventual_sign(expr: sp.Expr, x: sp.Symbol, target: sp.Expr, side: int, domain: Domain) -> int:
    """The sign that `expr` has once x is near enough to `target`."""
    return Growth(_FAR, domain).eventual_sign(expr.xreplace({x: _approach(target, side)}))


def substituted(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr], domain: Domain) -> sp.Expr:
    """Substitute the values into `expr`, filling in removable singularities."""
    for x, value in values.items():
        if x not in expr.free_symbols:
            continue
        plain = replaced(expr, {x: value})
        bases = [p.base for p in expr.atoms(sp.Pow) if p.exp.is_negative]
        bases += [logarithm.args[0] for logarithm in expr.atoms(sp.log)]
        singular = (vanishes(b.xreplace({x: value}), domain) for b in bases if b.has(x))
        if any(singular) or plain.has(sp.zoo, sp.nan):
            others = {y: v for y, v in values.items() if y != x}
            plain = _filled(substituted(expr, _regular(expr, others), domain), x, value, domain)
        expr = collapsed(plain) if plain.has(sp.Integral) else plain
    return expr


def _regular(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """Those of the values at which no denominator is zero."""
    bases = [p.base for p in expr.atoms(sp.Pow) if p.exp.is_negative]
    return {
        x: value
        for x, value in values.items()
        if all(sp.expand(base.xreplace({x: value})) != 0 for base in bases)
    }


def _filled(expr: sp.Expr, x: sp.Symbol, value: sp.Expr, domain: Domain) -> sp.Expr:
    above, below = (limit(expr, x, value, side, without(domain, x)) for side in (1, -1))
    if above.has(sp.oo, -sp.oo) or not vanishes(above - below, domain):
        raise NoValue(f"a formula has no value at {x} = {text(value)}")
    return above


def _approach(target: sp.Expr, side: int) -> sp.Expr:
    return sp.sign(target) * _FAR if target.is_infinite else target + side / _FAR


def _by_growth(expr: sp.Expr, domain: Domain) -> sp.Expr:
    return Growth(_FAR, domain).limit(expr)


def _by_series(expr: sp.Expr, domain: Domain) -> sp.Expr:
    near = expr.xreplace({_FAR: 1 / _NEAR})
    for depth in (2, 4, 7, 12):
        try:
            series = Expander(_NEAR, domain, depth).series(near)
        except TooShort:
            continue
        for power, coefficient in sorted(series.terms.items()):
            if power < 0 and (direction := sign(reduced(coefficient, domain), domain)):
                return direction * sp.oo
        if series.order > 0:
            return series.terms.get(sp.S.Zero, sp.S.Zero)
    raise Undecided("the terms of a series cancel")
