"""Pictures of fits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from itoforge.calibration.reading.curves import MarketCurve
from itoforge.calibration.reading.numerals import Floats
from itoforge.calibration.reading.option_contracts import HIGHEST_RATE
from itoforge.calibration.reading.option_quotes import OptionQuotes
from itoforge.calibration.reading.series import Series
from itoforge.calibration.results import FittedModel
from itoforge.calibration.stored import StoredFit
from itoforge.files.figures import literal

_FORECAST_SHARE = 0.25
_BAND = (0.05, 0.5, 0.95)
_SECONDS_A_YEAR = 365.25 * 86_400


def draw_series(figure: Any, series: Series, fits: Sequence[tuple[FittedModel, Floats]]) -> None:
    """Draw the data with each fit's forecast, and the fit's residuals by time and by rank."""
    axes = figure.subplot_mosaic([["data"] * 3, ["time", "time", "normal"]], height_ratios=[3, 2])
    is_rate = series.column.unit != "decimal" or np.abs(series.values).max() < 1
    factor = 100 if is_rate else 1
    moments = series.times if series.column.dates is None else series.column.dates
    ahead = np.linspace(0, _FORECAST_SHARE * series.times[-1], 41)
    future = moments[-1] + (
        ahead if series.column.dates is None else (ahead * _SECONDS_A_YEAR).astype("m8[s]")
    )
    axes["data"].plot(moments, factor * series.values, color="0.15", linewidth=0.9, label="data")
    count = series.steps.size
    normal = ndtri((np.arange(count) + 0.5) / count)
    for i, (fit, residuals) in enumerate(fits):
        colour = f"C{i}"
        if (band := _forecast(fit._stored, series, ahead)) is not None:
            low, median, high = factor * band
            label = f"{literal(fit.name)}: median and 90% band"
            axes["data"].plot(future, median, color=colour, label=label)
            axes["data"].fill_between(
                future, low, high, color=colour, alpha=0.25 / len(fits) ** 0.5
            )
        dots = {"color": colour, "marker": ".", "markersize": 2.5, "linestyle": "", "alpha": 0.7}
        axes["time"].plot(moments[1:], residuals, **dots)
        axes["normal"].plot(normal, np.sort(residuals), **dots)
    for level in (-1.96, 1.96):
        axes["time"].axhline(level, color="0.5", linewidth=0.7, linestyle="--")
    axes["normal"].axline((0, 0), slope=1, color="0.5", linewidth=0.7)
    axes["data"].set(title=literal(series.column.name), ylabel="% a year" if is_rate else "value")
    axes["data"].legend()
    axes["time"].set(ylabel="standardised residual", xlabel="years" * (series.column.dates is None))
    axes["normal"].set(xlabel="normal quantile", ylabel="residual quantile")


def draw_curve(
    figure: Any, market: MarketCurve, fit: FittedModel, quotes: Floats, fitted: Floats
) -> None:
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    maturities = np.linspace(market.maturities[0], market.maturities[-1], 200)
    above.plot(maturities, 100 * market.rates_of(fit.model, maturities), label=literal(fit.name))
    above.plot(market.maturities, 100 * quotes, "o", color="0.15", markersize=4, label="market")
    above.set(ylabel=f"{market.rate_name}, %")
    above.legend()
    _draw_residuals(below, market.maturities, fitted - quotes)
    below.set(xlabel="maturity in years")


def shown_unit(options: OptionQuotes) -> tuple[str, float]:
    """The unit in which the market writes such quotes, and how many of it make 1."""
    if options.basis == "black":
        return "%", 100
    return ("", 1) if options.spot and options.spot >= HIGHEST_RATE else ("bp", 10_000)


def draw_options(
    figure: Any, options: OptionQuotes, fit: FittedModel, quotes: Floats, fitted: Floats
) -> None:
    """Draw options on an asset by strike, a line for each expiry, and others in their order."""
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    unit, factor = shown_unit(options)
    if options.spot:
        places = options.strike
        for i, expiry in enumerate(np.unique(options.expiry)):
            own = np.flatnonzero(options.expiry == expiry)
            own, colour = own[np.argsort(places[own])], f"C{i % 10}"
            above.plot(places[own], factor * quotes[own], "o", color=colour, fillstyle="none")
            style = ".-" if options.basis else "."
            above.plot(
                places[own], factor * fitted[own], style, color=colour, label=f"{expiry:.3g}y"
            )
        above.legend(title=f"{literal(fit.name)}; rings are the market", ncols=3, fontsize="small")
        below.set(xlabel="strike")
    else:
        places = np.arange(quotes.size, dtype=float)
        above.plot(places, factor * quotes, "o", color="0.15", fillstyle="none", label="market")
        above.plot(places, factor * fitted, ".", label=literal(fit.name))
        above.legend()
        terms = zip(options.kind, options.expiry, options.maturity, strict=True)
        labels = [f"{kind} {expiry:.3g}–{maturity:.3g}y" for kind, expiry, maturity in terms]
        every = 1 + len(labels) // 50
        below.set_xticks(places[::every], labels[::every], rotation=90, fontsize="small")
    _draw_residuals(below, places, (fitted - quotes) / options.scale)
    if options.basis:
        above.set(ylabel=f"{options.basis} volatility, {unit}".rstrip(", "))
    elif options.spot:
        above.set(ylabel=f"price, {unit}".rstrip(", "))
        below.set(ylabel="fitted − market, bp of spot")
    else:
        above.set(ylabel="price, bp of notional")


def _draw_residuals(axes: Any, places: Floats, errors: Floats) -> None:
    residuals = np.round(10_000 * errors, 4)  # an exact fit should not show its rounding errors
    axes.axhline(0, color="0.5", linewidth=0.7)
    axes.vlines(places, 0, residuals)
    axes.plot(places, residuals, ".")
    axes.set(ylabel="fitted − market, bp")


def _forecast(stored: StoredFit, series: Series, ahead: Floats) -> Floats | None:
    """Quantiles of paths from the last observation, at the estimates as if they were the truth."""
    start = stored.model.starts[0]
    if not (stored.model.is_time_homogeneous and start.is_Symbol) or stored.model.drift[0].has(
        start
    ):
        return None
    model = stored.instance(**{start.name: float(series.values[-1])})
    paths = model.simulate(ahead, paths=20_000, seed=0, backend="numpy")
    return np.asarray(np.nanquantile(paths, _BAND, axis=0))
