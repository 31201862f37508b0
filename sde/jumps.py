"""The jump term γ dN, whose share of the generator is λ·E[f(x + γ) − f(x)]."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import sympy as sp

from itoforge.sde.size_laws import DoubleExponential
from itoforge.sde.sizes import Average, Size, averaged, integrated, sizes_in
from itoforge.sde.terms import Separated, Summands, Term
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import Monomial, polynomial, power_product, times
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import symbol


@dataclass(frozen=True)
class Jump(Term):
    """What one counter does. Two counters never jump at once.

    The intensity, the changes and the laws may depend on time and on the states, which are read
    just before the jump. The term is not compensated: a compensator is part of the model's drift.
    """

    counter: str  # the N of dN
    intensity: sp.Expr
    changes: tuple[sp.Expr, ...]  # what a jump adds to each variable
    sizes: tuple[Size, ...] = ()  # those in `changes`; a law may use the sizes before it
    risk: sp.Expr = sp.S.One  # the pricing intensity over the real one
    name = "jumps"

    @property
    def differential(self) -> sp.Symbol:
        return symbol(f"d{self.counter}")

    @property
    def after(self) -> tuple[sp.Expr, ...]:
        """The variables just after a jump."""
        return tuple(_moved(x, c) for x, c in zip(self.variables, self.changes, strict=True))

    @property
    def coefficients(self) -> tuple[sp.Expr, ...]:
        """Every formula of the term, but for its price of risk."""
        return (self.intensity, *self.changes, *(a for s in self.sizes for a in s.law.arguments))

    @property
    def risk_neutral(self) -> Self:
        return replace(self, intensity=self.intensity * self.risk, risk=sp.S.One)

    @property
    def switches(self) -> list[sp.Expr]:
        """The intensity of each tail that bounds the strip of the transform."""
        laws = [law for _, law in self.sizes if law.margins(sp.Dummy())]
        chances = (p for law in laws if isinstance(law, DoubleExponential) for p, _, _ in law.sides)
        known = (p for p in chances if not p.has(*dict(self.sizes)))
        return [self.intensity * p for p in (sp.S.One, *known)] if laws else []

    @property
    def compensated(self) -> "Compensated":
        return Compensated(self.variables, self.counter, self.intensity, self.changes, self.sizes)

    def states_used(self, index: int) -> set[sp.Symbol]:
        change = self.changes[index]
        if change == 0:
            return set()
        laws = (a for size in sizes_in([change], self.sizes) for a in size.law.arguments)
        return sp.Tuple(self.intensity, change, *laws).free_symbols & {*self.variables}

    def moving(self, variables: Sequence[sp.Symbol], changes: Sequence[sp.Expr]) -> Self:
        """Return the same counter with other variables, which it changes by these amounts."""
        sizes = sizes_in(changes, self.sizes)
        return replace(self, variables=tuple(variables), changes=tuple(changes), sizes=sizes)

    def increment(self, f: sp.Expr) -> sp.Expr:
        """Return the change in f at a jump, which is the coefficient of dN in d(f)."""
        return f.subs(dict(zip(self.variables, self.after, strict=True)), simultaneous=True) - f

    def average(self, expr: sp.Expr) -> Average:
        """Average `expr` over the sizes in closed form, or raise NotDerivable."""
        return averaged(expr, self.sizes)

    def applied(self, f: sp.Expr) -> sp.Expr:
        """Return λ·E[increment], which is right where `average(increment(f))` is finite."""
        return self.intensity * integrated(self.increment(f), self.sizes)

    def on_monomial(self, monomial: Monomial) -> Summands | None:
        if not any(n and c != 0 for n, c in zip(monomial, self.changes, strict=True)):
            return []
        change = self.monomial_average(monomial).value
        rates, steps = (polynomial(e, self.variables) for e in (self.intensity, change))
        if steps is None or (steps and rates is None):
            return None
        return [(times(m, n), a * b) for m, a in (rates or {}).items() for n, b in steps.items()]

    def monomial_average(self, monomial: Monomial) -> Average:
        """Return the mean change of a monomial at a jump."""
        before, after = (power_product(monomial, at) for at in (self.variables, self.after))
        found = self.average(after)
        return found._replace(value=found.value - before)

    def on_exponential(self, weights: Sequence[sp.Expr]) -> list[Separated]:
        factor = self.transform(weights).value - 1
        return [Separated(f"the intensity of {self.counter}", self.intensity, factor)]

    def transform(self, weights: Sequence[sp.Expr]) -> Average:
        """Return E[exp(−weights·changes)], or raise NotDerivable if it depends on the states."""
        weighted = [(i, b) for i, b in enumerate(weights) if b != 0]
        for i, _ in weighted:
            laws = sizes_in([self.changes[i]], self.sizes)
            if sp.Tuple(self.changes[i], *(a for s in laws for a in s.law.arguments)).has(
                *self.variables
            ):
                words = ", with ".join([text(self.changes[i]), *map(str, laws)])
                raise NotDerivable(
                    f"the model is not affine: the jump of {self.variables[i]} is {words}"
                )
        return self.average(sp.exp(-sp.Add(*(b * self.changes[i] for i, b in weighted))))

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> Self:
        return replace(
            self,
            intensity=change(self.intensity),
            changes=tuple(map(change, self.changes)),
            sizes=tuple(Size(x, law.mapped(change)) for x, law in self.sizes),
            risk=change(self.risk),
        )


@dataclass(frozen=True)
class Compensated(Jump):
    """A jump less its mean rate. It is a martingale, so it adds nothing to a linear function."""

    def applied(self, f: sp.Expr) -> sp.Expr:
        return self.intensity * integrated(self.increment(f) - self._linear_part(f), self.sizes)

    def monomial_average(self, monomial: Monomial) -> Average:
        if sum(monomial) < 2:
            return Average(sp.S.Zero, super().monomial_average(monomial).margins)
        before, after = (power_product(monomial, at) for at in (self.variables, self.after))
        return self.average(after - before - self._linear_part(before))

    def _linear_part(self, f: sp.Expr) -> sp.Expr:
        return sp.Add(*(c * f.diff(x) for x, c in zip(self.variables, self.changes, strict=True)))


def _moved(x: sp.Symbol, change: sp.Expr) -> sp.Expr:
    """Return x + change, and as a product, such as x·exp(J), if the change is a multiple of x."""
    straight = polynomial(change, [x])
    if straight and straight.keys() == {(1,)}:
        return x * min(1 + straight[1,], sp.expand_mul(1 + straight[1,]), key=sp.count_ops)
    return x + change
