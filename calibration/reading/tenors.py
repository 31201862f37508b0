"""Labels such as `3 Mo`, `10Y`, `DGS10` or `0,5 Jahr(e)` as maturities in years."""

import re
from collections.abc import Sequence

import numpy as np

from itoforge.calibration.reading.numerals import Cell, Floats
from itoforge.files.errors import InputError

MATURITY_UNITS = {"years": 1.0, "months": 1 / 12, "days": 1 / 365}
_UNITS = {
    "d|days?|tage?|jours?": 1 / 365,
    "w|wks?|weeks?|wochen?": 7 / 365,
    "m|mos?|mths?|months?|monate?|mois|mes|meses": 1 / 12,
    "y|yrs?|years?|j|jahre?|ans?|años?|anni": 1.0,
}
_AMOUNT = r"(\d+(?:[.,]\d+)?)"
_TENOR = re.compile(rf"(?<![\d.,]){_AMOUNT}[-_ ]?({'|'.join(_UNITS)})(?![^\W\d_])", re.IGNORECASE)
_OVERNIGHT = re.compile(r"o/?n|overnight", re.IGNORECASE)
# The Federal Reserve's codes for constant-maturity yields and for fitted zero and par curves.
_YEARS_CODE = re.compile(r"(?:[DW]?GS|SVENY|SVENPY|THREEFY)(\d\d?)", re.IGNORECASE)


def read_tenor(label: str) -> float | None:
    """The maturity that a label states with its unit. `1Y6M` adds up; `1Y x 5Y` is not one."""
    if _OVERNIGHT.fullmatch(label):
        return 1 / 365
    if code := _YEARS_CODE.fullmatch(label):
        return float(code[1])
    found = list(_TENOR.finditer(label))
    units = [_years_in(match[2]) or 0.0 for match in found]
    if len(found) == 2 and found[1].start() - found[0].end() <= 1 and units[0] > units[1]:
        return sum(_amount(match[1]) * unit for match, unit in zip(found, units, strict=True))
    return _amount(found[0][1]) * units[0] if len(found) == 1 else None


def states_maturity(label: str) -> bool:
    return read_tenor(label) is not None or _bare_number(label) is not None


def read_maturities(
    labels: Sequence[Cell], headers: Sequence[str], unit: str | None
) -> tuple[Floats, str]:
    """Maturities in years, and a remark on how labels with no unit were taken."""
    for label in labels:
        if not states_maturity(label.text):
            remedy = "write it as 6M, 10Y or a number of years"
            raise InputError(f"{label.text!r} is not a maturity", remedy, label.place)
    years = np.array([read_tenor(label.text) for label in labels], dtype=float)
    bare = [label for label, known in zip(labels, years, strict=True) if np.isnan(known)]
    if not bare:
        return years, ""
    numbers = np.array([_bare_number(label.text) for label in bare], dtype=float)
    unit = unit or _unit_named(headers) or _unit_by_pattern(numbers)
    if unit is None:
        raise InputError(
            f"the maturity {bare[-1].text!r} has no unit",
            "give --maturity-unit " + ", ".join(MATURITY_UNITS),
            bare[-1].place,
        )
    years[np.isnan(years)] = numbers * MATURITY_UNITS[unit]
    return years, f" ({bare[-1].text!r} taken as {numbers[-1]:g} {unit})"


def _unit_named(headers: Sequence[str]) -> str | None:
    """The unit in a header such as `Maturity (months)`. A bare `month` heads dates instead."""
    words = [word for header in headers for word in re.findall(r"[^\W\d_]{3,}", header)]
    lengths = {_years_in(word) for word in words if word.lower().endswith(("s", "e"))}
    units = [name for name, length in MATURITY_UNITS.items() if length in lengths]
    return units[0] if len(units) == 1 else None


def _unit_by_pattern(numbers: Floats) -> str | None:
    """Guess the unit: years have fractions or a round last value, and months step by six."""
    longest = numbers.max()
    if longest <= 100 and np.any(numbers % 1):
        return "years"
    if longest <= 50 and longest % 5 == 0 and np.any(np.isin(numbers, (5, 10))):
        return "years"
    if 12 in numbers and 36 <= longest <= 1200 and not np.any(numbers[numbers > 12] % 6):
        return "months"
    return None


def _years_in(word: str) -> float | None:
    return next((n for words, n in _UNITS.items() if re.fullmatch(words, word, re.I)), None)


def _bare_number(label: str) -> float | None:
    """The number in a label that has no unit, such as `r120` or `0.25`."""
    match = re.fullmatch(
        r"(?:(?:[rtyz]|zero|par|yield|rate)_?)?(\d*[.,]?\d+(?:e[-+]?\d\d?)?)", label, re.I
    )
    return _amount(match[1]) if match else None


def _amount(text: str) -> float:
    return float(text.replace(",", "."))
