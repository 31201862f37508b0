"""`itoforge derive`."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from itoforge.cli.arguments import AssumeOption, ModelArgument

if TYPE_CHECKING:
    from itoforge.derivations.survey import Topic
    from itoforge.sde.model import Model


def command(
    source: ModelArgument,
    assume: AssumeOption = "",
    moments: Annotated[
        int, typer.Option("--moments", metavar="N", help="Give raw moments up to this order.")
    ] = 2,
    steps: Annotated[bool, typer.Option("--steps", help="Show each worked solution.")] = False,
    ito: Annotated[
        list[str] | None,
        typer.Option("--ito", metavar="FORMULA", help="Derive only the SDE of this function."),
    ] = None,
    consumption: Annotated[
        str | None,
        typer.Option(
            "--consumption",
            metavar="STATE",
            help="Derive the equilibrium in which this is consumed.",
        ),
    ] = None,
    production: Annotated[
        str | None,
        typer.Option(
            "--production",
            metavar="STATE",
            help="Derive the equilibrium in which this is the investment.",
        ),
    ] = None,
    form: Annotated[
        Literal["text", "latex", "json"], typer.Option("--format", help="What to print.")
    ] = "text",
) -> None:
    """Derive the formulas of a model."""
    from itoforge.api.sources import load_model
    from itoforge.derivations import survey_output
    from itoforge.derivations.survey import survey
    from itoforge.files.errors import InputError

    model = load_model(source, assume)
    if consumption and production:
        raise InputError("--consumption and --production are two economies", "give one of them")
    topics = [_function(model, formula) for formula in ito or ()]
    if consumption or production:
        topics += _equilibrium(model, consumption, production)
    write = {
        "text": survey_output.as_text,
        "latex": survey_output.as_latex,
        "json": survey_output.as_json,
    }[form]
    typer.echo(write(model, topics or survey(model, moments), steps), nl=False)


def _function(model: "Model", formula: str) -> "Topic":
    from itoforge.api.formulas import knowing, read_function
    from itoforge.derivations.survey import function_topic

    f = read_function(model, formula)
    return function_topic(knowing(model, f), f)


def _equilibrium(model: "Model", consumption: str | None, production: str | None) -> list["Topic"]:
    from itoforge.api.formulas import state_index
    from itoforge.derivations.pathwise.equilibrium import (
        consumption_equilibrium,
        production_equilibrium,
    )
    from itoforge.derivations.survey import equilibrium_topics

    state = state_index(model, consumption or production)
    derive = consumption_equilibrium if consumption else production_equilibrium
    return equilibrium_topics(derive(model, state))
