"""One obligation, settled by a proof, a witness, or agreement at many points."""

from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.language.obligations import Assertion, Obligation
from itoforge.verification.settle.assertions import settle_assertion
from itoforge.verification.settle.equations import settle_equation
from itoforge.verification.settle.inequalities import settle_inequality
from itoforge.verification.settle.search import PROVED, Outcome, if_convergent, undecided

_WORST_FIRST = ("refuted", "undecided", "agrees", "proved")


def settle(obligation: Obligation) -> Outcome:
    """Settle an obligation. A witness counts only at values that the process can take."""
    outcome = _settled(obligation)
    if outcome.kind != "refuted" or obligation.on_support is None:
        return outcome
    outcome = PROVED
    try:
        for found in map(settle, obligation.on_support()):
            if found.kind == "refuted":
                return found
            outcome = min(outcome, found, key=lambda each: _WORST_FIRST.index(each.kind))
    except NotDerivable as reason:
        return undecided(str(reason))
    return outcome


def _settled(obligation: Obligation) -> Outcome:
    if isinstance(obligation, Assertion):
        return settle_assertion(obligation)
    outcome = (settle_equation if obligation.relation == "=" else settle_inequality)(obligation)
    return if_convergent(obligation) if outcome.kind == "proved" else outcome
