"""Checks of the numbers that users pass, with messages that name the argument and the value."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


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


def real(name: str, value: object) -> float | NDArray[np.float64]:
    """`value` as a finite float, or an array of them."""
    if type(value) is float and math.isfinite(value):
        return value
    converted: float | NDArray[np.float64] = number(name, value, "fiu")
    require(np.isfinite(converted), "it must be finite", **{name: converted})
    return converted


def time(name: str, value: object) -> float | NDArray[np.float64]:
    """`value` as a finite, non-negative float, or an array of them."""
    if (type(value) is float or type(value) is int or type(value) is np.float64) and (
        0 <= value < 1e308
    ):
        return float(value)
    converted: float | NDArray[np.float64] = number(name, value, "fiu")
    if np.size(converted) and not 0 <= np.min(converted) <= np.max(converted) < math.inf:
        holds = np.isfinite(converted) & (converted >= 0)
        require(holds, "a time must be finite and not negative", **{name: converted})
    return converted


def in_order(s: Any, t: Any) -> tuple[Any, Any]:
    """The earlier and the later of two times."""
    if type(s) is float and type(t) is float:
        return min(s, t), max(s, t)
    return np.minimum(s, t), np.maximum(s, t)
