"""What a curve's labels say of its quotes, and which quotes are one curve in a file of several."""

import re
from collections.abc import Sequence
from itertools import combinations

from itoforge.calibration.reading.choices import Labels, has_words, list_some, plain_words
from itoforge.calibration.reading.tenors import is_double_code, read_tenor, without_maturity
from itoforge.files.errors import InputError, Place

_KIND_WORDS = {
    "zero": r"\b(zeros?|spot|zinsstruktur\w*|nullkupon\w*|sveny\d*|zc\d*|zc\d+yr?)\b",
    "par": r"\b(par|swaps?|cmt|constant maturity|[dw]?gs\d+(mo)?|svenpy\d*)\b",
    "discount": r"\b(discount factors?|df|diskontfaktor\w*)\b|^discount$",
    "forward": r"\b(forwards?|fwds?|terminzins\w*)\b",
}
_COMPOUNDING_WORDS = {
    "continuous": r"continuous(ly)?[- ]compound",
    "annual": r"(?<!semi)(?<!semi[- ])annual(ly)?[- ]compound",
    "semiannual": r"semi[- ]?annual(ly)?[- ]compound|(coupon|bond)[- ]equivalent",
    "quarterly": r"quarterly[- ]compound",
    "monthly": r"monthly[- ]compound",
}
_SPREAD = re.compile(r"\b(spreads?|minus|break-?even|term premi(um|a))\b", re.IGNORECASE)
_MOST_LABELS = 12


def kinds_named(texts: Sequence[str]) -> list[str]:
    """The kinds of quote that the texts name. A zero-coupon discount factor is no zero rate."""
    found: set[str] = set()
    for text in texts:
        words = re.sub(r"[-_.]", " ", text.lower())
        kinds = {kind for kind, pattern in _KIND_WORDS.items() if re.search(pattern, words)}
        is_derived = re.search(r"zero coupon (discount|forward)", words)
        found |= kinds - {"zero"} if is_derived else kinds
    return [kind for kind in _KIND_WORDS if kind in found]


def compounding_named(texts: Sequence[str]) -> str | None:
    text = "\n".join(texts).lower()
    found = [rule for rule, words in _COMPOUNDING_WORDS.items() if re.search(words, text)]
    return found[0] if len(found) == 1 else None


def one_curve(
    maturities: Sequence[str], labels: Labels, quotes: str | None, wanted: str | None, place: Place
) -> list[int]:
    """Choose the quotes of one curve, by their kind and by the name that `--column` gives.

    Each quote has the label that states its maturity, and a row of labels in a common order.
    """
    kinds = [kinds_named(own) for own in labels]
    everything = list(range(len(labels)))
    single = {without_maturity(label) for label in maturities if not is_double_code(label)}

    def is_spread(i: int) -> bool:
        is_alone = is_double_code(maturities[i]) and without_maturity(maturities[i]) not in single
        return is_alone or any(map(_SPREAD.search, labels[i]))

    usable = [i for i in everything if kinds[i] != ["forward"] and not is_spread(i)] or everything
    asked = [i for i in everything if wanted and has_words(wanted, labels[i])]
    if asked and not set(asked) & set(usable):
        problem = f"{wanted!r} names forward rates or spreads, and a curve is not built from them"
        raise InputError(problem, "leave out --column, or name other quotes", place)
    families = _families(usable, [read_tenor(label) or label for label in maturities], labels)
    if len(families) == 1:
        named = [i for i in usable if i in asked]
        return named if len(named) > 1 else usable
    chosen = list(families)
    if wanted is not None:
        chosen = (
            [name for name in chosen if plain_words(name) == plain_words(wanted)]
            or [name for name in chosen if any(wanted in labels[i] for i in families[name])]
            or [n for n in chosen if all(has_words(wanted, labels[i]) for i in families[n])]
        )
    if len(chosen) > 1 and quotes:
        chosen = [name for name in chosen if kinds[families[name][0]] == [quotes]] or chosen
    if len(chosen) == 1:
        return families[chosen[0]]
    shown = {name: families[name][0] for name in chosen or families}
    choices = [
        repr(name or maturities[first]) + "".join(f" ({kind})" for kind in kinds[first][:1])
        for name, first in shown.items()
    ]
    by_kind = quotes is None and len({tuple(kinds[first]) for first in shown.values()}) > 1
    raise InputError(
        f"there are {len(families)} curves for the day"
        + ("" if chosen else f", and none is named {wanted!r}"),
        f"give {'--quotes, or ' * by_kind}--column with one of {list_some(choices, 14)}",
        place,
    )


def _families(
    members: list[int], maturities: Sequence[float | str], labels: Labels
) -> dict[str, list[int]]:
    """Group the quotes by their labels, into the fewest curves in which no maturity comes twice."""

    def is_curve(group: list[int]) -> bool:
        return len({maturities[i] for i in group}) == len(group)

    if is_curve(members):
        return {"": members}
    stems = {i: [without_maturity(label) for label in labels[i]] for i in members}
    levels = [k for k in range(len(labels[0])) if len({stems[i][k] for i in members}) > 1]
    for count in (1, 2, 3):
        partitions = []
        for chosen in combinations(levels[:_MOST_LABELS], count):
            groups: dict[str, list[int]] = {}
            for i in members:
                groups.setdefault(" ".join(stems[i][k] for k in chosen).strip(), []).append(i)
            if all(map(is_curve, groups.values())) and len(groups) < len(members):
                partitions.append(groups)
        if partitions:
            return min(partitions, key=len)
    return {"": members}
