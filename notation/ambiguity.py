"""The refusal of a formula that can be read in two ways."""

from itoforge.files.errors import InputError, Place


def ambiguous(first: str, second: str, place: Place | None) -> InputError:
    problem = f"this is ambiguous: it may mean {first} or {second}"
    return InputError(problem, "write one of the two", place)


def noise_or_function(name: str, place: Place | None) -> InputError:
    """Return the error for `B_t`, where `dB` is a noise and `B(T)` a function."""
    problem = f"this is ambiguous: it may mean the Brownian motion {name} or the function {name}"
    return InputError(problem, "give one of the two another name", place)
