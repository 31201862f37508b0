"""Finding the rows of data in a grid, and its column of dates."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

from itoforge.calibration.reading.dates import is_date
from itoforge.calibration.reading.grids import Grid
from itoforge.calibration.reading.headers import DATE_WORDS, END_WORDS
from itoforge.calibration.reading.numerals import (
    has_digit,
    is_number,
)
from itoforge.calibration.reading.rows import Row
from itoforge.calibration.reading.tables import Table, rising_numbers
from itoforge.calibration.reading.tenors import (
    MATURITY_NAMES,
    read_tenor,
    without_maturity,
)
from itoforge.files.errors import InputError, Place

_CALENDAR_PARTS = (
    "year|yr|jahr|a[ñn]o|année|anno",
    "month|mon|mo|monat|m[eê]s|mois|mese",
    "day|tag|d[ií]a|jour|giorno",
)
_QUARTER = "quarter|qtr|quartal|trimestre"
_SAMPLE_ROWS = 200
_MOST_HEADERS = 40
_WORD = re.compile(r"[^\W\d]{2}|^[^\W\d]")
_SUMMARY = re.compile(r"((grand )?total|sum(me)?|average|mean|median|min|max|count):?", re.I)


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
    if not numeric:
        return [False] * len(grid.rows)
    first, last = _outermost(grid, numeric[0], -1), _outermost(grid, numeric[-1], 1)
    return [
        first <= i <= last and not any(_SUMMARY.fullmatch(cell) for cell in row.cells)
        for i, row in enumerate(grid.rows)
    ]


def _outermost(grid: Grid, at: int, step: int) -> int:
    """Go on from a row of data while the rows have maturities, whatever their values are."""
    stems = {
        column: {"", without_maturity(cell)}
        for column, cell in enumerate(grid.rows[at])
        if read_tenor(cell) is not None
    }
    while 0 < at + step < len(grid.rows):
        row = grid.rows[at + step]
        if not any(read_tenor(row[c]) and without_maturity(row[c]) in stems[c] for c in stems):
            break
        at += step
    return at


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
