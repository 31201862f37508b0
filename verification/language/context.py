"""A model under a claim's conditions: equalities are put in, and the rest narrow the domain."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import cast

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.sde.model import Model
from itoforge.sde.wellposed import (
    inflow_conditions,
    noisy_ends,
    with_implied_domain,
    with_own_bounds,
)
from itoforge.symbolic.algebra.cases import (
    Aside,
    NeedsCases,
    Undecided,
    is_nonnegative,
    is_real,
    set_aside,
    sign,
    stated,
    without,
)
from itoforge.symbolic.algebra.inequalities import ALWAYS, factors, holds
from itoforge.symbolic.algebra.limits import NoValue, substituted
from itoforge.symbolic.algebra.normal_form import vanishes
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.domains.signs import NONPOSITIVE
from itoforge.symbolic.functions import KINKED
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME
from itoforge.verification.integrals import Formula
from itoforge.verification.language.roots import real_and_imaginary, real_roots, with_values

# In a model's coefficients t is the running time, so the claim's own t goes in under this name.
HELD = sp.Dummy("t", real=True)

_MOST_NESTED = 6  # how often an equality may give way to those of its factors or its cases

Solved = tuple[sp.Symbol, sp.Expr]


class Guarded(sp.Function):
    """A function whose arguments keep their branches."""


@dataclass(frozen=True)
class _Forgotten:
    variable: sp.Symbol


@dataclass(frozen=True)
class Context:
    """`steps` are conditions and solved equalities, each in terms of what those before it leave."""

    base: Model
    steps: tuple[sp.Basic | Solved | _Forgotten, ...] = ()
    functions: tuple[tuple[sp.FunctionClass, sp.Lambda], ...] = ()  # those that are given

    @property
    def values(self) -> dict[sp.Symbol, sp.Expr]:
        return _replayed(self)[0]

    @property
    def domain(self) -> Domain:
        return _replayed(self)[1]

    @cached_property
    def model(self) -> Model:
        """The real-world model, with all that is known of its parameters."""
        return self._specialised(self.base)

    @cached_property
    def pricing(self) -> Model:
        return self._specialised(self.base.risk_neutral)

    @cached_property
    def spoken_states(self) -> tuple[sp.Symbol, ...]:
        """The states whose values a condition is about."""
        steps = (sp.Tuple(*s) if isinstance(s, tuple) else s for s in self.steps)
        said = sp.Tuple(*(s for s in steps if isinstance(s, sp.Basic))).free_symbols
        return tuple(x for x in self.base.states if x in said)

    @property
    def speaks_of_states(self) -> bool:
        return bool(self.spoken_states)

    def assuming(self, *conditions: sp.Basic) -> "Context":
        """Add these inequalities, in which the context's equalities are already put in."""
        # A bound that an equality may do away with still holds then, if it was given.
        known = {sp.true, *self.domain.conditions} - (_loose_bounds(self.base).keys() - self.steps)
        new = [c for c in map(set_aside, map(sp.S, conditions)) if c not in known]
        return _shared(replace(self, steps=(*self.steps, *new)))

    def condition(self, condition: sp.Basic) -> sp.Basic:
        """Put the context's equalities into a condition."""
        return with_values(sp.S(condition), self.values, self.domain)

    def split(self, condition: sp.Basic, depth: int = _MOST_NESTED) -> list["Context"]:
        """Return contexts that together make up the part of this one where the condition holds."""
        try:
            return list(self._split(self.condition(condition), depth))
        except TypeError:
            return []  # a side has no real value here

    def released(self, variable: sp.Symbol) -> "Context":
        """Drop the equalities in which a variable takes part, so that it can vary."""
        kept = (s for s in self.steps if not (isinstance(s, tuple) and sp.Tuple(*s).has(variable)))
        return _shared(replace(self, steps=tuple(kept)))

    def forgetting(self, variable: sp.Symbol) -> "Context":
        """Drop the inequalities in which a variable takes part."""
        return _shared(replace(self, steps=(*self.steps, _Forgotten(variable))))

    def defining(self, unknown: sp.FunctionClass, body: sp.Expr) -> "Context":
        """Replace an unknown function by a formula in t."""
        known = sp.Lambda(TIME, body)

        def put(expr: Formula) -> Formula:
            return expr.replace(unknown, known)

        base = self.base
        new = sorted(body.free_symbols - {TIME, *base.parameters}, key=str)
        model = replace(
            base,
            drift=tuple(map(put, base.drift)),
            diffusion=base.diffusion.applyfunc(put),
            correlation=base.correlation.applyfunc(put),
            rate=None if base.rate is None else put(base.rate),
            risk=tuple(map(put, base.risk)),
            further_terms=tuple(term.mapped(put) for term in base.further_terms),
            parameters=(*base.parameters, *new),
            functions=tuple(f for f in base.functions if f != unknown),
            domain=Domain(integers=base.domain.integers).given(*map(put, base.domain.conditions)),
        )
        steps = tuple(put(step) if isinstance(step, sp.Basic) else step for step in self.steps)
        model = with_own_bounds(with_implied_domain(model))
        return Context(model, steps, (*self.functions, (unknown, known)))

    def defined(self, expr: sp.Expr) -> sp.Expr:
        """Put the given functions into `expr`."""
        for unknown, known in self.functions:
            expr = expr.replace(unknown, known)
        return expr

    def restricted(self, expr: sp.Expr) -> sp.Expr:
        """Put the context's equalities into `expr`."""
        return substituted(expr, self.values, self.domain)

    def presuppose(self, condition: sp.Basic) -> None:
        """Narrow the claim to where it has a meaning."""
        if not self.domain.implies(condition):
            raise NeedsCases(condition)

    def decides(self, condition: sp.Basic) -> bool:
        """Say whether the condition holds. Raises NeedsCases if it does so only in part."""
        if isinstance(condition, sp.And | sp.Or):
            combine = all if isinstance(condition, sp.And) else any
            return combine(self.decides(part) for part in sp.ordered(condition.args))
        if isinstance(condition, sp.ITE):
            test, then, otherwise = condition.args
            return self.decides(then if self.decides(test) else otherwise)
        if isinstance(condition, sp.Rel):
            condition = condition.func(self.resolved(condition.lhs), self.resolved(condition.rhs))
        for answer, case in ((True, condition), (False, sp.Not(condition))):
            if self.domain.implies(set_aside(case)):
                return answer
        raise NeedsCases(condition, sp.Not(condition))

    def require(self, conditions: tuple[sp.Basic, ...], what: str) -> None:
        """Raise Undecided unless the conditions of a derived result hold."""
        for condition in conditions:
            if not self.decides(condition):
                raise Undecided(f"{what} is derived only if {text(condition)}")

    def resolved(self, expr: sp.Expr) -> sp.Expr:
        """Choose the branch of each abs, min, max and piecewise formula in `expr`."""
        if not expr.has(*KINKED, sp.Piecewise):
            return expr
        if isinstance(expr, sp.Piecewise):
            return self.resolved(next(value for value, case in expr.args if self.decides(case)))
        if isinstance(expr, sp.Integral | sp.Derivative | sp.Subs | Guarded):
            return expr
        parts = [self.resolved(argument) for argument in expr.args]
        if isinstance(expr, sp.Abs | sp.sign) and self._has_sign(parts[0]):
            if isinstance(expr, sp.sign):
                return sp.S(sign(self.restricted(parts[0]), self.domain))
            return parts[0] if self.precedes(sp.S.Zero, parts[0]) else -parts[0]
        if isinstance(expr, sp.Min | sp.Max):
            is_min = isinstance(expr, sp.Min)
            return reduce(lambda a, b: a if self.precedes(a, b) == is_min else b, parts)
        return cast(sp.Expr, expr.func(*parts))

    def _has_sign(self, expr: sp.Expr) -> bool:
        """Whether `expr` is real here, so that its size is itself or its negative."""
        if expr.has(sp.I):
            return False
        there = self.restricted(expr)
        return not {-1, 1} <= self.domain.signs(there) or is_real(there, self.domain)

    def precedes(self, first: sp.Expr, second: sp.Expr) -> bool:
        """True if first ≤ second throughout, False if second ≤ first throughout."""
        if first.is_infinite or second.is_infinite:
            return first is -sp.oo or second is sp.oo
        return is_nonnegative(self.restricted(second - first), self.domain)

    def is_empty(self) -> bool:
        """Whether the conditions are shown to contradict each other."""
        conditions = self.domain.conditions
        return self.domain.is_empty() or any(
            _contradicts(c, Domain(tuple(d for d in conditions if d != set_aside(c))))
            for c in stated(self.domain)[::-1]
            if c not in self.base.state_domain.conditions
        )

    def _split(self, condition: sp.Basic, depth: int) -> Iterator["Context"]:
        if isinstance(condition, sp.Or):
            for part in sp.ordered(condition.args):
                yield from self.split(part)
        elif isinstance(condition, sp.And):
            first, *others = sorted(sp.ordered(condition.args), key=lambda c: c.func is not sp.Eq)
            for context in self.split(first):
                yield from context.split(sp.And(*others))
        elif isinstance(condition, sp.Not | sp.ITE):
            yield from self.split(sp.to_nnf(condition, simplify=False))
        elif condition.has(sp.zoo, sp.nan):
            return
        elif isinstance(condition, sp.Eq):
            for case in self._solved(condition, depth):
                if not case.domain.is_empty():
                    yield from case._confirmed(condition, self, depth)
        elif isinstance(condition, sp.Ge | sp.Le) and self._is_tight(condition):
            yield from self.split(sp.Eq(*condition.args), depth - 1)
        elif not (narrowed := self.assuming(condition)).domain.is_empty():
            yield narrowed

    def _is_tight(self, condition: sp.Rel) -> bool:
        """Whether a weak inequality can hold only as an equality, as t <= 0 can."""
        gap = condition.gts - condition.lts
        return bool(gap.is_polynomial()) and self.domain.signs(gap) == NONPOSITIVE

    def _confirmed(self, equation: sp.Eq, before: "Context", depth: int) -> list["Context"]:
        """Put a solution back into its equation, and keep the part on which that holds.

        A zero of the numerator need be none of the quotient: (exp(k·t) − 1)/k is t at k = 0.
        """
        gap = equation.lhs - equation.rhs
        if self.values == before.values or gap.is_polynomial():
            return [self]
        try:
            rest = self.restricted(gap)
        except NoValue:
            return []
        if vanishes(rest, self.domain):
            return [self]
        return self.split(sp.Eq(rest, 0), depth - 1)

    def _solved(self, equation: sp.Eq, depth: int) -> Iterator["Context"]:
        gap = equation.lhs - equation.rhs
        if 0 not in self.domain.signs(gap):
            return
        if vanishes(gap, self.domain):
            yield self
            return
        if gap.has(sp.I):
            parts = real_and_imaginary(gap)
            both = sp.And(*(sp.Eq(part, 0) for part in parts))
            yield from self.split(both, depth) if parts else [self.assuming(Aside(equation))]
            return
        # A state is solved for first and a time last; otherwise the left side gives way.
        unknowns = sorted(
            sp.ordered(gap.free_symbols),
            key=lambda x: (
                x not in self.base.states,
                x == TIME or x in self.domain.integers,
                x != equation.lhs,
                x != equation.rhs,
            ),
        )
        linear = [(x, slope) for x in unknowns if not (slope := gap.diff(x)).has(x) and slope != 0]
        for x, slope in linear:
            if 0 not in self.domain.signs(slope):
                yield self.setting(x, -gap.xreplace({x: 0}) / slope)
                return
        if depth <= 0:
            yield self.assuming(equation)
            return
        zeros = [f for f, n in factors(gap, self.domain) if n > 0 and 0 in self.domain.signs(f)]
        if len(zeros) != 1 or (depth > _MOST_NESTED - 2 and (zeros[0] / gap).cancel().free_symbols):
            for factor in zeros:
                yield from self.split(sp.Eq(factor, 0), depth - 1)
            return
        for x in (*(x for x, _ in linear), *unknowns):
            try:
                roots = real_roots(gap, x, self.domain)
            except NeedsCases as need:
                cases = [case for each in need.conditions for case in self.split(each)]
                if self in cases:
                    continue
                yield from (solved for case in cases for solved in case.split(equation, depth))
                return
            if roots:
                yield from (self.setting(x, root) for root in roots)
                return
        yield self.assuming(equation)

    def setting(self, x: sp.Symbol, value: sp.Expr) -> "Context":
        """Add the equality x = value, where no symbol of `value` is solved for already."""
        return _shared(replace(self, steps=(*self.steps, (x, value))))

    def _specialised(self, model: Model) -> Model:
        values = {
            x: v.xreplace({TIME: HELD}) for x, v in self.values.items() if x in model.parameters
        }
        plain = replace(model, risk=(sp.S.Zero,) * len(model.risk), domain=Domain())
        plain = plain.specialised(values)
        of_jumps = (jump.coefficients for jump in plain.jumps)
        if sp.Tuple(*plain.drift, plain.diffusion, *plain.starts, *of_jumps).has(sp.zoo, sp.nan):
            raise Undecided("under these conditions a coefficient of the SDE has no value")
        own = {*plain.parameters, ALWAYS}
        known = [
            c.xreplace({ALWAYS: TIME})
            for c in self.domain.conditions
            if c.free_symbols <= own and c.func is not Aside
        ]
        domain = Domain(tuple(known), self.domain.integers & own)
        if not values and set(known) <= set(model.domain.conditions):
            return replace(plain, domain=domain)
        return with_own_bounds(with_implied_domain(replace(plain, domain=domain)))


@lru_cache(maxsize=1024)
def _shared(context: Context) -> Context:
    """Return one instance for all equal contexts, so that they share its cached model."""
    return context


def opening(model: Model) -> Context:
    """Return the context of a model with no further condition."""
    return _shared(Context(with_own_bounds(model)))


def for_all_times(condition: sp.Basic) -> tuple[sp.Basic, ...]:
    """Return an assumption, and if it is about an unknown function, its form for every time."""
    is_universal = any(value.args == (TIME,) for value in condition.atoms(AppliedUndef))
    return (condition, condition.xreplace({TIME: ALWAYS})) if is_universal else (condition,)


@lru_cache(maxsize=2048)
def _replayed(context: Context) -> tuple[dict[sp.Symbol, sp.Expr], Domain]:
    if not context.steps:
        domain = context.base.state_domain.given(*inflow_conditions(context.base))
        return {}, domain.given(*(c for each in domain.conditions for c in for_all_times(each)))
    values, domain = _replayed(replace(context, steps=context.steps[:-1]))
    step = context.steps[-1]
    if isinstance(step, _Forgotten):
        return values, without(domain, step.variable)
    if not isinstance(step, tuple):
        return values, domain.given(step)
    solved: dict[sp.Symbol, sp.Expr] = {step[0]: step[1]}
    now = {**{x: value.xreplace(solved) for x, value in values.items()}, **solved}
    lost = [c.xreplace(values) for c in _lost_bounds(context.base, now) if c not in context.steps]
    try:
        kept = [with_values(c, solved, domain) for c in domain.conditions if c not in lost]
        return now, Domain(integers=domain.integers.difference(solved)).given(*kept)
    except TypeError:
        return now, Domain((sp.false,))


@lru_cache(maxsize=256)
def _loose_bounds(model: Model) -> dict[sp.Basic, tuple[int, int]]:
    """Return the bounds that an equality may do away with, as γ = 0 does r ≥ 0 under r^γ dW."""
    return {
        (sp.Ge, sp.Le)[side](model.states[i], model.bounds[i][side]): (i, side)
        for i, side in noisy_ends(model)
    }


def _lost_bounds(model: Model, values: dict[sp.Symbol, sp.Expr]) -> list[sp.Basic]:
    own = {x: v.xreplace({TIME: HELD}) for x, v in values.items() if x in model.parameters}
    if not own or not _loose_bounds(model):
        return []
    plain = replace(model, risk=(sp.S.Zero,) * len(model.risk), domain=Domain()).specialised(own)
    try:
        bounds = with_own_bounds(with_implied_domain(plain)).bounds
    except TypeError:
        return list(_loose_bounds(model))  # a coefficient has no value
    return [c for c, (i, side) in _loose_bounds(model).items() if bounds[i][side].is_infinite]


def _contradicts(condition: sp.Basic, others: Domain) -> bool:
    if isinstance(condition, sp.Ne):
        return vanishes(condition.lhs - condition.rhs, others)
    return holds(sp.Not(condition), others)
