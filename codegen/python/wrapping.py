"""Breaks the lines of generated code that are too long, where `ruff format` would break them."""

import io
import re
import textwrap
import tokenize
from dataclasses import dataclass
from itertools import pairwise

from itoforge.codegen.python.layout import WIDTH, columns

_QUOTES = '"""'
_LOOSEST_FIRST = (("<", "<=", ">", ">=", "==", "!="), ("|",), ("&",), ("+", "-"), ("*", "/", "%"))
_TARGET = re.compile(r"\s*(return |[\w, ]+ = )")


@dataclass(frozen=True)
class _Outline:
    """The columns of a line at which it can be broken, outside any nesting."""

    groups: list[list[int]]  # for each pair of brackets: where it opens, has commas, and closes
    operators: list[int]  # the binary operators that bind least


def fitted(source: str) -> str:
    """Break each statement of `source` that is too long at its brackets and operators."""
    lines, in_docstring = [], False
    for line in source.split("\n"):
        is_comment = not in_docstring and line.lstrip().startswith("#")
        is_text = in_docstring or line.lstrip().startswith(_QUOTES)
        if is_text and line.count(_QUOTES) % 2:
            in_docstring = not in_docstring
        broken = _comment if is_comment else _statement
        lines += [line.rstrip()] if is_text else broken(line.rstrip())
    return "\n".join(lines)


def _comment(line: str) -> list[str]:
    if columns(line) <= WIDTH:
        return [line]
    return textwrap.wrap(line, WIDTH, subsequent_indent=_indent(line) + "# ")


def _statement(line: str) -> list[str]:
    if columns(line) <= WIDTH:
        return [line]
    target, outline = _TARGET.match(line), _outline(line)
    if not target:
        return _item(line) if line.endswith(",") else _at_brackets(line)
    ends_in_call = bool(outline.groups) and outline.groups[-1][-1] == len(line) - 1
    if ends_in_call and len(outline.operators) <= 1 and outline.groups[-1][0] < WIDTH:
        return _at_brackets(line)
    indent = _indent(line)
    return [target[0] + "(", *_item(f"{indent}    {line[target.end() :]}"), indent + ")"]


def _item(line: str) -> list[str]:
    """Break an expression that is already inside brackets."""
    if columns(line) <= WIDTH:
        return [line]
    operators = [] if line.lstrip().startswith("lambda") else _outline(line).operators
    if not operators:
        return _at_brackets(line)
    pieces = [line[a:b].strip() for a, b in pairwise([0, *operators, len(line)])]
    return [part for piece in pieces for part in _item(_indent(line) + piece)]


def _at_brackets(line: str) -> list[str]:
    if columns(line) <= WIDTH or not (groups := _outline(line).groups):
        return [line]
    marks = groups[0] if line.lstrip().startswith(("def ", "class ")) else groups[-1]
    head, tail = line[: marks[0] + 1], _indent(line) + line[marks[-1] :]
    inner = _indent(line) + "    "
    whole = inner + line[marks[0] + 1 : marks[-1]]
    is_call = bool(re.search(r"[\w\])]\($", head))
    if columns(whole) <= WIDTH and (is_call or len(marks) == 2):
        return [head, whole, tail]
    items = [line[a + 1 : b].strip() for a, b in pairwise(marks)]
    if line.startswith("def "):
        # A formula may take a dozen parameters, to each of which the formatter would give a line.
        words = " ".join(item.replace(" ", "\0") + "," for item in items)
        rows = textwrap.wrap(words, WIDTH - len(inner), break_long_words=False)
        return [head, *(inner + row.replace("\0", " ") for row in rows), f"{tail}  # fmt: skip"]
    comma = "," if len(marks) > 2 or re.search(r"[ =]\[$", head) else ""
    return [head, *(part for i in items if i for part in _item(inner + i + comma)), tail]


def _indent(line: str) -> str:
    return line[: len(line) - len(line.lstrip())]


def _outline(line: str) -> _Outline:
    groups: list[list[int]] = []
    signs: dict[int, str] = {}
    depth = 0
    try:
        tokens = list(tokenize.generate_tokens(io.StringIO(line).readline))
    except tokenize.TokenError:  # The line opens or closes a statement of several lines.
        tokens = []
    for token in (token for token in tokens if token.type == tokenize.OP):
        start, end = token.start[1], token.end[1]
        if token.string in "([{":
            groups += [[start]] * (depth == 0)
            depth += 1
        elif depth == 1 and token.string in ",)]}":
            groups[-1].append(start)
        elif depth == 0 and line[:start].strip() and line[start - 1] == line[end : end + 1] == " ":
            signs[start] = token.string
        depth -= token.string in ")]}"
    levels = ([at for at, sign in signs.items() if sign in level] for level in _LOOSEST_FIRST)
    return _Outline([g for g in groups if g[-1] - g[0] > 1], next(filter(None, levels), []))
