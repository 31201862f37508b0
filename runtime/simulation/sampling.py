"""Streaming estimates: paths are made a piece at a time, tallied and dropped.

The pieces are fixed by the request and merged in order, so the result has the same bits wherever
and in whatever groups they were run.
"""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from itoforge.runtime.simulation.batch import PADDING, Reals
from itoforge.runtime.simulation.dynamics import Dynamics
from itoforge.runtime.simulation.execution import in_order
from itoforge.runtime.simulation.linear import LinearSystem, transitions
from itoforge.runtime.simulation.options import Options
from itoforge.runtime.simulation.plan import Plan
from itoforge.runtime.simulation.progress import Meter
from itoforge.runtime.simulation.results import Estimate, Paths
from itoforge.runtime.simulation.sobol import SobolNoise
from itoforge.runtime.simulation.tails import Tails
from itoforge.runtime.simulation.tally import Tally

Payoff: TypeAlias = Callable[[Paths], Any]

DEFAULT_PATHS = 100_000
_LEAST_PATHS_FOR_TOLERANCE = 4096  # fewer may miss a rare payoff, and understate the error
_PATHS_TO_CALL_CONSTANT = 2**20  # a payoff that has not varied yet may be a rare one
_BATCH_VALUES = 2**19
_SMALL_BATCH, _LARGE_BATCH = 2**13, 2**16  # paths; more leave the processor's cache
_LEAST_PIECES = 32  # of a run that takes large batches, so that many threads still have work
_SCRAMBLINGS = 16  # at least
_MOST_POINTS = 2**16  # in one scrambling
_MOST_CONTROL_TIMES = 4


class Explosion(ValueError):
    """A path, or its payoff, is not finite."""


@dataclass(frozen=True)
class Controls:
    slots: tuple[int, ...] = ()
    channels: tuple[int, ...] = ()
    expected: tuple[float, ...] = ()


@dataclass(frozen=True)
class Quantity:
    """A payoff that reads the first `channels` of a plan, with its controls."""

    payoff: Payoff
    channels: int
    controls: Controls = Controls()

    def samples(self, plan: Plan, channels: Reals, first: int) -> tuple[Reals, tuple[int, ...]]:
        """The payoffs and controls as (rows, paths), and the shape of one path's payoff."""
        count = channels.shape[2]
        if not (finite := np.isfinite(channels[:, : len(plan.states) + 1])).all():
            slot, _, path = np.argwhere(~finite)[0]
            raise Explosion(
                f"path {first + path} exploded by t = {plan.times[slot]:g}, so there is no "
                "estimate; if the model itself does not explode, take more steps"
            )
        values = np.asarray(self.payoff(Paths(plan.times, plan.states, channels)))
        if values.dtype.kind not in "biuf" or values.shape[:1] != (count,):
            raise ValueError(
                f"the payoff returned {values.dtype} of shape {values.shape} for {count} paths; "
                "it must return real numbers with a row for each path, as paths.states[:, -1] is"
            )
        rows = values.reshape(count, -1).T
        if not (finite := np.isfinite(rows)).all():
            row, path = np.argwhere(~finite)[0]
            raise Explosion(f"the payoff of path {first + path} is {rows[row, path]}")
        samples = np.empty((len(rows) + len(self.controls.slots), count))
        samples[: len(rows)] = rows
        samples[len(rows) :] = channels[list(self.controls.slots), list(self.controls.channels)]
        return samples, values.shape[1:]


@dataclass(frozen=True)
class Sample:
    """An estimate on one grid, with what is needed to judge it."""

    estimate: Estimate
    slopes: Reals  # of the payoffs on the controls
    tails: Tails


@dataclass(frozen=True)
class _Job:
    """Piece i is `size` paths: independent samples, or one scrambling that gives one sample."""

    plan: Plan
    quantity: Quantity
    sobol: bool
    paths: int
    size: int

    def __call__(self, piece: int) -> tuple[Tally, Tails, tuple[int, ...]]:
        plan, first, controls = self.plan, piece * self.size, len(self.quantity.controls.slots)
        if not self.sobol:
            samples, tails, shape = self._samples(first, min(self.size, self.paths - first), None)
            if plan.mirrored:
                samples = 0.5 * (samples[:, ::2] + samples[:, 1::2])
            return Tally.of(samples, controls), tails, shape
        dimensions = plan.program.normals  # an exact step may take more than there are noises
        noise = SobolNoise(plan.grid, dimensions, self.size >> plan.mirrored, plan.seed, piece)
        values = plan.steps * dimensions + len(plan.times) * self.quantity.channels
        count = min(self.size, _power_of_two(max(_BATCH_VALUES // 8 // values, PADDING)))
        means, parts = [], []
        for start in range(0, self.size, count):
            normals = noise.normals(start >> plan.mirrored, count >> plan.mirrored)
            if plan.mirrored:
                normals = np.stack([normals, -normals], axis=-1).reshape(plan.steps, -1, count)
            samples, tails, shape = self._samples(first + start, count, normals)
            means.append(samples.mean(axis=1))
            parts.append(tails)
        tally = Tally.of(np.mean(means, axis=0)[:, None], controls)
        return tally, reduce(Tails.merged, parts), shape

    def _samples(
        self, first: int, count: int, normals: Reals | None
    ) -> tuple[Reals, Tails, tuple[int, ...]]:
        channels = self.plan.run(first, count, self.quantity.channels, normals)
        samples, shape = self.quantity.samples(self.plan, channels, first)
        return samples, Tails.controlled(samples, math.prod(shape)), shape


def sample(
    plan: Plan, quantity: Quantity, paths: int, tolerance: float | None, options: Options
) -> Sample:
    """Run so many paths, or fewer if the standard error falls to the tolerance before."""
    paths += paths % 2 * plan.mirrored
    sobol = options.sobol and plan.program.normals > 0
    # Each piece has a fixed cost under the interpreter lock, so a long run takes larger ones.
    is_long = paths >= DEFAULT_PATHS and tolerance is None
    large = min(_power_of_two(max(paths // _LEAST_PIECES, 2 * _SMALL_BATCH)), _LARGE_BATCH)
    size = plan.batch_size(quantity.channels, _BATCH_VALUES, large if is_long else _SMALL_BATCH)
    job = _Job(plan, quantity, sobol, paths, size)
    with Meter(options.progress) as meter:
        for attempt in _scrambled(job, tolerance) if sobol else [job]:
            found = _run(attempt, tolerance, options, meter)
            result = found.estimate
            if tolerance is None or _needed(result, found.tails, tolerance) <= result.paths:
                break
    return found


def _run(job: _Job, tolerance: float | None, options: Options, meter: Meter) -> Sample:
    plan, expected = job.plan, np.array(job.quantity.controls.expected)
    least = _SCRAMBLINGS * job.size if job.sobol else _LEAST_PATHS_FOR_TOLERANCE
    total, tails, done, shape = None, None, 0, tuple[int, ...]()

    def summary(tally: Tally) -> Estimate:
        values, errors, freedom = tally.estimate(expected)
        value, stderr = shaped(values, shape), shaped(errors, shape)
        bias = shaped(np.zeros_like(values), shape) if plan.exact else None
        return Estimate(value, stderr, done, plan.steps, plan.scheme, plan.seed, freedom, bias)

    pieces, cost = -(-job.paths // job.size), job.size * (plan.steps + 8) * (32 if job.sobol else 1)
    try:
        with closing(in_order(job, pieces, cost, options.threads, options.executor)) as results:
            for tally, part, shape in results:  # noqa: B007 (`summary` reads it)
                total = tally if total is None else total.merged(tally)
                tails = part if tails is None else tails.merged(part)
                done, goal = min(done + job.size, job.paths), job.paths
                if tolerance and done >= least:
                    goal = int(min(goal, max(_needed(summary(total), tails, tolerance), done)))
                meter.update(done, goal)
                if done == goal:
                    break
    except KeyboardInterrupt as interruption:
        if total is not None:
            interruption.add_note(f"stopped at {summary(total)}")
        raise
    assert total is not None and tails is not None
    return Sample(summary(total), total.slopes(), tails)


def shaped(rows: Reals, shape: tuple[int, ...]) -> Any:
    """A number for each payoff, in the shape of one path's payoff."""
    return rows.reshape(shape) if shape else float(rows[0])


def _needed(result: Estimate, tails: Tails, tolerance: float) -> float:
    """How many paths the tolerance seems to take."""
    excess = float(np.max(result.stderr)) / tolerance
    if excess == 0:
        return _PATHS_TO_CALL_CONSTANT
    needed = result.paths * excess * excess + (excess > 1)
    # A standard error that rests on a few paths, or on none, is no reason to stop.
    if (tails.is_left_to_few(np.ravel(result.value)) | tails.is_cancelled()).any():
        return max(needed, _PATHS_TO_CALL_CONSTANT)
    return needed


def _power_of_two(most: int) -> int:
    return 1 << (max(most, 1).bit_length() - 1)


def _scrambled(job: _Job, tolerance: float | None) -> list[_Job]:
    """Sobol jobs to try in turn. More points gain more than more scramblings, so those go first."""
    size = min(max(_power_of_two(job.paths // _SCRAMBLINGS), 2), _MOST_POINTS)
    last = replace(job, size=size, paths=size * max(-(-job.paths // size), _SCRAMBLINGS))
    smaller = [n for n in (256, 1024, 4096, 16384) if tolerance and n < size]
    return [*(replace(job, size=n, paths=2 * _SCRAMBLINGS * n) for n in smaller), last]


def controls_of(dynamics: Dynamics, plan: Plan, channels: int, sobol: bool) -> Controls:
    """The states and the integral at the last time and a few before, with their exact means."""
    if not any(channel < channels for channel in dynamics.mean_of):
        raise ValueError(
            "control=True needs a state with a known mean, and this model's mean equations do not "
            "close; use antithetic=True or sobol=True"
        )
    later = np.flatnonzero(plan.times)
    if not len(later):
        return Controls()
    # Scramblings are few, and each control takes up one of them.
    slots = later[:: -(len(later) if sobol else -(-len(later) // _MOST_CONTROL_TIMES))][::-1]
    rows = list(dynamics.mean_of)
    system = LinearSystem(dynamics.mean_slopes, dynamics.mean_levels, [[0.0]] * len(rows))
    transition = transitions(system, np.append(0.0, plan.times[slots]), dynamics.breakpoints)
    means, found = plan.starts[rows], []
    for slot, matrix, shift in zip(slots, transition.matrix, transition.shift, strict=True):
        means = matrix @ means + shift[:, 0]
        found += [
            (slot, row, mean) for row, mean in zip(rows, means, strict=True) if row < channels
        ]
    return Controls(*zip(*found, strict=True))
