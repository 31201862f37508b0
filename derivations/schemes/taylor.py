"""The simplified Itô-Taylor scheme of weak order 2, for commuting noises (Kloeden and Platen 1992).

It is Milstein's step plus ½ L⁰a h² + ½ Σₖ (Lᵏa + L⁰bₖ) ΔWₖ h, where L⁰ is the generator. No time
derivative is needed, because the coefficients are frozen at the middle of the step.
"""

from functools import partial

import sympy as sp

from itoforge.derivations.schemes import euler, milstein
from itoforge.derivations.schemes.draft import Draft
from itoforge.derivations.schemes.recipe import STEP, Orders, Scheme
from itoforge.sde.generator import applied
from itoforge.sde.model import Diffusion
from itoforge.sde.terms import Brownian, Drift
from itoforge.symbolic.errors import NotDerivable

ORDERS = Orders(strong=1, weak=2)


def taylor(model: Diffusion) -> Scheme:
    if not milstein.commute(model) or model.correlation.has(*model.states):
        raise NotDerivable("the noises do not commute")
    kinks = sp.Tuple(*model.drift, *model.diffusion).atoms(
        sp.Abs, sp.sign, sp.Max, sp.Min, sp.besseli, sp.gamma
    )
    if any(kink.has(*model.states) for kink in kinks):
        raise NotDerivable("a coefficient has no second derivative that can be used")
    draft = Draft(model)
    terms = euler.terms(draft)
    moves = milstein.moves(draft, terms)
    for i, x in enumerate(model.states):
        moves[x] += _second_order(draft, terms, i)
    summary = "Milstein's step, with the further terms of the Itô-Taylor series that move a mean"
    return draft.scheme("taylor", summary, ORDERS, euler.moved(draft, moves))


def _second_order(draft: Draft, terms: euler.Terms, i: int) -> sp.Expr:
    model, x = draft.model, draft.model.states[i]
    noises = range(len(model.noises))
    b = sp.Matrix(len(model.states), len(noises), lambda n, k: terms.loadings[model.states[n]][k])
    # These are the coefficients as Euler's step uses them, which may be tamed.
    tamed = (
        Drift(model.states, tuple(terms.drifts.values())),
        Brownian(model.states, sp.ImmutableMatrix(b * model.correlation * b.T)),
    )
    let = partial(draft.let_for, x)
    drift = let("drift_change", STEP * draft.frozen(applied(tamed, model.drift[i])) / 2)
    rates = (
        Drift(model.states, tuple(b.col(k))).applied(model.drift[i])
        + applied(tamed, model.diffusion[i, k])
        for k in noises
    )
    loadings = [let("loading_change", STEP * draft.frozen(rate) / 2) for rate in rates]
    change = drift * STEP + sum(c * dw for c, dw in zip(loadings, terms.increments, strict=True))
    if change == 0:
        return change
    # Near a singular point or far out, the terms may outweigh those that they correct.
    size = sp.sqrt(STEP) * sp.Abs(drift) + sum(map(sp.Abs, loadings))
    first = sp.sqrt(STEP) * sp.Abs(terms.drifts[x]) + sum(map(sp.Abs, terms.loadings[x]))
    is_smaller = let("extra", size) < let("first", first)
    return let("change", sp.Piecewise((change, is_smaller), (0, True)))
