"""A step in two parts, for a model in which some states have an exact step and others do not.

The leaders go first. They are states that no other drives, on noises that are independent of each
other: a power of a square-root factor, drawn from its chi-square law; a square-root factor, by
Andersen's step; and a normal or lognormal state. Each other state then follows, with coefficients
averaged over the leaders' two ends. It is stepped in its logarithm if it is geometric, with the
exact decay if its drift is linear, and by the absorbed law if its elasticity is constant. The part
of its noise that it shares with a leader is read from that leader's move.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from itoforge.derivations.schemes import euler, taming
from itoforge.derivations.schemes.draft import Draft
from itoforge.derivations.schemes.exact import draw_factor
from itoforge.derivations.schemes.quadratic_exponential import factor_move, independent_factors
from itoforge.derivations.schemes.recipe import STEP, Call, Maximum, Scheme, StepExpDiff
from itoforge.derivations.schemes.square_root import StepMean
from itoforge.sde import structure
from itoforge.sde.model import Diffusion
from itoforge.sde.structure import ElasticState, GaussianCoordinate, SquareRootFactor
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME


@dataclass(frozen=True)
class _Leader:
    """`integral(x, w)` stands for ∫ w dW over the step, in the equation of x, for its noise W."""

    ends: tuple[sp.Expr, sp.Expr]  # at which the followers' coefficients are read
    state: sp.Symbol
    integral: Callable[[sp.Symbol, sp.Expr], sp.Expr]


def split(model: Diffusion) -> Scheme:
    if len(model.states) == 1 or model.correlation.has(*model.states):
        raise NotDerivable("no state can be stepped before the others")
    return _Split(model).scheme()


class _Split:
    def __init__(self, model: Diffusion) -> None:
        self.model, self.draft = model, Draft(model)
        self.normals = self.draft.normals()
        self.leaders: dict[int, _Leader] = {}  # by noise
        self.following: dict[sp.Symbol, sp.Expr] = {}
        self.areas: dict[sp.Symbol, sp.Expr] = {}
        self.conditions: list[sp.Basic] = []
        self.gains = False  # over `qe`, or over Euler's step
        self.brownian = True

    def scheme(self) -> Scheme:
        model = self.model
        for k, (factor, amplitude) in independent_factors(model).items():
            self._lead_square_root(k, factor, amplitude)
        for i, x in enumerate(model.states):
            noises = [k for k, b in enumerate(model.diffusion.row(i)) if b != 0]
            if x in self.following or len(noises) != 1 or structure.is_driven(model, i):
                continue
            if any(model.correlation[noises[0], f] != 0 for f in self.leaders):
                continue
            if gaussian := structure.gaussian_coordinate(model, i):
                self._lead_gaussian(noises[0], gaussian)
            elif power := structure.square_root_factor(model, i):
                self._lead_power(noises[0], power)
        for i, x in enumerate(model.states):
            if x not in self.following:
                self.following[x] = self._follow(i)
        if not (self.leaders and self.gains):
            raise NotDerivable("no state has an exact step that another scheme lacks")
        summary = "Exact steps for the states that no other drives, and then the rest, given those"
        scheme = self.draft.scheme("split", summary, euler.ORDERS, self.following, self.areas)
        conditions = tuple(c for c in self.conditions if not model.domain.implies(c))
        return replace(scheme, conditions=conditions, brownian=self.brownian)

    def _lead_square_root(self, k: int, factor: SquareRootFactor, amplitude: sp.Expr) -> None:
        draft, state = self.draft, factor.state
        draft.take_as_inside(state)
        move = factor_move(draft, factor, amplitude, self.normals[k])
        self.following[state], self.areas[state] = move.following, move.area

        def integral(x: sp.Symbol, weight: sp.Expr) -> sp.Expr:
            if (over_root := factor.over_root(weight)) is None:
                return taming.loading(draft, x, weight) * sp.sqrt(STEP) * move.shock
            return taming.loading(draft, x, over_root) * move.martingale

        average = draft.let(f"{state}_average", move.area / STEP)
        self.leaders[k] = _Leader((average, average), state, integral)

    def _lead_gaussian(self, k: int, gaussian: GaussianCoordinate) -> None:
        draft, state, centre, y = self.draft, gaussian.state, gaussian.centre, sp.Dummy()
        parts = structure.linear_parts(gaussian.drift.xreplace({gaussian.coordinate: y}), [y])
        if parts is None or sp.Tuple(*parts).has(state):
            return
        step = StepMean.of(draft, state, -parts[1], draft.frozen(parts[0]))
        z = self.normals[k]
        change = step.span * step.inflow + draft.frozen(gaussian.loadings[k]) * _spread(step) * z
        if centre is None:
            value = step.decay * state + change
        elif parts[1] == 0:
            value = centre + (state - centre) * sp.exp(change)
        else:
            value = centre + sp.exp(step.decay * gaussian.coordinate + change)
        if centre is not None and (parts[1] != 0 or gaussian.one_sided):
            self.conditions.append(self.model.start_values[state] > centre)
        end = self.following[state] = draft.let(f"{state}_next", value)
        draft.take_as_inside(state)
        draft.take_as_inside(end)
        if centre is None:
            self.areas[state] = step.area(draft, state, state, end)
        loading = self.model.diffusion[self.model.states.index(state), k]

        def integral(x: sp.Symbol, weight: sp.Expr) -> sp.Expr:
            first = taming.loading(draft, x, weight) * sp.sqrt(STEP) * z
            if weight.has(sp.Abs, sp.sign, sp.Max, sp.Min, sp.besseli, sp.gamma):
                return first
            bend = taming.loading(draft, x, loading * weight.diff(state))  # Milstein's term
            return first + bend * STEP * (z**2 - 1) / 2

        self.leaders[k], self.gains = _Leader((state, end), state, integral), True

    def _lead_power(self, k: int, factor: SquareRootFactor) -> None:
        """Itô's lemma gives ∫ w dW from the factor's ends, if w is a power of the factor."""
        model, draft, state = self.model, self.draft, factor.state
        i, u = model.states.index(state), sp.Dummy("u", positive=True)
        if factor.power == 1 or sp.Tuple(factor.push, factor.level).has(TIME):
            return
        loading = factor.direction * model.diffusion[i, k]
        others = (j for j in range(len(model.states)) if j != i)
        shares = (self._shared(model.diffusion.row(j), k) for j in others)
        if any(w != 0 and factor.as_power(w / loading) is None for w in shares):
            return
        draw_factor(draft, factor, self.following, self.areas, self.conditions, may_reach=False)
        self.conditions.append(sp.Ne(factor.level, 0))
        ends = state, self.following[state]
        distances = [factor.direction * (end - factor.bound) for end in ends]

        def integral(x: sp.Symbol, weight: sp.Expr) -> sp.Expr:
            if (found := factor.as_power(weight / loading)) is None:
                raise NotDerivable(f"the noise of {x} is no power of {state}")
            size, n = found
            drift = factor.growth * u + factor.push * u ** (1 - factor.power)
            rate = sp.expand(u**n * drift + n * factor.level * u ** (n + 1 - factor.power) / 2)
            area = STEP * sp.Add(*(draft.frozen(rate).xreplace({u: d}) for d in distances)) / 2
            before, after = distances
            if n == -1:
                return draft.frozen(size) * (sp.log(after / before) - area)
            if not n.is_Number:
                self.conditions.append(sp.Abs(n + 1) > sp.Rational(1, 10**6))
            return draft.frozen(size) * ((after ** (n + 1) - before ** (n + 1)) / (n + 1) - area)

        self.leaders[k] = _Leader(ends, state, integral)
        self.gains, self.brownian = True, False

    def _follow(self, i: int) -> sp.Expr:
        model, draft, x = self.model, self.draft, self.model.states[i]
        drift, loadings = model.drift[i], list(model.diffusion.row(i))
        if elastic := structure.elastic_state(model, i):
            return self._follow_elastic(x, elastic)
        if geometric := structure.relative_coefficients(model, i):
            drift, *loadings = map(sp.factor_terms, geometric)
            drift -= sp.factor_terms(sp.expand(model.covariance[i, i] / x**2)) / 2
        noise = self._shared_noise(x, loadings)
        for k, b in enumerate(loadings):
            if k not in self.leaders and b != 0:
                own = self._typical(x, b) * sp.sqrt(STEP) * self._own(k)
                noise += draft.let(f"{x}_own_noise", own)
        speed = -drift.diff(x)
        if geometric or speed == 0 or speed.has(*model.states):
            change = draft.let(f"{x}_drift", self._mean(x, drift)) * STEP + noise
            return draft.let(f"{x}_next", x * sp.exp(change) if geometric else x + change)
        step = StepMean.of(draft, x, speed, self._mean(x, sp.expand(drift + speed * x)))
        noise *= _spread(step) / sp.sqrt(STEP)
        end = draft.let(f"{x}_next", step.decay * x + step.span * step.inflow + noise)
        if all(bound.is_infinite for bound in draft.bounds[x]):
            self.areas[x] = step.area(draft, x, x, end)
        self.gains = True
        return end

    def _follow_elastic(self, x: sp.Symbol, elastic: ElasticState) -> sp.Expr:
        draft, k, let = self.draft, elastic.noise, partial(self.draft.let_for, x)
        loadings = [elastic.level * int(j == k) for j in range(len(self.normals))]
        draft.take_as_inside(x)
        level = let("level", self._typical(x, elastic.level))
        rho = self.model.correlation
        share = let("share", draft.frozen(sp.Add(*(rho[k, f] ** 2 for f in self.leaders))))
        variance = let("variance", level**2 * STEP)
        z = sp.sign(level) * self._own(k) / sp.sqrt(Maximum(1 - share, sp.Rational(1, 10**12)))
        half = let("growth", sp.exp(STEP * self._mean(x, elastic.growth) / 2))
        parts = (
            ("shared", (self._shared_noise(x, loadings), share * variance)),
            ("own", (z, Maximum(1 - share, 0) * variance)),
        )
        moved = let("moved", Call("constant_elasticity", (half * x, elastic.exponent), parts))
        end = draft.let(f"{x}_next", half * moved)
        draft.take_as_inside(end)
        self.conditions += [elastic.exponent >= 0, elastic.exponent <= 1]
        self.gains, self.brownian = True, False
        return end

    def _shared(self, loadings: Sequence[sp.Expr] | sp.MatrixBase, f: int) -> sp.Expr:
        """The loading on a leader's noise, once the other noises are made independent of it."""
        return sp.Add(*(b * self.model.correlation[k, f] for k, b in enumerate(loadings)))

    def _shared_noise(self, x: sp.Symbol, loadings: Sequence[sp.Expr]) -> sp.Expr:
        weights = ((leader, self._shared(loadings, f)) for f, leader in self.leaders.items())
        terms = (leader.integral(x, weight) for leader, weight in weights if weight != 0)
        return self.draft.let(f"{x}_shared_noise", sp.Add(*terms))

    def _own(self, k: int) -> sp.Expr:
        """The part of a noise's normal that is independent of the leaders'."""
        rho, normals = self.model.correlation, self.normals
        return normals[k] - sp.Add(
            *(self.draft.frozen(rho[k, f]) * normals[f] for f in self.leaders)
        )

    def _at_ends(self, tamed: Callable[..., sp.Expr], x: sp.Symbol, expr: sp.Expr) -> list[sp.Expr]:
        """A coefficient at the leaders' two ends, or once if that makes no difference."""
        used = [leader for leader in self.leaders.values() if expr.has(leader.state)]
        points = dict.fromkeys(tuple((u.state, u.ends[end]) for u in used) for end in (0, 1))
        return [tamed(self.draft, x, expr, dict(point)) for point in points]

    def _mean(self, x: sp.Symbol, drift: sp.Expr) -> sp.Expr:
        values = self._at_ends(taming.drift, x, drift)
        return sp.Add(*values) / len(values)

    def _typical(self, x: sp.Symbol, loading: sp.Expr) -> sp.Expr:
        """The root of a loading's mean square, with its sign."""
        values = self._at_ends(taming.loading, x, loading)
        if len(values) == 1:
            return values[0]
        first, last = (self.draft.let_for(x, "loading", value) for value in values)
        size = sp.sqrt((first**2 + last**2) / 2)
        return sp.Piecewise((-size, first + last < 0), (size, True))


def _spread(step: StepMean) -> sp.Expr:
    """The deviation that a unit noise gives over a step, as it decays."""
    return sp.sqrt(STEP * (StepExpDiff(0, -2 * step.speed * STEP) if step.speed != 0 else 1))
