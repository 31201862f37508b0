"""Estimates with the default scheme and steps, at a horizon such as users ask for.

The other tests shorten their horizon until the paths are tame, which would hide a scheme that fails
where they are not.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from itoforge.verification.evidence.measurement import Measurement, Simulated, against_simulation
from itoforge.verification.evidence.scenario import Scenario

_SEED = 11
_PATHS = 20_000
_NUMPY_PATHS = 4096
_NOTE = "default scheme and steps"


def measurements(scenario: Scenario, note: Callable[[str], None]) -> Iterator[Measurement]:
    """Yield the measurements, and pass to `note` what could not be tested."""
    instance, t, count = scenario.instance, scenario.ordinary_horizon(), len(scenario.model.states)
    is_new = t > scenario.horizon
    if is_new:
        note(
            f"Only the default simulation was tested at t = {t:g}. The other tests stop at "
            f"t = {scenario.horizon:g}, because the model reverts quickly or has heavy tails."
        )
    # Tame paths take few steps, and NumPy runs those sooner than a kernel is compiled.
    size = {"paths": _PATHS} if is_new else {"paths": _NUMPY_PATHS, "backend": "numpy"}
    options = {**size, "seed": _SEED, "threads": 1, "progress": False}

    def attempt(what: str, run: Callable[..., Any], **more: Any) -> list[Simulated]:
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                found = run(**options, **more)
        except (ValueError, RuntimeWarning) as reason:
            note(f"Not tested at t = {t:g}: {what}, because {reason}.")
            return []
        columns = (np.ravel(c).tolist() for c in (found.value, found.stderr, np.abs(found.bias)))
        return [Simulated(*row) for row in zip(*columns, strict=True)]

    with warnings.catch_warnings(action="ignore"):
        pilot = instance.simulate(t, 256, steps=scenario.pilot_steps(), seed=1, threads=1)
    pilot = np.nan_to_num(pilot.reshape(-1, count), posinf=0.0, neginf=0.0)
    centres = np.median(pilot, axis=0)
    widths = np.median(np.abs(pilot - centres), axis=0) + 0.01 * np.abs(centres) + 1e-300
    unknown = []
    for i, x in enumerate(centres):
        which, is_random = scenario.of_state(i), pilot[:, i].min() < x < pilot[:, i].max()
        chance = _closed_form(instance, "cdf", x, t, **which) if is_random else None
        mean = _closed_form(instance, "mean", t, **which) if is_new or chance is None else None
        tests = [(f"cdf({x:.4g}, {t:g})", chance, partial(_is_below, i, x))]
        tests.append((f"mean({t:g})", mean, partial(_state, i)))
        for quantity, value, payoff in tests:
            if value is not None:
                name = scenario.label(quantity, i)
                for found in attempt(name, partial(instance.mc_expectation, payoff, t)):
                    yield against_simulation(name, value, found, _NOTE)
        if chance is None and is_random:
            unknown.append(i)
    if (price := _closed_form(instance, "bond", t)) is not None:
        for found in attempt(f"bond({t:g})", partial(instance.mc_bond, t)):
            yield against_simulation(f"bond({t:g})", price, found, _NOTE)
    if is_new and unknown:
        run = partial(instance.mc_expectation, partial(_bent, unknown, centres, widths), t)
        what = "the law of " + " and ".join(str(scenario.model.states[i]) for i in unknown)
        own = attempt(what, run)
        eulers = attempt(f"{what} beside Euler's scheme", run, scheme="euler") if own else []
        names = [scenario.label(f"{w}({t:g})", i) for w in ("location", "spread") for i in unknown]
        for name, mine, euler in zip(names, own, eulers, strict=False):
            error, bias = math.hypot(mine.stderr, euler.stderr), mine.bias + euler.bias
            both = Simulated(euler.value, error, bias)
            yield against_simulation(name, mine.value, both, f"{_NOTE}, beside euler")


def _closed_form(instance: Any, method: str, *arguments: float, **which: int) -> float | None:
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            value = float(getattr(instance, method)(*arguments, **which))
    except (AttributeError, ValueError, RuntimeWarning):
        return None
    return value if math.isfinite(value) else None


def _state(state: int, batch: Any) -> Any:
    return batch.states.reshape(len(batch), -1)[:, state]


def _is_below(state: int, level: float, batch: Any) -> Any:
    return _state(state, batch) <= level


def _bent(states: list[int], centres: Any, widths: Any, batch: Any) -> Any:
    bent = np.tanh((batch.states.reshape(len(batch), -1) - centres) / widths)[:, states]
    return np.hstack([bent, bent**2])
