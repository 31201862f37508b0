"""A stable form as a sum of elementary terms, each accurate although their sum may not be.

The terms are cheap, and their sizes bound the error of their sum. So the runtime can try them
first, and turn to the stable form where they are large.
"""

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.stable_functions import ExpDiff, LogRatio

_MOST_TERMS = 60


def elementary_terms(stable: sp.Expr, time: sp.Symbol) -> tuple[list[sp.Expr], list[sp.Basic]]:
    """The terms of `stable` in its first case, and the conditions of that case.

    Raises NotDerivable if there is nothing to gain, or the case depends on `time`.
    """
    conditions: list[sp.Basic] = []
    expr = _first_case(stable, conditions)
    kinds = {type(f) for f in expr.atoms(sp.Function, sp.Integral)}
    if not kinds & {ExpDiff, LogRatio} or not kinds <= {ExpDiff, LogRatio, sp.exp}:
        raise NotDerivable("the stable form is as quick")
    if any(c.has(time) for c in conditions):
        raise NotDerivable("the price can blow up")
    expr = expr.replace(ExpDiff, _exp_diff).replace(LogRatio, _log_ratio)
    terms = sorted(sp.Add.make_args(sp.Add(*_terms(expr, time))), key=sp.default_sort_key)
    if len(terms) > _MOST_TERMS:
        raise NotDerivable("the terms are too many")
    return terms, conditions


def _first_case(expr: sp.Expr, conditions: list[sp.Basic]) -> sp.Expr:
    if isinstance(expr, sp.Piecewise):
        value, condition = expr.args[0].args
        conditions.append(condition)
        return _first_case(value, conditions)
    if not expr.has(sp.Piecewise):
        return expr
    rebuilt: sp.Expr = expr.func(*(_first_case(argument, conditions) for argument in expr.args))
    return rebuilt


def _exp_diff(*nodes: sp.Expr) -> sp.Expr:
    """Expand ExpDiff by its recurrence. A zero goes last, to leave expm1 of single nodes."""
    distinct = sorted(set(nodes), key=lambda z: (z == 0, sp.default_sort_key(z)))
    if len(distinct) == 1:
        return sp.exp(nodes[0]) / sp.factorial(len(nodes) - 1)
    a, b = distinct[:2]
    gap = a if b == 0 else sp.factor(a - b)
    if len(nodes) == 2:
        return sp.exp(b) * expm1(gap, evaluate=False) / gap
    without_a, without_b = (nodes[:i] + nodes[i + 1 :] for i in map(nodes.index, (a, b)))
    return (_exp_diff(*without_b) - _exp_diff(*without_a)) / gap


def _log_ratio(order: sp.Integer, x: sp.Expr) -> sp.Expr:
    if order == 2:  # in this form its rational part cancels against that of the stable form
        return log1p(x, evaluate=False) / x**2 + 1 / (1 + x) - 1 / x
    head = sum((x / (1 + x)) ** k / k for k in range(1, order))
    return (log1p(x, evaluate=False) - head) / x**order


def _terms(expr: sp.Expr, time: sp.Symbol) -> list[sp.Expr]:
    """Multiply `expr` out, but for sums of parameters and all that is inside a call."""
    if expr.is_Add and expr.has(time):
        return [term for part in expr.args for term in _terms(part, time)]
    if not expr.is_Mul:
        return [expr]
    products = [sp.S.One]
    for factor in expr.args:
        products = [product * term for product in products for term in _terms(factor, time)]
    return products
