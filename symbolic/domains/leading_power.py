"""The leading power of an expression as z falls to zero, by cases on its parameters."""

from typing import NamedTuple

import sympy as sp

from itoforge.symbolic.domains.cases import Case
from itoforge.symbolic.domains.signs import NEGATIVE, POSITIVE, ZERO
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import total
from itoforge.symbolic.polynomials import power_terms


class Leading(NamedTuple):
    """coefficient·z^exponent, with a coefficient that is not zero."""

    coefficient: sp.Expr
    exponent: sp.Expr


class NoPowerLaw(NotDerivable):
    """The expression is not shown to behave like a power."""


def leading(expr: sp.Expr, z: sp.Symbol, case: Case) -> Leading | None:
    """The leading term in this case, or None if the expression vanishes for all z."""
    if (terms := power_terms(expr, z)) is not None:
        return _lowest([Leading(c, e) for e, c in terms.items()], case, is_exact=True)
    if expr.is_Add:
        above, below = sp.together(expr).as_numer_denom()
        if below.has(z) and power_terms(above, z) is not None:
            return _product([leading(above, z, case), leading(1 / below, z, case)])
        parts = [part for term in expr.args if (part := leading(term, z, case))]
        return _lowest(parts, case, is_exact=False)
    if expr.is_Mul:
        return _product([leading(factor, z, case) for factor in expr.args])
    if expr.is_Pow and not expr.exp.has(z):
        base = leading(expr.base, z, case)
        if base is None and not case.has(expr.exp, POSITIVE):
            raise NoPowerLaw
        return base and Leading(base.coefficient**expr.exp, base.exponent * expr.exp)
    return _of_function(expr, z, case)


def _product(parts: list[Leading | None]) -> Leading | None:
    known = [part for part in parts if part]
    if len(known) < len(parts):
        return None
    return Leading(sp.Mul(*(p.coefficient for p in known)), sp.Add(*(p.exponent for p in known)))


def _lowest(terms: list[Leading], case: Case, is_exact: bool) -> Leading | None:
    """The first power whose coefficients do not cancel. Only exact terms show what follows it."""
    while terms:
        least = terms[0].exponent
        for term in terms:
            if case.has(term.exponent - least, NEGATIVE):
                least = term.exponent
        tied = [term for term in terms if case.has(term.exponent - least, ZERO)]
        coefficient = total([term.coefficient for term in tied])
        if not case.has(coefficient, ZERO):
            return Leading(coefficient, least)
        if not is_exact:
            raise NoPowerLaw
        terms = [term for term in terms if term not in tied]
    return None


def _of_function(expr: sp.Expr, z: sp.Symbol, case: Case) -> Leading | None:
    """Find the leading term of |·|, or of a function that tends to a finite value but zero."""
    if not isinstance(expr, sp.Abs | sp.exp | sp.log | sp.tanh | sp.atan | sp.cos | sp.cosh):
        raise NoPowerLaw
    inner = leading(expr.args[0], z, case)
    if isinstance(expr, sp.Abs):
        return inner and Leading(abs(inner.coefficient), inner.exponent)
    if inner is None or case.has(inner.exponent, POSITIVE):
        limit = sp.S.Zero
    elif case.has(inner.exponent, ZERO):
        limit = inner.coefficient
    else:
        limit = sp.oo if case.has(inner.coefficient, POSITIVE) else -sp.oo
    value = expr.func(limit)
    if value.has(sp.oo, -sp.oo, sp.zoo, sp.nan, sp.AccumBounds) or case.has(value, ZERO):
        raise NoPowerLaw
    return Leading(value, sp.S.Zero)
