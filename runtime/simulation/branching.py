"""Branches and loops over many paths at once, written once for both back ends.

A `Value` has an entry for each path. It is a NumPy array, or a stand-in that obeys NumPy's
operators and functions: `recording.Recorded` notes them down, and `lanes.Lanes` compiles them.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

Value: TypeAlias = Any


def replace_where(mask: Value, compute: Callable[[], Value], otherwise: Value) -> Value:
    """`np.where(mask, compute(), otherwise)`, without the call if no path needs it."""
    if hasattr(mask, "replace_where"):
        return mask.replace_where(compute, otherwise)
    return np.where(mask, compute(), otherwise) if np.any(mask) else otherwise


def update_where(
    mask: Value, compute: Callable[..., Sequence[Value]], values: Sequence[Value], *inputs: Value
) -> list[Value]:
    """The values, with `compute(values, *inputs)` in their place for the few paths of the mask."""
    if hasattr(mask, "update_where"):
        return list(mask.update_where(lambda: compute(values, *inputs), values))
    updated, chosen = [np.full(mask.shape, value) for value in values], np.flatnonzero(mask)
    if len(chosen):
        own = (value[chosen] if np.ndim(value) else value for value in inputs)
        results = compute([value[chosen] for value in updated], *own)
        for value, result in zip(updated, results, strict=True):
            value[chosen] = result
    return updated


def repeat(attempt: Callable[..., Sequence[Value]], *carried: Value) -> Sequence[Value]:
    """Feed `attempt` its own results until the first, a mask of paths still pending, is empty."""
    if hasattr(carried[0], "repeat_while"):
        results: Sequence[Value] = carried[0].repeat_while(attempt, carried)
        return results
    while True:
        results = attempt(*carried)
        if not np.any(results[0]):
            return results
        carried = tuple(results)
