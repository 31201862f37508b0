"""What may stand on the left: `dX`, `dX/X`, `m dv`, `d ln r` and `d(sigma^2)`.

For df(t, X) = A, Itô's lemma is solved for dX. The state is still X.
"""

import re
from collections.abc import Collection

import sympy as sp
from lark import Token

from itoforge.notation.forms.runs import NAMES, Run, closing, halves, refusal, replaced, words
from itoforge.notation.latex.commands import GREEK
from itoforge.notation.passage import Passage
from itoforge.notation.spelling import enclosed, token_at
from itoforge.notation.vocabulary import BUILT_INS, Vocabulary, compact, is_noise
from itoforge.symbolic.functions import RESERVED

_NAME = r"[A-Za-z]\w* (\( t \) )?"


def with_plain_left(formula: Run) -> Run:
    """Write `d ln r`, `dlog(r)` and `dsigma^2` on the left as d(…), and `d(r)` as `dr`."""
    left, right = halves(formula)
    if len(left) < 2 or words(left) == "d ( 0 ) ":
        return formula
    first, rest = left[0], left[1:]
    name = first.value[1:]
    is_power = re.fullmatch(r"(\( t \) )?((\^|\*\*) [0-9]+|[²³]) ", words(rest))
    if first.value.startswith("d") and name in RESERVED:
        rest = [token_at(first, "NAME", name), *rest]
    elif first.value.startswith("d") and name and is_power and not is_noise(name):
        rest = enclosed([token_at(first, "NAME", name), *rest], first)
    elif first.value != "d" or any(map(_may_be_differential, rest)):
        return formula
    if rest[0].value in BUILT_INS and re.fullmatch(_NAME, words(rest[1:])):
        rest = [rest[0], *enclosed(rest[1:], rest[1])]
    is_call = rest[0].value in BUILT_INS and len(rest) > 1 and closing(rest, 1) == len(rest) - 1
    if is_call or re.fullmatch(f"(√ )?{_NAME}", words(rest)):
        rest = enclosed(rest, first)
    if rest[0].type != "OPEN":
        return formula
    return with_plain_differentials([token_at(first, "D", "d"), *rest]) + right


def with_plain_differentials(tokens: Run) -> Run:
    """Write d(r) as dr."""

    def plain(match: re.Match[str], at: Token) -> Run | None:
        return [token_at(at, "NAME", f"d{match[1]}")] if at.type == "D" else None

    return replaced(tokens, r"d \( ([A-Za-z]\w*) (?:\( t \) )?\) ", plain)


def _may_be_differential(token: Token) -> bool:
    is_word = token.type != "SYMBOL" and token.value not in (*GREEK, "dt")
    return is_word and bool(re.match("d[A-Za-z]", token.value))


def driven_state(formula: Run, vocabulary: Vocabulary) -> str:
    """Return the X of the one `dX` on the left, or "" if there is none."""
    left = [token for token in halves(formula)[0] if token.value != "("]
    texts = [token.value for token in left]
    if not left or left[0].type == "D" or texts[1:] == ["^", "2"] or texts[1:3] == [")", "^"]:
        return ""
    rates = [token for token in left if token.type == "RATE"]
    candidates = [token for token in left if _may_be_differential(token)]
    if not candidates and re.match("d[A-Za-z]", texts[0]) and texts[1:] != ["0", ")"]:
        candidates = left[:1]
    if not rates and any(
        vocabulary.differential_of(token.value) not in (None, "t") for token in candidates[1:]
    ):
        return ""
    return next((token.value[1:].removesuffix("_t") for token in rates or candidates), "")


def transformed_state(formula: Run, others: Collection[str], passage: Passage) -> str:
    """Return the state of an equation for d(…), where `others` are names that cannot be it."""
    left = halves(formula)[0]
    if not left or left[0].type != "D":
        return ""
    found: dict[str, bool] = {}
    for i, token in enumerate(left):
        name = token.value.removesuffix("_t")
        if token.type in NAMES and name not in ("t", "e", "pi", *BUILT_INS):
            is_timed = name != token.value or words(left[i + 1 : i + 4]) == "( t ) "
            if compact(name) not in others:
                found[name] = found.get(name, False) or is_timed
    names = [name for name, is_timed in found.items() if is_timed] or list(found)
    if len(names) > 1:
        problem = f"it is not clear which of {', '.join(names)} is the state"
        raise refusal(problem, f"write the state alone as in {names[-1]}(t)", left[0], passage)
    return names[0] if names else ""


def change_at_jump(f: sp.Expr, x: sp.Symbol, size: sp.Expr) -> sp.Expr | None:
    """Return the jump of x that changes f by `size`, or None unless f is affine in x or its log."""
    slope = f.diff(x)
    if not slope.has(x):
        return size / slope
    # For f = a*log(x - c) + b, the reciprocal of the slope is (x - c)/a.
    distance = sp.cancel(1 / slope)
    if (unit := distance.diff(x)).has(x):
        return None
    return sp.cancel(distance / unit) * (sp.exp(unit * size) - 1)


def needs(f: sp.Expr) -> list[sp.Basic]:
    """List the conditions under which f is real and smooth."""
    roots = (p.base for p in f.atoms(sp.Pow) if not p.exp.is_integer)
    return [inside > 0 for inside in sp.ordered({*roots, *(g.args[0] for g in f.atoms(sp.log))})]
