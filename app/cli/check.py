"""`itoforge check`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from itoforge.cli.arguments import TimeLimitOption, WorkersOption
from itoforge.cli.progress import progress
from itoforge.files.errors import InputError, Place

if TYPE_CHECKING:
    from itoforge.verification.checking import Checked

_REPORT_EVERY = 50  # claims between lines of progress, where there is no terminal


def command(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help=".ito, .md or .tex files; if none, the textbook."),
    ] = None,
    form: Annotated[Literal["text", "json"], typer.Option("--format")] = "text",
    time_limit: TimeLimitOption = 30,
    workers: WorkersOption = None,
    draft: Annotated[
        Path | None, typer.Option(help="Write what was found in a document to this .ito file.")
    ] = None,
) -> None:
    """Judge the claims in files: proved, agrees, refuted or undecided."""
    from itoforge.files.writing import write_atomically
    from itoforge.verification.checking import check_files
    from itoforge.verification.verdict import exit_code

    paths = files or []
    if draft is not None:
        _check_draft(draft, paths)
    with progress("judged", _REPORT_EVERY) as advance:
        found = check_files(
            paths,
            time_limit=time_limit,
            workers=workers,
            progress=lambda verdict, total: advance(verdict.id, total),
        )
    if draft is not None:
        write_atomically(draft, found.draft)
        typer.echo(f"wrote {draft}", err=True)
    if not found.verdicts and not found.passed_over:
        remedy = "a .ito file needs a line `claim ID: …`, and a document an SDE and a formula"
        raise InputError("there is nothing to judge", remedy, Place(", ".join(map(str, paths))))
    typer.echo(_json(found) if form == "json" else "\n".join(_lines(found)))
    if not found.verdicts:
        typer.echo("itoforge: no formula could be judged", err=True)
    raise typer.Exit(exit_code(found.verdicts) if found.verdicts else 3)


def _check_draft(draft: Path, paths: list[Path]) -> None:
    from itoforge.verification.documents.reading import is_document

    if sum(map(is_document, paths)) != 1:
        raise InputError("--draft needs one document", "give one .md or .tex file")
    if draft.suffix != ".ito" or draft.resolve() in (path.resolve() for path in paths):
        raise InputError(f"the draft cannot be written to {draft}", "name another .ito file")
    if not draft.parent.is_dir():
        raise InputError(f"there is no folder {draft.parent}", "create it, or choose another")


def _json(found: "Checked") -> str:
    report = {"version": 1, "claims": [verdict.to_json() for verdict in found.verdicts]}
    if found.passed_over:
        report["passed_over"] = [passed.to_json() for passed in found.passed_over]
    return json.dumps(report, indent=2)


def _lines(found: "Checked") -> Iterator[str]:
    from itoforge.verification.verdict import tally

    yield from map(str, found.verdicts)
    # An SDE or a definition is not judged either, but it was understood.
    passed_over = [passed for passed in found.passed_over if not passed.is_context]
    if passed_over:
        yield "\npassed over:"
        yield from map(str, passed_over)
    yield ""
    if failures := [verdict.id for verdict in found.verdicts if verdict.is_failure]:
        yield f"failed: {', '.join(failures)}"
    yield tally(found.verdicts, len(passed_over))
