"""A model's derivations, typeset."""

from dataclasses import dataclass

from markupsafe import Markup

from itoforge.derivations.result import Step
from itoforge.derivations.survey import Gap, survey
from itoforge.derivations.survey_output import display, new_steps, readable
from itoforge.sde.generator import noise_differentials, state_differential
from itoforge.sde.model import Model
from itoforge.sde.roles import roles
from itoforge.symbolic.printing import latex
from itoforge.symbolic.symbols import DT, TIME
from itoforge.verification.report.mathml import mathml


@dataclass(frozen=True)
class WorkedResult:
    title: str
    text: str
    formula: Markup
    steps: tuple[tuple[str, Markup | None], ...]


@dataclass(frozen=True)
class WorkedTopic:
    title: str
    results: tuple[WorkedResult, ...]
    gaps: tuple[Gap, ...]


def worked_topics(model: Model) -> tuple[WorkedTopic, ...]:
    topics = []
    shown: set[Step] = set()
    for topic in survey(model):
        results = []
        for found in topic.results:
            steps = [(step.words, step.formula_latex()) for step in new_steps(found, shown)]
            typeset = tuple((words, mathml(tex) if tex else None) for words, tex in steps)
            whole = readable(model, found)
            results.append(WorkedResult(found.title, str(whole), mathml(display(whole)), typeset))
        topics.append(WorkedTopic(topic.title, tuple(results), topic.gaps))
    return tuple(topics)


def equations(model: Model) -> tuple[Markup, ...]:
    """Typeset the SDE, its correlations, jumps, asset, short rate, prices of risk and domain."""
    rows = [
        f"d{latex(x)} = {latex(state_differential(model, i))}" for i, x in enumerate(model.states)
    ]
    noises = noise_differentials(model)
    rows += [
        f"{latex(noises[j])}{latex(noises[k])} = {latex(model.correlation[j, k] * DT)}"
        for k in range(len(noises))
        for j in range(k)
        if model.correlation[j, k] != 0
    ]
    rows += [
        rf"\text{{{kind}}} = {latex(value)}"
        for kind, _, value in roles(model)
        if kind in ("asset", "short rate")
    ]
    rows += [
        rf"\text{{price of risk of }}{latex(noise)} = {latex(price)}"
        for noise, price in zip(noises, model.risk, strict=True)
        if price != 0
    ]
    for jump in model.jumps:
        counter = latex(jump.differential)
        rows.append(rf"\text{{intensity of }}{counter} = {latex(jump.intensity)}")
        rows += [rf"\text{{price of risk of }}{counter} = {latex(jump.risk)}"] * (jump.risk != 1)
    rows += [rf"{latex(x)} \sim {law.latex()}" for x, law in model.sizes]
    own = [c for c in model.domain.conditions if c.free_symbols <= {*model.parameters, TIME}]
    if own:
        rows.append(r",\quad ".join(map(latex, own)))
    return tuple(map(mathml, rows))
