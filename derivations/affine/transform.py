"""The joint transform E[exp(−u·X(t) − μ·∫₀ᵗ integrand)] of an affine model, from its start.

Arguments that hold a symbol not declared real, or I, are complex. The result is then on the branch
that is continuous in t, and it exists where the transform at their real parts is finite.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from itoforge.derivations.abbreviations import with_named_roots
from itoforge.derivations.affine.exponent import END, Exponent
from itoforge.derivations.affine.exponent_steps import (
    Times,
    conditions_of,
    named_parts,
    solution_steps,
    strip_conditions,
)
from itoforge.derivations.affine.live_jumps import can_happen, just_before
from itoforge.derivations.affine.riccati import calendar_equations, discounted_system, short_rate
from itoforge.derivations.branches import explained
from itoforge.derivations.result import Derived, E, Step, at_time
from itoforge.files.errors import InputError
from itoforge.sde.model import Model
from itoforge.symbolic.symbols import TIME

_Scalar = sp.Expr | int
_FROM_START: Times = {END: TIME, TIME: sp.S.Zero}


def transform(
    model: Model, weights: Sequence[_Scalar], mu: _Scalar = 0, integrand: sp.Expr | None = None
) -> Derived:
    """Derive E[exp(−weights·X(t) − mu·∫₀ᵗ integrand)], under the model's own measure.

    The integrand is the short rate unless given. For real arguments, the stable form is infinite
    where the conditions on t fail.
    """
    found = log_transform(model, weights, mu, integrand)
    forms = (found.expr, found.stable_expr, found.shown())
    expr, stable, short = (sp.exp(form, evaluate=False) for form in forms)
    left = found.left.args[0]
    steps = (*found.steps[:-1], replace(found.steps[-1], left=left, right=short))
    named = found.abbreviations
    return Derived("Transform", left, expr, steps, found.conditions, stable, named, short)


def log_transform(
    model: Model, weights: Sequence[_Scalar], mu: _Scalar = 0, integrand: sp.Expr | None = None
) -> Derived:
    """The logarithm of `transform` that is continuous in t: A − B·X(0)."""
    if len(weights) != len(model.states):
        problem = f"the transform got {len(weights)} weights for {len(model.states)} states"
        raise InputError(problem, "give one for each state")
    if integrand is None:
        integrand = sp.S.Zero if mu == 0 else short_rate(model)
    return _log_transform(model, (*map(sp.S, weights), sp.S(mu)), sp.S(integrand))


@lru_cache(maxsize=128)
def _log_transform(model: Model, arguments: tuple[sp.Expr, ...], integrand: sp.Expr) -> Derived:
    # The solvers read I and t as parts of an equation, so such arguments go in as symbols.
    held = {
        a: sp.Dummy(f"u{n}", real=a.is_real or None)
        for n, a in enumerate(arguments)
        if a.has(sp.I, TIME)
    }
    at: Times = {**_FROM_START, **{dummy: a for a, dummy in held.items()}}
    solved = _solve(model, [held.get(a, a) for a in arguments], integrand)
    solved.confirm()
    expr, stable = solved.exponent(model.starts).xreplace(at)

    *weights, mu = arguments
    s, T, level = model.fresh("s", "v"), model.fresh("T"), model.fresh("A", "a")
    paid = sp.Add(*(u * at_time(model, x) for u, x in zip(weights, model.states, strict=True)))
    accrued = at_time(model, integrand, s)
    paid += mu * sp.Integral(accrued, (s, 0, TIME)) if mu * integrand != 0 else 0
    left = sp.log(E(sp.exp(-paid)), evaluate=False)
    short = solved.short_exponent(level)
    named, short = named_parts(solved, short, at), short.xreplace(at)
    if {*sp.Tuple(*arguments).free_symbols} & {level, *solved.system.unknowns}:
        named, short = (), expr
    working = {**at, END: T, TIME: TIME}
    steps = (
        Step(f"The model is affine, so try exp({level} - B*x) from time t to a horizon {T}."),
        *(equation.steps[0] for equation in calendar_equations(model, solved.system, T)),
        *solution_steps(solved, working),
        Step("From time 0 to the horizon t", left, short),
    )
    is_complex = held or _has_complex(arguments)
    conditions = _finite(model, arguments, integrand) if is_complex else conditions_of(solved, at)
    if not _has_complex(arguments) and not sp.Tuple(*arguments).has(sp.I):
        for inside in strip_conditions(solved, at):
            stable = explained(
                (stable, inside, "The sizes of the jumps have a finite transform here."),
                (beyond_strips(model, weights), True, "The sizes of the jumps have no transform."),
            )
    title = "Logarithm of the transform"
    found = Derived(title, left, expr, steps, conditions, stable, named, short)
    return with_named_roots(model, found)


def beyond_strips(model: Model, weights: Sequence[sp.Expr]) -> sp.Expr:
    """Return the logarithm of the transform outside its conditions.

    At t = 0 nothing has jumped. Later it is infinite, or has no value if a jump that sets the
    conditions cannot happen.
    """
    rates = [just_before(rate) for jump in model.jumps for rate in jump.switches]
    if not rates:
        return sp.oo
    needed = sp.And(*(can_happen(model, rate, from_start=True) for rate in rates))
    at_start = -sp.Add(*(u * x for u, x in zip(weights, model.starts, strict=True)))
    return explained(
        (at_start, sp.Eq(TIME, 0), "Nothing has jumped yet."),
        (sp.oo, needed, "Every jump can happen, so the expectation diverges."),
        (sp.nan, True, "Some jump cannot happen, and the formula does not decide the value."),
    )


def _solve(model: Model, arguments: Sequence[sp.Expr], integrand: sp.Expr) -> Exponent:
    *weights, mu = arguments
    weighted = tuple(x for x, u in zip(model.states, weights, strict=True) if u != 0)
    return Exponent(model, discounted_system(model, mu * integrand, weighted), weights)


def _has_complex(arguments: Sequence[sp.Expr]) -> bool:
    return any(not s.is_real for a in arguments for s in a.free_symbols)


def _finite(model: Model, arguments: Sequence[sp.Expr], integrand: sp.Expr) -> tuple[sp.Basic, ...]:
    """The conditions of the transform at the real parts, which bounds this one in modulus."""
    parts = [sp.re(a) if a.has(sp.I) or _has_complex([a]) else a for a in arguments]
    held = {p: sp.Dummy("x", real=True) for p in parts if p.has(sp.re, sp.im, TIME)}
    solved = _solve(model, [held.get(p, p) for p in parts], integrand)
    return conditions_of(solved, {**_FROM_START, **{dummy: p for p, dummy in held.items()}})
