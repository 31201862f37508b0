"""An account of every line of a table: it is used, or it is listed, or it stops the reading."""

import re
from collections.abc import Sequence

from itoforge.calibration.reading.choices import list_some
from itoforge.calibration.reading.conventions import kinds_named, names_no_rate
from itoforge.calibration.reading.dates import is_date
from itoforge.calibration.reading.numerals import units_named_in
from itoforge.calibration.reading.option_words import currencies_in
from itoforge.calibration.reading.rows import Row
from itoforge.calibration.reading.tables import Table
from itoforge.calibration.reading.tenors import read_tenor
from itoforge.files.errors import InputError

# A number with any marks before it, and no more than a flag or a short code after it.
_VALUE = re.compile(r"[^\w]{0,3}\d*[.,]?\d+(?![\d.,/:-]\d)\W*([^\W\d]{1,3}\b[\W\d]*)?")
_WHOLE_DATE = re.compile(r"\d{4}-\d\d?-\d\d?|\d\d?[./]\d\d?[./]\d{4}")
_OTHER_FIGURES = re.compile(r"\b(real|nominal|compound\w*|inflation|returns?|index)\b", re.I)


def account_for_lines(table: Table, key: int | None, columns: Sequence[int]) -> list[str]:
    """List the lines that are not rows of this table, but for the one that names its columns.

    `key` has the dates or the maturities, and `columns` have the values that are read.
    """
    grid, first, last = table.grid, table.rows[0].line, table.rows[-1].line
    above = [row for row in grid.rows[: len(table.above)] if row.line != table.names.line]
    skipped = set(table.skipped).difference(table.rows)
    below = sorted(skipped, key=lambda row: row.line)
    for row in (*table.above, *below):
        if key is not None and _looks_like_data(row, key, columns):
            raise InputError(
                f"the line {text_of(row)!r} looks like data, and is not read as a row of the table",
                "write it as the other rows are written, or remove it",
                grid.cell(row, key).place,
            )
    repeats = {row.cells for row in table.above}  # as at the top of each page
    inside = [row for row in below if first < row.line < last and row.cells not in repeats]
    for row in inside:
        if changes_meaning(text_of(row)):
            raise heading_error(table, row)
    headers = {row.line for row in table.heading.rows}
    word = "column" if grid.is_transposed else "line"
    titles = list_some([repr(title[:60]) for title in grid.titles], 8)
    notes = [f"titles, searched only for units and conventions: {titles}"] if titles else []
    notes += listed("further headers", [row for row in above if row.line in headers], word)
    rest = [row for row in above if row.line not in headers]
    notes += listed("titles, searched only for units and conventions", rest, word)
    if others := len(grid.rows) - len(table.above) - len(table.rows) - len(below):
        notes.append(f"rows not used: {others}, of other series")
    if breaks := [r for r in below if first < r.line < last and r.cells != table.names.cells]:
        notes.append(
            f"warning: {word} {breaks[0].line} interrupts the data, "
            "and the rows above and below it are taken as one table"
        )
    return notes + passed_over(below, word)


def _looks_like_data(row: Row, key: int, columns: Sequence[int]) -> bool:
    """Whether a date or a maturity stands beside something like a number."""
    label = row[key]
    is_keyed = read_tenor(label) is not None or is_date(label) or _WHOLE_DATE.search(label)
    values = (row[column] for column in columns if column != key)
    return bool(is_keyed) and any(_VALUE.fullmatch(v) and not read_tenor(v) for v in values)


def changes_meaning(text: str) -> bool:
    """Whether a text names a kind of figure, a unit or a currency."""
    is_figure = kinds_named([text]) or names_no_rate([text]) or _OTHER_FIGURES.search(text)
    return bool(is_figure or units_named_in([text]) or currencies_in(text))


def heading_error(table: Table, row: Row) -> InputError:
    return InputError(
        f"the line {text_of(row)!r} may head rows of another kind or unit",
        "keep one table in the file, and say what it holds in its header",
        table.grid.cell(row, 0).place,
    )


def text_of(row: Row) -> str:
    text = ", ".join(filter(None, row))
    return text if len(text) <= 60 else f"{text[:59]}…"


def listed(role: str, rows: Sequence[Row], word: str = "line") -> list[str]:
    """A note of some lines with their text, if there are any."""
    lines = [f"{row.line} ({text_of(row)!r})" for row in rows]
    return [f"{role}: {word} {list_some(lines, 8)}"] if lines else []


def passed_over(rows: Sequence[Row], word: str = "line") -> list[str]:
    """A note of the rows that hold no data, each by its first cell."""
    labels = [Row(row.line, [next(filter(None, row))]) for row in rows]
    return listed("passed over as no data", labels, word)
