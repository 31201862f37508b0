"""A statement as it was typed, and a doubt about a part of it.

Brackets, spaces and juxtaposition leave no trace in a syntax tree, so most rules look at tokens.
"""

import re
from dataclasses import dataclass
from functools import cached_property

from lark import Token

from itoforge.files.errors import Place
from itoforge.notation.forms.rewriting import plain_tokens
from itoforge.notation.lines import Line
from itoforge.notation.tokens import tagged
from itoforge.notation.vocabulary import Vocabulary
from itoforge.sde.model import Model


@dataclass(frozen=True)
class Doubt:
    written: str
    reading: str
    other: str
    remedy: str
    place: Place

    def __str__(self) -> str:
        readings = f"{self.written} is read as {self.reading}, and not as {self.other}"
        return f"{self.place}: {readings}; {self.remedy}"


@dataclass(frozen=True)
class Typed:
    line: Line
    vocabulary: Vocabulary
    numbers: set[str]  # the names that are given a value, and so are known to be no functions
    model: Model

    @cached_property
    def tokens(self) -> list[Token]:
        return tagged(plain_tokens(self.line, self.vocabulary), self.line.body, self.vocabulary)

    def kind(self, i: int) -> str:
        return self.tokens[i].type if 0 <= i < len(self.tokens) else ""

    def value(self, i: int) -> str:
        return str(self.tokens[i].value) if 0 <= i < len(self.tokens) else ""

    def is_parameter(self, name: str) -> bool:
        """Whether the name is a parameter that no value has settled."""
        return name in self.vocabulary.names and name not in self.numbers

    def text_from(self, i: int, length: int = 80) -> str:
        start = self.tokens[i].start_pos or 0
        return self.line.body.text[start : start + length]

    def touches_next(self, i: int) -> bool:
        """Whether nothing stands between this token and the next."""
        return bool(self.kind(i + 1)) and self.tokens[i].end_pos == self.tokens[i + 1].start_pos

    def is_latex(self, i: int) -> bool:
        start = self.tokens[i].start_pos or 0
        return any(first <= start < last for first, last in self.latex_spans)

    @cached_property
    def latex_spans(self) -> list[tuple[int, int]]:
        return [m.span() for m in re.finditer(r"\$\$[^$]+\$\$|\$[^$]*\$", self.line.body.text)]

    def bracket(self, i: int) -> list[Token]:
        """The tokens inside a bracket that is typed at `i`, and is no part of a `\\frac`."""
        if self.kind(i) != "OPEN":
            return []
        if not re.match(
            r"(\\(left|[bB]igg?l?)\s*)?(\\?[(\[{]|\\l(brack|paren))", self.text_from(i)
        ):
            return []
        return self.tokens[i + 1 : self.partner(i)]

    def partner(self, i: int) -> int:
        """The index of the other end of the bracket at `i`, or `i` if there is none."""
        step, depth = 1 if self.kind(i).startswith("OPEN") else -1, 0
        while depth := depth + self.kind(i).startswith("OPEN") - self.kind(i).startswith("CLOSE"):
            i += step
        return i

    def doubt(self, first: int, last: int, reading: str, other: str, remedy: str) -> Doubt:
        end = max(token.end_pos or 0 for token in self.tokens[first : last + 1])
        return self.doubt_at(self.tokens[first].start_pos or 0, end, reading, other, remedy)

    def doubt_at(self, start: int, end: int, reading: str, other: str, remedy: str) -> Doubt:
        written = " ".join(self.line.body.text[start:end].split())
        return Doubt(written[:80], reading, other, remedy, self.line.body.at(start))
