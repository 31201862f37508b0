"""Spells out calls and brackets as tokens, for shorthands such as `r_t`, `f'(t)` and `\\frac`."""

from collections.abc import Sequence
from typing import Protocol

from lark import Token


class Located(Protocol):
    """Something that was read from the text, between two offsets."""

    @property
    def start_pos(self) -> int | None: ...
    @property
    def end_pos(self) -> int | None: ...


def token_at(source: Located, kind: str, value: str) -> Token:
    return Token(kind, value, start_pos=source.start_pos, end_pos=source.end_pos)


def enclosed(tokens: Sequence[Token], source: Located) -> list[Token]:
    return [token_at(source, "OPEN", "("), *tokens, token_at(source, "CLOSE", ")")]


def joined(parts: Sequence[Sequence[Token]], source: Located) -> list[Token]:
    """The parts with commas between them."""
    return [token for part in parts for token in (token_at(source, "_COMMA", ","), *part)][1:]


def call(function: str, source: Located, *arguments: Sequence[Token]) -> list[Token]:
    return [token_at(source, "FUNCTION", function), *enclosed(joined(arguments, source), source)]


def raised(base: Sequence[Token], exponent: Sequence[Token], source: Located) -> list[Token]:
    return [*base, token_at(source, "RAISE", "^"), *enclosed(exponent, source)]


def derivative(
    body: list[Token], variables: Sequence[Sequence[Token]], source: Located
) -> list[Token]:
    for variable in variables:
        body = call("diff", source, body, variable)
    return body
