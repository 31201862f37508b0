"""A table of options, with its columns found by the terms that their headers name.

This module knows how terms are written. What they mean for a contract is in `option_quotes`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from itoforge.calibration.reading.choices import list_some
from itoforge.calibration.reading.dates import is_date
from itoforge.calibration.reading.grids import Grid
from itoforge.calibration.reading.numerals import (
    Cell,
    Floats,
    has_digit,
    is_number,
    read_numbers,
    unit_named_in,
)
from itoforge.calibration.reading.rows import Row
from itoforge.calibration.reading.spelling import PER_UNIT
from itoforge.calibration.reading.tables import passed_over
from itoforge.calibration.reading.tenors import read_tenor, years_in
from itoforge.files.errors import InputError, Place

FORMAT = "the columns are kind, expiry, maturity (or tenor), strike and price"
# The headers of each term, less any unit. A remark describes an option and changes no price.
_HEADERS = {
    "kind": r"(option |instrument |product )?(kind|type)|instrument|product|pay(er)? rec(eiver)?",
    "expiry": r"(option |time to )?(expiry|expiration)|(forward )?start|option (tenor|term)",
    "maturity": r"(final )?maturity|end",
    "tenor": r"(swap |cap |underlying )?(tenor|length)|swap term",
    "strike": r"strike( rate| price| level)?|k|(fixed|exercise) rate",
    "frequency": r"((payment|pay|coupon|fixed) )?freq(uency)?|payments (a|per)",
    "price": r"(market |mid |option )?(price|premium)( mid)?",
    "volatility": r"((implied|market|atm|normal|black|lognormal|bachelier) )*(vol(atility)?|iv)s?",
    "notional": r"notional|nominal|principal",
    "offset": r".*\b(offset|spread|moneyness)\b.*",
    "remark": r"|#|no|nr|id|.* id|row|index|unnamed 0|name|label|ticker|currency|ccy|source"
    r"|comments?|notes?|description|bid|ask|weight|((trade|quote|valuation) )?date|as of( date)?",
}
_QUOTES = ("price", "volatility")
_RATE_UNITS = re.compile(r"%|\b(bps?|basis points?|per ?cent|pct|decimals?|in)\b")
_EMPTY = re.compile(r"|-|\.|n/?a|nan|none|null|#n/a", re.IGNORECASE)
_PAYMENTS = {"a|y|annual(ly)?|yearly": 1, "s|sa|semi([- ]?annual(ly)?)?|half[- ]?yearly": 2}
_PAYMENTS |= {"q|quarterly": 4, "m|monthly": 12}
# What the cells of a column look like if it holds a term that has a default.
_COULD_HOLD: dict[str, Callable[[str], bool]] = {
    "strike": lambda text: is_number(text) or "atm" in text.lower(),
    "expiry": lambda text: is_number(text) or is_date(text) or read_tenor(text) is not None,
    "frequency": lambda text: (
        bool(re.fullmatch(r"(1|2|3|4|6|12)([.,]0+)?", text)) or _payments(text) is not None
    ),
}


@dataclass(frozen=True)
class OptionTable:
    """One option a row. `columns` has those of each term, and under "" those that name none."""

    grid: Grid
    header: Row
    rows: tuple[Row, ...]
    skipped: tuple[Row, ...]
    columns: dict[str, list[int]]
    decimal: str | None

    def label(self, term: str) -> str:
        return self.header[self._column(term)]

    def cells(self, term: str) -> list[Cell]:
        """A term's cells, which are empty if it has no column."""
        return [self.grid.cell(row, self._column(term)) for row in self.rows]

    def is_empty(self, term: str) -> Any:
        return np.array([bool(_EMPTY.fullmatch(cell.text)) for cell in self.cells(term)])

    def units(self, term: str) -> list[str]:
        """The unit that each cell or else its header states, or an empty text."""
        named = unit_named_in([self.label(term).replace("_", " ")]) or ""
        return [sign or named for sign in read_numbers(self.cells(term), self.decimal).signs]

    def amounts(self, term: str) -> Floats:
        """Decimals, and NaN for a cell with no number."""
        values = read_numbers(self.cells(term), self.decimal).values
        return np.asarray(values / [PER_UNIT[unit or "decimal"] for unit in self.units(term)])

    def years(self, term: str) -> Floats:
        """Lengths of time, and NaN for an empty cell."""
        stated, plain = self._stated(term, read_tenor, "give it in years, or as 6M")
        unit = _time_unit(self.label(term)) or 1
        return np.where(np.isnan(stated), plain * unit, stated)

    def frequencies(self) -> Floats:
        """Payments a year, and NaN for an empty cell."""
        remedy = "give the payments a year, a period such as 6M, or a word such as annual"
        stated, plain = self._stated("frequency", _payments, remedy)
        label = self.label("frequency")
        if (unit := _time_unit(label)) and not re.search(r"(\b(per|a) |per_|/ ?)y", label, re.I):
            self.require(plain != 0, "frequency", remedy)
            plain = np.round(1 / (plain * unit), 9)
        return np.where(np.isnan(stated), plain, stated)

    def require(self, holds: Any, term: str, remedy: str) -> None:
        if not np.all(holds):
            cell = self.cells(term)[int(np.argmin(holds))]
            raise InputError(f"the {term} is {cell.text or 'missing'}", remedy, cell.place)

    def require_no_stray(self, term: str) -> None:
        """Refuse to take a term's default while a column that is not understood could hold it."""
        for column in self.columns.get("", ()) if term not in self.columns else ():
            texts = [row[column] for row in self.rows if not _EMPTY.fullmatch(row[column])]
            is_named = term[:4] in self.header[column].lower()
            if texts and (is_named or all(map(_COULD_HOLD[term], texts))):
                name = repr(self.header[column]) if self.header[column] else column + 1
                raise InputError(
                    f"no column is headed {term}, and column {name} could hold it",
                    f"head that column {term}, add one that is, or remove it",
                    self.grid.cell(self.header, column).place,
                )

    def unused_notes(self, used: list[int]) -> list[str]:
        names = [
            self.header[column] or f"column {column + 1}"
            for column in range(self.header.width)
            if column not in used and any(row[column] for row in self.rows)
        ]
        notes = [f"columns not used: {list_some(names, 10)}"] if names else []
        return [f"options: {note}" for note in notes + passed_over(self.skipped)]

    def _column(self, term: str) -> int:
        return self.columns.get(term, [self.grid.width])[0]

    def _stated(
        self, term: str, read: Callable[[str], float | None], remedy: str
    ) -> tuple[Floats, Floats]:
        """The values of the cells that `read` understands, and those of the plain numbers."""
        cells = self.cells(term)
        stated = np.array([read(cell.text) for cell in cells], dtype=float)
        is_plain = [is_number(cell.text) and cell.text[-1] not in "%pPsS" for cell in cells]
        self.require(~np.isnan(stated) | is_plain | self.is_empty(term), term, remedy)
        plain = [c if keep else Cell("", c.place) for c, keep in zip(cells, is_plain, strict=True)]
        return stated, read_numbers(plain, self.decimal).values


def find_options(grid: Grid, decimal: str | None) -> OptionTable:
    """Find the rows under the header that names a quote and the most other terms."""
    headers = {i: _terms(row) for i, row in enumerate(grid.rows[:100])}
    quoting = [i for i, terms in headers.items() if any(quote in terms for quote in _QUOTES)]
    at = max(quoting, key=lambda i: len(headers[i]), default=None)
    if (at is None or grid.rows[at].filled == 1) and (matrix := _matrix(grid)):
        raise InputError(
            f"this is a matrix of {matrix}, as volatilities are quoted, and only prices are read",
            f"give a row for each option: {FORMAT}",
            Place(grid.file),
        )
    if not any(has_digit(cell) for row in grid.rows for cell in row):
        raise InputError("no rows of options were found", FORMAT, Place(grid.file))
    if at is None:
        raise InputError("no column of prices was found", FORMAT, Place(grid.file))
    header, columns = grid.rows[at], headers[at]
    rows: list[Row] = []
    skipped: list[Row] = []
    for row in grid.rows[at + 1 :]:
        is_option = row.filled > 1 and row.cells != header.cells and any(map(has_digit, row))
        is_option &= not re.match(r"(total|sum|average|mean|source|note)s?\b|# ", row[0], re.I)
        (rows if is_option else skipped).append(row)
        if is_option and any(row.cells[header.width :]):
            place = grid.cell(row, header.width).place
            raise InputError("this row has more cells than the header", FORMAT, place)
    if not rows:
        raise InputError("there are no options under the header", FORMAT, Place(grid.file))
    for term in ("expiry", "maturity", "tenor", "strike", "frequency"):
        first, *others = columns.get(term, [0])
        for other in others:
            if any(row[other] != row[first] for row in rows):
                problem = f"both {header[first]!r} and {header[other]!r} could be the {term}"
                raise InputError(problem, "keep one", grid.cell(header, other).place)
    # A column with no header is a remark only at the left edge, where it numbers the rows.
    unheaded = [column for column in range(1, header.width) if not header[column]]
    columns[""] = sorted(columns.get("", []) + unheaded)
    return OptionTable(grid, header, tuple(rows), tuple(skipped), columns, decimal)


def _terms(header: Row) -> dict[str, list[int]]:
    columns: dict[str, list[int]] = {}
    for column, label in enumerate(header):
        words = [word for word in _words(label) if not years_in(word)]
        name = " ".join(words) if words or not label else label
        term = next((term for term, names in _HEADERS.items() if re.fullmatch(names, name)), "")
        columns.setdefault(term, []).append(column)
    return columns


def _words(label: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", label).lower()
    return re.findall(r"[^\W_]+", _RATE_UNITS.sub(" ", spaced))


def _time_unit(label: str) -> float | None:
    return next(filter(None, map(years_in, _words(label))), None)


def _payments(text: str) -> float | None:
    if period := read_tenor(text):
        return round(1 / period, 9)
    return next((n for words, n in _PAYMENTS.items() if re.fullmatch(words, text, re.I)), None)


def _matrix(grid: Grid) -> str | None:
    """Describe a table with an expiry before each row, and a tenor or strike over each column."""
    for i, header in enumerate(grid.rows[:100]):
        tenors = sum(read_tenor(cell) is not None for cell in header.cells[1:])
        strikes = sum(_COULD_HOLD["strike"](cell) for cell in header.cells[1:])
        below = [row for row in grid.rows[i + 1 : i + 200] if any(map(is_number, row.cells[1:]))]
        expiries = sum(read_tenor(row[0]) is not None or is_number(row[0]) for row in below)
        if max(tenors, strikes) > 1 and 2 * expiries > len(below) and not has_digit(header[0]):
            across = f"{tenors} tenors" if tenors > strikes else f"{strikes} tenors or strikes"
            return f"{expiries} expiries by {across}"
    return None
