"""Bond options, caps, floors and swaptions: their terms, and how they reduce to one another."""

from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.arguments import (
    Array,
    finite,
    interval,
    joint_shape,
    plain,
    require,
    sign_of,
    years,
)
from itoforge.runtime.discounting import Discounting
from itoforge.runtime.options.quick import QuickPricer
from itoforge.runtime.schedule import payments_a_year, schedule


class BondOptions(Discounting):
    """The instruments that are sums of options on zero-coupon bonds. The notional is 1."""

    _QUICK_BOND_OPTIONS: ClassVar[QuickPricer | None] = None

    if TYPE_CHECKING:

        def _bond_option(self, sign: int, strike: Array, expiry: Array, maturity: Array) -> Array:
            """E[discount·(sign·(P(expiry, maturity) − strike))⁺]."""

        def _loadings(self, t: Array, T: Array) -> list[Any]:
            """B for each factor, in P(t, T) = exp(A − B·x)."""

    def bond_option(
        self, kind: str, strike: ArrayLike, expiry: ArrayLike, maturity: ArrayLike
    ) -> Any:
        """A European "call" or "put", at `expiry`, on the bond that pays 1 at `maturity`."""
        sign, quick = sign_of(kind), self._QUICK_BOND_OPTIONS
        if quick and (price := quick.single(self, sign, strike, expiry, maturity)) is not None:
            return price
        strike = finite("strike", strike)
        expiry, maturity = years("expiry", expiry), years("maturity", maturity)
        joint_shape(self._shape, strike, expiry, maturity)
        require(strike >= 0, "it is a price of the bond, and cannot be negative", strike=strike)
        in_order = "the bond must not mature before the option expires (both are years from today)"
        require(expiry <= maturity, in_order, expiry=expiry, maturity=maturity)
        return plain(self._bond_option(sign, strike, expiry, maturity))

    def cap(
        self, strike: ArrayLike, maturity: ArrayLike, *, start: ArrayLike = 0, frequency: float = 2
    ) -> Any:
        """Pays accrual·(L − strike)⁺ at the end of each period, L being its simple rate.

        Every period from `start` to `maturity` counts, even one whose rate is fixed today.
        """
        return self._strip(-1, strike, start, maturity, frequency)

    def floor(
        self, strike: ArrayLike, maturity: ArrayLike, *, start: ArrayLike = 0, frequency: float = 2
    ) -> Any:
        """Pays accrual·(strike − L)⁺ on the periods of `cap`."""
        return self._strip(1, strike, start, maturity, frequency)

    def _strip(
        self, sign: int, strike: ArrayLike, start: ArrayLike, maturity: ArrayLike, frequency: float
    ) -> Any:
        """Sum caplets or floorlets: options, struck at 1, on a bond of face 1 + strike·accrual."""
        strike = finite("strike", strike)
        start, maturity = interval("start", start, "maturity", maturity)
        periods = schedule(start, maturity, frequency, self._axes(strike, start, maturity))
        _check_rate(strike, frequency)
        face = 1 + strike * periods.accruals
        options = self._bond_option(sign, 1 / face, periods.starts, periods.ends)
        return plain(np.sum(face * options, axis=0, where=periods.accruals > 0))


class Swaptions(BondOptions):
    """Bond options, and the option on a swap, which is one on a coupon bond struck at 1."""

    _QUICK_SWAPTIONS: ClassVar[QuickPricer | None] = None

    if TYPE_CHECKING:

        def _coupon_option(self, sign: int, payments: Array, dates: Array, expiry: Array) -> Array:
            """E[discount·(sign·(Σ payment·P(expiry, date) − 1))⁺], summed over the first axis."""

    def swaption(
        self,
        kind: str,
        strike: ArrayLike,
        expiry: ArrayLike,
        maturity: ArrayLike,
        *,
        frequency: float = 2,
    ) -> Any:
        """The right at `expiry` to a swap until `maturity`, at the fixed rate `strike`.

        `kind` is "payer" (or "call", on the swap rate) or "receiver" (or "put").
        """
        sign, quick = -sign_of(kind, payer=1, receiver=-1), self._QUICK_SWAPTIONS
        price = (
            quick.single(self, sign, strike, expiry, maturity, frequency=frequency)
            if quick
            else None
        )
        if price is not None:
            return price
        terms = finite("strike", strike), *interval("expiry", expiry, "maturity", maturity)
        joint_shape(self._shape, *terms)
        frequency = payments_a_year(frequency)
        careful = partial(self._careful_swaption, sign, frequency)
        if quick is None:
            return plain(careful(*terms))
        return plain(quick.prices(self, careful, sign, *terms, frequency=frequency))

    def _careful_swaption(
        self, sign: int, frequency: float, strike: Array, expiry: Array, maturity: Array
    ) -> Array:
        periods = schedule(expiry, maturity, frequency, self._axes(strike, expiry, maturity))
        _check_rate(strike, frequency)
        return self._coupon_option(sign, periods.payments(strike), periods.ends, expiry)


def _check_rate(strike: Array, frequency: float) -> None:
    requirement = "no simple rate is that low; rates are decimals, so -0.5% is -0.005"
    require(strike > -frequency, requirement, strike=strike)
