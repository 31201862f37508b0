"""The likelihood of a series given its first value: Euler's approximation, and the exact one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import ndtri_exp

from itoforge.calibration.arrays import Values, vectorised
from itoforge.calibration.numerals import Floats
from itoforge.calibration.region import Region, VectorFunction
from itoforge.calibration.search import Objective, remembering, scales_of
from itoforge.calibration.series import Series
from itoforge.calibration.stored import instance_of
from itoforge.derivations.model import Model
from itoforge.derivations.symbols import TIME

# Differences for the Hessian span this many standard errors: far above rounding, and still local.
_STENCIL = 2e-3


@dataclass(frozen=True, eq=False)
class Transitions:
    """The moves of a one-factor model from each observation to the next."""

    model: Model
    series: Series

    @cached_property
    def changes(self) -> Floats:
        return np.diff(self.series.values)

    @cached_property
    def origins(self) -> dict[str, Floats]:
        state = self.model.states[0].name
        return {state: self.series.values[:-1], TIME.name: self.series.times[:-1]}

    def over_steps(self, coefficient: sp.Expr, values: Values) -> Floats:
        """The coefficient at the start of each step, times the step."""
        return np.asarray(vectorised(coefficient)({**values, **self.origins}) * self.series.steps)

    def euler_moments(self, values: Values) -> tuple[Floats, Floats]:
        """The mean and variance of each change, with the coefficients frozen over its step."""
        drift, variance = self.model.drift[0], self.model.covariance[0, 0]
        return self.over_steps(drift, values), self.over_steps(variance, values)

    def euler_terms(self, values: Values) -> Floats:
        mean, variance = self.euler_moments(values)
        return np.asarray(
            -(np.log(2 * np.pi * variance) + (self.changes - mean) ** 2 / variance) / 2
        )

    def exact_terms(self, values: Values) -> Floats:
        try:
            terms = self.restarted(values).logpdf(self.series.values[1:], self.exact_steps)
        except ValueError:  # values that the model refuses have no likelihood
            return np.full(self.changes.size, np.nan)
        return np.asarray(terms)

    def residuals(self, values: Values, *, exact: bool) -> Floats:
        """The normal quantile of each move's rank in its own law."""
        if not exact:
            mean, variance = self.euler_moments(values)
            return np.asarray((self.changes - mean) / np.sqrt(variance))
        model, ends = self.restarted(values), self.series.values[1:]
        below, above = model.logcdf(ends, self.exact_steps), model.logsf(ends, self.exact_steps)
        return np.where(below < above, ndtri_exp(below), -ndtri_exp(above))

    def restarted(self, values: Values) -> Any:
        """The generated model, started from every observation but the last at once."""
        return instance_of(
            self.model, {**values, self.model.starts[0].name: self.series.values[:-1]}
        )

    @cached_property
    def exact_steps(self) -> Floats | float:
        """One number if the steps are equal, which spares the law most of its work."""
        steps = self.series.steps
        return float(steps[0]) if np.ptp(steps) <= 1e-12 * steps[0] else steps


def euler_objective(transitions: Transitions, region: Region) -> Objective:
    """Minus Euler's log-likelihood, with Fisher's information for its curvature."""

    coefficients = transitions.model.drift[0], transitions.model.covariance[0, 0]
    used = [{symbol.name for symbol in each.free_symbols} for each in coefficients]

    def moment(coefficient: sp.Expr, point: Floats) -> Floats:
        return transitions.over_steps(coefficient, region.values(point))

    def local(point: Floats) -> tuple[Floats, Floats]:
        mean, variance = moments = transitions.euler_moments(region.values(point))
        errors, precision = transitions.changes - mean, 1 / variance
        misfits, weights = (errors, errors * errors - variance), (precision, precision**2 / 2)
        gradient, information = np.zeros(point.size), np.zeros((point.size, point.size))
        for k, coefficient in enumerate(coefficients):
            slopes = {
                i: region.derivative(partial(moment, coefficient), point, i, moments[k])
                for i, name in enumerate(region.names)
                if name in used[k]
            }
            for i, slope in slopes.items():
                weighted = slope * weights[k]
                gradient[i] -= _dot(weighted, misfits[k])
                information[i, list(slopes)] += [_dot(weighted, other) for other in slopes.values()]
        return gradient, information

    return Objective(_negated(transitions.euler_terms, region), local, lambda _: 1e-6)


def newton_objective(
    terms: Callable[[Values], Floats], region: Region, information: Floats
) -> Objective:
    """Minus the sum of `terms`, differenced along the principal axes of a rough `information`."""
    scale = scales_of(information)
    sizes, axes = np.linalg.eigh(information * np.outer(scale, scale))
    principal = scale[:, None] * axes / np.sqrt(np.maximum(np.abs(sizes), 1e-12))
    terms_at = remembering(lambda point: terms(region.values(point)))

    def local(point: Floats) -> tuple[Floats, Floats]:
        # Along a weakly determined axis a standard error is no small distance.
        reach = 0.01 * np.maximum(np.abs(point), np.minimum(scale, 1))
        steps = principal * np.minimum(_STENCIL, np.min(reach[:, None] / np.abs(principal), axis=0))
        room = 2.5 * np.abs(region.normals(point) @ steps).max(axis=1, initial=0)
        centre = region.pulled_inside(point, reach, room)
        gradient, hessian = _differences(terms_at, centre, steps)
        inverse = np.linalg.inv(steps)
        hessian = inverse.T @ hessian @ inverse
        return -(inverse.T @ gradient + hessian @ (point - centre)), -hessian

    return Objective(
        lambda point: _total(-terms_at(point)), local, lambda _: 1e-6, is_hessian_exact=True
    )


def _negated(terms: Callable[[Values], Floats], region: Region) -> Callable[[Floats], float]:
    return lambda point: _total(-terms(region.values(point)))


def _dot(first: Floats, second: Floats) -> float:
    """Not by BLAS, whose threads cost more to wake than a product this small takes."""
    return float(np.einsum("i,i", first, second))


def _total(terms: Floats) -> float:
    total = float(np.sum(terms))
    return total if np.isfinite(total) else np.inf


def _differences(terms: VectorFunction, centre: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """The gradient and Hessian of the sum in units of the columns of `steps`."""
    middle = terms(centre)

    def rise(step: Floats) -> float:
        # Term by term, since the sums are too large to leave digits for their difference.
        return float(np.sum(terms(centre + step) - middle))

    up, down = (np.array([rise(sign * step) for step in steps.T]) for sign in (1, -1))
    hessian = np.diag(up + down)
    for i, j in combinations(range(centre.size), 2):
        hessian[i, j] = hessian[j, i] = rise(steps[:, i] + steps[:, j]) - up[i] - up[j]
    return (up - down) / 2, hessian
