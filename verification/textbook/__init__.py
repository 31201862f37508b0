"""The statements of five teaching texts on short-rate models, as transcribed."""

from functools import cache
from importlib.resources import files

from itoforge.notation.reader import read_text
from itoforge.notation.statements import Section

TEXTS = ("rates", "equilibrium", "affine", "squareroot", "reversion")


@cache
def sections() -> tuple[Section, ...]:
    """Every model of every text, each with its claims."""
    paths = (files(__package__).joinpath(f"{name}.ito") for name in TEXTS)
    texts = (read_text(path.read_text(encoding="utf-8"), path.name) for path in paths)
    return tuple(section for text in texts for section in text)
