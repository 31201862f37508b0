"""The layout of a grid: its titles and headers, its column of dates, its rows of data."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from itoforge.calibration.reading.dates import is_date
from itoforge.calibration.reading.grids import Grid, Row
from itoforge.calibration.reading.numerals import Cell, has_digit, is_number, unit_named_in
from itoforge.calibration.reading.tenors import read_tenor
from itoforge.files.errors import InputError, Place

_DATE_WORDS = re.compile(
    r"(?<![a-z])(date|datum|fecha|period|periode|timestamp|datetime|yyyymm(dd)?)(?![a-z])"
    r"|^(time|day|month|year|quarter|week|tag|monat|jahr|data|日付|日期)$",
    re.IGNORECASE,
)
_CALENDAR_PARTS = ("year|yr|jahr", "month|mon|mo|monat", "day|tag")
_SAMPLE_ROWS = 200
_MOST_HEADERS = 40
_WORD = re.compile(r"[^\W\d]{2}|^[^\W\d]")
_SUMMARY = re.compile(r"((grand )?total|sum(me)?|average|mean|median|min|max|count):?", re.I)


@dataclass(frozen=True)
class Table:
    """Rows of data under their headers."""

    grid: Grid
    headers: tuple[Row, ...]
    rows: tuple[Row, ...]
    date_column: int | None
    skipped: tuple[Row, ...]  # among or below the data: totals, notes, repeated headers

    @property
    def place(self) -> Place:
        return Place(self.grid.file)

    @cached_property
    def names(self) -> Row:
        """The header row that names the columns, as against titles and rows of units."""

        def merit(row: Row) -> tuple[bool, int, bool]:
            dated = self.date_column is not None and _DATE_WORDS.search(row[self.date_column])
            named = len({cell for cell in row.cells if re.search(r"\w", cell)})
            return bool(dated) and named > 1, named, not unit_named_in(row.cells[1:])

        return max(reversed(self.headers), key=merit, default=Row(0, ()))

    @cached_property
    def titles(self) -> list[str]:
        """The text above the table that belongs to no one column."""
        short = [row for row in self.headers if row.filled <= 2 and row.line < self.names.line]
        short += [row for row in self.headers if row.filled == 1 and row[0]]
        return [*self.grid.titles, *(cell for row in short for cell in row.cells if cell)]

    @cached_property
    def number_columns(self) -> list[int]:
        """The columns that hold numbers, other than dates and a count of the rows."""
        return [
            column
            for column in range(self.grid.width)
            if column != self.date_column
            and any(is_number(row[column]) for row in self.rows)
            and not self._counts_rows(column)
        ]

    def name(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def labels(self, column: int) -> list[str]:
        """All that the headers say about one column."""
        return [row[column] for row in self.headers if row[column]]

    def cells(self, column: int) -> list[Cell]:
        return [self.grid.cell(row, column) for row in self.rows]

    def named_unit(self, columns: Sequence[int]) -> str | None:
        labels = [label for column in columns for label in self.labels(column)]
        return unit_named_in(labels) or unit_named_in(self.titles)

    def column_named(self, pattern: str) -> int | None:
        """The first column whose name, less any remark in brackets, matches."""
        names = (re.sub(r"\s*[(\[].*", "", name) for name in self.names.cells)
        return next((i for i, name in enumerate(names) if re.fullmatch(pattern, name, re.I)), None)

    def choose_column(self, wanted: str | None, among: Sequence[int]) -> int:
        """Find a column by its name, its maturity, its position or a part of its name."""
        if not among:
            raise InputError("no column holds numbers", "check the file's contents", self.place)
        found = list(among) if wanted is None else self._matching(wanted, among)
        if len(found) == 1:
            return found[0]
        if wanted is None:
            problem = f"{len(found)} columns hold numbers"
        else:
            problem = f"{len(found) or 'no'} columns with numbers match {wanted!r}"
        choices = list_some([self._choice(column) for column in found or among], 14)
        raise InputError(problem, f"give --column with one of {choices}", self.place)

    def skipped_note(self) -> list[str]:
        lines = [f"{row.line} ({next(filter(None, row.cells))[:30]!r})" for row in self.skipped]
        return [f"passed over as no data: line {list_some(lines)}"] if lines else []

    def _choice(self, column: int) -> str:
        name = self.names[column]
        if name and len(name) < 30 and self.names.cells.count(name) == 1:
            return repr(name)
        tenors = [tenor for label in self.labels(column) if (tenor := read_tenor(label))]
        return f"{tenors[0]:g}y" if tenors else str(column + 1)

    def _matching(self, wanted: str, among: Sequence[int]) -> list[int]:
        key, tenor = _key(wanted), read_tenor(wanted)
        tests: list[Callable[[int, str], bool]] = [
            lambda _, label: label == wanted,
            lambda _, label: _key(label) == key,
            lambda _, label: tenor is not None and read_tenor(label) == tenor,
            lambda column, _: wanted == str(column + 1),
            # Part of a name must be whole words, lest r1 be taken for r12.
            lambda _, label: not wanted.isdigit() and f" {key} " in f" {_key(label)} ",
        ]
        for test in tests:
            if found := [c for c in among if any(test(c, x) for x in self.labels(c) or [""])]:
                return found
        return []

    def _counts_rows(self, column: int) -> bool:
        texts = [row[column] for row in self.rows]
        if len(texts) < 3 or not all(text.isdecimal() and len(text) < 10 for text in texts):
            return False
        is_count = re.fullmatch(
            r"|#|id|no\.?|nr\.?|row|obs|index|unnamed: 0", self.names[column], re.I
        )
        return bool(is_count) and bool(np.all(np.diff([int(text) for text in texts]) > 0))


def list_some(items: Sequence[str], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def find_table(grid: Grid) -> Table:
    """Find the data. A row that looks like data and cannot be placed is refused, never skipped."""
    grid = _with_joined_dates(grid)
    column = _date_column(grid)
    across = [sum(map(is_date, row.cells)) > 2 for row in grid.rows[:_MOST_HEADERS]]
    if column is None and any(across):
        grid = grid.transposed(across.index(True))
        column = _date_column(grid)
    is_data = _numeric_rows(grid) if column is None else _dated_rows(grid, column)
    if not any(is_data):
        remedy = "expected a column of numbers, usually beside a column of dates"
        raise InputError("no rows of data were found", remedy, Place(grid.file))
    first = is_data.index(True)
    body = list(zip(grid.rows[first:], is_data[first:], strict=True))
    rows = tuple(row for row, keep in body if keep)
    table = Table(grid, grid.rows[:first], rows, column, tuple(r for r, keep in body if not keep))
    _check_skipped(table)
    _check_widths(table)
    return table


def _key(label: str) -> str:
    return " ".join(re.sub(r"[_/()\[\]]", " ", label.casefold()).split())


def _with_joined_dates(grid: Grid) -> Grid:
    """Join columns for the year, the month and perhaps the day into one column of dates."""
    for index, header in enumerate(grid.rows[:_MOST_HEADERS]):
        found = [
            next((i for i, cell in enumerate(header.cells) if re.fullmatch(words, cell, re.I)), -1)
            for words in _CALENDAR_PARTS
        ]
        if min(found[:2]) < 0:
            continue
        parts = [column for column in found if column >= 0]
        rows = list(grid.rows[:index])
        for row in grid.rows[index:]:
            cells = ["" if i in parts else row[i] for i in range(len(header.cells))]
            whole = next((row[i] for i in parts if is_date(row[i])), None)
            joined = whole or "-".join(row[i] for i in parts)
            cells[parts[0]] = "date" if row is header else joined
            rows.append(Row(row.line, (*cells, *row.cells[len(cells) :])))
        return replace(grid, rows=tuple(rows))
    return grid


def _date_column(grid: Grid) -> int | None:
    """The column with the most distinct dates. Plain numbers are dates only under such a header."""
    sample = grid.rows[:_SAMPLE_ROWS] + grid.rows[_SAMPLE_ROWS:][-_SAMPLE_ROWS:]
    numeric_rows = sum(any(map(is_number, row.cells)) for row in sample)
    counts = {}
    for column in range(grid.width):
        texts = [row[column] for row in sample if has_digit(row[column])]
        headed = any(_DATE_WORDS.search(row[column]) for row in sample[:_MOST_HEADERS])
        dates = [t for t in texts if is_date(t, numeric=headed or (len(t) == 8 and t.isdigit()))]
        # Numbers are dates only if nearly all can be: a rate of 10.2019 happens to look like one.
        is_mostly_dates = 2 * len(dates) > len(texts) and 4 * len(dates) >= numeric_rows
        if is_mostly_dates and len(dates) >= 0.9 * sum(map(is_number, texts)):
            counts[column] = len(set(dates))
    return max(counts, key=counts.__getitem__, default=None)


def _dated_rows(grid: Grid, column: int) -> list[bool]:
    is_data = [is_date(row[column], numeric=True) for row in grid.rows]
    for i, row in enumerate(grid.rows[:-1]):
        if is_data[i] and (is_data[i + 1] or _numbers_in(row, column)):
            break
        is_data[i] = False  # a title's own date
    return is_data


def _numeric_rows(grid: Grid) -> list[bool]:
    """Mark the data of a grid with no dates: its first to last row of numbers, less any totals."""
    numeric = [i for i, row in enumerate(grid.rows) if any(map(is_number, row.cells))]
    # A detail such as "Rows, 12" is known by its label, and by the header that follows it.
    for i, row in enumerate(grid.rows[:_MOST_HEADERS]):
        is_labelled = _WORD.search(row[0]) and read_tenor(row[0]) is None
        if i in numeric[:_MOST_HEADERS] and not is_labelled:
            break
        if all(_WORD.search(cell) or read_tenor(cell) for cell in row.cells if cell):
            numeric = [n for n in numeric if n > i] or numeric
    return [
        bool(numeric)
        and numeric[0] <= i <= numeric[-1]
        and not any(_SUMMARY.fullmatch(cell) for cell in row.cells)
        for i, row in enumerate(grid.rows)
    ]


def _numbers_in(row: Row, but: int | None) -> int:
    return sum(is_number(cell) for column, cell in enumerate(row.cells) if column != but)


def _check_skipped(table: Table) -> None:
    column = table.date_column
    if column is None:
        return
    for row in table.headers[-1:] + table.skipped:
        text, is_inside = row[column], table.rows[0].line < row.line < table.rows[-1].line
        place = table.grid.cell(row, column).place
        if row.line > table.rows[0].line and text and text == table.names[column]:
            if [*filter(None, row.cells)] != [*filter(None, table.names.cells)]:
                problem = "a second table starts here, with other columns"
                raise InputError(problem, "keep one table in the file", place)
        elif _numbers_in(row, column) and (
            text[:1].isdigit() or (is_inside and (not text or has_digit(text)))
        ):
            problem = f"{text!r} is not a date" if text else "this row has no date"
            raise InputError(problem, "write it as 2024-01-31, or remove the row", place)


def _check_widths(table: Table) -> None:
    """Refuse a row with a cell too many or too few, which would shift numbers between columns."""
    names = table.names
    named = max((len(row.cells) for row in table.headers if row.filled > 1), default=0)
    usual = Counter(len(row.cells) for row in table.rows).most_common(1)[0][0]
    for row in table.rows:
        place = table.grid.cell(row, 0).place
        if any(map(is_number, row.cells[named or usual :])):
            raise InputError(
                "this row has more cells than " + ("the header" if named else "the others"),
                "name every column; if commas also mark decimals, separate with semicolons",
                place,
            )
        expected = len(names.cells) if names.filled > 1 else usual
        if table.grid.by_spaces and len(row.cells) != expected and expected > 2:
            raise InputError(
                f"spaces split this row into {len(row.cells)} cells, and not {expected}",
                "separate the cells with commas, semicolons or tabs",
                place,
            )
