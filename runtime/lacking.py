"""What stands in a generated class for a method that its model cannot have."""

from typing import Any, NoReturn


class NotAvailable(AttributeError, ValueError):
    """The model lacks a quantity. The message says why, and `hasattr` is false."""


class _Lacking:
    def __init__(self, reason: str) -> None:
        self._reason = reason

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> NoReturn:
        raise NotAvailable(f"this model has no {self._name}: {self._reason}")


def lacking(reason: str) -> Any:
    """Return the class attribute that stands for a method that the model cannot have."""
    return _Lacking(reason)
