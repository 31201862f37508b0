"""How often the default 95% interval of a Monte Carlo estimate covers a value known otherwise.

    python benchmarks/intervals.py --seeds 20 --models sabr,bessel

No model is from the catalogue, and no value is itoforge's; see `known_values.py`. The exit code is
1 if under 90% of the intervals cover, or if more than a tenth of the models warn on any seed.
"""

import argparse
import sys
import time
import warnings

from known_values import CASES

import itoforge


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10, help="how many; 10 by default")
    parser.add_argument("--models", default="", help="parts of names, with commas; all by default")
    arguments = parser.parse_args()
    cases = [c for c in CASES if any(part in c.name for part in arguments.models.split(","))]
    if not cases or arguments.seeds < 1:
        parser.error("give at least one seed, and a part of a model's name")
    print(f"{'model':30} scheme   steps covered warned mean z   CPU s")
    covered, warning, costs = 0, 0, []
    for number, case in enumerate(cases):
        model, truth = itoforge.compile(case.sde).Model(**case.values), case.truth()
        hits, warned, scores, seconds = 0, 0, [], []
        for seed in range(arguments.seeds):
            # Models with the same seed would share their noise, and miss together.
            own, start = 1000 * seed + CASES.index(case), time.process_time()
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                estimate = case.run(model, seed=own, threads=1, **case.options)
            seconds.append(time.process_time() - start)
            low, high = estimate.interval()
            hits += bool(low <= truth <= high)
            warned += any(issubclass(w.category, RuntimeWarning) for w in caught)
            scores.append((estimate.value - truth) / estimate.stderr)
        covered, warning = covered + hits, warning + bool(warned)
        costs.append(sorted(seconds)[(len(seconds) - 1) // 2])  # the first run compiles
        print(
            f"{case.name:30} {estimate.scheme:7} {estimate.steps:6} {hits:7} {warned:6} "
            f"{sum(scores) / len(scores):6.1f} {costs[number]:7.2f}",
            flush=True,
        )
    share = covered / (len(cases) * arguments.seeds)
    print(
        f"{share:.1%} of {len(cases) * arguments.seeds} intervals cover; {warning} of {len(cases)} "
        f"models warn; CPU seconds: median {sorted(costs)[len(costs) // 2]:.2f}, "
        f"most {max(costs):.2f}"
    )
    return int(share < 0.9 or warning > len(cases) / 10)


if __name__ == "__main__":
    sys.exit(main())
