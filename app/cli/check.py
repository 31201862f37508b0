"""`itoforge check`."""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from itoforge.derivations.errors import InputError, Place

if TYPE_CHECKING:
    from itoforge.verification.checking import Checked, Progress
    from itoforge.verification.verdict import Verdict

_REPORT_EVERY = 50  # claims between lines of progress, where there is no terminal


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


def command(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help=".ito, .md or .tex files; if none, the textbook."),
    ] = None,
    output_format: Annotated[Format, typer.Option("--format")] = Format.TEXT,
    time_limit: Annotated[float, typer.Option(help="Seconds for each claim.")] = 30,
    workers: Annotated[int | None, typer.Option(help="Processes; one a core, up to 4.")] = None,
    draft: Annotated[
        Path | None, typer.Option(help="Write what was found in a document to this .ito file.")
    ] = None,
) -> None:
    """Judge the claims in files: proved, agrees, refuted or undecided."""
    from itoforge.derivations.files import write_atomically
    from itoforge.verification.checking import check_files
    from itoforge.verification.verdict import exit_code

    paths = files or []
    if draft is not None:
        _check_draft(draft, paths)
    with _progress() as progress:
        found = check_files(paths, time_limit=time_limit, workers=workers, progress=progress)
    if draft is not None:
        write_atomically(draft, found.draft)
        typer.echo(f"wrote {draft}", err=True)
    if not found.verdicts and not found.passed_over:
        remedy = "a .ito file needs a line `claim ID: …`, and a document an SDE and a formula"
        raise InputError("there is nothing to judge", remedy, Place(", ".join(map(str, paths))))
    typer.echo(_json(found) if output_format is Format.JSON else "\n".join(_lines(found)))
    if not found.verdicts:
        typer.echo("itoforge: no formula could be judged", err=True)
    raise typer.Exit(exit_code(found.verdicts) if found.verdicts else 3)


def _check_draft(draft: Path, paths: list[Path]) -> None:
    from itoforge.derivations.documents.reading import is_document

    if sum(map(is_document, paths)) != 1:
        raise InputError("--draft needs one document", "give one .md or .tex file")
    if draft.suffix != ".ito" or draft.resolve() in (path.resolve() for path in paths):
        raise InputError(f"the draft cannot be written to {draft}", "name another .ito file")
    if not draft.parent.is_dir():
        raise InputError(f"there is no folder {draft.parent}", "create it, or choose another")


@contextmanager
def _progress() -> Iterator["Progress"]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    is_terminal, done = sys.stderr.isatty(), 0
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, disable=not is_terminal)
    task = bar.add_task("judging", total=None)

    def note(_: "Verdict", total: int | None) -> None:
        nonlocal done
        done += 1
        bar.update(task, completed=done, total=total)
        if not is_terminal and not done % _REPORT_EVERY:
            typer.echo(f"judged {done}" + (f" of {total}" if total else ""), err=True)

    if not is_terminal:
        yield note
        return
    with bar:
        yield note


def _json(found: "Checked") -> str:
    passed = [
        {"file": p.place.file, "line": p.place.line, "text": p.text, "reason": p.reason}
        for p in found.passed_over
    ]
    claims = [verdict.to_json() for verdict in found.verdicts]
    return json.dumps(
        {"version": 1, "claims": claims} | ({"passed_over": passed} if passed else {}), indent=2
    )


def _lines(found: "Checked") -> Iterator[str]:
    from itoforge.verification.verdict import KINDS

    yield from map(str, found.verdicts)
    if found.passed_over:
        yield "\npassed over:"
    for passed in found.passed_over:
        yield f"{passed.place.file}:{passed.place.line}: {passed.reason}"
        yield f"    {' '.join(passed.text.split())[:200]}"
    counts = Counter(verdict.verdict for verdict in found.verdicts)
    known = sum(v.is_erratum and v.verdict == "refuted" for v in found.verdicts)
    parts = {kind: f"{counts[kind]} {kind}" for kind in KINDS}
    parts["refuted"] += f" ({known} marked as errata)" if known else ""
    passed_over = f"; {len(found.passed_over)} passed over" if found.passed_over else ""
    yield f"\n{len(found.verdicts)} judged: {', '.join(parts.values())}{passed_over}"
    if failures := [verdict.id for verdict in found.verdicts if verdict.is_failure]:
        yield f"not as claimed: {', '.join(failures)}"
