"""`itoforge build`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from itoforge.cli.arguments import AssumeOption, TimeLimitOption, WorkersOption, option
from itoforge.cli.progress import progress
from itoforge.files.errors import InputError, Place

if TYPE_CHECKING:
    from itoforge.verification.report.findings import Findings


def command(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SOURCE]...",
            help=".ito, .md or .tex files, catalogue names or SDEs; "
            "if none, the bundled textbook and catalogue.",
        ),
    ] = None,
    output: Annotated[
        Path, option("--output -o", "DIR", "Where the report and the modules go.")
    ] = Path("itoforge-out"),
    assume: AssumeOption = "",
    time_limit: TimeLimitOption = 30,
    workers: WorkersOption = None,
) -> None:
    """Derive, check, generate and test; write a report and the modules."""
    from itoforge.api.sources import load_model
    from itoforge.notation import catalogue
    from itoforge.verification import build
    from itoforge.verification.checking import Checked, check_files
    from itoforge.verification.documents.reading import is_document
    from itoforge.verification.report.findings import Findings
    from itoforge.verification.report.text_figures import text_figures

    files = [Path(s) for s in sources or () if s.lower().endswith(".ito") or is_document(Path(s))]
    if assume and (files or not sources):
        raise InputError(
            "--assume goes with an SDE or a catalogue name", "in a file, write `assume`"
        )
    models = [load_model(s, assume) for s in sources or catalogue.names() if Path(s) not in files]
    checked = Checked()
    if files or not sources:
        with progress("judged", line_every=50) as advance:
            checked = check_files(
                files,
                time_limit=time_limit,
                workers=workers,
                progress=lambda _, total: advance("", total),
            )
    named = build.by_module_name([*models, *(s.model for s in checked.sections if files)])
    if not named and not checked.verdicts and not checked.passed_over:
        where = Place(", ".join(map(str, files)))
        raise InputError("there is nothing to build", "write an SDE as dX = … dt + … dW", where)
    build.check_folder(output, named)
    with progress("built") as advance:
        chapters = build.build_chapters(named, workers, advance)
    judged = {Path(verdict.file) for verdict in checked.verdicts}
    is_sound = not any(chapter.evidence.failures for chapter in chapters.values())
    findings = Findings(
        checked.verdicts,
        chapters,
        checked.passed_over,
        figures=text_figures() if is_sound and not sources else (),
        unjudged_files=tuple(str(f) for f in files if is_document(f) and f not in judged),
    )
    build.write_findings(findings, output)
    typer.echo("\n".join(_summary(findings)))
    typer.echo(f"wrote {output / 'report.html'}, report.json and the modules")
    raise typer.Exit(findings.exit_code())


def _summary(findings: "Findings") -> Iterator[str]:
    """Yield a line for each finding that needs attention, and then the counts."""
    from itoforge.verification.verdict import tally

    yield from (str(v) for v in findings.verdicts if v.is_failure or v.verdict == "undecided")
    yield from (f"{file}: no formula could be judged" for file in findings.unjudged_files)
    for name, chapter in findings.chapters.items():
        yield from (f"{name}: failed: {failure}" for failure in chapter.evidence.failures)
        yield from (f"{name}: untested: {reason}" for reason in chapter.evidence.untested)
        yield from (f"{name}: note: {limit}" for limit in chapter.evidence.limits)
    counts = findings.counts()
    if findings.verdicts or findings.passed_over:
        yield tally(findings.verdicts, len(findings.passed_over))
    models = f"{counts['models']} model{'s' * (counts['models'] != 1)}"
    yield f"{models}: {counts['tests']} tests of generated code, {counts['failed_tests']} failed"
