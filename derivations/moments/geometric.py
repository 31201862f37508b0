"""Moments of a state such as Heston's S, whose logarithm is affine."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from itoforge.derivations.affine.transform import log_transform
from itoforge.derivations.result import COV, VAR, Derived, E, Step, all_conditions, at_time
from itoforge.sde.affine import log_model, proportional_states
from itoforge.sde.model import Model
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import Monomial, polynomial, power_product, times
from itoforge.symbolic.stable_functions import Expm1

_REASON = Step(
    "The noise grows too fast for the moment equations. But a power of a geometric state is the "
    "exponential of a multiple of its logarithm, so its expectation is a transform."
)


def in_logarithms(
    model: Model, expr: sp.Expr
) -> tuple[Model, sp.Expr, tuple[sp.Basic, ...]] | None:
    """If `expr` holds log S, return the model of log S, `expr` in its states, and S0 > 0."""
    logged = tuple(x for x in model.states if expr.has(sp.log(x)))
    if not logged or not set(logged) <= set(proportional_states(model)):
        return None
    logs = log_model(model, logged)
    places = [model.states.index(x) for x in logged]
    expr = expr.xreplace({sp.log(model.states[i]): logs.states[i] for i in places})
    expr = expr.xreplace({model.states[i]: sp.exp(logs.states[i]) for i in places})
    positive = (model.starts[i] > 0 for i in places)
    return logs, expr, tuple(c for c in positive if not model.domain.implies(c))


def moment(model: Model, expr: sp.Expr, refusal: NotDerivable) -> Derived:
    """E[expr] for a polynomial in geometric states, from the transform of their logarithms.

    Raises `refusal`, the reason why the moment equations fail, if this way fails too.
    """
    terms = polynomial(expr, model.states) or {}
    logs = {m: _log_growth(model, m, refusal) for m in terms}
    sizes = {m: c * _size(model, m) for m, c in terms.items()}
    value = sp.Add(*(sizes[m] * sp.exp(logs[m].expr) for m in terms))
    stable = sp.Add(*(sizes[m] * sp.exp(logs[m].stable_expr) for m in terms))
    left = E(at_time(model, expr))
    last = logs[max(terms, key=sum)]
    conditions = all_conditions(*logs.values())
    if len(terms) > 1:
        steps = (_REASON, *last.steps[:-1], Step("Add the terms", left, value))
        return Derived("Expectation", left, value, steps, conditions, stable)
    short = sp.Add(*sizes.values()) * sp.exp(last.shown())
    steps = (_REASON, *last.steps[:-1], Step("From time 0 to the horizon t", left, short))
    return Derived("Expectation", left, value, steps, conditions, stable, last.abbreviations, short)


def covariance(model: Model, first: int, second: int, refusal: NotDerivable) -> Derived:
    """Cov[S, R] = E[S]·E[R]·(E[S·R]/(E[S]·E[R]) − 1), infinite once E[S·R] has exploded."""
    units = [tuple(int(i == k) for i in range(len(model.states))) for k in (first, second)]
    one, other, joint = (_log_growth(model, m, refusal) for m in (*units, times(*units)))
    size = _size(model, times(*units))

    def spread(apart: sp.Expr, together: sp.Expr, rise: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        terms = (*sp.Add.make_args(together), *(-term for term in sp.Add.make_args(apart)))
        # The growth that both moments share cancels here, not in floating point.
        excess = sp.Add(*(sp.expand(x) if x.is_polynomial() else _distributed(x) for x in terms))
        return size * sp.exp(apart) * rise(excess)

    shown = [at_time(model, model.states[k]) for k in dict.fromkeys([first, second])]
    title, left = ("Variance", VAR(*shown)) if first == second else ("Covariance", COV(*shown))
    expr = spread(one.expr + other.expr, joint.expr, lambda x: sp.exp(x) - 1)
    short = size * (sp.exp(joint.shown()) - sp.exp(one.expr + other.expr))
    stable = spread(one.stable_expr + other.stable_expr, joint.stable_expr, Expm1)
    steps = (_REASON, *joint.steps[:-1], Step("Subtract the product of the means", left, short))
    conditions = all_conditions(one, other, joint)
    return Derived(title, left, expr, steps, conditions, stable, joint.abbreviations, short)


def _distributed(term: sp.Expr) -> sp.Expr:
    """Multiply out the polynomial factors of a term, so that equal parts of two terms cancel."""
    factors = sp.Mul.make_args(term)
    plain = sp.Mul(*(f for f in factors if f.is_polynomial()))
    rest = sp.Mul(*(f for f in factors if not f.is_polynomial()))
    return sp.Add(*(part * rest for part in sp.Add.make_args(sp.expand(plain))))


def _coefficients(model: Model) -> sp.Tuple:
    return sp.Tuple(*model.drift, model.diffusion, *(jump.coefficients for jump in model.jumps))


def _scales(model: Model) -> dict[sp.Symbol, sp.Expr]:
    """Each state's start, which may have either sign; or 1 if a coefficient reads its logarithm."""
    logged = (x for x in model.states if _coefficients(model).has(sp.log(x)))
    return model.start_values | dict.fromkeys(logged, sp.S.One)


def _size(model: Model, powers: Monomial) -> sp.Expr:
    return power_product(powers, [*_scales(model).values()])


def _log_growth(model: Model, powers: Monomial, refusal: NotDerivable) -> Derived:
    """Derive log E[Π (S/scale)ⁿ] for these powers n of the states."""
    raised = tuple(x for x, n in zip(model.states, powers, strict=True) if n)
    scaled = [x for x in raised if _scales(model)[x] == model.start_values[x]]
    starts = model.start_values | dict.fromkeys(scaled, sp.S.One)
    if model.jumps and not {*raised} <= {*proportional_states(model)}:
        raise refusal
    logs = log_model(replace(model, starts=tuple(starts.values())), raised)
    if _coefficients(logs).has(*(logs.states[model.states.index(x)] for x in scaled)):
        raise refusal
    try:
        return log_transform(logs, [-n for n in powers])
    except NotDerivable:
        raise refusal from None
