"""`itoforge derive`."""

from typing import Annotated, Literal

import typer

from itoforge.cli.arguments import AssumeOption, ModelArgument, option


def command(
    source: ModelArgument,
    assume: AssumeOption = "",
    moments: Annotated[int, option("--moments", "N", "Give raw moments up to this order.")] = 2,
    steps: Annotated[bool, typer.Option("--steps", help="Show each worked solution.")] = False,
    ito: Annotated[
        list[str] | None, option("--ito", "FORMULA", "Derive only the SDE of this function.")
    ] = None,
    consumption: Annotated[
        str | None,
        option("--consumption", "STATE", "Derive the equilibrium in which this is consumed."),
    ] = None,
    production: Annotated[
        str | None,
        option("--production", "STATE", "Derive the equilibrium in which this is the investment."),
    ] = None,
    form: Annotated[
        Literal["text", "latex", "json"], typer.Option("--format", help="What to print.")
    ] = "text",
) -> None:
    """Derive the formulas of a model."""
    from itoforge.api.formulas import knowing, read_function, state_index
    from itoforge.api.sources import load_model
    from itoforge.derivations import survey_output
    from itoforge.derivations.pathwise import equilibrium
    from itoforge.derivations.survey import equilibrium_topics, function_topic, survey
    from itoforge.files.errors import InputError

    model = load_model(source, assume)
    if consumption and production:
        raise InputError("--consumption and --production are two economies", "give one of them")
    functions = (read_function(model, formula) for formula in ito or ())
    topics = [function_topic(knowing(model, f), f) for f in functions]
    state = state_index(model, consumption or production or None)
    if consumption:
        topics += equilibrium_topics(equilibrium.consumption_equilibrium(model, state))
    if production:
        topics += equilibrium_topics(equilibrium.production_equilibrium(model, state))
    write = {
        "text": survey_output.as_text,
        "latex": survey_output.as_latex,
        "json": survey_output.as_json,
    }[form]
    typer.echo(write(model, topics or survey(model, moments), steps), nl=False)
