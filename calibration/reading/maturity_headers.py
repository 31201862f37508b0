"""Units of time that stand over bare maturities, as `Months` and `Years` over 3, 6, 1, 2, 5."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from itoforge.calibration.reading.numerals import is_number
from itoforge.calibration.reading.phrases import maturity_units
from itoforge.calibration.reading.rows import Row
from itoforge.calibration.reading.tables import Table
from itoforge.calibration.reading.tenors import read_tenor, years_in
from itoforge.files.errors import InputError


def with_units_joined(table: Table, header: Row) -> Table:
    """Write each maturity with its unit, if another header gives several units."""
    bare = [column for column in table.number_columns if is_number(header[column])]
    for row in table.above if bare else ():
        units = {column: unit for column, cell in enumerate(row) if (unit := _unit(cell))}
        if row.line == header.line or len(set(map(years_in, units.values()))) < 2:
            continue
        cells = list(header)
        for column in bare:  # A merged cell keeps its text in its first column.
            start = max((c for c in range(column + 1) if row[c]), default=0)
            cells[column] += f" {units.get(start, '')}"
        years = [read_tenor(cells[column]) or 0 for column in bare]
        if not all(a < b for a, b in pairwise([0, *years])):
            problem = "this line names units of time, and it is unclear which maturities have each"
            place = table.grid.cell(row, min(units)).place
            raise InputError(problem, "write the maturities as 3M, 1Y, 10Y", place)
        rest = ["" if column in units else cell for column, cell in enumerate(row)]
        new = {header.line: Row(header.line, cells), row.line: Row(row.line, rest)}
        return replace(table, above=tuple(new.get(old.line, old) for old in table.above))
    return table


def unit_headers(table: Table, header: Row, columns: Sequence[int]) -> list[str]:
    """The units of time that the other headers give to these columns."""
    rows = [row for row in table.heading.rows if row.line != header.line]
    return [unit for row in rows for column in columns if (unit := _unit(row[column]))]


def _unit(cell: str) -> str:
    return next((word for word in (cell, *maturity_units(cell)) if years_in(word)), "")
