"""Moments of normal variables from their means and covariances."""

from collections.abc import Mapping
from functools import cache

import sympy as sp

from itoforge.symbolic.polynomials import Monomial, lowered, polynomial


def normal_moment(
    expr: sp.Expr,
    means: Mapping[sp.Symbol, sp.Expr],
    covariances: Mapping[tuple[sp.Symbol, sp.Symbol], sp.Expr],
) -> sp.Expr:
    """Return E[polynomial] by Stein's identity, E[X·f] = E[X]·E[f] + Σ Cov[X, Y]·E[∂f/∂Y]."""
    variables = list(means)

    @cache
    def of(monomial: Monomial) -> sp.Expr:
        i = next((i for i, power in enumerate(monomial) if power), None)
        if i is None:
            return sp.S.One
        x, rest = variables[i], lowered(monomial, i)
        parts = [means[x] * of(rest)]
        parts += [
            n * covariances[x, variables[j]] * of(lowered(rest, j)) for j, n in enumerate(rest) if n
        ]
        return sp.expand_mul(sp.Add(*parts))

    terms = polynomial(expr, variables)
    assert terms is not None
    return sp.Add(*(c * of(monomial) for monomial, c in terms.items()))
