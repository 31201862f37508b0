"""Checks of an instrument's terms, and its payment schedule."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

_MOST_PAYMENTS = 100_000
# A first period shorter than this share of a whole one is rounding in the dates, not a stub.
_SHORTEST_STUB = 1e-9


def plain(value: ArrayLike) -> Any:
    """A float for a scalar, and an array otherwise."""
    array = np.asarray(value, dtype=float)
    return float(array) if array.ndim == 0 else array


def finite(name: str, value: ArrayLike) -> Array:
    """`value` as an array of finite numbers."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} = {value!r}, but it must be a number or numbers") from None
    require(np.isfinite(array), name, array, "finite")
    return array


def years(name: str, value: ArrayLike) -> Array:
    """`value` as an array of times from today."""
    array = finite(name, value)
    require(array >= 0, name, array, "a time in years from today, >= 0")
    return array


def require(holds: ArrayLike, name: str, value: Array, expected: str) -> None:
    """Refuse the first element of `value` at which `holds` is false."""
    if not np.all(holds):
        good, values = np.broadcast_arrays(holds, value)
        raise ValueError(f"{name} = {values[~good][0]:g}, but it must be {expected}")


def sign_of(kind: str, positive: str = "call", negative: str = "put") -> int:
    """+1 or -1, for the two kinds of an option."""
    if kind not in (positive, negative):
        raise ValueError(f"kind = {kind!r}, but it must be {positive!r} or {negative!r}")
    return 1 if kind == positive else -1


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


def schedule(start: Array, maturity: Array, frequency: float, shape: tuple[int, ...]) -> Schedule:
    """Periods of 1/frequency years counted back from maturity, with a short first one if need be.

    Each period's arrays broadcast to `shape`, and have as many axes.
    """
    per_year = finite("frequency", frequency)
    if per_year.ndim or per_year <= 0:
        raise ValueError(f"frequency = {frequency}, but it must be one number of payments a year")
    start, maturity = np.broadcast_arrays(start, maturity)
    counts = np.maximum(np.ceil((maturity - start) * per_year - _SHORTEST_STUB), 1)
    most = np.max(counts, initial=1)
    if most > _MOST_PAYMENTS:
        raise ValueError(
            f"the schedule has {most:g} payments, and the limit is {_MOST_PAYMENTS}; "
            "give maturity in years and frequency in payments a year"
        )
    back = np.arange(int(most) + 1).reshape(-1, *[1] * len(shape))
    dates = np.where(back < counts, maturity - back / per_year, start)
    return Schedule(starts=dates[1:], ends=dates[:-1])
