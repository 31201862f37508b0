"""Rows of data under their headers, and what the headers say of each column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from itoforge.calibration.reading.choices import list_some, matching, titles_of, told_apart
from itoforge.calibration.reading.grids import Cells, Grid
from itoforge.calibration.reading.headers import Heading, read_heading
from itoforge.calibration.reading.numerals import (
    Cell,
    is_number,
    unit_pattern,
    units_named_in,
)
from itoforge.calibration.reading.phrases import is_qualified, names_several_figures, states
from itoforge.calibration.reading.rows import Row
from itoforge.calibration.reading.tenors import years_in
from itoforge.files.errors import InputError, Place

_UNIT_NAMES = r"unit|einheit|unidad|measure|scale|単位|单位"
_FRACTION = re.compile(r"\b((ten|hundred|thousand)ths?|1/10+(th)?s?) of\b", re.IGNORECASE)
_OTHER_SCALE = re.compile(r"‰|\b(per ?mille?|promille)\b|(\bx|[×*]) ?10+\b(?! ?[ymd])", re.I)
# Basis points as an amount or in a name, which says nothing of the unit of the cells.
_BP_MENTION = re.compile(
    r"(?i:(\d|\b(nearest|one|a|half))[ -](bps?\b|basis[- ]points?))|\bBPS(?= [a-z])"
)
_NO_PERCENT = ("bp", "decimal")
_RATE_NAMES = re.compile(r"rate|yield|zero|spot|\bpar\b|value|zins|taux|tasa|%", re.I)


@dataclass(frozen=True)
class Table:
    """Rows of data under their headers."""

    grid: Grid
    above: tuple[Row, ...]
    rows: tuple[Row, ...]
    date_column: int | None
    skipped: tuple[Row, ...]  # among or below the data: totals, notes, repeated headers

    @property
    def place(self) -> Place:
        return Place(self.grid.file)

    @cached_property
    def heading(self) -> Heading:
        width = max(row.width for row in self.rows)
        return read_heading(self.above, self._columns_with_numbers, self.date_column, width)

    @property
    def names(self) -> Row:
        return self.heading.names

    @property
    def titles(self) -> list[str]:
        """The text above the table that belongs to no one column."""
        return [*self.grid.titles, *self.heading.titles]

    @cached_property
    def _columns_with_numbers(self) -> list[int]:
        return [
            column
            for column in range(self.grid.width)
            if column != self.date_column and any(is_number(row[column]) for row in self.rows)
        ]

    @cached_property
    def number_columns(self) -> list[int]:
        """The columns that hold numbers, other than dates and a count of the rows."""
        return [column for column in self._columns_with_numbers if not self._counts_rows(column)]

    def varying(self, columns: Sequence[int]) -> list[int]:
        """Those of the columns that are not constant, as a multiplier or a count of digits is."""
        first = self.rows[0]
        return [
            column
            for column in columns
            if not first[column].isdecimal()
            or _RATE_NAMES.search(self.names[column])
            or any(row[column] != first[column] for row in self.rows)
        ] or list(columns)

    def name(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def title(self, column: int) -> str:
        """A label beside its name that tells a column of numbers from the others, if it has one."""
        columns = self.number_columns
        if len(columns) < 2 or column not in columns:
            return ""
        return titles_of([self.labels(c) for c in columns])[columns.index(column)]

    def labels(self, column: int) -> list[str]:
        """All that the headers say about one column, its name first."""
        labels = (row[column] for row in (self.names, *self.heading.rows))
        return list(dict.fromkeys(filter(None, labels)))

    def cells(self, column: int) -> Sequence[Cell]:
        return Cells(self.grid, self.rows, column)

    def remarks(self, rows: Sequence[Row], named: str = "") -> list[str]:
        """The cells of text in some rows, each after its column's name, which `named` may limit."""
        taken = {self.date_column, *self._columns_with_numbers}
        columns = [c for c in range(self.grid.width) if c not in taken]
        columns = [c for c in columns if re.search(named, self.names[c], re.IGNORECASE)]
        texts = (f"{self.names[c]}: {row[c]}" for c in columns for row in rows if row[c])
        return list(dict.fromkeys(texts))

    @property
    def footnotes(self) -> list[str]:
        return [cell for row in self.skipped if row.filled <= 2 for cell in row if cell]

    def named_unit(self, columns: Sequence[int], rows: Sequence[Row]) -> str | None:
        """The unit that the nearest text names: headers or a column of units, or else titles."""
        return self.stated_unit(columns, rows)[0]

    def stated_unit(self, columns: Sequence[int], rows: Sequence[Row]) -> tuple[str | None, str]:
        """The unit that the nearest text states, and which text that is."""
        labels = [label for column in columns for label in self.labels(column)]
        own = labels + self.remarks(rows, _UNIT_NAMES)
        if part := next(filter(_FRACTION.search, [*own, *self.titles, *self.footnotes]), None):
            problem = f"{part[:80]!r} may state a unit that is not understood"
            raise InputError(problem, "give --unit", self.place)
        for texts in (own, self.titles):
            remedy = "give --unit percent, --unit bp or --unit decimal"
            if scaled := next(filter(_OTHER_SCALE.search, texts), None):
                problem = f"{scaled[:80]!r} states a unit that is not understood"
                raise InputError(problem, f"{remedy} if it is one of those", self.place)
            units = units_named_in(_BP_MENTION.sub(" ", text) for text in texts)
            if not units and (mention := next(filter(_BP_MENTION.search, texts), None)):
                problem = f"{mention[:80]!r} may or may not mean that the cells are basis points"
                raise InputError(problem, remedy, self.place)
            if len(units) > 1:
                raise InputError(f"the file speaks of {' and of '.join(units)}", remedy, self.place)
            if not units:
                continue
            naming = [text for text in texts if units_named_in([text])]
            if texts is own and not all(map(is_qualified, naming)):
                return units[0], "the header" if naming[0] in labels else "a column of units"
            has_others = len(self.number_columns) > len(columns)
            for text in naming:
                is_shared = has_others and names_several_figures(text)
                if states(text, unit_pattern(units[0])) and not is_shared:
                    return units[0], f"the title {text[:80]!r}"
            if units != ["percent"]:  # Percent is taken only where the values' size shows it.
                problem = f"{naming[0][:80]!r} may or may not give the unit of these cells"
                raise InputError(problem, remedy, self.place)
        for text in self.footnotes:
            if not (names_several_figures(text) or _BP_MENTION.search(text)) and (
                _OTHER_SCALE.search(text) or any(states(text, unit_pattern(u)) for u in _NO_PERCENT)
            ):
                problem = f"the footnote {text[:80]!r} may give the unit of these cells"
                raise InputError(problem, remedy, self.place)
        return None, ""

    def cited(self, column: int) -> str:
        """A column as the notes name it."""
        return f"column {column + 1}" + (
            f" ({self.names[column][:60]!r})" if self.names[column] else ""
        )

    def column_named(self, pattern: str) -> int | None:
        """The first column whose name, less any remark in brackets, matches."""
        names = (re.sub(r"\s*[(\[].*", "", name) for name in self.names.cells)
        return next((i for i, name in enumerate(names) if re.fullmatch(pattern, name, re.I)), None)

    def matching(self, wanted: str, among: Sequence[int]) -> list[int]:
        """Find columns by their name, their maturity, their position or a part of their name."""
        # A header that opens with `years:` gives that unit to each of its numbers.
        units = {row: row[0].rstrip(":") for row in self.heading.rows if row[0].endswith(":")}
        labels = [
            [
                *self.labels(c),
                *(f"{row[c]} {unit}" for row, unit in units.items() if years_in(unit)),
            ]
            for c in among
        ]
        # Among columns named 10, 5 and 2, a 3 is a name that is missing, and no position.
        names = {self.names[c] for c in among if self.names[c].isdecimal()}
        found = matching(wanted, labels, [] if len(names) == len(among) else [c + 1 for c in among])
        return [among[i] for i in found]

    def choose_column(self, wanted: str | None, among: Sequence[int]) -> int:
        if not among:
            raise InputError("no column holds numbers", "check the file's contents", self.place)
        found = list(among) if wanted is None else self.matching(wanted, among)
        if len(found) == 1:
            return found[0]
        if wanted is None:
            problem = f"{len(found)} columns hold numbers"
        else:
            problem = f"{len(found) or 'no'} columns with numbers match {wanted!r}"
        choices = told_apart([self.labels(c) for c in among], [c + 1 for c in among])
        shown = list_some([choices[among.index(column)] for column in found or among], 14)
        remedy = f"give --column with one of {shown}{self.encoding_hint()}"
        raise InputError(problem, remedy, self.place)

    def encoding_hint(self) -> str:
        is_ascii = all(cell.isascii() for cell in self.names)
        return "" if is_ascii else "; if the file's names come out garbled, give --encoding"

    def unused_notes(self, used: Sequence[int | None]) -> list[str]:
        """List the columns that were not read."""
        others = [c for c in range(self.grid.width) if c != self.date_column and c not in used]
        others.sort(key=lambda column: column not in self.number_columns)
        names = [self.name(c) for c in others if self.names[c] or any(r[c] for r in self.rows)]
        names = [name if len(name) <= 40 else f"{name[:12]}…{name[-27:]}" for name in names]
        return [f"columns not used: {list_some(names, 10)}"] if names else []

    def _counts_rows(self, column: int) -> bool:
        if not re.fullmatch(
            r"|#|id|no\.?|nr\.?|row|obs|index|unnamed: 0", self.names[column], re.I
        ):
            return False
        texts = [row[column] for row in self.rows]
        if len(texts) < 3 or not all(text.isdecimal() and len(text) < 10 for text in texts):
            return False
        return bool(np.all(np.diff([int(text) for text in texts]) > 0))


def rising_numbers(texts: Sequence[str]) -> list[float] | None:
    """The values of three or more plain numbers, if each is greater than the one before."""
    if len(texts) < 3 or not all(re.fullmatch(r"\d+([.,]\d+)?", text) for text in texts):
        return None
    numbers = [float(text.replace(",", ".")) for text in texts]
    return numbers if np.all(np.diff(numbers) > 0) else None
