"""Kernels that draw in blocks and store by themselves, against the NumPy back end."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core.codegen import get_host_cpu_features

from itoforge.generated import bates, cir, heston
from itoforge.runtime.simulation import numba_backend, storage

CIR = cir.Model(r0=0.05, kappa=0.1, theta=0.1, sigma=0.5)
BATES = bates.Model(**bates.EXAMPLE | {"lam": 5})


@pytest.fixture
def stored_directly(monkeypatch):
    """Make small runs take the compiled loop, and list whether each call of it was all finite."""
    calls, store = [], numba_backend.store
    monkeypatch.setattr(storage, "_DIRECT_VALUES", 1)
    monkeypatch.setattr(numba_backend, "store", lambda *a: calls.append(store(*a)) or calls[-1])
    return calls


@pytest.mark.parametrize(("m", "scheme"), [(CIR, "euler"), (CIR, "exact"), (BATES, "qe")])
@pytest.mark.parametrize("steps", [1, 2, 15, 16, 17, 31, 32, 33, 64, 65, 99])
def test_draws_agree_with_numpy_across_the_ends_of_blocks(m, scheme, steps):
    options = {"steps": steps, "seed": 3, "scheme": scheme, "antithetic": True}
    expected = m.simulate(1, 70, backend="numpy", **options)
    np.testing.assert_allclose(m.simulate(1, 70, **options), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("m", [CIR, heston.Model(**heston.EXAMPLE)])
@pytest.mark.parametrize("times", [np.arange(4) / 4, np.arange(1, 6) / 5, np.arange(999) / 999])
@pytest.mark.parametrize("paths", [2, 64, 202])
def test_the_compiled_loop_stores_what_numpy_does(stored_directly, m, times, paths):
    options = {"seed": 3, "scheme": "qe", "antithetic": True}
    expected = m.simulate(times, paths, backend="numpy", **options)
    found = m.simulate(times, paths, threads=2, **options)
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-10)
    assert stored_directly and all(stored_directly)


@pytest.mark.filterwarnings("ignore::itoforge.runtime.accuracy.AccuracyWarning")
def test_the_compiled_loop_reports_explosions_as_numpy_does(stored_directly, compiled):
    m = compiled("dx = x^2 dt + s*x dW", x0=1, s=0.5)
    found, messages = [], []
    for backend in ("numpy", "numba"):
        with pytest.warns(RuntimeWarning, match="exploded") as caught:
            found += [m.simulate(np.arange(41) / 25, 150, seed=1, scheme="euler", backend=backend)]
        messages += [[str(w.message) for w in caught if "exploded" in str(w.message)]]
    assert stored_directly == [False]
    assert messages[0] == messages[1]
    np.testing.assert_allclose(*found, rtol=1e-6)


FOR_A_PROCESSOR = """
import json, numpy as np
from itoforge.generated import cir
from itoforge.runtime.simulation import numba_backend
m = cir.Model(r0=0.05, kappa=0.1, theta=0.1, sigma=0.5)
paths = m.simulate(np.linspace(0, 1, 128), 8200, seed=1, scheme="euler")
print(json.dumps([numba_backend.group_width(), paths[::820].tolist()]))
"""


@pytest.mark.skipif("+avx2" not in get_host_cpu_features(), reason="needs AVX2")
def test_each_processor_has_its_own_kernels_and_the_same_paths(tmp_path):
    expected = CIR.simulate(np.linspace(0, 1, 128), 8200, seed=1, scheme="euler", backend="numpy")
    chosen = [("+avx,+avx2,+fma", 16), ("+avx", 16), ("+sse2", 8)]
    for count, (features, width) in enumerate(chosen, start=1):
        settings = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": features}
        environment = os.environ | settings | {"ITOFORGE_CACHE": str(tmp_path)}
        output = subprocess.check_output([sys.executable, "-c", FOR_A_PROCESSOR], env=environment)
        found, paths = json.loads(output)
        assert found == width
        np.testing.assert_allclose(paths, expected[::820], rtol=1e-8, atol=1e-11)
        assert len(list(tmp_path.rglob("*.nbi"))) == 2 * count  # the kernel and the storing loop
