"""Each instrument of a generated model, by its pricer and by the model's own simulator.

All payoffs share one set of paths. An option on bonds needs the bond's price at expiry; that comes
from `bond_coefficients`, or else from the PDE, both of which the coupon bond and the bond's own
evidence hold to the paths. A Bermudan is exercised by Longstaff and Schwartz's (2001) regression.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from itoforge.runtime import Curve
from itoforge.runtime.pde.equation import Domain
from itoforge.runtime.pde.lattice import Lattice
from itoforge.runtime.v1 import Bermudans
from itoforge.verification.evidence.measurement import Measurement, against_simulation, with_bias

_PATHS = 40_000
_STEPS = 96
_SEED = 41
_PERIODS = 4
# Linear zero rates make the forward rate jump and turn at each node, the hardest case for paths.
_CURVE_SHARES = np.array([0.15, 0.4, 0.55, 0.9, 2.0])
_CURVE_RATES = (0.02, 0.035, 0.028, 0.04, 0.045)


@dataclass(frozen=True)
class _Instrument:
    """`payoff` gives each path's discounted payments."""

    name: str
    value: float
    payoff: Callable[[Any], Any]


def measurements(instance: Any, horizon: float) -> list[Measurement]:
    """Measure each instrument that the model offers against its paths, within `horizon` years."""
    times = horizon * np.arange(1, _PERIODS + 1) / _PERIODS
    found = _compared(instance, times, _offered(instance, times))
    if hasattr(instance, "from_curve"):
        nodes = horizon * _CURVE_SHARES
        curve = Curve.from_zero_rates(nodes, _CURVE_RATES, interpolation="linear_zero")
        values = {name: getattr(instance, name) for name in instance._CURVE_PARAMETERS}
        fitted = instance.from_curve(curve, **values)
        bonds = [
            _Instrument(f"curve-fitted bond({T:g})", curve.bond(T), partial(_discount, k))
            for k, T in enumerate(times)
            if k % 2
        ]
        found += _compared(fitted, times, bonds)
    return found


def _discount(date: int, path: Any) -> Any:
    return path.discount[:, date]


def _compared(model: Any, times: Any, instruments: list[_Instrument]) -> list[Measurement]:
    if not instruments or not hasattr(model, "mc_expectation"):
        return []

    def payoffs(path: Any) -> Any:
        return np.stack([instrument.payoff(path) for instrument in instruments], axis=1)

    options = {"paths": _PATHS, "seed": _SEED, "risk_neutral": True}
    estimate = partial(model.mc_expectation, payoffs, times, **options)
    return [
        against_simulation(instrument.name, instrument.value, simulated)
        for instrument, simulated in zip(instruments, with_bias(estimate, _STEPS), strict=True)
    ]


def _offered(model: Any, times: Any) -> list[_Instrument]:
    if not hasattr(model, "coupon_bond") or not 0 < model.bond(times[-1]) < np.inf:
        return []
    horizon, period = times[-1], times[0]
    instruments = [
        _Instrument(
            f"coupon_bond(coupon=0.05, maturity={horizon:g})",
            model.coupon_bond(coupon=0.05, maturity=horizon, frequency=1 / period),
            lambda path: 0.05 * period * path.discount.sum(axis=1) + path.discount[:, -1],
        )
    ]
    if hasattr(model, "bond_option"):
        instruments += _on_rates(model, times)
    if hasattr(model, "option"):
        # A call struck at 0 is the asset. The put's payoff is bounded, so its error is honest.
        strike = model.option("call", 0.0, horizon) / model.bond(horizon)

        def put(path: Any) -> Any:
            return path.discount[:, -1] * np.maximum(strike - _asset(model, path, horizon), 0)

        label = f"option(put, strike={strike:.4g}, expiry={horizon:g})"
        instruments.append(_Instrument(label, model.option("put", strike, horizon), put))
    return instruments


def _asset(model: Any, path: Any, horizon: float) -> Any:
    if hasattr(model, "_asset_price"):
        return model._asset_price(horizon, *(path[x][:, -1] for x in model._ASSET_FACTORS))
    if hasattr(model, "_ASSET_LOGARITHM"):
        return np.exp(path[model._ASSET_LOGARITHM][:, -1])
    return path[model._ASSET][:, -1]


def _bond_prices(model: Any, times: Any) -> Callable[[Any, int, int], Any]:
    """Return a function that gives each path's price, at one date, of 1 paid at a later one."""

    def affine(path: Any, now: int, maturity: int) -> Any:
        A, B = model.bond_coefficients(times[maturity], times[now])
        states = path.states[:, now].reshape(len(path.discount), -1)
        return np.exp(A - states @ np.atleast_1d(B))

    if hasattr(model, "bond_coefficients"):
        return affine
    from scipy.ndimage import map_coordinates

    with np.errstate(all="ignore"):
        lattice = Lattice(Domain(model._equation(), times[-1], times[0]), level=1)
        axes, bonds, surfaces = [grid.states for grid in lattice.grids], lattice.filled(0, 1), {}
        for now in reversed(range(_PERIODS - 1)):
            bonds = np.concatenate([lattice.filled(1, 1), bonds])
            bonds = lattice.back(bonds, times[now + 1], times[now])
            for maturity, bond in enumerate(bonds, start=now + 1):
                surfaces[now, maturity] = bond.reshape([len(axis) for axis in axes])

    def solved(path: Any, now: int, maturity: int) -> Any:
        places = [
            np.interp(path[x][:, now], axis, np.arange(len(axis)))
            for x, axis in zip(model._FACTORS, axes, strict=True)
        ]
        return map_coordinates(surfaces[now, maturity], places, order=1, mode="nearest")

    return solved


def _on_rates(model: Any, times: Any) -> list[_Instrument]:
    """List options on rates, at the money, where prices say most about the volatility."""
    first, expiry, horizon = times[0], times[1], times[-1]
    period, frequency = first, 1 / first
    bond_on = _bond_prices(model, times)

    def exercised(path: Any, now: int, gain: Any) -> Any:
        return path.discount[:, now] * np.maximum(gain, 0)

    def strip(sign: int) -> Callable[[Any], Any]:
        return lambda path: sum(
            exercised(path, k, sign * (1 - (1 + rate * period) * bond_on(path, k, k + 1)))
            for k in range(_PERIODS - 1)
        )

    def swap(path: Any, now: int = 1) -> Any:
        bonds = [bond_on(path, now, k) for k in range(now + 1, _PERIODS)]
        return exercised(path, now, 1 - bonds[-1] - swap_rate * period * sum(bonds))

    def bermudan(path: Any) -> Any:
        paid = swap(path, _PERIODS - 2)
        for now in reversed(range(_PERIODS - 2)):
            gain = swap(path, now)
            if (rows := gain > 0).any():
                states = np.stack([path[x][rows, now] for x in model._FACTORS], axis=1)
                waiting = _regressed(paid[rows] / path.discount[rows, now], states)
                is_used = gain[rows] > waiting * path.discount[rows, now]
                paid[rows] = np.where(is_used, gain[rows], paid[rows])
        return paid

    price = model.bond(horizon) / model.bond(expiry)
    rate = model.par_rate(horizon, start=first, frequency=frequency)
    swap_rate = model.par_rate(horizon, start=expiry, frequency=frequency)
    terms = f"expiry={expiry:g}, maturity={horizon:g}"
    instruments = [
        _Instrument(
            f"bond_option(call, strike={price:.4g}, {terms})",
            model.bond_option("call", price, expiry, horizon),
            lambda path: exercised(path, 1, bond_on(path, 1, _PERIODS - 1) - price),
        )
    ]
    for name, sign in (("cap", 1), ("floor", -1)):
        value = getattr(model, name)(rate, horizon, start=first, frequency=frequency)
        label = f"{name}(strike={rate:.4g}, maturity={horizon:g}, start={first:g})"
        instruments.append(_Instrument(label, value, strip(sign)))
    if hasattr(model, "swaption"):
        value = model.swaption("payer", swap_rate, expiry, horizon, frequency=frequency)
        label = f"swaption(payer, strike={swap_rate:.4g}, {terms})"
        instruments.append(_Instrument(label, value, swap))
    if isinstance(model, Bermudans):
        value = model.bermudan_swaption(
            "payer", swap_rate, times[:-1], horizon, frequency=frequency
        )
        exercises = ", ".join(f"{t:g}" for t in times[:-1])
        label = f"strike={swap_rate:.4g}, exercises=[{exercises}], maturity={horizon:g}"
        instruments.append(_Instrument(f"bermudan_swaption(payer, {label})", value, bermudan))
    return instruments


def _regressed(values: Any, states: Any) -> Any:
    """Fit a cubic in the states to the values."""
    scaled = (states - states.mean(axis=0)) / np.maximum(states.std(axis=0), 1e-300)
    terms = combinations_with_replacement([np.ones(len(values)), *scaled.T], 3)
    basis = np.stack([a * b * c for a, b, c in terms], axis=1)
    return basis @ np.linalg.lstsq(basis.T @ basis, basis.T @ values)[0]
