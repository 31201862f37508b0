"""Bonds, transforms and options with jumps, against published values and equations typed here."""

import math
import warnings
from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.stats import gamma, norm, poisson

import itoforge
from itoforge.runtime.accuracy import AccuracyWarning
from itoforge.runtime.options.quick import expect_many_prices
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.symbols import symbol

PRICE = "dP = g*P dt + s*P dB + (exp(Y) - 1)*P*(dM - h dt); intensity dM = h; asset P; rate g; "
MERTON = PRICE + "jump Y ~ Normal(a, b^2)"
KOU = PRICE + "jump Y ~ DoubleExponential(w, a, b)"
VOLATILITY = "dP = g*P dt + sqrt(w)*P dB1 + (exp(Y) - 1)*P*(dM - {0} dt); intensity dM = {0};"
VOLATILITY += "dB1*dB2 = c dt; asset P; rate g; dw = k*(m - w) dt + s*sqrt(w) dB2"
BATES = VOLATILITY.format("h") + "; jump Y ~ Normal(a, b^2)"
SVCJ = VOLATILITY.format("(h + f*w)") + " + U dM; jump U ~ Exponential(n);"
SVCJ += "jump Y ~ Normal(a + p*U, b^2)"
RATE = "dy = k*(m - y) dt + {} dB + {} dM; intensity dM = {}; "
VASICEK = RATE.format("s", "Y", "h") + "jump Y ~ Exponential(a)"
CIR = RATE.format("s*sqrt(y)", "Y", "h") + "jump Y ~ Exponential(a)"
RATES = {"y0": 0.03, "k": 0.5, "m": 0.04, "s": 0.1, "h": 2.0, "a": 0.02}


@cache
def compiled(sde):
    return itoforge.compile(sde).Model


def integrated(slopes, start, t):
    """Solve [A, B, …]′ = slopes(time to maturity, B, …)."""
    start = np.array([0, *start], complex)
    found = solve_ivp(
        lambda s, y: slopes(s, *y[1:]), (0, t), start, "DOP853", rtol=1e-13, atol=1e-16
    )
    return found.y[:, -1]


def test_the_reference_options():
    merton = compiled(MERTON)(P0=100, g=0.05, s=0.15, h=0.1, a=-0.9, b=0.45)
    expected = [12.3272015897682, 4.39124568920264, 0.750196230315961]
    assert merton.option("call", [90, 100, 110], 0.25) == pytest.approx(expected, rel=1e-11)
    kou = compiled(KOU)(P0=100, g=0.05, s=0.16, h=1, w=0.4, a=0.1, b=0.2)
    assert kou.option("call", 98, 0.5) == pytest.approx(9.14731730393693, rel=1e-11)
    jumps = {"h": 0.11, "a": math.log(0.88) - 0.15**2 / 2, "b": 0.15}
    bates = compiled(BATES)(
        P0=100, g=0.0319, w0=0.008836, k=3.99, m=0.014, s=0.27, c=-0.79, **jumps
    )
    assert bates.option("call", 100, 5) == pytest.approx(20.1641545822443, rel=1e-11)


def test_the_compiled_pricer_keeps_to_the_strip():
    kou = compiled(KOU)(P0=100, g=0.05, s=0.16, h=1, w=0.4, a=0.45, b=0.8)
    strikes = np.array([5.0, 60, 100, 180, 2000])
    expected = [lewis(lambda z: kou_exponent(z, 0.45, 0.8), K, 0.05, 0.5) for K in strikes]
    assert kou.option("call", strikes, 0.5) == pytest.approx(expected, rel=1e-9)
    expect_many_prices(kou)
    assert kou.option("call", strikes, 0.5) == pytest.approx(expected, rel=1e-9)


def kou_exponent(z, up, down):
    def jump(z):
        return 0.4 / (1 - up * z) + 0.6 / (1 + down * z) - 1

    return 0.5 * (0.16**2 * z * (z - 1) / 2 + jump(z) - z * jump(1))


def lewis(exponent, strike, rate, t):
    """A call on 100·exp(rate·t + X), where log E[exp(z·X)] = exponent(z)."""
    k = math.log(strike / 100) - rate * t

    def integrand(y):
        return np.real(np.exp(exponent(0.5 + 1j * y) + (0.5 - 1j * y) * k)) / (y * y + 0.25)

    return 100 * (1 - quad(integrand, 0, 250, epsabs=1e-12, epsrel=1e-12, limit=400)[0] / math.pi)


def merton_series(sign, strike, t, s, h, a, b):
    n = np.arange(400)
    forward = 100 * np.exp(0.05 * t - h * t * math.expm1(a + b * b / 2) + n * (a + b * b / 2))
    spread = np.sqrt(s * s * t + n * b * b) + 1e-300
    d = np.log(forward / strike) / spread + spread / 2
    black = sign * (forward * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - spread)))
    return math.exp(-0.05 * t) * np.sum(poisson.pmf(n, h * t) * black)


@pytest.mark.parametrize(
    ("t", "s", "h", "a", "b"),
    [
        (1, 0.01, 20, -0.1, 0),  # the transform dies away, and revives
        (2, 0.02, 15, 0.05, 0.005),
        (1, 0, 1, -0.2, 0),  # a lattice
        (1, 0, 2, -0.1, 0.3),  # one atom
        (1, 0, 2, -0.3, 0.1),
        (1 / 365, 0.2, 0.5, -0.5, 0.2),
        (30, 0.3, 3, -0.1, 0.15),
        (1, 0.2, 0, -0.1, 0),
        (0, 0.2, 1, -0.1, 0.05),
    ],
)
def test_merton_against_its_series(t, s, h, a, b):
    model, strikes = compiled(MERTON)(P0=100, g=0.05, s=s, h=h, a=a, b=b), [60, 95, 100, 140]
    for kind, sign in (("call", 1), ("put", -1)):
        expected = [merton_series(sign, K, t, s, h, a, b) for K in strikes]
        assert model.option(kind, strikes, t) == pytest.approx(expected, rel=1e-10, abs=1e-9)


def test_a_strike_on_an_atom_is_right_or_warns():
    model = compiled(MERTON)(P0=100, g=0.05, s=0, h=1, a=-0.2, b=0)
    strike = 100 * math.exp(0.05 - math.expm1(-0.2) - 0.2)
    with warnings.catch_warnings():
        warnings.simplefilter("error", AccuracyWarning)
        with pytest.raises((AccuracyWarning, ValueError), match="Fourier"):
            model.option("call", strike, 1)


def test_a_pure_jump_asset_with_a_price_of_jump_risk():
    sde = "dP = (g - q*h*(exp(-n) - 1))*P dt + (exp(-n) - 1)*P dM; intensity dM = h; risk dM = q"
    model = compiled(sde + "; asset P; rate g")(P0=100, g=0.05, h=0.5, q=3, n=0.1)
    expected = merton_series(1, 100, 1, 0, 1.5, -0.1, 0)
    assert model.option("call", 100, 1) == pytest.approx(expected, rel=1e-10)
    assert model.mean(1) == pytest.approx(100 * math.exp(0.05 - math.expm1(-0.1)), rel=1e-13)


def test_a_lognormal_factor_is_a_normal_jump_of_the_logarithm():
    sde = "dP = g*P dt + s*P dB + (Y - 1)*P*(dM - h dt); intensity dM = h; asset P; rate g;"
    model = compiled(sde + "jump Y ~ LogNormal(a, b^2)")(P0=100, g=0.05, s=0.2, h=1, a=-0.1, b=0.2)
    expected = merton_series(-1, 90, 1, 0.2, 1, -0.1, 0.2)
    assert model.option("put", 90, 1) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("f", [None, 8.0])
def test_jumps_in_price_and_variance_at_once(f):
    values = {"P0": 100, "g": 0.03, "w0": 0.04, "k": 2, "m": 0.03, "s": 0.3, "c": -0.6}
    values |= {"h": 0.8, "n": 0.05, "a": -0.05, "p": -0.7, "b": 0.1}
    model = compiled(SVCJ)(f=f, **values) if f else compiled(SVCJ.replace(" + f*w", ""))(**values)

    def jump(z, B):
        return np.exp(-0.05 * z + 0.005 * z * z) / (1 - 0.05 * (B - 0.7 * z)) - 1

    def exponent(z):
        def slopes(_, B):
            net = jump(z, B) - z * jump(1, 0)
            own = z * (z - 1) / 2 - (2 + 0.18 * z) * B + 0.045 * B * B
            return [0.06 * B + 0.8 * net, own + (f or 0) * net]

        A, B = integrated(slopes, [0], 1.5)
        return A + 0.04 * B

    assert model.option("call", 110, 1.5) == pytest.approx(
        lewis(exponent, 110, 0.03, 1.5), rel=1e-10
    )
    z = 0.7 + 3j
    expected = np.exp(exponent(z) + z * (math.log(100) + 0.045))
    assert model.transform([-z, 0], 1.5) == pytest.approx(expected, rel=1e-11)


def test_the_reference_bonds():
    cases = {
        VASICEK: (
            (0.03, 0.5, 0.04, 0.01, 2, 0.01),
            (0.960217840478792, 0.736448966834141, 0.102960150322693),
        ),
        CIR: (
            (0.05, 0.6, 0.02, 0.141, 0.2, 0.1),
            (0.950937052418205, 0.782734892403092, 0.239167375047071),
        ),
    }
    for sde, (numbers, expected) in cases.items():
        values = dict(zip(RATES, numbers, strict=True))
        assert compiled(sde)(**values).bond([1, 5, 30]) == pytest.approx(expected, rel=1e-13)
        formula, point = itoforge.model(sde).bond().expr, {symbol(n): v for n, v in values.items()}
        assert "Integral" not in str(formula)
        assert float(evaluate(formula, {**point, symbol("T"): 5})) == pytest.approx(
            expected[1], 1e-13
        )


# Each SDE with the power of y in its variance, E[exp(−B·jump)], and its intensity at (time, y).
SHORT_RATES = {
    VASICEK: (0, lambda B, a: 1 / (1 + a * B), lambda t: (1, 0)),
    CIR: (1, lambda B, a: 1 / (1 + a * B), lambda t: (1, 0)),
    RATE.format("s", "Y", "h") + "jump Y ~ DoubleExponential(0.3, a, 2*a)": (
        0, lambda B, a: 0.3 / (1 + a * B) + 0.7 / (1 - 2 * a * B), lambda t: (1, 0)),
    RATE.format("s", "Y", "h") + "jump Y ~ Normal(a, a^2/4)": (
        0, lambda B, a: np.exp(-a * B + (a * B) ** 2 / 8), lambda t: (1, 0)),
    RATE.format("s*sqrt(y)", "Y", "h") + "jump Y ~ Gamma(2.5, a)": (
        1, lambda B, a: (1 + a * B) ** -2.5, lambda t: (1, 0)),
    RATE.format("s", "a", "h*exp(-t/3)"): (
        0, lambda B, a: np.exp(-a * B), lambda t: (math.exp(-t / 3), 0)),
    RATE.format("s*sqrt(y)", "Y", "h*(1 + 5*y)") + "jump Y ~ Exponential(a)": (
        1, lambda B, a: 1 / (1 + a * B), lambda t: (1, 5)),
}  # fmt: skip


def rate_exponent(sde, T, u=0, mu=1, start=0, **values):
    """A and B in E[exp(−u·y(T) − mu·∫y)], from time `start`."""
    power, transform, intensity = SHORT_RATES[sde]
    k, m, s, h, a = (values[name] for name in "kmsha")

    def slopes(tau, B):
        jump, (steady, loaded) = h * (transform(B, a) - 1), intensity(T - tau)
        noise = (s * B) ** 2 / 2
        return [
            -k * m * B + noise * (1 - power) + steady * jump,
            mu - k * B - noise * power - loaded * jump,
        ]

    return integrated(slopes, [u], T - start)


def log_price(sde, T, **values):
    A, B = rate_exponent(sde, T, **values)
    return A - B * values["y0"]


@pytest.mark.parametrize("sde", SHORT_RATES)
def test_bonds_rates_and_transforms(sde):
    model = compiled(sde)(**RATES)
    for T in (0.3, 7):
        assert model.bond(T) == pytest.approx(np.exp(log_price(sde, T, **RATES).real), rel=1e-11)
    slope = (log_price(sde, 2.9995, **RATES) - log_price(sde, 3.0005, **RATES)).real * 1e3
    assert model.forward_rate(3) == pytest.approx(slope, rel=1e-7)
    assert model.zero_rate(0) == pytest.approx(0.03, rel=1e-14)
    for u, mu in ((2, 0), (-3, 0.5), (1 + 40j, 0.3 - 2j)):
        expected = log_price(sde, 4, u=u, mu=mu, **RATES)
        assert model.log_transform(u, 4, mu) == pytest.approx(expected, rel=1e-10)
    if hasattr(model, "long_yield"):
        assert model.long_yield() == pytest.approx(model.forward_rate(200), rel=1e-11)
    step = [compiled(sde)(**RATES | {"a": 0.02 + d}).bond(5) for d in (1e-6, -1e-6)]
    assert model.sensitivities("bond", 5)["a"] == pytest.approx((step[0] - step[1]) / 2e-6, 1e-6)


@pytest.mark.parametrize("sde", [VASICEK, CIR])
@pytest.mark.parametrize(
    "change",
    [{"k": 0}, {"k": 1e-9}, {"k": -0.02, "m": 0}, {"k": -0.05, "m": 0}, {"s": 0}, {"k": 0, "s": 0},
     {"a": 1e-4, "h": 30}, {"a": 0.01}, {"a": 0.01 + 1e-12}, {"h": 0}, {"k": 40}, {"a": 5}],
)  # fmt: skip
def test_the_closed_forms_hold_at_their_removable_singularities(sde, change):
    # For CIR the quotient's equation is linear where s²/2 = k·a + a²; for Vasicek where k = −a.
    values = RATES | {"s": math.sqrt(2 * (0.005 + 0.0001))} | change
    for T in (1e-7, 6):
        expected = -log_price(sde, T, **values).real / T
        assert compiled(sde)(**values).zero_rate(T) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "sde", [sde for sde in SHORT_RATES if "Exponential" in sde or "Gamma" in sde]
)
def test_a_transform_is_infinite_outside_the_strip(sde):
    model = compiled(sde)(**RATES)
    assert model.transform(-51, 0.5) == math.inf
    assert math.isfinite(model.transform(-45, 0.01))
    # With a negative weight on the integral, B drifts out of the strip.
    assert (
        math.isfinite(model.log_transform(0, 0.5, -30)) and model.transform(0, 9, -30) == math.inf
    )
    with pytest.raises(ValueError, match="infinite"):
        model.transform(-51 + 1j, 0.5)


def test_a_bond_is_infinite_once_downward_jumps_outweigh_it():
    sde = RATE.format("s", "(-Y)", "h") + "jump Y ~ Exponential(a)"
    values = RATES | {"k": 0.1, "a": 0.2}  # B reaches 1/a at T = 10·log 2
    prices = compiled(sde)(**values).bond([6.9, 6.95])
    assert math.isfinite(prices[0]) and prices[1] == math.inf
    assert math.isfinite(compiled(sde)(**values | {"h": 0}).bond(8))
    with pytest.raises(ValueError, match="only if"):
        compiled(sde)(**values).long_yield()


@pytest.mark.parametrize("sde", [sde for sde in SHORT_RATES if "sqrt" not in sde])
def test_options_on_bonds_with_normal_noise(sde):
    values = RATES | {"s": 0.02}
    A, B = rate_exponent(sde, 4, start=1, **values).real
    strike = math.exp(A - 0.05 * B)

    def integrand(y):
        z = 0.5 + 1j * y
        moment = log_price(sde, 1, u=z * B, **values) + z * A
        return np.real(np.exp(moment) * strike ** (1 - z)) / (y * y + 0.25)

    area = quad(integrand, 0, 400, epsabs=1e-12, limit=200, points=[2, 10, 50])[0]
    expected = math.exp(log_price(sde, 4, **values).real) - area / math.pi
    model = compiled(sde)(**values)
    assert model.bond_option("call", strike, 1, 4) == pytest.approx(expected, rel=1e-9)
    swap = model.bond(1) - model.bond(4) - 0.05 * sum(model.bond([2, 3, 4]))
    payer, receiver = (model.swaption(k, 0.05, 1, 4, frequency=1) for k in ("payer", "receiver"))
    assert min(payer, receiver) > 0 and payer - receiver == pytest.approx(swap, abs=1e-11)


@pytest.mark.parametrize("sde", [sde for sde in SHORT_RATES if "sqrt" in sde])
def test_options_on_bonds_with_a_square_root(sde):
    values = RATES | {"s": 0.05}
    A, B = rate_exponent(sde, 4, start=1, **values).real
    strike = math.exp(A - 0.06 * B)

    def integrand(y):
        z = 0.5 + 1j * y
        moment = log_price(sde, 1, u=z * B, **values) + z * A
        return np.real(np.exp(moment) * strike ** (1 - z)) / (y * y + 0.25)

    area = quad(integrand, 0, 1500, epsabs=1e-12, limit=200, points=[2, 10, 50, 300])[0]
    expected = math.exp(log_price(sde, 4, **values).real) - area / math.pi
    assert compiled(sde)(**values).bond_option("call", strike, 1, 4) == pytest.approx(
        expected, 1e-9
    )


def test_a_rate_with_no_diffusion_against_its_gamma_law():
    # With m = 0 and h = k·n, the stationary law of y is gamma with shape n, whatever the start.
    model = compiled(VASICEK)(**RATES | {"s": 0, "m": 0})
    expected = gamma.expect(lambda y: math.exp(-7 * y), (4,), scale=0.02)
    assert model.transform(7, 200) == pytest.approx(expected, rel=1e-9)
    assert model.stationary_moment(5) == pytest.approx(gamma.moment(5, 4, scale=0.02), rel=1e-12)


def test_a_jump_that_may_change_the_sign_of_a_price_is_refused_with_the_remedy():
    model = compiled("dP = g*P dt + s*P dB + c*P*(dM - h dt); intensity dM = h; asset P")
    with pytest.raises(AttributeError, match="assume"):
        _ = model(P0=1, g=0, s=0.1, c=0.1, h=1).option
