"""The table of `itoforge price`: what is asked for, its prices, and how it is shown."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import isfinite, prod
from pathlib import Path
from typing import Any

import numpy as np

from itoforge.calibration.reading.spelling import require_choice
from itoforge.calibration.results import aligned
from itoforge.calibration.stored import curve_record
from itoforge.cli.instances import Instance
from itoforge.cli.price_volatility import usual_convention, volatilities
from itoforge.cli.typed_values import read_numbers
from itoforge.files.errors import InputError
from itoforge.files.figures import literal, new_figure, save_figure
from itoforge.runtime.arguments import Array
from itoforge.sde.roles import roles, roles_in_words
from itoforge.symbolic.printing import text

# The flags that each instrument needs, and the other flags that it takes.
_INSTRUMENTS = {
    "curve": ((), ("maturity", "frequency")),
    "coupon_bond": (("coupon", "maturity"), ("frequency",)),
    "bond_option": (("strike", "expiry", "maturity"), ("kind", "volatility")),
    "cap": (("strike", "maturity"), ("start", "frequency")),
    "floor": (("strike", "maturity"), ("start", "frequency")),
    "swaption": (("strike", "expiry", "maturity"), ("kind", "frequency", "volatility")),
    "bermudan_swaption": (("strike", "exercises", "maturity"), ("kind", "frequency")),
    "option": (("strike", "expiry"), ("kind", "volatility")),
}
_USUAL_MATURITIES = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30])
_MOST_ROWS = 100_000
_MOST_LINES = 10  # in a legend


@dataclass(frozen=True)
class Request:
    """An instrument, the terms that take a list of values, and those that take one."""

    instrument: str
    lists: Mapping[str, Array]
    settings: Mapping[str, Any]


@dataclass(frozen=True)
class Table:
    """A row for each combination of the request's lists, which are the first columns."""

    instance: Instance
    request: Request
    columns: Mapping[str, Array]

    @property
    def title(self) -> str:
        words = [self.request.settings.get("kind", ""), self.request.instrument.replace("_", " ")]
        return f"{self.instance.model.name}: {' '.join(words).strip()}"

    def rows(self) -> list[tuple[float, ...]]:
        return list(zip(*(column.tolist() for column in self.columns.values()), strict=True))


def request(
    instrument: str | None,
    settings: Mapping[str, Any],
    lists: Mapping[str, str | None],
) -> Request:
    """Check the flags against the instrument, before any model is loaded."""
    name = (instrument or "curve").replace("-", "_")
    require_choice("--instrument", name, _INSTRUMENTS)
    needed, optional = _INSTRUMENTS[name]
    require_choice("--volatility", settings["volatility"], ("normal", "black"))
    given = [flag for flag, value in {**lists, **settings}.items() if value is not None]
    if extra := [flag for flag in given if flag not in needed + optional]:
        takers = [n for n, (a, b) in _INSTRUMENTS.items() if extra[0] in a + b]
        remedy = f"leave it out, or give --instrument {' or '.join(takers)}"
        raise InputError(f"--{extra[0]} is no term of the instrument {name}", remedy)
    if missing := [f"--{flag}" for flag in needed if flag not in given]:
        raise InputError(f"the instrument {name} lacks some terms", f"add {' and '.join(missing)}")
    values = {flag: read_numbers(f"--{flag}", v) for flag, v in lists.items() if v is not None}
    if prod(map(len, values.values())) > _MOST_ROWS:
        raise InputError(f"this is more than {_MOST_ROWS} prices", "shorten the lists")
    usual = {"kind": "payer" if name.endswith("swaption") else "call", "frequency": 2.0}
    chosen = {f: usual.get(f) if v is None else v for f, v in settings.items() if f in optional}
    if "exercises" in needed:
        chosen["exercises"] = read_numbers("--exercises", settings["exercises"]).tolist()
    return Request(name, values or {"maturity": _USUAL_MATURITIES}, chosen)


def priced(instance: Instance, asked: Request) -> Table:
    grids = np.meshgrid(*asked.lists.values(), indexing="ij")
    terms = {name: grid.ravel() for name, grid in zip(asked.lists, grids, strict=True)}
    model = instance.generated
    if asked.instrument == "curve":
        results = _curve(model, terms["maturity"], asked.settings["frequency"])
        return Table(instance, asked, terms | results)
    name, own = asked.instrument, {k: v for k, v in asked.settings.items() if k != "volatility"}
    results = {"price": getattr(model, name)(**terms, **own)}
    if "volatility" in asked.settings:
        convention = asked.settings["volatility"] or usual_convention(model, name)
        asked = replace(asked, settings={**own, "volatility": convention})
        implied = volatilities(model, name, terms, own, results["price"], convention)
        results[f"{convention}_volatility"] = implied
    return Table(instance, asked, terms | results)


def _curve(model: Any, T: Array, frequency: float) -> dict[str, Array]:
    bond, error = (
        model.bond_with_error(T) if hasattr(model, "bond_with_error") else (model.bond(T), None)
    )
    columns = {"bond": bond, "zero_rate": model.zero_rate(T), "forward_rate": model.forward_rate(T)}
    # No coupon makes a bond worth par at maturity 0, or where the principal's price is infinite.
    exists = (T > 0) & (bond > 0) & np.isfinite(bond)
    columns["par_rate"] = np.full(T.shape, np.nan)
    if exists.any():
        columns["par_rate"][exists] = model.par_rate(T[exists], frequency=frequency)
    return columns if error is None else columns | {"bond_error": error}


def as_text(table: Table) -> str:
    def cell(name: str, value: float) -> str:
        if np.isnan(value):
            return "-"
        if name in table.request.lists:
            return f"{value:.10g}"
        if name == "bond_error":
            return f"{value:.0e}"
        return f"{value:.10f}" if value == 0 or 1e-5 <= abs(value) < 1e7 else f"{value:.6e}"

    columns = [[name, *(cell(name, v) for v in values)] for name, values in table.columns.items()]
    heading = f"{table.title} ({'; '.join(roles_in_words(table.instance.model))})"
    return "\n".join([heading, *aligned(list(zip(*columns, strict=True)), left=())])


def as_csv(table: Table) -> str:
    rows = (",".join("" if np.isnan(v) else repr(v) for v in row) for row in table.rows())
    return "\n".join([",".join(table.columns), *rows])


def as_json(table: Table) -> str:
    def entry(value: float) -> float | str | None:
        return value if isfinite(value) else None if np.isnan(value) else str(value)

    instance = table.instance
    record = {
        "version": 1,
        "model": instance.model.name,
        "parameters": instance.values,
        **({"curve": curve_record(instance.curve)} if instance.curve else {}),
        **_roles_record(instance),
        "instrument": table.request.instrument,
        **table.request.settings,
        "rows": [dict(zip(table.columns, map(entry, row), strict=True)) for row in table.rows()],
    }
    return json.dumps(record, indent=2)


def _roles_record(instance: Instance) -> dict[str, Any]:
    found: dict[str, dict[str, str]] = {}
    for kind, subject, value in roles(instance.model):
        found.setdefault(kind, {})[subject] = text(value)
    return {
        "asset": next(iter(found.get("asset", {}).values()), None),
        "short_rate": found.get("short rate", {}).get(""),
        "correlations": found.get("correlation", {}),
        "prices_of_risk": found.get("price of risk", {}),
    }


def draw(table: Table, path: Path) -> None:
    """Draw rates and discount factors against maturity, or prices against the longest list."""
    lists = table.request.lists
    across = max(lists, key=lambda name: len(lists[name]))
    order = np.argsort(table.columns[across], kind="stable")
    columns = {name: column[order] for name, column in table.columns.items()}
    style = {"marker": "o" if len(lists[across]) < 40 else "", "markersize": 3}
    figure = new_figure()
    if table.request.instrument == "curve":
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
        for name in ("zero_rate", "forward_rate", "par_rate"):
            top.plot(columns[across], 100 * columns[name], label=name.replace("_", " "), **style)
        bottom.plot(columns[across], columns["bond"], color="black", **style)
        top.set_ylabel("percent a year")
        bottom.set_ylabel("bond price")
    else:
        top = bottom = figure.subplots()
        others = [name for name in lists if name != across]
        keys = np.stack([columns[name] for name in others], axis=1)
        for key in np.unique(keys, axis=0):
            own = (keys == key).all(axis=1)
            label = ", ".join(f"{name} {value:g}" for name, value in zip(others, key, strict=True))
            top.plot(columns[across][own], columns["price"][own], label=label, **style)
        top.set_ylabel("price")
    if len(top.lines) <= _MOST_LINES:
        top.legend()
    top.set_title(literal(table.title))
    bottom.set_xlabel(across if across in ("strike", "coupon") else f"{across} (years)")
    for axes in {top, bottom}:
        axes.grid(alpha=0.3)
    save_figure(figure, path)
