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
