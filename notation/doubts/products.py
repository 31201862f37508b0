"""Doubts about a product: `mu(X)` may be a function, and the star of `theta* - r` a label."""

import re
from collections.abc import Iterator, Sequence

from lark import Token

from itoforge.notation.doubts.typed import Doubt, Typed
from itoforge.notation.vocabulary import BUILT_INS, spelled

_MOMENTS = {"E", "Var", "Cov", "EQ", "E_Q", "Ebb", "Pr", "mean", "var", "std", "avg"}
_MIXED = re.compile(r"[0-9]+ ?([¼-¾⅓⅔]|\\[dt]?frac\s*(\{[0-9]+\}|[0-9])\s*(\{[0-9]+\}|[0-9]))")
# Names that are functions elsewhere, and have no meaning here.
_FUNCTIONS = re.compile(
    r"Phi|Gamma|Theta|[efgFH]|Re|Im|(?i:relu|softplus|sigmoid|logistic|logit|expit|probit|heaviside"
    r"|step|ind|indicator|floor|ceil(ing)?|round|int|trunc|mod|frac|pos|neg|plus|clip|clamp|cbrt"
    r"|sqr|sqt|squrt|root|square|cube|pow(er)?|inv|sinc|lg|tg|ctg|arctg|cosec|log_?(2|10|1p|e)"
    r"|exp(m1|2)|fabs|norm|maximum|minimum|sum|prod|grad\w*|nabla\w*|diff|integral|ramp|rect"
    r"|(n|norm|normal_?)?[cp]df|[dpq]norm|lgamma|erf(c?inv|cx|i)|lambertw|dirac|signum"
    r"|\w+(sqrt|exp|log|ln|sinh?|cosh?|tanh|abs))"
)


def doubts(typed: Typed) -> Iterator[Doubt]:
    for i, token in enumerate(typed.tokens):
        if token.type == "NAME":
            yield from _call(typed, i)
            yield from _sign_of_product(typed, i)
            yield from _lost_power(typed, i)
        elif token.type == "NUMBER":
            yield from _number(typed, i)


def _call(typed: Typed, i: int) -> Iterator[Doubt]:
    """Doubt a name that multiplies what follows it, where it looks like a function of that."""
    name, states = typed.value(i), typed.vocabulary.states
    if name in (*typed.numbers, "t", "pi") or typed.kind(i - 1) == "RAISE":
        return
    opening = i + 1 + (typed.kind(i + 1) == "SUPERSCRIPT")
    if typed.kind(i + 1) == "RAISE":  # as in sigma^2(X)
        opening = typed.partner(i + 2) + 1
    inside = typed.bracket(opening)
    if name == "e" and opening > i + 1:
        return
    if not inside:
        is_bare = typed.kind(opening) in ("NAME", "FUNCTION", "NUMBER")
        if is_bare and name.lower() in BUILT_INS:
            remedy = f"write {name.lower()}(…) for the function, or {name}*… for the product"
            yield typed.doubt(i, opening, "a product", f"the function {name.lower()}", remedy)
        return
    if any(token.type == "DIFFERENTIAL" for token in inside):
        return
    end = opening + len(inside) + 1
    values = {token.value for token in inside}
    has_state = not values.isdisjoint(states)
    # A product needs its bracket round a sum, or under a power. Any other suggests a call.
    is_needed = _is_sum(inside) or (
        typed.kind(end + 1) in ("RAISE", "SUPERSCRIPT") and "/" in values
    )
    is_function = bool(_FUNCTIONS.fullmatch(name)) or name.lower() in BUILT_INS
    is_function |= typed.text_from(i).startswith(r"\operatorname")
    is_of_time = "t" in values and not has_state
    # No function is taken at 1 − exp(−t), and `k(1 + t)(m − X)` is a run of factors.
    if is_of_time and is_needed and inside[0].value == "1":
        is_of_time = values.isdisjoint(("e", "exp")) and not typed.bracket(end + 1)
    reading, remedy = f"the parameter {name} times the bracket", f"write {name}*(…) for that"
    if name in _MOMENTS and has_state:
        remedy += "; a coefficient cannot depend on the law of a state"
        yield typed.doubt(i, end, reading, "an expectation", remedy)
    elif "prime" in name:
        remedy += ", or write the derivative out"
        yield typed.doubt(i, end, reading, "a derivative", remedy)
    elif is_function or is_of_time or len(inside) == 1 or (has_state and not is_needed):
        remedy += ", or write the function out, or define it with `let`"
        yield typed.doubt(i, end, reading, "a function", remedy)


def _sign_of_product(typed: Typed, i: int) -> Iterator[Doubt]:
    """Doubt the star of `theta* - r` and the x of `a x b`."""
    name = typed.value(i)
    is_starred = typed.value(i + 1) == "*" and typed.touches_next(i)
    if is_starred and typed.kind(i + 2) == "SIGN":
        is_negative = typed.kind(i + 3) == "NUMBER" and typed.touches_next(i + 1)
        if not is_negative:
            remedy = f"write {name}_star for a name, or bracket the signed factor"
            reading = f"{name} times what follows"
            yield typed.doubt(i, i + 2, reading, f"a starred {name} in a sum", remedy)
    is_between = typed.kind(i - 1) in ("NAME", "NUMBER", "CLOSE")
    is_between &= typed.kind(i + 1) in ("NAME", "NUMBER", "OPEN", "FUNCTION")
    if name == "x" and typed.is_parameter(name) and is_between:
        yield typed.doubt(i, i, "a parameter", "a sign of multiplication", "write * for a product")
    is_scale = typed.kind(i - 1) == "NUMBER" and typed.kind(i + 1) == "RAISE"
    if name in ("x10", "X10") and typed.is_parameter(name) and is_scale:
        yield typed.doubt(i, i, "a parameter", "times a power of 10", "write *10 for that")


def _lost_power(typed: Typed, i: int) -> Iterator[Doubt]:
    """Doubt `r1/2` and `X0.5`, where a superscript may have been lost in pasting."""
    found = re.match(r"([^\W\d]+)([0-9]\.[0-9]+|[13]/[234](?![0-9.]))", typed.text_from(i))
    if found and spelled(found[1]) in typed.vocabulary.states:
        name, start = typed.value(i), typed.tokens[i].start_pos or 0
        if "." in found[2] or typed.is_parameter(name):
            other, remedy = f"the power {found[1]}^({found[2]})", "write that, or put * in"
            yield typed.doubt_at(start, start + found.end(), f"a multiple of {name}", other, remedy)


def _number(typed: Typed, i: int) -> Iterator[Doubt]:
    """Doubt `1½`, the comma of `max(X - 1,000, 0)`, and an equation's number."""
    is_last = i == len(typed.tokens) - 2 and typed.kind(i - 2) == "DIFFERENTIAL"
    if is_last and typed.bracket(i - 1):
        yield typed.doubt(
            i - 1, i + 1, "a factor", "the equation's number", "put # before a number"
        )
    if typed.kind(i - 1) != "RAISE" and _MIXED.match(typed.text_from(i)):
        yield typed.doubt(i, i + 1, "a product", "a mixed number", "write a decimal, or put * in")
    if typed.kind(i + 1) == "_COMMA" and re.match(r"[0-9]+,[0-9]", typed.text_from(i)):
        is_padded = re.match(r"0[0-9]", typed.value(i + 2))
        if is_padded or typed.kind(i + 3) == "_COMMA" or typed.kind(i - 1) == "_COMMA":
            remedy = "write decimals with a point and no separators, or put a space after the comma"
            yield typed.doubt(i, i + 2, "two arguments", "one number", remedy)


def _is_sum(tokens: Sequence[Token]) -> bool:
    """Whether a sign stands outside all brackets and exponents."""
    depth = 0
    for index, token in enumerate(tokens):
        depth += token.type.startswith("OPEN") - token.type.startswith("CLOSE")
        if token.type == "SIGN" and not depth and (not index or tokens[index - 1].type != "RAISE"):
            return True
    return False
