"""One obligation, settled by a proof, a witness, or agreement at many points."""

from itoforge.verification.language.obligations import Assertion, Obligation
from itoforge.verification.settle.assertions import settle_assertion
from itoforge.verification.settle.equations import settle_equation
from itoforge.verification.settle.inequalities import settle_inequality
from itoforge.verification.settle.search import Outcome


def settle(obligation: Obligation) -> Outcome:
    if isinstance(obligation, Assertion):
        return settle_assertion(obligation)
    return (settle_equation if obligation.relation == "=" else settle_inequality)(obligation)
