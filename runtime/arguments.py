"""Checks of the numbers that users pass, with messages that name the argument and the value."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


def first_failure(holds: Any, values: Mapping[str, Any], with_index: bool = True) -> str:
    """`name = value` for each of `values`, at the first element where `holds` is false."""
    holds, *arrays = np.broadcast_arrays(holds, *values.values())
    index = np.unravel_index(np.argmin(holds), holds.shape)
    listed = ", ".join(f"{n} = {a[index].item()!r}" for n, a in zip(values, arrays, strict=True))
    return listed + (f" (at index {', '.join(map(str, index))})" if index and with_index else "")


def number(name: str, value: object, kinds: str = "fiuc") -> Any:
    """`value` as a float, a complex number or an array of either, whatever its size."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and not any(isinstance(v, str | None) for v in array.flat):
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        array = np.asarray(None)
    if array.dtype.kind not in kinds:
        wanted = "number" if "c" in kinds else "real number"
        raise ValueError(f"{name} = {value!r}, but it must be a {wanted} or an array of them")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    return array if array.ndim else array.item()


def require(holds: Any, requirement: str, /, **values: Any) -> None:
    """Raise ValueError, showing `values`, unless `holds` is true throughout."""
    if holds is not True and not np.all(holds):
        raise ValueError(f"{first_failure(holds, values)}, but {requirement}")


def real(name: str, value: object) -> float | Array:
    """`value` as a finite float, or an array of them."""
    if type(value) is float and math.isfinite(value):
        return value
    converted: float | Array = number(name, value, "fiu")
    require(np.isfinite(converted), "it must be finite", **{name: converted})
    return converted


def time(name: str, value: object) -> float | Array:
    """`value` as a finite, non-negative float, or an array of them."""
    if (type(value) is float or type(value) is int or type(value) is np.float64) and (
        0 <= value < 1e308
    ):
        return float(value)
    converted: float | Array = number(name, value, "fiu")
    if np.size(converted) and not 0 <= np.min(converted) <= np.max(converted) < math.inf:
        holds = np.isfinite(converted) & (converted >= 0)
        require(holds, "a time must be finite and not negative", **{name: converted})
    return converted


def plain(value: ArrayLike) -> Any:
    """A Python number for a scalar, and an array otherwise."""
    array = np.asarray(value, dtype=complex if np.iscomplexobj(value) else float)
    return array if array.ndim else array.item()


def finite(name: str, value: object) -> Array:
    """`value` as an array of finite numbers."""
    return np.asarray(real(name, value))


def years(name: str, value: object) -> Array:
    """`value` as an array of times from today."""
    return np.asarray(time(name, value))


def joint_shape(parameters: tuple[int, ...], *terms: Array) -> tuple[int, ...]:
    """The shape of a result: that of the terms, broadcast against that of the parameters."""
    shapes = [parameters, *(term.shape for term in terms)]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(dict.fromkeys(str(shape) for shape in shapes if shape))
        raise ValueError(
            f"the arguments and parameters do not broadcast together: their shapes are {listed}; "
            "for a grid, give one of them as a column"
        ) from None


def interval(start_name: str, start: object, end_name: str, end: object) -> tuple[Array, Array]:
    """Two times from today, of which the second is the later."""
    first, last = years(start_name, start), years(end_name, end)
    joint_shape((), first, last)
    requirement = f"{end_name} must be later than {start_name} (both are years from today)"
    require(first < last, requirement, **{start_name: first, end_name: last})
    return first, last


def sign_of(kind: str, **synonyms: int) -> int:
    """+1 for a call and −1 for a put."""
    signs = {**synonyms, "call": 1, "put": -1}
    if not isinstance(kind, str) or kind not in signs:
        raise ValueError(f"kind = {kind!r}, but it must be {' or '.join(map(repr, signs))}")
    return signs[kind]
