"""Prices of caps, floors and swaptions, from a file or from records."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from itoforge.calibration.reading.grids import Grid, read_grid, within_memory
from itoforge.calibration.reading.numerals import Floats
from itoforge.calibration.reading.option_tables import FORMAT, OptionTable, find_options
from itoforge.calibration.reading.rows import Row
from itoforge.calibration.reading.spelling import Spelling
from itoforge.calibration.reading.tenors import LONGEST_MATURITY
from itoforge.files.errors import InputError
from itoforge.runtime.curve import Curve

_KINDS = ("cap", "floor", "payer", "receiver")
_TERMS = ("expiry", "maturity", "tenor", "strike", "frequency", "price")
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
    with within_memory(path):
        return _quotes(find_options(read_grid(path, spelling), spelling.decimal), curve)


def option_quotes_from(records: Iterable[Mapping[str, Any]], curve: Curve) -> OptionQuotes:
    """Read one mapping for each option, with the keys that a file has as columns."""
    records = list(records)
    keys = tuple(dict.fromkeys(key for record in records for key in record))
    rows = [Row(i, tuple(str(r.get(key, "")) for key in keys)) for i, r in enumerate(records, 1)]
    return _quotes(
        find_options(Grid("options", (Row(0, list(map(str, keys))), *rows)), "point"), curve
    )


def _quotes(table: OptionTable, curve: Curve) -> OptionQuotes:
    """Read each term. Every default that is taken goes into the notes."""
    if "price" not in table.columns:
        raise InputError(
            f"column {table.label('volatility')!r} holds volatilities, and only prices are read",
            FORMAT,
            table.grid.cell(table.header, table.columns["volatility"][0]).place,
        )
    defaults: list[str] = []
    kinds = _kinds(table, defaults)
    expiry, maturity = _dates(table, kinds, defaults)
    frequency = table.frequencies()
    frequency[_by_default(table, "frequency", "2 payments a year", defaults)] = 2
    table.require((frequency > 0) & (frequency <= 366), "frequency", "give the payments a year")
    swaps = zip(expiry, maturity, frequency, strict=True)
    forward = np.array([curve.par_rate(T, start=t, frequency=f) for t, T, f in swaps])
    strike, at_the_money = _strikes(table, forward, defaults)
    price = _prices(table, maturity - expiry)
    counts = ", ".join(f"{kinds.count(kind)} {kind}" for kind in _KINDS if kind in kinds)
    payments = ", ".join(f"{f:g}" for f in np.unique(frequency))
    used = [table.columns[term][0] for term in _TERMS if term in table.columns]
    notes = (
        f"read {table.grid.file}: {counts}; {at_the_money} at the money; "
        f"{payments} payments a year",
        *([f"options: {'; '.join(defaults)}"] if defaults else []),
        *table.unused_notes(used + table.columns["kind"]),
    )
    return OptionQuotes(kinds, expiry, maturity, strike, price, frequency, notes)


def _by_default(table: OptionTable, term: str, default: str, defaults: list[str]) -> Any:
    """Mark the rows that lack a term, and note the default that they get."""
    table.require_no_stray(term)
    if (is_empty := table.is_empty(term)).any():
        defaults.append(f"{is_empty.sum()} with no {term} taken as {default}")
    return is_empty


def _kinds(table: OptionTable, defaults: list[str]) -> tuple[str, ...]:
    """The kind of each option, which two columns may share, as `swaption` and `receiver` do."""
    kinds = []
    for row in table.rows:
        texts = [row[column].lower() for column in table.columns.get("kind", ())]
        named = {re.sub(r"[-_ ]?swaption[-_ ]?", "", text) for text in texts}.intersection(_KINDS)
        is_swaption = not named and [text for text in texts if text] == ["swaption"]
        kinds.append(named.pop() if len(named) == 1 else "swaption" if is_swaption else "")
    table.require(list(map(bool, kinds)), "kind", f"give one of {', '.join(_KINDS)}")
    if count := kinds.count("swaption"):
        defaults.append(f"{count} named only swaption taken as payer")
    return tuple("payer" if kind == "swaption" else kind for kind in kinds)


def _dates(
    table: OptionTable, kinds: tuple[str, ...], defaults: list[str]
) -> tuple[Floats, Floats]:
    expiry = table.years("expiry")
    expiry[
        _by_default(table, "expiry", "starting today", defaults) & np.isin(kinds, _KINDS[:2])
    ] = 0
    table.require(expiry >= 0, "expiry", "give it in years, or as 6M")
    maturity, end = table.years("maturity"), expiry + table.years("tenor")
    remedy = "it is not the maturity less the expiry, so keep one of the two columns"
    table.require(~(np.abs(maturity - end) > 0.02), "tenor", remedy)
    maturity = np.where(np.isnan(maturity), end, maturity)
    is_dated = (maturity > expiry) & (maturity < LONGEST_MATURITY)
    table.require(is_dated, "maturity", "give the years from today to the end, or give a tenor")
    return expiry, maturity


def _strikes(table: OptionTable, forward: Floats, defaults: list[str]) -> tuple[Floats, int]:
    """The strikes, and how many are at the money."""
    _by_default(table, "strike", "at the money", defaults)
    is_atm = np.array([cell.text.lower() in ("atm", "atmf", "") for cell in table.cells("strike")])
    if is_atm.any():
        is_moved = is_atm & (np.abs(table.amounts("offset")) > 0)
        table.require(~is_moved, "offset", "give the strike itself, as 3.5%")
    strike = np.where(is_atm, forward, table.amounts("strike"))
    is_near = np.abs(strike - forward) < _FURTHEST_STRIKE
    table.require(is_near, "strike", "write it as 0.035, 3.5% or ATM")
    return strike, int(is_atm.sum())


def _prices(table: OptionTable, lengths: Floats) -> Floats:
    price = table.amounts("price")
    remedy = "write it for a notional of 1, as 0.0125, 1.25% or 125 bp"
    table.require(
        (price >= 0) & (price < np.minimum(_FURTHEST_STRIKE * lengths, 1)), "price", remedy
    )
    # 0.3 beside a notional of 100 may be a price for 1 or for 100. Beside a million it is for 1.
    is_small = [re.fullmatch(r"10{1,3}([.,]0{1,2})?", c.text) for c in table.cells("notional")]
    is_clear = [
        bool(unit or not small) for unit, small in zip(table.units("price"), is_small, strict=True)
    ]
    table.require(is_clear, "notional", "write the price with % or bp, or remove the notional")
    return price
