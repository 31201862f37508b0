"""A text file or a workbook as rows of cells, before any meaning is given to them."""

import csv
import re
import warnings
import zipfile
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, overload

from itoforge.calibration.reading.dates import is_date
from itoforge.calibration.reading.number_formats import shown_number
from itoforge.calibration.reading.numerals import Cell, has_digit, is_number
from itoforge.calibration.reading.rows import Row, filled_rows
from itoforge.calibration.reading.spelling import Spelling
from itoforge.files.errors import InputError, Place
from itoforge.files.limits import LARGEST_DATA_FILE, LimitError
from itoforge.files.reading import read_user_text

_SAMPLE_LINES = 60
_WIDE_SPACE, _SPACE, _ONE_COLUMN = r"\s{2,}", r"\s+", "\0"
_LINE = re.compile(r"(?!\Z)([^\r\n]*)(?:\r\n|\r|\n|\Z)")
_MARKUP = 4  # A workbook's XML is about this many times as long as the same cells in CSV.
_SMALLER = "save only the columns and dates that you need"


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank."""

    file: str
    rows: tuple[Row, ...]
    by_spaces: bool = False  # an empty cell then leaves no trace
    is_transposed: bool = False
    titles: tuple[str, ...] = ()  # those that stood above a transposed table
    sheet: str = ""

    @cached_property
    def width(self) -> int:
        return max(row.width for row in self.rows)

    def cell(self, row: Row, column: int) -> Cell:
        if self.is_transposed:
            return Cell(row[column], Place(self.file, column + 1, row.line))
        return Cell(row[column], Place(self.file, row.line, column + 1))

    def transposed(self, first: int) -> "Grid":
        """The columns as rows, from the row with this index down."""
        titles = tuple(cell for row in self.rows[:first] for cell in row.cells if cell)
        by_line = {row.line: row.cells for row in self.rows[first:]}
        lines = [by_line.get(line, ()) for line in range(1, max(by_line) + 1)]
        columns = enumerate(zip_longest(*lines, fillvalue=""), start=1)
        return Grid(
            self.file, filled_rows(columns, self.file), self.by_spaces, True, titles, self.sheet
        )


@dataclass(frozen=True)
class Cells(Sequence[Cell]):
    """One column of some rows. A cell with its place is large, so it is made only when read."""

    grid: Grid
    rows: Sequence[Row]
    column: int

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Cell]:
        return (self.grid.cell(row, self.column) for row in self.rows)

    @overload
    def __getitem__(self, index: int) -> Cell: ...
    @overload
    def __getitem__(self, index: slice) -> "Cells": ...
    def __getitem__(self, index: int | slice) -> "Cell | Cells":
        if isinstance(index, slice):
            return Cells(self.grid, self.rows[index], self.column)
        return self.grid.cell(self.rows[index], self.column)


def read_grid(path: Path, spelling: Spelling) -> Grid:
    """Read a workbook or a delimited text file, whichever its first bytes show it to be."""
    if not path.is_file():
        raise InputError("there is no such file", "check the path", Place(str(path)))
    if (size := path.stat().st_size) > LARGEST_DATA_FILE:
        problem = f"has {size / 1e6:.0f} MB, and the limit is {LARGEST_DATA_FILE / 1e6:g} MB"
        raise LimitError(problem, _SMALLER, Place(str(path)))
    with path.open("rb") as stream:
        signature = stream.read(4)
    if signature == b"PK\x03\x04":
        return _read_workbook(path, spelling.sheet)
    if signature == b"\xd0\xcf\x11\xe0":
        problem = "this is an old .xls workbook, or one with a password"
        raise InputError(problem, "save it as .xlsx or CSV", Place(str(path)))
    return split_text(_text(path, spelling.encoding), str(path), spelling.decimal)


@contextmanager
def within_memory(path: Path) -> Iterator[None]:
    """Name the file if memory runs out while it is read."""
    try:
        yield
    except MemoryError:
        raise LimitError("memory ran out while reading it", _SMALLER, Place(str(path))) from None


def _text(path: Path, encoding: str | None) -> str:
    try:
        return path.read_text(encoding) if encoding else read_user_text(path)
    except (LookupError, UnicodeError):
        problem = f"cannot be read as {encoding}"
        raise InputError(problem, "give another --encoding", Place(str(path))) from None


def split_text(text: str, file: str, decimal: str | None = None) -> Grid:
    """Split by the separator that leaves the largest share of whole dates and numbers."""
    filled = filter(str.strip, _lines(text))
    head = list(islice(filled, _SAMPLE_LINES))
    sample = "\n".join([*head, *deque(filled, _SAMPLE_LINES)])
    candidates = ["\t", ";", "|", ",", _WIDE_SPACE, _SPACE]
    headers = [line for line in head if re.search(r"[^\W\d_eE]", line)]
    # 4,51 alone on its line is one number, unless a header shows that there are two columns.
    one_column_first = decimal == "comma" or (headers and "," not in headers[-1])
    candidates.insert(3 if one_column_first else 4, _ONE_COLUMN)
    commas = {line.count(",") for line in sample.split("\n")}
    if headers and headers[0] == head[0] and len(commas) == 1 and min(commas) > 1:
        candidates = candidates[:-2]  # The header and every row have the same cells by commas.
    separator = max(candidates, key=lambda candidate: _merit(sample, candidate, file))
    rows = filled_rows(_split(text, separator, file), file)
    if not rows:
        raise InputError("the file is empty", "export it again", Place(file))
    return Grid(file, rows, by_spaces=separator in (_WIDE_SPACE, _SPACE))


def _lines(text: str) -> Iterator[str]:
    return (line[1] for line in _LINE.finditer(text))


def _merit(sample: str, separator: str, file: str) -> float:
    try:
        rows = filled_rows(_split(sample, separator, file), file)
    except InputError:  # a stray quotation mark, which the reading proper will report
        return _merit(sample.replace('"', ""), separator, file) if '"' in sample else -1
    rows = tuple(row for row in rows if any(map(has_digit, row)))
    widths = Counter(row.width for row in rows)
    if separator != _ONE_COLUMN and 3 * widths[1] >= 2 * len(rows):
        return -1
    cells = [cell for row in rows for cell in row.cells if has_digit(cell)]
    share = sum(is_number(cell) or is_date(cell) for cell in cells) / max(len(cells), 1)
    # Spaces also stand inside titles and dates, so they must do clearly better to be chosen.
    weight = 0.9 if separator in (_WIDE_SPACE, _SPACE) else 1
    return share * weight + (0.5 if share and separator in "\t;|" else 0)


def _split(text: str, separator: str, file: str) -> Iterator[tuple[int, Sequence[str]]]:
    if separator in (_WIDE_SPACE, _SPACE, _ONE_COLUMN):
        for number, line in enumerate(_lines(text), start=1):
            yield number, [cell.strip('"') for cell in re.split(separator, line.strip())]
        return
    lines = (line + "\n" for line in _lines(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            # A header may have a line break inside quotes. Rows of data swallowed by one may not.
            if reader.line_num > start and (
                reader.line_num - start > 5
                or any(re.search(rf"\n.*\d{re.escape(separator)}-?\d", cell) for cell in cells)
            ):
                raise csv.Error
            yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        problem = "a quotation mark is not closed, or a cell is far too long"
        raise InputError(problem, "correct the line", Place(file, start)) from None


def _read_workbook(path: Path, wanted: str | None) -> Grid:
    import openpyxl

    try:
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they concern styles and extensions, never values
            size = sum(part.file_size for part in zipfile.ZipFile(stream).infolist())
            if size > (limit := _MARKUP * LARGEST_DATA_FILE):
                problem = f"unpacks to {size / 1e6:.0f} MB, and the limit is {limit / 1e6:g} MB"
                raise LimitError(problem, _SMALLER, Place(str(path)))
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            name = _choose_sheet(sheets, wanted, Place(str(path)))
            file = str(path) if len(sheets) == 1 else f"{path}[{name}]"
            rows = filled_rows(enumerate(_sheet_lines(sheets[name]), start=1), file)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive fails in the zip, XML or workbook layer
        problem = f"this is not a readable .xlsx workbook ({error})"
        raise InputError(problem, "save it as .xlsx or CSV", Place(str(path))) from None
    if not rows:
        raise InputError("the sheet is empty", "export it again", Place(file))
    if all(row.width == 1 for row in rows):  # lines of CSV pasted into the first column
        by_line = {row.line: row[0] for row in rows}
        return split_text("\n".join(by_line.get(n + 1, "") for n in range(max(by_line))), file)
    return Grid(file, rows, sheet=name)


def _choose_sheet(sheets: dict[str, Any], wanted: str | None, place: Place) -> str:
    if wanted is not None:
        chosen = [name for name in sheets if name.casefold() == wanted.casefold()]
        problem = f"there is no sheet {wanted!r}"
    else:
        # A sheet of notes beside the data is no rival to it.
        sizes = {}
        for name, sheet in sheets.items():
            cells = (cell for line in _sheet_lines(sheet) for cell in Row(0, line))
            sizes[name] = len(list(islice(filter(is_number, cells), 3)))
        chosen = [name for name, size in sizes.items() if size == max(sizes.values())]
        problem = "several sheets hold numbers"
    if len(chosen) != 1:
        remedy = "give --sheet with one of " + ", ".join(map(repr, chosen or sheets))
        raise InputError(problem, remedy, place)
    return chosen[0]


def _sheet_lines(sheet: Any) -> Iterable[list[str]]:
    sheet.reset_dimensions()  # some exporters declare a size of one cell
    return ([_shown(cell) for cell in row] for row in sheet.iter_rows())


def _shown(cell: Any) -> str:
    """The cell as text that keeps its whole value, and the units and signs that it shows."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return shown_number(value, cell.number_format)
    return str(value)
