"""The Jinja templates in `templates/`, which lay out code and hold no mathematics."""

from collections.abc import Sequence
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
    """Fill in a template. Pass users' words through `literal` or `docstring`."""
    return _environment().get_template(template).render(values).strip("\n")


def macros(template: str) -> Any:
    """The macros of a template, as functions that return text."""
    return _environment().get_template(template).module


def method_text(
    name: str, signature: Sequence[str], doc: Sequence[str], lines: Sequence[str], returns: str
) -> str:
    """Return the source of a method, whose docstring has the paragraphs `doc`."""
    return str(macros("method.py.jinja").method(name, signature, returns, doc, lines))
