"""Moments against printed formulas, known laws, and their equations solved numerically."""

from dataclasses import replace

import mpmath as mp
import pytest
import sympy as sp

from itoforge.derivations.linear_odes.substitution import confirm
from itoforge.derivations.linear_odes.system import Forms, Span
from itoforge.derivations.moments.stationary import (
    half_life,
    stationary_covariance,
    stationary_moment,
    stationary_variance,
)
from itoforge.derivations.moments.transient import (
    central_moment,
    conditional_expectation,
    covariance,
    expectation,
    mean,
    moment,
    variance,
    with_integral,
)
from itoforge.files.errors import InputError
from itoforge.notation import catalogue
from itoforge.notation.reader import read_text
from itoforge.sde.affine import log_model
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.symbols import TIME, function, symbol

t = TIME
kappa, theta, sigma, r0, s, gamma = map(symbol, ["kappa", "theta", "sigma", "r0", "s", "gamma"])
decay = sp.exp(-kappa * t)
HESTON = {
    "S0": 2,
    "v0": 0.09,
    "kappa": 1.5,
    "theta": 0.05,
    "xi": 0.8,
    "rho": 0.5,
    "r": 0.03,
    "q": 0,
}


def model(text):
    return catalogue.load(text) if text.isidentifier() else read_text(text, "test.ito")[0].model


def at(expr, values, digits=30):
    point = {(function if callable(v) else symbol)(name): v for name, v in values.items()}
    return evaluate(expr, point, digits)


def assert_value(found, expected, values, digits=30, tolerance=1e-13):
    for form in (found.expr, found.stable):
        assert abs(at(form, values, digits) / expected - 1) < tolerance


def solved(slopes, start, end):
    with mp.workdps(17):
        return mp.odefun(lambda x, y: slopes(x, *y), 0, start)(end)


@pytest.mark.parametrize(
    ("name", "derive", "start", "printed"),
    [
        ("vasicek", mean, r0, theta + (r0 - theta) * decay),
        ("vasicek", variance, r0, sigma**2 * (1 - decay**2) / (2 * kappa)),
        (
            "cir",
            variance,
            r0,
            sigma**2 * r0 / kappa * (decay - decay**2)
            + sigma**2 * theta / (2 * kappa) * (1 - decay) ** 2,
        ),
        ("cir", mean, theta, theta),
        (
            "cir",
            lambda m: moment(m, 2),
            theta,
            theta**2 + sigma**2 * theta * (1 - decay**2) / (2 * kappa),
        ),
        (
            "brennan_schwartz",
            variance,
            theta,
            theta**2 * sigma**2 / (sigma**2 - 2 * kappa) * (sp.exp((sigma**2 - 2 * kappa) * t) - 1),
        ),
        (
            "dothan",
            variance,
            r0,
            r0**2 * sp.exp(2 * symbol("mu") * t) * (sp.exp(sigma**2 * t) - 1),
        ),
    ],
)
def test_closed_forms_equal_the_printed_ones_and_are_as_short(name, derive, start, printed):
    found = derive(model(name).specialised({r0: start})).expr
    assert sp.cancel(sp.expand(found - printed)) == 0
    assert sp.count_ops(found) <= 1.5 * sp.count_ops(printed)


@pytest.mark.parametrize("n", [3, 6, 20])
def test_cir_moments_are_those_of_its_non_central_chi_square_law(n):
    values = {"r0": 0.03, "kappa": 0.5, "theta": 0.05, "sigma": 0.3, "t": 2}
    with mp.workdps(30):
        scale = mp.mpf(0.3) ** 2 * -mp.expm1(-1)
        shape, shift = mp.mpf(0.05) / mp.mpf(0.3) ** 2, 0.03 * mp.exp(-1) / scale
        expected = scale**n * mp.rf(shape, n) * mp.hyp1f1(-n, shape, -shift)
    assert_value(moment(model("cir"), n), expected, values)


def test_gaussian_moments_are_written_in_the_mean_and_variance():
    values = {"r0": 0.3, "kappa": 0.5, "theta": 0.1, "sigma": 0.4, "t": 2}
    centre, spread = 0.1 + 0.2 * mp.exp(-1), 0.4 * mp.sqrt(1 - mp.exp(-2))
    expected = mp.quad(lambda x: x**7 * mp.npdf(x, centre, spread), [-mp.inf, 0, mp.inf])
    found = moment(model("vasicek"), 7)
    assert_value(found, expected, values, tolerance=1e-11)
    assert len(found.shown().args) == 4


def test_jacobi_central_moments():
    jacobi = model("dX = k*(m - X) dt + c*sqrt(X*(1 - X)) dW\nassume k > 0, 0 < m < 1, 0 < X0 < 1")

    def slopes(_, *y):
        y = (1, *y)
        return [
            n * (0.25 + (n - 1) / 8) * y[n - 1] - n * (1 + (n - 1) / 8) * y[n] for n in (1, 2, 3)
        ]

    a, b, c = solved(slopes, [0.75, 0.75**2, 0.75**3], 1.5)
    values = {"k": 1, "m": 0.25, "c": 0.5, "X0": 0.75, "t": 1.5}
    assert_value(variance(jacobi), b - a**2, values)
    assert_value(central_moment(jacobi, 3), c - 3 * a * b + 2 * a**3, values, tolerance=1e-11)


@pytest.mark.parametrize(
    "matrix",
    [(-1, 2, -3, -0.5), (-1, 0.5, 0.25, -2), (-1, 1, 0, -1), (0, 1, 0, 0)],
    ids=["complex", "real", "equal", "nilpotent"],
)
def test_a_general_coupled_drift(matrix):
    coupled = model("dx = (a*x + b*y) dt + p dW1\ndy = (c*x + e*y) dt + q dW2\ndW1*dW2 = rho dt")
    a, b, c, e = matrix

    def slopes(_, x, y, xx, xy, yy):
        spread = [2 * (a * xx + b * xy) + 0.25, c * xx + (a + e) * xy + b * yy - 0.25]
        return [a * x + b * y, c * x + e * y, *spread, 2 * (c * xy + e * yy) + 1]

    x, _, xx, xy, _ = solved(slopes, [1, 2, 0, 0, 0], 1)
    later = mp.expm(mp.matrix([[a, b], [c, e]]) / 2)
    values = {"p": 0.5, "q": 1, "rho": -0.5, "x0": 1, "y0": 2, "t": 1}
    numbers = dict(zip("abce", matrix, strict=True))
    across = later[1, 0] * xx + later[1, 1] * xy
    special = coupled.specialised({symbol(k): sp.Rational(v) for k, v in numbers.items()})
    for derive, expected in [
        (mean, x),
        (variance, xx),
        (lambda m: covariance(m, t, t + sp.S.Half, 0, 1), across),
    ]:
        assert abs(at(derive(coupled).stable, values | numbers) / expected - 1) < 1e-13
        assert_value(derive(special), expected, values)


def test_a_rotation_is_written_in_sines_and_cosines():
    rotation = model("dx = (-k*x - w*y) dt + c dW1\ndy = (w*x - k*y) dt + c dW2")
    k, w, c, x0, y0 = map(symbol, ["k", "w", "c", "x0", "y0"])
    turned = sp.exp(-k * t) * (x0 * sp.cos(w * t) - y0 * sp.sin(w * t))
    assert sp.expand(mean(rotation).expr - turned) == 0
    assert sp.expand(variance(rotation).expr - c**2 * (1 - sp.exp(-2 * k * t)) / (2 * k)) == 0


def test_eigenvalues_that_need_a_cubic_leave_a_matrix_exponential():
    cycle = model("dx = (y - a*x) dt + dW\ndy = (z - y) dt\ndz = (x - 3*z) dt")
    expected = solved(lambda _, x, y, z: [y - 2 * x, z - y, x - 3 * z], [1, 2, 3], 1)[0]
    assert_value(mean(cycle), expected, {"a": 2, "x0": 1, "y0": 2, "z0": 3, "t": 1})


def test_the_brownian_bridge():
    bridge = model("dX = (b - X)/(1 - t) dt + dW")
    assert sp.expand(mean(bridge).expr - symbol("X0") * (1 - t) - symbol("b") * t) == 0
    assert variance(bridge).expr == t * (1 - t)
    assert covariance(bridge, s, t).expr == s * (1 - t)
    assert variance(bridge).conditions == covariance(bridge, s, t).conditions == (t < 1,)


@pytest.mark.parametrize(
    ("text", "speed", "level", "noise"),
    [
        ("dX = (sin(3*t) - X) dt + exp(-t) dW", "1", "sin(3*t)", "exp(-2*t)"),
        ("dX = (t^2 - X/(1 + t)) dt + t dW", "1/(1 + t)", "t**2", "t**2"),
        ("dX = (1 - t*X) dt + sqrt(1 + t) dW", "t", "1", "1 + t"),
        ("dX = (1 - X/(2*(3 - t))) dt + dW", "1/(6 - 2*t)", "1", "1"),
    ],
)
def test_explicit_functions_of_time(text, speed, level, noise):
    k, b, c = (sp.lambdify("t", sp.S(f), "mpmath") for f in (speed, level, noise))
    m, v = solved(lambda x, m, v: [b(x) - k(x) * m, c(x) - 2 * k(x) * v], [1, 0], 1.5)
    assert_value(mean(model(text)), m, {"X0": 1, "t": 1.5}, digits=18)
    assert_value(variance(model(text)), v, {"X0": 1, "t": 1.5}, digits=18)


def test_a_power_of_time_and_its_integral():
    rough = model("dX = t^H dW\nassume H > 0")
    values = {"H": 0.25, "X0": 0, "t": 2}
    expected = 2**3.5 * mp.beta(1.5, 3)
    assert_value(variance(with_integral(rough, rough.states[0]), 1), expected, values)
    with pytest.raises(NotDerivable, match="cannot be integrated from time 0"):
        mean(model("dX = X/t dt + dW"))


def test_unknown_functions_are_carried_as_integrals():
    functions = {"theta": mp.cos, "kappa": lambda x: 1 + x, "sigma": lambda x: 1 / (1 + x)}
    m, v = solved(
        lambda x, m, v: [mp.cos(x) - (1 + x) * m, (1 + x) ** -2 - 2 * (1 + x) * v], [2, 0], 1
    )
    general, values = model("hull_white_general"), {"r0": 2, "t": 1, **functions}
    assert_value(mean(general), m, values, digits=15)
    assert_value(variance(general), v, values, digits=15)


def test_black_scholes_with_functions_of_time():
    found = variance(model("dS = mu(t)*S dt + sigma(t)*S dW"))
    values = {"S0": 2, "t": 1, "mu": lambda x: x, "sigma": lambda x: x}
    assert_value(found, 4 * mp.e * mp.expm1(mp.mpf(1) / 3), values)


def test_a_conditional_mean_from_a_later_time():
    seasonal = model("dX = (sin(t) - X) dt + dW")
    found = conditional_expectation(seasonal, seasonal.states[0], s, t)
    expected = solved(lambda x, m: [mp.sin(x + 2) - m], [3], 1)[0]
    assert_value(found, expected, {"X": 3, "s": 2, "t": 3})


def test_the_variance_of_the_integrated_rate():
    vasicek = model("vasicek")
    b = (1 - decay) / kappa
    printed = sigma**2 * ((t - b) / kappa**2 - b**2 / (2 * kappa))
    assert sp.expand(variance(with_integral(vasicek, vasicek.states[0]), 1).expr - printed) == 0


def test_the_integral_of_a_square():
    brownian = model("dW = dB")
    area = with_integral(brownian, brownian.states[0] ** 2).specialised({symbol("W0"): sp.S.Zero})
    assert (mean(area, 1).expr, variance(area, 1).expr) == (t**2 / 2, t**4 / 3)


def test_hestons_logarithm_is_a_polynomial_process():
    heston = model("heston")

    def slopes(_, x, v, xx, xv, vv):
        spread = [v - xv, 0.4 * v - 1.5 * xv - vv / 2, 0.64 * v - 3 * vv]
        return [0.03 - v / 2, 1.5 * (0.05 - v), *spread]

    x, _, xx, _, vv = solved(slopes, [mp.log(2), 0.09, 0, 0, 0], 2)
    values = {**HESTON, "t": 2}
    assert_value(expectation(heston, sp.log(heston.states[0])), x, values)
    assert_value(variance(log_model(heston)), xx, values)
    assert_value(variance(heston, 1), vv, values)


def test_hestons_price_is_a_martingale_whose_variance_explodes():
    heston = model("heston")
    assert_value(mean(heston), 2 * mp.exp(0.03 * 50), {**HESTON, "t": 50})
    found = variance(heston)
    b, a = solved(lambda _, b, a: [1 - 0.7 * b + 0.32 * b**2, 0.075 * b], [0, 0], 2)
    assert_value(found, 4 * mp.exp(0.12) * mp.expm1(a + 0.09 * b), {**HESTON, "t": 2})
    explosion = mp.quad(lambda b: 1 / (1 - 0.7 * b + 0.32 * b**2), [0, 2, mp.inf])
    [condition] = found.conditions
    assert at(condition, {**HESTON, "t": explosion * 0.999})
    for late in (1.001, 2.5, 10):
        assert not at(condition, {**HESTON, "t": explosion * late})
        assert at(found.stable, {**HESTON, "t": explosion * late}) == mp.inf


def test_a_local_martingale_is_not_taken_for_a_martingale():
    with pytest.raises(NotDerivable, match="need not have mean zero"):
        mean(model("cir_1980"))
    with pytest.raises(NotDerivable, match="need not have mean zero"):
        mean(model("dS = S*v dW1\ndv = v dW2\ndW1*dW2 = 0.9 dt"))


def test_the_mean_of_ckls_needs_gamma_at_most_one():
    ckls = model("ckls")
    assert mean(ckls).expr == theta + (r0 - theta) * decay
    assert mean(ckls).conditions == (gamma <= 1,)
    assert mean(replace(ckls, domain=ckls.domain.given(gamma < 1))).conditions == ()
    with pytest.raises(NotDerivable, match="need not have mean zero"):
        mean(replace(ckls, domain=ckls.domain.given(gamma > 1)))


def test_open_equations_are_shown():
    ckls = model("ckls")
    with pytest.raises(NotDerivable, match=r"do not close: .*sigma\^2\*E\[r\(t\)\^\(2\*gamma\)\]"):
        variance(ckls)
    with pytest.raises(NotDerivable, match=r"do not close: d/dt E\[r\(t\)\] = c\*E\[r\(t\)\^2\]"):
        mean(model("constantinides_ingersoll"))


@pytest.mark.parametrize("order", [-1, 1.5])
def test_an_order_must_be_a_whole_number(order):
    with pytest.raises(InputError, match="whole number"):
        moment(model("cir"), order)


def test_stationary_limits_and_their_conditions():
    found = stationary_variance(model("brennan_schwartz"))
    assert sp.cancel(found.expr - theta**2 * sigma**2 / (2 * kappa - sigma**2)) == 0
    assert found.conditions == (2 * kappa > sigma**2,)
    scale = sigma**2 / (2 * kappa)
    gamma_law = theta * (theta + scale) * (theta + 2 * scale)
    assert sp.cancel(stationary_moment(model("cir"), 3).expr - gamma_law) == 0
    assert stationary_covariance(model("vasicek"), s).expr == scale * sp.exp(-kappa * s)
    found = half_life(model("vasicek"))
    assert (found.expr, found.conditions) == (sp.log(2) / kappa, (kappa > 0,))
    with pytest.raises(NotDerivable, match="no stationary limit"):
        stationary_variance(model("merton"))


def test_a_damped_oscillator_settles_only_with_damping():
    found = stationary_variance(model("dx = v dt\ndv = (-k*x - c*v) dt + dW"))
    k, c = symbol("k"), symbol("c")
    assert (found.expr, set(found.conditions)) == (1 / (2 * c * k), {c > 0, k > 0})


@pytest.mark.parametrize("speed", [0, 1e-13, -1e-7, 0.02, 0.04, -1, 100])
@pytest.mark.parametrize("volatility", [1e-9, 0.2])
@pytest.mark.parametrize("time", [1e-9, 1, 200])
def test_the_stable_variance_keeps_its_digits_in_double_precision(speed, volatility, time):
    with mp.workdps(120):
        k, c = mp.mpf(speed), mp.mpf(volatility) ** 2
        generator = mp.matrix([[0, 0, 0], [k * 0.05, -k, 0], [0, 2 * k * 0.05, c - 2 * k]])
        _, first, second = mp.expm(generator * time) * mp.matrix([1, 0.08, mp.mpf(0.08) ** 2])
        expected = second - first**2
    values = {"r0": 0.08, "kappa": speed, "theta": 0.05, "sigma": volatility, "t": time}
    assert abs(at(variance(model("brennan_schwartz")).stable, values, 15) / expected - 1) < 1e-12


def test_the_steps_read_as_a_worked_solution():
    words = "\n".join(map(str, moment(model("cir"), 2).steps))
    parts = ["Itô's lemma", "mean zero", "diff(E[r(t)^2], t)", "exp(2*kappa*t)", "Substituted back"]
    places = [words.index(part) for part in parts]
    assert places == sorted(places)


@pytest.mark.parametrize(
    "wrong",
    [
        r0 * sp.exp(kappa * t),
        r0 * decay * (1 + sp.Rational(1, 10**20)),
        r0 * decay + t**3,
        r0 * decay + sp.Integral(function("f")(s), (s, 0, t)),
    ],
)
def test_substitution_catches_a_wrong_solution_in_either_form(wrong):
    y, right = symbol("y"), r0 * decay
    confirm({y: Forms(right, right)}, {y: -kappa * y}, {y: r0}, Span())
    for forms in (Forms(wrong, right), Forms(right, wrong)):
        with pytest.raises(NotDerivable, match="substituted back"):
            confirm({y: forms}, {y: -kappa * y}, {y: r0}, Span())
