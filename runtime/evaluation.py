"""Evaluating a generated formula: in floats, or in blocks of arrays, or widely if it overflows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from itoforge.runtime.arguments import joint_shape
from itoforge.runtime.arithmetic.arrays import Arithmetic, Formula, Value
from itoforge.runtime.arithmetic.floats import FloatArithmetic
from itoforge.runtime.arithmetic.wide import WideArithmetic, narrow, widened

# Intermediates of this length stay in the processor's cache, and are below the size at which the
# allocator returns memory to the system after each use.
_BLOCK = 16_000
_FLOATS = FloatArithmetic()
_ARRAYS = Arithmetic()
_WIDE = WideArithmetic()


def in_floats(formula: Formula, arguments: Sequence[Value]) -> float | None:
    """formula(fn, *arguments) if plain floats are enough for it, and else None."""
    for argument in arguments:
        if type(argument) is not float and not callable(argument):
            return None
    try:
        value = formula(_FLOATS, *arguments)
    except (ArithmeticError, TypeError, ValueError):
        return None  # Arrays deal with overflow and complex values, and word the refusals.
    return value if type(value) is float and math.isfinite(value) else None


def evaluate(formula: Formula, arguments: Sequence[Value], shape: tuple[int, ...] = ()) -> Any:
    """formula(fn, *arguments), broadcast with `shape`. It is NaN only where it has no value."""
    varying = [i for i, a in enumerate(arguments) if isinstance(a, np.ndarray) and a.ndim]
    arrays = [arguments[i] for i in varying]
    own_shape, shape = joint_shape((), *arrays), joint_shape(shape, *arrays)
    if varying[:1] == [0] and arguments[0].dtype.kind == "i":
        return _by_order(formula, arguments, shape)
    # NumPy's scalars report overflow as its arrays do, which Python's floats do not.
    own = [a if callable(a) or type(a) is int else np.asarray(a)[()] for a in arguments]
    columns = [np.broadcast_to(arguments[i], own_shape).reshape(-1) for i in varying]
    result: Any = np.empty(math.prod(own_shape))
    with np.errstate(all="raise", under="ignore"):
        for start in range(0, result.size, _BLOCK):
            for i, column in zip(varying, columns, strict=True):
                own[i] = column[start : start + _BLOCK]
            values = _block(formula, own)
            if np.iscomplexobj(values) and not np.iscomplexobj(result):
                result = np.concatenate([result[:start], np.zeros(result.size - start, complex)])
            result[start : start + _BLOCK] = values
    result = result.reshape(own_shape)
    if not shape:
        return result.item()
    return result if shape == own_shape else np.broadcast_to(result, shape).copy()


def _by_order(formula: Formula, arguments: Sequence[Value], shape: tuple[int, ...]) -> Any:
    """Evaluate a formula for one order of moment at a time. Its first argument holds the orders."""
    orders, *rest = arguments
    result = np.zeros(shape)
    for n in np.unique(orders).tolist():
        result = np.where(orders == n, evaluate(formula, [n, *rest]), result)
    return result


def _block(formula: Formula, arguments: Sequence[Value]) -> Any:
    try:
        return formula(_ARRAYS, *arguments)
    except ArithmeticError:
        with np.errstate(all="ignore"):
            return narrow(formula(_WIDE, *widened(arguments)))
