"""Models with jumps are fitted to curves and to options by the same path as any other."""

import numpy as np
import pytest
from scipy.integrate import quad

import itoforge
from itoforge.runtime import Curve

JUMPING_RATE = """dr = k*(m - r) dt + s dW + J dN; intensity dN = h; jump J ~ Normal(a, b^2)
example r0 = 0.03, k = 0.5, m = 0.05, s = 0.01, h = 1, a = 0.001, b = 0.01"""
BATES = """dS = (r - q - h*(exp(a + b^2/2) - 1))*S dt + sqrt(v)*S dW1 + (exp(J) - 1)*S dN
dv = k*(m - v) dt + s*sqrt(v) dW2; dW1*dW2 = c dt; rate r
intensity dN = h; jump J ~ Normal(a, b^2)
assume S0 > 0, v0 >= 0, k >= 0, m >= 0, s >= 0, b >= 0
example S0 = 100, v0 = 0.04, k = 1.5, m = 0.05, s = 0.4, c = -0.6, h = 0.3, a = -0.1,
    b = 0.1, r = 0, q = 0"""


def test_a_curve_gives_back_the_drift_of_a_rate_that_jumps():
    r0, k, m, held = 0.02, 0.3, 0.04, {"s": 0.008, "h": 2, "a": 0.002, "b": 0.01}

    def forward(t):
        B = -np.expm1(-k * t) / k
        jumps = 2 * np.expm1(-0.002 * B + (0.01 * B) ** 2 / 2)
        return r0 * np.exp(-k * t) + k * m * B - (0.008 * B) ** 2 / 2 - jumps

    times = [0.5, 1, 2, 5, 10, 30]
    curve = Curve.from_zero_rates(times, [quad(forward, 0, T)[0] / T for T in times])
    fit = itoforge.fit_curve(JUMPING_RATE, curve, fixed=held)
    assert [p.value for p in fit.parameters.values()] == pytest.approx([r0, k, m], rel=1e-5)


def test_bates_is_recovered_from_quantlibs_volatilities():
    ql = pytest.importorskip("QuantLib")
    ql.Settings.instance().evaluationDate = today = ql.Date(15, 1, 2025)
    truth = {"v0": 0.03, "k": 2, "m": 0.06, "s": 0.6, "c": -0.5, "h": 0.5, "a": -0.15, "b": 0.2}
    rates = [ql.FlatForward(today, rate, ql.Actual365Fixed()) for rate in (0.04, 0.01)]
    market = *map(ql.YieldTermStructureHandle, rates), ql.QuoteHandle(ql.SimpleQuote(100))
    engine = ql.BatesEngine(
        ql.BatesModel(ql.BatesProcess(*market, *truth.values())), 1e-12, 100_000
    )
    quotes = []
    for days in (73, 365, 1095):
        years = days / 365
        forward, bond = 100 * np.exp(0.03 * years), np.exp(-0.04 * years)
        for strike in (70, 85, 100, 115, 130):
            payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
            option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
            option.setPricingEngine(engine)
            terms = ql.Option.Call, strike, forward, option.NPV(), bond
            volatility = ql.blackFormulaImpliedStdDev(*terms, 0, 0.2, 1e-13) / np.sqrt(years)
            quotes.append({"expiry": f"{days}D", "strike": strike, "vol": volatility})
    fixed = {"S0": 100, "r": 0.04, "q": 0.01}
    fit = itoforge.fit_curve(BATES, None, options=quotes, volatility="black", fixed=fixed)
    assert {name: p.value for name, p in fit.parameters.items()} == pytest.approx(truth, rel=1e-4)
