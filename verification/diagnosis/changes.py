"""The parts in which a repair differs from the printed formula, marked in text and in LaTeX."""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from itoforge.notation.syntax import Name, Node, Power, Product, Relation, Sum
from itoforge.notation.trees import factors_of, replaced, terms_of
from itoforge.notation.unparse import unparse
from itoforge.verification.typeset import Highlighted, typeset

_HOLE = "\0"


class Change(NamedTuple):
    """A changed node, by its path. With `with_operator`, the sign before it has changed too."""

    is_new: bool  # whether it is in the repair, or in the printed formula
    path: tuple[int, ...]
    with_operator: bool = False


def changes(old: Node, new: Node) -> list[Change]:
    """List the smallest parts of either tree that the other lacks."""
    return list(_between(old, new, (), ()))


def _between(old: Node, new: Node, at: tuple[int, ...], to: tuple[int, ...]) -> Iterator[Change]:
    if old == new:
        return
    if len(old.children) == len(new.children) > 0 and old.with_children(new.children) == new:
        for n, (a, b) in enumerate(zip(old.children, new.children, strict=True)):
            yield from _between(a, b, (*at, n), (*to, n))
    elif isinstance(old, Relation) and old.children == new.children:
        yield from (Change(False, (*at, 1), True), Change(True, (*to, 1), True))
    elif isinstance(new, Power) and new.operands[0] == old:
        yield from (Change(False, at), Change(True, to))
    else:
        yield from _in_operands(old, new, at, to)


def _in_operands(
    old: Node, new: Node, at: tuple[int, ...], to: tuple[int, ...]
) -> Iterator[Change]:
    """Match the terms of two trees, or else their factors. A tree may be its own only term."""
    for kind, listed in ((Sum, terms_of), (Product, factors_of)):
        before, after = listed(old), listed(new)
        is_shared = not {node for _, node in before}.isdisjoint(node for _, node in after)
        if not is_shared:
            continue
        olds = [(*at, n) if isinstance(old, kind) else at for n in range(len(before))]
        news = [(*to, n) if isinstance(new, kind) else to for n in range(len(after))]
        matcher: SequenceMatcher[tuple[str, Node]] = SequenceMatcher(None, before, after, False)
        for tag, i, i_end, j, j_end in matcher.get_opcodes():
            if i_end - i == j_end - j == 1 and before[i][0] == after[j][0]:
                yield from _between(before[i][1], after[j][1], olds[i], news[j])
            elif tag != "equal":
                yield from (Change(False, p, p != at and kind is Sum) for p in olds[i:i_end])
                yield from (Change(True, p, p != to and kind is Sum) for p in news[j:j_end])
        return
    yield from (Change(False, at), Change(True, to))


def spans(tree: Node, marked: Sequence[Change]) -> Iterator[tuple[int, int]]:
    """Yield where each change starts and ends in the tree's plain text."""
    text = unparse(tree)
    for change in marked:
        before, _, after = unparse(replaced(tree, change.path, Name(_HOLE))).partition(_HOLE)
        lead = before.rstrip()
        is_signed = change.with_operator and lead.endswith(tuple("+-<>="))
        start = len(lead.rstrip("+-<>=")) if is_signed else len(before)
        is_relation = is_signed and lead[-1] in "<>="
        yield start, len(lead) if is_relation else len(text) - len(after)


def highlighted(tree: Node, marked: Sequence[Change]) -> str:
    """Typeset a tree with its changes in colour."""
    for change in marked:
        node = tree
        for step in change.path:
            node = node.children[step]
        tree = replaced(tree, change.path, Highlighted((node,), change.with_operator))
    return typeset(tree)
