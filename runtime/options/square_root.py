"""Bond options for one square-root factor, by the formula of Cox, Ingersoll and Ross (1985)."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.arithmetic.arrays import Arithmetic
from itoforge.runtime.options.affine import OneFactorOptions
from itoforge.runtime.options.forward_law import forward_law
from itoforge.runtime.options.quick import SQUARE_ROOT_OPTIONS


class SquareRootOptions(OneFactorOptions):
    """For dx = (inflow − speed·x) dt + √(slope·x) dW, and a rate of weight·x plus a shift.

    Under each bond's forward measure x(expiry) is a scaled non-central chi-square. Where that law
    degenerates (no volatility, no inflow) or is nearly normal, the transform is used instead.
    """

    _QUICK_BOND_OPTIONS = SQUARE_ROOT_OPTIONS

    if TYPE_CHECKING:

        def _square_root_factor(self) -> tuple[Any, Any, Any, Any, Any]:
            """The start, and the risk-neutral inflow, speed, slope and weight."""

    def _bond_option(self, sign: int, strike: Array, expiry: Array, maturity: Array) -> Array:
        careful = partial(self._careful_bond_option, sign)
        return SQUARE_ROOT_OPTIONS.prices(self, careful, sign, strike, expiry, maturity)

    def _careful_bond_option(
        self, sign: int, strike: Array, expiry: Array, maturity: Array
    ) -> Array:
        from scipy.stats import ncx2

        factor = [np.asarray(value) for value in self._square_root_factor()]
        (loading,) = self._loadings(expiry, maturity)
        is_known = (expiry == 0) | (expiry == maturity)
        with np.errstate(all="ignore"):
            law = forward_law(Arithmetic(), factor, expiry)
            if not np.all(is_known | law.suits):
                return super()._bond_option(sign, strike, expiry, maturity)

            # The call is exercised below this state.
            critical = (self._level(expiry, maturity, [loading]) - np.log(strike)) / loading
            tail = ncx2.cdf if sign > 0 else ncx2.sf
            bond_chance, cash_chance = (
                np.where(is_known, 1, tail(2 * critical * rate, law.freedom, law.memory / rate))
                for rate in (law.rate + loading, law.rate)
            )
        bond, cost = self._discount(maturity), strike * self._discount(expiry)
        return np.asarray(np.maximum(sign * (bond * bond_chance - cost * cash_chance), 0))
