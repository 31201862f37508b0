"""The base of every generated `Model`: checked parameters, and the evaluation of its formulas."""

import inspect
import math
import operator
import warnings
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import wraps
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.arguments import (
    Array,
    first_failure,
    joint_shape,
    plain,
    real,
    require,
    time,
    years,
)
from itoforge.runtime.arithmetic.arrays import Formula, Value
from itoforge.runtime.evaluation import evaluate, in_floats
from itoforge.runtime.lacking import NotAvailable
from itoforge.runtime.pickling import recipe
from itoforge.runtime.time_function import TimeFunction

Real: TypeAlias = float | Array
State: TypeAlias = int | str | None  # a position or a name; None for all the states
_Entries: TypeAlias = Sequence[Formula | str]  # a formula, or the reason why there is none

# For each formula, what reads from a model the fields that the formula takes.
_READERS: dict[Formula, Callable[[Any], tuple[Value, ...]]] = {}
_CHECKED_TIMES = 257
# The argument that holds the last time of each option. A limit in time has none.
_HORIZONS = {
    "option": "expiry",
    **dict.fromkeys(("bond_option", "cap", "floor", "swaption"), "maturity"),
    **dict.fromkeys(("stationary_mean", "stationary_variance", "stationary_moment"), ""),
    "long_yield": "",
}
_LONG_RUN = 100.0
_CHECKED_AT_ONCE = 2**20
# Formulas are sampled unevenly, so that no period hides, and a rounding error inside the ends.
_SHARES = np.clip(np.linspace(0, 1, 1025) ** math.sqrt(2), 1e-13, 1 - 1e-13)


def _with_warning(method: Callable[..., Any], doubt: str) -> Callable[..., Any]:
    @wraps(method)
    def warning(*arguments: Any, **options: Any) -> Any:
        warnings.warn(doubt, UserWarning, stacklevel=2)
        return method(*arguments, **options)

    return warning


def _with_horizon(method: Callable[..., Any], name: str) -> Callable[..., Any]:
    """Make a method check the model up to the time in its argument `name`, or in the long run."""
    order = list(inspect.signature(method).parameters)[1:]

    @wraps(method)
    def checking(self: "ModelBase", *arguments: Any, **options: Any) -> Any:
        given = dict(zip(order, arguments, strict=False)) | options
        if name in given:
            self._time(name, years(name, given[name]))
        elif not name and not self._functions:
            self._time("t", _LONG_RUN)
        return method(self, *arguments, **options)

    return checking


class ModelBase:
    """The base of each generated dataclass. A parameter is a float or a read-only array."""

    _states: tuple[str, ...]
    _parameters: tuple[str, ...]
    _functions: tuple[str, ...]
    _shape: tuple[int, ...]  # that of the parameters, broadcast together
    _scalar: bool  # whether formulas may be tried in plain floats

    def __init_subclass__(cls) -> None:
        for name, horizon in _HORIZONS.items() if "_assume_until" in vars(cls) else ():
            if inspect.isfunction(method := inspect.getattr_static(cls, name, None)):
                setattr(cls, name, _with_horizon(method, horizon))
        # A class that sets `_MC_PRICE_DOUBT` has a `mc_price` that warns with this text.
        for name in ("mc_price", "option"):
            if doubt := vars(cls).get(f"_{name.upper()}_DOUBT"):
                setattr(cls, name, _with_warning(getattr(cls, name), doubt))
        if "simulate" in vars(cls) and not hasattr(cls, "simulate"):
            # The command `simulate` asks for the dynamics, and gets the method's reason.
            setattr(cls, "_dynamics", vars(cls)["simulate"])  # noqa: B010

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

    def _assume_until(self, t: Array) -> None:
        """Check what the model assumes and needs at the times `t`."""

    def _breaks(self, horizon: float) -> list[float]:
        """Return the times at which a function of time jumps or kinks, in order."""
        return sorted({t for name in self._functions for t in getattr(self, name).breaks(horizon)})

    def _time(self, name: str, value: ArrayLike) -> Real:
        """A checked time, up to which the model is sampled against what it assumes and needs."""
        checked = time(name, value)
        if type(self)._assume_until is not ModelBase._assume_until:
            times = self._sampled_times(checked)
            pieces = 1 + len(times) * math.prod(self._shape) // _CHECKED_AT_ONCE
            with np.errstate(all="ignore"):
                for piece in np.array_split(times, min(pieces, len(times))):
                    self._assume_until(piece)
        return checked

    def _sampled_times(self, until: Real) -> Array:
        """Return times from 0 to `until` on a first axis, before the axes of the parameters."""
        column, horizon = (-1, *[1] * len(self._shape)), np.max(until, initial=0)
        if self._functions:
            cuts = np.array([0, *(t for t in self._breaks(horizon) if 0 < t < horizon), horizon])
            even = np.linspace(0, horizon, _CHECKED_TIMES)
            return np.concatenate([even, (cuts[:-1] + cuts[1:]) / 2]).reshape(column)
        if self._shape and np.shape(until) == self._shape:
            horizon = until
        return np.maximum(_SHARES.reshape(column) * horizon, 1e-300)

    def _bond_times(self, T: ArrayLike, t: ArrayLike) -> tuple[Real, Real]:
        """A checked maturity, and a checked time that is not after it."""
        T, t = self._time("T", T), self._time("t", t)
        require(t <= T, "t must not be after T", T=T, t=t)
        return T, t

    def _evaluate(self, formula: Formula, *given: Value) -> Real:
        """formula(fn, *given, *fields): a float for scalars, else broadcast with the parameters."""
        arguments = given + (_READERS.get(formula) or self._reader(formula, len(given)))(self)
        value = in_floats(formula, arguments) if self._scalar else None
        return self._evaluate_arrays(formula, arguments) if value is None else value

    def _evaluate_raw(self, formula: Formula, *given: Value) -> Value:
        """Evaluate a formula for a solver: NaN passes, and only its own fields set its shape."""
        arguments = given + self._reader(formula, len(given))(self)
        value = in_floats(formula, arguments)
        return evaluate(formula, arguments) if value is None else value

    def _reader(self, formula: Formula, given: int) -> Callable[[Any], tuple[Value, ...]]:
        """Return a getter of the fields that a formula's last arguments name (`l_` names `l`)."""
        if formula not in _READERS:
            code, known = formula.__code__, (*self._parameters, *self._functions)
            arguments = code.co_varnames[1 + given : code.co_argcount]
            names = [name if name in known else name.removesuffix("_") for name in arguments]
            _READERS[formula] = (
                operator.attrgetter(*names)  # the quickest, but of one name it makes no tuple
                if len(names) > 1
                else lambda model: tuple(getattr(model, name) for name in names)
            )
        return _READERS[formula]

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

    def _by_state(self, state: State, entries: _Entries, *given: Value) -> Real:
        """The entry of one state, or with `state` None those of all along a last axis."""
        if state is None:
            values = [self._by_state(i, entries, *given) for i in range(len(entries))]
            return np.stack(np.broadcast_arrays(*values), axis=-1)
        entry = entries[self._state(state)]
        if isinstance(entry, str):
            raise NotAvailable(entry)
        return self._evaluate(entry, *given)

    def _by_pair(
        self, first: State, second: State, rows: Sequence[_Entries], s: Real, t: Real
    ) -> Real:
        """Cov[first(s), second(t)], from a matrix of formulas that hold for s ≤ t."""
        states = range(len(rows))
        if first is None:
            values = [self._by_pair(i, second, rows, s, t) for i in states]
            return np.stack(values, axis=-1 if second is not None else -2)
        if second is None:
            return np.stack([self._by_pair(first, j, rows, s, t) for j in states], axis=-1)
        i, j = self._state(first), self._state(second)
        joint_shape((), np.asarray(s), np.asarray(t))
        times = plain(np.minimum(s, t)), plain(np.maximum(s, t))
        if i == j or np.all(s <= t):
            return self._by_state(j, rows[i], *times)
        mirrored = self._by_state(i, rows[j], *times)
        if np.all(s > t):
            return mirrored
        return np.where(s <= t, self._by_state(j, rows[i], *times), mirrored)

    def _key(self) -> tuple[object, ...]:
        values = [getattr(self, f.name) for f in fields(self) if f.compare]  # type: ignore[arg-type]
        return tuple((v.shape, *v.flat) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return *recipe(type(self)), self.__getstate__()
