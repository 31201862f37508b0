"""Expressions in dt, dW and dN, and Itô's table for their products."""

import sympy as sp

from itoforge.sde.generator import noise_differentials
from itoforge.sde.model import Model
from itoforge.symbolic.algebra.cases import Undecided
from itoforge.symbolic.polynomials import polynomial
from itoforge.symbolic.symbols import DT


def has_differentials(expr: sp.Basic, model: Model) -> bool:
    return expr.has(DT, *noise_differentials(model), *(jump.differential for jump in model.jumps))


def coefficients(expr: sp.Expr, model: Model) -> dict[sp.Expr, sp.Expr]:
    """Return the coefficients of 1, dt, each dW and each dN.

    Itô's table has dW·dW′ = ρ·dt and dN·dN = dN, and all other products are 0.
    """
    noises = (*noise_differentials(model), *(jump.differential for jump in model.jumps))
    terms = polynomial(expr, (DT, *noises))
    if terms is None:
        raise Undecided("a differential may only be multiplied, added, or divided by dt")
    found = dict.fromkeys((sp.S.One, DT, *noises), sp.S.Zero)
    for (in_time, *in_noises), coefficient in terms.items():
        present = [k for k, n in enumerate(in_noises) for _ in range(n)]
        if in_time + len(present) <= 1:
            found[noises[present[0]] if present else DT**in_time] += coefficient
        elif in_time:
            continue
        elif present[-1] >= len(model.noises):
            if present[0] == present[-1]:
                found[noises[present[0]]] += coefficient
        elif len(present) == 2:
            found[DT] += coefficient * model.correlation[present[0], present[1]]
    return found


def by_ito_table(expr: sp.Expr, model: Model, over: sp.Expr = sp.S.One) -> sp.Expr:
    """Reduce `expr` to a linear form in the differentials, and then divide it by `over`."""
    if not has_differentials(expr, model):
        return expr / over if over != 1 else expr
    return sp.Add(*(c * unit / over for unit, c in coefficients(expr, model).items()))
