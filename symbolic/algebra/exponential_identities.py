"""An exact test for zero, for short rational expressions in exponentials and square roots.

Each exponential becomes a product of powers of variables, and each root a variable whose square is
known. What is left is a polynomial identity over the rationals.
"""

from collections import Counter, defaultdict
from functools import cache
from math import lcm
from typing import Any

import sympy as sp
from sympy.polys.rings import PolyRing

from itoforge.symbolic.factoring import wholes

_MOST_TERMS = 300
_WAVES = (sp.sin, sp.cos, sp.sinh, sp.cosh)

_Fraction = tuple[Any, Counter[Any]]  # a polynomial, and the powers of those that divide it


class _TooLong(Exception):
    """The polynomials have outgrown what is cheap."""


def is_zero(expr: sp.Expr) -> bool:
    """Whether `expr` is shown to be zero wherever it is defined. False means only "not shown"."""
    if expr.is_number:
        return bool(expr == 0)
    expr = _in_powers(expr.rewrite(*_WAVES, sp.exp) if expr.has(*_WAVES) else expr)
    roots: dict[sp.Expr, sp.Dummy] = defaultdict(sp.Dummy)
    halves = (p for p in wholes(expr) if p.is_Pow and p.exp.is_Rational and p.exp.q == 2)
    expr = expr.xreplace({sp.I: roots[-sp.S.One], **{p: roots[p.base] ** p.exp.p for p in halves}})
    parts = [expr, *(root**2 - radicand for radicand, root in roots.items())]
    hidden = {e: sp.Dummy() for part in parts for e in wholes(part)}
    parts = [part.xreplace(hidden) for part in parts]
    others = sp.Tuple(*parts).free_symbols.difference(roots.values())
    try:
        above, *squares = _numerators(parts, PolyRing([*roots.values(), *others], sp.QQ))
    except _TooLong:
        return False
    return not above.rem(squares)


def _in_powers(expr: sp.Expr) -> sp.Expr:
    """With a variable for exp(m/n), for each product m in an exponent."""
    exponents = {
        e: sp.expand(e.exp).as_coefficients_dict() for e in wholes(expr) if isinstance(e, sp.exp)
    }
    scale = lcm(*(int(c.q) for terms in exponents.values() for c in terms.values()))
    variables: dict[sp.Expr, sp.Dummy] = defaultdict(sp.Dummy)
    return expr.xreplace(
        {
            e: sp.Mul(*(variables[m] ** (c * scale) for m, c in terms.items()))
            for e, terms in exponents.items()
        }
    )


def _numerators(exprs: list[sp.Expr], ring: PolyRing) -> list[Any]:
    """Over a common denominator, without the greatest common divisors that are slow to find."""

    def product(powers: Counter[Any], first: Any = ring.one) -> Any:
        for factor in powers.elements():
            if len(first := first * factor) > _MOST_TERMS:
                raise _TooLong
        return first

    @cache
    def fraction(expr: sp.Expr) -> _Fraction:
        if expr.is_Atom:
            return ring(expr), Counter()
        if expr.is_Pow:
            (above, below), n = fraction(expr.base), int(expr.exp)
            if abs(n) > _MOST_TERMS:
                raise _TooLong
            up = Counter({above: abs(n)})
            down = Counter({factor: count * abs(n) for factor, count in below.items()})
            return (product(up), down) if n > 0 else (product(down), up)
        parts = [fraction(argument) for argument in expr.args]
        common = Counter[Any]()
        for _, below in parts:
            common = common | below if expr.is_Add else common + below
        if expr.is_Mul:
            return product(Counter(above for above, _ in parts)), common
        return sum(product(common - below, above) for above, below in parts), common

    return [fraction(expr)[0] for expr in exprs]
