"""Densities and tails of the generated models whose transition or stationary law is known."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.arguments import joint_shape, number, require
from itoforge.runtime.lacking import NotAvailable
from itoforge.runtime.laws import Law, joint_normal_log_density
from itoforge.runtime.model import ModelBase, Real, State

_OUT_OF_RANGE = "the parameters of the law are beyond the range of a float here"


class _Distribution(ModelBase):
    def _marginal(self, state: State) -> int:
        if state is None and len(self._states) > 1:
            listed = " or ".join(f'state="{name}"' for name in self._states)
            raise NotAvailable(f"this is known for one state at a time; pass {listed}")
        return self._state(0 if state is None else state)

    def _at(self, x: ArrayLike, function: Callable[[Any], Any]) -> Real:
        points = np.asarray(number("x", x, "fiu"))
        require(~np.isnan(points), "it must be a number", x=points)
        with np.errstate(all="ignore"):
            values = function(points)
        if np.isnan(values).any():
            raise ValueError(_OUT_OF_RANGE)
        values = np.broadcast_to(values, np.broadcast_shapes(np.shape(values), self._shape))
        return values + 0.0 if values.ndim else float(values) + 0.0


def _exp(logarithm: Real) -> Real:
    with np.errstate(over="ignore"):
        return np.exp(logarithm) if np.ndim(logarithm) else float(np.exp(logarithm))


class TransitionLaw(_Distribution):
    """The real-world law of a state at time t, given the starts. `state` picks one of several."""

    def _transition_law(self, t: Real, state: int) -> Law:
        raise NotImplementedError

    def _law(self, x: ArrayLike, t: ArrayLike, state: State) -> Law:
        t = self._time("t", t)
        joint_shape(self._shape, np.asarray(x), np.asarray(t))
        law = self._transition_law(t, self._marginal(state))
        if not all(np.isfinite(parameter).all() for parameter in vars(law).values()):
            raise ValueError(_OUT_OF_RANGE)
        return law

    def logpdf(self, x: ArrayLike, t: ArrayLike, state: State = None) -> Real:
        """The logarithm of the density at x, which stays finite where the density underflows."""
        return self._at(x, self._law(x, t, state).log_density)

    def logcdf(self, x: ArrayLike, t: ArrayLike, state: State = None) -> Real:
        """log P(X(t) ≤ x)."""
        return self._at(x, lambda points: self._law(x, t, state).log_tails(points)[0])

    def logsf(self, x: ArrayLike, t: ArrayLike, state: State = None) -> Real:
        """log P(X(t) > x)."""
        return self._at(x, lambda points: self._law(x, t, state).log_tails(points)[1])

    def pdf(self, x: ArrayLike, t: ArrayLike, state: State = None) -> Real:
        """The density at x."""
        return _exp(self.logpdf(x, t, state))

    def cdf(self, x: ArrayLike, t: ArrayLike, state: State = None) -> Real:
        """P(X(t) ≤ x)."""
        return _exp(self.logcdf(x, t, state))

    def sf(self, x: ArrayLike, t: ArrayLike, state: State = None) -> Real:
        """P(X(t) > x), which stays accurate where 1 − cdf would be zero."""
        return _exp(self.logsf(x, t, state))


class JointlyNormal(TransitionLaw):
    """A normal law. With no `state` the density is joint, and x has the states on its last axis."""

    mean: Callable[..., Real]
    covariance: Callable[..., Real]

    def logpdf(self, x: ArrayLike, t: ArrayLike, state: State = None) -> Real:
        if state is not None:
            return super().logpdf(x, t, state)
        if np.shape(x)[-1:] != (len(self._states),):
            listed = ", ".join(self._states)
            raise ValueError(f"x must have {listed} on its last axis; or pass `state` for one")
        mean, covariance = self.mean(t), self.covariance(t, t)
        return self._at(x, lambda points: joint_normal_log_density(points, mean, covariance))


class StationaryLaw(_Distribution):
    """The real-world law that a state settles into."""

    def _stationary_law(self, state: int) -> Law:
        raise NotImplementedError

    def stationary_logpdf(self, x: ArrayLike, state: State = None) -> Real:
        """The logarithm of the stationary density at x."""
        return self._at(x, self._stationary_law(self._marginal(state)).log_density)

    def stationary_pdf(self, x: ArrayLike, state: State = None) -> Real:
        """The stationary density at x."""
        return _exp(self.stationary_logpdf(x, state))

    def stationary_cdf(self, x: ArrayLike, state: State = None) -> Real:
        """The stationary probability of x or less."""
        law = self._stationary_law(self._marginal(state))
        return _exp(self._at(x, lambda points: law.log_tails(points)[0]))
