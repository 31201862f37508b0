"""One column of observations, from a file, an array or a pandas object."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itoforge.calibration.reading.calendars import numbered_periods
from itoforge.calibration.reading.choices import list_some
from itoforge.calibration.reading.conventions import period_doubts
from itoforge.calibration.reading.data_rows import find_table
from itoforge.calibration.reading.dates import read_dates
from itoforge.calibration.reading.grids import read_grid, split_text, within_memory
from itoforge.calibration.reading.keys import date_columns, own_key, rows_with
from itoforge.calibration.reading.lines import account_for_lines
from itoforge.calibration.reading.numerals import (
    Cell,
    Floats,
    as_decimals,
    read_numbers,
    settle_unit,
)
from itoforge.calibration.reading.order import require_unswapped
from itoforge.calibration.reading.series import Column
from itoforge.calibration.reading.spelling import UNSPECIFIED, Spelling
from itoforge.calibration.reading.stacked import (
    changing_names,
    key_columns,
    names_series,
    unstacked,
)
from itoforge.calibration.reading.tables import Table
from itoforge.calibration.reading.unread_words import rate_doubts, unit_note
from itoforge.files.errors import InputError, Place

_RANGE = re.compile(r"\d[\d.,]* ?(?:to|[-–~]) ?\d[\d.,]*%?")
_TIME_NAMES = "t|times?|years?|date|day|month|week|quarter|step|period"


def read_column(
    path: Path, name: str | None = None, spelling: Spelling = UNSPECIFIED, repeats: bool = False
) -> Column:
    """The named column of a file, or its only column of numbers.

    With `repeats`, the user has said that rows with one date belong to one series.
    """
    with within_memory(path):
        return _column_of(find_table(read_grid(path, spelling)), name, spelling, repeats)


def column_from(
    data: Any, times: Any, name: str | None, spelling: Spelling, repeats: bool = False
) -> Column:
    """Read an array or a pandas object. `times` holds dates or years, in place of an index."""
    if hasattr(data, "columns") and hasattr(data, "to_csv"):
        table = find_table(split_text(data.to_csv(sep="\t"), "data frame"))
        column = _column_of(
            table, name, replace(spelling, unit=spelling.unit or "decimal"), repeats
        )
        if spelling.unit is None:
            _require_decimals(column.values)
    else:
        values = _floats(data)
        if spelling.unit is None:
            _require_decimals(values)
        unit = spelling.unit or "decimal"
        column = Column(
            values=as_decimals(values, unit),
            lines=np.arange(values.size),
            name=str(getattr(data, "name", None) or ""),
            unit=unit,
            notes=(f"unit: {unit}",),
        )
        index = getattr(data, "index", None)
        # Whole numbers in an index are labels of rows, which say nothing about time.
        if times is None and hasattr(index, "dtype") and np.asarray(index).dtype.kind not in "iu":
            times = index
    return column if times is None else _timed(column, times, spelling.date_order)


def _column_of(table: Table, name: str | None, spelling: Spelling, repeats: bool) -> Column:
    time_column = table.column_named(_TIME_NAMES) if table.date_column is None else None
    among = [column for column in table.number_columns if column != time_column]
    is_one_series = repeats and (name is None or table.matching(name, among))
    differing = key_columns(table) if is_one_series else []
    if any(names_series(table, column) for column in differing):
        is_one_series, differing = False, []
    if not is_one_series and (stacked := unstacked(table, name)):
        count, (table, index, keys) = len(table.rows), stacked
        series = " ".join(table.rows[0][key] for key in keys)
        which = f", the {len(table.rows)} rows of {series} out of {count}"
    else:
        index, keys, series = table.choose_column(name, among), [], ""
        which = f" ({title})" if (title := table.title(index)) else ""
    dating = date_columns(table)
    if table.date_column is not None and len(dating) > 1:
        key = own_key(table, dating, table.date_column, index)
        if key != table.date_column and keys:
            problem = f"{table.name(index)!r} has dates of its own, beside stacked series"
            raise InputError(problem, "keep one table in the file", table.place)
        if key != table.date_column or not table.rows[-1][index]:
            rows = table.rows if keys else rows_with(table, key, index)
            table = replace(table, date_column=key, rows=rows)
        which += f", dated by column {key + 1} ({table.name(key)})"
    elif time_column is not None:
        timing = [c for c in table.number_columns if table.names[c] == table.names[time_column]]
        time_column = own_key(table, timing or [time_column], time_column, index)
    cells = table.cells(index)
    # A range stops the reading only if its date is among those asked for.
    ranges = {r.line: r[index] for r in table.rows if _RANGE.fullmatch(r[index])}
    if ranges := ranges if table.date_column is not None else {}:
        cells = [replace(c, text="range") if c.place.line in ranges else c for c in cells]
    numbers = read_numbers(cells, spelling.decimal)
    if np.isnan(numbers.values).all():
        raise InputError(f"{table.name(index)} has only missing values", "", table.place)
    is_settled = spelling.unit or any(numbers.signs)
    named, source = (None, "") if is_settled else table.stated_unit([index], table.rows)
    unit, evidence = settle_unit(cells, numbers, spelling.unit, named, source)
    marks = [repr(mark) if mark else "an empty cell" for mark in numbers.missing_marks]
    notes = [f"read {table.grid.file}, column {table.names[index] or index + 1}{which}"]
    notes += [unit_note(unit, evidence), *table.unused_notes([index, time_column, *keys])]
    notes += account_for_lines(table, table.date_column, [index])
    notes += [f"taken as missing: {list_some(marks)}"] if marks else []
    notes += period_doubts([*table.labels(index), *table.titles])
    if spelling.unit is None:
        rates = as_decimals(numbers.values, unit)
        notes += _implausible(rates, unit)
        notes += rate_doubts(table.labels(index), rates, unit, evidence)
    if differing := differing or changing_names(table):
        names = " and ".join(repr(table.name(column)) for column in differing)
        notes.append(f"warning: the rows differ in {names}, and are taken as one series")
    column = Column(
        values=as_decimals(numbers.values, unit),
        lines=np.fromiter((cell.place.line for cell in cells), np.intp),
        file=table.grid.file,
        name=series or table.name(index),
        unit=unit,
        value_source=table.cited(index),
        time_source=""
        if (key_column := table.date_column if time_column is None else time_column) is None
        else table.cited(key_column),
        ranges=tuple(ranges.items()),
    )
    dated = table.date_column
    if time_column is not None and numbered_periods(
        table.cells(time_column), spelling.date_order, table.names[time_column]
    ):
        dated = time_column
    if dated is not None:
        dates, order = read_dates(table.cells(dated), spelling.date_order, table.names[dated])
        require_unswapped(dates, table.cells(dated))
        return replace(column, dates=dates, notes=(*notes, *([f"dates: {order}"] if order else [])))
    if time_column is None:
        notes.append("order: no dates, so the first row is taken as the oldest")
        return replace(column, notes=tuple(notes))
    return _with_time_column(replace(column, notes=tuple(notes)), table, time_column, spelling)


def _implausible(values: Floats, unit: str) -> list[str]:
    """Warn of a size that few rates have, where the unit came from the file."""
    usual, largest = np.nanmedian(np.abs(values)), np.nanmax(np.abs(values))
    if usual > 0.4 or (unit == "bp" and largest < 0.001):
        return [f"warning: in {unit}, the values are near {usual:.3%}; check --column and --unit"]
    return []


def _with_time_column(column: Column, table: Table, time_column: int, spelling: Spelling) -> Column:
    """Take times from a column: years if it says so or has fractions, else a count of steps."""
    cells = table.cells(time_column)
    if time_column not in table.number_columns:
        raise InputError(
            f"{cells[0].text!r} is not a date", "write it as 2024-01-31", cells[0].place
        )
    times = read_numbers(cells, spelling.decimal).values
    if np.isnan(times).any():
        place = cells[int(np.argmax(np.isnan(times)))].place
        raise InputError("this row has no time", "fill it in, or remove the row", place)
    name = table.name(time_column).lower()
    if "year" in name or (name in ("t", "time", "times", "date") and np.any(times % 1)):
        return replace(column, times=times)
    return replace(column, counts=times)


def _floats(data: Any) -> Floats:
    try:
        if hasattr(data, "isna"):
            data = data.to_numpy(dtype=float, na_value=np.nan)
        values: Floats = np.ma.filled(np.ma.asarray(data, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        remedy = "pass a path, an array of numbers or a pandas series, with NaN for missing values"
        raise InputError(f"the data is not numbers ({error})", remedy) from None
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if values.ndim != 1:
        raise InputError(f"the data has shape {values.shape}", "pass one series")
    if np.isinf(values).any():
        position = int(np.argmax(np.isinf(values)))
        raise InputError(
            f"the value at position {position} is infinite", "use NaN if it is missing"
        )
    return values


def _require_decimals(values: Floats) -> None:
    if np.any(np.abs(values) > 1):
        raise InputError(
            f"values reach {np.nanmax(np.abs(values)):g}, so they may be in percent",
            "give --unit percent, or --unit decimal to take them as they stand",
        )


def _timed(column: Column, times: Any, order: str | None) -> Column:
    if hasattr(times, "to_timestamp") and str(getattr(times, "dtype", "")).startswith("period"):
        times = times.to_timestamp()
    moments = np.asarray(times)
    if moments.shape != column.values.shape:
        problem = f"there are {moments.size} times and {column.values.size} values"
        raise InputError(problem, "pass one time for each value")
    if moments.dtype.kind in "iufM":
        if (unknown := np.flatnonzero(~np.isfinite(moments))).size:
            raise InputError(f"the time at position {unknown[0]} is missing", "remove that row")
        if moments.dtype.kind == "M":
            return replace(column, dates=moments.astype("M8[s]"), times=None)
        return replace(column, dates=None, times=moments.astype(float))
    cells = [Cell(str(moment), Place("times", i + 1)) for i, moment in enumerate(moments)]
    return replace(column, dates=read_dates(cells, order)[0], times=None)
