"""The Jinja templates in `templates/`, which lay out code and hold no mathematics."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from itoforge.codegen.python.layout import docstring, literal, text_statement


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(docstring=docstring, literal=literal, text_statement=text_statement)
    environment.globals.update(docstring=docstring)
    return environment


def render(template: str, /, **values: object) -> str:
    """The template filled in. Pass users' words through `literal` or `docstring`."""
    return _environment().get_template(template).render(values).strip("\n")


def macros(template: str) -> Any:
    """The macros of a template, as functions that return text."""
    return _environment().get_template(template).module
