"""Monte Carlo bond prices by other libraries, for `simulation.py`, which runs each in a process.

Every pricer works in float64 on the same parameters and steps. `python simulation_peers.py NAME
SECONDS` prints, as JSON, each case's nanoseconds a path-step and its price.
"""

import json
import math
import os
import sys
import time

import numpy as np

T, STEPS = 5.0, 250
H = T / STEPS
# r0, kappa, theta, sigma
CASES = {
    "vasicek": (0.03, 0.5, 0.05, 0.02),
    "cir": (0.03, 0.5, 0.05, 0.1),
    "cir without Feller": (0.05, 0.1, 0.1, 0.5),
}
EULER_CASES, EXACT_CASES = ("vasicek", "cir"), ("cir", "cir without Feller")


def numpy_loop(case):
    r0, kappa, theta, sigma = CASES[case]

    def price(paths):
        generator = np.random.default_rng(1)
        r, total = np.full(paths, r0), np.full(paths, r0 / 2)
        held = r
        for _ in range(STEPS):
            loading = sigma * math.sqrt(H) * (np.sqrt(held) if case == "cir" else 1.0)
            r = r + kappa * H * (theta - held) + loading * generator.standard_normal(paths)
            held = np.maximum(r, 0.0) if case == "cir" else r
            total += held
        return np.exp(-H * (total - held / 2)).mean()

    return price


def numba_loop(case, *, parallel=False):
    """A path at a time. NumPy's generators are quicker than np.random, but serve one thread."""
    import numba

    r0, kappa, theta, sigma = CASES[case]
    is_cir, generator = case == "cir", None if parallel else np.random.default_rng(1)

    @numba.njit(fastmath=True)
    def discount(generator):
        r, held, total = r0, r0, r0 / 2
        for _ in range(STEPS):
            z = np.random.standard_normal() if generator is None else generator.standard_normal()
            loading = sigma * math.sqrt(H) * (math.sqrt(held) if is_cir else 1.0)
            r += kappa * H * (theta - held) + loading * z
            held = max(r, 0.0) if is_cir else r
            total += held
        return math.exp(-H * (total - held / 2))

    @numba.njit(parallel=parallel)
    def price(paths, generator):
        total = 0.0
        for _ in numba.prange(paths):
            total += discount(generator)
        return total / paths

    if parallel:
        numba.set_num_threads(min(2, numba.config.NUMBA_NUM_THREADS))
    return lambda paths: price(paths, generator)


def financepy(case, scheme="EULER"):
    from financepy.models import cir_montecarlo, vasicek_mc
    from financepy.utils.global_types import CIRNumericalSchemeTypes

    if case == "vasicek":
        return lambda paths: vasicek_mc.zero_price_mc(*CASES[case], T, H, paths, 1)
    number = CIRNumericalSchemeTypes[scheme].value
    return lambda paths: cir_montecarlo.zero_price_mc(*CASES[case], T, H, paths, 1, number)


def quantlib(case):
    """Its Python interface has an exact Vasicek step, and CIR's only as Heston's variance."""
    import QuantLib as ql

    r0, kappa, theta, sigma = CASES[case]
    uniforms = ql.UniformRandomSequenceGenerator(
        STEPS * (2 if case == "cir" else 1), ql.UniformRandomGenerator(1)
    )
    normals = ql.GaussianRandomSequenceGenerator(uniforms)
    if case == "cir":
        flat = ql.YieldTermStructureHandle(
            ql.FlatForward(0, ql.NullCalendar(), 0.0, ql.Actual360())
        )
        spot, truncation = ql.QuoteHandle(ql.SimpleQuote(1.0)), ql.HestonProcess.FullTruncation
        process = ql.HestonProcess(flat, flat, spot, r0, kappa, theta, sigma, 0.0, truncation)
        generator = ql.GaussianMultiPathGenerator(process, ql.TimeGrid(T, STEPS), normals, False)
    else:
        process = ql.OrnsteinUhlenbeckProcess(kappa, sigma, r0, theta)
        generator = ql.GaussianPathGenerator(process, T, STEPS, normals, False)

    def discount():
        sample = generator.next().value()
        rates = list(map((sample[1] if case == "cir" else sample).value, range(STEPS + 1)))
        return math.exp(-H * (sum(rates) - (rates[0] + rates[-1]) / 2))

    return lambda paths: sum(discount() for _ in range(paths)) / paths


def jax_scan(case):
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    r0, kappa, theta, sigma = CASES[case]

    def hold(r):
        return jnp.maximum(r, 0.0) if case == "cir" else r

    def step(carried, key):
        r, total = carried
        loading = sigma * math.sqrt(H) * (jnp.sqrt(hold(r)) if case == "cir" else 1.0)
        r = r + kappa * H * (theta - hold(r)) + loading * jax.random.normal(key, r.shape)
        return (r, total + hold(r)), None

    def price(key, paths):
        start = jnp.full(paths, r0), jnp.full(paths, r0 / 2)
        (r, total), _ = jax.lax.scan(step, start, jax.random.split(key, STEPS))
        return jnp.exp(-H * (total - hold(r) / 2)).mean()

    compiled = jax.jit(price, static_argnums=1)
    return lambda paths: float(compiled(jax.random.key(1), paths))


def diffrax_euler(case):
    """With its quickest noise and adjoint, and all the paths as one diagonal system."""
    import diffrax
    import jax
    import jax.numpy as jnp
    import lineax

    jax.config.update("jax_enable_x64", True)
    r0, kappa, theta, sigma = CASES[case]

    def hold(r):
        return jnp.maximum(r, 0.0) if case == "cir" else r

    def price(key, paths):
        def drift(t, y, _):
            return kappa * (theta - hold(y[0])), hold(y[0])

        def diffusion(t, y, _):
            loading = sigma * (jnp.sqrt(hold(y[0])) if case == "cir" else jnp.ones(paths))
            return lineax.FunctionLinearOperator(
                lambda dw: (loading * dw, jnp.zeros(paths)), jax.ShapeDtypeStruct((paths,), float)
            )

        noise = diffrax.UnsafeBrownianPath((paths,), key)
        terms = diffrax.MultiTerm(diffrax.ODETerm(drift), diffrax.ControlTerm(diffusion, noise))
        start = jnp.full(paths, r0), jnp.zeros(paths)
        r, integral = diffrax.diffeqsolve(
            terms, diffrax.Euler(), 0.0, T, H, start, adjoint=diffrax.ForwardMode()
        ).ys
        return jnp.exp(-integral[-1] - H * (hold(r[-1]) - r0) / 2).mean()

    compiled = jax.jit(price, static_argnums=1)
    return lambda paths: float(compiled(jax.random.key(1), paths))


def stochastic_rs(case):
    """Stores whole paths, on one thread, and gives their mean end in place of a price."""
    os.environ["RAYON_NUM_THREADS"] = "1"
    from stochastic_rs import PyCir, PyVasicek

    r0, kappa, theta, sigma = CASES[case]
    kind = PyCir if case == "cir" else PyVasicek
    process = kind(kappa, theta, sigma, STEPS + 1, x0=r0, t=T, seed=1)
    return lambda paths: process.sample_par(paths)[:, -1].mean()


# The pricer, its cases, and the numbers of paths to try; the quickest counts.
PEERS = {
    "NumPy loop": (numpy_loop, EULER_CASES, (8192, 65536)),
    "Numba loop": (numba_loop, EULER_CASES, (32768,)),
    "Numba prange": (lambda case: numba_loop(case, parallel=True), EULER_CASES, (32768,)),
    "FinancePy": (financepy, EULER_CASES, (16384,)),
    "FinancePy exact": (lambda case: financepy(case, "EXACT"), EXACT_CASES, (8192,)),
    "QuantLib": (quantlib, EULER_CASES, (2048,)),
    "JAX scan": (jax_scan, EULER_CASES, (8192, 65536)),
    "diffrax": (diffrax_euler, EULER_CASES, (65536,)),
}
STORED_PATHS = 2**16
STORING_PEERS = {"stochastic-rs": (stochastic_rs, EULER_CASES, (STORED_PATHS,))}


def timed(price, paths, seconds):
    """The least nanoseconds a path-step over `seconds` of runs after a first one, and the price."""
    value, best, end = price(paths), math.inf, time.perf_counter() + seconds
    while best == math.inf or time.perf_counter() < end:
        start = time.perf_counter()
        price(paths)
        best = min(best, time.perf_counter() - start)
    return best / (paths * STEPS) * 1e9, float(value)


if __name__ == "__main__":
    make, cases, sizes = (PEERS | STORING_PEERS)[sys.argv[1]]
    found = {case: min(timed(make(case), n, float(sys.argv[2])) for n in sizes) for case in cases}
    print(json.dumps(found))
