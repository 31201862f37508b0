"""Itô's lemma and the generator, from which every other derivation starts.

For f(t, X):  df = 𝒢f dt + Σₖ (∇f · σₖ) dWₖ,  with  𝒢f = ∂f/∂t + μ·∇f + ½ Σᵢⱼ (σρσᵀ)ᵢⱼ ∂²f/∂xᵢ∂xⱼ.
"""

import sympy as sp

from itoforge.sde.model import Model
from itoforge.symbolic.symbols import DT, TIME, symbol


def generator(model: Model, f: sp.Expr) -> sp.Expr:
    """The drift of f(t, X): the generator of f with its time derivative, not simplified."""
    gradient = [f.diff(x) for x in model.states]
    first = sum(mu * slope for mu, slope in zip(model.drift, gradient, strict=True))
    second = sum(
        model.covariance[i, j] * slope.diff(x)
        for i, slope in enumerate(gradient)
        for j, x in enumerate(model.states)
    )
    return f.diff(TIME) + first + sp.S.Half * second


def loadings(model: Model, f: sp.Expr) -> tuple[sp.Expr, ...]:
    """The coefficient of each noise in d(f)."""
    gradient = sp.Matrix([[f.diff(x) for x in model.states]])
    return tuple(sp.powsimp(entry) for entry in gradient * model.diffusion)


def noise_differentials(model: Model) -> tuple[sp.Symbol, ...]:
    """The symbols `dW`, one for each noise."""
    return tuple(symbol(f"d{noise}") for noise in model.noises)


def differential(model: Model, drift: sp.Expr, noises: tuple[sp.Expr, ...]) -> sp.Expr:
    """`drift dt + noise dW + …` as one expression."""
    pairs = zip(noises, noise_differentials(model), strict=True)
    return drift * DT + sp.Add(*(loading * dw for loading, dw in pairs))
