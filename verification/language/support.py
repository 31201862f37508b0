"""Where the values of processes can be, so that no witness lies where no path goes.

By the support theorem (Stroock and Varadhan 1972), a diffusion can be anywhere, at any later time,
in a connected open set about its start on which its noise has full rank. Linear equations need only
be controllable (Kalman's rank condition). For one state, Feller's test gives the whole answer.
With some probability no jump comes, so a model with jumps can be wherever it could without them.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NoReturn

import sympy as sp

from itoforge.derivations.boundaries.classification import reaches
from itoforge.derivations.boundaries.feller import singular_factors
from itoforge.sde.affine import log_change, proportional_states
from itoforge.sde.growth import finite_moment_conditions
from itoforge.sde.model import Diffusion, Model
from itoforge.sde.structure import (
    driving_states,
    is_driven,
    is_gaussian,
    relative_coefficients,
)
from itoforge.symbolic.algebra.cases import Undecided
from itoforge.symbolic.algebra.limits import NoValue
from itoforge.symbolic.algebra.normal_form import reduced
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.functions import KINKED
from itoforge.symbolic.symbols import TIME
from itoforge.verification.language.context import HELD, for_all_times
from itoforge.verification.language.existence import lifetime
from itoforge.verification.language.future import placeholder
from itoforge.verification.language.obligations import Assertion, Obligation
from itoforge.verification.language.paths import Paths, time_of

_LEVEL = placeholder("level")


@dataclass(frozen=True)
class _Value:
    """The symbol `name` stands for a process at a time."""

    process: sp.Symbol
    time: sp.Expr
    name: sp.Symbol


def refuse_witness() -> NoReturn:
    """Serve as the `on_support` of an obligation that may prove a claim, but not refute it."""
    raise Undecided("it fails for some values of the states, but no path is shown to take them")


class Support:
    """The obligations that take the place of one in which `names` stand for random values."""

    def __init__(
        self,
        claim: Obligation,
        names: Mapping[sp.Expr, sp.Symbol],
        paths: Paths,
        ties: Iterable[sp.Basic] = (),
    ) -> None:
        self._claim, context = replace(claim, on_support=None), claim.context
        self._whole = whole = paths.model(names, context)
        whole.require_known_terms()
        self._model = replace(whole, further_terms=()).as_diffusion()
        self._starts = {x: v.xreplace({HELD: TIME}) for x, v in self._model.start_values.items()}
        self._values: list[_Value] = []
        self._ties = list(ties)
        for atom, name in names.items():
            value = _Value(paths.process(atom), context.restricted(time_of(atom)), name)
            same = [v.name for v in self._values if replace(v, name=name) == value]
            if same or value.time == 0:
                self._ties.append(sp.Eq(name, same[0] if same else self._starts[value.process]))
            else:
                self._values.append(value)
        self._times = list(dict.fromkeys(value.time for value in self._values))

    def surely(self) -> Iterator[Obligation]:
        """Yield the claim on parts of the support: an open set at later times, and the start."""
        region: sp.Basic = sp.false
        with suppress(NotDerivable):
            region = self._open_set()
        apart = (sp.Ne(a, b) for a, b in combinations(self._times, 2))
        later = sp.And(region, *apart, *(time > 0 for time in self._times))
        yield from self._within(later, self._witnessed())
        first = (sp.Eq(v.time, 0) & sp.Eq(v.name, self._starts[v.process]) for v in self._values)
        yield from self._within(sp.And(*first), self._claim)

    def elsewhere(self) -> Iterator[Obligation]:
        """Yield the claim on a set that holds all the rest of the support."""
        claim, context = self._claim, self._claim.context
        if not self._values:
            return
        if not isinstance(claim, Assertion) and not context.speaks_of_states:
            gap = reduced(claim.true - claim.claimed, context.domain)
            if not gap.has(*(value.name for value in self._values)):
                yield from self._within(sp.true, claim)
                return
        unsure = replace(claim, on_support=refuse_witness)
        if len(self._values) == 1 and (found := self._levels(self._values[0])):
            region, conditions = found
            later = sp.And(region, *conditions, self._times[0] > 0)
            yield from self._within(later, claim if self._witnessed() == claim else unsure)
            context.require(conditions, "the range of the state")
        else:
            yield from self._within(sp.And(*map(self._range, self._values)), unsure)

    def _within(self, region: sp.Basic, claim: Obligation) -> Iterator[Obligation]:
        for case in claim.context.split(sp.And(region, *self._ties)):
            if case.is_empty():
                continue
            with suppress(NoValue):  # a formula says nothing at a pole
                if isinstance(claim, Assertion):
                    yield replace(claim, condition=case.condition(claim.condition), context=case)
                else:
                    true, claimed = (case.restricted(side) for side in claim.sides)
                    yield replace(claim, true=true, claimed=claimed, context=case)

    def _witnessed(self) -> Obligation:
        """Weaken the claim, if need be, so that it fails only where a path may go.

        As time runs, a path meets a given level or plane. It misses a given point of the plane,
        and at a given time it misses any level. Such a tie of the two sides is then no witness.
        """
        claim, names = self._claim, [value.name for value in self._values]
        if isinstance(claim, Assertion):
            gaps = [c.lhs - c.rhs for c in claim.condition.atoms(sp.Rel) if c.has(*names)]
        else:
            gaps = [claim.true - claim.claimed]
        running = sp.Tuple(*self._times).free_symbols - {*self._model.parameters}
        is_level = len(names) == 1 and not sp.Tuple(*gaps).has(*running)
        is_plane = len(gaps) == 1 and not any(gaps[0].diff(x).has(*names) for x in names)
        if running and (is_level or is_plane):
            return claim
        if not isinstance(claim, Assertion):
            return replace(claim, relation=claim.relation.rstrip("=") + "=")
        plain = sp.to_nnf(claim.condition, simplify=False)
        ties = (c for c in plain.atoms(sp.Gt, sp.Lt, sp.Ne) if c.has(*names))
        closed = {c: sp.true if isinstance(c, sp.Ne) else c.weak for c in ties}
        return replace(claim, condition=plain.xreplace(closed))

    def _open_set(self) -> sp.Basic:
        """Return conditions on the values and the parameters that put a point in the support."""
        model, used = self._model, {value.process for value in self._values}
        places = [i for i, x in enumerate(model.states) if x in used]
        if not places:
            return sp.true
        if sp.Tuple(*model.drift, model.diffusion).has(sp.I):
            return sp.false
        if model.covariance.extract(places, places).free_symbols & {*model.states} - used:
            places = list(range(len(model.states)))
        volume = _volume(model, places)
        singular = singular_factors(sp.Tuple(*model.drift, model.diffusion), model.states)
        intervals = zip(model.states, model.bounds, strict=True)
        walls = [x - end for x, ends in intervals for end in ends if not end.is_infinite] + singular
        conditions = [c.xreplace({TIME: time}) for c in lifetime(model) for time in self._times]
        for factor in dict.fromkeys([*walls, *_factors(volume)]):
            conditions += self._off(factor)
        return sp.And(*conditions).xreplace({HELD: TIME})

    def _off(self, factor: sp.Expr) -> list[sp.Basic]:
        """Return conditions under which a path can go to the point while `factor` is not zero."""
        model = self._model
        states = [x for x in model.states if factor.has(x)]
        if not states:
            then = (sp.Ne(factor.xreplace({TIME: time}), 0) for time in self._times)
            return [*then, *for_all_times(sp.Ne(factor, 0))[1:]]
        inside = (
            condition
            for x, (lower, upper) in zip(model.states, model.bounds, strict=True)
            for condition in (x > lower, x < upper)
        )
        is_line = not any(factor.diff(x).has(*states) for x in states) and not factor.has(TIME)
        if not is_line:
            if 0 in model.domain.given(TIME >= 0, *inside).signs(factor):
                raise Undecided("the noise may vanish")
            return []
        values = [factor.xreplace(self._starts)]
        for time in self._times:
            known = {v.process: v.name for v in self._values if v.time == time}
            values.append(factor.xreplace({**self._starts, **known}))
        return [sp.Or(*(sp.And(*(side * value > 0 for value in values)) for side in (1, -1)))]

    def _levels(self, value: _Value) -> tuple[sp.Basic, tuple[sp.Basic, ...]] | None:
        """Return when a noisy state that is Markov by itself takes this value, by Feller's test."""
        model = self._model
        index = model.states.index(value.process)
        if self._whole.jumps or is_driven(model, index) or not any(model.diffusion.row(index)):
            return None
        with suppress(NotDerivable):
            found, back = reaches(model, _LEVEL, index), {_LEVEL: value.name, HELD: TIME}
            if not sp.Tuple(*found.conditions).has(_LEVEL):
                noisy = sp.Ne(model.covariance[index, index].as_independent(value.process)[0], 0)
                extra = () if noisy is sp.false else (noisy,)
                conditions = (c.xreplace(back) for c in (*found.conditions, *extra))
                return found.expr.xreplace(back), tuple(conditions)
        return None

    def _range(self, value: _Value) -> sp.Basic:
        """Return a condition that this value is sure to meet."""
        start, name = self._starts[value.process], value.name
        if _keeps_its_sign(self._model, value.process) and _jumps_keep_it(
            self._whole, value.process
        ):
            zero = sp.Eq(start, 0) & sp.Eq(name, 0)
            return sp.Or(sp.And(start > 0, name > 0), sp.And(start < 0, name < 0), zero)
        found = self._levels(value)
        if found and all(map(self._claim.context.domain.implies, found[1])):
            return sp.Or(found[0], sp.Eq(name, start))
        return sp.true


def _volume(model: Diffusion, places: list[int]) -> sp.Expr:
    """Return a determinant that is not zero where the noise can steer these states freely."""
    spread = sp.Matrix(model.covariance)
    volume = sp.factor(spread.extract(places, places).det(method="berkowitz"))
    if volume == 0 and is_gaussian(model) and model.is_time_homogeneous:
        slopes, step = sp.Matrix(model.drift).jacobian(model.states), spread
        for _ in model.states[1:]:
            step = slopes * step * slopes.T
            spread += step
        volume = sp.factor(spread.extract(places, places).det(method="berkowitz"))
    return volume


def _factors(product: sp.Expr) -> list[sp.Expr]:
    """Return the factors that can vanish, without their exponents and absolute values."""
    bases = (f.base if f.is_Pow else f for f in sp.Mul.make_args(product))
    inner = [b.args[0] if isinstance(b, sp.Abs) else b for b in bases if not isinstance(b, sp.exp)]
    return [part for b in inner for part in (_factors(b) if b.is_Mul else [b])]


def _jumps_keep_it(model: Model, x: sp.Symbol) -> bool:
    """Whether the jumps are finitely many, and each multiplies the state by a positive factor."""
    if not model.jumps:
        return True
    others = tuple(y for y in driving_states(model, [x]) if y != x)
    if x not in proportional_states(model) or x in driving_states(model, others):
        return False
    with suppress(NotDerivable):
        steps = sp.Tuple(*(log_change(model, j, model.states.index(x)) for j in model.jumps))
        is_steady = not any(jump.intensity.has(*model.states) for jump in model.jumps)
        is_plain = is_steady and not steps.has(TIME, *model.states, *KINKED)
        return is_plain and not finite_moment_conditions(model, others)
    return False


def _keeps_its_sign(model: Diffusion, x: sp.Symbol) -> bool:
    """Whether the state is its start times an exponential that is sure to be finite."""
    relative = relative_coefficients(model, model.states.index(x))
    others = tuple(y for y in driving_states(model, [x]) if y != x)
    with suppress(NotDerivable):
        if relative is None or x in driving_states(model, others):
            return False
        poles = singular_factors(sp.Tuple(*relative), (TIME, *others), with_roots=False)
        return not poles and not finite_moment_conditions(model, others)
    return False
