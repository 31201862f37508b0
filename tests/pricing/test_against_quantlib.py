"""On the first of a month, QuantLib's simple day counter makes every period an exact fraction."""

import numpy as np
import pytest

from itoforge.generated import cir, cir_pp, g2pp, heston, hull_white, vasicek
from itoforge.runtime import Curve

pytestmark = pytest.mark.usefixtures("either_way")

ql = pytest.importorskip("QuantLib")

TODAY, DAYS = ql.Date(1, 1, 2021), ql.SimpleDayCounter()
YEARS, RATES = [1, 2, 5, 10, 30], [0.02, 0.025, 0.033, 0.036, 0.035]
CURVE = Curve.from_zero_rates(YEARS, RATES, interpolation="log_linear")


@pytest.fixture(autouse=True)
def _today():
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = TODAY
        yield


def date(years):
    return TODAY + ql.Period(round(12 * years), ql.Months)


def handle(times, factors):
    return ql.YieldTermStructureHandle(
        ql.DiscountCurve([TODAY, *map(date, times)], [1.0, *factors], DAYS)
    )


def pair(name):
    """Our model, QuantLib's, and a curve of the latter's own bond prices."""
    market = handle(YEARS, np.exp(-np.multiply(YEARS, RATES)))
    if name == "hull_white":
        ours = hull_white.Model.from_curve(CURVE, kappa=0.1, sigma=0.012)
        return ours, ql.HullWhite(market, 0.1, 0.012), market
    if name == "g2pp":
        ours = g2pp.Model.from_curve(CURVE, a=0.5, sigma=0.012, b=0.06, eta=0.009, rho=-0.7)
        return ours, ql.G2(market, 0.5, 0.012, 0.06, 0.009, -0.7), market
    if name == "cir_pp":
        ours = cir_pp.Model.from_curve(CURVE, x0=0.02, kappa=0.4, theta=0.03, sigma=0.08)
        return ours, ql.ExtendedCoxIngersollRoss(market, 0.03, 0.4, 0.08, 0.02), market
    if name == "vasicek":
        ours = vasicek.Model(r0=0.03, kappa=0.3, theta=0.04, sigma=0.015)
        theirs = ql.Vasicek(0.03, 0.3, 0.04, 0.015)
    else:
        ours = cir.Model(r0=0.03, kappa=0.3, theta=0.04, sigma=0.1)
        theirs = ql.CoxIngersollRoss(0.03, 0.04, 0.3, 0.1)
    times = np.arange(1, 31) / 2
    return ours, theirs, handle(times, [theirs.discountBond(0, T, 0.03) for T in times])


def legs(curve, start, end):
    calendar, period = ql.NullCalendar(), ql.Period(6, ql.Months)
    rule = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    index = ql.IborIndex(
        "", period, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, DAYS, curve
    )
    return ql.Schedule(date(start), date(end), period, calendar, *rule), index


ALL = ["vasicek", "cir", "hull_white", "g2pp", "cir_pp"]


@pytest.mark.parametrize("name", ALL)
def test_bonds_and_par_rates(name):
    ours, _, curve = pair(name)
    schedule, _ = legs(curve, 0, 12)
    bond = ql.FixedRateBond(0, 1.0, schedule, [0.05], DAYS)
    bond.setPricingEngine(ql.DiscountingBondEngine(curve))
    assert ours.bond(7.5) == pytest.approx(curve.discount(7.5), abs=1e-12)
    assert ours.coupon_bond(coupon=0.05, maturity=12) == pytest.approx(bond.NPV(), abs=1e-12)
    assert ours.par_rate(12) == pytest.approx(
        ql.BondFunctions.atmRate(
            bond, curve.currentLink(), TODAY, ql.BondPrice(100, ql.BondPrice.Clean)
        ),
        abs=1e-12,
    )


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("strike", [0.8, 0.86, 0.9])
def test_bond_options(name, strike):
    ours, theirs, _ = pair(name)
    for kind, their_kind in (("call", ql.Option.Call), ("put", ql.Option.Put)):
        expected = theirs.discountBondOption(their_kind, strike, 1.5, 5.5)
        assert ours.bond_option(kind, strike, 1.5, 5.5) == pytest.approx(expected, abs=1e-9)


def test_two_factor_cap():
    """QuantLib's Python cap engine takes one factor, so the caplets are summed here."""
    ours, theirs, _ = pair("g2pp")
    puts = [theirs.discountBondOption(ql.Option.Put, 1 / 1.03, t, t + 1) for t in range(1, 8)]
    assert ours.cap(0.03, 8, start=1, frequency=1) == pytest.approx(1.03 * sum(puts), abs=1e-9)


@pytest.mark.parametrize("name", [name for name in ALL if name != "g2pp"])
@pytest.mark.parametrize("strike", [0.025, 0.04])
def test_caps_and_floors(name, strike):
    ours, theirs, curve = pair(name)
    schedule, index = legs(curve, 0.5, 8)
    for method, kind in ((ours.cap, ql.Cap), (ours.floor, ql.Floor)):
        instrument = kind(ql.IborLeg([1.0], schedule, index), [strike])
        instrument.setPricingEngine(ql.AnalyticCapFloorEngine(theirs, curve))
        assert method(strike, 8, start=0.5) == pytest.approx(instrument.NPV(), abs=1e-9)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("strike", [0.03, 0.045])
def test_swaptions(name, strike):
    ours, theirs, curve = pair(name)
    schedule, index = legs(curve, 2.5, 9.5)
    for kind, side in (("payer", ql.Swap.Payer), ("receiver", ql.Swap.Receiver)):
        swap = ql.VanillaSwap(side, 1.0, schedule, strike, DAYS, schedule, index, 0.0, DAYS)
        option = ql.Swaption(swap, ql.EuropeanExercise(date(2.5)))
        if name == "g2pp":
            option.setPricingEngine(ql.G2SwaptionEngine(theirs, 9, 200))
        else:
            option.setPricingEngine(ql.JamshidianSwaptionEngine(theirs, curve))
        assert ours.swaption(kind, strike, 2.5, 9.5) == pytest.approx(option.NPV(), abs=1e-9)


@pytest.mark.parametrize("expiry", [0.25, 2, 30])
def test_heston_options(expiry):
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, DAYS)) for r in (0.03, 0.01)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    theirs = ql.HestonModel(ql.HestonProcess(rate, dividend, spot, 0.05, 1.2, 0.06, 0.7, -0.65))
    ours = heston.Model(S0=100, v0=0.05, kappa=1.2, theta=0.06, xi=0.7, rho=-0.65, r=0.03, q=0.01)
    for strike in (60, 100, 150):
        payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(date(expiry)))
        option.setPricingEngine(ql.AnalyticHestonEngine(theirs, 1e-13, 100_000))
        assert ours.option("put", strike, expiry) == pytest.approx(option.NPV(), abs=1e-9)
