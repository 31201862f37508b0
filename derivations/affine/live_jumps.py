"""Whether a jump can happen. Only one that can makes a transform infinite outside its strip."""

from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.affine.jump_shares import bounded_by, is_singular, shares
from itoforge.derivations.affine.riccati import RiccatiSystem
from itoforge.sde.generator import generator
from itoforge.sde.model import Model
from itoforge.symbolic.polynomials import polynomial
from itoforge.symbolic.symbols import TIME


def can_happen(model: Model, intensity: sp.Expr, from_start: bool) -> sp.Basic:
    """Return the condition that an affine intensity is not zero throughout.

    From the model's start that is so if its mean, or a derivative of its mean, is not zero there.
    """
    terms = polynomial(intensity, model.states)
    parts = [intensity.xreplace(model.start_values)] if terms is None else list(terms.values())
    if from_start and model.is_time_homogeneous and intensity.has(*model.states):
        slopes = [intensity]
        for _ in model.states:
            slopes.append(generator(model, slopes[-1]))
        parts = [slope.xreplace(model.start_values) for slope in slopes]
    if any(model.domain.implies(part > 0) for part in parts if not part.has(TIME)):
        return sp.true
    return sp.Or(*(sp.Ne(part, 0) for part in parts))


def just_before(intensity: sp.Expr) -> sp.Expr:
    """Return the intensity with each part that may switch at time t read a little earlier."""
    earlier = {TIME: TIME * (1 - sp.Rational(1, 10**12))}
    steps = intensity.atoms(AppliedUndef, sp.Piecewise, sp.Heaviside, sp.sign)
    return intensity.xreplace({step: step.xreplace(earlier) for step in steps})


def without_idle_strips(model: Model, system: RiccatiSystem, from_start: bool) -> RiccatiSystem:
    """Return the system for a numerical solver, with no edge while its jumps cannot happen."""
    unknowns = list(system.unknowns)
    found = [
        share
        for intensity, (_, transform) in zip(system.intensities, system.jumps, strict=True)
        for share in shares(intensity, transform, unknowns)
    ]
    live = {
        m: sp.Or(*(can_happen(model, share.weight, from_start) for share in bounded_by(m, found)))
        for m in system.margins
    }
    powers = {
        power: sp.Pow(sp.Piecewise((power.base, live[power.base]), (1, True)), power.exp)
        for power in sp.Tuple(system.level, *system.slopes).atoms(sp.Pow)
        if is_singular(power) and power.base in live
    }
    return replace(
        system,
        slopes=tuple(slope.xreplace(powers) for slope in system.slopes),
        level=system.level.xreplace(powers),
        margins=tuple(sp.Piecewise((m, holds), (1, True)) for m, holds in live.items()),
    )
