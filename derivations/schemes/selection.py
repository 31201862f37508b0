"""The schemes that a model allows, and what else a simulator needs to know of it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import sympy as sp

from itoforge.derivations.moments.transient import mean
from itoforge.derivations.schemes.draft import working_bounds
from itoforge.derivations.schemes.euler import euler
from itoforge.derivations.schemes.exact import exact
from itoforge.derivations.schemes.jumps import (
    between_jumps,
    commute,
    either_jumps,
    moved_states,
    with_jumps,
)
from itoforge.derivations.schemes.milstein import milstein
from itoforge.derivations.schemes.quadratic_exponential import quadratic_exponential
from itoforge.derivations.schemes.recipe import PRICED, Scheme
from itoforge.derivations.schemes.split import split
from itoforge.derivations.schemes.taylor import taylor
from itoforge.sde.affine import affine_parts
from itoforge.sde.caching import cached
from itoforge.sde.growth import finite_moment_conditions
from itoforge.sde.jumps import Jump
from itoforge.sde.model import Diffusion, Model
from itoforge.sde.structure import never_reaches
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored
from itoforge.symbolic.polynomials import polynomial
from itoforge.symbolic.symbols import TIME


@cached(maxsize=64)
def under_either_measure(model: Diffusion) -> Diffusion:
    """The model whose drift is real-world at `PRICED` = 0 and risk-neutral at 1."""
    pairs = zip(model.drift, model.risk_neutral.drift, strict=True)
    drift = tuple(real - PRICED * (real - neutral) for real, neutral in pairs)
    return replace(model, drift=drift, risk=(sp.S.Zero,) * len(model.noises))


@cached(maxsize=64)
def schemes(model: Model) -> tuple[Scheme, ...]:
    """Return the schemes, best first. One that needs a single measure has that as a condition."""
    continuous = between_jumps(model)
    found = _continuous_schemes(continuous)
    if not moved_states(model):
        return found
    exacts = []
    if found[0].name == "exact" and not commute(model):
        exacts = _derived(partial(exact, jumps=either_jumps(model)), continuous)
    covered = {scheme.conditions for scheme in exacts}
    rest = [s for s in found if s.name != "exact" or s.conditions not in covered]
    beside = [scheme for s in rest if (scheme := with_jumps(model, s))]
    # Between jumps a chi-square draw has no higher order than `qe`, and hides its bias more.
    beside.sort(key=lambda s: not (s.exact_states or (s.name == "qe" and s.orders.weak == 2)))
    return (*exacts, *beside)


def _continuous_schemes(model: Diffusion) -> tuple[Scheme, ...]:
    exacts, quadratic = _derived(exact, model), _derived(quadratic_exponential, model)
    # Taylor's scheme is long, and adds nothing where one of those always applies.
    is_covered = any(not (s.conditions or s.meets_bounds) for s in (*exacts, *quadratic))
    second = [] if is_covered else _derived(taylor, model)
    splits = [] if exacts else _derived(split, model)
    # Where no state draws a chi-square or is absorbed, Taylor's second order is worth more.
    best = [s for s in splits if not second or not s.brownian]
    general = [*_derived(milstein, model), *_derived(euler, model)]
    if general[0].orders == general[1].orders:  # Milstein's then gains nothing.
        general.reverse()
    return (*exacts, *best, *quadratic, *second, *general)


def _derived(method: Callable[[Diffusion], Scheme], model: Diffusion) -> list[Scheme]:
    """The method's scheme for both measures, or else one for each measure that allows it."""
    try:
        found = [method(under_either_measure(model))]
    except NotDerivable:
        found = []
        for priced, version in enumerate([model, model.risk_neutral] if any(model.risk) else []):
            with suppress(NotDerivable):
                scheme, measure = method(version), sp.Eq(PRICED, priced)
                found.append(replace(scheme, conditions=(*scheme.conditions, measure)))
    return [scheme for scheme in found if sp.false not in scheme.conditions]


def poles(model: Model) -> tuple[sp.Expr, ...]:
    """The times at which a divisor that is linear in time vanishes, as at the end of a bridge."""
    drift = under_either_measure(between_jumps(model)).drift
    of_jumps = (c for jump in either_jumps(model) for c in jump.coefficients)
    coefficients = sp.Tuple(*drift, *model.diffusion, *of_jumps, model.rate or 0)
    powers = (p for p in coefficients.atoms(sp.Pow) if p.has(TIME) and p.exp.is_negative)
    found = set()
    for power in powers:
        for factor in sp.Mul.make_args(factored(power.base)):
            line = polynomial(factor.as_base_exp()[0], [TIME]) or {}
            if line.keys() == {(0,), (1,)} and not factor.has(*model.states):
                found.add(-line[0,] / line[1,])
    return tuple(time for time in sp.ordered(found) if not model.domain.implies(time <= 0))


def speeds(model: Diffusion) -> tuple[sp.Expr, ...]:
    """Return how fast each state reverts, and each pair rotates, at the start values."""
    slopes = sp.Matrix(under_either_measure(model).drift).jacobian(model.states)
    found = [-slopes[i, i] for i in range(slopes.rows)]
    pairs = combinations(range(slopes.rows), 2)
    found += [sp.sqrt(sp.Abs(slopes[i, j] * slopes[j, i])) for i, j in pairs]
    at_start = (e.xreplace(model.start_values) for e in found)
    return tuple(e for e in at_start if e != 0 and not e.has(sp.zoo, sp.nan))


def local_speeds(model: Diffusion) -> tuple[sp.Expr, ...]:
    """Return how fast each state reverts, where that depends on the states."""
    pairs = zip(under_either_measure(model).drift, model.states, strict=True)
    found = (-drift.diff(x).replace(sp.DiracDelta, lambda *_: sp.S.Zero) for drift, x in pairs)
    return tuple(speed for speed in found if speed.has(*model.states))


def unreached(model: Model) -> tuple[tuple[sp.Basic, ...], ...]:
    """Return, for each bound of each state, a condition under which no path gets there."""
    continuous, moved = between_jumps(model), moved_states(model)

    def condition(i: int, bound: sp.Expr, direction: int) -> sp.Basic:
        bound = bound.args[0][0] if isinstance(bound, sp.Piecewise) else bound
        if bound.is_infinite or i in moved:
            return sp.false
        return never_reaches(under_either_measure(continuous), i, bound, direction)

    return tuple(
        (condition(i, lower, 1), condition(i, upper, -1))
        for i, (lower, upper) in enumerate(working_bounds(continuous))
    )


@dataclass(frozen=True)
class MeanEquation:
    """The ODE m′ = slopes·m + levels of some states' means. After the last state comes ∫ rate."""

    indices: tuple[int, ...]
    slopes: tuple[tuple[sp.Expr, ...], ...]
    levels: tuple[sp.Expr, ...]
    conditions: tuple[sp.Basic, ...]


def mean_equation(model: Model) -> MeanEquation:
    """The largest closed system of means, which serve as control variates."""
    either, size = under_either_measure(between_jumps(model)), len(model.states)
    rows: dict[int, tuple[sp.Expr, ...]] = {}
    conditions: dict[int, tuple[sp.Basic, ...]] = {}
    for i, drift in enumerate([*either.drift, *([] if model.rate is None else [model.rate])]):
        with suppress(NotDerivable):
            whole = _with_mean_jumps(drift, either_jumps(model), i) if i < size else drift
            parts = affine_parts(either, whole, "the drift")
            conditions[i] = _martingale_conditions(model, i) if i < size else ()
            rows[i] = parts
    while open_ := [
        i for i in rows if any(rows[i][1 + j] != 0 for j in range(size) if j not in rows)
    ]:
        del rows[open_[0]]
    indices = tuple(rows) if any(i < size for i in rows) else ()
    return MeanEquation(
        indices,
        tuple(tuple((*rows[i], sp.S.Zero)[1 + j] for j in indices) for i in indices),
        tuple(rows[i][0] for i in indices),
        tuple(dict.fromkeys(c for i in indices for c in conditions[i])),
    )


def _with_mean_jumps(drift: sp.Expr, jumps: Sequence[Jump], index: int) -> sp.Expr:
    """Add to a state's drift what its jumps add on average in a unit of time."""
    for jump in jumps:
        average = jump.average(jump.changes[index])
        if sp.Tuple(*average.margins).has(TIME, *jump.variables):
            raise NotDerivable("the mean of a jump is finite only for some states")
        drift += jump.intensity * average.value
    return drift


def _martingale_conditions(model: Model, index: int) -> tuple[sp.Basic, ...]:
    """Return the conditions for the noise of a state to have mean zero, under both measures."""
    conditions: list[sp.Basic] = []
    for version in dict.fromkeys([model, model.risk_neutral]):
        try:
            conditions += finite_moment_conditions(version, (model.states[index],))
        except NotDerivable:
            derived = mean(version, index)
            # A closed form may be known for a mean that falls short of its drift.
            state = model.states[index]
            drift = _with_mean_jumps(version.drift[index], version.jumps, index)
            if derived.conditions or drift.free_symbols & {*model.states} - {state}:
                raise
            if sp.expand(derived.expr.diff(TIME) - drift.xreplace({state: derived.expr})) != 0:
                raise
    if any(c.has(TIME) for c in conditions):
        raise NotDerivable("the mean is finite only for a time")
    return tuple(conditions)
