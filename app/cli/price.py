"""`itoforge price`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from itoforge.cli import file_options as flags
from itoforge.cli.arguments import AssumeOption, ModelOrFit, ParameterValues, notify
from itoforge.files.errors import InputError


def _term(help_text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help_text, rich_help_panel="Instruments")


def command(
    model: ModelOrFit,
    parameters: ParameterValues = None,
    instrument: Annotated[
        str | None,
        _term(
            "curve (the default), coupon_bond, bond_option, cap, floor, swaption or option.",
            "NAME",
            "--instrument",
        ),
    ] = None,
    kind: Annotated[
        str | None, _term("call or put; payer or receiver for a swaption.", "KIND", "--kind")
    ] = None,
    strike: Annotated[str | None, _term("A price, or a rate.", "LIST", "--strike")] = None,
    expiry: Annotated[str | None, _term("Years from today.", "LIST", "--expiry")] = None,
    maturity: Annotated[
        str | None, _term("Years from today.", "LIST", "--maturity", "--maturities")
    ] = None,
    start: Annotated[str | None, _term("When a cap or floor begins.", "LIST", "--start")] = None,
    coupon: Annotated[str | None, _term("A bond's rate a year.", "LIST", "--coupon")] = None,
    frequency: Annotated[
        float | None, _term("Payments a year; 2 by default.", "N", "--frequency")
    ] = None,
    curve: flags.CurveFile = None,
    flat_curve: Annotated[
        str | None,
        typer.Option(
            "--flat-curve", metavar="RATE", help="Fit to a flat curve.", rich_help_panel="Curves"
        ),
    ] = None,
    date: flags.Date = None,
    quotes: flags.Quotes = None,
    compounding: flags.Compounding = None,
    interpolation: flags.Interpolation = None,
    maturity_unit: flags.MaturityUnit = None,
    column: flags.ColumnName = None,
    unit: flags.Unit = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    assume: AssumeOption = "",
    form: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="text|json|csv", help="By default text, or as the output's name."
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write the table here.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option("--plot", metavar="FILE", help="Draw the table.")
    ] = None,
) -> None:
    """Print a model's yield curve, or the prices of an instrument on a notional of 1.

    A LIST is 5, or 1,2,5, or FROM:TO:STEP. Every combination of the lists is priced.
    """
    import warnings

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
    request = price_table.request(instrument, kind, frequency, {**lists, "coupon": coupon})

    reading = {"date": date, "quotes": quotes, "compounding": compounding, "column": column}
    reading |= {"interpolation": interpolation, "maturity_unit": maturity_unit, "unit": unit}
    reading |= {"date_order": date_order, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    market = instances.load_curve(curve, notify, flat=flat_curve, **reading)
    instance = instances.load_instance(model, parameters or [], notify, assume=assume, curve=market)
    with warnings.catch_warnings(record=True) as caught:
        table = price_table.priced(instance, request)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        notify(f"warning: {message}")

    write = writers.get(form or (output.suffix.lower()[1:] if output else ""), price_table.as_text)
    if output is None:
        typer.echo(write(table))
    else:
        write_atomically(output, write(table) + "\n")
        notify(f"wrote {output}")
    if plot is not None:
        price_table.draw(table, plot)
        notify(f"wrote {plot}")
