"""`itoforge.compile`: from a model to its generated module."""

import os
from types import ModuleType
from typing import Protocol

from itoforge.api.sources import load_model
from itoforge.codegen.compiling import compile_model
from itoforge.derivations.errors import InputError
from itoforge.derivations.model import Model


class _Symbolic(Protocol):
    @property
    def _model(self) -> Model: ...


def compile(model: _Symbolic | Model | str | os.PathLike[str], assume: str = "") -> ModuleType:
    """The generated module of a model, from the cache on disk if it was compiled before.

    `model` is what `itoforge.model` returns, a catalogue name, the path of a `.ito` file, or an
    SDE. With the last three, `assume` adds conditions on the parameters.
    """
    if isinstance(model, str | os.PathLike):
        return compile_model(load_model(model, assume))
    inner = getattr(model, "_model", model)
    if not isinstance(inner, Model):
        raise InputError(
            f"an object of type {type(model).__name__} cannot be compiled",
            "give the result of itoforge.model(...), a catalogue name, a .ito file or an SDE",
        )
    if assume:
        raise InputError("this model is already built", "pass `assume` to itoforge.model")
    return compile_model(inner)
