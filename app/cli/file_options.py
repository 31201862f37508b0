"""The flags that say how to read a file of rates, shared by the commands that read one."""

from collections.abc import Callable
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated

from itoforge.cli.arguments import option

CurveFile = Annotated[
    Path | None, option("--curve", "FILE", "A file of zero rates, par yields or discount factors.")
]
FlatCurve = Annotated[str | None, option("--flat-curve", "RATE", "Fit to a flat curve.")]

CURVE_FLAGS = {
    "date": ("DATE", "The day whose curve to read, or 'last'."),
    "quotes": ("zero|par|discount", "What the curve's numbers are."),
    "compounding": (
        "RULE",
        "continuous (the default for zero rates), annual, semiannual (for par yields), "
        "quarterly, monthly or simple.",
    ),
    "interpolation": ("RULE", "monotone_cubic (the default), log_linear or linear_zero."),
    "maturity_unit": (
        "UNIT",
        "years, months, weeks, days, business_days or hundredths (of a year), "
        "for maturities with no clear unit.",
    ),
}
_FILE_FLAGS = {
    "column": (
        "NAME",
        "The column, by name, maturity or position; or a curve's family of columns, or all.",
    ),
    "unit": ("percent|decimal|bp", "The unit of the file's rates."),
    "date_order": (
        "ORDER",
        "dmy, mdy or ymd for 01/02/24; ym, yq, yh or yw if 2024:1 is a month, a quarter, "
        "a half-year or a week; yy for fiscal years.",
    ),
    "decimal": ("point|comma", "The file's decimal mark."),
    "encoding": ("NAME", "The file's encoding, such as cp1252."),
    "sheet": ("NAME", "The sheet of a workbook."),
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the flags above in place of the command's last parameter, `**reading`."""
    *parameters, _ = signature(command).parameters.values()
    for name, (metavar, help_text) in (CURVE_FLAGS | _FILE_FLAGS).items():
        flag = Annotated[str | None, option(f"--{name.replace('_', '-')}", metavar, help_text)]
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=flag))
    vars(command)["__signature__"] = signature(command).replace(parameters=parameters)
    return command
