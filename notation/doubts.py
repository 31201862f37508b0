"""Warnings for what is read by the rules, and is probably not what was meant.

Brackets and juxtaposition leave no trace in a syntax tree, so these rules look at tokens.
"""

import inspect
import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from lark import Token

from itoforge.files.errors import Place
from itoforge.notation.latex.commands import GREEK
from itoforge.notation.lines import DYNAMICS, Line
from itoforge.notation.statements import Section
from itoforge.notation.tokens import lex, tagged
from itoforge.notation.vocabulary import BUILT_INS, Vocabulary

_MOMENTS = {"E", "Var", "Cov", "EQ", "E_Q", "Ebb", "Pr", "mean", "var", "std"}
# Names that are functions elsewhere, and have no meaning here.
_FUNCTIONS = re.compile(
    r"Phi|Gamma|f|g|(?i:relu|softplus|sigmoid|logistic|logit|expit|probit|heaviside|step|ind"
    r"|indicator|floor|ceil|round|frac|pos|clip|cbrt|sqr|square|pow|sinc|lg|log(2|10|1p)|expm1"
    r"|(n|norm|normal_?)?[cp]df|[dpq]norm|lgamma|erf(c?inv|cx|i)|lambertw|dirac|signum)"
)
_BOLD = re.compile(r"\\(mathbf|boldsymbol|bm|pmb|bf|symbf)\b\s*(\{[^{}]*\}|\\?\w+)?|[^\x00-\x7f]")


class ReadingWarning(UserWarning):
    """A model is read in a way that its author may not have meant. The message has both ways."""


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


def warn_of_doubts(text: str, blocks: Sequence[Sequence[Line]], read: Sequence[Section]) -> None:
    """Warn of each doubtful reading in the models of `text`, at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "itoforge":
        frame, level = frame.f_back, level + 1
    for block, section in zip(blocks, read, strict=True):
        found: dict[tuple[str, str], Doubt] = {}
        for doubt in _doubts(text.split("\n"), block, section):
            found.setdefault((doubt.written, doubt.other), doubt)
        for doubt in found.values():
            warnings.warn(str(doubt), ReadingWarning, stacklevel=level)


def _doubts(rows: list[str], block: Sequence[Line], section: Section) -> Iterator[Doubt]:
    known, model = section.vocabulary, section.model
    plain = replace(known, in_claims=False, rate=None)
    numbers = {str(name) for name, _ in (*model.defaults, *model.examples)}
    numbers |= {definition.name for definition in section.definitions}
    used = set(re.findall(r"^let (\w+)", model.source, re.MULTILINE))
    for line in block:
        if line.keyword == "let" and used & set(re.findall(r"\w+", line.body.text)[:1]):
            vocabulary = known
        elif line.keyword in ("", *DYNAMICS):
            vocabulary = plain
        else:
            continue
        tokens = tagged(lex(line.body, vocabulary), line.body, vocabulary)
        formula = _Formula(line, tokens, vocabulary, numbers)
        for i, token in enumerate(tokens):
            if token.type == "DIFFERENTIAL":
                yield from formula.differential(i)
            elif token.type == "NAME":
                yield from formula.product(i)
                yield from formula.parameter(i)
        yield from _bold(rows, line)


def _bold(rows: list[str], line: Line) -> Iterator[Doubt]:
    """Find bold letters in the text as it was typed: a statement has lost their typography."""
    first = line.place.line
    for number, row in enumerate(rows[first - 1 : first + line.body.text.count("\n")], first):
        for match in _BOLD.finditer(row.partition("#")[0]):
            if match[1] or "BOLD" in unicodedata.name(match[0], ""):
                remedy = "write an equation for each component, or use plain letters"
                place = Place(line.place.file, number, match.start() + 1)
                yield Doubt(match[0], "one number", "a vector or a matrix", remedy, place)


@dataclass(frozen=True)
class _Formula:
    line: Line
    tokens: list[Token]
    vocabulary: Vocabulary
    numbers: set[str]  # the names that are given a value, and so are known to be no functions

    def differential(self, i: int) -> Iterator[Doubt]:
        name = self.tokens[i].value
        if name in self.vocabulary.counters and "tilde" in name:
            remedy = "call the counter dN, and write (dN - lam dt) to compensate it"
            yield self._doubt(i, i, "a plain counter", "a compensated one", remedy)
        if name not in self.vocabulary.noises:
            return
        if i and self.tokens[i - 1].value == "o" and self._kind(i - 2) not in ("TIMES", "SIGN"):
            remedy = "write the equation in Itô's form, or put * before the o"
            other = "Stratonovich's integral"
            yield self._doubt(i - 1, i, "a product with a parameter o", other, remedy)
        inside = self._bracket(i + 1)
        if any(token.value in ("t", *self.vocabulary.states) for token in inside):
            remedy = "put a factor before the noise; a clock of speed c gives sqrt(c) dW"
            other = "the noise on another clock"
            yield self._doubt(i, i + len(inside) + 2, f"d{name} times the bracket", other, remedy)
        index = name.partition("_")[2]
        if index in ("H", "alpha") and index not in self.vocabulary.states:
            other = "a fractional one" if index == "H" else "a stable process"
            remedy = "that is not supported; for an ordinary one, use another index"
            yield self._doubt(i, i, "an ordinary Brownian motion", other, remedy)

    def product(self, i: int) -> Iterator[Doubt]:
        """Doubt a name that multiplies what follows it, where it looks like a function of that."""
        name, states = self.tokens[i].value, self.vocabulary.states
        if name in (*self.numbers, "t", "pi", "e") or self._kind(i - 1) == "RAISE":
            return
        opening = i + 1 + (self._kind(i + 1) == "SUPERSCRIPT")
        if self._kind(i + 1) == "RAISE":  # as in sigma^2(X)
            opening = i + 3 + (len(power) + 1 if (power := self._bracket(i + 2)) else 0)
        inside = self._bracket(opening)
        is_function = bool(_FUNCTIONS.fullmatch(name)) or name.lower() in BUILT_INS
        if not inside:
            is_bare = self._kind(opening) in ("NAME", "FUNCTION", "NUMBER")
            if is_bare and name in BUILT_INS:
                remedy = f"write {name}(…) for the function, or {name}*… for the product"
                yield self._doubt(i, opening, "a product", f"the function {name}", remedy)
            return
        if any(token.type == "DIFFERENTIAL" for token in inside):
            return
        end = opening + len(inside) + 1
        values = {token.value for token in inside}
        has_state = not values.isdisjoint(states)
        # A product needs its bracket round a sum, or under a power. Any other suggests a call.
        is_needed = _is_sum(inside) or (
            self._kind(end + 1) in ("RAISE", "SUPERSCRIPT") and "/" in values
        )
        is_of_time = "t" in values and not has_state
        is_of_name = [token.type for token in inside] == ["NAME"]
        reading, remedy = f"the parameter {name} times the bracket", f"write {name}*(…) for that"
        if name in _MOMENTS and has_state:
            remedy += "; a coefficient cannot depend on the law of a state"
            yield self._doubt(i, end, reading, "an expectation", remedy)
        elif "prime" in name:
            remedy += ", or write the derivative out"
            yield self._doubt(i, end, reading, "a derivative", remedy)
        elif is_function or is_of_time or is_of_name or (has_state and not is_needed):
            remedy += ", or write the function out, or define it with `let`"
            yield self._doubt(i, end, reading, "a function", remedy)

    def parameter(self, i: int) -> Iterator[Doubt]:
        """Doubt a parameter whose name spells something else."""
        name, states = self.tokens[i].value, self.vocabulary.states
        if name in self.numbers or name in GREEK or name not in self.vocabulary.names:
            return
        values = [token.value for token in self.tokens]
        right = values[values.index("=") :] if "=" in values and not self.line.keyword else states
        stem, _, index = name.partition("_")
        others = [f"the Brownian motion {name}"] * (name in self.vocabulary.noises)
        others += [f"the function of time {stem}(t)"] * (index == "t")
        for x in states:
            head = name.removesuffix(x)
            is_absent = x == self.tokens[0].value and x not in right
            if name == f"{x}prime":
                others.append(f"the derivative of {x}")
            elif stem == x and index in ("s", "u", "tau"):
                others.append(f"the state {x} at time {index}")
            elif head != name and head in BUILT_INS:
                others.append(f"{head}({x})")
            elif head != name and is_absent and (len(head) == 1 or head in GREEK):
                others.append(f"the product {head}*{x}")
            elif name.lower() == x.lower() and is_absent and name not in ("r", "s"):
                others.append(f"the state {x}")
        for other in others:
            remedy = "if it is a parameter, rename it or give it an `example` value"
            yield self._doubt(i, i, f"a constant parameter {name}", other, remedy)

    def _kind(self, i: int) -> str:
        return self.tokens[i].type if 0 <= i < len(self.tokens) else ""

    def _bracket(self, i: int) -> list[Token]:
        """The tokens inside a bracket that is typed at `i`, and is no part of a `\\frac`."""
        if self._kind(i) != "OPEN":
            return []
        typed = self.line.body.text[self.tokens[i].start_pos :]
        if not re.match(r"(\\(left|[bB]igg?l?)\s*)?(\\?[(\[{]|\\l(brack|paren))", typed):
            return []
        depth = 0
        for j in range(i, len(self.tokens)):
            depth += (self._kind(j) == "OPEN") - (self._kind(j) == "CLOSE")
            if not depth:
                return self.tokens[i + 1 : j]
        return []

    def _doubt(self, first: int, last: int, reading: str, other: str, remedy: str) -> Doubt:
        start = self.tokens[first].start_pos or 0
        written = " ".join(self.line.body.text[start : self.tokens[last].end_pos].split())
        return Doubt(written[:80], reading, other, remedy, self.line.body.at(start))


def _is_sum(tokens: Sequence[Token]) -> bool:
    depth = 0
    for token in tokens:
        depth += token.type.startswith("OPEN") - token.type.startswith("CLOSE")
        if token.type == "SIGN" and not depth:
            return True
    return False
