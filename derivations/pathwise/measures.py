"""Changes of measure, by Girsanov's theorem."""

from dataclasses import dataclass, replace

import sympy as sp

from itoforge.derivations.affine.riccati import short_rate
from itoforge.derivations.linear_odes.integrals import bound_variables
from itoforge.derivations.pathwise.paths import against_noise
from itoforge.derivations.pathwise.transformations import new_noise, one_state
from itoforge.derivations.result import Derived, Step, at_time
from itoforge.sde.caching import cached
from itoforge.sde.generator import brownian_loadings, differential, generator, noise_differentials
from itoforge.sde.model import Diffusion, Model
from itoforge.sde.structure import affine_state, own_coefficients
from itoforge.symbolic.domains.cases import nonzero, unsettled
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored, shortest
from itoforge.symbolic.symbols import DT, TIME, function


@dataclass(frozen=True, kw_only=True, repr=False)
class MeasureChange(Derived):
    """A change of measure: `expr` is the density d(old)/d(new); `model` holds under the new."""

    model: Diffusion


def _accumulated(model: Diffusion, f: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """Return ∫₀ᵗ f ds along the path."""
    steady, moving = at_time(model, f, s).as_independent(s, as_Add=True)
    if moving == 0:
        return steady * TIME
    constant, varying = sp.factor_terms(moving).as_independent(s, as_Add=False)
    return steady * TIME + constant * sp.Integral(varying, (s, 0, TIME))


@cached(maxsize=128)
def deflator(model: Diffusion) -> Derived:
    """The state-price deflator: ζ(t) times any price is a local martingale in the real world."""
    rate, prices = short_rate(model), sp.Matrix(model.risk)
    [s] = bound_variables(1, sp.S.Zero, model.names)
    determinant = factored(model.correlation.det()) if any(prices) else sp.S.One
    if determinant == 0:
        raise NotDerivable("the noises are perfectly correlated, so their prices are not separate")
    weights = (model.correlation.adjugate() * prices / determinant) if any(prices) else prices
    weights = weights.applyfunc(shortest)
    drag = shortest(sp.powsimp(weights.dot(prices))) / 2
    logarithm = sp.Dummy(real=True)
    alone = replace(
        model, states=(logarithm,), drift=(-rate - drag,), diffusion=sp.ImmutableMatrix(-weights.T)
    )
    if factored(sp.expand(generator(alone, sp.exp(logarithm)) / sp.exp(logarithm) + rate)) != 0:
        raise NotDerivable(
            "the deflator that was found does not have minus the short rate as its drift"
        )
    pairs = zip(weights, model.noises, strict=True)
    shocks = (against_noise(at_time(model, w, s), s, name) for w, name in pairs)
    expr = sp.exp(-_accumulated(model, rate + drag, s) - sp.Add(*shocks))
    zeta = model.fresh("zeta", "M")
    left, change = function(str(zeta))(TIME), differential(model, -rate, tuple(-weights))
    words = "The deflator discounts at the short rate and charges for each noise"
    steps = (
        Step(words, function("d")(zeta) / zeta, change),
        Step("By Itô's lemma for its logarithm", left, expr),
        Step("Itô's lemma, applied to this, gives the equation again."),
    )
    return Derived("State-price deflator", left, expr, steps, nonzero(model.domain, determinant))


@cached(maxsize=128)
def pricing_dynamics(model: Model, state: int = 0) -> Derived:
    """The SDE of a state under the pricing measure."""
    x, pricing = model.states[state], model.risk_neutral
    left = function("d")(x)
    model.require_known_terms()
    changes = [jump.changes[state] for jump in model.jumps]
    expr = differential(model, pricing.drift[state], brownian_loadings(model, x), changes)
    words = "By Girsanov's theorem, the pricing measure makes a Brownian motion of"
    priced = zip(noise_differentials(model), model.risk, strict=True)
    steps = [Step(words, None, dw + price * DT) for dw, price in priced if price != 0]
    rates = tuple(
        (function("intensity")(own.differential), own.intensity)
        for real, own in zip(model.jumps, pricing.jumps, strict=True)
        if real.risk != 1 and real.changes[state] != 0
    )
    steps += [Step("The sizes keep their laws, and the counter has", *rate) for rate in rates]
    steps.append(Step("In terms of the new Brownian motions, under the old names", left, expr))
    title = "Dynamics under the pricing measure"
    return Derived(title, left, expr, tuple(steps), (), None, rates, expr if rates else None)


@cached(maxsize=128)
def to_squared_bessel(model: Diffusion, state: int = 0) -> MeasureChange:
    """Rescale a square-root state and remove its reversion, leaving a squared Bessel process."""
    x = model.states[state]
    drift, variance = own_coefficients(model, state)
    form = affine_state(model, state)
    if not (form and form.is_square_root) or sp.Tuple(drift, variance).has(TIME):
        raise NotDerivable(f"{x} is not a square-root process with constant coefficients")
    [s] = bound_variables(1, sp.S.Zero, model.names)
    y, scale = model.fresh("X", "Y", "U"), 4 / form.loading
    dimension, start = factored(scale * form.inflow), scale * model.starts[state]
    conditions = nonzero(model.domain, form.loading)
    bessel = replace(
        one_state(model, y, start, dimension, 2 * sp.sqrt(y), new_noise(model)),
        rate=None,
        domain=model.domain.given(*conditions),
        bounds=((sp.S.Zero, sp.oo),),
    )
    old_drift = sp.expand_mul(scale * drift.xreplace({x: y / scale}))
    slope = factored((old_drift - dimension) / bessel.covariance[0, 0])
    potential = slope * y
    cost = sp.expand(generator(bessel, sp.exp(potential)) / sp.exp(potential))
    exponent = slope * (at_time(bessel, y) - start) - _accumulated(bessel, cost, s)
    left, expr = function(str(model.fresh("L", "D")))(TIME), sp.exp(exponent, evaluate=False)
    d, unit = function("d")(y), (bessel.diffusion[0, 0],)
    target = differential(bessel, dimension, unit)
    steps = (
        Step("Rescale the state", y, scale * x),
        Step("By Itô's lemma", d, differential(bessel, old_drift, unit)),
        Step("Seek a measure under which it is a squared Bessel process", d, target),
        Step(
            "The difference of the drifts over the variance rate is the slope of", None, potential
        ),
        Step("Itô's lemma for the exponential of that gives it the relative drift", None, cost),
        Step(
            "Taking this out leaves a martingale, since neither process explodes. By Girsanov's "
            "theorem it is the density of the old measure with respect to the new",
            left,
            expr,
        ),
    )
    title, names = "Density with respect to a squared Bessel process", ((y, scale * x), (d, target))
    conditions = unsettled(model.domain, *conditions)
    return MeasureChange(title, left, expr, steps, conditions, None, names, expr, model=bessel)
