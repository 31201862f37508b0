"""The payment dates of a coupon bond, a cap or a swap."""

from dataclasses import dataclass

import numpy as np

from itoforge.runtime.arguments import Array, finite

_MOST_PAYMENTS = 100_000
# A first period shorter than this share of a whole one is rounding in the dates, not a stub.
SHORTEST_STUB = 1e-9


@dataclass(frozen=True)
class Schedule:
    """Periods along the first axis, the last period first. Padding has no length."""

    starts: Array
    ends: Array

    @property
    def accruals(self) -> Array:
        return self.ends - self.starts

    def payments(self, coupon: Array) -> Array:
        """What a bond of face value 1 pays at each of `ends`."""
        amounts = coupon * self.accruals
        amounts[0] += 1
        return amounts


def payments_a_year(frequency: float) -> float:
    """`frequency`, checked."""
    per_year = finite("frequency", frequency)
    if per_year.ndim or per_year <= 0:
        raise ValueError(f"frequency = {frequency}, but it must be one number of payments a year")
    return float(per_year)


def schedule(start: Array, maturity: Array, frequency: float, axes: int) -> Schedule:
    """Periods of 1/frequency years counted back from maturity, with a short first one if need be.

    Each period's arrays have `axes` axes, so that they broadcast against the other terms.
    """
    per_year = payments_a_year(frequency)
    counts = np.maximum(np.ceil((maturity - start) * per_year - SHORTEST_STUB), 1)
    most = np.max(counts, initial=1)
    if most > _MOST_PAYMENTS:
        raise ValueError(
            f"the schedule has {most:g} payments, and the limit is {_MOST_PAYMENTS}; "
            "give maturity in years and frequency in payments a year"
        )
    back = np.arange(int(most) + 1).reshape(-1, *[1] * axes)
    dates = np.where(back < counts, maturity - back / per_year, start)
    return Schedule(starts=dates[1:], ends=dates[:-1])
