"""The test of a correlation matrix that is too large for its minors to be written out."""

from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def least_eigenvalue(*entries: ArrayLike) -> Any:
    """Return the least eigenvalue of a correlation matrix, given its lower triangle by rows.

    It is rounded to 12 decimals, so that a singular matrix gives zero.
    """
    size = (1 + isqrt(1 + 8 * len(entries))) // 2
    below = np.stack(np.broadcast_arrays(*entries), axis=-1)
    matrix = np.tile(np.eye(size), (*below.shape[:-1], 1, 1))
    matrix[..., *np.tril_indices(size, -1)] = below
    return np.linalg.eigvalsh(matrix)[..., 0].round(12)
