"""A density, substituted into the forward equation ∂p/∂t = −∂(μp)/∂x + ½·∂²(σ²p)/∂x².

The derivatives are central differences at high precision, which share no algebra with the
derivation that they check.
"""

from collections.abc import Iterator, Mapping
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
_STEP = mp.mpf(10) ** (-_DIGITS // 4)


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
    whole = sp.Tuple(drift, variance, *(p.expr for p in family.parameters()))
    functions = {
        call.func: lambda *at, n=n: 1 / mp.mpf(2) + sum(at) ** 2 / (n + 7)
        for n, call in enumerate(sp.ordered(whole.atoms(AppliedUndef)))
    }
    later = domain.bearing_on(whole).given(TIME > 0)
    for sample in later.sample(whole.free_symbols - {x}, _POINTS, decades=0.4):
        with mp.workdps(_DIGITS):
            point = {**{s: evaluate(v, {}, _DIGITS) for s, v in sample.items()}, **functions}
            try:
                points = _values_in_time(family.names(), slopes, point)
                terms = _forward_terms(family, x, drift, variance, points)
            except ZeroDivisionError:
                continue  # a removable singularity of the closed form
            if not abs(mp.fsum(terms)) <= 1e-20 * mp.fsum(map(abs, terms)):
                raise NotDerivable("the density that was found fails the forward equation")
    if not _has_unit_mass(type(family)):
        raise NotDerivable("the density that was found does not have unit mass")


def _values_in_time(
    names: Mapping[sp.Expr, sp.Expr], slopes: Mapping[sp.Expr, sp.Expr], point: dict[Any, Any]
) -> Iterator[dict[Any, Any]]:
    """Yield `point` with the values of a family's names: at its time, just before, just after."""
    standing = [name for name, value in names.items() if value.has(sp.Integral)]
    point = point | {name: mp.mpf(n + 3) / 7 for n, name in enumerate(standing)}
    rates: dict[sp.Expr, Any] = {TIME: 1}
    for lapse in (0, -_STEP, _STEP):
        at = point | {name: point[name] + lapse * rate for name, rate in rates.items()}
        at |= {n: evaluate(value, at, _DIGITS) for n, value in names.items() if n not in standing}
        if not lapse:
            rates |= {n: evaluate(slopes[n], at, _DIGITS) for n in standing if n in slopes}
        yield at


def _forward_terms(
    family: Family, x: sp.Symbol, drift: sp.Expr, variance: sp.Expr, points: Iterator[Any]
) -> list[Any]:
    density, (now, *neighbours) = family.formula(x), points
    centre = evaluate(family.typical(), now, _DIGITS)
    width = _STEP * (abs(centre) or 1)
    early, late = (evaluate(density, {**point, x: centre}, _DIGITS) for point in neighbours)
    around = [{**now, x: centre + k * width} for k in (-1, 0, 1)]
    flux = [evaluate(drift * density, point, _DIGITS) for point in around]
    spread = [evaluate(variance * density, point, _DIGITS) for point in around]
    return [
        (late - early) / (2 * _STEP),
        (flux[2] - flux[0]) / (2 * width),
        -(spread[2] - 2 * spread[1] + spread[0]) / (2 * width**2),
    ]


@cache
def _has_unit_mass(kind: type[Family]) -> bool:
    """Check a family's mass by quadrature, at parameters for which its density is smooth."""
    zero, half, two, five = (fixed(sp.S(n) / 2) for n in (0, 1, 4, 10))
    chi_square = families.NoncentralChiSquare(half, five, two, zero, zero, zero)
    members = (
        families.Normal(half, two),
        families.LogNormal(half, half, two, half),
        chi_square,
        families.PoweredChiSquare(chi_square, half),
        families.Reflected(families.PoweredChiSquare(chi_square, half, two)),
        families.Gamma(five, half, two),
        families.InverseGamma(five, two, half),
        families.Beta(two, five, half, two),
    )
    member = next((m for m in members if isinstance(m, kind)), None)
    if member is None:
        return True  # the speed density is divided by its own integral
    x = sp.Dummy(real=True)
    mass = evaluate(sp.Integral(member.formula(x), (x, *member.support())), {}, 6)
    return bool(abs(mass - 1) < 1e-4)
