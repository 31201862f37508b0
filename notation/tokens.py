"""From text to tokens whose kinds reflect what the model's names mean."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import files

from lark import Lark, Token, UnexpectedCharacters

from itoforge.files.errors import InputError, Place
from itoforge.files.limits import DEEPEST_NESTING, LONGEST_FORMULA, LimitError
from itoforge.notation.ambiguity import noise_or_function
from itoforge.notation.claim_words import OPERATORS
from itoforge.notation.latex.embedded import embedded_tokens
from itoforge.notation.passage import Passage
from itoforge.notation.spelling import call, derivative, enclosed, token_at
from itoforge.notation.vocabulary import Vocabulary, spelled
from itoforge.symbolic.functions import UNRESERVED

_KEYWORDS = {"and": "AND", "or": "OR", "not": "NOT", "given": "_GIVEN"}
_KEYWORDS |= dict.fromkeys(("integer", "complex"), "KIND")
_PLAIN = {
    **dict.fromkeys("−–", "-"),
    **dict.fromkeys("·⋅×∗", "*"),
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "==": "=",
    "∼": "~",
    "◦": "∘",
}
_LEFT_LIMITS = (("-",), ("^", "-"), ("^", "(", "-", ")"), ("^", "{", "-", "}"))
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_ENDS_OPERAND = ("NAME", "SYMBOL", "NUMBER", "CLOSE", "CLOSE_BAR", "SUPERSCRIPT")


@cache
def grammar() -> Lark:
    text = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(text, parser="lalr", lexer="basic", start=["conditions", "claim"])


def lex(passage: Passage, vocabulary: Vocabulary) -> list[Token]:
    """Tokens in plain spelling. Only LaTeX needs the vocabulary at this stage."""
    written = list(_written(passage))
    tokens: list[Token] = []
    for index, token in enumerate(written):
        if token.type == "LATEX":
            inner = embedded_tokens(token, passage, vocabulary)
            neighbours = written[max(index - 1, 0) : index] + written[index + 1 : index + 2]
            is_operand = not all(map(_separates, neighbours)) and len(inner) > 1
            tokens += enclosed(inner, token) if is_operand else inner
        elif token.type == "FRACTION":
            above, below = unicodedata.normalize("NFKC", token.value).split("\N{FRACTION SLASH}")
            parts = [("NUMBER", above), ("TIMES", "/"), ("NUMBER", below)]
            tokens += enclosed([token_at(token, *part) for part in parts], token)
        else:
            value = spelled(token.value) if token.type == "NAME" else token.value
            tokens.append(token_at(token, token.type, _PLAIN.get(value, value)))
        _check_length(len(tokens), token, passage)
        _drop_left_limit(tokens)
    return tokens


def _drop_left_limit(tokens: list[Token]) -> None:
    """Read a closing `S(t-)` as `S(t)`: every coefficient is taken just before a jump anyway."""
    for mark in _LEFT_LIMITS:
        tail = tokens[-len(mark) - 4 :]
        if [token.value for token in tail[1:]] == ["(", "t", *mark, ")"] and tail[0].type == "NAME":
            del tokens[-len(mark) - 1 : -1]


def _written(passage: Passage) -> Iterator[Token]:
    depth = 0
    try:
        for count, token in enumerate(grammar().lex(passage.text)):
            depth += (token.type == "OPEN") - (token.type == "CLOSE")
            _check_depth(depth, token, passage)
            _check_length(count, token, passage)
            yield token
    except UnexpectedCharacters as error:
        place = passage.at(error.pos_in_stream or 0)
        remedy = "put LaTeX between $ signs" if error.char in "\\$" else "remove it"
        raise InputError(f"{error.char!r} has no meaning in a formula", remedy, place) from None


def _separates(token: Token) -> bool:
    return token.type in ("RELATION", "_COMMA") or token.value in _KEYWORDS


def tagged(tokens: list[Token], passage: Passage, vocabulary: Vocabulary) -> list[Token]:
    """Tokens for the parser: names told apart by their meaning, and brackets known to pair.

    A SYMBOL is a name that LaTeX has already shown to be no call and no differential.
    """
    tokens = paired(tokens, passage)
    if own := without_arguments([token.value for token in tokens]):
        vocabulary = replace(vocabulary, names=vocabulary.names | own)
    result: list[Token] = []
    index = 0
    while index < len(tokens):
        token, following = tokens[index], tokens[index + 1 : index + 4]
        found, used = [token], 0
        if token.type == "SYMBOL":
            found = [token_at(token, "NAME", vocabulary.standard(token.value))]
        elif token.type == "RATE":
            subject = vocabulary.differential_of(token.value) or token.value[1:]
            found = [token_at(token, "RATE", subject)]
        elif token.type == "NAME" and _is_law(result, following, vocabulary):
            found = [token_at(token, "FUNCTION", token.value)]
        elif token.type == "NAME":
            found, used = _meaning(token, following, not result, vocabulary, passage)
        result += found
        index += 1 + used
    return result


def _is_law(before: list[Token], following: list[Token], vocabulary: Vocabulary) -> bool:
    """Whether the name between these tokens is the law in `jump J ~ LAW(…)`."""
    around = [token.value for token in (*before[-1:], *following[:1])]
    return around == ["~", "("] and bool(vocabulary.sizes) and not vocabulary.in_claims


def without_arguments(words: Sequence[str]) -> set[str]:
    """Find the unreserved names of functions that a formula uses as variables."""
    pairs = zip(words, (*words[1:], ""), strict=False)
    return {word for word, after in pairs if word in UNRESERVED and after not in _CLOSERS}


def _meaning(
    token: Token, following: list[Token], is_first: bool, vocabulary: Vocabulary, passage: Passage
) -> tuple[list[Token], int]:
    """The tokens that a name stands for, and how many of those that follow it they take in."""
    if token.value in _KEYWORDS:
        return [token_at(token, _KEYWORDS[token.value], token.value)], 0
    bare = token.value.rstrip("'")
    primes = len(token.value) - len(bare)
    has_argument = [t.value for t in following[::2]] == ["(", ")"]
    argument = following[1].value if has_argument else None
    time = [token_at(token, "NAME", "t")]
    if primes and (function := vocabulary.standard(bare)) in vocabulary.functions:
        if argument is None or not argument[0].isalpha():
            remedy = "give it one variable, or write diff(f(x), x)"
            raise InputError("this derivative has no variable", remedy, _place(token, passage))
        variable = [token_at(token, "NAME", vocabulary.standard(unprimed(argument)))]
        return derivative(call(function, token, variable), [variable] * primes, token), 3
    name = unprimed(token.value)
    if subject := vocabulary.differential_of(name):
        if vocabulary.in_claims and subject in vocabulary.functions & {*vocabulary.noises}:
            raise noise_or_function(subject, _place(token, passage))
        if subject in vocabulary.functions - {*vocabulary.noises} and argument == "t":
            inner = enclosed(call(subject, token, time), token)
            return [token_at(token, "D", "d"), *inner], 3
        if subject != "t" and argument not in (None, "t"):
            problem = f"{name}({argument}) is a differential at another time"
            remedy = f"write {name}(t), or use ito_integral(…)"
            raise InputError(problem, remedy, _place(token, passage))
        return [token_at(token, "DIFFERENTIAL", subject)], 3 if subject != "t" and argument else 0
    if (size := vocabulary.standard(name.removesuffix("_t"))) in vocabulary.sizes:
        if vocabulary.in_claims and argument and argument != "t" and argument[0].isalpha():
            return [token_at(token, "FUNCTION", size)], 0
        return [token_at(token, "NAME", size)], 3 if argument == "t" else 0
    if process := vocabulary.process_at_t(name):
        if process in vocabulary.functions:
            raise noise_or_function(process, _place(token, passage))
        return call(process, token, time), 0
    name = vocabulary.standard(name)
    bracket = following[0].value if following and following[0].type == "OPEN" else ""
    return [token_at(token, _kind(name, bracket, is_first, vocabulary), name)], 0


def unprimed(name: str) -> str:
    """Spell out the primes of a name: `tprime` for `t'`, and `sigmaprime_1` for `sigma_1'`."""
    base, mark, index = name.rstrip("'").partition("_")
    return base + "prime" * name.count("'") + mark + index


def _kind(name: str, bracket: str, is_first: bool, vocabulary: Vocabulary) -> str:
    if not bracket:
        return "NAME"
    if vocabulary.in_claims:
        if name == "d" and (is_first or "d" not in vocabulary.names):
            return "D"
        if name in OPERATORS and bracket == "[":
            return "FUNCTION"
    return "FUNCTION" if vocabulary.is_callable(name) else "NAME"


def paired(tokens: list[Token], passage: Passage) -> list[Token]:
    """Check that brackets pair up, and tell opening, closing and conditional bars apart."""
    opened: list[int] = []
    result = list(tokens)
    for index, token in enumerate(tokens):
        if token.type == "BAR":
            closes = bool(opened) and result[opened[-1]].type == "OPEN_BAR"
            closes = closes and result[index - 1].type in _ENDS_OPERAND
            token = result[index] = token_at(token, "CLOSE_BAR" if closes else "OPEN_BAR", "|")
        if token.type in ("OPEN", "OPEN_BAR"):
            opened.append(index)
            _check_depth(len(opened), token, passage)
        elif token.type in ("CLOSE", "CLOSE_BAR"):
            if not opened:
                problem, place = f"this '{token}' closes no bracket", _place(token, passage)
                raise InputError(problem, "remove it, or open one before it", place)
            if token.type == "CLOSE" and _is_conditional(result, opened):
                bar = opened.pop()
                result[bar] = token_at(result[bar], "_CONDITIONAL", "|")
            opener = result[opened.pop()]
            if _CLOSERS.get(opener.value, "|") != token.value:
                raise _unclosed(opener, passage)
    if opened:
        raise _unclosed(result[opened[-1]], passage)
    return result


def _is_conditional(tokens: list[Token], opened: list[int]) -> bool:
    """Whether the innermost open bracket is a lone bar, as in `E[x | y]`."""
    if len(opened) < 2 or not opened[-2] or tokens[opened[-1]].type != "OPEN_BAR":
        return False
    return tokens[opened[-2] - 1].value in OPERATORS


def _check_depth(depth: int, token: Token, passage: Passage) -> None:
    if depth > DEEPEST_NESTING:
        problem = f"brackets are nested deeper than the limit of {DEEPEST_NESTING}"
        raise LimitError(problem, "name the parts with `let`", _place(token, passage))


def _check_length(count: int, token: Token, passage: Passage) -> None:
    if count > LONGEST_FORMULA:
        problem = f"the formula is longer than the limit of {LONGEST_FORMULA:,} symbols"
        raise LimitError(problem, "split it up with `let`", _place(token, passage))


def _unclosed(bracket: Token, passage: Passage) -> InputError:
    remedy = f"add the missing '{_CLOSERS.get(bracket.value, '|')}'"
    return InputError(f"the bracket '{bracket}' is never closed", remedy, _place(bracket, passage))


def _place(token: Token, passage: Passage) -> Place:
    return passage.at(token.start_pos or 0)
