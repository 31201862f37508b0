"""The discrete-time form of a model, and the elasticity of its volatility."""

import sympy as sp

from itoforge.derivations.result import VAR, Derived, Step, at_time
from itoforge.sde.model import Diffusion
from itoforge.sde.structure import own_coefficients
from itoforge.symbolic.factoring import shortest
from itoforge.symbolic.symbols import TIME, function


def elasticity(model: Diffusion, state: int = 0) -> Derived:
    """The relative change of a state's volatility for a relative change of the state."""
    x = model.states[state]
    _, variance = own_coefficients(model, state)
    expr = shortest(sp.powsimp(x * variance.diff(x) / (2 * variance)))
    left = model.fresh("elasticity")
    steps = [
        Step("The variance rate is", None, variance),
        Step(
            f"The elasticity of its root is {x} times half the slope of its logarithm", left, expr
        ),
    ]
    if not expr.has(x):
        steps.append(Step(f"Doubling {x} therefore multiplies the volatility by", None, 2**expr))
    return Derived("Elasticity of the volatility", left, expr, tuple(steps), stable=expr)


def euler_step(model: Diffusion, state: int = 0) -> Derived:
    """The state a time h later, to first order, with a standard normal epsilon for each noise."""
    x, h = model.states[state], model.fresh("h", "Delta")
    numbers = [""] if len(model.noises) == 1 else range(1, len(model.noises) + 1)
    shocks = [model.fresh(f"epsilon{n}", f"z{n}") for n in numbers]
    noise = sp.Add(*(g * e for g, e in zip(model.diffusion.row(state), shocks, strict=True)))
    left = function(str(x))(TIME + h)
    expr = at_time(model, x + model.drift[state] * h + noise * sp.sqrt(h))
    spread = at_time(model, model.covariance[state, state]) * h
    steps = (
        Step(f"Hold the coefficients at their values at time t for a step of length {h}."),
        Step(
            f"Each increment of the noise is the root of {h} times a standard normal variable, "
            "correlated as the noises are",
            left,
            expr,
        ),
        Step("Given the states at t, this step has the variance", VAR(left), spread),
    )
    return Derived("Euler step", left, expr, steps)
