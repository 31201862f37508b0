"""`Model.from_curve`, and the class that it returns."""

import sympy as sp

from itoforge.codegen.parts.pricing_hooks import Hooks
from itoforge.codegen.python.names import Names
from itoforge.codegen.python.printer import number
from itoforge.codegen.python.rendering import macros
from itoforge.derivations.affine.curve_fit import CurveFit, curve_fit
from itoforge.derivations.affine.riccati import short_rate
from itoforge.sde.model import Model
from itoforge.symbolic.symbols import TIME


def add_from_curve(hooks: Hooks) -> None:
    """Add `from_curve`, or raise NotDerivable unless the curve decides one function of time."""
    model, fit = hooks.model, curve_fit(hooks.model)
    methods, names = hooks.methods, Names(model)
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

    # A factor that may have either sign starts from 0: the fitted function would undo its start.
    free = (x0 for i, x0 in enumerate(model.starts) if model.bounds[i] == (-sp.oo, sp.oo))
    defaults = {x0: sp.S.Zero for x0 in free if model.domain.signs(x0) >= {-1, 0, 1}}
    defaults |= {p: value for p, value in model.defaults if value.is_number}
    parameters = [p for p in model.parameters if not start or p != start[0]]
    template = macros("curve_fitting.py.jinja")
    function, fitted_start = names.field(fit.function), start and names.field(start[0])
    code = template.from_curve(
        function=function,
        start=fitted_start,
        parameters=[names.field(p) for p in parameters],
        functions=[names.field(f) for f in model.functions if f != fit.function],
        defaults={names.field(p): number(float(defaults[p])) for p in parameters if p in defaults},
    )
    methods.define("from_curve", code)
    methods.subclass = template.fitted_class(function, fitted_start)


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
