"""The laws of jump sizes. Each knows its moments, its generating function and its support."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from math import comb, prod
from typing import Self

import sympy as sp

from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.printing import latex, text

Interval = tuple[sp.Expr, sp.Expr]


@dataclass(frozen=True)
class SizeLaw(ABC):
    """The law of a size J. Its fields are the arguments that a `jump` line gives, in order."""

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return tuple(getattr(self, field.name) for field in fields(self))

    @classmethod
    def signature(cls) -> str:
        return f"{cls.__name__}({', '.join(field.name for field in fields(cls))})"

    def __str__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(text, self.arguments))})"

    def latex(self) -> str:
        arguments = ", ".join(map(latex, self.arguments))
        return rf"\operatorname{{{type(self).__name__}}}\left({arguments}\right)"

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> Self:
        return type(self)(*map(change, self.arguments))

    def moment(self, n: int) -> sp.Expr:
        """Return E[Jⁿ]."""
        return self.tilted(sp.Integer(n), sp.S.Zero)

    def mgf(self, z: sp.Expr) -> sp.Expr:
        """Return E[exp(z·J)], for z in the strip."""
        return self.tilted(sp.S.Zero, z)

    def margins(self, z: sp.Expr) -> tuple[sp.Expr, ...]:
        """Return what must be positive for a real z to lie in the strip where `mgf` is finite."""
        return ()

    @property
    def scale_bound(self) -> sp.Expr:
        """A formula that grows with the arguments at least as fast as each E[|J|ⁿ]^(1/n) does."""
        return sp.Add(1, *map(sp.Abs, self.arguments))

    @abstractmethod
    def tilted(self, power: sp.Expr, z: sp.Expr) -> sp.Expr:
        """Return E[J^power·exp(z·J)], or raise NotDerivable if it has no closed form."""

    @property
    @abstractmethod
    def support(self) -> Interval:
        """The smallest closed interval that holds J."""

    @property
    @abstractmethod
    def conditions(self) -> tuple[sp.Basic, ...]:
        """What the arguments must meet."""

    @abstractmethod
    def densities(self, x: sp.Expr) -> list[tuple[sp.Expr, Interval]]:
        """Return the density at x, on each interval where it is smooth."""

    def _without_closed_form(self, power: sp.Expr, z: sp.Expr) -> NotDerivable:
        size = sp.Symbol("J")
        what = text(size**power * sp.exp(z * size))
        return NotDerivable(f"E[{what}] has no closed form, or is infinite, for J ~ {self}")


@dataclass(frozen=True)
class Normal(SizeLaw):
    mean: sp.Expr
    variance: sp.Expr

    def tilted(self, power: sp.Expr, z: sp.Expr) -> sp.Expr:
        if not (power.is_Integer and power >= 0):
            raise self._without_closed_form(power, z)
        centre, n = self.mean + z * self.variance, int(power)
        terms = (
            comb(n, k) * prod(range(1, k, 2)) * self.variance ** (k // 2) * centre ** (n - k)
            for k in range(0, n + 1, 2)
        )
        return sp.Add(*terms) * sp.exp(z * self.mean + z**2 * self.variance / 2)

    @property
    def support(self) -> Interval:
        return (self.mean, self.mean) if self.variance == 0 else (-sp.oo, sp.oo)

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        return (self.variance >= 0,)

    @property
    def scale_bound(self) -> sp.Expr:
        return 1 + sp.Abs(self.mean) + sp.sqrt(self.variance)

    def densities(self, x: sp.Expr) -> list[tuple[sp.Expr, Interval]]:
        bell = sp.exp(-((x - self.mean) ** 2) / (2 * self.variance))
        return [(bell / sp.sqrt(2 * sp.pi * self.variance), (-sp.oo, sp.oo))]


@dataclass(frozen=True)
class LogNormal(SizeLaw):
    """The law of exp(Z), where Z is normal with this mean and variance."""

    mean: sp.Expr
    variance: sp.Expr

    @property
    def logarithm(self) -> Normal:
        return Normal(self.mean, self.variance)

    def tilted(self, power: sp.Expr, z: sp.Expr) -> sp.Expr:
        if z != 0:
            raise self._without_closed_form(power, z)
        return self.logarithm.mgf(power)

    def margins(self, z: sp.Expr) -> tuple[sp.Expr, ...]:
        return () if z == 0 else (-z,)

    @property
    def support(self) -> Interval:
        return sp.S.Zero, sp.oo

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.logarithm.conditions

    @property
    def scale_bound(self) -> sp.Expr:
        return sp.exp(self.mean + self.variance)

    def densities(self, x: sp.Expr) -> list[tuple[sp.Expr, Interval]]:
        return [(bell / x, self.support) for bell, _ in self.logarithm.densities(sp.log(x))]


@dataclass(frozen=True)
class Gamma(SizeLaw):
    shape: sp.Expr
    scale: sp.Expr

    def tilted(self, power: sp.Expr, z: sp.Expr) -> sp.Expr:
        if power.is_Integer and power >= 0:
            rising = sp.Mul(*(self.shape + k for k in range(int(power))))
        elif power.is_positive:
            rising = sp.gamma(self.shape + power) / sp.gamma(self.shape)
        else:
            raise self._without_closed_form(power, z)
        return rising * self.scale**power * (1 - self.scale * z) ** (-self.shape - power)

    def margins(self, z: sp.Expr) -> tuple[sp.Expr, ...]:
        return (1 - self.scale * z,)

    @property
    def support(self) -> Interval:
        return sp.S.Zero, sp.oo

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.shape > 0, self.scale > 0

    @property
    def scale_bound(self) -> sp.Expr:
        return (1 + self.shape) * self.scale

    def densities(self, x: sp.Expr) -> list[tuple[sp.Expr, Interval]]:
        area = sp.gamma(self.shape) * self.scale**self.shape
        return [(x ** (self.shape - 1) * sp.exp(-x / self.scale) / area, self.support)]


@dataclass(frozen=True)
class Exponential(SizeLaw):
    mean: sp.Expr

    @property
    def _gamma(self) -> Gamma:
        return Gamma(sp.S.One, self.mean)

    def tilted(self, power: sp.Expr, z: sp.Expr) -> sp.Expr:
        return self._gamma.tilted(power, z)

    def margins(self, z: sp.Expr) -> tuple[sp.Expr, ...]:
        return self._gamma.margins(z)

    @property
    def support(self) -> Interval:
        return self._gamma.support

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        return (self.mean > 0,)

    def densities(self, x: sp.Expr) -> list[tuple[sp.Expr, Interval]]:
        return self._gamma.densities(x)


@dataclass(frozen=True)
class DoubleExponential(SizeLaw):
    """An exponential step up with the chance `p_up`, and otherwise one down. Both means are > 0."""

    p_up: sp.Expr
    mean_up: sp.Expr
    mean_down: sp.Expr

    @property
    def sides(self) -> list[tuple[sp.Expr, int, Exponential]]:
        """The chance, the direction and the law of the length of each step that can happen."""
        both = [(self.p_up, 1, self.mean_up), (1 - self.p_up, -1, self.mean_down)]
        return [(chance, sign, Exponential(mean)) for chance, sign, mean in both if chance != 0]

    def tilted(self, power: sp.Expr, z: sp.Expr) -> sp.Expr:
        if not (power.is_Integer and power >= 0):
            raise self._without_closed_form(power, z)
        return sp.Add(
            *(p * sign**power * law.tilted(power, sign * z) for p, sign, law in self.sides)
        )

    def margins(self, z: sp.Expr) -> tuple[sp.Expr, ...]:
        return tuple(margin for _, sign, law in self.sides for margin in law.margins(sign * z))

    @property
    def support(self) -> Interval:
        return sp.S.Zero if self.p_up == 1 else -sp.oo, sp.S.Zero if self.p_up == 0 else sp.oo

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.p_up >= 0, self.p_up <= 1, self.mean_up > 0, self.mean_down > 0

    def densities(self, x: sp.Expr) -> list[tuple[sp.Expr, Interval]]:
        return [
            (chance * density, (sp.S.Zero, sp.oo) if sign > 0 else (-sp.oo, sp.S.Zero))
            for chance, sign, law in self.sides
            for density, _ in law.densities(sign * x)
        ]


LAWS: dict[str, type[SizeLaw]] = {
    law.__name__: law for law in (Normal, LogNormal, Gamma, Exponential, DoubleExponential)
}
KNOWN_LAWS = "the laws are " + ", ".join(law.signature() for law in LAWS.values())
