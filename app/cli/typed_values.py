"""A value as it is typed on the command line: a number such as 5% or 1/12, or a formula in t."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from itoforge.calibration.piecewise import PiecewiseConstant
from itoforge.files.errors import InputError, Place
from itoforge.notation.parser import parse_formula
from itoforge.notation.passage import Passage
from itoforge.notation.translate import Translator
from itoforge.notation.vocabulary import Vocabulary
from itoforge.runtime.arguments import Array
from itoforge.runtime.simulation.options import checked_times
from itoforge.symbolic.arrays import vectorised
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME

_LONGEST_RANGE = 100_000
_USUAL_STEPS = 100


@dataclass(frozen=True)
class _Formula:
    """A function of time that was typed as a formula in t."""

    expr: sp.Expr

    def __call__(self, t: Any) -> Any:
        return vectorised(self.expr)({TIME.name: t})


def read_value(name: str, written: str, *, is_function: bool = False) -> sp.Expr:
    """The value written for `name`. Only a function may have t in it."""
    problem = f"{name} is {written[:60]!r}, which is not a finite number"
    remedy = "write one such as 0.05, 5% or 1/12"
    if is_function:
        problem, remedy = f"{problem} or a formula in t", "write one such as 0.01+0.002*t"
    try:
        passage = Passage(written.removesuffix("%"), Place(name, 1, 1))
        expr = Translator(Vocabulary()).expression(parse_formula(passage, Vocabulary()))
        expr = expr / 100 if written.endswith("%") else expr
        is_number = not expr.free_symbols and abs(float(expr)) < float("inf")
    except (InputError, NotDerivable, TypeError, OverflowError):
        raise InputError(problem, remedy) from None
    if not is_number and not (is_function and expr.free_symbols == {TIME}):
        raise InputError(problem, remedy)
    return expr


def read_number(name: str, written: str) -> float:
    """Read a number, which may be written as 1/12, 5% or exp(-0.04)."""
    return float(read_value(name, written))


def read_numbers(flag: str, written: str) -> Array:
    """Read a list such as 5, or 1,2,5, or FROM:TO:STEP with both ends included."""
    parts: list[Any] = []
    for part in written.split(","):
        ends = [read_number(flag, number.strip()) for number in part.split(":")]
        if len(ends) == 1:
            parts.append(ends)
        elif len(ends) == 3 and ends[2] > 0 and 0 <= (ends[1] - ends[0]) / ends[2] < _LONGEST_RANGE:
            count = int((ends[1] - ends[0]) / ends[2] + 1e-9) + 1
            parts.append([float(f"{ends[0] + k * ends[2]:.15g}") for k in range(count)])
        else:
            remedy = f"write FROM:TO:STEP upwards, as in 1:30:0.5, in under {_LONGEST_RANGE} steps"
            raise InputError(f"{flag} has {part!r}, which is not a range", remedy)
    return np.concatenate(parts)


def read_count(flag: str, written: str) -> int:
    value = read_number(flag, written)
    if not value.is_integer():
        raise InputError(f"{flag} is {written}, which is not a whole number", "write 250 or 1e6")
    return int(value)


def read_times(horizon: str | None, times: str | None, steps: int | None) -> Array:
    if times is not None and horizon is not None:
        raise InputError("the horizon is the last of --times", "leave out --horizon")
    if times is not None:
        return checked_times("--times", read_numbers("--times", times))
    end = read_number("--horizon", horizon or "1")
    if end <= 0:
        raise InputError(f"--horizon is {horizon}", "give a positive number of years")
    steps = steps or _USUAL_STEPS
    # Divided last, so that a time such as 0.35 is written as that.
    return np.append(np.arange(steps) * end / steps, end)


def as_argument(value: sp.Expr | float | PiecewiseConstant) -> _Formula | float | PiecewiseConstant:
    """Convert a value to what a generated `Model` takes: a float or a callable."""
    if isinstance(value, PiecewiseConstant):
        return value
    return _Formula(value) if isinstance(value, sp.Expr) and value.free_symbols else float(value)


def as_text(value: sp.Expr | float | str | PiecewiseConstant) -> str:
    """The value as it could be typed."""
    if isinstance(value, str | PiecewiseConstant):
        return str(value)
    if isinstance(value, sp.Expr) and value.free_symbols:
        return text(value)
    return f"{float(value):.10g}"
