"""A series of observations in order of time, with its steps and an account of what was dropped."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from itoforge.calibration.reading.choices import first_and_last, list_some
from itoforge.calibration.reading.dates import Dates, read_period, show_date
from itoforge.calibration.reading.numerals import Floats
from itoforge.calibration.reading.spelling import PER_UNIT, require_choice
from itoforge.calibration.reading.steps import (
    RULES,
    choose_rule,
    read_step,
    remarks_on_rule,
    rows_left_out,
    show_step,
    steps_by_rule,
)
from itoforge.files.errors import InputError, Place

Indices = NDArray[np.intp]
MIN_OBSERVATIONS = 5


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which rows to use, and how to time them."""

    start: str | None = None
    end: str | None = None
    step: str | float | None = None
    duplicates: str | None = None

    def __post_init__(self) -> None:
        require_choice("--duplicates", self.duplicates, ("first", "last", "mean"))
        read_step(self.step)


@dataclass(frozen=True, kw_only=True, eq=False)
class Column:
    """Values in decimals, in the order of their source, NaN where missing."""

    values: Floats
    lines: Indices  # lines of the file, or positions in the array
    dates: Dates | None = None
    times: Floats | None = None  # in years
    counts: Floats | None = None  # in steps of unknown length; used if there are no dates or times
    file: str | None = None
    name: str = ""
    unit: str = "decimal"
    notes: tuple[str, ...] = ()
    value_source: str = "the data"
    time_source: str = "the data"
    ranges: tuple[tuple[int, str], ...] = ()  # the line and text of cells such as `17 to 17.5`

    def take(self, rows: Indices) -> "Column":
        return replace(
            self,
            values=self.values[rows],
            lines=self.lines[rows],
            dates=None if self.dates is None else self.dates[rows],
            times=None if self.times is None else self.times[rows],
            counts=None if self.counts is None else self.counts[rows],
        )

    @property
    def sort_keys(self) -> Floats:
        """Numbers that put the rows in order of time."""
        if self.dates is not None:
            return self.dates.astype("M8[s]").astype(float)
        known = self.times if self.times is not None else self.counts
        return self.lines.astype(float) if known is None else known

    @property
    def place(self) -> Place | None:
        return Place(self.file) if self.file else None

    def listed(self, rows: Indices) -> str:
        """The values and places of the first few rows, and the place of the last."""
        shown = ", ".join(f"{self._written(row)} at {self.describe(row)}" for row in rows[:5])
        rest = f" and {rows.size - 5} more, the last at {self.describe(rows[-1])}"
        return shown + rest if rows.size > 5 else shown

    def sources(self) -> list[str]:
        """Say where the times and the values came from, with the first and last as understood."""
        size, dates, keys = self.values.size, self.dates, self.sort_keys
        notes = [f"values from {self.value_source}: {first_and_last(size, self._written)}"]
        if dates is not None:
            shown = first_and_last(size, lambda row: show_date(dates[row]))
            notes.insert(0, f"dates from {self.time_source}: {shown}")
        elif self.times is not None or self.counts is not None:
            shown = first_and_last(size, lambda row: f"{keys[row]:g}")
            what = "counts of steps" if self.times is None else "times in years"
            notes.insert(0, f"{what} from {self.time_source}: {shown}")
        return notes

    def _written(self, row: int) -> str:
        """A value in the unit of its source."""
        sign = {"percent": "%", "bp": " bp"}.get(self.unit, "")
        return f"{self.values[row] * PER_UNIT[self.unit]:g}{sign}"

    def describe(self, row: int) -> str:
        where = f"{'line' if self.file else 'position'} {self.lines[row]}"
        return where if self.dates is None else f"{show_date(self.dates[row])} ({where})"


@dataclass(frozen=True, eq=False)
class Series:
    """Observations with no gap in their values, and the years from each to the next."""

    column: Column
    steps: Floats
    step: str | float | None  # the rule or the fixed step; None for times in years
    dropped: tuple[tuple[str, int], ...]

    @property
    def values(self) -> Floats:
        return self.column.values

    @cached_property
    def times(self) -> Floats:
        return np.concatenate([[0.0], np.cumsum(self.steps)])

    @property
    def usual_step(self) -> float:
        return float(np.quantile(self.steps, 0.5, method="lower"))

    def without(self, unwanted: NDArray[np.bool_], reason: str) -> "Series":
        """The series with longer steps in place of some observations."""
        kept = np.flatnonzero(~unwanted)
        column = _enough(self.column.take(kept))
        dropped = (*self.dropped, (reason, int(unwanted.sum())))
        return Series(column, np.diff(self.times[kept]), self.step, dropped)

    def step_rule(self) -> str:
        if isinstance(self.step, str):
            return f"{self.step}: {RULES[self.step]}"
        if self.step is None:
            return "from the times, taken as years"
        column = self.column
        if column.dates is None and column.times is None and column.counts is not None:
            return f"{show_step(self.step)} year for each unit of the count, as asked"
        return f"{show_step(self.step)} year from each row to the next, as asked"

    def notes(self) -> tuple[str, ...]:
        """Describe what was read, for the user to check."""
        dates = self.column.dates
        span = "" if dates is None else f", {show_date(dates[0])} to {show_date(dates[-1])}"
        dropped = ", ".join(f"{count} {reason}" for reason, count in self.dropped) or "none"
        opening = 1 if self.column.file else 0  # the note that names the file
        usual = self.usual_step
        gaps = int(np.sum(self.steps > 1.5 * usual))
        longer = f"; {gaps} longer, up to {self.steps.max():.3g} years" if gaps else ""
        return (
            *self.column.notes[:opening],
            *self.column.sources(),
            *self.column.notes[opening:],
            f"rows: {self.values.size} used{span}; dropped: {dropped}",
            f"step: {show_step(usual)} ({self.step_rule()}){longer}",
        )


def make_series(column: Column, selection: Selection) -> Series:
    """Sort, cut to the dates asked for, drop missing values, settle duplicates and find steps."""
    column = _with_order_checked(column)
    column = _to_whole_days(column.take(np.argsort(column.sort_keys, kind="stable")))
    dropped = {}
    size = column.values.size
    column = _within_dates(column, selection)
    for line, text in column.ranges:
        if line in column.lines:
            remedy = "correct the cell, or leave its date out with --from or --to"
            raise InputError(f"{text!r} is not a number", remedy, Place(column.file or "", line))
    dropped["outside the dates asked for"] = size - column.values.size
    missing = np.isnan(column.values)
    dropped["missing"] = int(missing.sum())
    present = column.take(np.flatnonzero(~missing))
    column = _enough(_without_duplicates(present, selection.duplicates))
    dropped[f"duplicate ({selection.duplicates} kept)"] = present.values.size - column.values.size
    step = read_step(selection.step)
    if column.dates is not None and not isinstance(step, float):
        step, is_asked = step or choose_rule(column.dates), step is not None
        unwanted, reason = rows_left_out(column.dates, step, is_asked)
        dropped[reason] = int(unwanted.sum())
        column = _by_rule(column, column.dates, step, unwanted)
    steps = _steps(column, step)
    return Series(column, steps, step, tuple(item for item in dropped.items() if item[1]))


def _with_order_checked(column: Column) -> Column:
    moves = np.sign(np.diff(column.sort_keys))
    against = min(np.flatnonzero(moves < 0), np.flatnonzero(moves > 0), key=len)
    if not against.size:
        return column
    warning = (
        f"warning: the rows run in neither order of time, as at {column.describe(against[0] + 1)}, "
        "and were sorted; check that the dates are read as they were meant"
    )
    return replace(column, notes=(*column.notes, warning))


def _enough(column: Column) -> Column:
    if column.values.size < MIN_OBSERVATIONS:
        raise InputError(
            f"there are only {column.values.size} observations to use",
            f"a fit needs at least {MIN_OBSERVATIONS}",
            column.place,
        )
    return column


def _to_whole_days(column: Column) -> Column:
    """Drop the time of day, unless the series has several observations a day."""
    if column.dates is None or column.dates.size < 2:
        return column
    days = column.dates.astype("M8[D]")
    is_intraday = 3 * np.unique(days).size < 2 * np.unique(column.dates).size
    return column if is_intraday else replace(column, dates=days.astype("M8[s]"))


def _within_dates(column: Column, selection: Selection) -> Column:
    if selection.start is None and selection.end is None:
        return column
    if column.dates is None:
        raise InputError("the data has no dates", "leave out --from and --to", column.place)
    inside = np.ones(column.dates.size, dtype=bool)
    if selection.start is not None:
        inside &= column.dates >= read_period(selection.start, "--from")[0]
    if selection.end is not None:
        inside &= column.dates < read_period(selection.end, "--to")[1]
    if inside.size and not inside.any():
        span = f"{show_date(column.dates[0])} to {show_date(column.dates[-1])}"
        raise InputError(f"the dates run from {span}", "change --from and --to", column.place)
    return column.take(np.flatnonzero(inside))


def _without_duplicates(column: Column, keep: str | None) -> Column:
    _, firsts, counts = np.unique(column.sort_keys, return_index=True, return_counts=True)
    if firsts.size == column.values.size:
        return column
    if keep is None:
        repeats = []
        for first, count in zip(firsts[counts > 1], counts[counts > 1], strict=True):
            others = [str(line) for line in column.lines[first + 1 : first + count]]
            repeats.append(f"{column.describe(first)} again at {list_some(others, 3)}")
        raise InputError(
            f"duplicate {'times' if column.dates is None else 'dates'}: {list_some(repeats)}",
            "remove them, or give --duplicates first, --duplicates last or --duplicates mean",
            column.place,
        )
    kept = column.take(firsts + counts - 1 if keep == "last" else firsts)
    if keep == "mean":
        return replace(kept, values=np.add.reduceat(column.values, firsts) / counts)
    return kept


def _by_rule(column: Column, dates: Dates, rule: str, unwanted: NDArray[np.bool_]) -> Column:
    """The rows that a rule keeps, with a note of the others if they are few enough to name."""
    kept = np.flatnonzero(~unwanted)
    if kept.size < MIN_OBSERVATIONS:
        raise InputError(
            f"no time passes between some rows under --step {rule}, which leaves {kept.size} "
            f"observations of the {MIN_OBSERVATIONS} that a fit needs",
            "give --step calendar",
            column.place,
        )
    notes = remarks_on_rule(dates[kept], rule)
    if 0 < unwanted.sum() < kept.size / 5:
        notes.append(f"left out by the {rule} rule: {column.listed(np.flatnonzero(unwanted))}")
    return replace(column.take(kept), notes=(*column.notes, *notes))


def _steps(column: Column, step: str | float | None) -> Floats:
    if isinstance(step, float):
        is_counted = column.dates is None and column.times is None
        return step * (np.diff(column.sort_keys) if is_counted else np.ones(column.lines.size - 1))
    if column.dates is not None and step is not None:
        return steps_by_rule(column.dates, step)
    if column.times is not None and step is None:
        return np.diff(column.times)
    remedy = "give --step in years, such as --step 1/12 for months or --step 1/252 for trading days"
    raise InputError("the data has no dates to take the step from", remedy, column.place)
