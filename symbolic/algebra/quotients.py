"""Quotients of polynomials in generators that are added as they are met.

SymPy's rings fix their generators in advance, allow only whole exponents and cancel by a costly
gcd. A test for zero needs none of that: exponents here are any rationals, so exp(x/2) and exp(−x)
are powers of one generator, and a denominator is just a list of factors.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from math import lcm, log2

import sympy as sp
from sympy.polys.rings import ring

from itoforge.symbolic.errors import NotDerivable

Number = int | Fraction
Monomial = tuple[tuple[int, Number], ...]  # each generator's index, in order, with its exponent
Polynomial = Mapping[Monomial, Number]
Factor = tuple[tuple[Monomial, Number], ...]  # a polynomial with no monomial factor, led by 1

_HIGHEST_DEGREE = 40  # of a polynomial that is worth factorising
_MOST_BITS, _MOST_FACTORS = 10**6, 2000  # of a power that is worked out exactly


@dataclass(frozen=True)
class Quotient:
    top: Polynomial
    bottom: Mapping[Factor, int] = field(default_factory=dict)

    def generators(self) -> set[int]:
        monomials = (*self.top, *(m for factor in self.bottom for m, _ in factor))
        return {index for monomial in monomials for index, _ in monomial}


def constant(value: Number) -> Quotient:
    return Quotient({(): _plain(value)} if value else {})


def scaled(q: Quotient, by: Number) -> Quotient:
    return Quotient({m: _plain(c * by) for m, c in q.top.items() if by}, q.bottom)


class Arithmetic:
    """Sums, products and powers, modulo rules of the form generator^period = value."""

    def __init__(self) -> None:
        self.rules: dict[int, tuple[Number, Quotient]] = {}

    def monomial(self, powers: Iterable[tuple[int, Number]]) -> Quotient:
        return self._reduced({tuple(sorted((g, _plain(e)) for g, e in powers if e)): 1}, {})

    def sum(self, terms: Iterable[Quotient]) -> Quotient:
        tops, bottom = self.over_one_denominator([term for term in terms if term.top])
        total: dict[Monomial, Number] = {}
        for top in tops:
            for monomial, coefficient in top.items():
                total[monomial] = total.get(monomial, 0) + coefficient
        return self._reduced({m: c for m, c in total.items() if c}, bottom)

    def product(self, factors: Iterable[Quotient]) -> Quotient:
        result = constant(1)
        for factor in factors:
            bottom = dict(result.bottom)
            for part, power in factor.bottom.items():
                bottom[part] = bottom.get(part, 0) + power
            result = self._reduced(_times(result.top, factor.top), bottom)
        return result

    def power(self, q: Quotient, n: int) -> Quotient:
        if n < 0:
            q, n = self._inverse(q), -n
        if n > 2 and _is_too_large(q, n):
            raise NotDerivable("a power is too large to work out exactly")
        if len(q.top) == 1 and not q.bottom:
            [(monomial, coefficient)] = q.top.items()
            return scaled(self.monomial((g, e * n) for g, e in monomial), coefficient**n)
        return self.product([q] * n)

    def equal(self, a: Quotient, b: Quotient) -> bool:
        return a == b or not self.sum([a, scaled(b, -1)]).top

    def over_one_denominator(
        self, terms: list[Quotient]
    ) -> tuple[list[Polynomial], dict[Factor, int]]:
        """The numerators, to which the rules are not yet applied, and the denominator."""
        bottom: dict[Factor, int] = {}
        for term in terms:
            for factor, power in term.bottom.items():
                bottom[factor] = max(power, bottom.get(factor, 0))
        tops = []
        for term in terms:
            top = term.top
            for factor, power in bottom.items():
                for _ in range(power - term.bottom.get(factor, 0)):
                    top = _times(top, dict(factor))
            tops.append(top)
        return tops, bottom

    def combination(self, target: Quotient, basis: list[Quotient]) -> dict[int, Number] | None:
        """Rational weights, by position, with which `basis` adds up to `target`; or None."""
        tops, _ = self.over_one_denominator([*basis, target])
        vectors = [self._reduced(top, {}) for top in tops]
        if any(vector.bottom for vector in vectors):
            return None
        echelon: list[tuple[Monomial, dict[Monomial, Number], dict[int, Number]]] = []
        for position, vector in enumerate(vectors):
            rest: dict[Monomial, Number] = dict(vector.top)
            weights: dict[int, Number] = {position: 1}
            for pivot, row, origin in echelon:
                if pivot in rest:
                    multiple = Fraction(rest[pivot]) / row[pivot]
                    rest = {m: rest.get(m, 0) - multiple * row.get(m, 0) for m in {*rest, *row}}
                    rest = {m: c for m, c in rest.items() if c}
                    for i, weight in origin.items():
                        weights[i] = weights.get(i, 0) - multiple * weight
            if rest:
                echelon.append((min(rest), rest, weights))
        return None if rest else {i: -w for i, w in weights.items() if w and i < len(basis)}

    def _inverse(self, q: Quotient) -> Quotient:
        if not q.top:
            raise ZeroDivisionError("a denominator is zero")
        coefficient, monomial, factor = primitive(q.top)
        lifted = [Quotient(dict(part)) for part, power in q.bottom.items() for _ in range(power)]
        lowered = Quotient({(): 1 / Fraction(coefficient)}, {factor: 1} if len(factor) > 1 else {})
        return self.product([lowered, self.monomial((g, -e) for g, e in monomial), *lifted])

    def _reduced(self, top: Polynomial, bottom: Mapping[Factor, int]) -> Quotient:
        """Bring each exponent that has a rule into the range from 0 up to its period."""
        rules = self.rules
        if not rules or all(0 <= e < rules[g][0] for m in top for g, e in m if g in rules):
            return Quotient(top, bottom if top else {})
        groups: dict[tuple[tuple[int, int], ...], dict[Monomial, Number]] = {}
        for monomial, coefficient in top.items():
            turns = {g: int(e // rules[g][0]) for g, e in monomial if g in rules}
            kept = ((g, e - turns[g] * rules[g][0] if g in rules else e) for g, e in monomial)
            group = groups.setdefault(tuple((g, n) for g, n in turns.items() if n), {})
            group[tuple((g, _plain(e)) for g, e in kept if e)] = coefficient
        return self.sum(
            self.product([Quotient(group, bottom), *(self.power(rules[g][1], n) for g, n in key)])
            for key, group in groups.items()
        )


def primitive(polynomial: Polynomial) -> tuple[Number, Monomial, Factor]:
    """Split a polynomial into a number, a monomial, and the factor that remains."""
    powers = [dict(monomial) for monomial in polynomial]
    lowest = ((g, min(p.get(g, 0) for p in powers)) for g in sorted(set().union(*powers)))
    content = tuple((g, e) for g, e in lowest if e)
    terms = sorted(_times(polynomial, {tuple((g, -e) for g, e in content): 1}).items())
    lead = terms[-1][1]
    return lead, content, tuple((m, _plain(Fraction(c) / lead)) for m, c in terms)


def factorised(polynomial: Polynomial) -> tuple[Number, Monomial, list[tuple[Factor, int]]]:
    """Split a polynomial into a number, a monomial, and powers of irreducible factors."""
    lead, content, rest = primitive(polynomial)
    if len(rest) == 1:
        return lead, content, []
    used = sorted({g for monomial, _ in rest for g, _ in monomial})
    steps = [lcm(*(dict(m).get(g, 0).denominator for m, _ in rest)) for g in used]
    whole = {}
    for monomial, c in rest:
        degrees = (int(dict(monomial).get(g, 0) * n) for g, n in zip(used, steps, strict=True))
        whole[tuple(degrees)] = sp.QQ(c.numerator, c.denominator)
    if max(map(sum, whole)) > _HIGHEST_DEGREE:
        return lead, content, [(rest, 1)]
    number, parts = ring([f"g{g}" for g in used], sp.QQ)[0].from_dict(whole).factor_list()
    lead *= Fraction(int(number.numerator), int(number.denominator))
    factors = []
    for part, multiplicity in parts:
        terms: dict[Monomial, Number] = {}
        for exponents, c in part.items():
            each = zip(used, exponents, steps, strict=True)
            monomial = tuple((g, _plain(Fraction(e, n))) for g, e, n in each if e)
            terms[monomial] = Fraction(int(c.numerator), int(c.denominator))
        scale, _, factor = primitive(terms)
        lead *= scale**multiplicity
        factors.append((factor, multiplicity))
    return lead, content, factors


def _is_too_large(q: Quotient, n: int) -> bool:
    largest = max((abs(c.numerator) * c.denominator for c in q.top.values()), default=1)
    if len(q.top) == 1 and not q.bottom:
        return largest > 1 and n > _MOST_BITS / log2(largest)
    return n > _MOST_FACTORS


def _plain(number: Number) -> Number:
    """Return an int where possible, as those hash and multiply much faster."""
    return number.numerator if number.denominator == 1 else number


def _times(a: Polynomial, b: Polynomial) -> Polynomial:
    product: dict[Monomial, Number] = {}
    for first, x in a.items():
        for second, y in b.items():
            monomial = first or second
            if first and second:
                powers = dict(first)
                for g, e in second:
                    powers[g] = _plain(powers[g] + e) if g in powers else e
                monomial = tuple(sorted(pair for pair in powers.items() if pair[1]))
            product[monomial] = product.get(monomial, 0) + x * y
    return {monomial: coefficient for monomial, coefficient in product.items() if coefficient}
