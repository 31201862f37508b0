"""Speed of the option pricers on one core, beside QuantLib and, if it is installed, PyFENG's COS.

Run it as `python benchmarks/options.py`; `--quick` is a smoke run. It exits 1 if a target is
missed. Every time is CPU time for warm code. QuantLib's instruments are built beforehand and only
repriced, by its default Heston engine, Jamshidian's, and the G2++ one with 16 intervals.
"""

import argparse
import ctypes
import math
import os
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import QuantLib as ql

from itoforge.generated import cir, g2pp, heston, hull_white
from itoforge.runtime import Curve
from itoforge.runtime.options.compiled import fourier
from itoforge.runtime.options.compiled.pricer import new_table
from itoforge.runtime.options.quick import ASSET_OPTIONS, expect_many_prices
from itoforge.runtime.tracing.kernels import compile_function, run

# On the first of a month, this day counter makes every period an exact fraction of a year.
TODAY, DAYS = ql.Date(1, 1, 2021), ql.SimpleDayCounter()
YEARS, RATES = np.array([1, 2, 5, 10, 30]), np.array([0.02, 0.025, 0.033, 0.036, 0.035])
HESTON = heston.EXAMPLE
STRIKES, EXPIRIES = np.linspace(60, 150, 20), np.array([1, 3, 6, 9, 12, 24, 36, 60, 84, 120]) / 12


class Case(NamedTuple):
    name: str
    ours: Callable[[], object]
    peers: dict[str, Callable[[], object]]
    target: float  # the least ratio of the fastest peer's time to ours


def date(years):
    return TODAY + ql.Period(round(12 * years), ql.Months)


def repriced(instruments, engine):
    for instrument in instruments:
        instrument.setPricingEngine(engine)
    return lambda: [instrument.recalculate() or instrument.NPV() for instrument in instruments]


def heston_cases():
    model, p = heston.Model(**HESTON), HESTON
    expect_many_prices(model)
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, p[n], DAYS)) for n in "rq")
    spot = ql.QuoteHandle(ql.SimpleQuote(p["S0"]))
    process = ql.HestonProcess(*curves, spot, p["v0"], p["kappa"], p["theta"], p["xi"], p["rho"])
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process))

    def calls(strikes, expiries):
        payoffs = [ql.PlainVanillaPayoff(ql.Option.Call, K) for K in strikes]
        exercises = [ql.EuropeanExercise(date(T)) for T in expiries]
        return repriced([ql.VanillaOption(K, T) for T in exercises for K in payoffs], engine)

    one = {"QuantLib": calls([100.0], [1.0])}
    yield Case("one Heston call", lambda: model.option("call", 100.0, 1.0), one, 1)
    peers = {"QuantLib": calls(STRIKES, EXPIRIES)}
    try:
        from pyfeng import HestonCos
    except ImportError:
        print("PyFENG is not installed (it also needs statsmodels), so it is left out")
    else:
        names = {"vov": "xi", "rho": "rho", "mr": "kappa", "theta": "theta", "intr": "r"}
        cos = HestonCos(p["v0"], divr=p["q"], **{its: p[our] for its, our in names.items()})
        peers["PyFENG"] = lambda: [cos.price(STRIKES, p["S0"], T) for T in EXPIRIES]
    column = EXPIRIES[:, None]
    yield Case("Heston, 20 by 10", lambda: model.option("call", STRIKES, column), peers, 10)


def swaption_cases(name, model, engine, market, target):
    expect_many_prices(model)
    calendar, period = ql.NullCalendar(), ql.Period(6, ql.Months)
    rule = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    terms = period, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, DAYS, market
    index = ql.IborIndex("", *terms)

    def payer(strike, expiry, maturity):
        dates = ql.Schedule(date(expiry), date(maturity), period, calendar, *rule)
        swap = ql.VanillaSwap(ql.Swap.Payer, 1.0, dates, strike, DAYS, dates, index, 0.0, DAYS)
        return ql.Swaption(swap, ql.EuropeanExercise(date(expiry)))

    one = {"QuantLib": repriced([payer(0.04, 5, 10)], engine)}
    yield Case(f"one {name} swaption", lambda: model.swaption("payer", 0.04, 5.0, 10.0), one, 1)
    expiry, tenor = np.mgrid[1.0:11, 1.0:11].reshape(2, -1)
    grid = model.par_rate(expiry + tenor, start=expiry), expiry, expiry + tenor
    peers = {"QuantLib": repriced(list(map(payer, *grid)), engine)}
    yield Case(f"{name}, 10 by 10", lambda: model.swaption("payer", *grid), peers, target)


def rate_cases():
    curve = Curve.from_zero_rates(YEARS, RATES, interpolation="log_linear")
    nodes = [TODAY, *map(date, YEARS)], [1.0, *np.exp(-YEARS * RATES)]
    market = ql.YieldTermStructureHandle(ql.DiscountCurve(*nodes, DAYS))
    ours = hull_white.Model.from_curve(curve, kappa=0.1, sigma=0.012)
    engine = ql.JamshidianSwaptionEngine(ql.HullWhite(market, 0.1, 0.012), market)
    yield from swaption_cases("Hull-White", ours, engine, market, 10)
    ours = g2pp.Model.from_curve(curve, a=0.5, sigma=0.012, b=0.06, eta=0.009, rho=-0.7)
    engine = ql.G2SwaptionEngine(ql.G2(market, 0.5, 0.012, 0.06, 0.009, -0.7), 6, 16)
    yield from swaption_cases("G2++", ours, engine, market, 5)

    model = cir.Model(r0=0.03, kappa=0.5, theta=0.05, sigma=0.1)
    expect_many_prices(model)
    peer, call = ql.CoxIngersollRoss(0.03, 0.05, 0.5, 0.1).discountBondOption, ql.Option.Call
    one = {"QuantLib": lambda: peer(call, 0.83, 1.0, 5.0)}
    yield Case("one CIR bond option", lambda: model.bond_option("call", 0.83, 1.0, 5.0), one, 0.1)
    expiry, tenor, moneyness = (
        np.random.default_rng(1).uniform([0.5, 0.5, 0.97], [5, 10, 1.02], (1000, 3)).T
    )
    terms = moneyness * model.bond(expiry + tenor) / model.bond(expiry), expiry, expiry + tenor
    rows = np.transpose(terms).tolist()
    peers = {"QuantLib": lambda: [peer(call, K, t, T) for K, t, T in rows]}
    yield Case("CIR, 1,000 options", lambda: model.bond_option("call", *terms), peers, 3)


def fastest(runs, rounds: int) -> list[float]:
    """The least CPU time of one call of each, in rounds of 20 ms that take turns."""
    best, calls = [math.inf] * len(runs), [1] * len(runs)
    for _ in range(rounds + 2):
        for i, call in enumerate(runs):
            start = time.process_time()
            for _ in range(calls[i]):
                call()
            best[i] = min(best[i], max(time.process_time() - start, 1e-7) / calls[i])
            calls[i] = math.ceil(0.02 / best[i])
    return best


def report(case: Case, rounds: int) -> bool:
    prices = np.ravel(case.ours())
    ours, *times = fastest([case.ours, *case.peers.values()], rounds)
    is_met = min(times) >= case.target * ours
    for (name, peer), theirs in zip(case.peers.items(), times, strict=True):
        gap = np.max(np.abs(np.ravel(peer()) - prices))
        verdict = f"{case.target:8g} {'met' if is_met else 'MISSED'}" * (theirs == min(times))
        print(f"{case.name:26}{1e6 * ours:9.1f}  {name:9}{1e6 * theirs:9.1f}", end="")
        print(f"{gap:11.0e}{theirs / ours:9.2f}{verdict}")
    return is_met


def _transforms(kernel, parameters, counts):
    table = new_table(fourier.ROWS, parameters)
    table[0, fourier.EXPIRY], table[fourier.CROSSING], table[fourier.ACROSS] = 1.0, 2.0, 1.0
    table[fourier.Y] = np.linspace(0, 4, table.shape[1])
    for count in counts:
        run(kernel, table, count)


def transform_cost(rounds: int) -> None:
    """Count the points at which a pricer evaluates the transform, and time those alone."""
    model, counts = heston.Model(**HESTON), []
    kernel = ASSET_OPTIONS.built[heston.Model].kernels[0]
    kind = ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_double))
    counting = kind(lambda table: counts.append(int(table[0])) or kind(kernel.address)(table))
    counter = fourier.pricer(model)
    counter._addresses[0] = ctypes.cast(counting, ctypes.c_void_p).value
    alone = compile_function(_transforms, "void(i8, f8[::1], i8[::1])")
    parameters = np.array([HESTON[name] for name in heston.PARAMETERS])
    print(
        f"\n{'Heston':10}{'points':>8}{'ns each':>9}{'µs alone':>10}{'µs priced':>11}{'ratio':>7}"
    )
    for name, terms in {"one call": (100.0, 1.0), "20 by 10": (STRIKES, EXPIRIES[:, None])}.items():
        counts.clear()
        counter(model, 1, 1, np.array([np.ravel(a) for a in np.broadcast_arrays(*terms)]))
        points, sizes = sum(counts), np.array(counts)
        runs = [
            lambda sizes=sizes: alone(kernel.address, parameters, sizes),
            lambda terms=terms: model.option("call", *terms),
        ]
        floor, whole = (1e6 * seconds for seconds in fastest(runs, rounds))
        print(f"{name:10}{points:8}{1e3 * floor / points:9.1f}{floor:10.1f}", end="")
        print(f"{whole:11.1f}{whole / floor:7.2f}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer rounds")
    rounds = 2 if parser.parse_args().quick else 15
    ql.Settings.instance().evaluationDate = TODAY
    cases = [*heston_cases(), *rate_cases()]
    print(f"{'microseconds for':26}{'itoforge':>9}  {'peer':18}{'differs by':>11}", end="")
    print(f"{'peer /':>9}{'target':>8}")
    results = [report(case, rounds) for case in cases]
    transform_cost(rounds)
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
