"""Someone else's implementation of a quantity, tested against the derived formula."""

import inspect
import math
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

from itoforge.codegen.python.names import field_names
from itoforge.files.errors import InputError
from itoforge.sde.model import Model
from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.auditing.points import Point, Sampler
from itoforge.verification.auditing.result import Audit, Trial
from itoforge.verification.auditing.truth import Truth, derive_truth, settled

# No algorithm can be blamed for what rounding each input this many times would do to the truth.
_ROUNDINGS = 16
_FLOATS = (1e-290, 1e290)
_OTHER_NAMES = {"T": ("maturity", "tau", "t"), "t": ("time", "T")}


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
) -> Audit:
    """Call `function` with floats, by the names of the model's parameters and of the arguments."""
    for name, value in {"tolerance": tolerance, "horizon": horizon, "points": points}.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} is {value}", "give a positive number")
    if model.functions:
        problem = f"{model.name} has the unknown function {model.functions[0]}(t)"
        raise InputError(problem, "write the function out in the SDE")
    try:
        truth = derive_truth(model, quantity, _state_index(model, state), order)
    except NotDerivable as reason:
        raise NotDerivable(f"there is no formula to audit {quantity} against: {reason}") from None
    spellings = _spellings(model, truth)
    held = _held(spellings, fixed)
    keywords = _keywords(function, spellings, model, held)
    notes = _hold_the_rest(model, truth, keywords, held)
    trials, unknown = {}, 0
    sampler = Sampler(model, truth, held, seed, horizon)
    for region, point in sampler.points(points, keywords.values()):
        true = truth.at(point)
        if true is None or not (true == 0 or mp.isinf(true) or _FLOATS[0] < abs(true) < _FLOATS[1]):
            unknown += 1
        elif (key := tuple(point[symbol] for symbol in keywords.values())) not in trials:
            inputs = {keyword: point[symbol] for keyword, symbol in keywords.items()}
            outcome = _outcome(function, inputs)
            trials[key] = _judged(region, inputs, outcome, true, tolerance, truth, point)
    if not trials:
        raise NotDerivable(f"the formula for {quantity} has no value at any point that was tried")
    if unknown:
        why = "no true value is known there, or no float holds it"
        notes.append(f"{unknown} more points were left out: {why}")
    return Audit(model.name, quantity, tolerance, tuple(trials.values()), tuple(notes))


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
        pairs += [(name, symbol) for name in (role, *_OTHER_NAMES.get(role, ()))]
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
    function: Callable[..., Any], spellings: Mapping[str, sp.Symbol], model: Model, held: Point
) -> dict[str, sp.Symbol]:
    """Map each argument of the function to the input it takes. Position is never used to guess."""
    usual = {symbol: name for name, symbol in reversed(list(spellings.items()))}
    defaults = dict(model.defaults)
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
    model: Model, truth: Truth, keywords: Mapping[str, sp.Symbol], held: Point
) -> list[str]:
    """Hold each input that the function does not take at its default, and return notes on that."""
    notes, defaults = [], dict(model.defaults)
    for symbol in (*model.parameters, *truth.arguments.values()):
        if symbol in held or symbol in keywords.values():
            continue
        if symbol in defaults and defaults[symbol].is_number:
            held[symbol] = float(defaults[symbol])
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
    scale = abs(float(true)) or 1.0
    error = 0.0 if outcome == float(true) else abs(outcome - float(true)) / scale
    error = math.inf if math.isnan(error) else error
    passed = error <= tolerance or (
        error < math.inf and error <= _rounding_effect(truth, point, true) / scale
    )
    return Trial(region, inputs, outcome, float(true), error, passed)


def _rounding_effect(truth: Truth, point: Point, true: Any) -> float:
    """Return how far the true value moves when each input moves in its last bits."""
    nudge = 1 + _ROUNDINGS * sys.float_info.epsilon
    moved = (settled(truth.formula, {**point, s: v * nudge}) for s, v in point.items() if v)
    return float(sum(abs(v - true) for v in moved if v is not None and mp.isfinite(v)))
