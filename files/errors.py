"""The error for bad input, which carries the place and the remedy."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Place:
    """A position in the user's text. Lines and columns count from 1; 0 means unknown."""

    file: str
    line: int = 0
    column: int = 0

    def __str__(self) -> str:
        return ":".join([self.file, *(str(n) for n in (self.line, self.column) if n)])


class InputError(ValueError):
    """Bad input, with where it is and how to mend it."""

    def __init__(self, problem: str, remedy: str = "", place: Place | None = None) -> None:
        super().__init__(problem, remedy, place)
        self.problem = problem
        self.remedy = remedy
        self.place = place

    def __str__(self) -> str:
        where = f"{self.place}: " if self.place else ""
        return where + self.problem + (f"; {self.remedy}" if self.remedy else "")
