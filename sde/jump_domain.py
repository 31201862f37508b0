"""What jumps need in order to make sense, and what they do to the bounds of the states.

An intensity is not negative, a law has valid arguments, and a jump has a finite mean. A state under
a root, or in an intensity, must not jump out of its interval. Any other state that may do so loses
its bound. A condition on time never joins the domain, where it would restrict a claim's own t.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.sde.jumps import Jump
from itoforge.sde.model import Model
from itoforge.sde.size_laws import Interval
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import line
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME

_Box = Mapping[sp.Symbol, Interval]


class IllPosed(NotDerivable):
    """The jumps of a model do not make sense, or are not shown to."""

    def __init__(self, problem: str, remedy: str = "") -> None:
        super().__init__(problem)
        self.remedy = remedy


def allowing_for_jumps(model: Model) -> Model:
    """Add what the jumps need to a model that has the domain and bounds of its continuous part."""
    if not model.jumps or model.domain.is_empty():
        return model
    needs = _Needs(model)
    for jump in model.jumps:
        needs.of_laws(jump)
    needs.widen()
    for jump in model.jumps:
        needs.of_coefficients(jump)
    needs.of_bounds()
    needs.widen()
    return replace(model, domain=needs.domain, bounds=tuple(needs.bounds.values()))


def jump_needs_in_time(model: Model) -> list[sp.Basic]:
    """Return the conditions on time that the jumps of a finished model need, up to any time."""
    if not model.jumps:
        return []
    needs = _NeedsInTime(model)
    for jump in model.jumps:
        needs.of_laws(jump)
        needs.of_coefficients(jump)
    needs.held = dict.fromkeys(model.states, "")
    needs.of_bounds()
    return list(dict.fromkeys(needs.found))


def nonnegative(expr: sp.Expr, box: _Box, domain: Domain) -> list[sp.Basic] | None:
    """Return conditions under which `expr` ≥ 0 throughout the box, or None if none are found.

    They are also necessary if `expr` is linear in each variable, or in its exponential.
    """
    inside = [x for x in box if expr.has(x)]
    if not inside:
        condition = sp.factor_terms(expr) >= 0
        is_impossible = condition is sp.false or domain.implies(sp.Not(condition))
        return None if is_impossible else [condition]
    ends = [c for x in inside for c in (x >= box[x][0], x <= box[x][1])]
    if domain.given(TIME >= 0, *ends).implies(expr >= 0):
        return []
    parts = _sufficient(expr, inside, box)
    found = [nonnegative(part, where, domain) for part, where in parts]
    return [c for each in found for c in each or ()] if parts and None not in found else None


def _sufficient(expr: sp.Expr, inside: list[sp.Symbol], box: _Box) -> list[tuple[sp.Expr, _Box]]:
    """Return simpler expressions, such that `expr` is not negative if none of them is."""
    for x in inside:
        lower, upper = box[x]
        if straight := line(expr, x):
            slope, level = straight
            parts = [slope * lower + level if not lower.is_infinite else -slope]
            parts += [slope * upper + level if not upper.is_infinite else slope]
            if lower.is_infinite and upper.is_infinite:
                return []
            return [(part, box) for part in parts]
        for sign in (1, -1):
            y = sp.Dummy(real=True)
            if not (in_y := expr.xreplace({sp.exp(sign * x): y})).has(x):
                first, last = (sp.exp(sign * end) for end in (lower, upper)[::sign])
                return [(in_y, {**box, y: (first, last)})]
    if expr.is_Add or expr.is_Mul:
        steady, varying = expr.as_independent(*inside, as_Add=bool(expr.is_Add))
        rest = (sp.Add if expr.is_Add else sp.Mul).make_args(varying)
        return [(part, box) for part in (steady, *rest)]
    return [(expr.base, box)] if expr.is_Pow else []


class _Needs:
    """Collects the conditions and the bounds of one model."""

    def __init__(self, model: Model) -> None:
        self.model, self.domain = model, model.domain
        self.bounds = dict(zip(model.states, model.bounds, strict=True))
        continuous = sp.Tuple(*model.drift, model.diffusion, model.correlation, model.rate or 0)
        # The states that must keep their bounds, each with what needs them.
        self.held = {
            x: f"{text(inside)} stands under a root or a logarithm"
            for inside in _radicands(continuous)
            for x in model.states
            if inside.has(x)
        }

    def of_laws(self, jump: Jump) -> None:
        for size in jump.sizes:
            problem = f"{size} is no law"
            remedy = f"the arguments are those of {size.law.signature()}"
            for condition in size.law.conditions:
                if not condition.has(*self._box(jump)):
                    self._need_of_law(condition, problem, remedy)
        for x, change in zip(jump.variables, jump.changes, strict=True):
            conditions: tuple[sp.Basic, ...] = ()
            with suppress(NotDerivable):
                conditions = jump.average(change).conditions
            problem = f"the jump of {x} has no finite mean, with {_laws(jump)}"
            remedy = "check the laws: an exponential one is given by its mean, and not by its rate"
            self._need([c for c in conditions if not c.has(*self.bounds)], problem, remedy)

    def of_coefficients(self, jump: Jump) -> None:
        what = f"the intensity of {jump.counter}"
        self._keep(jump, jump.intensity, what)
        self._keep(jump, jump.risk, f"the price of risk of {jump.counter}")
        for size in jump.sizes:
            for condition in size.law.conditions:
                if condition.has(*self._box(jump)):
                    self._keep(jump, condition.gts - condition.lts, f"an argument of {size}")
        for inside in _radicands(sp.Tuple(*jump.coefficients, jump.risk)):
            self._keep(jump, inside, "what stands under a root or a logarithm")

    def of_bounds(self) -> None:
        """Require that no jump takes a state out of an interval that it must stay in."""
        done: set[sp.Symbol] = set()
        while x := next((y for y in self.held if y not in done), None):
            done.add(x)
            for jump in self.model.jumps:
                for side, gap in self._gaps(jump, x):
                    where = f"{('below', 'above')[side]} {text(self.bounds[x][side])}"
                    problem = f"a jump of {jump.counter} may take {x} {where}, and {self.held[x]}"
                    remedy = "give the jump a size that keeps the state inside"
                    self._hold_states(gap, f"the jump of {x} depends on it")
                    self._need(nonnegative(gap, self._box(jump), self.domain), problem, remedy)

    def widen(self) -> None:
        """Drop each bound that nothing needs, unless the jumps are known to keep to it."""
        for x in self.bounds.keys() - self.held.keys():
            for jump in self.model.jumps:
                for side, gap in self._gaps(jump, x):
                    found = nonnegative(gap, self._box(jump), self.domain)
                    if found is None or not all(map(self.domain.implies, found)):
                        lower, upper = self.bounds[x]
                        self.bounds[x] = (lower, sp.oo) if side else (-sp.oo, upper)
                        return self.widen()
        return None

    def _gaps(self, jump: Jump, x: sp.Symbol) -> list[tuple[int, sp.Expr]]:
        """Return how far inside each finite bound the state is after a jump."""
        after = jump.after[jump.variables.index(x)]
        sides = enumerate(self.bounds[x]) if after != x else ()
        return [(k, (1 - 2 * k) * (after - end)) for k, end in sides if not end.is_infinite]

    def _keep(self, jump: Jump, expr: sp.Expr, what: str) -> None:
        """Require `expr` ≥ 0 at all times."""
        if nonnegative(expr, self._box(jump), self.domain) is None:
            for x in self.bounds:
                if expr.has(x):
                    self._make_positive(x)
        self._hold_states(expr, f"{what} is {text(expr)}")
        remedy = "check its sign"
        if expr.has(*self.bounds):
            remedy = f"use states that cannot fall below zero, or write max({text(expr)}, 0)"
        found = nonnegative(expr, self._box(jump), self.domain)
        self._need(found, f"{what} is {text(expr)}, which may be negative", remedy)

    def _hold_states(self, expr: sp.Expr, why: str) -> None:
        for x in self.bounds:
            if expr.has(x):
                self.held.setdefault(x, why)

    def _make_positive(self, x: sp.Symbol) -> None:
        """Bound a state below by zero, if its noise dies there and its drift can point inward."""
        model, i, at_zero = self.model, self.model.states.index(x), {x: sp.S.Zero}
        if not self.bounds[x][0].is_infinite or any(model.diffusion.row(i).xreplace(at_zero)):
            return
        pushes = [m.drift[i].xreplace(at_zero) for m in (model, model.risk_neutral)]
        if sp.Tuple(*pushes).has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            return
        before, self.bounds[x] = self.bounds[x], (sp.S.Zero, self.bounds[x][1])
        for y in self.bounds:
            if sp.Tuple(*pushes).has(y):
                self._make_positive(y)
        found = [nonnegative(e, self.bounds, self.domain) for e in (model.starts[i], *pushes)]
        if None in found:
            self.bounds[x] = before
            return
        self._hold_states(sp.Add(*map(sp.Abs, pushes)), f"the drift of {x} depends on it")
        conditions = [c for each in found for c in each or ()]
        self._need(conditions, f"{x} may fall below zero", "check its drift and its start")

    def _box(self, jump: Jump) -> _Box:
        return {**self.bounds, **{x: law.support for x, law in jump.sizes}}

    def _need_of_law(self, condition: sp.Basic, problem: str, remedy: str) -> None:
        self._need([condition], problem, remedy)

    def _need(self, conditions: list[sp.Basic] | None, problem: str, remedy: str) -> None:
        if conditions is None:
            raise IllPosed(problem, remedy)
        for needed in conditions:
            condition = _at_first(needed, self.domain) if _is_on_time(needed) else needed
            if not self.domain.implies(condition):
                self.domain = self.domain.given(condition)
                if self.domain.is_empty():
                    raise IllPosed(problem, remedy)


class _NeedsInTime(_Needs):
    """Collects the conditions on time of a model whose domain and bounds are settled."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.found: list[sp.Basic] = []

    def _make_positive(self, x: sp.Symbol) -> None:
        """Leave the bounds as they are."""

    def _need_of_law(self, condition: sp.Basic, problem: str, remedy: str) -> None:
        """Allow a law to be degenerate at an instant."""
        self._need([getattr(condition, "weak", condition)], problem, remedy)

    def _need(self, conditions: list[sp.Basic] | None, problem: str, remedy: str) -> None:
        self.found += filter(_is_on_time, conditions or ())


def _is_on_time(condition: sp.Basic) -> bool:
    """Whether a condition bounds time. One on an unknown function holds at all times instead."""
    return condition.has(TIME) and not condition.has(AppliedUndef)


def _at_first(condition: sp.Basic, domain: Domain) -> sp.Basic:
    """Return what the parameters need for a condition on time to hold just after time 0."""
    if not isinstance(condition, sp.Ge | sp.Gt | sp.Le | sp.Lt):
        return sp.true
    later, gap = domain.given(TIME > 0), condition.gts - condition.lts
    if later.implies(sp.Not(condition)):
        return sp.false
    steady, varying = sp.factor_terms(gap).as_independent(TIME, as_Add=False)
    if (signs := later.signs(varying) - {0}) in ({1}, {-1}):
        steady *= min(signs)
        return steady > 0 if isinstance(condition, sp.Gt | sp.Lt) else steady >= 0
    first = gap.xreplace({TIME: sp.S.Zero})
    return sp.true if first.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I) else first >= 0


def _radicands(expr: sp.Basic) -> list[sp.Expr]:
    roots = {power.base for power in expr.atoms(sp.Pow) if not power.exp.is_integer}
    return list(sp.ordered(roots | {logarithm.args[0] for logarithm in expr.atoms(sp.log)}))


def _laws(jump: Jump) -> str:
    return " and ".join(map(str, jump.sizes))
