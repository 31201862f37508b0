"""Limits that keep an explicit step finite where a coefficient is singular or grows quickly.

Each limit grows without bound as the step shrinks, so it leaves the limit of the scheme alone. It
acts only where one step would move the state by about its own size. A drift that points away from
zero is never limited, so that a model that explodes is seen to.
"""

import sympy as sp

from itoforge.derivations.schemes.draft import Draft, Values
from itoforge.derivations.schemes.recipe import STEP, Limited
from itoforge.sde.model import Diffusion
from itoforge.symbolic.functions import BOUNDED

_STEEP = sp.Integer(100)  # stands for the degree of what outgrows every power


def drift(draft: Draft, state: sp.Symbol, expr: sp.Expr, at: Values | None = None) -> sp.Expr:
    """The drift of `state` for this step; `at` is as in `Draft.frozen`."""
    model, size = draft.model, sp.Abs(draft.held(state))
    terms = sp.Add.make_args(sp.expand_mul(expr)) if _is_singular(model, expr) else (expr,)
    singular = sp.Add(*(term for term in terms if _is_singular(model, term)))
    value = draft.frozen(sp.Add(*terms) - singular, at)
    if singular != 0:
        start = sp.Abs(model.start_values[state])
        scale = sp.Piecewise((start, start > 0), (1, True))
        limit = _size_at_start(draft, singular) + (scale + size) / sp.sqrt(STEP)
        value += Limited(draft.frozen(singular, at), draft.let_for(state, "push_limit", limit))
    steep = _outgrows(model, state, expr)
    if steep is not sp.false:
        value = draft.let_for(state, "full_drift", value)
        limited = Limited(value, (1 + size) / (2 * STEP))
        value = sp.Piecewise((limited, sp.And(value * draft.held(state) < 0, steep)), (value, True))
    return value


def loading(draft: Draft, state: sp.Symbol, expr: sp.Expr, at: Values | None = None) -> sp.Expr:
    """A coefficient of a noise in the equation of `state`, for this step."""
    needed = sp.true if _is_singular(draft.model, expr) else _outgrows(draft.model, state, expr)
    if needed is sp.false:
        return draft.frozen(expr, at)
    limit = _size_at_start(draft, expr) + (1 + sp.Abs(draft.held(state))) / (2 * sp.sqrt(STEP))
    limit = sp.Piecewise((limit, needed), (sp.oo, True))
    return Limited(draft.frozen(expr, at), draft.let_for(state, "noise_limit", limit))


def _is_singular(model: Diffusion, expr: sp.Expr) -> bool:
    """Whether `expr` may be infinite or undefined at a finite state."""
    implies = model.state_domain.implies
    poles = [
        p.base for p in expr.atoms(sp.Pow) if p.base.has(*model.states) and not implies(p.exp >= 0)
    ]
    poles += [f.args[0] for f in expr.atoms(sp.log, sp.coth) if f.has(*model.states)]
    return not all(implies(sp.Ne(pole, 0)) for pole in poles)


def _size_at_start(draft: Draft, expr: sp.Expr) -> sp.Expr:
    value = draft.frozen(expr, draft.model.start_values)
    return sp.S.Zero if value.has(sp.zoo, sp.nan) else sp.Abs(value, evaluate=False)


def _outgrows(model: Diffusion, state: sp.Symbol, expr: sp.Expr) -> sp.Basic:
    """The condition on the parameters under which `expr` grows faster than the state."""
    if not any(end.is_infinite for end in model.bounds[model.states.index(state)]):
        return sp.false
    conditions = [
        sp.true if model.domain.implies(d > 1) or d.free_symbols - {*model.parameters} else d > 1
        for d in _degrees(expr, state)
        if not model.domain.implies(d <= 1)
    ]
    return sp.Or(*conditions)


def _degrees(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Return exponents, of which the greatest bounds the growth of `expr` in x."""
    if not expr.has(x) or isinstance(expr, BOUNDED):
        return [sp.S.Zero]
    if expr == x:
        return [sp.S.One]
    if isinstance(expr, sp.Add | sp.Abs | sp.Min | sp.Max):
        return [*dict.fromkeys(d for part in expr.args for d in _degrees(part, x))]
    if expr.is_Mul:
        sums = [sp.S.Zero]
        for factor in expr.args:
            sums = [*dict.fromkeys(a + b for a in sums for b in _degrees(factor, x))]
        return sums
    if expr.is_Pow and not expr.exp.has(x):
        degrees = _degrees(expr.base, x)
        degrees = [sp.Max(*degrees)] if all(d.is_Number for d in degrees) else degrees
        return [expr.exp * d for d in degrees]
    return [sp.Rational(1, 100)] if isinstance(expr, sp.log) else [_STEEP]
