"""Whether a process exists up to a time, and whether it keeps to the interval of its model."""

from collections.abc import Iterable

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.boundaries.classification import reaches
from itoforge.derivations.linear_odes.integrals import before_poles
from itoforge.sde.caching import cached
from itoforge.sde.model import Model
from itoforge.sde.wellposed import foreign_roots
from itoforge.symbolic.algebra.cases import Undecided, sign
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME
from itoforge.verification.language.context import HELD, Context
from itoforge.verification.language.paths import Paths, time_of


def require_existence(atom: sp.Expr, paths: Paths, context: Context) -> None:
    """Raise Undecided unless the process of this value exists up to its time."""
    conditions = lifetime(paths.model([atom], context))
    then = {TIME: time_of(atom), HELD: TIME}
    context.require(tuple(c.xreplace(then) for c in conditions), "the process")


@cached(maxsize=256)
def lifetime(model: Model) -> tuple[sp.Basic, ...]:
    """Return the conditions on t under which the integrals of the SDE exist from time 0 to t.

    The moment equations do not see to that: the mean of ∫ dW/s has an equation with no pole.
    """
    for x, inside in foreign_roots(model):
        raise Undecided(f"the SDE needs {text(inside)} >= 0, but nothing keeps {x} there")
    if model.is_time_homogeneous:
        return ()
    rates = sp.Tuple(*model.drift, *(loading**2 for loading in model.diffusion))
    rates = rates.replace(sp.exp, _with_powers)
    for call in rates.atoms(sp.tan, sp.cot, sp.coth, sp.gamma):
        if call.has(TIME) and not call.has(*model.states):
            raise Undecided(f"the coefficient {text(call.xreplace({HELD: TIME}))} has poles")
    poles = [
        power
        for power in sp.ordered(rates.atoms(sp.Pow))
        if power.base.has(TIME) and not power.has(*model.states, AppliedUndef)
        if not model.domain.implies(power.exp >= 0)
    ]
    for power in poles:
        if power.base != TIME and power.base.xreplace({TIME: sp.S.Zero}) == 0:
            raise Undecided(f"{text(power)} is not shown to be integrable from time 0")
    return before_poles(poles, model.domain)


def _with_powers(exponent: sp.Expr) -> sp.Expr:
    """Return exp(exponent), with exp(a·log t) written as a power of t."""
    power = sp.expand_mul(exponent).coeff(sp.log(TIME))
    return TIME**power * sp.exp(sp.expand_mul(exponent - power * sp.log(TIME)))


def require_bounds(states: Iterable[sp.Symbol], context: Context) -> None:
    """Raise Undecided unless these states are shown to keep to their intervals.

    An interval comes from a root or a logarithm in the SDE. A path keeps to it if the noise dies at
    the end and the drift there does not point out, or if the end is never reached.
    """
    model = context.model
    for x in states:
        i = model.states.index(x)
        for end, inward in zip(model.bounds[i], (1, -1), strict=True):
            if end.is_infinite:
                continue
            there = sp.Tuple(inward * model.drift[i], *model.diffusion.row(i)).xreplace({x: end})
            # x^γ vanishes at zero only if γ > 0.
            zeros = (p for p in sp.ordered(there.atoms(sp.Pow)) if p.base == 0)
            push, *noise = there.xreplace(
                {p: sp.S.Zero if sign(p.exp, context.domain) > 0 else sp.zoo for p in zeros}
            )
            if all(sp.expand(loading) == 0 for loading in noise):
                is_singular = push.has(sp.zoo, sp.nan, sp.oo, -sp.oo)
                if is_singular or model.state_domain.implies(sp.factor(push) >= 0):
                    continue
            else:
                found = reaches(model.as_diffusion(), end, i)
                if context.decides(sp.And(*found.conditions, sp.Not(found.expr))):
                    continue
            raise Undecided(f"{x} may pass {text(end)}, where its SDE stops making sense")
