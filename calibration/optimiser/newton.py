"""A log-likelihood as an objective, with its gradient and Hessian by finite differences."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from itoforge.calibration.optimiser.quadratic import scales_of
from itoforge.calibration.optimiser.region import Region, VectorFunction
from itoforge.calibration.optimiser.search import Objective, remembering
from itoforge.calibration.reading.numerals import Floats
from itoforge.symbolic.arrays import Values

# Differences span this many standard errors: far above rounding, and still local.
_STENCIL = 2e-3


def minus_sum(terms: Floats) -> float:
    total = -float(np.sum(terms))
    return total if np.isfinite(total) else np.inf


def newton_objective(
    terms: Callable[[Values], Floats], region: Region, information: Floats
) -> Objective:
    """Minus the sum of `terms`. Differences follow the principal axes of the latest curvature."""
    terms_at = remembering(lambda point: terms(region.values(point)))

    def local(point: Floats) -> tuple[Floats, Floats]:
        nonlocal information
        for _ in range(2):
            axes, lengths = _principal_axes(information, point)
            steps, reach = axes * lengths, np.abs(axes * lengths).max(axis=1)
            room = 2.5 * np.abs(region.normals(point) @ steps).max(axis=1, initial=0)
            centre = region.pulled_inside(point, reach, room)
            gradient, hessian = _differences(terms_at, centre, steps, lengths)
            inverse = np.linalg.inv(steps)
            curvature = inverse.T @ hessian @ inverse
            if not np.isfinite(hessian).all():
                break
            information = curvature
            sizes = np.abs(np.linalg.eigvalsh(hessian / np.outer(lengths, lengths)))
            if sizes.min() > 0.1 and sizes.max() < 10:  # else the axes were poor, so take the new
                break
        return inverse.T @ gradient + curvature @ (point - centre), curvature

    return Objective(lambda point: minus_sum(terms_at(point)), local, lambda _: 1e-6, True)


def _principal_axes(information: Floats, point: Floats) -> tuple[Floats, Floats]:
    """Columns that are one standard error long, and the share of each to difference over."""
    scale = scales_of(information)
    sizes, directions = np.linalg.eigh(information * np.outer(scale, scale))
    axes = scale[:, None] * directions / np.sqrt(np.maximum(np.abs(sizes), 1e-12))
    # Along a weakly determined axis a standard error is no small distance.
    reach = 0.003 * np.maximum(np.abs(point), np.minimum(scale, 1))
    return axes, np.minimum(_STENCIL, np.min(reach[:, None] / np.abs(axes), axis=0))


def _differences(
    terms: VectorFunction, centre: Floats, steps: Floats, lengths: Floats
) -> tuple[Floats, Floats]:
    """The gradient and Hessian of minus the sum, in units of the columns of `steps`."""
    middle = terms(centre)

    def rise(step: Floats) -> float:
        # Term by term, since the sums are too large to leave digits for their difference.
        return float(np.sum(middle - terms(centre + step)))

    up, down = (np.array([rise(sign * step) for step in steps.T]) for sign in (1, -1))
    hessian = np.diag(up + down)
    for i, j in combinations(range(centre.size), 2):
        mixed = rise(steps[:, i] + steps[:, j]) - up[i] - up[j]
        # Between principal axes this is near zero. If it is not, one side alone may mislead.
        if abs(mixed) > 0.02 * lengths[i] * lengths[j]:
            mixed = (mixed + rise(-steps[:, i] - steps[:, j]) - down[i] - down[j]) / 2
        hessian[i, j] = hessian[j, i] = mixed
    return (up - down) / 2, hessian
