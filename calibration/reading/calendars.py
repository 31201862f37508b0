"""Dates that only their whole column explains: numbered periods, and years of other calendars."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta

from itoforge.calibration.reading.numerals import Cell
from itoforge.calibration.reading.spelling import PERIOD_ORDERS
from itoforge.files.errors import InputError

Rewriting = tuple[Callable[[str], str], str]  # a cell's text as a plain date, and a word on how

_NUMBERED = (
    re.compile(r"'?(?P<year>(?:1[6-9]|2[01])\d\d) ?(?P<mark>[-/:., ]?) ?(?P<n>\d\d?)"),
    re.compile(r"(?P<n>\d\d?)(?P<mark>[-/.])(?P<year>[12]\d{3})"),
)
_HEADINGS = {
    "yq": r"quart|qtr|trimest|kwartaal|kvartal|квартал|季|四半期|분기|yyyyq",
    "yw": r"week|woche|semaine|semana|settimana|недел|週|yyyyww",
    "yh": r"half|halbjahr|semest",
    "ym": r"month|monat|mois|\bm[eê]se?\b|maand|месяц|月|yyyymm",
}
_IN_A_YEAR = {"ym": 12, "yq": 4, "yh": 2, "yw": 53}
_YEAR_FIRST = re.compile(r"(\d{2,4})(?=[-/.年]\d\d?[-/.月]\d)")


def rewriting(cells: Sequence[Cell], order: str | None, heading: str) -> Rewriting | None:
    """How to make plain dates of the cells, if one cell alone does not show it."""
    return numbered_periods(cells, order, heading) or _other_years(cells, heading)


def numbered_periods(cells: Sequence[Cell], order: str | None, heading: str) -> Rewriting | None:
    """Read 1970:1 as a month, a quarter or a week, by the range that such numbers cover."""
    found = set()
    for cell in cells:
        if (match := _numbered(cell.text)) is None:
            return None
        found.add((int(match["year"]), match["mark"], match["n"]))
    years, marks = {year for year, _, _ in found}, {mark for _, mark, _ in found}
    # A spreadsheet drops the last zero of 1970.10.
    is_clipped = marks <= {".", ","} and any(n[0] == "0" and n[1:] for _, _, n in found)

    def number(text: str) -> int:
        return int(text.ljust(2, "0") if is_clipped else text)

    numbers = {number(n) for _, _, n in found}
    named = [o for o, words in _HEADINGS.items() if re.search(words, heading, re.IGNORECASE)]
    named = [o for o in named if max(numbers) <= _IN_A_YEAR[o]]
    is_serial = marks == {""} and all(len(n) == 1 for _, _, n in found)
    if order in PERIOD_ORDERS:
        chosen: str | None = order
    elif not found or (is_serial and (len(years) < 2 or numbers != {1, 2, 3, 4})):
        return None
    elif len(years) > 1 and all(m in ("-", "/") and int(n) == (y + 1) % 100 for y, m, n in found):
        chosen = "yy"
    elif 0 in numbers or (marks <= {".", ","} and len(numbers) == 1):
        return None  # years with a decimal fraction
    else:
        chosen = named[0] if len(named) == 1 else _by_range(numbers, years, marks, cells[0])
    if chosen is None:
        return None

    def plain(text: str) -> str:
        match = _numbered(text)
        return _first_day(int(match["year"]), number(match["n"]), chosen) or text if match else text

    for cell in cells:
        if plain(cell.text) == cell.text and chosen != "ym":
            problem = f"{cell.text!r} is not a date when read as {PERIOD_ORDERS[chosen]}"
            raise InputError(problem, "correct it, or give another --date-order", cell.place)
    is_plain = chosen == "ym" and marks <= {"-", "/", ""}
    return plain, "" if is_plain else PERIOD_ORDERS[chosen]


def _numbered(text: str) -> re.Match[str] | None:
    return _NUMBERED[0].fullmatch(text) or _NUMBERED[1].fullmatch(text)


def _by_range(numbers: set[int], years: set[int], marks: set[str], first: Cell) -> str | None:
    """The period of which a year has as many as the numbers show."""
    last = max(numbers)
    if last > 12:
        return "yw" if last in (52, 53) and len(numbers) > 26 else None
    is_cycle = len(years) > 1 and 1 < last < 12 and numbers == set(range(1, last + 1))
    if is_cycle and last == 4:
        return "yq"
    if is_cycle or (len(years) > 1 and len(numbers) > 1 and last <= 4 and marks != {"-"}):
        raise InputError(
            f"the number beside the year in {first.text!r} never passes {last}, as a month's would",
            "give --date-order ym for months, yq for quarters, yh for half-years or yw for weeks",
            first.place,
        )
    return None if marks <= {".", ","} and last < 10 and len(years) == 1 else "ym"


def _first_day(year: int, number: int, order: str) -> str | None:
    if order == "yy":
        return f"{year}-01-01"
    if not 1 <= number <= _IN_A_YEAR[order]:
        return None
    if order == "yw":
        return str(date.fromisocalendar(year, 1, 1) + timedelta(weeks=number - 1))
    return str(date(year, (number - 1) * 12 // _IN_A_YEAR[order] + 1, 1))


def _other_years(cells: Sequence[Cell], heading: str) -> Rewriting | None:
    """Years of Taiwan and of Thailand differ from the common ones by a constant."""
    years = _leading_years(cell.text for cell in cells)
    if not years:
        return None
    if min(years) > 1300 and max(years) < 1460:
        problem = f"{cells[0].text!r} seems to be a date of the Persian or the Islamic calendar"
        raise InputError(problem, "write the dates in the Gregorian calendar", cells[0].place)
    if max(years) < 150 and (max(years) >= 100 or "民國" in heading):
        shift, name = 1911, "years of the Republic of China"
    elif min(years) > 2480 and max(years) < 2600:
        shift, name = -543, "years of the Buddhist era"
    else:
        return None
    return lambda text: _YEAR_FIRST.sub(lambda y: str(int(y[1]) + shift), text, count=1), name


def _leading_years(texts: Iterable[str]) -> set[int]:
    years = set()
    for text in texts:
        if (match := _YEAR_FIRST.match(text)) is None or 1460 <= int(match[1]) <= 2480:
            return set()
        years.add(int(match[1]))
    return years
