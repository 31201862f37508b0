"""Control characters in users' text, which a terminal obeys and XML forbids."""

import re

_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """The text without a terminal's colour codes, and with a mark for other control characters."""
    return _UNPRINTABLE.sub("\ufffd", _COLOUR.sub("", text))
