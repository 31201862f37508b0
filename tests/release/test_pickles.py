"""Pickles that were made with format 1 must open whole. The samples are never rewritten."""

import pickle
import subprocess
import sys
from math import exp, sqrt
from pathlib import Path

import numpy as np
import pytest

import itoforge
from itoforge.runtime import AccuracyWarning, NotAvailable

SAMPLES = Path(__file__).with_name("format_1") / "pickles"
CIR_BOND = 0.82165641627023953  # at r0 = .05, kappa = .1, theta = .1, sigma = .5 and T = 5
HULL_WHITE_CALL = 0.028177765688953  # on a flat 1% curve, at kappa = .03 and sigma = .02


def stored(name):
    return pickle.loads((SAMPLES / f"{name}.pickle").read_bytes())


def at(derived, **values):
    return float(derived.expr.subs({s: values[s.name] for s in derived.expr.free_symbols}))


@pytest.mark.parametrize("line", (SAMPLES / "names.txt").read_text().splitlines())
def test_each_name_that_a_pickle_may_hold_is_found(line):
    module, name = line.split()
    assert callable(pickle.loads(f"c{module}\n{name}\n.".encode()))


def test_a_process_that_has_imported_nothing_opens_them():
    program = "import pickle, sys; [pickle.load(open(p, 'rb')) for p in sys.argv[1:]]"
    samples = [SAMPLES / f"{name}.pickle" for name in ("compiled_model", "errors", "derived")]
    assert subprocess.run([sys.executable, "-c", program, *samples]).returncode == 0


def test_a_curve_keeps_its_nodes():
    assert stored("curve").discount([1, 5, 10]) == pytest.approx(np.exp([-0.03, -0.19, -0.4]))


@pytest.mark.parametrize(
    ("name", "maturity", "price"),
    [("catalogue_model", 5, CIR_BOND), ("compiled_model", 10, 0.61672426833251493)],
)
def test_a_model_prices_simulates_and_pickles_again(name, maturity, price):
    model = pickle.loads(pickle.dumps(stored(name)))
    assert model.bond(maturity) == pytest.approx(price, rel=1e-13)
    estimate = model.mc_bond(maturity, 4000, steps=100, seed=1, backend="numpy")
    assert abs(estimate.value - price) < 4 * estimate.stderr


@pytest.mark.parametrize("name", ["curve_fitted_model", "compiled_curve_fitted_model"])
def test_a_model_keeps_its_curve(name):
    call = stored(name).bond_option("call", exp(-0.04), 1, 5)
    assert call == pytest.approx(HULL_WHITE_CALL, rel=1e-11)


def test_a_model_keeps_its_function_of_time():
    """With dr = (theta(t) − kappa·r) dt + …, for theta = 0.012 and for theta = exp."""
    assert stored("time_function_model").mean(2) == pytest.approx(0.04 + 0.01 * exp(-0.6))
    assert stored("callable_model").mean(2) == pytest.approx(0.05 * exp(-2) + np.sinh(2))


def test_an_estimate_and_a_batch_of_paths_keep_their_fields():
    estimate, paths = stored("estimate"), stored("paths")
    low, high = estimate.interval()
    assert low < CIR_BOND < high
    assert (estimate.paths, estimate.steps, estimate.scheme) == (4000, 50, "exact")
    assert "paths 4,000, steps 50" in str(estimate)
    assert "seed=1" in repr(estimate)
    assert paths["r"].shape == paths.discount.shape == (8, 1)


def test_errors_keep_their_kinds():
    bad, underivable = itoforge.InputError, itoforge.NotDerivable
    kinds = [bad, underivable, NotAvailable, bad, underivable, AccuracyWarning]
    errors = stored("errors")
    assert all(isinstance(error, kind) for error, kind in zip(errors, kinds, strict=True))
    assert str(errors[0]).startswith("<sde>:1:10: this is ambiguous")


def test_a_symbolic_model_still_derives():
    mean = stored("symbolic_model").mean()
    assert at(mean, r0=1, a=2, b=3, t=1) == pytest.approx(3 - 2 * exp(-2))


def test_derived_results_print_and_keep_their_formulas():
    results = stored("derived")
    assert len(results) == 19
    for result in (*results.pop("boundaries"), *results.values()):
        assert str(result) and result.latex() and all(map(str, result.steps))
    values = {"r0": 0.05, "kappa": 0.1, "theta": 0.1, "sigma": 0.5, "lambda": 0, "T": 5}
    assert at(results["bond"], **values) == pytest.approx(CIR_BOND)
    density = results["normal_law"].density
    assert at(density, r0=0, kappa=1, theta=0, sigma=1, t=50, r=0, x=0) == pytest.approx(
        1 / sqrt(np.pi)
    )
    assert at(itoforge.model(results["dynamics"]).variance(), s=2, t=3) == 12


def test_verdicts_and_an_audit_keep_their_findings():
    verdicts, audit = stored("verdicts"), stored("audit")
    assert [v.id for v in verdicts if v.verdict != "proved"] == ["slip"]
    assert all(v.id in str(v) and v.to_json()["id"] == v.id for v in verdicts)
    assert [formula.place.line for formula in verdicts.passed_over] == [1, 7]
    assert audit.passed and len(audit.trials) == 150
    assert "passed" in str(audit) and audit.to_json()


@pytest.mark.parametrize("name", ["series_fit", "comparison", "curve_fit"])
def test_a_fit_prints_saves_and_plots(name):
    fit = stored(name)
    assert "sigma" in str(fit) and '"version": 1' in fit.to_json()
    assert fit.plot().axes


def test_a_fit_keeps_its_data_and_its_model():
    series, options = stored("series_fit"), stored("curve_fit")
    assert series.residuals.shape == (119,)
    assert series.model.stationary_mean() == pytest.approx(series.parameters["theta"].value)
    assert options.model.swaption("payer", 0.01, 1, 5) == pytest.approx(0.028)
