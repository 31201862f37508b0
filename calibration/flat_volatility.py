"""The one volatility at which Black's or Bachelier's formula gives the price of a strip of options.

A cap is a strip of caplets, and a swaption or a call is a strip of one. Unlike the runtime's
`implied_volatility`, this takes strips, starts from the market's volatility, and has a value for
any price, as a search needs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

_Floats = NDArray[np.float64]
_LONGEST_STEP = 0.7  # in the logarithm of the volatility
# A smaller share of the strip's size is lost in the rounding of a model's price.
_LEAST_VALUE = 1e-14


@dataclass(frozen=True, eq=False)
class Strips:
    """Periods on the first axis and quotes on the second. A weight is an annuity or a discount."""

    forward: _Floats
    strike: _Floats
    expiry: _Floats
    weight: _Floats

    @cached_property
    def size(self) -> _Floats:
        """The worth of a unit of the underlying, or of the strike if that is larger."""
        level = np.maximum(np.maximum(np.abs(self.forward), np.abs(self.strike)), 0.01)
        return np.asarray(np.sum(self.weight * level, axis=0))

    @cached_property
    def is_live(self) -> NDArray[np.bool_]:
        return (self.weight > 0) & (self.expiry > 0)

    def intrinsic(self, sign: _Floats) -> _Floats:
        """The value at no volatility. The sign is 1 for a call on the forward, and −1 for a put."""
        payoffs = np.maximum(sign * (self.forward - self.strike), 0)
        return np.asarray(np.sum(self.weight * payoffs, axis=0))

    def time_value(self, volatility: _Floats, normal: bool) -> tuple[_Floats, _Floats]:
        """What calls and puts alike are worth above that, and its slope in log volatility."""
        low, high, root, weight = self._live
        s = volatility * root
        if normal:
            d = (low - high) / s
            slope = s * np.exp(-d * d / 2) / np.sqrt(2 * np.pi)
            value = slope + (low - high) * ndtr(d)
        else:
            d = np.log(low / high) / s + s / 2
            slope = low * s * np.exp(-d * d / 2) / np.sqrt(2 * np.pi)
            value = low * ndtr(d) - high * ndtr(d - s)
        return (weight * value).sum(axis=0), (weight * slope).sum(axis=0)

    def volatility(self, time_value: _Floats, near: _Floats, normal: bool) -> _Floats:
        """Invert `time_value` by Newton's method in logarithms, within its bounds."""
        low, _, _, weight = self._live
        most = np.inf if normal else (1 - 1e-9) * (weight * low).sum(axis=0)
        target = np.clip(time_value, _LEAST_VALUE * self.size, most)
        for _ in range(60):
            value, slope = (np.maximum(x, 1e-300) for x in self.time_value(near, normal))
            step = np.clip(np.log(target / value) * value / slope, -_LONGEST_STEP, _LONGEST_STEP)
            near = near * np.exp(step)
            if not np.any(np.abs(step) > 1e-7):  # the error left is the square of the step
                break
        return near

    @cached_property
    def _live(self) -> tuple[_Floats, _Floats, _Floats, _Floats]:
        """The lesser and the greater of forward and strike, √expiry, and the weight."""
        low, high = np.minimum(self.forward, self.strike), np.maximum(self.forward, self.strike)
        low, high, expiry = (np.where(self.is_live, x, 1.0) for x in (low, high, self.expiry))
        return low, high, np.sqrt(expiry), self.weight * self.is_live
