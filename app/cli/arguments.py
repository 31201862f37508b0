"""Arguments that several commands share."""

from typing import Annotated

import typer

ModelArgument = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="A catalogue name, a .ito file, or an SDE in quotes."),
]
AssumeOption = Annotated[
    str, typer.Option("--assume", help='Conditions on the parameters, such as "a > 0, s > 0".')
]
TimeLimitOption = Annotated[float, typer.Option("--time-limit", help="Seconds for each claim.")]
WorkersOption = Annotated[
    int | None, typer.Option("--workers", help="Processes to use; by default one a core, up to 4.")
]
