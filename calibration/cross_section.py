"""Estimating a model from one day's prices, by least squares in basis points."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from itoforge.calibration.cautions import negative_speed
from itoforge.calibration.curve_fit import BASIS_POINTS, CurveFit
from itoforge.calibration.optimiser.region import make_region
from itoforge.calibration.optimiser.search import search, sum_of_squares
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
from itoforge.sde.model import Model
from itoforge.symbolic.arrays import vectorised
from itoforge.symbolic.symbols import TIME

_PLAUSIBLE = (0.0005, 0.03)  # a short rate's volatility in a year


def fit_to_curve(
    model: Model, market: MarketCurve, options: OptionQuotes | None, given: Mapping[str, float]
) -> CurveFit:
    """Build a model with a function of time on the curve, or fit any other by least squares."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the accuracy of prices at points that are discarded
        held = own_values(model, given)
        if model.functions:
            unknowns = _unknowns_on_curve(model, held, options)
        else:
            unknowns = _equilibrium_unknowns(model, held, market, options)
        return _least_squares(model, unknowns, market, options)


def _least_squares(
    model: Model, unknowns: Unknowns, market: MarketCurve, options: OptionQuotes | None
) -> CurveFit:
    region = unknowns.region
    curve = market.curve if model.functions else None
    quote: Callable[[Any], Floats] = market.rates_of if options is None else options.prices
    target = market.rates_of(market.curve) if options is None else options.price
    spare = target.size - len(region.names)
    if spare < 0:
        problem = f"{target.size} quotes cannot determine {', '.join(region.names)}"
        raise InputError(problem, f"give more, or fix some, as in {region.names[-1]}=VALUE")
    build = partial(instance_of, model, curve=curve)
    refusals: list[ValueError] = []

    def residuals(point: Floats) -> Floats:
        try:
            return (quote(build(region.values(point))) - target) * BASIS_POINTS
        except ValueError as refusal:  # as where a bond's price is infinite
            if isinstance(refusal, AttributeError):  # the model lacks the pricer altogether
                raise
            refusals[:] = [refusal]
            return np.full(target.size, np.nan)

    typical = start_values(model)
    if curve is None and model.rate == model.states[0] and model.starts[0].is_Symbol:
        typical[model.starts[0].name] = float(target[0])
    # The dearer a price, the fewer the starts and the digits.
    if options is not None:
        precision, effort = 1e-7, {"most": 5, "iterations": 50}
    elif "bond" in getattr(model_class(model), "_CLOSED_FORMS", ()):
        precision, effort = 1e-10, {"agreeing": 3, "most": 8}
    else:
        precision, effort = 1e-4, {"most": 1, "iterations": 30}
    try:
        optimum = search(sum_of_squares(residuals, region, precision), region, typical, **effort)
    except InputError:
        if refusals:
            raise refusals[0] from None
        raise
    uncertainty = assess(unknowns, optimum, 2 * optimum.value / spare if spare else None)
    values = region.values(optimum.point)
    own = {p.name: values[p.name] for p in model.parameters if p.name in values}
    stored = StoredFit(model, own, curve)
    pricing = model if model.functions else model.risk_neutral
    return CurveFit(
        name=model.name,
        method="least_squares" if curve is None else "from_curve" if options is None else "options",
        parameters=uncertainty.parameters,
        converged=uncertainty.converged,
        notes=(*market.notes, *(options.notes if options else ()), *unknowns.notes),
        warnings=(
            *uncertainty.warnings,
            *negative_speed(pricing, values),
            *_implausible(model, values),
        ),
        market=target,
        fitted=quote(stored.instance()),
        _stored=stored,
        _curve=market,
        _options=options,
    )


def _implausible(model: Model, values: Mapping[str, float]) -> list[str]:
    """Warn of an implausible volatility, which a curve determines only through convexity."""
    if model.functions or model.rate is None:
        return []
    slopes = sp.Matrix([model.rate]).jacobian(model.states)
    variance = (slopes * model.covariance * slopes.T)[0, 0]
    today = variance.xreplace({**dict(zip(model.states, model.starts, strict=True)), TIME: 0})
    volatility = float(np.sqrt(vectorised(sp.S(today))(values)))
    caution = (
        f"the short rate's volatility comes out as {BASIS_POINTS * volatility:.0f} bp a year; a "
        "curve says little about it, so hold it fixed if the model is to price options or simulate"
    )
    return [] if _PLAUSIBLE[0] <= volatility <= _PLAUSIBLE[1] else [caution]


def _equilibrium_unknowns(
    model: Model, held: dict[str, float], market: MarketCurve, options: OptionQuotes | None
) -> Unknowns:
    if options is not None:
        raise InputError(
            f"{model.name} cannot match the curve exactly, so it would misprice the options",
            "leave out --options, or take a model with a function of time, such as hull_white",
        )
    if model.rate is None:
        raise InputError(f"{model.name} has no short rate", "add a line such as `rate r = x + y`")
    pricing = model.risk_neutral
    # A curve depends on the pricing dynamics near the start, and on the start itself.
    nearby = {x: start + x for x, start in zip(model.states, model.starts, strict=True)}
    parts = (*pricing.drift, *pricing.covariance, model.rate)
    seen = sp.Tuple(*parts).free_symbols
    starts = [s for x, s in zip(model.states, model.starts, strict=True) if x in seen]
    random = np.random.default_rng(0)
    points = {x.name: random.uniform(0, 0.02, 25) for x in model.states}
    points[TIME.name] = random.uniform(0, market.maturities[-1], 25)
    evidence = Evidence("a yield curve", (*(e.xreplace(nearby) for e in parts), *starts), points)
    # A factor's weight in the rate does no more than a change of the factor's scale.
    moving = {s.name for s in sp.Tuple(*pricing.drift, pricing.covariance, *starts).free_symbols}
    for name, default in numbers_by_name(model.defaults).items():
        if name not in moving:
            held.setdefault(name, default)
    names = [p.name for p in model.parameters if p.name not in held]
    return find_unknowns(model, names, held, model.domain.conditions, evidence)


def _unknowns_on_curve(
    model: Model, held: dict[str, float], options: OptionQuotes | None
) -> Unknowns:
    generated, fields = model_class(model), field_names(model)
    generated.from_curve  # noqa: B018  A model that has none says why.
    if others := [str(f) for f in model.functions if fields[str(f)] in generated._CURVE_PARAMETERS]:
        problem = (
            f"a curve determines one function of time, and {model.name} has {others[0]}(t) too"
        )
        raise InputError(problem, "write that one out in the SDE")
    taken = [p.name for p in model.parameters if fields[p.name] in generated._CURVE_PARAMETERS]
    if surplus := sorted(held.keys() - taken):
        raise InputError(f"{surplus[0]} follows from the curve", "leave it out")
    # The function absorbs a price of risk, and the starts of Gaussian factors.
    shaping = {s.name for s in sp.Tuple(*model.drift, model.covariance).free_symbols}
    defaults = numbers_by_name(model.defaults)
    for name in taken:
        if name in defaults and (options is None or name not in shaping):
            held.setdefault(name, defaults[name])
    names = [name for name in taken if name not in held]
    if names and options is None:
        raise InputError(
            f"{model.name} matches any curve, which therefore says nothing of {', '.join(names)}",
            f"give {' '.join(f'{name}=VALUE' for name in names)}, "
            "or calibrate to cap or swaption prices with --options FILE",
        )
    return Unknowns(make_region(names, held, model.domain.conditions))
