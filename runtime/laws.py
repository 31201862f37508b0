"""The families of laws that generated models have, as log-densities and log-tails.

With no noise or no time, a law is a point mass: its log-density is +inf at the point and -inf
elsewhere, and its distribution function is a step. Parameters broadcast with each other and with x.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from itoforge.runtime.model import Real

_LOG_TWO_PI = float(np.log(2 * np.pi))


class Law(Protocol):
    """Both methods are called with NumPy's warnings off."""

    def log_density(self, x: Any) -> Any: ...

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        """log P(X ≤ x) and log P(X > x)."""


@dataclass(frozen=True)
class Normal:
    mean: Real
    variance: Real

    def log_density(self, x: Any) -> Any:
        score = (x - self.mean) / np.sqrt(self.variance)
        regular = -(score**2 + np.log(self.variance) + _LOG_TWO_PI) / 2
        return np.where(self.variance <= 0, _spike(x, self.mean), regular)

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        from scipy.special import log_ndtr

        score = (x - self.mean) / np.sqrt(self.variance)
        score = np.where(self.variance <= 0, np.where(x >= self.mean, np.inf, -np.inf), score)
        return log_ndtr(score), log_ndtr(-score)


@dataclass(frozen=True)
class LogNormal:
    """shift + scale·exp(Normal(mean, variance)). The scale may have either sign."""

    mean: Real
    variance: Real
    scale: Real = 1.0
    shift: Real = 0.0

    def log_density(self, x: Any) -> Any:
        ratio = (x - self.shift) / self.scale
        inner = Normal(self.mean, self.variance).log_density(np.log(ratio))
        regular = np.where(ratio > 0, inner - np.log(np.abs(x - self.shift)), -np.inf)
        return np.where(self._is_point(), _spike(x, self._point()), regular)

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        logarithm = np.log(np.maximum((x - self.shift) / self.scale, 0))
        tails = _swapped(self.scale < 0, Normal(self.mean, self.variance).log_tails(logarithm))
        return _either(self._is_point(), _step(x, self._point()), tails)

    def _is_point(self) -> Any:
        return (self.scale == 0) | (self.variance <= 0)

    def _point(self) -> Any:
        return self.shift + np.where(self.scale == 0, 0.0, self.scale * np.exp(self.mean))


@dataclass(frozen=True)
class ChiSquare:
    """shift + scale·χ′² with central/scale degrees of freedom and non-centrality carried/scale.

    `central` and `carried` stay finite as the noise vanishes. With no degrees of freedom there is
    an atom at `shift`, which the distribution function has and the density leaves out.
    """

    scale: Real
    central: Real
    carried: Real = 0.0
    shift: Real = 0.0

    def log_density(self, x: Any) -> Any:
        from itoforge.runtime.special.chi_square import log_density

        if not np.ndim(self.scale + self.central) and self.scale > 1e-100 and self.central > 0:
            # A likelihood has many starts and one set of parameters, and needs no masks.
            half, count = np.broadcast_arrays(x - self.shift, self.carried)
            if half.ndim == 1 and half.size and 0 <= half.min() <= half.max() < 1e100:
                unit = 0.5 / self.scale
                return log_density(half * unit, self.central * unit, count * unit) + np.log(unit)
        half, regular, arguments = self._standard(x)
        result = np.where(self._is_point(), _spike(x, self._mean()), -np.inf)
        result = np.broadcast_to(result, half.shape).copy()
        if regular.any():
            jacobian = np.broadcast_to(np.log(2 * np.abs(self.scale)), half.shape)
            result[regular] = log_density(*arguments) - jacobian[regular]
        return result

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        from itoforge.runtime.special.chi_square import log_tails

        half, regular, arguments = self._standard(x)
        left, right = _step(half, 0.0)
        left[regular], right[regular] = log_tails(*arguments)
        tails = _swapped(self.scale < 0, (left, right))
        return _either(self._is_point(), _step(x, self._mean()), tails)

    def _mean(self) -> Any:
        return self.shift + self.central + self.carried

    def _is_point(self) -> Any:
        size = np.abs(self.central + self.carried)
        return (np.abs(self.scale) <= 1e-300 * size) | (size == 0)

    def _standard(self, x: Any) -> tuple[Any, Any, list[Any]]:
        """x in units of twice the scale, where that is in the support, and the arguments there."""
        parts = (np.divide(p, 2 * self.scale) for p in (x - self.shift, self.central, self.carried))
        half, shape, count = np.broadcast_arrays(*parts)
        regular = (half >= 0) & (half < np.inf) & ~self._is_point()
        return half, regular, [np.maximum(a[regular], 0) for a in (half, shape, count)]


@dataclass(frozen=True)
class PoweredChiSquare:
    """shift + Y^power, where Y ≥ 0 is a `ChiSquare`."""

    scale: Real
    central: Real
    carried: Real
    power: Real
    shift: Real = 0.0

    def log_density(self, x: Any) -> Any:
        size = np.maximum(x - self.shift, 0)
        jacobian = (1 / self.power - 1) * np.log(size) - np.log(np.abs(self.power))
        inner = self._base().log_density(np.power(size, 1 / self.power))
        regular = np.where((size > 0) & (inner > -np.inf), inner + jacobian, -np.inf)
        return np.where(self._is_point(), _spike(x, self._point()), regular)

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        base = np.power(np.maximum(x - self.shift, 0), 1 / self.power)
        tails = _swapped(self.power < 0, self._base().log_tails(base))
        tails = _either(x < self.shift, _step(x, self.shift), tails)
        return _either(self._is_point(), _step(x, self._point()), tails)

    def _base(self) -> ChiSquare:
        return ChiSquare(self.scale, self.central, self.carried)

    def _is_point(self) -> Any:
        return self._base()._is_point()

    def _point(self) -> Any:
        return self.shift + np.power(self._base()._mean(), self.power)


@dataclass(frozen=True)
class Reflected(PoweredChiSquare):
    """−(shift + Y^power), for a state below an upper bound. Y is a point mass or has no atom."""

    def log_density(self, x: Any) -> Any:
        return super().log_density(-x)

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        return _either(self._is_point(), _step(x, -self._point()), super().log_tails(-x)[::-1])


@dataclass(frozen=True)
class Beta:
    """lower + (upper − lower)·Beta(first, second)."""

    first: Real
    second: Real
    lower: Real = 0.0
    upper: Real = 1.0

    def log_density(self, x: Any) -> Any:
        from scipy.stats import beta

        return beta.logpdf(x, self.first, self.second, self.lower, self.upper - self.lower)

    def log_tails(self, x: Any) -> tuple[Any, Any]:
        from scipy.special import betainc

        width = self.upper - self.lower
        below, above = (np.clip(gap / width, 0, 1) for gap in (x - self.lower, self.upper - x))
        left = betainc(self.first, self.second, below)
        return np.log(left), np.log(betainc(self.second, self.first, above))


def joint_normal_log_density(x: Any, mean: Any, covariance: Any) -> Any:
    """The log-density of a normal vector, whose components lie along the last axis."""
    try:
        factor = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        raise ValueError("the states have no joint density: their covariance is singular") from None
    score = np.linalg.solve(factor, (x - mean)[..., None])[..., 0]
    scales = np.log(np.diagonal(factor, axis1=-2, axis2=-1))
    return -((score**2 + _LOG_TWO_PI) / 2 + scales).sum(axis=-1)


def _spike(x: Any, point: Any) -> Any:
    return np.where(x == point, np.inf, -np.inf)


def _step(x: Any, point: Any) -> tuple[Any, Any]:
    return np.where(x >= point, 0.0, -np.inf), np.where(x >= point, -np.inf, 0.0)


def _either(condition: Any, first: Sequence[Any], second: Sequence[Any]) -> tuple[Any, Any]:
    return np.where(condition, first[0], second[0]), np.where(condition, first[1], second[1])


def _swapped(condition: Any, tails: tuple[Any, Any]) -> tuple[Any, Any]:
    return _either(condition, tails[::-1], tails)
