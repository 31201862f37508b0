"""The one table of mathematical functions, which every reader, printer and evaluator consults.

The reciprocal functions, such as sec and arccot, are written in terms of the others as soon as they
are read. Their poles are then denominators, which the algebra already watches. Branches are the
principal ones of the NIST Digital Library of Mathematical Functions, §4.23 and §4.37.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mpmath as mp
import sympy as sp


@dataclass(frozen=True)
class Function:
    """A function, with its names in the notation and in each library."""

    spellings: str  # with spaces between them; the first is the one that is printed
    sympy: Callable[..., Any]  # a SymPy class, or a formula in other functions of the table
    mpmath: Callable[..., Any] | None = None
    numpy: str = ""  # its name in NumPy, or after "special." in SciPy
    runtime: str = ""  # its name in the runtime's `Arithmetic`, if that is not NumPy's
    arity: int | None = 1  # None is two or more
    formula: Callable[[sp.Expr], sp.Expr] | None = None  # the same function in other terms
    # These hold on the whole real line. Smooth means real and analytic.
    is_bounded: bool = False
    is_smooth: bool = False
    has_kink: bool = False  # a corner or a jump


def _arcsine(x: sp.Expr) -> sp.Expr:
    return 2 * sp.atan(x / (1 + sp.sqrt(1 - x**2)))


def _arccosine(x: sp.Expr) -> sp.Expr:
    return sp.pi / 2 - _arcsine(x)


def _arsinh(x: sp.Expr) -> sp.Expr:
    return sp.log(x + sp.sqrt(x**2 + 1))


def _arcosh(x: sp.Expr) -> sp.Expr:
    return sp.log(x + sp.sqrt(x - 1) * sp.sqrt(x + 1))


def _artanh(x: sp.Expr) -> sp.Expr:
    return (sp.log(1 + x) - sp.log(1 - x)) / 2


def _of_reciprocal(function: Callable[..., Any]) -> Callable[[sp.Expr], Any]:
    return lambda x: sp.nan if x.is_zero else function(1 / x)


TABLE = (
    Function("exp", sp.exp, mp.exp, "exp", is_smooth=True),
    Function("log ln", sp.log, mp.log, "log"),
    Function("sqrt", sp.sqrt, numpy="sqrt"),
    Function("abs", sp.Abs, abs, "abs", has_kink=True),
    Function("sign sgn", sp.sign, mp.sign, "sign", is_bounded=True, has_kink=True),
    Function("min", sp.Min, min, "minimum", arity=None, has_kink=True),
    Function("max", sp.Max, max, "maximum", arity=None, has_kink=True),
    Function("sin", sp.sin, mp.sin, "sin", is_bounded=True, is_smooth=True),
    Function("cos", sp.cos, mp.cos, "cos", is_bounded=True, is_smooth=True),
    Function("tan", sp.tan, mp.tan, "tan"),
    Function("cot", lambda x: sp.cos(x) / sp.sin(x)),
    Function("sec", lambda x: 1 / sp.cos(x)),
    Function("csc", lambda x: 1 / sp.sin(x)),
    Function("sinh", sp.sinh, mp.sinh, "sinh", is_smooth=True),
    Function("cosh", sp.cosh, mp.cosh, "cosh", is_smooth=True),
    Function("tanh", sp.tanh, mp.tanh, "tanh", is_bounded=True, is_smooth=True),
    Function("coth", sp.coth, mp.coth, formula=lambda x: 1 / sp.tanh(x)),
    Function("sech", lambda x: 1 / sp.cosh(x)),
    Function("csch", lambda x: 1 / sp.sinh(x)),
    Function("asin arcsin", sp.asin, mp.asin, "arcsin", formula=_arcsine),
    Function("acos arccos", sp.acos, mp.acos, "arccos", formula=_arccosine),
    Function("atan arctan", sp.atan, mp.atan, "arctan", is_bounded=True, is_smooth=True),
    Function("acot arccot", _of_reciprocal(sp.atan)),
    Function("asec arcsec", _of_reciprocal(sp.acos)),
    Function("acsc arccsc", _of_reciprocal(sp.asin)),
    Function("asinh arcsinh arsinh", sp.asinh, mp.asinh, "arcsinh", formula=_arsinh),
    Function("acosh arccosh arcosh", sp.acosh, mp.acosh, "arccosh", formula=_arcosh),
    Function("atanh arctanh artanh", sp.atanh, mp.atanh, "arctanh", formula=_artanh),
    Function("acoth arccoth arcoth", _of_reciprocal(sp.atanh)),
    Function("asech arcsech arsech", _of_reciprocal(sp.acosh)),
    Function("acsch arccsch arcsch", _of_reciprocal(sp.asinh)),
    Function("erf", sp.erf, mp.erf, "special.erf", "erf", is_bounded=True, is_smooth=True),
    Function("erfc", sp.erfc, mp.erfc, "special.erfc", "erfc", is_bounded=True, is_smooth=True),
    Function("gamma_function", sp.gamma, mp.gamma, "special.gamma", "gamma"),
    Function("besseli", sp.besseli, mp.besseli, "special.iv", "besseli", arity=2),
    # These have no spelling, and arise only in derivations.
    Function("", sp.cot, mp.cot, formula=lambda x: sp.cos(x) / sp.sin(x)),
    Function("", sp.atan2, mp.atan2, "arctan2", arity=2),
    Function("", sp.re, mp.re, "real"),
    Function("", sp.im, mp.im, "imag"),
    Function("", sp.loggamma, mp.loggamma, "special.gammaln", "lgamma"),
)

BY_SPELLING = {name: f for f in TABLE for name in f.spellings.split()}
BY_CLASS: dict[Any, Function] = {f.sympy: f for f in TABLE if isinstance(f.sympy, type)}
MPMATH = {kind: f.mpmath for kind, f in BY_CLASS.items() if f.mpmath}
BOUNDED: tuple[Any, ...] = tuple(kind for kind, f in BY_CLASS.items() if f.is_bounded)
SMOOTH: tuple[Any, ...] = tuple(kind for kind, f in BY_CLASS.items() if f.is_smooth)
KINKED: tuple[Any, ...] = tuple(kind for kind, f in BY_CLASS.items() if f.has_kink)
COMPARISONS: dict[type, Callable[..., Any]] = {
    getattr(sp, name): getattr(operator, name.lower())
    for name in ("Eq", "Ne", "Lt", "Le", "Gt", "Ge")
}
# The formulas of these show their branch points, as zeros under a root or a logarithm.
BRANCHED = (sp.asin, sp.acos, sp.asinh, sp.acosh, sp.atanh)

# No model may use one of these as a name of its own. Every other spelling gives way to a model's
# own name, so that a new function breaks no model. This set must therefore never grow.
RESERVED = frozenset(
    {"exp", "log", "ln", "sqrt", "abs", "min", "max", "erf", "erfc", "besseli", "gamma_function"}
    | {"sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "coth"}
)
UNRESERVED = frozenset(BY_SPELLING.keys() - RESERVED)


def by_formula(call: sp.Expr) -> sp.Expr:
    """Write a call by the table's formula for its function, if there is one."""
    known = BY_CLASS.get(call.func)
    return known.formula(call.args[0]) if known and known.formula else call
