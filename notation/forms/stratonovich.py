"""Stratonovich's integral in Itô's form: g ∘ dY = g dY + ½ d⟨g, Y⟩."""

from collections.abc import Mapping

import sympy as sp

from itoforge.sde.terms import Brownian
from itoforge.symbolic.symbols import symbol


def circled(subject: str) -> sp.Symbol:
    """Return the symbol that stands for ∘dY until the equation is converted."""
    return symbol(f"∘d{subject}")


def correction(noise: Brownian, integrands: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Return the drift that Σ g ∘ dY has beyond Σ g dY. Each Y is a variable of `noise`.

    The generator of (g − a)(Y − b), at a = g and b = Y, is the rate of the covariation ⟨g, Y⟩.
    """
    a, b = sp.Dummy("a", real=True), sp.Dummy("b", real=True)
    rates = (noise.applied((g - a) * (y - b)).xreplace({a: g, b: y}) for y, g in integrands.items())
    return sp.Add(*rates) / 2
