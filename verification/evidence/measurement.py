"""One piece of evidence: a number from generated code beside a number from somewhere else."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

STANDARD_ERRORS = 4.5  # a right result lies further off once in 150,000 measurements
_ROUNDING = 1e-11  # relative; what is allowed where a simulation has no noise
_COARSER = 4


@dataclass(frozen=True)
class Measurement:
    """`value` should be within `allowed` of `reference`."""

    quantity: str
    against: Literal["mpmath", "Monte Carlo"]
    value: float
    reference: float
    allowed: float
    stderr: float | None = None
    bias: float | None = None
    note: str = ""

    @property
    def error(self) -> float:
        return 0.0 if self.value == self.reference else abs(self.value - self.reference)

    @property
    def passed(self) -> bool:
        return bool(self.error == 0 or self.error <= self.allowed < math.inf)

    @property
    def relative_error(self) -> float:
        return self.error / abs(self.reference) if self.reference else self.error

    @property
    def standard_errors(self) -> float | None:
        """The error in standard errors, if the reference has noise beyond rounding."""
        is_noisy = self.stderr is not None and self.stderr > _ROUNDING * abs(self.reference)
        return self.error / self.stderr if self.stderr and is_noisy else None

    def __str__(self) -> str:
        setting = f" ({self.note})" if self.note else ""
        return (
            f"{self.quantity}{setting}: computed {self.value:.12g}, "
            f"{self.against} {self.reference:.12g}, "
            f"error {self.error:.2g}, allowed {self.allowed:.2g}"
        )


class Simulated(NamedTuple):
    """A Monte Carlo estimate, with an estimate of the size of its discretisation bias."""

    value: float
    stderr: float
    bias: float


def with_bias(estimate: Callable[..., Any], steps: int) -> list[Simulated]:
    """Run `estimate` with so many `steps`, and again on a coarser grid to measure the bias.

    A weak error of first order is k times as large on a grid k times as coarse, so the runs
    differ by k − 1 times the bias. The estimate may hold several values; each gives one result.
    """
    fine, coarse = estimate(steps=steps), estimate(steps=max(steps // _COARSER, 1))
    bias = np.abs(np.subtract(coarse.value, fine.value)) / (_COARSER - 1)
    columns = (np.ravel(column).tolist() for column in (fine.value, fine.stderr, bias))
    return [Simulated(*row) for row in zip(*columns, strict=True)]


def against_simulation(
    quantity: str, value: float, simulated: Simulated, note: str = "", scale: float = 0.0
) -> Measurement:
    """Allow `STANDARD_ERRORS` standard errors, and twice the measured bias.

    `scale` is that of the factors in a product of deviations, which are all rounding if no noise
    reaches them.
    """
    rounding = _ROUNDING * abs(value) + _ROUNDING**2 * abs(scale)
    mean, stderr, bias = simulated
    allowed = STANDARD_ERRORS * stderr + 2 * bias + rounding
    return Measurement(quantity, "Monte Carlo", float(value), mean, allowed, stderr, bias, note)
