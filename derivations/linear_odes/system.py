"""A linear ODE system, and how one arises from a generator that acts on polynomials."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from itoforge.sde.generator import on_monomial
from itoforge.sde.terms import Drift, Term
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import Monomial, Polynomial, power_product
from itoforge.symbolic.symbols import TIME

MAX_UNKNOWNS = 2000
Unknown = Any  # any hashable name for an unknown; often a monomial
Row = Mapping[Unknown, sp.Expr]


class Forms(NamedTuple):
    """One function written twice: compactly, and safely for floating point."""

    expr: sp.Expr
    stable: sp.Expr

    def xreplace(self, rule: Mapping[Any, sp.Expr]) -> "Forms":
        return Forms(self.expr.xreplace(rule), self.stable.xreplace(rule))


class NotClosed(NotDerivable):
    """The generator maps `monomial` to something that is no polynomial."""

    def __init__(self, monomial: Monomial) -> None:
        super().__init__("the equations do not close")
        self.monomial = monomial


@dataclass(frozen=True)
class Span:
    """Time running from `origin` to `end`: forwards, or backwards as from a maturity."""

    origin: sp.Expr = sp.S.Zero
    end: sp.Expr = TIME
    backward: bool = False

    @property
    def direction(self) -> int:
        return -1 if self.backward else 1

    @property
    def elapsed(self) -> sp.Expr:
        return self.direction * (self.end - self.origin)


@dataclass(frozen=True)
class LinearSystem:
    """The system dy_i/dτ = Σ_j rows[i][j]·y_j with y_i(0) = starts[i], in the time elapsed τ.

    Coefficients may depend on the calendar time `TIME`.
    """

    rows: Mapping[Unknown, Row]
    starts: Mapping[Unknown, sp.Expr]

    @cached_property
    def blocks(self) -> list[list[Unknown]]:
        """The sets of unknowns that must be solved together, each after those it depends on."""
        edges = [(i, j) for i, row in self.rows.items() for j in row]
        place = {unknown: n for n, unknown in enumerate(self.rows)}
        components = strongly_connected_components((list(self.rows), edges))
        return [sorted(block, key=place.__getitem__) for block in components]

    @cached_property
    def coefficients(self) -> set[sp.Expr]:
        return {a for row in self.rows.values() for a in row.values()}

    @cached_property
    def is_constant(self) -> bool:
        return not any(a.has(TIME) for a in self.coefficients)

    def matrix(self, unknowns: Sequence[Unknown]) -> sp.Matrix:
        """The coefficients among these unknowns."""
        return sp.Matrix([[self.rows[i].get(j, 0) for j in unknowns] for i in unknowns])

    def needed(self, unknowns: Iterable[Unknown]) -> list[Unknown]:
        """Return these unknowns, then all that they depend on."""
        return list(closure(unknowns, self.rows.__getitem__))

    def pruned(self) -> "LinearSystem":
        """The system without the unknowns that stay at zero."""
        alive: set[Unknown] = set()
        for block in self.blocks:
            if any(self.starts[i] != 0 or not alive.isdisjoint(self.rows[i]) for i in block):
                alive.update(block)
        rows = {
            i: {j: a for j, a in row.items() if j in alive}
            for i, row in self.rows.items()
            if i in alive
        }
        return LinearSystem(rows, {i: self.starts[i] for i in rows})


@cache
def shared_dummy(name: str) -> sp.Dummy:
    """Return the one real Dummy of this name, so that equal expressions are found in the caches."""
    return sp.Dummy(name, real=True)


def closure(seeds: Iterable[Unknown], row_of: Callable[..., Row]) -> dict[Unknown, Row]:
    """The rows of `seeds` and of every unknown that those rows lead to."""
    rows: dict[Unknown, Row] = {}
    waiting = list(seeds)
    for unknown in waiting:
        if unknown not in rows:
            rows[unknown] = row_of(unknown)
            waiting.extend(rows[unknown])
        if len(rows) > MAX_UNKNOWNS:
            raise NotDerivable(f"this needs more than {MAX_UNKNOWNS} equations; lower the order")
    return rows


@dataclass(frozen=True)
class StateEquations:
    """Variables with a drift and, unless they are deterministic, the terms of their noise."""

    variables: tuple[sp.Symbol, ...]
    starts: tuple[sp.Expr, ...]
    drift: tuple[sp.Expr, ...]
    noise: tuple[Term, ...] = ()

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        return (Drift(self.variables, self.drift), *self.noise)

    def image(self, monomial: Monomial) -> Polynomial:
        """Apply the generator to a monomial, or raise NotClosed."""
        if (found := on_monomial(self.terms, monomial)) is None:
            raise NotClosed(monomial)
        return found

    def system(self, monomials: Iterable[Monomial]) -> LinearSystem:
        """The equations for the expectations of these monomials and of all that they need."""
        rows = closure(monomials, self.image)
        starts = {m: power_product(m, self.starts) for m in rows}
        return LinearSystem(rows, starts).pruned()
