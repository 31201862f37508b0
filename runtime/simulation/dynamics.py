"""How a generated model describes itself to the simulator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from itoforge.runtime.simulation.branching import Value
from itoforge.runtime.simulation.linear import Coefficients


@dataclass(frozen=True)
class Scheme:
    """A way to step the model.

    `advance(step, *states)` returns the next states and then, if the model has a short rate, the
    integral of the rate over the step.
    """

    name: str
    advance: Callable[..., Sequence[Value]]
    valid: Any = True  # at these parameter values, and under this measure
    exact_states: bool = False  # in law, for a step of any length
    exact_integral: bool = False
    brownian: bool = True  # whether its first normals stand for the Brownian increments


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """A model at its parameter values, under one measure."""

    states: Sequence[str]
    starts: Sequence[Any]
    bounds: Sequence[Sequence[Any]]
    noises: int
    schemes: Sequence[Scheme]  # the best first
    rate: Callable[..., Value] | None = None  # of the time and the states
    functions: Sequence[Callable[..., Any]] = ()  # of time; they may have `breakpoints`
    poles: Sequence[Any] = ()  # times at which a coefficient is infinite; no path goes past one
    speeds: Coefficients = (0.0,)  # how fast each state reverts, at the start values
    local_speeds: Callable[..., Sequence[Value]] | None = None  # of the time and the states
    unreached: Sequence[Sequence[Any]] = ()  # for each of `bounds`, whether no path can get there
    # The means m of these states obey m′ = slopes·m + levels. One past the last is the integral.
    mean_of: Sequence[int] = ()
    mean_slopes: Coefficients = ()
    mean_levels: Coefficients = ()

    @property
    def breakpoints(self) -> list[float]:
        return [point for f in self.functions for point in getattr(f, "breakpoints", ())]
