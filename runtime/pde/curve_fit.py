"""`from_curve` for a rate that is a monotone function of one Gaussian factor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.arguments import Array, plain
from itoforge.runtime.curve_fitted import CurveFitted, FittedFunction
from itoforge.runtime.pde.bonds import Solved
from itoforge.runtime.pde.centre import Centre, GaussianFactor, today
from itoforge.runtime.pde.equation import Equation
from itoforge.runtime.pde.rate_claims import Market


@dataclass(frozen=True, repr=False)
class _SolvedFunction(FittedFunction):
    """The term in the drift that keeps the factor's mean on the centre."""

    @cached_property
    def centre(self) -> Centre:
        return Centre(self.curve, self.base._gaussian_factor, self.base._breaks)

    def __getstate__(self) -> dict[str, Any]:
        return {"curve": self.curve, "base": self.base}

    def _fitting(self, t: Array, upcoming: Array, impulse: Array) -> Any:
        at = np.where(impulse != 0, upcoming, 0)
        slope = self.centre(t, slope=True)
        slope = slope + impulse * (self.centre(at) - self.centre(at, from_left=True))
        own = GaussianFactor(*self.base._gaussian_factor(t, centre := self.centre(t)))
        return plain((slope - own.level - own.slope * centre) / own.weight)


class NumericallyFitted(CurveFitted):
    """Options are priced in the factor less its mean, whose equation needs no slope of a curve."""

    _FITTED_FUNCTION = _SolvedFunction

    def _curve_start(self, forward: Any) -> Any:
        factor = self._gaussian_factor  # type: ignore[attr-defined]
        return plain(GaussianFactor(*factor(0.0, today(factor, forward, self._shape))).state)

    def bond_with_error(self, T: ArrayLike) -> Any:
        """The curve's discount factor, which has no error."""
        return Solved(price := self.bond(T), 0 * price)

    def _unfitted_factor(self) -> tuple[float, Callable[[float, Any], tuple[Any, Any, Any]]]:
        own = self._centred()
        return 0.0, lambda t, y: ((at := own(t, y)).state, at.slope * y, at.variance)

    def _centred(self) -> Callable[[float, Any], GaussianFactor]:
        fitted = getattr(self, self._CURVE_FUNCTION).function
        centre = lru_cache(maxsize=256)(fitted.centre)
        return lambda t, y: GaussianFactor(*fitted.base._gaussian_factor(t, centre(t) + y))

    def _market(self, maturity: float) -> Market:
        self._time("maturity", maturity)
        own = self._centred()

        def coefficients(t: float, y: Array) -> list[Any]:
            at = own(t, y)
            return [at.slope * y, at.variance, at.rate]

        return Market(Equation(coefficients, [[0.0]], False, self._curve_breaks))
