"""Adds to a refutation the condition under which the claim holds, and the edit that mends it."""

from contextlib import suppress
from dataclasses import replace

from itoforge.files.errors import InputError
from itoforge.notation.statements import Claim, Section
from itoforge.notation.syntax import Logic, Node, Relation
from itoforge.notation.unparse import unparse
from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.diagnosis.conditions import holds_if
from itoforge.verification.diagnosis.repair import Repair, Search
from itoforge.verification.judge import as_equation, reading
from itoforge.verification.typeset import typeset
from itoforge.verification.verdict import Verdict


def diagnose(section: Section, claim: Claim, verdict: Verdict) -> Verdict:
    """Add `holds_if` and `repair` to the verdict on a refuted claim, where they are found.

    A repair is proved before it is given; in a chain, it is of the link that fails.
    """
    is_infinite = verdict.witness is not None and verdict.witness.true in ("inf", "-inf")
    with suppress(InputError, NotDerivable):
        if condition := holds_if(section, claim, is_infinite):
            verdict = replace(verdict, holds_if=condition.words)
            if condition.verdict != "proved":
                verdict = _noting(verdict, "under the condition it agrees, but is not proved")
            if is_infinite:
                return verdict
    links = _links(claim.statement)
    index = (verdict.link or 1) - 1
    link, is_continued = links[min(index, len(links) - 1)]
    with suppress(InputError, NotDerivable):
        if found := Search(section, replace(claim, statement=link), keep_left=is_continued).best():
            return _with_repair(verdict, section, found)
    return verdict


def _links(statement: Node) -> list[tuple[Node, bool]]:
    """List the links as the judge counts them, each with whether it continues a chain."""
    if isinstance(statement, Logic) and statement.connective == "and":
        return [link for part in statement.operands for link in _links(part)]
    if not isinstance(statement, Relation) or "!=" in statement.operators:
        return [(statement, False)]
    return [
        (Relation(statement.operands[n : n + 2], (relation,), place=statement.place), n > 0)
        for n, relation in enumerate(statement.operators)
    ]


def _with_repair(verdict: Verdict, section: Section, found: Repair) -> Verdict:
    words, marks = [], []
    for old, new in zip(section.definitions, found.section.definitions, strict=True):
        if new is not old and new.body is not None:
            equation = as_equation(new)
            words.append(f"let {unparse(equation)}")
            marks.append(typeset(equation))
    if any(site.owner is None for site, _ in found.made):
        words.append(reading(found.claim))
        marks.append(typeset(found.claim.statement))
    slips = " and ".join(edit.kind for _, edit in found.made)
    mended = replace(verdict, repair="; ".join(words), repair_latex=r",\quad ".join(marks))
    return _noting(mended, f"the repair undoes {slips}")


def _noting(verdict: Verdict, note: str) -> Verdict:
    return replace(verdict, reason=f"{verdict.reason}; {note}" if verdict.reason else note)
