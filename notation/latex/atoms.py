"""What is left of LaTeX once its typography is gone: letters, signs, scripts and brackets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal[
    "letter",  # Latin or Greek, by its name: `x`, `kappa`
    "word",  # an upright name or a function: `exp`, `Var`, `vol`
    "number",
    "sign",  # + - * / , ' | and the like
    "relation",
    "script",  # _ or ^, with one argument
    "bracket",  # the value is both ends, as in "()"; the one argument is what they hold
    "command",  # with its arguments: `frac`, `sqrt`, `bar`, `int`
    "environment",
    "break",  # "row", "cell" or "gap"
    "text",  # prose inside a formula
    "tag",  # an equation's number or label
]


@dataclass(frozen=True)
class Atom:
    kind: Kind
    value: str
    start_pos: int = field(compare=False)
    end_pos: int = field(compare=False)
    arguments: tuple[tuple["Atom", ...], ...] = ()
    font: str = ""  # "bb" or "cal", which make another symbol of a letter

    @property
    def inner(self) -> tuple["Atom", ...]:
        return self.arguments[0] if self.arguments else ()

    @property
    def ends_term(self) -> bool:
        return self.kind == "relation" or self.is_("sign", "+", "-", ",")

    def is_(self, kind: Kind, *values: str) -> bool:
        return self.kind == kind and (not values or self.value in values)


Atoms = tuple[Atom, ...]
BRACKETS = ("()", "[]", "{}")
END = Atom("break", "end", 0, 0)


def walk(atoms: Sequence[Atom]) -> Iterator[Atom]:
    """These atoms and all inside them, in reading order."""
    pending = list(reversed(atoms))
    while pending:
        atom = pending.pop()
        yield atom
        pending.extend(reversed([a for argument in atom.arguments for a in argument]))


def split(atoms: Sequence[Atom], kind: Kind, *values: str) -> list[Atoms]:
    """The runs between the atoms of one kind."""
    runs: list[list[Atom]] = [[]]
    for atom in atoms:
        if atom.is_(kind, *values):
            runs.append([])
        else:
            runs[-1].append(atom)
    return [tuple(run) for run in runs]


def values(atoms: Sequence[Atom]) -> list[str]:
    return [atom.value for atom in atoms]


@dataclass(frozen=True)
class Scripts:
    """What hangs on a symbol."""

    below: Atoms | None = None
    above: Atoms | None = None
    primes: int = 0


class Cursor:
    """Reads a run of atoms from left to right. Layout inside a formula means nothing."""

    def __init__(self, atoms: Sequence[Atom]) -> None:
        self._atoms = [a for a in atoms if a.kind not in ("break", "tag")]
        self.index = 0

    def __bool__(self) -> bool:
        return self.index < len(self._atoms)

    def peek(self, ahead: int = 0) -> Atom:
        at = self.index + ahead
        return self._atoms[at] if at < len(self._atoms) else END

    def take(self, count: int = 1) -> Atom:
        """The next atom, having moved past `count`."""
        atom = self.peek()
        self.index += count
        return atom

    def rest(self) -> Iterator[Atom]:
        return (self._atoms[at] for at in range(self.index, len(self._atoms)))

    def scripts(self) -> Scripts:
        """Take the subscript, superscript and primes that come next, in any order."""
        found: dict[str, Atoms] = {}
        primes = 0
        while True:
            atom = self.peek()
            if atom.is_("sign", "'"):
                primes += 1
            elif atom.kind != "script" or atom.value in found:
                return Scripts(found.get("_"), found.get("^"), primes)
            else:
                marks = 0
                while marks < len(atom.inner) and atom.inner[marks].is_("sign", "'"):
                    marks += 1
                primes += marks
                if atom.inner[marks:]:
                    found[atom.value] = atom.inner[marks:]
            self.take()
