"""`Model.from_curve`, and the class that it returns."""

import sympy as sp

from itoforge.codegen.parts.pricing_hooks import Hooks, assignments
from itoforge.codegen.python.layout import literal
from itoforge.codegen.python.names import Names
from itoforge.codegen.python.printer import number
from itoforge.codegen.python.rendering import macros
from itoforge.derivations.affine.curve_fit import CurveFit, curve_fit
from itoforge.derivations.affine.monotone_fit import monotone_fit
from itoforge.derivations.affine.riccati import short_rate
from itoforge.sde.model import Model
from itoforge.sde.roles import rate_factors
from itoforge.symbolic.symbols import TIME


def add_from_curve(hooks: Hooks) -> None:
    """Add `from_curve`, or raise NotDerivable unless the curve decides one function of time."""
    if hooks.methods.has("PdeBonds"):
        _add_solved_fit(hooks)
        return
    model, methods, fit = hooks.model, hooks.methods, curve_fit(hooks.model)
    forward, slope = model.fresh("forward"), model.fresh("forward_slope")
    formula = _in_forward(fit, forward, slope)
    start = _fitted_start(model, fit, forward)

    summary = f"The {fit.function}(t) that reprices a curve, from its forward rate and that slope."
    call = methods.formulas.add("fitted_function", formula, [TIME, forward, slope], summary=summary)
    value = f"return {call.through('_evaluate', 't', 'forward', 'slope')}"
    hooks.method("_curve_function", ["t", "forward", "slope"], summary, value)
    if start:
        call = methods.formulas.add("fitted_start", start[1], [forward])
        summary = f"The {start[0]} at which today's short rate is `forward`."
        value = f"return {call.through('_evaluate', 'forward')}"
        hooks.method("_curve_start", ["forward"], summary, value)

    _add_constructor(hooks, fit.function, start[0] if start else None, "CurveFitted")


def _add_solved_fit(hooks: Hooks) -> None:
    """Write the factor of a rate that is not affine in it. The runtime solves for the function."""
    fit = monotone_fit(hooks.model)
    names = Names.on_self(hooks.model, reserved=fit.parts)
    summary = (
        f"The terms of dy = (level + slope*y + weight*{fit.function}(t)) dt + sqrt(variance) dW, "
        "and the rate and the state at y."
    )
    arguments = [names[TIME], names[fit.coordinate]]
    hooks.method("_gaussian_factor", arguments, summary, *assignments(fit.parts, names))
    _add_constructor(hooks, fit.function, fit.start, "NumericallyFitted")


def _add_constructor(
    hooks: Hooks, unknown: sp.FunctionClass, start: sp.Expr | None, base: str
) -> None:
    model, methods, names = hooks.model, hooks.methods, Names(hooks.model)
    factors = [model.states.index(x) for x in rate_factors(model)]
    if start is not None and methods.has("PdeAssetOptions"):
        hooks.constant("_CURVE_STATE", literal(str(model.states[model.starts.index(start)])))
    # A factor that may have either sign starts from 0: the fitted function would undo its start.
    free = (model.starts[i] for i in factors if model.bounds[i] == (-sp.oo, sp.oo))
    defaults = {x0: sp.S.Zero for x0 in free if model.domain.signs(x0) >= {-1, 0, 1}}
    defaults |= {p: value for p, value in model.defaults if value.is_number}
    parameters = [p for p in model.parameters if p != start]
    template = macros("curve_fitting.py.jinja")
    function, fitted_start = names.field(unknown), None if start is None else names.field(start)
    code = template.from_curve(
        function=function,
        start=fitted_start,
        parameters=[names.field(p) for p in parameters],
        functions=[names.field(f) for f in model.functions if f != unknown],
        defaults={names.field(p): number(float(defaults[p])) for p in parameters if p in defaults},
    )
    methods.define("from_curve", code)
    methods.subclass = template.fitted_class(function, fitted_start, base)


def _in_forward(fit: CurveFit, forward: sp.Symbol, slope: sp.Symbol) -> sp.Expr:
    """The fitting function, with plain symbols for the market's forward rate and its slope."""
    market = fit.forward(TIME)
    return fit.formula.stable_expr.xreplace({market.diff(TIME): slope, market: forward})


def _fitted_start(model: Model, fit: CurveFit, forward: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """Solve for the start that matches today's rate, which a function in a drift cannot move."""
    if fit.state is None:
        return None
    at_start = {TIME: sp.S.Zero, **dict(zip(model.states, model.starts, strict=True))}
    start, today = model.starts[fit.state], short_rate(model).xreplace(at_start)
    return start, (forward - today.xreplace({start: sp.S.Zero})) / today.diff(start)
