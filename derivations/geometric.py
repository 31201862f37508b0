"""Moments of a state such as Heston's S, whose logarithm is affine."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from itoforge.derivations.affine import geometric_states, log_model
from itoforge.derivations.divided import Expm1
from itoforge.derivations.errors import NotDerivable
from itoforge.derivations.model import Model
from itoforge.derivations.moment_equations import VAR, E, at_time
from itoforge.derivations.polynomials import Monomial, polynomial, power_product
from itoforge.derivations.result import Derived, Step
from itoforge.derivations.transform import log_transform

_REASON = Step(
    "The noise grows too fast for the moment equations. But a power of a geometric state is the "
    "exponential of a multiple of its logarithm, so its expectation is a transform."
)


def in_logarithms(
    model: Model, expr: sp.Expr
) -> tuple[Model, sp.Expr, tuple[sp.Basic, ...]] | None:
    """If `expr` holds log S: the model of log S, `expr` in its states, and the need for S0 > 0."""
    logged = tuple(x for x in model.states if expr.has(sp.log(x)))
    if not logged or not set(logged) <= set(geometric_states(model)):
        return None
    logs = log_model(model, logged)
    places = [model.states.index(x) for x in logged]
    expr = expr.xreplace({sp.log(model.states[i]): logs.states[i] for i in places})
    expr = expr.xreplace({model.states[i]: sp.exp(logs.states[i]) for i in places})
    positive = (model.starts[i] > 0 for i in places)
    return logs, expr, tuple(c for c in positive if not model.domain.implies(c))


def geometric_moment(model: Model, expr: sp.Expr, refusal: NotDerivable) -> Derived:
    """E[expr] for a polynomial in geometric states, from the transform of their logarithms.

    Raises `refusal`, the reason why the moment equations fail, if this way fails too.
    """
    terms = polynomial(expr, model.states) or {}
    logs = {m: _log_growth(model, m, refusal) for m in terms}
    sizes = {m: c * power_product(m, model.starts) for m, c in terms.items()}
    value, stable = (
        sp.Add(*(sizes[m] * sp.exp(getattr(logs[m], form)) for m in terms))
        for form in ("expr", "stable")
    )
    left = E(at_time(model, expr))
    last = logs[max(terms, key=sum)]
    conditions = tuple(dict.fromkeys(c for found in logs.values() for c in found.conditions))
    if len(terms) > 1:
        steps = (_REASON, *last.steps[:-1], Step("Add the terms", left, value))
        return Derived("Expectation", left, value, steps, conditions, stable)
    short = sp.Add(*sizes.values()) * sp.exp(last.shown())
    steps = (_REASON, *last.steps[:-1], Step("From time 0 to the horizon t", left, short))
    return Derived("Expectation", left, value, steps, conditions, stable, last.abbreviations, short)


def geometric_variance(model: Model, state: int, refusal: NotDerivable) -> Derived:
    """Var[S] = E[S]²·(E[S²]/E[S]² − 1), which is infinite once the second moment has exploded."""
    first, second = (
        _log_growth(model, tuple(n * (i == state) for i in range(len(model.states))), refusal)
        for n in (1, 2)
    )

    def spread(one: sp.Expr, two: sp.Expr, rise: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        terms = (*sp.Add.make_args(two), *(-2 * term for term in sp.Add.make_args(one)))
        # The growth that both moments share cancels here, not in floating point.
        excess = sp.Add(*(sp.expand(x) if x.is_polynomial() else x for x in terms))
        return model.starts[state] ** 2 * sp.exp(2 * one) * rise(excess)

    left = VAR(at_time(model, model.states[state]))
    expr = spread(first.expr, second.expr, lambda x: sp.exp(x) - 1)
    short = model.starts[state] ** 2 * (sp.exp(second.shown()) - sp.exp(2 * first.expr))
    stable = spread(first.stable, second.stable, Expm1)
    steps = (_REASON, *second.steps[:-1], Step("Subtract the square of the mean", left, short))
    conditions = second.conditions
    return Derived("Variance", left, expr, steps, conditions, stable, second.abbreviations, short)


def _log_growth(model: Model, powers: Monomial, refusal: NotDerivable) -> Derived:
    """log E[Π (S/S(0))ⁿ]."""
    raised = tuple(x for x, n in zip(model.states, powers, strict=True) if n)
    if not set(raised) <= set(geometric_states(model)):
        raise refusal
    starts = (sp.S.One if n else x for x, n in zip(model.starts, powers, strict=True))
    logs = log_model(replace(model, starts=tuple(starts)), raised)
    if any(
        sp.Tuple(*logs.drift, logs.diffusion).has(logs.states[model.states.index(x)])
        for x in raised
    ):
        raise refusal
    try:
        return log_transform(logs, [-n for n in powers])
    except NotDerivable:
        raise refusal from None
