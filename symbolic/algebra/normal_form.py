"""A SymPy expression as a quotient of polynomials, in which zero is seen to be zero."""

from collections.abc import Collection, Iterator
from fractions import Fraction
from functools import cache

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.symbolic.algebra.cases import Undecided
from itoforge.symbolic.algebra.extensions import Extensions
from itoforge.symbolic.algebra.quotients import Monomial, Number, Quotient, constant, scaled
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.domains.signs import NONNEGATIVE, NONPOSITIVE
from itoforge.symbolic.functions import BRANCHED, by_formula
from itoforge.symbolic.stable_functions import ExpDiff, LogRatio

_EXPONENTIAL = (sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.coth)
_REAL = (AppliedUndef, sp.erf, sp.atan, sp.gamma)  # at real arguments


class NormalForm(Extensions):
    """Converts expressions. One that has a denominator of zero raises ZeroDivisionError."""

    def __init__(self, domain: Domain) -> None:
        super().__init__(domain)
        self._converted: dict[sp.Expr, Quotient] = {sp.I: self.unit}

    def convert(self, expr: sp.Expr) -> Quotient:
        if expr not in self._converted:
            self._converted[expr] = self._convert(expr)
        return self._converted[expr]

    def free_roots(self, expr: sp.Expr) -> None:
        """Make ν = √(κ² + 2σ²) a free generator by writing σ² = (ν² − κ²)/2 instead.

        Factors are then unique, so that logarithms of equal products come out equal.
        """
        roots = (p.base for p in expr.atoms(sp.Pow) if p.exp.is_Rational and p.exp.q == 2)
        bound = expr.atoms(sp.Symbol) - expr.free_symbols
        taken = set(bound)
        for base in sp.ordered({b for b in roots if b.is_Add and b.is_polynomial()}):
            if base.has(*bound) or not self.domain.signs(base) <= NONNEGATIVE:
                continue
            for x in sp.ordered(base.free_symbols - taken):
                lead, *others = sp.Poly(base, x).all_coeffs()
                is_even = len(others) == 2 and expr.xreplace({x: -x}) == expr
                if (len(others) == 1 or is_even) and not lead.is_Add:
                    root = self._atom(sp.sqrt(base))
                    square = self.sum([self.power(root, 2), self.convert(-others[-1])])
                    [index] = self._atom(x).generators()
                    self.rules[index] = len(others), self.product([square, self.convert(1 / lead)])
                    taken |= base.free_symbols
                    break

    def parts(
        self, expr: sp.Expr, variables: Collection[sp.Expr]
    ) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """Split `expr` into terms, each as a factor free of the variables and one with them."""
        for steady, varying in self._parts(self.convert(expr), variables):
            yield self.expression(steady), varying

    def _parts(
        self, q: Quotient, variables: Collection[sp.Expr]
    ) -> Iterator[tuple[Quotient, sp.Expr]]:
        moving = {g for g in q.generators() if self.generators[g].expr.has(*variables)}
        below = {f: n for f, n in q.bottom.items() if Quotient(dict(f)).generators() & moving}
        steady = {f: n for f, n in q.bottom.items() if f not in below}
        groups: dict[Monomial, dict[Monomial, Number]] = {}
        for monomial, coefficient in q.top.items():
            group = groups.setdefault(tuple(p for p in monomial if p[0] in moving), {})
            group[tuple(p for p in monomial if p[0] not in moving)] = coefficient
        for monomial, group in groups.items():
            yield Quotient(group, steady), self.expression(Quotient({monomial: 1}, below))

    def _convert(self, expr: sp.Expr) -> Quotient:
        if expr.is_Rational:
            return constant(Fraction(int(expr.p), int(expr.q)))
        if expr in (sp.zoo, sp.nan, sp.oo, -sp.oo):
            raise ZeroDivisionError("a value is not finite")
        if expr.is_Add:
            return self.sum(map(self.convert, expr.args))
        if expr.is_Mul:
            return self.product([self.convert(factor) for factor in expr.args])
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        if isinstance(expr, sp.exp) or expr is sp.E:
            return self._exp(expr.as_base_exp()[1] if expr.args else sp.S.One)
        if isinstance(expr, sp.log):
            return self._log(expr.args[0])
        if isinstance(expr, sp.Integral):
            return self._integral(expr)
        if isinstance(expr, sp.Function | sp.Min | sp.Max) and not isinstance(expr, sp.Piecewise):
            return self._function(expr)
        return self._atom(expr)

    def _atom(self, expr: sp.Expr) -> Quotient:
        is_real = expr.is_real or expr.is_Pow or isinstance(expr, sp.Derivative | sp.Subs)
        return self.opaque(expr, (), lambda: expr, bool(is_real) and not expr.has(sp.I))

    def _exp(self, exponent: sp.Expr) -> Quotient:
        return self.product([self.exp(self.convert(term)) for term in sp.Add.make_args(exponent)])

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Quotient:
        if exponent.is_Integer:
            return self.power(self.convert(base), int(exponent))
        if self.convert(base).top:
            return self.exp(self.product([self.convert(exponent), self._log(base)]))
        if self.domain.implies(exponent > 0):
            return constant(0)
        return self._atom(sp.Pow(0, exponent, evaluate=False))

    def _log(self, inside: sp.Expr) -> Quotient:
        whole = self.convert(inside)
        if self.is_real(whole):
            possible = self.domain.signs(inside)
            if {-1, 1} <= possible:
                possible = self.signs(whole)
            if possible <= NONNEGATIVE:
                return self.log_size(whole)
            if possible <= NONPOSITIVE:
                return self.sum([self.log_size(whole), self.convert(sp.I * sp.pi)])
            self.unsigned.append(inside)
        positive = [
            factor
            for factor in (inside.args if inside.is_Mul else ())
            if self.is_real(self.convert(factor)) and self.domain.signs(factor) <= NONNEGATIVE
        ]
        rest = sp.Mul(*(factor for factor in sp.Mul.make_args(inside) if factor not in positive))
        sizes = [self.log_size(self.convert(factor)) for factor in positive]
        return self.sum([*sizes, self.log(self.convert(rest))])

    def _function(self, expr: sp.Expr) -> Quotient:
        if isinstance(expr, (*BRANCHED, sp.cot)):
            return self.convert(by_formula(expr))
        if isinstance(expr, _EXPONENTIAL):
            if expr.has(sp.atan) and (opened := sp.expand_trig(expr)) != expr:
                return self.convert(opened)
            x = sp.Dummy()
            return self.convert(expr.func(x).rewrite(sp.exp).xreplace({x: expr.args[0]}))
        if isinstance(expr, ExpDiff | LogRatio):
            return self.convert(expr.elementary())
        if isinstance(expr, sp.erfc):
            return self.convert(1 - sp.erf(expr.args[0]))
        if isinstance(expr, sp.Min | sp.Max):
            a, b = expr.args[0], expr.func(*expr.args[1:])
            return self.convert((a + b + (1 if isinstance(expr, sp.Max) else -1) * abs(a - b)) / 2)
        arguments = tuple(map(self.convert, expr.args))
        if isinstance(expr, sp.Abs) and self.is_real(*arguments):
            return self.exp(self.log_size(arguments[0])) if arguments[0].top else arguments[0]
        if isinstance(expr, sp.erf | sp.atan):
            if not arguments[0].top:
                return arguments[0]
            opposite = self.find((expr.func, 1), (scaled(arguments[0], -1),))
            if opposite is not None:
                return scaled(self.monomial([(opposite, 1)]), -1)
        if isinstance(expr, sp.besseli | sp.gamma) and (lowered := _by_recurrence(expr)):
            return self.convert(lowered)
        is_real = isinstance(expr, _REAL) or expr.func.is_real is True
        is_real = is_real and self.is_real(*arguments)
        return self.opaque((expr.func, len(arguments)), arguments, lambda: expr, is_real)

    def _integral(self, expr: sp.Integral) -> Quotient:
        """Convert an integral to differences of antiderivatives; unknown ones are generators."""
        *inner, (variable, lower, upper) = expr.limits
        if lower.is_infinite or upper.is_infinite:
            return self._atom(expr)
        integrand = sp.Integral(expr.function, *inner) if inner else expr.function
        s = _bound(_height(integrand))
        terms = []
        whole = self.convert(integrand.xreplace({variable: s}))
        for weight, varying in list(self._parts(whole, [s])):
            for end, sign in ((upper, 1), (lower, -1)):
                terms.append(self.product([scaled(weight, sign), self._primitive(varying, s, end)]))
        return self.sum(terms)

    def _primitive(self, integrand: sp.Expr, s: sp.Symbol, end: sp.Expr) -> Quotient:
        if (closed := antiderivative(integrand, s)) is not None:
            return self.convert(closed.xreplace({s: end}))
        if not self.convert(end).top:
            return constant(0)
        # The variable is named after the depth of this part alone, so that equal parts look equal.
        own = _bound(_height(integrand))
        integrand = integrand.xreplace({s: own})
        arguments = self.convert(integrand), self.convert(end)
        written = sp.Integral(integrand, (own, 0, end))
        return self.opaque(own.name, arguments, lambda: written, self.is_real(*arguments))


def antiderivative(term: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    """Return the antiderivative of sⁿ·exp(λ·s), or None for any other form."""
    n, rate = 0, sp.S.Zero
    for factor in sp.Mul.make_args(term) if term != 1 else ():
        base, power = factor.as_base_exp()
        if base == s and power.is_Integer and power > 0:
            n += int(power)
        elif base is sp.E and not (slope := power.diff(s)).has(s):
            rate += slope
        else:
            return None
    if rate == 0:
        return term * s / (n + 1)
    return sp.Add(*((-1) ** k * sp.ff(n, k) * term / s**k / rate ** (k + 1) for k in range(n + 1)))


def vanishes(expr: sp.Expr, domain: Domain) -> bool:
    """Whether the normal form of `expr` is zero. False means only "not shown"."""
    if expr.is_Atom:
        return bool(expr == 0)
    form = NormalForm(domain)
    try:
        form.free_roots(expr)
        return not form.convert(expr).top
    except ZeroDivisionError:
        return False


def reduced(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """Put `expr` over one denominator, and drop all that cancels in its numerator."""
    form = NormalForm(domain)
    return form.expression(form.convert(expr))


def require_off_cut(lead: sp.Expr, inside: sp.Expr, domain: Domain) -> None:
    """Raise Undecided unless log(`inside`) follows the logarithm of its leading coefficient.

    It need not if that is negative: −1 + i·x has an argument near π or near −π, by the sign of x.
    """
    if domain.signs(lead) <= NONNEGATIVE or (lead.is_number and lead.is_real is False):
        return
    form = NormalForm(domain)
    if not form.is_real(form.convert(inside)):
        raise Undecided("the argument of a root or a logarithm may tend to a branch cut")


@cache
def _bound(height: int) -> sp.Symbol:
    return sp.Dummy(f"s{height}", real=True)


def _height(expr: sp.Basic) -> int:
    """Count how deeply integrals are nested."""
    own = len(expr.limits) if isinstance(expr, sp.Integral) else 0
    return own + max(map(_height, expr.args), default=0)


def _by_recurrence(expr: sp.Expr) -> sp.Expr | None:
    """Bring the number in the argument of Γ into [0, 1), or in a Bessel order into [0, 2)."""
    shift, symbolic = sp.expand(expr.args[0]).as_coeff_Add()
    if symbolic == 0 or abs(shift) > 8:
        return None
    order: sp.Expr = symbolic + shift
    if isinstance(expr, sp.gamma):
        if shift < 0:
            return sp.gamma(order + 1) / order
        return (order - 1) * sp.gamma(order - 1) if shift >= 1 else None
    z: sp.Expr = expr.args[1]
    if shift < 0:
        return sp.besseli(order + 2, z) + 2 * (order + 1) / z * sp.besseli(order + 1, z)
    if shift >= 2:
        return sp.besseli(order - 2, z) - 2 * (order - 1) / z * sp.besseli(order - 1, z)
    return None
