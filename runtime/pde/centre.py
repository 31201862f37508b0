"""The mean path of a Gaussian factor at which a rate that is not affine in it reprices a curve.

The factor is centre(t) + s(t)·z, where z is standard normal. Let q(t, z) be the mean discount
factor of the paths that end at z, over the curve's. Since z is reversible,

    q_t = λ·(q_zz − z·q_z) − (rate − forward)·q,    λ = variance rate / 2s²,

and the curve is repriced if E[(rate − forward)·q] = 0 at each time, which decides the centre. q is
a series of Hermite polynomials. Time is cut into panels, with Radau collocation in √t on each.
"""

import threading
from collections.abc import Callable, Sequence
from functools import cache
from math import floor
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from itoforge.runtime.arguments import Array
from itoforge.runtime.curve import Curve

_STAGES = 8
_TOLERANCE = 1e-10
_FEWEST_TERMS, _MOST_TERMS = 24, 200
_SHORTEST = 1e-6  # in √t
_LARGEST_RATE = 1e8  # above which all is discounted away at once
# The start of a panel, then its Radau points, on [−1, 1].
_POINTS = np.append(-1, legendre.legroots([0] * (_STAGES - 1) + [-1, 1]))
_SERIES = np.linalg.inv(legendre.legvander(_POINTS, _STAGES))
_SLOPES = legendre.legval(_POINTS, legendre.legder(_SERIES)).T


class GaussianFactor(NamedTuple):
    """dy = (level + slope·y + weight·θ(t)) dt + √variance dW, and what depends on y."""

    level: Any
    slope: Any
    weight: Any
    variance: Any
    rate: Any
    state: Any


class _Panel(NamedTuple):
    end: float
    series: Array  # of the centre
    variance: float
    terms: Array  # of q, at the end


class Centre:
    """The centre as a function of time. It is solved for as far as it is asked for."""

    def __init__(
        self,
        curve: Curve,
        factor: Callable[[Any, Any], Sequence[Any]],
        breaks: Callable[[float], Sequence[float]],
    ) -> None:
        self._curve, self._factor, self._breaks = curve, factor, breaks
        self._panels = [_Panel(0.0, np.zeros(_STAGES + 1), 0.0, np.eye(_FEWEST_TERMS)[0])]
        self._table = np.zeros(1), np.zeros((0, _STAGES + 1))
        self._lock = threading.Lock()

    def __call__(self, t: Any, *, slope: bool = False, from_left: bool = False) -> Any:
        """The centre or its slope. At a jump it has the value on the right, unless `from_left`."""
        last = float(np.max(t, initial=0))
        if last >= self._table[0][-1]:
            self._extend(last)
        ends, series = self._table
        index = np.searchsorted(ends[1:], t, side="left" if from_left else "right")
        first, width = np.sqrt(ends[index]), np.sqrt(ends[index + 1]) - np.sqrt(ends[index])
        root = np.maximum(np.sqrt(t), 1e-3 * width * slope)
        x, own = 2 * (root - first) / width - 1, np.moveaxis(series[index], -1, 0)
        if slope:
            return legendre.legval(x, legendre.legder(own), tensor=False) / (width * root)
        return legendre.legval(x, own, tensor=False)

    def _extend(self, last: float) -> None:
        # The panels do not depend on `last`, so no price depends on what was asked before it.
        with self._lock, np.errstate(all="ignore"):
            while (now := self._panels[-1].end) <= last:
                step = 2.0 ** max(floor(np.log2(now + 1)) - 3, 0)
                year = (floor(now / step) + 1) * step
                breaks = (*self._curve.times, *self._breaks(year))
                self._cover(min([year, *(t for t in breaks if now + 1e-12 < t < year - 1e-12)]))
            ends, series = zip(*(panel[:2] for panel in self._panels), strict=True)
            self._table = np.array(ends), np.array(series[1:])

    def _cover(self, end: float) -> None:
        """Add panels up to `end`, with more terms or shorter panels until they are resolved."""
        before = self._panels[-1]
        while True:
            panel = self._solve(before, end)
            if panel is None or np.sum(panel.terms[-4:] ** 2) < _TOLERANCE**1.5:
                break
            size = len(before.terms) * 3 // 2
            if size > _MOST_TERMS:
                raise ValueError(f"by t = {end:g} the volatility is too high to fit the curve")
            before = before._replace(terms=np.pad(before.terms, (0, size - len(before.terms))))
        if panel and np.abs(panel.series[-1]) * (end - before.end) < 10 * _TOLERANCE * (
            np.abs(panel.series[0]) + 1e-2
        ):
            self._panels.append(panel)
            return
        if np.sqrt(end) - np.sqrt(before.end) < _SHORTEST:
            raise _unfit(self._curve.forward_rate(end), end)
        self._cover((np.sqrt(end) + np.sqrt(before.end)) ** 2 / 4)
        self._cover(end)

    def _solve(self, before: _Panel, end: float) -> _Panel | None:
        from scipy.linalg import lu_factor, lu_solve

        first, half = np.sqrt(before.end), (np.sqrt(end) - np.sqrt(before.end)) / 2
        roots = first + half * (_POINTS + 1)
        # The ends stay just inside, in case the forward rate or a coefficient jumps there.
        t = np.clip(roots**2, before.end * (1 + 1e-14), end * (1 - 1e-14))[:, None]
        forward, pace = self._curve.forward_rate(t), 2 * half * roots[1:, None]
        own = GaussianFactor(*np.broadcast_arrays(*self._factor(t, 0 * t)))
        flow = _SLOPES[1:, 1:] - np.diag((2 * pace * own.slope[1:])[:, 0])
        inflow = pace * own.variance[1:] - _SLOPES[1:, :1] * before.variance
        variance = np.maximum(np.vstack([[before.variance], np.linalg.solve(flow, inflow)]), 0)
        speed = np.divide(own.variance, 2 * variance, out=0 * t, where=variance > 0)

        size = len(before.terms)
        z, basis = _hermite(size)
        offsets, start = np.sqrt(variance) * z, before.terms @ basis
        q = np.tile(start, (_STAGES + 1, 1))
        mixing = basis.T * np.arange(size) @ basis
        centre, solver = np.full(t.shape, before.series.sum()), None
        for _ in range(40):
            previous, centre = centre, self._root(t, offsets, q * basis[0], forward, centre)
            if solver is not None and np.abs(centre - previous).max() < 1e-12:
                return _Panel(end, _SERIES @ centre[:, 0], variance[-1, 0], basis @ q[-1])
            excess = (self._rate(t, centre + offsets) - forward)[1:]
            if solver is None:
                matrix = np.kron(_SLOPES[1:, 1:], np.eye(size)) + np.diag((pace * excess).ravel())
                matrix += np.kron(np.diag((pace * speed[1:])[:, 0]), mixing)
                solver = lu_factor(matrix, check_finite=False)
            residual = _SLOPES[1:] @ q + pace * (speed[1:] * (q[1:] @ mixing) + excess * q[1:])
            q[1:] -= lu_solve(solver, residual.ravel(), check_finite=False).reshape(-1, size)
            if not np.abs(q).max() < 1e3:
                break
        return None

    def _rate(self, t: Array, y: Array) -> Array:
        return np.asarray(np.minimum(GaussianFactor(*self._factor(t, y)).rate, _LARGEST_RATE))

    def _root(self, t: Array, offsets: Array, weights: Array, forward: Array, y: Array) -> Array:
        """The centres at which the mean rate is the forward rate, by Newton's method."""

        def excess(y: Array) -> Array:
            gaps = self._rate(t, y + offsets) - forward
            return np.asarray(np.sum(weights * gaps, axis=1, keepdims=True))

        return _newton(excess, y, t, forward)


def today(
    factor: Callable[[Any, Any], Sequence[Any]], rate: float, shape: tuple[int, ...]
) -> Array:
    """The factor's value at which the short rate is `rate` at time 0."""

    def excess(y: Array) -> Array:
        return np.asarray(GaussianFactor(*factor(0.0, y)).rate - rate)

    with np.errstate(all="ignore"):
        return _newton(excess, np.zeros(shape), np.zeros(shape), np.full(shape, rate))


def _newton(excess: Callable[[Array], Array], y: Array, t: Array, forward: Array) -> Array:
    for _ in range(80):
        value = excess(y)
        step = np.clip(value * 1e-7 / (excess(y + 1e-7) - value), -1, 1)
        y = y - step
        if np.abs(step).max() < 1e-11:
            return y
    worst = np.argmax(np.nan_to_num(np.abs(step), nan=np.inf))
    raise _unfit(forward.flat[worst], t.flat[worst])


def _unfit(forward: float, t: float) -> ValueError:
    return ValueError(
        f"the curve's forward rate is {forward:.4g} at t = {t:.4g}, but "
        "the model's short rate cannot have that mean; a rate such as exp(x) needs forward rates "
        "above 0, and `rate r = exp(x) - c` needs them above -c. If the curve is steep and its "
        "rates are positive, try the interpolation log_linear"
    )


@cache
def _hermite(size: int) -> tuple[Array, Array]:
    """Gauss's nodes, and each orthonormal polynomial at them times the root of their weights."""
    from scipy.linalg import eigh_tridiagonal

    nodes, vectors = eigh_tridiagonal(np.zeros(size), np.sqrt(np.arange(1.0, size)))
    return nodes, vectors
