"""A stretch of the user's text that knows where it stands, in plain characters."""

import re
import unicodedata
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache, cached_property

from itoforge.files.errors import Place

_LOOKALIKES = {
    **dict.fromkeys("\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\u2061\u2063\ufeff", ""),
    **dict.fromkeys("\u2062\u2028\u2029\u0085", " "),
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2212\ufe63", "-"),
    **dict.fromkeys("\u201c\u201d\u201e\u201f\u00ab\u00bb", '"'),
    **dict.fromkeys("\u2018\u2019\u2032\u00b4", "'"),
    **dict.fromkeys("\u2044\u2215\u00f7", "/"),
    "\u02c6": "^",
    "\u2033": "''",
    "\u2223": "|",
    "\u2a7d": "≤",
    "\u2a7e": "≥",
    "\u2219": "·",
}
_KEPT = ("<super>", "<sub>", "<fraction>")  # these say more than their compatibility forms


def plain_characters(text: str) -> str:
    """Undo typography: italic and wide letters, ligatures, odd spaces, dashes and quotes.

    No line break comes or goes, so line numbers hold.
    """
    return re.sub(r"[^\x00-\x7f]", lambda match: _plain(match[0]), text)


@cache
def _plain(character: str) -> str:
    if character in _LOOKALIKES:
        return _LOOKALIKES[character]
    if unicodedata.decomposition(character).startswith(_KEPT):
        return character
    return unicodedata.normalize("NFKC", character)


@dataclass(frozen=True)
class Passage:
    """Some text, and where in its file it begins."""

    text: str
    place: Place

    def at(self, offset: int) -> Place:
        breaks = bisect_left(self._line_ends, offset)
        if not breaks:
            return Place(self.place.file, self.place.line, self.place.column + offset)
        column = offset - self._line_ends[breaks - 1]
        return Place(self.place.file, self.place.line + breaks, column)

    def after(self, offset: int) -> "Passage":
        return Passage(self.text[offset:], self.at(offset))

    @cached_property
    def _line_ends(self) -> list[int]:
        return [match.start() for match in re.finditer("\n", self.text)]
