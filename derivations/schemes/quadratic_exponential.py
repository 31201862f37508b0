"""Andersen's (2008) quadratic-exponential scheme, for models with a square-root factor.

Each factor moves to a non-negative value with its exact conditional mean and variance. Any other
state takes an Euler step, in its logarithm if it is geometric, with the factors at their averages
over the step. The part of its noise that it shares with a factor is read from that factor's move.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import sympy as sp

from itoforge.derivations.schemes import euler, taming
from itoforge.derivations.schemes.draft import Draft, Values
from itoforge.derivations.schemes.recipe import STEP, Call, Maximum, Orders, Scheme
from itoforge.derivations.schemes.square_root import StepMean
from itoforge.sde.model import Diffusion
from itoforge.sde.structure import SquareRootFactor, relative_coefficients, square_root_factor
from itoforge.symbolic.errors import NotDerivable

ORDERS = Orders(strong=1, weak=2)  # of a factor on its own; other states have Euler's


@dataclass(frozen=True)
class FactorMove:
    """A factor's step. `martingale` stands for ∫ √y dW."""

    factor: SquareRootFactor
    following: sp.Expr
    area: sp.Expr
    shock: sp.Expr
    martingale: sp.Expr


def quadratic_exponential(model: Diffusion) -> Scheme:
    factors = independent_factors(model)
    if not factors:
        raise NotDerivable("no state is a square-root factor with a noise of its own")
    draft = Draft(model)
    for factor, _ in factors.values():
        draft.take_as_inside(factor.state)
    normals = draft.normals()
    moves = {k: factor_move(draft, *factors[k], normals[k]) for k in factors}
    following = {move.factor.state: move.following for move in moves.values()}
    areas = {move.factor.state: move.area for move in moves.values()}
    others = [x for x in model.states if x not in following]
    averages = {x: draft.let(f"{x}_average", area / STEP) for x, area in areas.items() if others}
    for x in others:
        following[x] = draft.let(f"{x}_next", _other_state(draft, x, normals, moves, averages))
    alone = not others and not any(f.inflow.has(*model.states) for f, _ in factors.values())
    orders = ORDERS if alone else euler.ORDERS
    return draft.scheme("qe", "Andersen's quadratic-exponential step", orders, following, areas)


def independent_factors(model: Diffusion) -> dict[int, tuple[SquareRootFactor, sp.Expr]]:
    """Map each noise that alone drives a factor to that factor and its a in a·√y dW."""
    found: dict[int, tuple[SquareRootFactor, sp.Expr]] = {}
    for i in range(len(model.states)):
        factor = square_root_factor(model, i)
        noises = [k for k, b in enumerate(model.diffusion.row(i)) if b != 0]
        if factor is None or factor.power != 1 or len(noises) != 1:
            continue
        amplitude = factor.over_root(factor.direction * model.diffusion[i, noises[0]])
        if amplitude is not None and all(model.correlation[noises[0], k] == 0 for k in found):
            found[noises[0]] = factor, amplitude
    return found


def factor_move(
    draft: Draft, factor: SquareRootFactor, amplitude: sp.Expr, z: sp.Expr
) -> FactorMove:
    let = partial(draft.let_for, factor.state)
    inflow = draft.frozen(factor.inflow)
    is_inward = draft.model.state_domain.implies(factor.inflow >= 0)
    step = StepMean.of(
        draft, factor.state, factor.speed, inflow if is_inward else Maximum(inflow, 0)
    )
    y = let("distance", factor.coordinate(factor.state))
    mean = let("mean", step.decay * y + step.span * step.inflow)
    unit = let("unit", sp.sqrt(step.span * step.decay * y + step.span**2 * step.inflow / 2))
    deviation = let("deviation", draft.frozen(amplitude) * unit)
    shock = let("shock", Call("quadratic_exponential", (mean, deviation, z)))
    moved = Maximum(mean + deviation * shock, 0)
    moved = draft.let(f"{factor.state}_next" if y == factor.state else "next_distance", moved)
    following = draft.let(f"{factor.state}_next", factor.value(moved))
    draft.take_as_inside(following)
    area = factor.bound * STEP + factor.direction * step.area(draft, factor.state, y, moved)
    martingale = let("martingale", 2 * unit * shock / (1 + step.decay))
    return FactorMove(factor, following, let("area", area), shock, martingale)


def _other_state(
    draft: Draft,
    x: sp.Symbol,
    normals: Sequence[sp.Expr],
    moves: dict[int, FactorMove],
    means: Values,
) -> sp.Expr:
    model = draft.model
    i, rho = model.states.index(x), model.correlation
    drift, loadings = model.drift[i], list(model.diffusion.row(i))
    if geometric := relative_coefficients(model, i):
        drift, *loadings = map(sp.factor_terms, geometric)
        drift -= sp.factor_terms(sp.expand(model.covariance[i, i] / x**2)) / 2
    noise = sp.S.Zero
    for k, b in enumerate(loadings):
        if k not in moves and b != 0:
            own = normals[k] - sum(draft.frozen(rho[k, f]) * normals[f] for f in moves)
            loading = taming.loading(draft, x, b, means)
            noise += draft.let(f"{x}_own_noise", loading * sp.sqrt(STEP) * own)
    for f, move in moves.items():
        shared = sp.Add(*(b * rho[k, f] for k, b in enumerate(loadings)))
        # A coefficient of a factor's noise is taken at the start of the step, as Itô's integral is.
        weight = move.factor.over_root(shared)
        if weight is None:
            term = taming.loading(draft, x, shared) * sp.sqrt(STEP) * move.shock
        else:
            term = taming.loading(draft, x, weight) * move.martingale
        noise += draft.let(f"{x}_shared_noise", term)
    change = draft.let(f"{x}_drift", taming.drift(draft, x, drift, means)) * STEP + noise
    return x * sp.exp(change) if geometric else x + change
