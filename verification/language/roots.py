"""The real roots of an equality, and the value of a condition once an equality is put in."""

from collections.abc import Mapping

import sympy as sp
from sympy.solvers.solveset import invert_real

from itoforge.symbolic.algebra.cases import NeedsCases, is_nonnegative, is_nonzero, is_real
from itoforge.symbolic.algebra.limits import NoValue, substituted
from itoforge.symbolic.algebra.normal_form import vanishes
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.domains.signs import radicands
from itoforge.symbolic.errors import NotDerivable


def real_roots(gap: sp.Expr, x: sp.Symbol, domain: Domain) -> list[sp.Expr]:
    """Solve gap = 0 for real x, if it is of degree two or can be inverted step by step.

    The answer is all the roots, or none if they are not found. Raises NeedsCases where that depends
    on the other symbols.
    """
    low = gap.as_poly(x)
    if low is not None and low.degree() <= 2 and is_nonzero(low.LC(), domain):
        if low.degree() == 1:
            return [-low.TC() / low.LC()]
        a, b, c = low.all_coeffs()
        if is_nonnegative(discriminant := sp.factor(b**2 - 4 * a * c), domain):
            root = domain.simplify(sp.sqrt(discriminant))
            return [(-b + root) / (2 * a), (-b - root) / (2 * a)]
    if gap.count(x) != 1 or not _is_invertible(gap, x, domain):
        return []
    left, solutions = invert_real(gap, 0, x)
    if isinstance(solutions, sp.Intersection) and sp.S.Reals in solutions.args:
        solutions = sp.Intersection(*(part for part in solutions.args if part is not sp.S.Reals))
    if left != x or not isinstance(solutions, sp.FiniteSet):
        return []
    divisors = (p.base for p in solutions.atoms(sp.Pow) if p.exp.is_negative)
    if not all(is_nonzero(divisor, domain) for divisor in divisors):
        return []
    roots = list(sp.ordered(solutions))
    return roots if all(vanishes(gap.xreplace({x: root}), domain) for root in roots) else []


def real_and_imaginary(gap: sp.Expr) -> tuple[sp.Expr, ...]:
    """Return the two parts of a complex value as real formulas, or nothing if none are found."""
    if radicands(gap):
        return ()
    parts = tuple(sp.expand(part) for part in (sp.re(gap), sp.im(gap)))
    return () if any(part.has(sp.I, sp.re, sp.im) for part in parts) else parts


def _is_invertible(expr: sp.Expr, x: sp.Symbol, domain: Domain) -> bool:
    """Whether undoing each step from x to `expr` loses no root.

    exp(μ·t) = 1 does not give μ = 0 where t = 0, and xⁿ = 1 does not give x = 1 for an even n.
    """
    while expr != x:
        if isinstance(expr, sp.Integral | sp.Derivative | sp.Subs | sp.Piecewise):
            return False
        inner = next(part for part in expr.args if part.has(x))
        others = [part for part in expr.args if part != inner]
        # Over the complex numbers only these steps are one to one.
        is_root = expr.is_Pow and expr.exp.is_Rational and abs(expr.exp) <= 1
        is_one_to_one = expr.is_Add or expr.is_Mul or is_root or isinstance(expr, sp.log)
        if not all(is_real(part, domain) for part in (others if is_one_to_one else expr.args)):
            return False
        if expr.is_Mul and not all(is_nonzero(part, domain) for part in others):
            return False
        if expr.is_Pow and not expr.exp.is_Rational:
            is_exponent = inner == expr.exp
            is_defined = domain.implies(expr.base > 0 if is_exponent else inner >= 0)
            if not (is_defined and is_nonzero(expr.base - 1 if is_exponent else expr.exp, domain)):
                return False
        expr = inner
    return True


def _with_own_variables(integral: sp.Integral) -> sp.Expr:
    """Rename the variables of an integral, so that no value is put in their place."""
    body = integral.function
    for x, *ends in integral.limits:
        own = sp.Dummy(x.name, real=True)
        body = sp.Integral(body.xreplace({x: own}), (own, *ends))
    return body


def with_values(
    condition: sp.Basic, values: Mapping[sp.Symbol, sp.Expr], domain: Domain
) -> sp.Basic:
    """Put values into a condition. Removable singularities are filled in; at a pole it is false."""
    if any(set(each.variables) & set(values) for each in condition.atoms(sp.Integral)):
        condition = condition.replace(lambda e: isinstance(e, sp.Integral), _with_own_variables)
    filled: dict[sp.Basic, sp.Basic] = {}
    for relation in condition.atoms(sp.Rel) if values else ():
        below = (p.base for p in relation.atoms(sp.Pow) if p.exp.is_negative)
        if any(base.has(*values) and sp.expand(base.xreplace(values)) == 0 for base in below):
            try:
                sides = (substituted(side, values, domain) for side in relation.args)
                filled[relation] = relation.func(*sides)
            except NoValue:
                filled[relation] = sp.false
            except (NotDerivable, NeedsCases):
                continue
    return sp.S(sp.S(condition.xreplace(filled)).xreplace(values))
