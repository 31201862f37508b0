"""The words for bonds and rates, and `risk_neutral`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from itoforge.derivations.affine.bonds import maturity, term_structure
from itoforge.derivations.affine.riccati import riccati_system
from itoforge.files.errors import InputError
from itoforge.notation.syntax import Call
from itoforge.notation.translate import Scope
from itoforge.sde.model import Model
from itoforge.symbolic.algebra.cases import Undecided
from itoforge.symbolic.algebra.limits import substituted
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME
from itoforge.verification.integrals import closed_where_possible
from itoforge.verification.language.blow_up import until_blow_up
from itoforge.verification.language.calculus import limit_of
from itoforge.verification.language.context import HELD
from itoforge.verification.language.existence import require_sense
from itoforge.verification.language.future import placeholder
from itoforge.verification.language.reading import Reader

_NOW, _MATURITY = placeholder("now"), placeholder("T")


def price(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    """Read bond, zero_rate, forward_rate, bond_A or bond_B."""
    if reader.context.base.rate is None:
        raise InputError("the model has no short rate", "add a line `rate r = …`", node.place)
    *first, last = (reader.time(operand, scope) for operand in node.operands[:2])
    now = first[0] if first else sp.S.Zero
    if last is sp.oo:
        far = placeholder("far")
        return limit_of(reader, lambda local: _price(local, node, now, far), far, sp.oo)
    return _price(reader, node, now, last)


def _price(reader: Reader, node: Call, now: sp.Expr, end: sp.Expr) -> sp.Expr:
    context, word = reader.context, node.function
    model, times = context.pricing, {_MATURITY: end, _NOW: now}
    times = {own: reader.restricted(time) for own, time in times.items()}
    context.presuppose(times[_NOW] <= times[_MATURITY])
    level, loadings, conditions = _coefficients(model)
    require_sense(model, times[_MATURITY], context, is_formal=True)
    states: Sequence[sp.Expr] = model.starts
    if now != 0:
        reader.notes.is_pointwise = True
        states = model.states if now == TIME else [reader.paths.at(x, now) for x in model.states]
    needed = tuple(condition.xreplace(times) for condition in conditions)
    exponent = level - sp.Add(*(b * x for b, x in zip(loadings, states, strict=True)))
    has_timed_rate = model.rate is not None and model.rate.has(TIME)
    # With constant coefficients, the only condition is that the price has not blown up.
    may_blow_up = word == "bond" and model.is_time_homogeneous and not has_timed_rate
    if not may_blow_up:
        context.require(needed, "the bond price")
    if word == "bond_B":
        state = reader.state(node.operands[2] if node.operands[2:] else None, node)
        value = loadings[model.states.index(state)]
    elif word == "forward_rate":
        value = -exponent.diff(_MATURITY)
    else:
        value = {"bond_A": level, "zero_rate": -exponent / (_MATURITY - _NOW)}.get(word, exponent)
    value = closed_where_possible(substituted(value, times, context.domain), context.domain)
    if may_blow_up:
        value = until_blow_up(value, needed, model, times[_NOW], context)
    return (sp.exp(value) if word == "bond" else value).xreplace({HELD: TIME})


def risk_neutral(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    pricing = replace(reader.context, base=reader.context.base.risk_neutral)
    inside = reader.under(pricing)
    inside.risk = reader.risk or reader.context.base.risk
    paths, notes = reader.paths, reader.notes
    was_pointwise, notes.is_pointwise = notes.is_pointwise, False
    try:
        value = inside.expression(node.operands[0], scope)
        if paths.is_random(value) and not notes.is_pointwise:
            raise Undecided("risk_neutral applies to expectations, densities and differentials")
    finally:
        notes.is_pointwise |= was_pointwise
    # A state is the same under both measures, but a Brownian motion is not.
    priced = [k for k, risk in enumerate(reader.context.base.risk) if reader.restricted(risk) != 0]
    if paths.has_noise(sp.Tuple(value, *scope.values()), priced):
        raise Undecided(
            "a noise stands both inside and outside risk_neutral, where it is another Brownian "
            "motion; write the claim in terms of the states"
        )
    return value


@lru_cache(maxsize=128)
def _coefficients(model: Model) -> tuple[sp.Expr, tuple[sp.Expr, ...], tuple[sp.Basic, ...]]:
    """Return the bond coefficients A and B, with the conditions under which they are finite."""
    times = {TIME: _NOW, maturity(model): _MATURITY}
    riccati_system(model)  # which refuses a model that is not affine
    try:
        found = term_structure(model)
    except NotDerivable:
        *loadings, level = _unsolved(model)
        return level, tuple(loadings), ()
    level, *loadings = (part.expr.xreplace(times) for part in (found.A, *found.B))
    return level, tuple(loadings), tuple(c.xreplace(times) for c in found.A.conditions)


def _unsolved(model: Model) -> list[sp.Expr]:
    """Return each B and then A, as functions that are known only by their Riccati equations."""
    system = riccati_system(model)
    slopes = (*system.slopes, system.level)
    parameters = tuple(sp.ordered(sp.Tuple(*slopes).free_symbols - {TIME, *system.unknowns}))

    class Unsolved(sp.Function):
        is_real = True

        @classmethod
        def eval(cls, now: sp.Expr, end: sp.Expr, *_: sp.Expr) -> sp.Expr | None:
            return sp.S.Zero if now == end else None

        def fdiff(self, argindex: int = 1) -> sp.Expr:
            if argindex > 2 or (argindex == 2 and sp.Tuple(*slopes).has(TIME)):
                raise Undecided("the Riccati equations have no closed form to differentiate")
            at = {b: kind(*self.args) for b, kind in zip(system.unknowns, kinds, strict=False)}
            at.update({TIME: self.args[0], **dict(zip(parameters, self.args[2:], strict=True))})
            return sp.Integer(-1) ** argindex * slopes[kinds.index(self.func)].xreplace(at)

    names = [f"bond_{b}" for b in (*system.unknowns, "A")]
    kinds = [sp.FunctionClass(name, (Unsolved,), {}) for name in names]
    return [kind(_NOW, _MATURITY, *parameters) for kind in kinds]
