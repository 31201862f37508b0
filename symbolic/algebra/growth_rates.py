"""Limits at infinity, by comparing the growth of exp(q·x² + λx)·xᵏ·log(x)ᵐ.

SymPy's `limit` answers for generic parameters. Here every sign that matters is asked of the domain,
so a rate or a leading coefficient that may be zero gets a case of its own.
"""

from typing import TypeAlias

import sympy as sp

from itoforge.symbolic.algebra.cases import Undecided, is_nonzero, sign
from itoforge.symbolic.algebra.normal_form import NormalForm, reduced, require_off_cut
from itoforge.symbolic.domains.domain import Domain

GrowthRate: TypeAlias = sp.ImmutableMatrix  # q, λ, k and m
_CONSTANT = GrowthRate([0, 0, 0, 0])
_CONTINUOUS = (sp.atan, sp.erf, sp.erfc, sp.sin, sp.cos, sp.Abs)


class Growth:
    """The behaviour of expressions as the positive symbol `x` grows."""

    def __init__(self, x: sp.Symbol, domain: Domain) -> None:
        self._x, self._domain = x, domain
        self._log = sp.Dummy("log", positive=True)
        self._vanishing: list[sp.Symbol] = []  # each stands for something that tends to zero
        self._bounded: list[sp.Symbol] = []
        self._tails: dict[sp.Expr, sp.Expr] = {}

    def limit(self, expr: sp.Expr) -> sp.Expr:
        return self._limit(self._rewritten(expr))

    def eventual_sign(self, expr: sp.Expr) -> int:
        terms = self._terms(self._rewritten(expr))
        return sign(self._dominant(terms)[0], self._domain) if terms else 0

    def _limit(self, expr: sp.Expr) -> sp.Expr:
        terms = self._terms(expr)
        trends = {rate: self._compare(rate, _CONSTANT) for rate in terms}
        if growing := {rate: c for rate, c in terms.items() if trends[rate] > 0}:
            return sign(self._dominant(growing)[0], self._domain) * sp.oo
        return self._settled(sp.Add(*(c for rate, c in terms.items() if trends[rate] == 0)))

    def _lead(self, expr: sp.Expr) -> tuple[sp.Expr, GrowthRate]:
        return self._dominant(self._terms(expr))

    def _terms(self, expr: sp.Expr) -> dict[GrowthRate, sp.Expr]:
        """The terms of the numerator, each over the leading term of the denominator."""
        form = NormalForm(self._domain)
        quotient = form.convert(expr)
        weight, shift = sp.S.One, _CONSTANT
        for factor, power in quotient.bottom.items():
            below = form.polynomial(dict(factor))
            if below.has(self._x, self._log, *self._vanishing, *self._bounded):
                below, rate = self._dominant(self._grouped(below))
                shift += power * rate
            weight /= below**power
        grouped = self._grouped(form.polynomial(quotient.top))
        return {rate - shift: weight * c for rate, c in grouped.items()}

    def _grouped(self, polynomial: sp.Expr) -> dict[GrowthRate, sp.Expr]:
        groups: dict[GrowthRate, sp.Expr] = {}
        for term in sp.Add.make_args(polynomial):
            steady, varying = term.as_independent(self._x, self._log, as_Add=False)
            # Nothing is known of how near zero these come, so their reciprocals have no bound.
            if not steady.is_polynomial(self._x, *self._vanishing, *self._bounded):
                raise Undecided("a denominator comes near zero at a rate that is not known")
            rate = _CONSTANT
            for factor in sp.Mul.make_args(varying) if varying != 1 else ():
                rate += self._rate_of(factor)
            rate = rate.applyfunc(sp.expand)
            groups[rate] = groups.get(rate, 0) + steady
        return groups

    def _rate_of(self, factor: sp.Expr) -> GrowthRate:
        base, power = factor.as_base_exp()
        if base is sp.E:
            square = power.diff(self._x, 2) / 2
            linear = sp.expand(power.diff(self._x) - 2 * square * self._x)
            rate = GrowthRate([square, linear, power.diff(self._log), 0])
        else:
            rate = GrowthRate([0, 0, power, 0] if base == self._x else [0, 0, 0, power])
        if base not in (sp.E, self._x, self._log) or rate.has(self._x, self._log):
            raise Undecided("a term grows in a way that there is no method for")
        return rate

    def _compare(self, first: GrowthRate, second: GrowthRate) -> int:
        gaps = (reduced(gap, self._domain) for gap in first - second)
        return next((found for gap in gaps if (found := sign(gap, self._domain))), 0)

    def _dominant(self, terms: dict[GrowthRate, sp.Expr]) -> tuple[sp.Expr, GrowthRate]:
        if not terms:
            raise Undecided("the leading terms of a limit cancel")
        (top, coefficient), *others = terms.items()
        for rate, c in others:
            order = self._compare(rate, top)
            if order >= 0:
                top, coefficient = rate, c if order else c + coefficient
        coefficient = self._settled(coefficient)
        if not is_nonzero(coefficient, self._domain):
            raise Undecided("the leading terms of a limit cancel")
        return coefficient, top

    def _settled(self, coefficient: sp.Expr) -> sp.Expr:
        value = coefficient.xreplace(dict.fromkeys(self._vanishing, sp.S.Zero))
        if value.has(*self._bounded):
            raise Undecided("a term oscillates, so there may be no limit")
        if value.has(sp.zoo, sp.nan):
            raise Undecided("the leading terms of a limit cancel")
        return value

    def _small(self) -> sp.Symbol:
        self._vanishing.append(sp.Dummy("small", real=True))
        return self._vanishing[-1]

    def _rewritten(self, expr: sp.Expr) -> sp.Expr:
        """Write `expr` in x, log x, exp(λx), exp(k·log x), and small or bounded unknowns."""
        if not expr.has(self._x) or expr == self._x:
            return expr
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            rebuilt: sp.Expr = expr.func(*map(self._rewritten, expr.args))
            return rebuilt
        if isinstance(expr, sp.sinh | sp.cosh | sp.tanh | sp.coth):
            return self._rewritten(expr.rewrite(sp.exp))
        if expr.is_Pow:
            return self._exp(self._rewritten(expr.exp) * self._logarithm(expr.base))
        if isinstance(expr, sp.exp):
            return self._exp(self._rewritten(expr.exp))
        if isinstance(expr, sp.log):
            return self._logarithm(expr.args[0])
        if not isinstance(expr, _CONTINUOUS):
            raise Undecided(f"there is no method for the limit of {expr.func.__name__}")
        inside = expr.args[0]
        inner = self.limit(inside)
        if isinstance(expr, sp.atan) and inside.has(sp.I):
            raise Undecided("the argument of atan may tend to a branch cut")
        if inner.is_infinite and isinstance(expr, sp.Abs):
            return sp.sign(inner) * self._rewritten(inside) * (1 + self._small())
        if inner.is_infinite and isinstance(expr, sp.erf | sp.erfc):
            side = sp.sign(inner)
            error = side * (1 - self._tail(side * inside))
            return error if isinstance(expr, sp.erf) else 1 - error
        if inner.is_infinite and isinstance(expr, sp.sin | sp.cos):
            self._bounded.append(sp.Dummy("bounded", real=True))
            return self._bounded[-1]
        return sp.Add(expr.func(inner), self._small())

    def _tail(self, u: sp.Expr) -> sp.Expr:
        """Return erfc(u) for u that tends to infinity, as exp(−u²)/(u·√π) to the first order."""
        if u not in self._tails:
            try:
                lead = self._rewritten(sp.exp(-(u**2)) / (u * sp.sqrt(sp.pi)))
                self._tails[u] = lead * (1 + self._small())
            except Undecided:
                self._tails[u] = self._small()
        return self._tails[u]

    def _logarithm(self, inside: sp.Expr) -> sp.Expr:
        if not inside.has(self._x):
            if not is_nonzero(inside, self._domain):
                raise Undecided("there is no method for the limit of a power of zero")
            return sp.log(inside)
        if inside == self._x:
            return self._log
        rewritten = self._rewritten(inside)
        coefficient, (square, rate, power, logs) = self._lead(rewritten)
        if logs != 0:
            raise Undecided("there is no method for a logarithm of a logarithm")
        require_off_cut(coefficient, inside, self._domain)
        growing = square * self._x**2 + rate * self._x + power * self._log
        if growing == 0 and coefficient == 1:
            return (rewritten - 1) * (1 + self._small())
        return sp.Add(sp.log(coefficient), growing, self._small())

    def _exp(self, exponent: sp.Expr) -> sp.Expr:
        linear = sp.S.Zero
        is_curved = exponent.diff(self._x).has(self._x)
        for variable in (self._x**2, self._x, self._log)[0 if is_curved else 1 :]:
            slope = (exponent - linear).diff(variable) if variable.is_Symbol else variable
            if slope.has(self._x, self._log, *self._vanishing, *self._bounded):
                slope = self._limit((exponent - linear) / variable)
            if slope is -sp.oo and linear == 0:
                return self._small()
            if slope.is_infinite:
                raise Undecided("an exponent grows in a way that there is no method for")
            linear += slope * variable
        rest = reduced(exponent - linear, self._domain)
        if not rest.has(self._x, self._log, *self._vanishing, *self._bounded):
            return sp.exp(linear + rest)
        if (constant := self._limit(rest)).is_infinite:
            raise Undecided("an exponent grows in a way that there is no method for")
        return sp.exp(linear + constant) * (1 + self._small())
