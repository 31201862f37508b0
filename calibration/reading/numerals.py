"""Cells to numbers: decimal marks, signs, marks for missing values, and the unit of rates."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from itoforge.calibration.reading.spelling import PER_UNIT
from itoforge.files.errors import InputError, Place

Floats = NDArray[np.float64]
BY_SIZE = "since values reach"  # how the evidence for a guessed unit begins

_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>\d+(?:[.,]\d+|[ ']\d{3})*[.,]?|[.,]\d+)"
    r"(?P<exponent>e[-+]?\d{1,3})? ?(?P<unit>%|bps?)?",
    re.ASCII | re.IGNORECASE,
)
_DASHES = str.maketrans(dict.fromkeys("−–—‐‑‒", "-") | {"’": "'"})
_MARKS = {"point": ".", "comma": ","}
_GROUPED = re.compile(r"[1-9]\d{0,2}([., '])\d{3}(\1\d{3})*")
# Codes that statistical offices and old programs write for "no value".
_SENTINEL = re.compile(r"-99+([.,](9+|0+))?|999+([.,](9+|0+))?|99[.,]99+")
_UNIT_WORDS = {
    "percent": re.compile(
        r"per ?cent(?!ile)|pro[zc]ent|pour ?cent|por ?ci?ento|(\b|_)pct\b|(?<![\d ]) *%", re.I
    ),
    "bp": re.compile(
        r"basis[-_ ]?(point|punkt)|(points?|puntos) (de base|b[aá]sicos)|(\b|_)bps?(\b|_)", re.I
    ),
    "decimal": re.compile(
        r"\bdecimal\b(?! *(place|digit|figure|mark|point|comma|sep))|\b(in|as) decimals", re.I
    ),
}


@dataclass(frozen=True, slots=True)
class Cell:
    """A cell's text and where it stands."""

    text: str
    place: Place


@dataclass(frozen=True)
class Numbers:
    """Values as they are written, NaN where missing, and the unit sign that each one carries."""

    values: Floats
    signs: tuple[str, ...]  # "percent", "bp" or ""
    missing_marks: Counter[str]


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def is_number(text: str) -> bool:
    """Whether the text is a number under some convention."""
    match = _match(text)
    return match is not None and any(_plain(match["digits"], mark) for mark in ".,")


def read_numbers(cells: Sequence[Cell], decimal: str | None) -> Numbers:
    """Read cells that share one decimal mark. A cell with no digit is a missing value."""
    mark = _MARKS[decimal] if decimal else _decimal_mark(cells)
    values = np.full(len(cells), np.nan)
    signs = [""] * len(cells)
    missing: Counter[str] = Counter()
    for i, cell in enumerate(cells):
        match = _match(cell.text)
        if match is None and _is_missing(cell.text):
            missing[cell.text] += 1
            continue
        digits = _plain(match["digits"], mark) if match else None
        value = float(match["sign"] + digits + (match["exponent"] or "")) if match and digits else 0
        if match is None or digits is None or not np.isfinite(value):
            raise InputError(
                f"{cell.text!r} is not a number"
                + (f" with a decimal {'point' if mark == '.' else 'comma'}" if match else ""),
                "correct the cell, or empty it to mark a missing value",
                cell.place,
            )
        values[i] = value
        if match["unit"]:
            signs[i] = "percent" if match["unit"] == "%" else "bp"
    for i in _sentinels(cells, values):
        values[i] = np.nan
        missing[cells[i].text] += 1
    return Numbers(values, tuple(signs), missing)


def as_decimals(values: Floats, unit: str) -> Floats:
    """Convert rates to decimals of 15 digits, so that 4.68% is the very number that 0.0468 is."""
    if unit == "decimal":
        return values
    return np.fromiter((float(f"{value:.15g}") for value in values / PER_UNIT[unit]), float)


def unit_named_in(texts: Iterable[str]) -> str | None:
    """The unit that headers or titles name, if they name exactly one."""
    found = units_named_in(texts)
    return found[0] if len(found) == 1 else None


def spaced(text: str) -> str:
    """Part the words that capitals join, as in `RateBps` and `NACARate`."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)


def units_named_in(texts: Iterable[str]) -> list[str]:
    texts = [form for text in texts for form in (text, spaced(text))]
    found = {unit for text in texts for unit, words in _UNIT_WORDS.items() if words.search(text)}
    return sorted(found)


def unit_pattern(unit: str) -> str:
    return _UNIT_WORDS[unit].pattern


def settle_unit(
    cells: Sequence[Cell],
    numbers: Numbers,
    given: str | None,
    named: str | None,
    source: str = "the header",
) -> tuple[str, str]:
    """The unit of a set of rates, and the evidence for it."""
    signed = [i for i, sign in enumerate(numbers.signs) if sign]
    if signed:
        return _unit_of_signs(cells, numbers, signed[0], given), "by the sign in the cells"
    if given:
        return given, "as asked"
    if named:
        return named, f"by {source}"
    sizes = np.abs(numbers.values[~np.isnan(numbers.values)])
    place = Place(cells[0].place.file)
    if np.median(sizes) > 50:
        raise InputError(
            f"the values are near {np.median(sizes):.4g}, which is high for rates in percent",
            "give --unit percent, --unit bp, or --unit decimal to take them as they stand",
            place,
        )
    largest = sizes.max()
    if largest < 1:
        raise InputError(
            f"all values are below 1, so {largest:g} could mean {largest:g}% or {100 * largest:g}%",
            "give --unit percent or --unit decimal",
            place,
        )
    small, large = sizes[sizes < 1], sizes[sizes >= 1]
    if small.size > 1 and large.min() > 10 * small.max() > 0:
        raise InputError(
            f"some values are at most {small.max():g} and the rest at least {large.min():g}, "
            "as if decimals and percent were mixed",
            "correct the file, or give --unit percent or --unit decimal for all of them",
            cells[int(np.nanargmax(np.abs(numbers.values)))].place,
        )
    return "percent", f"{BY_SIZE} {largest:g}"


def _unit_of_signs(cells: Sequence[Cell], numbers: Numbers, first: int, given: str | None) -> str:
    unit = numbers.signs[first]
    if given not in (None, unit):
        raise InputError(
            f"{cells[first].text!r} is in {unit}, but --unit is {given}",
            "leave --unit out",
            cells[first].place,
        )
    for cell, sign, value in zip(cells, numbers.signs, numbers.values, strict=True):
        if sign != unit and abs(value) > 0 and (sign or not given):
            raise InputError(
                f"{cell.text!r} lacks the unit of {cells[first].text!r}",
                "write all cells alike" + ("" if sign else f", or give --unit {unit}"),
                cell.place,
            )
    return unit


def _match(text: str) -> re.Match[str] | None:
    if match := _NUMBER.fullmatch(text):
        return match
    text = text.translate(_DASHES).lstrip("'")
    if accounting := re.fullmatch(r"\(([^-+].*)\)|([^-+].*)-", text):
        text = "-" + (accounting[1] or accounting[2])
    return _NUMBER.fullmatch(text)


def _is_missing(text: str) -> bool:
    if text.startswith("#"):  # a spreadsheet's error, such as #DIV/0!
        return True
    return not has_digit(text) and text.lower().lstrip("+-−") not in ("inf", "infinity", "∞")


def _plain(digits: str, mark: str) -> str | None:
    """The digits as Python writes them, if they are well formed under this decimal mark."""
    whole, _, fraction = digits.partition(mark)
    if fraction and not fraction.isdigit():
        return None
    if whole and not whole.isdigit():
        if not _GROUPED.fullmatch(whole):
            return None
        whole = re.sub(r"\D", "", whole)
    return f"{whole}.{fraction}"


def _decimal_mark(cells: Sequence[Cell]) -> str:
    """The mark that the cells prove. Only a cell such as 1,234 proves nothing."""
    proof: dict[str, Cell] = {}
    doubtful: dict[str, Cell] = {}
    mixed_marks = False
    for cell in cells:
        digits = match["digits"] if (match := _match(cell.text)) else ""
        possible = [mark for mark in ".," if digits and _plain(digits, mark)]
        if len(possible) == 1:
            proof.setdefault(possible[0], cell)
            mixed_marks |= "." in digits and "," in digits
        elif possible and (marks := set(digits) & set(".,")):
            doubtful.setdefault(marks.pop(), cell)
    seen = doubtful | proof
    if len(proof) == 2 or (len(seen) == 2 and not mixed_marks):
        first, second = sorted(seen.values(), key=lambda cell: cell.place.line)
        raise InputError(
            f"{second.text!r} and {first.text!r} (line {first.place.line}) use different marks",
            "write them alike, or give --decimal point or --decimal comma "
            "if the other mark groups thousands",
            second.place,
        )
    if not proof and "," in doubtful:
        raise InputError(
            f"the comma in {doubtful[','].text!r} could mark decimals or thousands",
            "give --decimal comma or --decimal point",
            doubtful[","].place,
        )
    return next(iter(proof), ".")


def _sentinels(cells: Sequence[Cell], values: Floats) -> list[int]:
    """Find the codes for a missing value, such as -999, that lie far outside the other values."""
    large = np.flatnonzero(np.abs(values) >= 99)
    codes = [i for i in large.tolist() if _SENTINEL.fullmatch(cells[i].text)]
    others = np.abs(np.delete(values, codes))
    reach = others[~np.isnan(others)].max(initial=0)
    return [i for i in codes if abs(values[i]) > 3 * reach]
