"""What an SDE needs at each time, as conditions on time and the parameters alone."""

from collections.abc import Iterator

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.sde.jump_domain import jump_needs_in_time, nonnegative
from itoforge.sde.model import Model
from itoforge.sde.wellposed import inward_conditions, radicands
from itoforge.symbolic.domains.correlations import correlation_conditions
from itoforge.symbolic.symbols import TIME


def needs_in_time(model: Model) -> list[sp.Basic]:
    """Return what roots, correlations, jumps and inflows need from time 0 to any time asked for.

    No condition is strict, since a coefficient may have an integrable singularity.
    """
    found = [*correlation_conditions(model.correlation), *_of_roots(model)]
    for x, ends in zip(model.states, model.bounds, strict=True):
        for end, direction in zip(ends, (1, -1), strict=True):
            if not end.is_infinite:
                found += _of_inflow(model, x, end, direction)
    assumed = [c for c in model.domain.conditions if c.has(AppliedUndef)]
    found += jump_needs_in_time(model)
    timed = (c for c in found if c.has(TIME) and isinstance(c, sp.Ge | sp.Gt | sp.Le | sp.Lt))
    needs = dict.fromkeys(c.weak for c in timed if not c.has(sp.I, *model.states))
    if not needs:
        return []
    # The domain would imply the very conditions that are to be checked.
    checked = [c for c in model.domain.conditions if c in assumed or not c.has(TIME)]
    known = type(model.domain)().given(TIME >= 0, *checked)
    return [need for need in needs if not known.implies(need)]


def _of_roots(model: Model) -> Iterator[sp.Basic]:
    coefficients = sp.Tuple(*model.drift, *model.risk_neutral.drift, model.rate or 0)
    coefficients = sp.Tuple(*coefficients, *model.diffusion, *model.correlation)
    for inside, _ in radicands(coefficients, model.domain):
        if not inside.has(TIME):
            continue
        timed, rest = sp.factor(inside).as_independent(*model.states, as_Add=False)
        if not inside.has(*model.states):
            yield inside >= 0
        elif not rest.has(TIME):
            # The factor in time keeps the sign with which the root starts.
            yield timed * model.at_start(rest) >= 0
            first = timed.xreplace({TIME: sp.S.Zero})
            if first.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
                continue
            yield timed * first >= 0
            if isinstance(rest, sp.Symbol) and not model.domain.implies(first < 0):
                yield from _of_inflow(model, rest, sp.S.Zero, 1)


def _of_inflow(model: Model, x: sp.Symbol, end: sp.Expr, direction: int) -> Iterator[sp.Basic]:
    """Yield the conditions for the drift at an end to point inward, wherever the others are."""
    box = dict(zip(model.states, model.bounds, strict=True))
    for condition in inward_conditions(model, x, end, direction):
        if condition.has(TIME) and condition.has(*model.states):
            yield from nonnegative(condition.gts - condition.lts, box, model.domain) or ()
        else:
            yield condition
