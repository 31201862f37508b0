"""One model's way through a build: derive, generate, test and draw."""

import inspect
from dataclasses import dataclass, field, replace
from importlib import import_module
from types import ModuleType

from markupsafe import Markup

from itoforge.codegen.compiling import compile_model
from itoforge.codegen.module import module_source
from itoforge.files.errors import InputError
from itoforge.notation import catalogue
from itoforge.sde.model import Model
from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.evidence.gather import Evidence, gather
from itoforge.verification.evidence.scenario import set_up
from itoforge.verification.report.picture import Picture
from itoforge.verification.report.plots import model_pictures
from itoforge.verification.report.worked import WorkedTopic, equations, worked_topics


@dataclass(frozen=True)
class Chapter:
    """All that the report says of a model, as plain values that can leave a worker process."""

    model: Model
    evidence: Evidence
    code: str | None = None  # the module that was tested
    equations: tuple[Markup, ...] = ()
    topics: tuple[WorkedTopic, ...] = ()
    values: dict[str, str] = field(default_factory=dict)
    pictures: tuple[Picture, ...] = ()


def build_chapter(model: Model) -> Chapter:
    """For a catalogue model the installed module is tested, since users import that one."""
    is_bundled = (
        model.name in catalogue.names() and model.source == catalogue.load(model.name).source
    )
    chapter = Chapter(model, Evidence(), equations=equations(model), topics=worked_topics(model))
    try:
        module = (
            import_module(f"itoforge.generated.{model.name}")
            if is_bundled
            else compile_model(model)
        )
        chapter = replace(chapter, code=inspect.getsource(module))
        trial = set_up(model, module)
    except (NotDerivable, InputError) as reason:
        return replace(chapter, evidence=Evidence(untested=(str(reason),)))
    evidence = gather(trial)
    if is_bundled and _is_stale(model, module):
        stale = (
            "the installed module is not what the generator writes; run `itoforge generate --all`"
        )
        evidence = replace(evidence, faults=(*evidence.faults, stale))
    pictures = () if evidence.faults else model_pictures(trial)
    return replace(chapter, evidence=evidence, values=trial.described(), pictures=pictures)


def _is_stale(model: Model, module: ModuleType) -> bool:
    return inspect.getsource(module) != module_source(model)
