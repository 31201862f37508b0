"""Which of the conditions in a document bear on one link, and how surely."""

from bisect import bisect_left
from dataclasses import dataclass, field

from itoforge.derivations.documents import cues
from itoforge.derivations.documents.conditions import stated
from itoforge.derivations.documents.flow import Flow, Mention
from itoforge.derivations.documents.links import Link, is_time
from itoforge.derivations.documents.trees import free_names, label
from itoforge.derivations.documents.views import View
from itoforge.derivations.notation.syntax import Node, Relation

_RECENT = 60  # formulas that are searched for conditions, and
_STANDING = 20  # earlier ones in sentences such as "assume that …"
_MOST = 6  # rival readings of each kind


@dataclass
class Circumstances:
    """Conditions, the nearest first."""

    inequalities: list[Node] = field(default_factory=list)  # in its own sentence, or just before
    rivals: list[Node] = field(default_factory=list)  # the same, each to be tried first in turn
    distant: list[Node] = field(default_factory=list)  # inequalities from elsewhere
    attached: list[Node] = field(default_factory=list)  # equalities that plainly go with it
    near: list[Node] = field(default_factory=list)  # equalities that the text has just used
    possible: list[tuple[Node, int]] = field(default_factory=list)  # others, with their lines


class ConditionIndex:
    def __init__(self, flow: Flow) -> None:
        self._flow = flow
        self._stated: dict[tuple[int, View], list[Relation]] = {}
        self._standing = [
            m.index for m in flow.mentions if not m.is_lone and cues.STANDING.search(flow.before(m))
        ]

    def around(self, link: Link) -> Circumstances:
        found, claim, view = Circumstances(), link.mention, link.view
        names = {name for side in link.spelled_out for name in free_names(side)}
        known = (
            names | view.vocabulary.names | link.whole.definitions.keys() | {"t", "oo", "e", "pi"}
        )
        shown = free_names(link.spelled_out[1])
        anchor = view.setting.anchor
        for mention in self._candidates(link):
            is_after = mention.index > claim.index
            is_beside = mention.sentence == claim.sentence or is_after
            is_close = is_beside or (
                mention.paragraph == claim.paragraph and mention.sentence >= claim.sentence - 1
            )
            for condition in self._conditions(mention, view):
                own = free_names(condition)
                if (
                    not own
                    or not own <= known
                    or (
                        label(condition.operands[0]) in link.whole.definitions
                        and condition.operators == ("=",)
                    )
                ):
                    continue
                if condition.operators != ("=",):
                    is_relevant = bool(
                        own & (names | view.vocabulary.names | link.whole.definitions.keys())
                    )
                    is_assumed = condition in view.setting.assumptions
                    if not is_assumed and (is_relevant or not own <= {"t"}):
                        (found.inequalities if is_close and is_relevant else found.distant).append(
                            condition
                        )
                    continue
                is_start = any(map(view.vocabulary.is_start, own))
                is_standing = bool(cues.STANDING.search(self._flow.before(mention)))
                is_with_sde = anchor is not None and mention.sentence == anchor.sentence
                is_here = mention.part == claim.part and (
                    anchor is None or mention.index > anchor.index
                )
                # An author who uses an equality writes one of its symbols no more.
                is_used_up = not own <= shown
                if is_after or (is_with_sde and is_start) or (is_beside and is_start):
                    found.attached.append(condition)
                elif is_beside or (
                    is_used_up and mention.sentence >= claim.sentence - 1 and is_here
                ):
                    found.near.append(condition)
                elif any(map(is_time, own - view.vocabulary.names)):
                    continue
                elif is_start and is_standing and is_here and is_used_up:
                    found.near.append(condition)
                elif (is_standing and (is_start or is_used_up)) or (
                    is_used_up and (is_start or is_here or is_with_sde)
                ):
                    found.possible.append((condition, mention.place.line))
        found.rivals = found.inequalities[1:_MOST]
        found.near, found.possible = found.near[:_MOST], found.possible[: 2 * _MOST]
        found.distant = list(dict.fromkeys(found.distant))[: 2 * _MOST]
        return found

    def _candidates(self, link: Link) -> list[Mention]:
        """The formulas that follow on from the claim, then those before it, latest first."""
        flow, claim, anchor = self._flow, link.mention, link.view.setting.anchor
        following = []
        for mention in flow.mentions[claim.index + 1 : claim.index + 15]:
            words = flow.between(claim, mention)
            is_recalled = mention.sentence == claim.sentence + 1 and cues.BACKWARD.match(
                flow.before(mention)
            )
            is_own = mention.sentence == claim.sentence and (
                cues.ATTACHED.match(words) or cues.QUALIFYING.search(flow.before(mention))
            )
            if is_own or is_recalled:
                following.append(mention)
        cut = bisect_left(self._standing, claim.index)
        indices = {*range(max(claim.index - _RECENT, 0), claim.index)}
        if anchor is not None:
            with_sde = [m for m in flow.around(anchor) if abs(m.sentence - anchor.sentence) <= 1]
            indices = {i for i in indices if i > anchor.index} | {m.index for m in with_sde}
        indices |= {*self._standing[max(cut - _STANDING, 0) : cut]}
        earlier = [flow.mentions[i] for i in sorted(indices, reverse=True) if i < claim.index]
        return following + earlier

    def _conditions(self, mention: Mention, view: View) -> list[Relation]:
        if (mention.index, view) not in self._stated:
            is_read = not mention.fault
            self._stated[mention.index, view] = (
                stated(mention, view.vocabulary, self._flow) if is_read else []
            )
        return self._stated[mention.index, view]
