"""Options on bonds and on swaps, carried back through a lattice. Strikes are on a first axis.

`sign` is 1 for the right to buy bonds (a call, a floor, a receiver) and −1 for that to sell them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.pde.equation import Domain, Equation
from itoforge.runtime.pde.lattice import Lattice
from itoforge.runtime.pde.reach import InfinitePrice
from itoforge.runtime.pde.solver import refine
from itoforge.runtime.schedule import SHORTEST_STUB, Schedule, schedule


@dataclass(frozen=True)
class Market:
    """The equation of a short rate, without any part of it that merely fits a curve.

    `cash(t)` is the discount factor of that part. `coefficients(t, dates)` gives A and each
    factor's B in the bonds exp(A − B·x), if the model is affine. Other bonds are solved for.
    """

    equation: Equation
    cash: Callable[[float], float] = lambda _: 1.0
    coefficients: Callable[[float, tuple[float, ...]], Array] | None = None

    def priced(self, claims: Callable[[Lattice], Array], expiries: Array, maturity: float) -> Array:
        """Rows of values, estimated errors and sizes, for claims with kinks at `expiries`."""
        horizon = (float(expiries.max()) if self.coefficients else maturity) or 1.0
        first_kink = float(expiries[expiries > 0].min(initial=horizon))
        try:
            domain = Domain(self.equation, horizon, first_kink)
        except InfinitePrice:
            raise ValueError(
                f"maturity = {maturity}, but this needs a bond price that is finite"
            ) from None

        def sized(lattice: Lattice) -> tuple[Array, Array]:
            values = lattice.at_start(claims(lattice))
            return values, np.maximum(values, 1)

        return refine(domain, sized)

    def bonds(self, lattice: Lattice, t: float, dates: Array) -> Array:
        """The bonds of an affine model at the nodes, at time t."""
        assert self.coefficients is not None
        A, *B = self.coefficients(t, tuple(dates.tolist()))[..., None, None]
        return np.asarray(np.exp(A - sum(b * x for b, x in zip(B, lattice.states, strict=True))))


def exercised(gains: Array, t: float) -> Array:
    """max(gains, 0). Today's is read at one node, and so is not averaged around its kink."""
    from itoforge.runtime.pde.compiled.kinks import positive_part

    return positive_part(gains) if t > 0 else np.maximum(gains, 0)


def bond_options(
    market: Market, sign: int, faces: Array, costs: Array, periods: Schedule, lattice: Lattice
) -> Array:
    """Sums of options, each at a period's start, on the bond that matures at its end.

    `faces` and `costs` have a row for each period, and a column for each sum.
    """
    options, now = lattice.filled(0, 0), float(periods.ends[0])
    for face, cost, start, end in zip(faces, costs, periods.starts, periods.ends, strict=True):
        if market.coefficients:
            bond = market.bonds(lattice, start, np.array([end]))
            options = lattice.back(options, now, start)
        else:
            both = np.concatenate([lattice.filled(1, market.cash(end)), options])
            bond, options = np.split(lattice.back(both, now, start), [1])
        gains = face[:, None, None] * bond - cost[:, None, None] * market.cash(start)
        options, now = exercised(sign * gains, start) + (options if len(options) else 0), start
    return lattice.back(options, now, 0.0)


def swap_periods(start: float, maturity: float, frequency: float) -> Schedule:
    return schedule(np.asarray(start), np.asarray(maturity), frequency, 0)


def swaptions(
    market: Market,
    sign: int,
    strikes: Array,
    exercises: Array,
    maturity: float,
    frequency: float,
    lattice: Lattice,
) -> Array:
    """The right, at any one of the increasing `exercises`, to the swap that ends at `maturity`."""
    payments = swap_periods(exercises[0], maturity, frequency).ends[1:].tolist()
    options, now, paid_at = lattice.filled(0, 0), maturity, maturity
    # The last bond, the bond of the next payment, and the annuity of the payments after that.
    legs = lattice.filled(3, market.cash(maturity)) * np.array([1, 1, 0])[:, None, None]

    def back_to(t: float) -> list[Array]:
        return np.split(lattice.back(np.concatenate([legs, options]), now, t), [3])

    for t in exercises[::-1].tolist():
        if market.coefficients:
            periods = swap_periods(t, maturity, frequency)
            bonds = market.bonds(lattice, t, periods.ends)
            last, annuity = bonds[0], np.tensordot(periods.accruals, bonds, 1)
            options = lattice.back(options, now, t)
        else:
            while payments and payments[0] > t + SHORTEST_STUB / frequency:
                date = payments.pop(0)
                date = now if date > now - SHORTEST_STUB / frequency else date
                legs, options = back_to(date)
                legs[2] += (paid_at - date) * legs[1]
                legs[1], now, paid_at = market.cash(date), date, date
            legs, options = back_to(t)
            last, annuity = legs[0], legs[2] + (paid_at - t) * legs[1]
        swaps = sign * (last + strikes[:, None, None] * annuity - market.cash(t))
        waiting = options if len(options) else 0
        options, now = waiting + exercised(swaps - waiting, t), t
    return lattice.back(options, now, 0.0)
