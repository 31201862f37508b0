from pathlib import Path

import numpy as np
import pytest

from itoforge.calibration.reading.curves import read_curve
from itoforge.files.errors import InputError

DATA = Path(__file__).parent / "data"
TIMES, RATES = (0.25, 1.0, 5.0, 10.0), (-0.001, 0.005, 0.0125, 0.02)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (path := tmp_path / "curve.csv").write_text(content, encoding="utf-8")
        return read_curve(path, **options)

    return read


FORMS = {
    "tall": "maturity,zero rate\n0.25,-0.1\n1,0.5\n5,1.25\n10,2\n",
    "tall, tenors, any order": "Spot curve\nPoints,4\n\nrate,tenor\n"
    "2%,10Y\n-0.1%,3M\n0.5%,12M\n1.25%,5Y\n",
    "tall, months": "Laufzeit (Monate);Nullkupon\n3;-0,1\n12;0,5\n60;1,25\n120;2\n",
    "tall, beside other columns": "T,forward,zero\n0.25,9,-0.1\n1,9,0.5\n5,9,1.25\n10,9,2\n",
    "long": "date,tenor,zero\n2020-01-02,1Y,9\n"
    + "".join(f"2020-01-03,{t}y,{100 * r:g}\n" for t, r in zip(TIMES, RATES, strict=True)),
    "wide": "Zero curve\ndate,3 Mo,1 Yr,2 Yr,5 Yr,10 Yr\n2020-01-03,-0.1,0.5,N/A,1.25,2\n",
    "wide, numbers": "Zero curve\ndate,0.25,1,5,10\n2020-01-03,-0.1,0.5,1.25,2\n2020-01-04,,,,\n",
    "wide, no date": "Zero curve\n3M,1Y,5Y,10Y\n-0.1,0.5,1.25,2\n",
    "dates across": "Zero curve\n,2020-01-01,2020-01-02,2020-01-03\n3M,1,1,-0.1\n1Y,1,1,0.5\n"
    "5Y,1,1,1.25\n10Y,1,1,2\n",
    "discount factors": "years,discount factor\n0,1\n"
    + "".join(f"{t},{np.exp(-r * t):.16f}\n" for t, r in zip(TIMES, RATES, strict=True)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_curve(read, form):
    curve = read(FORMS[form], date="last").curve
    assert curve.times == pytest.approx(TIMES)
    assert curve.zero_rates == pytest.approx(RATES, abs=1e-14)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("maturity,rate\n1,2\n5,3\n", {}, "--quotes zero, --quotes par"),
        ("maturity,zero\n1,2\n3,2\n6,3\n12,3\n", {}, "'12' has no unit; give --maturity-unit"),
        ("maturity,zero\n1,0.02\n5,0.03\n", {}, "--unit"),
        ("maturity,zero\n,2\n1,2\n5,3\n", {}, ":2:1: '' is not a maturity"),
        ("maturity,zero\n1Y,2\n12M,3\n", {}, ":3:1: the maturity '12M' comes twice"),
        (FORMS["long"], {}, "2 curves, from 2020-01-02 to 2020-01-03; give --date"),
        (FORMS["wide, numbers"], {"date": "2020-01-04"}, "give --date 2020-01-03"),
        (FORMS["wide"] + "2020-01-03,1,1,1,1,1\n", {}, "lines 3, 4 each hold a curve"),
        ("date,rate\n2020-01-03,2\n", {}, "no maturities"),
    ],
)
def test_doubt_stops(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_compounding_is_converted(read):
    content = "maturity,zero\n2Y,5\n"
    for compounding, price in (
        ("annual", 1.05**-2),
        ("quarterly", 1.0125**-8),
        ("simple", 1 / 1.1),
    ):
        assert read(content, compounding=compounding).curve.bond(2) == pytest.approx(price)


def test_maturities_may_be_dates(read):
    market = read("maturity,zero\n2021-01-01,2\n2023-01-01,3\n", date="2020-01-02")
    assert market.curve.times == pytest.approx((1, 3))


def test_par_yields_are_bootstrapped():
    market = read_curve(DATA / "par_newest_first.csv", date="2022-03-15")
    half = 1 / 1.012
    assert market.curve.bond([0.5, 1]) == pytest.approx([half, (1 - 0.0135 * half) / 1.0135])
    assert (
        "quotes: par yields, by the file's name; semiannual compounding, by default" in market.notes
    )


def test_headers_give_the_maturities_the_unit_and_the_kind():
    curve = read_curve(DATA / "german_flags.csv", date="1999-02-09").curve
    assert (curve.times, curve.zero_rates) == ((0.5, 10), (0.0035, 0.0082))
    market = read_curve(DATA / "maturities_in_months.csv", date="1970-12", quotes="zero")
    assert market.maturities == pytest.approx([1 / 12, 0.25, 1, 3, 10])
    assert "'r120' taken as 120 months" in market.notes[1]


@pytest.mark.parametrize(
    ("name", "options", "count", "at_ten_years"),
    [
        ("treasury_par_2023.csv", {"date": "2023-10-06"}, 13, 0.0478),
        ("bundesbank_curve_de_excerpt.csv", {"date": "21.08.1997"}, 21, 0.0589),
        ("Irates.csv", {"date": "1991-01", "quotes": "zero"}, 10, 0.08069),
    ],
)
def test_published_curves(shared, name, options, count, at_ten_years):
    market = read_curve(shared / "data" / name, **options)
    assert market.maturities.size == count
    assert market.rates_of(market.curve, np.array([10.0])) == pytest.approx(at_ten_years)
