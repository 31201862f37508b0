"""The column of implied volatilities in the table of `itoforge price`."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from itoforge.runtime import AccuracyWarning, implied_volatility
from itoforge.runtime.arguments import Array
from itoforge.runtime.schedule import schedule
from itoforge.runtime.v1 import NormalAssetOptions, PdeAssetOptions, PdeOptions, PdeSwaptions

_DIGITS = 100  # a time value below this many times a pricer's error says little of the volatility


def usual_convention(model: Any, instrument: str) -> str:
    """Rates and normal assets may be negative, so their volatility is quoted as normal."""
    is_normal = instrument == "option" and isinstance(model, NormalAssetOptions)
    return "normal" if is_normal or instrument == "swaption" else "black"


def volatilities(
    model: Any,
    instrument: str,
    terms: Mapping[str, Array],
    settings: Mapping[str, Any],
    prices: Array,
    convention: str,
) -> Array:
    """Imply each from the option that is out of the money. It is NaN where none is determined."""
    strike, expiry = terms["strike"], terms["expiry"]
    sign = 1 if settings["kind"] in ("call", "payer") else -1
    found = np.full(prices.shape, np.nan)
    try:
        with warnings.catch_warnings(record=True, action="always") as doubts:
            opposite = {**settings, "kind": "put" if sign > 0 else "call"}
            others = getattr(model, instrument)(**terms, **opposite)
        discount = _numeraire(model, terms, settings.get("frequency"))
    except ValueError:
        return found
    for doubt in doubts:
        if issubclass(doubt.category, AccuracyWarning) or "parity" in str(doubt.message):
            lead = f"the volatilities take their forward from the {opposite['kind']} too"
            warnings.warn(f"{lead}: {doubt.message}", AccuracyWarning, stacklevel=2)
    forward, values = strike + sign * (prices - others) / discount, np.minimum(prices, others)
    least = _DIGITS * _accuracy(model, instrument, np.maximum(np.abs(forward), np.abs(strike)))
    normal = convention == "normal"
    usable = (values > least) & (expiry > 0) & (normal | ((forward > 0) & (strike > 0)))

    def imply(kind: str, rows: Any) -> None:
        with warnings.catch_warnings(action="error", category=AccuracyWarning):
            own = values[rows], forward[rows], strike[rows], expiry[rows]
            found[rows] = implied_volatility(kind, *own, discount=discount[rows], normal=normal)

    for kind, rows in (
        ("call", usable & (strike >= forward)),
        ("put", usable & (strike < forward)),
    ):
        try:
            imply(kind, rows)
        except (ValueError, AccuracyWarning):
            for row in np.flatnonzero(rows):
                with suppress(ValueError, AccuracyWarning):
                    imply(kind, row)
    return found


def _accuracy(model: Any, instrument: str, size: Array) -> Any:
    """The absolute error of a price. Those that need no PDE keep their digits in the wings."""
    if instrument == "option":
        is_solved = isinstance(model, PdeAssetOptions)
        return size * model._asset_equation().promised if is_solved else 0.0
    solver = PdeSwaptions if instrument == "swaption" else PdeOptions
    return model._promised() if isinstance(model, solver) else 0.0


def _numeraire(model: Any, terms: Mapping[str, Array], frequency: float | None) -> Array:
    """The bond to expiry, or for a swaption the annuity."""
    if frequency is None:
        return np.asarray(model.bond(terms["expiry"]))
    periods = schedule(terms["expiry"], terms["maturity"], frequency, 1)
    return np.asarray(np.sum(periods.accruals * model.bond(periods.ends), axis=0))
