"""The linear equations that the generator gives for moments, raw and central."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from itoforge.derivations.linear_odes.limits import essential
from itoforge.derivations.linear_odes.system import (
    LinearSystem,
    NotClosed,
    StateEquations,
    Unknown,
    closure,
)
from itoforge.derivations.result import COV, VAR, E, Step, at_time
from itoforge.sde.generator import generator
from itoforge.sde.growth import FastGrowth, finite_moment_conditions, numeraire_conditions
from itoforge.sde.jump_domain import jump_needs_in_time
from itoforge.sde.jumps import Jump
from itoforge.sde.model import Model, reduced
from itoforge.sde.structure import is_linear
from itoforge.sde.terms import Brownian
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored, shortest
from itoforge.symbolic.polynomials import Polynomial, polynomial, power_product
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, function

MARTINGALE = Step(
    "The coefficients grow at most linearly, so all moments are finite and the stochastic "
    "integral has mean zero."
)
_WITH_JUMPS = Step(
    "The coefficients and the jumps grow at most linearly, so the states have each moment that the "
    "jumps have, and the stochastic integrals, with the jumps compensated, have mean zero."
)
_BY_NUMERAIRE = Step(
    "With the price as numeraire the other states still grow at most linearly, so the price has "
    "no bubble and the stochastic integral has mean zero."
)


@dataclass(frozen=True)
class MomentEquations:
    """A model's generator in variables whose moments are wanted, and how to name those moments."""

    model: Model
    flow: StateEquations
    meanings: tuple[sp.Expr, ...]  # what each variable stands for, for display
    is_central: bool = False

    def polynomial(self, expr: sp.Expr) -> Polynomial:
        terms = polynomial(expr, self.flow.variables)
        if terms is None:
            raise NotDerivable(f"{text(expr)} is not a polynomial in the states")
        return terms

    def system(self, monomials: Iterable[tuple[int, ...]]) -> LinearSystem:
        """The closed equations for these moments, or NotDerivable showing an open one."""
        try:
            return self.flow.system(monomials)
        except NotClosed as failure:
            culprit = power_product(failure.monomial[: len(self.model.states)], self.model.states)
            shown = _open_equation(self.model, culprit)
            raise NotDerivable(f"the moment equations do not close: {shown}") from None

    def label(self, monomial: Unknown) -> sp.Expr:
        """The moment of a monomial, such as E[r(t)^2] or Var[r(t)]·E[r(t)]."""
        count = len(self.model.states)
        random, known = monomial[:count], monomial[count:]
        factor = power_product(known, self.meanings[count:])
        if self.is_central and sum(random) == 2:
            pair = [at_time(self.model, self.model.states[i]) for i, n in enumerate(random) if n]
            return factor * (VAR if len(pair) == 1 else COV)(*pair)
        return factor * (E(power_product(random, self.meanings[:count])) if any(random) else 1)

    def centred(self, expr: sp.Expr) -> sp.Expr:
        """Return f(m + d) − f(m), for the deviations d from the noiseless path m."""
        count, variables = len(self.model.states), self.flow.variables
        moved = {x: variables[i] + variables[count + i] for i, x in enumerate(self.model.states)}
        terms = self.polynomial(expr.xreplace(moved))
        random = (c * power_product(m, variables) for m, c in terms.items() if any(m[:count]))
        return sp.Add(*random)


@lru_cache(maxsize=128)
def raw_flow(model: Model) -> MomentEquations:
    """Return the equations of the raw moments of the states."""
    drift = tuple(reduced(model, _mean_drift(model, i)) for i in range(len(model.states)))
    terms = (term.compensated if isinstance(term, Jump) else term for term in model.terms[1:])
    noise = tuple(term.mapped(lambda entry: reduced(model, entry)) for term in terms)
    dynamics = StateEquations(model.states, model.starts, drift, noise)
    return MomentEquations(model, dynamics, tuple(at_time(model, x) for x in model.states))


def _mean_drift(model: Model, state: int) -> sp.Expr:
    """Return the drift with the mean rate of the jumps, and with any compensator cancelled."""
    rates = [jump.applied(model.states[state]) for jump in model.jumps]
    if not any(rates):
        return model.drift[state]
    whole = model.drift[state] + sp.Add(*rates)
    if (terms := polynomial(reduced(model, whole), model.states)) is None:
        return whole
    tidy = {m: min(c, shortest(sp.expand(c)), key=sp.count_ops) for m, c in terms.items()}
    return sp.Add(*(c * power_product(m, model.states) for m, c in tidy.items()))


@lru_cache(maxsize=128)
def central_equations(model: Model) -> MomentEquations:
    """Return the equations of the deviations d = X − m from the noiseless path m.

    That path is the mean if the drift is linear.
    Central moments come from these equations directly, so nothing is subtracted. A linear factor of
    a variance, such as 1 − x, is one more variable, so that it is not formed by subtraction either.
    """
    raw, count = raw_flow(model).flow, len(model.states)
    model.require_known_terms()
    covariance = model.brownian_covariance.applyfunc(lambda entry: reduced(model, entry))
    deviations = [sp.Dummy(f"d{i}", real=True) for i in range(count)]
    path = [sp.Dummy(f"m{i}", real=True) for i in range(count)]
    on_path = dict(zip(model.states, path, strict=True))
    moved = {x: m + d for x, m, d in zip(model.states, path, deviations, strict=True)}
    is_mean = all(is_linear(model, mu) for mu in raw.drift)
    centres = [E(at_time(model, x)) if is_mean else function(f"m_{x}")(TIME) for x in model.states]
    variables, starts = [*deviations, *path], [*[sp.S.Zero] * count, *model.starts]
    drift = [mu.xreplace(moved) - mu.xreplace(on_path) for mu in raw.drift]
    drift += [mu.xreplace(on_path) for mu in raw.drift]
    meanings = [at_time(model, x) - m for x, m in zip(model.states, centres, strict=True)] + centres

    covariance = covariance.applyfunc(lambda e: factored(e) if e.has(sp.Add) else e)
    lines: dict[sp.Expr, sp.Expr] = {}
    for line in sp.ordered(covariance.atoms(sp.Add)):
        for i, x in enumerate(model.states):
            if (equation := _own_equation(model, line, x, raw.drift[i])) is not None:
                level = sp.Dummy(f"level{len(lines)}", real=True)
                lines[line] = level + line.diff(x) * deviations[i]
                variables.append(level)
                starts.append(line.xreplace({x: model.starts[i]}))
                drift.append(equation[0] * level + equation[1])
                meanings.append(line.xreplace({x: centres[i]}))
    padded = sp.diag(covariance.xreplace({**lines, **moved}), sp.zeros(len(variables) - count))
    noise = Brownian(tuple(variables), sp.ImmutableMatrix(padded))
    still = (sp.S.Zero,) * (len(variables) - count)
    jumps = [t.mapped(lambda e: e.xreplace(moved)) for t in raw.noise if isinstance(t, Jump)]
    terms = (noise, *(jump.moving(variables, jump.changes + still) for jump in jumps))
    dynamics = StateEquations(noise.variables, tuple(starts), tuple(drift), terms)
    return MomentEquations(model, dynamics, tuple(meanings), is_mean)


def _own_equation(
    model: Model, line: sp.Expr, x: sp.Symbol, drift: sp.Expr
) -> tuple[sp.Expr, sp.Expr] | None:
    """The a and b in line′ = a·line + b, if `line` and the drift of x are linear in x alone."""
    slope, speed = line.diff(x), drift.diff(x)
    if slope == 0 or line.has(TIME):
        return None
    inflow = sp.expand(slope * drift - speed * line)
    if sp.Tuple(slope, speed, inflow, line.xreplace({x: sp.S.Zero})).has(*model.states):
        return None
    return speed, factored(inflow)


def validity(model: Model, expr: sp.Expr) -> tuple[sp.Basic, ...]:
    """The conditions under which the moment equations of a polynomial hold."""
    states = tuple(x for x in model.states if expr.has(x))
    try:
        return finite_moment_conditions(model, states) + _tail_conditions(model, expr)
    except FastGrowth as growth:
        if (conditions := numeraire_conditions(model, expr)) is not None:
            return conditions + _tail_conditions(model, expr)
        image = polynomial(reduced(model, generator(model, expr)), model.states)
        degree = max(map(sum, polynomial(expr, model.states) or [()]))
        shown = _open_equation(model, expr)
        if image is None or any(sum(monomial) > degree for monomial in image):
            raise FastGrowth(f"the moment equations do not close: {shown}") from None
        raise FastGrowth(
            f"{growth}, so the stochastic integral need not have mean zero, "
            f"and {shown} may be false"
        ) from None


def _tail_conditions(model: Model, expr: sp.Expr) -> tuple[sp.Basic, ...]:
    """Return the conditions for the jumps to have each moment that the equations of E[expr] use."""
    if not model.sizes:
        return ()
    equations, found = raw_flow(model), []
    with suppress(NotClosed):  # which the equations themselves report
        for monomial in closure(polynomial(expr, model.states) or (), equations.flow.image):
            found += [c for jump in model.jumps for c in jump.monomial_average(monomial).conditions]
    known = model.state_domain
    if any(c.has(TIME) for c in found):  # The model exists only while these hold.
        # What a price of jump risk needs says nothing of the measure that the moment is under.
        unpriced = tuple(replace(jump, risk=sp.S.One) for jump in model.jumps)
        known = known.given(*jump_needs_in_time(replace(model, further_terms=unpriced)))
    needed = essential(model.domain, [c for c in found if not known.implies(c)])
    if sp.false in found or model.domain.given(*needed).is_empty():
        raise NotDerivable(f"E[{text(expr)}] is infinite, for the jumps have too heavy a tail")
    if any(c.has(TIME, *model.states) for c in needed):
        raise NotDerivable(f"E[{text(expr)}] is finite only while {text(sp.And(*needed))}")
    return needed


def martingale_step(model: Model, expr: sp.Expr) -> Step:
    """Return the step that says why the stochastic integral in d(expr) has mean zero."""
    try:
        finite_moment_conditions(model, tuple(x for x in model.states if expr.has(x)))
    except FastGrowth:
        return _BY_NUMERAIRE
    return linear_growth_step(model)


def linear_growth_step(model: Model) -> Step:
    return _WITH_JUMPS if model.jumps else MARTINGALE


def _open_equation(model: Model, expr: sp.Expr) -> str:
    sums: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(reduced(model, generator(model, expr)))):
        constant, random = sp.powsimp(term).as_independent(*model.states, as_Add=False)
        moment = E(at_time(model, random)) if random.has(*model.states) else random
        sums[moment] = sums.get(moment, 0) + constant
    slope = sp.Add(*(constant * moment for moment, constant in sums.items()))
    return f"d/dt {text(E(at_time(model, expr)))} = {text(slope)}"


def ito_step(model: Model, expr: sp.Expr) -> Step:
    """The first line of each derivation of a moment."""
    drift = sp.collect(sp.expand_mul(generator(model, expr)), model.states)
    return Step(f"By Itô's lemma, the drift of {text(expr)} is", None, drift)
