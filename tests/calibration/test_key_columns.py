"""Each value is read with its own dates, maturities and conventions."""

import numpy as np
import pytest

from itoforge.calibration.reading.columns import read_column
from itoforge.calibration.reading.curves import read_curve
from itoforge.calibration.reading.tenors import read_tenor
from itoforge.files.errors import InputError


def saved(tmp_path, text):
    path = tmp_path / "data.csv"
    path.write_text(text.replace("|", "\n"))
    return path


@pytest.mark.parametrize(
    ("text", "options", "years", "percent"),
    [
        (
            "Tenor,A zero,,Tenor,B zero|1Y,4,,3M,2|2Y,5,,6M,3|5Y,6,,,",
            {"column": "B zero"},
            [0.25, 0.5],
            [2, 3],
        ),
        ("Years,A zero,Years,B zero|1,4,3,2|2,5,7,3", {"column": "B zero"}, [3, 7], [2, 3]),
        (
            "Date,Maturity date,Zero|2021-03-01,2022-03-01,2|2021-03-02,2022-03-02,3|"
            "2021-03-02,2023-03-02,4",
            {"date": "last"},
            [1, 2],
            [3, 4],
        ),
        ("Tenor,Maturity date,Zero|1Y,2022-03-01,2|2Y,2023-03-01,3", {}, [1, 2], [2, 3]),
        ("Tenor,Date,Zero|1Y,2022-03-01,2|2Y,2023-03-01,3", {}, [1, 2], [2, 3]),
        ("Term,Unit,Zero|3,MO,2|3,YR,3", {}, [0.25, 3], [2, 3]),
        ("Years,Months,Zero|0,6,2|1,0,3|2,3,4", {}, [0.5, 1, 2.25], [2, 3, 4]),
        ("Index,Maturity,Zero|IBOR3M,1Y,2|IBOR6M,2Y,3", {}, [1, 2], [2, 3]),
        ("Start,End,Zero|1Y,2Y,2|2Y,3Y,3", {}, [2, 3], [2, 3]),
        ("Tenor,Days,Zero|1M,33,2|1Y,367,3", {}, [1 / 12, 1], [2, 3]),
        (
            "Desk,Rates,Compounding,Annual|Tenor,Zero|1Y,2|2Y,3",
            {},
            [1, 2],
            100 * np.log([1.02, 1.03]),
        ),
        ("Tenor,Zero price|1Y,97%|2Y,90%", {}, [1, 2], -100 * np.log([0.97, 0.9]) / [1, 2]),
    ],
)
def test_a_curve_has_its_own_maturities(tmp_path, text, options, years, percent):
    read = read_curve(saved(tmp_path, text), **options)
    assert read.maturities == pytest.approx(years)
    assert 100 * read.rates_of(read.curve) == pytest.approx(percent)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("Tenor,Maturity,Zero|3M,1Y,2|6M,2Y,3", "different maturities"),
        ("Tenor,Zero|1Y,97%|2Y,90%", "--quotes"),
        ("Date,Tenor,Zero|2021-03-01,1Y,2|,2Y,3", "no date"),
        ("Moved by 50 bp|Tenor,Zero|1Y,2|2Y,3", "--unit"),
    ],
)
def test_a_doubtful_curve_is_refused(tmp_path, text, reason):
    with pytest.raises(InputError, match=reason):
        read_curve(saved(tmp_path, text))


def test_a_series_beside_another_has_its_own_dates(tmp_path):
    text = "Date,A,,Date,B|2021-03-01,2,,2010-01-29,5|2021-03-02,3,,2010-02-26,6|2021-03-03,4,,,"
    read = read_column(saved(tmp_path, text), "B")
    assert read.dates.astype("M8[D]").astype(str).tolist() == ["2010-01-29", "2010-02-26"]
    assert read.values == pytest.approx([0.05, 0.06])


def test_days_with_no_year_are_refused(tmp_path):
    with pytest.raises(InputError, match="a day or a year"):
        read_column(saved(tmp_path, "Date,Rate|Mar 01,2|Mar 02,3|Mar 03,4"))


def test_a_code_may_repeat_the_maturity():
    assert read_tenor("Area 5-year yield (BB.U2_5Y.YLD)") == 5
