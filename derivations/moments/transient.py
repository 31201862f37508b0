"""Moments in closed form, from the linear equations that they satisfy."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from math import comb

import sympy as sp

from itoforge.derivations.abbreviations import with_named_roots
from itoforge.derivations.linear_odes.integrals import before_poles
from itoforge.derivations.linear_odes.solve import Solution
from itoforge.derivations.linear_odes.steps import worked_solution
from itoforge.derivations.linear_odes.substitution import CONFIRMED
from itoforge.derivations.linear_odes.system import Forms, LinearSystem, Span, Unknown
from itoforge.derivations.moments import geometric
from itoforge.derivations.moments.equations import (
    MomentEquations,
    central_equations,
    ito_step,
    linear_growth_step,
    martingale_step,
    raw_flow,
    validity,
)
from itoforge.derivations.moments.gaussian import normal_moment
from itoforge.derivations.result import COV, VAR, Derived, E, Step, at_time
from itoforge.files.errors import InputError
from itoforge.sde.generator import brownian_loadings, differential
from itoforge.sde.growth import FastGrowth
from itoforge.sde.model import Model
from itoforge.sde.structure import driving_states, is_driven, is_gaussian
from itoforge.symbolic.factoring import factored
from itoforge.symbolic.polynomials import Polynomial, power_product
from itoforge.symbolic.symbols import TIME

_EARLIER = sp.Dummy("s", real=True)
_NORMAL = "The drift is linear and the noise does not depend on the states, so they are normal."


def mean(model: Model, state: int = 0) -> Derived:
    return replace(moment(model, 1, state), title="Mean")


def moment(model: Model, n: int, state: int = 0) -> Derived:
    """Derive the raw moment E[X(t)ⁿ]."""
    _require_order(n)
    return replace(expectation(model, model.states[state] ** n), title=f"Moment of order {n}")


def variance(model: Model, state: int = 0) -> Derived:
    return central_moment(model, 2, state)


@lru_cache(maxsize=512)
def expectation(model: Model, polynomial: sp.Expr) -> Derived:
    """E[polynomial] at time t. The polynomial is in the states and logarithms of geometric ones."""
    polynomial = sp.S(polynomial)
    left = E(at_time(model, polynomial))
    if rewritten := geometric.in_logarithms(model, polynomial):
        logs, in_logs, positive = rewritten
        found = expectation(logs, in_logs)
        return replace(found, left=left, conditions=(*positive, *found.conditions))
    equations = raw_flow(model)
    weights = equations.polynomial(polynomial)
    try:
        conditions = validity(model, polynomial)
    except FastGrowth as refusal:
        return geometric.moment(model, polynomial, refusal)
    if any(sum(m) > 1 for m in weights) and is_gaussian(model, polynomial):
        return _gaussian_expectation(model, polynomial)
    x, power = polynomial.as_base_exp()
    if power == 2 and x in model.states and is_driven(model, model.states.index(x)):
        return _from_variance(model, model.states.index(x), left)
    opening = (ito_step(model, polynomial), martingale_step(model, polynomial))
    return _derived("Expectation", left, equations, weights, opening, conditions)


@lru_cache(maxsize=256)
def central_moment(model: Model, n: int, state: int = 0) -> Derived:
    """E[(X(t) − E[X(t)])ⁿ], from the equations of the deviation, so without cancellation."""
    _require_order(n)
    x, equations = model.states[state], central_equations(model)
    shown = at_time(model, x)
    title = "Variance" if n == 2 else f"Central moment of order {n}"
    try:
        conditions = validity(model, x**n)
    except FastGrowth as refusal:
        if n != 2:
            raise
        return geometric.covariance(model, state, state, refusal)
    left = VAR(shown) if n == 2 else E((shown - E(shown)) ** n)
    deviation = equations.centred(x)
    changes = [jump.changes[state] for jump in model.jumps]
    noise = differential(model, sp.S.Zero, brownian_loadings(model, x), changes)
    opening = (
        Step(f"Apply Itô's lemma to powers of {x} less its mean, whose noise is", None, noise),
        linear_growth_step(model),
    )
    found = _derived(
        title, left, equations, equations.polynomial(deviation**n), opening, conditions
    )
    offset = _expected(equations, deviation)
    if offset.expr == 0:
        return found
    powers = [_expected(equations, deviation**k) for k in range(n + 1)]
    expr, stable = (
        sp.Add(*(comb(n, k) * powers[k][form] * (-offset[form]) ** (n - k) for k in range(n + 1)))
        for form in (0, 1)
    )
    steps = (*found.steps[:-2], CONFIRMED, Step("Move the centre to the mean", left, expr))
    return replace(found, expr=expr, stable=stable, steps=steps, abbreviations=(), short=None)


@lru_cache(maxsize=256)
def covariance(model: Model, s: sp.Expr, t: sp.Expr, first: int = 0, second: int = 0) -> Derived:
    """Cov[first state at s, second state at t], for s ≤ t."""
    s, t = sp.S(s), sp.S(t)
    x, y = model.states[first], model.states[second]
    left = COV(at_time(model, x, s), at_time(model, y, t))
    if s == t and first == second:
        found = variance(model, first)
        expr, stable = Forms(found.expr, found.stable_expr).xreplace({TIME: s})
        conditions = tuple(c.xreplace({TIME: s}) for c in found.conditions)
        return Derived("Covariance", left, expr, found.steps, conditions, stable)
    needed = [] if s == t else [*validity(model, y), *_poles(model, y, t)]
    unmoved: dict[sp.Expr, Forms] = {y: Forms(sp.S.One, sp.S.One)}
    carried = unmoved if s == t else propagator(model, y, s, t)
    found_now = {f: _covariance_at(model, x, f, s) for f in carried}
    together = {f: forms for f, (forms, _) in found_now.items()}
    earlier = [c for _, conditions in found_now.values() for c in conditions]
    needed += [c.xreplace({TIME: s}) for c in earlier if c.xreplace({TIME: t}) not in needed]
    expr, stable = (sp.Add(*(carried[f][k] * together[f][k] for f in carried)) for k in (0, 1))
    if expr.is_rational_function():
        expr = stable = factored(expr)
    now = {f: COV(at_time(model, x, s), at_time(model, f, s)) for f in carried}
    steps = [martingale_step(model, x * y)]
    if s != t:
        words = f"Given the past at {s}, the later value enters through its conditional mean"
        steps.append(Step(words, left, sp.Add(*(carried[f].expr * now[f] for f in carried))))
    words = "The equations of the deviations from the mean give"
    steps += [Step(words, now[f], together[f].expr) for f in carried]
    steps += [Step("Therefore", left, expr)] * (s != t) + [CONFIRMED]
    found = Derived("Covariance", left, expr, tuple(steps), tuple(dict.fromkeys(needed)), stable)
    return with_named_roots(model, found)


@lru_cache(maxsize=256)
def conditional_expectation(model: Model, polynomial: sp.Expr, s: sp.Expr, t: sp.Expr) -> Derived:
    """E[polynomial at t | the states at s], for s ≤ t, as a polynomial in the states."""
    s, t, polynomial = sp.S(s), sp.S(t), sp.S(polynomial)
    conditions = validity(model, polynomial) + _poles(model, polynomial)
    equations = _from_any_state(model)
    weights = equations.polynomial(polynomial)
    forms = _solution(model, equations.system(weights), s, t).forms(weights)
    expr, stable = forms.xreplace({_EARLIER: s, TIME: t})
    left = E(at_time(model, polynomial, t))
    solved = Step(f"Solve the moment equations from the states at time {s}", left, expr)
    steps = (ito_step(model, polynomial), martingale_step(model, polynomial), solved, CONFIRMED)
    conditions = tuple(c.xreplace({TIME: t}) for c in conditions)
    return Derived("Conditional expectation", left, expr, steps, conditions, stable)


@lru_cache(maxsize=128)
def with_integral(model: Model, integrand: sp.Expr) -> Model:
    """The model with ∫₀ᵗ integrand ds as one more state, the last."""
    lower = sp.S.Zero if model.state_domain.implies(integrand >= 0) else -sp.oo
    whole = model.extended(model.fresh("I", "J"), integrand)
    return replace(whole, bounds=(*model.bounds, (lower, sp.oo)), source="")


def _require_order(n: int) -> None:
    if not isinstance(n, int | sp.Integer) or n < 0:
        raise InputError(f"the order of a moment is {n!r}", "give a whole number, 0 or more")


def _solution(model: Model, system: LinearSystem, *times: sp.Expr) -> Solution:
    """Solve from time 0, or from an earlier time if `times` will replace both ends of the span."""
    taken = (*model.names, *sp.Tuple(*times).free_symbols)
    return Solution(system, Span(_EARLIER if times else sp.S.Zero), model.domain, taken)


@lru_cache(maxsize=512)
def _solved(equations: MomentEquations, monomials: tuple[tuple[int, ...], ...]) -> Solution:
    return _solution(equations.model, equations.system(monomials))


def _expected(equations: MomentEquations, expr: sp.Expr) -> Forms:
    weights = equations.polynomial(expr)
    return _solved(equations, tuple(weights)).forms(weights)


def _derived(
    title: str,
    left: sp.Expr,
    equations: MomentEquations,
    weights: Polynomial,
    opening: Sequence[Step],
    conditions: tuple[sp.Basic, ...],
) -> Derived:
    solution = _solved(equations, tuple(weights))
    expr, stable = solution.forms(weights)
    words = "That needs" if equations.model.jumps else "That growth bound needs"
    steps = [*opening, *(Step(words, None, c) for c in conditions)]
    steps += worked_solution(solution, equations.label, weights)
    steps += [Step("Therefore", left, expr), CONFIRMED]
    poles = before_poles(solution.system.coefficients, equations.model.domain)
    found = Derived(title, left, expr, tuple(steps), (*conditions, *poles), stable)
    return with_named_roots(equations.model, found)


@lru_cache(maxsize=128)
def _from_any_state(model: Model) -> MomentEquations:
    equations = raw_flow(model)
    return replace(equations, flow=replace(equations.flow, starts=model.states))


def _poles(model: Model, expr: sp.Expr, time: sp.Expr = TIME) -> tuple[sp.Basic, ...]:
    """Return the conditions that `time` precedes any singularity in the equations of E[expr]."""
    if model.is_time_homogeneous:
        return ()
    equations = _from_any_state(model)
    conditions = before_poles(
        equations.system(equations.polynomial(expr)).coefficients, model.domain
    )
    return tuple(c.xreplace({TIME: time}) for c in conditions)


def _covariance_at(
    model: Model, x: sp.Symbol, f: sp.Expr, time: sp.Expr
) -> tuple[Forms, tuple[sp.Basic, ...]]:
    """Cov[x, f] at one time, and its conditions in terms of t."""
    try:
        conditions = (*validity(model, x * f), *_poles(model, x * f))
        forms = _covariance_now(model, *sp.ordered([x, f]))
    except FastGrowth as refusal:
        if f not in model.states:
            raise
        found = geometric.covariance(model, model.states.index(x), model.states.index(f), refusal)
        forms, conditions = Forms(found.expr, found.stable_expr), found.conditions
    return forms.xreplace({TIME: time}), conditions


@lru_cache(maxsize=1024)
def _covariance_now(model: Model, f: sp.Expr, g: sp.Expr) -> Forms:
    equations = central_equations(model)
    f, g = equations.centred(f), equations.centred(g)
    parts = zip(
        _expected(equations, f * g), _expected(equations, f), _expected(equations, g), strict=True
    )
    return Forms(*(joint - a * b for joint, a, b in parts))


@lru_cache(maxsize=256)
def propagator(model: Model, y: sp.Symbol, s: sp.Expr, t: sp.Expr) -> dict[sp.Expr, Forms]:
    """The weight of each monomial at s in the conditional mean of y at t."""
    equations = _from_any_state(model)
    weights = equations.polynomial(y)
    rows = equations.system(weights).rows
    found = {}
    for source in rows:
        if any(source):
            starts: dict[Unknown, sp.Expr] = {m: sp.S(int(m == source)) for m in rows}
            forms = _solution(model, LinearSystem(rows, starts).pruned(), s, t).forms(weights)
            found[power_product(source, model.states)] = forms.xreplace({_EARLIER: s, TIME: t})
    return found


def _gaussian_expectation(model: Model, polynomial: sp.Expr) -> Derived:
    """Derive E[polynomial] from means and covariances alone, which keeps every order short."""
    states = driving_states(model, polynomial.free_symbols)
    used = [x for x in states if polynomial.has(x)]
    means = {x: E(at_time(model, x)) for x in used}
    values = {means[x]: _expected(raw_flow(model), x) for x in used}
    covariances = {}
    for i, x in enumerate(used):
        for y in used[i:]:
            name = VAR(at_time(model, x)) if x == y else COV(at_time(model, x), at_time(model, y))
            covariances[x, y] = covariances[y, x] = name
            values[name] = _covariance_now(model, x, y)
    short = normal_moment(polynomial, means, covariances)
    named = tuple((name, forms.expr) for name, forms in values.items() if short.has(name))
    left = E(at_time(model, polynomial))
    steps = (
        Step(_NORMAL),
        *(Step("The moment equations give", name, value) for name, value in named),
        CONFIRMED,
        Step("By Isserlis's theorem", left, short),
    )
    expr, stable = (short.xreplace({k: v[form] for k, v in values.items()}) for form in (0, 1))
    conditions = _poles(model, sp.Add(*used) ** 2)
    found = Derived("Expectation", left, expr, steps, conditions, stable, named, short)
    return with_named_roots(model, found)


def _from_variance(model: Model, state: int, left: sp.Expr) -> Derived:
    """Derive E[X²] as E[X]² + Var[X], which for several states is many times shorter."""
    centre, spread = mean(model, state), variance(model, state)
    short = centre.left**2 + spread.left
    expr, stable = centre.expr**2 + spread.expr, centre.stable_expr**2 + spread.stable_expr
    steps = (*spread.steps, Step("Add the square of the mean", left, short))
    named = ((centre.left, centre.expr), (spread.left, spread.expr))
    found = Derived("Expectation", left, expr, steps, spread.conditions, stable, named, short)
    return with_named_roots(model, found)
