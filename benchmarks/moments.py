"""How long CIR's moments take to derive: by itoforge, and by a chain of SymPy `dsolve` calls.

Each figure comes from a fresh process, so no cache is warm, and leaves out the imports. itoforge's
include its worked steps, its stable forms and the substitution back into each equation.

    python benchmarks/moments.py [--quick]
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import sympy as sp

from itoforge.derivations.moments.transient import moment
from itoforge.notation.reader import read_sde

SDE = "dr = kappa*(theta - r) dt + sigma*sqrt(r) dW"
ASSUME = "kappa > 0, theta > 0, sigma > 0, r0 > 0"
POINT = {"kappa": "1/2", "theta": "1/20", "sigma": "1/10", "r0": "3/100", "t": "2"}


def value(expr):
    return float(expr.xreplace({s: sp.Rational(POINT[s.name]) for s in expr.free_symbols}).n(30))


def by_itoforge(order):
    """The seconds until the moments up to `order` are known, and the value of the last."""
    model = read_sde(SDE, ASSUME)
    start = time.process_time()
    found = moment(model, order).expr
    return time.process_time() - start, value(found)


def by_dsolve(order):
    """The same pair for each order in turn, with each solution fed to the next equation."""
    kappa, theta, sigma, r0, t = sp.symbols("kappa theta sigma r0 t", positive=True)
    m, found, results = sp.Function("m"), sp.S.One, {}
    start = time.process_time()
    for n in range(1, order + 1):
        slope = n * (kappa * theta + (n - 1) * sigma**2 / 2) * found - n * kappa * m(t)
        found = sp.dsolve(sp.Eq(m(t).diff(t), slope), m(t), ics={m(0): r0**n}).rhs
        results[n] = time.process_time() - start, found
    return {n: (seconds, value(expr)) for n, (seconds, expr) in results.items()}


def fresh(function, order):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, order).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="low orders only, with no targets")
    quick = parser.parse_args().quick
    low, middle, high = (2, 3, 6) if quick else (4, 6, 20)
    chain = fresh(by_dsolve, middle)
    ours = {order: fresh(by_itoforge, order) for order in (low, middle, high)}

    print(f"{'order':>5} {'itoforge, s':>12} {'dsolve, s':>10} {'ratio':>7} {'difference':>11}")
    agree = True
    for order, (seconds, found) in ours.items():
        row = f"{order:5} {seconds:12.3f}"
        if order in chain:
            theirs, expected = chain[order]
            difference = abs(found / expected - 1)
            agree &= difference < 1e-14
            row += f" {theirs:10.2f} {theirs / seconds:7.0f} {difference:11.0e}"
        print(row)
    targets = [
        (f"order {middle}, against the chain to order {middle}", chain[middle], ours[middle], 50),
        (f"order {high}, against the chain to order {low}", chain[low], ours[high], 1),
    ]
    met = True
    for name, (theirs, _), (seconds, _), target in [] if quick else targets:
        met &= theirs / seconds >= target
        print(f"{name}: {theirs / seconds:.1f} times as fast (target {target})")
    return 0 if agree and met else 1


if __name__ == "__main__":
    sys.exit(main())
