"""Square-root factors: states with a coordinate y where dy = (inflow − speed·y) dt + √(c·y) dW.

The coordinate is the distance from a bound, or a power of the state, as 1/r is in a 3/2 model.
"""

from dataclasses import dataclass

import sympy as sp

from itoforge.derivations.schemes.draft import Draft
from itoforge.derivations.schemes.recipe import STEP, StepExpDiff
from itoforge.sde.model import Model
from itoforge.symbolic.symbols import TIME


@dataclass(frozen=True)
class Factor:
    """y = (direction·(state − end))^power. Only the inflow may depend on other states."""

    state: sp.Symbol
    end: sp.Expr
    direction: int
    power: sp.Expr
    inflow: sp.Expr
    speed: sp.Expr
    variance: sp.Expr  # c

    def coordinate(self, value: sp.Expr) -> sp.Expr:
        return (self.direction * (value - self.end)) ** self.power

    def value(self, coordinate: sp.Expr) -> sp.Expr:
        return self.end + self.direction * coordinate ** (1 / self.power)

    def over_root(self, expr: sp.Expr) -> sp.Expr | None:
        """expr/√y, if that is free of the state."""
        y = sp.Dummy("y", positive=True)
        ratio = _with_roots_split(expr.xreplace({self.state: self.value(y)})) / sp.sqrt(y)
        ratio = sp.factor_terms(ratio)
        return None if ratio.has(y) else ratio


def square_root_factor(model: Model, index: int) -> Factor | None:
    state, (lower, upper) = model.states[index], model.bounds[index]
    if not lower.is_infinite and not upper.is_infinite:
        return None
    end, direction = (upper, -1) if not upper.is_infinite else (lower, 1)
    end = sp.S.Zero if end.is_infinite else end
    u = sp.Dummy("u", positive=True)
    shifted = {state: end + direction * u}
    variances = _monomials(model.covariance[index, index].xreplace(shifted), u)
    drifts = _monomials(direction * model.drift[index].xreplace(shifted), u)
    if variances is None or drifts is None or len(variances) != 1:
        return None
    ((exponent, size),) = variances.items()
    power = 2 - exponent
    if power == 0 or power.has(TIME, *model.states) or {*drifts} - {sp.S.One, 1 - power}:
        return None
    if power == 1 and lower.is_infinite and upper.is_infinite:
        return None
    # Itô's lemma for u^power.
    inflow = power * (drifts.get(1 - power, 0) + (power - 1) * size / 2)
    speed = -power * drifts.get(sp.S.One, sp.S.Zero)
    if sp.Tuple(speed, size).has(*model.states):
        return None
    return Factor(state, end, direction, power, inflow, speed, power**2 * size)


@dataclass(frozen=True)
class StepMean:
    """A factor's mean over one step with constant coefficients: y goes to decay·y + span·inflow."""

    inflow: sp.Expr
    speed: sp.Expr
    decay: sp.Expr
    span: sp.Expr

    @classmethod
    def of(cls, draft: Draft, factor: Factor, inflow: sp.Expr) -> "StepMean":
        def let(word: str, value: sp.Expr) -> sp.Expr:
            return draft.let(draft.label(factor.state, word), value)

        inflow, speed = let("inflow", inflow), let("speed", draft.frozen(factor.speed))
        span = STEP * StepExpDiff(0, -speed * STEP) if speed != 0 else STEP
        return cls(inflow, speed, let("decay", sp.exp(-speed * STEP)), let("span", span))

    def area(self, draft: Draft, factor: Factor, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        """The integral of y over the step, given its ends.

        The weight is tanh(speed·h/2)/speed where a trapezoid has h/2. That makes the mean exact for
        a step of any length.
        """
        if self.speed == 0:
            return sp.Mul(STEP / 2, start + end)
        weight = draft.let(draft.label(factor.state, "weight"), self.span / (1 + self.decay))
        bulge = STEP**2 * StepExpDiff(0, 0, -self.speed * STEP) - weight * self.span
        return weight * (start + end) + self.inflow * draft.let(
            draft.label(factor.state, "bulge"), bulge
        )


def _with_roots_split(expr: sp.Expr) -> sp.Expr:
    return expr.replace(
        lambda e: e.is_Pow and not e.exp.is_integer,
        lambda e: sp.expand_power_base(sp.factor_terms(sp.expand_mul(e.base)) ** e.exp),
    )


def _monomials(expr: sp.Expr, u: sp.Symbol) -> dict[sp.Expr, sp.Expr] | None:
    """The coefficient of each power of u, if `expr` is a sum of powers."""
    found: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(_with_roots_split(expr))):
        coefficient, rest = term.as_independent(u, as_Add=False)
        base, exponent = sp.powsimp(rest).as_base_exp() if rest.has(u) else (u, sp.S.Zero)
        if base != u or exponent.has(u):
            return None
        found[sp.expand(exponent)] = found.get(sp.expand(exponent), sp.S.Zero) + coefficient
    return {exponent: c for exponent, c in found.items() if sp.expand(c) != 0}
