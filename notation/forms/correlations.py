"""`corr(dW1, dW2) = rho`, `E[dW1*dW2] = rho dt` and their like, as `dW1*dW2 = rho dt`."""

import re

from itoforge.notation.forms.runs import NAMES, Run, halves, words
from itoforge.notation.latex.commands import MOMENTS
from itoforge.notation.spelling import enclosed, token_at
from itoforge.notation.vocabulary import Vocabulary, is_noise

_ONE = r"(\w+) (?:\( t \) )?"
_MOMENT = re.compile(rf"(\w+) [(\[{{] {_ONE}([,*] )?{_ONE}[)\]}}] ")
_COVARIATION = re.compile(rf"(d )?[<\[] {_ONE}, {_ONE}[>\]] ")


def as_product(formula: Run, vocabulary: Vocabulary) -> Run:
    """Rewrite a correlation, and return any other formula as it is."""
    left, right = halves(formula)
    if (match := _MOMENT.fullmatch(words(left))) and match[1] in MOMENTS:
        kind, pair = MOMENTS[match[1]], (match[2], match[4])
        if kind == "Var" or (kind == "E") == (match[3] == ", "):
            return formula
    elif (match := _COVARIATION.fullmatch(words(left))) and "," not in words(right):
        # Without a d before it, [dz1, dz2] is a vector.
        if not match[1] and left[0].value == "[":
            return formula
        kind, pair = "Cov", ("d" * bool(match[1]) + match[2], "d" * bool(match[1]) + match[3])
    else:
        return formula
    if kind == "Corr":  # Two noises have the correlation of their increments.
        pair = (pair[0].removeprefix("d"), pair[1].removeprefix("d"))
        pair = (f"d{pair[0]}", f"d{pair[1]}")
    if len(right) < 2 or not all(is_noise(vocabulary.differential_of(d) or "") for d in pair):
        return formula
    if kind == "Corr" and "dt" not in (token.value for token in right):
        right = [right[0], *enclosed(right[1:], right[1]), token_at(right[-1], "NAME", "dt")]
    at = [token for token in left[1:] if token.type in NAMES and token.value != "t"]
    first, second = token_at(at[0], "NAME", pair[0]), token_at(at[-1], "NAME", pair[1])
    return [first, token_at(first, "TIMES", "*"), second, *right]
