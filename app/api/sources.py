"""What a user may give as MODEL: a catalogue name, a `.ito` file, or an SDE."""

import os
from pathlib import Path

from itoforge.derivations import catalogue
from itoforge.derivations.errors import InputError, Place
from itoforge.derivations.model import Model
from itoforge.derivations.notation.reader import only_model, read_file, read_sde
from itoforge.derivations.notation.vocabulary import nearest


def load_model(source: str | os.PathLike[str], assume: str = "") -> Model:
    """The model that `source` names. `file.ito:name` picks one of several in a file."""
    text = os.fspath(source)
    if isinstance(source, str) and "=" in text and not text.endswith(".ito"):
        return read_sde(text, assume)
    model = catalogue.load(text) if text in catalogue.names() else _from_file(text)
    return read_sde(model.source, assume) if assume.strip() else model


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
