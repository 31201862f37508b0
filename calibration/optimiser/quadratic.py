"""The quadratic model of an objective near a point, and its minimum within the limits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from itoforge.calibration.optimiser.region import Region
from itoforge.calibration.reading.numerals import Floats

# In units of `scale`: a limit nearer than this, which the gradient presses on, holds the point.
_TOUCHING = 1e-3


def scales_of(curvature: Floats) -> Floats:
    """For each parameter, the change that alone raises the objective by a half."""
    return np.asarray(1 / np.sqrt(np.maximum(np.abs(np.diag(curvature)), 1e-30)))


def lagrangian_curvature(
    region: Region, point: Floats, gradient: Floats, hessian: Floats, is_active: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """Return the Hessian of the Lagrangian, and the active limits that the gradient presses on.

    The second result holds their unit normals in rows, in units of `scales_of(hessian)`.
    """
    scale = scales_of(hessian)
    normals = np.nan_to_num(region.normals(point)[is_active]) * scale
    lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    normals /= lengths[:, None]
    if not is_active.any():
        return hessian, normals
    forces = nnls(normals.T, np.nan_to_num(gradient * scale))[0] / lengths
    bend = region.jacobian(lambda p: forces @ region.normals(p)[is_active], point)
    return hessian - np.nan_to_num(bend + bend.T) / 2, normals[forces > 0]


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A convex model of the objective near a point, in units of `scale`."""

    region: Region
    point: Floats
    scale: Floats
    gradient: Floats
    curvature: Floats
    normals: Floats
    slacks: Floats

    @classmethod
    def at(cls, region: Region, point: Floats, gradient: Floats, hessian: Floats) -> "Quadratic":
        scale = scales_of(hessian)
        normals = np.nan_to_num(region.normals(point)) * scale
        slacks = np.maximum(region.slacks(point), 0)
        is_near = slacks <= _TOUCHING * np.linalg.norm(normals, axis=1)
        hessian, pressed = lagrangian_curvature(region, point, gradient, hessian, is_near)
        scaled = hessian * np.outer(scale, scale)
        if pressed.size:  # Curvature across a limit must not leak into the steps along it.
            across = np.linalg.pinv(pressed) @ pressed
            along = np.eye(point.size) - across
            scaled = along @ scaled @ along + across
        sizes, axes = np.linalg.eigh(scaled)
        convex = (axes * np.maximum(np.abs(sizes), 1e-11 * max(sizes.max(), 1))) @ axes.T
        return cls(region, point, scale, gradient * scale, convex, normals, slacks)

    def gain(self, point: Floats | None = None) -> float:
        """Return the predicted fall of the objective on moving to a point, or to the best one."""
        step = self._step(0.0, 1.0) if point is None else (point - self.point) / self.scale
        return float(-step @ (self.gradient + self.curvature @ step / 2))

    def moved(self, damping: Floats, share: float) -> Floats:
        target = self.point + self.scale * self._step(damping, share)
        for edge in (self.region.lower, self.region.upper) if share == 1 else ():
            is_on_edge = np.abs(target - edge) < 1e-9 * np.abs(self.point - edge)
            target = np.where(is_on_edge, edge, target)
        return self.region.pulled_inside(target, self.scale)

    def _step(self, damping: Floats | float, share: float) -> Floats:
        factor = np.linalg.cholesky(self.curvature + np.eye(self.point.size) * damping)
        whitening = np.linalg.inv(factor)
        gradient = whitening @ self.gradient
        normals = self.normals @ whitening.T
        shortfall = normals @ gradient - share * self.slacks
        if np.any(shortfall > 0):
            # The nearest point with normals @ y >= shortfall: Lawson and Hanson (1974).
            lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
            size = np.max(shortfall / lengths)
            system = np.vstack([normals.T / lengths, np.maximum(shortfall / lengths / size, -1e8)])
            target = np.eye(len(system))[-1]
            misfit = system @ nnls(system, target, maxiter=1000)[0] - target
            gradient = gradient + size * misfit[:-1] / min(misfit[-1], -1e-16)
        return np.asarray(-whitening.T @ gradient)
