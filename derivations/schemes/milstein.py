"""Milstein's (1974) scheme: Euler's step, plus ½ Σⱼₖ (Lʲ bₖ)(ΔWⱼ ΔWₖ − ρⱼₖ h), where Lʲ = bⱼ·∇.

The strong order is 1 if the noises commute, Lʲ bₖ = Lᵏ bⱼ, as a single noise does. Otherwise the
Lévy areas that are left out hold it to 1/2.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations, combinations_with_replacement

import sympy as sp

from itoforge.derivations.schemes import euler
from itoforge.derivations.schemes.draft import Draft
from itoforge.derivations.schemes.recipe import STEP, Orders, Scheme
from itoforge.sde.model import Diffusion
from itoforge.sde.structure import is_linear

ORDERS = Orders(strong=1, weak=1)


def milstein(model: Diffusion) -> Scheme:
    if not model.diffusion.has(*model.states):
        return replace(euler.euler(model), name="milstein")
    draft = Draft(model)
    following, commutes = euler.moved(draft, moves(draft, euler.terms(draft))), commute(model)
    summary = "Milstein's step" + ", without the Lévy areas" * (not commutes)
    return draft.scheme("milstein", summary, ORDERS if commutes else euler.ORDERS, following)


def commute(model: Diffusion) -> bool:
    """Whether Lʲ bₖ = Lᵏ bⱼ for every two noises."""
    b = model.diffusion
    return all(
        sp.expand(_along(model, b.col(j), i, k) - _along(model, b.col(k), i, j)) == 0
        for i in range(b.rows)
        for j, k in combinations(range(b.cols), 2)
    )


def moves(draft: Draft, terms: euler.Terms) -> dict[sp.Symbol, sp.Expr]:
    """Each state's change over the step."""
    model, dw, found = draft.model, terms.increments, dict(terms.moves)
    for i, x in enumerate(model.states):
        for j, k in combinations_with_replacement(range(len(dw)), 2):
            bend = _coefficient(draft, terms, i, [(j, k)] if j == k else [(j, k), (k, j)])
            if bend != 0:
                found[x] += bend * (dw[j] * dw[k] - draft.frozen(model.correlation[j, k]) * STEP)
    return found


def _along(model: Diffusion, direction: Iterable[sp.Expr], i: int, k: int) -> sp.Expr:
    """The derivative, in this direction, of state i's loading on noise k."""
    pairs = zip(direction, model.states, strict=True)
    return sp.Add(*(weight * model.diffusion[i, k].diff(x) for weight, x in pairs))


def _coefficient(draft: Draft, terms: euler.Terms, i: int, pairs: list[tuple[int, int]]) -> sp.Expr:
    """Return ½ Σ Lʲ bₖ over the pairs, for state i; or 0 where the expansion does not hold."""
    model, x = draft.model, draft.model.states[i]
    value = sp.Add(*(_along(model, model.diffusion.col(j), i, k) for j, k in pairs)) / 2
    if value == 0:
        return value
    if not is_linear(model, value):
        loadings = sp.Matrix(list(terms.loadings.values()))
        value = sp.Add(*(_along(model, loadings.col(j), i, k) for j, k in pairs)) / 2
        bend = draft.let_for(x, "bend", draft.frozen(value))
        # Near a singular point or far out, the term may outweigh the one that it corrects.
        holds = 2 * sp.sqrt(STEP) * sp.Abs(bend) < sum(sp.Abs(b) for b in terms.loadings[x])
    else:
        bend = draft.let_for(x, "bend", draft.frozen(value))
        # A path that is held at a bound has no noise to correct.
        lower, upper = draft.bounds[x]
        sides = [(lower, x > lower), (upper, x < upper)]
        holds = sp.And(*(side for b, side in sides if not b.is_infinite and value.subs(x, b) != 0))
    return draft.let_for(x, "kept_bend", sp.Piecewise((bend, holds), (0, True)))
