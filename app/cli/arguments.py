"""Arguments that several commands share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

ModelArgument = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="A catalogue name, a .ito file, or an SDE in quotes."),
]
ModelOrFit = Annotated[
    str,
    typer.Argument(
        metavar="MODEL", help="A catalogue name, a .ito file, an SDE, or a fit saved as JSON."
    ),
]
ParameterValues = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[name=value]...", help="Parameters; a function of time is a formula in t."
    ),
]
AssumeOption = Annotated[
    str, typer.Option("--assume", help='Conditions on the parameters, such as "a > 0, s > 0".')
]
TimeLimitOption = Annotated[float, typer.Option("--time-limit", help="Seconds for each claim.")]
WorkersOption = Annotated[
    int | None, typer.Option("--workers", help="Processes to use; by default one a core, up to 4.")
]


def option(flags: str, metavar: str | None, help_text: str) -> Any:
    """Declare an option. `flags` are its spellings, separated by spaces."""
    return typer.Option(*flags.split(), metavar=metavar, help=help_text)


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Print each distinct warning of the block once, when the block ends."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        notify(f"warning: {message}")


def notify(note: str) -> None:
    """Print a note on standard error, so that it stays out of a piped result."""
    typer.echo(note, err=True)
