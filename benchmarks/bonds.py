"""Accuracy and speed of generated bond prices, beside QuantLib and the textbook formula in NumPy.

Run it as `python benchmarks/bonds.py`; `--quick` is a smoke run. It exits 1 if a target is missed.
"""

import argparse
import itertools
import sys
import time
from collections.abc import Callable
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import QuantLib as ql

from itoforge.generated import cir, vasicek

R0, KAPPA, THETA, SIGMA = 0.03, 0.5, 0.05, 0.1
STRESS_GRID = list(
    itertools.product(
        [1e-12, 1e-9, 1e-7, 1e-5, 1e-3, 0.1, 1, 10, 50],
        [1e-8, 1e-5, 1e-3, 0.02],
        [1 / 365, 1, 10, 30, 100],
    )
)


def textbook_vasicek(r0, kappa, theta, sigma, T, xp=np):
    B = (1 - xp.exp(-kappa * T)) / kappa
    A = (theta - sigma**2 / (2 * kappa**2)) * (B - T) - sigma**2 * B**2 / (4 * kappa)
    return xp.exp(A - B * r0)


def textbook_cir(r0, kappa, theta, sigma, T, xp=np):
    gamma = xp.sqrt(kappa**2 + 2 * sigma**2)
    rise = xp.exp(gamma * T) - 1
    below = (gamma + kappa) * rise + 2 * gamma
    A = (2 * gamma * xp.exp((gamma + kappa) / 2 * T) / below) ** (2 * kappa * theta / sigma**2)
    return A * xp.exp(-2 * r0 * rise / below)


MODELS = {
    "vasicek": SimpleNamespace(
        module=vasicek, textbook=textbook_vasicek, quantlib=ql.Vasicek, order=(0, 1, 2, 3)
    ),
    "cir": SimpleNamespace(
        module=cir, textbook=textbook_cir, quantlib=ql.CoxIngersollRoss, order=(0, 2, 1, 3)
    ),
}


def generated(model, r0, kappa, theta, sigma):
    return model.module.Model(r0=r0, kappa=kappa, theta=theta, sigma=sigma)


def quantlib(model, *parameters):
    return model.quantlib(*(parameters[i] for i in model.order))


def accuracy() -> bool:
    print("Relative error on the stress grid of 180 points, against mpmath at 100 digits")
    print(f"{'model':9}{'code':16}{'above 1e-12':>12}{'refused':>9}{'worst':>10}")
    is_met = True
    for name, model in MODELS.items():
        codes = {
            "itoforge": lambda p, T, m=model: generated(m, *p).bond(T),
            "NumPy textbook": lambda p, T, m=model: m.textbook(*map(np.float64, (*p, T))),
            "QuantLib": lambda p, T, m=model: quantlib(m, *p).discountBond(0.0, T, R0),
        }
        for label, price in codes.items():
            errors = []
            for kappa, sigma, T in STRESS_GRID:
                point = (R0, kappa, THETA, sigma)
                try:
                    with np.errstate(all="ignore"):
                        found = price(point, T)
                except RuntimeError:
                    continue
                with mp.workdps(100):
                    true = model.textbook(*map(mp.mpf, (*point, T)), xp=mp)
                    errors.append(float(abs(found / true - 1)) if np.isfinite(found) else np.inf)
            wrong, refused = sum(e > 1e-12 for e in errors), len(STRESS_GRID) - len(errors)
            print(f"{name:9}{label:16}{wrong:12}{refused:9}{max(errors):10.1e}")
            is_met &= label != "itoforge" or not (wrong or refused)
    return is_met


def fastest(runs: list[Callable[[], object]], rounds: int) -> list[float]:
    """The least CPU time of each, taken in turn so that all meet the same machine."""
    best = [np.inf] * len(runs)
    for _ in range(rounds):
        for i, run in enumerate(runs):
            start = time.process_time()
            run()
            best[i] = min(best[i], time.process_time() - start)
    return best


def workloads(model, count: int, looped: int) -> dict[str, list[Callable[[], object]]]:
    """For each case: itoforge and NumPy on `count` prices, and QuantLib on the first `looped`."""
    rng = np.random.default_rng(1)
    point = (R0, KAPPA, THETA, SIGMA)
    T = rng.uniform(0.1, 30, count)
    ranges = [(0.01, 0.08), (0.3, 1.5), (0.03, 0.08), (0.01, 0.1)]
    arrays = [rng.uniform(low, high, count) for low, high in ranges]
    rows = np.array(arrays)[:, :looped].T.tolist()
    maturities, peer = T[:looped].tolist(), quantlib(model, *point)
    return {
        "maturities": [
            lambda: generated(model, *point).bond(T),
            lambda: model.textbook(*point, T),
            lambda: [peer.discountBond(0.0, maturity, R0) for maturity in maturities],
        ],
        "parameters": [
            lambda: generated(model, *arrays).bond(5.0),
            lambda: model.textbook(*arrays, 5.0),
            lambda: [quantlib(model, *row).discountBond(0.0, 5.0, row[0]) for row in rows],
        ],
    }


def judged(ratio: float, holds: bool | None) -> str:
    return f"{ratio:9.2f} {'' if holds is None else 'met' if holds else 'MISSED':7}"


def array_speed(count: int, looped: int, rounds: int) -> bool:
    print(f"\nMilliseconds for {count:,} prices; QuantLib's loop is scaled up from {looped:,}")
    print(f"{'model':9}{'array of':12}{'itoforge':>9}{'NumPy':>9}{'QuantLib':>9}", end="")
    print(f"{'/ NumPy':>9}{'':8}{'QuantLib /':>10}")
    is_met = True
    for name, model in MODELS.items():
        for case, runs in workloads(model, count, looped).items():
            np.testing.assert_allclose(runs[0]()[:looped], runs[2](), rtol=1e-9)
            ours, numpy, peer = fastest(runs, rounds)
            peer *= count / looped
            met = (ours <= 1.5 * numpy, peer >= 30 * ours) if name == "cir" else (None, None)
            print(f"{name:9}{case:12}{1e3 * ours:9.1f}{1e3 * numpy:9.1f}{1e3 * peer:9.0f}", end="")
            print(judged(ours / numpy, met[0]), judged(peer / ours, met[1]))
            is_met &= False not in met
    print("Times for itoforge include building the model and checking its parameters")
    print("Targets, for cir: at most 1.5 times NumPy; QuantLib at least 30 times slower")
    return is_met


def scalar_speed(calls: int, rounds: int) -> bool:
    print(f"\nMicroseconds for one price\n{'model':9}{'itoforge':>9}{'QuantLib':>9}{'ratio':>9}")
    is_met = True
    for name, model in MODELS.items():
        point = (R0, KAPPA, THETA, SIGMA)
        bond, peer = generated(model, *point).bond, quantlib(model, *point).discountBond
        runs = [
            lambda bond=bond: [bond(5.0) for _ in range(calls)],
            lambda peer=peer: [peer(0.0, 5.0, R0) for _ in range(calls)],
        ]
        ours, theirs = (1e6 * seconds / calls for seconds in fastest(runs, rounds))
        met = ours <= 10 * theirs if name == "cir" else None
        print(f"{name:9}{ours:9.2f}{theirs:9.2f}{judged(ours / theirs, met)}")
        is_met &= met is not False
    print("Target, for cir: at most 10 times QuantLib")
    return is_met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer rounds and a shorter loop")
    looped, rounds = (10_000, 3) if parser.parse_args().quick else (100_000, 9)
    results = [accuracy(), array_speed(10**6, looped, rounds), scalar_speed(looped, rounds)]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
