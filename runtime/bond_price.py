"""A bond price from the textbook's terms where rounding cannot hurt, else from the stable form."""

import numpy as np

from itoforge.runtime.arithmetic.arrays import Arithmetic, Formula, Value
from itoforge.runtime.arithmetic.floats import FloatArithmetic

# Each term is right to a few parts in 1e16, so up to this total size the price is right to 2e-14.
_LARGEST_TOTAL = 32.0


def bond_price(fn: Arithmetic, terms: Formula, zero_rate: Formula, T: Value, *rest: Value) -> Value:
    """Return exp(Σ terms), or exp(−T·zero_rate). Both formulas take (fn, T, *rest).

    Derivatives and wide numbers always take the second, which has no singular points.
    """
    try:
        if type(fn) is FloatArithmetic:
            parts = terms(fn, T, *rest)
            if sum(map(abs, parts)) < _LARGEST_TOTAL:
                return fn.exp(sum(parts))
        elif type(fn) is Arithmetic:
            first, *others = parts = terms(fn, T, *rest)
            if sum(map(_largest, parts)) < _LARGEST_TOTAL:
                return fn.exp(sum(others, start=first))
    except (ArithmeticError, ValueError):
        pass  # The terms are singular here, or outside their conditions.
    return fn.exp(-T * zero_rate(fn, T, *rest))


def _largest(values: Value) -> Value:
    return max(np.maximum.reduce(values, axis=None), -np.minimum.reduce(values, axis=None))
