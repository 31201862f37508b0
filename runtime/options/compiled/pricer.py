"""What the compiled pricers share: their arguments, and today's discount factors."""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.arithmetic.arrays import Value
from itoforge.runtime.curve_fitted import CurveFitted
from itoforge.runtime.tracing.kernels import COLUMNS, FIRST_PARAMETER, compile_function, jit

# The kernels' addresses, the parameters, the curve's knots and pieces, the sign, the frequency, and
# the terms with a column for each option.
_SIGNATURE = "f8[::1](i8[::1], f8[::1], f8[::1], f8[:, ::1], f8, f8, f8[:, ::1])"
_NO_CURVE = np.empty(0), np.empty((4, 0))


class Pricer:
    """A compiled function with the kernels of one class of model. It serves every instance."""

    def __init__(self, model: Any, function: Callable[..., Array], kernels: Sequence[Any]) -> None:
        self._function = compile_function(function, _SIGNATURE)
        self.kernels = kernels  # which own the machine code
        self._addresses = np.array([kernel.address for kernel in kernels], np.int64)
        self._reads_curve = reads_curve(model)
        names = model._parameters
        self._parameters = attrgetter(*names) if names else lambda _: ()

    def __call__(self, model: Any, sign: int, frequency: float, terms: Array) -> Array:
        parameters = np.array(self._parameters(model), float, ndmin=1)
        curve = model.curve if self._reads_curve else None
        knots, pieces = (curve._knots, curve._pieces) if curve else _NO_CURVE
        prices: Array = self._function(
            self._addresses, parameters, knots, pieces, float(sign), float(frequency), terms
        )
        return prices


def reads_curve(model: Any) -> bool:
    return isinstance(model, CurveFitted)


def traced_bond(model: Any, T: Value) -> Value:
    """The bond price in a kernel. For a fitted model `read_curve` supplies it afterwards."""
    return math.nan if reads_curve(model) else model.bond(T)


@jit
def new_table(rows: int, parameters: Array) -> Array:
    table = np.zeros((rows, COLUMNS))
    for i in range(parameters.size):
        table[0, FIRST_PARAMETER + i] = parameters[i]
    return table


@jit
def read_curve(knots: Array, pieces: Array, times: Array, bonds: Array, count: int) -> None:
    """Fill `bonds` with the curve's discount factors, if there is a curve."""
    k = 0
    for i in range(count if knots.size else 0):
        while k + 1 < knots.size and knots[k + 1] <= times[i]:
            k += 1
        while k > 0 and knots[k] > times[i]:
            k -= 1
        s = times[i] - knots[k]
        exponent = pieces[0, k] + s * (pieces[1, k] + s * (pieces[2, k] + s * pieces[3, k]))
        bonds[i] = math.exp(-exponent)
