"""The flags that say how to read a file of rates, shared by the commands that read one."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(flag: str, metavar: str, help_text: str, panel: str = "Reading files") -> Any:
    return typer.Option(flag, metavar=metavar, help=help_text, rich_help_panel=panel)


CurveFile = Annotated[
    Path | None,
    _option("--curve", "FILE", "A file of zero rates, par yields or discount factors.", "Curves"),
]
Date = Annotated[
    str | None, _option("--date", "DATE", "The day whose curve to read, or 'last'.", "Curves")
]
Quotes = Annotated[
    str | None, _option("--quotes", "zero|par|discount", "What the curve's numbers are.", "Curves")
]
Compounding = Annotated[
    str | None,
    _option(
        "--compounding",
        "RULE",
        "continuous (the default for zero rates), annual, semiannual (for par yields), "
        "quarterly, monthly or simple.",
        "Curves",
    ),
]
MaturityUnit = Annotated[
    str | None,
    _option(
        "--maturity-unit", "years|months|days", "The unit of maturities that have none.", "Curves"
    ),
]
Unit = Annotated[
    str | None, _option("--unit", "percent|decimal|bp", "The unit of the file's rates.")
]
DateOrder = Annotated[str | None, _option("--date-order", "dmy|mdy|ymd", "How to read 01/02/2024.")]
Decimal = Annotated[str | None, _option("--decimal", "point|comma", "The file's decimal mark.")]
Encoding = Annotated[
    str | None, _option("--encoding", "NAME", "The file's encoding, such as cp1252.")
]
Sheet = Annotated[str | None, _option("--sheet", "NAME", "The sheet of a workbook.")]
ColumnName = Annotated[
    str | None, _option("--column", "NAME", "The column to read: its name, maturity or position.")
]
Interpolation = Annotated[
    str | None,
    _option(
        "--interpolation",
        "RULE",
        "monotone_cubic (the default), log_linear or linear_zero.",
        "Curves",
    ),
]
