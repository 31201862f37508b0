"""A document's own commands, and the stream of LaTeX tokens in which they are expanded."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from itoforge.files.errors import InputError
from itoforge.files.limits import LONGEST_FORMULA, LimitError
from itoforge.notation.latex.commands import CUSTOMARY
from itoforge.notation.passage import Passage

_COMMENT = r"(?<=\s)%[^\n]*\n"
_TOKEN = re.compile(
    rf"{_COMMENT}|\\[A-Za-z]+|\\[^A-Za-z]|#[1-9]|[0-9]+(?:\.[0-9]+)?|\.[0-9]+|:=|=:|[<>]=|\S"
)
_DECLARATION = re.compile(
    r"\\(?P<how>(?:re)?newcommand|providecommand|DeclareRobustCommand|DeclareMathOperator"
    r"|DeclarePairedDelimiter|[gex]?def|let)\*?\s*(?:\{\s*\\(?P<braced>[A-Za-z]+)\s*\}|\\(?P<bare>[A-Za-z]+))"
    r"\s*(?:\[(?P<count>[0-9])\]\s*(?:\[(?P<default>[^\]\n]{0,200})\])?|(?P<marks>(?:#[1-9])+)|=)?\s*"
)
_BRACE = re.compile(r"\\.|[{}]", re.DOTALL)
_ONE_COMMAND = re.compile(r"\\[A-Za-z]+|\\?\S")


@dataclass(frozen=True)
class Macro:
    body: str
    count: int = 0
    default: str | None = None  # of the first argument, which is then optional


@dataclass(frozen=True)
class Lexeme:
    """One LaTeX token. What a macro brings has the place of the macro's use."""

    text: str
    start_pos: int
    end_pos: int


def declarations(text: str) -> Iterator[tuple[str, Macro, int, int]]:
    """Each macro that the text declares: its name, its meaning, and where it starts and ends."""
    end = 0
    while found := _DECLARATION.search(text, end):
        body, end = braced(text, found.end())
        if found["how"] == "DeclareMathOperator":
            macro = Macro(rf"\operatorname{{{body}}}")
        elif found["how"] == "DeclarePairedDelimiter":
            closer, end = braced(text, end)
            macro = Macro(rf"\left{body} #1\right{closer}", 1)
        else:
            count = int(found["count"] or len(found["marks"] or "") // 2)
            macro = Macro(body, count, found["default"])
        yield found["braced"] or found["bare"], macro, found.start(), end


def braced(text: str, start: int) -> tuple[str, int]:
    """The argument that begins at `start`, without its braces, and where it ends."""
    if not text.startswith("{", start):
        single = _ONE_COMMAND.match(text, start)
        return (single[0], single.end()) if single else ("", start)
    depth = 0
    for brace in _BRACE.finditer(text, start):
        depth += (brace[0] == "{") - (brace[0] == "}")
        if not depth:
            return text[start + 1 : brace.start()], brace.end()
    return "", len(text)


class Stream:
    """The tokens of one formula. Macros are expanded as they are reached, within a budget."""

    def __init__(self, passage: Passage, start: int, end: int, macros: Mapping[str, Macro]) -> None:
        self._passage = passage
        self._macros = macros
        found = _TOKEN.finditer(passage.text, start, end)
        self._source = (token for token in found if not token[0].endswith("\n"))
        self._pending: list[Lexeme] = []
        self._count = 0
        self.last = Lexeme("", start, start)

    def peek(self) -> str:
        """The next token's text, which is "" at the end."""
        lexeme = self.take()
        self._pending.append(lexeme)
        return lexeme.text

    def take(self) -> Lexeme:
        while True:
            lexeme = self._raw()
            name = lexeme.text[1:] if lexeme.text.startswith("\\") else ""
            if name in self._macros:
                self._expand(self._macros[name], lexeme)
            elif name in CUSTOMARY:
                self._expand(Macro(CUSTOMARY[name]), lexeme)
            else:
                return lexeme

    def take_one(self) -> Lexeme:
        """An argument without braces, which is one digit only: `x^23` is `x^2 3`."""
        lexeme = self._raw()
        if lexeme.text[:1].isdigit() and len(lexeme.text) > 1:
            self._pending.append(replace(lexeme, text=lexeme.text[1:]))
            return replace(lexeme, text=lexeme.text[0])
        return lexeme

    def raw_argument(self) -> list[Lexeme]:
        """The unexpanded tokens of one argument."""
        first = self.take_one()
        return self.raw_until("}") if first.text == "{" else [first]

    def raw_until(self, closer: str) -> list[Lexeme]:
        found: list[Lexeme] = []
        depth = 0
        while (lexeme := self._raw()).text != closer or depth:
            if not lexeme.text:
                at = found[0] if found else lexeme
                raise self.refusal(f"a '{closer}' is missing", "add it", at)
            depth += (lexeme.text == "{") - (lexeme.text == "}")
            found.append(lexeme)
        return found

    def push(self, lexemes: list[Lexeme]) -> None:
        self._pending.extend(reversed(lexemes))

    def refusal(self, problem: str, remedy: str, at: Lexeme) -> InputError:
        return InputError(problem, remedy, self._passage.at(at.start_pos))

    def _raw(self) -> Lexeme:
        if self._pending:
            return self._pending.pop()
        found = next(self._source, None)
        if found is None:
            return Lexeme("", self.last.end_pos, self.last.end_pos)
        self.last = Lexeme(found[0], found.start(), found.end())
        self._spend(1)
        return self.last

    def _expand(self, macro: Macro, use: Lexeme) -> None:
        def placed(text: str) -> list[Lexeme]:
            return [replace(use, text=token) for token in _TOKEN.findall(text)]

        arguments: list[list[Lexeme]] = []
        if macro.count:
            ahead = self._raw()
            ahead = self._raw() if ahead.text == "*" else ahead
            if ahead.text == "[" and macro.default is not None:
                arguments.append(self.raw_until("]"))
            else:
                self._pending.append(ahead)
                arguments += [] if macro.default is None else [placed(macro.default)]
        arguments += [self.raw_argument() for _ in range(macro.count - len(arguments))]
        given = {f"#{n}": argument for n, argument in enumerate(arguments, start=1)}
        parts = [given.get(lexeme.text, [lexeme]) for lexeme in placed(macro.body)]
        self._spend(1 + sum(map(len, (*parts, *arguments))))
        self.push([lexeme for part in parts for lexeme in part])

    def _spend(self, count: int) -> None:
        self._count += count
        if self._count > LONGEST_FORMULA:
            problem = f"the formula is longer than the limit of {LONGEST_FORMULA:,} symbols"
            remedy = "split it up, and look for a macro that uses itself"
            raise LimitError(problem, remedy, self._passage.at(self.last.start_pos))
