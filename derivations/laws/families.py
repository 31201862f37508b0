"""The families of laws, each with its density and its support.

A parameter is a `Derived` whose left side is the name that formulas show for it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar

import sympy as sp

from itoforge.derivations.result import Derived
from itoforge.symbolic.domains.domain import interior_point
from itoforge.symbolic.symbols import function

Interval = tuple[sp.Expr, sp.Expr]


def fixed(value: sp.Expr | int) -> Derived:
    """A parameter that is shown as its value."""
    value = sp.S(value)
    return Derived("Parameter", value, value, stable=value)


def named(name: sp.Expr, value: sp.Expr, stable: sp.Expr | None = None) -> Derived:
    """A parameter that is shown by a name, unless its value is as short."""
    left = value if value.is_Atom else name
    return Derived("Parameter", left, value, stable=value if stable is None else stable)


_NO_SHIFT = fixed(sp.S.Zero)


@dataclass(frozen=True)
class Family(ABC):
    """A family of laws. Its `notation`, `formula` and `typical` use the parameters' names."""

    words: ClassVar[str]

    @abstractmethod
    def notation(self) -> sp.Expr:
        """The law, such as Normal(m, v)."""

    @abstractmethod
    def formula(self, x: sp.Expr) -> sp.Expr:
        """The density at a point inside the support."""

    @abstractmethod
    def typical(self) -> sp.Expr:
        """A point inside the support."""

    def support(self) -> Interval:
        """The interval of the values. With a negative scale, its ends are in reverse order."""
        return -sp.oo, sp.oo

    def parameters(self) -> tuple[Derived, ...]:
        values = (getattr(self, field.name) for field in fields(self))
        return tuple(value for value in values if isinstance(value, Derived))

    def names(self) -> dict[sp.Expr, sp.Expr]:
        """The value of each name."""
        return {p.left: p.expr for p in self.parameters() if p.left != p.expr}

    def density(self, x: sp.Expr) -> sp.Expr:
        """The density at x, in the model's own symbols."""
        point = sp.Dummy(real=True)
        return self.formula(point).xreplace({**self.names(), point: x})


@dataclass(frozen=True)
class Normal(Family):
    mean: Derived
    variance: Derived
    words = "normal"

    def notation(self) -> sp.Expr:
        return function("Normal")(self.mean.left, self.variance.left)

    def formula(self, x: sp.Expr) -> sp.Expr:
        return _bell(x, self.mean.left, self.variance.left)

    def typical(self) -> sp.Expr:
        return self.mean.left + sp.sqrt(self.variance.left) / 3


@dataclass(frozen=True)
class LogNormal(Family):
    """The law of shift + scale·exp(N), with N normal of this mean and variance."""

    mean: Derived
    variance: Derived
    scale: Derived
    shift: Derived
    words = "lognormal"

    def notation(self) -> sp.Expr:
        unit = function("LogNormal")(self.mean.left, self.variance.left)
        return self.shift.left + self.scale.left * unit

    def formula(self, x: sp.Expr) -> sp.Expr:
        y = x - self.shift.left
        return _bell(sp.log(y / self.scale.left), self.mean.left, self.variance.left) / abs(y)

    def typical(self) -> sp.Expr:
        exponent = self.mean.left + sp.sqrt(self.variance.left) / 3
        return self.shift.left + self.scale.left * sp.exp(exponent)

    def support(self) -> Interval:
        return _half_line(self.shift, self.scale)


@dataclass(frozen=True)
class NoncentralChiSquare(Family):
    """The law of shift + scale·χ′²(degrees, noncentrality).

    `central` is scale·degrees and `carried` is scale·noncentrality; both stay finite as the noise
    or the time goes to zero.
    """

    scale: Derived
    degrees: Derived
    noncentrality: Derived
    shift: Derived
    central: Derived
    carried: Derived
    words = "non-central chi-square"

    def notation(self) -> sp.Expr:
        unit = function("NoncentralChiSquare")(self.degrees.left, self.noncentrality.left)
        return self.shift.left + self.scale.left * unit

    def formula(self, x: sp.Expr) -> sp.Expr:
        y = (x - self.shift.left) / self.scale.left
        order, centre = self.degrees.left / 2 - 1, self.noncentrality.left
        if centre == 0:
            shape = (y / 2) ** order / sp.gamma(order + 1)
        else:
            shape = (y / centre) ** (order / 2) * sp.besseli(order, sp.sqrt(centre * y))
        return sp.exp(-(y + centre) / 2) * shape / (2 * abs(self.scale.left))

    def typical(self) -> sp.Expr:
        return self.shift.left + self.scale.left * (self.degrees.left + self.noncentrality.left)

    def support(self) -> Interval:
        return _half_line(self.shift, self.scale)


@dataclass(frozen=True)
class PoweredChiSquare(Family):
    """The law of shift + base^power, where the base has no shift and a positive scale."""

    base: NoncentralChiSquare
    power: Derived
    shift: Derived = _NO_SHIFT
    words = "a power of a non-central chi-square variable"

    def notation(self) -> sp.Expr:
        return self.shift.left + sp.Pow(self.base.notation(), self.power.left, evaluate=False)

    def formula(self, x: sp.Expr) -> sp.Expr:
        y, inverse = x - self.shift.left, 1 / self.power.left
        return self.base.formula(y**inverse) * abs(inverse) * y ** (inverse - 1)

    def typical(self) -> sp.Expr:
        return self.shift.left + self.base.typical() ** self.power.left

    def support(self) -> Interval:
        return self.shift.expr, sp.oo

    def parameters(self) -> tuple[Derived, ...]:
        return (*self.base.parameters(), self.power, self.shift)


@dataclass(frozen=True)
class Reflected(Family):
    """The law of −Y, which serves for a state that lies below an upper bound."""

    opposite: PoweredChiSquare
    words = "a constant less a power of a non-central chi-square variable"

    def notation(self) -> sp.Expr:
        return -self.opposite.notation()

    def formula(self, x: sp.Expr) -> sp.Expr:
        return self.opposite.formula(-x)

    def typical(self) -> sp.Expr:
        return -self.opposite.typical()

    def support(self) -> Interval:
        return -sp.oo, -self.opposite.shift.expr

    def parameters(self) -> tuple[Derived, ...]:
        return self.opposite.parameters()


@dataclass(frozen=True)
class _OfGamma(Family):
    """A function of the gamma variable G, which has the density g^(shape − 1)·e^(−g)/Γ(shape)."""

    shape: Derived
    scale: Derived
    shift: Derived

    def notation(self) -> sp.Expr:
        return self.shift.left + function(type(self).__name__)(self.shape.left, self.scale.left)

    def support(self) -> Interval:
        return _half_line(self.shift, self.scale)


class Gamma(_OfGamma):
    """The law of shift + scale·G."""

    words = "gamma"

    def formula(self, x: sp.Expr) -> sp.Expr:
        y, shape = (x - self.shift.left) / self.scale.left, self.shape.left
        return y ** (shape - 1) * sp.exp(-y) / (sp.gamma(shape) * abs(self.scale.left))

    def typical(self) -> sp.Expr:
        return self.shift.left + self.scale.left * self.shape.left


class InverseGamma(_OfGamma):
    """The law of shift + scale/G."""

    words = "inverse gamma"

    def formula(self, x: sp.Expr) -> sp.Expr:
        y, shape = self.scale.left / (x - self.shift.left), self.shape.left
        return y ** (shape + 1) * sp.exp(-y) / (sp.gamma(shape) * abs(self.scale.left))

    def typical(self) -> sp.Expr:
        return self.shift.left + self.scale.left / self.shape.left


@dataclass(frozen=True)
class Beta(Family):
    """The law of lower + (upper − lower)·B, where B is Beta(first, second) on [0, 1]."""

    first: Derived
    second: Derived
    lower: Derived
    upper: Derived
    words = "beta"

    def notation(self) -> sp.Expr:
        unit = function("Beta")(self.first.left, self.second.left)
        return self.lower.left + (self.upper.left - self.lower.left) * unit

    def formula(self, x: sp.Expr) -> sp.Expr:
        a, b, lower, upper = (p.left for p in self.parameters())
        constant = sp.gamma(a + b) / (sp.gamma(a) * sp.gamma(b) * (upper - lower) ** (a + b - 1))
        return constant * (x - lower) ** (a - 1) * (upper - x) ** (b - 1)

    def typical(self) -> sp.Expr:
        return (2 * self.lower.left + self.upper.left) / 3

    def support(self) -> Interval:
        return self.lower.expr, self.upper.expr


@dataclass(frozen=True)
class SpeedDensity(Family):
    """The density proportional to `kernel`, a function of `variable`, between two ends."""

    kernel: sp.Expr
    variable: sp.Symbol
    lower: sp.Expr
    upper: sp.Expr
    total: Derived
    words = "the normalised speed measure"

    def notation(self) -> sp.Expr:
        return function("Density")(self.formula(self.variable))

    def formula(self, x: sp.Expr) -> sp.Expr:
        return self.kernel.xreplace({self.variable: x}) / self.total.left

    def typical(self) -> sp.Expr:
        return interior_point(self.lower, self.upper, sp.Rational(2, 3))

    def support(self) -> Interval:
        return self.lower, self.upper


@dataclass(frozen=True)
class MultivariateNormal:
    mean: tuple[Derived, ...]
    covariance: tuple[tuple[Derived, ...], ...]


def _bell(x: sp.Expr, mean: sp.Expr, variance: sp.Expr) -> sp.Expr:
    return sp.exp(-((x - mean) ** 2) / (2 * variance)) / sp.sqrt(2 * sp.pi * variance)


def _half_line(shift: Derived, scale: Derived) -> Interval:
    return shift.expr, sp.sign(scale.expr) * sp.oo
