"""What one concern, such as the closed forms or simulation, adds to a generated module."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Part:
    """Source text for the places of a module. All of it starts in column 0.

    The driver imports the runtime's names, merges and sorts `imports` and drops those that nothing
    uses, indents what is in the class, and wraps calls, signatures and docstrings where too long.
    """

    imports: tuple[str, ...] = ()  # one statement each
    bases: tuple[str, ...] = ()  # runtime classes that `Model` inherits from
    public: str = ""  # first in the class
    lacks: tuple[tuple[str, str], ...] = ()  # a method that the model cannot have, and why
    body: str = ""  # last in the class: the hooks that the bases call
    code: str = ""  # after the class
