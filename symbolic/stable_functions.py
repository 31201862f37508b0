"""The special functions in which stable forms are written.

Each is smooth where a textbook formula has a removable singularity, and its derivatives are
functions of the same kind, so the sensitivities of a stable form are stable too.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import Any, TypeVar

import mpmath
import sympy as sp

_Formula = TypeVar("_Formula", bound=sp.Basic)
_GUARD_BITS = 30


class ExpDiff(sp.Function):
    """exp[z0, …, zn], the divided difference of exp: ExpDiff(0, z) = (e^z − 1)/z.

    It is entire and symmetric, and positive for real nodes. Nodes may repeat.
    """

    @classmethod
    def eval(cls, *nodes: sp.Expr) -> sp.Expr | None:
        if len(set(nodes)) == 1:
            return sp.exp(nodes[0]) / sp.factorial(len(nodes) - 1)
        ordered = tuple(sorted(nodes, key=sp.default_sort_key))
        return None if ordered == nodes else cls(*ordered)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return ExpDiff(*self.args, self.args[argindex - 1])

    def _eval_is_extended_real(self) -> bool | None:
        return True if all(node.is_extended_real for node in self.args) else None

    def elementary(self) -> sp.Expr:
        """Write the function in exponentials, which is singular where two unlike nodes meet."""
        parts = partial_fractions([sp.expand(node) for node in self.args])
        return sp.Add(*(weight * sp.exp(node) for (node, _), weight in parts.items()))

    @classmethod
    def evaluate_mp(cls, *nodes: Any) -> Any:
        """Evaluate by Newton's table, with as many extra bits as its differences can cancel."""
        points = sorted(map(mpmath.mpmathify, nodes), key=lambda z: (z.real, z.imag))
        closest = min((mpmath.mag(a - b) for a, b in combinations(points, 2) if a != b), default=0)
        with mpmath.extraprec(_GUARD_BITS + len(points) * (8 + max(0, -closest))):
            column = [mpmath.exp(z) for z in points]
            for order in range(1, len(points)):
                column = [
                    column[i] / order if a == b else (column[i + 1] - column[i]) / (b - a)
                    for i, (a, b) in enumerate(zip(points, points[order:], strict=False))
                ]
        return +column[0]


class LogRatio(sp.Function):
    """LogRatio(n, x) = ∫₀¹ sⁿ⁻¹/(1 + x·s)ⁿ ds for x > −1 and an integer n ≥ 1.

    LogRatio(1, x) = log(1 + x)/x, and the higher orders are its derivatives, scaled.
    """

    @classmethod
    def eval(cls, order: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        return 1 / order if x == 0 else None

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        order, x = self.args
        return -order * LogRatio(order + 1, x) if argindex == 2 else sp.S.Zero

    def _eval_is_extended_real(self) -> bool | None:
        return True if self.args[1].is_extended_real else None

    def elementary(self) -> sp.Expr:
        """Write the function with a logarithm, which is singular at x = 0."""
        order, x = self.args
        head: sp.Expr | int = sum((x / (1 + x)) ** k / k for k in range(1, order))
        return (sp.log(1 + x) - head) / sp.Pow(x, order)

    @classmethod
    def evaluate_mp(cls, order: Any, x: Any) -> Any:
        n = int(order)
        if x == 0:
            return mpmath.mpf(1) / n
        with mpmath.extraprec(_GUARD_BITS + n * max(0, -mpmath.mag(x))):
            value = (mpmath.log(1 + x) - sum((x / (1 + x)) ** k / k for k in range(1, n))) / x**n
        return +value


class Expm1(sp.Function):
    """e^x − 1. Unlike x·ExpDiff(0, x), it may be given an infinite x."""

    runtime_name = "expm1"
    evaluate_mp = staticmethod(mpmath.expm1)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.exp(self.args[0])

    def elementary(self) -> sp.Expr:
        return sp.exp(self.args[0]) - 1


class MatrixExp(sp.Function):
    """MatrixExp(n, M₁₁, M₁₂, …, Mₙₙ, v₁, …, vₙ): the first component of exp(M)·v.

    It stands in where eigenvalues may be complex or have no short closed form.
    """

    @classmethod
    def of(cls, matrix: sp.MatrixBase, vector: Sequence[sp.Expr]) -> sp.Expr:
        """The first component of exp(matrix)·vector."""
        return cls(matrix.rows, *matrix, *vector)

    @classmethod
    def eval(cls, size: sp.Expr, *entries: sp.Expr) -> sp.Expr | None:
        matrix, vector = entries[: -int(size)], entries[-int(size) :]
        return vector[0] if all(e == 0 for e in matrix) or all(e == 0 for e in vector) else None

    @property
    def matrix(self) -> sp.ImmutableMatrix:
        size = int(self.args[0])
        return sp.ImmutableMatrix(size, size, self.args[1:-size])

    @property
    def vector(self) -> tuple[sp.Expr, ...]:
        return tuple(self.args[-int(self.args[0]) :])

    def _eval_is_extended_real(self) -> bool | None:
        return True if all(entry.is_extended_real for entry in self.args) else None

    def _sympystr(self, printer: Any) -> str:
        matrix, vector = (printer.doprint(x) for x in (self.matrix.tolist(), list(self.vector)))
        return f"first(expm({matrix})*{vector})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        matrix, vector = (printer.doprint(x) for x in (self.matrix, sp.Matrix(self.vector)))
        return rf"\left(\exp{matrix}{vector}\right)_{{1}}" + (f"^{{{exp}}}" if exp else "")

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        # The derivative of exp(M) is the upper right block of exp([[M, M′], [0, M]])
        # (Van Loan, 1978).
        matrix, change = self.matrix, self.matrix.diff(variable)
        moved = [entry.diff(variable) for entry in self.vector]
        if all(entry == 0 for entry in change):
            return MatrixExp.of(matrix, moved)
        doubled = matrix.row_join(change).col_join(sp.zeros(matrix.rows).row_join(matrix))
        return MatrixExp.of(doubled, [*moved, *self.vector])

    @classmethod
    def evaluate_mp(cls, size: Any, *entries: Any) -> Any:
        n = int(size)
        matrix = mpmath.matrix([entries[row * n : (row + 1) * n] for row in range(n)])
        with mpmath.extraprec(_GUARD_BITS):
            value = mpmath.fdot(mpmath.expm(matrix)[0, :], entries[n * n :])
        return +value


def partial_fractions(nodes: Sequence[sp.Expr]) -> dict[tuple[sp.Expr, int], sp.Expr]:
    """The weights w with tⁿ·exp[z0·t, …, zn·t] = Σ w[z, k]·tᵏ·e^(z·t).

    Nodes that are equal must be written alike.
    """
    counts = Counter(nodes)
    weights = {}
    for node, count in counts.items():
        # The Taylor coefficients, at this node, of 1/Π(z − other).
        series = [sp.S.One] + [sp.S.Zero] * (count - 1)
        for other in nodes:
            if other != node:
                # One sign and scale for each gap lets equal denominators meet.
                scale: sp.Expr
                scale, gap = (node - other).as_content_primitive()
                scale, gap = (-scale, -gap) if gap.could_extract_minus_sign() else (scale, gap)
                for k in range(count):
                    series[k] = (series[k] - (series[k - 1] if k else 0)) / gap / scale
        for power in range(count):
            weights[node, power] = series[count - 1 - power] / sp.factorial(power)
    return weights


def elementary(expr: _Formula) -> _Formula:
    """Write out each ExpDiff, LogRatio and Expm1 in exp and log."""
    kinds = (ExpDiff, LogRatio, Expm1)
    return expr.replace(lambda e: isinstance(e, kinds), lambda e: e.elementary())
