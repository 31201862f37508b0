"""Exponentials, logarithms and roots as generators, with the relations between them.

Each identity used holds for principal values at every point of the domain where its parts are
defined. A relation that is missed can only cost a proof, never make one.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from itoforge.symbolic.algebra.quotients import (
    Arithmetic,
    Monomial,
    Number,
    Polynomial,
    Quotient,
    constant,
    factorised,
    scaled,
)
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.domains.signs import Signs, plus, times


@dataclass(frozen=True)
class Generator:
    """A variable of the polynomials: `expr`, or exp(`expr`) if `exponent` is its quotient."""

    expr: sp.Expr
    is_real: bool
    exponent: Quotient | None = None
    power: tuple[sp.Expr, sp.Expr] | None = None  # b and p, if it is bᵖ with a b that may be zero

    @property
    def is_exponential(self) -> bool:
        """Whether it is positive if real; the exponential of a logarithm may be zero."""
        return not (self.exponent is None or self.power or isinstance(self.expr, sp.log))

    def raised(self, power: Number) -> sp.Expr:
        n = rational(power)
        if self.exponent is None:
            return self.expr**n
        if self.power:
            return self.power[0] ** (n * self.power[1])
        return self.expr.args[0] ** n if isinstance(self.expr, sp.log) else sp.exp(n * self.expr)


def rational(number: Number) -> sp.Expr:
    return sp.Rational(number.numerator, number.denominator)


class Extensions(Arithmetic):
    """The generators met so far. `unsigned` gathers what would simplify if its sign were known."""

    def __init__(self, domain: Domain) -> None:
        super().__init__()
        self.domain = domain
        self.generators: list[Generator] = []
        self.unsigned: list[sp.Expr] = []
        self._applied: dict[Hashable, list[tuple[tuple[Quotient, ...], int]]] = {}
        self._exponents: list[Quotient] = []  # independent over the rationals
        self._exponentials: list[int] = []
        self._logarithms: dict[int, tuple[int, Quotient]] = {}  # the rule for exp of each
        self.unit = self.opaque(sp.I, (), lambda: sp.I, is_real=False)
        self.rules[0] = (2, constant(-1))

    def opaque(
        self,
        head: Hashable,
        arguments: tuple[Quotient, ...],
        written: Callable[[], sp.Expr],
        is_real: bool,
    ) -> Quotient:
        """Return the generator for a call, known only to be equal at equal arguments."""
        index = self.find(head, arguments)
        if index is None:
            self.generators.append(Generator(written(), is_real))
            index = len(self.generators) - 1
            self._applied.setdefault(head, []).append((arguments, index))
        return self.monomial([(index, 1)])

    def find(self, head: Hashable, arguments: tuple[Quotient, ...]) -> int | None:
        known = self._applied.get(head, ())
        return next((g for others, g in known if all(map(self.equal, others, arguments))), None)

    def is_real(self, *quotients: Quotient) -> bool:
        return all(self.generators[g].is_real for q in quotients for g in q.generators())

    def exp(self, exponent: Quotient) -> Quotient:
        for index in sorted(exponent.generators() & self._logarithms.keys()):
            self._coordinates(Quotient({((index, 1),): 1}))
        powers: dict[int, Number] = {}
        for monomial, coefficient in exponent.top.items():
            for index, weight in self._coordinates(Quotient({monomial: 1}, exponent.bottom)):
                powers[index] = powers.get(index, 0) + coefficient * weight
        return self.monomial(powers.items())

    def log(self, q: Quotient) -> Quotient:
        """The principal logarithm, with nothing known of the sign."""
        return self._logarithm("log", q, self.expression(q), (1, q), is_real=False)

    def log_size(self, q: Quotient) -> Quotient:
        """Return log|q| for real generators, as a sum over the factors of q."""
        if not q.top:
            raise ZeroDivisionError("the logarithm of zero")
        parts = [(q.top, 1), *((dict(factor), -n) for factor, n in q.bottom.items())]
        terms = []
        for polynomial, power in parts:
            number, monomial, factors = factorised(polynomial)
            primes = sp.factorrat(abs(rational(number)), limit=1000).items()
            terms += [scaled(self._log_factor(constant(int(p))), int(n) * power) for p, n in primes]
            terms += [scaled(self._log_generator(g), e * power) for g, e in monomial]
            terms += [scaled(self._log_factor(Quotient(dict(f))), n * power) for f, n in factors]
        return self.sum(terms)

    def signs(self, q: Quotient) -> Signs:
        """The signs of a real quotient, from those of the coefficient of each exponential."""
        found = []
        for polynomial, power in [(q.top, 1), *((dict(f), n) for f, n in q.bottom.items())]:
            groups: dict[Monomial, dict[Monomial, Number]] = {}
            for monomial, coefficient in polynomial.items():
                growing = tuple(p for p in monomial if self.generators[p[0]].is_exponential)
                rest = tuple(p for p in monomial if p not in growing)
                groups.setdefault(growing, {})[rest] = coefficient
            each = (self.domain.signs(self.polynomial(group)) for group in groups.values())
            found += [plus(*each)] * power
        return times(*found)

    def expression(self, q: Quotient) -> sp.Expr:
        below = (self.polynomial(dict(factor)) ** -n for factor, n in q.bottom.items())
        return sp.Mul(self.polynomial(q.top), *below)

    def polynomial(self, terms: Polynomial) -> sp.Expr:
        products = (sp.Mul(*(self.generators[g].raised(e) for g, e in m)) for m in terms)
        return sp.Add(*(rational(c) * p for c, p in zip(terms.values(), products, strict=True)))

    def factors(self, q: Quotient) -> list[tuple[sp.Expr, int]]:
        """The irreducible factors of a quotient that is not zero, with their powers."""
        found: dict[sp.Expr, int] = {}
        for polynomial, power in [(q.top, 1), *((dict(f), -n) for f, n in q.bottom.items())]:
            number, monomial, factors = factorised(polynomial)
            parts = [(rational(number), 1), *((self.polynomial(dict(f)), n) for f, n in factors)]
            for index, exponent in monomial:
                steps = abs(exponent.numerator)
                base = self.generators[index].raised(Fraction(1, exponent.denominator))
                parts.append((base, steps if exponent > 0 else -steps))
            for part, n in parts:
                found[part] = found.get(part, 0) + n * power
        return [(part, n) for part, n in found.items() if n]

    def _coordinates(self, term: Quotient) -> list[tuple[int, Number]]:
        """Write exp(term) as powers of generators, with a new one if the term is independent."""
        if term in self._exponents:
            return [(self._exponentials[self._exponents.index(term)], 1)]
        if any(q.bottom for q in (term, *self._exponents)):
            weights = self.combination(term, self._exponents)
            if weights is not None:
                return [(self._exponentials[i], weight) for i, weight in weights.items()]
        index, written = len(self.generators), self.expression(term)
        self.generators.append(
            Generator(written, self.is_real(term), term, self._power_of(written))
        )
        self._exponents.append(term)
        self._exponentials.append(index)
        for logarithm, rule in self._logarithms.items():
            if term == Quotient({((logarithm, 1),): 1}):
                self.rules[index] = rule
        if written == sp.I * sp.pi:
            self.rules[index] = (Fraction(1, 2), self.unit)
        return [(index, 1)]

    def _power_of(self, exponent: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        """Return b and p if the exponent is p·log(b) and b may be zero, which exp would hide."""
        for factor in exponent.args if exponent.is_Mul else ():
            if isinstance(factor, sp.log) and 0 in self.domain.signs(factor.args[0]):
                return factor.args[0], sp.Mul(
                    *(other for other in exponent.args if other != factor)
                )
        return None

    def _log_generator(self, index: int) -> Quotient:
        if (exponent := self.generators[index].exponent) is not None:
            return exponent
        if index in self.rules:
            period, value = self.rules[index]
            return scaled(self.log_size(value), 1 / Fraction(period))
        return self._log_factor(self.monomial([(index, 1)]))

    def _log_factor(self, q: Quotient) -> Quotient:
        if (index := self.find("log size", (q,))) is not None:
            return self.monomial([(index, 1)])
        written = self.expression(q)
        possible = self.domain.signs(written)
        if {-1, 1} <= possible:
            self.unsigned.append(written)
            size = sp.Abs(written, evaluate=False)
            return self._logarithm("log size", q, size, (2, self.power(q, 2)), is_real=True)
        sign = -1 if -1 in possible else 1
        return self._logarithm("log size", q, sign * written, (1, scaled(q, sign)), is_real=True)

    def _logarithm(
        self, head: str, q: Quotient, inside: sp.Expr, rule: tuple[int, Quotient], is_real: bool
    ) -> Quotient:
        found = self.opaque(head, (q,), lambda: sp.log(inside, evaluate=False), is_real)
        [index] = found.generators()
        self._logarithms.setdefault(index, rule)
        return found
