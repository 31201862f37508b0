"""Estimating a model from one day's prices, by least squares in basis points."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.calibration.cautions import negative_speed
from itoforge.calibration.curve_fit import BASIS_POINTS, CurveFit
from itoforge.calibration.optimiser.region import Region, make_region
from itoforge.calibration.optimiser.search import search, sum_of_squares
from itoforge.calibration.piecewise import assembled, piece_names
from itoforge.calibration.reading.curves import MarketCurve
from itoforge.calibration.reading.numerals import Floats
from itoforge.calibration.reading.option_quotes import OptionQuotes
from itoforge.calibration.stored import StoredFit, instance_of, model_class
from itoforge.calibration.uncertainty import assess
from itoforge.calibration.unknowns import (
    Evidence,
    Unknowns,
    find_unknowns,
    numbers_by_name,
    own_values,
    start_values,
)
from itoforge.codegen.python.names import field_names
from itoforge.files.errors import InputError
from itoforge.runtime.options.assets import AssetOptions
from itoforge.sde.model import Model
from itoforge.symbolic.arrays import vectorised
from itoforge.symbolic.symbols import TIME

_Pieces = Mapping[str, tuple[float, ...]]  # the breakpoints of each piecewise-constant function
_PLAUSIBLE = (0.0005, 0.03)  # a short rate's volatility in a year


def fit_to_curve(
    model: Model, market: MarketCurve, options: OptionQuotes | None, given: Mapping[str, float]
) -> CurveFit:
    """Build a model with a function of time on the curve, or fit any other by least squares."""
    held = own_values(model, given) | constant_functions(model, given)
    if model.functions:
        names = _names_on_curve(model, held, options)
        unknowns, pieces = _with_pieces(model, names, held, options)
    else:
        with np.errstate(all="ignore"):
            unknowns, pieces = _equilibrium_unknowns(model, held, market, options), {}
    return _least_squares(model, unknowns, pieces, market, options)


def fit_to_asset_options(
    model: Model, options: OptionQuotes, given: Mapping[str, float]
) -> CurveFit:
    """Calibrate to calls and puts. `given` has the spot, the rate and the yield."""
    held = own_values(model, given) | constant_functions(model, given)
    # Options show only the pricing dynamics, in which a price of risk mimics other parameters.
    real, pricing = _coefficients(model), _coefficients(model.risk_neutral)
    if model.has_price_of_risk:
        pricing = sp.Tuple(*map(sp.expand, pricing))
    seen = (real.free_symbols & pricing.free_symbols) | sp.Tuple(*model.starts).free_symbols
    notes, defaults = [], numbers_by_name(model.defaults)
    for p in model.parameters:
        if p.name not in held and p not in seen:
            if p.name not in defaults:
                raise InputError(f"options cannot determine {p}", f"give {p}=VALUE")
            held[p.name] = defaults[p.name]
            notes.append(f"{p} is held at {held[p.name]:g}: options cannot determine it")
    names = [str(name) for name in (*model.parameters, *model.functions) if str(name) not in held]
    unknowns, pieces = _with_pieces(model, names, held, options)
    unknowns = replace(unknowns, notes=(*notes, *unknowns.notes))
    return _least_squares(model, unknowns, pieces, None, options)


def constant_functions(model: Model, given: Mapping[str, float]) -> dict[str, float]:
    """The given values that hold a function of time constant."""
    values = {str(f): given[str(f)] for f in model.functions if str(f) in given}
    for name, value in values.items():
        if not (isinstance(value, Real) and np.isfinite(value)):
            raise InputError(f"{name} = {value!r} is not a finite number", "give one")
    return {name: float(value) for name, value in values.items()}


def _least_squares(
    model: Model,
    unknowns: Unknowns,
    pieces: _Pieces,
    market: MarketCurve | None,
    options: OptionQuotes | None,
) -> CurveFit:
    region = unknowns.region
    curve = market.curve if market and model.functions else None
    quote: Callable[[Any], Floats]
    if options is not None:
        quote, target, unit = options.quotes, options.quoted, options.scale / BASIS_POINTS
    else:
        assert market is not None
        quote, target, unit = market.rates_of, market.rates_of(market.curve), 1 / BASIS_POINTS
    spare = target.size - len(region.names)
    if spare < 0:
        problem = f"{target.size} quotes cannot determine {', '.join(region.names)}"
        name = next(
            (name for name in reversed(region.names) if "[" not in name), min(pieces, default="")
        )
        raise InputError(problem, f"give more, or fix some, as in {name}=VALUE")
    refusals: list[ValueError] = []

    def residuals(point: Floats) -> Floats:
        try:
            return (
                quote(instance_of(model, assembled(region.values(point), pieces), curve)) - target
            ) / unit
        except ValueError as refusal:  # as where a bond's price is infinite
            if isinstance(refusal, AttributeError):  # the model lacks the pricer altogether
                raise
            refusals[:] = [refusal]
            return np.full(target.size, np.nan)

    typical = start_values(model) | _typical_functions(model, region.names)
    if options is not None and market is None and model.jumps:
        with np.errstate(all="ignore"):
            typical = _typical_of_jumps(model, region) | typical
    if (
        options is None
        and curve is None
        and model.rate == model.states[0]
        and model.starts[0].is_Symbol
    ):
        typical[model.starts[0].name] = float(target[0])
    # The dearer a price, the fewer the starts and the digits.
    step = 1e-7
    if options is not None and market is None and not issubclass(model_class(model), AssetOptions):
        precision, step, effort = 1e-4, 1e-4, {"most": 1, "iterations": 20}
    elif options is not None:
        precision, effort = 1e-7, {"most": 5, "iterations": 50}
    elif "bond" in getattr(model_class(model), "_CLOSED_FORMS", ()):
        precision, effort = 1e-10, {"agreeing": 3, "most": 8}
    else:
        precision, effort = 1e-4, {"most": 1, "iterations": 30}
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the accuracy of prices at points that are discarded
        try:
            objective = sum_of_squares(residuals, region, precision, step)
            optimum = search(objective, region, typical, merging=options is not None, **effort)
        except InputError:
            if refusals:
                raise refusals[0] from None
            raise
        uncertainty = assess(unknowns, optimum, 2 * optimum.value / spare if spare else None)
        values = assembled(region.values(optimum.point), pieces)
        names = map(str, (*model.parameters, *model.functions))
        stored = StoredFit(model, {name: values[name] for name in names if name in values}, curve)
        numbers = {name: value for name, value in values.items() if name not in pieces}
        cautions = negative_speed(model if model.functions else model.risk_neutral, numbers)
        cautions += _implausible(model, numbers) if market else []
    with np.errstate(all="ignore"), warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        fitted = quote(stored.instance())
    cautions += dict.fromkeys(str(doubt.message) for doubt in doubts if options)
    if options and (miss := np.linalg.norm(fitted - target)) > 0.2 * np.linalg.norm(target) > 0:
        cautions.append(
            f"the fit misses the quotes by {miss / np.linalg.norm(target):.0%} of their size; "
            "check in the notes how each term was read, and whether the model suits them"
        )
    return CurveFit(
        name=model.name,
        method="options" if options else "least_squares" if curve is None else "from_curve",
        parameters=uncertainty.parameters,
        converged=uncertainty.converged,
        notes=(
            *(market.notes if market else ()),
            *(options.notes if options else ()),
            *unknowns.notes,
        ),
        warnings=(*(options.warnings if options else ()), *uncertainty.warnings, *cautions),
        market=target,
        fitted=fitted,
        _stored=stored,
        _curve=market,
        _options=options,
    )


def _noise(model: Model) -> sp.ImmutableMatrix:
    """The covariance of the Brownian noise alone."""
    return _without_jumps(model).covariance


def _without_jumps(model: Model) -> Model:
    return replace(model, further_terms=()) if model.further_terms else model


def _coefficients(model: Model) -> sp.Tuple:
    """Every formula of the dynamics: the drift, the covariance of the noise, and the jumps'."""
    return sp.Tuple(*model.drift, *_noise(model), *(c for j in model.jumps for c in j.coefficients))


def _implausible(model: Model, values: Mapping[str, float]) -> list[str]:
    """Warn of an implausible volatility, which a curve determines only through convexity."""
    if model.functions or model.rate is None:
        return []
    slopes = sp.Matrix([model.rate]).jacobian(model.states)
    variance = (slopes * _noise(model) * slopes.T)[0, 0]
    today = variance.xreplace({**dict(zip(model.states, model.starts, strict=True)), TIME: 0})
    volatility = float(np.sqrt(vectorised(sp.S(today))(values)))
    caution = (
        f"the short rate's volatility comes out as {BASIS_POINTS * volatility:.0f} bp a year; a "
        "curve says little about it, so hold it fixed if the model is to price options or simulate"
    )
    least = 0 if model.jumps else _PLAUSIBLE[0]  # jumps may supply what the noise lacks
    return [] if least <= volatility <= _PLAUSIBLE[1] else [caution]


def _equilibrium_unknowns(
    model: Model, held: dict[str, float], market: MarketCurve, options: OptionQuotes | None
) -> Unknowns:
    if options is not None:
        raise InputError(
            f"{model.name} cannot match the curve exactly, so it would misprice the options",
            "leave out --options, or take a model with a function of time, such as hull_white; "
            "calls and puts on an asset take no curve",
        )
    if model.rate is None:
        raise InputError(f"{model.name} has no short rate", "add a line such as `rate r = x + y`")
    pricing = model.risk_neutral
    # A curve depends on the pricing dynamics near the start, and on the start itself.
    nearby = {x: start + x for x, start in zip(model.states, model.starts, strict=True)}
    parts = (*_coefficients(pricing), model.rate)
    seen = sp.Tuple(*parts).free_symbols
    starts = [s for x, s in zip(model.states, model.starts, strict=True) if x in seen]
    random = np.random.default_rng(0)
    points = {x.name: random.uniform(0, 0.02, 25) for x in model.states}
    points[TIME.name] = random.uniform(0, market.maturities[-1], 25)
    points |= {size.symbol.name: random.uniform(0, 0.02, 25) for size in model.sizes}
    evidence = Evidence("a yield curve", (*(e.xreplace(nearby) for e in parts), *starts), points)
    # A factor's weight in the rate does no more than a change of the factor's scale.
    moving = {s.name for s in sp.Tuple(_coefficients(pricing), *starts).free_symbols}
    for name, default in numbers_by_name(model.defaults).items():
        if name not in moving:
            held.setdefault(name, default)
    names = [p.name for p in model.parameters if p.name not in held]
    return find_unknowns(_without_jumps(model), names, held, model.domain.conditions, evidence)


def _names_on_curve(
    model: Model, held: dict[str, float], options: OptionQuotes | None
) -> list[str]:
    """The parameters and functions that the curve leaves open. Defaults are added to `held`."""
    generated, fields = model_class(model), field_names(model)
    generated.from_curve  # noqa: B018  A model that has none says why.
    taken = [name for name, field in fields.items() if field in generated._CURVE_PARAMETERS]
    if surplus := sorted(held.keys() - taken):
        raise InputError(f"{surplus[0]} follows from the curve", "leave it out")
    # The function absorbs a price of risk, and the starts of Gaussian factors.
    shaping = {s.name for s in _coefficients(model).free_symbols}
    defaults = numbers_by_name(model.defaults)
    for name in taken:
        if name in defaults and (options is None or name not in shaping):
            held.setdefault(name, defaults[name])
    names = [name for name in taken if name not in held]
    if names and options is None:
        shown = [f"{name}(t)" if name in map(str, model.functions) else name for name in names]
        raise InputError(
            f"{model.name} matches any curve, which therefore says nothing of {', '.join(shown)}",
            f"give {' '.join(f'{name}=VALUE' for name in names)}, "
            "or calibrate to caps or swaptions with --options FILE",
        )
    return names


def _with_pieces(
    model: Model, names: list[str], held: dict[str, float], options: OptionQuotes | None
) -> tuple[Unknowns, _Pieces]:
    """Give a function in the noise one value for each expiry, and any other function one value."""
    fixings = np.unique(np.round(options.last_fixing, 9)) if options else np.empty(0)
    fixings = fixings[np.diff(fixings, prepend=0) > 1e-3]
    times = tuple(fixings[:-1].tolist())
    in_noise = {str(f.func) for f in model.diffusion.atoms(AppliedUndef)}
    pieces: dict[str, tuple[float, ...]] = {}
    unknown, notes, conditions = [], [], list(model.domain.conditions)
    for name in names:
        if name in in_noise and times:
            pieces[name] = times
            unknown += piece_names(name, times)
            conditions += [sp.Ge(sp.Symbol(piece), 0) for piece in piece_names(name, times)]
            notes.append(f"{name}(t) is constant between the expiries, and after the last")
        else:
            unknown.append(name)
            notes += [f"{name}(t) is estimated as a constant"] * (name in map(str, model.functions))
    return Unknowns(make_region(unknown, held, conditions), notes=tuple(notes)), pieces


def _typical_of_jumps(model: Model, region: Region) -> dict[str, float]:
    """Begin with a low variance, and with jumps that vary by more than their mean.

    Jumps of almost one size are very slow to price, and a search from afar passes through them.
    """
    typical = dict.fromkeys((s.name for s in sp.Tuple(*model.starts).free_symbols), 0.04)
    values = region.values(next(region.starts(start_values(model)), np.zeros(len(region.names))))

    def moments(name: str, factor: float) -> Floats:
        instance = instance_of(model, values | {name: factor * values[name]}, None)
        return np.array(instance._asset_jumps(1.0), dtype=float).reshape(-1, 2).T

    for name in region.names:
        with suppress(ValueError, AttributeError, TypeError):  # it then begins as any other does
            mean, variance = map(np.any, ~np.isclose(moments(name, 1), moments(name, 0.9)))
            if mean != variance:
                typical[name] = -0.03 if mean else 0.15
    return typical


def _typical_functions(model: Model, names: Sequence[str]) -> dict[str, float]:
    """Where the search for a function's values begins: at its example's value today."""
    today = {
        str(key.func): value.xreplace(dict.fromkeys((*key.args, TIME), sp.S.Zero))
        for key, value in model.examples
        if not key.is_Symbol
    }
    usual = {str(f): 0.01 for f in model.functions}
    usual |= {name: float(value) for name, value in today.items() if value.is_number}
    return {name: usual[f] for name in names if (f := name.partition("[")[0]) in usual}
