"""Evidence from simulation for a claim that stays undecided. It never changes a verdict."""

from itoforge.notation.statements import Claim, Section
from itoforge.notation.syntax import Call
from itoforge.notation.trees import label
from itoforge.verification.second_check.statement import written_out
from itoforge.verification.verdict import Verdict

_AVERAGES = ("E", "Var", "Cov", "P", "bond", "zero_rate")


def can_simulate(section: Section, claim: Claim) -> bool:
    """Say whether the claim is about an average over the paths of a model."""
    nodes, known = list(written_out(section, claim.statement)), section.vocabulary
    # The paths of a model with jumps hold its states, and not what drives them.
    drivers = {*known.counters, *known.sizes, *known.noises, "ito_integral"}
    if known.counters and any(label(node) in drivers for node in nodes):
        return False
    calls = (node for node in nodes if isinstance(node, Call))
    return bool(section.model.states) and any(call.function in _AVERAGES for call in calls)


def with_simulation(section: Section, claim: Claim, verdict: Verdict) -> Verdict:
    """Return the verdict with its `simulation`, if a reliable one is found."""
    # Most checks simulate nothing, and should not wait for NumPy and the code generator.
    from itoforge.verification.simulated import comparison

    return comparison.with_simulation(section, claim, verdict)
