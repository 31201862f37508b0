"""Milstein's scheme: Euler's step, plus ½ Σⱼₖ (Lʲ bₖ)(ΔWⱼ ΔWₖ − ρⱼₖ h), where Lʲ = bⱼ·∇.

The strong order is 1 if the noises commute, Lʲ bₖ = Lᵏ bⱼ, as a single noise does. Otherwise the
Lévy areas that are left out hold it to 1/2.
"""

from dataclasses import replace
from itertools import combinations_with_replacement

import sympy as sp

from itoforge.derivations.model import Model
from itoforge.derivations.polynomials import polynomial
from itoforge.derivations.schemes import euler
from itoforge.derivations.schemes.draft import Draft
from itoforge.derivations.schemes.recipe import STEP, Orders, Scheme

ORDERS = Orders(strong=1, weak=1)


def milstein(model: Model) -> Scheme:
    if not model.diffusion.has(*model.states):
        return replace(euler.euler(model), name="milstein")
    draft = Draft(model)
    terms, commute = euler.terms(draft), True
    moves, dw = dict(terms.moves), terms.increments
    for i, x in enumerate(model.states):
        for j, k in combinations_with_replacement(range(len(dw)), 2):
            one, other = _derivative(model, i, j, k), _derivative(model, i, k, j)
            commute = commute and sp.expand(one - other) == 0
            coefficient = one / 2 if j == k else (one + other) / 2
            if coefficient != 0:
                bend = _guarded(draft, x, coefficient, terms.loadings[x])
                moves[x] += bend * (dw[j] * dw[k] - draft.frozen(model.correlation[j, k]) * STEP)
    results = euler.finish(draft, moves)
    return Scheme(
        name="milstein",
        summary="Milstein's step" + ", without the Lévy areas" * (not commute),
        orders=ORDERS if commute else euler.ORDERS,
        assignments=tuple(draft.assignments),
        results=results,
    )


def _derivative(model: Model, i: int, j: int, k: int) -> sp.Expr:
    """The derivative of state i's loading on noise k, along the loadings on noise j."""
    b = model.diffusion
    return sp.Add(*(b[n, j] * b[i, k].diff(x) for n, x in enumerate(model.states)))


def _guarded(draft: Draft, x: sp.Symbol, coefficient: sp.Expr, loadings: list[sp.Expr]) -> sp.Expr:
    """The coefficient, or 0 where the expansion that it comes from does not hold."""
    terms = polynomial(coefficient, draft.model.states)
    value = draft.let(draft.label(x, "bend"), draft.frozen(coefficient))
    if terms is None or any(sum(monomial) > 1 for monomial in terms):
        # Near a singular point or far out, the term may outweigh the one that it corrects.
        holds = 2 * sp.sqrt(STEP) * sp.Abs(value) < sum(sp.Abs(b) for b in loadings)
    else:
        # A path that is held at a bound has no noise to correct.
        lower, upper = draft.bounds[x]
        sides = [(lower, x > lower), (upper, x < upper)]
        holds = sp.And(
            *(side for end, side in sides if not end.is_infinite and coefficient.subs(x, end) != 0)
        )
    return draft.let(draft.label(x, "kept_bend"), sp.Piecewise((value, holds), (0, True)))
