"""The functions and laws that claims can name, on arrays of complex floats."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from itoforge.symbolic.arrays import vectorised
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.functions import BY_SPELLING

Value = Any  # a complex array: an axis for each enclosing integral, and a last one for the edits


class Opaque(Exception):
    """This part of a formula cannot be worked out from its tree."""


def applied(function: sp.Lambda, *arguments: Value) -> Value:
    """Evaluate a formula, such as one that stands in for an unknown function."""
    at = {x.name: value for x, value in zip(function.variables, arguments, strict=True)}
    try:
        return np.atleast_1d(vectorised(function.expr, complex)(at)) + 0j
    except NotDerivable:
        raise Opaque from None


def _from_table(name: str) -> Callable[..., Value]:
    @cache
    def formula(count: int) -> sp.Lambda:
        variables = sp.symbols(f"x:{count}")
        return sp.Lambda(variables, BY_SPELLING[name].sympy(*variables))

    return lambda *arguments: applied(formula(len(arguments)), *arguments)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: _from_table(name) for name in BY_SPELLING},
    "besseli": lambda order, x: special.iv(order.real, x),  # SciPy takes no complex order
    "real_part": lambda z: z.real + 0j,
    "imaginary_part": lambda z: z.imag + 0j,
}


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
