"""From the text of a `.ito` file to its statements, each with its keyword split off."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from itoforge.files.errors import Place
from itoforge.notation.passage import Passage, plain_characters

DEFINITIONS = ("let", "unknown")
CLAIMS = ("claim", "erratum")
# With the equations, these say what the model is.
DYNAMICS = ("rate", "asset", "risk", "intensity", "jump")
KEYWORDS = ("model", "noise", *DYNAMICS, "assume", "default", "example", *DEFINITIONS, *CLAIMS)
_KEYWORD = re.compile(rf"({'|'.join(KEYWORDS)})(?:\s+|$)")
_BEFORE_COMMENT = re.compile(r'(?:[^"#]++|"[^"]*+"|")*+')
_STATEMENT = re.compile(r'(?:[^;"$]++|"[^"]*+"|\$\$[^$]++\$\$|\$[^$]*+\$|["$])++')


@dataclass(frozen=True)
class Line:
    """One statement. An equation has the keyword ""."""

    keyword: str
    body: Passage
    place: Place


def statements(text: str, file: str) -> Iterator[Line]:
    """The statements in order. A semicolon ends one, as a line does that is not continued."""
    for passage in _joined(plain_characters(text), file):
        for part in _STATEMENT.finditer(passage.text):
            if written := part[0].strip():
                start = part.end() - len(part[0].lstrip())
                whole = Passage(written, passage.at(start))
                keyword = _KEYWORD.match(written)
                body = whole.after(keyword.end()) if keyword else whole
                yield Line(keyword[1] if keyword else "", body, whole.place)


def _joined(text: str, file: str) -> Iterator[Passage]:
    """Lines without their comments, each with the lines that are indented under it."""
    pending: list[str] = []
    first = margin = 0
    for number, whole in enumerate(text.split("\n"), start=1):
        line = next(_BEFORE_COMMENT.finditer(whole))[0].rstrip()
        indent = len(line[: len(line) - len(line.lstrip())].expandtabs())
        if pending and (not line or indent > margin):
            pending.append(line)
        elif line:
            if pending:
                yield Passage("\n".join(pending), Place(file, first, 1))
            pending, first, margin = [line], number, indent
    if pending:
        yield Passage("\n".join(pending), Place(file, first, 1))
