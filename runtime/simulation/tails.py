"""The largest deviations of a payoff, which show when its standard error cannot be trusted."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from itoforge.runtime.simulation.batch import Reals
from itoforge.runtime.simulation.tally import Tally

_KEPT = 64
_BLOCK = 16  # paths, of which only the furthest out is a candidate
_LEAST_PATHS = 200 * 20  # to judge a tail by its furthest 1 in 200
_HEAVY_INDEX = 1.9  # P(|X| > x) ~ x^−index has no variance up to 2
_FEW = 10


@dataclass(frozen=True)
class Tails:
    """For each payoff, deviations from the mean of a batch: the largest, and the sum of squares."""

    count: int
    largest: Reals  # (payoffs, at most _KEPT), falling
    squares: Reals
    residual: "Tails | None" = None  # of what the controls leave, if there are any

    @classmethod
    def of(cls, samples: Reals) -> "Tails":
        sizes = samples - samples.mean(axis=1, keepdims=True)
        np.abs(sizes, out=sizes)
        squares = np.einsum("ij,ij->i", sizes, sizes)
        if sizes.shape[1] % _BLOCK == 0:
            sizes = sizes.reshape(len(sizes), _BLOCK, -1).max(axis=1)
        return cls(samples.shape[1], _top(sizes), squares)

    @classmethod
    def controlled(cls, samples: Reals, payoffs: int) -> "Tails":
        """The tails of the first rows, and of what their fit on the other rows leaves."""
        rows, controls = samples[:payoffs], samples[payoffs:]
        if not len(controls):
            return cls.of(rows)
        slopes = Tally.of(samples, len(controls)).slopes()
        return replace(cls.of(rows), residual=cls.of(rows - np.einsum("ij,jk", slopes, controls)))

    def merged(self, other: "Tails") -> "Tails":
        largest = _top(np.hstack([self.largest, other.largest]))
        residual = self.residual and other.residual and self.residual.merged(other.residual)
        return Tails(self.count + other.count, largest, self.squares + other.squares, residual)

    @property
    def deviation(self) -> Reals:
        """The standard deviation of one path's payoff."""
        return np.sqrt(self.squares / self.count)

    def is_constant(self, values: Reals) -> NDArray[np.bool_]:
        """Whether a payoff with this mean varies by no more than rounding."""
        return self.largest[:, 0] <= 1e-14 * np.abs(values)

    def is_cancelled(self) -> NDArray[np.bool_]:
        """Whether the controls leave nothing but rounding of a payoff that varies."""
        if self.residual is None:
            return np.zeros(len(self.largest), dtype=bool)
        return self.residual.largest[:, 0] < 1e-6 * self.deviation

    def is_left_to_few(self, values: Reals) -> NDArray[np.bool_]:
        """Whether a few paths make the variance that is left after any controls."""
        heavy = (self.residual or self).is_heavy()
        return heavy & ~self.is_cancelled() & ~self.is_constant(values)

    def is_heavy(self) -> NDArray[np.bool_]:
        """Whether a few paths make the variance, and either stand alone or lead a heavy tail.

        The tail's index is Hill's (1975) estimate.
        """
        if self.count < _LEAST_PATHS:
            return np.zeros(len(self.largest), dtype=bool)
        top = self.largest[:, : self.count // 200]
        with np.errstate(all="ignore"):
            shares = top**2 / self.squares[:, None]
            is_concentrated = (shares**2).sum(axis=1) > 1 / (4 * _FEW)
            index = 1 / np.log(top[:, :-1] / top[:, -1:]).mean(axis=1)
        stand_alone = top[:, _FEW - 1] < 0.02 * top[:, 0]
        heavy: NDArray[np.bool_] = is_concentrated & (stand_alone | (index < _HEAVY_INDEX))
        return heavy


def _top(sizes: Reals) -> Reals:
    if sizes.shape[1] > _KEPT:
        sizes = np.partition(sizes, -_KEPT, axis=1)[:, -_KEPT:]
    return np.sort(sizes, axis=1)[:, ::-1]
