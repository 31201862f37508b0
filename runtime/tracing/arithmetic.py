"""The arithmetic that records a formula, and a model whose hooks use it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from itoforge.runtime.arithmetic.arrays import Arithmetic, Formula, Value
from itoforge.runtime.curve_fitted import CurveFitted
from itoforge.runtime.model import ModelBase
from itoforge.runtime.tracing import complex_numbers, special
from itoforge.runtime.tracing.complex_numbers import Complex, is_complex, where


def _unrecordable(*_: Value) -> Value:
    raise NotImplementedError("a program holds no function of time, integral or matrix")


class TracedArithmetic(Arithmetic):
    """Every branch is recorded, and one is selected. What cannot be recorded raises an error.

    A formula cannot refuse its arguments while it runs, so `holds` says where none would have.
    """

    def __init__(self) -> None:
        super().__init__()
        self.holds: Value = True
        self._is_reached: Value = True
        for name in ("exp", "log", "sqrt", "arctan2", "where"):
            setattr(self, name, getattr(complex_numbers, name))
        riccati = ("riccati_value", "riccati_integral", "riccati_blow_up")
        for name in ("expm1", "log1p", "exp_diff", "log_ratio", *riccati):
            setattr(self, name, getattr(special, name))
        self.matrix_exp = _unrecordable

    def real(self, z: Value) -> Value:
        return Complex.of(z).real

    def imag(self, z: Value) -> Value:
        return Complex.of(z).imag

    def abs(self, z: Value) -> Value:
        return np.sqrt(Complex.of(z).square) if is_complex(z) else np.abs(z)

    def maximum(self, a: Value, b: Value) -> Value:
        return where(a >= b, a, where(a < b, b, math.nan))

    def minimum(self, a: Value, b: Value) -> Value:
        return where(a <= b, a, where(a > b, b, math.nan))

    def integral(self, integrand: Formula, lower: Value, upper: Value, *arguments: Value) -> Value:
        return _unrecordable()

    def require(self, holds: Any, condition: str, /, **values: Value) -> None:
        self.holds = self.holds & (holds | np.logical_not(self._is_reached))

    def choose(self, condition: Any, first: Formula, *rest: Any) -> Value:
        otherwise = (lambda: self.choose(*rest)) if len(rest) > 1 else rest[0]
        chosen = self._branch(condition, first)
        return where(condition, chosen, self._branch(np.logical_not(condition), otherwise))

    def _branch(self, condition: Value, branch: Callable[[], Value]) -> Value:
        before, self._is_reached = self._is_reached, self._is_reached & condition
        value = branch()
        self._is_reached = before
        return value


def stand_in(model: ModelBase, fn: TracedArithmetic, parameters: Sequence[Value]) -> Any:
    """A model of the same class with stand-ins for parameters. It knows none of their values."""
    generated = type(model).__bases__[-1] if CurveFitted in type(model).__bases__ else type(model)
    if ModelBase not in generated.__bases__:
        raise NotImplementedError("a user's subclass may depend on more than its parameters")

    def evaluate(formula: Formula, *given: Value) -> Value:
        return formula(fn, *given, *model._reader(formula, len(given))(traced))

    def time(name: str, value: Value) -> Value:
        checks_functions = type(model)._assume_until is not ModelBase._assume_until
        return _unrecordable() if checks_functions else value

    traced = object.__new__(type(model))
    vars(traced).update(zip(model._parameters, parameters, strict=True))
    vars(traced).update(dict.fromkeys(model._functions, _unrecordable))
    vars(traced).update(_evaluate=evaluate, _evaluate_raw=evaluate, _time=time)
    return traced
