"""Exact transitions, for a model that is Gaussian states beside independent square-root factors.

A state is Gaussian if it, or the logarithm of its distance from a point, obeys a linear SDE. Such
states are drawn jointly, and with the integral of the rate if that is linear in them. A factor is
drawn from its non-central chi-square law, or from that of a factor absorbed at zero.
"""

import math
from collections.abc import Sequence

import sympy as sp

from itoforge.derivations.schemes import recipe
from itoforge.derivations.schemes.draft import Draft
from itoforge.derivations.schemes.jumps import Added, added
from itoforge.derivations.schemes.recipe import STEP, Call, OfTime, Scheme, of_time
from itoforge.derivations.schemes.square_root import StepMean
from itoforge.sde import structure
from itoforge.sde.jumps import Jump
from itoforge.sde.model import Diffusion
from itoforge.sde.structure import GaussianCoordinate, SquareRootFactor, gaussian_coordinate
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME

ORDERS = recipe.Orders(strong=1, weak=math.inf)


def exact(model: Diffusion, jumps: Sequence[Jump] = ()) -> Scheme:
    """The exact step of a diffusion, or of one that these jumps interrupt."""
    if model.correlation.has(*model.states):
        raise NotDerivable("the correlation depends on the states")
    found = [gaussian_coordinate(model, i) or _factor(model, i) for i in range(len(model.states))]
    gaussians = [each for each in found if isinstance(each, GaussianCoordinate)]
    factors = [each for each in found if isinstance(each, SquareRootFactor)]
    draft, conditions = Draft(model), list[sp.Basic]()
    following: dict[sp.Symbol, sp.Expr] = {}
    areas: dict[sp.Symbol, sp.Expr] = {}
    rate, area = model.rate, sp.S.Zero
    share = None if rate is None or not gaussians else _gaussian_share(model, rate, gaussians)
    rows = _rows(model, gaussians, share)
    more = Added((sp.S.Zero,) * len(rows), (sp.S.Zero,) * len(factors))
    if jumps:
        more = added(draft, jumps, gaussians, [(*row[:-1], sp.S.Zero) for row in rows], factors)
    if gaussians:
        following, area = _draw_gaussians(draft, gaussians, rows, share, more.gaussians, conditions)
        rate = rate if rate is None or share is None else sp.expand(rate - share)
    for factor, lift in zip(factors, more.factors, strict=True):
        draw_factor(draft, factor, following, areas, conditions, may_reach=True, lift=lift)
    results = [following[x] for x in model.states]
    if rate is not None:
        results.append(draft.let("area", area + draft.area(rate, following, areas)))
    laws = ["normal"] * any(g.centre is None for g in gaussians)
    laws += ["lognormal"] * any(g.centre is not None for g in gaussians)
    laws += ["non-central chi-square"] * bool(factors)
    return Scheme(
        name="exact",
        summary=f"A draw from the transition law, which is {' and '.join(laws)}"
        + ", with each jump carried from its time to the end of the step" * bool(jumps),
        orders=ORDERS,
        assignments=tuple(draft.assignments),
        results=tuple(results),
        conditions=tuple(c for c in conditions if not model.domain.implies(c)),
        exact_states=True,
        exact_integral=rate is not None and not rate.has(TIME, *model.states),
        brownian=not factors,
        meets_bounds=any(f.power != 1 and not model.domain.implies(_stays_off(f)) for f in factors),
    )


def _factor(model: Diffusion, i: int) -> SquareRootFactor:
    factor = structure.square_root_factor(model, i)
    alone = all(c == 0 for j, c in enumerate(model.covariance.row(i)) if j != i)
    if factor is None or not alone or factor.inflow.has(*model.states):
        raise NotDerivable(f"the transition law of {model.states[i]} is not known")
    if sp.cancel(factor.inflow / factor.variance).has(TIME):
        raise NotDerivable(f"the degrees of freedom of {model.states[i]} change with time")
    return factor


def _gaussian_share(
    model: Diffusion, rate: sp.Expr, gaussians: list[GaussianCoordinate]
) -> sp.Expr | None:
    """Return the part of the rate that is linear in the Gaussian states, if no other has them."""
    states = [g.state for g in gaussians]
    share = rate.xreplace({x: sp.S.Zero for x in model.states if x not in states})
    is_mixed = sp.expand(rate - share).has(*states)
    return None if is_mixed or _linear(model, share, gaussians) is None else share


def _linear(
    model: Diffusion, expr: sp.Expr, gaussians: list[GaussianCoordinate]
) -> tuple[sp.Expr, ...] | None:
    """Return the weight of each coordinate in `expr` and then its constant, if it is linear."""
    standing = {g.coordinate: sp.Dummy() for g in gaussians}
    parts = structure.linear_parts(expr.xreplace(standing), list(standing.values()))
    if parts is None or sp.Tuple(*parts).has(*model.states):
        return None
    return (*parts[1:], parts[0])


def _rows(
    model: Diffusion, gaussians: list[GaussianCoordinate], rate: sp.Expr | None
) -> list[tuple[sp.Expr, ...]]:
    """Return each drift as `_linear` does, and then the rate if its integral must be drawn."""
    drawn = [rate] if rate is not None and rate.has(TIME, *model.states) else []
    found = [_linear(model, e, gaussians) for e in [g.drift for g in gaussians] + drawn]
    if None in found:
        raise NotDerivable("a drift is not linear")
    return [row for row in found if row is not None]


def _draw_gaussians(
    draft: Draft,
    gaussians: list[GaussianCoordinate],
    rows: list[tuple[sp.Expr, ...]],
    rate: sp.Expr | None,
    shifts: Sequence[sp.Expr],
    conditions: list[sp.Basic],
) -> tuple[dict[sp.Symbol, sp.Expr], sp.Expr]:
    """Draw the Gaussian states jointly. Return their next values, and the integral of `rate`.

    `shifts` are what jumps add to the coordinates and to the integral.
    """
    model, zero = draft.model, sp.S.Zero
    rate = zero if rate is None else rate
    drawn = len(rows) > len(gaussians)
    starts, names = [], []
    for i, g in enumerate(gaussians):
        # A logarithm that no drift reads is drawn as a change, which allows a start of either sign.
        is_change = g.centre is not None and all(row[i] == 0 for row in rows)
        starts.append(zero if is_change else g.coordinate)
        word = "next" if g.centre is None else "log_change" if is_change else "log"
        names.append(f"{g.state}_{word}")
    noises = [k for k in range(len(model.noises)) if any(g.loadings[k] != 0 for g in gaussians)]
    noises = noises if len(gaussians) < len(model.states) else list(range(len(model.noises)))
    loadings = [tuple(g.loadings[k] for k in noises) or (zero,) for g in gaussians]
    keywords: dict[str, recipe.Argument] = {
        "slopes": of_time(tuple(row[:-1] + (zero,) * drawn for row in rows)),
        "levels": of_time(tuple(row[-1] for row in rows)),
        "loadings": of_time(tuple(loadings + [(zero,) * len(loadings[0])] * drawn)),
    }
    if noises and not (correlation := model.correlation.extract(noises, noises)).is_diagonal():
        keywords["correlation"] = of_time(tuple(map(tuple, correlation.tolist())))
    if drawn:
        keywords["integral"] = sp.true
    call = Call("gaussian", (tuple(starts + [zero] * drawn),), tuple(keywords.items()))
    ends = draft.unpack(names + ["area"] * drawn, call)
    values = [end + shift for end, shift in zip(ends, shifts, strict=True)]
    following = {}
    for g, start, value in zip(gaussians, starts, values, strict=False):
        if g.centre is not None:
            value = g.centre + (g.state - g.centre if start == 0 else 1) * sp.exp(value)
            if start != 0 or g.one_sided:
                conditions.append(model.start_values[g.state] > g.centre)
        following[g.state] = draft.let(f"{g.state}_next", value)
        draft.take_as_inside(g.state)
        draft.take_as_inside(following[g.state])
    return following, values[-1] if drawn else rate * STEP


def _stays_off(factor: SquareRootFactor) -> sp.Basic:
    """Feller's condition, under which the factor's coordinate never reaches zero."""
    margin = sp.factor(2 * factor.inflow - factor.variance)
    if margin.has(TIME):
        raise NotDerivable(f"{factor.state} may reach the end of its range")
    return margin >= 0


def _at_zero(draft: Draft, factor: SquareRootFactor, may_reach: bool) -> tuple[sp.Basic, sp.Basic]:
    """Return when the step of a power of a state holds, and when the state is then absorbed.

    A positive power that reaches zero is reflected if its drift there pushes it back, as a Bessel
    process's does, and is otherwise absorbed. That needs a bound, which Brownian motion lacks. A
    negative power that reaches zero has exploded.
    """
    stays_off, bound = _stays_off(factor), draft.bounds[factor.state][factor.direction < 0]
    if not may_reach or bound.is_infinite or factor.push.has(TIME):
        return stays_off, sp.false
    is_bounded = bound.args[0][1] if isinstance(bound, sp.Piecewise) else sp.true
    reflected = sp.And(factor.power > 1, factor.push > 0)
    absorbed = sp.And(sp.Not(stays_off), sp.Not(reflected))
    return sp.Or(stays_off, sp.And(factor.power > 0, is_bounded)), absorbed


def draw_factor(
    draft: Draft,
    factor: SquareRootFactor,
    following: dict[sp.Symbol, sp.Expr],
    areas: dict[sp.Symbol, sp.Expr],
    conditions: list[sp.Basic],
    *,
    may_reach: bool,
    lift: sp.Expr = sp.S.Zero,
) -> None:
    """Draw a factor, and note its next value, its area and the conditions for the draw.

    `lift` is what jumps add to it.
    """
    model, x, step = draft.model, factor.state, None
    y = draft.let_for(x, "coordinate", factor.coordinate(x))
    if not sp.Tuple(factor.inflow, factor.speed, factor.variance).has(TIME):
        step = StepMean.of(draft, x, factor.speed, factor.inflow)
        decay, scale, inflow = step.decay, factor.variance * step.span / 4, step.inflow * step.span
    else:
        call = Call("flow", (OfTime(factor.speed), OfTime(factor.variance / 4)))
        decay, scale = draft.unpack([draft.label(x, "decay"), draft.label(x, "scale")], call)
        call = Call("flow", (OfTime(factor.speed), OfTime(factor.inflow)))
        _, inflow = draft.unpack(["_", draft.label(x, "inflow")], call)
    law: list[tuple[str, sp.Basic]] = [("scale", scale), ("inflow", inflow), ("carried", decay * y)]
    if factor.power != 1:
        holds, absorbed = _at_zero(draft, factor, may_reach)
        law += [("absorbed", absorbed)] * (absorbed is not sp.false)
        conditions += [holds, factor.direction * (model.start_values[x] - factor.bound) > 0]
        # A power near zero would lose the digits of the state.
        conditions += [sp.Abs(factor.power) > sp.Rational(1, 1000), sp.Abs(factor.power) < 50]
    name = f"{x}_next" if y == x else draft.label(x, "next_coordinate")
    drawn = draft.let(name, Call("noncentral_chi_square", (), tuple(law))) + lift
    following[x] = draft.let(f"{x}_next", factor.value(drawn))
    draft.take_as_inside(x)
    draft.take_as_inside(following[x])
    if factor.power == 1 and step:
        areas[x] = factor.bound * STEP + factor.direction * step.area(draft, x, y, drawn)
