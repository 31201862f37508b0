"""The bias of a scheme, measured on coupled coarse and fine paths, and the steps that it needs.

Level l is a grid whose steps are those of level 0 halved l times. Let d(l) be the mean of a payoff
on level l less its mean on level l + 1. The bias of a level is the sum of the d from there on. Two
of them are measured, and the rest are taken to fall by a constant ratio r. Near a boundary r may be
0.9, and the bias is then nine times the last difference, so r is measured too.

Every choice rests on counts and on tallies merged in order, and none on a clock, so the result is
the same on any number of threads.
"""

import math
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from itoforge.runtime.simulation.batch import Reals
from itoforge.runtime.simulation.dynamics import Dynamics
from itoforge.runtime.simulation.execution import in_order
from itoforge.runtime.simulation.options import Options
from itoforge.runtime.simulation.plan import Plan, even_grid, halved, regridded
from itoforge.runtime.simulation.sampling import Explosion, Quantity
from itoforge.runtime.simulation.tally import Tally

AIM = 0.4  # the bias that is aimed at, in standard errors; a 95% interval then covers 93%
_TOO_LARGE = 2.5  # times the aim; a larger bias is warned of
_WORK = 9e10  # of a default run at most, in the units of `step_cost`; under two seconds of a core
_MOST_STEPS = 2**18
_SLOWEST = 0.92  # the largest ratio r that is extrapolated: an order of 0.12
_SLOWEST_UNSEEN = 0.75  # the same, where the last difference is lost in its noise


@dataclass(frozen=True)
class Bias:
    """For each payoff: the best figure, a cautious one for its size, and the noise in that."""

    value: Reals
    size: Reals
    noise: Reals
    is_seen: NDArray[np.bool_]  # above the noise
    converges: NDArray[np.bool_]

    def is_too_large(self, aim: Reals) -> NDArray[np.bool_]:
        likely = np.maximum(np.abs(self.value), self.size / 2)
        return np.where(self.is_seen, likely, self.noise) > _TOO_LARGE * aim


@dataclass(frozen=True)
class _Differences:
    """Piece i tallies the coarse payoff less the fine one, on `size` coupled paths."""

    plan: Plan
    quantity: Quantity
    slopes: Reals
    size: int
    done: int = 0  # pieces

    def __call__(self, piece: int) -> Tally:
        plan, first = self.plan, (self.done + piece) * self.size
        carried, shown = len(plan.program.carried), len(plan.program.shown)
        channels = plan.run(first, self.size, shown)
        both = []
        for i in (0, 1):
            own = [*range(i * carried // 2, (i + 1) * carried // 2), *range(carried + i, shown, 2)]
            with np.errstate(all="ignore"):
                kept = channels[:, own[: self.quantity.channels]]
                both.append(self.quantity.samples(plan, kept, first)[0])
        rows, controls = np.split(both[0] - both[1], [len(both[0]) - self.slopes.shape[1]])
        # A control's own bias passes into the estimate, since its true mean is taken for granted.
        for slopes, control in zip(self.slopes.T, controls, strict=True):
            rows -= slopes[:, None] * control
        with np.errstate(all="ignore"):
            return Tally.of(0.5 * (rows[:, ::2] + rows[:, 1::2]) if plan.mirrored else rows, 0)


def step_cost(plan: Plan) -> float:
    """The work of one step of one path, in about as many multiplications."""
    names = [getattr(f, "__name__", "") for f, _ in plan.program.instructions]
    slow = sum(name in ("exp", "log", "power", "quadratic_exponential") for name in names)
    by_library = sum(name.startswith(("sin", "cos", "tan", "arc", "erf")) for name in names)
    drawn = 30 * plan.program.normals + 200 * plan.program.keys + 60 * plan.program.arrivals
    return len(names) + 30 * slow + 400 * by_library + drawn


class Ladder:
    """The levels of a plan, with the differences that have been measured between them.

    Level `first` is the coarsest with at least `steps` steps.
    """

    def __init__(
        self, dynamics: Dynamics, plan: Plan, steps: int, quantity: Quantity, options: Options
    ) -> None:
        self._dynamics, self._plan = dynamics, plan
        self._quantity, self._options = quantity, options
        self._grid, self._slots = even_grid(plan.times, math.ceil(steps / 4), plan.switches)
        longest = np.diff(self._grid).max() * steps / plan.times[-1]
        self.first = min(max(math.ceil(math.log2(longest) - 1e-6), 0), 2)
        self._jobs: dict[int, _Differences] = {}
        self._tallies: dict[int, Tally | None] = {}  # None where a path exploded

    def steps(self, level: int) -> int:
        return len(self._slots) << level

    def plan(self, level: int, *, coupled: bool = False) -> Plan:
        slots = np.full(self.steps(level), -1, dtype=np.int64)
        slots[2**level - 1 :: 2**level] = self._slots
        grid = halved(self._grid, level)
        return regridded(self._dynamics, self._plan, grid, slots, coupled=coupled)

    def last(self, paths: float, least: int) -> int:
        """The finest level that so many paths can afford, but at least `least` past the first."""
        cost = step_cost(self._plan) + 400 * self._plan.program.normals * self._options.sobol
        steps = min(_WORK / (cost * paths), 256 * self.steps(self.first), _MOST_STEPS)
        level = int(math.log2(max(steps / self.steps(0), 1)))
        # A grid that is long from the start is costly enough.
        spare = int(math.log2(max(least * 500 / self.steps(self.first), 1)))
        return max(level, self.first + min(spare, int(math.log2(least))))

    def settle(
        self, level: int, last: int, aim: Reals, slopes: Reals, paths: int, least: int
    ) -> tuple[int, Bias]:
        """Find the first level from this one whose bias is within the aim, or else the last.

        `paths` is the size of the run that is to follow. At least `least` coupled paths are made.
        """
        work = max(_WORK / 2 / step_cost(self._plan), 4 * paths * self.steps(self.first))
        count = least
        while True:
            most = max(min(work / (2.25 * self.steps(max(level, 2))), 64 * paths), least)
            bias = self.measure(level, count, slopes)
            is_small = np.where(bias.is_seen, bias.size + bias.noise, bias.noise) <= aim
            is_large = bias.is_seen & (bias.size - 2 * bias.noise > aim / 2) & ~is_small
            is_known = is_small | (is_large & (bias.noise <= bias.size / 5))
            if level < last and is_large.any():
                level, count = level + 1, least
            elif not is_known.all() and count < most:
                count = int(min(3 * count, most) + 1)
            elif level < last and (bias.is_seen & (bias.size > aim)).any():
                level, count = level + 1, least
            else:
                return level, bias

    def measure(self, level: int, paths: int, slopes: Reals) -> Bias:
        """The bias of a level, from at least so many coupled paths."""
        lower = max(level - 2, 0)
        before, after = (self._tally(rung, paths, slopes) for rung in (lower, lower + 1))
        if before is None or after is None:
            unknown, every = np.full(len(slopes), np.inf), np.ones(len(slopes), dtype=bool)
            return Bias(unknown, unknown, np.zeros(len(slopes)), every, ~every)
        return _extrapolated(before, after, level - lower)

    def _tally(self, level: int, paths: int, slopes: Reals) -> Tally | None:
        options = self._options
        if level not in self._jobs:
            plan = replace(
                self.plan(level, coupled=True),
                seed=(self._plan.seed + (level + 1) * 0x9E3779B97F4A7C15) % 2**64,
                mirrored=options.antithetic or options.sobol,
            )
            size = plan.batch_size(len(plan.program.shown), 2**19, min(paths, 4096))
            self._jobs[level] = _Differences(plan, self._quantity, slopes, size)
        elif self._tallies[level] is None:
            return None
        job, total = self._jobs[level], self._tallies.get(level)
        if (pieces := -(-paths // job.size) - job.done) > 0:
            cost = job.size * (3 * job.plan.steps + 8)
            try:
                with closing(in_order(job, pieces, cost, options.threads, options.executor)) as run:
                    for tally in run:
                        with np.errstate(all="ignore"):
                            total = tally if total is None else total.merged(tally)
            except Explosion:
                total = None
            self._jobs[level] = replace(job, done=job.done + pieces)
        if total is not None and not np.isfinite(total.squares).all():
            total = None
        self._tallies[level] = total
        return total


def _extrapolated(before: Tally, after: Tally, place: int) -> Bias:
    """The bias of the first (0), second (1) or third (2) of the levels that two tallies span."""
    (first, first_error, _), (second, error, _) = (t.estimate(np.empty(0)) for t in (before, after))
    # Among many payoffs, some lie far out by chance.
    z = 2.0 + 0.6 * math.log(len(second)) ** 0.8
    is_seen = np.abs(second) > z * error
    with np.errstate(all="ignore"):
        # The variance of the differences is known far better than their mean, and where paths part
        # at a boundary or a jump of the payoff, both fall alike. It gives the ratio, as far as the
        # means allow.
        guess = np.nan_to_num(after.squares / after.count / (before.squares / before.count))
        guess = np.minimum(guess, np.where(is_seen, _SLOWEST, _SLOWEST_UNSEEN))
        measured = second / first
        doubt = 1.5 * np.hypot(error, measured * first_error) / np.abs(first)
        is_measured = np.abs(first) > z * first_error
        ratio = np.where(is_measured, np.clip(guess, measured - doubt, measured + doubt), guess)
        # A difference that has only now appeared shows that the coarser grids missed something.
        is_new = is_seen & (np.abs(second) - z * error > np.abs(first) + z * first_error)
        ratio = np.where(is_new, 1.0, ratio)
    best, cautious = (np.clip(ratio, least, _SLOWEST) for least in (0.25, 0.5))
    tail = cautious / (1 - cautious)
    known = (place < 1) * first + (place < 2) * second
    value = known + second * np.where(is_seen, best / (1 - best), 1.0)
    # The last difference may be small only because the bias changes its sign there.
    carried_on = np.maximum(np.abs(first) - z * first_error, 0.0) / 4
    size = np.abs(known) + tail * np.maximum(np.abs(second), carried_on)
    noise = np.hypot((place < 1) * first_error, ((place < 2) + tail) * error)
    return Bias(value, size, noise, size > z * noise, ratio <= _SLOWEST)
