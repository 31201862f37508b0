"""Reasons to trust a fit to a series less than its standard errors suggest."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from itoforge.calibration.likelihood import Transitions
from itoforge.calibration.reading.numerals import Floats
from itoforge.sde.structure import drift_slope
from itoforge.symbolic.arrays import vectorised

# Above this, sigma's standard error from the likelihood is too small by a factor of 1.4 or more.
_HEAVY_KURTOSIS = 5


def cautions(
    transitions: Transitions, estimated: Sequence[str], values: Mapping[str, float], method: str
) -> list[str]:
    found = list(_on_mean_reversion(transitions, estimated, values, method))
    if method != "gmm" and transitions.changes.size >= 50:
        kurtosis = _kurtosis(transitions.residuals(values, np.inf))
        if kurtosis > _HEAVY_KURTOSIS and method == "exact":  # The law itself may be heavy-tailed.
            kurtosis = _kurtosis(transitions.residuals(values, 3))
        if kurtosis > _HEAVY_KURTOSIS:
            found.append(
                f"the residuals have kurtosis {kurtosis:.3g}, not 3, so the standard errors and "
                "likelihood ratios overstate the precision; GMM's standard errors allow for that"
            )
    return found


def _kurtosis(shocks: Floats) -> float:
    squares = shocks * shocks
    return float(np.mean(squares * squares) / np.mean(squares) ** 2)


def _on_mean_reversion(
    transitions: Transitions, estimated: Sequence[str], values: Mapping[str, float], method: str
) -> Iterator[str]:
    model, steps = transitions.model, transitions.steps
    slope = drift_slope(model)
    if slope is None or not any(s.name in estimated for s in slope.free_symbols):
        return
    speed = -float(vectorised(slope)(values))
    if speed <= 0:
        return
    if (per_step := speed * steps.mean()) > 3:
        yield "the observations look independent: they are too far apart to show the speed"
        return
    has_level = sum(s.name in estimated for s in model.drift[0].free_symbols) > 1
    if (bias := _bias(np.exp(-per_step), has_level) / steps.sum()) > 0.01 * speed:
        yield (
            f"mean reversion has an upward small-sample bias: about {bias:.2g} a year on "
            f"{steps.sum():.3g} years of data, beside the fitted speed of {speed:.3g}"
        )
    if method != "exact" and per_step > 0.1:
        yield (
            f"speed × step is {per_step:.2g}, so the steps are too long for Euler's "
            "approximation, which then understates speed and volatility"
        )


def _bias(phi: float, has_level: bool) -> float:
    """The bias of the speed, times the span of the data, to first order: 4 or 2 for short steps.

    The least-squares coefficient φ of an AR(1) on n steps is too low by (1 + 3φ)/n (Kendall,
    1954), or by 2φ/n if the mean is known, and taking −log φ adds (1 − φ²)/(2φ²n).
    """
    return (1 / phi + 3 if has_level else 2) + (1 / phi**2 - 1) / 2
