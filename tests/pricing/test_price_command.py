import csv
import json

import numpy as np
import pytest

CIR = ("cir", "r0=0.05", "kappa=0.2", "theta=5%", "sigma=1/5")
CIR_BOND = 0.79351192152385


def rows(result):
    assert result.code == 0, result.err
    return json.loads(result.out)["rows"]


def test_a_curve_in_each_format(run):
    assert f"{CIR_BOND:.10f}" in run("price", *CIR).out
    found = rows(run("price", *CIR, "--maturity", "0:5:2.5", "--format", "json"))
    assert [row["maturity"] for row in found] == [0, 2.5, 5]
    assert found[0]["par_rate"] is None
    assert found[2]["bond"] == pytest.approx(CIR_BOND, rel=1e-13)
    (row,) = csv.DictReader(
        run("price", *CIR, "--maturity", "5", "--format", "csv").out.splitlines()
    )
    assert float(row["zero_rate"]) == pytest.approx(-np.log(CIR_BOND) / 5, rel=1e-13)


def test_a_pde_price_comes_with_its_error(run):
    (row,) = rows(
        run("price", "dothan", "r0=.05", "sigma=.3", "--maturity", "10", "--format", "json")
    )
    assert row["bond"] == pytest.approx(0.6300712551, abs=1e-9)
    assert row["bond_error"] < 1e-8


def test_an_option_on_a_curve_from_a_file_and_from_a_saved_fit(run, tmp_path):
    curve, fit, plot = tmp_path / "curve.csv", tmp_path / "fit.json", tmp_path / "plot.png"
    curve.write_text("maturity,zero rate\n1Y,1%\n2Y,1%\n10Y,1%\n")
    model = ("hull_white", "kappa=0.03", "sigma=0.02")
    terms = ("--instrument", "bond_option", "--strike", "exp(-0.04)", "--expiry", "1")
    terms += ("--maturity", "5", "--format", "json")
    assert run("fit", *model, "--curve", str(curve), "-o", str(fit)).code == 0
    for source in (
        (*model, "--curve", str(curve), "--plot", str(plot)),
        (*model, "--flat-curve", "1%"),
        (str(fit),),
    ):
        (row,) = rows(run("price", *source, *terms))
        assert row["price"] == pytest.approx(0.028177765688953, rel=1e-12)
    assert plot.read_bytes().startswith(b"\x89PNG")
    (row,) = rows(run("price", str(fit), "kappa=0", *terms))
    assert row["price"] == pytest.approx(0.030350757112653375, rel=1e-12)


def test_a_function_of_time_is_a_formula(run, tmp_path):
    table = tmp_path / "table.csv"
    arguments = ("ho_lee", "r_0=0.02", "σ=0", "theta(t)=0.006*t", "--maturity", "3")
    assert run("price", *arguments, "-o", str(table)).code == 0
    (row,) = csv.DictReader(table.read_text().splitlines())
    assert float(row["bond"]) == pytest.approx(np.exp(-0.06 - 0.027), rel=1e-13)


def test_no_values_means_the_example_and_says_so(run):
    result = run("price", "vasicek")
    assert result.code == 0
    assert "example" in result.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (CIR[:-1], "needs a value for sigma"),
        ((*CIR, "kapa=1"), "did you mean kappa?"),
        ((*CIR, "sigma=1"), "given twice"),
        ((*CIR, "lambda"), "name=value"),
        ((*CIR, "lambda=nan"), "not a finite number"),
        ((*CIR, "lambda=9^9^9^9"), "not a finite number"),
        ((*CIR[:-1], "sigma=-1"), "sigma >= 0"),
        ((*CIR, "--strike", "1"), "--instrument"),
        ((*CIR, "--instrument", "cap", "--strike", "1"), "--maturity"),
        ((*CIR, "--maturity", "0:1e9:1"), "not a range"),
        ((*CIR, "--maturity", "-1"), "negative"),
        ((*CIR, "--flat-curve", "0.01"), "no function of time"),
        ((*CIR, "--date", "last"), "--curve"),
        ((*CIR, "--plot", "curve.txt"), ".png"),
        (("hull_white", "kappa=1", "sigma=0"), "--curve"),
        (("hull_white", "r0=0", "--flat-curve", "0"), "follows from the curve"),
        (("heston", "--instrument", "cap", "--strike", "0", "--maturity", "1"), "not random"),
    ],
)
def test_bad_input_gets_one_message(run, arguments, words):
    result = run("price", *arguments)
    assert (result.code, result.out) == (2, "")
    assert words in result.err
