"""One line of a file as cells, held compactly."""

import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate

from itoforge.files.control_codes import printable
from itoforge.files.errors import Place
from itoforge.files.limits import MOST_DATA_ROWS, LimitError

_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff\x1a]")
_NARROW = 12  # Rows of so few cells often have the same lengths, and then share them.


class Row:
    """The cells of one line. Past its end they are empty.

    A string for each cell would take ten times the memory of the line. So the line stays one
    string, and a cell is cut out and tidied only when its column is read.
    """

    __slots__ = ("_ends", "_text", "line")

    def __init__(self, line: int, cells: Sequence[str]) -> None:
        self.line = line
        self._text = "".join(cells)
        lengths = tuple(map(len, cells))
        self._ends = _shared_ends(lengths) if len(lengths) <= _NARROW else _ends(lengths)

    def __getitem__(self, column: int) -> str:
        if column + 1 >= len(self._ends):
            return ""
        return _tidy(self._text[self._ends[column] : self._ends[column + 1]])

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(self.width))

    @property
    def width(self) -> int:
        return len(self._ends) - 1

    @property
    def cells(self) -> tuple[str, ...]:
        return tuple(self)

    @property
    def filled(self) -> int:
        return sum(map(bool, self))


def _ends(lengths: tuple[int, ...]) -> Sequence[int]:
    return array("H" if sum(lengths) < 1 << 16 else "L", list(accumulate(lengths, initial=0)))


_shared_ends = lru_cache(maxsize=1024)(_ends)


def filled_rows(lines: Iterable[tuple[int, Sequence[str]]], file: str) -> tuple[Row, ...]:
    """The rows that are not blank, from the number and the cells of each line."""
    rows: list[Row] = []
    for number, cells in lines:
        if any(map(_tidy, cells)):
            rows.append(Row(number, cells))
        if len(rows) > MOST_DATA_ROWS:
            problem = f"has more rows than the limit of {MOST_DATA_ROWS:,}"
            raise LimitError(problem, "keep only the dates that you need", Place(file))
    return tuple(rows)


def _tidy(cell: str) -> str:
    if not (cell.isascii() and cell.isprintable()):
        # A raised digit is a footnote's mark; normalising would join it to the number.
        cell = re.sub("[¹²³⁰⁴-⁹]", "*", cell)
        cell = re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", " ", cell)  # lest 1½ become 11/2
        cell = _INVISIBLE.sub("", unicodedata.normalize("NFKC", cell))
        cell = printable(" ".join(cell.split()))
    cell = " ".join(cell.split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
