import numpy as np
import pandas as pd
import pytest

from itoforge.calibration.reading.columns import column_from
from itoforge.calibration.reading.series import Selection, make_series
from itoforge.calibration.reading.spelling import Spelling

WEEKDAYS = pd.bdate_range("2021-01-04", "2021-09-10")


def series(days, step=None):
    rates = pd.Series(np.linspace(0.01, 0.02, len(days)), index=days)
    return make_series(column_from(rates, None, None, Spelling()), Selection(step=step))


def with_days(days, *others):
    return days.union(pd.DatetimeIndex(others))


@pytest.mark.parametrize("step", [None, "business"])
def test_a_stray_weekend_is_left_out_and_named(step):
    found = series(with_days(WEEKDAYS, "2021-03-06", "2021-09-12"), step)
    assert found.steps * 261 == pytest.approx(np.ones(len(WEEKDAYS) - 1))
    assert found.dropped == (("on a weekend", 2),)
    assert "at 2021-03-06" in found.notes()[-3]


def test_stray_days_do_not_make_monthly_data_daily():
    months = pd.date_range("2019-01-31", periods=30, freq="ME")
    found = series(with_days(months, "2020-03-16", "2021-07-09"))
    assert found.steps * 12 == pytest.approx(np.ones(29))
    assert found.dropped == (("off the usual day of the month", 2),)


def test_every_day_is_the_calendar_and_a_week_may_start_on_sunday():
    assert series(pd.date_range("2021-01-04", periods=60)).step == "calendar"
    days = pd.bdate_range("2021-01-03", periods=60, freq="C", weekmask="Sun Mon Tue Wed Thu")
    assert series(days).steps * 261 == pytest.approx(np.ones(59))


@pytest.mark.parametrize(
    ("step", "kept", "length"),
    [
        ("weekly", pd.date_range("2021-01-08", "2021-09-10", freq="W-FRI"), 1 / 52),
        ("monthly", pd.date_range("2021-01-01", "2021-08-31", freq="BME"), 1 / 12),
    ],
)
def test_finer_data_is_resampled_to_the_last_of_each_whole_period(step, kept, length):
    found = series(WEEKDAYS, step)
    assert found.column.dates.astype("M8[D]").tolist() == list(kept.date)
    assert found.steps == pytest.approx(length)


def test_monthly_dates_on_weekends_stay_under_the_business_rule():
    assert series(pd.date_range("2021-01-01", periods=24, freq="MS"), "business").values.size == 24
