"""The arguments of a simulation, checked."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.simulation.batch import Reals

Backend: TypeAlias = Literal["numpy", "numba"]
Progress: TypeAlias = bool | Callable[[int, int], object] | None

MOST_STEPS = 10_000_000


class EstimatorOptions(TypedDict, total=False):
    """The keyword arguments that every estimator takes; see `Simulator.mc_expectation`."""

    steps: int | None
    seed: int | None
    scheme: str | None
    backend: Backend | None
    threads: int | None
    antithetic: bool
    control: bool
    sobol: bool
    tolerance: float | None
    increments: ArrayLike | None
    executor: Any
    progress: Progress


@dataclass(frozen=True, kw_only=True)
class Options:
    paths: int | None = None
    steps: int | None = None
    seed: int | None = None
    scheme: str | None = None
    backend: Backend | None = None
    threads: int | None = None
    antithetic: bool = False
    control: bool = False
    sobol: bool = False
    tolerance: float | None = None
    increments: ArrayLike | None = None
    executor: Any = None
    progress: Progress = None

    def __post_init__(self) -> None:
        ranges = {
            "paths": (1, 2**62),
            "steps": (1, MOST_STEPS),
            "seed": (0, 2**64 - 1),
            "threads": (1, 4096),
        }
        for name, (least, most) in ranges.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, whole_number(name, value, least, most))
        if self.backend not in (None, "numpy", "numba"):
            raise ValueError(f"backend = {self.backend!r}, but it must be 'numba' or 'numpy'")
        tolerance = self.tolerance
        if tolerance is not None and not (isinstance(tolerance, numbers.Real) and tolerance > 0):
            raise ValueError(f"tolerance = {tolerance!r}, but it must be a positive size of error")
        if self.increments is not None and (self.antithetic or self.sobol):
            raise ValueError("increments fix the noise, so leave out antithetic and sobol")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise ValueError(
                f"executor = {self.executor!r}, but it must be a Dask client or a "
                "concurrent.futures executor"
            )


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    """The value as an int; 1e6 is accepted."""
    finite = isinstance(value, numbers.Integral) or (
        isinstance(value, numbers.Real) and math.isfinite(value)
    )
    if isinstance(value, bool) or not finite or value != int(value) or not least <= value <= most:
        raise ValueError(
            f"{name} = {value!r}, but it must be a whole number from {least} to {most}"
        )
    return int(value)


def checked_times(name: str, times: ArrayLike) -> Reals:
    """One time or several, as an increasing vector."""
    try:
        values = np.atleast_1d(np.array(times, dtype=np.float64))
    except (TypeError, ValueError):
        raise ValueError(f"{name} = {times!r}, but it must hold times in years") from None
    if values.ndim != 1 or not values.size:
        raise ValueError(f"{name} has shape {values.shape}, but must be a time or a list of times")
    if (bad := values[~(np.isfinite(values) & (values >= 0))]).size:
        raise ValueError(f"{name} holds {bad[0]}, but a time must be finite and at least 0")
    if (falls := np.flatnonzero(np.diff(values) <= 0)).size:
        before, after = values[falls[0]], values[falls[0] + 1]
        raise ValueError(f"{name} must increase, but {before} is followed by {after}")
    return values
