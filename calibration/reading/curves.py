"""One day's curve from a file: a row for each date, or a row for each maturity."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from itoforge.calibration.reading.choices import first_and_last, list_some
from itoforge.calibration.reading.conventions import (
    doubts,
    kinds_named,
    names_no_rate,
    settle_compounding,
    states_kind,
)
from itoforge.calibration.reading.curve_layouts import Day, find_day
from itoforge.calibration.reading.data_rows import find_table
from itoforge.calibration.reading.grids import read_grid, within_memory
from itoforge.calibration.reading.keys import maturity_columns
from itoforge.calibration.reading.lines import account_for_lines
from itoforge.calibration.reading.numerals import (
    BY_SIZE,
    Floats,
    as_decimals,
    is_number,
    read_numbers,
    settle_unit,
)
from itoforge.calibration.reading.phrases import is_statistic_heading
from itoforge.calibration.reading.rows import Row
from itoforge.calibration.reading.spelling import Spelling, require_choice
from itoforge.calibration.reading.tables import Table
from itoforge.calibration.reading.tenors import (
    MATURITY_UNITS,
    names_short_unit,
    read_maturities,
    read_tenor,
)
from itoforge.calibration.reading.unread_words import maturity_doubts, rate_doubts, unit_note
from itoforge.files.errors import InputError
from itoforge.runtime.curve import Curve

_FREQUENCIES = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
_TERMS = re.compile(r"freq(uency)?|compounding|(forward )?start|day ?count|basis", re.IGNORECASE)
_SCHEDULE = re.compile(
    r"(fix|coupon|cpn|pay|pmt|comp).*(freq|period|(per|a|/).?(year|annum|yr))|^compounding", re.I
)
_START = re.compile(r"((forward|fwd)[ _])?start|from", re.IGNORECASE)
_GROSS = re.compile(r"(?<![\w.])(1|one) ?(\+|plus) ?(?!y(ea)?rs?\b)[^\W\d]|\+ ?1\)?$", re.I)
_QUOTE_NAMES = {"zero": "zero rates", "par": "par yields", "discount": "discount factors"}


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
    with within_memory(path):
        table = _with_month_codes(find_table(read_grid(path, spelling)), maturity_unit)
        day = find_day(table, date, column, quotes, spelling, maturity_unit)
    beside = [cell for row in day.rows for cell in row if cell and not is_number(cell)]
    by_pattern = not (day.may_count_rows or names_short_unit([*table.footnotes, *set(beside)]))
    maturities, maturity_note = read_maturities(
        day.labels, day.label_headers, maturity_unit, by_pattern=by_pattern
    )
    is_asked, is_compounding_asked = quotes is not None, compounding is not None
    quotes, evidence = _kind_of_quotes(table, day, path, quotes)
    values, unit = _values(table, day, quotes, spelling)
    present = np.flatnonzero(~np.isnan(values) & (maturities > 0))
    present = present[np.argsort(maturities[present], kind="stable")]
    if not present.size:
        raise InputError("this curve has no values", "give another --date", day.cells[0].place)
    if (twice := np.flatnonzero(np.diff(maturities[present]) == 0)).size:
        label = day.labels[present[twice[0] + 1]]
        raise InputError(f"the maturity {label.text!r} comes twice", "keep one", label.place)
    compounding, stated, warnings = _conventions(table, day, quotes, compounding)
    if unit and spelling.unit is None:
        assumed = compounding if stated == ", by default" else None
        # With the unit stated and the compounding given, the user has settled both.
        is_settled = is_compounding_asked and not unit[1].startswith(BY_SIZE)
        warnings += [] if is_settled else rate_doubts(day.about, values, *unit, assumed)
    if maturity_note and maturity_unit is None:
        warnings += maturity_doubts(
            day.label_headers, maturity_note.partition("), ")[0].rstrip(")") + ")"
        )
    unused = [f"{years:.3g}" for years in np.sort(np.delete(maturities, present)) if years]
    maturities, values = maturities[present], values[present]
    try:
        curve = _curve(maturities, values, quotes, compounding, interpolation)
    except ValueError as error:
        raise InputError(str(error), place=table.place) from None
    warnings += _implausible(table, maturities, values, quotes, is_asked)
    key = table.date_column if day.maturity_column is None else day.maturity_column
    is_unchecked = day.date is None and date not in (None, "last")
    notes = (
        f"read {table.grid.file}" + (f", the curve of {day.date}" if day.date else ""),
        f"maturities: {present.size} used, {maturities[0]:.3g} to {maturities[-1]:.3g} years"
        + maturity_note
        + (f"; no value at {list_some(unused)}" if unused else ""),
        f"quotes: {_QUOTE_NAMES[quotes]}, {evidence}"
        + ("" if quotes == "discount" else f"; {compounding} compounding{stated}"),
        *([unit_note(*unit)] if unit else []),
        f"interpolation: {curve.interpolation}",
        *_sources(table, day, present.tolist(), maturities, values, quotes),
        *day.notes,
        *([f"the day {date} was not checked: the rows have no dates"] if is_unchecked else []),
        *table.unused_notes([*day.columns, day.maturity_column, *day.unit_columns]),
        *account_for_lines(table, key, day.columns),
        *warnings,
    )
    return MarketCurve(curve, maturities, quotes, compounding, notes)


def _with_month_codes(table: Table, unit: str | None) -> Table:
    """Read the headers M1, M3, … as months if asked to. They may also number contracts."""
    codes = {c: table.names[c] for c in table.number_columns}
    if len(codes) < 2 or not all(re.fullmatch(r"[Mm]\d+", code) for code in codes.values()):
        return table
    if maturity_columns(table):
        return table
    if unit != "months":
        problem = f"headers such as {next(iter(codes.values()))!r} may or may not be maturities"
        raise InputError(problem, "give --maturity-unit months if they count months", table.place)
    names = [f"{name[1:]}M" if c in codes else name for c, name in enumerate(table.names)]
    header = Row(table.names.line, names)
    rows = tuple(header if row.line == header.line else row for row in table.grid.rows)
    return find_table(replace(table.grid, rows=rows))


def _sources(
    table: Table, day: Day, used: list[int], times: Floats, values: Floats, quotes: str
) -> list[str]:
    """Say which columns gave the curve, and how its first and last cells were understood."""
    form = ".6g" if quotes == "discount" else ".4%"
    labels = first_and_last(
        len(used), lambda i: f"{day.labels[used[i]].text[:40]!r} = {times[i]:.4g}"
    )
    quoted = first_and_last(len(used), lambda i: format(values[i], form))
    if day.maturity_column is None:
        key = "the header"
        columns = first_and_last(len(used), lambda i: str(day.columns[used[i]] + 1))
        source = f"line {day.rows[0].line}, columns {columns}"
    else:
        key, source = table.cited(day.maturity_column), table.cited(day.columns[0])
    notes = [f"maturities from {key}, in years: {labels}", f"values from {source}: {quoted}"]
    if (dated := table.date_column) not in (None, day.maturity_column) and dated is not None:
        notes.insert(0, f"date from {table.cited(dated)}: {day.rows[0][dated]!r} = {day.date}")
    steps = np.diff(used)
    is_bare = any(is_number(day.labels[i].text) for i in used)
    if (day.maturity_column is not None or is_bare) and np.any(steps > 0) and np.any(steps < 0):
        notes.append("warning: the maturities run in neither order, and were sorted")
    for column in table.number_columns:
        if column not in day.columns and _TERMS.fullmatch(table.names[column]):
            notes.append(f"warning: {table.cited(column)} may state a convention, and is not used")
    return notes


def _is_side_by_side(table: Table) -> bool:
    """Whether a heading of maturities repeats, so that a column of text may be another curve's."""
    names = [table.names[column] for column in maturity_columns(table)]
    return len(set(names)) < len(names)


def _conventions(
    table: Table, day: Day, quotes: str, asked: str | None
) -> tuple[str, str, list[str]]:
    """The compounding, the evidence for it, and warnings of text that may say otherwise."""
    default = "semiannual" if quotes == "par" else "continuous"
    if quotes == "discount":
        return asked or default, "", []
    own, general = day.about + table.remarks(day.rows), table.titles + table.footnotes
    if not asked and _is_side_by_side(table):
        shared = settle_compounding([table.remarks(day.rows)], None, default, table.place)
        if shared[1] and not settle_compounding([day.about], None, default, table.place)[1]:
            problem = "curves stand side by side, and a column of text may be about either"
            raise InputError(problem, "give --compounding", table.place)
    rule, evidence = settle_compounding((own, general), asked, default, table.place)
    _require_no_terms(table, day, is_settled=bool(asked or evidence))
    warnings = doubts(own + general + day.label_headers, None if asked or evidence else rule)
    if not (asked or evidence or warnings):  # A title's cells may stand over other columns.
        upper = [row for row in table.heading.rows if row.line < table.names.line]
        warnings = doubts([cell for row in upper for cell in row], rule)
    if names_no_rate(day.about):
        warnings.append("warning: by their header these are spreads or changes, and not rates")
    for texts, source in (
        (table.remarks(day.rows), "a column of text"),
        (table.titles, "the title"),
    ):
        if (kinds := kinds_named(texts)) and quotes not in kinds:
            warnings.append(f"warning: {source} says {' and '.join(kinds)}, and not {quotes}")
    return rule, evidence or (", as asked" if asked else ", by default"), warnings


def _require_no_terms(table: Table, day: Day, is_settled: bool) -> None:
    """Refuse an unused column that could give the payments a year, or starts in the future."""
    for column, name in enumerate(table.names):
        cells = {row[column] for row in day.rows} - {""}
        if column in (*day.columns, day.maturity_column, table.date_column) or not cells:
            continue
        is_length = all(is_number(cell) or read_tenor(cell) for cell in cells)
        is_schedule = _SCHEDULE.search(name) or (is_length and name.lower().startswith("freq"))
        if is_schedule and not is_settled:
            problem = f"{table.cited(column)} could state the compounding, and is not read"
            raise InputError(problem, "give --compounding", table.place)
        if _START.fullmatch(name) and is_length and len(cells) > 1 and not kinds_named(day.about):
            problem = f"by {table.cited(column)}, these could be forward rates"
            raise InputError(problem, "remove the column if all the rates start today", table.place)


def _implausible(
    table: Table, times: Floats, values: Floats, quotes: str, is_asked: bool
) -> list[str]:
    """Warn of rates that few markets have, and refuse them if only a word gave their kind."""
    rates = -np.log(values) / times if quotes == "discount" else values
    at = int(np.abs(rates).argmax())
    found = f"as {_QUOTE_NAMES[quotes]}, the quotes give {rates[at]:.1%} at {times[at]:.3g} years"
    if abs(rates[at]) > 0.6 and not is_asked:
        remedy = "check the cells and --unit, and give --quotes to say what they are"
        raise InputError(found, remedy, table.place)
    if abs(rates[at]) > 0.4:
        return [f"warning: {found}; check --quotes and --unit"]
    middle = rates[1:-1] == 0
    if np.any(middle & (np.minimum(rates[:-2], rates[2:]) > 0.005)):
        return ["warning: a rate of 0 stands among others far from it; empty it if it is missing"]
    return []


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


def _values(
    table: Table, day: Day, quotes: str, spelling: Spelling
) -> tuple[Floats, tuple[str, str] | None]:
    """The quotes in decimals, with their unit and the evidence for it if they have one."""
    cells = day.cells + day.context
    numbers = read_numbers(cells, spelling.decimal)
    values = numbers.values[: len(day.cells)]
    may_be_factors = quotes == "discount" and not any(numbers.signs)
    if np.isnan(values).all() or (may_be_factors and np.nanmax(values) < 3):
        return values, None
    if gross := next(filter(_GROSS.search, day.about), None):
        problem = f"by {gross[:80]!r}, these could be rates with 1 added"
        raise InputError(problem, "give the rates themselves, under a plain header", table.place)
    is_settled = spelling.unit or any(numbers.signs)
    named, source = (None, "") if is_settled else table.stated_unit(day.columns, day.rows)
    if source == "a column of units" and _is_side_by_side(table):
        problem = "curves stand side by side, and a column of units may be about either"
        raise InputError(problem, "give --unit", table.place)
    unit, evidence = settle_unit(cells, numbers, spelling.unit, named, source)
    return as_decimals(values, unit), (unit, evidence)


def _kind_of_quotes(table: Table, day: Day, path: Path, asked: str | None) -> tuple[str, str]:
    """The kind of the quotes, and the evidence for it."""
    sources = (
        (day.about, "the header"),
        (table.titles, "the title"),
        ([table.grid.sheet], "the sheet's name"),
        ([path.stem], "the file's name"),
    )
    named = ((kinds_named(texts), source) for texts, source in sources)
    kinds, source = next((found for found in named if found[0]), ([], ""))
    if asked:
        others = " and ".join(kind for kind in kinds if kind != asked)
        return asked, "as asked" + (f", though {source} says {others}" if others else "")
    if kinds == ["forward"]:
        raise InputError(
            f"these are forward rates, by {source}, and a curve is not built from them",
            "take zero rates, par yields or discount factors, or give --quotes if they are such",
            table.place,
        )
    is_prose = source == "the title" or (source == "the header" and day.maturity_column is not None)
    is_prose = is_prose and not is_statistic_heading(" ".join(day.about))  # which has a warning
    texts = table.titles if source == "the title" else day.about
    if len(kinds) == 1 and (not is_prose or states_kind(texts, kinds[0])):
        return kinds[0], f"by {source}"
    raise InputError(
        "the file does not say whether it holds zero rates, par yields or discount factors",
        "give --quotes zero, --quotes par (as the US Treasury publishes) or --quotes discount",
        table.place,
    )
