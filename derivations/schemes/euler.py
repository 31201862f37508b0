"""The Euler scheme with full truncation: X′ = X + a(X̄) h + b(X̄) ΔW, for any SDE.

X̄ is X moved to the nearest point within its bounds. X itself may stray outside and X̄ is what is
reported; flooring or reflecting X would bias the paths upward.
"""

from dataclasses import dataclass

import sympy as sp

from itoforge.derivations.schemes import taming
from itoforge.derivations.schemes.draft import Draft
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
    results = finish(draft, terms(draft).moves)
    truncated = any(not end.is_infinite for ends in model.bounds for end in ends)
    return Scheme(
        name="euler",
        summary="Euler's step" + ", with full truncation" * truncated,
        orders=ORDERS if model.diffusion.has(*model.states) else ADDITIVE_ORDERS,
        assignments=tuple(draft.assignments),
        results=results,
    )


def terms(draft: Draft) -> Terms:
    model = draft.model
    names = ["dw"] if len(model.noises) == 1 else [f"dw{k + 1}" for k in range(len(model.noises))]
    normals = zip(names, draft.normals(), strict=True)
    increments = tuple(draft.let(name, sp.sqrt(STEP) * z) for name, z in normals)
    drifts, loadings, moves = {}, {}, {}
    for i, x in enumerate(model.states):
        drifts[x] = draft.let(draft.label(x, "drift"), taming.drift(draft, x, model.drift[i]))
        row = [taming.loading(draft, x, b) for b in model.diffusion.row(i)]
        loadings[x] = [draft.let(draft.label(x, "loading"), b) for b in row]
        noise = sum(b * dw for b, dw in zip(loadings[x], increments, strict=True))
        moves[x] = drifts[x] * STEP + noise
    return Terms(increments, drifts, loadings, moves)


def finish(draft: Draft, moves: dict[sp.Symbol, sp.Expr]) -> tuple[sp.Expr, ...]:
    """The next states, and the integral of the rate."""
    following = {x: draft.let(f"{x}_next", x + move) for x, move in moves.items()}
    rate = draft.model.rate
    area = [] if rate is None else [draft.let("area", draft.area(rate, following))]
    return (*following.values(), *area)
