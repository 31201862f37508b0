"""A function of time that is constant between given times, as a calibrated volatility is."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, repr=False)
class PiecewiseConstant:
    """`values[i]` holds up to `breakpoints[i]`, and the last value from there on."""

    breakpoints: tuple[float, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.values) != len(self.breakpoints) + 1:
            raise ValueError("a function needs one value more than it has breakpoints")
        is_rising = all(a < b for a, b in pairwise((0, *self.breakpoints)))
        if not (is_rising and np.isfinite([*self.breakpoints, *self.values]).all()):
            raise ValueError("a function needs finite values, and breakpoints that rise from 0")

    def __call__(self, t: ArrayLike) -> Any:
        return np.array(self.values)[np.searchsorted(self.breakpoints, t, side="right")]

    def __repr__(self) -> str:
        pieces = zip(self.values, self.breakpoints, strict=False)
        return ", ".join(
            [*(f"{v:.10g} until {t:g}" for v, t in pieces), f"then {self.values[-1]:.10g}"]
        )


def piece_names(function: str, breakpoints: tuple[float, ...]) -> list[str]:
    """The names under which the values are estimated: sigma[0,1), sigma[1,2), sigma[2,oo)."""
    edges = ["0", *(f"{t:.6g}" for t in breakpoints), "oo"]
    return [f"{function}[{start},{end})" for start, end in pairwise(edges)]


def assembled(
    values: Mapping[str, float], pieces: Mapping[str, tuple[float, ...]]
) -> dict[str, Any]:
    """Replace the values of each function's pieces by the function, given its breakpoints."""
    whole: dict[str, Any] = dict(values)
    for name, times in pieces.items():
        whole[name] = PiecewiseConstant(times, tuple(map(whole.pop, piece_names(name, times))))
    return whole
