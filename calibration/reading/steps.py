"""From dates to steps in years."""

from fractions import Fraction

import numpy as np

from itoforge.calibration.reading.dates import Dates
from itoforge.calibration.reading.numerals import Floats
from itoforge.files.errors import InputError

WEEKDAYS_A_YEAR = 261
RULES = {
    "monthly": "a month is 1/12 year",
    "weekly": "a week is 1/52 year",
    "business": f"a weekday is 1/{WEEKDAYS_A_YEAR} year, a weekend no time",
    "calendar": "a day is 1/365 year",
}


def read_step(step: str | float | None) -> str | float | None:
    """The name of a rule, a fixed step in years, or None to choose by the dates."""
    if step is None or step == "auto":
        return None
    if step in RULES:
        return step
    try:
        years = float(Fraction(step) if isinstance(step, str) and "/" in step else step)
    except (ValueError, ZeroDivisionError):
        years = np.nan
    if not 0 < years < np.inf:
        remedy = f"give a positive number of years, such as 1/12, or one of {', '.join(RULES)}"
        raise InputError(f"--step is {step!r}", remedy)
    return years


def show_step(years: float) -> str:
    count = round(1 / years)
    return f"1/{count}" if count > 1 and abs(count * years - 1) < 1e-9 else f"{years:.6g}"


def choose_rule(dates: Dates) -> str:
    """The rule that suits increasing dates."""
    days = _days_between(dates)
    months = np.diff(dates.astype("M8[M]")).astype(float)
    if months.min() >= 1 and np.abs(days - months * 365.25 / 12).max() <= 7:
        return "monthly"
    if np.mean(days % 7 == 0) > 0.75:
        return "weekly"
    if days.min() >= 1 and np.median(days) <= 3 and np.is_busday(dates.astype("M8[D]")).all():
        return "business"
    return "calendar"


def steps_by_rule(dates: Dates, rule: str) -> Floats:
    """Years between neighbours. Under every rule a gap is a longer step."""
    if rule == "monthly":
        return np.asarray(np.diff(dates.astype("M8[M]")).astype(float) / 12)
    if rule == "business":
        days = dates.astype("M8[D]")
        return np.asarray(np.busday_count(days[:-1], days[1:]) / WEEKDAYS_A_YEAR)
    return _days_between(dates) / (364 if rule == "weekly" else 365)


def _days_between(dates: Dates) -> Floats:
    return np.asarray(np.diff(dates.astype("M8[s]")).astype(float) / 86_400)
