"""Statements that hold random quantities outside any expectation, such as a strong solution."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from itoforge.derivations.boundaries.classification import reaches
from itoforge.derivations.boundaries.feller import diffusion_of
from itoforge.sde.growth import finite_moment_conditions
from itoforge.symbolic.algebra.cases import Undecided
from itoforge.symbolic.algebra.identities import is_continuous, is_zero
from itoforge.symbolic.algebra.inequalities import at_all_times, holds
from itoforge.symbolic.algebra.limits import NoValue
from itoforge.symbolic.algebra.normal_form import reduced, vanishes
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.functions import KINKED
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, symbol
from itoforge.verification.language.context import HELD, Context
from itoforge.verification.language.existence import require_bounds, require_existence
from itoforge.verification.language.expectations import Expectations, without_certainties
from itoforge.verification.language.future import Future, placeholder
from itoforge.verification.language.long_run import final_atoms, with_sure_limits
from itoforge.verification.language.obligations import Assertion, Obligation, ValueRelation
from itoforge.verification.language.paths import Paths
from itoforge.verification.language.support import Support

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
    if final_atoms(paths, sides := with_sure_limits(sides, paths, context)):
        raise Undecided("the time oo stands for a limit in law, so write E[…] or ~ with it")
    if not paths.is_random(sides):
        yield _at_values(claim, sides, paths)
        return
    if not (is_pointwise or context.speaks_of_states):
        for atom in paths.atoms(*(paths.restricted(paths.explicit(s), context) for s in sides)):
            require_existence(atom, paths, context)
    if sp.oo in sides or -sp.oo in sides:
        model = paths.model(paths.atoms(*map(paths.explicit, sides)), context)
        context.require(finite_moment_conditions(model, model.states), "a bound on the path")
    is_pointwise = (is_pointwise or context.speaks_of_states) and paths.are_states(sides)
    if sides.has(*KINKED):
        require_bounds(_states_in(sides, paths, context), context)
    if is_pointwise and claim.relation == "=" and _is_plainly_true(claim, sides, paths):
        return
    if not context.speaks_of_states:
        explicit = sp.Tuple(*map(paths.explicit, sides))
        if (solved := without_certainties(explicit, paths, context)) != explicit:
            sides = solved
    if is_pointwise or not paths.is_random(sides):
        yield _at_values(claim, sides, paths)
        return
    true, claimed = (paths.restricted(paths.explicit(side), context) for side in sides)
    if claim.relation == "=" and _is_null(true - claimed, paths, context, 3):
        return
    if context.speaks_of_states:
        yield _at_values(claim, sides, paths)
    elif claim.relation == "=":
        yield from _equality(claim, true, claimed, paths)
    else:
        yield from _inequality(claim, sp.Tuple(true, claimed), paths)


def on_paths(claim: Assertion, paths: Paths) -> Assertion:
    """Return a condition in which states stand as coordinates, tied to the values they can take."""
    context, condition = claim.context, claim.condition
    if not context.speaks_of_states and paths.is_random(condition):
        now = {x: paths.at(x, TIME) for x in context.base.states}
        solved = without_certainties(condition.xreplace(now), paths, context)
        claim = replace(claim, condition=context.condition(paths.bare(solved)))
    if not (states := _states_in(claim.condition, paths, context)):
        return claim
    claim = replace(claim, context=_in_bounds(context, states, context))

    def on_support() -> Iterator[Obligation]:
        support = Support(claim, {paths.at(x, TIME): x for x in states}, paths)
        yield from support.surely()
        yield from support.elsewhere()

    return replace(claim, on_support=on_support)


def _in_bounds(coordinates: Context, states: list[sp.Symbol], context: Context) -> Context:
    """Add the bounds that these states have only under the claim's conditions."""
    require_bounds(states, context)
    model = context.model
    inside = [
        coordinates.condition(relation(x, end.xreplace({HELD: TIME})))
        for x in states
        for relation, end in zip((sp.Ge, sp.Le), model.bounds[model.states.index(x)], strict=True)
        if not end.is_infinite
    ]
    return coordinates.assuming(*(c for c in inside if not coordinates.domain.implies(c)))


def _states_in(expr: sp.Basic, paths: Paths, context: Context) -> list[sp.Symbol]:
    """Return the states that `expr` or the context's conditions are about, at any time."""
    used = {*expr.free_symbols, *map(paths.process, paths.atoms(expr)), *context.spoken_states}
    return [x for x in context.base.states if x in used]


def _at_values(claim: ValueRelation, sides: sp.Tuple, paths: Paths) -> ValueRelation:
    """Return the relation in coordinates, with a witness only where the processes can be."""
    context, plain = claim.context, _in_coordinates(claim, sides, paths)
    if not (paths.is_random(sides) or context.speaks_of_states):
        return plain
    if claim.relation != "=":
        states = _states_in(sides, paths, context)
        plain = replace(plain, context=_in_bounds(plain.context, states, context))

    def on_support() -> Iterator[Obligation]:
        bare = sp.Tuple(*(paths.restricted(paths.bare(side), context) for side in sides))
        now = (x for x in context.base.states if bare.has(x) or x in context.spoken_states)
        names = {paths.at(x, TIME): x for x in now}
        others = {atom: symbol(text(atom)) for atom in paths.atoms(bare)}
        same = [sp.Eq(others.pop(atom), x) for atom, x in names.items() if atom in others]
        support = Support(plain, names | others, paths, same)
        yield from support.surely()
        if claim.relation != "=" or context.speaks_of_states:
            yield from support.elsewhere()
            return
        # States may be tied to each other, as Y = X² is, and Itô's lemma or the moments show that.
        true, claimed = (paths.restricted(paths.explicit(side), context) for side in sides)
        if not _is_null(true - claimed, paths, context, 3):
            try:
                yield from _equality(claim, true, claimed, paths)
            except NotDerivable:
                yield from support.elsewhere()

    return replace(plain, on_support=on_support)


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
        if solved and not _is_unique(solved, time, paths, context):
            solved = {}
        if not _is_null(paths.restricted(gap, context.setting(time, start)), paths, context, depth):
            return False
        return all(
            _is_null(part, paths, context, 0)
            or _is_null(part.xreplace(solved), paths, context, 0)
            or _is_null(reduced(part, context.domain), paths, context, depth - 1)
            for part in paths.differential(gap, time, context)
        )
    return False


def _is_unique(
    solved: dict[sp.Expr, sp.Expr], time: sp.Symbol, paths: Paths, context: Context
) -> bool:
    """Whether a solution of a state's SDE is the only one, by Yamada and Watanabe's condition.

    The drift must be Lipschitz along it, and the noise Hölder of order 1/2. From x = 0, both 0 and
    t²/4 solve dx = √x dt.
    """
    [atom] = solved
    drift, *noises = paths.differential(atom, time, context)
    for coefficient, order in ((drift, sp.S.One), *((noise, sp.S.Half) for noise in noises)):
        rough = [jump.args[0] for jump in coefficient.atoms(sp.sign)]
        powers = (p for p in coefficient.atoms(sp.Pow) if not p.exp.is_Integer)
        rough += [p.base for p in powers if not context.domain.implies(p.exp >= order)]
        if not all(_avoids_zero(b.xreplace(solved), paths, context) for b in rough if b.has(atom)):
            return False
    return True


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
        sides = sp.Tuple(true, claimed)
        is_conclusive = _has_real_roots(sides, paths, context)
        if paths.is_complex(sides):
            is_conclusive &= not paths.has_complex_process(sides)
            gap = true - claimed
            spread = known.covariance(gap, gap.xreplace({sp.I: -sp.I}))
            yield equal(spread, sp.S.Zero, "the mean square modulus of the difference")
        else:
            spread = known.covariance(true, true)
            yield equal(spread, known.covariance(claimed, claimed), "the variance")
            shared = known.covariance(true, claimed)
            yield equal(spread, shared, "the covariance with the true value")
        if not spread.has(sp.oo) and is_conclusive:
            return
    # The coefficients of the noises must agree one by one only if no noise is made of the others.
    volume = context.model.at_start(context.model.correlation.det())
    for case in context.split(sp.Ne(volume, 0)):
        yield from _near_start([true, claimed], claim.quantity or "the value", paths, case, 3)
    raise Undecided("Itô's lemma does not show that the two sides follow the same path")


def _has_real_roots(expr: sp.Basic, paths: Paths, context: Context) -> bool:
    """Whether each fixed root and logarithm is real. A complex Z may have E[Z²] = 0."""
    inside = [p.base for p in expr.atoms(sp.Pow) if not p.exp.is_integer]
    inside += [logarithm.args[0] for logarithm in expr.atoms(sp.log)]
    fixed = (value for value in inside if not paths.is_random(value))
    return all(not value.has(sp.I) and holds(value >= 0, context.domain) for value in fixed)


def _near_start(
    sides: list[sp.Expr], quantity: str, paths: Paths, context: Context, depth: int
) -> Iterator[ValueRelation]:
    """Compare two processes at their start: values, drifts, noises, and theirs in turn.

    Jumps are left out, since with some probability none comes for a while.
    """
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
                *(paths.differential(side, time, along)[: len(names)] for side in pair),
                names,
                strict=True,
            )
            if a != b
        ]


def _inequality(claim: ValueRelation, sides: sp.Tuple, paths: Paths) -> Iterator[Obligation]:
    """Reduce an inequality between one state and a level to that level not being reached.

    That is right for a level inside the state's interval, where to touch is to cross. Any other
    inequality is judged at the values that the processes can take.
    """
    context, (true, claimed) = claim.context, sides
    plain, atoms = _at_values(claim, sides, paths), paths.atoms(sides)
    if holds(sp.Rel(plain.true, plain.claimed, claim.relation), plain.context.domain):
        return
    level = sp.Dummy(real=True)
    line = (true - claimed).xreplace(dict.fromkeys(atoms, level))
    slope, found = line.diff(level), []
    is_level = len(atoms) == 1 and atoms[0].args == (TIME,) and not line.has(TIME)
    if is_level and not slope.has(level) and 0 not in context.domain.signs(slope):
        with suppress(NotDerivable):
            found = _never_reaching(claim, sides, -line.xreplace({level: 0}) / slope, paths)
    yield from found or [plain]


def _never_reaching(
    claim: ValueRelation, sides: sp.Tuple, level: sp.Expr, paths: Paths
) -> list[Obligation]:
    context, [atom] = claim.context, paths.atoms(sides)
    future = Future(paths, context, [atom], sp.S.Zero)
    model, index = future.model.as_diffusion(), future.index(atom)
    start, runs = future.moved(model.starts[index], {}), {0, 1} <= context.domain.signs(TIME)
    # A path may touch an end and not cross it, or leave its start and never be back.
    ends = [end for end in diffusion_of(model, index).bounds if not end.is_infinite]
    doubtful = ends if "=" in claim.relation else []
    if any(0 in context.domain.signs(level - end) for end in doubtful) or not runs:
        return []
    true, claimed = sides.xreplace({atom: start})
    met = future.value(reaches(model, level, index), {})
    return [
        ValueRelation(true, claim.relation, claimed, context, "the value at time 0"),
        Assertion(sp.Not(met), f"{model.states[index]} never reaches {text(level)}", context),
    ]
