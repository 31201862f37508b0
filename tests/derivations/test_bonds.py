"""Bonds, transforms and curve fits against printed formulas, reference values and ODE solves."""

import itertools

import mpmath as mp
import pytest
import sympy as sp

from itoforge.derivations.affine.bonds import (
    bond,
    forward_rate,
    long_yield,
    term_structure,
    zero_rate,
)
from itoforge.derivations.affine.curve_fit import curve_fit
from itoforge.derivations.affine.riccati import riccati_equations, riccati_system
from itoforge.derivations.affine.transform import log_transform, transform
from itoforge.notation import catalogue
from itoforge.notation.reader import read_text
from itoforge.sde.affine import affine_parts, log_model
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.symbols import TIME, function, symbol

t = TIME
T, kappa, theta, sigma, risk = map(symbol, ["T", "kappa", "theta", "sigma", "lambda"])
u, mu = sp.Symbol("u"), sp.Symbol("mu")
SQUARE_ROOT = (
    "dx = (b - a*x) dt + sqrt(p + q*x) dW\nrate r = c*x\nassume b >= 0, p >= 0, q >= 0, x0 >= 0"
)


def model(text):
    return catalogue.load(text) if text.isidentifier() else read_text(text, "test.ito")[0].model


def at(expr, values, digits=30):
    named = {(function if callable(v) else symbol)(name): v for name, v in values.items()}
    return evaluate(
        expr, {risk: 0, u: values.get("u", 0), mu: values.get("mu", 0), **named}, digits
    )


def solved(slopes, start, end):
    with mp.workdps(17):
        return mp.odefun(lambda x, y: slopes(x, *y), 0, start)(end)


@pytest.mark.parametrize(
    ("name", "parameters", "maturity", "price"),
    [
        ("vasicek", (0.05, 1e-7, 0.03, 0.01), 10, 0.61672426833251493),
        ("vasicek", (0.05, 0, 0.03, 0.01), 10, 0.61672421436916077),
        ("vasicek", (0.05, -0.05, 0.03, 0.01), 10, 0.58578107043669717),
        ("cir", (0.03, 0.1, 0.05, 1e-10), 10, 0.68826875281404725),
        ("cir", (0.05, 0.1, 0.1, 0.5), 5, 0.82165641627023953),
        ("cir", (0.05, 0.2, 0.05, 0.2), 5, 0.79351192152385),
    ],
)
def test_reference_prices_in_double_precision(name, parameters, maturity, price):
    values = dict(zip(["r0", "kappa", "theta", "sigma"], parameters, strict=True), T=maturity)
    assert at(bond(model(name)).stable, values, 15) == pytest.approx(price, rel=2e-14)


def test_vasicek_is_as_printed():
    found = term_structure(model("vasicek"))
    b = (1 - sp.exp(-kappa * (T - t))) / kappa
    limit = theta - risk * sigma / kappa - sigma**2 / (2 * kappa**2)
    assert found.B[0].expr == b
    assert (
        found.A.shown() == limit * (symbol("B") - T + t) - sigma**2 * symbol("B") ** 2 / 4 / kappa
    )
    assert long_yield(model("vasicek")).expr == limit
    assert long_yield(model("vasicek")).conditions == (kappa > 0,)


def test_cir_is_as_printed():
    speed, gamma = kappa + risk, symbol("gamma")
    rise = sp.exp(gamma * (T - t)) - 1
    below = (gamma + speed) * rise + 2 * gamma
    found, root = term_structure(model("cir")), sp.sqrt(speed**2 + 2 * sigma**2)
    assert found.A.abbreviations == ((gamma, root),)
    assert found.B[0].shown() == sp.Mul(2, rise, 1 / below)
    ratio = 2 * gamma * sp.exp((gamma + speed) * (T - t) / 2) / below
    assert found.A.shown() == 2 * kappa * theta / sigma**2 * sp.log(ratio)
    assert long_yield(model("cir")).expr == 2 * kappa * theta / (speed + root)


def printed_square_root(a, b, c, p, q, x0, T):
    """The zero rate, from the usual formulas and the integral of B's own equation."""
    gamma = mp.sqrt(a * a + 2 * c * q)
    rise = mp.expm1(gamma * T)
    below = (gamma + a) * rise + 2 * gamma
    B, area = 2 * c * rise / below, -2 / q * mp.log(2 * gamma * mp.exp((gamma + a) * T / 2) / below)
    return mp.re(B * x0 + b * area - p / q * (c * T - a * area - B)) / T


@pytest.mark.parametrize("shift", [0, 1e-4])
@pytest.mark.parametrize("speed", [0, 1e-13, -1e-9, 0.1, -0.3, 100])
def test_square_root_rates_keep_their_digits_in_double_precision(shift, speed):
    found = model(SQUARE_ROOT + ", c >= 0")
    for q, maturity in itertools.product([0, 1e-16, 1e-4, 4], [0, 1e-9, 1, 300]):
        values = {"a": speed, "b": 0.02, "c": 1, "p": shift, "q": q, "x0": 0.03, "T": maturity}
        with mp.workdps(500):
            near = {k: v + mp.mpf(10) ** -110 for k, v in values.items()}
            step = mp.mpf(10) ** -140
            zero = printed_square_root(**near)
            later = printed_square_root(**{**near, "T": near["T"] + step})
            forward = zero + near["T"] * (later - zero) / step
        assert abs(at(zero_rate(found).stable, values, 15) / zero - 1) < 1e-12, values
        assert abs(at(forward_rate(found).stable, values, 15) / forward - 1) < 1e-12, values


@pytest.mark.parametrize("speed", [0.5, 0, -0.5, -1, -1.5])
def test_a_negative_loading_makes_the_price_infinite_in_finite_time(speed):
    found = model(SQUARE_ROOT)
    values = {"a": speed, "b": 0.02, "c": -1, "p": 0.01, "q": 0.5, "x0": 0.03}
    explosion = mp.quad(lambda y: 1 / (1 - speed * y + y * y / 4), [0, 2, mp.inf])
    assert at(term_structure(found).blow_up, values) == pytest.approx(explosion, rel=1e-12)
    B, A = solved(
        lambda _, B, A: [-1 - speed * B - B * B / 4, 0.005 * B * B - 0.02 * B],
        [0, 0],
        explosion / 2,
    )
    before = {**values, "T": explosion / 2}
    assert at(bond(found).stable, before) == pytest.approx(mp.exp(A - 0.03 * B), rel=1e-13)
    [condition] = bond(found).conditions
    assert at(condition, before)
    for late in (1.001, 2.2, 3.1, 20):
        after = {**values, "T": explosion * late}
        assert not at(condition, after)
        assert (at(bond(found).stable, after), at(zero_rate(found).stable, after)) == (
            mp.inf,
            -mp.inf,
        )


def test_strong_reversion_keeps_a_negative_loading_finite():
    values = {"a": 2, "b": 0.02, "c": -1, "p": 0, "q": 0.5, "x0": 0.03, "T": 500}
    assert at(term_structure(model(SQUARE_ROOT)).blow_up, values) == mp.inf
    with mp.workdps(40):
        expected = printed_square_root(**{k: mp.mpf(v) for k, v in values.items()})
    assert at(zero_rate(model(SQUARE_ROOT)).stable, values, 15) == pytest.approx(
        expected, rel=1e-13
    )


@pytest.mark.parametrize(
    ("text", "values", "slopes"),
    [
        (
            "longstaff_schwartz",
            {"phi1": 0.1, "kappa1": 1, "beta1": 0.5, "k1": 2, "x1_0": 0.3}
            | {"phi2": 0.2, "kappa2": -1, "beta2": 1, "k2": 3, "x2_0": 0.4},
            lambda _, a, b, A: [2 - a - a * a / 8, 3 + b - b * b / 2, -0.1 * a - 0.2 * b],
        ),
        (
            "dx = -k*x dt + p dW1\ndy = -l*y dt + q dW2\ndW1*dW2 = -0.5 dt\nrate r = x + y",
            {"k": 1, "l": 1, "p": 0.5, "q": 1, "x0": 0.3, "y0": 0.4},
            lambda _, a, b, A: [1 - a, 1 - b, a * a / 8 - a * b / 4 + b * b / 2],
        ),
        (
            "dx = k*(y - x) dt + 0.5 dW1\ndy = (1 - l*y) dt + dW2\nrisk dW1 = 2\nrate r = x",
            {"k": 2, "l": 2, "x0": 0.3, "y0": 0.4},
            lambda _, a, b, A: [1 - 2 * a, 2 * a - 2 * b, a - b + a * a / 8 + b * b / 2],
        ),
        (
            "dx = (-x - w*y) dt + dW1\ndy = (w*x - y) dt + dW2\nrate r = x + 0.25",
            {"w": 3, "x0": 0.3, "y0": 0.4},
            lambda _, a, b, A: [1 - a + 3 * b, -3 * a - b, (a * a + b * b) / 2 - 0.25],
        ),
        (
            "dx = (sin(t) - x) dt + t dW1\ndy = (1 - y) dt + sqrt(y) dW2\nrate r = x + y + exp(-t)",
            {"x0": 0.3, "y0": 0.4},
            lambda s, a, b, A: [
                1 - a,
                1 - b - b * b / 2,
                ((2 - s) * a) ** 2 / 2 - mp.sin(2 - s) * a - b - mp.exp(s - 2),
            ],
        ),
    ],
    ids=["square roots", "equal speeds", "coupled", "rotation", "mixed"],
)
def test_two_factors(text, values, slopes):
    found, values = model(text), {**values, "T": 2}
    a, b, level = solved(slopes, [0, 0, 0], 2)
    price = mp.exp(level - 0.3 * a - 0.4 * b)
    assert at(bond(found).stable, values) == pytest.approx(price, rel=1e-13)
    assert at(zero_rate(found).stable, values) == pytest.approx(-mp.log(price) / 2, rel=1e-13)
    with mp.workdps(40):
        step = mp.mpf(10) ** -12
        early, late = (at(bond(found).stable, {**values, "T": 2 + h}, 40) for h in (-step, step))
        slope = mp.log(early / late) / (2 * step)
    assert at(forward_rate(found).stable, values) == pytest.approx(slope, rel=1e-13)


def test_unknown_functions_from_a_later_time():
    values = {"theta": mp.cos, "kappa": 0.5, "sigma": 0.25, "r": 0.3, "t": 1, "T": 3}
    B, A = solved(lambda s, B, A: [1 - B / 2, B * B / 32 - mp.cos(3 - s) * B], [0, 0], 2)
    structure = term_structure(model("hull_white"))
    level, [slope] = structure.A, structure.B
    for a, b in ((level.expr, slope.expr), (level.stable, slope.stable)):
        form = sp.exp(a - b * symbol("r"))
        assert at(form, values, 18) == pytest.approx(mp.exp(A - 0.3 * B), rel=1e-13)


def test_a_speed_that_depends_on_time():
    found = term_structure(model("hull_white_general")).B[0]
    [expected] = solved(lambda s, B: [1 - (3 - s) * B], [0], 2)
    values = {"kappa": lambda s: s, "t": 1, "T": 3}
    assert at(found.stable, values, 15) == pytest.approx(expected, rel=1e-13)


def test_the_general_proposition_has_equations_but_no_solution():
    general = model("dr = (alpha(t)*r + beta(t)) dt + sqrt(gamma(t)*r + delta(t)) dW")
    alpha, beta, gamma, delta = (function(n)(t) for n in ("alpha", "beta", "gamma", "delta"))
    B = function("B")(t, T)
    slope, level = (equation.expr for equation in riccati_equations(general))
    assert sp.expand(slope + alpha * B - gamma * B**2 / 2) == -1
    assert sp.expand(level - beta * B + delta * B**2 / 2) == 0
    with pytest.raises(NotDerivable, match="no closed form"):
        bond(general)


def test_coupled_square_roots_are_handed_over_as_equations():
    coupled = model("dx = (y - x) dt + sqrt(x) dW1\ndy = (1 - y) dt + 2*sqrt(y) dW2\nrate r = x")
    system = riccati_system(coupled)
    a, b = system.unknowns
    assert (*system.slopes, system.level) == (1 - a - a**2 / 2, a - b - 2 * b**2, -b)
    with pytest.raises(NotDerivable, match="no closed form"):
        bond(coupled)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("dothan", "variance rate of r"),
        ("constantinides_ingersoll", "drift of r"),
        ("dx = -x dt + dW\nrate r = exp(x)", "the rate is"),
        ("dx = sqrt(x) dW1\ndy = sqrt(y) dW2\ndW1*dW2 = 0.5 dt\nrate r = x + y", "covariance rate"),
    ],
)
def test_the_affine_test_names_what_fails(text, reason):
    with pytest.raises(NotDerivable, match=f"not affine: .*{reason}"):
        bond(model(text))


def test_roots_that_multiply_to_a_state_are_affine():
    text = "dx = -x dt + sqrt(c*x) dW\nrisk dW = l*sqrt(x)\nassume c > 0, x0 > 0"
    pricing = model(text).risk_neutral
    _, slope = affine_parts(pricing, pricing.drift[0], "the drift")
    assert sp.expand(slope + 1 + symbol("l") * sp.sqrt(symbol("c"))) == 0


@pytest.mark.parametrize(("speed", "volatility"), [(0.5, 0.1), (0, 0), (1e-13, 0.1), (-0.2, 0)])
def test_stable_forms_can_be_differentiated_at_their_singular_points(speed, volatility):
    values = {"r0": 0.03, "kappa": speed, "theta": 0.05, "sigma": volatility, "T": 5}

    def price(k):
        k, q = k + mp.mpf(10) ** -60, mp.mpf(volatility) ** 2 + mp.mpf(10) ** -60
        return mp.exp(-5 * printed_square_root(k, k * 0.05, 1, 0, q, 0.03, 5))

    with mp.workdps(200):
        step = mp.mpf(10) ** -20
        expected = (price(speed + step) - price(speed - step)) / (2 * step)
    found = at(bond(model("cir")).stable.diff(kappa), values, 15)
    assert found == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("weight", "rate"), [(2, 3), (-1, 0.5), (0.5 - 4j, 2j), (-1 + 1j, 0.25 - 300j), (9j, 0)]
)
def test_the_joint_transform_follows_the_continuous_branch(weight, rate):
    values = {"r0": 0.3, "kappa": 0.5, "theta": 0.3, "sigma": 0.5, "t": 3, "u": weight, "mu": rate}
    B, A = solved(lambda _, B, A: [rate - B / 2 - B * B / 8, -0.15 * B], [weight, 0], 3)
    is_real = isinstance(weight, int)
    arguments = (symbol("u"), symbol("mu")) if is_real else (u, mu)
    found = log_transform(model("cir"), arguments[:1], arguments[1])
    assert all(at(condition, values) for condition in found.conditions)
    for form in (found.expr, found.stable):
        assert abs(at(form, values) / (A - 0.3 * B) - 1) < 1e-13


def test_the_transform_is_finite_where_its_real_part_is():
    values = {"r0": 0.3, "kappa": 0.5, "theta": 0.3, "sigma": 0.5, "t": 3}
    edge = -2 * 0.5 / (0.25 * (1 - mp.exp(-1.5)))  # the pole of a chi-square's generating function
    [condition] = transform(model("cir"), [u]).conditions
    assert at(condition, {**values, "u": edge * 0.999 + 5j})
    assert not at(condition, {**values, "u": edge * 1.001 + 5j})
    real = transform(model("cir"), [symbol("u")])
    assert at(real.stable, {**values, "u": edge * 1.001}) == mp.inf


@pytest.mark.parametrize(("speed", "xi"), [(0.5, 1), (0.5, 1e-9), (0, 0), (0.5, 0)])
def test_hestons_characteristic_function(speed, xi):
    z = 0.5 + 3j
    B, A = solved(
        lambda _, B, A: [
            (z - z * z) / 2 - (speed + 0.75 * xi * z) * B - xi * xi * B * B / 2,
            z * 0.25 - speed * 0.04 * B,
        ],
        [0, 0],
        10,
    )
    values = {"S0": 1, "v0": 0.04, "kappa": speed, "theta": 0.04, "xi": xi, "rho": -0.75}
    values |= {"r": 0.25, "q": 0, "t": 10, "u": z}
    found = log_transform(log_model(model("heston")), (-u, 0))
    assert abs(at(found.stable, values, 15) / (A - 0.04 * B) - 1) < 1e-13


def test_the_drifts_that_fit_a_curve_are_as_printed():
    f = function("f")(t)
    assert curve_fit(model("ho_lee")).formula.expr == f.diff(t) + sigma**2 * t
    printed = f.diff(t) + kappa * f + sigma**2 * (1 - sp.exp(-2 * kappa * t)) / (2 * kappa)
    assert sp.expand(curve_fit(model("hull_white")).formula.expr - printed) == 0


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("hull_white", {"kappa": 0, "sigma": 0.2, "r0": 0.5}),
        ("cir_pp", {"kappa": 0.5, "theta": 0.1, "sigma": 0.3, "x0": 0.1}),
        ("g2pp", {"a": 0.5, "b": 0.5, "sigma": 0.1, "eta": 0.2, "rho": -0.5, "x0": 0.1, "y0": 0}),
    ],
)
def test_a_fitted_model_reprices_its_curve(name, values):
    fit = curve_fit(model(name))
    formula = fit.formula.stable.subs(fit.forward(t), (1 + t**2) / 2).doit()
    fitted = {str(fit.function): lambda s: at(formula, {**values, "t": s}, 18)}
    price = at(bond(model(name)).stable, {**values, **fitted, "T": 3}, 18)
    assert price == pytest.approx(mp.exp(-6), rel=1e-13)


@pytest.mark.parametrize("text", ["vasicek", "dr = (theta(t) - r) dt + sqrt(r) dW"])
def test_only_a_function_that_shifts_the_rate_can_fit_a_curve(text):
    with pytest.raises(NotDerivable, match="shifts the short rate"):
        curve_fit(model(text))


def test_numerical_coefficients_with_complex_exponents():
    found = model("dx = dt + sqrt(2*x) dW\nrate r = -x")
    expected = mp.exp(0.5 * mp.tan(1)) / mp.cos(1)
    for form in (bond(found).expr, bond(found).stable):
        assert abs(at(form, {"x0": 0.5, "T": 1}) / expected - 1) < 1e-14
    assert term_structure(found).blow_up == sp.pi / 2
    assert abs(at(transform(found, [u], 1).stable, {"x0": 0.5, "t": 1}) / expected - 1) < 1e-14
    with pytest.raises(NotDerivable, match="no finite long yield"):
        long_yield(found)


def test_equal_exponents_give_the_laplace_transform_of_a_squared_bessel_process():
    bessel = model("dx = n dt + 2*sqrt(x) dW\nassume n > 0, x0 > 0")
    found = transform(bessel, [symbol("u")])
    expected = 7**-1.5 * mp.exp(-1.5 * 0.25 / 7)
    for form in (found.expr, found.stable):
        assert abs(at(form, {"n": 3, "x0": 0.25, "u": 1.5, "t": 2}) / expected - 1) < 1e-14
