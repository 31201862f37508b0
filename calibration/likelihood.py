"""The likelihood of a series given its first value: Euler's approximation, and the exact one."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.special import ndtri_exp

from itoforge.calibration.optimiser.newton import minus_sum
from itoforge.calibration.optimiser.region import Region
from itoforge.calibration.optimiser.search import Objective
from itoforge.calibration.reading.numerals import Floats
from itoforge.calibration.reading.series import Series
from itoforge.calibration.stored import instance_of
from itoforge.sde.model import Diffusion
from itoforge.symbolic.arrays import Values, vectorised
from itoforge.symbolic.symbols import TIME

# Arrays this short stay in the cache, and the allocator reuses them: each element costs a third.
_BLOCK = 16_000


@dataclass(frozen=True, eq=False)
class Transitions:
    """The moves of a one-factor model from `starts`, at `times`, to `ends`, `steps` later."""

    model: Diffusion
    starts: Floats
    ends: Floats
    times: Floats
    steps: Floats
    floor: float = 0.0  # a share of the mean variance that is added to each of Euler's variances

    @classmethod
    def of(cls, model: Diffusion, series: Series) -> Self:
        return cls(model, series.values[:-1], series.values[1:], series.times[:-1], series.steps)

    @cached_property
    def changes(self) -> Floats:
        return self.ends - self.starts

    @cached_property
    def blocks(self) -> list[Self]:
        return [self._part(slice(i, i + _BLOCK)) for i in range(0, self.steps.size, _BLOCK)]

    def euler_mean(self, values: Values) -> Floats:
        """Return the mean of each change, with the coefficients frozen over its step."""
        return np.asarray(self._at_starts(self.model.drift[0], values) * self.steps)

    def euler_variance(self, values: Values) -> Floats:
        rate = self._at_starts(self.model.covariance[0, 0], values)
        return np.asarray((rate + self.floor * np.mean(rate) if self.floor else rate) * self.steps)

    def euler_moments(self, values: Values) -> tuple[Floats, Floats]:
        return self.euler_mean(values), self.euler_variance(values)

    def euler_terms(self, values: Values) -> Floats:
        terms = []
        for block in self.blocks:
            mean, variance = block.euler_moments(values)
            squares = (block.changes - mean) ** 2 / variance
            terms.append((np.log(2 * np.pi * variance) + squares) / -2)
        return np.concatenate(terms)

    def exact_terms(self, values: Values) -> Floats:
        try:
            return np.concatenate(
                [b._restarted(values).logpdf(b.ends, b._spans) for b in self.blocks]
            )
        except ValueError:  # values that the model refuses have no likelihood
            return np.full(self.steps.size, np.nan)

    def residuals(self, values: Values, exact_beyond: float) -> Floats:
        """Each move's rank as a normal quantile: in Euler's law, or in the exact one if large."""
        mean, variance = self.euler_moments(values)
        shocks: Floats = (self.changes - mean) / np.sqrt(variance)
        if (rows := np.flatnonzero(np.abs(shocks) >= exact_beyond)).size:
            part = self._part(rows)
            law = part._restarted(values)
            below, above = law.logcdf(part.ends, part._spans), law.logsf(part.ends, part._spans)
            shocks[rows] = np.where(below < above, ndtri_exp(below), -ndtri_exp(above))
        return shocks

    def _part(self, rows: Any) -> Self:
        starts, ends = self.starts[rows], self.ends[rows]
        return replace(
            self, starts=starts, ends=ends, times=self.times[rows], steps=self.steps[rows]
        )

    def _at_starts(self, coefficient: Any, values: Values) -> Any:
        state = self.model.states[0].name
        return vectorised(coefficient)({**values, state: self.starts, TIME.name: self.times})

    def _restarted(self, values: Values) -> Any:
        """The generated model, started from all the starts at once."""
        return instance_of(self.model, {**values, self.model.starts[0].name: self.starts})

    @cached_property
    def _spans(self) -> Floats | float:
        """The steps, as one number if they are equal, which spares the law most of its work."""
        return float(self.steps[0]) if np.ptp(self.steps) <= 1e-9 * self.steps[0] else self.steps


def euler_objective(transitions: Transitions, region: Region) -> Objective:
    """Minus Euler's log-likelihood, with Fisher's information for its curvature."""
    coefficients = transitions.model.drift[0], transitions.model.covariance[0, 0]
    used = [{symbol.name for symbol in each.free_symbols} for each in coefficients]

    def moment(block: Transitions, k: int, point: Floats) -> Floats:
        return (block.euler_mean, block.euler_variance)[k](region.values(point))

    def local(point: Floats) -> tuple[Floats, Floats]:
        gradient, information = np.zeros(point.size), np.zeros((point.size, point.size))
        for block in transitions.blocks:
            mean, variance = moments = block.euler_moments(region.values(point))
            errors, precision = block.changes - mean, 1 / variance
            misfits, weights = (errors, errors * errors - variance), (precision, precision**2 / 2)
            for k, names in enumerate(used):
                slopes = {
                    i: region.derivative(partial(moment, block, k), point, i, moments[k])
                    for i, name in enumerate(region.names)
                    if name in names
                }
                for i, slope in slopes.items():
                    weighted = slope * weights[k]
                    gradient[i] -= _dot(weighted, misfits[k])
                    information[i, list(slopes)] += [_dot(weighted, s) for s in slopes.values()]
        return gradient, information

    def value(point: Floats) -> float:
        return minus_sum(transitions.euler_terms(region.values(point)))

    return Objective(value, local, lambda _: 1e-6)


def _dot(first: Floats, second: Floats) -> float:
    """Take a dot product without BLAS, whose threads cost more to wake than it takes."""
    return float(np.einsum("i,i", first, second))
