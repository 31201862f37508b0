"""The `itoforge` program: its commands, and how a failure becomes a message and an exit code."""

import io
import sys
import warnings
from importlib import import_module
from importlib.metadata import version
from typing import Annotated, Any

import typer

from itoforge.symbolic.errors import NotDerivable

BAD_INPUT = 2
COMMANDS = ("build", "models", "derive", "check", "generate", "simulate", "price", "fit", "audit")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in COMMANDS:
    app.command(_name)(import_module(f"itoforge.cli.{_name}").command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"itoforge {version('itoforge')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Derive the formulas of an SDE, check printed ones, and generate tested numerical code.

    Exit codes: 0 all as expected, 1 something is wrong, 2 bad input, 3 something is undecided.
    """


def _show_warning(message: Warning | str, *_origin: Any, **_stream: Any) -> None:
    typer.echo(f"warning: {message}", err=True)


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit with its code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack Greek letters
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(arguments, prog_name="itoforge")
    except MemoryError as error:  # Python's own has no text, and NumPy's gives the size.
        detail = f" ({error})" if str(error) else ""
        typer.echo(f"itoforge: memory ran out{detail}; use less data or fewer paths", err=True)
        sys.exit(BAD_INPUT)
    except (ValueError, NotDerivable, OSError) as error:
        typer.echo(f"itoforge: {error}", err=True)
        sys.exit(BAD_INPUT)
