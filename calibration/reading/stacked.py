"""One series from a table that stacks several, with a column that says which each row is of."""

from dataclasses import replace
from itertools import combinations

from itoforge.calibration.reading.choices import list_some, matching, told_apart
from itoforge.calibration.reading.dates import is_date
from itoforge.calibration.reading.rows import Row
from itoforge.calibration.reading.tables import Table
from itoforge.calibration.reading.tenors import MATURITY_NAMES
from itoforge.files.errors import InputError

_MOST_KEYS = 12


def unstacked(table: Table, wanted: str | None) -> tuple[Table, int, list[int]] | None:
    """The rows and the column of the series wanted, and the columns that name it.

    The result is None unless the table is stacked.
    """
    if not (keys := _key_columns(table)):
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
        raise InputError(problem, f"give --column with one of {shown}", table.place)
    rows, column = options[found[0]]
    return replace(table, rows=tuple(rows)), column, keys


def _key_columns(table: Table) -> list[int]:
    """The fewest columns that tell apart the rows of one date, if most dates have several."""
    if table.date_column is None:
        return []
    dates = [row[table.date_column] for row in table.rows]
    if len(dates) < 1.5 * len(set(dates)):
        return []
    maturity = table.column_named(MATURITY_NAMES)
    candidates = {}
    for column in range(table.grid.width):
        if column == maturity or column not in (table.date_column, *table.number_columns):
            texts = [row[column] for row in table.rows]
            if 1 < len(set(texts)) <= len(texts) / 2 and not is_date(texts[0]):
                candidates[column] = texts
    if not set(table.number_columns) - set(candidates):
        return []
    for count in (1, 2, 3):
        for keys in combinations(list(candidates)[:_MOST_KEYS], count):
            distinct = set(zip(dates, *(candidates[key] for key in keys), strict=True))
            if len(distinct) >= 0.99 * len(dates):  # a stray duplicate is reported later
                return list(keys)
    return []
