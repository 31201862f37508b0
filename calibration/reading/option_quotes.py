"""Quotes of options, by price or by volatility, and the checks that those of any option pass."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from itoforge.calibration.flat_volatility import Strips
from itoforge.calibration.reading.grids import Grid, read_grid, within_memory
from itoforge.calibration.reading.numerals import Floats
from itoforge.calibration.reading.option_checks import (
    doubts_of_caps,
    doubts_of_volatilities,
    require_no_forwards,
    understood,
)
from itoforge.calibration.reading.option_contracts import (
    Contracts,
    Forwards,
    asset_contracts,
    rate_contracts,
)
from itoforge.calibration.reading.option_layouts import Request, find_options
from itoforge.calibration.reading.option_tables import OptionTable
from itoforge.calibration.reading.rows import Row
from itoforge.calibration.reading.spelling import PER_UNIT, Spelling, require_choice
from itoforge.files.errors import InputError, Place
from itoforge.runtime.curve import Curve

_PUTS = {"cap": "floor", "payer": "receiver", "call": "put"}
_CALLS = {put: call for call, put in _PUTS.items()}
# A volatility with no unit is read in the one unit that puts every quote in its range.
_NORMAL_RANGE, _BLACK_RANGE = (0.0003, 0.15), (0.005, 5.0)
# A price with no unit that needs a higher normal volatility than this is in percent.
_HIGHEST_NORMAL = 0.05


@dataclass(frozen=True, eq=False)
class OptionQuotes:
    """A swaption expires, and a cap's first period starts, at `expiry`; both end at `maturity`.

    An option on an asset has a `spot`, and its `maturity` is its expiry.
    """

    kind: tuple[str, ...]
    expiry: Floats
    maturity: Floats
    strike: Floats
    price: Floats  # for a notional of 1, or for one unit of the asset
    frequency: Floats
    notes: tuple[str, ...]
    basis: str | None = None  # "normal" or "black", if the quotes are volatilities
    volatility: Floats | None = None
    strips: Strips | None = None
    spot: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def quoted(self) -> Floats:
        return self.price if self.volatility is None else self.volatility

    @property
    def scale(self) -> float:
        """The amount of which an error in a quote is given in basis points."""
        return abs(self.spot) if self.spot and self.basis is None else 1.0

    @property
    def last_fixing(self) -> Floats:
        """The time after which the model's volatility no longer bears on each option."""
        is_strip = np.isin(self.kind, ("cap", "floor"))
        return np.where(
            is_strip, np.maximum(self.maturity - 1 / self.frequency, self.expiry), self.expiry
        )

    def quotes(self, model: Any) -> Floats:
        """Return a generated model's quote of each option, in the market's terms."""
        if self.strips is None or self.volatility is None:
            return self.prices(model)
        options, intrinsic = self._to_price
        time_value = options.prices(model) - intrinsic
        return self.strips.volatility(time_value, self.volatility, self.basis == "normal")

    def prices(self, model: Any) -> Floats:
        """Return a generated model's price of each option."""
        prices = np.empty(len(self.kind))
        for kind, frequency, rows in self._groups:
            expiry, maturity, strike = self.expiry[rows], self.maturity[rows], self.strike[rows]
            if kind in ("call", "put"):
                prices[rows] = model.option(kind, strike, expiry)
            elif kind in ("cap", "floor"):
                pricer = getattr(model, kind)
                prices[rows] = pricer(strike, maturity, start=expiry, frequency=frequency)
            else:
                prices[rows] = model.swaption(kind, strike, expiry, maturity, frequency=frequency)
        return prices

    @cached_property
    def _groups(self) -> list[tuple[str, float, Any]]:
        pairs = dict.fromkeys(zip(self.kind, self.frequency.tolist(), strict=True))
        return [(k, f, (np.array(self.kind) == k) & (self.frequency == f)) for k, f in pairs]

    @cached_property
    def _to_price(self) -> tuple["OptionQuotes", Floats]:
        """The options of the same volatilities that are best to price, and their payoffs."""
        assert self.strips is not None
        call, put = (self.strips.intrinsic(np.array(sign)) for sign in (1.0, -1.0))
        is_call = call <= put + 1e-10 * self.strips.size
        # Options of one expiry share their work, so one kind is quicker where digits are to spare.
        quoted = np.where(np.isin(self.kind, list(_PUTS)), call, put)
        if self.spot and np.all(self.price - quoted > 1e-6 * self.strips.size):
            is_call = np.zeros_like(is_call)
        sides = zip(self.kind, is_call, strict=True)
        kinds = tuple((_CALLS if it else _PUTS).get(kind, kind) for kind, it in sides)
        return replace(self, kind=kinds), np.where(is_call, call, put)


def read_option_quotes(
    source: Path | Iterable[Mapping[str, Any]],
    market: Curve | Forwards,
    spelling: Spelling,
    volatility: str | None = None,
    volatility_unit: str | None = None,
) -> OptionQuotes:
    """Read a file, or one mapping for each option with the keys that a file has as columns."""
    require_choice("--volatility", volatility, ("normal", "black"))
    require_choice("--volatility-unit", volatility_unit, PER_UNIT)
    if volatility_unit and not volatility:
        raise InputError("--volatility-unit is for volatilities", "give --volatility as well")
    request = Request(isinstance(market, Forwards), volatility, volatility_unit, spelling.decimal)
    if isinstance(source, Path):
        with within_memory(source):
            return _quotes(find_options(read_grid(source, spelling), request), market, volatility)
    records = list(source)
    if not all(isinstance(record, Mapping) for record in records):
        remedy = "pass a path, or one mapping for each option, as frame.to_dict('records') gives"
        raise InputError("the options are not mappings", remedy)
    keys = tuple(dict.fromkeys(key for record in records for key in record))
    rows = [Row(i, tuple(str(r.get(key, "")) for key in keys)) for i, r in enumerate(records, 1)]
    grid = Grid("options", (Row(0, list(map(str, keys))), *rows))
    table = find_options(grid, replace(request, decimal="point", is_records=True))
    return _quotes(table, market, volatility)


def _quotes(table: OptionTable, market: Curve | Forwards, basis: str | None) -> OptionQuotes:
    """Read each term. Every default that is taken goes into the notes."""
    if isinstance(market, Forwards):
        terms, spot = asset_contracts(table, market, basis is not None), market.spot
    else:
        terms, spot = rate_contracts(table, market, basis is not None), None
    intrinsic = terms.strips.intrinsic(np.where(np.isin(terms.kind, list(_PUTS)), 1.0, -1.0))
    volatility, unit = None, ""
    warnings = [
        f"the text {text[:80]!r} is not understood, and was not obeyed; check that it states no "
        "unit or convention"
        for text in table.said.unread
    ] + table.said.remarks
    if basis is None:
        price, how = _prices(table, terms, intrinsic, spot), []
        warnings += doubts_of_caps(terms)
        if (is_low := price < intrinsic - 1e-6 * terms.strips.size).any():
            line = table.cells("quote")[int(is_low.argmax())].place.line
            warnings.append(
                f"{is_low.sum()} of the prices, the first in line {line}, are below their "
                "intrinsic value, which no model can give; check the kinds, units and forwards"
            )
        if zeros := np.sum(price == 0):
            warnings.append(f"{zeros} of the prices are 0; remove them if that means no quote")
    else:
        require_no_forwards(table, terms)
        volatility, unit = _volatilities(table, terms, basis, spot)
        time_value = terms.strips.time_value(volatility, basis == "normal")[0]
        remedy = "the option is so far from the money that no price shows its volatility; remove it"
        table.require(time_value > 1e-10 * terms.strips.size, "quote", remedy)
        warnings += doubts_of_volatilities(table, terms, volatility, basis, spot)
        price, how = intrinsic + time_value, [f"{basis} volatilities"]
    dates = terms.expiry, terms.maturity
    quoted = price if volatility is None else volatility
    table.require_distinct(quoted, terms.kind, *dates, terms.strike, terms.frequency)
    kinds = (kind for pair in _PUTS.items() for kind in pair if kind in terms.kind)
    counts = ", ".join(f"{terms.kind.count(kind)} {kind}" for kind in kinds)
    notes = [*(["; ".join(terms.defaults)] if terms.defaults else []), *table.notes]
    return OptionQuotes(
        terms.kind,
        *dates,
        terms.strike,
        price,
        terms.frequency,
        (
            f"read {table.file}: {'; '.join([counts, *terms.summary, *how])}",
            *(
                f"options: {note}"
                for note in (*understood(table, terms, quoted, basis, unit), *notes)
            ),
        ),
        basis,
        volatility,
        terms.strips,
        spot,
        tuple(warnings),
    )


def _prices(table: OptionTable, terms: Contracts, intrinsic: Floats, spot: float | None) -> Floats:
    price, units = table.amounts("quote")
    strips = terms.strips
    if spot is not None:
        remedy = "write it in the units of the spot and the strike, for one unit of the asset"
        table.require((units == "") | (units == "decimal") | terms.is_rate, "quote", remedy)
        table.require((price >= 0) & ((price < strips.size) | terms.is_rate), "quote", remedy)
        return price
    remedy = "write it for a notional of 1, as 0.0125, 1.25% or 125 bp"
    most = intrinsic + strips.time_value(np.array(_HIGHEST_NORMAL), normal=True)[0]
    most = np.where(units == "", most + 1e-4, np.minimum(0.15 * (terms.maturity - terms.expiry), 1))
    table.require((price >= 0) & (price < most), "quote", remedy)
    # 0.3 beside a notional of 100 may be a price for 1 or for 100. Beside a million it is for 1.
    sizes = [cell.text for cell in table.cells("notional")]
    is_clear = [_is_for_one(size) or bool(unit) for size, unit in zip(sizes, units, strict=True)]
    table.require(is_clear, "notional", "write the price with % or bp, or remove the notional")
    return price


def _is_for_one(notional: str) -> bool:
    whole = notional.removesuffix(".0").removesuffix(".00").removesuffix(",00")
    digits = whole.translate(dict.fromkeys(map(ord, ",. '")))
    is_large = digits.isdecimal() and len(digits) > (5 if whole == digits else 6)
    return whole in ("", "1") or is_large


def _volatilities(
    table: OptionTable, terms: Contracts, basis: str, spot: float | None
) -> tuple[Floats, str]:
    """The volatilities as decimals a year, and how their unit is known."""
    strips = terms.strips
    remedy = "an option that is fixed today has no volatility, so remove it"
    table.require(strips.is_live.any(axis=0), "expiry", remedy)
    if basis == "black":
        is_positive = ((strips.forward > 0) & (strips.strike > 0)) | ~strips.is_live
        remedy = "Black's formula needs a strike and forwards above 0; use normal volatilities"
        table.require(is_positive.all(axis=0), "quote", remedy)
    values, units = table.numbers("quote")
    table.require(values > 0, "quote", "give a number above 0, or remove the option")
    low, high = _NORMAL_RANGE if basis == "normal" and terms.is_rate else _BLACK_RANGE
    usual = [unit for unit in PER_UNIT if basis == "normal" or unit != "bp"]
    if basis == "normal" and spot and not terms.is_rate:
        low, high, usual = low * abs(spot), high * abs(spot), ["decimal"]
        remedy = "it could be a share of the spot or of 1, so write it in the units of the spot"
        table.require(np.isin(units, ("", "decimal")), "quote", remedy)
    how = f"in {' and '.join(dict.fromkeys(units))}, as stated"
    if any(units):
        table.require(list(map(bool, units)), "quote", "give it a unit, as the others have")
    else:
        possible = [
            u
            for u in usual
            if low <= values.min() / PER_UNIT[u] <= values.max() / PER_UNIT[u] <= high
        ]
        if len(possible) != 1:
            raise InputError(
                f"the {basis} volatilities run from {values.min():g} to {values.max():g}, which "
                + (f"could be {' or '.join(possible)}" if possible else "is unusual in any unit"),
                "give " + " or ".join(f"--volatility-unit {unit}" for unit in possible or usual),
                Place(table.file),
            )
        units, how = possible * values.size, f"in {possible[0]}, the only unit that is plausible"
    volatility = values / [PER_UNIT[unit] for unit in units]
    remedy = f"no {basis} volatility is of that size, so check its unit and --volatility"
    table.require((volatility > low / 3) & (volatility < high * 1.25), "quote", remedy)
    return volatility, how
