"""A Hull-White Bermudan swaption to 1e-6, beside QuantLib's PDE engine at that accuracy.

Run it as `python benchmarks/bermudan.py`. It exits 1 if the target is missed. Times are CPU times.
QuantLib gets the quickest of a set of grids on which all three strikes are within the accuracy.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import QuantLib as ql

from itoforge.generated import hull_white
from itoforge.runtime import Curve

RATE, KAPPA, SIGMA = 0.05, 0.048696, 0.0058904
EXERCISES, MATURITY = [1, 2, 3, 4, 5], 6
# Two other methods agree on these to 5e-8.
PRICES = {0.04: 0.046868484, 0.05: 0.015431734, 0.06: 0.003109816}
ACCURACY, TARGET = 1e-6, 10
TIME_STEPS, NODES = (12, 25, 50, 100, 200), (50, 70, 100, 140, 200, 280, 400, 560)


def ours(strike: float) -> Callable[[], float]:
    model = hull_white.Model.from_curve(Curve.flat(RATE), kappa=KAPPA, sigma=SIGMA)
    return partial(model.bermudan_swaption, "payer", strike, EXERCISES, MATURITY, frequency=1)


def quantlib(strike: float, steps: int, nodes: int) -> Callable[[], float]:
    today, days, calendar = ql.Date(1, 1, 2021), ql.SimpleDayCounter(), ql.NullCalendar()
    ql.Settings.instance().evaluationDate = today
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, days))
    year = ql.Period(1, ql.Years)
    index = ql.IborIndex(
        "a", year, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, days, curve
    )
    dates = [today + ql.Period(n, ql.Years) for n in (*EXERCISES, MATURITY)]
    periods = ql.MakeSchedule(dates[0], dates[-1], year, calendar=calendar)
    swap = ql.VanillaSwap(ql.Swap.Payer, 1.0, periods, strike, days, periods, index, 0.0, days)
    option = ql.Swaption(swap, ql.BermudanExercise(dates[:-1]))
    model = ql.HullWhite(curve, KAPPA, SIGMA)
    option.setPricingEngine(ql.FdHullWhiteSwaptionEngine(model, steps, nodes))

    def price() -> float:
        option.recalculate()
        return option.NPV()

    return price


def seconds(pricers: list[Callable[[], float]], repeats: int) -> float:
    """The least time, for one price, of several runs through the strikes."""
    runs = []
    for _ in range(repeats):
        start = time.process_time()
        for price in pricers:
            price()
        runs.append(time.process_time() - start)
    return min(runs) / len(pricers)


def error(pricers: list[Callable[[], float]]) -> float:
    return float(np.max(np.abs(np.subtract([price() for price in pricers], [*PRICES.values()]))))


def main() -> int:
    own = [ours(strike) for strike in PRICES]
    own_error, own_time = error(own), seconds(own, 100)
    accurate = []
    for grid in product(TIME_STEPS, NODES):
        peers = [quantlib(strike, *grid) for strike in PRICES]
        if all(grid[1] < nodes for _, _, (_, nodes) in accurate) and error(peers) <= ACCURACY:
            accurate.append((seconds(peers, 5), error(peers), grid))
    peer_time, peer_error, (steps, nodes) = min(accurate)
    print(f"itoforge  {1e3 * own_time:7.2f} ms  error {own_error:.1e}")
    print(f"QuantLib  {1e3 * peer_time:7.2f} ms  error {peer_error:.1e}  ({steps} by {nodes})")
    print(f"ratio     {peer_time / own_time:7.1f}     target {TARGET}")
    return int(own_error > ACCURACY or peer_time < TARGET * own_time)


if __name__ == "__main__":
    sys.exit(main())
