"""From dates to steps in years."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from itoforge.calibration.reading.dates import Dates
from itoforge.calibration.reading.numerals import Floats
from itoforge.files.errors import InputError

Flags = NDArray[np.bool_]

WEEKDAYS_A_YEAR = 261
_MONDAY_TO_FRIDAY = "Mon Tue Wed Thu Fri"
# The share of the dates that may break a rule and leave it the rule. Of all days, 2/7 are weekends.
_STRAYS = 0.1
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
    """The rule that suits the bulk of increasing dates."""
    days = _days_between(dates)
    if _whole_months(dates).all() or _stray_from_months(dates).any():
        return "monthly"
    if np.mean(days % 7 == 0) > 0.75:
        return "weekly"
    if np.mean(days < 1) <= _STRAYS and np.median(days) <= 3 and _weekends(dates).mean() <= _STRAYS:
        return "business"
    return "calendar"


def rows_left_out(dates: Dates, rule: str, is_asked: bool) -> tuple[Flags, str]:
    """Mark the rows for which a rule has no step, and say why. Of finer data it keeps the last."""
    days = dates.astype("M8[D]")
    if rule == "business":
        unwanted = np.append(steps_by_rule(dates, rule) == 0, False)
        is_weekend = _weekends(dates)
        if np.median(_days_between(dates)) <= 3 and (unwanted.any() or not is_asked):
            unwanted |= is_weekend
        return unwanted, "on a weekend" if is_weekend[unwanted].all() else "not a weekday's last"
    if rule == "weekly" and np.median(_days_between(dates)) < 5:
        weeks = (days - np.datetime64("1970-01-05")).astype(int) // 7  # from a Monday
        return np.append(np.diff(weeks) == 0, False), "not the last of their week"
    if rule == "monthly":
        months = dates.astype("M8[M]")
        unwanted = np.append(months[1:] == months[:-1], False)
        if (unwanted.any() or not is_asked) and (strays := _stray_from_months(dates)).any():
            return strays, "off the usual day of the month"
        if unwanted.any():  # A month that has only begun would count as a whole step.
            short = ((months + 1).astype("M8[D]") - days)[~unwanted].astype(int)
            unwanted[-1] = short[-1] > np.median(short) + 7
        return unwanted, "not at the end of their month"
    return np.zeros(dates.size, dtype=bool), ""


def remarks_on_rule(dates: Dates, rule: str) -> list[str]:
    """Say what became of the dates that stay though they do not follow the rule."""
    days = _days_between(dates)
    if rule == "weekly" and (odd := int(np.sum(days % 7 != 0))):
        return [f"dates: {odd} steps are not whole weeks, and count by their days"]
    if rule == "business" and _weekmask(dates) != _MONDAY_TO_FRIDAY:
        return ["dates: the week runs from Sunday to Thursday"]
    if (
        rule == "calendar"
        and np.median(days) == 1
        and 0 < (share := _weekends(dates).mean()) < 0.25
    ):
        return [f"dates: {share:.0%} are on weekends; the business rule would leave those out"]
    return []


def steps_by_rule(dates: Dates, rule: str) -> Floats:
    """Years between neighbours. Under every rule a gap is a longer step."""
    if rule == "monthly":
        return np.asarray(np.diff(dates.astype("M8[M]")).astype(float) / 12)
    if rule == "business":
        days = dates.astype("M8[D]")
        return np.asarray(np.busday_count(days[:-1], days[1:], _weekmask(dates)) / WEEKDAYS_A_YEAR)
    return _days_between(dates) / (364 if rule == "weekly" else 365)


def _whole_months(dates: Dates) -> Flags:
    months = np.diff(dates.astype("M8[M]")).astype(float)
    return np.asarray((months >= 1) & (np.abs(_days_between(dates) - months * 365.25 / 12) <= 7))


def _stray_from_months(dates: Dates) -> Flags:
    """Mark the few dates without which the rest are whole months apart, if there are such."""
    months = dates.astype("M8[M]")
    day = (dates.astype("M8[D]") - months).astype(float)
    distance = np.abs(day - np.median(day))
    nearest_first = np.lexsort((distance, months))
    strays = np.ones(dates.size, dtype=bool)
    strays[nearest_first[np.unique(months[nearest_first], return_index=True)[1]]] = False
    strays |= distance > 7
    is_few = strays.mean() <= _STRAYS and _whole_months(dates[~strays]).all()
    return strays & (is_few and not _whole_months(dates).all())


def _weekmask(dates: Dates) -> str:
    """The working week: that of markets which rest on Friday, if daily dates show it."""
    days = dates.astype("M8[D]")
    if days.size < 20 or np.median(_days_between(dates)) != 1:
        return _MONDAY_TO_FRIDAY
    fridays, sundays = (np.is_busday(days, day).mean() for day in ("Fri", "Sun"))
    return "Sun Mon Tue Wed Thu" if 10 * fridays < sundays > _STRAYS else _MONDAY_TO_FRIDAY


def _weekends(dates: Dates) -> Flags:
    return np.asarray(~np.is_busday(dates.astype("M8[D]"), _weekmask(dates)))


def _days_between(dates: Dates) -> Floats:
    return np.asarray(np.diff(dates.astype("M8[s]")).astype(float) / 86_400)
