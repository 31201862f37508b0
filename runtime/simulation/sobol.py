"""Brownian increments from scrambled Sobol points, through a Brownian bridge."""

from collections.abc import Iterator
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from itoforge.runtime.simulation.batch import Reals

Words: TypeAlias = NDArray[np.uint64]

# The bridge puts nearly all the variance in the first coordinates; later ones are pseudo-random.
_MOST_DIMENSIONS = 256
_BITS = 52


@lru_cache(maxsize=16)
def _directions(dimensions: int, levels: int) -> Words:
    """The direction numbers of the first 2^levels points, read from SciPy's plain sequence."""
    from scipy.stats import qmc  # slow to import

    engine = qmc.Sobol(dimensions, scramble=False)
    directions = np.empty((levels, dimensions), dtype=np.uint64)
    for level in range(levels):
        # In Gray-code order, point 2^level is the one before it with this direction added.
        engine.reset()
        if level:
            engine.fast_forward(2**level - 1)
        before, after = (engine.random(2) * 2.0**_BITS).astype(np.uint64)
        directions[level] = before ^ after
    return directions


class SobolNoise:
    """One scrambling of the first `points` points, a power of two.

    Each scrambling is unbiased, so the spread of several gives the error. It is Matoušek's
    (1998): a random triangular matrix and a random shift, on the binary digits. SciPy has the same,
    but takes longer to set one up than its paths take to simulate.
    """

    def __init__(self, grid: Reals, noises: int, points: int, seed: int, scrambling: int) -> None:
        self._grid, self._noises = grid, noises
        self._generator = np.random.Generator(np.random.Philox(key=seed + (scrambling << 64)))
        levels = points.bit_length() - 1
        dimensions = min((len(grid) - 1) * noises, _MOST_DIMENSIONS)
        plain = _directions(dimensions, levels)
        random = self._generator.integers(2**_BITS, size=(levels + 1, dimensions), dtype=np.uint64)
        self._shift, self._directions = random[-1], np.zeros_like(plain)
        for level in range(levels):
            digit = 1 << (_BITS - 1 - level)
            self._directions ^= (plain & digit != 0) * (digit | random[level] & (digit - 1))

    def uniforms(self, first: int, count: int) -> Reals:
        """(dimensions, count), for a power of two `count` that divides `first`."""
        words = np.empty((len(self._shift), count), dtype=np.uint64)
        words[:, 0] = self._shift
        for level, direction in enumerate(self._directions):
            if first >> level & 1:
                words[:, 0] ^= direction
        for level in range(count.bit_length() - 1):
            words[:, 2**level : 2 << level] = (
                words[:, : 2**level] ^ self._directions[level, :, None]
            )
        return (words + 0.5) * 2.0**-_BITS

    def normals(self, first: int, count: int) -> Reals:
        """The increments of these paths over their deviations, as (steps, noises, paths)."""
        from scipy.special import ndtri

        steps, leading = len(self._grid) - 1, ndtri(self.uniforms(first, count))
        rest = self._generator.standard_normal((count, steps * self._noises - len(leading)))
        return bridge(self._grid, np.concatenate([leading, rest.T]).reshape(steps, -1, count))


def bridge(grid: Reals, normals: Reals) -> Reals:
    """Standardised increments of the path whose end is set by the first normal, its middle by the
    second, and so on by halves. The map is orthogonal, so independent normals stay so."""
    t = grid[:, None, None]
    path = np.zeros((len(grid), *normals.shape[1:]))
    path[-1] = np.sqrt(t[-1]) * normals[0]
    used = 1
    for left, middle, right in _levels(len(grid) - 1):
        weight = (t[middle] - t[left]) / (t[right] - t[left])
        deviation = np.sqrt(weight * (t[right] - t[middle]))
        noise = deviation * normals[used : used + len(middle)]
        path[middle] = (1 - weight) * path[left] + weight * path[right] + noise
        used += len(middle)
    increments: Reals = np.diff(path, axis=0) / np.sqrt(np.diff(t, axis=0))
    return increments


def _levels(steps: int) -> Iterator[tuple[list[int], list[int], list[int]]]:
    spans = [(0, steps)]
    while spans := [(a, b) for a, b in spans if b - a > 1]:
        yield [a for a, _ in spans], [(a + b) // 2 for a, b in spans], [b for _, b in spans]
        spans = [half for a, b in spans for half in ((a, (a + b) // 2), ((a + b) // 2, b))]
