"""Forcing by powers of t, exponentials, sines and cosines, made part of a constant system.

The derivatives of such a function g span a finite space, so the products g·y are finitely many
more unknowns, provided that no unknown feeds back on itself through a function of time.
"""

from collections.abc import Iterable

import sympy as sp
from sympy.simplify.fu import TR8

from itoforge.derivations.linear_odes.system import LinearSystem, Row, Span, Unknown, closure
from itoforge.symbolic.factoring import factored, total
from itoforge.symbolic.symbols import TIME


def forcing_terms(expr: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """`expr` as Σ c·g(t), each g a product of t, exp, sin and cos of linear functions; or None."""
    if not expr.has(TIME):
        return [(expr, sp.S.One)]
    exponential = expr.replace(
        lambda e: isinstance(e, sp.sinh | sp.cosh), lambda e: e.rewrite(sp.exp)
    )
    terms = []
    for term in sp.Add.make_args(sp.expand(exponential)):
        constant, clock = sp.factor_terms(term).as_independent(TIME, as_Add=False)
        if not all(map(_is_clock, sp.Mul.make_args(clock))):
            return None
        terms.append((constant, clock))
    return terms


def _is_clock(factor: sp.Expr) -> bool:
    if factor.is_Pow:
        return bool(factor.exp.is_Integer and factor.exp > 0 and _is_clock(factor.base))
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
        i, clock = unknown
        products = [(i, span.direction * clock.diff(TIME))]
        products += [(j, clock * a) for j, a in system.rows[i].items()]
        groups: dict[Unknown, list[sp.Expr]] = {}
        for j, product in products:
            for constant, other in forcing_terms(product) or ():
                groups.setdefault((j, other), []).append(constant)
        return {j: a for j, parts in groups.items() if (a := total(parts)) != 0}

    rows = closure([(i, sp.S.One) for i in wanted], row_of)
    starts = {key: system.starts[key[0]] * key[1].xreplace({TIME: span.origin}) for key in rows}
    return LinearSystem(rows, starts).pruned()


def regrouped(expr: sp.Expr, span: Span) -> sp.Expr:
    """A solution from an origin other than 0, with functions of origin and of time elapsed merged.

    For example, sin(ω·s)·cos(ω·(t − s)) + cos(ω·s)·sin(ω·(t − s)) becomes sin(ω·t).
    """
    times = sp.Tuple(span.origin, span.end).free_symbols
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    merged = expr
    for _ in range(2):
        merged = sp.Add(*(c * TR8(wave) for c, wave in _separated(merged, times)))
    for constant, wave in _separated(merged, times):
        groups.setdefault(wave, []).append(constant)
    gathered = sp.Add(*(factored(sp.Add(*parts)) * wave for wave, parts in groups.items()))
    return min(gathered, expr, key=sp.count_ops)


def _separated(expr: sp.Expr, times: set[sp.Symbol]) -> list[tuple[sp.Expr, sp.Expr]]:
    """`expr` multiplied out into pairs of a constant and a function of the times."""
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
