"""Which column holds the dates or the maturities of a column of values, where several could."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from itoforge.calibration.reading.dates import is_date, read_dates
from itoforge.calibration.reading.headers import DATE_WORDS, END_WORDS
from itoforge.calibration.reading.numerals import is_number
from itoforge.calibration.reading.rows import Row
from itoforge.calibration.reading.tables import Table
from itoforge.calibration.reading.tenors import (
    MATURITY_NAMES,
    MATURITY_UNITS,
    read_tenor,
    years_in,
)
from itoforge.files.errors import InputError

# `Term SOFR` and `Term premium` head rates, so nothing but a unit may follow the word.
_ONLY_MATURITY = re.compile(
    MATURITY_NAMES.removesuffix("([ _].*)?") + r"([ _](in )?(years|months|days))?( ?[(\[].*|\.\d)?",
    re.IGNORECASE,
)


def date_columns(table: Table) -> list[int]:
    """The columns that could date the rows, which those of maturity dates cannot."""
    return [
        column
        for column in range(table.grid.width)
        if column == table.date_column
        or (_holds_dates(table, column) and not END_WORDS.search(table.names[column]))
    ]


def maturity_date_column(table: Table) -> int | None:
    ends = (c for c in range(table.grid.width) if END_WORDS.search(table.names[c]))
    return next((c for c in ends if c == table.date_column or _holds_dates(table, c)), None)


def maturity_columns(table: Table) -> list[int]:
    """The columns that could hold the maturities: those so headed, or else all with tenors."""
    written, numbered = [], []
    for column in range(table.grid.width):
        texts = _sample(table, column)
        if column == table.date_column or len(set(texts)) < min(len(table.rows), 2):
            continue
        if not (is_number(texts[0]) and is_number(texts[-1])):
            tenors = [text for text in texts if read_tenor(text) is not None]
            is_full = 2 * len(texts) > min(len(table.rows), 500) or _is_headed(table, column)
            if 2 * len(tenors) > len(texts) and len(set(tenors)) >= min(len(texts), 2) and is_full:
                written.append(column)
        elif _ONLY_MATURITY.fullmatch(table.names[column]):
            numbered.append(column)
    if written:  # Beside tenors, `Year` or `Day` is a part of the date.
        numbered = [c for c in numbered if table.names[c].lower() not in ("year", "month", "day")]
    headed = [column for column in written if _is_headed(table, column)]
    if headed or numbered:  # Other tenors name an index or a start, unless they open a table.
        apart = [c for c in written if c not in headed and _follows_gap(table, c)]
        agreeing = [c for c in written if not headed and _agree(table, c, numbered[0])]
        return list(dict.fromkeys(headed + agreeing + numbered + apart))
    return written


def require_agreement(table: Table, keys: Sequence[int], key: int) -> None:
    """Refuse maturities that another column of the same table contradicts."""
    for other in keys:
        if _block(table, keys, other) == _block(table, keys, key) and not _agree(table, key, other):
            problem = f"{table.name(key)!r} and {table.name(other)!r} give different maturities"
            raise InputError(problem, "remove the one that is not meant", table.place)


def repeats_in_years(table: Table, key: int, column: int) -> bool:
    """Whether a column gives the tenors of `key` once more, as numbers of years."""
    words = re.findall(r"[^\W\d_]+", table.names[column])
    if table.names[column] == table.names[key] or any(years_in(w) not in (None, 1) for w in words):
        return False
    return all(
        re.fullmatch(r"\d*\.?\d+", row[column])
        and abs(float(row[column]) - (read_tenor(row[key]) or np.inf)) < 0.005
        for row in table.rows
    )


def own_key(table: Table, keys: Sequence[int], key: int, column: int) -> int:
    """Which of `keys` belongs to a column of values, if tables stand side by side; else `key`."""
    keys = sorted(
        k for k in keys if k == key or len(set(_sample(table, k))) > 1 or _follows_gap(table, k)
    )
    blocks = {k: _block(table, keys, k) for k in keys}
    rivals = [k for k in keys if blocks[k] != blocks[key]]
    if all(row[k] == row[key] for k in rivals for row in table.rows):
        return key
    nearest = max((k for k in keys if k < column), default=keys[0])
    own = [k for k in keys if blocks[k] == blocks[nearest]]
    first, names = own[0], [table.names[k].removesuffix(".1") for k in keys]
    is_named_alike = names.count(names[keys.index(first)]) > 1
    is_named_after = bool(table.names[column]) and table.names[column] in table.names[first]
    opens_table = first == keys[0] or is_named_alike or is_named_after or _follows_gap(table, first)
    may_be_right = blocks[keys[0]] > 0 and keys[-1] > column > keys[0]
    if may_be_right or not opens_table:
        shown = " or ".join(f"{table.name(k)!r} (column {k + 1})" for k in keys)
        problem = f"{table.name(column)!r} could go with {shown}, which differ"
        remedy = "remove the others, or put an empty column between tables that stand side by side"
        raise InputError(problem, remedy, table.place)
    return key if key in own else first


def rows_with(table: Table, key: int, column: int) -> tuple[Row, ...]:
    """The rows of one of several tables side by side, which may be the shorter."""
    rows = sorted((*table.rows, *table.skipped), key=lambda row: row.line)
    skipped = set(table.skipped)
    return tuple(
        row
        for row in rows
        if (is_number(row[column]) and row[key] if row in skipped else row[key] or row[column])
    )


def with_whole_maturities(table: Table) -> tuple[Table, list[int]]:
    """Join a maturity that is split, as `3,MO` or `Years,Months`. Also give the columns emptied."""
    parts: dict[int, int] = {}
    named = [c for c in table.number_columns if re.fullmatch(MATURITY_NAMES, table.names[c], re.I)]
    lengths = {years_in(table.names[c]): c for c in named}
    years, months = lengths.get(1.0), lengths.get(1 / 12)
    if years is not None and months is not None and not _agree(table, years, months):
        texts = _sample(table, months)
        if all(text.isdecimal() and int(text) < 12 for text in texts):
            parts[years] = months
    for column in range(table.grid.width):
        name, texts = table.names[column], _sample(table, column)
        if 2 * sum(years_in(t) is not None for t in texts) <= len(texts) or "freq" in name.lower():
            continue
        is_unit = re.search("unit|einheit|unidad", name, re.IGNORECASE)
        near = [c for c in named if abs(c - column) == 1 or is_unit]
        if not named and column - 1 in table.number_columns and (is_unit or len(set(texts)) > 1):
            near = [column - 1]
        if near:
            parts[min(near, key=lambda c: abs(c - column))] = column
    if not parts:
        return table, []

    def joined(row: Row) -> Row:
        cells = [row[column] for column in range(table.grid.width)]
        for key, part in parts.items():
            form = "{:0>1}Y{:0>1}M" if part == months else "{} {}"
            cells[key], cells[part] = form.format(row[key], row[part]).strip(), ""
        return Row(row.line, cells)

    return replace(table, rows=tuple(map(joined, table.rows))), list(parts.values())


def without_maturity_dates(table: Table, key: int, order: str | None) -> Table:
    """The table, not dated by the days on which the maturities in the column `key` end."""
    column = table.date_column
    if column is None:
        return table
    if not END_WORDS.search(table.names[column]):
        if len(table.rows) > 500 or 2 * len(set(_sample(table, column))) <= len(table.rows):
            return table
        days = 365.25 * np.array([read_tenor(row[key]) for row in table.rows], dtype=float)
        ends = read_dates(table.cells(column), order, table.names[column])[0].astype("M8[D]")
        if not np.ptp(ends.astype(float) - days) < 15 < np.ptp(days) / 4:
            return table
    others = (other for other in date_columns(table) if other != column)
    return replace(table, date_column=next(others, None))


def _sample(table: Table, column: int) -> list[str]:
    """Cells from the start and from all along, as a table may be sorted by this column."""
    rows = table.rows[:500] + table.rows[500 :: 1 + len(table.rows) // 500]
    return [text for row in rows if (text := row[column])]


def _holds_dates(table: Table, column: int) -> bool:
    texts = [text for row in table.rows[:20] if (text := row[column])]
    is_headed = bool(DATE_WORDS.search(table.names[column]))
    return 2 * sum(
        is_date(t, numeric=is_headed or (t.isdigit() and len(t) == 8)) for t in texts
    ) > len(texts)


def _is_headed(table: Table, column: int) -> bool:
    name = table.names[column]
    return bool(re.fullmatch(MATURITY_NAMES, name, re.IGNORECASE) or END_WORDS.search(name))


def _follows_gap(table: Table, column: int) -> bool:
    return column > 1 and not table.names[column - 1] and not _sample(table, column - 1)


def _block(table: Table, keys: Sequence[int], key: int) -> int:
    """How many columns of values stand before a key. Keys with none between them share a table."""
    return sum(column < key and column not in keys for column in table.number_columns)


def _agree(table: Table, first: int, second: int) -> bool:
    """Whether two columns give the same maturities, with any one unit for plain numbers."""
    readings = []
    for column in (first, second):
        texts = [row[column].replace(",", ".") for row in table.rows[:500]]
        bare = np.array([t if re.fullmatch(r"\d*\.?\d+", t) else "nan" for t in texts], dtype=float)
        stated = np.array([read_tenor(text) for text in texts], dtype=float)
        readings.append([np.fmax(stated, bare * unit) for unit in MATURITY_UNITS.values()])
    return any(
        not np.any(np.abs(one - other) > 0.03 * one + min(0.03, np.nanmax([0, *one]) / 10))
        for one in readings[0]
        for other in readings[1]
    )
