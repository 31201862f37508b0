"""Hansen's (1982) GMM, on the conditions of Chan, Karolyi, Longstaff and Sanders (1992).

With e = Δx − drift·Δt, both e and e² − variance·Δt have mean zero and are uncorrelated with the
level x. These four conditions serve any model with at most two parameters in its drift and two in
its variance; for each one more, the next power of x joins the instruments.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from itoforge.calibration.likelihood import Transitions
from itoforge.calibration.optimiser.quadratic import scales_of
from itoforge.calibration.optimiser.region import Region
from itoforge.calibration.optimiser.search import Optimum, descend, search, sum_of_squares
from itoforge.calibration.reading.numerals import Floats
from itoforge.files.errors import InputError

_ROUNDS = 100


def estimate_by_moments(
    transitions: Transitions, region: Region, start: Floats
) -> tuple[Optimum, int]:
    """Return the iterated GMM optimum, whose value is half of J, and the number of conditions."""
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
        # The conditions are martingale differences, so their covariance has no terms at lags.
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
            return optimum, count
        point = optimum.point
    return replace(optimum, converged=False), count


def _instruments(levels: Floats, used: set[str], region: Region) -> Floats:
    count = max(2, len(used.intersection(region.names)))
    return np.vander((levels - levels.mean()) / (levels.std() or 1), count, increasing=True).T
