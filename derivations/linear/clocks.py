"""Forcing by powers of t, exponentials, sines and cosines, made part of a constant system.

The derivatives of such a function g span a finite space, so the products g·y are finitely many
more unknowns, provided that no unknown feeds back on itself through a function of time.
"""

from collections.abc import Hashable, Iterable

import sympy as sp

from itoforge.derivations.linear.system import LinearSystem, Row, Span, closure
from itoforge.derivations.polynomials import total
from itoforge.derivations.symbols import TIME


def clock_terms(expr: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]] | None:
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


def with_clocks(
    system: LinearSystem, wanted: Iterable[Hashable], span: Span
) -> LinearSystem | None:
    """The constant system whose unknown (i, g) is g·y_i, or None if there is none."""
    inside = (system.matrix(block) for block in system.blocks)
    if any(m.has(TIME) for m in inside) or any(clock_terms(a) is None for a in system.coefficients):
        return None

    def row_of(unknown: tuple[Hashable, sp.Expr]) -> Row:
        i, clock = unknown
        products = [(i, span.direction * clock.diff(TIME))]
        products += [(j, clock * a) for j, a in system.rows[i].items()]
        groups: dict[Hashable, list[sp.Expr]] = {}
        for j, product in products:
            for constant, other in clock_terms(product) or ():
                groups.setdefault((j, other), []).append(constant)
        return {j: a for j, parts in groups.items() if (a := total(parts)) != 0}

    rows = closure([(i, sp.S.One) for i in wanted], row_of)
    starts = {
        key: system.starts[key[0]] * key[1].xreplace({TIME: span.origin})  # type: ignore[index]
        for key in rows
    }
    return LinearSystem(rows, starts).pruned()
