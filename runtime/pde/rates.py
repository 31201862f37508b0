"""The instruments on rates that a model of one or two factors gets from its backward equation."""

from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.accuracy import vouch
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
from itoforge.runtime.options.gaussian import GaussianOptions
from itoforge.runtime.options.rates import Swaptions, _check_rate
from itoforge.runtime.pde.factors import PdeFactors
from itoforge.runtime.pde.gaussian import gaussian_bermudan
from itoforge.runtime.pde.rate_claims import Market, bond_options, swap_periods, swaptions
from itoforge.runtime.pde.solver import by_element
from itoforge.runtime.schedule import Schedule, payments_a_year

_MOST_EXERCISES = 1000


class Bermudans(PdeFactors):
    """Swaptions with several exercise dates, to 1e-8 for one factor and 1e-6 for two."""

    def bermudan_swaption(
        self,
        kind: str,
        strike: ArrayLike,
        exercises: ArrayLike,
        maturity: ArrayLike,
        *,
        frequency: float = 2,
    ) -> Any:
        """The right, at any one of the times `exercises`, to the swap of `swaption` at that expiry.

        `exercises` is one list, which all the strikes and maturities share.
        """
        sign = -sign_of(kind, payer=1, receiver=-1)
        strike, maturity = finite("strike", strike), years("maturity", maturity)
        times = years("exercises", exercises)
        if times.ndim > 1 or not 0 < times.size <= _MOST_EXERCISES:
            raise ValueError(
                f"exercises has shape {times.shape}, "
                f"but it must be one list of 1 to {_MOST_EXERCISES} times"
            )
        times = np.unique(times)
        in_order = "the swap must end after the last exercise (both are years from today)"
        require(times[-1] < maturity, in_order, last_exercise=times[-1], maturity=maturity)
        joint_shape(self._shape, strike, maturity)
        frequency = payments_a_year(frequency)
        _check_rate(strike, frequency)

        def solve(model: Bermudans, strikes: Array, end: float) -> Array:
            return model._solve_swaptions(sign, strikes, times, end, frequency)

        return plain(self._vouched(*by_element(self, solve, strike, maturity)))

    def _vouched(self, values: Array, errors: Array, sizes: Array) -> Array:
        vouch(errors / sizes, self._promised(), "the solution of the option's PDE")
        # Only now, since grids whose values were all raised to 0 would seem to agree.
        return np.asarray(np.maximum(values, 0))

    def _solve_swaptions(
        self, sign: int, strikes: Array, exercises: Array, maturity: float, frequency: float
    ) -> Array:
        terms = sign, strikes, exercises, maturity, frequency
        if isinstance(self, GaussianOptions):
            quick = gaussian_bermudan(self, *terms, self._promised())
            if quick is not None and np.all(quick[1] <= self._promised() * quick[2]):
                return quick
        market = self._market(maturity)
        return market.priced(partial(swaptions, market, *terms), exercises, maturity)

    def _market(self, maturity: float) -> Market:
        self._time("maturity", maturity)
        if not hasattr(self, "bond_coefficients"):
            return Market(self._equation())
        self._finite_discount(np.asarray(maturity))
        fitted = getattr(self, "_CURVE_FUNCTION", None)
        base: Any = getattr(self, fitted).function.base if fitted else self

        @cache
        def cash(t: float) -> float:
            return float(self.bond(t) / base.bond(t)) if fitted else 1.0

        @cache
        def coefficients(t: float, dates: tuple[float, ...]) -> Array:
            T = np.array(dates)
            A = base.bond_coefficients(T, t)[0] + np.log([cash(date) for date in dates])
            return np.array(np.broadcast_arrays(A, *base._loadings(t, T)))

        return Market(base._equation(), cash, coefficients)


class PdeSwaptions(Swaptions, Bermudans):
    """European swaptions too, for an affine model that has no quicker way to them."""

    def _careful_swaption(
        self, sign: int, frequency: float, strike: Array, expiry: Array, maturity: Array
    ) -> Array:
        _check_rate(strike, frequency)

        def solve(model: Bermudans, strikes: Array, start: float, end: float) -> Array:
            return model._solve_swaptions(sign, strikes, np.array([start]), end, frequency)

        return self._vouched(*by_element(self, solve, strike, expiry, maturity))


class PdeOptions(PdeSwaptions):
    """Every option on rates, for a model that is not affine. Strikes share a solve."""

    def _bond_option(self, sign: int, strike: Array, expiry: Array, maturity: Array) -> Array:
        def solve(model: PdeOptions, strikes: Array, start: float, end: float) -> Array:
            period = Schedule(np.array([start]), np.array([end]))
            return model._solve_options(sign, np.ones((1, len(strikes))), strikes[None], period)

        return self._vouched(*by_element(self, solve, strike, expiry, maturity))

    def _strip(
        self, sign: int, strike: ArrayLike, start: ArrayLike, maturity: ArrayLike, frequency: float
    ) -> Any:
        terms = finite("strike", strike), *interval("start", start, "maturity", maturity)
        joint_shape(self._shape, *terms)
        frequency = payments_a_year(frequency)
        _check_rate(terms[0], frequency)

        def solve(model: PdeOptions, strikes: Array, begin: float, end: float) -> Array:
            periods = swap_periods(begin, end, frequency)
            faces = 1 + periods.accruals[:, None] * strikes
            return model._solve_options(sign, faces, np.ones(faces.shape), periods)

        return plain(self._vouched(*by_element(self, solve, *terms)))

    def _solve_options(self, sign: int, faces: Array, costs: Array, periods: Schedule) -> Array:
        maturity = float(periods.ends[0])
        market = self._market(maturity)
        claims = partial(bond_options, market, sign, faces, costs, periods)
        return market.priced(claims, periods.starts, maturity)
