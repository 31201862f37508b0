"""Finding what `--column` names among labelled series, and listing them so that they differ."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import takewhile
from math import isclose

from itoforge.calibration.reading.dates import is_date
from itoforge.calibration.reading.tenors import (
    column_tenors,
    read_tenor,
    without_maturity,
)

Labels = Sequence[Sequence[str]]  # for each series, all that the file says about it, its name first
_LONGEST_NAME, _LONGEST_TITLE = 40, 60


def list_some(items: Sequence[str], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def plain_words(label: str) -> str:
    return " ".join(re.sub(r"[_/()\[\],]", " ", label.casefold()).split())


def has_words(wanted: str, labels: Sequence[str]) -> bool:
    """Whether a label holds the text as whole words, lest r1 be taken for r12."""
    return any(f" {plain_words(wanted)} " in f" {plain_words(label)} " for label in labels)


def matching(wanted: str, labels: Labels, positions: Sequence[int] = ()) -> list[int]:
    """The series that have this label, maturity or position, or else these words."""
    key, tenor, tenors = plain_words(wanted), read_tenor(wanted), column_tenors(labels)
    # `spot 5y` asks for more than a maturity, and must not be answered with a forward rate.
    words = plain_words(without_maturity(wanted)).split()

    def has_all(i: int, parts: Sequence[str]) -> bool:
        return all(has_words(part, labels[i]) for part in parts)

    def has_tenor(i: int) -> bool:
        return tenor is not None and isclose(tenors[i] or -1, tenor)

    is_bare_tenor = tenor is not None and not words
    tests: list[Callable[[int], bool]] = [
        lambda i: wanted in labels[i],
        lambda i: key in map(plain_words, labels[i]),
        lambda i: has_tenor(i) and has_all(i, words),
        lambda i: bool(positions) and wanted == str(positions[i]),
        # `3 year` is a part of `1 to 3 year`, and is not that column's maturity.
        lambda i: not wanted.isdigit() and not is_bare_tenor and has_words(wanted, labels[i]),
        lambda i: tenor is None and " " in key and has_all(i, key.split()),
    ]
    for test in tests:
        if found := list(filter(test, range(len(labels)))):
            return found
    return []


def titles_of(labels: Labels) -> list[str]:
    """For each series, the first label beside its name that no other has, or an empty text."""
    counts = Counter(label for own in labels for label in set(own))
    return [
        next((x for x in own if x != own[0] and counts[x] == 1 and _is_words(x)), "")
        for own in labels
    ]


def told_apart(labels: Labels, positions: Sequence[int] = ()) -> list[str]:
    """For each series, what `--column` may be to choose it, with its title if that says more."""
    names = [own[0] if own else "" for own in labels]
    whole = [" ".join(own) for own in labels]
    tenors, titles = column_tenors(labels), titles_of(labels)
    counts = Counter([*names, *tenors]), Counter(whole)
    by_place = zip(*map(str.split, names), strict=False)
    shared = " ".join(words[0] for words in takewhile(lambda w: len(set(w)) == 1, by_place))
    choices = []
    for i, (name, tenor, title) in enumerate(zip(names, tenors, titles, strict=True)):
        if name and counts[0][name] == 1 and (len(name) <= _LONGEST_NAME or not positions):
            choice = repr(name)
        elif whole[i] and counts[1][whole[i]] == 1 and len(whole[i]) <= _LONGEST_NAME:
            choice, title = repr(whole[i]), ""
        else:
            is_own = tenor and counts[0][tenor] == 1 and float(f"{tenor:g}") == tenor
            choice = f"{tenor:g}y" if is_own else str(positions[i]) if positions else repr(whole[i])
            title = title or name.removeprefix(shared).strip()
        if len(title) > _LONGEST_TITLE:
            title = title[: _LONGEST_TITLE // 3] + "…" + title[-2 * _LONGEST_TITLE // 3 :]
        choices.append(f"{choice} ({title})" if title else choice)
    return choices


def _is_words(label: str) -> bool:
    return bool(re.search(r"[^\W\d]", label)) and not is_date(label)


def first_and_last(count: int, shown: Callable[[int], str]) -> str:
    """The first three and the last two of some items, each shown by its position."""
    if count <= 5:
        return ", ".join(map(shown, range(count)))
    return ", ".join([*map(shown, range(3)), "…", shown(count - 2), shown(count - 1)])
