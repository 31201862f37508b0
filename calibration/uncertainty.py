"""Standard errors from the curvature at an optimum, and what casts doubt on the optimum itself."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from itoforge.calibration.numerals import Floats
from itoforge.calibration.region import Region
from itoforge.calibration.results import Parameter
from itoforge.calibration.search import Optimum, scales_of
from itoforge.derivations.printing import text

# In standard errors: nearer than this to a limit is on it.
_ON_LIMIT = 1e-3
# The least curvature, relative to that along the axes, that can be told from none.
_FLAT = 1e-8


@dataclass(frozen=True, eq=False)
class Uncertainty:
    parameters: dict[str, Parameter]
    covariance: Floats
    converged: bool
    warnings: tuple[str, ...]


def assess(region: Region, optimum: Optimum, variance: float | None = 1.0) -> Uncertainty:
    """The covariance is `variance` over the curvature, along the limits that the optimum is on."""
    point, names = optimum.point, np.array(region.names)
    if not point.size:
        return Uncertainty({}, optimum.curvature, True, ())
    curvature = np.nan_to_num(optimum.curvature, nan=0, posinf=0, neginf=0)
    scale = scales_of(curvature)
    normals = region.normals(point)
    reach = np.minimum(scale * np.sqrt(variance or 0), np.maximum(np.abs(point), 0.01))
    is_active = region.slacks(point) <= _ON_LIMIT * (np.abs(normals) @ reach) + 1e-11
    active = normals[is_active] * scale
    active /= np.maximum(np.linalg.norm(active, axis=1, keepdims=True), 1e-300)
    along = null_space(active) if is_active.any() else np.eye(point.size)
    sizes, axes = np.linalg.eigh(along.T @ (curvature * np.outer(scale, scale)) @ along)
    axes, is_firm = along @ axes, sizes > _FLAT
    inverse = (axes[:, is_firm] / sizes[is_firm]) @ axes[:, is_firm].T
    covariance = inverse * np.outer(scale, scale) * (np.nan if variance is None else variance)
    is_loose = np.any(np.abs(axes[:, ~is_firm]) > 0.01, axis=1)
    is_pinned = np.linalg.norm(along, axis=1) < 1e-8
    errors = np.where(is_loose | is_pinned, np.nan, np.sqrt(np.diag(covariance)))
    warnings = [
        f"the fit is on the bound of {text(limit.condition)}: the data would go beyond it, "
        "and the standard errors take it as fixed"
        for limit, is_on in zip(region.limits, is_active, strict=True)
        if is_on
    ]
    if is_loose.any():
        warnings.append(
            f"the data does not determine {', '.join(names[is_loose])}: other values fit as well, "
            f"or better without end; fix one, as in {names[is_loose][-1]}=VALUE"
        )
    if not optimum.converged:
        warnings.insert(0, "the search did not converge: the estimates are the best that it found")
    parameters = {
        name: Parameter(float(value), float(error) if np.isfinite(error) else None)
        for name, value, error in zip(region.names, point, errors, strict=True)
    }
    return Uncertainty(parameters, covariance, optimum.converged, tuple(warnings))
