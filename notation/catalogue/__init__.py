"""The bundled models. Each file holds dynamics and nothing derived."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from itoforge.sde.model import Model

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    """The catalogue's names, in alphabetical order."""
    return sorted(path.stem for path in _FOLDER.glob("*.ito"))


@cache
def load(name: str) -> "Model":
    """The model of one of `names()`."""
    from itoforge.notation.reader import read_file

    return read_file(_FOLDER / f"{name}.ito")[0].model
