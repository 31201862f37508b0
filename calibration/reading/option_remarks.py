"""Text beside options that is not read, and so must not bear on their prices."""

import re
from collections.abc import Sequence
from dataclasses import replace

from itoforge.calibration.reading.choices import list_some
from itoforge.calibration.reading.grids import Grid
from itoforge.calibration.reading.numerals import Cell, has_digit
from itoforge.calibration.reading.option_tables import Column
from itoforge.calibration.reading.option_titles import (
    Statements,
    telling_word,
    unknown_words,
    without_dates,
)
from itoforge.calibration.reading.option_words import (
    currencies_in,
    words_of,
)
from itoforge.files.errors import InputError, Place

SET_ASIDE = "put # before its heading if it changes no price"
_INDEX = re.compile(r"sofr|[e€]str|eonia|sonia|saron|tonar?|corra|[a-z]{1,4}ibor|cdor|bbsw|tiie")
# The capitals that may open the title of options on rates: currencies and sources.
_MARKET = re.compile(
    r"US|UK|EU|EURO|MXN|BRL|ZAR|PLN|CZK|HUF|KRW|INR|ILS|TRY|CNH|THB|TWD|ICAP|BGC|BBG|CME|ICE|VCUB|OTC"
)


def require_constant(column: Column) -> None:
    first = column.cells[0]
    for cell in column.cells:
        if cell.text != first.text:
            raise InputError(
                f"column {column.label.text!r} has both {first.text!r} and {cell.text!r}, and a "
                "fit takes the quotes of one day and one market, with equal weights",
                f"keep the rows of one, or {SET_ASIDE}",
                cell.place,
            )
    require_plain(column, ())


def require_one_market(column: Column) -> None:
    """Refuse remarks that name two currencies, or two underlyings by their symbols."""
    marks = [" ".join(sorted(currencies_in(cell.text))).upper() for cell in column.cells]
    if any(map(column.label.says, ("ticker", "symbol", "name"))):
        symbols = (re.match(r"[A-Z]{2,6}(?![A-Za-z])", cell.text) for cell in column.cells)
        names = [m[0] if m and not telling_word(m[0]) else "" for m in symbols]
        marks = [mark or name for mark, name in zip(marks, names, strict=True)]
    indices = (" ".join(filter(_INDEX.fullmatch, words_of(cell.text))) for cell in column.cells)
    if named := [Cell(x.upper(), c.place) for x, c in zip(indices, column.cells, strict=True) if x]:
        require_constant(replace(column, cells=named))
    if cells := [Cell(m, c.place) for m, c in zip(marks, column.cells, strict=True) if m]:
        require_constant(replace(column, cells=cells))


def require_plain(column: Column, terms: Sequence[Column]) -> None:
    """Refuse a remark that says more of an option than its own terms do."""
    for i, cell in enumerate(column.cells if column.label.text != "#" else ()):
        known = {word for term in terms for word in words_of(term.cells[i].text)}
        known |= {"swaption"} if known & {"payer", "receiver"} else set()
        if word := telling_word(cell.text, frozenset(known)):
            raise InputError(
                f"column {column.label.text!r} is not read, and {word!r} in {cell.text[:80]!r} "
                "could state a term or a unit",
                f"give that term a column of its own, or {SET_ASIDE}",
                cell.place,
            )


def unread_remarks(column: Column, terms: Sequence[Column]) -> list[str]:
    """Quote the cells that hold more than a row's number, its own terms and harmless words."""
    texts: dict[frozenset[str], str] = {}
    for i, cell in enumerate(column.cells):
        known = {word for term in terms for word in words_of(term.cells[i].text)}
        words = {w for w in unknown_words(cell.text) - known if not _INDEX.fullmatch(w)}
        if words and not cell.text.isdecimal():
            # Texts that differ only in their numbers are quoted once.
            texts.setdefault(frozenset(re.sub(r"\d+", "0", w) for w in words), cell.text)
    if not texts or column.label.text.startswith("#"):
        return []
    quoted = list_some([repr(text[:80]) for text in texts.values()], 30)
    return [
        f"column {column.label.text!r} has text that is not understood, and was not obeyed: "
        f"{quoted}; check that it states no other contract, strike or unit, and {SET_ASIDE}"
    ]


def require_known_names(said: Statements, place: Place) -> None:
    """Refuse capitals in the title of options on rates, where they name no asset."""
    for name in said.names:
        if not (_MARKET.fullmatch(name) or _INDEX.fullmatch(name.lower())):
            problem = f"{name!r} in the title is not understood, and could state a convention"
            raise InputError(problem, "remove it if it changes no price", place)


def require_no_strike(grid: Grid, remarks: Sequence[Column]) -> None:
    """Refuse a number in a comment or in the sheet's name, for options that have no strike."""
    prose = [c for c in remarks if re.search("comment|note|remark|descr", c.label.text, re.I)]
    cells = [cell for column in prose for cell in column.cells]
    if not re.fullmatch(r"(sheet|tabelle|feuil|hoja|foglio|blad|лист) ?\d+", grid.sheet, re.I):
        cells.append(Cell(grid.sheet, Place(f"{grid.file} (the sheet's name)")))
    for cell in cells:
        if has_digit(re.sub(r"(?<!\d)20\d\d(\d{4})?(?!\d)", "", without_dates(cell.text))):
            problem = f"no column is headed strike, and {cell.text[:80]!r} could state one"
            raise InputError(problem, "give the strikes, or remove this text", cell.place)
