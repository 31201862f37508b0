"""`bond`, `zero_rate` and `forward_rate` for a model of one or two factors with no closed form.

Beside the price P the same steps carry E[r(T)·exp(−∫r)] = −∂P/∂T, which gives the forward rate with
no differencing.
"""

from collections.abc import Callable
from itertools import pairwise
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.accuracy import vouch
from itoforge.runtime.arguments import Array, plain, years
from itoforge.runtime.pde.equation import Domain, Equation
from itoforge.runtime.pde.factors import PdeFactors
from itoforge.runtime.pde.grid import REFINEMENT
from itoforge.runtime.pde.lattice import Lattice
from itoforge.runtime.pde.reach import InfinitePrice
from itoforge.runtime.pde.solver import by_element, refine

# (maturities, prices, minus their slopes) -> (what is wanted, the size to set its error against)
Quantity = Callable[[Array, Array, Array], tuple[Array, Array]]

_SPAN = 16  # the ratio of the longest to the shortest maturity that share a solve
_INSTANT = 1e-5  # years; below this the mean of two forward rates is better than log P / T


class Solved(NamedTuple):
    """A numerical value, and an estimate of its absolute error."""

    value: Any
    error: Any


class PdeBonds(PdeFactors):
    """Solves P_t + 𝒢P = rate·P with P = 1 at maturity, to 1e-8 for one factor and 1e-6 for two.

    A larger estimated error brings a warning, and one 10,000 times larger a ValueError. An array
    of maturities shares its solves; each element of an array of parameters takes its own.
    """

    def bond(self, T: ArrayLike) -> Any:
        """The price of a zero-coupon bond that pays 1 at T."""
        return self._solve_pde(T, _price).value

    def bond_with_error(self, T: ArrayLike) -> Solved:
        """`bond(T)`, and how far it is from the result on the next coarser and narrower grid."""
        return self._solve_pde(T, _price)

    def zero_rate(self, T: ArrayLike) -> Any:
        """−log P(T) / T."""
        rate = self._solve_pde(np.where(years("T", T) < _INSTANT, 0, T), _zero_rate).value
        if np.any(brief := np.less(T, _INSTANT)):
            rate = np.where(brief, (rate + self.forward_rate(np.where(brief, T, 0))) / 2, rate)
        return plain(rate)

    def forward_rate(self, T: ArrayLike) -> Any:
        """The instantaneous forward rate −∂ log P / ∂T."""
        return self._solve_pde(T, _forward_rate).value

    def _solve_pde(self, T: ArrayLike, quantity: Quantity) -> Solved:
        def solve(model: PdeBonds, maturities: Array) -> Array:
            return _solve(model._equation(), maturities, quantity)

        values, errors, sizes = by_element(self, solve, np.asarray(self._time("T", T)))
        vouch(errors / sizes, self._promised(), "the solution of the bond's PDE")
        return Solved(plain(values), plain(errors))


def _solve(equation: Equation, maturities: Array, quantity: Quantity) -> Array:
    """Rows of values, estimated errors and sizes at increasing maturities."""
    results = np.zeros((3, len(maturities)))
    end = len(maturities)
    while end and (horizon := float(maturities[end - 1])) > 0:
        begin = end - 1
        try:
            domain = Domain(equation, horizon)
        except InfinitePrice:
            infinite = np.array([np.inf])
            results[:, begin] = quantity(maturities[begin:end], infinite, infinite)[0][0], 0, 1
        else:
            if equation.is_time_homogeneous:
                begin = int(np.searchsorted(maturities, horizon / _SPAN))
            results[:, begin:end] = _refine(domain, maturities[begin:end], quantity)
        end = begin
    if end:
        rate = equation.coefficients(0.0, *np.array(equation.starts)[:, None])[2]
        results[::2, :1] = quantity(np.zeros(1), np.ones(1), rate + np.zeros(1))
    return results


def _refine(domain: Domain, maturities: Array, quantity: Quantity) -> Array:
    log_price = 0.0

    def bonds(lattice: Lattice) -> tuple[Array, Array]:
        nonlocal log_price
        prices, slopes = _march(lattice, maturities)
        log_price = float(np.log(prices[-1])) if prices[-1] > 0 else log_price
        return quantity(maturities, prices, slopes)

    return refine(domain, bonds, lambda: log_price)


def _march(lattice: Lattice, maturities: Array) -> Array:
    """Rows of P and −∂P/∂T at the start. All maturities but the last need time-homogeneity."""
    horizon = float(maturities[-1])
    rate = lattice.coefficients(horizon)[2]
    # Steps are short near maturity, where the solution changes fastest.
    fewest = (10 if len(maturities) == 1 else 24) / len(lattice.states)
    fewest = round(fewest * REFINEMENT**lattice.level)
    count = max(fewest, lattice.safe_steps(horizon, horizon) + fewest // 2)
    even = np.linspace(0, 1, count + 1)
    remaining = horizon * (1.25 * even**3 / (even**2 + 0.25))
    if not lattice.equation.is_time_homogeneous:
        # An interval that is shorter than a step must be refined too, or its error would not show.
        edges = np.unique([0, horizon, *(horizon - t for t in lattice.breakpoints if t < horizon)])
        least = ceil(REFINEMENT**lattice.level)
        for begin, end in pairwise(edges):
            inner = (begin < remaining) & (remaining < end)
            if inner.sum() < least:
                remaining = np.append(remaining[~inner], np.linspace(begin, end, least + 1))
        remaining = np.union1d(remaining, edges)

    values = np.stack([np.ones_like(rate), rate])
    history = [lattice.at_start(values)]
    for before, after in pairwise(remaining):
        values = lattice.step(values, horizon - before, after - before)
        history.append(lattice.at_start(values))
    if len(maturities) == 1 or not np.isfinite(history).all():
        return np.repeat(history[-1][:, None], len(maturities), axis=1)

    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(np.cbrt(remaining), history, k=9)
    return np.asarray(spline(np.cbrt(maturities)).T)


def _price(_: Array, prices: Array, __: Array) -> tuple[Array, Array]:
    return np.abs(prices), np.maximum(prices, 0.01)  # only rounding makes a price negative


def _zero_rate(maturities: Array, prices: Array, slopes: Array) -> tuple[Array, Array]:
    rates = np.where(maturities > 0, -np.log(prices) / maturities, slopes)
    return rates, np.maximum(np.abs(rates), 1)


def _forward_rate(_: Array, prices: Array, slopes: Array) -> tuple[Array, Array]:
    rates = np.where(np.isinf(prices), -np.inf, slopes / prices)
    return rates, np.maximum(np.abs(rates), 1)
