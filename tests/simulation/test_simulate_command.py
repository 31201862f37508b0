import json
import math

import numpy as np
import pytest

from itoforge.generated import cir, g2pp

CIR = ("cir", "r0=0.03", "kappa=0.5", "theta=0.05", "sigma=0.1", "--seed", "1")
MODEL = cir.Model(r0=0.03, kappa=0.5, theta=0.05, sigma=0.1)


def test_the_summary_is_that_of_the_saved_paths_beside_the_exact_moments(run, tmp_path):
    path = tmp_path / "paths.npy"
    outcome = run(
        "simulate", *CIR, "-T", 5, "--steps", 20, "--paths", "1e4", "-o", path, "--format", "json"
    )
    paths, report = np.load(path), json.loads(outcome.out)
    assert (paths == MODEL.simulate(np.arange(21) / 4, 10_000, seed=1)).all()
    assert (report["version"], report["scheme"], report["steps"]) == (1, "exact", 20)
    assert [row["t"] for row in report["moments"]] == [1, 2, 3, 4, 5]
    last = report["moments"][-1]
    assert last["mean"] == pytest.approx(paths[:, -1].mean(), rel=1e-12)
    assert last["variance"] == pytest.approx(paths[:, -1].var(ddof=1), rel=1e-12)
    assert last["exact_mean"] == pytest.approx(0.05 - 0.02 * math.exp(-2.5))
    assert abs(last["variance"] - last["exact_variance"]) < 4 * last["variance_stderr"]


def test_csv_and_plot_with_a_rate_that_is_no_state(run, tmp_path):
    table, picture = tmp_path / "paths.csv", tmp_path / "paths.svg"
    values = ("a=0.5", "b=0.1", "sigma=0.01", "eta=0.02", "rho=-0.5", "phi=0.03")
    flags = ("--times", "0:1:0.5", "--paths", 3, "--seed", 1, "-o", table, "--plot", picture)
    assert run("simulate", "g2pp", *values, *flags).code == 0
    assert table.read_text().splitlines()[:2] == ["path,t,x,y,rate", "0,0.0,0.0,0.0,0.03"]
    rows = np.loadtxt(table, delimiter=",", skiprows=1).reshape(3, 3, 5)
    m = g2pp.Model(a=0.5, b=0.1, sigma=0.01, eta=0.02, rho=-0.5, phi=0.03)
    assert (rows[:, :, 2:4] == m.simulate([0, 0.5, 1], 3, seed=1)).all()
    np.testing.assert_allclose(rows[:, :, 4], rows[:, :, 2] + rows[:, :, 3] + 0.03)
    assert "exact mean" in picture.read_text()


def test_explosions_are_counted(run):
    values = ("r0=1", "c=1", "sigma=0.3", "--seed", 1, "--backend", "numpy")
    outcome = run("simulate", "constantinides_ingersoll", *values, "-T", 1.1, "--paths", 100)
    assert outcome.code == 0
    assert "paths exploded" in outcome.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("-T", "0"), "positive number of years"),
        (("--paths", "2.5"), "not a whole number"),
        (("--times", "2,1"), "--times must increase"),
        (("--times", "1", "-T", "1"), "leave out --horizon"),
        (("--scheme", "heun"), "only 'exact', 'qe'"),
        (("-o", "paths.txt"), ".csv or .npy"),
        (("-o", "paths.npy", "--paths", "1e15"), "GB is free"),
    ],
)
def test_bad_input(run, flags, message):
    outcome = run("simulate", *CIR, *flags)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
