"""Series in rational powers of a small positive number, with symbolic coefficients."""

from dataclasses import dataclass
from functools import reduce

import sympy as sp

from itoforge.symbolic.algebra.cases import Undecided, is_nonzero, sign
from itoforge.symbolic.algebra.normal_form import reduced, require_off_cut
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.functions import SMOOTH

_BEYOND_ALL = 1000  # the order of exp(−1/ε)


class TooShort(Undecided):
    """Every term that was worked out has cancelled."""


@dataclass(frozen=True)
class Series:
    """Σ terms[k]·εᵏ + O(ε^order)."""

    terms: dict[sp.Expr, sp.Expr]
    order: sp.Expr = sp.oo

    @property
    def lowest(self) -> sp.Expr:
        return min(self.terms, default=self.order, key=float)


@dataclass(frozen=True)
class Expander:
    """Expands in `small`, keeping `depth` powers beyond the leading one."""

    small: sp.Symbol
    domain: Domain
    depth: int

    def series(self, expr: sp.Expr) -> Series:
        if not expr.has(self.small):
            return Series({sp.S.Zero: expr})
        if expr == self.small:
            return Series({sp.S.One: sp.S.One})
        if expr.is_Add:
            return self._sum([self.series(term) for term in expr.args])
        if expr.is_Mul:
            return reduce(self._product, map(self.series, expr.args))
        if expr.is_Pow and expr.exp.has(self.small):
            if not (expr.base.has(self.small) or is_nonzero(expr.base, self.domain)):
                raise Undecided("there is no method for the limit of a power of zero")
            return self.series(sp.exp(expr.exp * sp.log(expr.base), evaluate=False))
        if isinstance(expr, sp.log) or (expr.is_Pow and not expr.exp.is_Integer):
            inner = self.series(expr.args[0])
            require_off_cut(self._leading(inner)[0], expr.args[0], self.domain)
            return self._power(inner, expr.exp) if expr.is_Pow else self._function(sp.log, inner)
        if expr.is_Pow:
            return self._power(self.series(expr.base), expr.exp)
        if isinstance(expr, sp.atan) and expr.has(sp.I):
            raise Undecided("the argument of atan may tend to a branch cut")
        if isinstance(expr, sp.tan | sp.coth):
            return self.series(expr.rewrite(sp.exp))
        if expr.func in SMOOTH:
            return self._function(expr.func, self.series(expr.args[0]))
        raise Undecided(f"there is no method for the limit of {expr.func.__name__}")

    def _sum(self, parts: list[Series]) -> Series:
        order = min((part.order for part in parts), key=float)
        powers = {k for part in parts for k in part.terms if k < order}
        totals = {k: sp.Add(*(part.terms.get(k, 0) for part in parts)) for k in powers}
        terms = {k: reduced(total, self.domain) for k, total in totals.items()}
        return Series({k: c for k, c in terms.items() if c != 0}, order)

    def _product(self, a: Series, b: Series) -> Series:
        orders = (a.lowest + b.order, b.lowest + a.order, a.lowest + b.lowest + self.depth)
        order = min(orders, key=float)
        terms: dict[sp.Expr, sp.Expr] = {}
        for i, x in a.terms.items():
            for j, y in b.terms.items():
                if i + j < order:
                    terms[i + j] = terms.get(i + j, 0) + x * y
        return Series(terms, order)

    def _leading(self, series: Series) -> tuple[sp.Expr, sp.Expr, Series]:
        """Write the series as c·εᵏ·(1 + h), and return c, k and h."""
        for k, c in sorted(series.terms.items()):
            if is_nonzero(c, self.domain):
                rest = {i - k: x / c for i, x in series.terms.items() if i > k}
                return c, k, Series(rest, series.order - k)
        raise TooShort("the terms of a series cancel")

    def _power(self, base: Series, exponent: sp.Expr) -> Series:
        if exponent.is_Integer and 0 < exponent <= 8:
            return reduce(self._product, [base] * int(exponent))
        c, k, rest = self._leading(base)
        if not (k * exponent).is_Rational:
            raise Undecided("a series has a symbolic power")
        x = sp.Dummy()
        lead = Series({k * exponent: self.domain.simplify(c**exponent)})
        return self._product(lead, self._taylor(x**exponent, x, sp.S.One, rest))

    def _function(self, function: sp.FunctionClass, inner: Series) -> Series:
        x = sp.Dummy()
        if inner.order <= 0 and not inner.terms:
            raise TooShort("the terms of a series cancel")
        if function is sp.log:
            c, k, rest = self._leading(inner)
            if k == 0:
                constant = Series({sp.S.Zero: sp.log(c)})
                return self._sum([constant, self._taylor(sp.log(x), x, sp.S.One, rest)])
        elif inner.lowest >= 0:
            rest = Series({k: c for k, c in inner.terms.items() if k}, inner.order)
            return self._taylor(function(x), x, inner.terms.get(sp.S.Zero, sp.S.Zero), rest)
        elif function is sp.exp and sign(inner.terms[inner.lowest], self.domain) < 0:
            return Series({}, sp.S(_BEYOND_ALL))
        raise Undecided(f"{function.__name__} has no series there")

    def _taylor(self, f: sp.Expr, x: sp.Symbol, centre: sp.Expr, step: Series) -> Series:
        parts, power = [], Series({sp.S.Zero: sp.S.One})
        for n in range(self.depth):
            weight = f.xreplace({x: centre}) / sp.factorial(n)
            parts.append(Series({k: weight * c for k, c in power.terms.items()}, power.order))
            power, f = self._product(power, step), f.diff(x)
        return self._sum([*parts, Series({}, power.lowest)])
