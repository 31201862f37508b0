"""Monte Carlo speed, beside NumPy, Numba, FinancePy, QuantLib, JAX, diffrax and stochastic-rs.

Run it as `uv run --group bench python benchmarks/simulation.py`; `--quick` is a smoke run.
FinancePy pins other versions of NumPy and Numba, so uv gives it an environment of its own. The
script exits 1 if a target is missed or a peer could not be run. stochastic-rs is optional: add
`--with stochastic-rs` to `uv run`.
"""

import argparse
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numba.core.codegen import get_host_cpu_features
from simulation_peers import CASES, EULER_CASES, EXACT_CASES, PEERS, STEPS, STORED_PATHS, T, timed

import itoforge
from itoforge.generated import bates, cir, heston, vasicek
from itoforge.runtime.simulation import numba_backend
from itoforge.runtime.simulation.batch import Batch
from itoforge.runtime.simulation.recording import Recorder

FINANCEPY = "financepy==1.1.2"
FELLER_VIOLATED_BOND = 0.82165641627023953  # by mpmath
TOLERANCE, SOBOL_STEPS = 1e-5, 32
HEADLINE_PEERS = ("NumPy loop", "Numba loop", "Numba prange")
# Given the name alone, Numba would keep the features of this machine.
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2"}

# Run in a new process, so that its memory and its compilation are its own.
ALONE = """
import json, resource, sys, time
start = time.perf_counter()
from itoforge.generated import cir
m = cir.Model(r0=0.03, kappa=0.5, theta=0.05, sigma=0.1)
import numba
numba.njit(lambda: 0)()
ready = time.perf_counter()
m.mc_bond(5, paths=64, steps=50, scheme="euler")
compiled = time.perf_counter()
m.mc_bond(5, paths=int(sys.argv[1]), steps=50, seed=1, scheme="euler", threads=2)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # as macOS gives it
try:  # On Linux that figure is at least the parent's.
    peak = next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line) / 1e3
except OSError:
    pass
print(json.dumps([ready - start, compiled - ready, time.perf_counter() - compiled, peak]))
"""


class Targets:
    def __init__(self):
        self.rows = []

    def add(self, name, value, *, least=None, most=None):
        met = (least is None or value >= least) and (most is None or value <= most)
        bounds = (("at least", least), ("at most", most))
        target = " and ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
        self.rows.append((name, value, target, met))

    def show(self):
        print(f"\n{'Target':<62}{'measured':>9}")
        for name, value, target, met in self.rows:
            print(f"{name:<62}{value:>9.3g}  {target}: {'met' if met else 'MISSED'}")
        return all(met for *_, met in self.rows)


def model(case):
    r0, kappa, theta, sigma = CASES[case]
    module = vasicek if case == "vasicek" else cir
    return module.Model(r0=r0, kappa=kappa, theta=theta, sigma=sigma)


def ours(m, scheme, threads, seconds):
    options = {"steps": STEPS, "seed": 1, "scheme": scheme, "threads": threads}
    paths = 2**20 if scheme == "euler" else 2**17
    return timed(lambda n: m.mc_bond(T, n, **options).value, paths, seconds)


def normals_alone(seconds):
    """A kernel that only adds up its normals."""
    recorder = Recorder()
    total = recorder.draw("state") + recorder.draw("normal")
    program, slots = recorder.program([total], [total]), np.append(np.full(STEPS - 1, -1), 0)

    def run(paths):
        noise, out = np.empty((STEPS, 0, paths)), np.empty((1, 1, paths))
        table = np.empty((STEPS, 0))
        numba_backend.run(Batch(program, table, np.zeros(1), slots, 1, 0, False, noise, out))
        return 0.0

    return timed(run, 2**17, seconds)[0]


def peer(name, seconds):
    """Each case's time and price, or None if the peer cannot be run."""
    python = [sys.executable]
    if name.startswith("FinancePy"):
        uv = [found] if (found := shutil.which("uv")) else [sys.executable, "-m", "uv"]
        python = [
            *uv,
            "run",
            "--quiet",
            "--isolated",
            "--no-project",
            "--with",
            FINANCEPY,
            "python",
        ]
    script = Path(__file__).with_name("simulation_peers.py")
    done = subprocess.run([*python, script, name, str(seconds)], capture_output=True, text=True)
    if done.returncode:
        print(f"{name} could not be run: {done.stderr.strip().splitlines()[-1:]}", file=sys.stderr)
        return None
    return json.loads(done.stdout.splitlines()[-1])


def table(title, cases, rows):
    print(f"\n{title}: nanoseconds a path-step, and the price")
    print(f"{'':<24}" + "".join(f"{case:>22}" for case in cases))
    for name, row in rows.items():
        print(f"{name:<24}" + "".join(f"{row[c][0]:>13.2f}{row[c][1]:>9.4f}" for c in cases))
    print(f"{'closed form':<24}" + "".join(f"{model(c).bond(T):>22.4f}" for c in cases))


def euler(targets, peers, seconds):
    """Returns the fastest peer's time for CIR."""
    others = {name: row for name, row in peers.items() if PEERS[name][1] == EULER_CASES}
    one, two = ({c: ours(model(c), "euler", n, seconds) for c in EULER_CASES} for n in (1, 2))
    rows = {**others, "itoforge, 1 thread": one, "itoforge, 2 threads": two}
    table(f"Euler, {STEPS} steps, float64", EULER_CASES, rows)
    print(f"{'normals alone, 1 thread':<24}{normals_alone(seconds):>13.2f}")
    print("Numba prange has two threads; JAX and diffrax may use every core; the others use one.")
    print("QuantLib's Vasicek step is exact, and its CIR is the variance of a Heston process.")
    for case in EULER_CASES:
        for name, least in (("NumPy loop", 7), ("FinancePy", 10)):
            if name in others:
                ratio = others[name][case][0] / one[case][0]
                targets.add(f"{case}, 1 thread: times as fast as {name}", ratio, least=least)
        best, name = min((row[case][0], name) for name, row in others.items())
        label = f"{case}, 2 threads: times the fastest peer ({name})"
        targets.add(label, best / two[case][0], least=12)
    return min(row["cir"][0] for row in others.values())


def stored(targets, seconds):
    """Paths kept at every step, beside streaming the same paths and filling an array as large."""
    times, options = np.linspace(0, T, STEPS + 1), {"seed": 1, "scheme": "euler", "threads": 1}

    def keeping(m):
        return timed(lambda n: m.simulate(times, n, **options)[:, -1].mean(), STORED_PATHS, seconds)

    def streaming(m):
        return timed(lambda n: m.mc_bond(T, n, steps=STEPS, **options).value, STORED_PATHS, seconds)

    kept = {case: keeping(model(case)) for case in EULER_CASES}
    streamed = {case: streaming(model(case))[0] for case in EULER_CASES}
    filling = timed(lambda n: np.full((n, STEPS + 1), 1.0)[0, 0], STORED_PATHS, seconds)[0]
    rows = {"itoforge": kept}
    is_installed = importlib.util.find_spec("stochastic_rs") is not None
    if is_installed and (row := peer("stochastic-rs", seconds)):
        rows["stochastic-rs"] = row
    print("\nStored paths, 1 thread: nanoseconds a path-step, and the mean rate at the end")
    print(f"{'':<24}" + "".join(f"{case:>22}" for case in EULER_CASES))
    for name, row in rows.items():
        print(f"{name:<24}" + "".join(f"{took:>13.2f}{end:>9.4f}" for took, end in row.values()))
    print(f"{'streaming alone':<15}" + "".join(f"{took:>22.2f}" for took in streamed.values()))
    print(f"{'filling the array alone':<24}{filling:>13.2f}")
    if not is_installed:
        print("stochastic-rs is not installed, and was skipped.")
    for case, (took, _) in kept.items():
        ratio = took / (streamed[case] + filling)
        targets.add(f"{case}, stored: time over streaming plus filling", ratio, most=1.3)
        if is_installed:
            theirs = rows["stochastic-rs"][case][0] if "stochastic-rs" in rows else np.nan
            targets.add(f"{case}, stored: times as fast as stochastic-rs", theirs / took, least=1)


def exact(targets, peers, seconds):
    rows = {"itoforge, 1 thread": {c: ours(model(c), "exact", 1, seconds) for c in EXACT_CASES}}
    if "FinancePy exact" in peers:
        rows["FinancePy"] = peers["FinancePy exact"]
        for case in EXACT_CASES:
            ratio = rows["FinancePy"][case][0] / rows["itoforge, 1 thread"][case][0]
            targets.add(f"exact steps, {case}: times FinancePy", ratio, least=3)
    table("Exact CIR steps", EXACT_CASES, rows)


def users_sde(targets, seconds):
    x0, kappa, theta, sigma = CASES["cir"]
    module = itoforge.compile(itoforge.model("dx = (b - a*x) dt + sqrt(c*x) dW"))
    own = module.Model(x0=x0, a=kappa, b=kappa * theta, c=sigma**2)
    for scheme in ("euler", "exact"):
        pairs = [
            [ours(m, scheme, 1, seconds / 3)[0] for m in (own, model("cir"))] for _ in range(3)
        ]
        user, catalogue = np.min(pairs, axis=0)
        targets.add(
            f"CIR in other letters, {scheme}: time over the catalogue's", user / catalogue, most=1.2
        )


def jumps(targets, seconds):
    """Bates beside Heston, in turns and by CPU time, at the example's intensity and at 2 a year."""
    models = {"Heston": heston.Model(**heston.EXAMPLE)}
    for lam in (bates.EXAMPLE["lam"], 2):
        models[f"Bates, {lam:g} jumps a year"] = bates.Model(**bates.EXAMPLE | {"lam": lam})
    paths, times = 2**17, {name: [] for name in models}
    for _ in range(3 + int(3 * seconds)):
        for name, m in models.items():
            start = time.process_time()
            m.mc_moment(1, 1, paths, steps=STEPS, seed=1, threads=1)
            times[name].append((time.process_time() - start) * 1e9 / (paths * STEPS))
    print(f"\nJumps: nanoseconds a path-step of `qe`, with {STEPS} steps in a year")
    for name, found in times.items():
        print(f"{name:<24}{min(found):>13.2f}")
    plain, *others = map(min, times.values())
    for name, own in zip(list(models)[1:], others, strict=True):
        targets.add(f"{name}: time over Heston's", own / plain, most=1.5)


def to_tolerance(targets, peer_nanoseconds):
    m, times = model("cir"), []
    options = {"steps": SOBOL_STEPS, "sobol": True, "control": True, "threads": 1}
    for seed in range(6):
        start = time.perf_counter()
        estimate = m.mc_bond(T, tolerance=TOLERANCE, seed=seed, **options)
        times.append(time.perf_counter() - start)
    took = float(np.median(times[1:]))
    fine = m.mc_bond(T, 2**18, seed=9, **options)
    plain = m.mc_bond(T, 2**18, steps=STEPS, seed=9, scheme="euler")
    paths = plain.paths * (plain.stderr / TOLERANCE) ** 2
    euler_bias = m.mc_bond(
        T, 2**15, seed=9, **options | {"steps": SOBOL_STEPS, "scheme": "euler", "control": False}
    )
    theirs = paths * SOBOL_STEPS * peer_nanoseconds / 1e9
    print(
        f"\nA CIR bond to a standard error of {TOLERANCE:g}, with Sobol points and control variates"
    )
    print(f"itoforge: {estimate} in {took * 1e3:.1f} ms")
    print(f"its bias: {fine.value - m.bond(T):.1e} ± {fine.stderr:.0e}, from {fine.paths:,} paths")
    print(f"plain Monte Carlo needs {paths:.2g} paths: {theirs:.1f} s at the fastest peer's rate")
    print(f"with the same steps, at which Euler's bias is {euler_bias.value - m.bond(T):.1e}")
    targets.add("times sooner to that standard error", theirs / took, least=100)
    bias = abs(fine.value - m.bond(T)) + 3 * fine.stderr
    targets.add("its bias, plus three standard errors of the bias", bias, most=TOLERANCE)


def scale(targets, most_paths):
    with tempfile.TemporaryDirectory() as cache:
        runs = [
            json.loads(
                subprocess.check_output(
                    [sys.executable, "-c", ALONE, str(paths)],
                    env={**os.environ, "ITOFORGE_CACHE": cache},
                )
            )
            for paths in (64, most_paths // 10, most_paths)
        ]
    (start, cold, _, _), (_, warm, fewer, fewer_peak), (_, _, more, more_peak) = runs
    print(f"\nImports and Numba's start: {start:.2f} s, once a process")
    print(f"A kernel: {cold:.3f} s to compile, {warm:.3f} s from the cache in a second process")
    print(
        f"{most_paths // 10:.0e} paths of 50 steps: {fewer:.2f} s, peak memory {fewer_peak:.0f} MB"
    )
    print(f"{most_paths:.0e} paths of 50 steps: {more:.2f} s, peak memory {more_peak:.0f} MB")
    targets.add("ten times the paths: ratio of peak memory", more_peak / fewer_peak, most=1.05)
    targets.add("ten times the paths: ratio of time", more / fewer, most=12)
    targets.add("a kernel from the cache: time over compiling", warm / cold, most=0.5)


def feller(targets):
    estimate = model("cir without Feller").mc_bond(T, 10**6, seed=1)
    print(f"\nCIR without Feller's condition: {estimate}; exact {FELLER_VIOLATED_BOND:.10f}")
    errors = abs(estimate.value - FELLER_VIOLATED_BOND) / estimate.stderr
    targets.add("CIR without Feller, default scheme: standard errors off", errors, most=3)


def with_avx2():
    """Run this script again, with Numba and NumPy held to AVX2. JAX keeps all its instructions."""
    if "+avx2" not in get_host_cpu_features().split(","):
        sys.exit("--avx2 needs a processor that has AVX2")
    found = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    wider = " ".join(name for name in found if name.startswith(("AVX512", "X86_V4")))
    command = [sys.executable, *sys.argv]
    return subprocess.call(command, env=os.environ | AVX2 | {"NPY_DISABLE_CPU_FEATURES": wider})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one run of each, and fewer paths")
    parser.add_argument(
        "--headline",
        action="store_true",
        help="only Euler's scheme beside NumPy and Numba, and stored paths: about 30 seconds",
    )
    parser.add_argument("--avx2", action="store_true", help="as on a processor without AVX-512")
    arguments = parser.parse_args()
    if arguments.avx2 and not AVX2.items() <= os.environ.items():
        return with_avx2()
    quick, names = arguments.quick, HEADLINE_PEERS if arguments.headline else PEERS
    seconds, targets = 0.0 if quick else 0.7 if arguments.headline else 3.0, Targets()
    print(f"Kernels take {numba_backend.group_width()} paths at once (AVX-512: 32, AVX2: 16).")
    peers = {name: row for name in names if (row := peer(name, seconds))}
    targets.add("peers that could not be run", len(names) - len(peers), most=0)
    fastest = euler(targets, peers, seconds)
    stored(targets, seconds)
    if arguments.headline:
        return 0 if targets.show() else 1
    exact(targets, peers, seconds)
    users_sde(targets, seconds)
    jumps(targets, seconds)
    to_tolerance(targets, fastest)
    scale(targets, 10**7 if quick else 10**8)
    feller(targets)
    return 0 if targets.show() else 1


if __name__ == "__main__":
    sys.exit(main())
