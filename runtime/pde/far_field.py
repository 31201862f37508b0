"""What an unbounded payoff owes to the far ends of its grids, found from the solves themselves.

Paths that stop at a cut-off end keep a value which the expected payoff does not have. A second
payoff, paid at those ends alone, measures it. Where a drift turns the paths back from the end, as
it does for the logarithm of the asset, the loss shows as a mean that falls short of the forward.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.pde.asset_mean import inside
from itoforge.runtime.pde.lattice import Lattice
from itoforge.runtime.pde.reach import InfinitePrice

_HUGE = 1e3  # as a multiple of the asset and the strike
_RESOLVED = 1e-6  # the relative error of the asset's drift, which is found by differences


@dataclass
class FarField:
    """The side on which the payoff is unbounded: +∞ for a call (`sign` = 1), and −∞ for a put."""

    price: Callable[..., Any]
    sign: int
    size: float
    expiry: float
    _levels: list[Array] = field(default_factory=list)
    _unbounded_on: Lattice | None = None

    def payoffs(self, lattice: Lattice, prices: Array) -> list[Array]:
        """The asset without, and with only, the cut-off ends on this side."""
        if np.max(self.sign * prices) > _HUGE * self.size:
            self._unbounded_on = lattice
        at_ends = (inside(lattice) == 0) & (self.sign * prices > 0)
        return [np.where(at_ends, 0, prices), np.where(at_ends, prices, 0)]

    def record(self, values: Array) -> Array:
        """Keep one level's values of `payoffs`, and return them."""
        self._levels.append(values)
        return values

    def lost(self) -> float:
        """The size of the value that is lost at infinity, or 0 if the levels do not show any."""
        if len(self._levels) < 2:
            return 0.0
        means, stopped = self.sign * np.transpose(self._levels[-2:])
        if stopped.min() > _HUGE * max(self.size, *np.abs(means)):
            raise InfinitePrice
        if self._unbounded_on and (found := _forward(self._unbounded_on, self.price, self.expiry)):
            forward, error = found
            if lost := _settled(self.sign * forward - means, error):
                return max(lost, _settled(stopped, 0.0))
        return _settled(stopped, 0.0)


def _settled(values: Array, error: float) -> float:
    """The later of two levels' values, if it stands well clear of their difference and `error`."""
    return float(values[1]) if values[1] > 10 * (abs(values[1] - values[0]) + error) else 0.0


def _forward(
    lattice: Lattice, price: Callable[..., Any], expiry: float
) -> tuple[float, float] | None:
    """The discounted mean that parity expects and its error, if the asset's yield is a constant."""
    equation = lattice.equation
    spot = float(price(0.0, *np.array(equation.starts)))
    breaks = [0.0, *(t for t in lattice.breakpoints if t < expiry), expiry]
    times = [a + (b - a) * share for a, b in pairwise(breaks) for share in (0.03, 0.3, 0.6, 0.97)]
    constant = error = None
    for t in times:
        prices = lattice.filled(1, price(t, *lattice.states))
        terms = (4 * _growth(lattice, price, t, 0.02) - _growth(lattice, price, t, 0.04)) / 3
        yields, errors = -terms.sum(axis=0) / prices, np.abs(terms / prices).sum(axis=0)
        errors = _RESOLVED * (errors + 1 / expiry)
        if constant is None or error is None:
            constant, error = (float(lattice.at_start(row)[0]) for row in (yields, errors))
        judged = np.abs(np.log(np.abs(prices / spot))) < 2 * np.log(_HUGE)
        if not np.all(np.abs(yields - constant) <= errors + error, where=judged):
            return None
    assert constant is not None and error is not None
    forward = spot * float(np.exp(-constant * expiry))
    return forward, abs(forward) * error * expiry


def _growth(lattice: Lattice, price: Callable[..., Any], t: float, share: float) -> Array:
    """The terms of S_t + 𝒢S − rate·S at the nodes, by differences over a share of a grid's step."""
    states, dt = lattice.states, 1e-3 * share * t
    steps = [share * np.gradient(x, axis=i) for i, x in enumerate(states)]

    def moved(*moves: int) -> Any:
        return price(t, *(x + n * h for x, n, h in zip(states, moves, steps, strict=False)))

    rows, here = lattice.equation.coefficients(t, *states), moved(0, 0)
    terms = [(price(t + dt, *states) - price(t - dt, *states)) / (2 * dt), -rows[2] * here]
    for i, h in enumerate(steps):
        up, down = moved(1 - i, i), moved(i - 1, -i)
        terms.append(rows[3 * i] * (up - down) / (2 * h))
        terms.append(rows[3 * i + 1] * (up - 2 * here + down) / (2 * h * h))
    if len(states) == 2:
        twist = moved(1, 1) - moved(1, -1) - moved(-1, 1) + moved(-1, -1)
        terms.append(rows[5] * twist / (4 * steps[0] * steps[1]))
    return np.array([lattice.filled(1, term) for term in terms])
