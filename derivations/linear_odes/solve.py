"""The solution of a linear system, with constant or time-dependent coefficients."""

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from itoforge.derivations.linear_odes.constant import ConstantSolver
from itoforge.derivations.linear_odes.forcing import gathered, regrouped, with_forcing_states
from itoforge.derivations.linear_odes.integrals import bound_variables, growth, integral
from itoforge.derivations.linear_odes.substitution import confirm
from itoforge.derivations.linear_odes.system import (
    Forms,
    LinearSystem,
    Row,
    Span,
    Unknown,
    closure,
    shared_dummy,
)
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored
from itoforge.symbolic.stable_functions import Expm1
from itoforge.symbolic.symbols import TIME

_DEEPEST_NESTING = 4


class Solution:
    """All the unknowns of a system at the end of a span, substituted back into their equations.

    `taken` holds the names that a variable of integration must avoid.
    """

    def __init__(
        self, system: LinearSystem, span: Span, domain: Domain, taken: Iterable[object] = ()
    ) -> None:
        self.system, self._span, self._domain = system, span, domain
        self._taken = (*taken, *sp.Tuple(span.origin, span.end).free_symbols)
        self._found: dict[tuple[Unknown, bool], sp.Expr] = {}
        self._extended = None
        if not system.is_constant:
            self._extended = with_forcing_states(system, system.rows, span)
        constant = system if system.is_constant else self._extended
        self._solver = None if constant is None else ConstantSolver(constant, domain)
        self._forms = {i: self._solved({i: sp.S.One}) for i in system.rows}
        self._confirm()

    def forms(self, weights: Row) -> Forms:
        """Return Σ weights[i]·y_i. An unknown that the system lacks is zero."""
        if len(weights) == 1:
            [(unknown, weight)] = weights.items()
            expr, stable = self._forms.get(unknown, (sp.S.Zero, sp.S.Zero))
            return Forms(weight * expr, weight * stable)
        return self._solved(weights)

    def _solved(self, weights: Row) -> Forms:
        if self._solver is None:
            known = [(i, w) for i, w in weights.items() if i in self.system.rows]
            sums = (sp.Add(*(w * self._varying(i, k) for i, w in known)) for k in (False, True))
            return Forms(*sums)
        if self._extended is not None:
            weights = {(i, sp.S.One): w for i, w in weights.items()}
        expr, stable = self._solver.forms(weights, self._span.elapsed)
        is_shifted = self._extended is not None and self._span.origin != 0
        return Forms(regrouped(expr, self._span) if is_shifted else expr, stable)

    def _varying(self, unknown: Unknown, stable: bool) -> sp.Expr:
        """Solve for an unknown by an integrating factor, or by Duhamel's principle."""
        if (unknown, stable) not in self._found:
            varies = self.system.rows[unknown].get(unknown, sp.S.Zero).has(TIME)
            value = self._by_ratio(unknown, stable)
            if value is None:
                value = (self._by_factor if varies else self._by_duhamel)(unknown, stable)
            if _nesting(value) > _DEEPEST_NESTING:
                raise NotDerivable(f"its integrals would nest more than {_DEEPEST_NESTING} deep")
            is_rational = value.is_rational_function() and not value.has(sp.Integral)
            self._found[unknown, stable] = _by_start(value, self.system) if is_rational else value
        return self._found[unknown, stable]

    def _by_ratio(self, unknown: Unknown, stable: bool) -> sp.Expr | None:
        """If y′ = (g + a)·y + a·z with z′ = g·z and y(0) = 0, then y = z·(exp(∫a) − 1)."""
        rows = self.system.rows
        others = [j for j in rows[unknown] if j != unknown]
        if len(others) != 1 or self.system.starts[unknown] != 0:
            return None
        [z] = others
        excess = rows[unknown].get(unknown, 0) - rows[z].get(z, 0) - rows[unknown][z]
        if rows[z].keys() - {z} or sp.expand(excess) != 0:
            return None
        [s] = bound_variables(1, rows[unknown][z], self._taken)
        area = self._integral(sp.S.One, rows[unknown][z], s, stable)
        return self._varying(z, stable) * (Expm1(area) if stable else sp.exp(area) - 1)

    def _by_factor(self, unknown: Unknown, stable: bool) -> sp.Expr:
        span, row = self._span, self.system.rows[unknown]
        self._refuse_feedback(unknown, row.keys() - {unknown})
        forcing = sp.Add(*(a * self._varying(j, stable) for j, a in row.items() if j != unknown))
        s, u = bound_variables(2, forcing, self._taken)
        rate = row[unknown].xreplace({TIME: u})
        whole = growth(rate, u, span, self._domain, stable)
        kernel = growth(rate, u, replace(span, origin=s), self._domain, stable)
        return self.system.starts[unknown] * whole + self._integral(kernel, forcing, s, stable)

    def _integral(self, kernel: sp.Expr, f: sp.Expr, s: sp.Symbol, stable: bool) -> sp.Expr:
        return integral(kernel * f.xreplace({TIME: s}), s, self._span, self._domain, stable)

    def _by_duhamel(self, unknown: Unknown, stable: bool) -> sp.Expr:
        rows, span = self.system.rows, self._span

        def constant_part(i: Unknown) -> Row:
            steady = (j for j in rows[i] if not rows[j].get(j, sp.S.Zero).has(TIME))
            return {j: rows[i][j] for j in steady if not rows[i][j].has(TIME)}

        core = closure([unknown], constant_part)

        def response(starts: Row, elapsed: sp.Expr) -> sp.Expr:
            system = LinearSystem(core, {i: starts.get(i, sp.S.Zero) for i in core}).pruned()
            return ConstantSolver(system, self._domain).forms({unknown: sp.S.One}, elapsed)[stable]

        value = response(self.system.starts, span.elapsed)
        for i, constant in core.items():
            driving = [j for j in rows[i] if j not in constant]
            if driving:
                self._refuse_feedback(i, driving)
                forcing = sp.Add(*(rows[i][j] * self._varying(j, stable) for j in driving))
                [s] = bound_variables(1, forcing, self._taken)
                kernel = response({i: sp.S.One}, replace(span, origin=s).elapsed)
                value += self._integral(kernel, forcing, s, stable)
        return value

    def _refuse_feedback(self, unknown: Unknown, driving: Iterable[Unknown]) -> None:
        if unknown in self.system.needed(driving):
            raise NotDerivable(
                "the equations feed back on each other through time-dependent coefficients, "
                "and such a system has no closed form"
            )

    def _confirm(self) -> None:
        system = self.system
        names: dict[Unknown, sp.Symbol] = {
            i: shared_dummy(f"y{n}") for n, i in enumerate(system.rows)
        }
        slopes = {
            names[i]: sp.Add(*(a * names[j] for j, a in row.items()))
            for i, row in system.rows.items()
        }
        starts = {names[i]: start for i, start in system.starts.items()}
        confirm({names[i]: forms for i, forms in self._forms.items()}, slopes, starts, self._span)


def _nesting(expr: sp.Basic) -> int:
    own = len(expr.limits) if isinstance(expr, sp.Integral) else 0
    return own + max(map(_nesting, expr.args), default=0)


def _by_start(value: sp.Expr, system: LinearSystem) -> sp.Expr:
    """Gather and factor the terms of each starting value in a rational solution."""
    starts = set().union(*(start.free_symbols for start in system.starts.values()))
    if not starts:
        return factored(value)
    return gathered(term.as_independent(*starts, as_Add=False) for term in sp.Add.make_args(value))
