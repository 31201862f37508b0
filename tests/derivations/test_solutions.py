"""Solutions, transformations and changes of measure, along paths from a fine Euler scheme."""

import math

import numpy as np
import pytest
import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.api.formulas import read_formula
from itoforge.api.sources import load_model
from itoforge.derivations.pathwise.discrete import elasticity, euler_step
from itoforge.derivations.pathwise.measures import deflator, to_squared_bessel
from itoforge.derivations.pathwise.paths import ItoIntegral
from itoforge.derivations.pathwise.solutions import integral_representation, strong_solution
from itoforge.derivations.pathwise.squares import squared_components, sum_of_squares
from itoforge.derivations.pathwise.transformations import transformed
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME, symbol

STEPS = 4000
GRID = np.linspace(0, 1, STEPS + 1)


def on_arrays(expr, at, paths, shocks=None):
    """The value of an expression. A time is an index into the grid, or an array of them."""

    def value(e, at):
        if e in at:
            return at[e] if e.name not in times(at) else GRID[at[e]]
        if e.is_number:
            return float(e)
        if isinstance(e, AppliedUndef):
            return paths[e.name][at[e.args[0]]]
        if isinstance(e, ItoIntegral | sp.Integral):
            is_noise = isinstance(e, ItoIntegral)
            f, (s, _, upper) = e.args[0], e.args[1:4] if is_noise else e.limits[0]
            steps = shocks[e.args[4].name] if is_noise else 1 / STEPS
            terms = value(f, {**at, s: np.arange(STEPS)}) * steps * np.ones(STEPS)
            return np.concatenate([[0], np.cumsum(terms)])[at[upper]]
        apply = {sp.Add: lambda *a: sum(a), sp.Mul: lambda *a: math.prod(a), sp.Pow: np.power}
        return (apply.get(e.func) or getattr(np, e.func.__name__))(*(value(a, at) for a in e.args))

    def times(at):
        return {x.name for x in at if x == TIME or isinstance(x, sp.Dummy)}

    return value(expr, at)


def simulated(model, start=0.8):
    rng = np.random.default_rng(5)
    root = np.linalg.cholesky(np.array(model.correlation, float))
    noise = root @ rng.normal(0, STEPS**-0.5, (len(model.noises), STEPS))
    states = np.full((STEPS + 1, len(model.states)), start)
    coefficients = sp.lambdify([TIME, *model.states], [model.drift, model.diffusion])
    for n in range(STEPS):
        drift, diffusion = coefficients(GRID[n], *states[n])
        states[n + 1] = states[n] + np.array(drift) / STEPS + diffusion @ noise[:, n]
    shocks = dict(zip(model.noises, noise, strict=True))
    paths = {name: np.concatenate([[0], np.cumsum(dw)]) for name, dw in shocks.items()}
    paths |= {str(x): states[:, i] for i, x in enumerate(model.states)}
    return {**dict.fromkeys(model.starts, start), TIME: STEPS}, paths, shocks


@pytest.mark.parametrize(
    ("sde", "is_explicit"),
    [
        ("dy = 2*(1 - y) dt + 0.5 dW", True),
        ("dy = (sin(t) - y/(1 + t)) dt + t dW", True),
        ("dy = t*y dt + 0.4*y dW", True),
        ("dy = (1 - y) dt + (0.4*y + 0.3) dW", True),
        ("dy = (1 - y) dt + 0.4*y dW1 + 0.6 dW2; dW1*dW2 = 0.8 dt", True),
        ("dy = v dt; dv = -4*y dt + dW", True),
        ("dy = (v - y) dt + 0.3 dW1; dv = -v dt + 0.5 dW2; dW1*dW2 = -0.5 dt", True),
        ("dy = y*(1 - log(y)) dt + 0.4*y dW", True),
        ("dy = 2*(1 - y) dt + 0.5*sqrt(y) dW", False),
        ("dy = 0.1*y dt + sqrt(v)*y dW1; dv = (1 - v) dt + 0.3*sqrt(v) dW2", False),
    ],
)
def test_a_solution_follows_the_path(sde, is_explicit):
    model = load_model(sde)
    at, paths, shocks = simulated(model)
    found = integral_representation(model)
    assert on_arrays(found.expr, at, paths, shocks) == pytest.approx(paths["y"][-1], abs=0.012)
    if is_explicit:
        assert strong_solution(model) == found
    else:
        with pytest.raises(NotDerivable, match="no explicit solution"):
            strong_solution(model)


@pytest.mark.parametrize(
    ("sde", "f", "drift", "variance"),
    [
        ("dx = k*(m - x) dt + s*sqrt(x) dW; assume s > 0", "3*x", "k*(3*m - y)", "3*s^2*y"),
        ("dx = s*x^(3/2) dW", "1/x", "s^2", "s^2*y"),
        ("dx = k*x dt + s*x dW; assume x0 > 0", "log(x)", "k - s^2/2", "s^2"),
        ("dx = -k*x dt + s dW", "x^2", "s^2 - 2*k*y", "4*s^2*y"),
        ("dx = -k*x dt + s dW", "exp(x)", "y*(s^2/2 - k*log(y))", "s^2*y^2"),
        ("dx = -k*x dt + s dW1; dv = -k*v dt + s dW2", "x^2 + v^2", "2*s^2 - 2*k*y", "4*s^2*y"),
        (
            "dx = k*x dt + s*x dW1; dv = m*v dW2; assume x0 > 0, v0 > 0",
            "x*v",
            "k*y",
            "(s^2 + m^2)*y^2",
        ),
    ],
)
def test_a_function_in_its_own_terms(sde, f, drift, variance):
    model = load_model(sde)
    own = transformed(model, read_formula(model, f)).model
    assert sp.simplify(own.drift[0] - read_formula(model, drift)) == 0
    assert sp.simplify(own.covariance[0, 0] - read_formula(model, variance)) == 0


@pytest.mark.parametrize(
    ("sde", "f"),
    [("dx = (1 - x) dt + dW", "x^2"), ("dx = -x dt + dW1; dv = -2*v dt + dW2", "x + v")],
)
def test_a_function_that_is_not_markov_is_refused(sde, f):
    model = load_model(sde)
    with pytest.raises(NotDerivable, match="drift"):
        transformed(model, read_formula(model, f))


def test_squares_in_both_directions():
    part = squared_components(load_model("dy = (3 - 2*y) dt + 2*sqrt(y) dW")).model
    assert (part.drift[0], part.covariance[0, 0]) == (-part.states[0], 1)
    total = sum_of_squares(part, 3).model
    (r,) = total.states
    assert (total.drift[0], total.covariance[0, 0]) == (3 - 2 * r, 4 * r)
    with pytest.raises(NotDerivable, match="whole number"):
        squared_components(load_model("dy = (2.5 - y) dt + 2*sqrt(y) dW"))
    with pytest.raises(NotDerivable):
        sum_of_squares(load_model("dy = (1 - y) dt + dW"), 3)


def test_the_density_of_the_squared_bessel_measure_is_girsanovs():
    change = to_squared_bessel(load_model("dy = (2 - 3*y) dt + sqrt(y) dW"))
    bessel = load_model("dX = 8 dt + 2*sqrt(X) dW")
    assert (change.model.drift, change.model.covariance) == (bessel.drift, bessel.covariance)
    _, paths, shocks = simulated(bessel, start=3.2)
    kernel = -3 * np.sqrt(paths["X"][:-1]) / 2
    girsanov = kernel @ shocks["W"] - (kernel**2).mean() / 2
    found = on_arrays(change.expr, {symbol("y0"): 0.8, TIME: STEPS}, paths)
    assert math.log(found) == pytest.approx(girsanov, abs=1e-6)


def test_the_deflator_with_correlated_noises():
    lines = "dy = dW1; dv = dW2; dW1*dW2 = 0.5 dt; rate r = y; risk dW1 = 0.3; risk dW2 = 0.6"
    model = load_model(lines)
    at, paths, shocks = simulated(model)
    # The second noise alone carries both prices: 0.5·0.6 = 0.3.
    expected = -paths["y"][:-1].mean() - 0.6 * paths["W2"][-1] - 0.18
    assert math.log(on_arrays(deflator(model).expr, at, paths, shocks)) == pytest.approx(expected)


def test_elasticity_and_the_discrete_form():
    model = load_model("ckls")
    assert elasticity(model).expr == symbol("gamma")
    assert elasticity(load_model("cir_1980")).expr == sp.Rational(3, 2)
    step = euler_step(model).expr.replace(AppliedUndef, lambda _: symbol("r"))
    expected = read_formula(model, "r + kappa*(theta - r)*h + sigma*r^gamma*sqrt(h)*epsilon")
    assert sp.expand(step - expected) == 0
