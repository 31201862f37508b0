"""What a user may give as MODEL: a catalogue name, a `.ito` file, an SDE, or a model object."""

import os
from pathlib import Path
from types import ModuleType
from typing import Protocol, TypeAlias

from itoforge.derivations import catalogue
from itoforge.derivations.errors import InputError, Place
from itoforge.derivations.model import Model
from itoforge.derivations.notation.reader import only_model, read_file, read_sde
from itoforge.derivations.notation.vocabulary import nearest


class _Symbolic(Protocol):
    @property
    def _model(self) -> Model: ...


ModelSource: TypeAlias = str | os.PathLike[str] | _Symbolic | Model


def load_model(source: ModelSource, assume: str = "") -> Model:
    """The model that `source` stands for. `file.ito:name` picks one of several in a file."""
    if isinstance(source, str) and "=" in source and not source.endswith(".ito"):
        return read_sde(source, assume)
    model = _named(source)
    return read_sde(model.source, assume) if assume.strip() else model


def _named(source: ModelSource) -> Model:
    if isinstance(source, str | os.PathLike):
        text = os.fspath(source)
        return catalogue.load(text) if text in catalogue.names() else _from_file(text)
    if isinstance(source, ModuleType) and isinstance(getattr(source, "SOURCE", None), str):
        return read_sde(source.SOURCE)
    model = getattr(source, "_model", source)
    if not isinstance(model, Model):
        raise InputError(
            f"an object of type {type(source).__name__} is no model",
            "give a catalogue name, a .ito file, an SDE, or the result of itoforge.model(...)",
        )
    return model


def _from_file(text: str) -> Model:
    path, marker, wanted = text.partition(".ito:")
    path += marker.removesuffix(":")
    if not Path(path).suffix and not Path(path).exists():
        guess = nearest(text, catalogue.names())
        remedy = "give a name that `itoforge models` lists, a .ito file, or an SDE in quotes"
        raise InputError(
            f"there is no model called {text!r}", f"did you mean {guess}?" if guess else remedy
        )
    sections = read_file(path)
    chosen = [section for section in sections if wanted in ("", section.model.name)]
    if wanted and not chosen:
        remedy = f"its models are {', '.join(section.model.name for section in sections)}"
        raise InputError(f"there is no model called {wanted!r} here", remedy, Place(path))
    return only_model(chosen, path)
