"""What a file's text says of its quotes: their kind, their compounding and their day count."""

import re
from collections.abc import Sequence

from itoforge.calibration.reading.numerals import spaced
from itoforge.calibration.reading.phrases import states
from itoforge.files.errors import InputError, Place

# In French "par" is "by", so the word counts only where English would have it.
_PAR = (
    r"\bpar\b(?! +[^\W\d])|\bpar +(yields?|rates?|curves?|coupons?|bonds?|real|nominal|and|or)\b"
    r"|^par (?!maturit|[eé]ch[eé]ance|an\b|ann[eé]e|mois|jour|dur[eé]e|pays|date|terme|l[ae]s?\b)"
)
_KIND_WORDS = {
    "zero": r"\b(z[eé]ros?|spot|cup[oó]n cero|zinsstruktur\w*|nullkupon\w*|sveny\d*|zc\d*"
    r"|zc\d+yr?)\b",
    "par": _PAR + r"|\b(swaps?|cmt|constant maturity|[dw]?gs\d+(mo)?|svenpy\d*)\b",
    "discount": r"\b(discount factors?|df|diskontfaktor\w*)\b|^discount$",
    "forward": r"\b(forwards?|fwds?|terminzins\w*|à terme)\b",
}
_PRICE = r"(?<!last )\b(prices?|prix|preise?|kurse?|precios?|prezz[oi])\b"
_NO_RATE = re.compile(
    r"(?<![^\W_])(spreads?|minus|break-?even|term premi(um|a)|changes?|chg|diff(erence)?|delta"
    r"|vol(atility|ume)?|std|stdev|errors?|residuals?|dv01|pv01|duration|convexity|veränderung"
    r"|variation|variación)(?![^\W_])",
    re.IGNORECASE,
)
_COMPOUND = (
    r"(?:compound\w*|\bcomp\b|\bcpd\b|\w*verzinsung|verzinst|capitali[sz]a\w+|compos[ée]e?s?\b"
    r"|composition continue|compuest\w+|compost[oa]\b|複利|复利|\beffe[ck]tiv\w*|\befe[c]?tiv\w*)"
)
_RULE_WORDS = {
    "continuous": r"continu\w*|\bcont\b|stetig\w*|連続|连续",
    "annual": r"(?<!semi)(?<!semi )(?<!half )"
    r"\b(?:ann?ual(?:ly)?|annuel\w*|yearly|jährlich\w*|ann)\b",
    "semiannual": r"semi ?annual(?:ly)?|\bsemi\b|half yearly|halbjährlich\w*|semestr\w+|半年",
    "quarterly": r"quarterly|vierteljährlich\w*|trimestr\w+",
    "monthly": r"monthly|monatlich\w*|mensu\w+",
    "simple": r"\bsimpl[ey]\b|\blinear\b",
}
# These say how a rate compounds with no other word beside them.
_RULES_ALONE = {
    "continuous": r"\bcontinuous(ly)?\b(?! (series|time|data))|\bstetige?\b|\bnacc\b",
    "annual": r"\b(naca|aer|apy)\b|annual equivalent",
    "semiannual": r"(coupon|bond) equivalent|\b(nacs|bey)\b",
    "quarterly": r"\bnacq\b",
    "monthly": r"\bnacm\b",
    "simple": r"\bsimple (interest|rates?|yields?)|\(simple\)|単利|单利",
}
_LAST_RULE_WORD = ".*(?:{})".format(
    "|".join([_COMPOUND, *_RULE_WORDS.values(), *_RULES_ALONE.values()])
)
_FREQUENCY = re.compile(
    r"\b(semi ?annual(ly)?|annual(ly)?|quarterly|simple|half yearly|actuari[ae]l\w*|s a(?=\))"
    r"|(halb|viertel)?jährlich\w*|annuel\w*|semestr\w+|trimestr\w+)\b"
)
_SHORT_PERIOD = re.compile(
    r"(%|per ?cent) ?(p\. ?[md]\b\.?|a\. ?[md]\b\.?|(per |a |/ ?)(month|day|week|quarter)\b)", re.I
)
_DAY_COUNT = re.compile(
    r"\b(act(ual)?|a|30e?|bus|bd|du) ?[/_-]? ?(360|252)\b|\b(base|basis) (360|252)\b"
    r"|\b360[- ]day year|discount basis|money[- ]market (basis|yield)|dias [úu]teis",
    re.IGNORECASE,
)


def kinds_named(texts: Sequence[str]) -> list[str]:
    """The kinds of quote that the texts name. A zero-coupon discount factor is no zero rate."""
    found: set[str] = set()
    for words in map(_words, texts):
        kinds = {kind for kind, pattern in _KIND_WORDS.items() if re.search(pattern, words)}
        if "zero" in kinds and re.search(_PRICE, words) and not re.search("rate|yield", words):
            kinds = kinds - {"zero", "par"} | {"discount"}
        is_derived = re.search(r"zero coupon (discount|forward)", words)
        found |= kinds - {"zero"} if is_derived else kinds
    return [kind for kind in _KIND_WORDS if kind in found]


def states_kind(texts: Sequence[str], kind: str) -> bool:
    """Whether a whole phrase of some text says that the quotes are of this kind."""
    pattern = _KIND_WORDS[kind] + (f"|{_PRICE}" if kind == "discount" else "")
    return any(states(text, pattern) for text in texts)


def names_no_rate(texts: Sequence[str]) -> bool:
    """Whether the texts name a spread, a change or another figure that stands beside rates."""
    return any(map(_NO_RATE.search, texts))


def settle_compounding(
    sources: Sequence[Sequence[str]], asked: str | None, default: str, place: Place
) -> tuple[str, str]:
    """The compounding and the evidence for it, from the first source of texts that speaks of it."""
    for texts in sources:
        said = {text: _rules_named(_words(text)) for text in map(spaced, texts)}
        rules = sorted(set().union(*said.values()))
        unclear = [t for t, own in said.items() if not own and re.search(_COMPOUND, _words(t))]
        unclear += [t for t, own in said.items() if own and not states(t, _LAST_RULE_WORD)]
        if asked and rules:
            others = " and ".join(rule for rule in rules if rule != asked)
            return asked, f", though the file says {others}" if others else ""
        if len(rules) == 1 and not unclear:
            text = next(text for text, own in said.items() if own)
            return rules[0], f", as the file says in {text[:80]!r}"
        if not asked and (rules or unclear):
            problem = f"the file speaks of {' and of '.join(rules)} compounding"
            if unclear:
                problem = f"{unclear[0][:80]!r} may state a compounding, which is not understood"
            remedy = "give --compounding " + ", ".join(_RULE_WORDS)
            raise InputError(problem, remedy, place)
    return asked or default, ""


def doubts(texts: Sequence[str], assumed: str | None) -> list[str]:
    """Warn of text that may state a convention other than the one taken.

    `assumed` is the compounding, if neither the file nor the user gave it.
    """
    found = []
    if basis := next(filter(None, map(_DAY_COUNT.search, texts)), None):
        found.append(
            f"warning: the file says {basis[0]!r}, and the rates are not converted: "
            "they are taken as yields for a whole year"
        )
    found += period_doubts(texts)
    said = (match[0] for text in texts for match in _FREQUENCY.finditer(_words(spaced(text))))
    if assumed and (word := next((w for w in said if assumed not in w.replace(" ", "")), None)):
        found.append(
            f"warning: the file says {word!r}, and {assumed} compounding is taken; "
            "give --compounding if that word is about the compounding"
        )
    return found


def period_doubts(texts: Sequence[str]) -> list[str]:
    """Warn of rates that are quoted for a month or a day."""
    found = next(filter(None, map(_SHORT_PERIOD.search, texts)), None)
    return (
        [f"warning: the file says {found[0]!r}, and rates are taken as a year's"] if found else []
    )


def without_conventions(text: str) -> str:
    """The text less the day counts and the rules of compounding, which have notes of their own."""
    words = _words(_DAY_COUNT.sub(" ", text))
    if not _rules_named(words):
        return words
    return re.sub("|".join([*_RULES_ALONE.values(), _COMPOUND, *_RULE_WORDS.values()]), " ", words)


def _rules_named(words: str) -> set[str]:
    between = r"[ :=(]*(?:(?:frequency|freq|is|on an?|rate)[ :=(]+)?"
    after, before = (
        {rule for rule, own in _RULE_WORDS.items() if re.search(form.format(own), words)}
        for form in (f"{_COMPOUND}{between}(?:{{}})", f"(?:{{}}) ?{_COMPOUND}")
    )
    alone = {rule for rule, own in _RULES_ALONE.items() if re.search(own, words)}
    return after | before | alone


def _words(text: str) -> str:
    return " ".join(re.sub(r"[-_.]", " ", text.lower()).split())
