"""What stands above the data: the rows that head its columns, a list of its series, and titles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from itoforge.calibration.reading.dates import is_date
from itoforge.calibration.reading.numerals import unit_named_in
from itoforge.calibration.reading.rows import Row

DATE_WORDS = re.compile(
    r"(?<![a-z])(date|datum|fecha|period|periode|timestamp|datetime|yyyymm(dd)?)(?![a-z])"
    r"|^(time|day|month|year|quarter|week|tag|monat|jahr|data|dato|tarih|дата)$"
    r"|^(日付|日期|基準日|年月日?|날짜|일자)$",
    re.IGNORECASE,
)
END_WORDS = re.compile(
    r"^maturit|maturity[ _]?date|^(expir|pillar|redemption|fällig|échéance|vencim|scadenza)"
    r"|^(end|to|payment)([ _]?date)?$",
    re.IGNORECASE,
)
_COMPOUNDING_LABEL = re.compile(r"(compounding|comp\.?|verzinsung)( \w+)?:?", re.IGNORECASE)
# In a list of series, YIELDXX stands for YIELD01, YIELD02 and so on.
_PLACEHOLDER = re.compile(r"([^\W\d]\w*?)(XX+|xx+|nn+|##+)")
_NEAREST = 2000


@dataclass(frozen=True)
class Heading:
    """In each of `rows`, a cell is about the column in which it stands. `titles` are about all."""

    names: Row  # the row that names the columns, as against rows of units or sources
    rows: tuple[Row, ...]
    titles: tuple[str, ...]


def read_heading(
    above: Sequence[Row], columns: Sequence[int], date_column: int | None, width: int
) -> Heading:
    """Sort out the rows above data that is `width` cells wide and has numbers in `columns`."""

    def covers(row: Row) -> bool:
        return 2 * sum(bool(row[column]) for column in columns) > len(columns)

    def merit(row: Row) -> tuple[bool, int, bool]:
        cells = {cell for cell in row.cells[:width] if re.search(r"\w", cell)}
        named = sum(date_column is None or not is_date(cell) for cell in cells)
        dated = date_column is not None and DATE_WORDS.search(row[date_column]) and covers(row)
        return bool(dated) and named > 1, named, not unit_named_in(row.cells[1:])

    if not above:
        return Heading(Row(0, ()), (), ())
    above = list(above[-_NEAREST:])
    names = max(reversed(above), key=merit)
    at = above.index(names)
    codes = {names[c]: c for c in columns if re.search(r"[^\W\d]", names[c])}
    entries = {row: found for row in above[:at] if (found := _described(row, names, codes))}
    rows = above[at:]
    for i in reversed(range(at)):
        row = above[i]
        opens_block = row.filled == 1 and row[0] and i and above[i - 1].line < row.line - 1
        if row in entries or opens_block:
            break
        is_adjacent = row.line + 1 == rows[0].line and (row.filled > 2 or not row[0])
        if (covers(row) or is_adjacent) and not any(row.cells[max(width, names.width) :]):
            rows.insert(0, row)
    rows = [_spread(row, rows[i + 1 :], columns) for i, row in enumerate(rows)]
    headers = {row.line for row in rows}
    short = [
        row
        for row in above[:at]
        if row not in entries and (row.filled <= 2 or row.line not in headers)
    ]
    short += [row for row in above[at:] if row.filled == 1 and row[0]]
    titles = tuple(text for row in short for text in _statements(row))
    # A line of labels and values may be as wide as the table, and so pass for a header.
    for row in rows:
        if row.line < names.line and row.filled > 2:
            titles += tuple(text for text in _statements(row) if text not in row.cells)
    return Heading(names, (*rows, *_as_rows(list(entries.values()), names)), titles)


def _statements(row: Row) -> list[str]:
    """The cells of a line, with the label `Compounding` joined to the values that follow it."""
    cells = [cell for cell in row if cell]
    if len(cells) > 1 and _COMPOUNDING_LABEL.fullmatch(cells[0]):
        return [f"{cells[0]} {cell}" for cell in cells[1:]]
    return [
        f"{cell} {following}".strip() if _COMPOUNDING_LABEL.fullmatch(cell) else cell
        for cell, following in pairwise([*cells, ""])
    ]


def _described(row: Row, names: Row, codes: dict[str, int]) -> dict[int, list[str]]:
    """What a line of a list of series says of each column that it names."""
    for i, cell in enumerate(row if row.filled > 1 else ()):
        rest = [other for other in row if other != cell and other not in codes]
        if cell in codes and names[i] != cell:
            return {codes[cell]: rest}
        if family := _PLACEHOLDER.fullmatch(cell):
            numbers = {column: code.removeprefix(family[1]) for code, column in codes.items()}
            return {c: [*rest, f"maturity {n}"] for c, n in numbers.items() if n.isdecimal()}
    return {}


def _as_rows(entries: Sequence[dict[int, list[str]]], names: Row) -> list[Row]:
    """A list of series turned on its side, so that each text stands in its own column."""
    texts = [[t for entry in entries for t in entry.get(c, ())] for c in range(names.width)]
    return [Row(names.line, cells) for cells in zip_longest(*texts, fillvalue="")]


def _spread(row: Row, below: Sequence[Row], columns: Sequence[int]) -> Row:
    """Repeat merged cells over their columns, where a row below starts anew under each of them."""
    starts = [i for i, column in enumerate(columns) if row[column]]
    if not 1 < len(starts) < len(columns):
        return row
    spans = [columns[first:last] for first, last in pairwise([*starts, len(columns)])]
    for lower in below:
        distinct = sum(len({lower[column] for column in span} - {""}) for span in spans)
        if distinct == len(columns) - starts[0] > len({lower[c] for span in spans for c in span}):
            merged = {column: row[span[0]] for span in spans for column in span}
            width = max(row.width, columns[-1] + 1)
            return Row(row.line, [merged.get(column, row[column]) for column in range(width)])
    return row
