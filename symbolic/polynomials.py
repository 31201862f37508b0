"""Polynomials in the states whose coefficients stay as they were written."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeVar

import sympy as sp

from itoforge.symbolic.factoring import total

_Key = TypeVar("_Key")  # a monomial, or the exponent of one variable
Monomial = tuple[int, ...]
Polynomial = dict[Monomial, sp.Expr]


def polynomial(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> Polynomial | None:
    """The coefficient of each monomial in `variables`, or None if `expr` is no polynomial."""
    if not expr.has(*variables):
        return {(0,) * len(variables): expr} if expr != 0 else {}
    if expr.is_Symbol:
        return {tuple(int(expr == v) for v in variables): sp.S.One}
    repeated = expr.is_Pow and expr.exp.is_Integer and expr.exp > 0
    if not (repeated or expr.is_Add or expr.is_Mul):
        return None
    parts = []
    for argument in [expr.base] if repeated else expr.args:
        part = polynomial(argument, variables)
        if part is None:
            return None
        parts.append(part)
    if expr.is_Add:
        return collected(term for part in parts for term in part.items())
    product, *others = parts * int(expr.exp) if repeated else parts
    for other in others:
        product = collected(
            (times(a, b), x * y) for a, x in product.items() for b, y in other.items()
        )
    return product


def times(first: Monomial, second: Monomial) -> Monomial:
    """The product of two monomials."""
    return tuple(a + b for a, b in zip(first, second, strict=True))


def lowered(monomial: Monomial, index: int) -> Monomial:
    """The monomial divided by one of its variables."""
    return (*monomial[:index], monomial[index] - 1, *monomial[index + 1 :])


def power_product(monomial: Monomial, values: Sequence[sp.Expr]) -> sp.Expr:
    """The monomial at these values of its variables."""
    return sp.Mul(*(value**power for value, power in zip(values, monomial, strict=True) if power))


def collected(terms: Iterable[tuple[_Key, sp.Expr]]) -> dict[_Key, sp.Expr]:
    """The sum of these terms, without those that cancel."""
    groups = defaultdict(list)
    for monomial, coefficient in terms:
        groups[monomial].append(coefficient)
    sums = ((monomial, total(parts)) for monomial, parts in groups.items())
    return {monomial: coefficient for monomial, coefficient in sums if coefficient != 0}


def line(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The slope and the intercept, if `expr` is affine in x."""
    terms = polynomial(expr, [x])
    if terms is None or any(power > 1 for (power,) in terms):
        return None
    return terms.get((1,), sp.S.Zero), terms.get((0,), sp.S.Zero)


def power_terms(expr: sp.Expr, z: sp.Symbol) -> dict[sp.Expr, sp.Expr] | None:
    """The coefficient of each power of a positive z, or None. Exponents may be symbols."""
    terms = []
    for term in sp.Add.make_args(_multiplied_out(expr, z)):
        coefficient, varying = term.as_independent(z, as_Add=False)
        exponent = sp.S.Zero
        for factor in sp.Mul.make_args(varying) if varying.has(z) else ():
            base, power = factor.as_base_exp()
            if base != z or power.has(z):
                return None
            exponent += power
        terms.append((sp.expand(exponent), coefficient))
    return collected(terms)


def _multiplied_out(expr: sp.Expr, z: sp.Symbol) -> sp.Expr:
    """Expand `expr` in z, leaving each part that is free of z as it was written."""
    if not expr.has(z):
        return expr
    if expr.is_Add:
        return sp.Add(*(_multiplied_out(term, z) for term in expr.args))
    if expr.is_Pow and not (expr.exp.is_Integer and expr.exp > 0):
        terms = None if expr.exp.has(z) else power_terms(expr.base, z)
        if terms is None or len(terms) != 1:
            return expr
        [(exponent, coefficient)] = terms.items()
        return coefficient**expr.exp * z ** (exponent * expr.exp)
    if not (expr.is_Mul or expr.is_Pow):
        return expr
    products = [sp.S.One]
    for factor in expr.args if expr.is_Mul else [expr.base] * int(expr.exp):
        opened = sp.Add.make_args(_multiplied_out(factor, z)) if factor.has(z) else [factor]
        products = [a * b for a in products for b in opened]
    return sp.Add(*products)
