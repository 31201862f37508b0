"""Which quotes are one curve, in a file that may hold several."""

import re
from collections.abc import Sequence
from itertools import combinations

from itoforge.calibration.reading.choices import Labels, has_words, list_some, plain_words
from itoforge.calibration.reading.conventions import kinds_named, names_no_rate
from itoforge.calibration.reading.tenors import (
    is_double_code,
    read_tenor,
    states_maturity,
    without_maturity,
)
from itoforge.files.errors import InputError, Place

ALL = "all"  # for --column: the quotes are one curve, though their labels differ
_MOST_LABELS = 12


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
        return is_alone or names_no_rate(labels[i])

    usable = [i for i in everything if kinds[i] != ["forward"] and not is_spread(i)] or everything
    asked = [i for i in everything if wanted and has_words(wanted, labels[i])]
    if asked and not set(asked) & set(usable):
        problem = f"{wanted!r} names forward rates or spreads, and a curve is not built from them"
        raise InputError(problem, "leave out --column, or name other quotes", place)
    families = _families(usable, [read_tenor(label) or label for label in maturities], labels)
    may_join = len(families) == 1
    if may_join and wanted == ALL and not asked:
        return usable
    families = {
        f"{name} {stem}".strip(): group
        for name, members in families.items()
        for stem, group in _alike(members, maturities, labels).items()
    }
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
        f"give {'--quotes, or ' * by_kind}--column with one of {list_some(choices, 14)}"
        + (f", or --column {ALL} if they are one curve" if may_join else ""),
        place,
    )


def _alike(members: list[int], maturities: Sequence[str], labels: Labels) -> dict[str, list[int]]:
    """Group the quotes whose labels are the same but for the maturity.

    Other labels than the maturity's own count if they are words that recur, as no series' code is.
    """
    if not all(states_maturity(maturities[i]) for i in members):
        return {"": members}  # to be refused for that label
    levels = []
    for k in range(len(labels[0])):
        texts = [labels[i][k] for i in members]
        is_words = all(text and not re.search(r"\d", text) for text in texts)
        if is_words and 1 < len(set(map(plain_words, texts))) < len(texts):
            levels.append(k)
    stems = {i: without_maturity(maturities[i]) for i in members}
    differ = len(set(map(_letters, stems.values()))) > 1
    groups: dict[str, tuple[str, list[int]]] = {}
    for i in members:
        name = " ".join([stems[i] if differ else "", *(labels[i][k] for k in levels)]).strip()
        groups.setdefault(_letters(name), (name, []))[1].append(i)
    return dict(groups.values())


def _letters(text: str) -> str:
    return re.sub(r"\((e|s|en)\)|[\W_]", "", text.casefold())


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
