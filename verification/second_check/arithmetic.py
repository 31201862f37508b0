"""Arithmetic, integrals, derivatives and limits of numbers, at one of a few levels of effort.

Each operation raises NoValue where it cannot vouch for a result, so that a pole, an overflow or a
slow convergence is never taken for evidence.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from random import Random
from typing import Any

import mpmath as mp
import sympy as sp
from mpmath.calculus.quadrature import GaussLegendre

from itoforge.symbolic.functions import KINKED, MPMATH

Value = Any  # an mpmath number, or at the level EXACT a SymPy one
Curve = Callable[[Value], Value]

EXACT = -1
DIGITS = (30, 60, 120)  # at the levels 0, 1 and 2
_LARGEST_BITS = 120  # of an argument; mpmath would not finish exp(exp(1e15))
_FAR = (10**5, 10**15, 10**33)


class NoValue(Exception):
    """A formula has no value at this point, or none that can be trusted."""


class Exhausted(Exception):
    """The operations allowed for one claim are used up."""


@dataclass
class Budget:
    """A count of operations. Unlike a clock, it gives the same verdict on every machine."""

    left: int

    def spend(self, count: int = 1) -> None:
        self.left -= count
        if self.left < 0:
            raise Exhausted


class Arithmetic:
    """The operations at one level. `is_rough` is set once a quadrature or a limit is used.

    Two precisions can agree on a wrong value: 1 − tanh(400) is 0 at both. If `is_shaken`, each sum
    and function is moved by a little more than its rounding error, so that such a loss shows.
    """

    def __init__(self, level: int, budget: Budget, is_shaken: bool = False) -> None:
        self.level, self.budget, self.is_exact = level, budget, level == EXACT
        self.is_rough, self._shakes = False, Random(0) if is_shaken else None
        self._ranges: list[Value] = []  # the lengths of the integrals that are being taken

    def number(self, value: sp.Expr) -> Value:
        if self.is_exact:
            return value
        if value.is_Rational:
            return mp.mpf(value.p) / value.q
        if value in (sp.oo, -sp.oo):
            return mp.inf if value is sp.oo else -mp.inf
        if value.has(sp.zoo, sp.nan):
            raise NoValue
        return value._to_mpmath(mp.mp.prec, allow_ints=False)

    def add(self, terms: Sequence[Value]) -> Value:
        return self._shaken(self.total(terms), terms)

    def total(self, terms: Sequence[Value]) -> Value:
        """Add, and take a sum that is only rounding error for zero, so that a pole shows."""
        if self.is_exact:
            return _defined(sp.Add(*terms))
        total = mp.fsum(terms)
        if mp.isnan(total):
            raise NoValue
        return (
            mp.mp.zero
            if mp.mag(total) < max(map(mp.mag, terms)) - mp.mp.prec + 16 and mp.isfinite(total)
            else total
        )

    def _shaken(self, value: Value, sources: Sequence[Value]) -> Value:
        if self._shakes is None or not mp.isfinite(value):
            return value
        return value + mp.ldexp(max(map(abs, sources)), 24 - mp.mp.prec) * (
            1 + self._shakes.random()
        )

    def multiply(self, factors: Sequence[Value]) -> Value:
        if self.is_exact:
            return _defined(sp.Mul(*factors))
        product = factors[0]
        for factor in factors[1:]:
            product *= factor
        if mp.isnan(product):
            raise NoValue
        return product

    def power(self, base: Value, exponent: Value) -> Value:
        if base == 0 and not complex(exponent).real > 0:
            raise NoValue
        if self.is_exact:
            if abs(complex(exponent)) > 2000:
                raise NotImplementedError
            return _defined(base**exponent)
        if mp.mag(exponent) > _LARGEST_BITS or not mp.isfinite(base):
            raise NoValue
        return mp.power(base, exponent)

    def apply(self, kind: Any, arguments: Sequence[Value]) -> Value:
        """Apply a SymPy function class."""
        if self.is_exact:
            return _defined(kind(*arguments))
        if own := getattr(kind, "evaluate_mp", None):
            return own(*arguments)
        if kind not in MPMATH or (self._ranges and kind in KINKED):
            raise NoValue  # fixed nodes do not see where a kink is, or how it moves
        is_tame = kind in (sp.log, sp.Abs, sp.sign, sp.Min, sp.Max, sp.re, sp.im)
        largest = 12 if kind is sp.besseli else _LARGEST_BITS
        if self._ranges and all(map(mp.isfinite, self._ranges)):
            largest = 10  # so steep a function may have a peak between the nodes
        if not is_tame and max(map(mp.mag, arguments)) > largest:
            raise NoValue
        self.budget.spend((50 if kind is sp.besseli else 2) * (1 + mp.mp.dps // 100))
        value = MPMATH[kind](*arguments)
        if not mp.isfinite(value):
            raise NoValue
        return self._shaken(value, [value])

    def integral(self, f: Curve, lower: Value, upper: Value) -> Value:
        """Integrate by Gauss's rule. At the last level, the tanh-sinh rule must agree."""
        if self.is_exact:
            raise NotImplementedError
        self.is_rough = True
        if lower == upper:
            return mp.mp.zero
        self._ranges.append(upper - lower)
        try:
            return self._quadrature(f, lower, upper)
        finally:
            self._ranges.pop()

    def _quadrature(self, f: Curve, lower: Value, upper: Value) -> Value:
        value, digits = _by_gauss(f, lower, upper, 2 + self.level), mp.mp.dps
        if self.level < 2:
            return value

        def precise(x: Value) -> Value:
            with mp.workdps(digits):
                return f(x)

        with mp.workdps(15):
            other = mp.quad(precise, [lower, upper], maxdegree=4)
        if not abs(other - value) <= 1e-4 * abs(value):
            raise NoValue
        return value

    def derivative(self, f: Curve, x: Value, order: int) -> Value:
        """Take a central difference. The last level refuses a corner."""
        if self.is_exact:
            raise NotImplementedError
        digits = DIGITS[self.level] // 2
        with mp.workdps(mp.mp.dps + digits * order):
            h = mp.mpf(10) ** -digits

            def difference(centre: Value) -> Value:
                weights = ((-1) ** k * mp.binomial(order, k) for k in range(order + 1))
                terms = [w * f(centre + (order / 2 - k) * h) for k, w in enumerate(weights)]
                return self.add(terms) / h**order

            value = difference(x)
            if self.level == 2 and abs(difference(x + order * h) - value) > 1e-20 * (
                1 + abs(value)
            ):
                raise NoValue
        return value

    def limit(self, f: Curve, target: Value, side: int) -> Value:
        """Follow a sequence whose steps visibly shrink, or whose terms visibly grow.

        The terms stay near, with digits enough to resolve exp(−n). Terms far out cannot be trusted
        to confirm the result, since 1 + exp(−n) rounds to 1 there, but they can withdraw it.
        """
        if self.is_exact:
            raise NotImplementedError
        self.is_rough = True

        def term(n: int) -> Value:
            return f(-side * mp.mpf(n) if mp.isinf(target) else target + side * mp.mpf(n) ** -4)

        last = 32 * 4**self.level
        with mp.workdps(mp.mp.dps + (3 * last if mp.isinf(target) else 60)):
            terms = [term(last // k) for k in (4, 2, 1)]
            early, late = (abs(b - a) for a, b in pairwise(terms))
            far = []
            looks_far = self.level == 2 and self._shakes is None
            for n in _FAR if looks_far else ():
                try:
                    far.append(term(n))
                except (NoValue, ArithmeticError):
                    continue
        if 0 < late < 0.6 * early and all(abs(x - terms[-1]) <= 2 * late for x in far):
            return terms[-1]
        run = [*terms, *far]
        is_real = not any(mp.im(x) for x in run)
        if (
            is_real
            and (far or not looks_far)
            and all(a and mp.re(b / a) > 1.9 for a, b in pairwise(run))
        ):
            return mp.sign(mp.re(terms[-1])) * mp.inf
        raise NoValue


def _defined(value: sp.Expr) -> sp.Expr:
    if value.has(sp.zoo, sp.nan):
        raise NoValue
    return value


def _by_gauss(f: Curve, lower: Value, upper: Value, degree: int) -> Value:
    if mp.isinf(lower) and mp.isinf(upper):
        return _by_gauss(f, 0, upper, degree) - _by_gauss(f, 0, lower, degree)
    if mp.isinf(lower):
        return -_by_gauss(f, upper, lower, degree)
    nodes, side = _gauss(degree), mp.sign(upper)
    if mp.isinf(upper):
        return side * mp.fsum(w * f(lower + side * u / (1 - u)) / (1 - u) ** 2 for u, w in nodes)
    return (upper - lower) * mp.fsum(w * f(lower + (upper - lower) * u) for u, w in nodes)


@cache
def _gauss(degree: int) -> list[tuple[Value, Value]]:
    """Return the 3·2^(degree − 1) nodes and weights on [0, 1]."""
    with mp.workdps(40):
        return [((x + 1) / 2, w / 2) for x, w in GaussLegendre(mp.mp).calc_nodes(degree, 130)]
