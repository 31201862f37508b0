"""The one recogniser of structure: which states are Gaussian, geometric or square-root.

Schemes, laws, pricers and calibration ask here, so that they agree on what a model is. Every answer
is read from the coefficients, and is a frozen value.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy as sp

from itoforge.sde.caching import cached
from itoforge.sde.model import Diffusion, Model, reduced
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import factored, shortest
from itoforge.symbolic.polynomials import line, polynomial, power_terms
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME

Line = tuple[sp.Expr, sp.Expr]  # a slope and an intercept


def driving_states(model: Model, states: Iterable[sp.Symbol]) -> tuple[sp.Symbol, ...]:
    """Return these states and all that their equations depend on, in the model's order."""
    used, found = _states_used(model), [x for x in states if x in model.states]
    for state in found:
        found += used[state].difference(found)
    return tuple(x for x in model.states if x in found)


@cached(maxsize=128)
def _states_used(model: Model) -> dict[sp.Symbol, set[sp.Symbol]]:
    shared, terms = model.correlation.free_symbols, model.further_terms
    return {
        x: (model.drift[i].free_symbols | model.diffusion.row(i).free_symbols | shared)
        .union(*(term.states_used(i) for term in terms))
        .intersection(model.states)
        for i, x in enumerate(model.states)
    }


def is_driven(model: Model, state: int) -> bool:
    """Say whether the equation of this state involves another."""
    return len(driving_states(model, [model.states[state]])) > 1


def own_coefficients(model: Diffusion, state: int) -> tuple[sp.Expr, sp.Expr]:
    """Return the drift and the variance rate of a state that is a Markov process by itself."""
    x = model.states[state]
    drift, variance = (
        reduced(model, shortest(e)) for e in (model.drift[state], model.covariance[state, state])
    )
    others = [str(y) for y in model.states if y != x and sp.Tuple(drift, variance).has(y)]
    if others:
        raise NotDerivable(f"the equation of {x} involves {' and '.join(others)}")
    if variance == 0:
        raise NotDerivable(f"{x} has no noise")
    return drift, variance


def linear_parts(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> tuple[sp.Expr, ...] | None:
    """Return the constant in `expr` and then the coefficient of each variable, if it is linear."""
    terms, size = polynomial(expr, variables), len(variables)
    if terms is None or any(sum(monomial) > 1 for monomial in terms):
        return None
    monomials = (tuple(int(i == k) for i in range(size)) for k in range(-1, size))
    return tuple(terms.get(monomial, sp.S.Zero) for monomial in monomials)


def is_linear(model: Model, expr: sp.Expr) -> bool:
    """Say whether `expr` is a constant plus a multiple of each state."""
    return linear_parts(expr, model.states) is not None


def is_gaussian(model: Model, expr: sp.Expr | None = None) -> bool:
    """Say whether the states in `expr`, or else all the states, are jointly normal.

    They are if their drift is linear, and their noise is Brownian and free of the states.
    """
    states = model.states if expr is None else driving_states(model, expr.free_symbols)
    places = [model.states.index(x) for x in states]
    if model.further_terms or model.covariance.extract(places, places).has(*model.states):
        return False
    return all(is_linear(model, model.drift[i]) for i in places)


def drift_slope(model: Diffusion) -> sp.Expr | None:
    """Return β, if the drift of the first state is α + βx with constant α and β."""
    state, drift = model.states[0], model.drift[0]
    straight = line(drift, state) or line(sp.expand(drift), state)
    return None if straight is None or drift.has(TIME) else straight[0]


@dataclass(frozen=True)
class AffineState:
    """A state x with the drift slope·x + inflow and the variance rate level + loading·x."""

    slope: sp.Expr
    inflow: sp.Expr
    loading: sp.Expr
    level: sp.Expr

    @property
    def is_square_root(self) -> bool:
        return bool(self.loading != 0 and self.level == 0)


def affine_state(model: Diffusion, state: int) -> AffineState | None:
    """Return the coefficients of a state that is Markov by itself, if they are affine in it."""
    drift, variance = (line(e, model.states[state]) for e in own_coefficients(model, state))
    return AffineState(*drift, *variance) if drift and variance else None


def linear_coefficients(model: Model, state: int) -> list[Line] | None:
    """Return the drift and then each loading as a line in the state, if all are linear in it."""
    coefficients = (model.drift[state], *model.diffusion.row(state))
    lines = [found for c in coefficients if (found := line(c, model.states[state]))]
    return lines if len(lines) == len(coefficients) else None


def relative_coefficients(model: Model, state: int) -> list[sp.Expr] | None:
    """Return a and then each b, if the state has dS = S·(a dt + b·dW) with both free of S."""
    x = model.states[state]
    relative = [per_unit(c, x) for c in (model.drift[state], *model.diffusion.row(state))]
    return None if sp.Tuple(*relative).has(x) else relative


@cached(maxsize=128)
def geometric_states(model: Model) -> tuple[sp.Symbol, ...]:
    """Return the states that have relative coefficients, and some noise."""
    noisy = (i for i in range(len(model.states)) if any(b != 0 for b in model.diffusion.row(i)))
    return tuple(model.states[i] for i in noisy if relative_coefficients(model, i))


def per_unit(expr: sp.Expr, unit: sp.Expr) -> sp.Expr:
    """Divide `expr` by `unit`, and cancel it from each term."""
    quotient = expr / unit
    return sp.expand_mul(quotient) if quotient.has(*unit.free_symbols) else quotient


def stochastic_volatility(model: Diffusion, state: int) -> tuple[int, sp.Expr, sp.Expr] | None:
    """Return the one driver of a geometric S, the variance rate of log S, and their covariance."""
    x = model.states[state]
    other, *more = (model.states.index(y) for y in driving_states(model, [x]) if y != x)
    rates = (model.drift[state], model.covariance[state, state] / x, model.covariance[state, other])
    growth, variance, covariance = (reduced(model, shortest(rate / x)) for rate in rates)
    if more or growth.has(*model.states) or sp.Tuple(variance, covariance).has(x):
        return None
    return other, variance, covariance


@dataclass(frozen=True)
class GaussianCoordinate:
    """d(coordinate) = drift dt + loadings·dW, for the state or for log(state − centre).

    If `one_sided`, the drift is another below the centre, as that of |x| is.
    """

    state: sp.Symbol
    centre: sp.Expr | None
    drift: sp.Expr
    loadings: tuple[sp.Expr, ...]
    one_sided: bool = False

    @property
    def coordinate(self) -> sp.Expr:
        return self.state if self.centre is None else sp.log(self.state - self.centre)


def gaussian_coordinate(model: Diffusion, i: int) -> GaussianCoordinate | None:
    """Find the coordinate of a state, itself or a shifted logarithm, whose noise is additive."""
    x, drift, loadings = model.states[i], model.drift[i], tuple(model.diffusion.row(i))
    additive = not sp.Tuple(*loadings).has(*model.states)
    if additive and not drift.diff(x).has(*model.states):
        return GaussianCoordinate(x, None, drift, loadings) if _is_free(model, i) else None
    slopes = tuple(b.diff(x) for b in loadings)
    if sp.Tuple(*slopes).has(*model.states):
        return None
    pairs = list(zip(loadings, slopes, strict=True))
    centre = next((sp.cancel(x - b / slope) for b, slope in pairs if slope != 0), sp.S.Zero)
    if centre.has(TIME, *model.states) or any(
        sp.expand(b - s * (x - centre)) != 0 for b, s in pairs
    ):
        return None
    if sp.denom(centre).free_symbols and not model.domain.implies(sp.Ne(sp.denom(centre), 0)):
        return None
    u = sp.Dummy("u", positive=True)
    relative = sp.expand_log(sp.expand_mul(drift.xreplace({x: centre + u}) / u), force=True)
    variance = sp.expand(sp.Matrix(slopes).dot(model.correlation * sp.Matrix(slopes)))
    in_logarithm = relative.xreplace({u: x - centre}) - variance / 2
    return GaussianCoordinate(x, centre, in_logarithm, slopes, _is_one_sided(drift, x, centre))


def _is_one_sided(drift: sp.Expr, x: sp.Symbol, centre: sp.Expr) -> bool:
    """Say whether drift/(x − centre) may differ between mirror points about the centre."""
    u = sp.Dummy("u", positive=True)
    return bool(sp.expand(drift.xreplace({x: centre + u}) + drift.xreplace({x: centre - u})) != 0)


def _is_free(model: Model, i: int) -> bool:
    """Say whether a state is unbounded or has no noise, for a normal law honours no bound."""
    noiseless = all(b == 0 for b in model.diffusion.row(i))
    return noiseless or all(bound.is_infinite for bound in model.bounds[i])


@dataclass(frozen=True)
class PowerVariance:
    """The variance rate level·(x − centre)^power."""

    level: sp.Expr
    centre: sp.Expr
    power: sp.Expr

    def drift_line(self, drift: sp.Expr, x: sp.Symbol) -> Line | None:
        """Write a drift as a line in z = x − centre; for the power 2, drift/z as one in log z."""
        if self.power != 2:
            return line(drift.xreplace({x: x + self.centre}), x)
        z = sp.Dummy(positive=True)
        relative = sp.expand_log(sp.expand_mul(drift.xreplace({x: z + self.centre}) / z))
        in_logarithm = shortest(relative.xreplace({sp.log(z): x}))
        straight = None if in_logarithm.has(z) else line(in_logarithm, x)
        # With no logarithm to keep z positive, the line must hold for a negative z too.
        if straight and straight[0] == 0 and _is_one_sided(drift, x, self.centre):
            return None
        return straight


def power_variance(variance: sp.Expr, x: sp.Symbol) -> PowerVariance:
    """Write a variance rate as a power of a linear function of x, or raise NotDerivable."""
    level, varying = factored(variance).as_independent(x, as_Add=False)
    centres, power = set(), sp.S.Zero
    for factor in sp.Mul.make_args(varying) if varying.has(x) else ():
        base, exponent = factor.as_base_exp()
        straight = line(base, x)
        if not straight or exponent.has(x, TIME):
            break
        centres.add(factored(-straight[1] / straight[0]))
        level, power = level * straight[0] ** exponent, power + exponent
    else:
        if len(centres) <= 1 and not sp.Tuple(*centres).has(TIME):
            return PowerVariance(shortest(level), (*centres, sp.S.Zero)[0], power)
    raise NotDerivable(
        f"the variance rate {text(variance)} is not a power of a linear function of {x}, "
        "so the transition law is in none of the families known here"
    )


@dataclass(frozen=True)
class SquareRootFactor:
    """A state whose coordinate y follows dy = (inflow − speed·y) dt + √(variance·y) dW.

    Here y = u^power, where u = direction·(state − bound), as 1/r is in a 3/2 model. By Itô's lemma
    that holds if du = (growth·u + push·u^(1 − power)) dt + √(level·u^(2 − power)) dW. Only the
    push, and so the inflow, may depend on other states.
    """

    state: sp.Symbol
    bound: sp.Expr
    direction: int
    power: sp.Expr
    growth: sp.Expr
    push: sp.Expr
    level: sp.Expr

    @property
    def inflow(self) -> sp.Expr:
        return self.power * (self.push + (self.power - 1) * self.level / 2)

    @property
    def speed(self) -> sp.Expr:
        return -self.power * self.growth

    @property
    def variance(self) -> sp.Expr:
        return self.power**2 * self.level

    def coordinate(self, value: sp.Expr) -> sp.Expr:
        return (self.direction * (value - self.bound)) ** self.power

    def value(self, coordinate: sp.Expr) -> sp.Expr:
        return self.bound + self.direction * coordinate ** (1 / self.power)

    def as_power(self, expr: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        """Return c and n, if expr is c·uⁿ with both free of the state."""
        terms = _powers(expr, self.state, self.bound, self.direction) or {}
        return next((c, n) for n, c in terms.items()) if len(terms) == 1 else None

    def over_root(self, expr: sp.Expr) -> sp.Expr | None:
        """Return expr/√y, if that is free of the state."""
        y = sp.Dummy("y", positive=True)
        ratio = _with_roots_split(expr.xreplace({self.state: self.value(y)})) / sp.sqrt(y)
        ratio = sp.factor_terms(ratio)
        return None if ratio.has(y) else ratio


def square_root_factor(model: Diffusion, index: int) -> SquareRootFactor | None:
    """Find the power of the distance from a bound that is a square-root process."""
    state, (lower, upper) = model.states[index], model.bounds[index]
    if not lower.is_infinite and not upper.is_infinite:
        return None
    bound, direction = (upper, -1) if not upper.is_infinite else (lower, 1)
    bound = sp.S.Zero if bound.is_infinite else bound
    rates = (model.covariance[index, index], direction * model.drift[index])
    variances, drifts = (_powers(rate, state, bound, direction) for rate in rates)
    if variances is None or drifts is None or len(variances) != 1:
        return None
    ((exponent, size),) = variances.items()
    power = 2 - exponent
    if power == 0 or power.has(TIME, *model.states) or {*drifts} - {sp.S.One, 1 - power}:
        return None
    if power == 1 and lower.is_infinite and upper.is_infinite:
        return None
    growth, push = (drifts.get(p, sp.S.Zero) for p in (sp.S.One, 1 - power))
    if sp.Tuple(growth, size).has(*model.states):
        return None
    return SquareRootFactor(state, bound, direction, power, growth, push, size)


@dataclass(frozen=True)
class ElasticState:
    """A state x ≥ 0 with dx = growth·x dt + level·x^exponent dW, for one noise W.

    The growth and the level are free of x, and may depend on other states, as in SABR.
    """

    growth: sp.Expr
    level: sp.Expr
    exponent: sp.Expr
    noise: int


def elastic_state(model: Diffusion, index: int) -> ElasticState | None:
    """Find the constant elasticity of a state that a fractional power keeps from going negative."""
    x, row = model.states[index], model.diffusion.row(index)
    noises = [k for k, b in enumerate(row) if b != 0]
    if model.bounds[index] != (sp.S.Zero, sp.oo) or len(noises) != 1:
        return None
    growth, terms = per_unit(model.drift[index], x), _powers(row[noises[0]], x, sp.S.Zero, 1)
    if growth.has(x) or terms is None or len(terms) != 1:
        return None
    ((exponent, level),) = terms.items()
    if exponent.is_integer or exponent.has(TIME, *model.states):
        return None
    return ElasticState(growth, level, exponent, noises[0])


def never_reaches(model: Diffusion, index: int, bound: sp.Expr, direction: int) -> sp.Basic:
    """Return a condition under which a state that starts off a bound never gets there.

    At the distance u, let the variance rate be about c·u^q. It is enough that q ≥ 2 and no drift
    of an order below u points outward, or that the leading drift is a·u^m with a > 0 and m < q − 1,
    or with 2a ≥ c and m = q − 1, which is Feller's condition. `direction` is 1 for a lower bound.
    """
    x = model.states[index]
    variances = _powers(model.covariance[index, index], x, bound, direction)
    drifts = _powers(direction * model.drift[index], x, bound, direction)
    if not variances or drifts is None:
        return sp.false
    if len(variances) > 1 and not all(q.is_Number for q in variances):
        return sp.false
    q = sp.Min(*variances)

    def holds(relation: sp.Basic) -> sp.Basic:
        return sp.false if relation.has(TIME, *model.states) else relation

    ways = [
        sp.And(holds(q >= 2), *(sp.Or(holds(m >= 1), holds(a >= 0)) for m, a in drifts.items()))
    ]
    for m, a in drifts.items():
        leads = sp.And(*(holds(m < other) for other in drifts if other != m))
        balanced = sp.And(holds(sp.Eq(m, q - 1)), holds(2 * a >= variances[q]))
        ways.append(sp.And(leads, holds(a > 0), sp.Or(holds(m < q - 1), balanced)))
    return sp.Or(*ways)


def _powers(
    expr: sp.Expr, x: sp.Symbol, bound: sp.Expr, direction: int
) -> dict[sp.Expr, sp.Expr] | None:
    """Write `expr` in powers of the distance from a bound, on the side that `direction` gives."""
    u = sp.Dummy("u", positive=True)
    shifted = expr.xreplace({x: bound + direction * u})
    return power_terms(sp.expand_mul(_with_roots_split(shifted)), u)


def _with_roots_split(expr: sp.Expr) -> sp.Expr:
    return expr.replace(
        lambda e: e.is_Pow and not e.exp.is_integer,
        lambda e: sp.expand_power_base(sp.factor_terms(sp.expand_mul(e.base)) ** e.exp),
    )
