"""Options on bonds in any affine model, from the transform of its factors."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from itoforge.runtime.arguments import Array, joint_shape
from itoforge.runtime.options.fourier import option_value
from itoforge.runtime.options.rates import BondOptions, Swaptions

_WIDEST_LOG_PRICE = 300.0


class AffineOptions(BondOptions):
    """log P(expiry, maturity) = A − B·x, so its discounted moments are the transform at z·B.

    A is fixed by today's forward price of the bond. Any part of the rate that is not random
    therefore drops out, and a curve-fitted model prices options on exactly its curve.
    """

    _HAS_JUMPS = False

    if TYPE_CHECKING:

        def _factor_transform(self, t: Array, u: Sequence[Any]) -> Any:
            """log E[exp(−∫r − u·x(t))], risk-neutral, up to terms that are free of u or linear."""

    def _bond_option(self, sign: int, strike: Array, expiry: Array, maturity: Array) -> Array:
        loadings = self._loadings(expiry, maturity)
        level = self._level(expiry, maturity, loadings)
        offset = np.log(self._discount(expiry)) - self._moment(expiry, loadings, 0.0)

        def log_moment(z: Any) -> Any:
            return offset + z * level + self._moment(expiry, loadings, z)

        def margin(z: Any) -> Any:
            return self._factor_margin(expiry, [z * loading for loading in loadings])

        shape = joint_shape(self._shape, strike, expiry, maturity)
        return option_value(log_moment, margin, sign, strike, shape, has_jumps=self._HAS_JUMPS)

    def _factor_margin(self, t: Array, u: Any) -> Any:
        """Return a number that is above 0 at the real u where the transform is finite."""
        return 1.0

    def _moment(self, expiry: Array, loadings: Sequence[Any], z: Any) -> Any:
        return self._factor_transform(expiry, [z * loading for loading in loadings])

    def _level(self, expiry: Array, maturity: Array, loadings: Sequence[Any]) -> Array:
        """Return the A that makes the bond's mean under the forward measure its forward price."""
        forward = self._finite_discount(maturity) / self._finite_discount(expiry)
        moment = self._moment(expiry, loadings, 1.0) - self._moment(expiry, loadings, 0.0)
        return np.asarray(np.log(forward) - np.real(moment))


class OneFactorOptions(AffineOptions, Swaptions):
    """Bond options with one factor, and swaptions by Jamshidian's (1989) decomposition.

    The coupon bond is worth 1 at just one state, even if its coupons are negative, and every
    zero-coupon bond crosses its own price at that state in the same direction.
    """

    def _coupon_option(self, sign: int, payments: Array, dates: Array, expiry: Array) -> Array:
        loadings = self._loadings(expiry, dates)
        level = self._level(expiry, dates, loadings)
        loading = np.broadcast_to(loadings[0], level.shape)
        share = np.divide(loading, loading[0], out=np.zeros(level.shape), where=loading[0] != 0)
        swap = np.sum(payments * self._discount(dates), axis=0) - self._discount(expiry)

        # Bisection in the logarithm of the last bond's price.
        root, step = np.zeros(swap.shape), _WIDEST_LOG_PRICE
        while step > 1e-17:
            step /= 2
            is_dear = np.sum(payments * np.exp(level + share * root), axis=0) > 1
            root = root + np.where(is_dear, -step, step)
        strikes = np.exp(level + share * root)

        # Options in the money would cancel where payments differ in sign, so parity gives those.
        value = np.maximum(sign * swap, 0)
        for side, chosen in ((1, swap <= 0), (-1, swap > 0)):
            chosen = chosen & (loading[0] != 0)
            if np.any(chosen):
                options = np.sum(payments * self._bond_option(side, strikes, expiry, dates), axis=0)
                value = value + np.where(chosen, np.maximum(options, 0), 0)
        return np.asarray(value)
