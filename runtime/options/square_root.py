"""Bond options for one square-root factor, by the formula of Cox, Ingersoll and Ross (1985)."""

from typing import TYPE_CHECKING, Any

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.options.affine import OneFactorOptions

# Beyond this sum of degrees of freedom and non-centrality, the two terms of the formula cancel to
# several digits and their series are long.
_LARGEST_MEAN = 1e4


class SquareRootOptions(OneFactorOptions):
    """For dx = (inflow − speed·x) dt + √(slope·x) dW, and a rate of weight·x plus a shift.

    Under each bond's forward measure x(expiry) is a scaled non-central chi-square. Where that law
    degenerates (no volatility, no inflow) or is nearly normal, the transform is used instead.
    """

    if TYPE_CHECKING:

        def _square_root_factor(self) -> tuple[Any, Any, Any, Any, Any]:
            """The start, and the risk-neutral inflow, speed, slope and weight."""

    def _bond_option(self, sign: int, strike: Array, expiry: Array, maturity: Array) -> Array:
        from scipy.stats import ncx2

        start, inflow, speed, slope, weight = map(np.asarray, self._square_root_factor())
        (loading,) = self._loadings(expiry, maturity)
        is_known = (expiry == 0) | (expiry == maturity)
        with np.errstate(all="ignore"):
            gamma = np.sqrt(speed**2 + 2 * slope * weight)
            phi = 2 * gamma / (slope * np.expm1(gamma * expiry))
            psi = np.where(speed > 0, (speed + gamma) / slope, 2 * weight / (gamma - speed))
            freedom = 4 * inflow / slope
            memory = 2 * start * phi * (phi + 2 * gamma / slope)
            suits = (slope > 0) & (weight > 0) & (freedom > 0)
            if not np.all(is_known | (suits & (freedom + memory / (phi + psi) < _LARGEST_MEAN))):
                return super()._bond_option(sign, strike, expiry, maturity)

            # The call is exercised below this state.
            critical = (self._level(expiry, maturity, [loading]) - np.log(strike)) / loading
            tail = ncx2.cdf if sign > 0 else ncx2.sf
            bond_chance, cash_chance = (
                np.where(is_known, 1, tail(2 * critical * rate, freedom, memory / rate))
                for rate in (phi + psi + loading, phi + psi)
            )
        bond, cost = self._discount(maturity), strike * self._discount(expiry)
        return np.asarray(np.maximum(sign * (bond * bond_chance - cost * cash_chance), 0))
