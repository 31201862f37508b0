"""The pictures of one model, drawn with its generated code."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp

from itoforge.derivations.affine.shapes import yield_shapes
from itoforge.derivations.schemes.jumps import between_jumps
from itoforge.files.figures import literal
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.verification.evidence.scenario import Scenario
from itoforge.verification.report.picture import Picture, chart_style, new_chart, picture

_PATHS = 20_000
_STEPS = 250


def model_pictures(scenario: Scenario) -> tuple[Picture, ...]:
    """Draw each picture that the model allows at the scenario's values."""
    pictures = []
    with chart_style(), warnings.catch_warnings(action="ignore"):
        state = _shown_state(scenario)
        times = np.linspace(0, 2 * scenario.horizon, 17)
        with suppress(ValueError):
            pictures.append(_shared_noise(scenario, state, times[-1]))
        with suppress(ValueError):
            paths = scenario.instance.simulate(
                times, _PATHS, steps=scenario.pilot_steps(), seed=3, threads=1, progress=False
            )
            paths = paths.reshape(_PATHS, len(times), -1)[:, :, state]
            if np.isfinite(paths).all():
                pictures.append(_band(scenario, state, times, paths))
                if np.ptp(paths[:, 1]) > 1e-9 * np.abs(paths[:, 1]).max():
                    pictures.append(_densities(scenario, state, times, paths))
        with suppress(ValueError):
            pictures.extend(_yield_curves(scenario))
    return tuple(pictures)


def _shown_state(scenario: Scenario) -> int:
    """Return the first state with a known law, or else the first."""
    for state, x in enumerate(scenario.model.states):
        with suppress(ValueError):
            scenario.instance.pdf(
                scenario.at_start(x), scenario.horizon, **scenario.of_state(state)
            )
            return state
    return 0


def _shared_noise(scenario: Scenario, state: int, horizon: float) -> Picture:
    model = scenario.model
    axes = new_chart("years", str(model.states[state]))
    times = np.linspace(0, horizon, _STEPS + 1)
    draws = np.random.default_rng(5).standard_normal((1, _STEPS, len(model.noises)))
    noise = {"increments": np.sqrt(times[1]) * draws} if model.noises else {"paths": 1}
    for label, variant in _variants(scenario, state):
        path = variant.instance.simulate(times, seed=5, backend="numpy", **noise)
        axes.plot(
            times, path.reshape(len(times), -1)[:, state], label=literal(label), linewidth=0.9
        )
    return picture(axes, "Paths on the same noise, with one parameter changed at a time.")


def _variants(scenario: Scenario, state: int) -> Iterator[tuple[str, Scenario]]:
    """Yield the scenario, then copies with a parameter of the drift or of the noise changed."""
    model = scenario.model
    yield "test values", scenario
    numbers = {p: scenario.values[p] for p in model.parameters}
    variance = between_jumps(model).covariance[state, state]
    for part, factor in ((model.drift[state], 3), (variance, sp.S.Half)):
        for p in model.parameters:
            changed = {p: factor * numbers[p]}
            if part.has(p) and numbers[p] and model.domain.contains(numbers | changed):
                yield f"{p} = {float(changed[p]):.3g}", scenario.at(changed)
                break


def _band(scenario: Scenario, state: int, times: Any, paths: Any) -> Picture:
    axes, which = new_chart("years", str(scenario.model.states[state])), scenario.of_state(state)
    fine = np.linspace(0, times[-1], 81)
    with suppress(ValueError):
        mean = scenario.instance.mean(fine, **which)
        axes.plot(fine, mean, label="derived")
        width = 2 * np.sqrt(scenario.instance.variance(fine, **which))
        axes.fill_between(fine, mean - width, mean + width, alpha=0.15, linewidth=0)
    sampled = paths.mean(axis=0)[:, None] + paths.std(axis=0)[:, None] * [0, -2, 2]
    dates = np.repeat(times, 3)
    axes.plot(dates, sampled.ravel(), ".", color="C1", markersize=4, label="Monte Carlo")
    return picture(axes, f"The mean, and two standard deviations either side; {_PATHS:,} paths.")


def _densities(scenario: Scenario, state: int, times: Any, paths: Any) -> Picture:
    axes = new_chart(str(scenario.model.states[state]), "density")
    caption = "Histograms of simulated paths; the law has no closed form."
    for colour, column in {"C0": 2, "C1": 6, "C2": 16}.items():
        t, sample = times[column], paths[:, column]
        low, high = np.quantile(sample, [0.001, 0.995])
        edges = np.linspace(low, high, 36)
        heights = np.histogram(sample, edges)[0] / (len(paths) * np.diff(edges))
        axes.stairs(heights, edges, color=colour, fill=True, alpha=0.3, label=f"t = {t:g}")
        with suppress(ValueError):
            x = np.linspace(edges[0], edges[-1], 121)[1:]
            axes.plot(x, scenario.instance.pdf(x, t, **scenario.of_state(state)), colour)
            caption = "Derived densities over histograms of simulated paths."
    return picture(axes, caption)


def _yield_curves(scenario: Scenario) -> Iterator[Picture]:
    model = scenario.model
    if model.rate is None or not model.rate.has(*model.states):
        return
    axes = new_chart("maturity in years", "zero rate, %")
    maturities = np.linspace(0, 1, 31)[1:] ** 2 * 10 * scenario.horizon
    if hasattr(scenario.instance, "bond_with_error") and not model.risk_neutral.is_time_homogeneous:
        maturities = np.linspace(0, 2 * scenario.horizon, 7)[
            1:
        ]  # each takes a PDE solve of its own
    start = next(x0 for x, x0 in zip(model.states, model.starts, strict=True) if model.rate.has(x))
    shapes = _starts_by_shape(scenario)
    usual = [("", scenario.values[start] * share) for share in (sp.S.Half, 1, 2)]
    for shape, value in shapes or usual:
        with suppress(ValueError):
            rates = scenario.at({start: value}).instance.zero_rate(maturities)
            label = literal(f"{shape}{start} = {float(value):.4g}")
            axes.plot(maturities, 100 * rates, label=label)
    if axes.lines:
        by_shape = "A yield curve of each shape, from the derived thresholds."
        yield picture(axes, by_shape if shapes else "Yield curves from three starts.")


def _starts_by_shape(scenario: Scenario) -> list[tuple[str, sp.Expr]]:
    """Return a start below the derived thresholds, one between and one above, if they exist."""
    if scenario.model.rate != scenario.model.states[0]:
        return []
    try:
        shapes = yield_shapes(scenario.model.as_diffusion())
        bounds = (shapes.lower, shapes.upper)
        if not all(evaluate(c, scenario.values) for bound in bounds for c in bound.conditions):
            return []
        low, high = (float(evaluate(bound.expr, scenario.values)) for bound in bounds)
    except (NotDerivable, ArithmeticError, TypeError):
        return []
    if not -np.inf < low < high < np.inf:
        return []
    gap = high - low
    starts = {"increasing": low - gap / 2, "humped": low + gap / 3, "decreasing": high + gap / 2}
    return [(f"{shape}, ", sp.Rational(value)) for shape, value in starts.items()]
