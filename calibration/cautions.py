"""Reasons to trust a fit less than its standard errors suggest."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.calibration.autocorrelation import first_autocorrelation, is_autocorrelated
from itoforge.calibration.likelihood import Transitions
from itoforge.calibration.reading.numerals import Floats
from itoforge.sde.model import Model
from itoforge.sde.structure import drift_slope
from itoforge.symbolic.arrays import vectorised
from itoforge.symbolic.errors import NotDerivable

# Above this, sigma's standard error from the likelihood is too small by a factor of 1.4 or more.
_HEAVY_KURTOSIS = 5
# Below this autocorrelation, the volatility over long spans is off by less than a tenth.
_SLIGHT = 0.1
_FAR = np.array([1e4, 1e8, 1e16])  # values of a state beyond any data


def cautions(
    transitions: Transitions, estimated: Sequence[str], values: Mapping[str, float], method: str
) -> list[str]:
    found = negative_speed(transitions.model, values)
    found += _on_mean_reversion(transitions, estimated, values, method)
    found += _on_autocorrelation(transitions, values, method)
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


def negative_speed(model: Model, values: Mapping[str, float]) -> list[str]:
    """Warn if the drift pushes the states away from their mean."""
    return _linear_growth(model, values) or list(_nonlinear_growth(model, values))


def _nonlinear_growth(model: Model, values: Mapping[str, float]) -> Iterator[str]:
    """Find a drift, nonlinear in its own state alone, that pushes large values further out."""
    for state, drift in zip(model.states, map(sp.S, model.drift), strict=True):
        slope, names = drift.diff(state), {s.name for s in drift.free_symbols - {state}}
        if not slope.has(state) or drift.has(AppliedUndef) or not names <= set(values):
            continue
        try:
            with np.errstate(all="ignore"):
                push, rise = (vectorised(e)({**values, state.name: _FAR}) for e in (drift, slope))
        except NotDerivable:  # The slope of a sign or of a gamma function has no numerical form.
            continue
        if names and np.all(push > 0) and np.all(rise > 0):
            yield (
                f"the speed of mean reversion is negative for large {state}: the drift pushes it "
                "further out, so long prices and forecasts are useless; hold some of "
                f"{', '.join(sorted(names))} fixed at values that revert"
            )


def _linear_growth(model: Model, values: Mapping[str, float]) -> list[str]:
    """A state whose drift and noise both vanish at 0, as a share price's do, is meant to grow."""
    slopes = sp.Matrix(model.drift).jacobian(model.states)

    def is_known(slope: sp.Expr) -> bool:
        return not slope.has(AppliedUndef) and all(s.name in values for s in slope.free_symbols)

    def grows(i: int) -> bool:
        parts = [model.drift[i]]
        with suppress(NotDerivable):  # a model with jumps is judged by its drift alone
            parts.append(model.covariance[i, i])
        return all(sp.S(part).xreplace({model.states[i]: sp.S.Zero}) == 0 for part in parts)

    rows = [i for i in range(len(model.states)) if is_known(slopes[i, i]) and not grows(i)]
    entries = [slopes[i, k] for i in rows for k in rows]
    if not rows or not all(map(is_known, entries)):
        return []
    matrix = np.reshape([float(vectorised(entry)(values)) for entry in entries], (len(rows), -1))
    if not np.isfinite(matrix).all() or (growth := np.linalg.eigvals(matrix).real.max()) < 1e-6:
        return []
    rising = [slopes[i, i] for i, slope in zip(rows, matrix.diagonal(), strict=True) if slope > 0]
    names = ", ".join(sorted({s.name for slope in rising or entries for s in slope.free_symbols}))
    return [
        f"the speed of mean reversion is negative, {-growth:.3g} a year, so the model explodes: "
        f"a deviation doubles every {np.log(2) / growth:.3g} years, and long prices and forecasts "
        "are useless" + (f"; hold {names} fixed at a value that reverts" if names else "")
    ]


def _on_autocorrelation(
    transitions: Transitions, values: Mapping[str, float], method: str
) -> Iterator[str]:
    # Over long steps Euler's residuals are correlated though the model is true, so the law decides.
    for exact_beyond in (np.inf, 0) if method == "exact" else (np.inf,):
        residuals = transitions.residuals(values, exact_beyond)
        if (
            not is_autocorrelated(residuals)
            or abs(rho := first_autocorrelation(residuals)) < _SLIGHT
        ):
            return
    cause = (
        "averages over each period give about 0.25, and a volatility a fifth too low: "
        "use end-of-period rates if these are averages"
        if rho > 0
        else "noise in the quotes does this, and makes the speed and the volatility too high: "
        "use longer steps"
    )
    errors = "" if method == "gmm" else ", so the standard errors do not hold"
    yield f"the residuals have autocorrelation {rho:.2f}, not 0{errors}; {cause}"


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
