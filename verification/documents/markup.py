"""Cuts Markdown or LaTeX into prose, headings, formulas and the comments meant for itoforge."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from itoforge.files.errors import Place
from itoforge.files.limits import LARGEST_FILE, LimitError
from itoforge.files.reading import read_user_text
from itoforge.notation.latex.macros import Macro, declarations
from itoforge.notation.passage import Passage, plain_characters

_DISPLAYS = "equation|align|alignat|flalign|gather|multline|eqnarray|displaymath|dmath|IEEEeqnarray"
_UNREAD = "verbatim|Verbatim|lstlisting|minted|comment|tikzpicture|thebibliography|filecontents"
_FOR_ITOFORGE = re.compile(r"\s*%*\s*ito(?:forge)?\s*:?(?<=[:\s])\s*", re.IGNORECASE)
_HIDDEN = {
    "tex": re.compile(
        rf"\\[%\\]|(?<!\\)%(?P<comment>[^\n]*)|\\verb\*?(?P<mark>\S)[^\n]*?(?P=mark)"
        rf"|\\(?:url|href)\{{[^{{}}\n]*\}}|\\iffalse\b.*?(?:\\fi\b|\\else\b|\Z)|\\end\{{document\}}.*"
        rf"|\\begin\{{(?P<name>{_UNREAD})\*?\}}.*?(?:\\end\{{(?P=name)\*?\}}|\Z)",
        re.DOTALL,
    ),
    "md": re.compile(
        r"\A---\n(?=[\w-]+:).*?\n---(?=\n)|<!--(?P<comment>.*?)(?:-->|\Z)"
        r"|^[ \t>]*(?P<fence>```++|~~~++)(?P<kind>[^\n`]*)\n(?P<code>.*?)(?:^[ \t>]*(?P=fence)|\Z)"
        r"|(?<![$`])`[^`\n]+`(?!\$)|(?<=\$)`|`(?=\$)|\]\([^()\s$]+\.[a-z][^()\s$]*\)"
        r"|(?:^(?:>[ ]?)+(?=[ ]*(?:[A-Za-z*$\\&]|$)))|(?<![\w*^{])\*(?=\w\*)|(?<=\*\w)\*(?![\w(])",
        re.DOTALL | re.MULTILINE,
    ),
}
_INLINE = r"(?:[^$\\\n]++|\\text\w*\{[^{}]*\}|\\.|\n(?![ \t]*\n))++"
_HEADINGS = {
    "tex": r"\\(?:title|part|chapter|(?:sub)*section|paragraph)\b\*?",
    "md": r"^[ ]{0,3}#{1,6}[ \t]",
}


@dataclass(frozen=True)
class Span:
    kind: Literal["prose", "heading", "inline", "display", "comment"]
    passage: Passage
    start: int
    end: int
    macros: Mapping[str, Macro]

    @property
    def text(self) -> str:
        return self.passage.text[self.start : self.end]


def spans(text: str, file: str) -> Iterator[Span]:
    """The pieces of a document in order. A heading is a mark; its words follow as prose."""
    return _Cutter(Path(file)).cut(text, file)


class _Cutter:
    def __init__(self, main: Path) -> None:
        self._main = main
        self._language = "tex" if main.suffix.lower() in (".tex", ".latex", ".ltx") else "md"
        self._macros: dict[str, Macro] = {}
        self._seen = {main.resolve()}
        self._size = 0

    def cut(self, text: str, file: str) -> Iterator[Span]:
        self._size += len(text)
        if self._size > LARGEST_FILE:
            problem = f"the document is larger than the limit of {LARGEST_FILE / 1e6:g} MB"
            raise LimitError(problem, "check its parts one by one", Place(file))
        whole = Passage(plain_characters(text), Place(file, 1, 1))
        shown, comments = _visible(whole.text, self._language)
        declared = list(declarations(shown))
        passage = Passage(_blanked(shown, [found[2:] for found in declared]), whole.place)
        # What has been blanked out takes effect where it stood.
        events: list[tuple[int, Span | tuple[str, Macro]]] = [
            *((start, Span("comment", whole, start, end, {})) for start, end in comments),
            *((start, (name, macro)) for name, macro, start, _ in declared),
        ]
        events.sort(key=lambda event: -event[0])
        aliases = self._macros | {name: macro for name, macro, _, _ in declared}
        for span in self._pieces(passage, aliases):
            while events and events[-1][0] < span.end:
                if isinstance(event := events.pop()[1], Span):
                    yield event
                else:
                    self._macros[event[0]] = event[1]
            if span.kind == "comment":
                yield from self._included(span.text)
            else:
                yield span
        yield from (event for _, event in reversed(events) if isinstance(event, Span))

    def _pieces(self, passage: Passage, macros: Mapping[str, Macro]) -> Iterator[Span]:
        """Here a "comment" is the name of a file to include."""

        def alias(command: str) -> str:
            pattern = rf"\s*\\{command}\{{({_DISPLAYS})\*?\}}\s*"
            names = [name for name, m in macros.items() if re.fullmatch(pattern, m.body)]
            return rf"\\(?:{'|'.join(names[:20]) or '(?!)'})(?![A-Za-z])"

        marks = re.compile(
            rf"\\[$\\]|(?P<heading>{_HEADINGS[self._language]})|\\(?:input|include)\{{(?P<file>[^{{}}\n]+)\}}"
            rf"|(?P<display>\$\$|\\\[|\\begin\{{(?:{_DISPLAYS})\*?\}}|{alias('begin')})"
            rf"|\\\((?P<round>(?:[^\\]++|\\[^()])*+)\\\)|\$(?P<dollar>{_INLINE})\$(?![0-9])",
            re.MULTILINE,
        )
        closers = {"$$": re.compile(r"\$\$|\Z"), "\\[": re.compile(r"(?<!\\)\\\]|\Z")}
        ending = re.compile(rf"\\end\{{(?:{_DISPLAYS})\*?\}}|{alias('end')}|\Z")
        text, done, position = passage.text, 0, 0
        while found := marks.search(text, position):
            position = found.end()
            if found.lastgroup is None:
                continue
            yield Span("prose", passage, done, found.start(), self._macros)
            if found.lastgroup == "display":
                closer = closers.get(found[0], ending).search(text, position) or found
                columns = re.match(r"\{[0-9rcl]+\}", text[position : position + 12])
                has_columns = columns and re.search("alignat|IEEE", found[0])
                start = position + (columns.end() if columns and has_columns else 0)
                yield Span("display", passage, start, closer.start(), self._macros)
                position = closer.end()
            elif found.lastgroup == "heading":
                yield Span("heading", passage, position, position, self._macros)
            else:
                kind: Literal["comment", "inline"] = "comment" if found["file"] else "inline"
                yield Span(kind, passage, *found.span(found.lastgroup), self._macros)
            done = position
        yield Span("prose", passage, done, len(text), self._macros)

    def _included(self, name: str) -> Iterator[Span]:
        """A file that LaTeX would read in, once, and only from the document's own folder."""
        folder = self._main.parent
        path = folder / (name.strip().removesuffix(".tex") + ".tex")
        is_inside = path.resolve().is_relative_to(folder.resolve())
        if (
            is_inside
            and path.resolve() not in self._seen
            and len(self._seen) < 200
            and path.is_file()
        ):
            self._seen.add(path.resolve())
            yield from self.cut(read_user_text(path, LARGEST_FILE), str(path))


def _visible(text: str, language: str) -> tuple[str, list[tuple[int, int]]]:
    """The text with code and comments blanked out, and where the comments for itoforge stand."""
    comments: list[tuple[int, int]] = []

    def hidden(found: re.Match[str]) -> str:
        if found[0] in ("\\%", "\\\\"):
            return found[0]
        if found["comment"] and (lead := _FOR_ITOFORGE.match(found["comment"])) and ":" in lead[0]:
            comments.append((found.start("comment") + lead.end(), found.end("comment")))
        blank = re.sub("[^\n]", " ", found[0])
        if language == "md" and found["fence"] and found["kind"].strip(" {}") == "math":
            start, end = (offset - found.start() for offset in found.span("code"))
            return "$$" + blank[2:start] + found["code"] + blank[end:-2] + "$$"[: len(blank) - end]
        # A line that is only a comment does not end a paragraph.
        return "~" + blank[1:] if found["comment"] is not None and language == "tex" else blank

    return _HIDDEN[language].sub(hidden, text), comments


def _blanked(text: str, ranges: list[tuple[int, int]]) -> str:
    parts, done = [], 0
    for start, end in ranges:
        parts += [text[done:start], re.sub("[^\n]", " ", text[start:end])]
        done = end
    return "".join([*parts, text[done:]])
