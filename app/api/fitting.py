"""`itoforge.fit`, `itoforge.fit_curve` and `itoforge.read_curve`."""

import logging
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from itoforge.api.sources import ModelSource, load_model
from itoforge.calibration.asset_market import asset_market
from itoforge.calibration.comparison import compare
from itoforge.calibration.cross_section import (
    constant_functions,
    fit_to_asset_options,
    fit_to_curve,
)
from itoforge.calibration.curve_fit import CurveFit
from itoforge.calibration.dynamics import usable_series
from itoforge.calibration.estimation import Estimation
from itoforge.calibration.reading import curves
from itoforge.calibration.reading.columns import column_from, read_column
from itoforge.calibration.reading.option_quotes import read_option_quotes
from itoforge.calibration.reading.series import Selection, make_series
from itoforge.calibration.reading.spelling import Spelling
from itoforge.calibration.unknowns import require_known
from itoforge.files.errors import InputError
from itoforge.runtime.curve import Curve

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Path = str | os.PathLike[str]

_KEYWORDS = {"from": "start", "to": "end", "drop-outside": "drop_outside=True"}
_FLAG = re.compile(
    r"--([a-z][-a-z]+)(?: (percent|decimal|bp|[dmy]{3}|point|comma|first|last|mean|zero|par"
    r"|normal|black|discount|calendar|euler|gmm|years|hundredths|business|[\d-]{10}|1/\d+)\b)?"
)


def _keywords_in_errors(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Wrap a function so that its errors name Python's keywords, not the command's flags."""

    def keyword(flag: re.Match[str]) -> str:
        name = _KEYWORDS.get(flag[1], flag[1].replace("-", "_"))
        if flag[2] is None:
            return f"`{name}`"
        return f"{name}={flag[2] if '/' in flag[2] else repr(flag[2])}"

    def reworded(text: str) -> str:
        text = text.replace("with --curve FILE", "with itoforge.fit_curve").replace(" FILE", "")
        return _FLAG.sub(keyword, re.sub(r"(\w+)=VALUE", r"fixed={'\1': ...}", text))

    @wraps(function)
    def wrapper(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        try:
            return function(*args, **kwargs)
        except InputError as error:
            raise InputError(reworded(error.problem), reworded(error.remedy), error.place) from None

    return wrapper


@_keywords_in_errors
def fit(
    model: ModelSource | list[ModelSource] | tuple[ModelSource, ...],
    data: Any,
    *,
    method: str | None = None,
    fixed: Mapping[str, float] | None = None,
    assume: str = "",
    step: float | str | None = None,
    times: Any = None,
    column: str | None = None,
    start: object = None,
    end: object = None,
    duplicates: str | None = None,
    drop_outside: bool = False,
    unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Any:
    """Estimate a one-factor model from a series, in decimals and years.

    `model` is what `itoforge.model` returns, a catalogue name, a `.ito` path or an SDE; a list of
    them gives a comparison. `data` is a file's path, an array, or a pandas series or frame. Steps
    come from its dates, from `times` (dates or years), or from `step` (years, or a rule's name).
    `method` is "exact", "euler" or "gmm"; the default is exact where the transition law is known.
    Other keywords are the flags of `itoforge fit`, with `start` and `end` for --from and --to.
    """
    sources = model if isinstance(model, list | tuple) else [model]
    models = [load_model(source, assume) for source in sources]
    if not models:
        raise InputError("the list of models is empty", "give at least one")
    fixed = fixed or {}
    require_known(models, fixed)
    spelling = Spelling(
        unit=unit, date_order=date_order, decimal=decimal, encoding=encoding, sheet=sheet
    )
    selection = Selection(start=_text(start), end=_text(end), step=step, duplicates=duplicates)
    repeats = duplicates is not None
    if not isinstance(data, str | os.PathLike):
        observed = column_from(data, times, _text(column), spelling, repeats)
    elif times is None:
        observed = read_column(Path(data), _text(column), spelling, repeats)
    else:
        raise InputError("`times` goes with an array, not with a file", "leave it out")
    series = usable_series(models, make_series(observed, selection), fixed, drop_outside)
    if isinstance(model, list | tuple):
        return compare(models, series, fixed, method)
    return Estimation(models[0].as_diffusion(), series, fixed, models[0].name).fit(method)


@_keywords_in_errors
def fit_curve(
    model: ModelSource,
    curve: Curve | _Path | None,
    *,
    options: _Path | Iterable[Mapping[str, Any]] | None = None,
    volatility: str | None = None,
    volatility_unit: str | None = None,
    fixed: Mapping[str, float] | None = None,
    assume: str = "",
    **reading: Any,
) -> CurveFit:
    """Fit a model to one day's curve: a `Curve`, or a file with the keywords of `read_curve`.

    An equilibrium model is fitted by least squares. A model with a function of time, such as
    hull_white, is built on the curve, with its parameters `fixed` or calibrated to `options`: a
    file, or mappings with the keys kind, expiry, maturity (or tenor), strike and price. With
    `volatility`, "normal" or "black", they hold volatilities in place of prices. An asset model is
    calibrated to calls and puts with None for the curve, and its spot, rate and yield `fixed`.
    """
    loaded, fixed = load_model(model, assume), fixed or {}
    constants = constant_functions(loaded, fixed)
    require_known([loaded], {name: v for name, v in fixed.items() if name not in constants})
    source = Path(options) if isinstance(options, str | os.PathLike) else options
    if source is None and (volatility or volatility_unit or curve is None):
        raise InputError("there are no quotes of options", "give --options FILE")
    if source is not None and curve is None:
        spelling = Spelling(
            **{name: reading.pop(name, None) for name in ("decimal", "encoding", "sheet")}
        )
        if flag := next((name for name, value in reading.items() if value is not None), None):
            problem = f"--{flag.replace('_', '-')} is for a curve, and none is given"
            raise InputError(problem, "leave it out; --volatility-unit gives the unit of quotes")
        forwards, defaults = asset_market(loaded, fixed)
        on_asset = read_option_quotes(source, forwards, spelling, volatility, volatility_unit)
        taken = [
            f"{name} was not given, and is held at its default, {v:g}"
            for name, v in defaults.items()
        ]
        on_asset = replace(on_asset, warnings=(*taken, *on_asset.warnings))
        return fit_to_asset_options(loaded, on_asset, {**fixed, **defaults})
    if isinstance(curve, str | os.PathLike):
        market = curves.read_curve(Path(curve), **reading)
    elif isinstance(curve, Curve) and not reading:
        market = curves.MarketCurve(curve, np.array(curve.times))
    else:
        given = f"{next(iter(reading))} with " if reading else ""
        problem = f"{given}a {type(curve).__name__} was given"
        raise InputError(problem, "pass a file's path, or a Curve alone")
    quotes = None
    if source is not None:
        spelling = Spelling(decimal=reading.get("decimal"), encoding=reading.get("encoding"))
        quotes = read_option_quotes(source, market.curve, spelling, volatility, volatility_unit)
    return fit_to_curve(loaded, market, quotes, fixed)


@_keywords_in_errors
def read_curve(path: _Path, **reading: Any) -> Curve:
    """One day's curve from a file of zero rates, par yields or discount factors.

    The keywords are `date`, `quotes`, `compounding`, `interpolation`, `maturity_unit`, `column`,
    `unit`, `date_order`, `decimal`, `encoding` and `sheet`. What was read is logged at level INFO.
    """
    market = curves.read_curve(Path(path), **reading)
    for note in market.notes:
        logging.getLogger("itoforge").info(note)
    return market.curve


def _text(value: object) -> str | None:
    return None if value is None else str(value)
