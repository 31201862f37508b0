"""The part of a generated module that simulates: a method for each scheme, and their index."""

import math
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from itoforge.codegen.python.layout import docstring, literal
from itoforge.codegen.python.part import Part
from itoforge.codegen.python.rendering import render
from itoforge.codegen.python.steps import Body, needed
from itoforge.derivations.schemes.draft import working_bounds
from itoforge.derivations.schemes.recipe import MIDDLE, PRICED, STEP, Scheme, of_time
from itoforge.derivations.schemes.selection import mean_equation, poles, schemes, speeds
from itoforge.sde.model import Diffusion, Model
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME

_IMPORTS = ("from scipy import special",)
_METHODS = ("simulate", "mc_bond", "mc_expectation", "mc_moment", "mc_price")


@dataclass(frozen=True)
class _Method:
    name: str
    arguments: list[str]
    returns: str
    docstring: str
    lines: list[str]
    result: str


def part(model: Model) -> Part:
    try:
        body = _body(model.as_diffusion())
    except NotDerivable as error:
        return Part(lacks=tuple((name, str(error)) for name in _METHODS))
    return Part(imports=_IMPORTS, bases=("Simulator",), body=body)


def _body(model: Diffusion) -> str:
    body = Body(model)
    body.names.bind(PRICED, "priced")
    methods: dict[str, _Method] = {}  # by summary and measure, so that equal steps are written once
    entries = []
    for scheme in schemes(model):
        key = f"{scheme.summary} {scheme.conditions}"
        try:
            if key not in methods:
                is_second = any(m.name == f"_{scheme.name}_step" for m in methods.values())
                methods[key] = _step(model, scheme, f"_{scheme.name}{'_priced' * is_second}_step")
        except NotDerivable:
            if scheme.name == "euler":
                raise
        else:
            entries.append(_entry(body, scheme, methods[key].name))
    keywords = _description(model, body)
    rate = [] if model.rate is None else [_short_rate(model, model.rate)]
    return render(
        "simulation.py.jinja",
        lines=body.lines,
        keywords=keywords.items(),
        schemes=entries,
        methods=[*rate, *methods.values()],
    )


def _description(model: Diffusion, body: Body) -> dict[str, str]:
    """The arguments of `Dynamics`, but for the schemes."""
    keywords = {
        "states": f"[{', '.join(literal(str(x)) for x in model.states)}]",
        "starts": body.text(model.starts),
        "bounds": body.text(working_bounds(model)),
        "noises": str(len(model.noises)),
    }
    if model.rate is not None:
        keywords["rate"] = "self._simulated_rate"
    if model.functions:
        keywords["functions"] = f"[{', '.join(body.names[f] for f in model.functions)}]"
    if times := poles(model):
        keywords["poles"] = body.text(times)
    with suppress(NotDerivable):  # They only guide the default number of steps.
        if found := speeds(model):
            keywords["speeds"] = body.text(of_time(found), "speeds")
    means = mean_equation(model)
    if means.indices:
        keywords["mean_of"] = str(list(means.indices))
        if means.conditions:
            keywords["mean_of"] += f" if {body.text(sp.And(*means.conditions))} else []"
        keywords["mean_slopes"] = body.text(of_time(means.slopes), "mean_slopes")
        keywords["mean_levels"] = body.text(of_time(means.levels), "mean_levels")
    return keywords


def _entry(body: Body, scheme: Scheme, method: str) -> list[str]:
    """The arguments of `Scheme`."""
    arguments = [literal(scheme.name), f"self.{method}"]
    if scheme.conditions:
        arguments.append(f"valid={body.text(sp.And(*scheme.conditions))}")
    arguments += ["exact_states=True"] * scheme.exact_states
    arguments += ["exact_integral=True"] * scheme.exact_integral
    return arguments + ["brownian=False"] * (not scheme.brownian)


def _short_rate(model: Diffusion, rate: sp.Expr) -> _Method:
    body = Body(model)
    arguments = ["self", *(f"{body.names[x]}: Value" for x in (TIME, *model.states))]
    result = body.text(rate)
    summary = docstring("The short rate on a path.")
    return _Method("_simulated_rate", arguments, "Value", summary, body.lines, result)


def _step(model: Diffusion, scheme: Scheme, name: str) -> _Method:
    body = Body(model)
    assignments, read = needed(scheme.assignments, scheme.results)
    given = [s for s in (STEP, MIDDLE, PRICED) if s in read]
    if given:
        body.names.bind(PRICED, "priced")
        sources = ", ".join(f"step.{s.name}" for s in given)
        body.lines.append(f"{', '.join(body.names[s] for s in given)} = {sources}")
    for assignment in assignments:
        body.assign(assignment)
    result = body.text(scheme.results)
    orders = f"Strong order {scheme.orders.strong:g}, weak order {scheme.orders.weak:g}."
    returned = "the next states" if model.states[1:] else "the next state"
    returned += " and the integral of the short rate over the step" * (model.rate is not None)
    summary = docstring(
        f"{scheme.summary}.",
        f"{orders} Returns {returned}."
        if math.isfinite(scheme.orders.weak)
        else f"Returns {returned}.",
    )
    arguments = ["self", "step: Step", *(f"{body.names[x]}: Value" for x in model.states)]
    return _Method(name, arguments, "list[Value]", summary, body.lines, result)
