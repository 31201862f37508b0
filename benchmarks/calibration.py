"""The time to calibrate G2++ to 100 swaptions and Heston to 200 options, beside QuantLib.

Both minimise the squared errors in volatility from the model's example. The quotes are a model's
own with seeded noise, so that the optimum is not an exact fit. Times are of the CPU, with the
pricers compiled; itoforge's include reading the file, a second start and the standard errors.

Run it as `python benchmarks/calibration.py`. It exits 1 if a target is missed.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import QuantLib as ql

import itoforge
from itoforge.runtime import Curve

TARGET = 5
TODAY, DAYS, NO_HOLIDAYS = ql.Date(15, 1, 2025), ql.SimpleDayCounter(), ql.NullCalendar()
RATE, YIELD, SPOT = 0.03, 0.01, 100.0
IN_VOLATILITY = ql.BlackCalibrationHelper.ImpliedVolError


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def months(count):
    return ql.Period(count, ql.Months)


def quoted(helpers, quotes, engine, noise, bounds):
    """Set each quote to the engine's volatility with some noise, and return them all."""
    random = np.random.default_rng(0)
    for helper, quote in zip(helpers, quotes, strict=True):
        helper.setPricingEngine(engine)
        volatility = helper.impliedVolatility(helper.modelValue(), 1e-12, 500, *bounds)
        quote.setValue(volatility + noise * random.normal())
    return np.array([quote.value() for quote in quotes])


def calibrated(model, engine, helpers):
    for helper in helpers:
        helper.setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(1000, 100, 1e-8, 1e-8, 1e-8))
    return list(model.params())


def g2pp(path):
    curve = flat(RATE)
    plain = NO_HOLIDAYS, ql.Unadjusted, False, DAYS
    index = ql.IborIndex("", months(6), 0, ql.EURCurrency(), *plain, curve)
    # QuantLib's helper counts 365 days to a year of volatility, so its quotes are rescaled below.
    expiries, tenors = (
        [6, 12, 24, 36, 48, 60, 84, 120, 180, 240],
        [1, 2, 3, 4, 5, 7, 10, 15, 20, 30],
    )
    terms = [(expiry, tenor) for expiry in expiries for tenor in tenors]
    quotes = [ql.SimpleQuote(0.01) for _ in terms]
    swap = index, months(6), DAYS, DAYS, curve, IN_VOLATILITY, ql.nullDouble(), 1.0, ql.Normal
    helpers = [
        ql.SwaptionHelper(months(expiry), months(12 * tenor), ql.QuoteHandle(quote), *swap)
        for (expiry, tenor), quote in zip(terms, quotes, strict=True)
    ]
    truth = ql.G2SwaptionEngine(ql.G2(curve, 0.9, 0.014, 0.05, 0.011, -0.7), 6, 16)
    volatilities = quoted(helpers, quotes, truth, 1e-4, (1e-4, 0.05))
    lines = ["expiry,tenor,volatility (decimal)"]
    for (expiry, tenor), volatility in zip(terms, volatilities, strict=True):
        stretch = (TODAY + months(expiry) - TODAY) / 365 / (expiry / 12)
        lines.append(f"{expiry}M,{tenor}Y,{volatility * np.sqrt(stretch)}")
    path.write_text("\n".join(lines))

    def ordered(a, sigma, b, eta, rho):
        return [*max((a, sigma), (b, eta)), *min((a, sigma), (b, eta)), rho]

    def ours():
        fit = itoforge.fit_curve("g2pp", Curve.flat(RATE), options=path, volatility="normal")
        return ordered(*(p.value for p in fit.parameters.values()))

    def theirs():
        model = ql.G2(curve, 0.6, 0.015, 0.08, 0.01, -0.6)
        return ordered(*calibrated(model, ql.G2SwaptionEngine(model, 6, 16), helpers))

    return ours, theirs


def heston(path):
    rates = flat(RATE), flat(YIELD)

    def model_at(*parameters):
        spot = ql.QuoteHandle(ql.SimpleQuote(SPOT))
        return ql.HestonModel(ql.HestonProcess(*rates, spot, *parameters))

    terms = [
        (expiry, round(SPOT * np.exp(0.2 * z * np.sqrt(expiry / 12)), 2))
        for expiry in (1, 2, 3, 6, 9, 12, 18, 24, 36, 60)
        for z in np.linspace(-2, 1.5, 20)
    ]
    quotes = [ql.SimpleQuote(0.2) for _ in terms]
    helpers = [
        ql.HestonModelHelper(
            months(expiry), NO_HOLIDAYS, SPOT, strike, ql.QuoteHandle(quote), *rates, IN_VOLATILITY
        )
        for (expiry, strike), quote in zip(terms, quotes, strict=True)
    ]
    truth = ql.AnalyticHestonEngine(model_at(0.03, 2.2, 0.06, 0.7, -0.45))
    volatilities = quoted(helpers, quotes, truth, 2e-3, (0.01, 2))
    rows = [f"{e}M,{k},{v}" for (e, k), v in zip(terms, volatilities, strict=True)]
    path.write_text("\n".join(["expiry,strike,volatility (decimal)", *rows]))

    def ours():
        market = {"S0": SPOT, "r": RATE, "q": YIELD}
        fit = itoforge.fit_curve("heston", None, options=path, volatility="black", fixed=market)
        return [fit.parameters[name].value for name in ("theta", "kappa", "xi", "rho", "v0")]

    def theirs():
        model = model_at(0.04, 1.5, 0.05, 0.4, -0.6)
        return calibrated(model, ql.AnalyticHestonEngine(model), helpers)

    return ours, theirs


def timed(calibrate: Callable[[], list[float]], repeats: int) -> tuple[float, np.ndarray]:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        found = calibrate()
        times.append(time.process_time() - start)
    return min(times), np.array(found)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="time each calibration only once")
    repeats = 1 if parser.parse_args().quick else 3
    ql.Settings.instance().evaluationDate = TODAY
    print(
        f"{'fit':24}{'first, s':>10}{'itoforge, s':>13}{'QuantLib, s':>13}{'ratio':>7}{'apart':>9}"
    )
    is_met = True
    for name, prepare in (("G2++, 100 swaptions", g2pp), ("Heston, 200 options", heston)):
        with tempfile.TemporaryDirectory() as folder:
            ours, theirs = prepare(Path(folder) / "quotes.csv")
            first, _ = timed(ours, 1)
            (own, found), (peer, expected) = timed(ours, repeats), timed(theirs, repeats)
        apart = np.max(np.abs(found / expected - 1))
        print(f"{name:24}{first:10.3f}{own:13.3f}{peer:13.3f}{peer / own:7.1f}{apart:9.1e}")
        is_met &= peer >= TARGET * own and apart < 1e-3
    print("first: with loading the compiled pricer; apart: the largest relative gap in a parameter")
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
