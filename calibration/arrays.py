"""A model's coefficients as functions of NumPy arrays, built from the tree and not from text."""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from itoforge.symbolic.errors import NotDerivable

Values = Mapping[str, Any]
ArrayFunction = Callable[[Values], Any]

_FOLDS: dict[str, Callable[[Any, Any], Any]] = {
    "Add": operator.add,
    "Mul": operator.mul,
    "Pow": operator.pow,
    "Max": np.maximum,
    "Min": np.minimum,
    "And": np.logical_and,
    "Or": np.logical_or,
    "Equality": operator.eq,
    "Unequality": operator.ne,
    "GreaterThan": operator.ge,
    "StrictGreaterThan": operator.gt,
    "LessThan": operator.le,
    "StrictLessThan": operator.lt,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sign", "floor")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")},
    **{name: getattr(special, name) for name in ("erf", "erfc", "gamma")},
    "Abs": np.abs,
    "Heaviside": np.heaviside,
    "coth": lambda x: 1 / np.tanh(x),
    "cot": lambda x: 1 / np.tan(x),
}


@lru_cache(maxsize=1024)
def vectorised(expr: sp.Basic) -> ArrayFunction:
    """`expr` as a function of values by name. Outside its domain it is NaN, never complex."""
    if expr.is_Symbol:
        name = expr.name
        return lambda values: np.asarray(values[name], dtype=float)
    if expr in (sp.true, sp.false):
        return lambda _: bool(expr)
    if expr.is_number:
        number = np.float64(float(expr) if expr.is_extended_real else np.nan)
        return lambda _: number
    kind = type(expr).__name__
    if kind == "Piecewise":
        pieces = [(vectorised(value), vectorised(when)) for value, when in expr.args]
        return lambda values: np.select(
            [when(values) for _, when in pieces], [value(values) for value, _ in pieces], np.nan
        )
    if isinstance(expr, sp.core.function.AppliedUndef) or kind not in _FOLDS | _FUNCTIONS:
        raise NotDerivable(f"a model with {kind}(...) in its coefficients cannot be fitted")
    parts = [vectorised(argument) for argument in expr.args]
    if fold := _FOLDS.get(kind):
        return lambda values: reduce(fold, [part(values) for part in parts])
    return lambda values: _FUNCTIONS[kind](*[part(values) for part in parts])


@lru_cache(maxsize=1024)
def derivative(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """With powers collected, so that x^g has the slope g·x^(g − 1) and not 0/0 at zero."""
    return sp.powsimp(expr.diff(symbol))
