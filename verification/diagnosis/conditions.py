"""A condition under which a refuted claim is true.

From the most telling to the least: the exact condition of a statement about boundaries or shapes,
a sign or an order, a special start, the stationary limit, and a value of a parameter.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.notation.statements import Claim, Section
from itoforge.notation.syntax import Call, Membership, Name, Node, Relation
from itoforge.notation.translate import Translator
from itoforge.notation.trees import label, number
from itoforge.symbolic.algebra.limits import limit
from itoforge.symbolic.algebra.normal_form import vanishes
from itoforge.symbolic.domains.cases import unsettled
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, function
from itoforge.verification.diagnosis.discrepancy import Discrepancy
from itoforge.verification.diagnosis.sites import sites
from itoforge.verification.diagnosis.variants import as_tree, verdict_on
from itoforge.verification.judge import obligations
from itoforge.verification.language.cases import over_cases
from itoforge.verification.language.names import shape_in
from itoforge.verification.language.obligations import Assertion, Obligation, ValueRelation
from itoforge.verification.language.statements import Link
from itoforge.verification.numerics.points import points
from itoforge.verification.verdict import Kind

_MOST_OBLIGATIONS = 12
_MOST_JUDGED = 4
_LATER = sp.Dummy("D", positive=True)
_LAGS = ("h", "tau", "dt", "Delta")


class Condition(NamedTuple):
    """What to add to the claim's `given`, or the words for the stationary limit."""

    words: str
    verdict: Kind  # under it: proved, or agrees


def holds_if(
    section: Section, claim: Claim, is_infinite: bool, slips: Sequence[str] = ()
) -> Condition | None:
    """Find a condition that makes the claim true.

    `is_infinite` says that the true value was infinite. `slips` are those that a repair undoes.
    """
    is_transform = is_infinite and _exponents(section, claim)
    candidates = _finiteness(section, claim) if is_transform else _candidates(section, claim, slips)
    for condition in islice(candidates, _MOST_JUDGED):
        if isinstance(condition, str):
            return Condition(condition, "proved")
        if tree := as_tree(section, condition):
            verdict = verdict_on(section, replace(claim, given=(*claim.given, tree)))
            if verdict in ("proved", "agrees"):
                return Condition(text(condition), verdict)
    return None


def _equalities(error: Discrepancy, slips: Sequence[str]) -> list[sp.Eq]:
    """List the values that make the claim true, but none that only hides a slip.

    kappa = 1 hides a stray or a missing factor kappa. A formula that merely lacks a part may be a
    true special case, such as that of a start at 0.
    """
    if not all(slip in ("a missing factor", "a missing term") for slip in slips):
        return []
    return [e for e in error.equalities() if not (slips and e.rhs.is_number and e.rhs != 0)]


def _candidates(section: Section, claim: Claim, slips: Sequence[str]) -> Iterator[sp.Basic | str]:
    """Yield conditions that are still to be judged, and as text those already shown."""
    if exact := _exact(section, claim):
        yield exact
    # The later cases of a transform are about its blow-up, and are slow to read.
    most = 1 if _exponents(section, claim) else _MOST_OBLIGATIONS
    found = list(islice(obligations(section, claim), most))
    for each in found:
        # With a logarithm in it, no proof would be found, and the search for one is long.
        if isinstance(each, Assertion) and not each.condition.has(sp.log):
            needed = sp.And(*unsettled(each.context.domain, each.condition))
            case = unsettled(section.model.domain, *each.context.domain.conditions)
            own = (c for c in case if c.free_symbols <= {*section.model.parameters})
            yield from dict.fromkeys((needed, sp.And(needed, *own))) if needed.free_symbols else ()
    error = Discrepancy(section.model, [each for each in found if isinstance(each, ValueRelation)])
    yield from error.regions()
    equalities = _equalities(error, slips)
    yield from (e for e in equalities if e.lhs in section.model.starts)
    times = [x for x in error.times if x.name not in _LAGS]
    if error.is_shift_free(times):
        yield from _stationary(section, claim, times)
    yield from (e for e in equalities if e.lhs not in section.model.starts)


def _exact(section: Section, claim: Claim) -> str | None:
    """Return the condition equivalent to a statement about boundaries or shapes, if it can hold."""
    parts = [node for node in claim.statement.walk() if isinstance(node, Relation)]
    if not all(shape_in(node, section) for node in parts):
        return None

    def assertions(chain: list[Link]) -> list[Obligation]:
        return [each for link in chain for each in link.obligations()]

    (context, found), *others = islice(over_cases(section, claim, assertions), 2)
    if others or not isinstance(found, list) or not found:
        return None
    whole = sp.And(*(each.condition for each in found if isinstance(each, Assertion)))
    needed = sp.And(*(c for c in sp.And.make_args(whole) if not context.domain.implies(c)))
    if needed not in (True, False):
        for point in points(context.domain, [needed], 40):
            with suppress(ArithmeticError, NotDerivable, TypeError):
                if evaluate(needed, point.values):
                    return text(needed)
    return None


def _stationary(section: Section, claim: Claim, times: list[sp.Symbol]) -> Iterator[str]:
    """Describe the stationary limit, if the claimed value is the true one's as all times grow."""
    model, later = section.model, {x: x + _LATER for x in times}
    if not times or not model.is_time_homogeneous:
        return

    def settles(each: Obligation) -> bool:
        if not isinstance(each, ValueRelation) or each.relation != "=":
            return False
        domain, claimed = each.context.domain, each.claimed
        kept = (c.xreplace(later) for c in domain.conditions if c.has(*times))
        return (
            later.keys().isdisjoint(each.context.values)
            and vanishes(claimed.xreplace(later) - claimed, domain)
            and all(map(domain.implies, kept))
            and vanishes(
                limit(each.true.xreplace(later), _LATER, sp.oo, 1, domain) - claimed, domain
            )
        )

    def all_settle(chain: list[Link]) -> bool:
        return all(settles(each) for link in chain for each in link.obligations())

    speeds = (-mu.diff(x) for mu, x in zip(model.drift, model.states, strict=True))
    reverting = unsettled(model.domain, *(k > 0 for k in speeds if not k.has(*model.states)))
    trees = [tree for condition in reverting if (tree := as_tree(section, condition))]
    if len(trees) < len(reverting) or sp.false in reverting:
        return
    reverts = replace(claim, given=(*claim.given, *trees))
    results = (found for _, found in over_cases(section, reverts, all_settle))
    if next(results, False) is True and all(found is True for found in results):
        names = " and ".join(x.name for x in times)
        words = f"the stationary limit, {names} -> oo" + (" together" if times[1:] else "")
        yield words + (f", with {', '.join(map(text, reverting))}" if reverting else "")


def _exponents(section: Section, claim: Claim) -> list[Node]:
    """Return the X of each E[exp(X)] in the claim."""
    nodes = (site.node for site in sites(section, claim.statement))
    inside = (n.operands[0] for n in nodes if isinstance(n, Call) and n.function == "E")
    return [n.operands[0] for n in inside if isinstance(n, Call) and n.function == "exp"]


def _finiteness(section: Section, claim: Claim) -> Iterator[sp.Basic]:
    """Yield the signs that make each weight in an exponent negative, for positive states."""

    def at_one(node: Node) -> Node:
        if label(node) in (*section.vocabulary.states, section.rate_name):
            return number(1)
        if label(node) == "integral":
            return at_one(node.children[0])
        return node.with_children(tuple(map(at_one, node.children)))

    model, translator = section.model, Translator(section.vocabulary, section.definitions)
    imaginary = {
        g.operands[0] for g in claim.given if isinstance(g, Membership) and g.kind == "complex"
    }
    conditions = []
    for exponent in _exponents(section, claim):
        with suppress(InputError):
            weights = translator.expression(at_one(exponent))
            for x in sp.ordered(weights.free_symbols - {TIME, *model.parameters}):
                real = function("real_part")(x) if Name(x.name) in imaginary else x
                rises = model.domain.implies(weights.diff(x) > 0)
                conditions.append(real <= 0 if rises else real >= 0)
    if conditions:
        yield sp.And(*conditions)
