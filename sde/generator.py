"""Itô's lemma and the generator, from which every other derivation starts.

For f(t, X):  df = 𝒢f dt + Σₖ (∇f · σₖ) dWₖ,  with  𝒢f = ∂f/∂t + μ·∇f + ½ Σᵢⱼ (σρσᵀ)ᵢⱼ ∂²f/∂xᵢ∂xⱼ.
Each term of the model supplies its own share of 𝒢. A counter adds (f(X + γ) − f(X)) dN to df, and
the mean rate of that to 𝒢f.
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
    """Return the coefficient of each noise in d(f), or raise NotDerivable if more is random."""
    model.require_continuous_paths()
    return brownian_loadings(model, f)


def brownian_loadings(model: Model, f: sp.Expr) -> tuple[sp.Expr, ...]:
    """Return the coefficient of each Brownian noise in d(f), which may have jumps besides."""
    gradient = sp.Matrix([[f.diff(x) for x in model.states]])
    return tuple(sp.powsimp(entry) for entry in gradient * model.diffusion)


def noise_differentials(model: Model) -> tuple[sp.Symbol, ...]:
    """The symbols `dW`, one for each noise."""
    return tuple(symbol(f"d{noise}") for noise in model.noises)


def differential(
    model: Model, drift: sp.Expr, noises: tuple[sp.Expr, ...], changes: Sequence[sp.Expr] = ()
) -> sp.Expr:
    """Return `drift dt + noise dW + … + change dN + …` as one expression."""
    if len(changes) != len(model.further_terms):
        model.as_diffusion()
    counters = (jump.differential for jump in model.jumps)
    pairs = zip((*noises, *changes), (*noise_differentials(model), *counters), strict=True)
    return drift * DT + sp.Add(*(coefficient * d for coefficient, d in pairs))


def state_differential(model: Model, index: int) -> sp.Expr:
    """Return the right side of a state's equation."""
    changes = [jump.changes[index] for jump in model.jumps]
    return differential(model, model.drift[index], tuple(model.diffusion.row(index)), changes)
