"""The statements of five teaching texts on short-rate models, as transcribed."""

from functools import cache
from importlib.resources import files

from itoforge.notation.reader import read_text
from itoforge.notation.statements import Section

TEXTS = ("rates", "equilibrium", "affine", "squareroot", "reversion")


@cache
def sections() -> tuple[Section, ...]:
    """Every model of every text, each with its claims."""
    return tuple(
        section
        for name in TEXTS
        for section in read_text(
            files(__package__).joinpath(f"{name}.ito").read_text(encoding="utf-8"), f"{name}.ito"
        )
    )
