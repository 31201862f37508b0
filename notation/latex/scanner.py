"""From LaTeX to atoms: arguments are gathered, brackets paired, and typography dropped."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace

from itoforge.files.limits import DEEPEST_NESTING, LimitError
from itoforge.notation.latex import commands
from itoforge.notation.latex.atoms import Atom, Atoms, Kind, values
from itoforge.notation.latex.macros import Lexeme, Macro, Stream
from itoforge.notation.passage import Passage
from itoforge.notation.vocabulary import spelled

_WITH_COLUMNS = ("array", "alignat", "alignedat", "tabular", "IEEEeqnarray")
_SCRIPT_CHARACTERS = {"<super>": "^", "<sub>": "_"}
_LENGTH = re.compile(r"-?[0-9.]*([a-z]{2}|\\[a-z]+(skip|amount|jot)|\\jot)")
_BARE_WORD = re.compile(r"[Vv]ar|[Cc]orr|[Cc]ov|min|max|exp|log|ln")
_TABLES: tuple[tuple[Kind, Mapping[str, str]], ...] = (
    ("relation", commands.RELATIONS),
    ("sign", commands.SIGNS),
    ("break", commands.BREAKS),
    # Until they are paired, the ends of a bracket are atoms of their own.
    ("bracket", {text: f"{end} " for text, end in commands.OPENERS.items()}),
    ("bracket", {text: f" {end}" for text, end in commands.CLOSERS.items()}),
)


def scan(passage: Passage, start: int, end: int, macros: Mapping[str, Macro]) -> Atoms:
    """The atoms of the formula between two offsets."""
    return _Scanner(passage, Stream(passage, start, end, macros)).run("")


class _Scanner:
    def __init__(self, passage: Passage, stream: Stream) -> None:
        self._passage = passage
        self._stream = stream
        self._depth = 0

    def run(self, closer: str) -> Atoms:
        return self._paired(_with_words(self._flat(closer)))

    def _flat(self, closer: str) -> list[Atom]:
        """The atoms up to `closer`. Bare braces are invisible in print, so they leave no trace."""
        first = self._stream.last
        self._depth += 1
        self._check_depth(self._depth, first.start_pos)
        atoms: list[Atom] = []
        while (lexeme := self._stream.take()).text != closer:
            if not lexeme.text:
                raise self._stream.refusal(f"a '{closer}' is missing", "add it", first)
            if lexeme.text in ("}", "\\end"):
                raise self._stream.refusal(f"this '{lexeme.text}' closes nothing", "", lexeme)
            if lexeme.text == "\\over":
                parts = (self._paired(_with_words(atoms)), self.run(closer))
                atoms = [self._atom("command", "frac", lexeme, *parts)]
                break
            atoms += self._read(lexeme)
        self._depth -= 1
        return atoms

    def _read(self, lexeme: Lexeme) -> list[Atom]:
        text = commands.SYNONYMS.get(lexeme.text, lexeme.text)
        if text == "\\\\" and self._stream.peek() == "[":
            self._skip_length()
        for kind, table in _TABLES:
            if text in table:
                return [Atom(kind, table[text], lexeme.start_pos, lexeme.end_pos)]
        if text == "{":
            return self._flat("}")
        if text in "_^":
            return [self._atom("script", text, lexeme, self._argument())]
        if text.startswith("\\"):
            return self._command(text[1:], lexeme)
        if text[-1] in "0123456789":
            return [self._atom("number", text, lexeme)]
        if mark := _SCRIPT_CHARACTERS.get(unicodedata.decomposition(text[0]).split(" ")[0]):
            plain = self._read(replace(lexeme, text=unicodedata.normalize("NFKC", text)[0]))
            return [self._atom("script", mark, lexeme, tuple(plain))]
        if re.fullmatch("[A-Za-zΑ-Ωα-ω]", text):
            return [self._atom("letter", spelled(text), lexeme)]
        return [] if text == "~" else [self._atom("sign", text, lexeme)]

    def _command(self, name: str, lexeme: Lexeme) -> list[Atom]:
        if name in commands.SILENT or name.isspace():
            return []
        if name in commands.GREEK:
            return [self._atom("letter", name, lexeme)]
        if name in commands.FUNCTIONS or name in commands.OPTIONAL_FUNCTIONS or name == "lim":
            word = self._operator(name, lexeme)
            # `\exp{-x}` prints without brackets, and is meant with them.
            is_braced = name != "lim" and self._stream.peek() == "{"
            inner = self._argument() if is_braced else ()
            is_bare = is_braced and not (len(inner) == 1 and inner[0].kind == "bracket")
            return [word, *([self._atom("bracket", "()", lexeme, inner)] if is_bare else inner)]
        if name in commands.SIZES:
            return self._sized(name, lexeme)
        if name in commands.FRACTIONS:
            return [self._atom("command", "frac", lexeme, self._argument(), self._argument())]
        if name in commands.ACCENTS:
            return [self._atom("command", commands.ACCENTS[name], lexeme, self._argument())]
        if name in commands.BRACKETING:
            return [self._atom("bracket", commands.BRACKETING[name], lexeme, self._argument())]
        if name == "sqrt":
            degree = [self.run("]")] if self._accept("[") else []
            return [self._atom("command", name, lexeme, self._argument(), *degree)]
        if name == "begin":
            return [self._environment(lexeme)]
        return self._dressed(name, lexeme)

    def _dressed(self, name: str, lexeme: Lexeme) -> list[Atom]:
        """Read a command that changes only how its argument looks."""
        if name in commands.FONTS:
            self._accept("*")
            return self._in_font(commands.FONTS[name], lexeme)
        if name in commands.TEXT:
            return self._text(lexeme)
        if name in ("tag", "label"):
            self._accept("*")
            return [self._atom("tag", self._verbatim(), lexeme)]
        if name in commands.DISCARDING or name == "textcolor":
            self._accept("*")
            self._stream.raw_argument()
            return []
        if name in ("underbrace", "overbrace"):
            inner = self._argument()
            if self._accept("_") or self._accept("^"):
                self._stream.raw_argument()
            has_terms = any(atom.is_("sign", "+", "-") for atom in inner)
            # A brace over several terms groups nothing, unless it stands as a factor.
            return [self._atom("command", "brace", lexeme, inner)] if has_terms else list(inner)
        if name in commands.DRESSING:
            return []
        if name in ("overset", "underset", "stackrel", "xrightarrow"):
            return self._annotated(name, lexeme)
        return [self._atom("command", name, lexeme)]

    def _annotated(self, name: str, lexeme: Lexeme) -> list[Atom]:
        """A sign with a note on it, such as an arrow over `t \\to \\infty`."""
        note = self.run("]") if name == "xrightarrow" and self._accept("[") else ()
        note += self._argument()
        base = (self._atom("relation", "→", lexeme),) if name == "xrightarrow" else self._argument()
        words = "".join(values(note)).lower()
        if values(base) == ["lim"]:
            return [base[0], self._atom("script", "_", lexeme, note)]
        if values(base) == ["→"]:
            return [self._atom("relation", "→", lexeme, note)]
        if values(base) == ["="] and words.startswith(("def", "delta", "triangle")):
            return [self._atom("relation", ":=", lexeme)]
        if values(base) == ["="] and not re.match(r"(d|law|l|dist.*|\?|!)$", words):
            return list(base)
        return [self._atom("relation", "≈", lexeme)]

    def _sized(self, size: str, lexeme: Lexeme) -> list[Atom]:
        if self._accept("."):
            return []
        if size in ("left", "right") and self._stream.peek() in ("<", ">"):
            end = self._stream.take().text
            return [self._atom("bracket", f"{end} " if size == "left" else f" {end}", lexeme)]
        if size == "middle" and self._accept("|"):
            return [self._atom("sign", "mid", lexeme)]
        return []

    def _in_font(self, font: str, lexeme: Lexeme) -> list[Atom]:
        inner = [replace(a, font=font) if a.kind == "letter" else a for a in self._argument()]
        if len(inner) == 1:
            end = self._stream.last.end_pos
            return [replace(inner[0], start_pos=lexeme.start_pos, end_pos=end)]
        if not inner or not all(a.kind == "letter" and len(a.value) == 1 for a in inner):
            return inner
        word = "".join(values(inner))
        if word.lower() in commands.PROSE:
            return [self._atom("text", word, lexeme)]
        if lexeme.text == "\\operatorname" and word in commands.OPTIONAL_FUNCTIONS:
            return [self._operator(word, lexeme)]
        return inner if re.fullmatch("d.", word) else [self._atom("word", word, lexeme)]

    def _operator(self, name: str, lexeme: Lexeme) -> Atom:
        """Make the word for a function, marked if it could otherwise be taken for a name."""
        font = "operator" if name in commands.OPTIONAL_FUNCTIONS else ""
        return replace(self._atom("word", name, lexeme), font=font)

    def _text(self, lexeme: Lexeme) -> list[Atom]:
        self._accept("*")
        inside = self._stream.raw_argument()
        if len(inside) > 2 and inside[0].text == inside[-1].text == "$":
            inside = [] if any(x.text == "$" for x in inside[1:-1]) else inside[1:-1]
            self._stream.push(inside)
            return [] if inside else [self._atom("text", "", lexeme)]
        pairs = zip(inside, inside[:1] + inside, strict=False)
        words = "".join(" " * (x.start_pos > before.end_pos) + x.text for x, before in pairs)
        if words in ("d", "e", "E", "N", "Q", "P", "V"):
            return [self._atom("letter", words, lexeme)]
        is_word = words in commands.MOMENTS or words in commands.FUNCTIONS or words == "lim"
        is_word |= words in commands.OPTIONAL_FUNCTIONS and self._stream.peek() in ("(", "\\left")
        return [self._atom("word" if is_word else "text", words, lexeme)] if words else []

    def _environment(self, lexeme: Lexeme) -> Atom:
        name = self._verbatim().rstrip("*")
        if name in ("aligned", "array", "gathered") and self._accept("["):
            inside = self._stream.raw_until("]")
            if _written(inside) not in ("t", "b", "c"):
                self._stream.push([replace(lexeme, text="["), *inside, replace(lexeme, text="]")])
        if name in _WITH_COLUMNS:
            self._stream.raw_argument()
        inner = self.run("\\end")
        self._stream.raw_argument()
        return self._atom("environment", name, lexeme, inner)

    def _skip_length(self) -> None:
        """Pass the `[2mm]` of a row break, but not a bracket that opens the next row."""
        opener = self._stream.take()
        inside = self._stream.raw_until("]")
        if not _LENGTH.fullmatch(_written(inside)):
            self._stream.push([opener, *inside, replace(self._stream.last, text="]")])

    def _argument(self) -> Atoms:
        lexeme = self._stream.take_one()
        if lexeme.text.startswith("\\"):
            self._stream.push([lexeme])
            lexeme = self._stream.take()
        if lexeme.text == "{":
            return self.run("}")
        if lexeme.text in ("", "}", "\\end"):
            raise self._stream.refusal("an argument is missing here", "add it in braces", lexeme)
        self._depth += 1
        self._check_depth(self._depth, lexeme.start_pos)
        atoms = self._paired(self._read(lexeme))
        self._depth -= 1
        return atoms

    def _verbatim(self) -> str:
        return _written(self._stream.raw_argument())

    def _accept(self, text: str) -> bool:
        return self._stream.peek() == text and bool(self._stream.take())

    def _atom(self, kind: Kind, value: str, first: Lexeme, *arguments: Atoms) -> Atom:
        is_plain = kind in ("letter", "number", "sign")
        end = first.end_pos if is_plain else max(first.end_pos, self._stream.last.end_pos)
        return Atom(kind, value, first.start_pos, end, arguments)

    def _paired(self, atoms: list[Atom]) -> Atoms:
        """Nest what stands in brackets. An end without a partner stays, to be refused if read."""
        levels: list[list[Atom]] = [[]]
        for atom in atoms:
            if atom.kind == "bracket" and atom.value.endswith(" "):
                levels.append([atom])
                self._check_depth(self._depth + len(levels) - 2, atom.start_pos)
            elif atom.kind == "bracket" and atom.value.startswith(" ") and len(levels) > 1:
                opener, *inner = levels.pop()
                ends = opener.value[0] + atom.value[1]
                pair = Atom("bracket", ends, opener.start_pos, atom.end_pos, (tuple(inner),))
                levels[-1].append(pair)
            else:
                levels[-1].append(atom)
        return tuple(atom for level in levels for atom in level)

    def _check_depth(self, depth: int, offset: int) -> None:
        if depth > DEEPEST_NESTING:
            problem = f"brackets are nested deeper than the limit of {DEEPEST_NESTING}"
            raise LimitError(problem, "name the parts", self._passage.at(offset))


def _written(lexemes: list[Lexeme]) -> str:
    return "".join(lexeme.text for lexeme in lexemes)


def _with_words(atoms: list[Atom]) -> list[Atom]:
    """Join the letters of `Var(`, `cov(` and `min(`, which are often set without a command."""
    letters = "".join(a.value if a.kind == "letter" and len(a.value) == 1 else " " for a in atoms)
    for found in reversed(list(_BARE_WORD.finditer(letters))):
        after = atoms[found.end() : found.end() + 1]
        if after and (after[0].kind == "script" or after[0].value in ("( ", "[ ", "{ ")):
            start, end = atoms[found.start()].start_pos, atoms[found.end() - 1].end_pos
            atoms[found.start() : found.end()] = [Atom("word", found[0], start, end)]
    return atoms
