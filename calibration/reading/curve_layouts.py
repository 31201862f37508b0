"""The cells of one day's curve, in a table with a row for each maturity or for each date."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from itoforge.calibration.reading.choices import has_words, list_some, matching, told_apart
from itoforge.calibration.reading.conventions import kinds_named, names_no_rate
from itoforge.calibration.reading.dates import Dates, read_dates, read_period, show_date
from itoforge.calibration.reading.families import ALL, one_curve
from itoforge.calibration.reading.keys import (
    date_columns,
    maturity_columns,
    maturity_date_column,
    own_key,
    repeats_in_years,
    require_agreement,
    rows_with,
    with_whole_maturities,
    without_maturity_dates,
)
from itoforge.calibration.reading.lines import (
    changes_meaning,
    heading_error,
    listed,
    passed_over,
    text_of,
)
from itoforge.calibration.reading.maturity_headers import unit_headers, with_units_joined
from itoforge.calibration.reading.numerals import Cell, has_digit, is_number
from itoforge.calibration.reading.order import require_unswapped
from itoforge.calibration.reading.phrases import (
    is_rate_heading,
    is_statistic_heading,
    maturity_units,
)
from itoforge.calibration.reading.rows import Row
from itoforge.calibration.reading.spelling import Spelling
from itoforge.calibration.reading.tables import Table, rising_numbers
from itoforge.calibration.reading.tenors import (
    MATURITY_NAMES,
    is_code,
    is_range,
    is_unread_maturity,
    read_tenor,
    states_maturity,
    without_maturity,
)
from itoforge.files.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Day:
    """The cells of one curve. `context` is all the file's quotes, which show their unit better."""

    labels: list[Cell]
    cells: list[Cell]
    context: list[Cell]
    columns: list[int]
    rows: list[Row]
    about: list[str]  # what the headers, or the rows themselves, say of the quotes
    label_headers: list[str]
    date: str | None
    maturity_column: int | None = None
    unit_columns: tuple[int, ...] = ()  # those that hold a part of the maturities
    may_count_rows: bool = False  # the labels are 1, 2, 3, … under no heading that says what of
    notes: tuple[str, ...] = ()


def find_day(
    table: Table,
    date: str | None,
    name: str | None,
    quotes: str | None,
    spelling: Spelling,
    unit: str | None = None,
) -> Day:
    """The curve of `date`. `name` and `quotes` choose one if the day has several."""
    whole, parts = with_whole_maturities(table)
    key, header = _maturity_column(whole), _maturity_row(table)
    if key is not None:
        if key != maturity_date_column(whole):
            whole = without_maturity_dates(whole, key, spelling.date_order)
        day = _tall_day(whole, key, date, name, quotes, spelling)
        return replace(day, unit_columns=tuple(parts))
    key = _unnamed_maturity_column(table)
    if header is not None and (key is None or states_maturity(header[key])):
        table = with_units_joined(table, header)
        return _wide_day(table, _maturity_row(table) or header, date, name, quotes, spelling)
    if key is None:
        remedy = "head the columns with them, as 3M, 1Y, 10Y, or add a column named maturity"
        if table.date_column is not None:
            if unit == "days" and date != "last":
                day = _tall_day(table, table.date_column, date, name, quotes, spelling)
                return replace(day, notes=(*day.notes, "the dates are the maturities, as asked"))
            remedy += (
                "; if the dates are the maturities, give --maturity-unit days, "
                "and --date with the day from which they are counted"
            )
        raise InputError("no maturities were found", remedy + table.encoding_hint(), table.place)
    day = _tall_day(table, key, date, name, quotes, spelling)
    numbers = rising_numbers([label.text for label in day.labels]) or []
    note = f"column {key + 1} is taken as the maturities, since its numbers rise as they do"
    return replace(day, may_count_rows=bool(np.all(np.diff(numbers) == 1)), notes=(note,))


def _tall_day(
    table: Table,
    key: int,
    date: str | None,
    name: str | None,
    quotes: str | None,
    spelling: Spelling,
) -> Day:
    keys, is_dated = maturity_columns(table), key == maturity_date_column(table)
    among = [column for column in table.number_columns if column != key]
    among = [column for column in among if column not in keys] or among
    keys = [column for column in keys if not repeats_in_years(table, key, column)]
    labels = table.cells(key)
    day: str | None
    if key == table.date_column:
        labels, day = _years_to(labels, date, spelling)
        rows = list(range(len(labels)))
    else:
        rows, day = _rows_of(table, date, spelling)
        if is_dated:
            ends, day = _years_to([labels[i] for i in rows], day or date, spelling)
            counted = dict(zip(rows, ends, strict=True))
            labels = [counted.get(i, label) for i, label in enumerate(labels)]
    other_days = _other_days(table, rows)
    # A label that is no maturity and comes on other days too names another series, and is no typo.
    counts = Counter(label.text for label in labels)
    others = [
        i
        for i in rows
        if day and counts[labels[i].text] > 1 and not states_maturity(labels[i].text)
    ]
    others = others if len(others) < len(rows) else []
    _require_no_headings(table, key, among, [table.rows[i] for i in rows])
    rows = [i for i in rows if i not in others]
    # A day may have several curves, one below the other, which the cells of text tell apart.
    texts = [c for c in range(table.grid.width) if c not in (table.date_column, *among)]
    texts = [c for c in texts if c == key or c != maturity_date_column(table)]
    own = {i: [table.rows[i][column] for column in texts] for i in rows}
    maturities = [labels[i].text for i in rows]
    asked = name
    family = None if name is None or table.matching(name, among) else name
    kept = one_curve(maturities, list(own.values()), quotes, family, table.place)
    notes = []
    if family == ALL:
        name = None
    if len(kept) < len(rows):
        left = [table.rows[row] for i, row in enumerate(rows) if i not in kept]
        notes += listed(f"rows not used: {len(left)}, of the day's other curves", left)
        rows, name = [rows[i] for i in kept], None if family else name
    if name is None and len(among) > 1:
        among = _candidates(table, among, quotes)
    column = table.choose_column(name, among)
    if is_dated:
        keys = [c for c in range(table.grid.width) if table.names[c] == table.names[key]]
    if key in keys and len(keys) > 1:
        mine = own_key(table, keys, key, column)
        if (shorter := rows_with(table, mine, column)) != table.rows or mine != key:
            if is_dated:
                problem = "tables with different maturity dates stand side by side"
                raise InputError(problem, "keep one table in the file", table.place)
            if mine != key or len(shorter) < len(table.rows):
                return _tall_day(replace(table, rows=shorter), mine, date, asked, quotes, spelling)
        require_agreement(table, keys, key)
    _require_one_date(table, [column], rows)
    for row in table.skipped:
        is_undated = table.date_column is not None and not row[table.date_column]
        if is_undated and states_maturity(row[key]) and is_number(row[column]):
            place = table.grid.cell(row, key).place
            raise InputError("this row has no date", "repeat the date in every row", place)
    if len(rows) == 1 < len(table.rows):
        notes.append(f"warning: only 1 of the {len(table.rows)} rows is of this curve")
    cells = table.cells(column)
    return Day(
        labels=[labels[i] for i in rows],
        cells=[cells[i] for i in rows],
        context=[] if notes else list(cells),
        rows=[table.rows[i] for i in rows],
        columns=[column],
        about=table.labels(column) + (own[rows[0]] if notes else []),
        label_headers=["years"] if is_dated else table.labels(key),
        date=day,
        maturity_column=key,
        notes=(*notes, *other_days, *passed_over([table.rows[i] for i in others])),
    )


def _other_days(table: Table, rows: Sequence[int]) -> list[str]:
    count = len(table.rows) - len(rows)
    return [f"rows of other days: {count}"] if count else []


def _require_no_headings(table: Table, key: int, among: list[int], rows: list[Row]) -> None:
    """Refuse a line with no value that says what the rows below it are."""
    for row in table.above:
        text = text_of(row)
        is_other = names_no_rate([text]) or kinds_named([text]) == ["forward"]
        if row.line > table.names.line and row.filled == 1 and row[key] and is_other:
            raise heading_error(table, row)
    for row in rows:
        if not any(has_digit(row[column]) for column in among):
            is_label = states_maturity(row[key]) or key == maturity_date_column(table)
            is_alone = row.filled == 1 and names_no_rate([row[key]])
            is_alone |= row.filled == 1 and "forward" in kinds_named([row[key]])
            if is_alone or (not is_label and changes_meaning(text_of(row))):
                raise heading_error(table, row)


def _candidates(table: Table, among: list[int], quotes: str | None) -> list[int]:
    """The columns that may hold the quotes. Only headings understood whole rule one out."""
    left = [c for c in table.varying(among) if not is_statistic_heading(" ".join(table.labels(c)))]
    if not left or not all(is_rate_heading(" ".join(table.labels(c))) for c in left):
        return among
    kinds = {column: kinds_named(table.labels(column)) for column in left}
    if any(len(own) != 1 for own in kinds.values()):
        return left
    wanted = [quotes] if quotes else ["zero", "par", "discount"]
    return [column for column in left if kinds[column][0] in wanted] or left


def _require_one_date(table: Table, columns: Sequence[int], rows: Sequence[int]) -> None:
    """Refuse quotes that belong to another column of dates, which has another day there."""
    key, keys = table.date_column, date_columns(table)
    if key is None or len(keys) < 2:
        return
    for column in columns:
        own = own_key(table, keys, key, column)
        if any(table.rows[i][own] != table.rows[i][key] for i in rows):
            problem = f"{table.name(column)!r} has dates of its own, in column {own + 1}"
            raise InputError(problem, "keep one column of dates in the file", table.place)


def _maturity_column(table: Table) -> int | None:
    if keys := maturity_columns(table):
        return keys[0]
    if (ends := maturity_date_column(table)) is not None:
        return ends
    named = table.column_named(MATURITY_NAMES)
    if named in table.number_columns:
        return named
    if not table.above and table.date_column is None and table.grid.width == 2:
        return 0
    return None


def _unnamed_maturity_column(table: Table) -> int | None:
    """The first column, if it rises by whole months or whole units and rates stand beside it."""
    key = next(column for column, cell in enumerate(table.rows[0]) if cell)
    numbers = rising_numbers([row[key] for row in table.rows])
    if table.date_column is not None or numbers is None or not set(table.number_columns) - {key}:
        return None
    months = 12 * np.array(numbers)
    return key if np.allclose(months, months.round(), atol=0.06) else None


def _years_to(
    dates: Sequence[Cell], today: str | None, spelling: Spelling
) -> tuple[list[Cell], str]:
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


def _maturity_row(table: Table) -> Row | None:
    """The header that states the most maturities. Those in codes count for less."""

    def stated(header: Row) -> tuple[float, int]:
        labels = {header[column] for column in table.number_columns}
        with_unit = {label for label in labels if read_tenor(label) is not None}
        count = sum(map(states_maturity, labels)) - sum(map(is_code, with_unit)) / 2
        return count, len(set(map(read_tenor, with_unit)))

    best = max(table.heading.rows, key=stated, default=None)
    return best if best is not None and stated(best)[0] else None


def _wide_day(
    table: Table,
    header: Row,
    date: str | None,
    name: str | None,
    quotes: str | None,
    spelling: Spelling,
) -> Day:
    stating = [
        column
        for column in range(header.width)
        if column != table.date_column
        and states_maturity(header[column])
        and not any(map(is_range, table.labels(column)))
    ]
    columns = [column for column in stating if column in table.number_columns]
    if not columns:
        remedy = "head the columns with single ones, as 3M, 1Y, 10Y"
        raise InputError("the maturities are ranges", remedy, table.place)
    labels = [[row[column] for row in table.heading.rows] for column in columns]
    kept = one_curve([header[column] for column in columns], labels, quotes, name, table.place)
    is_idle = name not in (None, ALL) and len(kept) == len(columns)
    columns = [columns[i] for i in kept]
    stem = without_maturity(header[columns[0]])
    for column in table.number_columns:
        if is_unread_maturity(header[column], stem) and not names_no_rate(table.labels(column)):
            raise InputError(
                f"{header[column]!r} looks like a maturity, and is not understood",
                "write it as 6M or 1.5Y, or remove the column",
                table.grid.cell(header, column).place,
            )
    about = [label for column in columns for label in table.labels(column)]
    # A maturity that has no value on any day is listed with those that have none on this one.
    seen = {read_tenor(header[column]) or header[column] for column in columns}
    empty = [
        column
        for column in stating
        if (read_tenor(header[column]) or header[column]) not in seen
        and not any(has_digit(row[column]) for row in table.rows)
    ]
    rows, day = _rows_of(table, date, spelling)
    notes = _other_days(table, rows)
    if len(rows) > 1:
        chosen = _one_row(table, rows, name)
        notes += listed("the day's other curves", [table.rows[i] for i in rows if i != chosen])
        rows, is_idle = [chosen], False
    _require_one_date(table, columns, rows)
    said = [*about, *table.titles, *table.rows[rows[0]]]
    if name and is_idle and stem and not has_words(name, said) and not states_maturity(name):
        problem = f"the day has one curve, {stem!r}, and none is named {name!r}"
        raise InputError(problem, "leave out --column", table.place)
    is_dates_name = table.date_column == 0 and header[0].lower() in ("day", "week", "month")
    corner = "" if is_dates_name else header[0]
    titled = [unit for title in table.titles for unit in maturity_units(title)]
    notes += [f"the column {name!r} was not needed: the day has one curve"] * is_idle
    sample = table.rows[:: 1 + len(table.rows) // 200]
    return Day(
        labels=[table.grid.cell(header, column) for column in columns + empty],
        cells=[table.grid.cell(table.rows[rows[0]], column) for column in columns + empty],
        context=[table.grid.cell(r, c) for r in sample for c in columns if is_number(r[c])],
        columns=columns + empty,
        rows=[table.rows[rows[0]]],
        about=about,
        label_headers=[corner, *titled, *unit_headers(table, header, columns)],
        date=day,
        notes=tuple(notes),
    )


def _one_row(table: Table, rows: list[int], name: str | None) -> int:
    """Choose among the curves of one day by the cells of text in their rows."""
    texts = set(range(table.grid.width)) - {table.date_column, *table.number_columns}
    labels = [[cell for c in sorted(texts) if (cell := table.rows[i][c])] for i in rows]
    if name is not None and len(found := matching(name, labels)) == 1:
        return rows[found[0]]
    lines = list_some([str(table.rows[i].line) for i in rows])
    remedy = "keep one"
    if len(set(map(tuple, labels))) == len(rows):
        remedy = f"give --column with one of {list_some(told_apart(labels), 14)}"
    raise InputError(f"lines {lines} each hold a curve for the day", remedy, table.place)


def _rows_of(table: Table, date: str | None, spelling: Spelling) -> tuple[list[int], str | None]:
    """The rows of the day asked for."""
    if table.date_column is None:
        return list(range(len(table.rows))), None
    heading = table.names[table.date_column]
    dates: Dates = read_dates(table.cells(table.date_column), spelling.date_order, heading)[0]
    require_unswapped(dates, table.cells(table.date_column))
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
