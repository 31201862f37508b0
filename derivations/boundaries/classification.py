"""What a one-factor diffusion does at the ends of its interval, and what follows from that."""

from collections.abc import Callable
from typing import TypeVar

import sympy as sp

from itoforge.derivations.boundaries import feller
from itoforge.derivations.boundaries.feller import LOWER, UPPER, ScalarDiffusion, diffusion_of
from itoforge.derivations.boundaries.scale_and_speed import potential, speed_kernel
from itoforge.derivations.criterion import Classification, classification, criterion
from itoforge.derivations.result import Step
from itoforge.sde.caching import cached
from itoforge.sde.model import Diffusion
from itoforge.sde.structure import is_driven
from itoforge.symbolic.domains.cases import Case, Partition, split, unsettled
from itoforge.symbolic.domains.signs import NEGATIVE, POSITIVE, ZERO
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import shortest
from itoforge.symbolic.polynomials import line
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, function

Outcome = TypeVar("Outcome")
Boundaries = Callable[[int], feller.Boundary]

_TEST = Step(
    "By Feller's test, an end attracts if the scale density is integrable there. It is reached in "
    "finite time if the scale of the remaining stretch, weighted by the speed density, is "
    "integrable too, and it can be entered from if the same holds with the two exchanged."
)


def decide(
    diffusion: ScalarDiffusion, question: Callable[[Boundaries, Case], Outcome]
) -> tuple[Partition[Outcome], tuple[sp.Basic, ...]]:
    """Answer a question about the boundaries in each case, and say where it has an answer."""

    def procedure(case: Case) -> Outcome | None:
        try:
            both = feller.Boundary(diffusion, LOWER, case), feller.Boundary(diffusion, UPPER, case)
            return question(both.__getitem__, case)
        except feller.Degenerate:
            return None

    partition = split(diffusion.domain, procedure)
    if not partition.outcomes():
        x = diffusion.state
        raise NotDerivable(f"the noise of {x} does not vanish at the end of its range")
    return partition, (*diffusion.conditions, *unsettled(diffusion.domain, partition.answered()))


def feller_steps(diffusion: ScalarDiffusion) -> tuple[Step, ...]:
    """The scale and speed densities, from which each of these results starts."""
    x, (lower, upper) = diffusion.state, diffusion.bounds
    ratio = shortest(2 * diffusion.drift / diffusion.variance)
    between = f"Between {text(lower)} and {text(upper)}"
    scale, speed = potential(diffusion).expression(-1), speed_kernel(diffusion).expression()
    return (
        Step(f"{between}, twice the drift over the variance is", None, ratio),
        Step("The scale density is exp of minus its integral", function("scale")(x), scale),
        Step("The speed density is", function("speed")(x), speed),
        _TEST,
    )


def _criterion(
    title: str,
    statement: str,
    diffusion: ScalarDiffusion,
    reason: str,
    test: Callable[[Boundaries, Case], bool],
) -> Classification:
    partition, conditions = decide(diffusion, test)
    steps = (*feller_steps(diffusion), Step(reason))
    return criterion(title, statement, partition.where(True), steps, conditions)


def is_stuck(at: Boundaries) -> bool:
    """Whether the path starts at an end that it never leaves."""
    return at(LOWER).holds_start or at(UPPER).holds_start


@cached(maxsize=128)
def boundary(model: Diffusion, side: int, state: int = 0) -> Classification:
    """Feller's classification of the lower (0) or the upper (1) end of a state's interval."""
    diffusion = diffusion_of(model, state)
    partition, conditions = decide(diffusion, lambda at, _: at(side).kind)
    place = f"{diffusion.state} = {text(diffusion.bounds[side])}"
    cases = [(f"{place} is {kind}", partition.where(kind)) for kind in sorted(partition.outcomes())]
    z = model.fresh("z", "y", "w")
    local = sp.Tuple(*diffusion.local[side])
    drift, variance = local.xreplace(dict.fromkeys(local.atoms(sp.Dummy), z))
    is_far = diffusion.is_far(diffusion.bounds[side])
    where = "the reciprocal of the size" if is_far else "the distance"
    steps = [
        *feller_steps(diffusion),
        Step(f"Near {place}, let {z} be {where}. The drift moves it at the rate", None, drift),
        Step("and its variance rate is", None, variance),
        Step(f"The lowest powers of {z} in these two decide which of the integrals are finite."),
    ]
    title = "Upper boundary" if side == UPPER else "Lower boundary"
    return classification(title, cases, tuple(steps), conditions)


@cached(maxsize=256)
def reaches(
    model: Diffusion, level: sp.Expr, state: int = 0, surely: bool = False
) -> Classification:
    """Derive when the state hits `level` at some t > 0: with positive probability, or surely."""
    if _is_linear_ode(model, state):
        return _reaches_without_noise(model, _constant(model, level), state)
    diffusion, level = diffusion_of(model, state), _constant(model, level)

    def test(at: Boundaries, case: Case) -> bool:
        def starts_there() -> bool:
            return not level.is_infinite and case.has(diffusion.start - level, ZERO)

        side = _side_of(level, diffusion, case)
        if is_stuck(at):
            return starts_there()
        if side == -1:
            return False
        if side is not None:
            return at(side).is_attainable and (not surely or starts_there() or at(1 - side).returns)
        if not surely or (at(LOWER).returns and at(UPPER).returns) or starts_there():
            return True
        return at(UPPER if case.has(diffusion.start - level, POSITIVE) else LOWER).returns

    how = "almost surely" if surely else "with positive probability"
    reason = "An inner level can always be reached, and an end if it passes the test."
    if surely:
        reason += " That is sure to happen if paths come back from the end on the other side."
    statement = f"{diffusion.state} reaches {text(level)} {how}"
    return _criterion("Reaching a level", statement, diffusion, reason, test)


def _is_linear_ode(model: Diffusion, state: int) -> bool:
    """Whether the state has no noise, and a constant drift that is a straight line in itself."""
    x, drift = model.states[state], model.drift[state]
    if is_driven(model, state) or drift.has(TIME) or line(drift, x) is None:
        return False
    return model.state_domain.implies(sp.Eq(model.covariance[state, state], 0))


def _reaches_without_noise(model: Diffusion, level: sp.Expr, state: int) -> Classification:
    x, start, drift = model.states[state], model.starts[state], model.drift[state]
    holds = sp.false
    if not level.is_infinite:
        first, last, gap = drift.xreplace({x: start}), drift.xreplace({x: level}), level - start
        holds = sp.And(first * gap > 0, last * gap > 0) | sp.And(sp.Eq(gap, 0), sp.Eq(first, 0))
    reason = Step(
        "With no noise the path is monotone, and takes for ever to come to a zero of the drift. So "
        "it reaches a level if it rests there, or if the drift points that way at both ends."
    )
    return criterion("Reaching a level", f"{x} reaches {text(level)}", holds, (reason,), ())


@cached(maxsize=128)
def absorbed(model: Diffusion, level: sp.Expr, state: int = 0) -> Classification:
    """Derive when the state almost surely reaches `level` in finite time, and stays there."""
    diffusion, level = diffusion_of(model, state), _constant(model, level)

    def test(at: Boundaries, case: Case) -> bool:
        side = _side_of(level, diffusion, case)
        if side is None or side == -1 or level.is_infinite:
            return False
        if is_stuck(at):
            return at(side).holds_start
        return at(side).is_attainable and not at(side).releases and at(1 - side).returns

    reason = (
        "It must be an end that is reached and not left, and paths must come back from the other."
    )
    statement = f"{diffusion.state} is almost surely absorbed at {text(level)}"
    return _criterion("Absorption", statement, diffusion, reason, test)


@cached(maxsize=128)
def tends_to_end(model: Diffusion, side: int, state: int = 0) -> Classification:
    """Derive when almost every path tends to the lower (0) or the upper (1) end."""
    diffusion = diffusion_of(model, state)

    def test(at: Boundaries, _: Case) -> bool:
        if is_stuck(at):
            return at(side).holds_start
        return not at(side).returns and at(1 - side).returns

    reason = "Paths must come back from the other end, and not from this one."
    statement = f"{diffusion.state} tends to {text(diffusion.bounds[side])} almost surely"
    return _criterion("Convergence", statement, diffusion, reason, test)


@cached(maxsize=128)
def explodes(model: Diffusion, state: int = 0) -> Classification:
    """Derive when the state becomes infinite in finite time, with positive probability."""
    if _is_linear_ode(model, state):
        growth = Step("With no noise and a linear drift, it grows exponentially at most.")
        return criterion("Explosion", f"{model.states[state]} can explode", sp.false, (growth,), ())
    diffusion = diffusion_of(model, state)

    def test(at: Boundaries, _: Case) -> bool:
        far = (at(side) for side in (LOWER, UPPER) if diffusion.bounds[side].is_infinite)
        return any(each.is_attainable for each in far) and not is_stuck(at)

    reason = "A path explodes by reaching an infinite end."
    return _criterion("Explosion", f"{diffusion.state} can explode", diffusion, reason, test)


@cached(maxsize=128)
def recurrent(model: Diffusion, state: int = 0) -> Classification:
    """Derive when the state almost surely returns to every inner level, again and again."""
    diffusion = diffusion_of(model, state)

    def test(at: Boundaries, _: Case) -> bool:
        return at(LOWER).returns and at(UPPER).returns and not is_stuck(at)

    reason = (
        "Paths come back from an end that does not attract, or that the drift pushes them out of."
    )
    return _criterion("Recurrence", f"{diffusion.state} is recurrent", diffusion, reason, test)


def settles(at: Boundaries) -> bool:
    """Whether the state is recurrent and its speed measure is finite."""
    both = (at(LOWER), at(UPPER))
    return all(each.has_finite_mass and each.returns for each in both) and not is_stuck(at)


@cached(maxsize=128)
def has_stationary_law(model: Diffusion, state: int = 0) -> Classification:
    """Derive when the law of the state tends to one that is not a single point."""
    diffusion = diffusion_of(model, state)
    reason = "A recurrent state settles into a law if its speed measure is finite."
    statement = f"{diffusion.state} has a stationary law"
    return _criterion("Stationarity", statement, diffusion, reason, lambda at, _: settles(at))


def _constant(model: Diffusion, level: sp.Expr) -> sp.Expr:
    level = sp.S(level)
    if level.has(TIME, *model.states):
        raise NotDerivable(f"the level {text(level)} is not a constant")
    return level


def _side_of(level: sp.Expr, diffusion: ScalarDiffusion, case: Case) -> int | None:
    """Return the side whose boundary is `level`; None for a level inside, -1 for one outside."""
    for side, (end, outward) in enumerate(zip(diffusion.bounds, (NEGATIVE, POSITIVE), strict=True)):
        if level == end:
            return side
        if not (level.is_infinite or end.is_infinite):
            if case.has(level - end, ZERO):
                return side
            if case.has(level - end, outward):
                return -1
    return -1 if level.is_infinite else None
