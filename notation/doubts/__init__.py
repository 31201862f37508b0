"""Warnings for what is read by the rules, and is probably not what was meant."""

import inspect
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

from itoforge.notation.doubts import letters, names, noises, powers, products
from itoforge.notation.doubts.typed import Doubt, Typed
from itoforge.notation.lines import DYNAMICS, Line
from itoforge.notation.statements import Section


class ReadingWarning(UserWarning):
    """A model is read in a way that its author may not have meant. The message has both ways."""


def warn_of_doubts(text: str, blocks: Sequence[Sequence[Line]], read: Sequence[Section]) -> None:
    """Warn of each doubtful reading in the models of `text`, at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "itoforge":
        frame, level = frame.f_back, level + 1
    for block, section in zip(blocks, read, strict=True):
        found: dict[tuple[str, str], Doubt] = {}
        for doubt in _doubts(text.split("\n"), list(_dynamics(block, section))):
            found.setdefault((doubt.written, doubt.other), doubt)
        for doubt in found.values():
            warnings.warn(str(doubt), ReadingWarning, stacklevel=level)


def _dynamics(block: Sequence[Line], section: Section) -> Iterator[Typed]:
    """Yield the statements that say what the model is, with the abbreviations that they use."""
    known, model = section.vocabulary, section.model
    plain = replace(known, in_claims=False, rate=None)
    numbers = {str(name) for name, _ in (*model.defaults, *model.examples)}
    numbers |= {definition.name for definition in section.definitions}
    used = set(re.findall(r"^let (\w+)", model.source, re.MULTILINE))
    for line in block:
        if line.keyword == "let" and used & set(re.findall(r"\w+", line.body.text)[:1]):
            yield Typed(line, known, numbers, model)
        elif line.keyword in ("", *DYNAMICS):
            yield Typed(line, plain, numbers, model)


def _doubts(rows: list[str], statements: Sequence[Typed]) -> Iterator[Doubt]:
    for typed in statements:
        yield from noises.doubts(typed)
        yield from products.doubts(typed)
        yield from powers.doubts(typed, statements)
        yield from letters.doubts(typed, rows)
    yield from names.doubts(statements)
