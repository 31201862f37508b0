"""The same bits on any threads, executor or processor, and a cache that cannot mislead."""

import importlib.util
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from itoforge.generated import cir, ckls, g2pp, heston
from itoforge.runtime.simulation import execution

ROUGH = cir.Model(r0=0.05, kappa=0.1, theta=0.1, sigma=0.5)
USERS = "dx = (b - a*x) dt + sqrt(c*x) dW; rate x"


@pytest.mark.parametrize(
    ("m", "scheme"),
    [
        *((ROUGH, scheme) for scheme in ROUGH.schemes),
        (ckls.Model(r0=0.07, kappa=0.3, theta=0.08, sigma=1, gamma=1.45), "taylor"),
        (heston.Model(**heston.EXAMPLE), "qe"),
        (g2pp.Model(**g2pp.EXAMPLE), "exact"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__module__,
)
def test_a_path_depends_only_on_the_seed_and_its_number(m, scheme):
    times, options = np.linspace(0, 1, 12), {"seed": 2**63 + 5, "scheme": scheme}
    paths = m.simulate(times, 12_001, threads=1, **options)
    assert (m.simulate(times, 12_001, threads=3, **options) == paths).all()
    assert (m.simulate(times, 37, **options) == paths[:37]).all()
    numpy_paths = m.simulate(times, 2000, backend="numpy", **options)
    np.testing.assert_allclose(numpy_paths, paths[:2000], rtol=1e-9, atol=1e-12)
    assert (m.simulate(times, 37, **options | {"seed": 5}) != paths[:37]).any()


def test_antithetic_paths_mirror_each_other():
    m = g2pp.Model(**g2pp.EXAMPLE | {"x0": 0, "y0": 0})
    for backend in ("numba", "numpy"):
        paths = m.simulate([1, 2, 3], 100, seed=1, antithetic=True, backend=backend)
        assert (paths[::2] == -paths[1::2]).all()
        assert len(np.unique(paths[:, 0, 0])) == 100


def test_an_unseeded_estimate_names_its_seed():
    first = ROUGH.mc_bond(1, 100)
    assert ROUGH.mc_bond(1, 100, seed=first.seed) == first != ROUGH.mc_bond(1, 100)


@pytest.mark.parametrize(
    "options",
    [{}, {"control": True, "antithetic": True}, {"sobol": True}, {"tolerance": 1e-3}],
    ids=str,
)
def test_threads_and_chunking_change_no_bit(options, monkeypatch):
    def run(**where):
        return ROUGH.mc_bond(5, 70_000, steps=5, seed=1, **options, **where)

    alone = run(threads=1)
    assert run(threads=2) == alone
    with ThreadPoolExecutor(3) as pool:
        assert run(executor=pool) == alone
    monkeypatch.setattr(execution, "_THREAD_TASK", 1)
    assert run(threads=2) == alone


def test_a_process_pool_runs_a_users_model_and_a_lambda(compiled):
    m = compiled(USERS, x0=0.03, a=0.5, b=0.025, c=0.01)

    def run(**where):
        # The payoff holds the model, whose module the worker has never seen.
        return m.mc_price(lambda p: p[:, 0] > m.mean(1), 1, 50_000, steps=4, seed=1, **where)

    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert run(executor=pool) == run()


def test_dask_survives_a_worker_lost_in_mid_run(compiled, tmp_path):
    distributed = pytest.importorskip("distributed")
    m = compiled(USERS, x0=0.03, a=0.5, b=0.025, c=0.01)
    options = {"paths": 200_000, "steps": 4, "seed": 1}
    deaths, here = tmp_path / "deaths", os.getpid()

    def payoff(paths):
        marked = paths.states[0, 0] == fatal and os.getpid() != here
        if marked and not deaths.exists():
            deaths.touch()
            os._exit(1)
        return paths.states[:, 0]

    fatal = m.simulate(1, risk_neutral=True, **options)[12 * 8192, 0]
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert m.mc_price(payoff, 1, executor=client, **options) == m.mc_price(payoff, 1, **options)
    assert deaths.exists()


def test_an_edit_of_the_generated_step_changes_the_result(tmp_path):
    source = Path(cir.__file__).read_text(encoding="utf-8")
    right = ROUGH.mc_bond(5, 1000, seed=1, scheme="euler")
    for number, edit in enumerate(["(self.theta + r_held)", "(2 * self.theta - r_held)"]):
        path = tmp_path / "planted.py"
        path.write_text(source.replace("(self.theta - r_held)", edit), encoding="utf-8")
        spec = importlib.util.spec_from_file_location(f"planted{number}", path)
        sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        planted = module.Model(r0=0.05, kappa=0.1, theta=0.1, sigma=0.5)
        assert planted.mc_bond(5, 1000, seed=1, scheme="euler").value < right.value - 0.01


SCRIPT = """
import sys
from itoforge.generated import cir
assert "numba" not in sys.modules and "sympy" not in sys.modules
for name in ("rich", "cloudpickle", "platformdirs"):
    sys.modules[name] = None
print(repr(cir.Model(r0=0.05, kappa=0.1, theta=0.1, sigma=0.5).mc_bond(5, 999, seed=1).value))
"""


def started(cache, script=SCRIPT, **variables):
    environment = os.environ | {"ITOFORGE_CACHE": str(cache), "NUMBA_DEBUG_CACHE": "1", **variables}
    command = [sys.executable, "-c", script]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def test_the_kernel_cache_serves_processes_at_once_and_survives_damage(tmp_path):
    expected = repr(ROUGH.mc_bond(5, 999, seed=1).value)
    outputs = [process.communicate()[0] for process in [started(tmp_path), started(tmp_path)]]
    assert [output.split()[-1] for output in outputs] == [expected, expected]
    later = started(tmp_path).communicate()[0]
    assert "data loaded" in later
    assert later.split()[-1] == expected
    plain, coupled = tmp_path.rglob("*.nbc")
    for entry in (plain, coupled):
        entry.write_bytes(entry.read_bytes()[:100])
    assert started(tmp_path).communicate()[0].split()[-1] == expected
    assert "data loaded" in started(tmp_path).communicate()[0]


def test_a_plain_processor_with_nowhere_to_cache(tmp_path):
    (tmp_path / "file").touch()
    no_folder = "from numba.core.caching import CacheImpl; del CacheImpl._locator_classes[1:]\n"
    script = no_folder + SCRIPT.replace('"numba" not in sys.modules and ', "")
    output = started(tmp_path / "file" / "cache", script, NUMBA_CPU_NAME="generic").communicate()[0]
    assert float(output) == pytest.approx(ROUGH.mc_bond(5, 999, seed=1).value, rel=1e-10)
