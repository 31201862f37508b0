"""`bond`, `zero_rate` and `forward_rate` for a one-factor model with no closed form."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.accuracy import vouch
from itoforge.runtime.arguments import Array, plain, years
from itoforge.runtime.discounting import Discounting
from itoforge.runtime.model import ModelBase
from itoforge.runtime.pde.problem import Problem
from itoforge.runtime.pde.solver import Quantity, solve

_PROMISED = 1e-8
_INSTANT = 1e-5  # years; below this the mean of two forward rates is better than log P / T


class Solved(NamedTuple):
    """A numerical value, and an estimate of its absolute error."""

    value: Any
    error: Any


class PdeBonds(Discounting, ModelBase):
    """Solves P_t + drift·P_x + variance·P_xx/2 = rate·P with P = 1 at maturity, to 1e-8.

    A larger estimated error brings a warning, and one above 1e-4 a ValueError. An array of
    maturities shares its solves; each element of an array of parameters takes its own.
    """

    if TYPE_CHECKING:

        def _pde_coefficients(self, t: Any, x: Any) -> tuple[Any, Any, Any]: ...

        def _pde_states(self) -> tuple[Any, ...]: ...

    _TIME_HOMOGENEOUS: bool = True
    _HAS_KINKS: bool = False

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
        maturities, owners = np.broadcast_arrays(
            self._time("T", T), np.arange(np.prod(self._shape, dtype=int)).reshape(self._shape)
        )
        results = np.zeros((3, *maturities.shape))
        for owner in np.unique(owners):
            mine = owners == owner
            distinct, back = np.unique(maturities[mine], return_inverse=True)
            with np.errstate(all="ignore"):
                results[:, mine] = self._element(owner)._solve_one(distinct, quantity)[:, back]
        values, errors, sizes = results
        vouch(errors / sizes, _PROMISED, "the solution of the bond's PDE")
        return Solved(plain(values), plain(errors))

    def _element(self, index: int) -> "PdeBonds":
        """The model at one element of its arrays of parameters."""
        fields = {name: getattr(self, name) for name in self._parameters}
        chosen = {name: np.broadcast_to(v, self._shape).flat[index] for name, v in fields.items()}
        return replace(self, **chosen) if self._shape else self  # type: ignore[type-var]

    def _solve_one(self, maturities: Array, quantity: Quantity) -> Array:
        start, *candidates = map(float, self._pde_states())
        horizon = float(maturities[-1])
        problem = Problem(
            self._pde_coefficients,
            start,
            tuple(candidates),
            horizon,
            self._TIME_HOMOGENEOUS,
            tuple(self._breaks(horizon)),
            self._HAS_KINKS,
        )
        results = solve(problem, maturities[maturities > 0], quantity)
        if maturities[0] > 0:
            return results
        today, size = quantity(np.zeros(1), np.ones(1), problem.at(0.0, np.array([start]))[2])
        return np.hstack([[today, [0], size], results])


def _price(_: Array, prices: Array, __: Array) -> tuple[Array, Array]:
    return np.abs(prices), np.maximum(prices, 0.01)  # only rounding makes a price negative


def _zero_rate(maturities: Array, prices: Array, slopes: Array) -> tuple[Array, Array]:
    rates = np.where(maturities > 0, -np.log(prices) / maturities, slopes)
    return rates, np.maximum(np.abs(rates), 1)


def _forward_rate(_: Array, prices: Array, slopes: Array) -> tuple[Array, Array]:
    rates = np.where(np.isinf(prices), -np.inf, slopes / prices)
    return rates, np.maximum(np.abs(rates), 1)
