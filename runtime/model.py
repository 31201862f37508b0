"""What every generated `Model` has: checked parameters, equality and pickling."""

from dataclasses import fields
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from itoforge.runtime.arguments import first_failure, real
from itoforge.runtime.shipping import recipe
from itoforge.runtime.time_function import TimeFunction

Real: TypeAlias = float | NDArray[np.float64]
Value: TypeAlias = Any
Arithmetic: TypeAlias = Any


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
    """Stands in a class for a method that the model cannot have."""
    return _Lacking(reason)


class ModelBase:
    """The base of each generated dataclass. A parameter is a float or a read-only array."""

    _states: tuple[str, ...]
    _parameters: tuple[str, ...]
    _functions: tuple[str, ...]
    _shape: tuple[int, ...]  # that of the parameters, broadcast together

    def _accept(
        self, states: tuple[str, ...], parameters: tuple[str, ...], functions: tuple[str, ...]
    ) -> None:
        """Convert the fields, and refuse those that are not finite real numbers."""
        store = object.__setattr__
        shapes = {}
        for name in parameters:
            value = real(name, getattr(self, name))
            if not isinstance(value, float):
                value = value.copy()
                value.flags.writeable = False
                shapes[name] = value.shape
            store(self, name, value)
        for name in functions:
            store(self, name, TimeFunction.of(getattr(self, name), name))
        try:
            store(self, "_shape", np.broadcast_shapes(*shapes.values()) if shapes else ())
        except ValueError:
            listed = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
            raise ValueError(f"the parameters do not broadcast together: {listed}") from None
        store(self, "_states", states)
        store(self, "_parameters", parameters)
        store(self, "_functions", functions)

    def _assume(self, holds: Any, assumption: str, *names: str) -> None:
        """Refuse the parameters `names` unless `holds` is true throughout."""
        if holds is not True and not np.all(holds):
            values = first_failure(holds, {name: getattr(self, name) for name in names})
            raise ValueError(f"{values}, but the model assumes {assumption}")

    def _key(self) -> tuple[object, ...]:
        values = [getattr(self, f.name) for f in fields(self) if f.compare]  # type: ignore[arg-type]
        return tuple((v.shape, *v.flat) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return *recipe(type(self)), self.__getstate__()
