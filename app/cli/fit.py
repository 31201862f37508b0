"""`itoforge fit`."""

import re
from inspect import unwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from itoforge.cli.arguments import AssumeOption, option
from itoforge.cli.file_options import CURVE_FLAGS, CurveFile, with_reading_flags
from itoforge.files.errors import InputError

# Unlike an SDE, the value has no differential in it.
_ASSIGNMENT = re.compile(r"([^\W\d][\w']*)\s*=\s*((?!.*d[tWwBZz])[^=\s]{0,40})")


@with_reading_flags
def command(
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="MODEL... FILE [name=value]...",
            help="Models (catalogue names, .ito files or SDEs), a CSV or .xlsx file of rates, "
            "and parameters to hold fixed.",
        ),
    ],
    method: Annotated[
        str | None, option("--method", "exact|euler|gmm", "By default exact, if the law is known.")
    ] = None,
    start: Annotated[str | None, option("--from", "DATE", "The first day, month or year.")] = None,
    end: Annotated[str | None, option("--to", "DATE", "The last day, month or year.")] = None,
    step: Annotated[
        str | None,
        option(
            "--step",
            "RULE",
            "monthly or weekly (which resample finer data), business, calendar, or years as 1/252.",
        ),
    ] = None,
    duplicates: Annotated[
        str | None, option("--duplicates", "first|last|mean", "What to keep of a repeated date.")
    ] = None,
    drop_outside: Annotated[
        bool, option("--drop-outside", None, "Leave out rates that the model cannot give.")
    ] = False,
    curve: CurveFile = None,
    options: Annotated[
        Path | None,
        option("--options", "FILE", "Caps, floors, swaptions, calls or puts to calibrate to."),
    ] = None,
    volatility: Annotated[
        str | None, option("--volatility", "normal|black", "The options are quoted by volatility.")
    ] = None,
    volatility_unit: Annotated[
        str | None,
        option("--volatility-unit", "bp|percent|decimal", "The unit of the volatilities."),
    ] = None,
    assume: AssumeOption = "",
    form: Annotated[str, option("--format", "text|json", "What to print.")] = "text",
    output: Annotated[
        Path | None, option("-o --output", "FILE", "Save the fit, for price and simulate.")
    ] = None,
    plot: Annotated[
        Path | None, option("--plot", "FILE", "Draw the fit and its residuals.")
    ] = None,
    **reading: Any,
) -> None:
    """Estimate a model from a series of rates, a yield curve or quotes of options.

    Several models give a comparison. With --curve FILE or with --date, the file is a curve.
    An asset model takes --options FILE and no curve.
    """
    from itoforge.api import fitting
    from itoforge.calibration.reading.spelling import require_choice
    from itoforge.cli.typed_values import read_number
    from itoforge.files.figures import figure_format

    require_choice("--format", form, ("text", "json"))
    if plot is not None:
        figure_format(plot)
    models, file, written = _sorted_out(arguments, curve, options)
    fixed = {name: read_number(name, value) for name, value in written.items()}
    _require_distinct(file, options, output, plot)
    of_curve = {"options": options, **{name: reading.pop(name) for name in CURVE_FLAGS}}
    of_curve |= {"volatility": volatility, "volatility_unit": volatility_unit}
    common = {"fixed": fixed, "assume": assume, **reading}
    of_series = {"method": method, "start": start, "end": end, "step": step}
    if curve is not None or any(of_curve.values()):
        if len(models) > 1 or any(of_series.values()) or duplicates or drop_outside:
            raise InputError(
                "a curve is fitted by one model at a time, on one day, by least squares",
                "give one MODEL, and none of --method, --from, --to, --step, --duplicates "
                "and --drop-outside",
            )
        result = unwrap(fitting.fit_curve)(models[0], file, **common, **of_curve)
    else:
        chosen = models if len(models) > 1 else models[0]
        cleaning = {"duplicates": duplicates, "drop_outside": drop_outside}
        result = unwrap(fitting.fit)(chosen, file, **common, **of_series, **cleaning)
    for note in result.notes:
        typer.echo(note, err=True)
    typer.echo(result.to_json() if form == "json" else "\n".join(result._lines()))
    for warning in result.warnings:
        typer.echo(f"warning: {warning}", err=True)
    for path, write in ((output, result.save), (plot, result.plot)):
        if path is not None:
            write(path)
            typer.echo(f"wrote {path}", err=True)


def _sorted_out(
    arguments: list[str], curve: Path | None, options: Path | None
) -> tuple[list[str], Path | None, dict[str, str]]:
    """Split the arguments into the models, the file of data and the fixed values."""
    names: list[str] = []
    fixed: dict[str, str] = {}
    for argument in arguments:
        assignment = _ASSIGNMENT.fullmatch(argument)
        if assignment is None or Path(argument).is_file():
            names += argument.split(",") if re.fullmatch(r"\w+(,\w+)+", argument) else [argument]
        elif fixed.setdefault(assignment[1], assignment[2]) != assignment[2]:
            raise InputError(f"{assignment[1]} is given twice", "keep one value")
    if options and not curve and len(names) == 1:
        return names, None, fixed
    if len(names) < (1 if curve else 2):
        raise InputError("a model and a file are needed", "write `itoforge fit cir rates.csv`")
    return (names, curve, fixed) if curve else (names[:-1], Path(names[-1]), fixed)


def _require_distinct(*paths: Path | None) -> None:
    """Refuse an output that would replace the data or the other output."""
    resolved = [path.resolve() for path in paths if path is not None]
    for path in resolved:
        if resolved.count(path) > 1:
            raise InputError(f"{path} is given twice", "give each output a file of its own")
