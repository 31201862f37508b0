"""Whether the noise that drives a state is a martingale, or only a local one.

With an affine drift, ∫ noise dW is a martingale just if ∫ x/variance dx diverges at each infinite
end. A geometric state whose volatility is another state is one, after its drift is taken out,
exactly if that other state does not explode under the measure that has the first as its numeraire.
See Delbaen and Shirakawa (2002) for the first test, and Sin (1998) for the second.
"""

from dataclasses import replace

import sympy as sp

from itoforge.derivations.boundaries.classification import Boundaries, decide, explodes, is_stuck
from itoforge.derivations.boundaries.feller import diffusion_of
from itoforge.derivations.criterion import Classification, criterion
from itoforge.derivations.result import Step
from itoforge.sde.caching import cached
from itoforge.sde.growth import FastGrowth, finite_moment_conditions
from itoforge.sde.model import Diffusion
from itoforge.sde.structure import is_driven, stochastic_volatility
from itoforge.symbolic.domains.cases import Case
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import shortest
from itoforge.symbolic.polynomials import line, power_terms
from itoforge.symbolic.symbols import TIME

_TITLE = "Martingale property"


@cached(maxsize=128)
def martingale(model: Diffusion, state: int = 0) -> Classification:
    """Derive when the state, less the integral of its drift, is a true martingale."""
    x = model.states[state]
    subject = str(x) if model.drift[state] == 0 else f"{x} less its accumulated drift"
    statement = f"{subject} is a true martingale"
    try:
        if not finite_moment_conditions(model, (x,)):
            steps = (Step("The coefficients grow at most linearly, so all moments are finite."),)
            return criterion(_TITLE, statement, sp.true, steps, ())
    except FastGrowth:
        pass
    if is_driven(model, state):
        return _geometric(model, state, statement)
    diffusion = diffusion_of(model, state)
    if line(diffusion.drift, x) is None:
        raise NotDerivable(f"the test needs the drift of {x} to be affine")

    def test(at: Boundaries, _: Case) -> bool:
        far = (at(side) for side, place in enumerate(diffusion.bounds) if place.is_infinite)
        return not any(each.is_noise_superlinear for each in far) or is_stuck(at)

    partition, conditions = decide(diffusion, test)
    words = (
        "A stochastic integral is always a local martingale. With an affine drift it loses mean "
        "through an infinite end, and is a strict local martingale, if this is integrable there:"
    )
    steps = (Step(words, None, shortest(x / diffusion.variance)),)
    return criterion(_TITLE, statement, partition.where(True), steps, conditions)


def _geometric(model: Diffusion, state: int, statement: str) -> Classification:
    x = model.states[state]
    if (volatility := stochastic_volatility(model, state)) is None:
        raise NotDerivable(f"the test needs {x} to be geometric, with one state as its volatility")
    other, variance, tilt = volatility
    driver = model.states[other]
    # An explosion costs mean only if it makes the accumulated variance infinite.
    terms = power_terms(variance, driver) or {}
    if len(terms) != 1 or tilt.has(TIME) or not model.domain.implies(next(iter(terms)) > 0):
        raise NotDerivable(f"the test needs the variance of {x} to be a power of {driver}")
    drift = list(model.drift)
    drift[other] += tilt
    found = explodes(replace(model, drift=tuple(drift)), other)
    words = f"With {x} as the numeraire, Girsanov's theorem gives {driver} the drift"
    closing = Step(f"The mean of {x} loses the probability of such an explosion.")
    steps = (Step(words, None, drift[other]), *found.steps, closing)
    holds = sp.to_nnf(sp.Not(found.expr), simplify=False)
    return criterion(_TITLE, statement, holds, steps, found.conditions)
