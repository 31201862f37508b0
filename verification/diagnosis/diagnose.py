"""Adds to a refutation the condition under which the claim holds, and the edit that mends it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from itoforge.files.errors import InputError
from itoforge.notation.statements import Claim, Section
from itoforge.notation.syntax import Logic, Node, Relation
from itoforge.notation.unparse import unparse
from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.carets import Mark
from itoforge.verification.diagnosis.changes import changes, highlighted, spans
from itoforge.verification.diagnosis.conditions import Condition, holds_if
from itoforge.verification.diagnosis.repair import Repair, Search
from itoforge.verification.judge import as_equation, reading
from itoforge.verification.typeset import typeset
from itoforge.verification.verdict import Verdict


def diagnose(section: Section, claim: Claim, verdict: Verdict) -> Verdict:
    """Add `holds_if` and `repair` to the verdict on a refuted claim, where they are found.

    A repair is proved before it is given; in a chain, it is of the link that fails.
    """
    is_infinite = verdict.witness is not None and verdict.witness.true in ("inf", "-inf")
    condition = _condition(section, claim, is_infinite) if is_infinite else None
    found = None if condition else _repair(section, claim, verdict.link or 1)
    if not is_infinite:
        slips = [edit.kind for _, edit in found[1].made] if found else []
        condition = _condition(section, claim, is_infinite, slips)
    if condition:
        verdict = replace(verdict, holds_if=condition.words)
        if condition.verdict != "proved":
            verdict = _noting(verdict, "under the condition it agrees, but is not proved")
    return _with_repair(verdict, section, claim, *found) if found else verdict


def _condition(
    section: Section, claim: Claim, is_infinite: bool, slips: Sequence[str] = ()
) -> Condition | None:
    with suppress(InputError, NotDerivable):
        return holds_if(section, claim, is_infinite, slips)
    return None


def _repair(section: Section, claim: Claim, number: int) -> tuple[Node, Repair] | None:
    """Return the link of this number, counted from 1, and its repair."""
    links = _links(claim.statement)
    link, is_continued = links[min(number, len(links)) - 1]
    with suppress(InputError, NotDerivable):
        if found := Search(section, replace(claim, statement=link), keep_left=is_continued).best():
            return link, found
    return None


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


def _with_repair(
    verdict: Verdict, section: Section, claim: Claim, link: Node, found: Repair
) -> Verdict:
    """Add the repair and the words for its slips, and mark what it changes."""
    pairs = zip(section.definitions, found.section.definitions, strict=True)
    lets = [(as_equation(old), as_equation(new)) for old, new in pairs if new is not old]
    edited: list[tuple[Node, Node]] = [*lets, (link, found.claim.statement)]
    words, typeset_parts, marks = [], [], []
    where_latex, reading_latex = list(verdict.where_latex), verdict.reading_latex
    for old, new in edited:
        if not (changed := changes(old, new)):
            continue
        added, removed = [c for c in changed if c.is_new], [c for c in changed if not c.is_new]
        words.append(reading(found.claim) if old is link else f"let {unparse(new)}")
        typeset_parts.append(highlighted(new, added))
        marks += [Mark("repair", unparse(new), *span) for span in spans(new, added)]
        line = "reading" if old is link else "where"
        marks += [Mark(line, unparse(old), *span) for span in spans(old, removed)]
        plain, coloured = typeset(old), highlighted(old, removed)
        if old is link:
            reading_latex = reading_latex.replace(plain, coloured, 1)
        where_latex = [coloured if each == plain else each for each in where_latex]
    mended = replace(
        verdict,
        repair="; ".join(words),
        repair_latex=r",\quad ".join(typeset_parts),
        reading_latex=reading_latex,
        where_latex=tuple(where_latex),
        _marks=tuple(marks),
    )
    return _noting(mended, ", and ".join(edit.slip(site) for site, edit in found.made))


def _noting(verdict: Verdict, note: str) -> Verdict:
    return replace(verdict, reason=f"{verdict.reason}; {note}" if verdict.reason else note)
