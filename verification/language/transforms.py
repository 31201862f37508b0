"""Exponential-affine expectations at one time, from the derived transform."""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from itoforge.derivations.affine.transform import log_transform
from itoforge.sde.affine import is_random
from itoforge.symbolic.algebra.cases import Undecided
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME
from itoforge.verification.language.context import HELD
from itoforge.verification.language.future import Future

Transform = tuple[sp.Expr, tuple[sp.Basic, ...]]  # a logarithm, and when it is finite


def one_step(future: Future, weights: Mapping[sp.Symbol, sp.Expr], time: sp.Expr) -> Transform:
    """Return log E[exp(Σ weight·process)] at one time, and the conditions for it to be finite.

    A process that only accumulates the others goes in as the transform's time integral.
    """
    model = future.model
    weights = {x: w.xreplace({TIME: HELD}) for x, w in weights.items()}
    needed = sp.Tuple(*model.drift, model.diffusion, *(jump.coefficients for jump in model.jumps))
    areas = [i for i, x in enumerate(model.states) if not (needed.has(x) or is_random(model, i))]
    kept = [i for i in range(len(model.states)) if i not in areas]
    accrued = [(weights[model.states[i]], model.drift[i], model.starts[i]) for i in areas]
    mu, integrand = sp.S.One, sp.Add(*(-w * rate for w, rate, _ in accrued))
    if len(accrued) == 1:
        mu, integrand = -accrued[0][0], accrued[0][1]
    known = sp.Tuple(*weights.values()).free_symbols | {*model.parameters}
    relations = (c for c in future.context.domain.conditions if isinstance(c, sp.Rel))
    facts = (c.xreplace({TIME: HELD}) for c in relations)
    domain = model.domain.given(*(c for c in facts if c.free_symbols <= known))
    model = replace(model.keeping(kept), domain=domain)
    u = [-weights.get(x, sp.S.Zero) for x in model.states]
    try:
        found = log_transform(model, u, mu, integrand)
    except NotDerivable as reason:
        raise Undecided(f"the transform has no closed form: {reason}") from None
    conditions = found.conditions
    horizons: tuple[sp.Basic, ...] = ()
    if model.is_time_homogeneous and not integrand.has(TIME):
        horizons, conditions = tuple(future.moved(c, {TIME: time}) for c in conditions), ()
    if model.jumps and not all(map(future.context.domain.implies, horizons)):
        # Outside the strip of a jump, the value is still finite if no time passes.
        future.context.require((time > future.origin,), "the transform")
    so_far = sp.Add(*(w * start for w, _, start in accrued))
    found = replace(found, expr=found.expr + so_far, conditions=conditions)
    return future.value(found, {TIME: time}), horizons
