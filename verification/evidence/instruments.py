"""Each instrument of a generated model, by its pricer and by the model's own simulator.

All payoffs share one set of paths. An option on bonds needs the bond's price at expiry; that comes
from `bond_coefficients`, which the coupon bond and the bond's own evidence hold to the paths.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from itoforge.runtime import Curve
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
            return path.discount[:, -1] * np.maximum(strike - path[model._ASSET][:, -1], 0)

        label = f"option(put, strike={strike:.4g}, expiry={horizon:g})"
        instruments.append(_Instrument(label, model.option("put", strike, horizon), put))
    return instruments


def _on_rates(model: Any, times: Any) -> list[_Instrument]:
    """List options on rates, at the money, where prices say most about the volatility."""
    first, expiry, horizon = times[0], times[1], times[-1]
    period, frequency = first, 1 / first

    def bond_on(path: Any, now: int, maturity: int) -> Any:
        A, B = model.bond_coefficients(times[maturity], times[now])
        states = path.states[:, now].reshape(len(path.discount), -1)
        return np.exp(A - states @ np.atleast_1d(B))

    def exercised(path: Any, now: int, gain: Any) -> Any:
        return path.discount[:, now] * np.maximum(gain, 0)

    def strip(sign: int) -> Callable[[Any], Any]:
        return lambda path: sum(
            exercised(path, k, sign * (1 - (1 + rate * period) * bond_on(path, k, k + 1)))
            for k in range(_PERIODS - 1)
        )

    def swap(path: Any) -> Any:
        bonds = [bond_on(path, 1, k) for k in range(2, _PERIODS)]
        return exercised(path, 1, 1 - bonds[-1] - swap_rate * period * sum(bonds))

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
    return instruments
