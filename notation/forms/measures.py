"""A noise that names its measure: `dW^Q` is the noise `dW_Q`, as it is in LaTeX."""

import re
from collections.abc import Collection, Sequence

from lark import Token

from itoforge.notation.forms.runs import Run, refusal, replaced
from itoforge.notation.passage import Passage
from itoforge.notation.spelling import token_at
from itoforge.notation.vocabulary import compact, is_noise

_MARKED = r"d(\w+) (?:\( t \) )?\^ ([({] )?([PQ]|\*)(_t|_?[0-9]+)? (?(2)[)}] )"
_RAISED = re.compile(r"\^[\s({]*(\\math\w+[\s{]*)?[PQ]")


def require_one_measure(formulas: Sequence[tuple[Run, Passage]], states: Collection[str]) -> None:
    """Refuse `dW^Q` beside `dW` or `dW^P`, which would be read as independent noises."""
    if not any(_RAISED.search(passage.text) for _, passage in formulas):
        return
    seen: dict[str, str] = {}
    for formula, passage in formulas:
        for token in formula:
            match = re.fullmatch(r"d(\w+?)(?:_([PQ])(_?[0-9]+)?)?(?:_t)?", token.value)
            if not match or not is_noise(match[1]) or match[2] in states:
                continue
            noise, measure = compact(match[1] + (match[3] or "")), match[2] or ""
            if seen.setdefault(noise, measure) != measure:
                problem = f"d{noise} stands under two measures, or both with one and without"
                remedy = "write the model under one measure, and number noises that differ"
                raise refusal(problem, remedy, token, passage)


def with_measures_named(formula: Run) -> Run:
    def named(match: re.Match[str], at: Token) -> Run | None:
        noise, measure = match[1].removesuffix("_t"), match[3].replace("*", "star")
        index = (match[4] or "").removesuffix("_t")
        return [token_at(at, "NAME", f"d{noise}{index}_{measure}")] if is_noise(noise) else None

    return replaced(formula, _MARKED, named)
