"""`itoforge models`."""

import typer


def command() -> None:
    """List the catalogue."""
    from itoforge.notation import catalogue

    for name in catalogue.names():
        model = catalogue.load(name)
        typer.echo(f"{name}: {model.title}")
        for line in model.source.splitlines()[1:]:
            if not line.startswith("example"):
                typer.echo(f"    {line}")
