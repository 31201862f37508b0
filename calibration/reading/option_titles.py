"""The text round a table of options: titles, footnotes and remarks.

A clause is obeyed if each of its words is understood. Otherwise it is passed over, but only if none
of its words could state a term, a unit or a convention.
"""

import re
from dataclasses import dataclass, field

from itoforge.calibration.reading.numerals import Cell, has_digit, unit_named_in
from itoforge.calibration.reading.option_words import (
    BASES,
    CURRENCY,
    KINDS,
    QUOTES,
    TIMES,
    UNITS,
    currencies_in,
    read_payments,
    words_of,
)
from itoforge.calibration.reading.tenors import years_in
from itoforge.files.errors import InputError

_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)\.?"
)
_DATE = re.compile(
    rf"\b(\d{{4}}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{{4}}"
    rf"|(\d\d?[ -])?{_MONTH}[ -](\d\d?,? )?(19|20)\d\d"
    rf"|{_MONTH} \d\d?$|^(19|20)\d\d$)(?!\d)([ T]\d\d:\d\d(:\d\d)?)?",
    re.IGNORECASE,
)
_FILLER = re.compile(
    r"the|of|for|on|as|at|and|by|in|is|are|all|x|#|-|market|mid|implied|quote[sd]?|data|matrix"
    r"|surface|grid|table|options?|european|vanilla|swap|interest|close|closing|date|notes?|units?"
    rf"|values|annualised|sofr|euribor|libor|sonia|estr|ois|equity|stock|{CURRENCY}"
)
_SCHEDULE = re.compile(
    r"(?:(?:payment |fixed leg )?frequency|fixed leg|payments):? (.+)|(.+) (?:payments|fixed leg)",
    re.IGNORECASE,
)
# Words of contracts and of scales that the grammar has no meaning for.
_CONVENTION = re.compile(
    r"(bermud|americ|amerik|asian|barrier|digital|binary|collar|strangle|caplet|floorlet|shift"
    r"|displac|offset|spread|moneyness|relative|forward|fwd|deferred|upfront|running|cash|settle"
    r"|notional|nominal|amorti|annual|semi|quarter|qtr|month|week|daily|yearly|freq|reset|coupon"
    r"|hundred|thousand|million|mille|permil|cent(s|imes)?$|tick|pip|point|scale|multipl|divid"
    r"|fraction|varian|delta|compound|arrear|act$|business|trading|receiv|empf|zahler|payeur|recev"
    r"|pr[aäe]mi|preis|prix|prime|preci|prezz|volatil|laufzeit|einheit|unit|change|start|cms"
    r"|callable|cancel|knock|quanto|midcurve|inflation|gauss|annu[ae]l|anual|trimes|semes|viertel"
    r"|ja?e?hrlich|monat|mensu|plancher|plafond|ausueb|exerci|spot|dividend|(un)?discount|effective).*"
    r"|norm|sblk|fp|yoy|paid"
    r"|atm|otm|itm|pay|pays|rec|rcv|fixed|nvol|bpvol|bpd|bppd|dbp|strd|strad|stdl|rr|bf|ln|sln|[‰‱×÷+]"
)
_A_YEAR = re.compile(
    r"\bannuali[sz]ed\b|\bp\. ?a\b\.?|\bper annum\b"
    r"|(?:(?<=bp)|(?<=bps)|(?<=%)) ?(/|per) ?(yr|year)\b",
    re.IGNORECASE,
)
MONEYNESS = re.compile(r"\b[KX] ?/ ?[SF]0?\b|\b[SF] ?/ ?[KX]\b", re.IGNORECASE)
_TIME_LETTER = re.compile(r"[(\[][dwmy][)\]]", re.IGNORECASE)
_SUBJECTS = (*QUOTES, *TIMES, "strike")


@dataclass
class Statements:
    """What the titles say of all options. Under "" is a unit that names no term."""

    units: dict[str, str] = field(default_factory=dict)
    years: dict[str, float] = field(default_factory=dict)
    bases: set[str] = field(default_factory=set)
    kinds: set[str] = field(default_factory=set)
    subjects: set[str] = field(default_factory=set)
    frequency: float | None = None
    is_atm: bool = False
    is_annualised: bool = False
    currencies: set[str] = field(default_factory=set, compare=False)
    names: list[str] = field(default_factory=list, compare=False)
    spots: list[Cell] = field(default_factory=list, compare=False)
    unread: list[str] = field(default_factory=list, compare=False)
    remarks: list[str] = field(default_factory=list, compare=False)  # as warnings

    def read(self, cell: Cell) -> bool:
        """Take in a title, and say whether all of it was understood."""
        self.currencies |= currencies_in(cell.text)
        if sign := MONEYNESS.search(cell.text) or _TIME_LETTER.search(cell.text):
            raise _not_understood(cell, sign[0])
        text = _A_YEAR.sub(" annualised ", _DATE.sub(" ", cell.text))
        clauses = re.split(r"[;,]|\. ", text)
        return all([self._clause(clause.strip(), cell) for clause in clauses])  # noqa: C419

    def _clause(self, clause: str, cell: Cell) -> bool:
        schedule = _SCHEDULE.fullmatch(clause)
        if schedule and (payments := read_payments(schedule[1] or schedule[2])):
            if self.frequency not in (None, payments):
                raise _not_understood(cell, clause)
            self.frequency = payments
            return True
        words = words_of(clause)
        self.is_annualised |= "annualised" in words
        meant = [word for word in words if not _FILLER.fullmatch(word)]
        known = (*_SUBJECTS, *UNITS, *BASES, *KINDS, "atm")
        # A title may begin with the underlying's symbol, as `SPX implied vols` does.
        symbol = re.match(r"[A-Z]{2,6}\d{0,3}\b", clause)
        if symbol and meant[1:] and meant[0] == symbol[0].lower() and not telling_word(meant[0]):
            self.names.append(symbol[0])
            meant = meant[1:]
        if not all(word in known or (len(word) > 1 and years_in(word)) for word in meant):
            # After `in` or `per` may come a unit that no list has.
            doubts = (
                w for w in words if w in ("in", "en", "per") or has_digit(w) or not w.isascii()
            )
            if word := telling_word(clause) or next(doubts, None):
                raise _not_understood(cell, word)
            if not re.match(r"\W*(source|copyright)", cell.text, re.IGNORECASE):
                self.unread.append(clause)
            return False
        waiting: list[str] = []
        for i, word in enumerate(meant):
            if word in _SUBJECTS:
                waiting.append(word)
                self.subjects.add(word)
            elif word in BASES:
                self.bases.add(BASES[word])
            elif word in KINDS:
                self.kinds.add(KINDS[word])
            elif word == "atm":
                self.is_atm = True
            elif not waiting and {"strike", *TIMES} & {*meant[i:]} and not {*QUOTES} & {*meant[i:]}:
                raise _not_understood(cell, word)  # as in `percent strikes`
            elif self._unit(word, waiting, "and" in words and "by" not in words):
                waiting = []
            else:
                raise _not_understood(cell, word)
        return True

    def _unit(self, word: str, waiting: list[str], is_list: bool) -> bool:
        """Give a unit to the terms before it, unless it is unclear which of them it is for."""
        length = years_in(word)
        terms = [term for term in waiting if (term in TIMES) == bool(length)]
        if len(terms) > 1 and not is_list and length != 1:
            return False
        if length:
            return bool(terms) and all(self.years.setdefault(t, length) == length for t in terms)
        return all(self.units.setdefault(t, UNITS[word]) == UNITS[word] for t in terms or [""])


def unknown_words(text: str) -> set[str]:
    """The words of a text other than dates and those that are known to change no price."""
    return {word for word in words_of(without_dates(text)) if not _FILLER.fullmatch(word)}


def without_dates(text: str) -> str:
    return _DATE.sub(" ", text)


def telling_word(text: str, known: frozenset[str] = frozenset()) -> str | None:
    """The first word of free text, not among those `known`, that could bear on a price."""
    for word in words_of(re.sub(r"(?<=\d[ymYM]) ?[xX]? ?(?=\d)", " ", text)):
        unit = re.fullmatch(r"(?:.*\d)?(\D+)", word)
        is_time = unit and len(word) > 1 and years_in(unit[1])
        is_rate = unit_named_in([word]) or (unit and unit[1] in (*UNITS, "bps"))
        is_term = word in (*_SUBJECTS, *BASES, *KINDS) or _CONVENTION.fullmatch(word)
        if word not in known and (is_time or is_rate or is_term or re.search(r"x\d", word)):
            return word
    return None


def _not_understood(cell: Cell, word: str) -> InputError:
    return InputError(
        f"the text {cell.text[:80]!r} is not understood, and {word!r} could state a term or a unit",
        "say it in the headers, as in `price (bp)` or `expiry (months)`, and remove this text",
        cell.place,
    )
