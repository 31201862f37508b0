"""One model's way through a build: derive, generate, test and draw."""

import inspect
from dataclasses import dataclass, field, replace
from importlib import import_module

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
    """Derive, generate and test a model. Of a catalogue model, the installed module is tested."""
    name = model.name
    is_bundled = name in catalogue.names() and model.source == catalogue.load(name).source
    chapter = Chapter(model, Evidence(), equations=equations(model), topics=worked_topics(model))
    try:
        module = import_module(f"itoforge.generated.{name}") if is_bundled else compile_model(model)
        chapter = replace(chapter, code=inspect.getsource(module))
        scenario = set_up(model, module)
    except (NotDerivable, InputError) as reason:
        return replace(chapter, evidence=Evidence(untested=(str(reason),)))
    evidence = gather(scenario)
    if is_bundled and chapter.code != module_source(model):
        remedy = "run `itoforge generate --all`"
        stale = f"the installed module is not what the generator writes; {remedy}"
        evidence = replace(evidence, faults=(*evidence.faults, stale))
    pictures = () if evidence.faults else model_pictures(scenario)
    return replace(chapter, evidence=evidence, values=scenario.described(), pictures=pictures)
