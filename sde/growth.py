"""When a stochastic integral may be dropped from an expectation.

If drift and noise grow at most linearly, every moment is finite, so the stochastic integral in
d(polynomial) is a martingale. A state may also grow like any power of states that do not depend
on it. Without such a reason the integral is only a local martingale: dX = σ·X^(3/2) dW has no
drift, and yet its mean falls. A jump counts by its size times its intensity, and the states then
have those moments that the jumps have.

One factor of a price such as Heston's S is allowed too, by a change of measure.
"""

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from itoforge.sde.affine import log_change, proportional_states
from itoforge.sde.generator import generator
from itoforge.sde.jumps import Jump
from itoforge.sde.model import Model, reduced
from itoforge.sde.structure import driving_states
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored
from itoforge.symbolic.functions import BOUNDED
from itoforge.symbolic.polynomials import polynomial
from itoforge.symbolic.printing import text


class FastGrowth(NotDerivable):
    """A coefficient is not shown to grow at most linearly."""


@lru_cache(maxsize=256)
def finite_moment_conditions(model: Model, states: tuple[sp.Symbol, ...]) -> tuple[sp.Basic, ...]:
    """Return what must hold, beyond the domain, for all moments of these states to be finite."""
    model.require_known_terms()
    needed: list[sp.Basic] = []
    driving = driving_states(model, states)
    bounds = dict(zip(model.states, model.bounds, strict=True))
    unbounded = {x for x in driving if any(end.is_infinite for end in bounds[x])}
    for state in driving:
        i = model.states.index(state)
        own = {x for x in unbounded if state in driving_states(model, [x])}
        own &= {*driving_states(model, [state])}
        jumps = (_jump_bound(model, jump, i) for jump in model.jumps)
        for coefficient in (model.drift[i], *model.diffusion.row(i), *jumps):
            for term in sp.Add.make_args(sp.expand_mul(coefficient)):
                conditions = _linear_growth(model, term, own, unbounded)
                if conditions is None:
                    raise FastGrowth(
                        f"{text(term)} in the equation of {state} is not bounded by a linear "
                        "function of the states"
                    )
                needed += [c for c in conditions if not model.domain.implies(c)]
    return tuple(dict.fromkeys(needed))


def _jump_bound(model: Model, jump: Jump, state: int) -> sp.Expr:
    """Return a formula in the states that grows as fast as the intensity times the change."""
    change = jump.changes[state]
    if change == 0:
        return change
    for size, law in reversed(jump.sizes):
        if change.has(size) and sp.Tuple(*law.arguments).has(*model.states, *dict(jump.sizes)):
            change = change.xreplace({size: size * law.scale_bound})
    # The 1 stands for a small intensity, which does not make up for a jump that is too large.
    return sp.Max(1, jump.intensity, evaluate=False) * change


@lru_cache(maxsize=256)
def numeraire_conditions(model: Model, expr: sp.Expr) -> tuple[sp.Basic, ...] | None:
    """Return the conditions for the moment equations of p + S·q, for polynomials free of S.

    Let dS = S·(a(t) dt + b dW), and let the other states be free of S. With S as numeraire their
    drifts gain their covariance with log S. If they grow at most linearly then too, they do not
    explode, so S·exp(−∫a) is a true martingale and E[S·q] = E[S]·E′[q]. Otherwise this gives None.
    """
    for price in proportional_states(model):
        i, per_unit = model.states.index(price), {price: sp.S.One}
        powers = polynomial(expr, [price])
        driving = driving_states(model, expr.free_symbols)
        others = tuple(x for x in driving if x != price)
        if (
            powers is None
            or max(powers, default=()) != (1,)
            or price in driving_states(model, others)
            or _growth_rate(model, price).has(*model.states)
            or not all(_tilts(model, jump, i) for jump in model.jumps)
        ):
            continue
        gains = (reduced(model, c).xreplace(per_unit) for c in model.brownian_covariance.row(i))
        moved = replace(model, drift=tuple(a + b for a, b in zip(model.drift, gains, strict=True)))
        needed: list[sp.Basic] = []
        try:
            intensities = (jump.intensity for jump in model.jumps if jump.changes[i] != 0)
            for loading in (*model.diffusion.row(i).xreplace(per_unit), *intensities):
                _degree(model, loading, {*others}, needed)  # so that ∫b² is finite
            needed += finite_moment_conditions(model, others)
            needed += finite_moment_conditions(moved, others)
        except FastGrowth:
            continue
        return tuple(c for c in dict.fromkeys(needed) if not model.domain.implies(c))
    return None


def _growth_rate(model: Model, price: sp.Symbol) -> sp.Expr:
    rate = generator(model, price).xreplace({price: sp.S.One})
    return factored(sp.expand(rate)) if model.jumps else rate


def _tilts(model: Model, jump: Jump, state: int) -> bool:
    """Whether the numeraire only reweights the sizes, by a positive factor free of the states."""
    x = model.states[state]
    if jump.changes[state] == 0:
        return True
    try:
        laws = (law.arguments for _, law in jump.sizes)
        is_free = not sp.Tuple(log_change(model, jump, state), *laws).has(*model.states)
    except NotDerivable:
        return False
    return is_free and not jump.intensity.has(x)


def _linear_growth(
    model: Model, term: sp.Expr, own: set[sp.Symbol], unbounded: set[sp.Symbol]
) -> list[sp.Basic] | None:
    conditions: list[sp.Basic] = []
    try:
        degree = _degree(model, term, unbounded, conditions)
        # By Young's inequality x^a·y^b ≤ x + y^c for a < 1, and y has all its moments already.
        if not model.domain.implies(_degree(model, term, own, []) < 1):
            conditions.append(degree <= 1)
    except FastGrowth:
        return None
    return None if conditions and model.domain.given(*conditions).is_empty() else conditions


def _degree(
    model: Model, expr: sp.Expr, growing: set[sp.Symbol], conditions: list[sp.Basic]
) -> sp.Expr:
    """Return a d with |expr| ≤ C·(1 + |x|)^d, where x holds the `growing` states."""
    if not expr.has(*model.states) or isinstance(expr, BOUNDED):
        return sp.S.Zero
    if expr.is_Symbol:
        return sp.S(int(expr in growing))
    if expr.is_Mul:
        return sp.Add(*(_degree(model, a, growing, conditions) for a in expr.args))
    if isinstance(expr, sp.Add | sp.Abs | sp.Min | sp.Max):
        return sp.Max(*(_degree(model, a, growing, conditions) for a in expr.args))
    implies = model.state_domain.implies
    if isinstance(expr, sp.exp) and implies(
        expr.exp.as_independent(*model.states, as_Add=True)[1] <= 0
    ):
        return sp.S.Zero
    if expr.is_Pow and not expr.exp.has(*model.states):
        floor, rest = expr.base.as_independent(*model.states, as_Add=True)
        if implies(expr.exp <= 0) and implies(floor > 0) and implies(rest >= 0):
            return sp.S.Zero
        if expr.exp.is_negative:
            raise FastGrowth
        if (expr.exp >= 0) is not sp.true:
            conditions.append(expr.exp >= 0)
        return expr.exp * _degree(model, expr.base, growing, conditions)
    raise FastGrowth
