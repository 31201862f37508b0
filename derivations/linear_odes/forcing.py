"""Forcing by powers of t, exponentials, sines and cosines, made part of a constant system.

The derivatives of such a function g span a finite space, so the products g·y are finitely many
more unknowns, provided that no unknown feeds back on itself through a function of time.
"""

from collections.abc import Iterable

import sympy as sp
from sympy.simplify.fu import TR8

from itoforge.derivations.linear_odes.system import LinearSystem, Row, Span, Unknown, closure
from itoforge.symbolic.factoring import factored, shorter
from itoforge.symbolic.polynomials import collected
from itoforge.symbolic.symbols import TIME


def forcing_terms(expr: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """Split `expr` into terms c·g(t), each g a product of t, exp, sin and cos; or return None."""
    if not expr.has(TIME):
        return [(expr, sp.S.One)]
    exponential = expr.replace(
        lambda e: isinstance(e, sp.sinh | sp.cosh), lambda e: e.rewrite(sp.exp)
    )
    terms = []
    for term in sp.Add.make_args(sp.expand(exponential)):
        constant, g = sp.factor_terms(term).as_independent(TIME, as_Add=False)
        if not all(map(_is_forcing, sp.Mul.make_args(g))):
            return None
        terms.append((constant, g))
    return terms


def _is_forcing(factor: sp.Expr) -> bool:
    if factor.is_Pow:
        return bool(factor.exp.is_Integer and factor.exp > 0 and _is_forcing(factor.base))
    if isinstance(factor, sp.exp | sp.sin | sp.cos):
        return not factor.args[0].diff(TIME).has(TIME)
    return factor in (TIME, 1)


def with_forcing_states(
    system: LinearSystem, wanted: Iterable[Unknown], span: Span
) -> LinearSystem | None:
    """The constant system whose unknown (i, g) is g·y_i, or None if there is none."""
    inside = (system.matrix(block) for block in system.blocks)
    if any(m.has(TIME) for m in inside) or any(
        forcing_terms(a) is None for a in system.coefficients
    ):
        return None

    def row_of(unknown: tuple[Unknown, sp.Expr]) -> Row:
        i, g = unknown
        products = [(i, span.direction * g.diff(TIME))]
        products += [(j, g * a) for j, a in system.rows[i].items()]
        return collected(((j, h), c) for j, term in products for c, h in forcing_terms(term) or ())

    rows = closure([(i, sp.S.One) for i in wanted], row_of)
    starts = {key: system.starts[key[0]] * key[1].xreplace({TIME: span.origin}) for key in rows}
    return LinearSystem(rows, starts).pruned()


def regrouped(expr: sp.Expr, span: Span) -> sp.Expr:
    """Merge the functions of the origin and of the time elapsed in a solution.

    For example, sin(ω·s)·cos(ω·(t − s)) + cos(ω·s)·sin(ω·(t − s)) becomes sin(ω·t).
    """
    times = sp.Tuple(span.origin, span.end).free_symbols
    merged = expr
    for _ in range(2):
        merged = sp.Add(*(c * TR8(wave) for c, wave in _separated(merged, times)))
    return shorter(gathered(_separated(merged, times)), expr)


def gathered(products: Iterable[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    """Return Σ c·g over the pairs (c, g), with one factored coefficient for each g."""
    sums: dict[sp.Expr, sp.Expr] = {}
    for coefficient, g in products:
        sums[g] = sums.get(g, 0) + coefficient
    return sp.Add(*(factored(coefficient) * g for g, coefficient in sums.items()))


def _separated(expr: sp.Expr, times: set[sp.Symbol]) -> list[tuple[sp.Expr, sp.Expr]]:
    """Multiply `expr` out into pairs of a constant and a function of the times."""
    if not expr.has(*times):
        return [(expr, sp.S.One)]
    if expr.is_Add:
        return [pair for term in expr.args for pair in _separated(term, times)]
    is_power = expr.is_Pow and expr.exp.is_Integer and expr.exp > 0
    if not (is_power or expr.is_Mul):
        return [(sp.S.One, expr.func(*map(sp.expand, expr.args)) if expr.args else expr)]
    pairs = [(sp.S.One, sp.S.One)]
    for factor in [expr.base] * int(expr.exp) if is_power else expr.args:
        pairs = [(a * b, f * g) for a, f in pairs for b, g in _separated(factor, times)]
    signed = ((c, sp.powsimp(wave, combine="exp").as_coeff_Mul()) for c, wave in pairs)
    return [(c * number, wave) for c, (number, wave) in signed]
