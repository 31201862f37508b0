"""A scheme as a run of assignments: the form that stands between its mathematics and its code."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import sympy as sp

from itoforge.symbolic.symbols import TIME

STEP = sp.Dummy("h", positive=True)
MIDDLE = sp.Dummy("middle", real=True)  # the time halfway through the step
PRICED = sp.Dummy("priced", real=True)  # 1 under the risk-neutral measure, 0 under the real-world
JUMP = sp.Dummy("jump")  # what draws the sizes of one jump
SHARE = sp.Dummy("share", positive=True)  # of a step, whose jumps are made at once


class Maximum(sp.Function):
    """`Max`, without SymPy's slow attempt to order the arguments."""

    runtime_name = "np.maximum"


class Minimum(sp.Function):
    runtime_name = "np.minimum"


class Limited(sp.Function):
    """Limited(value, limit) is the value cut off at ±limit, and 0 where it is undefined."""

    runtime_name = "step.limited"


class StepExpDiff(sp.Function):
    """A divided difference of exp, to be evaluated as it stands."""

    runtime_name = "step.exp_diff"


Nested: TypeAlias = "sp.Basic | tuple[Nested, ...]"


@dataclass(frozen=True)
class OfTime:
    """Expressions to be handed over as a function of `TIME`."""

    value: Nested


Argument: TypeAlias = "Nested | OfTime | Routine | tuple[Routine, ...]"


def of_time(value: Nested) -> Argument:
    """The expressions, as a function if they depend on time."""
    return OfTime(value) if sp.Tuple(value).has(TIME) else value


@dataclass(frozen=True)
class Call:
    """A request to the simulator's `Step`: for noise, an average, or a draw from a law."""

    method: str
    arguments: tuple[Argument, ...] = ()
    keywords: tuple[tuple[str, Argument], ...] = ()
    on: sp.Symbol | None = None  # `JUMP`, if the request is to that and not to the step


@dataclass(frozen=True)
class Assignment:
    """One variable takes an expression, or the variables of a tuple take the results of a call."""

    target: sp.Symbol | tuple[sp.Symbol, ...]
    value: sp.Basic | Call


@dataclass(frozen=True)
class Routine:
    """A function to be handed over, which the step calls at each jump."""

    name: str
    arguments: tuple[sp.Symbol, ...]
    assignments: tuple[Assignment, ...]
    results: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Orders:
    """Errors fall as h to these powers, where the coefficients are smooth.

    The strong error is that of a path, given the Brownian increments, and the weak error is that
    of an expectation of the states.
    """

    strong: float
    weak: float


@dataclass(frozen=True)
class Scheme:
    """`results` are the next states and then any short rate's integral over the step."""

    name: str
    summary: str
    orders: Orders
    assignments: tuple[Assignment, ...]
    results: tuple[sp.Expr, ...]
    conditions: tuple[sp.Basic, ...] = ()  # on the parameters, beyond the model's domain
    exact_states: bool = False
    exact_integral: bool = False
    brownian: bool = True  # whether its noise can be given as Brownian increments
    meets_bounds: bool = False  # whether, at some parameter values, it absorbs or reflects
    jumps: Literal["after", "around"] | None = None  # where the model's own routine makes them
