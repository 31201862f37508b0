"""The exponent of a transform or a bond price, which is infinite from some horizon on."""

from collections.abc import Iterable
from typing import Any

import mpmath as mp
import sympy as sp

from itoforge.sde.jumps import Jump
from itoforge.sde.model import Model
from itoforge.sde.size_laws import Gamma
from itoforge.symbolic.algebra.cases import Undecided
from itoforge.symbolic.symbols import TIME
from itoforge.verification.language.context import HELD, Context, Guarded


class Finite(Guarded):
    """Finite(value, left) is `value` while the time `left` is positive, and then infinity."""

    @classmethod
    def evaluate_mp(cls, value: Any, left: Any) -> Any:
        return value if left > 0 else mp.inf


def until_blow_up(
    value: sp.Expr,
    conditions: Iterable[sp.Basic],
    model: Model,
    origin: sp.Expr,
    context: Context,
    weights: Iterable[sp.Expr] = (),
) -> sp.Expr:
    """Return `value` where the horizon is short enough, and infinity elsewhere.

    A horizon that is given piecewise would take more cases than any proof could get through, so
    it stays in the formula, for points to test. `model` runs from the time `origin`. The
    `weights` of a transform show whether it is complex, as a real one's closed form may hold i.
    """
    for condition in conditions:
        is_kept = isinstance(condition, sp.Rel) and condition.has(sp.Piecewise, sp.atan2, sp.atanh)
        if (not is_kept and context.decides(condition)) or _is_at_rest(model, origin, context):
            continue
        if not is_kept:
            if sp.Tuple(*weights, *model.drift, model.diffusion, model.rate or 0).has(sp.I):
                raise Undecided("a complex value has no expectation where its modulus has none")
            return sp.oo
        value = Finite(value, condition.gts - condition.lts)
    return value


def _has_its_tails(jump: Jump, context: Context) -> bool:
    """Whether a transform is sure to be infinite outside the jump's strip, and on its edge.

    The jump must be able to happen. A gamma size may leave the value finite on the edge.
    """
    if jump.intensity.has(TIME, *jump.variables) or any(
        isinstance(law, Gamma) for _, law in jump.sizes
    ):
        return False
    return all(context.decides(sp.Ne(x.xreplace({HELD: TIME}), 0)) for x in jump.switches)


def _is_at_rest(model: Model, origin: sp.Expr, context: Context) -> bool:
    """True if each variance rate that depends on the states stays 0, and False if none does.

    A Riccati solution that blows up makes the value infinite only if what it multiplies is not 0.
    """
    model.require_known_terms()
    if not all(_has_its_tails(jump, context) for jump in model.jumps):
        raise Undecided("it is not derived where this expectation is infinite")
    states = model.states
    squares = (sp.factor(loading**2) for loading in model.diffusion if loading.has(*states))
    levels = list(dict.fromkeys(v.as_independent(*states, as_Add=False)[1] for v in squares))
    pushes = [
        sp.Add(*(level.diff(x) * mu for x, mu in zip(states, model.drift, strict=True)))
        for level in levels
    ]

    def is_nonzero(value: sp.Expr) -> bool:
        return context.decides(sp.Ne(context.restricted(value.xreplace({HELD: TIME})), 0))

    def moves(level: sp.Expr, push: sp.Expr) -> bool:
        if origin == 0:
            return is_nonzero(model.at_start(level)) or is_nonzero(model.at_start(push))
        # By a later time the level may have come to 0, so only an inflow there counts.
        x = next(x for x in states if level.has(x))
        inflow = sp.expand(push - level * push.diff(x) / level.diff(x))
        return not inflow.has(*states) and is_nonzero(inflow)

    moving = [moves(level, push) for level, push in zip(levels, pushes, strict=True)]
    if all(moving):
        return False
    resting = {level for level in levels if level in states}
    is_closed = len(resting) == len(levels) and not sp.Tuple(*pushes).has(
        TIME, *{*states} - resting
    )
    if origin == 0 and is_closed and not (any(moving) or model.jumps):
        return True
    raise Undecided("the value may be infinite, unless a variance rate stays at 0")
