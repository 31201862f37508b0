"""Jumps in a step: beside any scheme for the continuous part, or inside the exact one.

In general the jumps of the first half of a step are made before the continuous step, and those of
the second half after it. That is Strang's splitting, of weak order 2. Jumps that commute with the
continuous motion all come after it, at no loss. Jumps that add to Gaussian states or to square-root
factors are carried exactly from their times to the end of the step.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from itoforge.derivations.schemes.draft import Draft, working_bounds
from itoforge.derivations.schemes.recipe import (
    JUMP,
    PRICED,
    SHARE,
    Call,
    OfTime,
    Orders,
    Routine,
    Scheme,
)
from itoforge.sde import structure
from itoforge.sde.jump_domain import nonnegative
from itoforge.sde.jumps import Jump
from itoforge.sde.model import Diffusion, Model
from itoforge.sde.structure import GaussianCoordinate, SquareRootFactor
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME


def between_jumps(model: Model) -> Diffusion:
    """The motion from one jump to the next, whose drift holds any compensator."""
    others = tuple(term for term in model.further_terms if not isinstance(term, Jump))
    return (replace(model, further_terms=others) if model.jumps else model).as_diffusion()


def either_jumps(model: Model) -> tuple[Jump, ...]:
    """The jumps, with intensities that are real-world at `PRICED` = 0 and risk-neutral at 1."""
    return tuple(
        replace(jump, risk=1 + PRICED * (jump.risk - 1)).risk_neutral for jump in model.jumps
    )


def moved_states(model: Model) -> list[int]:
    return [i for i in range(len(model.states)) if any(j.changes[i] != 0 for j in model.jumps)]


def jump_routine(model: Model) -> Routine:
    """Make the jumps of a `SHARE` of the step, with the states at rest between them."""
    continuous, jumps = between_jumps(model), either_jumps(model)
    for i, (lower, _) in enumerate(working_bounds(continuous)):
        if model.bounds[i][0].is_infinite and not lower.is_infinite:
            kept = _stays_on_its_side(model, i, sp.S.Zero, 1)
            if not all(map(model.domain.implies, kept)):
                raise NotDerivable(f"a jump may take {model.states[i]} past the pole of its drift")
    effects = []
    for jump in jumps:
        draft = _with_sizes(continuous, jump)
        pairs = zip(model.states, jump.after, strict=True)
        effects.append(_effect(draft, jump, model.states, [_after(draft, *p) for p in pairs]))
    arguments = (model.states, _intensities(continuous, jumps, model.states), tuple(effects), SHARE)
    draft = Draft(continuous)
    after = draft.unpack([f"{x}_after" for x in model.states], Call("jumps", arguments))
    return Routine("jumps", (SHARE, *model.states), tuple(draft.assignments), after)


def with_jumps(model: Model, scheme: Scheme) -> Scheme | None:
    """Put the jumps beside a scheme for the continuous part, unless they spoil what it needs."""
    if commute(model):
        return replace(scheme, summary=f"{scheme.summary}, and then the jumps", jumps="after")
    sides = [*_sides(model)] if scheme.name in ("exact", "split") else []
    if sp.false in sides:
        return None
    return replace(
        scheme,
        name="split" if scheme.name == "exact" else scheme.name,
        summary=f"{scheme.summary}, between the jumps of the two halves of the step",
        orders=Orders(strong=0.5, weak=min(scheme.orders.weak, 2)),
        conditions=(*scheme.conditions, *(c for c in sides if not model.domain.implies(c))),
        exact_states=False,
        exact_integral=False,
        jumps="around",
    )


def commute(model: Model) -> bool:
    """Say whether it makes no difference when in a step a jump comes.

    That is so if the jumps shift a state that nothing depends on, or scale a geometric one on which
    nothing else does, by amounts and at rates that are free of the states.
    """
    jumps = either_jumps(model)
    if any(_varies(jump) or jump.intensity.has(*model.states) for jump in jumps):
        return False
    for version in dict.fromkeys([between_jumps(model), between_jumps(model).risk_neutral]):
        rows = [sp.Tuple(mu, *version.diffusion.row(i)) for i, mu in enumerate(version.drift)]
        for i in moved_states(model):
            x, changes = model.states[i], [jump.changes[i] for jump in jumps]
            if sp.Tuple(*rows[:i], *rows[i + 1 :], model.correlation, model.rate or 0).has(x):
                return False
            if rows[i].has(x) or sp.Tuple(*changes).has(x):
                if not structure.relative_coefficients(version, i):
                    return False
                changes = [structure.per_unit(change, x) for change in changes]
            if sp.Tuple(*changes).has(TIME, *model.states):
                return False
    return True


@dataclass(frozen=True)
class Added:
    """What the jumps of a step have added by its end."""

    gaussians: tuple[sp.Expr, ...]  # to each coordinate, and then to any integral
    factors: tuple[sp.Expr, ...]


def added(
    draft: Draft,
    jumps: Sequence[Jump],
    gaussians: Sequence[GaussianCoordinate],
    slopes: Sequence[Sequence[sp.Expr]],
    factors: Sequence[SquareRootFactor],
) -> Added:
    """Carry each jump to the end of the step, or raise NotDerivable if that is not exact.

    `slopes` are those of the Gaussian coordinates, and of the integral of the rate if it is drawn.
    """
    model, zero = draft.model, sp.S.Zero
    shifts = [
        [_shift(model, jump, g) for g in gaussians] + [zero] * (len(slopes) - len(gaussians))
        for jump in jumps
    ]
    lifts = [[f.direction * _change(jump, f.state) for f in factors] for jump in jumps]
    reached = [i for i in range(len(slopes)) if any(row[i] != 0 for row in shifts)]
    for j in reached:
        reached += [i for i, row in enumerate(slopes) if row[j] != 0 and i not in reached]
    reached.sort()
    lifted = [k for k in range(len(factors)) if any(row[k] != 0 for row in lifts)]
    matrix = tuple(tuple(slopes[i][j] for j in reached) for i in reached)
    laws = [(factors[k].speed, factors[k].variance) for k in lifted]
    used = sp.Tuple(*(jump.intensity for jump in jumps), *map(tuple, shifts + lifts), matrix, *laws)
    if used.has(TIME, *model.states) or any(map(_varies, jumps)):
        raise NotDerivable("the effect of a jump depends on the time or the states")
    if any(factors[k].power != 1 for k in lifted):
        raise NotDerivable("a jump moves a power of a square-root factor")
    moving = [*(str(g.state) for g in gaussians), "area"]
    moving = [moving[i] for i in reached] + [str(factors[k].state) for k in lifted]
    totals = tuple(sp.Dummy(f"{name}_so_far", real=True) for name in moving)
    effects = []
    for jump, shift, lift in zip(jumps, shifts, lifts, strict=True):
        own, parts = _with_sizes(model, jump), [shift[i] for i in reached]
        if any(parts) and any(map(any, matrix)):
            call = Call("carried", (tuple(parts), matrix), on=JUMP)
            parts = [*own.unpack([f"{name}_effect" for name in moving[: len(parts)]], call)]
        for k, law in zip(lifted, laws, strict=True):
            call = Call("branched", (lift[k], *law), on=JUMP)
            parts.append(own.let(f"{factors[k].state}_effect", call) if lift[k] != 0 else zero)
        sums = [total + part for total, part in zip(totals, parts, strict=True)]
        effects.append(_effect(own, jump, totals, sums))
    arguments = ((zero,) * len(totals), _intensities(model, jumps, totals), tuple(effects))
    call = Call("jumps", arguments, (("branched", sp.S(len(lifted))),) * bool(lifted))
    found = draft.unpack([f"{name}_added" for name in moving], call)
    first = dict(zip(reached, found, strict=False))
    second = dict(zip(lifted, found[len(reached) :], strict=True))
    return Added(
        tuple(first.get(i, zero) for i in range(len(slopes))),
        tuple(second.get(k, zero) for k in range(len(factors))),
    )


def _change(jump: Jump, state: sp.Symbol) -> sp.Expr:
    return jump.changes[jump.variables.index(state)]


def _shift(model: Model, jump: Jump, gaussian: GaussianCoordinate) -> sp.Expr:
    """Return what a jump adds to a Gaussian coordinate."""
    change = _change(jump, gaussian.state)
    if gaussian.centre is None or change == 0:
        return change
    ratio = sp.expand_mul(1 + sp.cancel(change / (gaussian.state - gaussian.centre)))
    ends = [c for x, law in jump.sizes for c in (x >= law.support[0], x <= law.support[1])]
    if not model.domain.given(*ends).implies(ratio > 0):
        raise NotDerivable(f"a jump may take {gaussian.state} out of the range of its logarithm")
    return ratio.args[0] if isinstance(ratio, sp.exp) else sp.log(ratio)


def _varies(jump: Jump) -> bool:
    """Say whether the law of a size depends on the time or the states."""
    return any(sp.Tuple(*law.arguments).has(TIME, *jump.variables) for _, law in jump.sizes)


def _after(draft: Draft, state: sp.Symbol, value: sp.Expr) -> sp.Expr:
    return state if value == state else draft.frozen(value)


def _with_sizes(model: Diffusion, jump: Jump) -> Draft:
    """Begin a routine that draws the sizes of a jump, each from the method named for its law."""
    draft = Draft(model)
    for size, law in jump.sizes:
        method = re.sub("(?<=.)(?=[A-Z])", "_", type(law).__name__).lower()
        draft.assign(size, Call(method, tuple(map(draft.frozen, law.arguments)), on=JUMP))
    return draft


def _effect(
    draft: Draft, jump: Jump, values: Sequence[sp.Symbol], results: Sequence[sp.Expr]
) -> Routine:
    name = f"jump_of_{jump.counter}"
    return Routine(name, (JUMP, *values), tuple(draft.assignments), tuple(results))


def _intensities(model: Diffusion, jumps: Sequence[Jump], values: Sequence[sp.Symbol]) -> Routine:
    """A factor of an intensity that depends on time alone is averaged over the step."""
    draft, results = Draft(model), []
    for jump in jumps:
        level, moving = jump.intensity.as_independent(*model.states, as_Add=False)
        if level.has(TIME):
            level = draft.let(f"{jump.counter}_mean_rate", Call("average", (OfTime(level),)))
        results.append(level * draft.frozen(moving))
    return Routine("intensities", tuple(values), tuple(draft.assignments), tuple(results))


def _sides(model: Model) -> Iterator[sp.Basic]:
    """Yield conditions for the jumps to keep each state where its exact step holds."""
    for version in dict.fromkeys([between_jumps(model), between_jumps(model).risk_neutral]):
        for i in moved_states(model):
            if gaussian := structure.gaussian_coordinate(version, i):
                if gaussian.one_sided and gaussian.centre is not None:
                    yield from _stays_on_its_side(model, i, gaussian.centre, 1)
            elif (factor := structure.square_root_factor(version, i)) and factor.power != 1:
                yield from _stays_on_its_side(model, i, factor.bound, factor.direction)


def _stays_on_its_side(model: Model, i: int, point: sp.Expr, direction: int) -> list[sp.Basic]:
    """Return conditions under which no jump takes a state past a point, from above it if 1."""
    box = dict(zip(model.states, model.bounds, strict=True))
    box[model.states[i]] = (point, sp.oo) if direction > 0 else (-sp.oo, point)
    conditions: list[sp.Basic] = []
    for jump in model.jumps:
        supports = {x: law.support for x, law in jump.sizes}
        found = nonnegative(direction * (jump.after[i] - point), box | supports, model.domain)
        conditions += [sp.false] if found is None or sp.Tuple(*found).has(TIME) else found
    return conditions
