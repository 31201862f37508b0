"""Linear systems with constant coefficients, solved block by block.

A block with eigenvalues z0, …, zn has exp(M·t) = Σ tᵏ·exp[z0·t, …, zk·t]·(M − z0)···(M − zk₋₁)
by Newton interpolation, which needs no eigenvectors and holds for equal eigenvalues too.
"""

from collections.abc import Container, Sequence

import sympy as sp

from itoforge.derivations.linear_odes.exponentials import (
    ExpSum,
    Nodes,
    Root,
    combined,
    compact_form,
    factor_count,
    stable_form,
)
from itoforge.derivations.linear_odes.system import Forms, LinearSystem, Row, Unknown, shared_dummy
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.stable_functions import MatrixExp

# Past these sizes a closed form is longer than the matrix, and slow to derive.
_LARGEST_BLOCK = 4
_MOST_TERMS = 400
_MOST_TERMS_WITH_ROOTS = 40
_MOST_FACTORS = 2500
_LARGEST_MATRIX = 21


class ConstantSolver:
    """The solutions of one system, each found once."""

    def __init__(self, system: LinearSystem, domain: Domain) -> None:
        self._system = system
        self._domain = domain
        self._sums: dict[Unknown, ExpSum] = {}
        self._roots: dict[sp.Expr, sp.Dummy] = {}  # square roots in eigenvalues, by radicand
        self._irrational: set[Unknown] = set()
        for block in system.blocks:
            self._solve(block)
            if block[0] not in self._sums or block[0] in self._irrational:
                _require_small(system.needed(block))

    def forms(self, weights: Row, t: sp.Expr) -> Forms:
        """Return Σ weights[i]·y_i after a time t."""
        terms = self._sum(weights)
        if terms is not None and self._irrational.isdisjoint(weights):
            return Forms(compact_form(terms, t), stable_form(terms, t))
        known = [(i, w) for i, w in weights.items() if i in self._system.rows]
        stable = sp.Add(*(w * self._stable(i, t) for i, w in known))
        if terms is None:
            return Forms(stable, stable)
        roots = tuple(Root(name, square) for square, name in self._roots.items())
        values = {root.name: sp.sqrt(root.square) for root in roots}
        return Forms(compact_form(terms, t, roots).xreplace(values), stable)

    def _stable(self, unknown: Unknown, t: sp.Expr) -> sp.Expr:
        if unknown in self._sums and unknown not in self._irrational:
            return stable_form(self._sums[unknown], t)
        order = self._system.needed([unknown])
        return MatrixExp.of(self._system.matrix(order) * t, [self._system.starts[j] for j in order])

    def _sum(self, weights: Row) -> ExpSum | None:
        known = [i for i in weights if i in self._system.rows]
        if any(i not in self._sums for i in known):
            return None
        return combined(self._terms(weights, known))

    def _terms(self, row: Row, kept: Container[Unknown]) -> list[tuple[Nodes, sp.Expr]]:
        return [(n, a * c) for j, a in row.items() if j in kept for n, c in self._sums[j].items()]

    def _solve(self, block: Sequence[Unknown]) -> None:
        rows = self._system.rows
        outside = {j for i in block for j in rows[i]}.difference(block)
        matrix = self._system.matrix(block)
        nodes = self._eigenvalues(matrix) if outside <= self._sums.keys() else None
        if nodes is None:
            return
        irrational = not outside.isdisjoint(self._irrational) or any(
            node.has(sp.I, *self._roots.values()) for node in nodes
        )
        # The start enters as a term with no nodes, and the forcing with those it has.
        inputs = [[((), self._system.starts[i]), *self._terms(rows[i], outside)] for i in block]
        products = [sp.eye(len(block))]
        for node in nodes[:-1]:
            products.append((products[-1] * (matrix - node * sp.eye(len(block)))).expand())
        sums = {
            unknown: combined(
                ((*before, *nodes[: k + 1]), product[i, j] * c)
                for k, product in enumerate(products)
                for j, terms in enumerate(inputs)
                for before, c in terms
                if product[i, j] != 0
            )
            for i, unknown in enumerate(block)
        }
        most = _MOST_TERMS_WITH_ROOTS if irrational else _MOST_TERMS
        if all(len(s) <= most and factor_count(s) <= _MOST_FACTORS for s in sums.values()):
            self._sums.update(sums)
            self._irrational.update(block if irrational else ())

    def _eigenvalues(self, matrix: sp.Matrix) -> list[sp.Expr] | None:
        """Return the eigenvalues with repeats, or None if they take more than square roots."""
        if matrix.rows == 1:
            return [sp.expand(matrix[0, 0])]
        if matrix.rows > _LARGEST_BLOCK:
            return None
        nodes = []
        for coefficients, count in characteristic_factors(matrix):
            if len(coefficients) > 2:
                return None
            if len(coefficients) == 1:
                nodes += [-coefficients[0]] * count
            else:
                middle = -coefficients[0] / 2
                offset = self._square_root(middle**2 - coefficients[1])
                nodes += [middle + offset, middle - offset] * count
        return [sp.expand(node) for node in nodes]

    def _square_root(self, square: sp.Expr) -> sp.Expr:
        """Return one square root, with what stays under the radical held as a symbol."""
        number, rest = sp.factor(square).as_coeff_Mul()
        outer, inner = sp.sqrt(abs(number)).as_coeff_Mul()
        radicand = sp.sign(number) * inner**2
        for part in sp.Mul.make_args(rest):
            base, power = part.as_base_exp() if part.as_base_exp()[1].is_Integer else (part, 1)
            outer, radicand = outer * base ** (power // 2), radicand * base ** (power % 2)
        radicand = sp.expand(radicand)
        if self._domain.implies(radicand <= 0):
            outer, radicand = outer * sp.I, -radicand
        name = shared_dummy(f"root{len(self._roots)}")
        return sp.Mul(outer, 1 if radicand == 1 else self._roots.setdefault(radicand, name))


def _require_small(unknowns: Sequence[Unknown]) -> None:
    if len(unknowns) > _LARGEST_MATRIX:
        raise NotDerivable(
            f"it is the exponential of a matrix of more than {_LARGEST_MATRIX} coupled equations, "
            "too many for a closed form"
        )


def characteristic_factors(matrix: sp.Matrix) -> list[tuple[list[sp.Expr], int]]:
    """The monic factors of the characteristic polynomial, leading 1 left out, with their powers."""
    x = sp.Dummy("x")
    found = []
    determinant = sum(c * x**k for k, c in enumerate(reversed(matrix.charpoly().all_coeffs())))
    for part in sp.Mul.make_args(sp.factor(determinant)):
        base, count = part.as_base_exp()
        if base.has(x):
            leading, *others = sp.Poly(base, x).all_coeffs()
            found.append(([sp.cancel(c / leading) for c in others], int(count)))
    return found
