"""`itoforge audit`."""

import runpy
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

import typer

from itoforge.cli.arguments import AssumeOption, ModelArgument
from itoforge.files.errors import InputError, Place

FAILED = 1


def command(
    function: Annotated[
        str,
        typer.Argument(metavar="FUNCTION", help="file.py:name or module:name. Its code is run."),
    ],
    model: ModelArgument,
    quantity: Annotated[
        str,
        typer.Argument(
            metavar="QUANTITY",
            help="bond, zero_rate, forward_rate, long_yield, mean, variance, moment, covariance, "
            "pdf, logpdf, stationary_mean, stationary_variance, half_life, bond_option, cap, "
            "floor, swaption or option.",
        ),
    ],
    assignments: Annotated[
        list[str] | None, typer.Argument(metavar="[name=value]...", help="Inputs to hold fixed.")
    ] = None,
    assume: AssumeOption = "",
    state: Annotated[str | None, typer.Option(help="Which state, if not the first.")] = None,
    order: Annotated[int | None, typer.Option(help="The order of a moment.")] = None,
    kind: Annotated[
        str | None, typer.Option(help="call (default), put, payer or receiver.")
    ] = None,
    tolerance: Annotated[float, typer.Option(help="The relative error allowed.")] = 1e-9,
    horizon: Annotated[float, typer.Option(help="The longest time or maturity.")] = 300.0,
    points: Annotated[int, typer.Option(help="Ordinary points, beside the corners.")] = 100,
    seed: Annotated[int, typer.Option(help="Chooses the points.")] = 0,
    form: Annotated[str, typer.Option("--format", metavar="text|json")] = "text",
) -> None:
    """Test a Python function against the derived formula, singular corners included.

    It is called with the model's parameters and T, t, s, x or an option's terms, by name. Exit code
    1 means that it gave a wrong value, or raised an exception, at some valid input.
    """
    from itoforge.api.auditing import audit
    from itoforge.calibration.reading.spelling import require_choice
    from itoforge.cli.typed_values import read_number

    require_choice("--format", form, ("text", "json"))
    pairs = (assignment.partition("=") for assignment in assignments or [])
    fixed = {name: read_number(name, value) for name, _, value in pairs}
    # What the function prints must not get into the result.
    with redirect_stdout(sys.stderr), _loaded(function) as implementation:
        result = audit(
            implementation,
            model,
            quantity,
            assume=assume,
            fixed=fixed,
            state=state,
            order=order,
            tolerance=tolerance,
            horizon=horizon,
            points=points,
            seed=seed,
            kind=kind,
        )
    typer.echo(result.to_json() if form == "json" else result)
    if not result.passed:
        raise typer.Exit(FAILED)


@contextmanager
def _loaded(reference: str) -> Iterator[Any]:
    """The function, with its folder on the import path for as long as it is in use."""
    home, _, name = reference.rpartition(":")
    if not (home and name):
        remedy = "write `itoforge audit pricer.py:bond vasicek bond`"
        raise InputError(f"{reference!r} does not name a function", remedy)
    is_file = home.endswith(".py")
    folder = str(Path(home).resolve().parent if is_file else Path.cwd())
    sys.path.insert(0, folder)
    try:
        try:
            module = SimpleNamespace(**runpy.run_path(home)) if is_file else import_module(home)
            found = attrgetter(name)(module)
        except (Exception, SystemExit) as error:  # the user's code may fail in any way
            reason = str(error).replace("'types.SimpleNamespace' object", "it")
            problem = f"{name} cannot be loaded ({type(error).__name__}: {reason})"
            remedy = "check the name, and that the file runs"
            raise InputError(problem, remedy, Place(home)) from None
        yield found
    finally:
        sys.path.remove(folder)
