"""One series from a table that stacks several, with a column that says which each row is of."""

import re
from dataclasses import replace
from itertools import combinations

from itoforge.calibration.reading.choices import list_some, matching, told_apart
from itoforge.calibration.reading.dates import is_date
from itoforge.calibration.reading.rows import Row
from itoforge.calibration.reading.tables import Table
from itoforge.calibration.reading.tenors import MATURITY_NAMES, read_tenor
from itoforge.files.errors import InputError

_MOST_KEYS = 12
_MOST_CODES = 50  # A column of so few whole numbers may name series, as 91, 182 and 364 do.
_TENOR_NAMES = r"(maturit(y|é|à)|tenor|term|(rest)?laufzeit|plazo|prazo|vade|срок|期限)([ _(].*)?"
_SERIES_NAMES = (
    r"(series|country|currency|ccy|ticker|symbol|instrument|security|indicator|variable)([ _(].*)?"
)


def unstacked(table: Table, wanted: str | None) -> tuple[Table, int, list[int]] | None:
    """The rows and the column of the series wanted, and the columns that name it.

    The result is None unless the table is stacked.
    """
    if not (keys := key_columns(table)):
        return None
    series: dict[tuple[str, ...], list[Row]] = {}
    for row in table.rows:
        series.setdefault(tuple(row[key] for key in keys), []).append(row)
    columns = table.varying([column for column in table.number_columns if column not in keys])
    texts = [c for c in range(table.grid.width) if c not in (table.date_column, *columns)]
    options, labels = [], []
    for key, rows in series.items():
        shared = [rows[0][c] for c in texts if rows[0][c] and rows[0][c] == rows[-1][c]]
        for column in columns:
            name = " ".join([*key, table.name(column)] if len(columns) > 1 else key)
            options.append((rows, column))
            labels.append([name, *shared, table.name(column)])
    found = [] if wanted is None else matching(wanted, labels)
    if len(found) != 1:
        choices = told_apart(labels)
        shown = list_some([choices[i] for i in found] or choices, 14)
        named_in = " and ".join(repr(table.name(key)) for key in keys)
        problem = f"the rows hold {len(series)} series, which differ in {named_in}"
        remedy = f"give --column with one of {shown}"
        if not any(names_series(table, key) for key in keys):
            remedy += ", or --duplicates if they are one series"
        raise InputError(problem, remedy, table.place)
    rows, column = options[found[0]]
    return replace(table, rows=tuple(rows)), column, keys


def names_series(table: Table, column: int) -> bool:
    """Whether a column says which series a row is of, by its name or by holding maturities."""
    is_named = re.fullmatch(_SERIES_NAMES, table.names[column], re.IGNORECASE)
    return bool(is_named) or _has_tenors(table, column)


def changing_names(table: Table) -> list[int]:
    """The columns that name the series and change along it, as a benchmark bond's name does."""
    return [c for c in range(table.grid.width) if names_series(table, c) and _codes(table, c)]


def _has_tenors(table: Table, column: int) -> bool:
    is_named = re.fullmatch(_TENOR_NAMES, table.names[column], re.IGNORECASE)
    return bool(is_named) or all(read_tenor(r[column]) for r in (table.rows[0], table.rows[-1]))


def key_columns(table: Table) -> list[int]:
    """The fewest columns that explain why dates repeat, or else one of several tenors."""
    if table.date_column is None or table.grid.width < 3:
        return []
    candidates = {c: codes for c in range(table.grid.width) if (codes := _codes(table, c))}
    if not set(table.number_columns) - set(candidates):
        candidates = {c: v for c, v in candidates.items() if c not in table.number_columns}
    if not candidates:
        return []
    named = [column for column in candidates if names_series(table, column)]
    dates = [row[table.date_column] for row in table.rows]
    days = len(set(dates))
    if len(dates) - days < max(2, len(dates) / 20):
        return [column for column in named if _has_tenors(table, column)][:1]
    ranked = sorted(candidates, key=lambda c: c in table.number_columns and c not in named)
    best, most = named[:1], days
    for count in (1, 2, 3):
        for keys in combinations(ranked[:_MOST_KEYS], count):
            distinct = len(set(zip(dates, *(candidates[key] for key in keys), strict=True)))
            if distinct >= 0.99 * len(dates):  # a stray duplicate is reported later
                return list(keys)
            if distinct > most + (len(dates) - days) / 5:
                best, most = list(keys), distinct
    return best


def _codes(table: Table, column: int) -> list[int]:
    """For each row, which of a few texts a column holds; nothing if it cannot name series."""
    is_free = column not in table.number_columns or column == table.column_named(MATURITY_NAMES)
    if column == table.date_column or is_date(table.rows[0][column]):
        return []
    most = len(table.rows) / 2 if is_free else min(len(table.rows) / 2, _MOST_CODES)
    seen: dict[str, int] = {}
    codes = []
    for row in table.rows:
        codes.append(seen.setdefault(text := row[column], len(seen)))
        if len(seen) > most or not (is_free or text.isdecimal()):
            return []
    return codes if len(seen.keys() - {""}) > 1 or (len(seen) > 1 and is_free) else []
