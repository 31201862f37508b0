"""Which of the conditions in a document bear on one link, and how surely."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from itoforge.notation.latex.atoms import values
from itoforge.notation.syntax import Node, Relation
from itoforge.notation.trees import calls, label
from itoforge.verification.documents import cues
from itoforge.verification.documents.conditions import stated
from itoforge.verification.documents.flow import Flow, Mention
from itoforge.verification.documents.links import Link, is_time
from itoforge.verification.documents.parsing import constants
from itoforge.verification.documents.views import View

_RECENT = 60  # formulas that are searched for conditions, and
_STANDING = 20  # earlier ones in sentences such as "assume that …"
_STRICT = {"<=": "<", ">=": ">"}
_MOST = 8  # conditions of each kind that are tried


@dataclass
class Circumstances:
    """Conditions, the nearest first."""

    inequalities: list[Node] = field(default_factory=list)  # in its own sentence, or just before
    distant: list[Node] = field(default_factory=list)  # inequalities from elsewhere
    attached: list[Node] = field(default_factory=list)  # equalities that go with it
    near: list[Node] = field(default_factory=list)  # equalities that it may plainly rely on
    possible: dict[Node, int] = field(default_factory=dict)  # other equalities, with their lines


@dataclass(frozen=True)
class _Position:
    """Where a condition stands, seen from a claim."""

    follows: bool  # it comes after the claim, as in "… for κ > 0"
    is_beside: bool  # in the same sentence
    is_recent: bool  # in that or the one before, in the same paragraph
    is_with_sde: bool
    is_in_part: bool  # since the last heading and the SDE
    is_lasting: bool  # since the SDE, and after no "if"
    is_standing: bool  # "assume that …", and not "if …"


class ConditionIndex:
    def __init__(self, flow: Flow) -> None:
        self._flow = flow
        self._stated: dict[tuple[int, View], list[Relation]] = {}
        self._standing = [
            m.index for m in flow.mentions if not m.is_lone and cues.STANDING.search(flow.before(m))
        ]

    def around(self, link: Link) -> Circumstances:
        found, vocabulary = Circumstances(), link.view.vocabulary
        known = link.names | vocabulary.names | vocabulary.functions | {*link.whole.definitions}
        for mention, follows in self._candidates(link):
            is_approach = values(mention.statement.relations) == ["→"]
            if is_approach and calls(link.whole.tree, ("limit",)):
                continue  # it is the limit's own, and no value
            for condition in self._conditions(mention, link.view):
                if not (own := constants(condition, vocabulary)) or not own <= known | {"t"}:
                    continue
                position = self._position(mention, follows, link)
                if condition.operators != ("=",):
                    _sort_inequality(condition, position, link, found)
                elif link.whole.definitions.keys().isdisjoint(map(label, condition.operands)):
                    _sort_equality(condition, position, link, found, mention.place.line)
        for kind in (found.inequalities, found.distant, found.attached, found.near):
            kind[:] = list(dict.fromkeys(kind))[:_MOST]
        found.possible = dict(list(found.possible.items())[: 2 * _MOST])
        return found

    def _position(self, mention: Mention, follows: bool, link: Link) -> _Position:
        claim, anchor, words = link.mention, link.view.setting.anchor, self._flow.before(mention)
        is_last = mention.sentence == claim.sentence - 1 and mention.paragraph == claim.paragraph
        return _Position(
            follows,
            is_beside=mention.sentence == claim.sentence and mention.index < claim.index,
            is_recent=mention.index < claim.index
            and (is_last or mention.sentence == claim.sentence),
            is_with_sde=anchor is not None and mention.sentence == anchor.sentence,
            is_in_part=mention.part == claim.part and mention.index > link.view.setting.start,
            is_lasting=mention.index > link.view.setting.start
            and not cues.CONDITIONAL.search(words),
            is_standing=bool(cues.STANDING.search(words)) and not cues.CONDITIONAL.search(words),
        )

    def _candidates(self, link: Link) -> Iterator[tuple[Mention, bool]]:
        """Formulas after the claim, each with whether it surely qualifies it; then those before."""
        flow, claim, anchor = self._flow, link.mention, link.view.setting.anchor
        is_direct = True  # until another claim comes between
        for mention in flow.mentions[claim.index + 1 : claim.index + 15]:
            words = flow.before(mention)
            if mention.sentence == claim.sentence + 1 and cues.BACKWARD.match(words):
                yield mention, True
            elif mention.sentence == claim.sentence and (
                cues.ATTACHED.match(flow.between(claim, mention)) or cues.QUALIFYING.search(words)
            ):
                is_condition = mention.is_lone or bool(self._conditions(mention, link.view))
                is_direct = is_direct and is_condition
                is_bound = any(c.operators != ("=",) for c in self._conditions(mention, link.view))
                yield mention, is_direct or is_bound
        indices = {*range(max(claim.index - _RECENT, link.view.setting.start, 0), claim.index)}
        if anchor is not None:
            indices |= {
                m.index for m in flow.around(anchor) if abs(m.sentence - anchor.sentence) < 2
            }
        cut = bisect_left(self._standing, claim.index)
        indices |= {*self._standing[max(cut - _STANDING, 0) : cut]}
        for index in sorted(indices, reverse=True):
            if index < claim.index:
                yield flow.mentions[index], False

    def _conditions(self, mention: Mention, view: View) -> list[Relation]:
        if (key := (mention.index, view)) not in self._stated:
            self._stated[key] = (
                [] if mention.fault else stated(mention, view.vocabulary, self._flow)
            )
        return self._stated[key]


def _is_on_times(condition: Relation, link: Link) -> bool:
    vocabulary = link.view.vocabulary
    own = constants(condition, vocabulary)
    return all(is_time(name) and not vocabulary.knows(name) for name in own)


def _sort_inequality(condition: Relation, at: _Position, link: Link, found: Circumstances) -> None:
    if condition in link.view.setting.assumptions:
        return
    if not _is_on_times(condition, link):
        # Beside an equality, a bound that can be met could force σ = 0 and make anything true.
        strict = replace(condition, operators=(_STRICT.get(sign := condition.operators[0], sign),))
        if at.follows or at.is_recent:
            found.inequalities.append(condition)
        else:
            found.distant.append(strict)
    # An order of times from elsewhere could leave a price or a forecast no room but T = t.
    elif at.follows or at.is_beside or (at.is_recent and not link.looks_ahead):
        found.inequalities.append(condition)


def _sort_equality(
    condition: Relation, at: _Position, link: Link, found: Circumstances, line: int
) -> None:
    vocabulary = link.view.vocabulary
    own = constants(condition, vocabulary)
    is_start = any(map(vocabulary.is_start, own))
    # An author who has used an equality writes one of its symbols no more.
    is_used_up = not own <= constants(link.spelled_out[1], vocabulary)
    if _is_on_times(condition, link):
        if is_used_up and (at.follows or at.is_beside):
            found.near.append(condition)
    elif at.follows or (is_start and (at.is_with_sde or at.is_beside)):
        found.attached.append(condition)
    elif is_used_up and (at.is_beside or (at.is_standing and at.is_in_part and is_start)):
        found.near.append(condition)
    elif (
        at.is_beside
        or (at.is_standing and (is_start or is_used_up))
        or (is_used_up and (is_start or at.is_lasting or at.is_in_part or at.is_with_sde))
    ):
        found.possible.setdefault(condition, line)
