"""One state of a model on its own, and the shapes that its coefficients can have."""

import sympy as sp

from itoforge.derivations.errors import NotDerivable
from itoforge.derivations.expectations.growth import driving_states
from itoforge.derivations.factoring import factored
from itoforge.derivations.model import Model
from itoforge.derivations.polynomials import collected, polynomial, reduced


def own_coefficients(model: Model, state: int) -> tuple[sp.Expr, sp.Expr]:
    """The drift and the variance rate of a state that is a Markov process by itself."""
    x = model.states[state]
    drift, variance = (
        reduced(model, shortest(e)) for e in (model.drift[state], model.covariance[state, state])
    )
    others = [str(y) for y in model.states if y != x and sp.Tuple(drift, variance).has(y)]
    if others:
        raise NotDerivable(f"the equation of {x} involves {' and '.join(others)}")
    if variance == 0:
        raise NotDerivable(f"{x} has no noise")
    return drift, variance


def is_driven(model: Model, state: int) -> bool:
    """Whether the equation of this state involves another."""
    return len(driving_states(model, [model.states[state]])) > 1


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
        terms.append(((sp.expand(exponent),), coefficient))
    return {exponent: c for (exponent,), c in collected(terms).items()}


def _multiplied_out(expr: sp.Expr, z: sp.Symbol) -> sp.Expr:
    """`expr` expanded in z, with each part that is free of z left as it was written."""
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


def shortest(expr: sp.Expr) -> sp.Expr:
    """`expr`, or its factored form if that is shorter."""
    if not expr.has(sp.Add):
        return expr
    return min(expr, factored(expr), key=sp.count_ops)
