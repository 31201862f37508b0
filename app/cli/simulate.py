"""`itoforge simulate`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from itoforge.cli.arguments import (
    AssumeOption,
    ModelOrFit,
    ParameterValues,
    notify,
    option,
)
from itoforge.cli.file_options import CurveFile, FlatCurve, with_reading_flags


@with_reading_flags
def command(
    model: ModelOrFit,
    parameters: ParameterValues = None,
    horizon: Annotated[
        str | None, option("-T --horizon", "YEARS", "How far to go; 1 by default.")
    ] = None,
    times: Annotated[
        str | None, option("--times", "LIST", "The times to keep: 1,2,5 or FROM:TO:STEP.")
    ] = None,
    steps: Annotated[
        str | None,
        option("--steps", "N", "Equal steps to the horizon, all kept; with --times, the least."),
    ] = None,
    paths: Annotated[str, option("--paths", "N", "1000 by default.")] = "1000",
    seed: Annotated[int | None, option("--seed", "N", "By default a new one, shown.")] = None,
    scheme: Annotated[
        str | None,
        option("--scheme", "NAME", "exact, split, qe, taylor, milstein or euler; else the best."),
    ] = None,
    antithetic: Annotated[
        bool, typer.Option("--antithetic", help="Mirror the noise of every other path.")
    ] = False,
    risk_neutral: Annotated[
        bool, typer.Option("--risk-neutral", help="Use the pricing drift.")
    ] = False,
    backend: Annotated[str | None, option("--backend", "numba|numpy", "By default numba.")] = None,
    threads: Annotated[int | None, option("--threads", "N", "By default one a core.")] = None,
    curve: CurveFile = None,
    flat_curve: FlatCurve = None,
    assume: AssumeOption = "",
    form: Annotated[str, option("--format", "text|json", "That of the summary.")] = "text",
    output: Annotated[
        Path | None, option("-o --output", "FILE", "Write the paths here, as .csv or .npy.")
    ] = None,
    plot: Annotated[Path | None, option("--plot", "FILE", "Draw the paths.")] = None,
    **reading: Any,
) -> None:
    """Simulate a model, and print the moments of its paths beside the exact ones."""
    from itoforge.calibration.reading.spelling import require_choice
    from itoforge.cli import instances, path_files, path_summary
    from itoforge.cli.typed_values import read_count, read_times
    from itoforge.files.figures import figure_format
    from itoforge.runtime.simulation.options import Options
    from itoforge.runtime.simulation.simulator import plan_paths

    require_choice("--format", form, ("text", "json"))
    if plot is not None:
        figure_format(plot)
    if output is not None:
        path_files.check_name(output, [Path(model[:255]), curve])
    counts = {"paths": paths, "steps": steps}
    chosen: dict[str, Any] = {
        n: read_count(f"--{n}", v) for n, v in counts.items() if v is not None
    }
    chosen |= {"seed": seed, "scheme": scheme, "backend": backend, "threads": threads}
    options = Options(**chosen, antithetic=antithetic)
    kept = read_times(horizon, times, options.steps)

    market = instances.load_curve(curve, notify, flat=flat_curve, **reading)
    instance = instances.load_instance(model, parameters or [], notify, assume=assume, curve=market)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        dynamics, plan = plan_paths(instance.generated, kept, options, risk_neutral=risk_neutral)
        run = path_summary.Run(instance, plan, chosen["paths"], options.threads, risk_neutral)
        if output is not None:
            path_files.write(run, output)
            notify(f"wrote {output}")
        summary = path_summary.summarise(run, dynamics)
    notes = list(dict.fromkeys(str(warning.message) for warning in caught))
    if summary.exploded:
        notes.append(f"{summary.exploded:,} paths exploded, and the moments leave them out")
    for note in notes:
        notify(f"warning: {note}")
    typer.echo(summary.as_json(notes) if form == "json" else summary.as_text())
    if plot is not None:
        path_files.draw(run, plot)
        notify(f"wrote {plot}")
