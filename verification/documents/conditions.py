"""The simple conditions that a document states, such as `κ > 0` and `X(0) = μ`."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from itoforge.files.errors import InputError
from itoforge.notation.growth import Gauge
from itoforge.notation.latex.atoms import Atoms, split, values
from itoforge.notation.statements import Section
from itoforge.notation.syntax import Call, Differential, Name, Node, Relation
from itoforge.notation.translate import Translator
from itoforge.notation.trees import ZERO, label, relation
from itoforge.notation.vocabulary import BUILT_INS, Vocabulary
from itoforge.verification.documents import cues
from itoforge.verification.documents.flow import Flow, Mention
from itoforge.verification.documents.parsing import tree_of

_COMPARISONS = {r: r for r in ("=", "<", "<=", ">", ">=", "!=")} | {
    "→": "=",
    ":=": "=",
    "≡": "=",
    "=:": "=",
}
_SIGNS = {"positive": ">", "nonnegative": ">=", "negative": "<"}
_LISTED = r"(?:[ ,.]|§|\band\b)*"
_SIGN_AFTER = re.compile(rf"^{_LISTED}(?:are|is|be|being)(?: all| both| a| assumed| to be)* ")
_SIGN_BEFORE = re.compile(rf"(\S+) (?:real )?(?:constants?|parameters?|numbers?|reals?){_LISTED}$")


def stated(mention: Mention, vocabulary: Vocabulary, flow: Flow) -> list[Relation]:
    """What a formula says about constants, in comparisons of two sides; nothing if it says more."""
    members, relations = mention.statement.members, values(mention.statement.relations)
    if len(mention.statement.atoms) > 40 or len(members) > 4:
        return []
    if "→" in relations and "infty" in values(members[-1]):
        return []
    first = [tree_of(part, mention, vocabulary) for part in split(members[0], "sign", ",")]
    if not relations:
        sign = _worded_sign(mention, flow)
        return [relation(name, sign, ZERO) for name in first if sign and isinstance(name, Name)]
    if relations == ["∈"]:
        links = [
            link
            for name in first
            if name
            for link in _within(name, members[1], mention, vocabulary)
        ]
    else:
        sides = [first, *([tree_of(member, mention, vocabulary)] for member in members[1:])]
        links = [
            relation(left, _COMPARISONS[operator], right)
            for operator, (lefts, rights) in zip(relations, pairwise(sides), strict=True)
            for left in lefts
            for right in rights
            if left and right and operator in _COMPARISONS
        ]
    if not all(_is_constant(link, vocabulary) for link in links) or len(links) < len(relations):
        return []
    return [_start_first(link, vocabulary) for link in links]


def _start_first(link: Relation, vocabulary: Vocabulary) -> Relation:
    left, right = link.operands
    is_reversed = link.operators == ("=",) and vocabulary.is_start(label(right) or "t")
    return relation(right, "=", left) if is_reversed else link


def _is_constant(tree: Node, vocabulary: Vocabulary) -> bool:
    return not any(
        isinstance(node, Differential)
        or vocabulary.is_process(label(node))
        or (isinstance(node, Call) and node.function not in (*BUILT_INS, *vocabulary.functions))
        for node in tree.walk()
    )


def _within(
    name: Node, atoms: Atoms, mention: Mention, vocabulary: Vocabulary
) -> Iterator[Relation]:
    """The ends of `x ∈ (a, b]` or of `x ∈ ℝ_+`."""
    if values(atoms[:1]) == ["R"] and atoms[1:] and values(atoms[1].inner)[:1] == ["+"]:
        yield relation(name, ">=", ZERO)
    elif len(atoms) == 1 and atoms[0].is_("bracket", "()", "[]", "(]", "[)"):
        ends = split(atoms[0].inner, "sign", ",")
        for end, mark, operator in zip(ends, atoms[0].value, "><", strict=False):
            if (
                len(ends) == 2
                and "infty" not in values(end)
                and (bound := tree_of(end, mention, vocabulary))
            ):
                yield relation(name, operator + "=" * (mark in "[]"), bound)


def _worded_sign(mention: Mention, flow: Flow) -> str:
    """The sign in "where § and § are positive", or in "with positive constants § and §"."""
    after = flow.after(mention)
    if lead := _SIGN_AFTER.match(after):
        found = cues.SIGN.match(after, lead.end())
    else:
        before = _SIGN_BEFORE.search(flow.before(mention))
        found = cues.SIGN.fullmatch(before[1]) if before else None
    return _SIGNS[found["sign"].lower().split()[-1].replace("-", "")] if found else ""


def consistent(conditions: Iterable[Node], section: Section) -> tuple[Node, ...]:
    """Those of the conditions that can hold together with the model and the ones before them."""
    translator = Translator(section.vocabulary, section.definitions)
    gauge = Gauge(section.vocabulary.states, section.definitions)
    domain, kept = section.model.domain, []
    for node in dict.fromkeys(conditions):
        try:
            gauge.check(node)
            condition = translator.condition(node)
        except InputError:
            continue
        if not (narrower := domain.given(condition)).is_empty():
            domain = narrower
            kept.append(node)
    return tuple(kept)
