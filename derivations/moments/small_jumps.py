"""Stable forms for small proportional jumps, whose moments such as E[(exp(J) − 1)²] cancel.

Each exponential or power that is 1 for a jump of no size is split into its terms up to first order
and a remainder. The first-order terms then cancel here, and not in floating point.
"""

from dataclasses import replace

import sympy as sp

from itoforge.derivations.branches import explained
from itoforge.derivations.result import Derived
from itoforge.sde.model import Model
from itoforge.symbolic.stable_functions import ExpDiff, LogRatio

_SMALL = sp.Rational(1, 50)  # above this the cancellation costs less than 1e-12
_Terms = list[tuple[sp.Expr, sp.Expr]]  # each is a polynomial, and the rest of its product


def for_small_jumps(model: Model, found: Derived, order: sp.Symbol | None = None) -> Derived:
    """Return the moment with a second stable form, which is taken where its jumps are small."""
    stable = found.stable_expr
    for jump in model.jumps:
        own = sp.Tuple(*jump.coefficients[1:])
        if sp.Tuple(*jump.changes).has(*model.states):
            names = {s for s in own.free_symbols if s in model.parameters}
            stable = _Splitter(names, {order} if order else set()).rewritten(stable)
    return found if stable == found.stable_expr else replace(found, stable=stable)


class _Splitter:
    """Rewrites the sums in which the moments of one jump stand."""

    def __init__(self, names: set[sp.Symbol], orders: set[sp.Symbol]) -> None:
        self._names, self._allowed = names, names | orders

    def rewritten(self, expr: sp.Expr) -> sp.Expr:
        if not expr.has(*self._names) or expr.is_Atom or isinstance(expr, sp.Integral):
            return expr
        if isinstance(expr, sp.Piecewise):
            return type(expr)(*((self.rewritten(value), test) for value, test in expr.args))
        if expr.is_Add and (split := self._split_sum(expr)) is not None:
            return split
        parts = [self.rewritten(a) if isinstance(a, sp.Expr) else a for a in expr.args]
        return expr if tuple(parts) == expr.args else expr.func(*parts)

    def _split_sum(self, total: sp.Expr) -> sp.Expr | None:
        heads, tails, others, sizes = [], [], [], []
        for weight, rest in self._terms(total):
            if rest == 1:
                heads.append(weight)
            elif split := self._split(rest):
                heads.append(weight * split[0])
                tails.append(weight * split[1])
                sizes.append(split[2])
            else:
                others.append(weight * rest)
        apart = [term for head in heads for term in sp.Add.make_args(sp.expand(head))]
        head = sp.Add(*apart)
        if not tails or len(sp.Add.make_args(head)) == len(apart):
            return None
        is_small = sp.And(*(sp.Lt(size, _SMALL, evaluate=False) for size in sizes))
        small = "The jumps are small, so their terms up to first order were cancelled exactly."
        return explained(
            (sp.Add(head, *tails, *others), is_small, small),
            (total, True, "The jumps are large enough for the textbook's sum to keep its digits."),
        )

    def _terms(self, expr: sp.Expr) -> _Terms:
        """Multiply out the sums that hold a moment of the jump."""
        if expr.is_Add:
            return [term for part in expr.args for term in self._terms(part)]
        factors = sp.Mul.make_args(expr)
        weight = sp.Mul(*(f for f in factors if f.is_polynomial()))
        rest = sp.Mul(*(f for f in factors if not f.is_polynomial()))
        if rest.is_Add and rest.has(*self._names):
            return [(weight * inner, part) for inner, part in self._terms(rest)]
        return [(weight, rest)]

    def _split(self, factor: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
        """Return a factor up to first order, its remainder, and the size of its first order."""
        if not factor.has(*self._names) or not factor.free_symbols <= self._allowed:
            return None
        first = second = size = sp.S.Zero
        scale = sp.S.One
        for part in sp.Mul.make_args(factor):
            base, power = part.as_base_exp()
            if base.is_Add and (number := base.as_coeff_Add()[0]) != 0:
                base, scale = sp.expand(base / number), scale * number**power
            x = sp.S.One if base == sp.E else base - 1
            at_zero = (power * x).xreplace(dict.fromkeys(self._names, sp.S.Zero))
            if at_zero != 0 or not (power.is_polynomial() and x.is_polynomial()):
                return None
            first += power * x
            if base != sp.E:
                second += power * x**2 * (LogRatio(2, x) - 1 / base)
                size += sp.Abs(x)
        size = size + sp.Abs(first) if size != sp.Abs(first) else size
        logarithm = first + second
        remainder = second + logarithm**2 * ExpDiff(0, 0, logarithm)
        return scale * (1 + first), scale * remainder, size
