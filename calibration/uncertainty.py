"""Standard errors from the curvature at an optimum, and what casts doubt on the optimum itself."""

from dataclasses import dataclass
from itertools import compress, permutations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from itoforge.calibration.optimiser.quadratic import lagrangian_curvature, scales_of
from itoforge.calibration.optimiser.region import Region
from itoforge.calibration.optimiser.search import Optimum
from itoforge.calibration.reading.numerals import Floats
from itoforge.calibration.results import Parameter
from itoforge.calibration.unknowns import Unknowns
from itoforge.symbolic.printing import text

Flags = NDArray[np.bool_]

# In standard errors: nearer than this to a limit is on it.
_ON_LIMIT = 1e-3
# The least curvature, relative to that along the axes, that can be told from none.
_FLAT = 1e-8


@dataclass(frozen=True)
class Uncertainty:
    parameters: dict[str, Parameter]
    converged: bool
    warnings: tuple[str, ...]


def assess(unknowns: Unknowns, optimum: Optimum, variance: float | None = 1.0) -> Uncertainty:
    """Find standard errors from `variance` over the curvature, along the active limits."""
    region, point = unknowns.region, optimum.point
    if not point.size:
        return Uncertainty({}, True, ())
    reach = np.minimum(
        scales_of(optimum.curvature) * np.sqrt(variance or 0), np.maximum(np.abs(point), 0.01)
    )
    is_active = region.slacks(point) <= _ON_LIMIT * (np.abs(region.normals(point)) @ reach) + 1e-11
    variances, is_flat = _inverse_curvature(region, optimum, is_active)
    confounded = unknowns.unidentified_at(point) or _running_off(unknowns, optimum, variance or 0)
    is_loose = is_flat | np.isin(region.names, confounded)
    errors = np.where(
        is_loose, np.nan, np.sqrt(variances * (np.nan if variance is None else variance))
    )
    parameters = {
        name: Parameter(float(value), float(error) if np.isfinite(error) else None)
        for name, value, error in zip(region.names, point, errors, strict=True)
    }
    # Parameters that merge only as they grow or vanish are on their way to no optimum at all.
    converged = optimum.converged and len(confounded) < 2
    warnings = []
    if not converged:
        warnings.append("the search did not converge: these are the best values that it found")
    warnings += [
        f"the fit is on the bound of {text(limit.condition)}: the data would go beyond it, "
        "and the standard errors take it as fixed"
        for limit in compress(region.limits, is_active)
    ]
    if loose := list(compress(region.names, is_loose)):
        warnings.append(
            f"the data does not determine {', '.join(loose)}: other values fit as well, or ever "
            f"better toward a limit; hold {loose[-1]} fixed, or take a simpler model"
        )
    return Uncertainty(parameters, converged, tuple(warnings))


def _running_off(unknowns: Unknowns, optimum: Optimum, variance: float) -> list[str]:
    """Find two parameters that fit no worse with one ten times as large and the other a tenth.

    A search along such a hyperbola stops early, since each short step gains next to nothing.
    """
    region, pair = unknowns.region, unknowns.unidentified_at(optimum.point, 0.02)
    no_worse = optimum.value + 1e-4 * variance
    for first, second in permutations(pair, 2):
        point = optimum.point.copy()
        point[[region.names.index(first), region.names.index(second)]] *= 10, 0.1
        if region.contains(point) and optimum.objective.value(point) <= no_worse:
            return [first, second]
    return []


def _inverse_curvature(region: Region, optimum: Optimum, is_active: Flags) -> tuple[Floats, Flags]:
    """Return the inverse Hessian's diagonal, NaN where a limit pins it, and a mask of flatness."""
    point, scale = optimum.point, scales_of(optimum.curvature)
    curvature, _ = lagrangian_curvature(
        region, point, optimum.gradient, optimum.curvature, is_active
    )
    normals = np.nan_to_num(region.normals(point)[is_active]) * scale
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    along = null_space(normals) if is_active.any() else np.eye(point.size)
    scaled = np.nan_to_num(curvature * np.outer(scale, scale), posinf=0, neginf=0)
    sizes, axes = np.linalg.eigh(along.T @ scaled @ along)
    axes, is_firm = along @ axes, sizes > _FLAT
    variances = scale**2 * np.sum(axes[:, is_firm] ** 2 / sizes[is_firm], axis=1)
    is_pinned = np.linalg.norm(along, axis=1) < 1e-8
    return np.where(is_pinned, np.nan, variances), np.any(np.abs(axes[:, ~is_firm]) > 0.01, axis=1)
