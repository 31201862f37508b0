"""From text to tokens whose kinds reflect what the model's names mean."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from lark import Lark, Token, UnexpectedCharacters

from itoforge.derivations.errors import InputError, Place
from itoforge.derivations.notation.claim_words import OPERATORS
from itoforge.derivations.notation.vocabulary import Vocabulary, spelled

DEEPEST_NESTING = 60

_KEYWORDS = {
    "and": "AND",
    "or": "OR",
    "not": "NOT",
    "given": "_GIVEN",
    "integer": "KIND",
    "complex": "KIND",
}
_PLAIN = {
    **dict.fromkeys("−–", "-"),
    **dict.fromkeys("·⋅×∗", "*"),
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "==": "=",
    "∼": "~",
}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_ENDS_OPERAND = ("NAME", "NUMBER", "CLOSE", "CLOSE_BAR", "SUPERSCRIPT", "DIFFERENTIAL")


@cache
def grammar() -> Lark:
    text = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(text, parser="lalr", lexer="basic", start=["conditions", "claim"])


@dataclass(frozen=True)
class Passage:
    """Some text, and where in its file it begins."""

    text: str
    place: Place

    def at(self, offset: int) -> Place:
        breaks = self.text.count("\n", 0, offset)
        if not breaks:
            return Place(self.place.file, self.place.line, self.place.column + offset)
        column = offset - self.text.rfind("\n", 0, offset)
        return Place(self.place.file, self.place.line + breaks, column)

    def after(self, offset: int) -> "Passage":
        return Passage(self.text[offset:], self.at(offset))


def lex(passage: Passage) -> list[Token]:
    """Tokens in plain spelling, before any name has a meaning."""
    try:
        tokens = list(grammar().lex(passage.text))
    except UnexpectedCharacters as error:
        place = passage.at(error.pos_in_stream or 0)
        remedy = "put LaTeX between $ signs" if error.char in "\\$" else "remove it"
        raise InputError(f"{error.char!r} has no meaning in a formula", remedy, place) from None
    return [
        t.update(value=spelled(t) if t.type == "NAME" else _PLAIN.get(t, t.value)) for t in tokens
    ]


def tagged(passage: Passage, vocabulary: Vocabulary) -> list[Token]:
    """Tokens for the parser: names told apart by their meaning, and brackets known to pair."""
    tokens = _paired(lex(passage), passage)
    result: list[Token] = []
    index = 0
    while index < len(tokens):
        token = tokens[index]
        index += 1
        following = [t.value for t in tokens[index : index + 3]]
        if token.type != "NAME":
            result.append(token)
        elif token.value in _KEYWORDS:
            result.append(token.update(type=_KEYWORDS[token.value]))
        elif subject := vocabulary.differential_of(token.value):
            result.append(token.update("DIFFERENTIAL", subject))
            if subject != "t" and following == ["(", "t", ")"]:
                index += 3
        elif process := vocabulary.process_at_t(token.value):
            call = [("FUNCTION", process), ("OPEN", "("), ("NAME", "t"), ("CLOSE", ")")]
            result += [token.update(*part) for part in call]
        else:
            name = vocabulary.standard(token.value)
            bracket = following[0] if following and following[0] in _CLOSERS else ""
            result.append(token.update(_kind(name, bracket, not result, vocabulary), name))
    return result


def _kind(name: str, bracket: str, is_first: bool, vocabulary: Vocabulary) -> str:
    if not bracket:
        return "NAME"
    if vocabulary.in_claims:
        if name == "d" and (is_first or "d" not in vocabulary.names):
            return "D"
        if name in OPERATORS and bracket == "[":
            return "FUNCTION"
    return "FUNCTION" if vocabulary.is_callable(name) else "NAME"


def _paired(tokens: list[Token], passage: Passage) -> list[Token]:
    """Check that brackets pair up, and tell opening bars from closing ones."""
    opened: list[Token] = []
    result: list[Token] = []
    for token in tokens:
        if token.type == "BAR":
            closes = bool(opened) and opened[-1] == "|" and result[-1].type in _ENDS_OPERAND
            token = token.update(type="CLOSE_BAR" if closes else "OPEN_BAR")
        if token.type in ("OPEN", "OPEN_BAR"):
            opened.append(token)
            if len(opened) > DEEPEST_NESTING:
                problem = f"brackets are nested more than {DEEPEST_NESTING} deep"
                raise InputError(problem, "name the parts with `let`", _place(token, passage))
        elif token.type in ("CLOSE", "CLOSE_BAR"):
            if not opened:
                problem = f"this '{token}' closes no bracket"
                raise InputError(
                    problem, "remove it, or open one before it", _place(token, passage)
                )
            if _CLOSERS.get(opened[-1], "|") != token:
                raise _unclosed(opened[-1], passage)
            opened.pop()
        result.append(token)
    if opened:
        raise _unclosed(opened[-1], passage)
    return result


def _unclosed(bracket: Token, passage: Passage) -> InputError:
    remedy = f"add the missing '{_CLOSERS.get(bracket, '|')}'"
    return InputError(f"the bracket '{bracket}' is never closed", remedy, _place(bracket, passage))


def _place(token: Token, passage: Passage) -> Place:
    return passage.at(token.start_pos or 0)
