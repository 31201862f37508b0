"""The Riccati equations of an affine model.

If drift, covariance and intensities are affine in the states, and so is the rate ρ, then
E[exp(−u·X(T) − ∫ₜᵀ ρ) | X(t) = x] = exp(A − B·x), where A = 0 and B = u at t = T.
Jumps must not depend on the states.
See Duffie and Kan (1996), and Duffie, Pan and Singleton (2000).
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from itoforge.derivations.result import Derived, Step, shown_drift
from itoforge.sde.affine import affine_parts
from itoforge.sde.generator import on_exponential
from itoforge.sde.model import Model
from itoforge.sde.structure import driving_states
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored
from itoforge.symbolic.polynomials import polynomial, power_product
from itoforge.symbolic.symbols import TIME, function


@dataclass(frozen=True)
class RiccatiSystem:
    """dB_i/dτ = slopes[i] and dA/dτ = level, in the time to maturity τ = T − t.

    They are polynomials in `unknowns`, the B_i, whose coefficients may depend on calendar time.
    Jumps add their transforms, which are finite while all `margins` are positive.
    """

    unknowns: tuple[sp.Symbol, ...]
    slopes: tuple[sp.Expr, ...]
    level: sp.Expr
    # For each counter, its part of `level`: the constant in its intensity, and E[exp(−B·change)].
    jumps: tuple[tuple[sp.Expr, sp.Expr], ...] = ()
    margins: tuple[sp.Expr, ...] = ()
    intensities: tuple[sp.Expr, ...] = ()  # of those counters, in full

    @property
    def continuous_level(self) -> sp.Expr:
        """The level without the jumps."""
        return self.level - sp.Add(*(rate * (transform - 1) for rate, transform in self.jumps))


def maturity(model: Model) -> sp.Symbol:
    """The symbol for a bond's maturity: T, unless the model uses that name."""
    return replace(model, domain=type(model.domain)()).fresh("T")


def short_rate(model: Model) -> sp.Expr:
    """The model's short rate. Raises NotDerivable if it has none."""
    if model.rate is None:
        raise NotDerivable("the model has several states and no short rate; add a `rate` line")
    return model.rate


@lru_cache(maxsize=128)
def riccati_system(model: Model) -> RiccatiSystem:
    """The equations of the bond price, under the pricing measure, where B = 0 at maturity."""
    return discounted_system(model.risk_neutral, short_rate(model), ())


@lru_cache(maxsize=128)
def discounted_system(
    model: Model, rate: sp.Expr, weighted: tuple[sp.Symbol, ...]
) -> RiccatiSystem:
    """Derive the equations for discounting at `rate`, with u = 0 but for the states `weighted`.

    States that cannot affect the result need not be affine.
    """
    driving = driving_states(model, [*rate.free_symbols, *weighted])
    letter, several = model.fresh("B", "b"), len(model.states) > 1
    unknowns = tuple(model.fresh(f"{letter}_{x}") if several else letter for x in model.states)
    weights = [
        b if x in driving else sp.S.Zero for x, b in zip(model.states, unknowns, strict=True)
    ]
    # Each row splits one summand of ρ − 𝒢f/f, for f = exp(−B·x), into a constant and slopes in x.
    rows = []
    others = (term for term in model.terms if term not in model.jumps)
    for name, coefficient, factor in on_exponential(others, weights):
        number, rest = factor.as_coeff_Mul()
        rows.append([-number * part * rest for part in affine_parts(model, coefficient, name)])
    rows.append([*affine_parts(model, rate, "the rate")])
    constant, *slopes = (sp.Add(*column) for column in zip(*rows, strict=True))
    level, jumps, intensities = -constant, [], []
    margins: list[sp.Expr] = []
    for jump in model.jumps:
        if (transform := jump.transform(weights)).value != 1:
            steady, *loaded = affine_parts(
                model, jump.intensity, f"the intensity of {jump.counter}"
            )
            level += steady * (transform.value - 1)
            slopes = [s - a * (transform.value - 1) for s, a in zip(slopes, loaded, strict=True)]
            jumps.append((steady, transform.value))
            intensities.append(jump.intensity)
            margins += transform.margins
    kept = tuple(dict.fromkeys(margins))
    return RiccatiSystem(unknowns, tuple(slopes), level, tuple(jumps), kept, tuple(intensities))


@lru_cache(maxsize=128)
def riccati_equations(model: Model) -> tuple[Derived, ...]:
    """Derive ∂B/∂t for each state and then ∂A/∂t, for the bond price exp(A − B·x).

    They exist for every affine model, whether or not they can be solved.
    """
    system, T = riccati_system(model), maturity(model)
    pricing, rate = model.risk_neutral, short_rate(model)
    steps = [
        Step(f"Under the pricing measure the drift of {x} is", None, after)
        for x, before, after in zip(model.states, model.drift, pricing.drift, strict=True)
        if before != after
    ]
    price = function(str(model.fresh("P", "F")))(TIME, *model.states)
    steps += [
        Step(f"Under the pricing measure the intensity of {real.counter} is", None, own.intensity)
        for real, own in zip(model.jumps, pricing.jumps, strict=True)
        if real.risk != 1
    ]
    steps.append(
        Step("The discounted price has no drift", shown_drift(pricing, price), rate * price)
    )
    equations = calendar_equations(model, system, T)
    *loadings, level = (equation.left.args[0] for equation in equations)
    exponent = level - sp.Add(*(b * x for b, x in zip(loadings, model.states, strict=True)))
    affine = "the covariance, the intensities" if model.jumps else "the covariance"
    words = f"The drift, {affine} and the rate are affine in the states, so try"
    steps.append(Step(words, price, sp.exp(exponent)))
    steps += [equation.steps[0] for equation in equations]
    numbered = enumerate(equations, len(steps) - len(equations) + 1)
    return tuple(replace(equation, steps=tuple(steps[:count])) for count, equation in numbered)


def transform_equations(model: Model) -> list[Derived]:
    """Return the equations of E[exp(−u·X(T)) | X(t) = x] = exp(A − B·x), where B = u at t = T."""
    system = discounted_system(model, sp.S.Zero, model.states)
    equations = calendar_equations(model, system, maturity(model))
    return [replace(found, title="Riccati equation of the transform") for found in equations]


def calendar_equations(model: Model, system: RiccatiSystem, T: sp.Expr) -> list[Derived]:
    """Return the equation of each B and then of A in calendar time, each with its one step."""
    shown = [function(str(b))(TIME, T) for b in (*system.unknowns, model.fresh("A", "a"))]
    words = [*(f"The terms in {x} give" for x in model.states), "The terms free of the states give"]
    found, named = [], dict(zip(system.unknowns, shown, strict=False))
    for unknown, slope, why in zip(shown, (*system.slopes, system.level), words, strict=True):
        parts = sp.Add.make_args(slope)
        of_jumps = sp.Add(*(p for p in parts if polynomial(p, system.unknowns) is None))
        terms = (polynomial(slope - of_jumps, system.unknowns) or {}).items()
        left = sp.Derivative(unknown, TIME)
        right = sp.Add(*(factored(-c) * power_product(m, shown[:-1]) for m, c in terms))
        right -= of_jumps.xreplace(named)
        inside = tuple(margin.xreplace(named) > 0 for margin in system.margins if of_jumps != 0)
        found.append(Derived("Riccati equation", left, right, (Step(why, left, right),), inside))
    return found
