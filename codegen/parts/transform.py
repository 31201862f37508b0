"""The method for the joint transform of an affine model, at real or complex arguments."""

import sympy as sp

from itoforge.codegen.parts.explosion import transform_conditions
from itoforge.codegen.parts.pricing_hooks import Hooks
from itoforge.codegen.python.methods import Methods, shown
from itoforge.derivations.affine.riccati import discounted_system, short_rate
from itoforge.derivations.affine.transform import beyond_strips, log_transform
from itoforge.derivations.branches import with_reasons
from itoforge.derivations.result import Derived
from itoforge.sde.affine import affine_form
from itoforge.sde.model import Model
from itoforge.sde.structure import is_linear
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME


def add_transform(methods: Methods) -> None:
    try:
        try:
            _add(methods)
            methods.inherit("Transform")
        except NotDerivable:
            if not methods.model.jumps:
                raise
            _add_equations(Hooks(methods), affine_form(methods.model))
    except NotDerivable as reason:
        methods.lack(reason, "transform", "log_transform")


def _add_equations(hooks: Hooks, model: Model) -> None:
    """Write the Riccati equations of the transform, for the runtime to integrate."""
    mu, checks = model.fresh("mu", "nu"), []
    try:
        system = discounted_system(model, mu * short_rate(model), model.states)
    except NotDerivable:
        system = discounted_system(model, sp.S.Zero, model.states)
        checks = ['require(mu == 0, "this model has no affine short rate to integrate", mu=mu)']
    hooks.equations("transform", system, model.starts, mu, checks, origin=model)
    hooks.methods.inherit("NumericalTransform")


def _add(methods: Methods) -> None:
    model = affine_form(methods.model)
    names = ["u"] if len(model.states) == 1 else [f"u_{x}" for x in methods.model.states]
    weights = [sp.Symbol(model.fresh(name).name) for name in names]
    mu = sp.Symbol(model.fresh("mu", "nu").name)
    result, restrictions = _solved(model, weights, mu)
    conditions = transform_conditions(result, mu, *weights)
    finite = [c for c in conditions if c.has(TIME, mu, *weights)]
    value, beyond = result.stable_expr, beyond_strips(model, weights)
    for condition in finite:
        # Built as it stands: SymPy would multiply out the cases inside the condition.
        value = sp.Basic.__new__(sp.Piecewise, sp.Tuple(value, condition), sp.Tuple(beyond, True))
        value = with_reasons(
            value,
            "The transform is finite at the real parts of its arguments, which bound it.",
            "The transform has exploded at the real parts of its arguments.",
        )
    starts = zip(methods.model.starts, model.starts, strict=True)
    restrictions += [start > 0 for start, logarithm in starts if start != logarithm]
    restrictions += [c for c in conditions if c not in finite]
    summary = f"log E[exp(-u.x(t) - {mu}*integral of the short rate)], real-world."
    call = methods.formulas.add(
        "log_transform", value, [TIME, mu, *weights], conditions=restrictions, summary=summary
    )
    lines = [f"return {call.through('_evaluate', 't', 'mu', '*u')}"]
    signature = ["t: Real", "mu: Value", "u: Sequence[Value]"]
    methods.add("_log_transform", signature, [shown(result)], lines, returns="Value")


def _solved(
    model: Model, weights: list[sp.Symbol], mu: sp.Symbol
) -> tuple[Derived, list[sp.Basic]]:
    """Derive the transform with the integral of the rate, or failing that for mu = 0 alone."""
    try:
        return log_transform(model, weights, mu), []
    except NotDerivable:
        if model.jumps and model.rate is not None and is_linear(model, model.rate):
            raise  # the equations can be integrated for any mu
        return log_transform(model, weights), [sp.Eq(mu, 0)]
