"""What the structure of a one-factor SDE says about fitting it to a series."""

from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from itoforge.calibration.optimiser.region import make_region
from itoforge.calibration.reading.series import Series
from itoforge.calibration.unknowns import own_values, start_values
from itoforge.files.errors import InputError
from itoforge.sde.caching import cached
from itoforge.sde.model import Diffusion, Model
from itoforge.sde.structure import drift_slope, linear_parts, power_variance
from itoforge.symbolic.arrays import derivative, vectorised
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME


def usable_series(
    models: Sequence[Model], series: Series, fixed: Mapping[str, float], drop_outside: bool
) -> Series:
    """Return the series if every model can give it. Rows are dropped only if the user says so."""
    for model in map(Model.as_diffusion, models):
        _require_one_factor(model)
        with np.errstate(all="ignore"):
            outside = _impossible_rows(model, series, own_values(model, fixed))
        if not outside.any():
            continue
        what = "zero or negative" if np.all(series.values[outside] <= 0) else "out of its range"
        if not drop_outside:
            raise InputError(
                f"{model.name} cannot give {outside.sum()} of the observations, which are {what}: "
                + series.column.listed(np.flatnonzero(outside)),
                "choose other dates with --from and --to, leave those rows out with "
                "--drop-outside (which biases the fit), or fit a Gaussian model such as vasicek",
                series.column.place,
            )
        series = series.without(outside, f"{what} for {model.name}")
    if np.ptp(series.values) == 0:
        problem = f"all {series.values.size} observations are {series.values[0]:g}"
        raise InputError(problem, "a fit needs a series that moves", series.column.place)
    return series


def _require_one_factor(model: Diffusion) -> None:
    if len(model.states) != 1:
        raise InputError(
            f"{model.name} has {len(model.states)} states, and one series shows only one",
            "fit it to a yield curve with --curve FILE",
        )
    if model.functions:
        raise InputError(
            f"a series cannot determine the function {model.functions[0]}(t) of {model.name}",
            "write the function out in the SDE, or fit it to a yield curve with --curve FILE",
        )
    if model.covariance[0, 0] == 0:
        raise InputError(f"{model.name} has no noise, so it has no likelihood", "add a dW term")


@cached(maxsize=64)
def free_start(model: Diffusion) -> sp.Symbol | None:
    """The starting value, if it is a parameter that any observation can take the place of."""
    start = model.starts[0]
    is_used = sp.Tuple(*model.drift, model.covariance).has(start)
    return start if isinstance(start, sp.Symbol) and not is_used else None


@cached(maxsize=64)
def state_conditions(model: Diffusion) -> tuple[sp.Basic, ...]:
    """Return the conditions on the state that every observation must satisfy."""
    state, start, (lower, upper) = model.states[0], free_start(model), model.bounds[0]
    conditions: list[sp.Basic] = [state >= lower, state <= upper]
    if start is not None:
        conditions += [c.xreplace({start: state}) for c in model.domain.conditions if c.has(start)]
    return tuple(condition for condition in dict.fromkeys(conditions) if condition != sp.true)


def series_conditions(model: Diffusion, series: Series) -> list[sp.Basic]:
    """The domain, and what the smallest and largest observation demand of the parameters."""
    state, start = model.states[0], free_start(model)
    extremes = [sp.Rational(repr(float(x))) for x in (series.values.min(), series.values.max())]
    on_states = [c for c in state_conditions(model) if c.free_symbols != {state}]
    return [
        *(c for c in model.domain.conditions if start is None or not c.has(start)),
        *(c.xreplace({state: extreme}) for c in on_states for extreme in extremes),
    ]


def _impossible_rows(
    model: Diffusion, series: Series, held: Mapping[str, float]
) -> NDArray[np.bool_]:
    """Mark the observations with no density: outside the state space, or with no noise."""
    state = model.states[0]
    names = [p.name for p in model.parameters if p.name not in held]
    region = make_region(names, held, model.domain.conditions)
    given = {*held, state.name}
    known = {**held, state.name: series.values, TIME.name: series.times}
    possible = np.zeros(series.values.size, dtype=bool)
    # A bound that is itself estimated can move out of the way.
    is_movable = any({s.name for s in c.free_symbols} - given for c in state_conditions(model))
    for start in islice(region.starts(start_values(model)), 30):
        values = {**region.values(start), **known}
        variance = vectorised(model.covariance[0, 0])(values)
        possible |= (variance > 0) & np.isfinite(variance + vectorised(model.drift[0])(values))
        if possible.all():
            break
    possible |= is_movable or not possible.any()
    for condition in state_conditions(model):
        if {s.name for s in condition.free_symbols} <= given:
            possible &= vectorised(condition)(known)
    return ~possible


@cached(maxsize=64)
def is_regression(model: Diffusion, names: tuple[str, ...]) -> bool:
    """Whether Euler's likelihood is that of a weighted straight line with a free scale.

    It then has one stationary point wherever the parameters can be told apart.
    """
    variance = model.covariance[0, 0]
    in_drift, in_noise = (
        [s for s in e.free_symbols if s.name in names] for e in (model.drift[0], variance)
    )
    if drift_slope(model) is None or (len(in_drift), len(in_noise), len(names)) != (2, 1, 3):
        return False
    return not (derivative(variance, in_noise[0]) / variance).has(model.states[0], TIME)


def half_life(model: Diffusion, values: Mapping[str, float]) -> float | None:
    """The time in which the expected distance from the long-run mean halves, for a linear drift."""
    slope = drift_slope(model)
    speed = 0.0 if slope is None else -float(vectorised(slope)(values))
    return float(np.log(2) / speed) if speed > 1e-9 else None


def feller_condition(model: Diffusion, values: Mapping[str, float]) -> bool | None:
    """Whether 2·drift ≥ d(variance)/dx, inward, at each bound where the noise is a square root."""
    if not model.is_time_homogeneous:
        return None
    state, variance = model.states[0], model.covariance[0, 0]
    verdicts = []
    for bound, inward in zip(model.bounds[0], (1, -1), strict=True):
        at = {**values, state.name: float(vectorised(bound)(values))}
        level, rise = (float(vectorised(e)(at)) for e in (variance, derivative(variance, state)))
        if np.isfinite(at[state.name]) and 0 < inward * rise < np.inf and abs(level / rise) < 1e-12:
            verdicts.append(2 * float(vectorised(model.drift[0])(at)) / rise >= 1)
    return all(verdicts) if verdicts else None


def is_nested_in_ckls(model: Diffusion, held: Mapping[str, float]) -> bool:
    """Whether the drift is α + βx and the variance σ²x^(2γ) for x > 0, with all four constant."""
    fixed = {p: sp.Rational(repr(held[p.name])) for p in model.parameters if p.name in held}
    x = sp.Dummy(positive=True)
    drift, variance = (
        e.xreplace({**fixed, model.states[0]: x}) for e in (model.drift[0], model.covariance[0, 0])
    )
    if drift.has(TIME) or variance.has(TIME) or linear_parts(sp.expand(drift), [x]) is None:
        return False
    try:
        return power_variance(variance, x).centre == 0
    except NotDerivable:
        return False
