"""Whether a process exists up to a time, and whether it keeps to the interval of its model."""

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.boundaries.classification import reaches
from itoforge.derivations.linear_odes.integrals import before_poles
from itoforge.sde.caching import cached
from itoforge.sde.jump_domain import jump_needs_in_time
from itoforge.sde.model import Model
from itoforge.sde.wellposed import foreign_roots
from itoforge.symbolic.algebra.cases import Undecided, sign
from itoforge.symbolic.domains.correlations import LeastEigenvalue, correlation_conditions
from itoforge.symbolic.functions import KINKED
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME
from itoforge.verification.language.context import HELD, Context, for_all_times
from itoforge.verification.language.paths import Paths, time_of


def require_existence(atom: sp.Expr, paths: Paths, context: Context) -> None:
    """Raise Undecided unless the process of this value exists up to its time."""
    model = paths.model([atom], context)
    _require_until(lifetime(model), time_of(atom), context)
    require_sense(model, time_of(atom), context)


def require_sense(model: Model, time: sp.Expr, context: Context, is_formal: bool = False) -> None:
    """Raise Undecided unless roots, correlations, jumps and inflows make sense up to this time.

    What the SDE needs of its parameters and unknown functions at all times is presupposed. If
    `is_formal`, so is a root of states and unknown functions, as in the general affine model.
    """
    timed = []
    for need in _needs(model, is_formal):
        if need.has(AppliedUndef) or not need.has(TIME):
            for condition in for_all_times(need):
                context.presuppose(condition.xreplace({HELD: TIME}))
        else:
            timed += _throughout(need, model)
    _require_until(timed, time, context)


def _require_until(conditions: Iterable[sp.Basic], time: sp.Expr, context: Context) -> None:
    for condition in conditions:
        if not context.decides(condition.xreplace({TIME: time, HELD: TIME})):
            needed = text(condition.xreplace({HELD: TIME}))
            raise Undecided(f"the process is defined only while {needed}")


@cached(maxsize=256)
def _needs(model: Model, is_formal: bool) -> tuple[sp.Basic, ...]:
    """Return what the SDE needs at each time t, beyond what its domain is shown to hold."""
    needs = [c for c in correlation_conditions(model.correlation) if c.has(TIME)]
    rates = (jump.intensity for jump in model.jumps if jump.intensity.has(TIME))
    needs += [rate >= 0 for rate in rates if not rate.has(*model.states)]
    # A price of risk matters only under the pricing measure, where it is part of the intensity.
    unpriced = tuple(replace(jump, risk=sp.S.One) for jump in model.jumps)
    for need in jump_needs_in_time(replace(model, further_terms=unpriced)):
        if not isinstance(need, sp.Ge | sp.Gt | sp.Le | sp.Lt):
            raise Undecided(f"the jumps need {text(need)}, which is not shown to last")
        needs.append(need)
    ends: list[tuple[sp.Expr, sp.Expr, int]] = [
        (x, end, inward)
        for x, pair in zip(model.states, model.bounds, strict=True)
        for end, inward in zip(pair, (1, -1), strict=True)
        if not end.is_infinite
    ]
    coefficients = sp.Tuple(*model.drift, model.diffusion, model.correlation, *_of_jumps(model))
    whole = {n: sp.Dummy(integer=True) for n in model.domain.integers}
    roots = {p.base for p in coefficients.atoms(sp.Pow) if not p.exp.xreplace(whole).is_integer}
    roots |= {logarithm.args[0] for logarithm in coefficients.atoms(sp.log)}
    roots |= {1 - call.args[0] ** 2 for call in coefficients.atoms(sp.asin, sp.acos, sp.atanh)}
    roots |= {call.args[0] - 1 for call in coefficients.atoms(sp.acosh)}
    later = model.state_domain.given(TIME >= 0)
    for inside in sp.ordered(roots):
        if not inside.has(TIME) or inside.has(sp.I) or later.implies(inside >= 0):
            continue
        timed, rest = sp.factor(inside).as_independent(*model.states, as_Add=False)
        if not inside.has(*model.states):
            needs.append(inside >= 0)
        elif rest in model.states:
            needs += [timed >= 0, model.at_start(rest) >= 0]
            ends.append((rest, sp.S.Zero, 1))
        elif not (is_formal and inside.has(AppliedUndef)):
            raise Undecided(f"the SDE needs {text(inside)} >= 0, which is not shown to last")
    for x, end, inward in ends:
        push = inward * model.drift[model.states.index(x)].xreplace({x: end})
        is_singular = push.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I)
        if is_singular or any(p.base == 0 for p in push.atoms(sp.Pow)):
            continue
        if push.has(TIME, *model.states) and not later.implies(sp.factor(push) >= 0):
            needs += _inflow(model, x, push)
    return tuple(need for need in needs if not later.implies(need))


def _inflow(model: Model, x: sp.Expr, push: sp.Expr) -> list[sp.Basic]:
    """Return the conditions for a drift at an end to point inward, wherever the others are."""
    needs, corner = [], {}
    for y, (lower, _) in zip(model.states, model.bounds, strict=True):
        if push.has(y):
            if lower.is_infinite or push.diff(y).has(*model.states):
                raise Undecided(f"{y} may push {x} to where its SDE stops making sense")
            needs.append(sp.factor(push.diff(y)) >= 0)
            corner[y] = lower
    return [*needs, sp.factor(push.xreplace(corner)) >= 0]


def _throughout(need: sp.Basic, model: Model) -> list[sp.Basic]:
    """Return conditions on t under which `need` holds from time 0 to t.

    What is concave, or monotone with no pole, is least at an end of that span.
    """
    gap, later = need.gts - need.lts, model.domain.given(TIME > 0)
    below = (p.base for p in gap.atoms(sp.Pow) if p.base.has(TIME) and not p.exp.is_positive)
    is_smooth = not gap.has(*KINKED, sp.tan, sp.cot, sp.gamma, sp.Piecewise, LeastEigenvalue)
    if is_smooth and all(0 not in later.signs(base) for base in below):
        slope, first = gap.diff(TIME), gap.xreplace({TIME: sp.S.Zero})
        varying = sp.factor(slope).as_independent(TIME, as_Add=False)[1]
        is_monotone = not {-1, 1} <= later.signs(varying)
        if not first.has(sp.zoo, sp.nan) and (is_monotone or later.implies(slope.diff(TIME) <= 0)):
            return [first >= 0, need]
    raise Undecided(
        f"the SDE needs {text(need.xreplace({HELD: TIME}))}, which is not shown to last"
    )


@cached(maxsize=256)
def lifetime(model: Model) -> tuple[sp.Basic, ...]:
    """Return the conditions on t under which the integrals of the SDE exist from time 0 to t.

    The moment equations do not see to that: the mean of ∫ dW/s has an equation with no pole.
    """
    for x, inside in foreign_roots(model):
        raise Undecided(f"the SDE needs {text(inside)} >= 0, but nothing keeps {x} there")
    if model.is_time_homogeneous:
        return ()
    rates = sp.Tuple(*model.drift, *(loading**2 for loading in model.diffusion))
    rates = sp.Tuple(*rates, *_of_jumps(model))
    rates = rates.replace(sp.exp, _with_powers)
    for call in rates.atoms(sp.tan, sp.cot, sp.coth, sp.gamma):
        if call.has(TIME) and not call.has(*model.states):
            raise Undecided(f"the coefficient {text(call.xreplace({HELD: TIME}))} has poles")
    poles = [
        power
        for power in sp.ordered(rates.atoms(sp.Pow))
        if power.base.has(TIME) and not power.has(*model.states, AppliedUndef)
        if not model.domain.implies(power.exp >= 0)
    ]
    for power in poles:
        if power.base != TIME and power.base.xreplace({TIME: sp.S.Zero}) == 0:
            raise Undecided(f"{text(power)} is not shown to be integrable from time 0")
    return before_poles(poles, model.domain)


def _of_jumps(model: Model) -> list[sp.Expr]:
    return [coefficient for jump in model.jumps for coefficient in jump.coefficients]


def _with_powers(exponent: sp.Expr) -> sp.Expr:
    """Return exp(exponent), with exp(a·log t) written as a power of t."""
    power = sp.expand_mul(exponent).coeff(sp.log(TIME))
    return TIME**power * sp.exp(sp.expand_mul(exponent - power * sp.log(TIME)))


def require_bounds(states: Iterable[sp.Symbol], context: Context) -> None:
    """Raise Undecided unless these states are shown to keep to their intervals.

    An interval comes from a root or a logarithm in the SDE. A path keeps to it if the noise dies at
    the end and the drift there does not point out, or if the end is never reached.
    """
    model = context.model
    for x in states:
        i = model.states.index(x)
        for end, inward in zip(model.bounds[i], (1, -1), strict=True):
            if end.is_infinite:
                continue
            there = sp.Tuple(inward * model.drift[i], *model.diffusion.row(i)).xreplace({x: end})
            # x^γ vanishes at zero only if γ > 0.
            zeros = (p for p in sp.ordered(there.atoms(sp.Pow)) if p.base == 0)
            push, *noise = there.xreplace(
                {p: sp.S.Zero if sign(p.exp, context.domain) > 0 else sp.zoo for p in zeros}
            )
            # From a zero of |x|^γ with γ < 1/2, a solution may go on to either side.
            is_forked = any(
                power.base.xreplace({x: end}) == 0
                and not context.decides(2 * power.exp.xreplace({HELD: TIME}) >= 1)
                for power in sp.ordered(model.diffusion.row(i).atoms(sp.Pow))
                if isinstance(power.base, sp.Abs)
            )
            if is_forked:
                raise Undecided(f"the SDE has several solutions once {x} is at {text(end)}")
            if all(sp.expand(loading) == 0 for loading in noise):
                is_singular = push.has(sp.zoo, sp.nan, sp.oo, -sp.oo)
                if is_singular or model.state_domain.implies(sp.factor(push) >= 0):
                    continue
            else:
                found = reaches(model.as_diffusion(), end, i)
                if context.decides(sp.And(*found.conditions, sp.Not(found.expr))):
                    continue
            raise Undecided(f"{x} may pass {text(end)}, where its SDE stops making sense")
