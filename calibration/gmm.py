"""Hansen's (1982) GMM, on the conditions of Chan, Karolyi, Longstaff and Sanders (1992).

With e = Δx − drift·Δt, both e and e² − variance·Δt have mean zero and are uncorrelated with the
level x. These four conditions serve any model with at most two parameters in its drift and two in
its variance; for each one more, the next power of x joins the instruments.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from itoforge.calibration.autocorrelation import choose_lags, long_run_covariance
from itoforge.calibration.likelihood import Transitions
from itoforge.calibration.optimiser.quadratic import scales_of
from itoforge.calibration.optimiser.region import Region
from itoforge.calibration.optimiser.search import Optimum, descend, search, sum_of_squares
from itoforge.calibration.reading.numerals import Floats
from itoforge.files.errors import InputError

_ROUNDS = 100


@dataclass(frozen=True)
class MomentEstimate:
    """The optimum, whose curvature is the inverse of the estimates' covariance, and Hansen's J."""

    optimum: Optimum
    count: int  # of the conditions
    j: float
    lags: int = 0  # over which the covariance and J allow for autocorrelation


def estimate_by_moments(transitions: Transitions, region: Region, start: Floats) -> MomentEstimate:
    """Estimate by iterated GMM."""
    model = transitions.model
    if not model.is_time_homogeneous:
        problem = "the moment conditions use the level alone, and this model depends on time"
        raise InputError(problem, "give --method euler")
    for_mean, for_variance = (
        _instruments(transitions.starts, {s.name for s in part.free_symbols}, region)
        for part in (model.drift[0], model.covariance[0, 0])
    )

    def conditions(point: Floats) -> Floats:
        mean, variance = transitions.euler_moments(region.values(point))
        errors = transitions.changes - mean
        return np.vstack([for_mean * errors, for_variance * (errors**2 - variance)])

    def weighted(weights: Floats, point: Floats) -> Floats:
        return np.asarray(weights @ conditions(point).sum(axis=1))

    point, count = start, len(for_mean) + len(for_variance)
    for _ in range(_ROUNDS):
        # Under the model the conditions are martingale differences, so the weights need no lags.
        terms = conditions(point)
        try:
            weights = np.linalg.inv(np.linalg.cholesky(terms @ terms.T))
        except np.linalg.LinAlgError:
            problem = f"the series has too little variety for {count} moment conditions"
            raise InputError(problem, "use more data, or --method euler") from None
        objective = sum_of_squares(partial(weighted, weights), region)
        optimum = descend(objective, region, point)
        if not optimum.converged:  # it may be running off toward a minimum on the far side
            optimum = search(objective, region, region.values(point), most=8)
        if not optimum.converged:
            break
        if np.all(np.abs(optimum.point - point) <= 1e-5 * scales_of(optimum.curvature)):
            terms = conditions(optimum.point)
            if not (region.names and (lags := choose_lags(terms))):
                return MomentEstimate(optimum, count, 2 * optimum.value)
            sums = partial(weighted, weights)
            return _with_lags(optimum, region, sums, weights @ terms, lags)
        point = optimum.point
    return MomentEstimate(replace(optimum, converged=False), count, 2 * optimum.value)


def _with_lags(
    optimum: Optimum, region: Region, sums: Callable[[Floats], Floats], terms: Floats, lags: int
) -> MomentEstimate:
    """Keep the estimates, and take their covariance and J from that of autocorrelated `terms`.

    The Jacobian of the weighted sums is QR. Their part along Q moves the estimates, by R⁻¹, and the
    part across Q is what no estimate can remove, which J measures. The first is 0 off the bounds.
    """
    point, misfit = optimum.point, sums(optimum.point)
    slopes = [region.derivative(sums, point, i, misfit) for i in range(point.size)]
    axes, triangle = np.linalg.qr(np.column_stack(slopes), mode="complete")
    covariance, misfit = axes.T @ long_run_covariance(terms, lags) @ axes, axes.T @ misfit
    along, across = slice(point.size), slice(point.size, None)
    curvature = triangle[along].T @ np.linalg.solve(covariance[along, along], triangle[along])
    j = sum(misfit[p] @ np.linalg.solve(covariance[p, p], misfit[p]) for p in (along, across))
    return MomentEstimate(replace(optimum, curvature=curvature), len(terms), float(j), lags)


def _instruments(levels: Floats, used: set[str], region: Region) -> Floats:
    count = max(2, len(used.intersection(region.names)))
    return np.vander((levels - levels.mean()) / (levels.std() or 1), count, increasing=True).T
