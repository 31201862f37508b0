"""The value of an expression in mpmath, by walking its tree, so that no text is ever executed."""

from collections.abc import Callable, Mapping
from typing import Any

import mpmath as mp
import sympy as sp
from mpmath.calculus.quadrature import GaussLegendre
from sympy.core.function import AppliedUndef

from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.functions import COMPARISONS, MPMATH

Value = Any  # an mpmath real or complex number
Point = Mapping[Any, Any]  # a symbol to a number; an unknown function to a callable or a Lambda

_GAUSS = GaussLegendre(mp.mp)
_LARGEST_EXACT = 10**4  # numerator or denominator of an exponent

_SAME_NAME = ("arg", "floor", "besselk", "factorial", "binomial")  # in SymPy and in mpmath
_FUNCTIONS: dict[type, Callable[..., Value]] = {
    **MPMATH,
    **COMPARISONS,
    **{getattr(sp, n): getattr(mp, n) for n in _SAME_NAME},
    sp.ceiling: mp.ceil,
    sp.conjugate: mp.conj,
    sp.Pow: mp.power,
    sp.Add: lambda *terms: mp.fsum(terms),
    sp.Mul: lambda *factors: mp.fprod(factors),
    sp.And: lambda *parts: all(parts),
    sp.Or: lambda *parts: any(parts),
    sp.Not: lambda part: not part,
}


def evaluate(expr: sp.Basic, point: Point, digits: int = 50, degree: int | None = None) -> Value:
    """Evaluate `expr` at `point` with `digits` digits; cancellation may leave fewer right.

    Raises ZeroDivisionError at a pole, and NotDerivable for what has no numerical meaning here.
    A SymPy function of this project takes part by having a class method `evaluate_mp`.
    Integrals are adaptive; with `degree` they take 3·2^(degree − 1) Gauss points, which is what
    makes nested ones affordable.
    """
    with mp.workdps(digits):
        return _Walk({key: _given(value) for key, value in point.items()}, degree).value(expr)


def is_cheap_exactly(expr: sp.Basic, point: Point) -> bool:
    """Say whether exact values can be put into `expr` without making an enormous number."""
    exponents = [power.exp for power in expr.atoms(sp.Pow)]
    exponents += [call.args[0] for call in expr.atoms(sp.gamma)]
    # SymPy turns exp(n·log(b)) into a power.
    exponents += [
        call.exp.replace(sp.log, lambda _: sp.S.One)
        for call in expr.atoms(sp.exp)
        if call.has(sp.log)
    ]
    # An inner exponent comes first, since it is put in to find the outer one.
    for exponent in sp.ordered(e for e in exponents if e.free_symbols):
        value = exponent.xreplace(point)
        if value.is_Rational and max(abs(value.p), value.q) > _LARGEST_EXACT:
            return False
    return True


def _given(value: Any) -> Any:
    if isinstance(value, sp.Lambda):
        return lambda *at: _Walk(dict(zip(value.variables, at, strict=True))).value(value.expr)
    if isinstance(value, sp.Basic):
        return _Walk({}).value(value)
    return value if callable(value) else mp.mpmathify(value)


class _Walk:
    def __init__(self, point: Point, degree: int | None = None) -> None:
        self._point = point
        self._degree = degree
        self._known = dict(point)

    def value(self, expr: sp.Basic) -> Value:
        if expr not in self._known:
            self._known[expr] = self._compute(expr)
        return self._known[expr]

    def _along(self, expr: sp.Basic, variable: sp.Symbol) -> Callable[[Value], Value]:
        return lambda x: _Walk({**self._point, variable: x}, self._degree).value(expr)

    def _integral(self, f: Callable[[Value], Value], lower: Value, upper: Value) -> Value:
        if self._degree is None:
            return mp.quad(f, [lower, upper])
        nodes = _GAUSS.get_nodes(-1, 1, self._degree, mp.mp.prec)
        return mp.fsum(w * f(x) for x, w in _GAUSS.transform_nodes(nodes, lower, upper))

    def _compute(self, expr: sp.Basic) -> Value:
        if expr.is_Atom:
            return _constant(expr)
        if isinstance(expr, sp.Integral):
            *inner, (variable, lower, upper) = expr.limits
            integrand = sp.Integral(expr.function, *inner) if inner else expr.function
            f = self._along(integrand, variable)
            return self._integral(f, self.value(lower), self.value(upper))
        if isinstance(expr, sp.Derivative):
            *inner, (variable, order) = expr.variable_count
            inside = sp.Derivative(expr.expr, *inner) if inner else expr.expr
            return mp.diff(self._along(inside, variable), self.value(variable), int(order))
        if isinstance(expr, sp.Subs):
            at = {v: self.value(p) for v, p in zip(expr.variables, expr.point, strict=True)}
            return _Walk({**self._point, **at}, self._degree).value(expr.expr)
        if isinstance(expr, sp.Piecewise):
            return next((self.value(e) for e, holds in expr.args if self.value(holds)), mp.nan)
        if isinstance(expr, AppliedUndef):
            apply = self._point.get(expr.func)
        else:
            apply = _FUNCTIONS.get(expr.func) or getattr(expr.func, "evaluate_mp", None)
        if apply is None:
            raise NotDerivable(f"{expr.func.__name__} has no numerical value")
        return apply(*map(self.value, expr.args))


def _constant(atom: sp.Basic) -> Value:
    if atom.is_Symbol:
        raise NotDerivable(f"{atom} has no value")
    if not isinstance(atom, sp.Expr):  # true or false
        return bool(atom)
    if atom.is_Rational:
        return mp.mpf(atom.p) / atom.q
    if atom is sp.zoo:
        raise ZeroDivisionError("division by zero")
    special = {sp.oo: mp.inf, -sp.oo: -mp.inf, sp.nan: mp.nan, sp.I: mp.j}
    return special[atom] if atom in special else atom._to_mpmath(mp.mp.prec, allow_ints=False)
