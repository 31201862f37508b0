"""Someone else's implementation of a quantity, tested against the derived formula."""

import inspect
import math
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from itoforge.codegen.python.names import field_names
from itoforge.files.errors import InputError
from itoforge.sde.model import Model
from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.auditing.options import OptionSampler, OptionTruth, option_truth
from itoforge.verification.auditing.points import Point, Sampler
from itoforge.verification.auditing.result import Audit, Skipped, Trial
from itoforge.verification.auditing.truth import OPTIONS, Truth, Unknown, derive_truth


def audit_function(
    function: Callable[..., Any],
    model: Model,
    quantity: str,
    *,
    fixed: Mapping[str, float],
    state: str | None,
    order: int | None,
    tolerance: float,
    horizon: float,
    points: int,
    seed: int,
    kind: str | None = None,
) -> Audit:
    """Call `function` with floats, by the names of the model's parameters and of the arguments."""
    for name, value in {"tolerance": tolerance, "horizon": horizon, "points": points}.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} is {value}", "give a positive number")
    if model.functions:
        problem = f"{model.name} has the unknown function {model.functions[0]}(t)"
        raise InputError(problem, "write the function out in the SDE")
    try:
        truth = _truth(model, quantity, state, order, kind, tolerance)
    except NotDerivable as reason:
        raise NotDerivable(f"there is no formula to audit {quantity} against: {reason}") from None
    spellings = _spellings(model, truth)
    held = _held(spellings, fixed)
    notes = []
    if isinstance(truth, OptionTruth):
        function = _of_kind(function, truth.kind)
        notes += [f"It was audited as a {truth.kind}."] * bool(truth.kind)
        notes.append("Errors are relative to the notional, or to a larger leg of the trade.")
    defaults = {s: float(v) for s, v in model.defaults if v.is_number} | dict(truth.defaults)
    keywords = _keywords(function, spellings, {*dict(model.defaults), *defaults}, held)
    notes += _hold_the_rest(model, truth, keywords, held, defaults)
    sampler = OptionSampler if isinstance(truth, OptionTruth) else Sampler
    drawn = sampler(model, truth, held, seed, horizon).points(points, keywords.values())
    trials, skipped = _tried(function, truth, keywords, drawn, tolerance)
    if not trials:
        why = f": {skipped[0].reason}" if skipped else ""
        problem = f"the formula for {quantity} has no value at any point that was tried{why}"
        raise NotDerivable(problem)
    if skipped:
        why = "no true value is known there, or no float holds it"
        notes.append(f"{len(skipped)} more points were left out: {why}")
    return Audit(model.name, quantity, tolerance, tuple(trials), tuple(notes), tuple(skipped))


def _truth(
    model: Model,
    quantity: str,
    state: str | None,
    order: int | None,
    kind: str | None,
    tolerance: float,
) -> Truth:
    if quantity in OPTIONS:
        if state is not None or order is not None:
            raise InputError(f"{quantity} has no state and no order", "leave them out")
        return option_truth(model, quantity, kind, tolerance)
    truth = derive_truth(model, quantity, _state_index(model, state), order)
    if kind is not None:
        raise InputError(f"{quantity} has no kind", "leave the kind out")
    return truth


def _of_kind(function: Callable[..., Any], kind: str | None) -> Callable[..., Any]:
    """Tell the function the kind of the option, if it has an argument for that."""
    with suppress(TypeError, ValueError):  # `_keywords` reports a missing signature
        if kind and "kind" in inspect.signature(function).parameters:
            return partial(function, kind=kind)
    return function


def _tried(
    function: Callable[..., Any],
    truth: Truth,
    keywords: Mapping[str, sp.Symbol],
    drawn: Iterable[tuple[str, Point]],
    tolerance: float,
) -> tuple[list[Trial], list[Skipped]]:
    """Call the function once at each point that has a true value, and list the other points."""
    trials: dict[tuple[float, ...], Trial] = {}
    skipped = []
    for region, point in drawn:
        inputs = {keyword: point[symbol] for keyword, symbol in keywords.items()}
        if (key := tuple(inputs.values())) not in trials:
            try:
                true = truth.at(point)
                outcome = _outcome(function, inputs)
                trials[key] = _judged(region, inputs, outcome, true, tolerance, truth, point)
            except Unknown as reason:
                skipped.append(Skipped(region, inputs, str(reason)))
    return list(trials.values()), skipped


def _state_index(model: Model, state: str | None) -> int:
    names = [x.name for x in model.states]
    if state not in (None, *names):
        raise InputError(f"{model.name} has no state {state}", f"give one of {', '.join(names)}")
    return 0 if state is None else names.index(state)


def _spellings(model: Model, truth: Truth) -> dict[str, sp.Symbol]:
    """Map each name by which an input may be asked for to its symbol, the usual names first."""
    fields = field_names(model)
    pairs = [(name, p) for p in model.parameters for name in (fields[p.name], p.name)]
    pairs += [(symbol.name, symbol) for symbol in truth.arguments.values()]
    for role, symbol in truth.arguments.items():
        pairs += [(name, symbol) for name in (role, *truth.other_names.get(role, ()))]
    for x, start in zip(model.states, model.starts, strict=True):
        if isinstance(start, sp.Symbol):
            pairs += [(f"{x}_0", start), (x.name, start)]
    spellings: dict[str, sp.Symbol] = {}
    for name, symbol in pairs:
        spellings.setdefault(name, symbol)
    return spellings


def _held(spellings: Mapping[str, sp.Symbol], fixed: Mapping[str, float]) -> Point:
    for name, value in fixed.items():
        if name not in spellings:
            known = ", ".join(map(str, dict.fromkeys(spellings.values())))
            raise InputError(f"there is no input {name} to fix", f"there are {known}")
        if not math.isfinite(value):
            raise InputError(f"{name} is {value}", "give a finite number")
    return {spellings[name]: float(value) for name, value in fixed.items()}


def _keywords(
    function: Callable[..., Any],
    spellings: Mapping[str, sp.Symbol],
    defaults: Collection[sp.Symbol],
    held: Point,
) -> dict[str, sp.Symbol]:
    """Map each argument of the function to the input it takes. Position is never used to guess."""
    usual = {symbol: name for name, symbol in reversed(list(spellings.items()))}
    needed = {usual[s]: s for s in dict.fromkeys(spellings.values()) if s not in defaults}
    remedy = f"wrap it, as in lambda {', '.join(needed)}: ..."
    try:
        signature = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError(f"{function!r} is not a function with named arguments", remedy) from None
    keywords: dict[str, sp.Symbol] = {}
    for argument in signature:
        is_named = argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
        if argument.kind is argument.VAR_KEYWORD:
            rest = needed | {usual[s]: s for s in held}
            keywords |= {name: s for name, s in rest.items() if s not in keywords.values()}
        elif is_named and argument.name in spellings:
            keywords[argument.name] = spellings[argument.name]
        elif argument.default is argument.empty:
            raise InputError(f"the function's argument {argument.name} means nothing here", remedy)
    for name, symbol in list(keywords.items()):
        if name != usual[symbol] and list(keywords.values()).count(symbol) > 1:
            if inspect.signature(function).parameters[name].default is inspect.Parameter.empty:
                raise InputError(f"the function's argument {name} means nothing here", remedy)
            del keywords[name]  # as in bond(T, t=0)
    return keywords


def _hold_the_rest(
    model: Model, truth: Truth, keywords: Mapping[str, sp.Symbol], held: Point, defaults: Point
) -> list[str]:
    """Hold each input that the function does not take at its default, and return notes on that."""
    notes = []
    for symbol in (*model.parameters, *truth.arguments.values()):
        if symbol in held or symbol in keywords.values():
            continue
        if symbol in defaults:
            held[symbol] = defaults[symbol]
            if truth.formula.has(symbol):
                notes.append(
                    f"{symbol} was held at {held[symbol]:g}, as the function does not take it"
                )
        elif truth.formula.has(symbol):
            remedy = f"add it, or say which value the function assumes, as in {symbol}=0.1"
            raise InputError(f"the function has no argument {symbol}", remedy)
    return notes


def _outcome(function: Callable[..., Any], inputs: Mapping[str, float]) -> float | str:
    """Return the function's answer, or a description of what it raised."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            answer = function(**inputs)
    except (Exception, SystemExit) as error:  # whatever it raises is a finding
        return f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
    try:
        number = complex(np.asarray(answer).item())
    except (TypeError, ValueError, OverflowError):
        problem = f"the function returned {repr(answer)[:60]}"
        raise InputError(problem, "make it return one number") from None
    return math.nan if number.imag else number.real


def _judged(
    region: str,
    inputs: dict[str, float],
    outcome: float | str,
    true: Any,
    tolerance: float,
    truth: Truth,
    point: Point,
) -> Trial:
    if isinstance(outcome, str):
        return Trial(region, inputs, None, float(true), math.inf, False, outcome)
    scale = truth.scale(point, true)
    error = 0.0 if outcome == float(true) else abs(outcome - float(true)) / scale
    error = math.inf if math.isnan(error) else error
    passed = error <= tolerance or (
        error < math.inf and error <= truth.rounding_effect(point, true) / scale
    )
    return Trial(region, inputs, outcome, float(true), error, passed)
