"""What the order of a file's rows shows about its dates."""

from collections.abc import Sequence

import numpy as np

from itoforge.calibration.reading.dates import Dates, is_sorted, show_date
from itoforge.calibration.reading.numerals import Cell
from itoforge.files.errors import InputError


def require_unswapped(dates: Dates, cells: Sequence[Cell]) -> None:
    """Refuse dates that fall into order when each day up to 12 changes place with its month."""
    if is_sorted(dates):
        return
    months = dates.astype("M8[M]")
    day, month = (dates.astype("M8[D]") - months).astype(int), months.astype(int) % 12
    swapped = (months + (day - month).astype("m8[M]")).astype("M8[D]") + month.astype("m8[D]")
    mended = np.where(day < 12, swapped, dates.astype("M8[D]"))
    if np.unique(mended).size > 5 and is_sorted(mended) and not is_sorted(dates.astype("M8[D]")):
        i = int(np.argmax((day < 12) & (day != month)))
        raise InputError(
            f"the rows are in order only if {show_date(dates[i])} is {show_date(mended[i])}, and "
            "so on: a spreadsheet may have swapped the days up to 12 with their months",
            "read the file as it was downloaded, or sort the rows if the dates are right",
            cells[i].place,
        )
