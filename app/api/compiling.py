"""`itoforge.compile`: from a model to its generated module."""

from types import ModuleType

from itoforge.api.sources import ModelSource, load_model
from itoforge.codegen.compiling import compile_model


def compile(model: ModelSource, assume: str = "") -> ModuleType:
    """The generated module of a model, from the cache on disk if it was compiled before.

    `model` is what `itoforge.model` returns, a catalogue name, the path of a `.ito` file, or an
    SDE. `assume` adds conditions on the parameters.
    """
    return compile_model(load_model(model, assume))
