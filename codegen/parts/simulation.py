"""The part of a generated module that simulates: a method for each scheme, and their index."""

import math
from contextlib import suppress

import sympy as sp

from itoforge.codegen.python.layout import literal
from itoforge.codegen.python.methods import Methods
from itoforge.codegen.python.rendering import method_text, render
from itoforge.codegen.python.steps import Body, needed
from itoforge.derivations.schemes.draft import working_bounds
from itoforge.derivations.schemes.jumps import between_jumps, jump_routine
from itoforge.derivations.schemes.recipe import MIDDLE, PRICED, STEP, Routine, Scheme, of_time
from itoforge.derivations.schemes.selection import (
    local_speeds,
    mean_equation,
    poles,
    schemes,
    speeds,
    unreached,
)
from itoforge.sde.model import Model
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME

_METHODS = ("simulate", "mc_bond", "mc_expectation", "mc_moment", "mc_price")


def add_simulation(methods: Methods) -> None:
    try:
        methods.members |= _members(methods.model)
        methods.inherit("Simulator")
    except NotDerivable as reason:
        methods.lack(reason, *_METHODS)


def _members(model: Model) -> dict[str, str]:
    """Write `_dynamics`, the short rate and the step of each scheme, each under its name."""
    body = Body(model)
    body.names.bind(PRICED, "priced")
    members = {} if model.rate is None else {"_simulated_rate": _short_rate(model, model.rate)}
    names: dict[str, str] = {}  # by summary and measure, so that equal steps are written once
    entries = []
    for scheme in schemes(model):
        key = f"{scheme.summary} {scheme.conditions}"
        is_second = f"_{scheme.name}_step" in members
        name = f"_{scheme.name}{'_priced' * is_second}_step"
        try:
            if key not in names:
                members[name], names[key] = _step(model, scheme, name), name
        except NotDerivable:
            if scheme.name == "euler":
                raise
        else:
            entries.append(_entry(body, scheme, names[key]))
    if any(scheme.jumps for scheme in schemes(model)):
        members["_jumps"] = _jumps(model, jump_routine(model))
    described = _description(model, body)
    with suppress(NotDerivable):  # They only serve a warning.
        if found := local_speeds(between_jumps(model)):
            members["_local_speeds"] = _local_speeds(model, found)
            described["local_speeds"] = "lambda *point: self._local_speeds(priced, *point)"
    keywords = described.items()
    dynamics = render("simulation.py.jinja", lines=body.lines, keywords=keywords, schemes=entries)
    return {"_dynamics": dynamics, **members}


def _description(model: Model, body: Body) -> dict[str, str]:
    """The arguments of `Dynamics`, but for the schemes."""
    keywords = {
        "states": f"[{', '.join(literal(str(x)) for x in model.states)}]",
        "starts": body.text(model.starts),
        "bounds": body.text(working_bounds(between_jumps(model))),
        "noises": str(len(model.noises)),
    }
    if model.rate is not None:
        keywords["rate"] = "self._simulated_rate"
    if model.functions:
        keywords["functions"] = f"[{', '.join(body.names[f] for f in model.functions)}]"
    if times := poles(model):
        keywords["poles"] = body.text(times)
    with suppress(NotDerivable):  # They only guide the default number of steps.
        if found := speeds(between_jumps(model)):
            keywords["speeds"] = body.text(of_time(found), "speeds")
    ends = unreached(model)
    if any(flag is not sp.false for flags in ends for flag in flags):
        keywords["unreached"] = body.text(ends)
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


def _short_rate(model: Model, rate: sp.Expr) -> str:
    body = Body(model)
    arguments = [f"{body.names[x]}: Value" for x in (TIME, *model.states)]
    body.lines.append(f"return {body.text(rate)}")
    summary = "The short rate on a path."
    return method_text("_simulated_rate", arguments, [summary], body.lines, "Value")


def _local_speeds(model: Model, found: tuple[sp.Expr, ...]) -> str:
    body = Body(model)
    body.names.bind(PRICED, "priced")
    arguments = ["priced: float", *(f"{body.names[x]}: Value" for x in (TIME, *model.states))]
    body.lines.append(f"return {body.text(found)}")
    summary = "How fast the states revert at a point. A step longer than 2 over this is unstable."
    return method_text("_local_speeds", arguments, [summary], body.lines, "list[Value]")


def _body(model: Model, routine: Scheme | Routine, *first: str) -> Body:
    """Write the `first` lines, and then the assignments that the results need."""
    body = Body(model)
    body.lines += first
    assignments, read = needed(routine.assignments, routine.results)
    given = [s for s in (STEP, MIDDLE, PRICED) if s in read]
    if given:
        body.names.bind(PRICED, "priced")
        sources = ", ".join(f"step.{s.name}" for s in given)
        body.lines.append(f"{', '.join(body.names[s] for s in given)} = {sources}")
    for assignment in assignments:
        body.assign(assignment)
    return body


def _jumps(model: Model, routine: Routine) -> str:
    body = _body(model, routine)
    body.lines.append(f"return {body.text(routine.results)}")
    arguments = ["step: Step", *(f"{body.names[x]}: Value" for x in routine.arguments)]
    summary = "The states after the jumps of this share of a step, with no motion between them."
    return method_text("_jumps", arguments, [summary], body.lines, "list[Value]")


def _step(model: Model, scheme: Scheme, name: str) -> str:
    is_around, count = scheme.jumps == "around", len(model.states)
    states = Body(model).text(model.states)
    body = _body(model, scheme, *[f"{states} = self._jumps(step, 0.5, {states[1:-1]})"] * is_around)
    if scheme.jumps:
        ends, area = body.text(scheme.results[:count]), [*map(body.text, scheme.results[count:])]
        jumped = f"self._jumps(step, {0.5 if is_around else 1.0}, {ends[1:-1]})"
        body.lines.append(f"return [*{jumped}, {area[0]}]" if area else f"return {jumped}")
    else:
        body.lines.append(f"return {body.text(scheme.results)}")
    orders = f"Strong order {scheme.orders.strong:g}, weak order {scheme.orders.weak:g}. "
    returned = "the next states" if model.states[1:] else "the next state"
    returned += " and the integral of the short rate over the step" * (model.rate is not None)
    details = orders * math.isfinite(scheme.orders.weak) + f"Returns {returned}."
    arguments = ["step: Step", *(f"{body.names[x]}: Value" for x in model.states)]
    return method_text(name, arguments, [f"{scheme.summary}.", details], body.lines, "list[Value]")
