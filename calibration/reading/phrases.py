"""Whether a heading or a title states a convention, or only holds one of its words."""

import re

_KNOWN = re.compile(
    r"\d+|%|z[eé]ros?|spot|par|swaps?|discount|factors?|df|zc|forwards?|fwds?|coupons?|bonds?|cmt"
    r"|rates?|yields?|curves?|interest|instantaneous|mid|quotes?|values?|data|prices?|taux|tasas?"
    r"|zins\w*|rendite\w*|nominal|real|equivalent|constant|maturit(y|ies)|term|structure"
    r"|per|cent|percent(age)?|pct|bps?|basis|points?|decimals?|annum|year|p|a|pa|in|form|fractions?|units?"
    r"|continuous(ly)?|cont|semi|(semi)?annual(ly|i[sz]ed)?|quarterly|monthly|weekly|daily|simple"
    r"|comp|compound(ed|ing)|act|actual|usd|eur|gbp|jpy|chf|cad|aud|nzd|ois|sofr"
)
_BESIDE_RATES = re.compile(
    r"spreads?|changes?|chg|diff(erence)?|delta|vol(atility|ume)?|std|stdev|errors?|residuals?"
    r"|dv01|pv01|duration|convexity|veränderung|variation|variación"
)
_FILLER = re.compile(r"%|bps?|in|percent|pct|daily|1d|day|z|modified|mod|years?")
_QUALIFIER = re.compile(
    r"\b(not(?! seasonally)|non|never|nicht|pas|no|without|except|unless|rather|instead|if"
    r"|convert\w*|multipl\w+|divid\w+|times|round\w*|formerly|previously|until|before|derived"
    r"|bootstrapped|input)\b|n't",
    re.IGNORECASE,
)
_PHRASE_END = re.compile(r"[,;:()\[\]/|]|\. | [-–—] ")
_COMPLEMENT = re.compile(
    r"\b(of|for|on|at|as|by|from|in|with|and|de|des|du|der|für|am|vs"
    r"|over(?= the (last|past))|par(?= (dur|éch|matur)))\b.*"
)
_MATURITY_UNIT = re.compile(
    r"(?:\b(?:maturit\w+|tenors?|terms?|\w*laufzeit\w*|plazos?|prazos?|échéances?)[ ,:(]+"
    r"(?:(?:are|is) )?(?:(?:in|en|em) )?|^(?:in )?|[(,] ?in |\()"
    r"((?:business |trading |working )?[^\W\d]+)(?= ?(?:[,;:.)]|$))",
    re.IGNORECASE,
)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+|%", text.lower())


def is_rate_heading(text: str) -> bool:
    """Whether every word of a heading is one for a rate, its kind, its unit or its compounding."""
    words = _words(text)
    is_amount = words[:1] == ["par"] and words[1:2] in (["value"], ["values"])
    return bool(words) and not is_amount and all(map(_KNOWN.fullmatch, words))


def is_statistic_heading(text: str) -> bool:
    """Whether a whole heading names a figure that stands beside rates, as `Change (bp)` does."""
    words = [word for word in _words(text) if not _FILLER.fullmatch(word)]
    if (
        not words
        or not _BESIDE_RATES.fullmatch(words[-1])
        or re.search(r"[+&(] ?spread", text, re.I)
    ):
        return False
    return all(_BESIDE_RATES.fullmatch(word) or _KNOWN.fullmatch(word) for word in words)


def is_qualified(text: str) -> bool:
    """Whether the text denies, limits or converts something, so that its words prove nothing."""
    return _QUALIFIER.search(text) is not None


def states(text: str, keyword: str) -> bool:
    """Whether the pattern ends a phrase, but for words about rates, and nothing qualifies it.

    `UK spot curve` states a kind of quote, and `swaps, spot start` does not.
    """
    if is_qualified(text):
        return False
    for phrase in _PHRASE_END.split(text.lower()):
        phrase = " ".join(re.sub(r"[-_.]", " ", phrase).split())
        if found := re.search(keyword, phrase, re.IGNORECASE):
            rest = re.sub(r"^\w*", "", phrase[found.end() - 1 :])
            if all(map(_KNOWN.fullmatch, _words(_COMPLEMENT.sub("", rest)))):
                return True
    return False


def names_several_figures(text: str) -> bool:
    """Whether a title speaks of more than the rates, so that its unit may be another column's."""
    return any(_BESIDE_RATES.fullmatch(word) or word == "and" for word in _words(text))


def maturity_units(title: str) -> list[str]:
    """The words of a title that stand where the maturities' unit would: `maturity in months`."""
    return [match[1] for match in _MATURITY_UNIT.finditer(title)]
