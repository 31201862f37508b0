"""Limits of moments as t → ∞, with the conditions under which they are reached."""

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from itoforge.derivations.abbreviations import with_named_roots
from itoforge.derivations.linear_odes.limits import essential, steady_state
from itoforge.derivations.moments.equations import (
    MomentEquations,
    central_equations,
    martingale_step,
    raw_flow,
    validity,
)
from itoforge.derivations.moments.transient import propagator
from itoforge.derivations.result import COV, VAR, Derived, E, Step, all_conditions, at_time
from itoforge.sde.model import Model
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, function

_MOST_SHOWN = 6


def stationary_moment(model: Model, n: int, state: int = 0) -> Derived:
    """The limit of E[X(t)ⁿ]."""
    title = "Stationary mean" if n == 1 else f"Stationary moment of order {n}"
    return replace(stationary_expectation(model, model.states[state] ** n), title=title)


@lru_cache(maxsize=256)
def stationary_expectation(model: Model, polynomial: sp.Expr) -> Derived:
    """The limit of E[polynomial]."""
    left = E(at_time(model, polynomial))
    return _limit("Stationary expectation", left, raw_flow(model), polynomial, polynomial)


@lru_cache(maxsize=128)
def stationary_variance(model: Model, state: int = 0) -> Derived:
    """The limit of Var[X(t)]."""
    x = model.states[state]
    return replace(_joint(model, x, x, VAR(at_time(model, x))), title="Stationary variance")


@lru_cache(maxsize=128)
def stationary_covariance(model: Model, lag: sp.Expr, first: int = 0, second: int = 0) -> Derived:
    """The limit of Cov[first state at t, second state at t + lag], for lag ≥ 0."""
    x, y = model.states[first], model.states[second]
    validity(model, x * y)
    carried = propagator(model, y, sp.S.Zero, sp.S(lag))
    limits = {f: _joint(model, x, f, COV(at_time(model, x), at_time(model, f))) for f in carried}
    expr, stable = (sp.Add(*(carried[f][k] * limits[f].expr for f in carried)) for k in (0, 1))
    left = sp.Limit(COV(at_time(model, x), at_time(model, y, TIME + lag)), TIME, sp.oo)
    steps = [Step("At equal times", found.left, found.expr) for found in limits.values()]
    steps.append(Step("The later value enters through its conditional mean", left, expr))
    conditions = essential(model.domain, all_conditions(*limits.values()))
    found = Derived("Stationary covariance", left, expr, tuple(steps), conditions, stable)
    return with_named_roots(model, found)


@lru_cache(maxsize=128)
def half_life(model: Model, state: int = 0) -> Derived:
    """The time in which a gap between the mean and its long-run path halves."""
    x = model.states[state]
    drift = raw_flow(model).flow.drift[state]
    speed = factored(-drift.diff(x))
    if speed.has(TIME, *model.states) or drift.has(*set(model.states) - {x}):
        raise NotDerivable(f"the mean of {x} does not revert at one constant speed")
    if model.domain.implies(speed <= 0):
        raise NotDerivable(f"the mean of {x} does not revert")
    conditions = essential(model.domain, (*validity(model, x), speed > 0))
    left, gap, expr = model.fresh("t_half"), function("gap"), sp.log(2) / speed
    steps = (
        martingale_step(model, x),
        Step("A gap in the mean therefore decays as", gap(TIME), gap(0) * sp.exp(-speed * TIME)),
        Step("It has halved at", left, expr),
    )
    return Derived("Half-life", left, expr, steps, conditions, expr)


def _joint(model: Model, f: sp.Expr, g: sp.Expr, left: sp.Expr) -> Derived:
    equations = central_equations(model)
    deviations = equations.centred(f), equations.centred(g)
    found = _limit("Stationary covariance", left, equations, sp.Mul(*deviations), f * g)
    offset = sp.Mul(*(_limit("", left, equations, d, f * g).expr for d in deviations))
    if offset == 0:
        return found
    expr = factored(found.expr - offset)
    steps = (*found.steps[:-1], Step("Move the centre to the mean", found.left, expr))
    return replace(found, expr=expr, stable=expr, steps=steps)


def _limit(
    title: str, left: sp.Expr, equations: MomentEquations, wanted: sp.Expr, about: sp.Expr
) -> Derived:
    """The limit of E[wanted], a polynomial in the equations's variables that stands for `about`."""
    model = equations.model
    weights = equations.polynomial(wanted)
    needed = validity(model, about)
    system = equations.system(weights)
    try:
        values, stability = steady_state(system, model.domain)
    except NotDerivable as reason:
        raise NotDerivable(f"{text(left)} has no stationary limit: {reason}") from None
    expr = factored(sp.Add(*(w * values.get(m, 0) for m, w in weights.items())))
    left = sp.Limit(left, TIME, sp.oo)
    steps = [martingale_step(model, about)]
    shown = [i for block in system.blocks for i in block if equations.label(i).is_Function]
    for i in shown[-_MOST_SHOWN:]:
        slope = sp.Add(*(a * equations.label(j) for j, a in system.rows[i].items()))
        steps.append(Step("Take expectations", sp.Derivative(equations.label(i), TIME), slope))
    conditions = essential(model.domain, (*needed, *stability))
    if stability:
        decay = sp.And(*essential(Domain(), stability))
        steps.append(Step("Every eigenvalue has a negative real part if", None, decay))
    steps.append(Step("Set the derivatives to zero", left, expr))
    return Derived(title, left, expr, tuple(steps), conditions, expr)
