"""A stray word decides nothing, and the notes say what was read and what was repaired."""

import pandas as pd
import pytest

from itoforge.calibration.reading.columns import read_column
from itoforge.calibration.reading.curves import read_curve
from itoforge.calibration.reading.series import Selection, make_series
from itoforge.files.errors import InputError

DAYS = pd.bdate_range("2022-03-01", periods=80)
ISO = list(DAYS.strftime("%Y-%m-%d"))


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return tmp_path / "a.csv"

    return written


def rows(dates, header="Date,Rate"):
    return header + "\n" + "".join(f"{d},{3 + i / 100:.2f}\n" for i, d in enumerate(dates))


@pytest.mark.parametrize("other", ["Spot FX", "Par value", "Par", "Zero shift"])
def test_a_word_of_kind_does_not_choose_the_column(write, other):
    path = write(f"Tenor,Mid,{other}\n1Y,3.1,1.5\n2Y,3.2,1.6\n7Y,3.3,1.7\n")
    with pytest.raises(InputError, match="--column"):
        read_curve(path)
    notes = read_curve(path, column="Mid", quotes="zero").notes
    assert "values from column 2 ('Mid'): 3.1000%, 3.2000%, 3.3000%" in notes


@pytest.mark.parametrize(
    ("title", "flag"),
    [
        ("IRS, spot start", "--quotes"),
        ("Zero rates\nThey are not annually compounded", "--compounding"),
        ("Zero rates of the past two years", "--maturity-unit"),
    ],
)
def test_a_title_must_state_a_convention(write, title, flag):
    labels = "3,6,9" if "years" in title else "1Y,2Y,3Y"
    with pytest.raises(InputError, match=flag):
        read_curve(write(f"{title}\nDate,{labels}\n2022-03-01,3.1,3.2,3.3\n"))


def test_swapped_days_and_years_first_are_refused(write):
    swapped = [f"{d:%Y-%d-%m}" if d.day <= 12 else f"{d:%Y-%m-%d}" for d in DAYS]
    with pytest.raises(InputError, match="swapped"):
        read_column(write(rows(swapped)))
    with pytest.raises(InputError, match="--date-order ymd"):
        read_column(write(rows(DAYS.strftime("%y.%m.%d"))))


def test_sorting_is_a_warning_and_sources_are_named(write):
    notes = "\n".join(make_series(read_column(write(rows(ISO[9:] + ISO[:9]))), Selection()).notes())
    assert "warning: the rows run in neither order" in notes
    assert "dates from column 1 ('Date'): 2022-03-01, 2022-03-02" in notes


def test_a_range_matters_only_inside_the_dates_asked_for(write):
    column = read_column(write(rows(ISO, "Date,Rate\n2022-02-28,3 to 4")))
    assert make_series(column, Selection(start="2022-03")).values.size == 80
    with pytest.raises(InputError, match="--from"):
        make_series(column, Selection())


def test_years_headed_date_join_their_quarters(write):
    quarters = [f"{year},Q{n}" for year in (2010, 2011) for n in range(1, 5)]
    column = read_column(write(rows(quarters, "Date,Quarter,Rate")))
    assert str(column.dates[5]).startswith("2011-04-01")
