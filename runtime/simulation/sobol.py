"""Brownian increments from scrambled Sobol points, through a Brownian bridge."""

from collections.abc import Iterator

import numpy as np

from itoforge.runtime.simulation.batch import Reals

# The bridge puts nearly all the variance in the first coordinates; later ones are pseudo-random.
_MOST_DIMENSIONS = 256
_BITS = 30


class SobolNoise:
    """One scrambling of the sequence. Each is unbiased, so their spread gives the error."""

    def __init__(self, grid: Reals, noises: int, seed: int, scrambling: int) -> None:
        from scipy.stats import qmc  # slow to import

        self._grid, self._noises = grid, noises
        self._generator = np.random.Generator(np.random.Philox([seed, scrambling]))
        dimensions = min((len(grid) - 1) * noises, _MOST_DIMENSIONS)
        self._engine = qmc.Sobol(dimensions, bits=_BITS, seed=self._generator)

    def normals(self, count: int) -> Reals:
        """The next paths' increments over their deviations, as (steps, noises, paths)."""
        from scipy.special import ndtri

        steps = len(self._grid) - 1
        # The centre of its cell, so that no point is 0.
        leading = ndtri(self._engine.random(count).T + 2.0 ** -(_BITS + 1))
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
