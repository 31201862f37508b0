"""The volatility at which Black's or Bachelier's formula gives a price.

Write s = σ√T and Y = Φ/φ. Bachelier's time value is s·φ(h)·Y′(h) with h = −|F − K|/s. Black's,
over √(FK), is φ(h)·exp(−s²/8)·(Y(h + s/2) − Y(h − s/2)) with h = −|log(F/K)|/s. In these forms
nothing underflows, and each logarithm is concave in log s. Newton's method in those logarithms
therefore converges from a bound on s, with no bracket.
"""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.accuracy import AccuracyWarning
from itoforge.runtime.arguments import (
    Array,
    finite,
    first_failure,
    joint_shape,
    plain,
    require,
    sign_of,
    years,
)

_ROOT_TWO_PI = np.sqrt(2 * np.pi)
_ROUNDING = 4e-16
_NARROW = 0.25  # Below this s the difference of Y cancels, and Y′ is integrated instead.
_MOST_DOUBT = 1e-6  # the share of a volatility that rounding in the price may decide unannounced


def implied_volatility(
    kind: str,
    price: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    *,
    discount: ArrayLike = 1,
    normal: bool = False,
) -> Any:
    """Black's volatility of a European option, or with `normal` Bachelier's. The terms broadcast.

    `kind` is "call" (or "payer") or "put" (or "receiver"). For a swaption, `forward` is the par
    rate and `discount` the annuity. A price at the intrinsic value gives 0, and one outside the
    no-arbitrage bounds is refused.
    """
    sign = sign_of(kind, payer=1, receiver=-1)
    terms = [finite("price", price), finite("forward", forward), finite("strike", strike)]
    terms += [years("expiry", expiry), finite("discount", discount)]
    joint_shape((), *terms)
    price, forward, strike, expiry, discount = np.broadcast_arrays(*terms)
    require(expiry > 0, "an option has a volatility only before it expires", expiry=expiry)
    require(discount > 0, "it must be above 0", discount=discount)
    if not normal:
        positive = "Black's formula needs both above 0; normal=True gives Bachelier's volatility"
        require((forward > 0) & (strike > 0), positive, forward=forward, strike=strike)

    intrinsic = discount * np.maximum(sign * (forward - strike), 0)
    noise = _ROUNDING * discount * np.where(intrinsic > 0, np.abs(forward) + np.abs(strike), 0)
    too_low = "no volatility gives a price below the discounted intrinsic value"
    require(price >= intrinsic - noise, too_low, price=price, intrinsic=intrinsic, strike=strike)
    excess, room = price - intrinsic, np.full(price.shape, np.inf)
    if not normal:
        name, limit = ("forward", forward) if sign > 0 else ("strike", strike)
        too_high = f"Black's formula gives only prices below the discounted {name}"
        require(price < discount * limit, too_high, price=price, bound=discount * limit)
        room = discount * limit - price

    deviation, elasticity = np.zeros(price.shape), np.ones(price.shape)
    live = excess > 0
    with np.errstate(all="ignore"):
        low, high = np.minimum(forward, strike)[live], np.maximum(forward, strike)[live]
        log_excess, log_room = (np.log(v[live]) - np.log(discount[live]) for v in (excess, room))
        deviation[live], elasticity[live] = (
            _bachelier(high - low, log_excess)
            if normal
            else _black(low, high, log_excess, log_room)
        )
        doubt = (noise + _ROUNDING * price) / np.abs(np.minimum(excess, room) * elasticity)
    is_sure = (excess == 0) | (doubt <= _MOST_DOUBT)
    if not np.all(is_sure):
        at = first_failure(is_sure, {"price": price, "strike": strike})
        problem = f"{at} is so close to a no-arbitrage bound that rounding moves its volatility"
        remedy = "; use the option that is out of the money" if np.any(noise[~is_sure]) else ""
        warnings.warn(problem + remedy, AccuracyWarning, stacklevel=2)
    return plain(deviation / np.sqrt(expiry))


def _bachelier(distance: Array, log_value: Array) -> tuple[Array, Array]:
    def logarithm(s: Array) -> tuple[Array, Array]:
        h = -distance / s
        slope = _ratio_slope(h)
        return np.log(s) + np.log(slope / _ROOT_TWO_PI) - h * h / 2, 1 / slope

    farthest = np.sqrt(np.maximum(2 * (np.log(distance) - log_value), 1))
    least = np.maximum(np.exp(log_value) * _ROOT_TWO_PI, distance / farthest)
    return _newton(logarithm, log_value, least)


def _black(low: Array, high: Array, log_value: Array, log_room: Array) -> tuple[Array, Array]:
    """Solve for the time value, or for its gap to the upper bound where that is the smaller."""
    distance = np.where(high < 2 * low, np.log1p((high - low) / low), np.log(high) - np.log(low))
    is_high = log_room < log_value
    target = np.minimum(log_value, log_room) - (np.log(low) + np.log(high)) / 2
    side = np.where(is_high, -1, 1)
    nodes, weights = _gauss()

    def logarithm(s: Array) -> tuple[Array, Array]:
        h, t = -distance / s, s / 2
        spread = _ratio(side * (h + t)) - side * _ratio(h - t)
        narrow = (s < _NARROW) & ~is_high
        if narrow.any():
            points = h[narrow, None] + t[narrow, None] * nodes
            spread[narrow] = t[narrow] * (_ratio_slope(points) @ weights)
        return np.log(spread / _ROOT_TWO_PI) - (h * h + t * t) / 2, side * s / spread

    farthest = np.sqrt(-2 * target)
    least = np.maximum(np.exp(target) * _ROOT_TWO_PI, distance / farthest)
    return _newton(logarithm, target, np.where(is_high, 2 * farthest, least))


def _newton(
    logarithm: Callable[[Array], tuple[Array, Array]], target: Array, s: Array
) -> tuple[Array, Array]:
    """Return the s at which a logarithm meets its target, and its slope in log s there."""
    for _ in range(50):
        value, slope = logarithm(s)
        step = np.nan_to_num((target - value) / slope, posinf=0, neginf=0)  # s may underflow
        s = s * np.exp(step)
        if not np.any(np.abs(step) > 1e-9):
            break
    return s, slope


def _ratio(h: Array) -> Array:
    """Y(h) = Φ(h)/φ(h)."""
    from scipy.special import erfcx

    return np.asarray(_ROOT_TWO_PI / 2 * erfcx(-h / np.sqrt(2)))


def _ratio_slope(h: Array) -> Array:
    """Y′(h). It loses h² roundings, which a price's elasticity of h² gives back."""
    return 1 + h * _ratio(h)


@cache
def _gauss() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(5)
