"""The short rate and the prices of risk, from a representative investor's marginal utility.

Discounted marginal utility ζ is a state-price deflator, so Itô's lemma gives both: the short
rate is minus the relative drift of ζ, and the price of a noise is minus its covariation with log ζ.
"""

from dataclasses import dataclass, replace

import sympy as sp

from itoforge.derivations.result import Derived, Step
from itoforge.files.errors import InputError
from itoforge.sde.caching import cached
from itoforge.sde.generator import differential, generator, loadings
from itoforge.sde.model import Diffusion, Model
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored, shortest
from itoforge.symbolic.polynomials import polynomial, power_product
from itoforge.symbolic.symbols import TIME, function, symbol


@dataclass(frozen=True, kw_only=True, repr=False)
class Equilibrium(Derived):
    """The short rate, with the price of each noise, and the model that has both."""

    prices: tuple[Derived, ...]
    model: Diffusion

    def __str__(self) -> str:
        return "\n".join([super().__str__(), *map(str, self.prices)])

    def latex(self) -> str:
        return r",\quad ".join([super().latex(), *(price.latex() for price in self.prices)])


@cached(maxsize=64)
def consumption_equilibrium(
    model: Model,
    state: int = 0,
    risk_aversion: sp.Expr | None = None,
    impatience: sp.Expr | None = None,
) -> Equilibrium:
    """Derive the equilibrium of a CRRA investor who consumes this state."""
    model = model.as_diffusion()
    c = model.states[state]
    gamma = model.fresh("gamma", "R") if risk_aversion is None else risk_aversion
    delta = model.fresh("delta", "beta") if impatience is None else impatience
    if sp.Tuple(gamma, delta).has(TIME, *model.states):
        raise InputError(
            "risk aversion and impatience must be constants", "give parameters or numbers"
        )
    marginal = sp.exp(-delta * TIME) * c**-gamma
    words = (
        f"With relative risk aversion {gamma} and time preference {delta}, the discounted marginal "
        f"utility of consuming {c} is"
    )
    return _implied(model, model, marginal, [Step(words, _deflator(model), marginal)])


@cached(maxsize=64)
def production_equilibrium(model: Model, state: int = 0) -> Equilibrium:
    """Derive the equilibrium of a log investor with no horizon, who earns this state's return."""
    model = model.as_diffusion()
    eta = model.states[state]
    growth = _relative(model.drift[state], eta)
    risks = [_relative(entry, eta) for entry in model.diffusion.row(state)]
    others = [i for i in range(len(model.states)) if i != state]
    rest = sp.Tuple(
        growth, *risks, *(model.drift[i] for i in others), *(model.diffusion.row(i) for i in others)
    )
    if rest.has(eta):
        raise NotDerivable(f"the return on {eta}, or another state, depends on the level of {eta}")
    W, c, A = model.fresh("V", "Y"), model.fresh("c", "C"), model.fresh("A", "K")
    delta = model.fresh("delta", "beta")

    def investor(consumption: sp.Expr) -> Diffusion:
        return replace(
            model,
            states=(*model.states, W),
            drift=(*model.drift, W * growth - consumption),
            diffusion=model.diffusion.col_join(sp.ImmutableMatrix([[W * r for r in risks]])),
        )

    factors = [model.states[i] for i in others]
    value = A * sp.log(W) + (function("B")(*factors) if factors else model.fresh("B"))
    chosen = 1 / value.diff(W)
    bellman = sp.log(W) - sp.log(A) + generator(investor(chosen), value) - delta * value
    weight = sp.expand(bellman).coeff(sp.log(W))
    consumption = chosen.xreplace({A: -weight.xreplace({A: 0}) / weight.diff(A)})
    marginal = sp.exp(-delta * TIME) / consumption
    budget = differential(model, W * growth - c, tuple(W * r for r in risks))
    steps = [
        Step(
            f"In equilibrium all wealth {W} is invested in {eta}, and {c} is consumed",
            function("d")(W),
            budget,
        ),
        Step(
            f"With log utility and time preference {delta}, try the indirect utility",
            model.fresh("J"),
            value,
        ),
        Step("Marginal utility equals the marginal value of wealth, so", c, chosen),
        Step(f"In Bellman's equation, the coefficient of log({W}) must vanish", weight, sp.S.Zero),
        Step("Hence", c, consumption),
        Step("and discounted marginal utility is", _deflator(model), marginal),
    ]
    return _implied(model, investor(consumption), marginal, steps)


def _deflator(model: Diffusion) -> sp.Symbol:
    return model.fresh("zeta", "M")


def _relative(expr: sp.Expr, level: sp.Expr) -> sp.Expr:
    return shortest(sp.Add(*(sp.powsimp(term / level) for term in sp.Add.make_args(expr))))


def _implied(
    model: Diffusion, economy: Diffusion, marginal: sp.Expr, steps: list[Step]
) -> Equilibrium:
    zeta = _deflator(model)
    # Through the logarithm, whose derivatives are free of the level of marginal utility.
    logarithm = sp.expand_log(sp.log(marginal), force=True)
    exposures = sp.Matrix([shortest(entry) for entry in loadings(economy, logarithm)])
    variance = sp.powsimp((exposures.T * model.correlation * exposures)[0])
    rate = _gathered(-sp.expand_mul(generator(economy, logarithm) + variance / 2), model)
    change = differential(model, -rate, tuple(exposures))
    r = model.fresh("r", "r_f")
    steps += [
        Step("It is a state-price deflator. By Itô's lemma", function("d")(zeta) / zeta, change),
        Step("A riskless deposit times the deflator has no drift, so the short rate is", r, rate),
    ]
    prices = []
    for noise, price in zip(model.noises, -model.correlation * exposures, strict=True):
        name = symbol(f"lambda_{noise}")
        steps.append(
            Step(f"The price of d{noise} is minus its covariation with log({zeta})", name, price)
        )
        prices.append(Derived(f"Market price of the risk d{noise}", name, price, tuple(steps)))
    known = {TIME, *model.states, *model.parameters}
    brought = sp.ordered(sp.Tuple(rate, *exposures).free_symbols - known)
    priced = replace(
        model,
        rate=rate,
        risk=tuple(price.expr for price in prices),
        parameters=(*model.parameters, *brought),
        source="",
    )
    title = "Equilibrium short rate and market prices of risk"
    return Equilibrium(title, r, rate, tuple(steps), prices=tuple(prices), model=priced)


def _gathered(expr: sp.Expr, model: Diffusion) -> sp.Expr:
    """Collect each coefficient of a polynomial in the states by the model's parameters."""
    terms = polynomial(expr, model.states)
    if terms is None:
        return shortest(expr)
    parts = (
        sp.collect(sp.expand(c), model.parameters, factored) * power_product(m, model.states)
        for m, c in terms.items()
    )
    return sp.Add(*parts)
