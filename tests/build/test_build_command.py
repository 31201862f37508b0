import json
import os
import runpy
import shutil
import subprocess
import sys
from math import exp
from pathlib import Path

import pytest

import itoforge

EXAMPLES = Path(__file__).parent.parent.parent / "examples"


def test_models_outside_the_catalogue_go_end_to_end(run, tmp_path):
    names = ["jacobi", "two_factor", "square_root"]
    outcome = run("build", *(EXAMPLES / f"{name}.ito" for name in names), "-o", tmp_path)
    assert outcome.code == 0, outcome
    assert "built 3/3" in outcome.err
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["version"] == 1
    assert (report["counts"]["proved"], report["counts"]["refuted"]) == (5, 1)
    assert [model["module"] for model in report["models"]] == [f"{name}.py" for name in names]
    for model in report["models"]:
        tested = {(test["quantity"].split("(")[0], test["against"]) for test in model["tests"]}
        assert model["passed"]
        assert {
            ("variance", "mpmath"),
            ("variance", "Monte Carlo"),
            ("bond", "Monte Carlo"),
        } <= tested
    jacobi = runpy.run_path(str(tmp_path / "jacobi.py"))["Model"](x0=0.2, a=1, b=0.6, s=0.3)
    assert jacobi.mean(2) == pytest.approx(0.6 - 0.4 * exp(-2), rel=1e-14)


def test_a_refuted_claim_fails_the_build_and_the_report_is_still_written(run, tmp_path):
    source = tmp_path / "algebra.ito"
    source.write_text("assume a > 0\nclaim wrong: (a + 1)^2 = a^2 + 1\n")
    outcome = run("build", source, "-o", tmp_path / "out")
    assert outcome.code == 1
    assert "wrong: refuted" in outcome.out
    assert "Something is wrong" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_sign_planted_in_an_installed_module_fails_the_build(tmp_path):
    package = tmp_path / "itoforge"
    shutil.copytree(Path(itoforge.__file__).parent, package)
    module = package / "generated" / "merton.py"
    text = module.read_text("utf-8")
    start = text.index("def _variance(")
    module.write_text(text[:start] + text[start:].replace("return ", "return -", 1), "utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "itoforge", "build", "merton"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1, done.stderr
    assert "merton: failed: variance(2)" in done.stdout


def test_a_file_of_the_users_is_never_replaced(run, tmp_path):
    own = tmp_path / "merton.py"
    own.write_text("my own work\n")
    outcome = run("build", "merton", "-o", tmp_path)
    assert (outcome.code, own.read_text()) == (2, "my own work\n")
    assert "choose another folder" in outcome.err


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("vasicec", "did you mean vasicek?"),
        ("missing.ito", "cannot be read"),
        ("dx = (a dt", "1:6"),
    ],
)
def test_a_bad_source_gets_one_message_and_nothing_is_written(run, tmp_path, source, message):
    outcome = run("build", source, "-o", tmp_path / "out")
    assert outcome.code == 2
    assert message in outcome.err
    assert not (tmp_path / "out").exists()
