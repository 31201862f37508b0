"""The likelihood of a series given its first value: Euler's approximation, and the exact one."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtri_exp

from itoforge.calibration.arrays import Values, vectorised
from itoforge.calibration.newton import minus_sum
from itoforge.calibration.numerals import Floats
from itoforge.calibration.region import Region
from itoforge.calibration.search import Objective
from itoforge.calibration.series import Series
from itoforge.calibration.stored import instance_of
from itoforge.derivations.model import Model
from itoforge.derivations.symbols import TIME


@dataclass(frozen=True, eq=False)
class Transitions:
    """The moves of a one-factor model from each observation to the next."""

    model: Model
    series: Series
    floor: float = 0.0  # a share of the mean variance that is added to each of Euler's variances

    @cached_property
    def changes(self) -> Floats:
        return np.diff(self.series.values)

    @cached_property
    def origins(self) -> dict[str, Floats]:
        state = self.model.states[0].name
        return {state: self.series.values[:-1], TIME.name: self.series.times[:-1]}

    def euler_mean(self, values: Values) -> Floats:
        """Of each change, with the coefficients frozen over its step."""
        drift = vectorised(self.model.drift[0])({**values, **self.origins})
        return np.asarray(drift * self.series.steps)

    def euler_variance(self, values: Values) -> Floats:
        rate = vectorised(self.model.covariance[0, 0])({**values, **self.origins})
        return np.asarray(
            (rate + self.floor * np.mean(rate) if self.floor else rate) * self.series.steps
        )

    def euler_moments(self, values: Values) -> tuple[Floats, Floats]:
        return self.euler_mean(values), self.euler_variance(values)

    def euler_terms(self, values: Values) -> Floats:
        mean, variance = self.euler_moments(values)
        return np.asarray(
            -(np.log(2 * np.pi * variance) + (self.changes - mean) ** 2 / variance) / 2
        )

    def exact_terms(self, values: Values) -> Floats:
        try:
            model = self.restarted(values, self.series.values[:-1])
            terms = model.logpdf(self.series.values[1:], self.exact_steps)
        except ValueError:  # values that the model refuses have no likelihood
            return np.full(self.changes.size, np.nan)
        return np.asarray(terms)

    def residuals(self, values: Values, exact_beyond: float) -> Floats:
        """Each move's rank as a normal quantile: in Euler's law, or in the exact one if large."""
        mean, variance = self.euler_moments(values)
        shocks: Floats = (self.changes - mean) / np.sqrt(variance)
        if (rows := np.flatnonzero(np.abs(shocks) >= exact_beyond)).size:
            model = self.restarted(values, self.series.values[rows])
            ends, steps = self.series.values[rows + 1], self.series.steps[rows]
            below, above = model.logcdf(ends, steps), model.logsf(ends, steps)
            shocks[rows] = np.where(below < above, ndtri_exp(below), -ndtri_exp(above))
        return shocks

    def restarted(self, values: Values, starts: Floats) -> Any:
        """The generated model, started from many observations at once."""
        return instance_of(self.model, {**values, self.model.starts[0].name: starts})

    @cached_property
    def exact_steps(self) -> Floats | float:
        """One number if the steps are equal, which spares the law most of its work."""
        steps = self.series.steps
        return float(steps[0]) if np.ptp(steps) <= 1e-12 * steps[0] else steps


def euler_objective(transitions: Transitions, region: Region) -> Objective:
    """Minus Euler's log-likelihood, with Fisher's information for its curvature."""

    coefficients = transitions.model.drift[0], transitions.model.covariance[0, 0]
    used = [{symbol.name for symbol in each.free_symbols} for each in coefficients]

    def moment(k: int, point: Floats) -> Floats:
        return (transitions.euler_mean, transitions.euler_variance)[k](region.values(point))

    def local(point: Floats) -> tuple[Floats, Floats]:
        mean, variance = moments = transitions.euler_moments(region.values(point))
        errors, precision = transitions.changes - mean, 1 / variance
        misfits, weights = (errors, errors * errors - variance), (precision, precision**2 / 2)
        gradient, information = np.zeros(point.size), np.zeros((point.size, point.size))
        for k, names in enumerate(used):
            slopes = {
                i: region.derivative(partial(moment, k), point, i, moments[k])
                for i, name in enumerate(region.names)
                if name in names
            }
            for i, slope in slopes.items():
                weighted = slope * weights[k]
                gradient[i] -= _dot(weighted, misfits[k])
                information[i, list(slopes)] += [_dot(weighted, other) for other in slopes.values()]
        return gradient, information

    def value(point: Floats) -> float:
        return minus_sum(transitions.euler_terms(region.values(point)))

    return Objective(value, local, lambda _: 1e-6)


def _dot(first: Floats, second: Floats) -> float:
    """Not by BLAS, whose threads cost more to wake than a product this small takes."""
    return float(np.einsum("i,i", first, second))
