"""Polynomials in the states whose coefficients stay as they were written."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import sympy as sp

from itoforge.derivations.factoring import total
from itoforge.derivations.model import Model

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


def collected(terms: Iterable[tuple[Monomial, sp.Expr]]) -> Polynomial:
    """The sum of these terms, without those that cancel."""
    groups = defaultdict(list)
    for monomial, coefficient in terms:
        groups[monomial].append(coefficient)
    sums = ((monomial, total(parts)) for monomial, parts in groups.items())
    return {monomial: coefficient for monomial, coefficient in sums if coefficient != 0}


def reduced(model: Model, expr: sp.Expr) -> sp.Expr:
    """`expr` as a visible polynomial in the states, if their bounds make it one.

    For x ≥ 0 this turns √(c·x)·√x into √c·x, and |x| into x.
    """
    if polynomial(expr, model.states) is not None:
        return expr
    positive = {
        state: sp.Dummy(str(state), positive=True)
        for state, (lower, _) in zip(model.states, model.bounds, strict=True)
        if lower.is_nonnegative
    }
    back = {dummy: state for state, dummy in positive.items()}
    signed = sp.factor_terms(expr.xreplace(positive))
    for attempt in (sp.powsimp, sp.expand, sp.cancel):
        candidate = attempt(signed).xreplace(back)
        if polynomial(candidate, model.states) is not None:
            return candidate
    return expr
