"""Itô's lemma, solutions and moments with jumps, against formulas from the literature."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.stats import poisson

import itoforge
from itoforge.cli.main import main
from itoforge.derivations.moments import transient
from itoforge.notation.reader import read_sde
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.symbols import symbol

MERTON = "dS = a*S dt + s*S dW + (exp(J) - 1)*S dN; intensity dN = h; jump J ~ Normal(m, v)"
KOU = MERTON.replace("Normal(m, v)", "DoubleExponential(p, u, w)")
OU = "dx = -k*x dt + s dW + J dN; intensity dN = h; jump J ~ "
HAWKES = "dl = k*(m - l) dt + a dN; dn = dN; intensity dN = l; assume k > 0, m > 0"
SVCJ = """dx = (g - v/2) dt + sqrt(v) dW1 + K dN; dv = k*(m - v) dt + s*sqrt(v) dW2 + J dN
dW1*dW2 = c dt; intensity dN = h; jump J ~ Exponential(n); jump K ~ Normal(a + p*J, b^2)"""


def value(result, **values):
    point = {symbol(name): number for name, number in values.items()}
    assert all(evaluate(condition, point) for condition in result.conditions)
    compact, stable = (float(evaluate(e, point)) for e in (result.expr, result.stable_expr))
    assert stable == pytest.approx(compact, rel=1e-13)
    return compact


def test_itos_lemma_adds_the_change_at_a_jump():
    merton = itoforge.model(MERTON)
    assert str(merton.ito("log(S)")) == "d(log(S)) = (a - s^2/2) dt + s dW + J dN"
    change = merton.ito("S^2").expr.diff(symbol("dN"))
    assert sp.expand(change - symbol("S") ** 2 * (sp.exp(2 * symbol("J")) - 1)) == 0
    x, v, J, K = map(symbol, "xvJK")
    assert (
        sp.expand(itoforge.model(SVCJ).ito("x*v").expr.diff(symbol("dN"))) == x * J + v * K + J * K
    )


@pytest.mark.parametrize(
    ("sde", "expected"),
    [
        (MERTON, "S0*exp(s*W(t) + t*(a - s^2/2) + ito_integral(J(u), u, 0, t, N))"),
        ("dS = a*S dt + c*S dN; intensity dN = h", "S0*(c + 1)^N(t)*exp(a*t)"),
        ("dx = a dt + c dN; intensity dN = h", "a*t + c*N(t) + x0"),
        (
            "dx = -k*x dt + J dN; intensity dN = h; jump J ~ Exponential(m)",
            "x0*exp(-k*t) + ito_integral(J(s)*exp(-k*(t - s)), s, 0, t, N)",
        ),
    ],
)
def test_solutions(sde, expected):
    assert sorted(str(itoforge.model(sde).solution()).partition(" = ")[2]) == sorted(expected)


def test_the_reference_moments():
    sde = "dy = b*(c - y) dt + g*sqrt(y) dB + U dM; intensity dM = n; jump U ~ Exponential(w)"
    values = {"y0": 0.04, "b": 1.5, "c": 0.05, "g": 0.4, "n": 0.5, "w": 0.03}
    expected = [0.0555373967970314, 0.00604034910790485, 0.000961497342974283, 0.000200090018415189]
    derived = [value(itoforge.model(sde).moment(n), t=1, **values) for n in (1, 2, 3, 4)]
    assert derived == pytest.approx(expected, rel=1e-13)
    model = itoforge.compile(sde).Model(**values)
    assert model.moment([1, 2, 3, 4], 1) == pytest.approx(expected, rel=1e-13)
    assert model.variance(1) == pytest.approx(expected[1] - expected[0] ** 2, rel=1e-13)


def from_cumulants(cumulants):
    moments = [1.0]
    for n in range(1, len(cumulants) + 1):
        moments.append(sum(math.comb(n - 1, k) * cumulants[k] * moments[-1 - k] for k in range(n)))
    return moments[1:]


@pytest.mark.parametrize(
    ("law", "size_moment"),
    [
        ("Normal(0.2, 0.09)", lambda n: from_cumulants([0.2, 0.09, 0, 0, 0, 0, 0])[n - 1]),
        ("LogNormal(-1, 0.09)", lambda n: math.exp(-n + 0.045 * n * n)),
        ("Gamma(2.5, 0.1)", lambda n: math.gamma(2.5 + n) / math.gamma(2.5) * 0.1**n),
        (
            "DoubleExponential(0.3, 0.1, 0.2)",
            lambda n: math.factorial(n) * (0.3 * 0.1**n + 0.7 * (-0.2) ** n),
        ),
    ],
)
def test_shot_noise_has_campbells_cumulants(law, size_moment):
    values = {"x0": 0.5, "k": 0.7, "s": 0.3, "h": 2}

    def cumulants(t):
        rates = [2 * size_moment(n) + 0.09 * (n == 2) for n in range(1, 8)]
        found = [-rate * math.expm1(-0.7 * n * t) / (0.7 * n) for n, rate in enumerate(rates, 1)]
        return [found[0] + 0.5 * math.exp(-0.7 * t), *found[1:]]

    model = itoforge.compile(OU + law).Model(**values)
    orders = np.arange(1, 8)
    assert model.moment(orders, 1.5) == pytest.approx(from_cumulants(cumulants(1.5)), rel=1e-12)
    assert model.stationary_moment(orders) == pytest.approx(from_cumulants(cumulants(99)), 1e-12)
    assert model.covariance(1, 1.5) == pytest.approx(cumulants(1)[1] * math.exp(-0.35), rel=1e-13)
    third = transient.central_moment(read_sde(OU + law), 3)
    assert value(third, t=1.5, **values) == pytest.approx(cumulants(1.5)[2], rel=1e-13)


def test_an_intensity_in_time_gives_a_poisson_count():
    model = itoforge.compile("dn = dN; intensity dN = f(t)").Model(n0=0, f=lambda t: 1 + t * t)
    assert model.variance(3) == pytest.approx(12, rel=1e-12)
    assert model.moment(4, 3) == pytest.approx(poisson.moment(4, 12), rel=1e-11)
    assert model.transform(0.3, 3) == pytest.approx(math.exp(12 * math.expm1(-0.3)), rel=1e-12)


def test_hawkes():
    values = {"l0": 1.5, "n0": 0, "k": 2, "m": 0.75, "a": 1}  # from the stationary mean
    symbolic, model = itoforge.model(HAWKES), itoforge.compile(HAWKES).Model(**values)
    assert value(symbolic.stationary_mean(), **values) == pytest.approx(1.5)
    assert value(symbolic.stationary_variance(), **values) == pytest.approx(0.75)
    assert value(symbolic.half_life(), **values) == pytest.approx(math.log(2))
    assert not all(
        c.subs({symbol("a"): 3, symbol("k"): 2}) for c in symbolic.stationary_mean().conditions
    )
    # A jump at time s has 2 − exp(−(t − s)) descendants by t on average, itself included.
    variance = quad(lambda s: 1.5 * (2 - math.exp(s - 3)) ** 2, 0, 3)[0]
    assert model.variance(3, "n") == pytest.approx(variance, rel=1e-12)
    assert model.moment(2, 3, "n") == pytest.approx(variance + 4.5**2, rel=1e-12)
    no_jump = math.exp(-0.75 * 3 + 0.75 * math.expm1(-6) / 2)
    assert model.transform([0, 60], 3) == pytest.approx(no_jump, rel=1e-11)


def test_moments_of_jumps_in_two_states_are_those_of_the_transform():
    values = {"x0": 0.1, "v0": 0.04, "g": 0.03, "k": 2, "m": 0.03, "s": 0.3, "c": -0.6}
    values |= {"h": 0.8, "n": 0.05, "a": -0.05, "p": -0.7, "b": 0.1}
    model = itoforge.compile(SVCJ).Model(**values)
    circle = np.exp(2j * np.pi * np.arange(64) / 64)
    series = np.fft.fft(model.transform([-circle, 0], 1.5)).real / 64
    expected = [series[n] * math.factorial(n) for n in range(1, 5)]
    assert model.moment([1, 2, 3, 4], 1.5, "x") == pytest.approx(expected, rel=1e-11)
    joint = np.fft.fft2(model.log_transform([-circle[:, None], -circle], 1.5)).real / 64**2
    assert model.covariance(1.5, 1.5, "x", "v") == pytest.approx(joint[1, 1], rel=1e-11)


def test_a_moment_needs_that_of_the_jump():
    values = {"S0": 2, "a": 0.1, "s": 0.2, "h": 1.5, "p": 0.4, "u": 0.3, "w": 0.2}
    kou, model = itoforge.model(KOU + "; assume S0 > 0"), itoforge.compile(KOU).Model(**values)
    expected = 8 * math.exp(2 * (0.3 + 0.12 + 1.5 * (0.4 / 0.1 + 0.6 / 1.6 - 1)))
    assert value(kou.moment(3), t=2, **values) == pytest.approx(expected, rel=1e-13)
    assert model.moment([3, 4], 2) == pytest.approx([expected, math.inf], rel=1e-13)
    assert [c.subs(symbol("u"), 0.3) for c in kou.moment(4).conditions] == [False]
    with pytest.raises(itoforge.NotDerivable, match="infinite"):
        kou.substitute(u=0.5).variance()


def test_proportional_jumps_of_a_reverting_state():
    sde = "dx = k*(m - x) dt + (exp(J) - 1)*x dN; intensity dN = h; jump J ~ Exponential(0.1)"
    model = itoforge.compile(sde).Model(x0=1, k=2, m=0.5, h=1)
    expected = np.cumprod([n / (2 * n - (1 / (1 - n / 10) - 1)) for n in range(1, 6)])
    assert model.stationary_moment(np.arange(1, 6)) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(ValueError, match="finite moment"):
        model.moment(10, 1)


def test_a_compensated_price_has_the_mean_of_its_drift_whatever_its_volatility():
    sde = "dS = g*S dt + sqrt(v)*S dW1 + (exp(J) - 1)*S*(dN - h*v dt); intensity dN = h*v;"
    sde += "dv = k*(m - v) dt + s*sqrt(v) dW2; jump J ~ Normal(a, b)"
    assert str(itoforge.model(sde).mean().expr) == "S0*exp(g*t)"


@pytest.mark.parametrize(
    "sde",
    ["dx = dN; intensity dN = x^2", "dx = x dN; intensity dN = x", "dx = x^2 dN; intensity dN = 1"],
)
def test_jumps_that_grow_too_fast_are_refused(sde):
    with pytest.raises(itoforge.NotDerivable):
        itoforge.model(sde).mean()


@pytest.mark.parametrize("sde", [MERTON + "; asset S; risk dN = q", HAWKES, OU + "Gamma(a, b)"])
@pytest.mark.parametrize("form", ["text", "latex", "json"])
def test_derive_shows_what_it_finds_and_names_the_jumps_for_the_rest(sde, form, capsys):
    with pytest.raises(SystemExit) as end:
        main(["derive", sde, "--steps", "--format", form])
    printed = capsys.readouterr().out
    assert end.value.code == 0
    assert all(word in printed for word in ("Variance", "Solution", "ransform", "has jumps"))
