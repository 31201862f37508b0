"""Minimisation over a region by damped Newton steps, from several starts.

SciPy's least-squares solvers take only boxes, and its constrained ones step outside the domain,
where a generated model refuses to be evaluated. Every point tried here is inside.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from itoforge.calibration.optimiser.quadratic import Quadratic
from itoforge.calibration.optimiser.region import Region, VectorFunction
from itoforge.calibration.reading.numerals import Floats
from itoforge.files.errors import InputError

# A step goes only this far toward a limit: on it, a parameter's influence may vanish for good.
_TOWARD_LIMIT = 0.95
_SHORT = 0.005


@dataclass(frozen=True)
class Objective:
    """A function to minimise, with its gradient and its Hessian or a stand-in for it.

    A point is a minimum when a Newton step promises less than `tolerance(value)`. Where the Hessian
    is only a stand-in, that promise may be empty, and it is enough that no step gains.
    """

    value: Callable[[Floats], float]
    local: Callable[[Floats], tuple[Floats, Floats]]
    tolerance: Callable[[float], float]
    is_hessian_exact: bool = False
    # What to add to the gradient so that the step to this point, retaken, follows a curved valley.
    bend: Callable[[Floats], Floats] | None = None


@dataclass(frozen=True, eq=False)
class Optimum:
    objective: Objective
    point: Floats
    value: float
    gradient: Floats
    curvature: Floats
    converged: bool


def sum_of_squares(
    residuals: VectorFunction, region: Region, precision: float = 1e-10, step: float = 1e-7
) -> Objective:
    """Half the sum of squares, with Gauss and Newton's curvature and geodesic acceleration.

    Slopes are differences over the relative `step`, which must be far above the residuals' noise.
    """
    residuals_at = remembering(residuals)
    tangent: list[Floats] = []

    def local(point: Floats) -> tuple[Floats, Floats]:
        here = residuals_at(point)
        jacobian = region.jacobian(residuals, point, here, step)
        tangent[:] = point, here, jacobian
        return jacobian.T @ here, jacobian.T @ jacobian

    def bend(trial: Floats) -> Floats:
        point, here, jacobian = tangent
        return jacobian.T @ (residuals_at(trial) - here - jacobian @ (trial - point))

    return Objective(
        lambda point: float(np.sum(residuals_at(point) ** 2)) / 2,
        local,
        lambda value: precision * value + precision**1.4,
        bend=bend,
    )


def remembering(function: VectorFunction) -> VectorFunction:
    """Cache the latest values, since a search asks for a value and then for derivatives there."""
    by_bytes = lru_cache(maxsize=3)(lambda key: function(np.frombuffer(key)))
    return lambda point: by_bytes(point.tobytes())


def search(
    objective: Objective,
    region: Region,
    typical: Mapping[str, float],
    *,
    agreeing: int = 2,
    most: int = 16,
    iterations: int = 100,
    merging: bool = False,
) -> Optimum:
    """The lowest minimum found, once `agreeing` starts have led to it or `most` have been tried.

    With `merging`, a descent ends as soon as it is within 1% of a minimum that is already known.
    """
    found: list[Optimum] = []
    for start in region.starts(typical):
        if not np.isfinite(objective.value(start)):
            continue
        known = [optimum for optimum in found if merging and optimum.converged]
        found.append(descend(objective, region, start, iterations, known))
        best = min(found, key=lambda optimum: optimum.value)
        ties = [o for o in found if o.value <= best.value + 100 * objective.tolerance(best.value)]
        # Equal values alone may be one asymptote, with a better minimum beyond it.
        same = [o for o in ties if np.allclose(abs(o.point), abs(best.point), 0.01, 1e-6)]
        if len(same) >= agreeing or len(ties) >= 4 * agreeing or len(found) >= most:
            break
    if not found:
        raise InputError(
            "no values of the parameters were found at which the model can give this data",
            "check the unit and the assumptions, or give typical values in an `example` line",
        )
    first = next((optimum for optimum in ties if optimum.converged), best)
    return _with_positive_signs(objective, region, first)


def descend(
    objective: Objective,
    region: Region,
    start: Floats,
    iterations: int = 100,
    known: Sequence[Optimum] = (),
) -> Optimum:
    """Minimise by Levenberg (1944) and Marquardt (1963), each step a QP within the limits."""
    point, value = start, objective.value(start)
    gradient, curvature = np.zeros(start.size), np.zeros((start.size, start.size))
    widest = np.zeros(start.size)
    # From afar, a first step in least squares may reach values that are very slow to price.
    damping, stalls = 1e-3 if objective.bend else 0.0, 0
    if not start.size:
        return Optimum(objective, point, value, gradient, curvature, True)
    for _ in range(iterations):
        for optimum in known:
            if value >= optimum.value and np.allclose(point, optimum.point, 0.01, 0):
                return optimum
        gradient, curvature = objective.local(point)
        if not (np.isfinite(gradient).all() and np.isfinite(curvature).all()):
            break
        model = Quadratic.at(region, point, gradient, curvature)
        widest = np.maximum(0.9 * widest, 1 / model.scale)
        promise, tolerance = model.gain(), objective.tolerance(value)
        if promise < tolerance:
            last = model.moved(np.zeros(point.size), 1.0)
            if (polished := objective.value(last)) <= value + tolerance / 100:
                point, value = last, polished
            return Optimum(objective, point, value, gradient, curvature, True)
        gained = 0.0
        while not gained > 0 and damping < 1e12:
            trial, reached, foreseen = _try(objective, model, value, damping * widest**2)
            if reached < value:
                gained, point, value = value - reached, trial, reached
            # A step that gains far less than was foreseen has overshot.
            if gained > max(0.25 * foreseen, 0):
                damping = damping / 5 if damping > 1e-12 else 0.0
            else:
                damping = max(4 * damping, 1e-8) * (1 if gained else 2)
        is_newton = objective.is_hessian_exact and gained and not damping
        if is_newton and _left_after(model, point, promise, gained) < 10 * tolerance:
            gradient = gradient + curvature @ (point - model.point)
            return Optimum(objective, point, value, gradient, curvature, True)
        stalls = stalls + 1 if gained < tolerance else 0
        if not gained or stalls == 3:
            is_done = promise < 1000 * tolerance or not objective.is_hessian_exact
            return Optimum(objective, point, value, gradient, curvature, is_done)
    return Optimum(objective, point, value, gradient, curvature, False)


def _try(
    objective: Objective, model: Quadratic, value: float, damping: Floats
) -> tuple[Floats, float, float]:
    """Try a damped step, and return its end, the value there and the predicted gain."""

    def step(quadratic: Quadratic) -> tuple[Floats, float]:
        trial = quadratic.moved(damping * model.scale**2, _TOWARD_LIMIT)
        reached = objective.value(trial) if model.region.contains(trial) else np.inf
        return trial, reached if np.isfinite(reached) else np.inf

    trial, reached = step(model)
    foreseen = model.gain(trial)
    if objective.bend and 0.75 * foreseen > value - reached > -np.inf:
        bent = replace(model, gradient=model.gradient + model.scale * objective.bend(trial))
        trial, reached = min((trial, reached), step(bent), key=lambda outcome: outcome[1])
    return trial, reached, foreseen


def _left_after(model: Quadratic, point: Floats, promise: float, gained: float) -> float:
    """Estimate the gain of a further Newton step, if this one was so short that its Hessian holds.

    The gain departs from the promise by the cubic term, which also gives the gradient that is left.
    Across the step, the Hessian changes by about as large a share as the parameters do.
    """
    if not np.array_equal(point, model.moved(np.zeros(point.size), 1.0)):
        return np.inf  # it stopped short of a limit
    change = np.max(np.abs(point - model.point) / np.maximum(np.abs(point), model.scale))
    cubic = (1.5 * (gained - promise)) ** 2 / promise
    return float(cubic + promise * change**2) if change <= _SHORT else np.inf


def _with_positive_signs(objective: Objective, region: Region, optimum: Optimum) -> Optimum:
    """Where only a parameter's square matters, as a volatility's may, take it to be positive."""
    for i in np.flatnonzero(optimum.point < 0):
        signs = np.where(np.arange(optimum.point.size) == i, -1.0, 1.0)
        point = optimum.point * signs
        if region.contains(point) and np.isclose(objective.value(point), optimum.value, 1e-13, 0):
            curvature = optimum.curvature * np.outer(signs, signs)
            optimum = replace(
                optimum, point=point, gradient=optimum.gradient * signs, curvature=curvature
            )
    return optimum
