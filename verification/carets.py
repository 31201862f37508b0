"""Lines of carets under the changed parts of a formula. Unlike colour, they survive a pipe."""

from collections.abc import Iterable
from typing import NamedTuple

_WIDTH = 100  # columns; a terminal may wrap a longer line, and the carets would then miss
_CONTEXT = 24  # characters on either side of a part that is quoted from a long line


class Mark(NamedTuple):
    """The characters from `start` to `end` of a formula that stands in one line of a verdict."""

    line: str  # reading, where or repair
    formula: str
    start: int
    end: int


def underlined(head: str, text: str, marks: Iterable[Mark]) -> list[str]:
    """Return the line `head + text`, and carets under its marks or under a quotation of them."""
    found = ((text.find(mark.formula), mark) for mark in marks)
    columns = {at + n for at, mark in found if at >= 0 for n in range(mark.start, mark.end)}
    if not columns:
        return [head + text]
    carets = "".join("^" if n in columns else " " for n in range(max(columns) + 1))
    carets = carets.replace("^ ^", "^^^").replace("^ ^", "^^^")  # over the * between two factors
    indent = " " * len(head)
    if len(head + text) <= _WIDTH:
        return [head + text, indent + carets]
    room = _WIDTH - len(head) - 2 * len("...")
    start = max(min(columns) - _CONTEXT, 0)
    end = min(max(columns) + 1 + _CONTEXT, start + room)
    before, after = "..." * (start > 0), "..." * (end < len(text))
    quoted = indent + before + text[start:end] + after
    return [head + text, quoted, (indent + " " * len(before) + carets[start:end]).rstrip()]
