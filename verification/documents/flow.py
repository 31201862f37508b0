"""A document as one run of prose, with each formula in its sentence, paragraph and part."""

import re
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from itoforge.files.errors import InputError, Place
from itoforge.files.limits import LimitError
from itoforge.notation.latex.atoms import Atom
from itoforge.notation.latex.layout import Statement, lay_out
from itoforge.notation.latex.scanner import scan
from itoforge.notation.passage import Passage
from itoforge.verification.documents.markup import Span

FORMULA = "§"  # stands for a formula in the prose
_DISPLAY, _PART, _PARAGRAPH = "¤", "\f", "¶"
_REACH = 700  # characters of prose, and
NEIGHBOURS = 30  # formulas, that count as context on either side

_TERM = r"(?:[A-Za-zΑ-Ωα-ω](?:_[A-Za-z0-9]|\(0\))?|-?[0-9]+(?:\.[0-9]+)?)"
# A simple condition that was typed without $ signs.
_UNMARKED = re.compile(
    rf"(?<![\w)^/*+\\=<>-])(?<![+*/-] ){_TERM}(?: *(?:[<>]=?|[≤≥=]) *{_TERM})+(?![\w(^/*]"
    rf"| *[-+*/^=])"
)
_SENTENCE_END = re.compile(
    r"(?<!\b[A-Z])(?<!\bcf)(?<!\bEq)(?<!\bal)(?<!\bi\.e)(?<!\be\.g)[.?!][ )]+(?=[A-Z])"
    rf"|[{_PART}{_PARAGRAPH}]|(?<={_DISPLAY}) *(?=[A-Z])|(?<={_DISPLAY}\.) "
    rf"|\.(?= {FORMULA} (?:is|has)\b)"
)
_PLAIN_HEADING = re.compile(r"[0-9. ]*[A-Z][^.,;§¤]{2,60}(?<![:])")


@dataclass
class Mention:
    """One statement of the document, or a formula that could not even be scanned."""

    index: int
    statement: Statement
    passage: Passage
    place: Place
    text: str
    is_display: bool
    offset: int  # of its mark in the prose
    span: int  # where its display or inline formula begins in the file
    fault: str = ""
    tags: list[str] = field(default_factory=list)
    sentence: int = 0
    paragraph: int = 0
    part: int = 0  # headings so far

    @property
    def line(self) -> int:
        return self.place.line

    @property
    def last_line(self) -> int:
        atoms = self.statement.atoms
        return self.passage.at(atoms[-1].start_pos).line if atoms else self.place.line

    @property
    def is_lone(self) -> bool:
        return not self.statement.relations and not self.fault


@dataclass(frozen=True)
class Remark:
    """A comment for itoforge. `index` is that of the first formula after it."""

    index: int
    passage: Passage


class Flow:
    def __init__(self, spans: Iterable[Span]) -> None:
        self.mentions: list[Mention] = []
        self.remarks: list[Remark] = []
        self._words: list[str] = []
        self._length = 0
        self._said: dict[re.Pattern[str], bool] = {}
        self._is_open = False  # whether a display was the last thing, so that the next may go on
        self._in_heading = False
        for span in spans:
            self._add(span)
        self.prose = _with_paragraphs("".join(self._words))
        self._sentences = [0, *(end.end() for end in _SENTENCE_END.finditer(self.prose))]
        self._paragraphs = self._starts(_PART + _PARAGRAPH)
        self._parts = self._starts(_PART)
        for mention in self.mentions:
            mention.sentence = bisect_right(self._sentences, mention.offset) - 1
            mention.paragraph = bisect_right(self._paragraphs, mention.offset) - 1
            mention.part = bisect_right(self._parts, mention.offset) - 1
        self.prose = self.prose.replace(_DISPLAY, FORMULA)

    def before(self, mention: Mention, sentences: int = 0) -> str:
        """The words that lead up to a formula in its sentence, and in that many before it."""
        start = self._sentences[max(mention.sentence - sentences, 0)]
        start = max(start, self._parts[mention.part], mention.offset - _REACH)
        return _tidy(self.prose[start : mention.offset])

    def after(self, mention: Mention, sentences: int = 0) -> str:
        last = mention.sentence + 1 + sentences
        ends = self._sentences[last : last + 1] or [len(self.prose)]
        return _tidy(self.prose[mention.offset + 1 : min(ends[0], mention.offset + _REACH)])

    def sentence(self, mention: Mention) -> str:
        return f"{self.before(mention)} {FORMULA} {self.after(mention)}"

    def between(self, first: Mention, second: Mention) -> str:
        """The words between two formulas, or the last of them if they are very many."""
        return _tidy(self.prose[max(first.offset + 1, second.offset - 8 * _REACH) : second.offset])

    def part_before(self, mention: Mention) -> str:
        """The words from the last heading, which is among them, up to a formula."""
        start = max(self._parts[mention.part], mention.offset - 8 * _REACH)
        return f"{self.heading(mention)} {_tidy(self.prose[start : mention.offset])}"

    def heading(self, mention: Mention) -> str:
        start = self._parts[mention.part]
        return _tidy(self.prose[start : start + 200].split(_PARAGRAPH)[0]) if mention.part else ""

    def says(self, cue: re.Pattern[str]) -> bool:
        """Whether the words occur anywhere."""
        if cue not in self._said:
            self._said[cue] = bool(cue.search(self.prose))
        return self._said[cue]

    def lead(self, mention: Mention) -> str:
        """The words before a formula in its sentence, and in the last one of the same paragraph."""
        is_first = self._sentences[mention.sentence] <= self._paragraphs[mention.paragraph] + 1
        return self.before(mention, 0 if is_first else 1)

    def around(self, mention: Mention) -> list[Mention]:
        """The other formulas nearby, nearest first."""
        near = self.mentions[max(mention.index - NEIGHBOURS, 0) : mention.index + NEIGHBOURS]
        return sorted(near, key=lambda other: abs(other.index - mention.index))[1:]

    def _starts(self, marks: str) -> list[int]:
        return [0, *(found.end() for found in re.finditer(f"[{marks}]", self.prose))]

    def _write(self, words: str) -> None:
        self._words.append(words)
        self._length += len(words)

    def _add(self, span: Span) -> None:
        if span.kind == "comment":
            body = Passage(span.text, span.passage.at(span.start))
            self.remarks.append(Remark(len(self.mentions), body))
        elif span.kind == "heading":
            self._write(_PART)
            self._in_heading, self._is_open = True, False
        elif span.kind != "prose":
            self._formulas(span)
        else:
            done = 0
            for found in _UNMARKED.finditer(text := span.text):
                if not re.search(r"[\[{,]$", text[max(found.start() - 1, 0) : found.start()]):
                    self._prose(text[done : found.start()])
                    start, end = (span.start + offset for offset in found.span())
                    self._formulas(replace(span, kind="inline", start=start, end=end))
                    done = found.end()
            self._prose(text[done:])

    def _prose(self, text: str) -> None:
        if self._in_heading and "\n" in text:
            text, self._in_heading = text.replace("\n", "\n\n", 1), False
        words = _words(text)
        self._is_open = self._is_open and not words.strip(f" ,{_PARAGRAPH}")
        self._write(words)

    def _formulas(self, span: Span) -> None:
        is_display = span.kind == "display"
        try:
            atoms = scan(span.passage, span.start, span.end, span.macros)
        except LimitError:
            raise
        except InputError as error:
            self._mention(Statement(()), span, span.start, span.end, error.problem)
            return
        first = len(self.mentions)
        for item in lay_out(atoms):
            if isinstance(item, Statement):
                if not (len(self.mentions) == first and self._joined(item, span)):
                    self._mention(item, span, item.atoms[0].start_pos, item.atoms[-1].end_pos)
            elif item.kind != "tag":
                self._write(" so " if item.kind == "relation" else f" {_words(item.value)} ")
            else:
                for mention in self.mentions[min(first, len(self.mentions) - 1) :][-NEIGHBOURS:]:
                    mention.tags.append(item.value)
        self._is_open = is_display or len(span.text) > 20
        if is_display and _ends_sentence(atoms):
            self._write(". ")

    def _joined(self, item: Statement, span: Span) -> bool:
        """Add to the last statement a display that only carries it on."""
        head = item.atoms[0]
        is_term = head.is_("sign", "+", "-", "*") and not item.relations
        if not (self._is_open and self.mentions and (head.kind == "relation" or is_term)):
            return False
        last = self.mentions[-1]
        if last.fault or last.passage is not span.passage or len(last.statement.atoms) > 5000:
            return False
        last.statement = replace(item, atoms=last.statement.atoms + item.atoms)
        return True

    def _mention(self, item: Statement, span: Span, start: int, end: int, fault: str = "") -> None:
        text = " ".join(span.passage.text[start : min(max(start, end), start + 400)].split())
        place, is_display = span.passage.at(start), span.kind == "display"
        index, offset = len(self.mentions), self._length + 1
        self.mentions.append(
            Mention(index, item, span.passage, place, text, is_display, offset, span.start, fault)
        )
        self._write(" " + (_DISPLAY if is_display else FORMULA))


def _ends_sentence(atoms: tuple[Atom, ...]) -> bool:
    shown = [atom for atom in atoms if atom.kind not in ("break", "tag")]
    if shown and shown[-1].kind == "environment":
        return _ends_sentence(shown[-1].inner)
    return any(atom.is_("sign", ".") for atom in shown[-2:])


def _words(text: str) -> str:
    """Prose without its markup. A reference becomes its label in brackets."""
    text = re.sub(f"[{FORMULA}{_DISPLAY}{_PART}{_PARAGRAPH}]", " ", text)
    text = re.sub(r"\(?\\(?:eq|c|C|auto)?ref\{([^{}]*)\}\)?", r"(\1)", text)
    breaks = r"\n[ \t]*\n|\\item\b|\\(?:begin|end)\{\w+\*?\}|\n[ \t]*(?:[-*•·]|[0-9]+\.) "
    text = re.sub(breaks, f" {_PARAGRAPH} ", text)
    text = re.sub(r"\\(?:label|cite\w*|usepackage|documentclass)(\[[^][]*\])?\{[^{}]*\}", "", text)
    text = re.sub(r"\\[A-Za-z]+|\\\W|[{}*]|</?\w+>", "", text)
    return re.sub(r"[\s~]+", " ", text)


def _with_paragraphs(prose: str) -> str:
    """Blank lines round a display end no paragraph, and a short title alone begins a part."""
    marks = f"[ {_PARAGRAPH}]*+"
    within = (
        rf"(?<![ {_PARAGRAPH}]){marks}(?={_DISPLAY})|(?<={_DISPLAY})[.,]?{marks}(?=[a-z{FORMULA}])"
    )
    blocks = prose.split(_PARAGRAPH)
    for index, block in enumerate(blocks):
        words = block.split()
        is_title = sum(not word[0].islower() for word in words) * 2 > len(words) > 1
        if is_title and block.startswith(" ") and _PLAIN_HEADING.fullmatch(block.strip()):
            blocks[index] = _PART + block[1:]
    prose = _PARAGRAPH.join(blocks)
    return re.sub(within, lambda found: found[0].replace(_PARAGRAPH, " "), prose)


def _tidy(prose: str) -> str:
    return " ".join(prose.replace(_PARAGRAPH, " ").split())
