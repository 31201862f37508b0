"""The terms of options as columns of cells, and the numbers that those state.

This module knows how terms are written. What they mean for a contract is in `option_quotes`.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from itoforge.calibration.reading.numerals import Cell, Floats, is_number, read_numbers
from itoforge.calibration.reading.option_titles import Statements
from itoforge.calibration.reading.option_words import (
    THOUSANDS,
    Label,
    read_kinds,
    read_length,
    read_payments,
)
from itoforge.calibration.reading.spelling import PER_UNIT
from itoforge.files.errors import InputError, Place

EMPTY = re.compile(r"|-|\.|n/?a|nan|none|null|#n/a", re.IGNORECASE)
_FAMILIES = (
    {"cap", "floor"},
    {"payer", "receiver", "swaption", "straddle"},
    {"call", "put", "straddle"},
)


@dataclass(frozen=True, eq=False)
class Column:
    """One cell for each option, under a header that stands at `place`."""

    label: Label
    cells: Sequence[Cell]
    place: Place


@dataclass(frozen=True)
class OptionTable:
    """`columns` goes by term, with the prices or the volatilities under "quote"."""

    file: str
    columns: dict[str, Column]
    kind_columns: list[Column]
    said: Statements
    notes: list[str]
    decimal: str | None
    is_records: bool

    def label(self, term: str) -> Label:
        return self.columns[term].label if term in self.columns else Label(term=term)

    def cells(self, term: str) -> Sequence[Cell]:
        """A term's cells, which are empty if it has no column."""
        if term == "kind" and self.kind_columns:
            rows = zip(*(column.cells for column in self.kind_columns), strict=True)
            return [Cell(" ".join(c.text for c in row).strip(), row[0].place) for row in rows]
        if term in self.columns:
            return self.columns[term].cells
        return [Cell("", Place(self.file, c.place.line)) for c in self.columns["quote"].cells]

    def is_empty(self, term: str) -> Any:
        return np.array([bool(EMPTY.fullmatch(cell.text)) for cell in self.cells(term)])

    def require(self, holds: Any, term: str, remedy: str) -> None:
        if not np.all(holds):
            cell = self.cells(term)[int(np.argmin(holds))]
            problem = f"the {self.label(term).term} is {cell.text or 'missing'}"
            raise InputError(problem, remedy, cell.place)

    def by_default(self, term: str, default: str, defaults: list[str]) -> Any:
        """Mark the options that lack a term, and note the default that they get."""
        is_empty = self.is_empty(term)
        if not self.is_records:
            texts = np.array([cell.text for cell in self.cells(term)])
            self.require(~is_empty | np.isin(texts, ("", "-")), term, "give it, or remove the row")
            kinds = np.array([cell.text for cell in self.cells("kind")])
            is_ditto = (texts[1:] == "") & ~is_empty[:-1] & (kinds[1:] == kinds[:-1])
            remedy = f"it could be the one above, or be taken as {default}, so write it out"
            self.require(np.append(True, ~is_ditto), term, remedy)
        if is_empty.any():
            defaults.append(f"{is_empty.sum()} with no {term} taken as {default}")
        return is_empty

    def kinds(self, remedy: str) -> list[set[str]]:
        """The words for each option's kind, from its cells, the headers and the titles."""
        found = [read_kinds(cell.text) for cell in self.cells("kind")]
        self.require([own is not None for own in found], "kind", remedy)
        heads = [c for term, c in self.columns.items() if term != "tenor" or not self.kind_columns]
        headed = {kind for column in heads for kind in column.label.kinds}
        titled, kinds, agrees = self.said.kinds, [], []
        for own in found:
            named = (own or set()) | headed
            family = next((f for f in _FAMILIES if named and named <= f), titled)
            sides, own_sides = (titled & family) - {"swaption"}, named - {"swaption"}
            agrees.append(
                not titled or (bool(titled & family) and (not sides or own_sides <= sides))
            )
            kinds.append(named if own_sides else named | (titled & family))
        self.require(agrees, "kind", f"the title says {', '.join(sorted(titled))}; correct one")
        return kinds

    def numbers(self, term: str, cells: Sequence[Cell] | None = None) -> tuple[Floats, list[str]]:
        """The numbers as written, NaN where there is none, and each one's stated unit or ""."""
        numbers = read_numbers(self.cells(term) if cells is None else cells, self.decimal)
        named = self.label(term).unit
        agrees = [not (sign and named) or sign == named for sign in numbers.signs]
        self.require(agrees, term, f"its unit is also given as {named}, so correct one of the two")
        return numbers.values, [sign or named for sign in numbers.signs]

    def amounts(self, term: str, cells: Sequence[Cell] | None = None) -> tuple[Floats, Any]:
        """Decimals, NaN where there is no number, and each one's stated unit or ""."""
        values, units = self.numbers(term, cells)
        return values / [PER_UNIT[unit or "decimal"] for unit in units], np.array(units)

    def years(self, term: str, longest: float, *, is_expiry: bool = False) -> Floats:
        """Lengths of time, NaN where empty. With no unit they are years, up to `longest`."""
        stated, plain = self._stated(term, read_length, "give it in years from today, or as 6M")
        unit = self.label(term).years
        if unit is None:
            remedy = f"it may not be years, so head the column `{term} (years)`, months or days"
            self.require(~(plain > longest), term, remedy)
            bare = np.unique(plain[plain > 0])
            if bare.size > 2 and bare[-1] % 12 == 0 and np.all((bare % 3 == 0) | (bare == 1)):
                self.require(plain != bare[-1], term, remedy)
            if bare.size and not self.is_records and self._may_be_months(term, bare, is_expiry):
                self.require(plain != bare[-1], term, remedy)
        elif unit < 1 and self.decimal is None:
            is_clear = [not THOUSANDS.fullmatch(cell.text) for cell in self.cells(term)]
            self.require(is_clear, term, "give --decimal point or --decimal comma")
        return np.where(np.isnan(stated), plain * (unit or 1), stated)

    def frequencies(self) -> Floats:
        """Payments a year, and NaN for an empty cell."""
        remedy = "give the payments a year, a period such as 6M, or a word such as annual"
        stated, plain = self._stated("frequency", read_payments, remedy)
        label = self.label("frequency")
        self.require(plain != 0, "frequency", remedy)
        if label.says("per") or label.says("a") or "/" in label.text:
            self.require(np.isnan(plain) | (label.years == 1), "frequency", remedy)
        elif label.years:
            plain = np.round(1 / (plain * label.years), 9)
        elif not self.is_records:
            remedy = "it could be a period, so write it as 3M, or head it `payments per year`"
            self.require(np.isnan(plain) | np.isin(plain, (1, 2, 4)), "frequency", remedy)
        return np.where(np.isnan(stated), plain, stated)

    def require_distinct(self, quotes: Floats, *terms: Any) -> None:
        """Refuse two quotes for one option, as a file of several days or markets has."""
        seen: dict[tuple[Any, ...], float] = {}
        keys = zip(*terms, strict=True)
        is_alone = [seen.setdefault(key, q) == q for key, q in zip(keys, quotes, strict=True)]
        remedy = "the same option has another quote above, so keep one day's mid quotes"
        self.require(self.is_records or is_alone, "quote", remedy)

    def _may_be_months(self, term: str, bare: Floats, is_expiry: bool) -> bool:
        """Whether markets list these numbers as months, and nothing shows them to be years."""
        found = set(bare.tolist())
        if any(x % 1 for x in found) or found & {10, 20, 25, 40, 50}:
            return False
        if not is_expiry:
            has_expiry = term == "maturity" and np.any(self.years("expiry", 100) % 3 > 0)
            return (
                not has_expiry
                and all(x % 3 == 0 for x in found)
                and bool(found & {12, 18, 24, 36, 48, 60})
            )
        if found & {5, 7} and not found >= {6, 9} and not found >= {6, 12}:
            return False
        if len(found) > 1 and bare[-1] >= 6:
            return True
        # Prices of caps and swaptions in years are the plain format. Other files must show it.
        is_plain = self.label("quote").term == "price" and bool(
            {"maturity", "tenor"} & self.columns.keys() - {term}
        )
        has_units = any(read_length(cell.text) for cell in self.cells(term))
        return not (is_plain or has_units or found <= {1, 2})

    def _stated(
        self, term: str, read: Callable[[str], float | None], remedy: str
    ) -> tuple[Floats, Floats]:
        """The values of the cells that `read` understands, and those of the plain numbers."""
        cells = self.cells(term)
        known = {text: read(text) for text in {cell.text for cell in cells}}
        stated = np.array([known[cell.text] for cell in cells], dtype=float)
        is_plain = [is_number(cell.text) and cell.text[-1] not in "%pPsS" for cell in cells]
        self.require(~np.isnan(stated) | is_plain | self.is_empty(term), term, remedy)
        plain = [c if keep else Cell("", c.place) for c, keep in zip(cells, is_plain, strict=True)]
        return stated, read_numbers(plain, self.decimal).values
