"""Finding the options in a grid: one in each row under a header, or in each cell of a matrix."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from itoforge.calibration.reading.choices import list_some
from itoforge.calibration.reading.grids import Grid
from itoforge.calibration.reading.lines import passed_over
from itoforge.calibration.reading.numerals import Cell, has_digit, is_number
from itoforge.calibration.reading.option_remarks import (
    SET_ASIDE,
    require_constant,
    require_known_names,
    require_no_strike,
    require_one_market,
    require_plain,
    unread_remarks,
)
from itoforge.calibration.reading.option_tables import EMPTY, Column, OptionTable
from itoforge.calibration.reading.option_titles import MONEYNESS, Statements, telling_word
from itoforge.calibration.reading.option_words import (
    QUOTES,
    TIMES,
    Label,
    currencies_in,
    read_label,
    read_length,
)
from itoforge.calibration.reading.rows import Row
from itoforge.files.errors import InputError, Place

_TERMS = (*TIMES, "strike", "frequency", "notional", "offset")
_SUMMARY = re.compile(r"(total|sum|average|mean)s?:?|#.*", re.IGNORECASE)
_FOOTNOTE = re.compile(r"(source|note)s?\b", re.IGNORECASE)
_ASK = "give --volatility normal or --volatility black"


@dataclass(frozen=True)
class Request:
    """What the caller knows of a file of options."""

    on_asset: bool = False
    volatility: str | None = None
    volatility_unit: str | None = None
    decimal: str | None = None
    is_records: bool = False

    @property
    def format(self) -> str:
        end = "" if self.on_asset else "maturity (or tenor), "
        return f"the columns are kind, expiry, {end}strike, and price or volatility"


def find_options(grid: Grid, request: Request) -> OptionTable:
    """Account for each cell of the grid: it is read, or listed as unused, or it stops the fit."""
    if not any(has_digit(cell) for row in grid.rows for cell in row):
        raise InputError("no rows of options were found", request.format, Place(grid.file))
    terms = [_terms_named(row) for row in grid.rows[:100]]
    quoting = [i for i, named in enumerate(terms) if named & {*QUOTES} and len(named) > 1]
    if quoting:
        return _from_rows(grid, max(quoting, key=lambda i: len(terms[i])), request)
    for at, row in enumerate(grid.rows[:100]):
        heads = [cell for cell in row.cells[1:] if cell]
        if heads and all(read_length(c) or is_number(c) or c[:3].lower() == "atm" for c in heads):
            if not has_digit(row[0]) and len(terms[at]) < 2:
                return _from_matrix(_with_pivot_corner(grid, at), at, request)
            break
    header = grid.rows[max(range(len(terms)), key=lambda i: len(terms[i]))]
    strange = [repr(cell) for cell in header if cell and not read_label(cell)]
    raise InputError(
        "no column of prices or volatilities was found"
        + (f", and these headers are not understood: {list_some(strange)}" if strange else ""),
        request.format,
        Place(grid.file, header.line),
    )


def _with_pivot_corner(grid: Grid, at: int) -> Grid:
    """Join the names of the axes, which pandas writes one above the other, the columns' first."""
    header, *below = grid.rows[at:]
    names = [row[0] for row in (*below[:1], header)]
    if not below or below[0].filled != 1 or not all(_terms_named(Row(0, [n])) for n in names):
        return grid
    joined = Row(header.line, [" / ".join(names), *header.cells[1:]])
    return replace(grid, rows=(*grid.rows[:at], joined, *below[1:]))


def _terms_named(row: Row) -> set[str]:
    labels = (read_label(cell) for cell in row if not cell[:1].isdigit())
    return {label.term for label in labels if label and label.term}


def _from_rows(grid: Grid, at: int, request: Request) -> OptionTable:
    header, below = grid.rows[at], grid.rows[at + 1 :]
    texts = list(header)
    is_units = below and all((x := read_label(c)) and not x.term for c in below[0] if c)
    if (
        is_units
        and (below[0].filled > 1 or not below[0][0])
        and not any(below[0].cells[header.width :])
    ):
        texts = [f"{text} {below[0][i]}".strip() for i, text in enumerate(header)]
        below = below[1:]
    rows, said, notes = _body(grid, at, below, request, across="")
    columns: dict[str, list[Column]] = {}
    unused, strange = {}, []
    for i, text in enumerate(texts):
        cells = [grid.cell(row, i) for row in rows]
        # A column with no header is a remark only at the left edge, where it numbers the rows.
        is_count = not (i or text) and all(c.text.isdecimal() for c in cells) and _counts(cells)
        label = Label(text, "remark") if is_count else read_label(text)
        is_repeated = len({c.text for c in cells}) < len(cells) or cells[0].text in ("3", "6", "12")
        if text.lower() == "index" and is_repeated and all(c.text.isdecimal() for c in cells):
            label = None  # these may be the months of a floating rate
        column = Column(label or Label(text), cells, grid.cell(header, i).place)
        if label and label.term:
            columns.setdefault(label.term, []).append(column)
        elif (
            i == 0 and (own := read_label(text.removeprefix("#"))) and own.term in (*_TERMS, "kind")
        ):
            problem = "the # may mark the whole header, or set its first column aside"
            raise InputError(problem, "remove the #, or the column", column.place)
        elif not text.startswith("#") and not all(EMPTY.fullmatch(c.text) for c in cells):
            strange.append(column)
        if any(cell.text for cell in cells):
            unused[column] = text or f"column {i + 1}"
    quote = _quote_column(columns, request)
    if strange:
        raise _not_understood(strange[0], columns, request)
    used = {term: _only(columns[term]) for term in columns if term in _TERMS}
    kinds = columns.get("kind", [])
    for column in columns.get("constant", ()):
        require_constant(column)
        if not column.label.says("underlying"):
            said.remarks += unread_remarks(column, ())
        if column.label.says("underlying") and re.fullmatch(
            r"\d+([.,]\d\d?)?", column.cells[0].text
        ):
            said.spots.append(column.cells[0])
    for column in columns.get("remark", ()):
        require_plain(column, [*used.values(), *kinds])
        require_one_market(column)
        said.remarks += unread_remarks(column, [*used.values(), *kinds])
    if "strike" not in used:
        require_no_strike(grid, columns.get("remark", ()))
    for term, column in used.items():
        if term not in ("notional", "offset"):
            unused.pop(column, None)
    names = [name for column, name in unused.items() if column not in (quote, *kinds)]
    notes = [f"columns not used: {list_some(names, 30)}"] * bool(names) + notes
    return _table(grid, used | {"quote": quote}, kinds, said, notes, request)


def _counts(cells: Sequence[Cell]) -> bool:
    first = int(cells[0].text[:9])
    return first < 2 and [c.text for c in cells] == [str(first + i) for i in range(len(cells))]


def _quote_column(columns: dict[str, list[Column]], request: Request) -> Column:
    prices, volatilities = (columns.get(term, []) for term in QUOTES)
    if request.volatility is None:
        if not prices:
            first = volatilities[0]
            remedy = f"give --volatility {first.label.basis}" if first.label.basis else _ASK
            raise InputError(f"column {first.label.text!r} holds volatilities", remedy, first.place)
        return _only(prices)
    fitting = [c for c in volatilities if c.label.basis in ("", request.volatility)]
    if not fitting:
        first = (volatilities or prices)[0]
        raise InputError(
            f"column {first.label.text!r} does not hold {request.volatility} volatilities",
            f"give --volatility {first.label.basis}" if volatilities else "leave out --volatility",
            first.place,
        )
    return _only(fitting)


def _only(columns: Sequence[Column]) -> Column:
    """The one column of a term. Others must repeat it, in the same unit."""
    first, *others = columns
    for other in others:
        is_alike = replace(other.label, text="") == replace(first.label, text="")
        if not is_alike or [c.text for c in other.cells] != [c.text for c in first.cells]:
            names = f"{first.label.text!r} and {other.label.text!r}"
            problem = f"both {names} could be the {first.label.term}"
            raise InputError(problem, "keep one, or give each option a row", other.place)
    return first


def _not_understood(column: Column, found: dict[str, list[Column]], request: Request) -> InputError:
    name = repr(column.label.text) if column.label.text else column.place.column
    terms = ("kind", "strike", "expiry", *(() if request.on_asset else ("frequency",)))
    if lacking := " or ".join(term for term in terms if term not in found):
        problem = f"no column is headed {lacking}, and column {name} could hold it"
        return InputError(problem, f"head it with its term, or {SET_ASIDE}", column.place)
    problem = f"column {name} is not understood, and could hold a term, a unit or a convention"
    return InputError(problem, f"{request.format}; {SET_ASIDE}", column.place)


def _body(
    grid: Grid, at: int, below: Sequence[Row], request: Request, across: str
) -> tuple[list[Row], Statements, list[str]]:
    """The rows of data, what the text round them says, and notes of the lines passed over."""
    header, rows, texts, skipped = grid.rows[at], [], list(grid.rows[:at]), []
    names = header.cells
    for row in below:
        line = row.cells
        if line == names and across:
            problem = "a second matrix starts here"
            raise InputError(problem, "keep one in the file", grid.cell(row, 0).place)
        filled = sum(map(bool, line))
        is_data = filled > 1 and any(map(has_digit, line)) and not _FOOTNOTE.match(line[0])
        if line[0].startswith("#"):  # an option that is set aside, or else a comment
            is_data &= filled > 2 and len(line) == len(names) and any(map(is_number, line))
        if line == names or (is_data and _SUMMARY.fullmatch(line[0])):
            skipped.append(row)
        elif is_data or (across and read_length(line[0])):
            rows.append(row)
            if any(line[len(names) :]):
                place = grid.cell(row, header.width).place
                raise InputError("this row has more cells than the header", request.format, place)
            if grid.by_spaces and len(line) != len(names):
                problem = f"spaces split this row into {len(line)} cells, and not {len(names)}"
                raise InputError(problem, "separate the cells with commas", grid.cell(row, 0).place)
        else:
            texts.append(row)
    if not rows:
        raise InputError("there are no options under the header", request.format, Place(grid.file))
    said = Statements()
    for row in texts:
        cells = [grid.cell(row, i) for i, text in enumerate(row) if text]
        # Text between the rows, or over some of the columns, may be meant for those alone.
        is_partial = rows[0].line < row.line < rows[-1].line or not all(row.cells[: len(cells)])
        own = Statements() if is_partial else said
        if not all([own.read(cell) for cell in cells]):  # noqa: C419
            skipped.append(row)
        elif is_partial:
            skipped += [row] * (own == Statements())
        said.unread += own.unread if is_partial else []
        # A line between the rows may head those of another day or market.
        is_heading = rows[0].line < row.line < rows[-1].line and not row[0].startswith("#")
        is_heading &= any(map(str.isalnum, "".join(row)))
        is_heading |= is_partial and len(own.currencies) > 1
        if is_heading or (is_partial and own not in (Statements(), Statements(subjects={across}))):
            raise InputError(
                f"the text {cells[0].text[:80]!r} may be meant for only some of the options",
                "say it in the headers or in a column, and remove this line",
                cells[0].place,
            )
    if telling_word(grid.sheet):
        said.read(Cell(grid.sheet, Place(f"{grid.file} (the sheet's name)")))
    if not request.on_asset:
        require_known_names(said, Place(grid.file))
    notes = [f"{name} in the title is taken as the underlying's name" for name in said.names]
    return rows, said, notes + passed_over(sorted(skipped, key=lambda row: row.line))


def _from_matrix(grid: Grid, at: int, request: Request) -> OptionTable:
    header = grid.rows[at]
    corner = grid.cell(header, 0)
    heads = {i: grid.cell(header, i) for i in range(1, header.width) if header[i]}
    parts = [read_label(part) for part in re.split(r"[\\/|]| (?:x|by|vs) ", corner.text)]
    axes = [x for x in parts if x and x.term in (*TIMES, "strike")]
    axes = axes if len(axes) == len(parts) <= 2 else []
    sides = [row[0] for row in grid.rows[at + 1 :] if has_digit(row[0]) and row.filled > 1]
    if request.volatility is None:
        what = "tenors" if all(read_length(c.text) for c in heads.values()) else "tenors or strikes"
        size = f"{len(sides)} expiries by {len(heads)} {what}"
        problem = f"this is a matrix of {size}, as volatilities are quoted"
        raise InputError(problem, f"{_ASK}; prices need a row for each option", Place(grid.file))
    down, across = _axes(axes, sides, [c.text for c in heads.values()], request, corner)
    rows, said, notes = _body(grid, at, grid.rows[at + 1 :], request, across.term)
    if not axes and (MONEYNESS.search(corner.text) or not said.read(corner)):
        problem = f"the corner of the matrix, {corner.text!r}, is not understood"
        raise InputError(
            problem, "name the rows and the columns, as in `expiry / tenor`", corner.place
        )
    if "strike" not in (down.term, across.term):
        require_no_strike(grid, ())
    filled = [(r, i) for r in rows for i in range(1, r.width) if not EMPTY.fullmatch(r[i])]
    for row, i in filled:
        if i not in heads:
            place = grid.cell(row, i).place
            raise InputError("this cell's column has no header", "give it one", place)
    if not filled:
        raise InputError("the matrix is empty", "export it again", Place(grid.file))
    if empty := len(rows) * len(heads) - len(filled):
        notes.append(f"{empty} empty cells of the matrix are left out")
    notes.insert(0, f"a matrix with the {down.term} down and the {across.term} across")
    quotes = [grid.cell(row, i) for row, i in filled]
    columns = {
        down.term: Column(down, [grid.cell(row, 0) for row, _ in filled], corner.place),
        across.term: Column(across, [heads[i] for _, i in filled], corner.place),
        "quote": Column(Label(term="volatility"), quotes, corner.place),
    }
    return _table(grid, columns, [], said, notes, request)


def _axes(
    named: Sequence[Label], sides: list[str], heads: list[str], request: Request, corner: Cell
) -> tuple[Label, Label]:
    """The terms down and across a matrix, from its corner or from what only one term can be."""
    if len(named) == 2 and named[0].term != named[1].term:
        if {x.term for x in named} == {"expiry", "maturity"}:
            problem = "in a matrix, `maturity` may be counted from today or from the expiry"
            raise InputError(problem, "write `tenor` if it is the swap's length", corner.place)
        is_shared = named[0].term in TIMES and not named[0].years and (named[1].years or 1) != 1
        if is_shared and any(map(is_number, sides)):
            problem = "the corner's unit may be for the columns alone, or for the rows too"
            raise InputError(problem, "give each its unit, or write 6M and 1Y", corner.place)
        is_short = {
            axis.term: any(0 < (read_length(text) or 1) < 1 for text in texts)
            for axis, texts in zip(named, (sides, heads), strict=True)
        }
        if is_short == {"tenor": True, "expiry": False}:
            problem = "the corner gives tenors under a year and no such expiries, as if reversed"
            raise InputError(
                problem, "name the rows first, or give each option a row", corner.place
            )
        return named[0], named[1]
    down, across = ([read_length(text) for text in texts] for texts in (sides, heads))
    first = named[0] if len(named) == 1 else Label()
    if request.on_asset:
        if not any(across) and (first.term in TIMES or (not named and all(down))):
            return first if named else Label(term="expiry"), Label(term="strike")
        if all(across) and not any(down) and (first.term == "strike" or not named):
            return first if named else Label(term="strike"), Label(term="expiry")
    elif all(across):
        # Options expire within months, and swaps last a year or more.
        short_down, short_across = (any(x and x < 1 for x in xs) for xs in (down, across))
        if first.term == "expiry" and (short_down or not short_across):
            return first, Label(term="tenor")
        if not named and short_down and not short_across:
            return Label(term="expiry"), Label(term="tenor")
    elif first.term in TIMES and all(re.search("%|^atm", text, re.I) for text in heads):
        return first, Label(term="strike")
    example = "strike" if request.on_asset else "tenor` or `maturity / strike (%)"
    raise InputError(
        "the matrix does not say what its rows and its columns are",
        f"name the rows and then the columns in its corner, as in `expiry / {example}`",
        corner.place,
    )


def _table(
    grid: Grid,
    columns: dict[str, Column],
    kinds: list[Column],
    said: Statements,
    notes: list[str],
    request: Request,
) -> OptionTable:
    """Give each column the units that the titles and the flags state, which must all agree."""
    quote, place = columns["quote"].label.term, Place(grid.file)
    titled = said.subjects & {*QUOTES} | ({"volatility"} if said.bases else set())
    if titled and quote not in titled:
        what = "prices" if quote == "volatility" else "volatilities"
        holder = f"column {text!r}" if (text := columns["quote"].label.text) else "the matrix"
        remedy = "correct the title or --volatility; prices need a row for each option"
        raise InputError(f"the title says that {holder} holds {what}", remedy, place)
    if request.volatility and (others := said.bases - {request.volatility}):
        problem = f"the title says {min(others)}, but --volatility is {request.volatility}"
        raise InputError(problem, "correct one of them", place)
    if said.is_annualised and quote == "price":
        problem = "the title says that the prices are amounts a year"
        raise InputError(problem, "give the whole premium, as paid today", place)
    money = {name for column in columns.values() for name in currencies_in(column.label.text)}
    if money and len(money := money | said.currencies) > 1:
        problem = f"the file names the currencies {' and '.join(sorted(map(str.upper, money)))}"
        raise InputError(problem, "give strikes and prices in one, and name only that", place)
    strike = columns.get("strike")
    if "" in said.units and strike and not (strike.label.unit or "strike" in said.units):
        is_bare = any(is_number(c.text) and c.text[-1].isdigit() for c in strike.cells)
        if is_bare:
            problem = f"the title's unit, {said.units['']}, may or may not be that of the strikes"
            raise InputError(
                problem, "name the term that it is for, as in `vols in %` or `strike (%)`", place
            )
    stated = {}
    for key, column in columns.items():
        label = column.label
        units = {label.unit, said.units.get(label.term)}
        units |= {said.units.get(""), request.volatility_unit} if key == "quote" else set()
        names = sorted(unit for unit in units if unit)
        lengths = {length for length in (label.years, said.years.get(label.term)) if length}
        if len(names) > 1 or len(lengths) > 1:
            problem = f"the {label.term} is given two units: {' and '.join(names) or 'of time'}"
            raise InputError(problem, "correct the title, the header or the flag", column.place)
        label = replace(label, unit=min(names, default=""), years=min(lengths, default=None))
        stated[key] = replace(column, label=label)
    if absent := [
        term for term in (*said.years, *said.units) if term in _TERMS and term not in columns
    ]:
        problem = f"the title gives a unit for the {absent[0]}, and no column is headed so"
        raise InputError(problem, "state the unit in the header of its column", place)
    decimal = request.decimal or _decimal_shown(list(columns.values()))
    return OptionTable(grid.file, stated, kinds, said, notes, decimal, request.is_records)


def _decimal_shown(columns: Sequence[Column]) -> str | None:
    """The decimal mark, if cells such as 22.5 show one and no cell shows the other."""
    texts = {cell.text for column in columns for cell in column.cells}
    found = (re.fullmatch(r"-?\d+([.,])(\d\d?|\d{4,}) ?(%|bps?)?", text) for text in texts)
    marks = {match[1] for match in found if match}
    return {".": "point", ",": "comma"}[marks.pop()] if len(marks) == 1 else None
