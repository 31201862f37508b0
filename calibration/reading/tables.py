"""The layout of a grid: its titles and headers, its column of dates, its rows of data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from itoforge.calibration.reading.choices import list_some, matching, titles_of, told_apart
from itoforge.calibration.reading.dates import is_date
from itoforge.calibration.reading.grids import Cells, Grid
from itoforge.calibration.reading.headers import DATE_WORDS, END_WORDS, Heading, read_heading
from itoforge.calibration.reading.numerals import (
    Cell,
    has_digit,
    is_number,
    unit_pattern,
    units_named_in,
)
from itoforge.calibration.reading.phrases import is_qualified, names_several_figures, states
from itoforge.calibration.reading.rows import Row
from itoforge.calibration.reading.tenors import MATURITY_NAMES, read_tenor, years_in
from itoforge.files.errors import InputError, Place

_CALENDAR_PARTS = (
    "year|yr|jahr|a[ñn]o|année|anno",
    "month|mon|mo|monat|m[eê]s|mois|mese",
    "day|tag|d[ií]a|jour|giorno",
)
_QUARTER = "quarter|qtr|quartal|trimestre"
_UNIT_NAMES = r"unit|einheit|unidad|measure|scale|単位|单位"
_OTHER_SCALE = re.compile(r"‰|\b(per ?mille?|promille)\b|(\bx|[×*]) ?10+\b(?! ?[ymd])", re.I)
# Basis points as an amount or in a name, which says nothing of the unit of the cells.
_BP_MENTION = re.compile(
    r"(?i:(\d|\b(nearest|one|a|half))[ -](bps?\b|basis[- ]points?))|\bBPS(?= [a-z])"
)
_RATE_NAMES = re.compile(r"rate|yield|zero|spot|\bpar\b|value|zins|taux|tasa|%", re.I)
_SAMPLE_ROWS = 200
_MOST_HEADERS = 40
_WORD = re.compile(r"[^\W\d]{2}|^[^\W\d]")
_SUMMARY = re.compile(r"((grand )?total|sum(me)?|average|mean|median|min|max|count):?", re.I)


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
        """List the columns and the rows that were not read."""
        others = [c for c in range(self.grid.width) if c != self.date_column and c not in used]
        others.sort(key=lambda column: column not in self.number_columns)
        names = [self.name(c) for c in others if self.names[c] or any(r[c] for r in self.rows)]
        names = [name if len(name) <= 40 else f"{name[:12]}…{name[-27:]}" for name in names]
        notes = [f"columns not used: {list_some(names, 10)}"] if names else []
        inside = [row for row in self.skipped if self.rows[0].line < row.line < self.rows[-1].line]
        if titles := [row for row in inside if row.cells != self.names.cells]:
            notes.append(
                f"warning: line {titles[0].line} interrupts the data, "
                "and the rows above and below it are taken as one table"
            )
        return notes + passed_over(self.skipped)

    def _counts_rows(self, column: int) -> bool:
        if not re.fullmatch(
            r"|#|id|no\.?|nr\.?|row|obs|index|unnamed: 0", self.names[column], re.I
        ):
            return False
        texts = [row[column] for row in self.rows]
        if len(texts) < 3 or not all(text.isdecimal() and len(text) < 10 for text in texts):
            return False
        return bool(np.all(np.diff([int(text) for text in texts]) > 0))


def passed_over(rows: Sequence[Row]) -> list[str]:
    """A note of the rows that hold no data, if there are any."""
    lines = [f"{row.line} ({next(filter(None, row))[:30]!r})" for row in rows]
    return [f"passed over as no data: line {list_some(lines, 8)}"] if lines else []


def rising_numbers(texts: Sequence[str]) -> list[float] | None:
    """The values of three or more plain numbers, if each is greater than the one before."""
    if len(texts) < 3 or not all(re.fullmatch(r"\d+([.,]\d+)?", text) for text in texts):
        return None
    numbers = [float(text.replace(",", ".")) for text in texts]
    return numbers if np.all(np.diff(numbers) > 0) else None


def find_table(grid: Grid) -> Table:
    """Find the data. A row that looks like data and cannot be placed is refused, never skipped."""
    grid = _with_joined_dates(grid)
    column = _date_column(grid)
    across = [sum(map(is_date, row.cells)) > 2 for row in grid.rows[:_MOST_HEADERS]]
    if column is None and any(across):
        grid = grid.transposed(across.index(True))
        column = _date_column(grid)
    elif column is None or not any(_dated_rows(grid, column)):
        years = next(
            (i for i, row in enumerate(grid.rows[:_MOST_HEADERS]) if _has_years(row)), None
        )
        if years is not None:
            grid, column = grid.transposed(years), grid.rows[years].line - 1
    is_data = _numeric_rows(grid) if column is None else _dated_rows(grid, column)
    if not any(is_data):
        remedy = "expected a column of numbers, usually beside a column of dates"
        raise InputError("no rows of data were found", remedy, Place(grid.file))
    first = is_data.index(True)
    rows = tuple(compress(grid.rows, is_data))
    skipped = tuple(compress(grid.rows[first:], (not keep for keep in is_data[first:])))
    details = _details(grid.rows[:first], rows) if column is None else 0
    if details and not any(row.filled > 1 for row in grid.rows[:first]):
        first, rows, details = first + 1, rows[1:], details - 1  # a header with numbers for names
    table = Table(grid, grid.rows[:first], rows[details:], column, rows[:details] + skipped)
    _check_skipped(table)
    _check_widths(table)
    return table


def _has_years(row: Row) -> bool:
    """Whether the numbers in a row are five or more calendar years, one after the other."""
    cells = row.cells
    places = [column for column, cell in enumerate(cells) if is_number(cell)]
    if len(places) < 5 or not all(re.fullmatch(r"(1[89]|20)\d\d", cells[c]) for c in places):
        return False
    return len({int(cells[column]) - column for column in places}) == 1


def _details(above: Sequence[Row], rows: Sequence[Row]) -> int:
    """Count the named rows, such as a curve's parameters, that come before the numbered ones."""
    key = next(column for column, cell in enumerate(rows[-1]) if cell)
    if above and re.fullmatch(MATURITY_NAMES, above[-1][key], re.I):
        return 0  # Under such a header, a word is a maturity that was mistyped.
    count = 0
    while _WORD.search(label := rows[count][key]) and count < min(len(rows) - 1, _MOST_HEADERS):
        if read_tenor(label) is not None or label.lower() in ("na", "n/a", "nan", "#n/a", "null"):
            return 0
        count += 1
    is_keyed = count and rows[-1].filled > 1 and rising_numbers([r[key] for r in rows[count:]])
    return count if is_keyed else 0


def _with_joined_dates(grid: Grid) -> Grid:
    """Join columns for the year, the month and perhaps the day into one column of dates."""
    for index, header in enumerate(grid.rows[:_MOST_HEADERS]):
        found = [
            next((i for i, cell in enumerate(header.cells) if re.fullmatch(words, cell, re.I)), -1)
            for words in _CALENDAR_PARTS
        ]
        quarters = [i for i, cell in enumerate(header) if re.fullmatch(_QUARTER, cell, re.I)]
        if is_quarterly := found[1] < 0 and bool(quarters):
            found[1:] = quarters[:1]
        if is_quarterly and found[0] < 0 and quarters[0] and index + 1 < len(grid.rows):
            before = quarters[0] - 1  # years under a heading such as Date
            if DATE_WORDS.search(header[before]) and re.fullmatch(
                r"(19|20)\d\d", grid.rows[index + 1][before]
            ):
                found[0] = before
        if min(found[:2]) < 0:
            continue
        parts = [column for column in found if column >= 0]
        rows = list(grid.rows[:index])
        for row in grid.rows[index:]:
            cells = ["" if i in parts else row[i] for i in range(len(header.cells))]
            whole = next((row[i] for i in parts if is_date(row[i])), None)
            joined = whole or ("Q" if is_quarterly else "-").join(
                row[i].lstrip("Qq") for i in parts
            )
            cells[parts[0]] = (
                f"date ({' + '.join(header[i] for i in parts)})" if row is header else joined
            )
            rows.append(Row(row.line, (*cells, *row.cells[len(cells) :])))
        return replace(grid, rows=tuple(rows))
    return grid


def _date_column(grid: Grid) -> int | None:
    """The column with the most distinct dates, and one of maturity dates only if it is alone.

    Plain numbers are dates only under such a header.
    """
    sample = grid.rows[:_SAMPLE_ROWS] + grid.rows[_SAMPLE_ROWS:][-_SAMPLE_ROWS:]
    is_numeric = [any(map(is_number, row)) for row in sample]
    numeric_rows = sum(is_numeric)
    # The codes in a list of series have digits too, and may outnumber the dates below them.
    first = max(is_numeric.index(True) - 1, 0) if numeric_rows else 0
    counts = {}
    for column in range(grid.width):
        start = first if DATE_WORDS.search(sample[first][column]) else 0
        texts = [row[column] for row in sample[start:] if has_digit(row[column])]
        headed = any(DATE_WORDS.search(row[column]) for row in sample[start:][:_MOST_HEADERS])
        dates = [t for t in texts if is_date(t, numeric=headed or (len(t) == 8 and t.isdigit()))]
        # Numbers are dates only if nearly all can be: a rate of 10.2019 happens to look like one.
        is_mostly_dates = 2 * len(dates) > len(texts) and 4 * len(dates) >= numeric_rows
        if is_mostly_dates and len(dates) >= 0.9 * sum(map(is_number, texts)):
            cells = [row[column] for row in sample]
            is_end = END_WORDS.search(
                next(filter(None, reversed(cells[: cells.index(dates[0])])), "")
            )
            counts[column] = (not is_end, len(set(dates)))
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
    numeric = [i for i, row in enumerate(grid.rows) if any(map(is_number, row))]
    # A detail such as "Rows, 12" is known by its label, and by the header that follows it.
    for i, row in enumerate(grid.rows[:_MOST_HEADERS]):
        is_labelled = _WORD.search(row[0]) and read_tenor(row[0]) is None
        following = grid.rows[min(i + 1, len(grid.rows) - 1)]
        is_upper = not row[0] and following.filled > 2 and not any(map(has_digit, following))
        if i in numeric[:_MOST_HEADERS] and not (is_labelled or is_upper):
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
    for row in table.above[-1:] + table.skipped:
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
    named = max((row.width for row in table.above if row.filled > 1), default=0)
    usual = Counter(row.width for row in table.rows).most_common(1)[0][0]
    expected = names.width if names.filled > 1 else usual
    for row in table.rows:
        place = table.grid.cell(row, 0).place
        if any(is_number(row[column]) for column in range(named or usual, row.width)):
            raise InputError(
                "this row has more cells than " + ("the header" if named else "the others"),
                "name every column; if commas also mark decimals, separate with semicolons",
                place,
            )
        if table.grid.by_spaces and row.width != expected and expected > 2:
            raise InputError(
                f"spaces split this row into {row.width} cells, and not {expected}",
                "separate the cells with commas, semicolons or tabs",
                place,
            )
