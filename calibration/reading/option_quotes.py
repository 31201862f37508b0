"""Prices of caps, floors and swaptions, from a file or from records."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from itoforge.calibration.reading.grids import Grid, Row, read_grid
from itoforge.calibration.reading.numerals import Cell, Floats, read_numbers, unit_named_in
from itoforge.calibration.reading.spelling import PER_UNIT, Spelling
from itoforge.calibration.reading.tenors import read_tenor
from itoforge.files.errors import InputError, Place
from itoforge.runtime.curve import Curve

_KINDS = ("cap", "floor", "payer", "receiver")
_COLUMNS = {
    "kind": "kind|type|instrument",
    "expiry": "expiry|expiration|start",
    "maturity": "maturity|end",
    "tenor": "tenor|length",
    "strike": "strike",
    "price": "price|premium",
    "frequency": "frequency",
}
_FORMAT = "the columns are kind, expiry, maturity (or tenor), strike and price"
# No quoted strike is this far from the forward rate, but one in percent taken as a decimal is.
_FURTHEST_STRIKE = 0.15


@dataclass(frozen=True, eq=False)
class OptionQuotes:
    """A swaption expires, and a cap's first period starts, at `expiry`; both end at `maturity`."""

    kind: tuple[str, ...]
    expiry: Floats
    maturity: Floats
    strike: Floats
    price: Floats  # for a notional of 1
    frequency: Floats
    notes: tuple[str, ...]

    def prices(self, model: Any) -> Floats:
        """Return a generated model's price of each option."""
        prices = np.empty(len(self.kind))
        for kind, frequency in dict.fromkeys(zip(self.kind, self.frequency.tolist(), strict=True)):
            rows = (np.array(self.kind) == kind) & (self.frequency == frequency)
            expiry, maturity, strike = self.expiry[rows], self.maturity[rows], self.strike[rows]
            if kind in ("cap", "floor"):
                pricer = getattr(model, kind)
                prices[rows] = pricer(strike, maturity, start=expiry, frequency=frequency)
            else:
                prices[rows] = model.swaption(kind, strike, expiry, maturity, frequency=frequency)
        return prices


def read_option_quotes(path: Path, curve: Curve, spelling: Spelling) -> OptionQuotes:
    """Read a file of quotes. Numbers are decimals, unless a cell or its header says % or bp."""
    return _quotes(read_grid(path, spelling), curve, spelling.decimal)


def option_quotes_from(records: Iterable[Mapping[str, Any]], curve: Curve) -> OptionQuotes:
    """Read one mapping for each option, with the keys that a file has as columns."""
    records = list(records)
    keys = tuple(dict.fromkeys(key for record in records for key in record))
    rows = [Row(i, tuple(str(r.get(key, "")) for key in keys)) for i, r in enumerate(records, 1)]
    return _quotes(Grid("options", (Row(0, keys), *rows)), curve, "point")


@dataclass(frozen=True)
class _Sheet:
    """Rows under a header, by the meaning of their columns."""

    grid: Grid
    header: Row
    rows: tuple[Row, ...]
    decimal: str | None

    def cells(self, name: str) -> list[Cell]:
        column = _column(self.header, name)
        column = self.grid.width if column is None else column
        return [self.grid.cell(row, column) for row in self.rows]

    def amounts(self, name: str) -> Floats:
        numbers = read_numbers(self.cells(name), self.decimal)
        column = _column(self.header, name)
        named = None if column is None else unit_named_in([self.header[column].replace("_", " ")])
        per_unit = [PER_UNIT[sign or named or "decimal"] for sign in numbers.signs]
        return np.asarray(numbers.values / per_unit)

    def years(self, name: str) -> Floats:
        cells = self.cells(name)
        tenors = [read_tenor(cell.text) for cell in cells]
        plain = [c if t is None else Cell("", c.place) for c, t in zip(cells, tenors, strict=True)]
        given = np.array(tenors, dtype=float)
        return np.where(np.isnan(given), read_numbers(plain, self.decimal).values, given)

    def require(self, holds: Any, name: str, remedy: str) -> None:
        if not np.all(holds):
            cell = self.cells(name)[int(np.argmin(holds))]
            raise InputError(f"the {name} is {cell.text or 'missing'}", remedy, cell.place)


def _column(header: Row, name: str) -> int | None:
    pattern = re.compile(
        rf"({_COLUMNS[name]})(\W*|[ _(\[]+(in )?(%|bps?|percent|years?|y)\W*)", re.I
    )
    return next((i for i, cell in enumerate(header.cells) if pattern.fullmatch(cell)), None)


def _quotes(grid: Grid, curve: Curve, decimal: str | None) -> OptionQuotes:
    at = next((i for i, row in enumerate(grid.rows) if _column(row, "price") is not None), None)
    if at is None or at + 1 == len(grid.rows):
        raise InputError("no column of prices was found", _FORMAT, Place(grid.file))
    header = grid.rows[at]
    rows = tuple(row for row in grid.rows[at + 1 :] if row.filled > 1)
    sheet = _Sheet(grid, header, rows, decimal)
    for row in sheet.rows:
        if any(row.cells[len(header.cells) :]):
            place = grid.cell(row, len(header.cells)).place
            raise InputError("this row has more cells than the header", _FORMAT, place)
    kinds = tuple(
        re.sub(r"[ _]?swaption", "", c.text.lower()) if c.text.lower() != "swaption" else "payer"
        for c in sheet.cells("kind")
    )
    sheet.require([kind in _KINDS for kind in kinds], "kind", f"give one of {', '.join(_KINDS)}")
    expiry = sheet.years("expiry")
    expiry = np.where(np.isnan(expiry) & np.isin(kinds, ("cap", "floor")), 0.0, expiry)
    sheet.require(expiry >= 0, "expiry", "give it in years, or as 6M")
    maturity = sheet.years("maturity")
    maturity = np.where(np.isnan(maturity), expiry + sheet.years("tenor"), maturity)
    is_dated = (maturity > expiry) & (maturity < 200)
    sheet.require(is_dated, "maturity", "give the years from today to the end, or give a tenor")
    frequency = np.nan_to_num(sheet.amounts("frequency"), nan=2)
    sheet.require((frequency > 0) & (frequency <= 366), "frequency", "give the payments a year")
    swaps = zip(expiry, maturity, frequency, strict=True)
    forward = np.array([curve.par_rate(T, start=t, frequency=f) for t, T, f in swaps])
    is_atm = [cell.text.lower() in ("atm", "") for cell in sheet.cells("strike")]
    strike, price = np.where(is_atm, forward, sheet.amounts("strike")), sheet.amounts("price")
    is_near = np.abs(strike - forward) < _FURTHEST_STRIKE
    sheet.require(is_near, "strike", "write it as 0.035, 3.5% or ATM")
    remedy = "write it for a notional of 1, as 0.0125, 1.25% or 125 bp"
    highest = np.minimum(_FURTHEST_STRIKE * (maturity - expiry), 1)
    sheet.require((price >= 0) & (price < highest), "price", remedy)
    counts = ", ".join(f"{kinds.count(kind)} {kind}" for kind in _KINDS if kind in kinds)
    payments = ", ".join(f"{f:g}" for f in np.unique(frequency))
    note = f"read {grid.file}: {counts}; {sum(is_atm)} at the money; {payments} payments a year"
    return OptionQuotes(kinds, expiry, maturity, strike, price, frequency, (note,))
