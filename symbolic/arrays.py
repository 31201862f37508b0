"""SymPy expressions as functions of NumPy arrays, built from the tree and not from text."""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from importlib import import_module
from typing import Any

import numpy as np
import sympy as sp

from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.functions import BY_CLASS, COMPARISONS, by_formula

Values = Mapping[str, Any]
ArrayFunction = Callable[[Values], Any]

_OPERATIONS: dict[Any, Callable[..., Any]] = {
    sp.Add: operator.add,
    sp.Mul: operator.mul,
    sp.Pow: operator.pow,
    sp.And: np.logical_and,
    sp.Or: np.logical_or,
    **COMPARISONS,
    sp.floor: np.floor,
    sp.Heaviside: np.heaviside,
}


@lru_cache(maxsize=1024)
def vectorised(expr: sp.Basic, dtype: type = float) -> ArrayFunction:
    """Return `expr` as a function of its symbols' values, which are given by name.

    With floats the result is NaN outside the real domain. With `complex` it is the principal value.
    """
    if expr.is_Symbol:
        name = expr.name
        return lambda values: np.asarray(values[name], dtype=dtype)
    if expr in (sp.true, sp.false):
        return lambda _: bool(expr)
    if expr.is_number:
        has_value = dtype is complex or expr.is_extended_real
        number = np.array(dtype(expr) if has_value else np.nan)[()]
        return lambda _: number
    if isinstance(expr, sp.Piecewise):
        pieces = [(vectorised(value, dtype), vectorised(when)) for value, when in expr.args]
        return lambda values: np.select(
            [when(values) for _, when in pieces], [value(values) for value, _ in pieces], np.nan
        )
    known = BY_CLASS.get(expr.func)
    if known and not known.numpy and isinstance(expr, sp.Expr):
        return vectorised(by_formula(expr), dtype)
    apply = _from_library(known.numpy) if known else _OPERATIONS.get(expr.func)
    if apply is None:
        raise NotDerivable(f"a formula with {type(expr).__name__}(...) has no numerical value")
    parts = [vectorised(argument, dtype) for argument in expr.args]
    if len(parts) == 1:
        return lambda values: apply(parts[0](values))
    return lambda values: reduce(apply, [part(values) for part in parts])


def _from_library(name: str) -> Any:
    """Find a function in NumPy or in SciPy, which is imported only if it is needed."""
    library = import_module("scipy.special") if name.startswith("special.") else np
    return getattr(library, name.removeprefix("special."))


@lru_cache(maxsize=1024)
def derivative(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """Differentiate for numerical use.

    Powers are collected, so that x^g has the slope g·x^(g − 1) and not 0/0 at zero. A jump at a
    fixed place has the slope 0. One that a parameter moves keeps its delta, which has no value.
    """
    slope = expr.diff(symbol)
    fixed = [delta for delta in slope.atoms(sp.DiracDelta) if delta.free_symbols == {symbol}]
    return sp.powsimp(slope.xreplace(dict.fromkeys(fixed, sp.S.Zero)))
