"""The stationary law: the speed measure, normalised, where the state settles into it."""

import sympy as sp

from itoforge.derivations.boundaries.classification import Boundaries, decide, feller_steps, settles
from itoforge.derivations.boundaries.feller import LOWER, UPPER, ScalarDiffusion, diffusion_of
from itoforge.derivations.boundaries.scale_and_speed import speed_kernel
from itoforge.derivations.laws import families
from itoforge.derivations.laws.derived_law import Law, density_variable, law_of
from itoforge.derivations.laws.families import Family, Normal, fixed, named
from itoforge.derivations.laws.forward import SOLVES, confirm_density
from itoforge.derivations.laws.gaussian import normal_law
from itoforge.derivations.linear_odes.integrals import bound_variables
from itoforge.derivations.moments.stationary import stationary_moment, stationary_variance
from itoforge.derivations.result import Step, at_time
from itoforge.sde.caching import cached
from itoforge.sde.model import Diffusion
from itoforge.sde.structure import is_driven, is_gaussian
from itoforge.symbolic.domains.cases import Case, unsettled
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored
from itoforge.symbolic.polynomials import polynomial, power_terms

_TITLE = "Stationary law"


@cached(maxsize=128)
def stationary_law(model: Diffusion, state: int = 0) -> Law:
    """The limit of the law of a state as t → ∞.

    The conditions leave out a sticky end, where the limit has an atom beside this density.
    """
    x = model.states[state]
    left = at_time(model, x, sp.oo)
    if is_driven(model, state) and is_gaussian(model, x):
        centre, spread = stationary_moment(model, 1, state), stationary_variance(model, state)
        needed = unsettled(model.domain, *centre.conditions, *spread.conditions)
        return normal_law(model, _TITLE, left, (centre.expr,) * 2, (spread.expr,) * 2, needed)
    diffusion = diffusion_of(model, state)
    partition, regular = decide(diffusion, _has_density)
    if True not in partition.outcomes():
        raise NotDerivable(
            f"{x} does not settle: it is not recurrent, or its speed measure is infinite"
        )
    conditions = unsettled(model.domain, *regular, partition.where(True))
    family = _family(model, diffusion)
    domain = model.domain.given(*conditions)
    confirm_density(family, x, diffusion.drift, diffusion.variance, domain, {})
    words = "Paths come back from both ends, and the speed density has a finite integral"
    holds = partition.where(True)
    closing = Step(f"{words}.") if holds is sp.true else Step(f"{words}, if", None, holds)
    steps = (*feller_steps(diffusion), closing)
    return law_of(model, _TITLE, left, family, steps, conditions, (), [SOLVES])


def _has_density(at: Boundaries, _: Case) -> bool:
    return settles(at) and not (at(LOWER).is_sticky or at(UPPER).is_sticky)


def _family(model: Diffusion, diffusion: ScalarDiffusion) -> Family:
    """The named family whose density has the form of the speed density, if there is one."""
    x, (lower, upper) = diffusion.state, diffusion.bounds
    kernel = speed_kernel(diffusion)
    a, b = model.fresh("alpha", "a", "p"), model.fresh("beta", "b", "q")
    found: Family | None = None
    if lower.is_infinite and upper.is_infinite:
        found = None if kernel.powers else _bell(model, kernel.rest, x)
    elif lower.is_infinite or upper.is_infinite:
        end, sign = (upper, -1) if lower.is_infinite else (lower, 1)
        distance, z = sign * (x - end), sp.Dummy(positive=True)
        if kernel.powers.keys() <= {distance}:
            power = kernel.powers.get(distance, sp.S.Zero)
            rest = kernel.rest.xreplace({x: end + sign * z})
            terms = power_terms(rest, z) or {}
            terms.pop(sp.S.Zero, None)
            if terms.keys() == {1}:
                scale = named(b, factored(-sign / terms[sp.S.One]))
                found = families.Gamma(named(a, factored(power + 1)), scale, fixed(end))
            elif terms.keys() == {-1}:
                scale = named(b, factored(-sign * terms[sp.S.NegativeOne]))
                found = families.InverseGamma(named(a, factored(-power - 1)), scale, fixed(end))
            elif not (in_log := rest.xreplace({sp.log(z): x})).has(z):
                bell = _bell(model, in_log + (power + 1) * x, x)
                scale, shift = fixed(sign), fixed(end)
                found = bell and families.LogNormal(bell.mean, bell.variance, scale, shift)
    elif kernel.rest == 0 and kernel.powers.keys() <= {x - lower, upper - x}:
        powers = (kernel.powers.get(k, sp.S.Zero) for k in (x - lower, upper - x))
        first, second = (factored(power + 1) for power in powers)
        found = families.Beta(named(a, first), named(b, second), fixed(lower), fixed(upper))
    if found:
        return found
    y = density_variable(model)
    shape = kernel.expression().xreplace({x: y})
    [u] = bound_variables(1, shape, ("s",))
    total = sp.Integral(shape.xreplace({y: u}), (u, lower, upper))
    return families.SpeedDensity(shape, y, lower, upper, named(model.fresh("Z", "C"), total))


def _bell(model: Diffusion, exponent: sp.Expr, x: sp.Symbol) -> Normal | None:
    """The normal law whose density is proportional to exp(exponent), if there is one."""
    terms = polynomial(exponent, [x])
    if terms is None or max(terms, default=None) != (2,):
        return None
    variance = factored(-1 / (2 * terms[2,]))
    mean = factored(terms.get((1,), 0) * variance)
    return Normal(named(model.fresh("m", "m_t"), mean), named(model.fresh("v", "v_t"), variance))
