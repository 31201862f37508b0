"""An instrument's terms as checked arrays, and its payment schedule."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from itoforge.runtime.arguments import real, require, time

Array = NDArray[np.float64]

_MOST_PAYMENTS = 100_000
# A first period shorter than this share of a whole one is rounding in the dates, not a stub.
_SHORTEST_STUB = 1e-9


def plain(value: ArrayLike) -> Any:
    """A float for a scalar, and an array otherwise."""
    array = np.asarray(value, dtype=float)
    return float(array) if array.ndim == 0 else array


def finite(name: str, value: object) -> Array:
    """`value` as an array of finite numbers."""
    return np.asarray(real(name, value))


def years(name: str, value: object) -> Array:
    """`value` as an array of times from today."""
    return np.asarray(time(name, value))


def joint_shape(parameters: tuple[int, ...], *terms: Array) -> tuple[int, ...]:
    """The shape of a result: that of the terms, broadcast against that of the parameters."""
    shapes = [parameters, *(term.shape for term in terms)]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(dict.fromkeys(str(shape) for shape in shapes if shape))
        raise ValueError(
            f"the terms and parameters do not broadcast together: their shapes are {listed}; "
            "for a grid, give one of them as a column"
        ) from None


def interval(start_name: str, start: object, end_name: str, end: object) -> tuple[Array, Array]:
    """Two times from today, of which the second is the later."""
    first, last = years(start_name, start), years(end_name, end)
    joint_shape((), first, last)
    requirement = f"{end_name} must be later than {start_name} (both are years from today)"
    require(first < last, requirement, **{start_name: first, end_name: last})
    return first, last


def sign_of(kind: str, **synonyms: int) -> int:
    """+1 for a call and −1 for a put."""
    signs = {**synonyms, "call": 1, "put": -1}
    if not isinstance(kind, str) or kind not in signs:
        raise ValueError(f"kind = {kind!r}, but it must be {' or '.join(map(repr, signs))}")
    return signs[kind]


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


def schedule(start: Array, maturity: Array, frequency: float, axes: int) -> Schedule:
    """Periods of 1/frequency years counted back from maturity, with a short first one if need be.

    Each period's arrays have `axes` axes, so that they broadcast against the other terms.
    """
    per_year = finite("frequency", frequency)
    if per_year.ndim or per_year <= 0:
        raise ValueError(f"frequency = {frequency}, but it must be one number of payments a year")
    counts = np.maximum(np.ceil((maturity - start) * per_year - _SHORTEST_STUB), 1)
    most = np.max(counts, initial=1)
    if most > _MOST_PAYMENTS:
        raise ValueError(
            f"the schedule has {most:g} payments, and the limit is {_MOST_PAYMENTS}; "
            "give maturity in years and frequency in payments a year"
        )
    back = np.arange(int(most) + 1).reshape(-1, *[1] * axes)
    dates = np.where(back < counts, maturity - back / per_year, start)
    return Schedule(starts=dates[1:], ends=dates[:-1])
