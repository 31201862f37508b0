"""The base of every generated `Model`: checked parameters, and the evaluation of its formulas."""

import operator
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from itoforge.runtime.arguments import first_failure, real, time
from itoforge.runtime.arithmetic.arrays import Arithmetic, Formula, Value
from itoforge.runtime.evaluation import evaluate, in_floats
from itoforge.runtime.shipping import recipe
from itoforge.runtime.time_function import TimeFunction

__all__ = ["Arithmetic", "ModelBase", "NotAvailable", "Real", "Value", "lacking"]

Real: TypeAlias = float | NDArray[np.float64]
# A formula followed by its arguments, or else the reason why there is no formula.
_Entry: TypeAlias = tuple[Any, ...] | str

_CHECKED_TIMES = 257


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
    _scalar: bool  # whether formulas may be tried in plain floats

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
        store(self, "_scalar", not shapes)
        store(self, "_states", states)
        store(self, "_parameters", parameters)
        store(self, "_functions", functions)

    def _assume(self, holds: Any, assumption: str, *names: str) -> None:
        """Refuse the parameters `names` unless `holds` is true throughout."""
        if holds is not True and not np.all(holds):
            values = first_failure(holds, {name: getattr(self, name) for name in names})
            raise ValueError(f"{values}, but the model assumes {assumption}")

    def _assume_until(self, t: NDArray[np.float64]) -> None:
        """Check the assumptions on the functions of time at the times `t`."""

    def _time(self, name: str, value: ArrayLike) -> Real:
        """A checked time, up to which the functions of time are sampled against the assumptions."""
        checked = time(name, value)
        if self._functions and type(self)._assume_until is not ModelBase._assume_until:
            grid = np.linspace(0, np.max(checked, initial=0), _CHECKED_TIMES)
            self._assume_until(grid.reshape(-1, *[1] * len(self._shape)))
        return checked

    def _evaluate(self, formula: Formula, *arguments: Value) -> Real:
        """formula(fn, *arguments): a float for scalars, else broadcast with the parameters."""
        value = in_floats(formula, arguments) if self._scalar else None
        return self._evaluate_arrays(formula, arguments) if value is None else value

    def _evaluate_arrays(self, formula: Formula, arguments: Sequence[Value]) -> Real:
        result: Real = evaluate(formula, arguments, self._shape)
        undefined = np.isnan(result)
        if undefined.any():
            values = {name: getattr(self, name) for name in self._parameters}
            quantity = formula.__name__.strip("_").replace("_", " ")
            at = first_failure(~undefined, values)
            raise ValueError(f"the formula for the {quantity} has no value at {at}")
        return result

    def _state(self, state: int | str) -> int:
        """The position of a state that is given by its name or its position."""
        if isinstance(state, str) and state in self._states:
            return self._states.index(state)
        if isinstance(state, int | np.integer) and 0 <= state < len(self._states):
            return operator.index(state)
        raise ValueError(f"state = {state!r}, but the states are {', '.join(self._states)}")

    def _by_state(self, state: int | str | None, *entries: _Entry) -> Real:
        """The entry of one state, or with `state` None those of all along a last axis."""
        if state is None:
            values = [self._by_state(i, *entries) for i in range(len(entries))]
            return np.stack(np.broadcast_arrays(*values), axis=-1)
        entry = entries[self._state(state)]
        if isinstance(entry, str):
            raise NotAvailable(entry)
        return self._evaluate(*entry)

    def _by_pair(
        self, in_order: Any, first: int | str | None, second: int | str | None, *entries: _Entry
    ) -> Real:
        """Entries of a matrix given row by row, which is transposed where `in_order` is false."""
        size = len(self._states)
        if first is None:
            rows = [self._by_pair(in_order, i, second, *entries) for i in range(size)]
            return np.stack(rows, axis=-1 if second is not None else -2)
        if second is None:
            return np.stack([self._by_pair(in_order, first, j, *entries) for j in range(size)], -1)
        i, j = self._state(first), self._state(second)
        row, column = entries[i * size : (i + 1) * size], entries[i::size]
        if np.all(in_order) or i == j:
            return self._by_state(j, *row)
        if not np.any(in_order):
            return self._by_state(j, *column)
        return np.where(in_order, self._by_state(j, *row), self._by_state(j, *column))

    def _key(self) -> tuple[object, ...]:
        values = [getattr(self, f.name) for f in fields(self) if f.compare]  # type: ignore[arg-type]
        return tuple((v.shape, *v.flat) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return *recipe(type(self)), self.__getstate__()
