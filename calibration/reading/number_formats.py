"""A workbook's number as text, with the units and signs that its format prints round it."""

import operator
import re
from functools import lru_cache

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|e[-+][0#]+|.', re.IGNORECASE)
_DIGITS = re.compile(r"[0#?]|general|e[-+][0#]+", re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) ?(-?\d+\.?\d*)\]")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISONS |= {"=": operator.eq, "<>": operator.ne}
_MONEY = re.compile(r"[A-Z]{0,2}\$|[€£¥]|\b(USD|EUR|GBP|JPY|CHF|CAD|AUD|SEK|NOK|DKK|kr|Fr)\b\.?")


def shown_number(value: float, number_format: str) -> str:
    """Write the whole value, unrounded, as in `3M`, `+0.5%` or `ATM-25bp`."""
    sections = _sections(number_format)
    before, after, is_percent, has_digits = _section_for(value, sections)
    if not has_digits:
        if any(map(str.isalpha, before)):
            return before
        return f"{100 * value:.15g}%" if sections[0][1][2] else repr(value)
    digits = f"{100 * value:.15g}" if is_percent else repr(value)
    return before.rstrip("+") + digits + after if value < 0 else before + digits + after


_Look = tuple[str, str, bool, bool]  # the text before and after, percent or not, digits or none
_Section = tuple[re.Match[str] | None, _Look]


def _section_for(value: float, sections: tuple[_Section, ...]) -> _Look:
    if any(condition for condition, _ in sections):
        for condition, look in sections:
            if not condition or _COMPARISONS[condition[1]](value, float(condition[2])):
                return look
    at = 1 if value < 0 else 2 if value == 0 else 0
    return sections[at if at < len(sections) else 0][1]


@lru_cache(maxsize=256)
def _sections(number_format: str) -> tuple[_Section, ...]:
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return tuple(
        (next(filter(None, map(_CONDITION.fullmatch, part)), None), _look(part)) for part in parts
    )


def _look(tokens: list[str]) -> _Look:
    places = [i for i, token in enumerate(tokens) if _DIGITS.fullmatch(token)]
    if not places:
        return _printed(tokens), "", False, False
    before, after = _printed(tokens[: places[0]]), _printed(tokens[places[-1] + 1 :])
    if "%" in before:
        before, after = before.replace("%", ""), "%" + after
    if tokens[places[-1] + 1 :][:1] == [","]:  # shown in thousands, of which its text speaks
        after = ""
    # A sign in quotes or after a backslash is only printed; a bare one also scales by 100.
    return before, after, "%" in tokens, True


def _printed(tokens: list[str]) -> str:
    """The text of the tokens, less padding, currencies and the marks of a negative number."""
    text = "".join(t.strip('"').removeprefix("\\") for t in tokens if t[0] not in "[_*@")
    return re.sub(r"[-−–().,]", "", _MONEY.sub("", text)).strip()
