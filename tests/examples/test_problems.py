"""Problems 13.1 to 13.6: each derived answer against the printed one, and against Monte Carlo."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import itoforge
from itoforge.derivations.pathwise.paths import ItoIntegral

EXAMPLES = Path(__file__).parents[2] / "examples"
STANDARD_ERRORS = 4
VALUES = {
    "X0": 0.08,
    "mu": 0.05,
    "c1": -0.9,
    "c2": 0.03,
    "sigma": 0.15,
    "sigma1": 0.4,
    "sigma2": 0.05,
}
TIME = 1.5


def solved(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def same(model, derived, printed):
    return sp.simplify(getattr(derived, "expr", derived) - model.formula(printed)) == 0


def value(result):
    at = {**VALUES, "t": TIME}
    return float(result.expr.xreplace({s: at[s.name] for s in result.expr.free_symbols}))


def instance(model, **changes):
    values = {**VALUES, **changes}
    return itoforge.compile(model).Model(**{name: values[name] for name in model.parameters})


def ends(model, scheme=None, **changes):
    simulated = instance(model, **changes).simulate(
        [TIME], paths=40_000, seed=13, backend="numpy", scheme=scheme, steps=150 if scheme else None
    )
    return simulated[:, -1]


def errors(sample, expected):
    """By how many standard errors the sample mean misses."""
    return abs(sample.mean() - expected) / (sample.std() / math.sqrt(sample.size))


def assert_moments(sample, mean, variance):
    assert errors(sample, mean) < STANDARD_ERRORS
    assert errors((sample - mean) ** 2, variance) < STANDARD_ERRORS
    assert errors(sample, 1.05 * mean) > STANDARD_ERRORS
    assert errors((sample - mean) ** 2, 1.1 * variance) > STANDARD_ERRORS


def test_13_1_solution():
    found = solved("problem_13_1")
    model, solution = found["model"], found["solution"].expr
    [noise] = solution.atoms(ItoIntegral)
    kernel, s = solution.coeff(noise) * noise.args[0], noise.args[1]
    path = solution.xreplace({noise: 0})
    assert same(model, path, "exp(c1*t)*(X0 - c2/c1*(exp(-c1*t) - 1))")
    assert same(model, kernel.xreplace({s: model.formula("s")}), "exp(c1*t)*sigma2*exp(-c1*s)")

    # On the same noise, Euler's paths come as close to the formula as their step allows.
    steps = 400
    shocks = np.random.default_rng(13).normal(0, math.sqrt(TIME / steps), (200, steps))
    at = {x: {**VALUES, "t": TIME}[x.name] for x in solution.free_symbols}
    grid = np.linspace(0, TIME, steps + 1)
    weights = np.array([float(kernel.xreplace({**at, s: u})) for u in grid[:-1]])
    simulated = instance(model).simulate(
        grid[1:], increments=shocks, scheme="euler", backend="numpy"
    )
    gaps = simulated[:, -1] - float(path.xreplace(at)) - shocks @ weights
    assert np.abs(gaps).max() < 0.02 * simulated[:, -1].std()


def test_13_2_moments():
    found = solved("problem_13_2")
    model, mean, variance = found["model"], found["mean"], found["variance"]
    assert same(model, mean, "exp(c1*t)*X0 + mu*(1 - exp(c1*t))")
    assert same(model, variance, "sigma2^2/(-2*c1)*(1 - exp(2*c1*t))")
    assert_moments(ends(model, "euler"), value(mean), value(variance))


def test_13_3_merton():
    found = solved("problem_13_3")
    model, mean, variance = found["model"], found["mean"], found["variance"]
    brownian = sp.Function("W", real=True)(model.formula("t"))
    assert same(model, found["solution"].expr - model.formula("sigma2") * brownian, "X0 + c2*t")
    for derived in ((mean, variance), found["limits"]):
        assert same(model, derived[0], "X0 + c2*t")
        assert same(model, derived[1], "sigma2^2*t")
    assert_moments(ends(found["general"], "euler", c1=0), value(mean), value(variance))


def test_13_4_brennan_schwartz():
    found = solved("problem_13_4")
    model, mean, variance = found["general"], found["mean"], found["variance"]
    assert same(model, mean, "mu")
    assert same(model, variance, "mu^2*sigma1^2/(2*c1 + sigma1^2)*(exp((2*c1 + sigma1^2)*t) - 1)")
    assert same(model, found["long_run_mean"], "mu")
    assert same(model, found["long_run_variance"], "-sigma1^2/(2*c1 + sigma1^2)*mu^2")
    assert found["long_run_variance"].conditions == (model.formula("2*c1 + sigma1^2") < 0,)
    assert_moments(ends(model, "milstein", X0=VALUES["mu"]), value(mean), value(variance))


def test_13_5_square_root_mean():
    found = solved("problem_13_5")
    assert same(found["model"], found["mean"], "mu")
    sample = ends(found["general"], "euler", X0=VALUES["mu"])
    assert errors(sample, value(found["mean"])) < STANDARD_ERRORS
    assert errors(sample, 1.05 * value(found["mean"])) > STANDARD_ERRORS


def test_13_6_square_root_variance():
    found = solved("problem_13_6")
    model = found["model"]
    dt, dW = sp.Symbol("dt", real=True), sp.Symbol("dW", real=True)
    square = found["square"].expr
    assert same(model, square.coeff(dt), "2*c1*X^2 - 2*mu*c1*X + sigma^2*X")
    assert same(model, square.coeff(dW), "2*sigma*X*sqrt(X)")
    assert same(model, found["second_moment"], "mu^2 - sigma^2*mu/(2*c1)*(1 - exp(2*c1*t))")
    assert same(model, found["variance"], "sigma^2*mu/(2*c1)*(exp(2*c1*t) - 1)")
    sample = ends(found["general"], "euler", X0=VALUES["mu"])
    assert errors(sample**2, value(found["second_moment"])) < STANDARD_ERRORS
    assert_moments(sample, VALUES["mu"], value(found["variance"]))


def test_consumption_equilibrium():
    found = solved("consumption_equilibrium")
    model, equilibrium = found["economy"], found["equilibrium"]
    assert same(model, equilibrium, "delta + gamma*m - gamma*(1 + gamma)*sigma^2/2")
    assert same(model, equilibrium.prices[0], "gamma*sigma")
    level = "gamma*mbar + delta - gamma*(1 + gamma)*sigma^2/2"
    premium = "gamma*sigma*gamma*theta/kappa + (gamma*theta)^2/(2*kappa^2)"
    assert same(model, found["long_yield"], f"{level} - ({premium})")
    constant = "delta + gamma*a0 - gamma*(1 + gamma)*b0/2"
    slopes = "gamma*(a1 - (1 + gamma)*b1/2)*x1 + gamma*(a2 - (1 + gamma)*b2/2)*x2"
    assert same(model, found["affine"], f"{constant} + {slopes}")
    assert same(model, found["affine"].prices[0], "gamma*sqrt(b0 + b1*x1 + b2*x2)")


def test_production_equilibrium():
    found = solved("production_equilibrium")
    model, equilibrium = found["economy"], found["equilibrium"]
    assert same(model, equilibrium, "(k1 - k2)*x")
    assert same(model, equilibrium.prices[0], "sqrt(k2*x)")
    assert same(model, equilibrium.prices[1], "rho*sqrt(k2*x)")
    short = found["short_rate"].model
    assert same(model, short.drift[0], "kappa*((k1 - k2)*xbar - r)")
    assert same(model, short.covariance[0, 0], "(k1 - k2)*sigma^2*r")
    assert same(model, found["two_factors"], "k1*x1 + (k2 - k3)*x2")
    assert same(model, found["two_factors"].prices[0], "sqrt(k3*x2)")


def test_squared_ornstein_uhlenbeck():
    found = solved("squared_ornstein_uhlenbeck")
    model, total = found["model"], found["total"].model
    assert same(model, total.drift[0], "n*sigma^2/4 - alpha*r")
    assert same(model, total.covariance[0, 0], "sigma^2*r")
    assert same(model, found["law"].family.degrees, "n")
    assert found["reaches_zero"].expr == (model.formula("n") < 2)


@pytest.mark.parametrize(
    "name",
    [
        *(f"problem_13_{n}" for n in range(1, 7)),
        "consumption_equilibrium",
        "production_equilibrium",
        "squared_ornstein_uhlenbeck",
    ],
)
def test_script_prints_a_worked_solution(name, capsys):
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("d")
    assert sum(line.startswith("    ") and " = " in line for line in lines) >= 2
