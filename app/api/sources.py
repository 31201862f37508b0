"""What a user may give as MODEL: a catalogue name, a `.ito` file, an SDE, or a model object."""

import os
from pathlib import Path
from types import ModuleType
from typing import Protocol, TypeAlias

import sympy as sp

from itoforge.files.errors import InputError, Place
from itoforge.notation import catalogue
from itoforge.notation.reader import only_model, read_file, read_sde
from itoforge.notation.vocabulary import nearest
from itoforge.sde.model import Model
from itoforge.symbolic.printing import text


class _Symbolic(Protocol):
    @property
    def _model(self) -> Model: ...


ModelSource: TypeAlias = str | os.PathLike[str] | _Symbolic | Model


def load_model(source: ModelSource, assume: str = "") -> Model:
    """The model that `source` stands for. `file.ito:name` picks one of several in a file."""
    if isinstance(source, str) and "=" in source and not source.endswith(".ito"):
        return read_sde(source, assume)
    model = _named(source)
    return _narrowed(model, assume) if assume.strip() else model


def _narrowed(model: Model, assume: str) -> Model:
    """The model with more assumptions, and without the defaults and examples that they exclude."""
    settings = {"default": model.defaults, "example": model.examples}
    lines = [line for line in model.source.splitlines() if line.split()[0] not in settings]
    domain = read_sde("\n".join(lines), assume).domain
    for keyword, pairs in settings.items():
        kept: dict[sp.Symbol, sp.Expr] = {}
        for key, value in pairs:
            given = {key: value} if isinstance(key, sp.Symbol) else {}
            if not given or domain.contains(kept | given):
                lines.append(f"{keyword} {text(key)} = {text(value)}")
                kept |= given
    return read_sde("\n".join(lines), assume)


def _named(source: ModelSource) -> Model:
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        return catalogue.load(name) if name in catalogue.names() else _from_file(name)
    if isinstance(source, ModuleType) and isinstance(getattr(source, "SOURCE", None), str):
        return read_sde(source.SOURCE)
    model = getattr(source, "_model", source)
    if not isinstance(model, Model):
        raise InputError(
            f"an object of type {type(source).__name__} is no model",
            "give a catalogue name, a .ito file, an SDE, or the result of itoforge.model(...)",
        )
    return model


def _from_file(name: str) -> Model:
    path, marker, wanted = name.partition(".ito:")
    path += marker.removesuffix(":")
    if not Path(path).suffix and not Path(path).exists():
        guess = nearest(name, catalogue.names())
        remedy = "give a name that `itoforge models` lists, a .ito file, or an SDE in quotes"
        raise InputError(
            f"there is no model called {name!r}", f"did you mean {guess}?" if guess else remedy
        )
    sections = read_file(path)
    chosen = [section for section in sections if wanted in ("", section.model.name)]
    if wanted and not chosen:
        remedy = f"its models are {', '.join(section.model.name for section in sections)}"
        raise InputError(f"there is no model called {wanted!r} here", remedy, Place(path))
    return only_model(chosen, path)
