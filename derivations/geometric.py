"""Moments of a state such as Heston's S, whose logarithm is affine."""

import sympy as sp

from itoforge.derivations.affine import geometric_states, log_model
from itoforge.derivations.errors import NotDerivable
from itoforge.derivations.model import Model
from itoforge.derivations.result import Derived


def in_logarithms(
    model: Model, expr: sp.Expr
) -> tuple[Model, sp.Expr, tuple[sp.Basic, ...]] | None:
    """If `expr` holds log S: the model for log S, `expr` in its states, and that S starts above 0."""
    logged = tuple(x for x in model.states if expr.has(sp.log(x)))
    if not logged or not set(logged) <= set(geometric_states(model)):
        return None
    logs = log_model(model, logged)
    places = [model.states.index(x) for x in logged]
    expr = expr.xreplace({sp.log(model.states[i]): logs.states[i] for i in places})
    expr = expr.xreplace({model.states[i]: sp.exp(logs.states[i]) for i in places})
    positive = (model.starts[i] > 0 for i in places)
    return logs, expr, tuple(c for c in positive if not model.domain.implies(c))


def geometric_moment(model: Model, polynomial: sp.Expr, refusal: NotDerivable) -> Derived:
    raise refusal


def geometric_variance(model: Model, state: int, refusal: NotDerivable) -> Derived:
    raise refusal
