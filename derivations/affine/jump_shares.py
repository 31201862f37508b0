"""What jumps add to A: the integral over time of λ·(E[exp(−B·γ)] − 1).

For an exponential size that is a quotient of two linear functions of B. If B solves a Riccati
equation with constant coefficients then so does the quotient, which gives the integral in closed
form. The time at which the quotient explodes is also the time at which B leaves the strip of any
size whose transform has a pole.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from itoforge.derivations.affine.scalar_riccati import ScalarRiccati
from itoforge.symbolic.polynomials import line
from itoforge.symbolic.stable_functions import Expm1, LogRatio


@dataclass(frozen=True)
class Share:
    """The rate weight·(transform − 1), where the transform is 1 if every B is 0."""

    weight: sp.Expr
    transform: sp.Expr

    @property
    def rate(self) -> sp.Expr:
        return self.weight * (self.transform - 1)

    @property
    def stable_rate(self) -> sp.Expr:
        """The rate without the subtraction, which would lose the digits of a small jump."""
        if not self.transform.has(sp.exp) and (1 / self.transform).is_Add:
            return self.weight * (1 - 1 / self.transform) * self.transform
        logarithms = []
        for factor in sp.Mul.make_args(self.transform):
            base, power = factor.as_base_exp()
            logarithms.append(power * (1 if base == sp.E else (base - 1) * LogRatio(1, base - 1)))
        return self.weight * Expm1(sp.Add(*logarithms))

    def has_edge(self, margin: sp.Expr) -> bool:
        """Say whether the transform is singular where this margin is zero."""
        bases = (power.base for power in self.transform.atoms(sp.Pow) if is_singular(power))
        return any(base == margin or sp.cancel(base / margin).is_number for base in bases)

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> "Share":
        return Share(self.weight, self.transform.xreplace(values))


def is_singular(power: sp.Basic) -> bool:
    """Say whether this is a power that may have a pole or a branch point where its base is 0."""
    return isinstance(power, sp.Pow) and not (power.exp.is_Integer and power.exp > 0)


def bounded_by(margin: sp.Expr, candidates: list[Share]) -> list[Share]:
    """Return the shares whose strip ends at this margin, or all if none shows that it does."""
    return [share for share in candidates if share.has_edge(margin)] or candidates


def shares(intensity: sp.Expr, transform: sp.Expr, unknowns: list[sp.Symbol]) -> Iterator[Share]:
    """Split intensity·(transform − 1) by the parts of a mixture, such as a jump up and one down."""
    for term in _terms(transform, unknowns) if intensity != 0 and transform != 1 else ():
        chance, varying = term.as_independent(*unknowns, as_Add=False)
        at_zero = varying.xreplace(dict.fromkeys(unknowns, sp.S.Zero))
        yield Share(intensity * chance * at_zero, varying / at_zero)


def _terms(expr: sp.Expr, unknowns: list[sp.Symbol]) -> list[sp.Expr]:
    if expr.is_Add and expr.has(*unknowns):
        return [term for part in expr.args for term in _terms(part, unknowns)]
    products = [sp.S.One]
    for factor in expr.args if expr.is_Mul else ():
        products = [product * term for product in products for term in _terms(factor, unknowns)]
    return products if expr.is_Mul else [expr]


def pole(share: Share, b: sp.Symbol) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """Return the C, α and β of a transform that is C/(α + β·b)."""
    numerator, varying = share.transform.as_independent(b, as_Add=False)
    straight = line(1 / varying, b)
    return straight and (numerator, straight[1], straight[0])


@dataclass(frozen=True)
class _Moved(ScalarRiccati):
    """The equation of a quotient of linear functions of y, whose exponents are those of y."""

    original: ScalarRiccati
    is_safe: bool  # whether it is known not to explode before y does

    @cached_property
    def discriminant(self) -> sp.Expr:
        return self.original.discriminant

    @cached_property
    def blow_up(self) -> sp.Expr:
        return sp.oo if self.is_safe else super().blow_up


@dataclass(frozen=True)
class Margin:
    """The distance α + β·y of a Riccati solution y from the edge of a strip."""

    y: ScalarRiccati
    alpha: sp.Expr
    beta: sp.Expr

    @property
    def start(self) -> sp.Expr:
        return self.alpha + self.beta * self.y.u

    @cached_property
    def bend(self) -> sp.Expr:
        """The slope of y at the edge, times −β²."""
        y, alpha, beta = self.y, self.alpha, self.beta
        return y.h * alpha**2 - y.k * alpha * beta - y.c * beta**2

    @cached_property
    def grows(self) -> bool:
        """Whether y moves away from the edge. It never turns, since its equation is autonomous."""
        y = self.y
        return not y.is_complex and y.domain.implies(self.beta * y.slope_at(y.u) >= 0)

    @cached_property
    def quotient(self) -> ScalarRiccati:
        """The equation of (y − u)/(α + β·y), which starts at zero."""
        y, alpha, beta = self.y, self.alpha, self.beta
        speed = y.k * alpha + 2 * beta * y.c + y.u * (2 * y.h * alpha - y.k * beta)
        c, k, h = (e / self.start for e in (y.slope_at(y.u), speed, self.bend))
        return _Moved(c, k, h, sp.S.Zero, y.t, y.domain, y, self.grows)

    def area(self, value: sp.Expr) -> sp.Expr:
        """Return ∫1/(α + β·y), given y. Inside the strip the logarithm is the principal one."""
        y, alpha, beta = self.y, self.alpha, self.beta
        rise = sp.log((alpha + beta * value) / self.start)
        if y.h == 0:
            return (rise + y.k * y.t) / (y.k * alpha + y.c * beta)
        return (beta * (rise + y.h * y.exact.area) + (y.k * beta - y.h * alpha) * y.t) / -self.bend


@dataclass(frozen=True)
class ClosedShare:
    """A share whose transform is numerator/margin."""

    share: Share
    numerator: sp.Expr
    margin: Margin

    def integral(self, value: sp.Expr) -> sp.Expr:
        """Return the integral of the rate compactly, given B."""
        return self.share.weight * (self.numerator * self.margin.area(value) - self.margin.y.t)

    def stable(self, first_rate: sp.Expr, beyond: sp.Expr) -> sp.Expr:
        """Return the integral of the rate, which starts as `first_rate`, or else `beyond`."""
        margin = self.margin
        scale = -self.share.weight * self.numerator * margin.beta / margin.start
        steady = first_rate * margin.y.t
        return steady + margin.quotient.stable(lambda parts: scale * parts.area, beyond)
