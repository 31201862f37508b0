"""The scale and speed densities of a one-factor diffusion, each up to a constant factor."""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from itoforge.derivations.boundaries.feller import LOWER, UPPER, ScalarDiffusion
from itoforge.derivations.linear_odes.integrals import bound_variables, fraction_terms
from itoforge.symbolic.domains.domain import interior_point
from itoforge.symbolic.factoring import factored, shortest, total
from itoforge.symbolic.polynomials import line, polynomial, power_terms


@dataclass(frozen=True)
class Kernel:
    """A density Π base^power · exp(rest), where each base is positive between the boundaries."""

    powers: dict[sp.Expr, sp.Expr]
    rest: sp.Expr

    def expression(self, sign: int = 1) -> sp.Expr:
        parts = (base ** shortest(sign * power) for base, power in self.powers.items())
        return sp.Mul(*parts) * sp.exp(sign * self.rest)


@lru_cache(maxsize=128)
def speed_kernel(diffusion: ScalarDiffusion) -> Kernel:
    """The speed density with its powers apart, from which its family can be read."""
    powers, rest = dict(potential(diffusion).powers), potential(diffusion).rest
    for factor in sp.Mul.make_args(factored(diffusion.variance)):
        if factor.has(diffusion.state):
            base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
            base = _positive(base, diffusion)
            powers[base] = powers.get(base, 0) - exponent
    return Kernel({base: power for base, power in powers.items() if power != 0}, rest)


def _positive(base: sp.Expr, diffusion: ScalarDiffusion) -> sp.Expr:
    """Scale a factor that has no zero between the boundaries so that it is positive there."""
    x, (lower, upper) = diffusion.state, diffusion.bounds
    straight = line(base, x)
    if straight:
        root = factored(-straight[1] / straight[0])
        is_above = not upper.is_infinite and diffusion.domain.implies(root >= upper)
        return root - x if is_above else x - root
    return -base if diffusion.domain.given(x > lower, x < upper).implies(base <= 0) else base


@lru_cache(maxsize=128)
def potential(diffusion: ScalarDiffusion) -> Kernel:
    """Return exp(∫2·drift/variance), the reciprocal of the scale density."""
    x = diffusion.state
    ratio = 2 * diffusion.drift / factored(diffusion.variance)
    side = UPPER if diffusion.bounds[LOWER].is_infinite else LOWER
    end = diffusion.bounds[side]
    distance = x if end.is_infinite else (1 - 2 * side) * (x - end)
    found = _of_powers(ratio, distance, diffusion)
    if found is None and ratio.is_rational_function(x):
        found = _of_fractions(ratio, diffusion)
    if found is None:
        [y] = bound_variables(1, ratio, ())
        middle = interior_point(*diffusion.bounds)
        found = Kernel({}, sp.Integral(shortest(ratio).xreplace({x: y}), (y, middle, x)))
    return found


def _of_powers(ratio: sp.Expr, distance: sp.Expr, diffusion: ScalarDiffusion) -> Kernel | None:
    """Integrate a sum of powers of the distance, and a term log(distance)/distance."""
    x = diffusion.state
    slope = distance.diff(x)
    is_whole_line = all(end.is_infinite for end in diffusion.bounds)
    z, logarithm = sp.Dummy(real=True) if is_whole_line else sp.Dummy(positive=True), sp.Dummy()
    local = slope * ratio.xreplace({x: slope * z + distance.xreplace({x: 0}) * -slope})
    terms = power_terms(local.xreplace({sp.log(z): logarithm}), z)
    if terms is None:
        return None
    pole = line(terms.pop(sp.S.NegativeOne, sp.S.Zero), logarithm)
    if pole is None or sp.Tuple(*terms.values()).has(logarithm):
        return None
    rest = pole[0] * sp.log(distance) ** 2 / 2
    for exponent, coefficient in terms.items():
        # Anchored at 1, a power that may come to be zero leaves only a removable singularity.
        anchor = 0 if diffusion.domain.implies(sp.Ne(exponent, -1)) else 1
        rest += shortest(coefficient / (exponent + 1)) * (distance ** (exponent + 1) - anchor)
    return Kernel({distance: pole[1]} if pole[1] != 0 else {}, rest)


def _of_fractions(ratio: sp.Expr, diffusion: ScalarDiffusion) -> Kernel | None:
    x = diffusion.state
    powers: dict[sp.Expr, sp.Expr] = {}
    rest = sp.S.Zero
    for term in fraction_terms(ratio, x):
        constant, varying = sp.factor(term).as_independent(x, as_Add=False)
        above, below = varying.as_numer_denom()
        base, order = below.as_base_exp()
        top, bottom = polynomial(above, [x]), polynomial(base, [x])
        if top is None or bottom is None:
            return None
        a, b, c = (bottom.get((k,), sp.S.Zero) for k in (2, 1, 0))
        degree = max(power for (power,) in bottom)
        if degree == 0:
            rest += sp.Add(*(constant * w / c * x ** (k + 1) / (k + 1) for (k,), w in top.items()))
        elif degree == 1 and order > 1:
            rest += constant * above / (b * (1 - order)) * base ** (1 - order)
        elif degree == 1:
            key = _positive(base, diffusion)
            powers[key] = total([powers.get(key, sp.S.Zero), constant * above / b])
        elif degree == 2 and order == 1 and diffusion.domain.implies(4 * a * c > b**2):
            slope, level = (constant * top.get((k,), sp.S.Zero) for k in (1, 0))
            key, width = _positive(base, diffusion), sp.sqrt(factored(4 * a * c - b**2))
            powers[key] = total([powers.get(key, sp.S.Zero), slope / (2 * a)])
            rest += factored(2 * level - slope * b / a) / width * sp.atan((2 * a * x + b) / width)
        else:
            return None
    return Kernel(powers, rest)
