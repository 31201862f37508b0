"""What a generated jump is given: the laws of its sizes, and ways to carry it to a step's end."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import Any, TypeAlias

import numpy as np

from itoforge.runtime.simulation import samplers
from itoforge.runtime.simulation.arrivals import Arrivals
from itoforge.runtime.simulation.batch import Reals
from itoforge.runtime.simulation.branching import Value, repeat
from itoforge.runtime.simulation.elementary import log_positive
from itoforge.runtime.simulation.recording import Recorded, Recorder
from itoforge.runtime.simulation.streams import normal_pair, uniform

Routine: TypeAlias = Callable[..., Sequence[Value]]

_TERMS = 12  # of the series of exp, which reach rounding at a size of 1/4
_MOST_EXPECTED = 1e8  # jumps of one path


class Jump:
    """One jump on each path. Its time to the end of the step differs from path to path."""

    def __init__(self, recorder: Recorder, lengths: Reals) -> None:
        self._recorder, self._lengths, self._left = recorder, lengths, recorder.draw("state")

    def normal(self, mean: Value, variance: Value) -> Value:
        z = self._recorder.apply(_normal, self._key(), self._key())
        return mean + np.sqrt(np.maximum(variance, 0.0)) * z

    def log_normal(self, mean: Value, variance: Value) -> Value:
        return np.exp(self.normal(mean, variance))

    def gamma(self, shape: Value, scale: Value) -> Value:
        return scale * self._recorder.apply(samplers.gamma, shape, self._key())

    def exponential(self, mean: Value) -> Value:
        return mean * self._recorder.apply(_exponential, self._key())

    def double_exponential(self, p_up: Value, mean_up: Value, mean_down: Value) -> Value:
        is_up = self._recorder.apply(uniform, self._key()) < p_up
        return self.exponential(np.where(is_up, mean_up, -mean_down))

    def carried(self, changes: Sequence[Value], slopes: Sequence[Sequence[Any]]) -> list[Value]:
        """What these changes have become at the end of the step, under dX = slopes·X dt."""
        sizes = np.abs(np.array(slopes, dtype=np.float64))
        speed = np.abs(np.linalg.eigvals(sizes)).max() if np.isfinite(sizes).all() else 0.0
        share = np.ldexp(1.0, -np.maximum(np.frexp(4.0 * speed * self._lengths)[1], 1))
        operands = self._left, share, *changes, *(slope for row in slopes for slope in row)
        return self._recorder.unpack(len(changes), _carried, *operands)

    def branched(self, change: Value, speed: Value, variance: Value) -> Value:
        """What a jump of a square-root factor has become at the end of the step.

        A sum of independent factors is a factor, so the jump lives on as one of its own, with the
        same speed and variance rate and no inflow.
        """
        exponent = -speed * self._left
        mean_decay = np.where(np.abs(exponent) < 1e-16, 1.0, np.expm1(exponent) / exponent)
        law = 0.25 * variance * self._left * mean_decay, 0.0, np.exp(exponent) * change
        noise = self.normal(0.0, 1.0), self._key()
        return self._recorder.apply(samplers.noncentral_chi_square, *law, *noise)

    def _key(self) -> Value:
        return self._recorder.draw("key")


def recorded_jumps(
    count: int, intensities: Routine, effects: Sequence[Routine], lengths: Reals
) -> tuple[Arrivals, list[Value]]:
    """The instruction that makes the jumps of `count` values, and the columns that it takes."""
    recorders = [Recorder() for _ in range(1 + len(effects))]
    first, *others = ([recorder.draw("state") for _ in range(count)] for recorder in recorders)
    results = [intensities(*first)]
    for recorder, effect, values in zip(recorders[1:], effects, others, strict=True):
        results.append(effect(Jump(recorder, lengths), *values))
    steady = [rate for rate in results[0] if not isinstance(rate, Recorded)]
    for rate in steady:
        if np.any(rate < 0):
            raise ValueError(f"an intensity is {np.min(rate):g}, but it must not be negative")
        if (expected := np.sum(rate * lengths)) > _MOST_EXPECTED:
            raise ValueError(
                f"a path would have about {expected:.2g} jumps, which are too many to draw; "
                "shorten the time, or write so many small jumps as a Brownian noise"
            )
    programs = tuple(r.program(each, []) for r, each in zip(recorders, results, strict=True))
    counts = tuple(len(recorder.columns) for recorder in recorders)
    columns = [column for recorder in recorders for column in recorder.columns]
    return Arrivals(programs, counts, len(steady) == len(effects)), columns


def _normal(first: Value, second: Value) -> Value:
    return normal_pair(first, second)[0]


def _exponential(key: Value) -> Value:
    return log_positive(uniform(key), -1.0)


def _carried(time: Value, share: Value, *entries: Value) -> list[Value]:
    """exp(time·A)·c, for the entries of c and then of A, by a series at share·time and squaring."""
    size = math.isqrt(len(entries))
    changes, brief = entries[:size], [share * time * slope for slope in entries[size:]]
    identity = [float(i == j) for i in range(size) for j in range(size)]

    def times(left: Sequence[Value], right: Sequence[Value]) -> list[Value]:
        rows = [left[i * size : (i + 1) * size] for i in range(size)]
        count = len(right) // size
        return [
            reduce(add, (a * b for a, b in zip(row, right[j::count], strict=True)))
            for row in rows
            for j in range(count)
        ]

    def squared(_: Value, covered: Value, *matrix: Value) -> list[Value]:
        return [covered < 0.5, 2.0 * covered, *times(matrix, matrix)]

    series: list[Value] = identity
    for k in range(_TERMS, 0, -1):
        pairs = zip(identity, times(brief, series), strict=True)
        series = [one + entry * (1.0 / k) for one, entry in pairs]
    return times(repeat(squared, share < 1.0, share, *series)[2:], changes)
