"""What users are handed: a batch of paths for their payoff, and an estimate."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from itoforge.runtime.simulation.batch import Reals

_BIAS_MARGIN = 1.25  # the bias is itself an estimate


class Paths:
    """A batch of paths at the requested `times`. It can be indexed like `states`, or by name."""

    def __init__(self, times: Reals, names: tuple[str, ...], channels: Reals) -> None:
        self.times = times
        self._names = names
        self._channels = channels.transpose(2, 0, 1)
        self._channels.flags.writeable = False

    @property
    def states(self) -> Reals:
        """(paths, times), or (paths, times, states) if there are several."""
        count = len(self._names)
        return self._channels[:, :, 0] if count == 1 else self._channels[:, :, :count]

    @property
    def integral(self) -> Reals:
        """The integral of the short rate from time 0, over every step, as (paths, times)."""
        return self._after_states(0)

    @property
    def rate(self) -> Reals:
        """The short rate, as (paths, times)."""
        return self._after_states(1)

    @cached_property
    def discount(self) -> Reals:
        """exp(−integral), as (paths, times)."""
        return np.exp(-self.integral)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return self.states[key]
        if key not in self._names:
            raise KeyError(f"no state {key!r}; the states are {', '.join(self._names)}")
        return self._channels[:, :, self._names.index(key)]

    def __len__(self) -> int:
        return len(self._channels)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Reals:
        return np.array(self.states, dtype=dtype, copy=copy)

    def _after_states(self, offset: int) -> Reals:
        if self._channels.shape[2] == len(self._names):
            raise ValueError(NO_RATE)
        return self._channels[:, :, len(self._names) + offset]


NO_RATE = "this model has no short rate; give it one with a line such as `rate r = x + y`"


@dataclass(frozen=True)
class Estimate:
    """A Monte Carlo mean. `stderr` measures the sampling error, and `bias` that of the steps.

    `bias` is the scheme's mean less the true one, as measured: 0 for an exact scheme, and None if
    the steps were given. All three are floats, or arrays if several things were estimated at once.
    """

    value: Any
    stderr: Any
    paths: int
    steps: int
    scheme: str
    seed: int
    degrees_of_freedom: int = field(repr=False)
    bias: Any = None

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The confidence interval, by Student's t, widened on both sides for any measured bias."""
        from scipy.special import stdtrit

        if not 0 < level < 1:
            raise ValueError(f"level = {level!r}, but it must lie between 0 and 1, as 0.95 does")
        reach = float(stdtrit(max(self.degrees_of_freedom, 1), (1 + level) / 2)) * self.stderr
        if self.bias is not None:
            reach = reach + _BIAS_MARGIN * abs(self.bias)
        return self.value - reach, self.value + reach

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        pairs = zip(np.ravel(self.value), np.ravel(self.stderr), strict=True)
        values = ", ".join(f"{value:.10g} ± {error:.2g}" for value, error in pairs)
        setting = f"paths {self.paths:,}, steps {self.steps:,}, scheme {self.scheme}"
        if self.bias is not None and np.any(self.bias):
            setting += f", bias {max(np.ravel(self.bias), key=abs):.1e}"
        return f"{values} ({setting})"
