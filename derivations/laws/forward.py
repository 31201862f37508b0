"""A density, substituted into the forward equation ∂p/∂t = −∂(μp)/∂x + ½·∂²(σ²p)/∂x².

The derivatives are central differences at high precision, which share no algebra with the
derivation that they check.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import mpmath as mp
import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.laws import families
from itoforge.derivations.laws.families import Family, fixed
from itoforge.derivations.result import Step
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.symbols import TIME

SOLVES = Step("Substituted back, this density solves the forward equation, and it has unit mass.")
_DIGITS = 80
_POINTS = 2


def confirm_density(
    family: Family,
    x: sp.Symbol,
    drift: sp.Expr,
    variance: sp.Expr,
    domain: Domain,
    slopes: Mapping[sp.Expr, sp.Expr],
) -> None:
    """Raise NotDerivable unless the family's density solves the equation and has unit mass.

    A parameter that holds an integral enters through its time derivative in `slopes`, with which
    it was solved; any other enters as its formula.
    """
    names = family.names()
    standing = [name for name, value in names.items() if value.has(sp.Integral)]
    whole = sp.Tuple(drift, variance, *(p.expr for p in family.parameters()))
    functions = {
        call.func: lambda *at, n=n: 1 / mp.mpf(2) + sum(at) ** 2 / (n + 7)
        for n, call in enumerate(sp.ordered(whole.atoms(AppliedUndef)))
    }
    formula = family.formula(x)
    later = domain.bearing_on(whole).given(TIME > 0)
    for sample in later.sample(whole.free_symbols - {x}, _POINTS, decades=0.4):
        with mp.workdps(_DIGITS):
            point = {**{s: evaluate(v, {}, _DIGITS) for s, v in sample.items()}, **functions}
            try:
                moving = _Parameters(names, standing, slopes, point)
                terms = _forward_terms(formula, family.typical(), x, drift, variance, moving)
            except ZeroDivisionError:
                continue  # a removable singularity of the closed form
            if not abs(mp.fsum(terms)) <= 1e-20 * mp.fsum(map(abs, terms)):
                raise NotDerivable("the density that was found fails the forward equation")
    if not _has_unit_mass(type(family)):
        raise NotDerivable("the density that was found does not have unit mass")


class _Parameters:
    """The values of a family's names near one point in time."""

    def __init__(
        self,
        names: Mapping[sp.Expr, sp.Expr],
        standing: list[sp.Expr],
        slopes: Mapping[sp.Expr, sp.Expr],
        point: Mapping[Any, Any],
    ) -> None:
        self._closed = {name: value for name, value in names.items() if name not in standing}
        self._point = {**point, **{name: mp.mpf(n + 3) / 7 for n, name in enumerate(standing)}}
        self._slopes: dict[sp.Expr, Any] = {}
        now = self.after(0)
        self._slopes = {n: evaluate(slopes[n], now, _DIGITS) for n in standing if n in slopes}

    def after(self, lapse: Any) -> dict[Any, Any]:
        point = {**self._point, TIME: self._point[TIME] + lapse}
        point |= {name: point[name] + lapse * slope for name, slope in self._slopes.items()}
        return point | {name: evaluate(v, point, _DIGITS) for name, v in self._closed.items()}


def _forward_terms(
    density: sp.Expr,
    typical: sp.Expr,
    x: sp.Symbol,
    drift: sp.Expr,
    variance: sp.Expr,
    moving: _Parameters,
) -> list[Any]:
    h = mp.mpf(10) ** (-_DIGITS // 4)
    now = moving.after(0)
    centre = evaluate(typical, now, _DIGITS)
    width = h * (abs(centre) or 1)
    early, late = (evaluate(density, {**moving.after(s), x: centre}, _DIGITS) for s in (-h, h))
    around = [{**now, x: centre + k * width} for k in (-1, 0, 1)]
    flow = [evaluate(drift * density, point, _DIGITS) for point in around]
    spread = [evaluate(variance * density, point, _DIGITS) for point in around]
    return [
        (late - early) / (2 * h),
        (flow[2] - flow[0]) / (2 * width),
        -(spread[2] - 2 * spread[1] + spread[0]) / (2 * width**2),
    ]


@cache
def _has_unit_mass(kind: type[Family]) -> bool:
    """By quadrature, at parameters for which the density is smooth."""
    zero, half, two, five = (fixed(sp.S(n) / 2) for n in (0, 1, 4, 10))
    chi_square = families.NoncentralChiSquare(half, five, two, zero, zero, zero)
    members = (
        families.Normal(half, two),
        families.LogNormal(half, half, two, half),
        chi_square,
        families.PoweredChiSquare(chi_square, half),
        families.Gamma(five, half, two),
        families.InverseGamma(five, two, half),
        families.Beta(two, five, half, two),
    )
    member = next((m for m in members if isinstance(m, kind)), None)
    if member is None:
        return True  # the speed density is divided by its own integral
    x = sp.Dummy(real=True)
    return bool(
        abs(evaluate(sp.Integral(member.formula(x), (x, *member.support())), {}, 6) - 1) < 1e-4
    )
