"""The law of a square-root factor at an option's expiry, with a bond as the numeraire."""

from collections.abc import Sequence
from typing import NamedTuple

from itoforge.runtime.arithmetic.arrays import Arithmetic, Value

# Beyond this sum of degrees of freedom and non-centrality, the two terms of an option's formula
# cancel to several digits and their series are long.
_LARGEST_MEAN = 1e4


class ForwardLaw(NamedTuple):
    """For a bond with loading B, 2·(rate + B)·x is χ′² with non-centrality memory/(rate + B)."""

    rate: Value
    memory: Value
    freedom: Value
    suits: Value  # false where the law degenerates or is nearly normal


def forward_law(fn: Arithmetic, factor: Sequence[Value], expiry: Value) -> ForwardLaw:
    """The law for dx = (inflow − speed·x) dt + √(slope·x) dW and a short rate of weight·x."""
    start, inflow, speed, slope, weight = factor
    gamma = fn.sqrt(speed**2 + 2 * slope * weight)
    phi = 2 * gamma / (slope * fn.expm1(gamma * expiry))
    psi = fn.where(speed > 0, (speed + gamma) / slope, 2 * weight / (gamma - speed))
    freedom = 4 * inflow / slope
    memory = 2 * start * phi * (phi + 2 * gamma / slope)
    is_moderate = freedom + memory / (phi + psi) < _LARGEST_MEAN
    suits = is_moderate & (slope > 0) & (weight > 0) & (freedom > 0)
    return ForwardLaw(phi + psi, memory, freedom, suits)
