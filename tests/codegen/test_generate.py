"""`itoforge generate`, `itoforge.compile`, and what becomes of their output in other processes."""

import os
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import itoforge
from itoforge.codegen import packaging
from itoforge.codegen.module import module_source
from itoforge.notation.reader import read_sde

ROOT = Path(__file__).parents[2]
JACOBI = "dx = speed_of_mean_reversion*(l - x) dt + volatility_at_one_half*sqrt(x*(1 - x)) dW"
COUPLED = "dx = y dt\ndy = -k*x dt + dW"
SMALL = "dz = drift dt + 2 dW"
USE_SMALL = f"import itoforge; print(itoforge.compile({SMALL!r}).Model(z0=1, drift=2).mean(3))"


def start(code, cwd=None, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=cwd,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
    )


def output(process):
    out, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    return out


def test_the_committed_modules_are_up_to_date(run):
    """The hash seed differs from that of the run that wrote them, so this tests determinism too."""
    outcome = run("generate", "--all", "--check")
    assert (outcome.code, outcome.out) == (0, "")


def test_the_order_in_which_assumptions_are_held_does_not_reach_the_text():
    model = read_sde(SMALL, "-1 <= drift <= 1, z0 > drift")
    mirrored = replace(
        model, domain=replace(model.domain, conditions=model.domain.conditions[::-1])
    )
    assert module_source(mirrored) == module_source(model)


def test_check_names_stale_missing_and_orphan_files(run, tmp_path, monkeypatch):
    monkeypatch.setattr(packaging.catalogue, "names", lambda: ("merton", "dothan"))
    assert run("generate", "--all", "-o", tmp_path).code == 0
    (tmp_path / "dothan.py").rename(tmp_path / "orphan.py")
    (tmp_path / "merton.py").write_text("# edited")
    outcome = run("generate", "--all", "--check", "-o", tmp_path)
    assert outcome.code == 1
    for problem in ("dothan.py is missing", "merton.py is out of date", "orphan.py belongs to no"):
        assert problem in outcome.out
    assert (tmp_path / "merton.py").read_text() == "# edited"


def test_users_modules_pass_ruff(run, tmp_path):
    assert run("generate", JACOBI, "-o", tmp_path / "jacobi.py").code == 0
    assert run("generate", COUPLED, "-o", tmp_path / "coupled.py").code == 0
    for check in (["check"], ["format", "--diff"]):
        options = ["--no-cache", "--config", ROOT / "pyproject.toml", tmp_path]
        found = subprocess.run(
            [sys.executable, "-m", "ruff", *check, *options], capture_output=True
        )
        assert found.returncode == 0, found.stdout.decode()


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["cir", "--all"],
        ["cir", "--standalone"],
        ["cir", "--check"],
        ["cir", "-o", "model.ito"],
        ["cir", "--standalone", "-o", "not-a-name"],
        ["cir", "--standalone", "-o", "class"],
        ["cir", "--standalone", "-o", "numpy"],
        ["cri"],
    ],
)
def test_bad_requests_exit_2_and_write_nothing(run, arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = run("generate", *arguments)
    assert (outcome.code, outcome.out, list(tmp_path.iterdir())) == (2, "", [])


def test_a_standalone_package_does_not_replace_a_users_folder(run, tmp_path):
    (tmp_path / "model.py").write_text("mine")
    assert run("generate", "cir", "--standalone", "-o", tmp_path).code == 2
    assert (tmp_path / "model.py").read_text() == "mine"


def test_a_standalone_package_needs_only_numpy_scipy_and_numba(run, tmp_path):
    assert run("generate", "cir", "--standalone", "-o", tmp_path / "pricer").code == 0
    code = """
import pickle, sys
for name in "itoforge sympy mpmath jinja2 lark typer rich platformdirs cloudpickle".split():
    sys.modules[name] = None
import pricer
m = pickle.loads(pickle.dumps(pricer.Model(r0=0.05, kappa=0.2, theta=0.05, sigma=0.2)))
simulated = m.mc_bond(5, paths=20_000, steps=20, seed=1, scheme="euler")
option = m.bond_option("call", strike=0.5, expiry=1, maturity=5)
print(m.bond(5), simulated.value, m.cdf(1, 1), option)
"""
    values = output(start(code, cwd=tmp_path, ITOFORGE_CACHE=tmp_path / "cache")).split()
    bond, simulated, cdf, option = map(float, values)
    assert bond == pytest.approx(0.79351192152385, rel=1e-14)
    assert simulated == pytest.approx(bond, abs=0.01)
    assert cdf == pytest.approx(1)
    assert 0.31 < option < 0.33


def test_importing_a_generated_module_loads_nothing_heavy():
    code = "import sys; from itoforge.generated import cir; cir.Model(**cir.EXAMPLE).bond(1); "
    code += "print({'sympy', 'mpmath', 'numba', 'jinja2'} & set(sys.modules))"
    assert output(start(code)) == "set()\n"


def test_two_processes_compile_at_once_and_a_third_reads_the_cache(tmp_path):
    both = [start(USE_SMALL, ITOFORGE_CACHE=tmp_path, PYTHONHASHSEED=seed) for seed in (1, 2)]
    assert [output(process) for process in both] == ["7.0\n"] * 2
    assert len(list((tmp_path / "modules").iterdir())) == 1
    without_generator = "import sys; sys.modules['jinja2'] = None; " + USE_SMALL
    assert output(start(without_generator, ITOFORGE_CACHE=tmp_path)) == "7.0\n"


def compile_afresh(sde):
    del sys.modules[itoforge.compile(sde).__name__]
    return itoforge.compile(sde)


def test_a_damaged_cache_is_rewritten(tmp_path, monkeypatch):
    monkeypatch.setenv("ITOFORGE_CACHE", str(tmp_path))
    path = Path(compile_afresh(SMALL).__file__)
    whole = path.read_text(encoding="utf-8")
    path.write_text(whole.replace("z0 + ", "z0 - "), encoding="utf-8")
    assert compile_afresh(SMALL).Model(z0=1, drift=2).mean(3) == 7
    assert path.read_text(encoding="utf-8") == whole


def test_an_instance_reaches_a_fresh_process_even_with_no_cache(tmp_path, monkeypatch):
    (tmp_path / "modules").write_text("a file, where the cache wants a folder")
    monkeypatch.setenv("ITOFORGE_CACHE", str(tmp_path))
    model = compile_afresh(SMALL).Model(z0=1, drift=2)
    assert pickle.loads(pickle.dumps(model)) == model
    code = f"import pickle, sys; m = pickle.loads({pickle.dumps(model)!r}); "
    code += "print(m.mean(3), pickle.loads(pickle.dumps(m)) == m, 'sympy' in sys.modules)"
    (tmp_path / "worker.py").write_text(code)
    assert output(start("import worker", cwd=tmp_path)) == "7.0 True False\n"


def test_compile_takes_each_kind_of_model(tmp_path):
    (tmp_path / "small.ito").write_text(SMALL)
    for model in (SMALL, tmp_path / "small.ito", itoforge.model(SMALL)):
        assert itoforge.compile(model).Model(z0=1, drift=2).variance(3) == 12
    assert itoforge.compile(SMALL) is not itoforge.compile(SMALL, assume="drift > 0")
    with pytest.raises(ValueError, match="type int is no model"):
        itoforge.compile(3)


@pytest.mark.parametrize(("drift", "has_kinks"), [("-sign(r)", True), ("-tanh(r)", False)])
def test_the_pde_solver_is_told_of_a_jump_in_the_drift(drift, has_kinks):
    source = module_source(read_sde(f"dr = {drift} dt + dW"))
    assert ("_HAS_KINKS = True" in source) == has_kinks
