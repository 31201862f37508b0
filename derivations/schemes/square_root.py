"""The mean of a square-root factor over one step, and the mean of its integral."""

from dataclasses import dataclass
from functools import partial

import sympy as sp

from itoforge.derivations.schemes.draft import Draft
from itoforge.derivations.schemes.recipe import STEP, StepExpDiff
from itoforge.sde.structure import SquareRootFactor


@dataclass(frozen=True)
class StepMean:
    """A factor's mean over one step with constant coefficients: y goes to decay·y + span·inflow."""

    inflow: sp.Expr
    speed: sp.Expr
    decay: sp.Expr
    span: sp.Expr

    @classmethod
    def of(cls, draft: Draft, factor: SquareRootFactor, inflow: sp.Expr) -> "StepMean":
        let = partial(draft.let_for, factor.state)
        inflow, speed = let("inflow", inflow), let("speed", draft.frozen(factor.speed))
        span = STEP * StepExpDiff(0, -speed * STEP) if speed != 0 else STEP
        return cls(inflow, speed, let("decay", sp.exp(-speed * STEP)), let("span", span))

    def area(self, draft: Draft, factor: SquareRootFactor, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        """The integral of y over the step, given its ends.

        The weight is tanh(speed·h/2)/speed where a trapezoid has h/2. That makes the mean exact for
        a step of any length.
        """
        if self.speed == 0:
            return sp.Mul(STEP / 2, start + end)
        weight = draft.let_for(factor.state, "weight", self.span / (1 + self.decay))
        bulge = STEP**2 * StepExpDiff(0, 0, -self.speed * STEP) - weight * self.span
        return weight * (start + end) + self.inflow * draft.let_for(factor.state, "bulge", bulge)
