"""`itoforge price`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from itoforge.cli.arguments import (
    AssumeOption,
    ModelOrFit,
    ParameterValues,
    notify,
    option,
    warnings_as_notes,
)
from itoforge.cli.file_options import CurveFile, FlatCurve, with_reading_flags
from itoforge.files.errors import InputError


@with_reading_flags
def command(
    model: ModelOrFit,
    parameters: ParameterValues = None,
    instrument: Annotated[
        str | None,
        option(
            "--instrument",
            "NAME",
            "curve (the default), coupon_bond, bond_option, cap, floor, swaption, "
            "bermudan_swaption or option.",
        ),
    ] = None,
    kind: Annotated[
        str | None, option("--kind", "KIND", "call or put; payer or receiver for a swaption.")
    ] = None,
    strike: Annotated[str | None, option("--strike", "LIST", "A price, or a rate.")] = None,
    expiry: Annotated[str | None, option("--expiry", "LIST", "Years from today.")] = None,
    exercises: Annotated[
        str | None, option("--exercises", "LIST", "All the times at which a Bermudan may be used.")
    ] = None,
    maturity: Annotated[
        str | None, option("--maturity --maturities", "LIST", "Years from today.")
    ] = None,
    start: Annotated[str | None, option("--start", "LIST", "When a cap or floor begins.")] = None,
    coupon: Annotated[str | None, option("--coupon", "LIST", "A bond's rate a year.")] = None,
    frequency: Annotated[
        float | None, option("--frequency", "N", "Payments a year; 2 by default.")
    ] = None,
    volatility: Annotated[
        str | None,
        option(
            "--volatility",
            "normal|black",
            "The implied volatility to show: by default normal for a swaption or a normal asset.",
        ),
    ] = None,
    curve: CurveFile = None,
    flat_curve: FlatCurve = None,
    assume: AssumeOption = "",
    form: Annotated[
        str | None, option("--format", "text|json|csv", "By default text, or as the output's name.")
    ] = None,
    output: Annotated[Path | None, option("-o --output", "FILE", "Write the table here.")] = None,
    plot: Annotated[Path | None, option("--plot", "FILE", "Draw the table.")] = None,
    **reading: Any,
) -> None:
    """Print a model's yield curve, or the prices of an instrument on a notional of 1.

    A LIST is 5, or 1,2,5, or FROM:TO:STEP. Every combination of the lists is priced.
    """
    from itoforge.calibration.reading.spelling import require_choice
    from itoforge.cli import instances, price_table
    from itoforge.files.figures import figure_format
    from itoforge.files.writing import write_atomically

    writers = {"text": price_table.as_text, "json": price_table.as_json, "csv": price_table.as_csv}
    require_choice("--format", form, writers)
    if plot is not None:
        figure_format(plot)
    if output is not None and output.is_dir():
        raise InputError(f"{output} is a folder", "give -o the name of a file")
    inputs = {path.resolve() for path in (Path(model[:255]), curve) if path}
    if clash := [p for p in (output, plot) if p and (p.resolve() in inputs or output == plot)]:
        raise InputError(f"{clash[0]} is given twice", "give each output a file of its own")
    lists = {"strike": strike, "expiry": expiry, "maturity": maturity, "start": start}
    settings = {"kind": kind, "frequency": frequency, "exercises": exercises}
    settings["volatility"] = volatility
    request = price_table.request(instrument, settings, {**lists, "coupon": coupon})

    market = instances.load_curve(curve, notify, flat=flat_curve, **reading)
    instance = instances.load_instance(model, parameters or [], notify, assume=assume, curve=market)
    with warnings_as_notes():
        table = price_table.priced(instance, request)

    write = writers.get(form or (output.suffix.lower()[1:] if output else ""), price_table.as_text)
    if output is None:
        typer.echo(write(table))
    else:
        write_atomically(output, write(table) + "\n")
        notify(f"wrote {output}")
    if plot is not None:
        price_table.draw(table, plot)
        notify(f"wrote {plot}")
