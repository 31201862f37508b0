"""`itoforge derive` and `itoforge.model`."""

import json
import math

import pytest
import sympy as sp
from latex2mathml.converter import convert

import itoforge


def test_text_shows_each_topic(run):
    shown = run("derive", "dx = (b - a*x) dt + sqrt(c*x) dW", "--assume", "a > 0, b > 0, c > 0")
    assert shown.code == 0
    for expected in (
        "E[x(t)] = ",
        "NoncentralChiSquare",
        "x(oo) ~ Gamma",
        "never reached) if and only if 2*b >= c",
        "bond(T) = ",
        "the yield curve is humped",
        "squared Ornstein-Uhlenbeck",
        "squared Bessel",
    ):
        assert expected in shown.out


def test_what_is_not_derived_has_its_reason_and_its_open_equation(run):
    out = run("derive", "ckls").out
    assert "Variance: not derived" in out
    assert "E[r(t)^(2*gamma)]" in out
    assert "diff(P(t, r), t) = " in out


def test_json_formulas_read_back(run):
    document = json.loads(
        run("derive", "vasicek", "--format", "json", "--moments", 3, "--steps").out
    )
    assert document["version"] == 1
    results = {result["title"]: result for result in document["results"]}
    model = itoforge.model("vasicek")
    mean = model.formula(results["Mean"]["formula"])
    assert sp.expand(mean - model.formula("theta + (r0 - theta)*exp(-kappa*t)")) == 0
    assert results["Moment of order 3"]["steps"]
    assert results["Recurrence"]["cases"] == [{"statement": "r is recurrent", "iff": "kappa >= 0"}]
    for result in results.values():
        assert "<math" in convert(result["latex"])


def test_latex_is_a_balanced_document_with_the_title_escaped(run, tmp_path):
    path = tmp_path / "m.ito"
    path.write_text('model m "100% \\input{x}"\ndy = -k*y dt + s*y dW\n')
    out = run("derive", path, "--format", "latex", "--steps").out
    assert out.startswith("\\documentclass") and out.endswith("\\end{document}\n")
    assert "\\input" not in out and "100\\%" in out
    assert out.count("\\begin{") == out.count("\\end{")
    assert out.count("\\left") == out.count("\\right")


def test_a_function_and_an_equilibrium(run):
    out = run("derive", "cir_1980", "--ito", "1/r").out
    assert "sigma^2 dt" in out
    economy = "dc = c*(m dt + s dz); dm = k*(n - m) dt + v dz"
    out = run("derive", economy, "--consumption", "c").out
    assert "lambda_z = gamma*s" in out and "bond(T) = " in out
    out = run("derive", "dy = g*y dt + s*y dz", "--production", "y").out
    assert "r = g - s^2" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cir", "--moments", "0"], "1 or more"),
        (["cir", "--moments", "5000"], "limit"),
        (["cir", "--ito", "x^2"], "its states are r"),
        (["cir", "--ito", "(r"], "<formula>:1"),
        (["cir", "--consumption", "c"], "no state c"),
        (["cir", "--production", "r"], "depends on the level"),
        (["cir", "--consumption", "r", "--production", "r"], "give one"),
    ],
)
def test_bad_input(run, arguments, message):
    outcome = run("derive", *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_each_result_has_steps_an_expression_and_a_rendering():
    model = itoforge.model("dr = a*(b - r) dt + s*sqrt(r) dW", assume="a > 0, b > 0, s > 0, r0 > 0")
    results = [model.ito("r^2"), model.moment(4), model.transform("u", "w"), model.reaches(0)]
    results += [model.dynamics("2*r"), model.expectation("r^2 + r"), model.stationary_moment(2)]
    results += [*model.boundaries(), *model.bond_coefficients(), *model.riccati_equations()]
    plain = (
        "mean variance covariance half_life stationary_mean stationary_variance solution law "
        "stationary_law euler_step elasticity martingale bond zero_rate forward_rate long_yield "
        "yield_shapes deflator to_squared_bessel"
    )
    results += [getattr(model, name)() for name in plain.split()]
    gaussian = itoforge.model("hull_white")
    results += [gaussian.curve_fit(), gaussian.integrated_rate_law(), gaussian.joint_law()]
    for result in results:
        assert isinstance(result.expr, sp.Basic) and result.steps
        assert "<math" in convert(result._repr_latex_().strip("$"))
    assert "<math" in convert(model._repr_latex_().strip("$"))


def test_states_and_the_rate_by_name():
    model = itoforge.model("g2pp")
    assert model.mean("y").expr == model.formula("y0*exp(-b*t)")
    assert model.formula("r") == model.formula("x + y + phi(t)")
    with pytest.raises(itoforge.InputError, match="its states are x, y"):
        model.mean("z")


def test_substitution():
    model = itoforge.model("cir").substitute(r0="theta", lambda_=0)
    assert model.mean().expr == model.formula("theta")
    assert "r0" not in model.parameters
    with pytest.raises(itoforge.InputError, match="sigma >= 0"):
        model.substitute(sigma=-1)
    with pytest.raises(itoforge.InputError, match="no parameter beta"):
        model.substitute(beta=1)


def test_derived_and_substituted_models_compile():
    exponential = itoforge.model(itoforge.model("dx = m dt + s dW").dynamics("exp(x)"))
    instance = itoforge.compile(exponential).Model(y0=2, m=0.1, s=0.2)
    assert instance.mean(1) == pytest.approx(2 * math.exp(0.12))
    at_level = itoforge.model("dx = (m - x) dt + dW").substitute(x0="m")
    assert itoforge.compile(at_level).Model(m=3).mean(1) == pytest.approx(3)
