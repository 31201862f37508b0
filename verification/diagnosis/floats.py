"""The functions and laws that claims can name, on arrays of complex floats."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

Value = Any  # a complex array: an axis for each enclosing integral, and a last one for the edits


class Opaque(Exception):
    """This part of a formula cannot be worked out from its tree."""


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{
        name: getattr(np, name)
        for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    **{name: getattr(special, name) for name in ("erf", "erfc")},
    "ln": np.log,
    "atan": np.arctan,
    "coth": lambda x: 1 / np.tanh(x),
    "abs": lambda x: np.abs(x) + 0j,
    "min": lambda *xs: np.minimum.reduce(np.broadcast_arrays(*xs)),
    "max": lambda *xs: np.maximum.reduce(np.broadcast_arrays(*xs)),
    "besseli": lambda order, x: special.iv(order.real, x),
    "gamma_function": special.gamma,
    "real_part": lambda z: z.real + 0j,
    "imaginary_part": lambda z: z.imag + 0j,
}


def applied(function: sp.Lambda, arguments: Sequence[Value]) -> Value:
    """One of the simple formulas that stand in for an unknown function."""
    at = dict(zip(function.variables, arguments, strict=True))

    def value(expr: sp.Expr) -> Value:
        if expr in at or expr.is_number:
            return at[expr] if expr in at else np.array([complex(expr)])
        parts = [value(argument) for argument in expr.args]
        if expr.is_Add or expr.is_Mul:
            return sum(parts) if expr.is_Add else math.prod(parts)
        if expr.is_Pow:
            return parts[0] ** parts[1]
        if expr.func.__name__ not in FUNCTIONS:
            raise Opaque
        return FUNCTIONS[expr.func.__name__](*parts)

    return value(function.expr)


def _chi_square(degrees: Value, centre: Value, x: Value) -> Value:
    bessel = special.iv(degrees.real / 2 - 1, np.sqrt(centre * x))
    return np.exp(-(x + centre) / 2) * (x / centre) ** (degrees / 4 - 0.5) * bessel / 2


# The mean and the variance of each law that a claim can name, and its density.
LAWS: dict[str, Callable[[Value, Value], tuple[Value, Value]]] = {
    "Normal": lambda m, v: (m, v),
    "LogNormal": lambda m, v: (np.exp(m + v / 2), np.exp(2 * m + v) * (np.exp(v) - 1)),
    "Gamma": lambda shape, scale: (shape * scale, shape * scale**2),
    "NoncentralChiSquare": lambda degrees, centre: (degrees + centre, 2 * degrees + 4 * centre),
}
DENSITIES: dict[str, Callable[..., Value]] = {
    "Normal": lambda m, v, x: np.exp(-((x - m) ** 2) / (2 * v)) / np.sqrt(2 * np.pi * v),
    "NoncentralChiSquare": _chi_square,
}
