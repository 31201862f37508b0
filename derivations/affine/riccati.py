"""The Riccati equations of an affine model.

If drift and covariance are affine in the states, and so is the rate ρ, then
E[exp(−u·X(T) − ∫ₜᵀ ρ) | X(t) = x] = exp(A − B·x), where A = 0 and B = u at t = T.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from itoforge.derivations.result import Derived, Step
from itoforge.sde.affine import affine_parts
from itoforge.sde.generator import generator, on_exponential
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
    """

    unknowns: tuple[sp.Symbol, ...]
    slopes: tuple[sp.Expr, ...]
    level: sp.Expr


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
    """The equations for discounting at `rate`, with u = 0 for all states but those `weighted`.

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
    for name, coefficient, factor in on_exponential(model.terms, weights):
        number, rest = factor.as_coeff_Mul()
        rows.append([-number * part * rest for part in affine_parts(model, coefficient, name)])
    rows.append([*affine_parts(model, rate, "the rate")])
    constant, *slopes = (sp.Add(*column) for column in zip(*rows, strict=True))
    return RiccatiSystem(unknowns, tuple(slopes), -constant)


@lru_cache(maxsize=128)
def riccati_equations(model: Model) -> tuple[Derived, ...]:
    """∂B/∂t for each state and then ∂A/∂t, for the bond price P(t, T) = exp(A − B·x).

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
    steps.append(Step("The discounted price has no drift", generator(pricing, price), rate * price))
    equations = equation_steps(model, system, T)
    *loadings, level = (step.left.expr for step in equations)  # type: ignore[union-attr]
    exponent = level - sp.Add(*(b * x for b, x in zip(loadings, model.states, strict=True)))
    words = "The drift, the covariance and the rate are affine in the states, so try"
    steps.append(Step(words, price, sp.exp(exponent)))
    title = "Riccati equation"
    return tuple(
        Derived(title, step.left, step.right, (*steps, *equations[: n + 1]))
        for n, step in enumerate(equations)
    )


def equation_steps(model: Model, system: RiccatiSystem, T: sp.Expr) -> tuple[Step, ...]:
    """The equations in calendar time: one for each B, and last the one for A."""
    shown = {b: function(str(b))(TIME, T) for b in system.unknowns}
    level = function(str(model.fresh("A", "a")))(TIME, T)

    def negated(expr: sp.Expr) -> sp.Expr:
        terms = (polynomial(expr, system.unknowns) or {}).items()
        return sp.Add(*(factored(-c) * power_product(m, [*shown.values()]) for m, c in terms))

    steps = [
        Step(f"The terms in {x} give", sp.Derivative(shown[b], TIME), negated(slope))
        for x, b, slope in zip(model.states, system.unknowns, system.slopes, strict=True)
    ]
    words = "The terms free of the states give"
    return (*steps, Step(words, sp.Derivative(level, TIME), negated(system.level)))
