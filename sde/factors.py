"""One state of a model on its own, and the shapes that its coefficients can have."""

import sympy as sp

from itoforge.sde.growth import driving_states
from itoforge.sde.model import Model, reduced
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import shortest


def own_coefficients(model: Model, state: int) -> tuple[sp.Expr, sp.Expr]:
    """The drift and the variance rate of a state that is a Markov process by itself."""
    x = model.states[state]
    drift, variance = (
        reduced(model, shortest(e)) for e in (model.drift[state], model.covariance[state, state])
    )
    others = [str(y) for y in model.states if y != x and sp.Tuple(drift, variance).has(y)]
    if others:
        raise NotDerivable(f"the equation of {x} involves {' and '.join(others)}")
    if variance == 0:
        raise NotDerivable(f"{x} has no noise")
    return drift, variance


def is_driven(model: Model, state: int) -> bool:
    """Whether the equation of this state involves another."""
    return len(driving_states(model, [model.states[state]])) > 1
