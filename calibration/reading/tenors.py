"""Labels such as `3 Mo`, `10Y`, `DGS10` or `0,5 Jahr(e)` as maturities in years."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from itoforge.calibration.reading.numerals import Cell, Floats, spaced
from itoforge.files.errors import InputError

MATURITY_UNITS = {
    "years": 1.0,
    "months": 1 / 12,
    "weeks": 7 / 365,
    "days": 1 / 365,
    "business_days": 1 / 252,
    "hundredths": 0.01,
}
LONGEST_MATURITY = 200  # years; supervisors publish curves to 150
MATURITY_NAMES = (
    r"(time to |residual |remaining )?(maturit(y|ies|é|à)|tenors?|term|(rest)?laufzeit|t|ttm|times?"
    r"|years?|months?|days?|échéance|plazo|prazo|vencimiento|scadenza|looptijd|löptid|vade|срок"
    r"|期限|年限|残存(期間|年数)|만기)([ _].*)?"
)
_UNITS = {
    "d|days?|tage?n?|jours?|d[ií]as?|giorn[oi]|dag(?:en|ar|er)|дн(?:я|ей)?|день|日|天|일": 1 / 365,
    "w|wks?|weeks?|wochen?|semaines?|semanas?|settiman[ae]|weken|нед|недел[яиь]|週間?|周|주": 7
    / 365,
    "m|mos?|mths?|months?|monate?n?|mois|m[eê]s|mes[ei]|meses|maand(?:en)?|m[åa]n(?:ad|ed)(?:er)?"
    "|mnd|ay|kk|miesi[ąę]c[ey]?|měsíc[eů]?|мес|месяц(?:а|ев)?|[ヶケヵカか个個]?月|개월": 1 / 12,
    "y|yrs?|years?|j|jahre?n?|ans?|ann[ée]es?|a[ñn]os?|ann[oi]|jaar|jaren|år|lata?|let|roky?|yıl"
    "|года?|лет|年|년": 1.0,
}
_AMOUNT, _UNIT = r"\d+(?:[.,]\d+)?", "|".join(_UNITS)
# A unit ends its word, except in scripts that have no spaces between words.
_END = r"(?:(?![^\W\d_])|(?<=[\u3040-\ud7af]))"
_TENOR = re.compile(
    rf"(?<!\d)(?:(?<![.,])|(?<=[^\W\d][.,]))({_AMOUNT})[-_ ]?({_UNIT}){_END}", re.IGNORECASE
)
_RANGE = re.compile(
    rf"(?<![^\W_])\d\d?(?: ?(?:{_UNIT})?[ _]?(?:to|bis|à|tot|[~〜])[ _]?|[-–])"
    rf"{_AMOUNT}[-_ ]?(?:{_UNIT}){_END}"
    rf"|(?:\b(?:over|under|above|up to|than|über|plus de)|[<>]=?)[ _.]?"
    rf"{_AMOUNT}[-_ ]?(?:{_UNIT}){_END}"
    rf"|\d ?(?:{_UNIT})(?:\+$| (?:and|or) (?:over|more))",
    re.IGNORECASE,
)
_FRACTION = re.compile(r"(?<![\d.,/])(?:(\d\d?)[ -])?(1[/⁄][24]|3[/⁄]4)(?![\d/])")
_SPELT_POINT = re.compile(
    rf"(?:(?<![\d.,])(0)_|(?<![\w.,])(\d\d?)p)(?=\d\d?(?:{_UNIT}){_END})", re.I
)
_GROUPED = re.compile(r"[1-9]\d?[.,]\d{3}")
# Text next to a number and its unit that would make them only a part of the maturity.
_PART_BEFORE = re.compile(
    r"(?:(?<![^\W_])\d\d?(?: ?[-–/⁄+x×:'] ?|[ _])|(?<!\d)\d[_/⁄p]|(?:^|[ (])[-−–])$", re.I
)
_PART_AFTER = re.compile(
    r"半|\d{1,2}$| ?\d[/⁄]\d| \d\d?$| с половиной"
    r"| (?:\w+ ){0,2}(?:half|mezzo|demie?|medio|meio|halb)\b",
    re.IGNORECASE,
)
_JOINED = re.compile(r"[ _]?|,? (?:and|et|und|y|e|en|и) |, ", re.IGNORECASE)
_BUSINESS = re.compile(
    r"[úu]teis|[úu]til\b|h[áa]biles|ouvr[ée]|ouvrables|lavorativi|business|working|trading days"
    r"|(?:arbeits|handels|werk|geschäfts)tag|営業日|\b(?:du|bd)\)",
    re.IGNORECASE,
)
_PLURALS = re.compile(r"\w+[se]|anni|mesi|giorni|(jahr|monat|tag|jar|maand|dag)en|лет", re.I)
_OVERNIGHT = re.compile(r"o/?n|overnight", re.IGNORECASE)
_OVERNIGHT_WORD = re.compile(r"\b(ON|(?i:o/n|overnight))\b|^(?i:on)$")
# Tomorrow-next, spot-next and spot-week, by the day on which they end, counted as ON and 1W are.
_MONEY_MARKET = {"TN": 2, "SN": 3, "SW": 7}
_YEARS_LETTER = re.compile(r"(\d\d?) ?[aA]")  # ans, anni, años; too slight inside a longer label
# The Federal Reserve's codes for constant-maturity yields and for fitted zero and par curves.
_YEARS_CODE = re.compile(r"(?:[DW]?GS|SVENY|SVENPY|THREEFY)(\d\d?)", re.IGNORECASE)


@lru_cache(maxsize=4096)
def read_tenor(label: str) -> float | None:
    """The maturity that a label states with its unit, once or several times over.

    `1Y6M` adds up. `1Y x 5Y`, `5Y5Y` and a range such as `1 to 3 years` are not one maturity.
    """
    if _OVERNIGHT.fullmatch(label):
        return 1 / 365
    if days := _MONEY_MARKET.get(label.replace("/", "")):
        return days / 365
    label = _with_decimals(label)
    if code := _YEARS_CODE.fullmatch(label) or _YEARS_LETTER.fullmatch(label):
        return float(code[1])
    if is_range(label) or re.search(r"(19|20)\d\d[年년]", label):
        return None
    stated: list[float] = []
    end, last_unit = -100, 0.0
    for match in _TENOR.finditer(label):
        unit, amount = years_in(match[2]) or 0.0, _amount(match[1])
        if (
            stated
            and amount * unit == stated[0]
            and re.search(r"[A-Z]\d_$", label[: match.start()])
        ):
            continue  # a code such as U2_5Y, which repeats what the words have said
        if _PART_BEFORE.search(label[: match.start()]) or _PART_AFTER.match(label, match.end()):
            return None
        if unit == MATURITY_UNITS["days"]:
            if _GROUPED.fullmatch(match[1]):  # days are whole, so the mark groups thousands
                if not amount % 1:
                    return None
                amount = round(1000 * amount)
            if _BUSINESS.search(label, match.end()):
                unit = MATURITY_UNITS["business_days"]
        is_joined = stated and _JOINED.fullmatch(label, end, match.start())
        if is_joined and unit < last_unit and amount * unit <= last_unit:
            stated[-1] += amount * unit
        elif match.start() - end <= 4:
            return None
        else:
            stated.append(amount * unit)
        end, last_unit = match.end(), unit
    return stated[0] if stated and max(stated) - min(stated) < 1e-9 else None


def _with_decimals(label: str) -> str:
    """Write 1 1/2 Y, 0_5Y and 1p5Y with a decimal point."""

    def decimal(match: re.Match[str]) -> str:
        return str(int(match[1] or 0) + int(match[2][0]) / int(match[2][2]))

    return _SPELT_POINT.sub(lambda m: f"{m[1] or m[2]}.", _FRACTION.sub(decimal, label))


def is_unread_maturity(label: str, stem: str) -> bool:
    """Whether a label that is not read has the form of a maturity, beside its curve's own words."""
    rest = label.replace(stem, "").strip(" -_")
    form = re.fullmatch(r"[mty]?[.,]?\d[\d.,_/⁄ -]*(?:\D*|\D+\d\d?)", rest, re.IGNORECASE)
    return bool(form) and not (states_maturity(label) or is_range(label) or "%" in label)


def is_range(label: str) -> bool:
    return _RANGE.search(_with_decimals(label)) is not None


def is_code(label: str) -> bool:
    """Whether the maturity is joined to letters, and so in doubt: OIS3D may be 3 months, daily."""
    return all(re.search("[A-Za-z]$", label[: m.start()]) for m in _TENOR.finditer(label))


def is_double_code(label: str) -> bool:
    """Whether a code has two lengths, as X10Y3M has: their sum, or the spread between two rates."""
    return is_code(label) and len(_TENOR.findall(label)) == 2


def without_maturity(label: str) -> str:
    """What a label shares with the other labels of its curve."""
    if label.replace("/", "") in _MONEY_MARKET or _YEARS_LETTER.fullmatch(label):
        return ""
    rest = _TENOR.sub("\0", _BUSINESS.sub("", _with_decimals(label)))
    rest = re.sub(f"\0(?:{_JOINED.pattern})\0|\0", " ", rest)
    rest = re.sub(r"\d+([.,]\d+)?", " ", _OVERNIGHT_WORD.sub(" ", rest))
    return " ".join(rest.split()).strip(" -–_.,:/")


def column_tenors(labels: Sequence[Sequence[str]]) -> list[float | None]:
    """The maturity of each column, from all of its labels. Words go before a code."""
    stating = [
        min((label for label in own if read_tenor(label) is not None), key=is_code, default="")
        if not any(map(is_range, own))
        else ""
        for own in labels
    ]
    tenors = [read_tenor(label) for label in stating]
    if not _lacks_point([label for label in stating if label]):
        return tenors
    is_certain = max(tenor or 0 for tenor in tenors) >= LONGEST_MATURITY
    return [tenor / 100 if tenor and is_certain else None for tenor in tenors]


def states_maturity(label: str) -> bool:
    return read_tenor(label) is not None or _bare_number(label) is not None


def read_maturities(
    labels: Sequence[Cell], headers: Sequence[str], unit: str | None, by_pattern: bool = True
) -> tuple[Floats, str]:
    """Maturities in years, and a remark on how labels with no unit were taken."""
    for label in labels:
        if not states_maturity(label.text):
            remedy = "write it as 6M, 10Y or a number of years"
            raise InputError(f"{label.text!r} is not a maturity", remedy, label.place)
    headers = [spaced(header) for header in headers]
    has_y = any(re.fullmatch(r"\d+ ?y(ıl)?", label.text, re.IGNORECASE) for label in labels)
    if has_y or any(header.lower().startswith("vade") for header in headers):
        for label in labels:
            if _YEARS_LETTER.fullmatch(label.text):  # In Turkish, A is for months.
                problem = f"{label.text!r} could be months or years"
                raise InputError(problem, "write it as 6M or 6Y", label.place)
    years, remark = _in_years(labels, headers, unit, by_pattern)
    if years.max() > LONGEST_MATURITY:
        label = labels[int(years.argmax())]
        raise InputError(
            f"the maturity {label.text!r} would be {years.max():g} years, which no curve has",
            "write it as 6M or 10Y, or give --maturity-unit if it has no unit",
            label.place,
        )
    return years, remark


def _in_years(
    labels: Sequence[Cell], headers: Sequence[str], unit: str | None, by_pattern: bool
) -> tuple[Floats, str]:
    years = np.array([read_tenor(label.text) for label in labels], dtype=float)
    if _lacks_point([label.text for label in labels]) and unit != "years":
        first = labels[0]
        if unit != "hundredths" and years.max() < LONGEST_MATURITY:
            problem = f"{first.text!r} could be {years[0]:g} or {years[0] / 100:g} years"
            remedy = "give --maturity-unit years or --maturity-unit hundredths"
            raise InputError(problem, remedy, first.place)
        return years / 100, f" ({first.text!r} taken as {years[0] / 100:g} years)"
    bare = [label for label, known in zip(labels, years, strict=True) if np.isnan(known)]
    if not bare:
        return years, ""
    numbers = np.array([_bare_number(label.text) for label in bare], dtype=float)
    # A remark in brackets may be a unit that is not known here, which no pattern may overrule.
    by_pattern = by_pattern and not any(re.search(r"[(\[]", header) for header in headers[:1])
    words = re.findall(r"[^\W\d_]+", headers[0]) if headers else []
    by_pattern = by_pattern and all(years_in(word) in (None, 1) for word in words)
    # Numbers that rise and fall may be months and then years.
    by_pattern = by_pattern and not (np.any(np.diff(numbers) > 0) and np.any(np.diff(numbers) < 0))
    source = (
        "as asked"
        if unit
        else "by the header or the title"
        if _unit_named(headers)
        else "by the pattern of the numbers"
    )
    unit = unit or _unit_named(headers) or (_unit_by_pattern(numbers) if by_pattern else None)
    if unit is None:
        raise InputError(
            f"the maturity {bare[-1].text!r} has no unit",
            "give --maturity-unit " + ", ".join(MATURITY_UNITS),
            bare[-1].place,
        )
    if unit.endswith("days") and any(label.text.isdecimal() for label in bare):
        is_grouped = [bool(_GROUPED.fullmatch(label.text)) for label in bare]
        numbers = np.where(is_grouped, np.round(1000 * numbers), numbers)
    elif unit.endswith("days") and numbers.max() < 30 and _GROUPED.fullmatch(bare[-1].text):
        problem = f"the mark in {bare[-1].text!r} days could group thousands"
        raise InputError(problem, "write the days with no mark", bare[-1].place)
    years[np.isnan(years)] = numbers * MATURITY_UNITS[unit]
    return (
        years,
        f" ({bare[-1].text!r} taken as {numbers[-1]:g} {unit.replace('_', ' ')}), {source}",
    )


def _lacks_point(labels: Sequence[str]) -> bool:
    """Whether the labels could be quarters of a year with the point left out: 025Y, 050Y, 1000Y."""
    found = [_TENOR.search(label) for label in labels]
    digits = [match[1] for match in found if match and years_in(match[2]) == 1]
    return (
        len(digits) == len(labels)
        and all(re.fullmatch(r"\d+(00|25|50|75)", number) for number in digits)
        and any(number != "100" for number in digits)
    )


def _unit_named(headers: Sequence[str]) -> str | None:
    """The unit in a header such as `Maturity (months)`. A bare `month` heads dates instead."""
    if headers and _BUSINESS.search(headers[0]):
        return "business_days"
    words = [word for header in headers for word in re.findall(r"[^\W\d_]{3,}", header)]
    words = [word for word in words if _PLURALS.fullmatch(word)]
    words += [word for header in headers for word in re.findall(r"\((\w{2,}|[^ -~])\)", header)]
    lengths = set(map(years_in, words))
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


def names_short_unit(texts: Sequence[str]) -> bool:
    """Whether some text names months, weeks or days, other than in a length such as `3 months`."""
    rest = (_TENOR.sub(" ", spaced(text)) for text in texts)
    words = {word for text in rest for word in re.findall(r"[^\W\d_]{2,}|^[DWMdwm]$", text)}
    return any(years_in(word) not in (None, 1) for word in words)


def is_maturity_word(word: str) -> bool:
    """Whether the word names the maturities or their unit, or joins two such words."""
    is_name = re.fullmatch(f"{MATURITY_NAMES}|in|en|em|to|of|[sen]|calendar|trading", word, re.I)
    return bool(is_name or years_in(word) or _BUSINESS.search(f"{word})"))


def without_lengths(text: str) -> str:
    return _TENOR.sub(" ", text)


def years_in(word: str) -> float | None:
    """The length of the unit of time that the word names."""
    return next((n for words, n in _UNITS.items() if re.fullmatch(words, word, re.I)), None)


def _bare_number(label: str) -> float | None:
    """The number in a label that has no unit, such as `r120` or `0.25`."""
    match = re.fullmatch(
        r"(?:(?:[rtyz]|zero|par|yield|rate|maturity)[_ ]?)?(\d*[.,]?\d+(?:e[-+]?\d\d?)?)",
        label,
        re.I,
    )
    return _amount(match[1]) if match else None


def _amount(text: str) -> float:
    return float(text.replace(",", "."))
