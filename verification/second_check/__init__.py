"""A second opinion on a verdict, from the statement as it was written and plain numerics.

It shares the derived quantities with the prover, and none of its algebra, signs or points. It can
only withdraw a verdict, and it says nothing where it cannot be sure.
"""

from collections.abc import Iterable
from contextlib import suppress

import sympy as sp

from itoforge.notation.statements import Claim, Section
from itoforge.notation.syntax import Membership
from itoforge.notation.unparse import unparse
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import symbol
from itoforge.verification.language.context import Context
from itoforge.verification.second_check.arithmetic import Exhausted
from itoforge.verification.second_check.formulas import Point
from itoforge.verification.second_check.sampling import Sampler
from itoforge.verification.second_check.trial import Trial
from itoforge.verification.verdict import Shown, Witness

DISAGREEMENT = "the two checks disagree"  # the reason of a withdrawn verdict starts with this

_BUDGET = 6000  # operations for one claim
_MARGIN = 1e-6  # by which a relation must hold or fail in order to speak against a witness


def against_truth(section: Section, claim: Claim, cases: Iterable[Context] = ()) -> str | None:
    """Look for a point where a claim fails, and return the reason to doubt it if there is one."""
    trial = Trial(section, claim, cases, _BUDGET)
    with suppress(Exhausted):
        sampler = Sampler(trial)
        for point in sampler.points():
            is_suspect = trial.seems_true(claim.statement, point) is False
            if (
                is_suspect
                and trial.meets_given(point)
                and trial.is_surely(False, claim.statement, point)
            ):
                where = Witness(shown(point, sampler.symbols), "", "").place()
                return f"{DISAGREEMENT}: the first accepts it, but as written it fails at {where}"
    return None


def against_witness(
    section: Section, claim: Claim, witness: Witness, cases: Iterable[Context] = ()
) -> str | None:
    """Return the reason to doubt a witness, if the claim holds there or its `given` does not."""
    numbers = {name: x for name, x in witness.at.items() if not isinstance(x, str)}
    if witness.quantity or len(numbers) < len(witness.at):
        return None
    point = Point({symbol(name): sp.Rational(repr(x)) for name, x in numbers.items()})
    if any(float(f"{x:.10g}") != x for x in numbers.values()):
        return None  # a coordinate was rounded, and the claim may fail only at the exact one
    trial = Trial(section, claim, cases, _BUDGET)
    start = f"{DISAGREEMENT}: the first refutes it at {witness.place() or 'its one point'}"
    with suppress(Exhausted):
        for given in (node for node in claim.given if not isinstance(node, Membership)):
            if trial.is_surely(False, given, point, _MARGIN):
                return f"{start}, but {unparse(given)} fails there"
        point = _completed(trial, point)
        if trial.is_surely(True, claim.statement, point, _MARGIN, _apart(witness) / 1000):
            return f"{start}, but as written it holds there"
    return None


def shown(point: Point, symbols: Iterable[sp.Symbol]) -> dict[str, Shown]:
    """Write a point as a witness is written."""
    at: dict[str, Shown] = {x.name: float(f"{float(point.values[x]):.12g}") for x in symbols}
    return at | {text(f(*body.variables)): text(body.expr) for f, body in point.functions.items()}


def _completed(trial: Trial, point: Point) -> Point:
    """Add values for the parameters that a witness leaves out because they play no part."""
    missing = [x for x in trial.section.model.parameters if x not in point.values]
    if not missing:
        return point
    sampler = Sampler(trial)
    drawn = sampler.drawn(0)
    if not sampler.mended(Point({**drawn.values, **point.values}, drawn.functions), tries=1):
        return point
    return Point({**point.values, **{x: drawn.values[x] for x in missing}})


def _apart(witness: Witness) -> float:
    """Return how far apart a witness says that the sides are, up to 1, or 0 if it does not say."""
    try:
        gap = abs(float(witness.claimed) - float(witness.true))
    except ValueError:
        return 0
    return min(gap, 1) if gap > 1e-60 else 0
