"""The stages of a build that follow the verdicts: a chapter for each model, and the files."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from itoforge.codegen.packaging import is_generated
from itoforge.codegen.python.names import identifier
from itoforge.files.errors import InputError, Place
from itoforge.files.writing import write_atomically
from itoforge.sde.model import Model
from itoforge.verification.evidence.gather import Evidence
from itoforge.verification.jobs import run_jobs
from itoforge.verification.report.chapter import Chapter, build_chapter
from itoforge.verification.report.findings import Findings
from itoforge.verification.report.page import page
from itoforge.verification.report.worked import equations
from itoforge.verification.worker import Job, WorkerDied

_MODEL_TIME_LIMIT = 600  # seconds


def by_module_name(models: Iterable[Model]) -> dict[str, Model]:
    """Give each distinct model with an SDE a unique name that Python can import."""
    distinct: dict[Model, Model] = {}
    for model in models:
        if model.states:
            distinct.setdefault(replace(model, name="", title=""), model)
    named: dict[str, Model] = {}
    for model in distinct.values():
        module = identifier(model.name)
        taken = {name.lower() for name in named}  # some file systems ignore case
        candidates = (module, *(f"{module}_{n}" for n in range(2, len(named) + 2)))
        named[next(name for name in candidates if name.lower() not in taken)] = model
    return named


def check_folder(folder: Path, modules: Iterable[str]) -> None:
    """Refuse, before the work, a folder that cannot take the modules without loss."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        problem = f"cannot be used as a folder ({error.strerror})"
        raise InputError(problem, "choose another with -o", Place(str(folder))) from None
    for path in (folder / f"{module}.py" for module in modules):
        if path.exists() and not is_generated(path):
            problem = "was not written by itoforge, and would be replaced"
            raise InputError(problem, "choose another folder with -o", Place(str(path)))


def build_chapters(
    models: Mapping[str, Model], workers: int | None, progress: Callable[[str, int], object]
) -> dict[str, Chapter]:
    """Derive, generate and test each model in a worker process, so that none can stop the rest."""
    modules, chapters = list(models), {}
    jobs = [Job(build_chapter, (model,)) for model in models.values()]
    for index, result in run_jobs(jobs, time_limit=_MODEL_TIME_LIMIT, workers=workers):
        module = modules[index]
        chapters[module] = (
            result if isinstance(result, Chapter) else _cut_short(models[module], result)
        )
        progress(module, len(modules))
    return {module: chapters[module] for module in modules}


def _cut_short(model: Model, error: BaseException) -> Chapter:
    if isinstance(error, TimeoutError):
        evidence = Evidence(untested=(f"the time limit of {_MODEL_TIME_LIMIT} s ran out",))
    elif isinstance(error, WorkerDied):
        evidence = Evidence(untested=("its process died, perhaps for lack of memory",))
    else:
        evidence = Evidence(faults=(f"the build raised {type(error).__name__}: {error}",))
    return Chapter(model, evidence, equations=equations(model))


def write_findings(findings: Findings, folder: Path) -> None:
    for module, chapter in findings.chapters.items():
        if chapter.code is not None:
            write_atomically(folder / f"{module}.py", chapter.code)
    write_atomically(folder / "report.json", json.dumps(findings.to_json(), indent=2) + "\n")
    write_atomically(folder / "report.html", page(findings))
