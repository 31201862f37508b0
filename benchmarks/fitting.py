"""An exact CIR fit against scipy.optimize.minimize over scipy.stats.ncx2.logpdf.

    python benchmarks/fitting.py [--quick]

Both get the same simulated daily rates as an array. SciPy is given every advantage: a start from
least squares, parameters in logarithms, and the quickest of three methods that reaches the optimum.
Its time includes no standard errors, and itoforge's does. The last line counts how often the 95%
interval for sigma covers the truth. It exits 1 if a target is missed.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, stats

import itoforge

KAPPA, THETA, SIGMA, STEP = 0.5, 0.05, 0.1, 1 / 252
SAME_OPTIMUM = 1e-3  # in log-likelihood: about a twentieth of a standard error
METHODS = ("L-BFGS-B", "BFGS", "Nelder-Mead")


def simulated(size: int, paths: int = 1, step: float = STEP) -> np.ndarray:
    random, decay = np.random.default_rng(1), np.exp(-KAPPA * step)
    scale = SIGMA**2 * (1 - decay) / (4 * KAPPA)
    rates = np.full((size, paths), THETA)
    for i in range(1, size):
        centre = rates[i - 1] * decay / scale
        rates[i] = scale * random.noncentral_chisquare(4 * KAPPA * THETA / SIGMA**2, centre)
    return rates.T


def scipy_fit(rates: np.ndarray, method: str) -> float:
    before, after = rates[:-1], rates[1:]

    def minus_log_likelihood(logs: np.ndarray) -> float:
        kappa, theta, sigma = np.exp(logs)
        scale = -(sigma**2) * np.expm1(-kappa * STEP) / (4 * kappa)
        centre = before * np.exp(-kappa * STEP) / scale
        return -stats.ncx2.logpdf(after, 4 * kappa * theta / sigma**2, centre, scale=scale).sum()

    root = np.sqrt(before)
    design, changes = np.column_stack([STEP / root, -STEP * root]), (after - before) / root
    (level, kappa), squares, *_ = np.linalg.lstsq(design, changes)
    start = np.log([kappa, level / kappa, np.sqrt(squares[0] / changes.size / STEP)])
    with np.errstate(all="ignore"):
        return -optimize.minimize(minus_log_likelihood, start, method=method).fun


def our_fit(rates: np.ndarray) -> float:
    return itoforge.fit("cir", rates, step=STEP, method="exact").log_likelihood


def timed(run: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The least CPU time of several runs, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = run()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one run of each, on fewer samples")
    quick = parser.parse_args().quick
    repeats, samples = (1, 40) if quick else (5, 1000)
    long = simulated(150_000)[0]
    rates = long[:15_000]
    first, _ = timed(partial(our_fit, rates), 1)
    ours, best = timed(partial(our_fit, rates), repeats)
    print(f"{'15,000 daily observations':28}{'CPU ms':>9}{'log-likelihood':>17}{'ratio':>8}")
    print(f"{'itoforge.fit':28}{1000 * ours:9.1f}{best:17.5f}{1:8.1f}")
    rivals = []
    for method in METHODS:
        seconds, reached = timed(partial(scipy_fit, rates, method), repeats)
        is_same = abs(reached - best) < SAME_OPTIMUM
        rivals += [seconds] if is_same else []
        remark = "" if is_same else "  another optimum"
        figures = f"{1000 * seconds:9.1f}{reached:17.5f}{seconds / ours:8.1f}"
        print(f"{'SciPy, ' + method:28}{figures}{remark}")
    print(f"the first call, which loads itoforge, took {first:.2f} s")
    print(f"\nfaster than the best of SciPy: {min(rivals) / ours:.1f} times (target: at least 3)")
    tenfold, _ = timed(partial(our_fit, long), repeats)
    print(f"150,000 observations take {tenfold / ours:.1f} times as long (target: at most 12)")
    covered = 0
    for path in simulated(240, samples, 1 / 12):
        low, high = itoforge.fit("cir", path, step=1 / 12).parameters["sigma"].interval(0.95)
        covered += low <= SIGMA <= high
    spread = 100 * np.sqrt(0.95 * 0.05 / samples)
    print(
        f"sigma is inside its 95% interval in {100 * covered / samples:.1f}% of {samples} samples "
        f"of 240 months (target: 95, with a standard error of {spread:.1f})"
    )
    is_covered = abs(100 * covered / samples - 95) < 3 * spread
    return 0 if quick or (min(rivals) >= 3 * ours and tenfold <= 12 * ours and is_covered) else 1


if __name__ == "__main__":
    sys.exit(main())
