"""The terms of an SDE. Each knows its own share of the generator.

A new kind of term is one subclass of `Term`. The moment equations are read from `on_monomial`, and
the Riccati equations from `on_exponential`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import ClassVar, NamedTuple, Self

import sympy as sp

from itoforge.symbolic.polynomials import Monomial, Polynomial, lowered, polynomial, times

Summands = list[tuple[Monomial, sp.Expr]]


class Separated(NamedTuple):
    """One summand of 𝒢exp(−B·x)/exp(−B·x): a function of the states times a function of B."""

    name: str  # of the coefficient, as in "the drift of r"
    coefficient: sp.Expr
    factor: sp.Expr


@dataclass(frozen=True)
class Term(ABC):
    """One kind of change in `variables`."""

    variables: tuple[sp.Symbol, ...]
    name: ClassVar[str]  # completes "the model has …"

    @abstractmethod
    def applied(self, f: sp.Expr) -> sp.Expr:
        """Return what this term adds to the drift of f."""

    @abstractmethod
    def on_monomial(self, monomial: Monomial) -> Summands | None:
        """Return what it adds to the drift of a monomial, or None if that is no polynomial."""

    @abstractmethod
    def on_exponential(self, weights: Sequence[sp.Expr]) -> list[Separated]:
        """Return what it adds to the relative drift of exp(−weights·x)."""

    @abstractmethod
    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> Self:
        """Return the term with `change` applied to each coefficient."""

    def states_used(self, index: int) -> set[sp.Symbol]:
        """Return the variables on which its effect on the variable of this index may depend."""
        return set(self.variables)


class ContinuousTerm(Term):
    """A term that moves paths continuously, so that it acts as a differential operator."""

    @property
    @abstractmethod
    def derivatives(self) -> dict[tuple[int, ...], sp.Expr]:
        """The coefficient of each derivative, keyed by the sorted indices of its variables."""

    @cached_property
    def _polynomials(self) -> dict[tuple[int, ...], Polynomial | None]:
        return {by: polynomial(a, self.variables) for by, a in self.derivatives.items() if a != 0}

    def on_monomial(self, monomial: Monomial) -> Summands | None:
        found: Summands = []
        for by, coefficient in self._polynomials.items():
            rest, count = monomial, 1
            for index in by:
                rest, count = lowered(rest, index), count * rest[index]
            if count:
                if coefficient is None:
                    return None
                found += [(times(rest, m), count * a) for m, a in coefficient.items()]
        return found


@dataclass(frozen=True)
class Drift(ContinuousTerm):
    """The term μ dt, whose share of the generator is μ·∇f."""

    rates: tuple[sp.Expr, ...]
    name = "a drift"

    @property
    def derivatives(self) -> dict[tuple[int, ...], sp.Expr]:
        return {(i,): mu for i, mu in enumerate(self.rates)}

    def applied(self, f: sp.Expr) -> sp.Expr:
        return sp.Add(*(mu * f.diff(x) for mu, x in zip(self.rates, self.variables, strict=True)))

    def on_exponential(self, weights: Sequence[sp.Expr]) -> list[Separated]:
        each = zip(self.variables, self.rates, weights, strict=True)
        return [Separated(f"the drift of {x}", mu, -b) for x, mu, b in each]

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> Self:
        return replace(self, rates=tuple(map(change, self.rates)))


@dataclass(frozen=True)
class Brownian(ContinuousTerm):
    """The term σ dW, whose share of the generator is ½ Σᵢⱼ covarianceᵢⱼ ∂²f/∂xᵢ∂xⱼ."""

    covariance: sp.ImmutableMatrix
    name = "Brownian noise"

    @property
    def derivatives(self) -> dict[tuple[int, ...], sp.Expr]:
        pairs = combinations_with_replacement(range(len(self.variables)), 2)
        return {(i, j): self.covariance[i, j] / (2 if i == j else 1) for i, j in pairs}

    def applied(self, f: sp.Expr) -> sp.Expr:
        rows = (Drift(self.variables, tuple(row)) for row in self.covariance.tolist())
        pairs = zip(rows, self.variables, strict=True)
        return sp.Add(*(row.applied(f.diff(x)) for row, x in pairs)) / 2

    def on_exponential(self, weights: Sequence[sp.Expr]) -> list[Separated]:
        return [
            Separated(
                f"the variance rate of {x}" if i == j else f"the covariance rate of {x} and {y}",
                self.covariance[i, j],
                weights[i] * weights[j] / 2,
            )
            for i, x in enumerate(self.variables)
            for j, y in enumerate(self.variables)
        ]

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> Self:
        return replace(self, covariance=self.covariance.applyfunc(change))
