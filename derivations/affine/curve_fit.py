"""The unknown function of time that makes an affine model reprice an observed curve.

If θ(t) only adds a deterministic shift to the short rate, the forward curve moves by that same
shift. So the shift is the market's forward rate less that of the model with θ = 0.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.abbreviations import with_named_roots
from itoforge.derivations.affine.bonds import forward_rate
from itoforge.derivations.affine.riccati import maturity, short_rate
from itoforge.derivations.linear_odes.substitution import CONFIRMED, confirm
from itoforge.derivations.linear_odes.system import Forms, Span
from itoforge.derivations.result import Derived, Step
from itoforge.sde.model import Model
from itoforge.sde.roles import rate_factors
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored
from itoforge.symbolic.symbols import TIME, function


@dataclass(frozen=True)
class CurveFit:
    """`function` = `formula` fits the curve. The short rate is then that of `base` plus `shift`.

    Both are written in `forward`(t), the market's instantaneous forward rate. `base` is the model
    with the function set to zero. If the function is in a drift, `state` is the index of that
    state, and the model must start with its short rate at forward(0).
    """

    function: sp.FunctionClass
    base: Model
    formula: Derived
    shift: Derived
    forward: sp.FunctionClass
    state: int | None


@lru_cache(maxsize=128)
def curve_fit(model: Model) -> CurveFit:
    """Fit a curve by a shift of the rate, or else by a term in a drift; or raise NotDerivable."""
    rate = short_rate(model)
    unknown, state = _free_function(model)
    value, forward = unknown(TIME), function(str(model.fresh("f", "f_M")))
    base = _without(model, unknown)
    shift = _shift(base, forward)
    if state is None:
        weight = rate.diff(value)
        expr, stable, short = (f / weight for f in (shift.expr, shift.stable_expr, shift.shown()))
        steps = (*shift.steps, Step("The function enters the rate directly, so", value, expr))
        named = shift.abbreviations
        formula = Derived("Curve fit", value, expr, steps, shift.conditions, stable, named, short)
    else:
        formula = _drift_term(model, base, value, state, forward, shift)
    return CurveFit(unknown, base, formula, shift, forward, state)


def _free_function(model: Model) -> tuple[sp.FunctionClass, int | None]:
    """Find a function that only shifts the rate, and the state in whose drift it stands."""
    rate, drift = short_rate(model), model.risk_neutral.drift
    # An asset that earns the rate has no bearing on the bonds.
    factors = _factors(model)
    places: list[tuple[int | None, sp.Expr]] = [(None, rate), *((i, drift[i]) for i in factors)]
    noise = (*(b for i in factors for b in model.diffusion.row(i)), model.correlation)
    for place, expr in places:
        others = sp.Tuple(*(e for p, e in places if p != place), *noise)
        others = sp.Tuple(others, *(jump.coefficients for jump in model.risk_neutral.jumps))
        for unknown in model.functions:
            weight = expr.diff(unknown(TIME))
            if weight == 0 or others.has(unknown) or weight.has(unknown, *model.states):
                continue
            if expr.xreplace({unknown(TIME): sp.S.Zero}).has(unknown):
                continue
            if place is None or _only_shifts(model.risk_neutral, place):
                return unknown, place
    raise NotDerivable(
        "no unknown function of time merely shifts the short rate; add one, as in "
        "`rate r = x + phi(t)`, or in the drift of a Gaussian state"
    )


def _factors(model: Model) -> list[int]:
    return [model.states.index(x) for x in rate_factors(model)]


def _only_shifts(model: Model, state: int) -> bool:
    x = model.states[state]
    loading = short_rate(model).diff(x)
    factors = _factors(model)
    drifts = (model.drift[i] for i in factors if i != state)
    jumps = (jump.coefficients for jump in model.jumps)
    others = sp.Tuple(*drifts, *jumps, model.brownian_covariance.extract(factors, factors))
    return not (
        others.has(x)
        or loading == 0
        or loading.has(TIME, *model.states)
        or model.drift[state].diff(x).has(*model.states)
    )


def _without(model: Model, unknown: sp.FunctionClass) -> Model:
    gone = {unknown(TIME): sp.S.Zero}
    kept = (c for c in model.domain.conditions if not c.has(unknown))
    return replace(
        model,
        drift=tuple(mu.xreplace(gone) for mu in model.drift),
        diffusion=model.diffusion.xreplace(gone),
        rate=short_rate(model).xreplace(gone),
        risk=tuple(price.xreplace(gone) for price in model.risk),
        functions=tuple(f for f in model.functions if f != unknown),
        domain=replace(model.domain, conditions=tuple(kept)),
        examples=tuple(pair for pair in model.examples if not pair[0].has(unknown)),
        source="",
    )


def _shift(base: Model, forward: sp.FunctionClass) -> Derived:
    own = forward_rate(base)
    at = {maturity(base): TIME}
    expr, stable, short = (
        forward(TIME) - f.xreplace(at) for f in (own.expr, own.stable_expr, own.shown())
    )
    left = function("shift")(TIME)
    steps = (
        Step("With the function set to zero, the model's forward rate is", own.left, own.expr),
        Step(
            "A deterministic shift of the short rate moves the forward curve by as much. To meet "
            f"the market's forward rate {forward}(t), it must be",
            left,
            expr,
        ),
    )
    named = tuple((name, value.xreplace(at)) for name, value in own.abbreviations)
    conditions = tuple(c.xreplace(at) for c in own.conditions)
    return Derived("Shift that fits a curve", left, expr, steps, conditions, stable, named, short)


def _drift_term(
    model: Model, base: Model, value: sp.Expr, state: int, forward: sp.FunctionClass, shift: Derived
) -> Derived:
    """Solve shift′ = slope·shift + weight·θ for θ."""
    x, drift = model.states[state], model.risk_neutral.drift[state]
    slope, weight = drift.diff(x), drift.diff(value) * short_rate(model).diff(x)
    # The state's own start solves the homogeneous equation, so it would only cancel.
    starts = (*base.starts[:state], sp.S.Zero, *base.starts[state + 1 :])
    own = forward_rate(replace(base, starts=starts))
    market = forward(TIME).diff(TIME) - slope * forward(TIME)
    forms = [form.xreplace({maturity(base): TIME}) for form in (own.expr, own.stable_expr)]
    corrections = [_merged(slope * form - form.diff(TIME)) for form in forms]
    if not corrections[0].has(sp.Integral, AppliedUndef):
        corrections[0] = min(factored(sp.expand(corrections[0])), corrections[0], key=sp.count_ops)
    expr, stable = (market / weight + correction / weight for correction in corrections)

    at_start = model.at_start(short_rate(base))
    name = sp.Dummy("shift")
    solution = Forms(shift.expr, shift.stable_expr)
    start = forward(0) - at_start
    confirm({name: solution}, {name: slope * name + weight * expr}, {name: start}, Span())
    words = f"The function moves {x} by a deterministic amount, so the shift obeys"
    steps = (
        *shift.steps,
        Step(words, sp.Derivative(shift.left, TIME), slope * shift.left + weight * value),
        Step("The shift starts at zero, so the model must start from", at_start, forward(0)),
        Step("Solve for the function", value, expr),
        CONFIRMED,
    )
    found = Derived("Curve fit", value, expr, steps, shift.conditions, stable)
    return with_named_roots(model, found)


def _merged(expr: sp.Expr) -> sp.Expr:
    """Put the integrals over one span under one sign, where their terms can cancel."""
    empty = (e for e in expr.atoms(sp.Integral) if e.limits[-1][1] == e.limits[-1][2])
    expr = expr.xreplace(dict.fromkeys(empty, sp.S.Zero))
    if not expr.has(sp.Integral):
        return expr
    integrands: dict[sp.Tuple, sp.Expr] = {}
    rest = sp.S.Zero
    for term in sp.Add.make_args(sp.expand_mul(expr, deep=False)):
        inner = next((f for f in sp.Mul.make_args(term) if isinstance(f, sp.Integral)), None)
        if inner is None or len(inner.limits) > 1:
            rest += term
        else:
            spread = sp.expand_mul(term / inner * inner.function, deep=False)
            integrands[inner.limits[0]] = integrands.get(inner.limits[0], 0) + spread
    return rest + sp.Add(*(sp.Integral(f, span) for span, f in integrands.items() if f != 0))
