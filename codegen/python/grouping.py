"""Puts back the brackets that SymPy drops, since in floating point they matter.

SymPy holds γ + (κ + λ) as one flat sum, and (γ − κ)/2 as γ/2 − κ/2. Added from the left, the first
loses a small γ when λ is close to −κ. So a sum that also occurs alone is kept together.
"""

from collections.abc import Iterable, Sequence

import sympy as sp


def node_like(expr: sp.Basic, parts: Sequence[sp.Basic]) -> sp.Basic:
    """A node of the same kind as `expr`, built with none of SymPy's automatic rewriting."""
    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        operation: sp.Expr = expr.func(*parts, evaluate=False)
        return operation
    if isinstance(expr, sp.Tuple):
        return sp.Tuple(*parts)
    node = sp.Basic.__new__(type(expr), *parts)
    if isinstance(expr, sp.And | sp.Or | sp.Max | sp.Min):
        node._argset = frozenset(parts)  # type: ignore[attr-defined]
    return node


class Grouping:
    """Rewrites expressions, keeping together each sum that occurs in `expressions`."""

    def __init__(self, expressions: Iterable[sp.Basic]) -> None:
        sums = sp.Tuple(*expressions).atoms(sp.Add)
        plain = [s for s in sums if not s.atoms(sp.Function, sp.Integral) and s.is_polynomial()]
        self._sums = sorted(
            plain, key=lambda s: (-len(s.args), _minuses(s), sp.default_sort_key(s))
        )
        self._done: dict[sp.Basic, sp.Basic] = {}

    def __call__(self, expr: sp.Basic) -> sp.Basic:
        if expr.is_Atom or isinstance(expr, sp.Integral):
            return expr
        if expr not in self._done:
            self._done[expr] = self._rewritten(expr)
        return self._done[expr]

    def _rewritten(self, expr: sp.Basic) -> sp.Basic:
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Pow and expr.exp.is_Rational and expr.exp < 0 and expr.exp != -1:
            divisor = self(sp.Pow(expr.base, -expr.exp, evaluate=False))
            return node_like(expr, [divisor, sp.S.NegativeOne])
        parts = [self(argument) for argument in expr.args]
        return _product(*parts) if expr.is_Mul else node_like(expr, parts)

    def _sum(self, expr: sp.Basic) -> sp.Expr:
        weights = _weights(expr)
        terms = []
        for known in self._sums:
            wanted = _weights(known)
            ratios = {weights.get(part, 0) / weight for part, weight in wanted.items()}
            is_multiple = len(ratios) == 1 and 0 not in ratios
            if is_multiple and known != expr and self._is_first(known, expr):
                terms.append((ratios.pop(), self(known)))
                weights = {part: w for part, w in weights.items() if part not in wanted}
        terms += [(weight, self(part)) for part, weight in weights.items()]
        sizes = {abs(weight) for weight, _ in terms}
        common = sizes.pop() if len(sizes) == 1 else sp.S.One
        total = sp.Add(*(_product(w / common, part) for w, part in terms), evaluate=False)
        return _product(common, total)

    def _is_first(self, known: sp.Basic, expr: sp.Basic) -> bool:
        """Say whether `expr` may use `known`. Of two proportional sums, only one uses the other."""
        is_earlier = expr not in self._sums or self._sums.index(known) < self._sums.index(expr)
        return is_earlier or len(known.args) < len(expr.args)


def _weights(expr: sp.Basic) -> dict[sp.Expr, sp.Expr]:
    weights: dict[sp.Expr, sp.Expr] = {}
    for term in expr.args:
        weight, part = term.as_coeff_Mul(rational=True)
        weights[part] = weights.get(part, 0) + weight
    return weights


def _minuses(expr: sp.Expr) -> tuple[int, bool]:
    weights = _weights(expr).values()
    return sum(bool(w < 0) for w in weights), any(w.q != 1 for w in weights)


def _product(*parts: sp.Basic) -> sp.Expr:
    factors = [factor for part in parts for factor in sp.Mul.make_args(part)]
    number = sp.Mul(*(f for f in factors if f.is_Rational))
    others = [f for f in factors if not f.is_Rational]
    return sp.Mul(*([] if number == 1 else [number]), *others, evaluate=False)
