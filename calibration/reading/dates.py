"""Cells to dates, in the spellings that people and programs use."""

import re
import unicodedata
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from itoforge.calibration.reading.calendars import rewriting
from itoforge.calibration.reading.numerals import Cell
from itoforge.files.errors import InputError

Dates = NDArray[np.datetime64]

# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_TIME_OF_DAY = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:z|utc|gmt|uhr)?"
    r"(?: ?[-+]\d\d(?::?\d\d)?)?$"
)
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b")
_THREE = re.compile(r"(\d{4}|\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")
_PERIODS = (
    (re.compile(r"(?P<year>\d{4}) ?(?:[-/:m]|-m) ?(?P<n>\d\d?)"), 1),
    (re.compile(r"(?P<n>\d\d?)[-/](?P<year>\d{4})"), 1),
    (re.compile(r"(?P<year>\d{4})[-/: ]?q(?P<n>[1-4])"), 3),
    (re.compile(r"q(?P<n>[1-4])[-/ ]?(?P<year>\d{4})"), 3),
)
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# The year before the first of each Japanese era, by its name and by its letter.
_ERAS = {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018}
_ERAS |= dict(zip("mtshr", _ERAS.values(), strict=True))
_ERA_YEAR = re.compile(
    r"([mtshr](?=\d+([-./])\d+\2\d)|明治|大正|昭和|平成|令和) ?(\d\d?|元)(?=[-./])"
)
_SERIAL_ZERO = datetime(1899, 12, 30)


@dataclass(frozen=True, slots=True)
class _Parts:
    """Three numbers in the order written, the orders they could be in, and the time of day."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...] = ("ymd",)
    seconds: int = 0
    months: int = 0  # how many months the text stands for, if it names no day


def is_date(text: str, *, numeric: bool = False) -> bool:
    """Whether the text has the form of a date. `numeric` admits 20240131, 2024 and serials."""
    return _parts(text, numeric) is not None


def read_dates(cells: Sequence[Cell], order: str | None, heading: str = "") -> tuple[Dates, str]:
    """The dates, and a word on how they were read if they could have been read otherwise."""
    _require_years(cells)
    plain, how = rewriting(cells, order, heading) or (str, "")
    fields = array("i")
    for cell in cells:
        if (found := _parts(plain(cell.text), numeric=True)) is None:
            raise InputError(f"{cell.text!r} is not a date", "write it as 2024-01-31", cell.place)
        fields.extend((*found.numbers, found.seconds, len(found.orders)))
    parts = np.asarray(fields).reshape(-1, 5)
    open_orders = list(_ORDER_WORDS)[: parts[:, 4].max(initial=1)]
    if len(open_orders) == 1:
        return _in_order(cells, parts, "ymd"), how
    if order in _ORDER_WORDS:
        return _in_order(cells, parts, order), _ORDER_WORDS[order]
    readings, failures = {}, []
    for candidate in open_orders:
        try:
            readings[candidate] = _in_order(cells, parts, candidate)
        except InputError as failure:
            failures.append(failure)
    if not readings:  # the order that holds out longest is the one that was meant
        raise max(failures, key=lambda failure: failure.place.line if failure.place else 0)
    chosen = _only_reading(cells, readings)
    return readings[chosen], _ORDER_WORDS[chosen]


def read_period(text: str, flag: str) -> tuple[np.datetime64, np.datetime64]:
    """The first instant of a day, month, quarter or year, and the first instant after it."""
    parts = _parts(text, numeric=True)
    remedy = "write it as 2024-01-31, 2024-01 or 2024"
    if parts is None:
        raise InputError(f"{flag} {text} is not a date", remedy)
    days = set()
    for order in parts.orders:
        year, month, day = _year_month_day(parts, order)
        if year >= 1000 and 1 <= month <= 12 and (found := _day(year, month, day)):
            days.add(found)
    if len(days) > 1 and "." in text:
        days = {date(*_year_month_day(parts, "dmy"))}
    if len(days) != 1:
        raise InputError(f"{flag} {text} is not {'one' if days else 'a'} date", remedy)
    first = np.datetime64(days.pop(), "D")
    length = np.timedelta64(parts.months, "M") if parts.months else np.timedelta64(1, "D")
    after = first.astype("M8[M]" if parts.months else "M8[D]") + length
    return first.astype("M8[s]"), after.astype("M8[s]")


def show_date(moment: np.datetime64) -> str:
    return str(moment.astype("M8[s]")).removesuffix("T00:00:00")


def _require_years(cells: Sequence[Cell]) -> None:
    """Refuse `Jan 02`, `Jan 03`, where the number runs within a month as a day does."""
    found = []
    for cell in cells:
        if not (match := re.fullmatch(r"([^\W\d]{3,})[-/. ]+(0[1-9]|[12]\d|3[01])", cell.text)):
            return
        found.append((match[1], match[2]))
    pairs = list(pairwise(dict.fromkeys(found)))
    if 2 * sum(one[0] == other[0] for one, other in pairs) > len(pairs):
        problem = f"the number in {cells[0].text!r} could be a day or a year"
        raise InputError(problem, "write the dates with years of four digits", cells[0].place)


def _only_reading(cells: Sequence[Cell], readings: dict[str, Dates]) -> str:
    # Nobody writes the month first with dots, and few put a two-digit year first.
    if "dmy" in readings and any(re.match(r"\d+\. ?\d+\.", cell.text) for cell in cells):
        day_first, year_first = readings["dmy"], readings.get("ymd")
        if year_first is None or not is_sorted(year_first):
            return "dmy"
        if is_sorted(day_first) and np.ptp(day_first.view("i8")) <= 2 * np.ptp(
            year_first.view("i8")
        ):
            return "dmy"
        readings = {"dmy": day_first, "ymd": year_first}  # as in Korea
    elif len(readings) > 1 and "ymd" in readings:
        others = [dates for order, dates in readings.items() if order != "ymd"]
        if np.ptp(readings["ymd"]) > min(map(np.ptp, others)) or (
            not is_sorted(readings["ymd"]) and any(map(is_sorted, others))
        ):
            del readings["ymd"]
    (chosen, first), *rest = readings.items()
    for _, other in rest:
        if (differing := np.flatnonzero(first != other)).size:
            i = differing[0]
            choices = [f"--date-order {o} ({show_date(d[i])})" for o, d in readings.items()]
            raise InputError(
                f"{cells[i].text!r} has more than one reading, and no other row settles it",
                "give " + " or ".join(choices),
                cells[i].place,
            )
    return chosen


def is_sorted(dates: Dates) -> bool:
    return bool(np.all(dates[1:] >= dates[:-1]) or np.all(dates[1:] <= dates[:-1]))


def _in_order(cells: Sequence[Cell], parts: NDArray[np.intc], order: str) -> Dates:
    """Each row of `parts` has three numbers, the seconds, and how many orders they could be in."""
    is_open = parts[:, 4] > 1
    year, month, day = (
        np.where(is_open, parts[:, order.index(letter)], parts[:, i])
        for i, letter in enumerate("ymd")
    )
    for short, full in _centuries(set(np.unique(year[year < 100]).tolist())).items():
        year[year == short] = full
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    is_wrong = (month < 1) | (month > 12) | (days.astype("M8[M]") != months)
    if (is_wrong := is_wrong | ((parts[:, 4] == 2) & (order == "ymd"))).any():
        i = int(is_wrong.argmax())
        how = f" when read {_ORDER_WORDS[order]}" if is_open[i] else ""
        remedy = "correct it" + (", or give another --date-order" if is_open[i] else "")
        raise InputError(f"{cells[i].text!r} is not a date{how}", remedy, cells[i].place)
    return np.asarray(days.astype("M8[s]") + parts[:, 3].astype("m8[s]"))


def _centuries(years: set[int]) -> dict[int, int]:
    """Two-digit years as the shortest unbroken span that does not start in the future."""
    if not years:
        return {}
    ordered = sorted(years)
    _, first = max(((year - ordered[i - 1]) % 100, year) for i, year in enumerate(ordered))
    this_year = date.today().year
    start = this_year - (this_year - first) % 100
    return {year: start + (year - first) % 100 for year in years}


def _day(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None


def _year_month_day(parts: _Parts, order: str) -> tuple[int, int, int]:
    year, month, day = (parts.numbers[order.index(letter)] for letter in "ymd")
    return year, month, day


def _parts(text: str, numeric: bool) -> _Parts | None:
    text, seconds = text.lower().lstrip("'"), 0
    if not text.isascii():
        text = re.sub("[年년月월]\\s*", "-", re.sub("[−–—‐‑‒]", "-", text)).rstrip("日일-")
        text = "".join(
            c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c)
        )
    if numeric and re.fullmatch(r"[shr][1-9]\d?\.\d\d?", text):  # an era's year and a month
        text += ".1"
    if re.match(r"1[0-4]\d([-/.])\d\d?\1\d\d?$", text):  # a year of the Republic of China
        text = f"{1911 + int(text[:3])}{text[3:]}"
    if era := _ERA_YEAR.match(text):
        text = f"{_ERAS[era[1]] + int(era[3].replace('元', '1'))}{text[era.end() :]}"
    if ":" in text and (time := _TIME_OF_DAY.search(text)):
        hour = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
        text, seconds = text[: time.start()], 3600 * hour + 60 * int(time[2]) + int(time[3] or 0)
    if not text[:1].isdigit() or not _THREE.fullmatch(text):
        text = _FILLER.sub("", text).strip(" ,.")
    if three := _THREE.fullmatch(text):
        first, _, second, third = three.groups()
        if len(first) == 4:
            orders: tuple[str, ...] = ("ymd",)
        else:
            orders = ("dmy", "mdy", "ymd") if len(first) == 2 >= len(third) else ("dmy", "mdy")
        return _Parts((int(first), int(second), int(third)), orders, seconds)
    for pattern, months in _PERIODS:
        if period := pattern.fullmatch(text):
            first_month = (int(period["n"]) - 1) * months + 1
            return _Parts((int(period["year"]), first_month, 1), months=months)
    if week := re.fullmatch(r"([12]\d{3})-?w([0-5]\d)", text):
        fourth = date(int(week[1]), 1, 4)  # always in week 1
        monday = fourth + timedelta(days=7 * (int(week[2]) - 1) - fourth.weekday())
        return _Parts((monday.year, monday.month, monday.day))
    return _with_month_name(text, seconds) or (_from_number(text) if numeric else None)


def _with_month_name(text: str, seconds: int) -> _Parts | None:
    if not re.fullmatch(r"[-/., a-z0-9']{5,30}", text):
        return None
    words, numbers = re.findall("[a-z]+", text), re.findall("[0-9]+", text)
    if len(words) != 1 or words[0] not in _MONTHS or any(len(n) not in (1, 2, 4) for n in numbers):
        return None
    month = _MONTHS[words[0]]
    if len(numbers) == 1 and len(numbers[0]) > 1 and (len(numbers[0]) == 4 or text[0].isalpha()):
        return _Parts((int(numbers[0]), month, 1), months=1)
    if len(numbers) != 2:
        return None
    year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
    return _Parts((int(year), month, int(day)), seconds=seconds)


def _from_number(text: str) -> _Parts | None:
    if digits := re.fullmatch(r"(1[6-9]\d\d|2[01]\d\d)(?:\.?(0[1-9]|1[0-2])([0-3]\d)?)?", text):
        if "." in text and digits[3]:  # a year with a decimal fraction
            return None
        year, month, day = (int(group or 1) for group in digits.groups())
        return _Parts((year, month, day), months=0 if digits[3] else 1 if digits[2] else 12)
    if week := re.fullmatch(r"((?:19|20)\d\d)([1-4]\d|5[0-3])", text):  # the column must show it
        return _Parts((int(week[1]), int(week[2]), 1))
    if month_first := re.fullmatch(r"(0[1-9]|1[0-2])\.([12]\d{3})", text):
        return _Parts((int(month_first[2]), int(month_first[1]), 1), months=1)
    if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
        moment = _SERIAL_ZERO + timedelta(seconds=round(86_400 * float(text.replace(",", "."))))
    elif re.fullmatch(r"-?\d{9,10}|-?\d{12,13}", text):  # Unix time, in seconds or milliseconds
        moment = datetime(1970, 1, 1) + timedelta(seconds=int(text) // 1000 ** (len(text) > 11))
    else:
        return None
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second
    return _Parts((moment.year, moment.month, moment.day), seconds=seconds)
