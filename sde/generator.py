"""Itô's lemma and the generator, from which every other derivation starts.

For f(t, X):  df = 𝒢f dt + Σₖ (∇f · σₖ) dWₖ,  with  𝒢f = ∂f/∂t + μ·∇f + ½ Σᵢⱼ (σρσᵀ)ᵢⱼ ∂²f/∂xᵢ∂xⱼ.
Each term of the model supplies its own share of 𝒢.
"""

from collections.abc import Iterable, Sequence

import sympy as sp

from itoforge.sde.model import Model
from itoforge.sde.terms import ContinuousTerm, Separated, Summands, Term
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import Monomial, Polynomial, collected
from itoforge.symbolic.symbols import DT, TIME, symbol


def generator(model: Model, f: sp.Expr) -> sp.Expr:
    """Return the drift of f(t, X): its time derivative plus its generator, not simplified."""
    return f.diff(TIME) + applied(model.terms, f)


def applied(terms: Iterable[Term], f: sp.Expr) -> sp.Expr:
    """Apply the generator of these terms to f."""
    return sp.Add(*(term.applied(f) for term in terms))


def on_monomial(terms: Iterable[Term], monomial: Monomial) -> Polynomial | None:
    """Apply the generator to a monomial. The result is None if it is no polynomial."""
    found: Summands = []
    for term in terms:
        if (share := term.on_monomial(monomial)) is None:
            return None
        found += share
    return collected(found)


def on_exponential(terms: Iterable[Term], weights: Sequence[sp.Expr]) -> list[Separated]:
    """Return the summands of 𝒢f/f for f = exp(−weights·x), without those whose factor is zero."""
    return [part for term in terms for part in term.on_exponential(weights) if part.factor != 0]


def derivative_coefficients(terms: Iterable[Term]) -> dict[tuple[int, ...], sp.Expr]:
    """Write the generator as a differential operator, or raise NotDerivable if it is none."""
    found: dict[tuple[int, ...], sp.Expr] = {}
    for term in terms:
        if not isinstance(term, ContinuousTerm):
            raise NotDerivable(f"with {term.name}, the generator is no differential operator")
        found |= {by: found.get(by, 0) + a for by, a in term.derivatives.items()}
    return found


def loadings(model: Model, f: sp.Expr) -> tuple[sp.Expr, ...]:
    """Return the coefficient of each noise in d(f)."""
    gradient = sp.Matrix([[f.diff(x) for x in model.states]])
    return tuple(sp.powsimp(entry) for entry in gradient * model.diffusion)


def noise_differentials(model: Model) -> tuple[sp.Symbol, ...]:
    """The symbols `dW`, one for each noise."""
    return tuple(symbol(f"d{noise}") for noise in model.noises)


def differential(model: Model, drift: sp.Expr, noises: tuple[sp.Expr, ...]) -> sp.Expr:
    """Return `drift dt + noise dW + …` as one expression."""
    pairs = zip(noises, noise_differentials(model), strict=True)
    return drift * DT + sp.Add(*(loading * dw for loading, dw in pairs))
