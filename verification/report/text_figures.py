"""The texts' simulation figures, redrawn from `figures.toml` with the generated code."""

import tomllib
from importlib import import_module
from importlib.resources import files
from typing import Any

import numpy as np

from itoforge.verification.report.picture import Picture, chart_style, new_chart, picture


def text_figures() -> tuple[Picture, ...]:
    listed = tomllib.loads(files(__package__).joinpath("figures.toml").read_text(encoding="utf-8"))
    with chart_style():
        return tuple(
            _densities(figure) if "densities_at" in figure else _paths(figure)
            for figure in listed["figure"]
        )


def _instance(model: str, **values: float) -> Any:
    return import_module(f"itoforge.generated.{model}").Model(**values)


def _paths(figure: dict[str, Any]) -> Picture:
    axes = new_chart("time", "rate")
    steps, count = figure.get("steps", 500), figure.get("paths", 1)
    times = np.linspace(0, figure.get("horizon", 5), steps + 1)
    draws = np.random.default_rng(figure.get("seed", 1)).standard_normal((count, steps))
    for colour, curve in enumerate(figure["curves"]):
        settings = {"model": figure["model"], **figure["values"], **curve}
        label = settings.pop("label")
        instance = _instance(**settings)
        paths = instance.simulate(times, increments=np.sqrt(times[1]) * draws, backend="numpy")
        alpha = 1 if count == 1 else 0.4
        axes.plot(times, paths.T, f"C{colour}", linewidth=0.8, alpha=alpha)[0].set_label(label)
        if figure.get("with_mean"):
            axes.plot(times, instance.mean(times), "k", label="mean")
    return picture(axes, figure["caption"])


def _densities(figure: dict[str, Any]) -> Picture:
    axes, instance = new_chart("rate", "density"), _instance(figure["model"], **figure["values"])
    deviation = np.sqrt(instance.stationary_variance())
    x = instance.stationary_mean() + deviation * np.linspace(-3, 3, 200)
    for t in figure["densities_at"]:
        axes.plot(x, instance.pdf(x, t), label=f"t = {t:g}")
    return picture(axes, figure["caption"])
