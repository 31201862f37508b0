"""Adds to a refutation the condition under which the claim holds, and the edit that mends it."""

from contextlib import suppress
from dataclasses import replace

from itoforge.derivations.errors import InputError, NotDerivable
from itoforge.derivations.notation.statements import Claim, Section
from itoforge.derivations.notation.syntax import Call, Logic, Name, Node, Relation
from itoforge.derivations.notation.unparse import unparse
from itoforge.verification.diagnosis.conditions import holds_if
from itoforge.verification.diagnosis.repair import Repair, Search
from itoforge.verification.judge import reading
from itoforge.verification.typeset import typeset
from itoforge.verification.verdict import Verdict


def diagnose(section: Section, claim: Claim, verdict: Verdict) -> Verdict:
    """The verdict on a refuted claim, with `holds_if` and `repair` where they are found.

    Both are proved before they are given. In a chain, the repair is of the link that fails.
    """
    is_infinite = verdict.witness is not None and verdict.witness.true in ("inf", "-inf")
    with suppress(InputError, NotDerivable):
        verdict = replace(verdict, holds_if=holds_if(section, claim, is_infinite))
    if is_infinite and verdict.holds_if:
        return verdict
    links = _links(claim.statement)
    index = (verdict.link or 1) - 1
    link, is_continued = links[min(index, len(links) - 1)]
    found = None
    with suppress(InputError, NotDerivable):
        search = Search(section, replace(claim, statement=link), keep_left=is_continued)
        found = search.by_one_edit() or (None if verdict.holds_if else search.by_two_edits())
    return _with_repair(verdict, section, claim, found) if found else verdict


def _links(statement: Node) -> list[tuple[Node, bool]]:
    """Each link as the judge counts them, and whether it continues a chain."""
    if isinstance(statement, Logic) and statement.connective == "and":
        return [link for part in statement.operands for link in _links(part)]
    if not isinstance(statement, Relation) or "!=" in statement.operators:
        return [(statement, False)]
    return [
        (Relation(statement.operands[n : n + 2], (relation,), place=statement.place), n > 0)
        for n, relation in enumerate(statement.operators)
    ]


def _with_repair(verdict: Verdict, section: Section, claim: Claim, found: Repair) -> Verdict:
    words, marks = [], []
    for old, new in zip(section.definitions, found.section.definitions, strict=True):
        if new is not old and new.body is not None:
            head = (
                Call(tuple(map(Name, new.arguments)), new.name) if new.arguments else Name(new.name)
            )
            equation = Relation((head, new.body), ("=",))
            words.append(f"let {unparse(equation)}")
            marks.append(typeset(equation))
    if any(site.owner is None for site, _ in found.made):
        words.append(reading(found.claim))
        marks.append(typeset(found.claim.statement))
    slips = " and ".join(edit.kind for _, edit in found.made)
    note = f"the repair undoes {slips}"
    return replace(
        verdict,
        repair="; ".join(words),
        repair_latex=r",\quad ".join(marks),
        reason=f"{verdict.reason}; {note}" if verdict.reason else note,
    )
