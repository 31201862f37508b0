"""Warnings of words beside the unit of a heading that are not understood, and may change it."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from itoforge.calibration.reading.conventions import period_doubts, without_conventions
from itoforge.calibration.reading.numerals import BY_SIZE, Floats, spaced, unit_pattern
from itoforge.calibration.reading.phrases import is_rate_heading
from itoforge.calibration.reading.spelling import PER_UNIT
from itoforge.calibration.reading.tenors import is_maturity_word, without_lengths, years_in

_BRACKET = re.compile(r"[(\[（]([^()\[\]（）]*)[)\]）]")
_PHRASE_END = re.compile(r"[,;:|]| [-–—/] ")
_RATE_UNIT = re.compile("(?:{}|%)[^\\W_]*".format("|".join(map(unit_pattern, PER_UNIT))), re.I)
_WORD = re.compile(r"[^\W\d_]+(?:\.[^\W\d_]\b)*")
_SERIES_CODE = re.compile(r"\b(?=[A-Z_.]*\d)[A-Z][A-Z\d_]*(?:\.[A-Z\d_]+){2,}")
_HIGHEST_GUESS = 0.25


def unit_note(unit: str, evidence: str) -> str:
    return f"unit: {'percent a year' if unit == 'percent' else unit}, {evidence}"


def rate_doubts(
    headings: Sequence[str], rates: Floats, unit: str, evidence: str, compounding: str | None = None
) -> list[str]:
    """Warn of a unit that the user did not give and that may be wrong.

    `compounding` is the one assumed, if neither the file nor the user gave it.
    """
    is_guessed = evidence.startswith(BY_SIZE)
    found = []
    unread = (text for heading in headings for text in _unread_of_rates(heading, is_guessed))
    if not period_doubts(headings) and (text := next(unread, None)):
        rule = f" with {compounding} compounding" if compounding else ""
        found.append(
            f"warning: {text[:80]!r} in the heading is not understood, and the values are taken as "
            f"{unit} a year{rule}; give --unit{' or --compounding' if rule else ''} to settle it, "
            "and convert rates that are not for a year"
        )
    if is_guessed and (largest := np.nanmax(np.abs(rates))) > _HIGHEST_GUESS:
        found.append(
            f"warning: percent is guessed from the size of the values, and gives rates of up to "
            f"{largest:.1%} a year; give --unit percent, or --unit bp if they are basis points"
        )
    return found


def maturity_doubts(headings: Sequence[str], taken: str) -> list[str]:
    """Warn of unknown words in a bracket, or in a phrase with a unit, over bare maturities."""
    for heading in map(spaced, headings):
        phrases = _PHRASE_END.split(_BRACKET.sub(" ", heading))
        with_unit = [text for text in phrases if any(map(years_in, _WORD.findall(text)))]
        for text in (*_BRACKET.findall(heading), *with_unit):
            if _has_unknown(text, lambda word: is_maturity_word(word) or is_rate_heading(word)):
                return [
                    f"warning: {text.strip()[:80]!r} in the heading of the maturities is not "
                    f"understood{taken}; give --maturity-unit, or write them as 6M or 10Y"
                ]
    return []


def _unread_of_rates(heading: str, is_guessed: bool) -> list[str]:
    """The brackets, and the phrases from a unit on, that hold words which are not understood."""
    texts = []
    heading = _SERIES_CODE.sub("", heading)
    for bracket in _BRACKET.finditer(heading):
        # Where the unit is stated, a bracket in the middle of a heading is a part of the name.
        is_last = not _WORD.search(_BRACKET.sub("", heading[bracket.end() :]))
        is_ending = len(bracket[1]) == 1 and bracket[1].isascii()  # as in Year(s)
        is_average = "average" in bracket[1].lower()  # its period is that of the observations
        may_be_unit = (is_guessed or is_last) and not (is_ending or is_average)
        if may_be_unit or _RATE_UNIT.search(spaced(bracket[1])):
            texts.append(bracket[1])
    for phrase in _PHRASE_END.split(spaced(heading)):
        if unit := _RATE_UNIT.search(phrase):
            rest = phrase[unit.start() :]
            texts.append(re.sub(r"^([^()\[\]]*)[)\]]", r"\1", rest))
    rests = ((text, without_lengths(_RATE_UNIT.sub(" ", spaced(text)))) for text in texts)
    return [
        text.strip()
        for text, rest in rests
        if _has_unknown(without_conventions(rest), _is_rate_word)
    ]


def _is_rate_word(word: str) -> bool:
    is_joining = len(word) > 1 and is_maturity_word(word) and years_in(word) in (None, 1)
    return is_joining or is_rate_heading(word)


def _has_unknown(text: str, is_known: Callable[[str], bool]) -> bool:
    return not all(map(is_known, _WORD.findall(text)))
