"""A user's function of time, made to take arrays and checked for what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from itoforge.runtime.quadrature import find_breaks


@dataclass(frozen=True, repr=False)
class TimeFunction:
    """Wraps a callable, which may take arrays or only floats, or a number, which is a constant."""

    function: Callable[..., Any] | float
    name: str = field(compare=False)
    _scans: dict[float, NDArray[np.float64]] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, value: object, name: str) -> "TimeFunction":
        if isinstance(value, TimeFunction):
            return cls(value.function, name)
        if callable(value):
            return cls(value, name)
        constant = value[()] if isinstance(value, np.ndarray) else value
        if isinstance(constant, Real) and np.isfinite(float(constant)):
            return cls(float(constant), name)
        raise ValueError(f"{name} = {value!r}, but it must be a function of time or a number")

    @property
    def breakpoints(self) -> tuple[float, ...]:
        """The times at which the function says that it jumps or kinks."""
        return tuple(getattr(self.function, "breakpoints", ()))

    def breaks(self, horizon: float) -> NDArray[np.float64]:
        """`breakpoints` if the function has that attribute, else those found up to `horizon`."""
        if hasattr(self.function, "breakpoints") or not callable(self.function) or horizon <= 0:
            return np.unique(np.asarray(self.breakpoints, dtype=float))
        found = self._scans.get(horizon)
        if found is None:
            if len(self._scans) >= 64:
                self._scans.clear()
            found = self._scans[horizon] = find_breaks(self, horizon)
        return found

    def __repr__(self) -> str:
        return repr(self.function)

    def __call__(self, t: ArrayLike) -> Any:
        times = np.asarray(t, dtype=float)
        with np.errstate(all="ignore"):
            values = self._values(times.ravel())
        if not np.isfinite(values).all():
            first = np.argmin(np.isfinite(values))
            raise ValueError(
                f"{self.name}({times.flat[first]}) = {values[first]}, but it must be finite"
            )
        return values.reshape(times.shape) if times.ndim else float(values[0])

    def _values(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        if not callable(self.function):
            return np.full(times.shape, self.function)
        if times.size > 1:
            try:
                values = np.asarray(self.function(times.copy()), dtype=float)
            except (TypeError, ValueError, IndexError, AttributeError):
                pass  # It was written for one float at a time.
            else:
                if values.shape == times.shape:
                    return values
                # One number for all times is a constant, unless the function reduced the array.
                probes = np.quantile(times, [0, 0.3, 0.7, 1]).tolist()
                if values.ndim == 0 and all(self.function(t) == values for t in probes):
                    return np.full(times.shape, values)
        values = np.array([self.function(t) for t in times.tolist()], dtype=float)
        if values.size != times.size:
            raise ValueError(f"{self.name} must return one number for each time")
        return values.ravel()
