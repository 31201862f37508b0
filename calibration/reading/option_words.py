"""The grammar of the labels and cells in a file of options. A text is read whole or not at all."""

import re
from dataclasses import dataclass
from functools import lru_cache

from itoforge.calibration.reading.tenors import years_in

QUOTES = ("price", "volatility")
TIMES = ("expiry", "maturity", "tenor")
UNITS = {"percent": "percent", "bp": "bp", "decimal": "decimal", "decimals": "decimal"}
BASES = {"normal": "normal", "bachelier": "normal", "black": "black", "lognormal": "black"}
CURRENCY = r"[$€£¥]|usd|eur|gbp|jpy|chf|cad|aud|nzd|sek|nok|dkk|cny|hkd|sgd"
# The words for a kind of option, and those that may stand beside them and add nothing.
KINDS = {
    word: kind
    for kind in ("cap", "floor", "payer", "receiver", "swaption", "call", "put", "straddle")
    for word in (kind, kind + "s")
}
_SHORT_KINDS = {"pay": "payer", "rec": "receiver", "receive": "receiver", "c": "call", "p": "put"}
_PLAIN = ("european", "vanilla", "option")

_PHRASES = {
    r"%|\b(per ?cent(age)?|pct)\b": " percent ",
    r"\b(bps|basis points?)\b": " bp ",
    r"\b(percent|bp) of (the )?notional\b": r"\1",
    r"\blog normal\b|\bblack (scholes|76)\b": "black",
    r"\bat the money\b|\batmf\b": "atm",
    r"\b(vols?|volatilities|ivs?|ivol)\b": "volatility",
    r"\b(prices|premi(um|ums|a))\b": "price",
    r"\b(expiries|expirations?)\b": "expiry",
    r"\bmaturities\b": "maturity",
    r"\b(tenor|strike)s\b": r"\1",
}
# The headers of each term, less any unit. The last three change no price: a `constant` must be the
# same for all options, a `remark` is text that is searched for terms, and a `statistic` a number.
_HEADERS = {
    "kind": r"(option |instrument |product )?(kind|type)|instrument|product|pay(er)? rec(eiver)?"
    r"|direction|side|(exercise )?style|exercise( type)?|call put|put call|c ?p( flag)?|right",
    "expiry": r"(option |time to )?expiry( date)?|(forward )?start|option (tenor|term)",
    "maturity": r"(final |time to )?maturity|end|ttm",
    "tenor": r"(swap |underlying )?(tenor|length)|swap term",
    "strike": r"(absolute )?strike( rate| price| level)?|k|(fixed|exercise) rate|exercise price",
    "frequency": r"((payment|pay|coupon|fixed) )?freq(uency)?( per)?|payments (a|per)",
    "price": r"(market |mid |option )?price( mid)?",
    "volatility": r"((implied|market|mid|atm) )*volatility( mid)?",
    "notional": r"notional|nominal|principal",
    "offset": r"(strike )?(offset|spread)",
    "constant": r"((trade|quote|valuation) )?date|as ?of( date)?|currency|ccy|underlying|weight",
    "remark": r"#|no|nr|id|\w+ id|row|index|unnamed 0|name|label|ticker|symbol|source|desk|book"
    r"|trader|broker|dealer|counterparty|comments?|notes?|remarks?|description",
    "statistic": r"(bid|ask)( price| volatility| size)?|volume|open interest|vega|gamma",
}
_PAYMENTS = {"a|annual(ly)?|y|yearly": 1, "s|sa|semi([- ]?annual(ly)?)?|half[- ]?yearly": 2}
_PAYMENTS |= {"q|quarterly|qtrly": 4, "m|monthly": 12}
_LENGTH = re.compile(r"(\d+(?:[.,]\d+)?)[- ]?([^\W\d_]+)(?: ?(\d+) ?([^\W\d_]+))?")
THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}(?!\d)")


@dataclass(frozen=True)
class Label:
    """What a header says. `term` is empty if it holds only units."""

    text: str = ""
    term: str = ""
    unit: str = ""  # of rates: percent, bp or decimal
    years: float | None = None  # the length of its unit of time
    basis: str = ""  # of a volatility: normal or black
    kinds: frozenset[str] = frozenset()

    def says(self, word: str) -> bool:
        return word in words_of(self.text)


@lru_cache(maxsize=1024)
def words_of(text: str) -> tuple[str, ...]:
    """Split a text into words in one spelling, and signs. Only punctuation is dropped."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_|(?<=\w)-(?=[^\W\d])", " ", text).lower()
    for phrase, word in _PHRASES.items():
        text = re.sub(phrase, word, " ".join(text.split()))
    return tuple(re.findall(r"\w+|[^\w\s()\[\],.:;/\\'\"–—]", text))


def currencies_in(text: str) -> set[str]:
    signs = {"$": "usd", "€": "eur", "£": "gbp", "¥": "jpy"}
    return {signs.get(word, word) for word in words_of(text) if re.fullmatch(CURRENCY, word)}


def read_label(text: str) -> Label | None:
    """Read a header, or return None unless each word has a meaning that suits its term."""
    words = words_of(text)
    if re.fullmatch(_HEADERS["kind"], " ".join(words)):
        return Label(text, "kind")
    units = {UNITS[word] for word in words if word in UNITS}
    lengths = {length for word in words if (length := years_in(word))}
    bases = {BASES[word] for word in words if word in BASES}
    kinds = frozenset(KINDS[word] for word in words if word in KINDS)
    name = " ".join(
        word
        for word in words
        if not (word in (*UNITS, *BASES, *KINDS, "in") or years_in(word))
        and not re.fullmatch(CURRENCY, word)
    )
    term = next((term for term, names in _HEADERS.items() if re.fullmatch(names, name)), "")
    if (name and not term) or max(
        len(units), len(lengths), len(bases), len(kinds - {"swaption"})
    ) > 1:
        return None
    is_annual = term == "volatility" and lengths == {1}
    if (
        (units and term not in ("", "strike", "offset", "statistic", *QUOTES))
        or (lengths and term not in ("", "frequency", *TIMES) and not is_annual)
        or (bases and term not in ("volatility", "statistic"))
        or (kinds and term not in ("strike", *TIMES, *QUOTES))
        or (not term and not units and not lengths)
    ):
        return None
    return Label(
        text,
        term,
        min(units, default=""),
        min(lengths, default=None),
        min(bases, default=""),
        kinds,
    )


def read_kinds(text: str) -> set[str] | None:
    """The kinds that a cell names, as `receiver swaption` names two."""
    words = [word for word in words_of(text) if word not in _PLAIN]
    known = KINDS | _SHORT_KINDS
    return {known[word] for word in words} if known.keys() >= set(words) else None


def read_length(text: str) -> float | None:
    """The years in a cell such as `6M`, `1.5 years` or `1Y6M`."""
    if not (match := _LENGTH.fullmatch(text)) or not (unit := years_in(match[2])):
        return None
    if unit < 1 and THOUSANDS.match(text):
        return None
    years = float(match[1].replace(",", ".")) * unit
    if match[3] is None:
        return years
    smaller = years_in(match[4])
    return years + int(match[3]) * smaller if smaller and smaller < unit else None


def read_payments(text: str) -> float | None:
    """The payments a year in a cell such as `6M` or `annual`."""
    if period := read_length(text):
        return round(1 / period, 9)
    return next((n for words, n in _PAYMENTS.items() if re.fullmatch(words, text, re.I)), None)
