"""What follows from zero-coupon bond prices alone, for a curve and for a model alike."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.arguments import Array, finite, interval, joint_shape, plain, require, years
from itoforge.runtime.schedule import schedule


class Discounting:
    """Coupon bonds, par rates and simple forward rates, for a class that has bonds and zero rates.

    Times are in years. Payments are 1/frequency apart, counted back from maturity; a shorter first
    period pays in proportion.
    """

    _shape: tuple[int, ...] = ()

    if TYPE_CHECKING:

        def bond(self, T: Any) -> Any: ...

        def zero_rate(self, T: Any) -> Any: ...

    def coupon_bond(self, coupon: ArrayLike, maturity: ArrayLike, *, frequency: float = 2) -> Any:
        """The price of a bond issued today that pays `coupon` a year, and 1 at maturity."""
        coupon, maturity = finite("coupon", coupon), years("maturity", maturity)
        periods = schedule(np.zeros(()), maturity, frequency, self._axes(coupon, maturity))
        payments, prices = periods.payments(coupon), self._discount(periods.ends)
        # An infinite price must not turn a payment of nothing into NaN.
        return plain(np.sum(payments * np.where(payments == 0, 0, prices), axis=0))

    def par_rate(self, T: ArrayLike, *, start: ArrayLike = 0.0, frequency: float = 2) -> Any:
        """The fixed rate of a fair swap from `start` to T: (P(start) − P(T)) / Σ accrual·P."""
        start, T = interval("start", start, "T", T)
        periods = schedule(start, T, frequency, self._axes(start, T))
        prices = self._finite_discount(periods.ends)
        annuity = np.sum(periods.accruals * prices, axis=0)
        return plain(prices[0] * self._interest(start, T) / annuity)

    def simple_forward_rate(self, start: ArrayLike, T: ArrayLike) -> Any:
        """The simply compounded rate from `start` to T: (P(start)/P(T) − 1) / (T − start)."""
        start, T = interval("start", start, "T", T)
        joint_shape(self._shape, start, T)
        return plain(self._interest(start, T) / (T - start))

    def _interest(self, start: Array, T: Array) -> Array:
        """P(start)/P(T) − 1. From the rates, it keeps its digits where both prices are near 1."""
        earlier, later = (time * self.zero_rate(time) for time in (start, T))
        require(np.isfinite(later), "this needs a bond price that is finite", T=T)
        with np.errstate(over="ignore"):
            return np.asarray(np.expm1(later - earlier))

    def _discount(self, T: Array) -> Array:
        return np.asarray(self.bond(T), dtype=float)

    def _finite_discount(self, T: Array) -> Array:
        prices = self._discount(T)
        usable = np.isfinite(prices) & (prices > 0)
        require(usable, "this needs a bond price that is finite and above 0", T=T, bond=prices)
        return prices

    def _axes(self, *terms: Array) -> int:
        """How many axes a result has: the terms are broadcast against the parameters."""
        return len(joint_shape(self._shape, *terms))
