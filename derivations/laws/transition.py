"""Transition laws, from the form of the coefficients.

With a variance rate v(t)·(x − c)^p, the state is normal for p = 0, non-central chi-square for p = 1
and lognormal for p = 2, if its drift has the matching form. For other p, |x − c|^(2 − p) has
p = 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy as sp

from itoforge.derivations.laws import families
from itoforge.derivations.laws.derived_law import Law, law_of
from itoforge.derivations.laws.families import Family, NoncentralChiSquare, Normal, fixed, named
from itoforge.derivations.laws.forward import SOLVES, confirm_density
from itoforge.derivations.laws.gaussian import linear_law
from itoforge.derivations.linear_odes.integrals import before_poles
from itoforge.derivations.linear_odes.solve import Solution
from itoforge.derivations.linear_odes.system import Forms, LinearSystem, Span
from itoforge.derivations.result import Step, at_time
from itoforge.sde import structure
from itoforge.sde.caching import cached
from itoforge.sde.model import Diffusion
from itoforge.sde.structure import Line
from itoforge.symbolic.domains.cases import nonzero, unsettled
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored, shortest
from itoforge.symbolic.polynomials import line
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, function

_RATE_TITLE = "Law of the short rate"


@dataclass(frozen=True)
class _Found:
    """A family with the equations of its moving parameters, before it is checked."""

    family: Family
    slopes: Mapping[sp.Expr, sp.Expr]
    steps: tuple[Step, ...]
    conditions: tuple[sp.Basic, ...]
    spread: tuple[sp.Basic, ...] = ()


@cached(maxsize=256)
def transition_law(model: Diffusion, state: int = 0) -> Law:
    """Derive the law of a state at time t, given the starting values."""
    x = model.states[state]
    if structure.is_driven(model, state) and structure.is_gaussian(model, x):
        return linear_law(model, x, "Transition law")
    drift, variance = structure.own_coefficients(model, state)
    form = structure.power_variance(variance, x)
    level, centre, start = form.level, form.centre, model.starts[state] - form.centre
    straight = form.drift_line(drift, x)
    if not straight and form.power == 2 and model.domain.implies(start > 0):
        # A lognormal state stays above its centre, so the drift below it plays no part.
        z = sp.Dummy(positive=True)
        drift = drift.xreplace({x: z + centre}).xreplace({z: x - centre})
        straight = form.drift_line(drift, x)
    if straight and form.power == 0:
        found = _normal(model, *straight, level, start)
    elif straight and form.power == 1:
        found = _chi_square(model, straight, level, start, centre)
    elif straight and form.power == 2:
        found = _lognormal(model, x, straight, level, start, centre)
    elif factor := structure.square_root_factor(model, state):
        found = _powered(model, factor, factor.direction * (model.starts[state] - factor.bound))
    else:
        raise NotDerivable(
            f"with the drift {text(drift)} and the variance rate "
            f"{text(level * (x - centre) ** form.power)}, no power or logarithm of {x} is normal "
            "or chi-square"
        )
    defined = nonzero(model.domain, sp.denom(centre))
    conditions = unsettled(model.domain, *defined, *found.conditions)
    spread = unsettled(model.domain, TIME > 0, *nonzero(model.domain, level), *found.spread)
    inside = model.domain.given(*conditions, *spread)
    if model.domain.given(*conditions).is_empty():
        needed = " and ".join(map(text, conditions))
        raise NotDerivable(f"{x} has a known transition law only if {needed}")
    confirm_density(found.family, x, drift, variance, inside, found.slopes)
    title, left = "Transition law", at_time(model, x)
    return law_of(model, title, left, found.family, found.steps, conditions, spread, [SOLVES])


@cached(maxsize=128)
def rate_law(model: Diffusion) -> Law:
    """The law of the short rate at time t, if it is Gaussian or affine in one chi-square state."""
    if model.rate is None or not model.rate.has(*model.states):
        raise NotDerivable("the model has no random short rate")
    if model.rate in model.states:
        return transition_law(model, model.states.index(model.rate))
    used = [x for x in model.states if model.rate.has(x)]
    straight = line(model.rate, used[0])
    if straight and structure.is_gaussian(model, model.rate):
        return linear_law(model, model.rate, _RATE_TITLE)
    if len(used) == 1 and straight:
        law = transition_law(model, model.states.index(used[0]))
        if isinstance(law.family, NoncentralChiSquare):
            return _rescaled(model, law, law.family, straight, at_time(model, model.rate))
    raise NotDerivable(f"{text(model.rate)} is neither normal nor affine in one chi-square state")


def _rescaled(
    model: Diffusion, law: Law, old: NoncentralChiSquare, rate: Line, left: sp.Expr
) -> Law:
    """Return the law of a short rate that is a line in a chi-square state."""
    slope, offset = rate
    scale, central, carried = (
        (slope * p.expr, slope * p.stable_expr) for p in (old.scale, old.central, old.carried)
    )
    family = replace(
        old,
        scale=named(model.fresh("c", "c_t"), *scale),
        shift=fixed(offset + slope * old.shift.expr),
        central=named(central[0], *central),
        carried=named(carried[0], *carried),
    )
    words = "The short rate is an affine function of that state"
    steps = (*law.steps[:-2], Step(words, None, left))
    spread = (*law.density.conditions, *nonzero(model.domain, slope))
    return law_of(model, _RATE_TITLE, left, family, steps, law.conditions, spread)


def _solved(
    model: Diffusion, rate: sp.Expr, forcing: sp.Expr, start: sp.Expr = sp.S.Zero
) -> tuple[Forms, tuple[sp.Basic, ...]]:
    """Solve y′ = rate·y + forcing, and give the times for which the solution holds."""
    row = {key: a for key, a in (("y", rate), ("one", forcing)) if a != 0}
    system = LinearSystem({"y": row, "one": {}}, {"y": start, "one": sp.S.One}).pruned()
    forms = Solution(system, Span(), model.domain, model.names).forms({"y": sp.S.One})
    return forms, before_poles(system.coefficients, model.domain)


def _equation(words: str, name: sp.Symbol, slope: sp.Expr, value: sp.Expr) -> tuple[Step, Step]:
    return Step(words, sp.Derivative(name, TIME), slope), Step("and so", name, value)


def _normal(
    model: Diffusion, slope: sp.Expr, intercept: sp.Expr, level: sp.Expr, start: sp.Expr
) -> _Found:
    m, v = model.fresh("m", "m_t"), model.fresh("v", "v_t")
    mean, poles = _solved(model, slope, intercept, start)
    variance, more = _solved(model, 2 * slope, level)
    slopes: dict[sp.Expr, sp.Expr] = {m: slope * m + intercept, v: 2 * slope * v + level}
    steps = (
        Step("A linear drift and a noise that is free of the state keep a normal law normal."),
        *_equation("Its mean follows", m, slopes[m], mean.expr),
        *_equation("Its variance follows", v, slopes[v], variance.expr),
    )
    return _Found(Normal(named(m, *mean), named(v, *variance)), slopes, steps, (*poles, *more))


def _lognormal(
    model: Diffusion, x: sp.Symbol, drift: Line, level: sp.Expr, start: sp.Expr, centre: sp.Expr
) -> _Found:
    pull, growth = drift[0], drift[1] - level / 2
    scale = start if pull == 0 else sp.S.One
    inner = _normal(model, pull, growth, level, sp.S.Zero if pull == 0 else sp.log(start))
    assert isinstance(inner.family, Normal)
    logarithm = sp.log((x - centre) / scale)
    words = f"By Itô's lemma, {text(logarithm)} has the drift"
    opening, normal = Step(words, None, pull * logarithm + growth), inner.family
    family = families.LogNormal(normal.mean, normal.variance, fixed(scale), fixed(centre))
    conditions = (*inner.conditions, *([] if pull == 0 else [start > 0]))
    spread = nonzero(model.domain, scale)
    return _Found(family, inner.slopes, (opening, *inner.steps), conditions, spread)


def _chi_square(
    model: Diffusion, drift: Line, level: sp.Expr, start: sp.Expr, centre: sp.Expr
) -> _Found:
    """Derive the law of centre + z, where dz = (slope·z + inflow) dt + √(level·z) dW."""
    slope, inflow, level = drift[0], shortest(drift[1]), shortest(level)
    degrees = factored(4 * inflow / level)
    if degrees.has(TIME):
        raise NotDerivable(
            f"the dimension {text(degrees)} changes with time, so the law is no chi-square"
        )
    c, d, n = model.fresh("c", "c_t"), model.fresh("nu", "d"), model.fresh("omega", "zeta")
    scale, poles = _solved(model, slope, level / 4)
    central, _ = _solved(model, slope, inflow)
    carried, _ = _solved(model, slope, sp.S.Zero, start)
    noncentrality = named(n, carried.expr / scale.expr, carried.stable / scale.stable)
    family = NoncentralChiSquare(
        named(c, *scale),
        named(d, degrees),
        noncentrality,
        fixed(centre),
        named(central.expr, *central),
        named(carried.expr, *carried),
    )
    slopes: dict[sp.Expr, sp.Expr] = {c: slope * c + level / 4, n: -n * level / (4 * c)}
    u = model.fresh("u", "w")
    laplace = sp.exp(-u * c * n / (1 + 2 * u * c)) * (1 + 2 * u * c) ** (-d / 2)
    transform = function("E")(sp.exp(-u * function("Z")(TIME)))
    steps = (
        Step(
            "Let Z be the distance from the point where the noise vanishes. Its drift and variance "
            "rate are affine, and the backward equation is solved by",
            transform,
            laplace,
        ),
        Step("provided that the dimension is", d, degrees),
        *_equation("that the scale follows", c, slopes[c], scale.expr),
        Step("and that the start is carried along by the drift", c * n, carried.expr),
    )
    inward = degrees >= 0 if inflow.has(TIME) else inflow * level >= 0
    conditions = (*poles, inward, start * level >= 0)
    return _Found(family, slopes, steps, conditions, nonzero(model.domain, sp.numer(degrees)))


def _powered(model: Diffusion, factor: structure.SquareRootFactor, start: sp.Expr) -> _Found:
    """Derive the law of a state that is a shifted power of a square-root process."""
    k, level = factored(factor.power), shortest(factor.level)
    factor = replace(factor, power=k, level=level)
    y, slope, inflow = factor.coordinate(factor.state), k * factor.growth, factor.inflow
    inner = _chi_square(model, (slope, inflow), factor.variance, start**k, sp.S.Zero)
    assert isinstance(inner.family, NoncentralChiSquare)
    # Below dimension 2 the power reaches zero, where the state is absorbed or explodes.
    conditions = [start > 0, *nonzero(model.domain, k)]
    noisy = model.domain.given(*conditions, *nonzero(model.domain, level))
    conditions += unsettled(noisy, inner.family.degrees.expr >= 2)
    opening = Step(f"By Itô's lemma, {text(y)} has the drift", None, slope * y + inflow)
    shift = fixed(factor.direction * factor.bound)
    signed = families.PoweredChiSquare(inner.family, fixed(1 / k), shift)
    family = signed if factor.direction == 1 else families.Reflected(signed)
    poles = [condition for condition in inner.conditions if condition.has(TIME)]
    return _Found(family, inner.slopes, (opening, *inner.steps), (*conditions, *poles))
