"""The smallest edit of a refuted relation that is then proved.

Edits are sifted in a sketch, the survivors screened at a few exact points, and the rest judged.
Every limit on the search is a count, so the result does not depend on the machine's speed.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

from itoforge.notation.statements import Claim, Section
from itoforge.notation.syntax import Name, Node, Number, Relation
from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.diagnosis.admissible import (
    degeneracies,
    in_quantity,
    narrows,
    outside_subject,
)
from itoforge.verification.diagnosis.edits import Edit, edits, insertions
from itoforge.verification.diagnosis.leaves import Leaves
from itoforge.verification.diagnosis.parts import Part, missing_parts, quantities, replacements
from itoforge.verification.diagnosis.sites import Site, definition_of, rewritten, sites
from itoforge.verification.diagnosis.sketch import Sketch
from itoforge.verification.diagnosis.variants import verdict_on
from itoforge.verification.judge import screen
from itoforge.verification.language.cases import over_cases
from itoforge.verification.language.statements import Link

_MOST_SITES = 400
_MOST_SCREENED = 12  # of the edits that pass in the sketch
_MOST_UNSEEN = 30  # edits that the sketch cannot tell apart, and that are screened one by one
_MOST_ON_SUBJECT = 6
_MOST_SIGNS_IN_SUBJECT = 2
_MOST_JUDGED = 4
_MOST_FIRST_OF_TWO = 40
_ON_SUBJECT = 1.5  # the extra cost of an edit on the side that a claim is about
_IN_ABBREVIATION = 0.05
_SMALL_INSERTION = 4.1  # the cost up to which an insertion is preferred to two edits
_TURNED = {"<": ("<=", ">", ">="), ">": (">=", "<", "<="), "<=": (">=",), ">=": ("<=",)}


@dataclass(frozen=True)
class Repair:
    """The section and the claim after the edits, and what kind of slip each edit undoes."""

    section: Section
    claim: Claim
    made: tuple[tuple[Site, Edit], ...]

    @property
    def trees(self) -> list[Node]:
        """The statement, and the body of each abbreviation."""
        return [self.claim.statement, *(d.body for d in self.section.definitions if d.body)]

    def then(self, site: Site, edit: Edit) -> "Repair":
        section, claim = rewritten(self.section, self.claim, site, edit.node)
        return Repair(section, claim, (*self.made, (site, edit)))


class Search:
    """The search for a repair of one relation. With `keep_left`, the left side is not edited."""

    def __init__(self, section: Section, claim: Claim, keep_left: bool) -> None:
        self._start = Repair(section, claim, ())
        self._keep_left, self._judged = keep_left, 0
        self._sites = sites(section, claim.statement)[:_MOST_SITES]
        named = ((s.node.name, s.bound) for s in self._sites if isinstance(s.node, Name))
        used = [name for name, bound in named if name not in bound]
        own = [str(p) for p in section.model.parameters]
        self._names = [n for n in dict.fromkeys([*used, "t", *own]) if n not in ("e", "oo")]
        self._subject = 0
        self._link: Link | None = None
        self._sketch: Sketch | None = None
        for _, found in islice(over_cases(section, claim, self._sketched), 6):
            if found is True:
                break

    def _sketched(self, chain: list[Link]) -> bool:
        """Sketch the relation in one case of its domain, and say whether to look no further."""
        link, statement = chain[0], self._start.claim.statement
        self._subject = int(len(link.sides) == 2 and link.subject is link.sides[1])
        if link.subject is None and statement.children[1:]:
            self._subject = int(isinstance(statement.children[0], Number))
        if not (isinstance(statement, Relation) and statement.operators[0] in "=~" and link.sides):
            return True
        sketch = Sketch(self._start.section, statement, Leaves(link, self._names))
        if sketch.fails:
            self._link, self._sketch = link, sketch
        return sketch.fails

    def best(self) -> Repair | None:
        """Return the first repair that is proved, trying the smallest slips first."""
        statement = self._start.claim.statement
        if isinstance(statement, Relation) and statement.operators[0] in _TURNED:
            return self._first_proved(self._of_inequality(statement), _MOST_UNSEEN)
        if self._sketch is None or self._link is None:
            return self._first_proved(self._unseen(self._sites), _MOST_UNSEEN)
        sketch, hidden = self._sketch, self._hidden(self._sketch)
        said = [site for site in hidden if site.side != self._subject]
        found = self._first_proved(self._passing(self._start, sketch), _MOST_SCREENED)
        if found := found or self._first_proved(self._unseen(said), _MOST_UNSEEN):
            return found
        parts = missing_parts(self._link, self._names, self._sites)
        inserted = list(self._passing(self._start, sketch, parts))
        small = [each for each in inserted if each.made[0][1].cost <= _SMALL_INSERTION]
        about = [site for site in hidden if site.side == self._subject]
        found = self._first_proved(small, _MOST_SCREENED)
        found = found or self._first_proved(self._unseen(about), _MOST_ON_SUBJECT)
        if found or self._is_slip_in(about):
            return found
        return (
            self._by_two_edits(sketch)
            or self._first_proved((each for each in inserted if each not in small), _MOST_SCREENED)
            or self._first_proved(self._replacing(self._link), _MOST_JUDGED)
        )

    def _is_slip_in(self, subject: Sequence[Site]) -> bool:
        """Say whether one sign inside the subject is the slip. A long repair would then mislead."""
        pairs = ((site, edit) for site in subject if not site.owner for edit in edits(site, ()))
        signs = (pair for pair in pairs if pair[1].kind == "a wrong sign")
        first = islice(sorted(signs, key=lambda pair: pair[1].cost), _MOST_SIGNS_IN_SUBJECT)
        return any(_survives(self._start.then(*pair)) for pair in first)

    def _replacing(self, link: Link) -> Iterator[Repair]:
        for site, node in replacements(link, self._allowed(self._sites)):
            yield self._start.then(site, Edit(0, "a wrong expression", node))

    def _by_two_edits(self, unedited: Sketch) -> Repair | None:
        """Find a repair of two small slips at once, such as a sign and a number."""
        seen = [site for site in self._sites if id(site.node) in unedited.seen]
        for first in islice(self._unseen(seen, with_names=False), _MOST_FIRST_OF_TWO):
            assert isinstance(first.claim.statement, Relation)
            sketch = Sketch(first.section, first.claim.statement, unedited.leaves, may_derive=False)
            if found := self._first_proved(self._passing(first, sketch, (), 2.05), 2):
                return found
        return None

    def _cost(self, site: Site, edit: Edit) -> float:
        on_subject = _ON_SUBJECT * (site.side == self._subject)
        return edit.cost + on_subject + _IN_ABBREVIATION * (site.owner is not None)

    def _allowed(self, found: Sequence[Site], start: Repair | None = None) -> list[Site]:
        """Drop the sites of the claim's subject, and of a left side that must be kept."""
        start = start or self._start
        found = outside_subject(start.section, start.claim.statement, self._subject, found)
        if not self._keep_left:
            return list(found)
        left = Relation(self._start.claim.statement.children[:1], ())
        shared = {site.owner.name for site in sites(self._start.section, left) if site.owner}
        return [s for s in found if s.side == 1 and not (s.owner and s.owner.name in shared)]

    def _names_at(self, site: Site) -> list[str]:
        if site.owner is None:
            return self._names
        order = [d.name for d in self._start.section.definitions]
        own = (s.node for s in self._sites if s.owner is site.owner)
        inside = {node.name for node in own if isinstance(node, Name)}
        # An abbreviation may bring in only those before it, so that none comes to use itself.
        later = set(order[order.index(site.owner.name) :]) - inside
        return [name for name in self._names if name not in later]

    def _passing(
        self, start: Repair, sketch: Sketch, parts: Sequence[Part] = (), limit: float = 10
    ) -> Iterator[Repair]:
        """Yield the edits, or insertions of `parts`, that pass in the sketch, cheapest first."""
        found = []
        every = self._sites if start is self._start else sites(start.section, start.claim.statement)
        free = [p for p in parts if not any(definition_of(start.section, n) for n in p[0].walk())]
        for site in self._allowed(every, start):
            if id(site.node) in sketch.seen:
                usable = parts if site.owner is None else free
                proposed = insertions(site, usable) if parts else edits(site, self._names_at(site))
                tried = [edit for edit in proposed if edit.cost <= limit]
                passed = sketch.passing(site.node, [edit.node for edit in tried])
                found += [(site, tried[n]) for n in passed]
        for site, edit in sorted(found, key=lambda pair: self._cost(*pair)):
            yield start.then(site, edit)

    def _hidden(self, sketch: Sketch) -> list[Site]:
        """Return the sites inside the sketch's leaves, and in the abbreviations that those use."""
        leaves = Relation(tuple(n for n in sketch.hidden if n.children), ())
        inside = {id(s.node) for s in sites(self._start.section, leaves) if s.parent is not leaves}
        return [site for site in self._sites if id(site.node) in inside]

    def _unseen(self, found: Sequence[Site], with_names: bool = True) -> Iterator[Repair]:
        pairs = [
            (site, edit)
            for site in self._allowed(found)
            for edit in edits(site, self._names_at(site) if with_names else ())
        ]
        # Of equally small edits the later is taken: a copied line is wrong where it should differ.
        pairs.reverse()
        ordered = sorted(pairs, key=lambda pair: self._cost(*pair))
        return (self._start.then(*pair) for pair in ordered)

    def _of_inequality(self, statement: Relation) -> Iterator[Repair]:
        """Turn an inequality round. Other edits would often make it true by accident."""
        whole = Site(statement, None, (), None, (), 1)
        for relation in _TURNED[statement.operators[0]]:
            words = f"{statement.operators[0]} should be {relation}"
            edit = Edit(1, "a wrong inequality", replace(statement, operators=(relation,)), words)
            yield self._start.then(whole, edit)

    def _first_proved(self, candidates: Iterable[Repair], most: int) -> Repair | None:
        for each in islice(filter(self._is_printable, candidates), most):
            if self._judged < _MOST_JUDGED and _survives(each) and not self._narrows(each):
                self._judged += 1
                if verdict_on(each.section, each.claim) == "proved":
                    return each
        return None

    def _is_printable(self, candidate: Repair) -> bool:
        """Say whether the edits bring in no degenerate form, and the two sides still differ."""
        before, after = (each.trees for each in (self._start, candidate))
        changed = ((old, new) for old, new in zip(before, after, strict=True) if old is not new)
        count = partial(degeneracies, candidate.section)
        is_trivial = len(set(candidate.claim.statement.children)) == 1
        is_trivial &= len(set(self._start.claim.statement.children)) > 1
        return not is_trivial and all(count(new) <= count(old) for old, new in changed)

    def _narrows(self, candidate: Repair) -> bool:
        start = self._start
        # Only the arguments of a quantity presuppose anything, and the first edit may move them.
        (site, _), *more = candidate.made
        is_exposed = more or site.owner or in_quantity(start.section, start.claim.statement, site)
        edited = (candidate.section, candidate.claim)
        return bool(is_exposed) and narrows((start.section, start.claim), edited)


def _survives(candidate: Repair) -> bool:
    """Say whether the edits keep every derived quantity, and pass the quick screen."""
    count = partial(quantities, candidate.section)
    if any(count(site.node) != count(edit.node) for site, edit in candidate.made):
        return False
    try:
        return screen(candidate.section, candidate.claim)
    except (NotDerivable, TypeError, ValueError, RecursionError):
        return False  # an edit may well make nonsense
