"""The verdicts on files of any kind: `.ito`, Markdown and LaTeX."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from itoforge.notation.reader import read_file
from itoforge.notation.statements import Section
from itoforge.verification import textbook
from itoforge.verification.documents.drafting import PassedOver
from itoforge.verification.documents.judging import check_document
from itoforge.verification.documents.reading import is_document
from itoforge.verification.driver import TIME_LIMIT, judge_all
from itoforge.verification.language.names import check_names
from itoforge.verification.verdict import Verdict

# Each verdict as it arrives, with the number expected in all if that is known.
Progress = Callable[[Verdict, int | None], object]


@dataclass(frozen=True)
class Checked:
    """What a check found. Only documents give `passed_over` and `draft`."""

    sections: tuple[Section, ...] = ()
    verdicts: tuple[Verdict, ...] = ()
    passed_over: tuple[PassedOver, ...] = ()
    draft: str = ""


def check_files(
    paths: Iterable[str | PathLike[str]],
    *,
    time_limit: float = TIME_LIMIT,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Checked:
    """Judge the files, or with none the textbook. Every `.ito` file is read before judging."""
    files = [Path(path) for path in paths]
    sources: list[Path | tuple[Section, ...]] = [
        path if is_document(path) else read_file(path) for path in files
    ] or [textbook.sections()]
    sections = [section for each in sources if isinstance(each, tuple) for section in each]
    for section in sections:
        for claim in section.claims:
            check_names(section, claim)
    total = None if any(map(is_document, files)) else sum(len(s.claims) for s in sections)

    def note(verdict: Verdict) -> None:
        if progress:
            progress(verdict, total)

    parts = []
    for source in sources:
        if isinstance(source, Path):
            found = check_document(source, time_limit=time_limit, workers=workers, progress=note)
            parts.append(Checked(found.sections, found.verdicts, found.passed_over, found.draft))
        else:
            verdicts = judge_all(source, time_limit=time_limit, workers=workers, progress=note)
            parts.append(Checked(source, tuple(verdicts)))
    return Checked(
        tuple(section for part in parts for section in part.sections),
        tuple(verdict for part in parts for verdict in part.verdicts),
        tuple(passed for part in parts for passed in part.passed_over),
        "\n".join(part.draft for part in parts if part.draft),
    )
