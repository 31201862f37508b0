"""Solutions of linear SDEs, and integral representations of those that are linear in part.

With a linear drift, X(t) = (the noiseless path) + ∫ Φ(t, s)·noise(s) dW(s), where Φ is the
propagator of the drift. If the noise is linear in the state too, X = Z·Y with Z the stochastic
exponential of the proportional parts, and Y free of the state.
A counter is integrated against like a noise, and J(s) is the size of its jump at time s.
"""

from dataclasses import replace

import sympy as sp

from itoforge.derivations.linear_odes.integrals import before_poles, bound_variables, integral
from itoforge.derivations.linear_odes.solve import Solution
from itoforge.derivations.linear_odes.system import Span
from itoforge.derivations.moments.equations import raw_flow
from itoforge.derivations.moments.transient import propagator
from itoforge.derivations.pathwise.paths import against_noise
from itoforge.derivations.pathwise.transformations import transformed
from itoforge.derivations.result import Derived, Step, at_time
from itoforge.sde.affine import log_change
from itoforge.sde.caching import cached
from itoforge.sde.generator import differential, generator, loadings
from itoforge.sde.model import Diffusion, Model, reduced
from itoforge.sde.structure import Line, driving_states, is_linear, linear_coefficients
from itoforge.symbolic.domains.cases import unsettled
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import shortest
from itoforge.symbolic.polynomials import line
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME, function, symbol

_TITLE = "Integral representation"
_AT_JUMPS = Step(
    "An integral against a counter is a sum over its jumps. In it a state is read just before the "
    "jump, and a size is that jump's own."
)


def strong_solution(model: Model, state: int = 0) -> Derived:
    """Derive X(t) in terms of the starts and the path of the noise alone."""
    found = integral_representation(model, state)
    if not _is_explicit(model, found):
        x = model.states[state]
        raise NotDerivable(f"the noise of {x} is not linear, so {x} has no explicit solution")
    return found


@cached(maxsize=128)
def integral_representation(model: Model, state: int = 0) -> Derived:
    """Solve the linear part of the equation of X(t). States may remain under the integrals."""
    model.require_known_terms()
    found = _representation(model, state)
    if found.expr.has(*(symbol(jump.counter) for jump in model.jumps)):
        found = replace(found, steps=(*found.steps[:-1], _AT_JUMPS, found.steps[-1]))
    return replace(found, title="Solution") if _is_explicit(model, found) else found


def _is_explicit(model: Model, found: Derived) -> bool:
    return not found.expr.has(*(function(str(x)) for x in model.states))


def _representation(model: Model, state: int) -> Derived:
    x = model.states[state]
    block = [model.states.index(y) for y in driving_states(model, [x])]
    lines = linear_coefficients(model, state)
    feeds_back = any(x in driving_states(model, [model.states[i]]) for i in block if i != state)
    steps = [found for jump in model.jumps if (found := line(jump.changes[state], x))]
    is_straight = lines and len(steps) == len(model.jumps) and not feeds_back
    if lines and is_straight and any(slope for slope, _ in (*lines[1:], *steps)):
        return _by_exponential(model, state, lines[0], lines[1:], steps)
    if all(is_linear(model, reduced(model, model.drift[i])) for i in block):
        return _by_propagator(model, state, block)
    if len(block) == 1 and model.drift[state].has(sp.log(x)):
        return _by_logarithm(model.as_diffusion(), state)
    raise NotDerivable(f"the drift {text(model.drift[state])} is not linear in the states")


def _poles(model: Model, block: list[int]) -> tuple[sp.Basic, ...]:
    coefficients = (c for i in block for c in (model.drift[i], *model.diffusion.row(i)))
    parts = (p for c in coefficients for p in c.atoms(sp.Pow) if not p.has(*model.states))
    return before_poles(sp.ordered(set(parts)), model.domain)


def _by_propagator(model: Model, state: int, block: list[int]) -> Derived:
    # The propagator is that of the drift as it is written, without the mean rate of the jumps.
    continuous = replace(model, further_terms=())
    x, equations = model.states[state], raw_flow(continuous)
    weights = equations.polynomial(x)
    path = (
        Solution(equations.system(weights), Span(), model.domain, model.names).forms(weights).expr
    )
    earlier = sp.Dummy(real=True)
    kernels = {y: forms.expr for y, forms in propagator(continuous, x, earlier, TIME).items()}
    [s] = bound_variables(1, sp.Add(*kernels.values()), model.names)
    kernels = {y: kernel.xreplace({earlier: s}) for y, kernel in kernels.items()}
    rows = {y: model.diffusion.row(model.states.index(y)) for y in kernels}
    expr = path
    for k, name in enumerate(model.noises):
        loading = sp.Add(*(kernels[y] * at_time(model, rows[y][k], s) for y in kernels))
        expr += against_noise(loading, s, name)
    for jump in model.jumps:
        changes = {y: _at_jump(model, jump.changes[model.states.index(y)], s) for y in kernels}
        expr += against_noise(sp.Add(*(kernels[y] * changes[y] for y in kernels)), s, jump.counter)
    left = at_time(model, x)
    steps = [Step("Without the noise, the linear equation has the solution", None, path)]
    for y, kernel in kernels.items():
        words = f"By its integrating factor, a shock to {y} at time {s.name} moves {x} at time t by"
        steps.append(Step(words, None, kernel))
    words = "Both parts were substituted back into the linear equation, so the sum solves the SDE."
    steps += [Step("Add up the shocks", left, expr), Step(words)]
    return Derived(_TITLE, left, expr, tuple(steps), _poles(model, block))


def _at_jump(model: Model, expr: sp.Expr, time: sp.Symbol) -> sp.Expr:
    """Write `expr` at the time of a jump, with each size J as J(time)."""
    sizes = {size: function(str(size))(time) for size, _ in model.sizes}
    return at_time(model, expr, time).xreplace(sizes)


def _by_exponential(
    model: Model, state: int, drift: Line, noises: list[Line], jumps: list[Line]
) -> Derived:
    x = model.states[state]
    slopes, levels = (sp.Matrix(len(noises), 1, [noise[k] for noise in noises]) for k in (0, 1))
    growth = drift[0] - sp.powsimp((slopes.T * model.correlation * slopes)[0]) / 2
    inflow = shortest(drift[1] - (slopes.T * model.correlation * levels)[0])
    _confirm_product(replace(model, further_terms=()), state, (growth, inflow), slopes, levels)
    s, u = bound_variables(2, sp.S.Zero, model.names)

    def over_time(f: sp.Expr, v: sp.Symbol) -> sp.Expr:
        steady, moving = at_time(model, f, v).as_independent(v, as_Add=True)
        return steady * TIME + integral(moving, v, Span(), model.domain, stable=False)

    def over_noise(f: sp.Matrix, weight: sp.Expr, v: sp.Symbol) -> sp.Expr:
        pairs = zip(f, model.noises, strict=True)
        return sp.Add(*(against_noise(weight * at_time(model, g, v), v, w) for g, w in pairs))

    is_homogeneous = inflow == 0 and not any(levels) and not any(level for _, level in jumps)
    inner = s if is_homogeneous else u
    exponent, powers = over_time(growth, inner) + over_noise(slopes, sp.S.One, inner), sp.S.One
    for jump, (slope, _) in zip(model.jumps, jumps, strict=True):
        if is_homogeneous and not slope.has(TIME, *model.states, *dict(jump.sizes)):
            powers *= (1 + slope) ** function(jump.counter)(TIME)
        else:
            scaling = replace(jump, changes=tuple(slope * y for y in model.states))
            rise = _at_jump(model, log_change(model, scaling, state), inner)
            exponent += against_noise(rise, inner, jump.counter)
    factor = powers * sp.exp(exponent)
    Z = function(str(model.fresh("Z", "G", "H")))
    rest = model.starts[state] + over_noise(levels, 1 / Z(s), s)
    # Z(s) includes the jump at s, so that it turns this into the jump of the state.
    for jump, (_, level) in zip(model.jumps, jumps, strict=True):
        rest += against_noise(_at_jump(model, level, s) / Z(s), s, jump.counter)
    if inflow != 0:
        constant, varying = (at_time(model, inflow, s) / Z(s)).as_independent(s, as_Add=False)
        rest += constant * sp.Integral(varying, (s, 0, TIME))
    expr = factor * rest.xreplace({Z(s): factor.xreplace({TIME: s})})
    left, d = at_time(model, x), function("d")
    shocks, added = tuple(b / Z(TIME) for b in levels), [c / Z(TIME) for _, c in jumps]
    change = differential(model, inflow / Z(TIME), shocks, added)
    back = "Integrate, and multiply back"
    if any(level for _, level in jumps):
        back += f". Against a counter, {Z(s)} is read just after the jump at {s}"
    steps = (
        Step(f"By Itô's lemma, the terms proportional to {x} are solved by", Z(TIME), factor),
        Step("The product rule leaves", d(x / Z(TIME)), change),
        Step(back, left, Z(TIME) * rest),
        Step("Itô's lemma, applied to this product, gives the SDE again."),
    )
    names = () if is_homogeneous else ((Z(TIME), factor),)
    short = expr if is_homogeneous else Z(TIME) * rest
    return Derived(_TITLE, left, expr, steps, _poles(model, [state]), None, names, short)


def _confirm_product(
    model: Model,
    state: int,
    drifts: tuple[sp.Expr, sp.Expr],
    slopes: sp.Matrix,
    levels: sp.Matrix,
) -> None:
    """Itô's lemma for exp(L)·Y, with L and Y as the solution defines them, must give the SDE."""
    L, Y, (growth, inflow) = sp.Dummy(real=True), sp.Dummy(real=True), drifts
    pair = replace(
        model,
        states=(L, Y),
        drift=(growth, inflow * sp.exp(-L)),
        diffusion=sp.ImmutableMatrix(2, slopes.rows, [*slopes, *(levels * sp.exp(-L))]),
    )
    product = sp.exp(L) * Y
    found = (generator(pair, product), *loadings(pair, product))
    given = (model.drift[state], *model.diffusion.row(state))
    for mine, theirs in zip(found, given, strict=True):
        if shortest(sp.expand(mine - theirs.xreplace({model.states[state]: product}))) != 0:
            raise NotDerivable("the solution that was found fails its substitution into the SDE")


def _by_logarithm(model: Diffusion, state: int) -> Derived:
    x = model.states[state]
    logarithm = transformed(model, sp.log(x))
    if logarithm.model.noises != model.noises:
        raise NotDerivable(f"the logarithm of {x} has no linear equation in the model's noises")
    found = strong_solution(logarithm.model)
    left, expr = at_time(model, x), sp.exp(found.expr, evaluate=False)
    steps = (*logarithm.steps, *found.steps, Step("Take the exponential", left, expr))
    conditions = unsettled(model.domain, model.starts[state] > 0, *found.conditions)
    return Derived(_TITLE, left, expr, steps, conditions)
