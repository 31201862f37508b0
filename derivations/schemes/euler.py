"""The Euler scheme with full truncation: X′ = X + a(X̄) h + b(X̄) ΔW, for any SDE.

X̄ is X moved to the nearest point within its bounds. X itself may stray outside and X̄ is what is
reported; flooring or reflecting X would bias the paths upward (Lord, Koekkoek and van Dijk 2010).
"""

from dataclasses import dataclass

import sympy as sp

from itoforge.derivations.schemes import taming
from itoforge.derivations.schemes.draft import Draft, Values
from itoforge.derivations.schemes.recipe import STEP, Orders, Scheme
from itoforge.sde.model import Diffusion

ORDERS = Orders(strong=0.5, weak=1)
ADDITIVE_ORDERS = Orders(strong=1, weak=1)


@dataclass(frozen=True)
class Terms:
    """The parts of an Euler step, which a higher scheme adds to."""

    increments: tuple[sp.Expr, ...]
    drifts: dict[sp.Symbol, sp.Expr]
    loadings: dict[sp.Symbol, list[sp.Expr]]
    moves: dict[sp.Symbol, sp.Expr]


def euler(model: Diffusion) -> Scheme:
    draft = Draft(model)
    truncated = any(not bound.is_infinite for bounds in model.bounds for bound in bounds)
    summary = "Euler's step" + ", with full truncation" * truncated
    orders = ORDERS if model.diffusion.has(*model.states) else ADDITIVE_ORDERS
    return draft.scheme("euler", summary, orders, moved(draft, terms(draft).moves))


def terms(draft: Draft) -> Terms:
    model = draft.model
    names = ["dw"] if len(model.noises) == 1 else [f"dw{k + 1}" for k in range(len(model.noises))]
    normals = zip(names, draft.normals(), strict=True)
    increments = tuple(draft.let(name, sp.sqrt(STEP) * z) for name, z in normals)
    drifts, loadings, moves = {}, {}, {}
    for i, x in enumerate(model.states):
        drifts[x] = draft.let_for(x, "drift", taming.drift(draft, x, model.drift[i]))
        row = [taming.loading(draft, x, b) for b in model.diffusion.row(i)]
        loadings[x] = [draft.let_for(x, "loading", b) for b in row]
        noise = sum(b * dw for b, dw in zip(loadings[x], increments, strict=True))
        moves[x] = drifts[x] * STEP + noise
    return Terms(increments, drifts, loadings, moves)


def moved(draft: Draft, moves: Values) -> Values:
    """Return the next value of each state, given its change over the step."""
    return {x: draft.let(f"{x}_next", x + move) for x, move in moves.items()}
