"""The method for the joint transform of an affine model, at real or complex arguments."""

import sympy as sp

from itoforge.codegen.parts.explosion import transform_conditions
from itoforge.codegen.python.methods import Methods, shown
from itoforge.derivations.affine.transform import log_transform
from itoforge.derivations.result import Derived
from itoforge.sde.affine import log_model, require_affine
from itoforge.sde.model import Model
from itoforge.sde.structure import geometric_states
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME


def add_transform(methods: Methods) -> None:
    try:
        _add(methods)
        methods.inherit("Transform")
    except NotDerivable as reason:
        methods.lack(reason, "transform", "log_transform")


def _add(methods: Methods) -> None:
    model = _affine(methods.model)
    names = ["u"] if len(model.states) == 1 else [f"u_{x}" for x in methods.model.states]
    weights = [sp.Symbol(model.fresh(name).name) for name in names]
    mu = sp.Symbol(model.fresh("mu", "nu").name)
    result, restrictions = _solved(model, weights, mu)
    conditions = transform_conditions(result, mu, *weights)
    finite = [c for c in conditions if c.has(TIME, mu, *weights)]
    value = result.stable_expr
    for condition in finite:
        # Built as it stands: SymPy would multiply out the cases inside the condition.
        value = sp.Basic.__new__(sp.Piecewise, sp.Tuple(value, condition), sp.Tuple(sp.oo, True))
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
        return log_transform(model, weights), [sp.Eq(mu, 0)]


def _affine(model: Model) -> Model:
    """The model if it is affine, or else with a price such as Heston's S in logarithms."""
    try:
        require_affine(model)
    except NotDerivable:
        rate = sp.S(model.rate or 0)
        prices = tuple(x for x in geometric_states(model) if not rate.has(x))
        if not prices:
            raise
        return log_model(model, prices)
    return model
