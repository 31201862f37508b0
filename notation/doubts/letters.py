"""Doubts about typography: bold letters, and LaTeX that lacks a backslash or braces."""

import re
import unicodedata
from collections.abc import Iterator

from itoforge.files.errors import Place
from itoforge.notation.doubts.typed import Doubt, Typed
from itoforge.notation.latex.commands import GREEK
from itoforge.notation.lines import Line
from itoforge.notation.vocabulary import BUILT_INS

_BOLD = re.compile(r"\\(mathbf|boldsymbol|bm|pmb|bf|symbf)\b\s*(\{[^{}]*\}|\\?\w+)?|[^\x00-\x7f]")
_COMMANDS = sorted({*GREEK, *BUILT_INS}, key=lambda word: (-len(word), word))
_WORD = re.compile("|".join([*_COMMANDS, "vol", "lam", "eps", "sig", "[a-z]{4,}"]))
_LONG_SCRIPT = re.compile(r"[_^](?:[0-9]\.?[0-9]+|max|min|inf)")


def doubts(typed: Typed, rows: list[str]) -> Iterator[Doubt]:
    if not typed.vocabulary.forms.matrices:
        yield from _bold(rows, typed.line)
    yield from _spelled_out(typed)
    for start, end in typed.latex_spans:
        for match in _LONG_SCRIPT.finditer(typed.line.body.text, start, end):
            reading = f"the script {match[0][1]}, and then a factor"
            remedy = f"write {match[0][0]}{{{match[0][1:]}}}, or put a space before the factor"
            yield typed.doubt_at(*match.span(), reading, "one script", remedy)


def _spelled_out(typed: Typed) -> Iterator[Doubt]:
    """Doubt a word such as `sigma` or `sgn` between $ signs, where its letters multiply."""
    text = typed.line.body.text
    letters = {
        token.start_pos
        for i, token in enumerate(typed.tokens)
        if token.type in ("NAME", "FUNCTION")
        and typed.is_latex(i)
        and (len(token.value) == 1 or token.value[1] in "_0123456789")
    }
    kept = "".join(c if offset in letters else " " for offset, c in enumerate(text))
    for match in _WORD.finditer(kept):
        word = match[0]
        command = f"\\{word}" if word in GREEK else f"\\mathrm{{{word}}}"
        remedy = f"write {command} for that, or put spaces between the factors"
        other = f"the {'function' if word in BUILT_INS else 'name'} {word}"
        yield typed.doubt_at(*match.span(), f"the product {'*'.join(word)}", other, remedy)


def _bold(rows: list[str], line: Line) -> Iterator[Doubt]:
    """Find bold letters in the text as it was typed: a statement has lost their typography."""
    first = line.place.line
    for number, row in enumerate(rows[first - 1 : first + line.body.text.count("\n")], first):
        for match in _BOLD.finditer(row.partition("#")[0]):
            if match[1] or "BOLD" in unicodedata.name(match[0], ""):
                remedy = "write an equation for each component, or use plain letters"
                place = Place(line.place.file, number, match.start() + 1)
                yield Doubt(match[0], "one number", "a vector or a matrix", remedy, place)
