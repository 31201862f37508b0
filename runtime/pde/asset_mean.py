"""How to find an asset's discounted mean, which a strict local martingale makes a delicate matter.

Paths that stop at the far end of a grid keep the value that put-call parity expects. The mean is
that value less what is lost at infinity. The growth of the asset's noise says how to find the loss.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.pde.equation import Equation
from itoforge.runtime.pde.lattice import Lattice

_TRIALS = np.array([0.01, 0.3, 1.0, 3.0, 100.0])  # multiples of a start
_FAR = np.array([70.0, 140.0])  # logarithms of the asset


@dataclass(frozen=True)
class AssetFactor:
    """The factor that is the asset, or its logarithm."""

    equation: Equation
    index: int
    is_logarithm: bool
    expiry: float

    @classmethod
    def find(
        cls, equation: Equation, price: Callable[..., Any], expiry: float
    ) -> "AssetFactor | None":
        for index, start in enumerate(equation.starts):
            x = (start or 1.0) * _TRIALS[:, None]
            prices = price(expiry, *equation.point(index, x, _others(equation, index)))
            for is_logarithm in (False, True):
                if np.all(prices == (np.exp(x) if is_logarithm else x)):
                    return cls(equation, index, is_logarithm, expiry)
        return None

    @property
    def start(self) -> float:
        """Not always today's price of the asset, which need equal the factor only at expiry."""
        start = self.equation.starts[self.index]
        return float(np.exp(start)) if self.is_logarithm else start

    def in_units(self, t: float, x: Any, other: Any) -> list[Any]:
        """The other factor's drift and variance, the rate, and the asset's relative variance.

        The asset is the numeraire.
        """
        rows = [*self.equation.coefficients(t, *self.equation.point(self.index, x, other)), 0, 0, 0]
        own, others = (rows[3:5], rows[:2]) if self.index else (rows[:2], rows[3:5])
        unit = 1.0 if self.is_logarithm else x
        growth = own[0] / unit + (own[1] / 2 if self.is_logarithm else 0)
        # Itô's term cancels in the drift of a logarithm, and its rounding must not be a rate.
        payout = rows[2] - growth
        payout = np.where(np.abs(payout) < 1e-14 * np.abs(own[0] / unit), 0, payout)
        return [others[0] + rows[5] / unit, others[1], payout, own[1] / unit / unit]

    def _sampled(self, x: Array) -> Array:
        """`in_units` on the axes (x, coefficient, time, other factor)."""
        others, times = _others(self.equation, self.index), self.expiry * np.arange(0.5, 8) / 8
        x = x[:, None]
        rows = [np.broadcast_arrays(*self.in_units(t, x, others), others, x) for t in times]
        return np.array(rows)[:, :4].transpose(2, 1, 0, 3)

    def is_martingale(self, side: int) -> bool:
        """Whether nothing is lost at the infinity of this sign.

        That is so if the relative variance is bounded for one factor, or dies away for two.
        """
        if self.is_logarithm and side < 0:
            return True
        near, far = self._sampled(_FAR if self.is_logarithm else side * np.exp(_FAR))[:, 3]
        return bool(np.all(far <= near * (1 + (1e-9 if len(self.equation.states) == 1 else -1e-9))))

    def reduced(self) -> Equation | None:
        """The equation of the mean per unit of the asset, if only the other factor bears on it."""
        start = np.float64(self.equation.starts[self.index])
        if len(self.equation.states) == 1 or not (self.is_logarithm or start > 0):
            return None
        shifts = np.array([0, -9, -1, -0.1, 0.1, 1, 9, 40])
        rows = self._sampled(start + shifts if self.is_logarithm else start * np.exp(shifts))
        if not np.allclose(rows, rows[0], rtol=1e-10, atol=1e-14, equal_nan=True):
            return None
        return replace(
            self.equation,
            coefficients=lambda t, other: self.in_units(t, start, other)[:3],
            states=[self.equation.states[1 - self.index]],
        )


def _others(equation: Equation, index: int) -> Array:
    return np.asarray((equation.starts[index - 1] or 0.01) * _TRIALS)


def inside(lattice: Lattice) -> Array:
    """1 at the nodes, but for 0 at each end where a grid is cut off."""
    kept = np.ones(lattice.shape)
    for grid, view in zip(lattice.grids, (kept, kept.T), strict=False):
        for barrier, end in zip(grid.barriers, (0, -1), strict=True):
            if barrier is None and grid.start_index != end % len(grid.states):
                view[end] = 0
    return kept
