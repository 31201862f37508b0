"""What one concern, such as pricing or simulation, adds to a generated module."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Part:
    """Source text for the places of a module. All of it starts in column 0.

    The driver merges and sorts `imports` and drops those that nothing uses, indents `body`, and
    wraps calls, signatures and docstrings that are too long.
    """

    imports: tuple[str, ...] = ()  # one statement each
    bases: tuple[str, ...] = ()  # runtime classes that `Model` inherits from
    code: str = ""  # before the class
    body: str = ""  # inside the class
    epilogue: str = ""  # after the class
    provides: tuple[str, ...] = ()  # methods that take the place of a closed form, or of its lack
    lacks: tuple[tuple[str, str], ...] = ()  # a method that the model cannot have, and why
