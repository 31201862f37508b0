"""The first component of exp(M)·v, for stacks of small matrices.

Scaling and squaring, with the diagonal carried both as d and as d − 1. That keeps slow modes
accurate beside fast ones, and gives each entry to a small relative error when the entries of M off
its diagonal have one sign, as they do in most moment equations.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TAYLOR_TERMS = 12
_ENTRIES_AT_ONCE = 2**16


def matrix_exp(rows: Sequence[Sequence[Any]], vector: Sequence[Any], shift: Any = 0.0) -> Any:
    """(exp(M − shift·I)·v)[0], where each entry of M and of v is a number or an array."""
    size = len(vector)
    entries = [
        (i, j, e) for i, row in enumerate(rows) for j, e in enumerate(row) if not is_absent(e)
    ]
    given = [shift, *vector, *(e for _, _, e in entries)]
    shape = np.broadcast_shapes(*{np.shape(e) for e in given})
    kind = complex if any(np.iscomplexobj(e) for e in given) else float
    flat = [np.broadcast_to(e, shape).reshape(-1) for e in given]
    result = np.empty(math.prod(shape), kind)
    step = max(1, _ENTRIES_AT_ONCE // size**2)
    for start in range(0, result.size, step):
        shifts, *part = (e[start : start + step] for e in flat)
        matrix = np.zeros((shifts.size, size, size), kind)
        for (i, j, _), entry in zip(entries, part[size:], strict=True):
            matrix[:, i, j] = entry
        _diagonal(matrix)[...] -= shifts[:, None]
        first_row = _exponential(matrix)[:, 0]
        result[start : start + step] = (first_row * np.stack(part[:size], axis=-1)).sum(axis=-1)
    return result.reshape(shape)[()]


def growth_rate(rows: Sequence[Sequence[Any]]) -> Any:
    """The largest real part among the eigenvalues of M."""
    entries = np.stack(np.broadcast_arrays(*(e for row in rows for e in row)), axis=-1)
    matrix = np.nan_to_num(entries).reshape(*entries.shape[:-1], len(rows), len(rows))
    return np.linalg.eigvals(matrix).real.max(axis=-1)


def is_absent(entry: Any) -> bool:
    """Say whether an entry is the integer 0, which marks a term that the equations lack."""
    return type(entry) is int and entry == 0


def _diagonal(matrix: NDArray[Any]) -> NDArray[Any]:
    view: NDArray[Any] = np.einsum("kii->ki", matrix)
    return view


def _exponential(matrix: NDArray[Any]) -> NDArray[Any]:
    size = matrix.shape[-1]
    norm = np.abs(matrix).sum(axis=-1).max(initial=0.0, where=np.isfinite(matrix).all(axis=-1))
    # Counting the size in spreads the longest path through the matrix over many short steps.
    squarings = math.ceil(math.log2(norm + size)) + 2
    small = matrix * 0.5**squarings
    rest: NDArray[Any] = small / _TAYLOR_TERMS
    for k in range(_TAYLOR_TERMS - 1, 0, -1):
        rest = (small + small @ rest) / k
    excess = _diagonal(rest).copy()
    diagonal = 1 + excess
    _diagonal(rest)[...] = 0
    for _ in range(squarings):
        square = rest @ rest
        returning = _diagonal(square).copy()
        rest = square + rest * (diagonal[:, :, None] + diagonal[:, None, :])
        _diagonal(rest)[...] = 0
        excess = excess * (2 + excess) + returning
        diagonal = np.where(np.abs(excess) < 0.5, 1 + excess, diagonal * diagonal + returning)
    _diagonal(rest)[...] = diagonal
    return rest
