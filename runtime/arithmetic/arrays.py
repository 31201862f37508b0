"""Formulas over NumPy arrays. This class lists every operation that a formula may use."""

from collections.abc import Callable, Sequence
from functools import reduce
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np

from itoforge.runtime.arguments import Array, first_failure
from itoforge.runtime.quadrature import integrate, integrate_one
from itoforge.runtime.scalar_riccati import riccati_blow_up, riccati_integral, riccati_value
from itoforge.runtime.special.exp_diff import exp_diff
from itoforge.runtime.special.log_ratio import log1p, log_ratio
from itoforge.runtime.special.matrix_exp import matrix_exp

# A number of whichever kind the arithmetic works in, or a function of time.
Value: TypeAlias = Any
Formula: TypeAlias = Callable[..., Value]


def _from_scipy(name: str) -> Formula:
    """A special function, imported when it is first used."""
    return lambda *arguments: getattr(import_module("scipy.special"), name)(*arguments)


def _of_floats(function: Formula) -> Formula:
    """`function` with its constant arguments, which are printed as integers, made floats."""
    return lambda *arguments: function(*(float(a) if type(a) is int else a for a in arguments))


class Arithmetic:
    """The operations, by NumPy's names. Subclasses replace them for other kinds of number."""

    exp: Formula = staticmethod(np.exp)
    expm1: Formula = staticmethod(np.expm1)
    log: Formula = staticmethod(np.log)
    log1p: Formula = staticmethod(log1p)
    sqrt: Formula = staticmethod(np.sqrt)
    sin: Formula = staticmethod(np.sin)
    cos: Formula = staticmethod(np.cos)
    tan: Formula = staticmethod(np.tan)
    sinh: Formula = staticmethod(np.sinh)
    cosh: Formula = staticmethod(np.cosh)
    tanh: Formula = staticmethod(np.tanh)
    arcsin: Formula = staticmethod(np.arcsin)
    arccos: Formula = staticmethod(np.arccos)
    arctan: Formula = staticmethod(np.arctan)
    arctan2: Formula = staticmethod(np.arctan2)
    arcsinh: Formula = staticmethod(np.arcsinh)
    arccosh: Formula = staticmethod(np.arccosh)
    arctanh: Formula = staticmethod(np.arctanh)
    abs: Formula = staticmethod(np.abs)
    sign: Formula = staticmethod(np.sign)
    maximum: Formula = staticmethod(np.maximum)
    minimum: Formula = staticmethod(np.minimum)
    real: Formula = staticmethod(np.real)
    imag: Formula = staticmethod(np.imag)
    where: Formula = staticmethod(np.where)
    gamma: Formula = staticmethod(_from_scipy("gamma"))
    lgamma: Formula = staticmethod(_from_scipy("gammaln"))
    erf: Formula = staticmethod(_from_scipy("erf"))
    erfc: Formula = staticmethod(_from_scipy("erfc"))
    besseli: Formula = staticmethod(_from_scipy("iv"))
    exp_diff: Formula = staticmethod(_of_floats(exp_diff))
    log_ratio: Formula = staticmethod(log_ratio)
    matrix_exp: Formula = staticmethod(matrix_exp)
    riccati_value: Formula = staticmethod(riccati_value)
    riccati_integral: Formula = staticmethod(riccati_integral)
    riccati_blow_up: Formula = staticmethod(riccati_blow_up)

    def __init__(self, breaks: Array | None = None) -> None:
        self._breaks = breaks  # known inside an integral, so that nested ones need no search

    def require(self, holds: Any, condition: str, /, **values: Value) -> None:
        """Refuse to go on unless the condition of a formula's derivation holds throughout."""
        if holds is not True and not np.all(holds):
            plain = {name: np.asarray(value) for name, value in values.items()}
            at = first_failure(holds, plain, with_index=False) + ", but " if plain else ""
            raise ValueError(f"{at}this formula holds only if {condition}")

    def choose(self, condition: Any, first: Formula, *rest: Any) -> Value:
        """choose(c1, f1, c2, f2, …, g): the f() whose condition is the first to hold, else g().

        A branch that no element needs is not run.
        """
        holds = np.asarray(condition)
        if holds.all():
            return first()
        otherwise = self.choose(*rest) if len(rest) > 1 else rest[0]()
        return self.where(holds, first(), otherwise) if holds.any() else otherwise

    def integral(self, integrand: Formula, lower: Value, upper: Value, *arguments: Value) -> Value:
        """∫ integrand(fn, s, *arguments) ds from `lower` to `upper`."""
        varying = [i for i, a in enumerate(arguments) if isinstance(a, np.ndarray) and a.ndim]
        arrays = np.broadcast_arrays(lower, upper, *(arguments[i] for i in varying))
        a, b, *columns = (array.ravel() for array in arrays)
        if not (np.isfinite(a).all() and np.isfinite(b).all()):
            raise ValueError("an integral over an infinite time cannot be computed")
        breaks = self._breaks
        if breaks is None:
            breaks = breaks_of(arguments, float(np.maximum(a, b).max(initial=0)))
        inner = Arithmetic(breaks)

        def values(times: Array, owner: Any) -> Value:
            own = list(arguments)
            for i, column in zip(varying, columns, strict=True):
                own[i] = column[owner, None]
            return integrand(inner, times, *own)

        method = integrate if varying else integrate_one
        return method(values, a.astype(float), b.astype(float), breaks).reshape(arrays[0].shape)[()]


# What a subclass must adapt. `require` and `choose` serve any kind of number as they are.
OPERATIONS = tuple(n for n in vars(Arithmetic) if n[0] != "_" and n not in ("require", "choose"))


def breaks_of(arguments: Sequence[Value], horizon: float) -> Array:
    """The times up to `horizon` at which any function among `arguments` jumps or kinks."""
    return reduce(np.union1d, (a.breaks(horizon) for a in arguments if callable(a)), np.empty(0))
