"""The mean of a state with a linear drift over one step, and the mean of its integral."""

from dataclasses import dataclass
from functools import partial

import sympy as sp

from itoforge.derivations.schemes.draft import Draft
from itoforge.derivations.schemes.recipe import STEP, StepExpDiff


@dataclass(frozen=True)
class StepMean:
    """A state's mean over one step with constant coefficients: y goes to decay·y + span·inflow."""

    inflow: sp.Expr
    speed: sp.Expr
    decay: sp.Expr
    span: sp.Expr

    @classmethod
    def of(cls, draft: Draft, state: sp.Symbol, speed: sp.Expr, inflow: sp.Expr) -> "StepMean":
        let = partial(draft.let_for, state)
        inflow, speed = let("inflow", inflow), let("speed", draft.frozen(speed))
        span = STEP * StepExpDiff(0, -speed * STEP) if speed != 0 else STEP
        return cls(inflow, speed, let("decay", sp.exp(-speed * STEP)), let("span", span))

    def area(self, draft: Draft, state: sp.Symbol, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        """The integral of y over the step, given its ends.

        The weight is tanh(speed·h/2)/speed where a trapezoid has h/2. That makes the mean exact for
        a step of any length.
        """
        if self.speed == 0:
            return sp.Mul(STEP / 2, start + end)
        weight = draft.let_for(state, "weight", self.span / (1 + self.decay))
        bulge = STEP**2 * StepExpDiff(0, 0, -self.speed * STEP) - weight * self.span
        return weight * (start + end) + self.inflow * draft.let_for(state, "bulge", bulge)
