"""Warnings for what is read by the rules, and is probably not what was meant."""

import inspect
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

from itoforge.notation import trees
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
        for doubt in (*found.values(), *_unused_rates(section)):
            warnings.warn(str(doubt), ReadingWarning, stacklevel=level)


def _unused_rates(section: Section) -> Iterator[Doubt]:
    """Doubt a `let r` in the states, where the lone state is taken for the short rate."""
    model = section.model
    if model.has_rate_line or (model.rate,) != model.states or str(model.rate) == "r":
        return
    varying = {*section.vocabulary.states}
    for let in section.definitions:
        if let.body is not None and any(trees.label(n) in varying for n in let.body.walk()):
            varying.add(let.name)
            if let.name in ("r", "R", "r_t", "short_rate"):
                rate = let.name + (f"({', '.join(let.arguments)})" if let.arguments else "")
                remedy = f"add the line `rate {rate}`, or `rate {model.rate}` to discount as now"
                yield Doubt(let.name, "an abbreviation", "the short rate", remedy, let.place)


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
