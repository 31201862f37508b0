"""`itoforge generate`: write the numerical code of a model."""

from pathlib import Path
from typing import Annotated

import typer

from itoforge.cli.arguments import AssumeOption
from itoforge.files.errors import InputError, Place
from itoforge.files.writing import write_atomically


def command(
    model: Annotated[
        str | None,
        typer.Argument(metavar="MODEL", help="A catalogue name, a .ito file, or an SDE in quotes."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .py file, or a folder with --standalone or --all."),
    ] = None,
    assume: AssumeOption = "",
    standalone: Annotated[
        bool, typer.Option("--standalone", help="Write a package that needs no itoforge.")
    ] = False,
    everything: Annotated[
        bool, typer.Option("--all", help="Rewrite the catalogue's modules, itoforge.generated.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing, and exit 1 if a file is out of date.")
    ] = False,
) -> None:
    """Write a model's Python module: closed forms, pricers and simulators.

    Without -o, the module goes to standard output.
    """
    if everything:
        if model is not None or standalone or assume:
            raise InputError("--all takes no MODEL, --standalone or --assume", "leave one out")
        _write_catalogue(output, check)
    elif model is None:
        raise InputError("no model was given", "name one, or use --all for the catalogue")
    elif check and (standalone or output is None):
        raise InputError("--check compares modules", "use it with --all, or with MODEL -o FILE.py")
    elif standalone:
        _write_package(model, assume, output)
    else:
        _write_module(model, assume, output, check)


def _write_module(model: str, assume: str, output: Path | None, check: bool) -> None:
    from itoforge.api.sources import load_model
    from itoforge.codegen.module import module_source
    from itoforge.codegen.packaging import differences

    if output is not None and output.suffix != ".py":
        remedy = "give a file that ends in .py, or add --standalone to write a package"
        raise InputError("is not the name of a Python module", remedy, Place(str(output)))
    source = module_source(load_model(model, assume))
    if output is None:
        typer.echo(source.encode(), nl=False)
    elif not check:
        write_atomically(output, source)
        typer.echo(f"wrote {output}", err=True)
    elif problem := differences(output.parent, {output.name: source}).get(output.name):
        typer.echo(f"{output} {problem}")
        raise typer.Exit(1)


def _write_package(model: str, assume: str, output: Path | None) -> None:
    from itoforge.api.sources import load_model
    from itoforge.codegen.packaging import write_standalone

    if output is None:
        raise InputError("--standalone writes a folder", "name it with -o DIR")
    write_standalone(load_model(model, assume), output)
    typer.echo(f"wrote the package {output}", err=True)


def _write_catalogue(output: Path | None, check: bool) -> None:
    from itoforge.codegen import packaging

    folder = output or packaging.package_folder("generated")
    sources = packaging.catalogue_sources()
    found = packaging.differences(folder, sources)
    for name, problem in found.items():
        path = folder / name
        if check:
            typer.echo(f"{path} {problem}")
        elif name in sources:
            write_atomically(path, sources[name])
            typer.echo(f"wrote {path}", err=True)
        elif output is None and packaging.is_generated(path):
            path.unlink()
            typer.echo(f"removed {path}", err=True)
        else:
            typer.echo(f"left {path}, which {problem} of the catalogue", err=True)
    if check and found:
        typer.echo("run `itoforge generate --all`", err=True)
        raise typer.Exit(1)
    typer.echo(f"{len(sources)} modules are up to date", err=True)
