"""The conditions under which a symmetric matrix with a unit diagonal is a correlation matrix."""

from collections.abc import Iterator
from itertools import combinations
from math import isqrt
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.utilities.iterables import connected_components

_MOST_FOR_MINORS = 4  # n noises have 2ⁿ principal minors, of up to n! terms


class LeastEigenvalue(sp.Function):
    """The least eigenvalue of the correlation matrix with these entries below its diagonal.

    The entries are given row by row.
    """

    runtime_name = "least_eigenvalue"

    @classmethod
    def eval(cls, *entries: sp.Expr) -> sp.Expr | None:
        if all(entry.is_number for entry in entries):
            return sp.Float(cls.evaluate_mp(*entries))
        return None

    def _sympystr(self, printer: Any) -> str:
        return f"least_eigenvalue_of_correlations({printer.stringify(self.args, ', ')})"

    def _eval_is_extended_real(self) -> bool:
        return True

    @classmethod
    def evaluate_mp(cls, *entries: Any) -> Any:
        """Evaluate to 12 decimals, so that a singular matrix gives zero."""
        size = (1 + isqrt(1 + 8 * len(entries))) // 2
        matrix = np.eye(size)
        matrix[np.tril_indices(size, -1)] = [float(entry) for entry in entries]
        return mpmath.mpf(round(float(np.linalg.eigvalsh(matrix)[0]), 12))


def correlation_conditions(correlation: sp.ImmutableMatrix) -> Iterator[sp.Basic]:
    """Require of each group of linked noises no negative principal minor, or eigenvalue."""
    indices = list(range(correlation.rows))
    links = [pair for pair in combinations(indices, 2) if correlation[pair] != 0]
    for group in map(sorted, connected_components((indices, links))):
        if len(group) > _MOST_FOR_MINORS:
            yield LeastEigenvalue(*(correlation[i, j] for i in group for j in group if j < i)) >= 0
            continue
        for i, j in combinations(group, 2):
            yield from (correlation[i, j] >= -1, correlation[i, j] <= 1)
        for size in range(3, len(group) + 1):
            for rows in combinations(group, size):
                block = correlation.extract(list(rows), list(rows))
                if all(sum(entry != 0 for entry in block.row(k)) > 1 for k in range(size)):
                    yield sp.expand(block.det(method="berkowitz")) >= 0
