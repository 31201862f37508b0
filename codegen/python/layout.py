"""Literals and docstrings as `ruff format` would leave them. Users' words stay words."""

import re
import textwrap
import unicodedata

WIDTH = 100
_QUOTES = '"""'


def literal(text: str) -> str:
    """A string literal, on one line, whose value is `text`."""
    quote = "'" if text.count('"') > text.count("'") else '"'
    return quote + _escaped(text).replace(quote, "\\" + quote) + quote


def short_literal(text: str, length: int = 76) -> str:
    """A string literal for a message, which is cut short if it would not fit on a line."""
    return literal(text if len(text) <= length else text[: length - 1] + "…")


def text_statement(text: str, start: str, indent: int = 0) -> str:
    """Write `start`, then `text` as a literal of any length, and close what `start` opens."""
    is_call = start.endswith("(")
    line = start + literal(text) + ")" * is_call
    if indent + columns(line) <= WIDTH:
        return line
    room = WIDTH - indent - 4
    pieces = [text]
    if columns(literal(text)) > room:
        pieces = [""]
        for word in re.findall(r"[^ \n]{1,8}[ \n]?|[ \n]", text):
            if pieces[-1].endswith("\n"):
                pieces.append("")
            if columns(literal(pieces[-1] + word)) > room:
                kept, space, carried = pieces[-1].rpartition(" ")
                fits = space and columns(literal(carried + word)) <= room
                pieces[-1:] = [kept + space, carried] if fits else [pieces[-1], ""]
            pieces[-1] += word
    return "\n".join([start + "(" * (not is_call), *(f"    {literal(p)}" for p in pieces), ")"])


def columns(line: str) -> int:
    """The width on a screen, where East Asian characters take two columns and accents none."""
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in line
    )


def docstring(*paragraphs: str, indent: int = 8) -> str:
    """A docstring in column 0 that still fits once it is indented. Line breaks are kept."""
    lines: list[str] = []
    for paragraph in filter(None, paragraphs):
        lines += [""] * bool(lines)
        for line in paragraph.split("\n"):
            # With no backslash and no double quote, nothing can end the string or be an escape.
            safe = "".join(c if c.isprintable() else " " for c in line)
            safe = safe.replace("\\", "∖").replace('"', "'")
            hanging = " " * (len(safe) - len(safe.lstrip()) + 4 * (" = " in safe))
            room = (WIDTH - indent - 6) // (2 if columns(safe) > len(safe) else 1)
            lines += textwrap.wrap(safe, room, subsequent_indent=hanging, break_on_hyphens=False)
    lines[1:] = textwrap.dedent("\n".join(lines[1:])).splitlines()
    return _QUOTES + "\n".join(lines).strip() + "\n" * (len(lines) > 1) + _QUOTES


def _escaped(text: str) -> str:
    return "".join(c if c.isprintable() and c != "\\" else ascii(c)[1:-1] for c in text)
