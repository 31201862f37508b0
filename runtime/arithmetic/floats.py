"""Formulas over Python floats, which for one value is many times quicker than NumPy."""

import math
from typing import Any

import numpy as np

from itoforge.runtime.arithmetic.arrays import OPERATIONS, Arithmetic, Formula, Value
from itoforge.runtime.special.exp_diff import exp_diff_float
from itoforge.runtime.special.log_ratio import log_ratio_float


def _by_numpy(function: Formula) -> Formula:
    """`function` made to raise on trouble, as `math` does, and to return a Python number."""

    def strictly(*arguments: Value) -> Value:
        with np.errstate(all="raise", under="ignore"):
            return np.asarray(function(*arguments)).item()

    return strictly


class FloatArithmetic(Arithmetic):
    """An operation that cannot give a float raises; the caller then turns to arrays."""

    def __init__(self) -> None:
        super().__init__()
        for name in OPERATIONS:
            if name not in vars(FloatArithmetic):
                own = getattr(math, name.replace("arc", "a"), None)
                setattr(self, name, own or _by_numpy(getattr(Arithmetic(), name)))
        self.abs, self.maximum, self.minimum = abs, max, min
        self.exp_diff, self.log_ratio = exp_diff_float, log_ratio_float

    def choose(self, condition: Any, first: Formula, *rest: Any) -> Value:
        if condition:
            return first()
        return self.choose(*rest) if len(rest) > 1 else rest[0]()
