"""Doubts about a superscript: where it ends, as in `X^1/2`, and whether it is a power at all."""

import re
from collections.abc import Iterator, Sequence
from math import gcd

from itoforge.notation.doubts.typed import Doubt, Typed


def doubts(typed: Typed, statements: Sequence[Typed]) -> Iterator[Doubt]:
    for i, token in enumerate(typed.tokens):
        if token.type == "RAISE":
            yield from _reach(typed, i)
            yield from _label(typed, i, statements)
        elif token == "max" and re.match(r"\\?[A-Za-z]+\^\{?\+", typed.text_from(i)):
            name = typed.value(i + 2)
            if name in typed.vocabulary.names and typed.kind(i + 3) == "_COMMA":
                remedy = f"write {name}_{{up}} for a name, or \\max({name}, 0)"
                yield typed.doubt(i, i, f"max({name}, 0)", "a name with the label +", remedy)


def _base(typed: Typed, i: int) -> int:
    """Find where the base of the power at `i` begins."""
    first = typed.partner(i - 1)
    return first - (first < i - 1 and typed.kind(first - 1) == "FUNCTION")


def _reach(typed: Typed, i: int) -> Iterator[Doubt]:
    """Doubt an exponent without brackets, where what follows may belong to it."""
    first, states = _base(typed, i), typed.vocabulary.states
    if typed.is_latex(i):
        last = typed.partner(i + 1)
        end = typed.tokens[last - 1].end_pos or 0
        if last != i + 3 or typed.line.body.text[end : end + 20].lstrip().startswith("}"):
            return
        exponent = typed.value(i + 2)
    else:
        last = i + 1 + (typed.kind(i + 1) == "SIGN")
        is_apart = typed.kind(last) == "SIGN" or not typed.touches_next(i + 1)
        if typed.value(i + 1) == "+" or (typed.value(i + 1) == "-" and is_apart):
            remedy = "write max(…, 0) for that, or bracket the exponent"
            other = "a positive or negative part"
            yield typed.doubt(first, i + 1, "a power of what follows", other, remedy)
            return
        if typed.kind(last) == "FUNCTION" and typed.value(last) in states:
            exponent, last = typed.value(last), typed.partner(last + 1)
        elif typed.kind(last) in ("NAME", "NUMBER"):
            exponent = typed.value(last)
        else:
            return
        last += 2 if typed.kind(last + 1) == "RAISE" else typed.kind(last + 1) == "SUPERSCRIPT"
    sign, after = typed.value(last + 1), typed.value(last + 2)
    varies = any(token.value in ("t", *states) for token in typed.tokens[first:i])
    if typed.value(first) == "e" and first == i - 1:
        is_factor = typed.kind(last + 2) != "DIFFERENTIAL"
        is_doubted = sign == "/" or (sign == "*" and is_factor and typed.value(i + 1) == "-")
        is_doubted |= sign == "*" and after == "t"
    elif sign == "/":
        is_doubted = exponent == "1" or (varies and _is_fraction(exponent, after))
    else:
        is_joined = exponent.isdigit() and not typed.is_latex(i) and typed.touches_next(last)
        is_doubted = varies and is_joined and sign in typed.vocabulary.names
    if is_doubted:
        end = last + 1 + (sign in "*/")
        reading = f"a power whose exponent ends at {typed.value(last - typed.is_latex(i))}"
        other = "one whose exponent takes in what follows"
        yield typed.doubt(first, end, reading, other, "bracket the exponent, or the whole power")


def _is_fraction(above: str, below: str) -> bool:
    """Whether these make a likely exponent. X^2/2, X^3/3 and X^3/6 are ordinary terms."""
    if above.isdigit() and below.isdigit():
        return gcd(int(above), int(below)) == 1 and int(below) <= 4
    return above[:1].isalpha() and below == "2"


def _label(typed: Typed, i: int, statements: Sequence[Typed]) -> Iterator[Doubt]:
    """Doubt `sigma^S`, `mu^1` and `r^f`, whose superscripts may be parts of their names."""
    name, last = typed.value(i - 1), typed.partner(i + 1)
    if name == "E" and typed.is_parameter(name) and not typed.value(i + 1).isdigit():
        remedy = "write exp(…) for that, or give E an `example` value"
        yield typed.doubt(i - 1, last, "a power of a parameter E", "an exponential", remedy)
        return
    if typed.kind(i - 1) != "NAME" or last not in (i + 1, i + 3):
        return
    above = typed.value(i + 1 if last == i + 1 else i + 2)
    if typed.is_parameter(name) and typed.value(last + 1) != "/":
        is_idle = typed.is_parameter(above) and not any(_is_used(s, above) for s in statements)
        if above in ("1", *typed.vocabulary.states) or is_idle:
            remedy = f"write {name}_{above} for a name, or give {name} an `example` value"
            yield typed.doubt(i - 1, last, "a power", f"a name with the label {above}", remedy)


def _is_used(typed: Typed, name: str) -> bool:
    """Whether the name stands anywhere but alone above a parameter."""
    for i, token in enumerate(typed.tokens):
        if token.value == name:
            mark = i - 1 - (typed.kind(i - 1) == "OPEN" and typed.kind(i + 1) == "CLOSE")
            if typed.kind(mark) != "RAISE" or typed.value(mark - 1) not in typed.vocabulary.names:
                return True
    return False
