"""A noise that names its measure: `dW^Q` is the noise `dW_Q`, as it is in LaTeX."""

import re

from lark import Token

from itoforge.notation.forms.runs import Run, replaced
from itoforge.notation.spelling import token_at
from itoforge.notation.vocabulary import is_noise

_MARKED = r"d(\w+) (?:\( t \) )?\^ ([({] )?([PQ]|\*)(_t|_?[0-9]+)? (?(2)[)}] )"


def with_measures_named(formula: Run) -> Run:
    def named(match: re.Match[str], at: Token) -> Run | None:
        noise, measure = match[1].removesuffix("_t"), match[3].replace("*", "star")
        index = (match[4] or "").removesuffix("_t")
        return [token_at(at, "NAME", f"d{noise}{index}_{measure}")] if is_noise(noise) else None

    return replaced(formula, _MARKED, named)
