"""Searching and cutting runs of tokens."""

import re
from collections.abc import Callable, Iterator, Sequence

from lark import Token

from itoforge.files.errors import InputError
from itoforge.notation.passage import Passage

Run = list[Token]
NAMES = ("NAME", "SYMBOL", "FUNCTION")


def outermost(tokens: Sequence[Token]) -> Iterator[tuple[int, Token]]:
    """Yield the tokens that no bracket holds, with their indices. A bracket counts as outside."""
    depth = 0
    for index, token in enumerate(tokens):
        depth -= token.type == "CLOSE"
        if depth <= 0:
            yield index, token
        depth += token.type == "OPEN"


def listed(tokens: Run) -> list[Run]:
    """Cut a run at the commas that no bracket holds."""
    cuts = [i for i, token in outermost(tokens) if token.type == "_COMMA"]
    return [tokens[a + 1 : b] for a, b in zip([-1, *cuts], [*cuts, len(tokens)], strict=True)]


def halves(formula: Run) -> tuple[Run, Run]:
    """Cut a formula before its `=`. If it has none, the first half is empty."""
    cut = next((i for i, token in enumerate(formula) if token.value == "="), 0)
    return formula[:cut], formula[cut:]


def closing(tokens: Run, opening: int) -> int:
    """Return the index of the bracket that closes this one, or the length if none does."""
    ends = (i for i, token in outermost(tokens[opening:]) if token.type == "CLOSE")
    return opening + next(ends, len(tokens) - opening)


def words(tokens: Sequence[Token]) -> str:
    """Write the tokens with a space after each, as the patterns of `replaced` see them."""
    return "".join(f"{token.value} " for token in tokens)


def replaced(tokens: Run, pattern: str, rule: Callable[[re.Match[str], Token], Run | None]) -> Run:
    """Replace each stretch that matches by what `rule` makes of it, given a token that spans it."""
    text, done, position, offset = words(tokens), 0, 0, 0
    result: Run = []
    for match in re.finditer(rf"(?<![^ ])(?:{pattern})", text):
        position += text.count(" ", offset, match.start())
        offset, end = match.start(), position + match[0].count(" ")
        last = max(token.end_pos or 0 for token in tokens[position:end])
        span = Token(tokens[position].type, "", start_pos=tokens[position].start_pos, end_pos=last)
        if (new := rule(match, span)) is not None:
            result += [*tokens[done:position], *new]
            done = end
    return result + tokens[done:]


def refusal(problem: str, remedy: str, at: Token, passage: Passage) -> InputError:
    return InputError(problem, remedy, passage.at(at.start_pos or 0))
