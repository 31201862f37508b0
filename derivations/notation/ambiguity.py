"""The refusal of a formula that can be read in two ways."""

from itoforge.derivations.errors import InputError, Place


def ambiguous(first: str, second: str, place: Place | None) -> InputError:
    problem = f"this is ambiguous: it may mean {first} or {second}"
    return InputError(problem, "write one of the two", place)
