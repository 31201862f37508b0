"""Where a linear system with constant coefficients settles, and when it does."""

from collections.abc import Iterable, Sequence

import sympy as sp

from itoforge.derivations.linear_odes.constant import characteristic_factors
from itoforge.derivations.linear_odes.system import LinearSystem, StateEquations, Unknown
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored, shorter, shortest
from itoforge.symbolic.polynomials import polynomial, power_product
from itoforge.symbolic.printing import text

_LARGEST_BLOCK = 10
_LARGEST_AREA_BLOCK = 3
_LONGEST_AREA = 300  # operations
_MOST_TERMS_TO_MERGE = 6
_SHORT_CONDITION = 6  # operations; comparing longer ones with each other takes seconds
_ELAPSED = sp.Dummy("tau", real=True)


def steady_state(
    system: LinearSystem, domain: Domain
) -> tuple[dict[Unknown, sp.Expr], list[sp.Basic]]:
    """The limit of each unknown, and the conditions under which all of them converge."""
    if not system.is_constant:
        raise NotDerivable("the coefficients depend on time")
    values: dict[Unknown, sp.Expr] = {}
    conditions: list[sp.Basic] = []
    for block in system.blocks:
        if not system.rows[block[0]]:
            values[block[0]] = system.starts[block[0]]
            continue
        if len(block) > _LARGEST_BLOCK:
            raise NotDerivable(f"{len(block)} equations are coupled, too many for a closed form")
        matrix = system.matrix(block)
        for condition in _decay_conditions(matrix):
            if condition is sp.false or domain.implies(sp.Not(condition)):
                reason = "" if condition is sp.false else f"; that would need {text(condition)}"
                raise NotDerivable("its equation does not pull it back" + reason)
            conditions.append(condition)
        forcing = [
            -sp.Add(*(a * values[j] for j, a in system.rows[i].items() if j not in block))
            for i in block
        ]
        adjugate, determinant = _adjugate(matrix)
        solved = (factored(entry / determinant) for entry in adjugate * sp.Matrix(forcing))
        values.update(zip(block, solved, strict=True))
    return values, conditions


def _adjugate(matrix: sp.Matrix) -> tuple[sp.Matrix, sp.Expr]:
    """Return the adjugate and the determinant of a matrix."""
    if matrix.rows == 1:
        return sp.eye(1), matrix[0, 0]
    # By Cayley-Hamilton. SymPy's own adj_det fails where a coefficient of the polynomial is zero.
    exact = matrix.to_DM().to_dense()
    identity = exact.eye(matrix.rows, exact.domain).to_dense()
    _, *middle, last = exact.charpoly()
    adjugate, sign = identity, (-1) ** matrix.rows
    for coefficient in middle:
        adjugate = exact.matmul(adjugate).add(identity.mul(coefficient))
    return -sign * adjugate.to_Matrix(), factored(sign * exact.domain.to_sympy(last))


def _decay_conditions(matrix: sp.Matrix) -> list[sp.Basic]:
    """Return the Liénard–Chipart conditions for all eigenvalues to have negative real parts."""
    if matrix.rows == 1:
        return [_positive(-matrix[0, 0])]
    conditions: list[sp.Basic] = []
    for coefficients, _ in characteristic_factors(matrix):
        a, degree = dict(enumerate([sp.S.One, *coefficients])), len(coefficients)
        hurwitz = sp.Matrix(degree, degree, lambda i, j, a=a: a.get(2 * j - i + 1, 0))
        minors = [hurwitz[:k, :k].det(method="berkowitz") for k in range(degree - 1, 1, -2)]
        conditions += map(_positive, (*coefficients, *minors))
    return conditions


def _positive(expr: sp.Expr) -> sp.Basic:
    """Write expr > 0 without minus signs or a common numerical factor."""
    terms = sp.Add.make_args(sp.expand(expr).primitive()[1])
    below = [-term for term in terms if term.could_extract_minus_sign()]
    above = [term for term in terms if not term.could_extract_minus_sign()]
    return sp.Add(*above) > sp.Add(*below) if above else sp.Add(*below) < 0


def essential(domain: Domain, conditions: Iterable[sp.Basic]) -> tuple[sp.Basic, ...]:
    """The conditions that follow neither from the domain nor from the others."""
    kept = [c for c in dict.fromkeys(conditions) if not domain.implies(c)]
    for condition in list(kept):
        others = [c for c in kept if c != condition and sp.count_ops(c) <= _SHORT_CONDITION]
        is_short = sp.count_ops(condition) <= _SHORT_CONDITION
        if others and is_short and domain.given(*others).implies(condition):
            kept.remove(condition)
    return tuple(kept)


def area_in_unknowns(odes: StateEquations, integrand: sp.Expr, elapsed: sp.Expr) -> sp.Expr | None:
    """Write the integral of a polynomial in the unknowns of some ODEs in those same unknowns.

    Integrating y′ = M·y + b gives ∫y = M⁻¹·(y − y(0) − b·t), which is how a textbook writes
    Vasicek's A in terms of B. Returns None unless M is constant and regular, with small blocks.
    """
    weights = polynomial(integrand, odes.variables) or {}
    system = odes.system(weights)
    if not system.is_constant:
        return None
    areas: dict[Unknown, sp.Expr] = {}
    for block in system.blocks:
        if not any(block[0]):
            areas[block[0]] = _ELAPSED
            continue
        if len(block) > _LARGEST_AREA_BLOCK:
            return None
        adjugate, determinant = _adjugate(system.matrix(block))
        if determinant == 0:
            return None
        changes = [
            power_product(i, odes.variables)
            - system.starts[i]
            - sp.Add(*(a * areas[j] for j, a in system.rows[i].items() if j not in block))
            for i in block
        ]
        solved = adjugate * sp.Matrix(changes)
        for i, entry in zip(block, solved, strict=True):
            areas[i] = entry / determinant
            if sp.count_ops(areas[i]) > _LONGEST_AREA:
                return None
    variables = (*odes.variables, _ELAPSED)
    by_term = [_gathered(w * areas[m], variables) for m, w in weights.items() if m in areas]
    area = sp.Add(*map(sp.factor_terms, by_term))
    if len(by_term) <= _MOST_TERMS_TO_MERGE:
        area = shorter(_gathered(sp.Add(*by_term), variables), area)
    return area.xreplace({_ELAPSED: elapsed})


def _gathered(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """Shorten the coefficients of a polynomial, and bracket the terms that share one."""
    groups: dict[sp.Expr, sp.Expr] = {}
    for monomial, coefficient in (polynomial(expr, variables) or {}).items():
        tidy = shortest(coefficient)
        key, sign = (opposite, -1) if (opposite := shortest(-coefficient)) in groups else (tidy, 1)
        groups[key] = groups.get(key, 0) + sign * power_product(monomial, variables)
    return sp.Add(*(c * products for c, products in groups.items()))
