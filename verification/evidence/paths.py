"""Moments, tails and the bond price of a generated module beside its own simulators."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from operator import methodcaller
from typing import Any

import numpy as np

from itoforge.derivations.schemes.jumps import between_jumps
from itoforge.verification.evidence.measurement import (
    Measurement,
    Simulated,
    against_simulation,
    with_bias,
)
from itoforge.verification.evidence.scenario import Scenario

_SEED = 7
_STEPS = 64
_PATHS = 200_000
# The other schemes run in NumPy: that tests the second back end, and compiles nothing.
_NUMPY_PATHS = 20_000


@dataclass(frozen=True)
class _Statistic:
    """`value` should be the mean of `sample(states)`, where states is (paths, 2 times, states)."""

    name: str
    value: float
    sample: Callable[[Any], Any]


def measurements(scenario: Scenario) -> Iterator[Measurement]:
    instance, times = scenario.instance, [scenario.horizon / 2, scenario.horizon]
    statistics = list(_statistics(scenario, *times))
    scale = float(np.max(instance.simulate(times, 2, seed=_SEED, backend="numpy") ** 2))

    def payoff(batch: Any) -> Any:
        states = batch.states.reshape(len(batch.states), len(times), -1)
        return np.stack([statistic.sample(states) for statistic in statistics], axis=1)

    for rank, scheme in enumerate(instance.schemes):
        options, note = _setting(rank, scheme)
        if statistics:
            estimates = with_bias(
                partial(instance.mc_expectation, payoff, times, **options), _STEPS
            )
            for statistic, estimate in zip(statistics, estimates, strict=True):
                yield against_simulation(statistic.name, statistic.value, estimate, note, scale)
        if hasattr(instance, "bond") and np.isfinite(price := instance.bond(scenario.horizon)):
            (estimate,) = with_bias(partial(instance.mc_bond, scenario.horizon, **options), _STEPS)
            yield against_simulation(f"bond({scenario.horizon:g})", price, estimate, note)


def between_schemes(scenario: Scenario) -> Iterator[Measurement]:
    """Measure each scheme against Euler's, for the states with no known variance.

    The statistics are bounded, so that their standard errors hold whatever the tails.
    """
    instance, t, count = scenario.instance, scenario.horizon, len(scenario.model.states)
    unknown = [i for i in range(count) if not _has_variance(scenario, i)]
    if not unknown:
        return
    pilot = instance.simulate(t, 1000, steps=_STEPS, seed=1, scheme="euler", backend="numpy")
    pilot = pilot.reshape(-1, count)[:, unknown]
    centres = np.median(pilot, axis=0)
    widths = np.median(np.abs(pilot - centres), axis=0) + 0.01 * np.abs(centres) + 1e-300

    def payoff(batch: Any) -> Any:
        bent = np.tanh((batch.states.reshape(-1, count)[:, unknown] - centres) / widths)
        return np.hstack([bent, bent**2])

    def estimates(rank: int, scheme: str) -> list[Simulated]:
        run = partial(instance.mc_expectation, payoff, t, **_setting(rank, scheme)[0])
        return with_bias(run, _STEPS)

    names = [
        scenario.label(f"{what}({t:g})", i) for what in ("location", "spread") for i in unknown
    ]
    references = estimates(1, "euler")
    for rank, scheme in enumerate(instance.schemes):
        if rank == 0 or scheme not in ("euler", "milstein"):
            for name, own, euler in zip(names, estimates(rank, scheme), references, strict=True):
                error, bias = math.hypot(own.stderr, euler.stderr), own.bias + euler.bias
                note = f"{_setting(rank, scheme)[1]}, beside euler"
                both = Simulated(euler.value, error, bias)
                yield against_simulation(name, own.value, both, note)


def _has_variance(scenario: Scenario, state: int) -> bool:
    with suppress(ValueError, AttributeError):
        return bool(
            np.isfinite(scenario.instance.variance(scenario.horizon, **scenario.of_state(state)))
        )
    return False


def _setting(rank: int, scheme: str) -> tuple[dict[str, Any], str]:
    """Return the options of a run, and their description."""
    backend, paths = ("numpy", _NUMPY_PATHS) if rank else ("numba", _PATHS)
    options = {"paths": paths, "seed": _SEED, "scheme": scheme, "backend": backend}
    return {**options, "threads": 1, "progress": False}, f"{scheme}, {backend}, {paths:,} paths"


def _statistics(scenario: Scenario, s: float, t: float) -> Iterator[_Statistic]:
    """Yield the statistics that the model has in closed form, at these parameter values."""
    instance, states = scenario.instance, scenario.model.states

    candidates: list[tuple[str, Callable[[Any], Any], Callable[[Any], Any]]] = []
    centres = {}
    for i in range(len(states)):
        which = scenario.of_state(i)
        with suppress(ValueError):
            centres[i] = instance.mean([s, t], **which)
        x = centres[i][1] if i in centres else scenario.at_start(states[i])
        listed = [
            (f"mean({t:g})", "mean", (t,), partial(_power, i, 0.0, 1)),
            (f"variance({t:g})", "variance", (t,), partial(_power, i, x, 2)),
            (f"moment(3, {t:g})", "moment", (3, t), partial(_power, i, 0.0, 3)),
        ]
        if scenario.at_start(between_jumps(scenario.model).covariance[i, i]):
            listed.append((f"cdf({x:.4g}, {t:g})", "cdf", (x, t), partial(_is_below, i, x)))
        for name, method, arguments, sample in listed:
            candidates.append(
                (scenario.label(name, i), methodcaller(method, *arguments, **which), sample)
            )
    for i, j in product(centres, repeat=2):
        pair = {"first": i, "second": j} if len(states) > 1 else {}
        name = f"covariance({s:g}, {t:g})" + (f" of {states[i]}, {states[j]}" if pair else "")
        sample = partial(_comoment, i, centres[i][0], j, centres[j][1])
        candidates.append((name, methodcaller("covariance", s, t, **pair), sample))
    for name, compute, statistic in candidates:
        with suppress(ValueError):  # A wrongly refused formula fails the test against mpmath.
            if np.isfinite(value := float(compute(instance))):
                yield _Statistic(name, value, statistic)


def _power(state: int, centre: float, n: int, states: Any) -> Any:
    return (states[:, 1, state] - centre) ** n


def _is_below(state: int, level: float, states: Any) -> Any:
    return (states[:, 1, state] <= level).astype(float)


def _comoment(first: int, early: float, second: int, late: float, states: Any) -> Any:
    return (states[:, 0, first] - early) * (states[:, 1, second] - late)
