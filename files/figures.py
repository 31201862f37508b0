"""Making and saving figures, with no window and no global state."""

import io
from pathlib import Path
from typing import Any

from itoforge.files.control_codes import printable
from itoforge.files.errors import InputError, Place
from itoforge.files.writing import write_atomically

_FORMATS = ("png", "svg", "pdf", "jpg")


def new_figure(width: float = 9, height: float = 6) -> Any:
    """An empty Matplotlib figure of this size in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def figure_format(path: Path | str) -> str:
    """The format that the path's extension names. Call it before long work, to refuse early."""
    extension = Path(path).suffix.lower().lstrip(".")
    if extension not in _FORMATS:
        remedy = "end its name in " + ", ".join(f".{name}" for name in _FORMATS)
        raise InputError("a plot cannot be saved as this kind of file", remedy, Place(str(path)))
    return extension


def save_figure(figure: Any, path: Path | str) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=figure_format(path), dpi=130)
    write_atomically(path, image.getvalue())


def literal(text: str) -> str:
    """Users' text as a label.

    Matplotlib reads what stands between dollar signs as mathematics, and XML has no control codes.
    """
    return printable(text).replace("$", r"\$")
