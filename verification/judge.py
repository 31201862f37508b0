"""The verdict on one claim, in this process and with no time limit."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.notation.statements import Claim, Definition, Section
from itoforge.notation.syntax import Call, Name, Node, Relation
from itoforge.notation.trees import label, relation
from itoforge.notation.unparse import unparse
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.printing import latex, text
from itoforge.verification.derived_formula import derived_formula
from itoforge.verification.language.cases import over_cases
from itoforge.verification.language.context import Context
from itoforge.verification.language.obligations import Obligation, ValueRelation
from itoforge.verification.language.statements import Link
from itoforge.verification.numerics.points import FAR, NEAR, points
from itoforge.verification.numerics.witnesses import quick_witness
from itoforge.verification.second_check import against_truth, against_witness
from itoforge.verification.settle import settle
from itoforge.verification.settle.search import PROVED, Outcome, undecided
from itoforge.verification.typeset import typeset
from itoforge.verification.verdict import Verdict

_GIVEN = r"\quad\text{given}\ "
_RELATIONS = {"=": ("=", "="), "~": ("~", r"\;\sim\;"), "iff": ("if and only if", r"\;\iff\;")}
_RANK = {"refuted": 0, "undecided": 1, "agrees": 2, "proved": 3}


@dataclass(frozen=True)
class _Finding:
    """The worst outcome among the links in one case, and the link that has it."""

    outcome: Outcome
    chain: list[Link]
    index: int

    @property
    def case(self) -> tuple[sp.Basic, ...]:
        return self.chain[0].reader.notes.case if self.chain else ()

    @property
    def rank(self) -> tuple[int, int]:
        return _RANK[self.outcome.kind], self.index


def judge(section: Section, claim: Claim) -> Verdict:
    """Judge a claim. Raises InputError if it cannot be read, or its conditions contradict."""
    worst: _Finding | None = None
    contexts = []
    for context, result in over_cases(section, claim, _worst_link):
        contexts.append(context)
        found = result if isinstance(result, _Finding) else _Finding(undecided(str(result)), [], 0)
        if found.outcome.kind == "undecided":
            if context.is_empty():
                continue
            found = replace(found, outcome=_in_case(found))
        if worst is None or found.rank < worst.rank:
            worst = found
        if worst.rank == (0, 0):
            break
    if worst is None:
        problem = f"the conditions of {claim.id} cannot hold together with the model's assumptions"
        place = claim.given[0].place if claim.given else claim.place
        raise InputError(problem, "check its `given` and the order of its times", place)
    if worst.outcome.kind == "proved" and not any(map(_has_point, contexts)):
        worst = replace(worst, outcome=undecided("no point meets its conditions"))
    verdict = _verdict(section, claim, worst)
    if doubt := _second_opinion(section, claim, verdict, contexts):
        return replace(
            unjudged(section, claim, doubt),
            derived=verdict.derived,
            derived_latex=verdict.derived_latex,
        )
    return verdict


def _second_opinion(
    section: Section, claim: Claim, verdict: Verdict, cases: list[Context]
) -> str | None:
    """Return the reason to withdraw a verdict, if the second check finds one."""
    if verdict.witness:
        return against_witness(section, claim, verdict.witness, cases)
    return None if verdict.verdict == "undecided" else against_truth(section, claim, cases)


def unjudged(section: Section, claim: Claim, reason: str | None = None) -> Verdict:
    """Return the verdict `undecided`, with all that can be said without any mathematics."""
    used = _abbreviations(section, claim)
    given = r",\ ".join(map(typeset, claim.given))
    return Verdict(
        claim.id,
        claim.place.file,
        claim.place.line,
        section.model.name,
        reading(claim),
        "undecided",
        claim.is_erratum,
        reason=reason,
        where=tuple(map(unparse, used)),
        where_latex=tuple(map(typeset, used)),
        reading_latex=typeset(claim.statement) + (_GIVEN + given if given else ""),
    )


def reading(claim: Claim) -> str:
    """Write the claim with every product and bracket spelled out."""
    given = ", ".join(map(unparse, claim.given))
    return unparse(claim.statement) + (f" given {given}" if given else "")


def as_equation(definition: Definition) -> Relation:
    """Write a `let` line as an equation."""
    assert definition.body is not None
    name, arguments = definition.name, tuple(map(Name, definition.arguments))
    return relation(Call(arguments, name) if arguments else Name(name), "=", definition.body)


def obligations(section: Section, claim: Claim) -> Iterator[Obligation]:
    """Yield all that must hold for the claim to be true, in every case, without settling it."""

    def listed(chain: list[Link]) -> list[Obligation]:
        found: list[Obligation] = []
        for link in chain:
            with suppress(NotDerivable):
                found.extend(link.obligations())
        return found

    for _, result in over_cases(section, claim, listed):
        if isinstance(result, list):
            yield from result


def screen(section: Section, claim: Claim) -> bool:
    """Say whether the claim can be read, and holds at a few points."""

    def survives(chain: list[Link]) -> bool:
        found = (obligation for link in chain for obligation in link.obligations())
        return not any(isinstance(each, ValueRelation) and quick_witness(each) for each in found)

    try:
        return all(result is True for _, result in over_cases(section, claim, survives))
    except (InputError, ArithmeticError):
        return False


def _abbreviations(section: Section, claim: Claim) -> list[Node]:
    """Return the `let` lines that the claim relies on, directly or through others."""
    left = {definition.name: definition for definition in section.definitions}
    trees = [claim.statement, *claim.given]
    found: list[Node] = []
    for tree in trees:
        for node in tree.walk():
            if (known := left.pop(label(node), None)) and known.body:
                found.append(as_equation(known))
                trees.append(known.body)
    return found


def _worst_link(chain: list[Link]) -> _Finding:
    worst = _Finding(PROVED, chain, 0)
    for index, link in enumerate(chain):
        for outcome in _outcomes(link):
            if _RANK[outcome.kind] < _RANK[worst.outcome.kind]:
                worst = _Finding(outcome, chain, index)
            if outcome.kind == "refuted":
                return worst
    return worst


def _outcomes(link: Link) -> Iterator[Outcome]:
    try:
        yield from map(settle, link.obligations())
    except NotDerivable as refusal:
        yield undecided(str(refusal))
    except ZeroDivisionError:
        yield undecided("a formula divides by zero")


def _in_case(found: _Finding) -> Outcome:
    """Add to the reason for `undecided` the case in which it arose."""
    where, outcome = " and ".join(map(text, found.case)), found.outcome
    return replace(outcome, reason=f"where {where}, {outcome.reason}") if where else outcome


def _has_point(context: Context) -> bool:
    return any(next(points(context.domain, (), 1, decades), None) for decades in (NEAR, FAR))


def _verdict(section: Section, claim: Claim, found: _Finding) -> Verdict:
    outcome, chain = found.outcome, found.chain
    reason, link = outcome.reason, None
    if outcome.kind == "agrees":
        reason = f"not proved, but true at {outcome.points} points to {outcome.digits} digits"
    if len(chain) > 1 and outcome.kind != "proved":
        link, verb = found.index + 1, "fails" if outcome.kind == "refuted" else "is not proved"
        named = f"link {link} of {len(chain)} {verb}: {unparse(chain[found.index].node)}"
        reason = f"{named}; {reason}" if reason else named
    verdict = replace(
        unjudged(section, claim, reason),
        verdict=outcome.kind,
        witness=outcome.witness,
        link=link,
        points=outcome.points,
        digits=outcome.digits,
    )
    case, typeset_case = "", ""
    if found.case:
        case = " given " + ", ".join(map(text, found.case))
        typeset_case = _GIVEN + r",\ ".join(map(latex, found.case))
    for each in (*chain[found.index : found.index + 1], *chain):
        if derived := derived_formula(each):
            left, kind, value = derived
            words, marks = _RELATIONS[kind]
            return replace(
                verdict,
                derived=f"{unparse(left)} {words} {text(value)}{case}",
                derived_latex=f"{typeset(left)} {marks} {latex(value)}{typeset_case}",
            )
    return verdict
