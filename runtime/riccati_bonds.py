"""Bonds and transforms of an affine model whose Riccati equations have no closed form."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.arguments import Array, plain, require, years
from itoforge.runtime.discounting import Discounting
from itoforge.runtime.model import ModelBase
from itoforge.runtime.riccati_ode import integrate_riccati

_COMPLEX_STEP = 1e-30


class RiccatiTransform(ModelBase):
    """log E[exp(−∫r − u·x(t))] = A − B·x(0), with A and B integrated from A = 0 and B = u."""

    _riccati_margins: Any = None  # a model whose jumps have a strip makes this a method
    # The equations from the model's own start, if an intensity in a state may be stuck at zero.
    _today_slopes: Any = None
    _today_margins: Any = None

    if TYPE_CHECKING:

        def _riccati_slopes(self, t: Any, B: Sequence[Any]) -> Sequence[Any]: ...

        def _riccati_starts(self) -> Sequence[Any]: ...

    def _integrate(
        self, terminal: Sequence[Any], t: Array, T: Array, size: float = 1.0, today: bool = True
    ) -> Any:
        breaks = self._breaks(float(np.max(T, initial=0)))
        slopes, margins = self._riccati_slopes, self._riccati_margins
        if today and self._today_slopes:
            slopes, margins = self._today_slopes, self._today_margins
        return integrate_riccati(slopes, terminal, t, T, self._shape, breaks, size, margins)

    def _exponent(self, solution: Any) -> Any:
        starts = self._riccati_starts()
        return solution[0] - sum(B * x for B, x in zip(solution[1:], starts, strict=True))

    def _numerical_transform(self, t: Array, u: Sequence[Any]) -> Any:
        return self._exponent(self._integrate([0.0, *u], np.zeros(()), t))


class RiccatiBonds(Discounting, RiccatiTransform):
    """P(t, T) = exp(A − B·x), to about 1e-12. Past a blow-up of B the price is infinite."""

    def bond(self, T: ArrayLike) -> Any:
        """The price of a zero-coupon bond that pays 1 at T."""
        with np.errstate(over="ignore"):
            return plain(np.exp(self._exponent(self._coefficients(0.0, T, today=True))))

    def zero_rate(self, T: ArrayLike) -> Any:
        """−log P(T) / T."""
        T = years("T", T)
        exponent = self._exponent(self._coefficients(0.0, T, today=True))
        return plain(np.where(T > 0, -exponent / np.where(T > 0, T, 1), self.forward_rate(0.0)))

    def forward_rate(self, T: ArrayLike) -> Any:
        """The instantaneous forward rate −∂ log P / ∂T."""
        T = np.asarray(self._time("T", years("T", T)))
        # A later maturity adds the slopes at A = B = 0 to the terminal values. An imaginary step
        # carries that change through the equations with no cancellation.
        slopes = self._riccati_slopes(T, [0.0] * len(self._riccati_starts()))
        terminal = [1j * _COMPLEX_STEP * slope for slope in slopes]
        exponent = self._exponent(self._integrate(terminal, np.zeros(()), T, _COMPLEX_STEP))
        _require_solved(exponent, T)
        return plain(np.where(np.isinf(exponent), -np.inf, -np.imag(exponent) / _COMPLEX_STEP))

    def bond_coefficients(self, T: ArrayLike, t: ArrayLike = 0.0) -> tuple[Any, Any]:
        """A and B in P(t, T) = exp(A − B·x). With several states B has a last axis for them."""
        solution = self._coefficients(t, T)
        loadings = np.where(np.isinf(solution[0]), np.nan, solution[1:])
        several = len(loadings) > 1
        return plain(solution[0]), plain(np.moveaxis(loadings, 0, -1) if several else loadings[0])

    def _numerical_loadings(self, t: Array, T: Array, states: Sequence[int]) -> list[Any]:
        solution = self._coefficients(t, T)
        return [solution[1 + state] for state in states]

    def _coefficients(self, t: ArrayLike, T: ArrayLike, today: bool = False) -> Any:
        T, t = map(np.asarray, self._bond_times(T, t))
        solution = self._integrate([0.0] * (1 + len(self._riccati_starts())), t, T, today=today)
        _require_solved(solution[0], T)
        return solution


def _require_solved(values: Any, T: Array) -> None:
    requirement = "the Riccati equations are too stiff to integrate that far; a speed is too high"
    require(~np.isnan(values), requirement, T=T)
