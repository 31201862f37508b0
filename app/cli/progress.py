"""Progress on standard error: a bar in a terminal, and plain lines anywhere else."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import typer

Advance = Callable[[str, int | None], None]  # what has just been done, and the total if known


@contextmanager
def progress(activity: str, line_every: int = 1) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    done = 0
    columns = (
        TextColumn(activity),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.description}", markup=False),
    )
    bar = Progress(*columns, console=Console(stderr=True), transient=True)
    task = bar.add_task("", total=None)

    def advance(item: str, total: int | None) -> None:
        nonlocal done
        done += 1
        bar.update(task, completed=done, total=total, description=item)
        if not sys.stderr.isatty() and not done % line_every:
            typer.echo(f"{activity} {done}{f'/{total}' if total else ''} {item}".rstrip(), err=True)

    with bar if sys.stderr.isatty() else nullcontext():
        yield advance
