"""The pictures of one model, drawn with its generated code."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp

from itoforge.derivations.affine.shapes import yield_shapes
from itoforge.files.figures import literal
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.verification.evidence.scenario import Scenario
from itoforge.verification.report.picture import Picture, chart_style, new_chart, picture

_PATHS = 20_000
_STEPS = 250


def model_pictures(trial: Scenario) -> tuple[Picture, ...]:
    """Each picture that the model allows at the trial's values."""
    pictures = []
    with chart_style(), warnings.catch_warnings(action="ignore"):
        state = _shown_state(trial)
        times = np.linspace(0, 2 * trial.horizon, 17)
        with suppress(ValueError):
            pictures.append(_shared_noise(trial, state, times[-1]))
        with suppress(ValueError):
            paths = trial.instance.simulate(times, _PATHS, seed=3, threads=1, progress=False)
            paths = paths.reshape(_PATHS, len(times), -1)[:, :, state]
            if np.isfinite(paths).all():
                pictures.append(_band(trial, state, times, paths))
                if np.ptp(paths[:, 1]) > 1e-9 * np.abs(paths[:, 1]).max():
                    pictures.append(_densities(trial, state, times, paths))
        with suppress(ValueError):
            pictures.extend(_yield_curves(trial))
    return tuple(pictures)


def _shown_state(trial: Scenario) -> int:
    """The first state with a known law, or else the first."""
    for state, x in enumerate(trial.model.states):
        with suppress(ValueError):
            trial.instance.pdf(trial.at_start(x), trial.horizon, **trial.of_state(state))
            return state
    return 0


def _shared_noise(trial: Scenario, state: int, horizon: float) -> Picture:
    model = trial.model
    axes = new_chart("years", str(model.states[state]))
    times = np.linspace(0, horizon, _STEPS + 1)
    draws = np.random.default_rng(5).standard_normal((1, _STEPS, len(model.noises)))
    noise = {"increments": np.sqrt(times[1]) * draws} if model.noises else {"paths": 1}
    for label, variant in _variants(trial, state):
        path = variant.instance.simulate(times, backend="numpy", **noise)
        axes.plot(
            times, path.reshape(len(times), -1)[:, state], label=literal(label), linewidth=0.9
        )
    return picture(axes, "Paths on the same noise, with one parameter changed at a time.")


def _variants(trial: Scenario, state: int) -> Iterator[tuple[str, Scenario]]:
    """The trial, and the same with a parameter of the drift, and one of the noise, changed."""
    model = trial.model
    yield "test values", trial
    numbers = {p: trial.values[p] for p in model.parameters}
    for part, factor in (
        (model.drift[state], 3),
        (model.covariance[state, state], sp.S.Half),
    ):
        for p in model.parameters:
            changed = {p: factor * numbers[p]}
            if part.has(p) and numbers[p] and model.domain.contains(numbers | changed):
                yield f"{p} = {float(changed[p]):.3g}", trial.at(changed)
                break


def _band(trial: Scenario, state: int, times: Any, paths: Any) -> Picture:
    axes, which = new_chart("years", str(trial.model.states[state])), trial.of_state(state)
    fine = np.linspace(0, times[-1], 81)
    with suppress(ValueError):
        mean = trial.instance.mean(fine, **which)
        axes.plot(fine, mean, label="derived")
        width = 2 * np.sqrt(trial.instance.variance(fine, **which))
        axes.fill_between(fine, mean - width, mean + width, alpha=0.15, linewidth=0)
    sampled = paths.mean(axis=0)[:, None] + paths.std(axis=0)[:, None] * [0, -2, 2]
    axes.plot(
        np.repeat(times, 3), sampled.ravel(), ".", color="C1", markersize=4, label="Monte Carlo"
    )
    return picture(axes, f"The mean, and two standard deviations either side; {_PATHS:,} paths.")


def _densities(trial: Scenario, state: int, times: Any, paths: Any) -> Picture:
    axes = new_chart(str(trial.model.states[state]), "density")
    caption = "Histograms of simulated paths; the law has no closed form."
    for colour, column in enumerate((2, 6, 16)):
        low, high = np.quantile(paths[:, column], [0.001, 0.995])
        edges = np.linspace(low, high, 36)
        heights = np.histogram(paths[:, column], edges)[0] / (len(paths) * np.diff(edges))
        axes.stairs(
            heights, edges, color=f"C{colour}", fill=True, alpha=0.3, label=f"t = {times[column]:g}"
        )
        with suppress(ValueError):
            x = np.linspace(edges[0], edges[-1], 121)[1:]
            axes.plot(
                x, trial.instance.pdf(x, times[column], **trial.of_state(state)), f"C{colour}"
            )
            caption = "Derived densities over histograms of simulated paths."
    return picture(axes, caption)


def _yield_curves(trial: Scenario) -> Iterator[Picture]:
    model = trial.model
    if model.rate is None or not model.rate.has(*model.states):
        return
    axes = new_chart("maturity in years", "zero rate, %")
    maturities = np.linspace(0, 1, 31)[1:] ** 2 * 10 * trial.horizon
    if hasattr(trial.instance, "bond_with_error") and not model.risk_neutral.is_time_homogeneous:
        maturities = np.linspace(0, 2 * trial.horizon, 7)[1:]  # each takes a PDE solve of its own
    start = next(x0 for x, x0 in zip(model.states, model.starts, strict=True) if model.rate.has(x))
    shapes = _starts_by_shape(trial)
    usual = [("", trial.values[start] * share) for share in (sp.S.Half, 1, 2)]
    for shape, value in shapes or usual:
        with suppress(ValueError):
            rates = trial.at({start: value}).instance.zero_rate(maturities)
            axes.plot(
                maturities, 100 * rates, label=literal(f"{shape}{start} = {float(value):.4g}")
            )
    if axes.lines:
        caption = (
            "A yield curve of each shape, from the derived thresholds."
            if shapes
            else "Yield curves from three starts."
        )
        yield picture(axes, caption)


def _starts_by_shape(trial: Scenario) -> list[tuple[str, sp.Expr]]:
    """A start below the derived thresholds, one between them and one above, where they exist."""
    if trial.model.rate != trial.model.states[0]:
        return []
    try:
        shapes = yield_shapes(trial.model.as_diffusion())
        bounds = (shapes.lower, shapes.upper)
        if not all(evaluate(c, trial.values) for bound in bounds for c in bound.conditions):
            return []
        low, high = (float(evaluate(bound.expr, trial.values)) for bound in bounds)
    except (NotDerivable, ArithmeticError, TypeError):
        return []
    if not -np.inf < low < high < np.inf:
        return []
    gap = high - low
    starts = {
        "increasing, ": low - gap / 2,
        "humped, ": low + gap / 3,
        "decreasing, ": high + gap / 2,
    }
    return [(shape, sp.Rational(value)) for shape, value in starts.items()]
