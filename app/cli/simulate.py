"""`itoforge simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from itoforge.cli import file_options as flags
from itoforge.cli.arguments import AssumeOption, ModelOrFit, ParameterValues, notify
from itoforge.files.errors import InputError

_USUAL_STEPS = 100


def _option(metavar: str, help_text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help_text)


def command(
    model: ModelOrFit,
    parameters: ParameterValues = None,
    horizon: Annotated[
        str | None, _option("YEARS", "How far to go; 1 by default.", "-T", "--horizon")
    ] = None,
    times: Annotated[
        str | None, _option("LIST", "The times to keep: 1,2,5 or FROM:TO:STEP.", "--times")
    ] = None,
    steps: Annotated[
        str | None,
        _option("N", "Equal steps to the horizon, all kept; with --times, the least.", "--steps"),
    ] = None,
    paths: Annotated[str, _option("N", "1000 by default.", "--paths")] = "1000",
    seed: Annotated[int | None, _option("N", "By default a new one, shown.", "--seed")] = None,
    scheme: Annotated[
        str | None,
        _option("NAME", "exact, qe, taylor, milstein or euler; else the best.", "--scheme"),
    ] = None,
    antithetic: Annotated[
        bool, typer.Option("--antithetic", help="Mirror the noise of every other path.")
    ] = False,
    risk_neutral: Annotated[
        bool, typer.Option("--risk-neutral", help="Use the pricing drift.")
    ] = False,
    backend: Annotated[str | None, _option("numba|numpy", "By default numba.", "--backend")] = None,
    threads: Annotated[int | None, _option("N", "By default one a core.", "--threads")] = None,
    curve: flags.CurveFile = None,
    flat_curve: Annotated[
        str | None, _option("RATE", "Fit to a flat curve.", "--flat-curve")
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
    form: Annotated[str, _option("text|json", "That of the summary.", "--format")] = "text",
    output: Annotated[
        Path | None, _option("FILE", "Write the paths here, as .csv or .npy.", "-o", "--output")
    ] = None,
    plot: Annotated[Path | None, _option("FILE", "Draw the paths.", "--plot")] = None,
) -> None:
    """Simulate a model, and print the moments of its paths beside the exact ones."""
    import warnings

    from itoforge.calibration.reading.spelling import require_choice
    from itoforge.cli import instances, path_files, path_summary
    from itoforge.files.figures import figure_format
    from itoforge.runtime.simulation.options import Options
    from itoforge.runtime.simulation.simulator import plan_paths

    require_choice("--format", form, ("text", "json"))
    if plot is not None:
        figure_format(plot)
    if output is not None:
        path_files.check_name(output, [Path(model[:255]), curve])
    counts = {"paths": paths, "steps": steps}
    chosen: dict[str, Any] = {n: _count(f"--{n}", v) for n, v in counts.items() if v is not None}
    chosen |= {"seed": seed, "scheme": scheme, "backend": backend, "threads": threads}
    options = Options(**chosen, antithetic=antithetic)
    kept = _times(horizon, times, options.steps)

    reading = {"date": date, "quotes": quotes, "compounding": compounding, "column": column}
    reading |= {"interpolation": interpolation, "maturity_unit": maturity_unit, "unit": unit}
    reading |= {"date_order": date_order, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    market = instances.load_curve(curve, notify, flat=flat_curve, **reading)
    instance = instances.load_instance(model, parameters or [], notify, assume=assume, curve=market)
    with warnings.catch_warnings(record=True) as caught:
        plan = plan_paths(instance.generated, kept, options, risk_neutral=risk_neutral)
        run = path_summary.Run(instance, plan, chosen["paths"], options.threads, risk_neutral)
        if output is not None:
            path_files.write(run, output)
            notify(f"wrote {output}")
        summary = path_summary.summarise(run)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        notify(f"warning: {message}")
    if summary.exploded:
        notify(f"warning: {summary.exploded:,} paths exploded, and the moments leave them out")
    typer.echo(summary.as_json() if form == "json" else summary.as_text())
    if plot is not None:
        path_files.draw(run, plot)
        notify(f"wrote {plot}")


def _count(flag: str, written: str) -> int:
    from itoforge.cli.instances import read_number

    value = read_number(flag, written)
    if not value.is_integer():
        raise InputError(f"{flag} is {written}, which is not a whole number", "write 250 or 1e6")
    return int(value)


def _times(horizon: str | None, times: str | None, steps: int | None) -> Any:
    import numpy as np

    from itoforge.cli.instances import read_number, read_numbers
    from itoforge.runtime.simulation.options import checked_times

    if times is not None and horizon is not None:
        raise InputError("the horizon is the last of --times", "leave out --horizon")
    if times is not None:
        return checked_times("--times", read_numbers("--times", times))
    end = read_number("--horizon", horizon or "1")
    if end <= 0:
        raise InputError(f"--horizon is {horizon}", "give a positive number of years")
    steps = steps or _USUAL_STEPS
    # Divided last, so that a time such as 0.35 is written as that.
    return np.append(np.arange(steps) * end / steps, end)
