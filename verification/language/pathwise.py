"""Statements that hold random quantities outside any expectation, such as a strong solution."""

from collections.abc import Iterator
from contextlib import suppress

import sympy as sp

from itoforge.derivations.boundaries.classification import reaches
from itoforge.symbolic.algebra.cases import Undecided, sign, without
from itoforge.symbolic.algebra.identities import is_continuous, is_zero
from itoforge.symbolic.algebra.inequalities import at_all_times, holds
from itoforge.symbolic.algebra.limits import NoValue
from itoforge.symbolic.algebra.normal_form import reduced, vanishes
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, symbol
from itoforge.verification.language.context import Context
from itoforge.verification.language.expectations import Expectations, without_certainties
from itoforge.verification.language.future import Future, placeholder
from itoforge.verification.language.obligations import Assertion, Obligation, ValueRelation
from itoforge.verification.language.paths import Paths

_SOON = sp.Rational(1, 10**9)


def without_chance(claim: ValueRelation, paths: Paths, is_pointwise: bool) -> Iterator[Obligation]:
    """Reduce a relation to non-random obligations. Raises Undecided last if they are weaker."""
    context, sides = claim.context, claim.sides
    if context.restricted(TIME) == 0:
        # The present is the start, so a state is no coordinate of its own.
        if not context.speaks_of_states:
            sides = sp.Tuple(*(paths.restricted(paths.explicit(side), context) for side in sides))
        elif sides.has(*context.base.starts):
            raise Undecided("at t = 0 a state is its start; put the condition on the start")
    if not paths.is_random(sides):
        yield _in_coordinates(claim, sides, paths)
        return
    is_pointwise = (is_pointwise or context.speaks_of_states) and paths.are_states(sides)
    if is_pointwise and claim.relation == "=" and _is_plainly_true(claim, sides, paths):
        return
    if not context.speaks_of_states:
        explicit = sp.Tuple(*map(paths.explicit, sides))
        if (solved := without_certainties(explicit, paths, context)) != explicit:
            sides = solved
    if is_pointwise or not paths.is_random(sides):
        yield _in_coordinates(claim, sides, paths)
        return
    true, claimed = (paths.restricted(paths.explicit(side), context) for side in sides)
    if claim.relation != "=":
        yield from _inequality(claim, true, claimed, paths)
    elif not _is_null(true - claimed, paths, context, 3):
        yield from _equality(claim, true, claimed, paths)


def _is_plainly_true(claim: ValueRelation, sides: sp.Tuple, paths: Paths) -> bool:
    plain = _in_coordinates(claim, sides, paths)
    shown = vanishes if paths.is_random(sides) else is_zero
    return shown(plain.true - plain.claimed, plain.context.domain)


def _in_coordinates(claim: ValueRelation, sides: sp.Tuple, paths: Paths) -> ValueRelation:
    """Replace each value of a process by a variable that ranges over the process's interval."""
    context = claim.context
    sides = sp.Tuple(*(paths.restricted(paths.bare(side), context) for side in sides))
    names = {atom: symbol(text(atom)) for atom in paths.atoms(sides)}
    for atom, name in names.items():
        lower, upper = paths.interval(atom, claim.context)
        context = context.assuming(name >= lower, name <= upper)
    true, claimed = (context.restricted(side.xreplace(names)) for side in sides)
    context = context.assuming(*at_all_times(context.domain, sp.Tuple(true, claimed)).conditions)
    if not names:
        true, claimed = context.resolved(true), context.resolved(claimed)
    return ValueRelation(true, claim.relation, claimed, context, claim.quantity)


def _is_null(gap: sp.Expr, paths: Paths, context: Context, depth: int) -> bool:
    """Whether a process is shown to be zero: it starts at zero, and Itô's lemma keeps it there."""
    atoms = paths.atoms(gap)
    if _is_plainly_true(ValueRelation(gap, "=", sp.S.Zero, context), sp.Tuple(gap, 0), paths):
        return True
    if not atoms or not depth:
        return False
    with suppress(NotDerivable, ZeroDivisionError):
        [gap], time, start, context = _running([gap], paths, context)
        moving = [atom for atom in paths.atoms(gap) if atom.args == (time,)]
        plain = gap.xreplace({atom: sp.Dummy(real=True) for atom in moving})
        if not (is_continuous(plain, time, context.domain) and _is_smooth(gap, paths, context)):
            return False
        # If the gap is Y − F, then uniqueness leaves only Y = F to be tried in the SDE of Y.
        solved: dict[sp.Expr, sp.Expr] = {}
        for atom in (atom for atom in moving if paths.are_states(atom)):
            slope = gap.diff(atom)
            if not solved and not paths.atoms(slope) and 0 not in context.domain.signs(slope):
                solved = {atom: -gap.xreplace({atom: 0}) / slope}
        if not _is_null(paths.restricted(gap, context.setting(time, start)), paths, context, depth):
            return False
        return all(
            _is_null(part, paths, context, 0)
            or _is_null(part.xreplace(solved), paths, context, 0)
            or _is_null(reduced(part, context.domain), paths, context, depth - 1)
            for part in paths.differential(gap, time, context)
        )
    return False


def _is_smooth(expr: sp.Expr, paths: Paths, context: Context) -> bool:
    """Whether no path meets a point at which `expr` lacks two derivatives.

    At such a point Itô's lemma misses a local time: √r(t) for a square-root process that reaches 0.
    """
    powers = (p for p in expr.atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0))
    zeros = [p.base for p in powers if not context.domain.implies(p.exp >= 2)]
    zeros += [logarithm.args[0] for logarithm in expr.atoms(sp.log)]
    if any(map(paths.atoms, expr.atoms(sp.tan, sp.coth, sp.gamma, sp.besseli))):
        return False
    return all(_avoids_zero(zero, paths, context) for zero in zeros if paths.atoms(zero))


def _avoids_zero(value: sp.Expr, paths: Paths, context: Context) -> bool:
    sides = sp.Tuple(paths.in_logarithms(value, sp.S.Zero, context), 0)
    plain = _in_coordinates(ValueRelation(value, "=", sp.S.Zero, context), sides, paths)
    if 0 not in plain.context.domain.signs(plain.true):
        return True
    if paths.atoms(value) != [value] or not paths.are_states(value):
        return False
    model = context.model
    index = model.states.index(paths.process(value))
    found = reaches(model.as_diffusion(), sp.S.Zero, index)
    needed = sp.And(*found.conditions, sp.Not(found.expr), sp.Ne(model.starts[index], 0))
    return holds(needed, context.domain)


def _running(
    values: list[sp.Expr], paths: Paths, context: Context
) -> tuple[list[sp.Expr], sp.Symbol, sp.Expr, Context]:
    """Make the latest time a running symbol; return the values, it, its start and its context."""
    *before, start, latest = [sp.S.Zero, *paths.times(paths.atoms(*values), context)]
    fixed = {*context.base.parameters, *sp.Tuple(*before, start).free_symbols}
    free = [x for x in sp.ordered(latest.free_symbols - fixed) if latest.diff(x) == 1]
    if not free or any(value.has(free[0]) for value in context.values.values()):
        raise Undecided(f"the time {text(latest)} does not run freely")
    time = latest if isinstance(latest, sp.Symbol) else placeholder("now", len(before))
    shift = {free[0]: free[0] + time - latest}
    values = [paths.restricted(value.xreplace(shift), context) for value in values]
    return values, time, start, context.forgetting(free[0]).assuming(time >= start)


def _equality(
    claim: ValueRelation, true: sp.Expr, claimed: sp.Expr, paths: Paths
) -> Iterator[Obligation]:
    """Test equality by moments: it holds just if the difference has mean 0 and variance 0."""
    context, known = claim.context, Expectations(paths, claim.context)
    of = f" of {claim.quantity}" if claim.quantity else ""

    def equal(left: sp.Expr, right: sp.Expr, statistic: str) -> ValueRelation:
        return ValueRelation(left, "=", right, context, statistic + of)

    with suppress(NotDerivable):
        yield equal(known.mean(true), known.mean(claimed), "the mean")
        spread = known.covariance(true, true)
        yield equal(spread, known.covariance(claimed, claimed), "the variance")
        yield equal(spread, known.covariance(true, claimed), "the covariance with the true value")
        if not spread.has(sp.oo):
            return
    yield from _near_start([true, claimed], claim.quantity or "the value", paths, context, 3)
    raise Undecided("Itô's lemma does not show that the two sides follow the same path")


def _near_start(
    sides: list[sp.Expr], quantity: str, paths: Paths, context: Context, depth: int
) -> Iterator[ValueRelation]:
    """Compare two processes at their start: values, drifts, noises, and theirs in turn."""
    if not paths.atoms(*sides):
        yield ValueRelation(sides[0], "=", sides[1], context, quantity)
        return
    latest = paths.times(paths.atoms(*sides), context)[-1]
    sides, time, start, along = _running(sides, paths, context)
    if context.domain.given(latest < start + _SOON).is_empty():
        return
    first = along.setting(time, start)
    pending = [(sides, quantity)]
    names = ["the drift", *(f"the d{noise} coefficient" for noise in context.base.noises)]
    for level in range(depth + 1):
        for pair, words in pending:
            with suppress(NoValue):
                there = [paths.restricted(side, first) for side in pair]
                yield from _near_start(there, words, paths, first, depth - level)
        pending = [
            ([a, b], name if words == "the value" else f"{name} of {words}")
            for pair, words in (pending if level < depth else ())
            for a, b, name in zip(
                *(paths.differential(side, time, along) for side in pair), names, strict=True
            )
            if a != b
        ]


def _inequality(
    claim: ValueRelation, true: sp.Expr, claimed: sp.Expr, paths: Paths
) -> Iterator[Obligation]:
    """Reduce an inequality that some values of the states break to a level not being reached."""
    context, atoms = claim.context, paths.atoms(true, claimed)
    model = paths.model(atoms, context)
    for x, bounds in zip(model.states, model.bounds, strict=True):
        for end in (end for end in bounds if end.is_finite is not False):
            # x^γ keeps a path from crossing zero only if γ > 0.
            for power in model.diffusion.xreplace({x: end}).atoms(sp.Pow):
                if power.base == 0:
                    sign(power.exp, context.domain)
    plain = _in_coordinates(claim, sp.Tuple(true, claimed), paths)
    domain = plain.context.domain
    for x, (lower, upper) in zip(model.states, model.bounds, strict=True):
        domain = without(domain, x).given(x >= lower, x <= upper)
    if holds(sp.Rel(plain.true, plain.claimed, claim.relation), domain):
        return
    [atom], level = atoms[:1], sp.Dummy(real=True)
    line = (true - claimed).xreplace({atom: level})
    slope, time = line.diff(level), atom.args[0]
    if len(atoms) > 1 or slope.has(level) or line.has(TIME) or time != TIME:
        raise Undecided("a random inequality is judged only between one state and a fixed level")
    future, bound = Future(paths, context, atoms, sp.S.Zero), -line.xreplace({level: 0}) / slope
    index, relation = future.index(atom), claim.relation
    start = {atom: model.starts[index]}
    weak = relation if 0 in context.domain.signs(TIME) else relation.rstrip("=") + "="
    yield ValueRelation(true.xreplace(start), weak, claimed, context, "the value at time 0")
    for end in model.bounds[index]:
        if "=" in relation and end.is_finite is not False and not sign(bound - end, context.domain):
            raise Undecided("the level is an end of the state's interval")
    met = future.value(reaches(future.model.as_diffusion(), bound, index), {})
    yield Assertion(sp.Not(met), f"{model.states[index]} never reaches {text(bound)}", context)
