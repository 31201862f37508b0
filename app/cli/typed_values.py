"""A value as it is typed on the command line: a number such as 5% or 1/12, or a formula in t."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from itoforge.files.errors import InputError, Place
from itoforge.notation.parser import parse_formula
from itoforge.notation.passage import Passage
from itoforge.notation.translate import Translator
from itoforge.notation.vocabulary import Vocabulary
from itoforge.symbolic.arrays import vectorised
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME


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


def as_argument(value: sp.Expr | float) -> _Formula | float:
    """What a generated `Model` takes: a float, or a callable."""
    return _Formula(value) if getattr(value, "free_symbols", None) else float(value)


def as_text(value: sp.Expr | float | str) -> str:
    """The value as it could be typed."""
    if isinstance(value, str):
        return value
    return text(value) if getattr(value, "free_symbols", None) else f"{float(value):.10g}"
