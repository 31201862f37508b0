"""Kolmogorov's equations. They need no formula for the coefficients."""

import sympy as sp

from itoforge.derivations.result import Derived, Step
from itoforge.sde.generator import applied, derivative_coefficients
from itoforge.sde.model import Model
from itoforge.symbolic.symbols import TIME, function


def backward_equation(model: Model) -> Derived:
    """Derive ∂u/∂t = −𝒢u, for u(x, t) the mean of a later payoff given X(t) = x."""
    u = _unknown(model, "u", "U")
    derivative_coefficients(model.terms)  # This refuses a model with jumps.
    change = -applied(model.terms, u)
    words = "The mean of a later payoff is a martingale, so Itô's lemma gives it no drift"
    step = Step(words, u.diff(TIME), change)
    return Derived("Backward equation", u.diff(TIME), change, (step,))


def forward_equation(model: Model) -> Derived:
    """Derive ∂p/∂t = 𝒢*p, for p(x, t) the density of X(t), away from any boundary."""
    p = _unknown(model, "p", "P")
    terms = (
        (-1) ** len(by) * sp.Derivative(a * p, *(model.states[i] for i in by))
        for by, a in derivative_coefficients(model.terms).items()
        if a != 0
    )
    change = sp.Add(*terms)
    step = Step("Integrate the generator by parts against the density", p.diff(TIME), change)
    return Derived("Forward equation", p.diff(TIME), change, (step,))


def _unknown(model: Model, *names: str) -> sp.Expr:
    value: sp.Expr = function(model.fresh(*names).name)(*model.states, TIME)
    return value
