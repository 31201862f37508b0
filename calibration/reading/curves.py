"""One day's curve from a file: a row for each date, or a row for each maturity."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from itoforge.calibration.reading.dates import Dates, read_dates, read_period, show_date
from itoforge.calibration.reading.grids import read_grid
from itoforge.calibration.reading.numerals import (
    Cell,
    Floats,
    as_decimals,
    is_number,
    read_numbers,
    settle_unit,
)
from itoforge.calibration.reading.spelling import Spelling, require_choice
from itoforge.calibration.reading.tables import Table, find_table, list_some
from itoforge.calibration.reading.tenors import (
    MATURITY_UNITS,
    read_maturities,
    read_tenor,
    states_maturity,
)
from itoforge.files.errors import InputError
from itoforge.runtime.curve import Curve

_FREQUENCIES = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
_QUOTE_WORDS = {
    "zero": r"\b(zeros?|spot|zinsstruktur\w*|nullkupon\w*|sveny\d*|zc)\b",
    "par": r"\b(par|swaps?|cmt|constant maturity|[dw]?gs\d+(mo)?|svenpy\d*)\b",
    "discount": r"\b(discount factors?|df|diskontfaktor\w*)\b|^discount$",
}
_QUOTE_NAMES = {"zero": "zero rates", "par": "par yields", "discount": "discount factors"}
_MATURITY_NAMES = (
    r"(time to )?(maturit(y|ies)|tenor|term|(rest)?laufzeit|t|ttm|times?|years?|months?|days?)"
    r"([ _].*)?"
)


@dataclass(frozen=True, eq=False)
class MarketCurve:
    """A curve with the maturities and the kind of the quotes behind it, and what was read."""

    curve: Curve
    maturities: Floats
    quotes: str = "zero"
    compounding: str = "continuous"
    notes: tuple[str, ...] = ()

    @property
    def rate_name(self) -> str:
        return "par yields" if self.quotes == "par" else "continuous zero rates"

    def rates_of(self, pricer: Any, maturities: Floats | None = None) -> Floats:
        """A curve's or a model's par yields if those were quoted, and its zero rates if not."""
        maturities = self.maturities if maturities is None else maturities
        if self.quotes == "par":
            return np.asarray(pricer.par_rate(maturities, frequency=_FREQUENCIES[self.compounding]))
        return np.asarray(pricer.zero_rate(maturities))


@dataclass(frozen=True)
class _Day:
    """The cells of one curve. `context` is all the file's quotes, which show their unit better."""

    labels: list[Cell]
    cells: list[Cell]
    context: list[Cell]
    columns: list[int]
    label_headers: list[str]
    date: str | None


def read_curve(
    path: Path,
    *,
    date: object = None,
    quotes: str | None = None,
    compounding: str | None = None,
    interpolation: str | None = None,
    maturity_unit: str | None = None,
    column: object = None,
    **written: str | None,
) -> MarketCurve:
    """The curve through the quotes of `date`, which a file with one curve does not need."""
    spelling = Spelling(**written)
    date, column = (None if value is None else str(value) for value in (date, column))
    require_choice("--quotes", quotes, _QUOTE_NAMES)
    require_choice("--compounding", compounding, ("continuous", "simple", *_FREQUENCIES))
    require_choice("--maturity-unit", maturity_unit, MATURITY_UNITS)
    table = find_table(read_grid(path, spelling))
    day = _tall_day(table, date, column, quotes, spelling) or _wide_day(table, date, spelling)
    maturities, maturity_note = read_maturities(day.labels, day.label_headers, maturity_unit)
    quotes, evidence = (quotes, "as asked") if quotes else _kind_of_quotes(table, day, path)
    values, unit_note = _values(table, day, quotes, spelling)
    present = np.flatnonzero(~np.isnan(values) & (maturities > 0))
    present = present[np.argsort(maturities[present], kind="stable")]
    if not present.size:
        raise InputError("this curve has no values", "give another --date", day.cells[0].place)
    if (twice := np.flatnonzero(np.diff(maturities[present]) == 0)).size:
        label = day.labels[present[twice[0] + 1]]
        raise InputError(f"the maturity {label.text!r} comes twice", "keep one", label.place)
    compounding = compounding or ("semiannual" if quotes == "par" else "continuous")
    unused = [f"{years:.3g}" for years in np.delete(maturities, present)]
    maturities, values = maturities[present], values[present]
    try:
        curve = _curve(maturities, values, quotes, compounding, interpolation)
    except ValueError as error:
        raise InputError(str(error), place=table.place) from None
    notes = (
        f"read {table.grid.file}" + (f", the curve of {day.date}" if day.date else ""),
        f"maturities: {present.size} used, {maturities[0]:.3g} to {maturities[-1]:.3g} years"
        + maturity_note
        + (f"; no value at {list_some(unused)}" if unused else ""),
        f"quotes: {_QUOTE_NAMES[quotes]}, {evidence}"
        + ("" if quotes == "discount" else f"; {compounding} compounding"),
        *unit_note,
        f"interpolation: {curve.interpolation}",
        *table.skipped_note(),
    )
    return MarketCurve(curve, maturities, quotes, compounding, notes)


def _curve(times: Floats, values: Floats, quotes: str, compounding: str, how: str | None) -> Curve:
    options = {"interpolation": how} if how else {}
    if quotes == "discount":
        return Curve.from_discount_factors(times, values, **options)
    if quotes == "par":
        if compounding not in _FREQUENCIES:
            raise ValueError(f"par yields need --compounding {', '.join(_FREQUENCIES)}")
        return Curve.from_par_yields(times, values, frequency=_FREQUENCIES[compounding], **options)
    if compounding != "continuous":
        period = times if compounding == "simple" else 1 / _FREQUENCIES[compounding]
        with np.errstate(invalid="ignore", divide="ignore"):  # the curve refuses what is not finite
            values = np.log1p(values * period) / period
    return Curve.from_zero_rates(times, values, **options)


def _values(table: Table, day: _Day, quotes: str, spelling: Spelling) -> tuple[Floats, list[str]]:
    cells = day.cells + day.context
    numbers = read_numbers(cells, spelling.decimal)
    values = numbers.values[: len(day.cells)]
    may_be_factors = quotes == "discount" and not any(numbers.signs)
    if np.isnan(values).all() or (may_be_factors and np.nanmax(values) < 3):
        return values, []
    unit, evidence = settle_unit(cells, numbers, spelling.unit, table.named_unit(day.columns))
    return as_decimals(values, unit), [f"unit: {unit}, {evidence}"]


def _kinds_named(texts: Sequence[str]) -> list[str]:
    words = [re.sub(r"[-_.]", " ", text.lower()) for text in texts]
    return [
        kind for kind, pattern in _QUOTE_WORDS.items() if any(re.search(pattern, w) for w in words)
    ]


def _kind_of_quotes(table: Table, day: _Day, path: Path) -> tuple[str, str]:
    for texts, evidence in (
        ([label for column in day.columns for label in table.labels(column)], "by the header"),
        (table.titles, "by the title"),
        ([path.stem], "by the file's name"),
    ):
        kinds = _kinds_named(texts)
        if len(kinds) == 1:
            return kinds[0], evidence
        if kinds:
            break
    raise InputError(
        "the file does not say whether it holds zero rates, par yields or discount factors",
        "give --quotes zero, --quotes par (as the US Treasury publishes) or --quotes discount",
        table.place,
    )


def _tall_day(
    table: Table, date: str | None, name: str | None, quotes: str | None, spelling: Spelling
) -> _Day | None:
    """Read a table with a row for each maturity; None if it has no column of maturities."""
    key = _maturity_column(table)
    if key is None:
        return None
    among = [column for column in table.number_columns if column != key]
    if name is None and len(among) > 1:
        kinds = {column: _kinds_named(table.labels(column)) for column in among}
        among = [c for c in among if kinds[c] and quotes in (None, kinds[c][0])] or among
    column = table.choose_column(name, among)
    labels, cells = table.cells(key), table.cells(column)
    if key == table.date_column:
        labels, shown = _years_to(labels, date, spelling)
        return _Day(labels, cells, [], [column], ["years"], shown)
    rows, day = _rows_of(table, date, spelling)
    labels, chosen = [labels[i] for i in rows], [cells[i] for i in rows]
    return _Day(labels, chosen, cells, [column], table.labels(key), day)


def _maturity_column(table: Table) -> int | None:
    rows = table.rows[:500]
    for column in range(table.grid.width):
        tenors = [row[column] for row in rows if read_tenor(row[column]) is not None]
        if 2 * len(tenors) > len(rows) and len(set(tenors)) >= min(len(rows), 2):
            return column
    if table.date_column is not None and re.match("maturity", table.name(table.date_column), re.I):
        return table.date_column
    named = table.column_named(_MATURITY_NAMES)
    if named in table.number_columns:
        return named
    if not table.headers and table.date_column is None and table.grid.width == 2:
        return 0
    return None


def _years_to(dates: list[Cell], today: str | None, spelling: Spelling) -> tuple[list[Cell], str]:
    if today is None:
        remedy = "give --date with the day from which they are counted"
        raise InputError("the maturities are dates", remedy, dates[0].place)
    start = read_period(today, "--date")[0]
    days = (read_dates(dates, spelling.date_order)[0] - start) / np.timedelta64(1, "D")
    if days.min() < 0:
        early = dates[int(days.argmin())]
        raise InputError(f"{early.text} is before --date {today}", "remove the row", early.place)
    labels = [Cell(f"{n:.0f} days", cell.place) for n, cell in zip(days, dates, strict=True)]
    return labels, show_date(start)


def _wide_day(table: Table, date: str | None, spelling: Spelling) -> _Day:
    """Read a table with a row for each date, under the header that states the most maturities."""
    columns = table.number_columns

    def stated(header_index: int) -> tuple[int, int]:
        labels = [table.headers[header_index][column] for column in columns]
        with_unit = {read_tenor(label) for label in labels} - {None}
        return len({label for label in labels if states_maturity(label)}), len(with_unit)

    best = max(range(len(table.headers)), key=stated, default=None)
    if best is None or not stated(best)[0]:
        remedy = "head the columns with them, as 3M, 1Y, 10Y, or add a column named maturity"
        raise InputError("no maturities were found", remedy, table.place)
    header = table.headers[best]
    columns = [column for column in columns if states_maturity(header[column])]
    rows, day = _rows_of(table, date, spelling)
    if len(rows) > 1:
        lines = list_some([str(table.rows[i].line) for i in rows])
        raise InputError(f"lines {lines} each hold a curve for the day", "keep one", table.place)
    sample = table.rows[:: 1 + len(table.rows) // 200]
    return _Day(
        labels=[table.grid.cell(header, column) for column in columns],
        cells=[table.grid.cell(table.rows[rows[0]], column) for column in columns],
        context=[table.grid.cell(r, c) for r in sample for c in columns if is_number(r[c])],
        columns=columns,
        label_headers=[header[0], *table.titles],
        date=day,
    )


def _rows_of(table: Table, date: str | None, spelling: Spelling) -> tuple[list[int], str | None]:
    """The rows of the day asked for."""
    if table.date_column is None:
        return list(range(len(table.rows))), None
    dates: Dates = read_dates(table.cells(table.date_column), spelling.date_order)[0]
    dates = dates.astype("M8[D]").astype("M8[s]")
    filled = [any(is_number(row[c]) for c in table.number_columns) for row in table.rows]
    days = np.unique(dates[filled])
    found = days[-1:] if date == "last" else days
    if date not in (None, "last"):
        first, after = read_period(str(date), "--date")
        found = days[(days >= first) & (days < after)]
        if not found.size:
            at = int(np.searchsorted(days, first))
            nearest = " or ".join(map(show_date, days[max(at - 1, 0) : at + 1]))
            raise InputError(f"there is no curve on {date}", f"give --date {nearest}", table.place)
    if not found.size:
        raise InputError("no row holds numbers", "check the file's contents", table.place)
    if found.size > 1:
        raise InputError(
            f"there are {found.size} curves, from {show_date(found[0])} to {show_date(found[-1])}",
            "give --date with one day, or --date last",
            table.place,
        )
    return np.flatnonzero(dates == found[0]).tolist(), show_date(found[0])
