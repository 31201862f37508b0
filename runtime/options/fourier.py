"""European options on e^Y, from the discounted moments M(z) = E[D·e^(zY)].

The value is (1/2πi) ∫ M(z)·K^(1−z) / (z(z − 1)) dz along a contour that crosses the real axis at
c: the call for c > 1, the put for c < 0, and the call less the forward in between. Three choices
make one method serve from a day to decades, and from zero volatility up:

  - c is near the least value of the integrand on the real axis, so that nothing cancels and an
    option far out of the money keeps its relative accuracy;
  - the contour is a hyperbola, bent to the side on which the integrand decays soonest. That needs
    M to be singular only on the real axis, as it is for Gaussian and square-root factors;
  - the trapezoidal rule in the hyperbola's parameter converges geometrically, and is halved until
    it has.

Jumps of nearly one size make |M| fall and rise again, far beyond where it first seems negligible.
So the vertical line above the contour's end is searched for such a revival, and if there is one the
contour is straight and longer.

Every array has the options' shape, after a first axis of trial points.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from itoforge.runtime.accuracy import vouch
from itoforge.runtime.arguments import Array, require

OfExponent = Callable[[Any], Any]

_DISTANCES = np.log(4) * np.arange(-4, 22)  # logarithms of trial distances from c to a pole
_FARTHEST = 1e15  # rounding in z·log K leaves no digit of the integrand beyond this
_TILTS = np.array([0, -np.pi / 8, np.pi / 8])
_NEGLIGIBLE = -35.0  # the logarithm of a share of the peak
_FEWEST_NODES, _MOST_NODES = 96, 20_000
_POINTS_AT_ONCE = 200_000
# Heights above the contour's end, as multiples of its own. A revival is as wide as the first peak,
# so these steps cannot pass over the first, and they reach it for up to about 1,000 jumps. Later
# ones are sought by finer steps. The steps grow, so that they cannot keep time with the revivals.
RISES, FINE_RISES = np.geomspace(1, 17, 256), np.geomspace(1, 3, 2048)
# A wave that turns by 2π from node to node fools a rule and its half alike, so the nodes at which
# the integrand turns by more than this must not matter.
LARGEST_TURN = 1.5 * np.pi


def option_value(
    log_moment: OfExponent,
    margin: OfExponent,
    sign: int,
    strike: Array,
    shape: tuple[int, ...],
    *,
    has_jumps: bool,
) -> Array:
    """E[D·(sign·(e^Y − strike))⁺] for strikes >= 0.

    `log_moment` is log M, continuous in z. For real z, M is finite only where `margin` is above 0.
    """
    with np.errstate(all="ignore"):
        first = _leading(np.arange(2.0), shape)
        discount, forward = np.exp(np.where(margin(first) > 0, np.real(log_moment(first)), np.inf))
        finite = np.isfinite(discount + forward)
        require(finite, "an option needs them finite", discount=discount, forward=forward)
        log_strike = np.log(np.where(strike > 0, strike, forward))
        integrand = _Integrand(log_moment, margin, log_strike, shape)
        crossing, is_certain = _crossing(integrand)
        integral, error = _integral(integrand, crossing, is_certain | (strike == 0), has_jumps)
    vouch(error / (forward + strike * discount), 1e-10, "the Fourier integral")
    crossing = np.where(strike > 0, crossing, -1)
    on_forward = (crossing < 1) - float(sign < 0)
    on_strike = (crossing < 0) - float(sign < 0)
    value = integral + (on_forward * forward - on_strike * strike * discount)
    return np.asarray(np.maximum(value, 0))


def _leading(points: Array, shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(points.reshape(-1, *[1] * len(shape)), (len(points), *shape))


def _pick(values: Array, index: Any) -> Array:
    return np.asarray(np.take_along_axis(values, np.asarray(index)[None], axis=0)[0])


@dataclass(frozen=True)
class _Integrand:
    log_moment: OfExponent
    margin: OfExponent
    log_strike: Array
    shape: tuple[int, ...]

    def exponent(self, z: Any) -> Any:
        """log of M(z)·K^(1−z)."""
        return self.log_moment(z) + (1 - z) * self.log_strike

    def height(self, c: Array) -> Array:
        """log |integrand| on the real axis. It is convex between its poles."""
        height = np.real(self.exponent(c)) - np.log(np.abs(c * (c - 1)))
        return np.where((self.margin(c) > 0) & ~np.isnan(height), height, np.inf)

    def on_contour(
        self, crossing: Array, width: Array, tilt: Any, y: Array, rise: Any = 1
    ) -> tuple[Any, Any]:
        """The exponent, and the factor that multiplies its exponential, at the parameter y."""
        along, across = width * np.sin(tilt), 1j * rise * width * np.cos(tilt)
        z = crossing + along * (np.cosh(y) - 1) + across * np.sinh(y)
        return self.exponent(z), (along * np.sinh(y) + across * np.cosh(y)) / (z * (z - 1))


def _crossing(integrand: _Integrand) -> tuple[Array, Any]:
    """Return the best c, and whether the integrand falls for ever, which decides exercise."""
    shape = integrand.shape
    best, least = np.full(shape, 0.5), integrand.height(np.full((1, *shape), 0.5))[0]
    pole, side, distance = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for own_pole, own_side in ((1, 1), (0, -1)):
        for block in np.split(_DISTANCES, [8, 12, 18]):
            trials = _leading(block, shape)
            heights = integrand.height(own_pole + own_side * np.exp(trials))
            better = heights.min(axis=0) < least
            least = np.minimum(least, heights.min(axis=0))
            pole, side = np.where(better, own_pole, pole), np.where(better, own_side, side)
            distance = np.where(better, _pick(trials, heights.argmin(axis=0)), distance)
            if not np.any(heights[-1] < heights[-2]):
                break
    is_certain = distance >= _DISTANCES[-2]
    distance = np.where(is_certain, 0, distance)
    for shrink in (4, 16, 64):
        trials = distance + _leading(np.log(4) * np.arange(-3, 4) / shrink, shape)
        heights = integrand.height(np.where(side == 0, best, pole + side * np.exp(trials)))
        distance = _pick(trials, heights.argmin(axis=0))
    return np.where(side == 0, best, pole + side * np.exp(distance)), is_certain


def _integral(
    integrand: _Integrand, crossing: Array, is_zero: Any, has_jumps: bool
) -> tuple[Array, Array]:
    """The integral and an estimate of its error."""
    # The peak's width is where the height has risen by 1, so it also stays clear of an explosion.
    room = np.minimum(np.abs(crossing), np.abs(crossing - 1))
    widths = room * _leading(np.append(0.5 ** np.arange(1, 15), 0), integrand.shape)
    heights = integrand.height(crossing + np.sign(crossing) * widths)
    width = _pick(widths, np.minimum(np.argmax(heights <= heights[-1] + 1, axis=0), 13))
    peak = heights[-1] + np.log(width)
    is_zero = is_zero | (peak < -740)
    if np.all(is_zero):
        return np.zeros(integrand.shape), np.zeros(integrand.shape)
    tilt, length = _direction(integrand, crossing, width, peak, is_zero)
    nodes, rises = _FEWEST_NODES, RISES
    while has_jumps:
        last = np.zeros(integrand.shape)
        for block in np.split(rises, rises.size // 64):
            rise = _leading(block, integrand.shape)
            exponent, factor = integrand.on_contour(crossing, width, tilt, length, rise)
            sizes = np.real(exponent) - peak + np.log(np.abs(factor))
            last = np.maximum(last, np.max(rise * (sizes > _NEGLIGIBLE + 5), axis=0))
        revives = (last > 0) & ~is_zero & (width * np.sinh(length) < _FARTHEST)
        if not revives.any():
            break
        # A peak far along the contour is narrow in y, and the first rule must not step over it.
        tilt, nodes, rises = np.where(revives, 0, tilt), 32 * _FEWEST_NODES, FINE_RISES
        length = length + np.where(revives, np.log(1.5 * last), 0)

    def sums(shares: Array) -> Array:
        """The scaled integrand's sums over the even and the odd nodes, and its unresolved size."""
        result = np.zeros((3, *integrand.shape))
        size = 2 * max(_POINTS_AT_ONCE // result.size, 1)
        stride = 1 if shares[-1] == 1 else 2  # New nodes lie between the old ones.
        for start in range(0, shares.size, size):
            y = length * _leading(shares[start : start + size], integrand.shape)
            exponent, factor = integrand.on_contour(crossing, width, tilt, y)
            terms = np.exp(exponent - peak) * factor
            is_unresolved = np.abs(np.diff(np.imag(exponent), axis=0)) > stride * LARGEST_TURN
            unresolved = np.sum(np.abs(terms[1:]), axis=0, where=is_unresolved)
            result += [terms.imag[0::2].sum(axis=0), terms.imag[1::2].sum(axis=0), unresolved]
        return np.where(is_zero, 0, result * length / np.pi)

    # The tolerance is a share of the peak, and cannot be below the rounding in the exponent.
    tolerance = 1e-11 + 1e-15 * np.abs(crossing) * (1 + np.abs(integrand.log_strike))
    apex = np.where(is_zero, 0, np.sign(crossing * (crossing - 1)) * np.cos(tilt) * length / np.pi)
    new, old, unresolved = sums(np.arange(1, nodes + 1) / nodes)
    old = old + apex / 2
    while nodes < _MOST_NODES and np.any(np.abs(new - old) + unresolved > nodes * tolerance):
        even, odd, unresolved = sums((np.arange(nodes) + 0.5) / nodes)
        old, new, nodes = old + new, even + odd, 2 * nodes
    scale = np.where(is_zero, 0, np.exp(peak)) / nodes
    return (old + new) * scale, np.abs(new - old) * scale


def _direction(
    integrand: _Integrand, crossing: Array, width: Array, peak: Array, is_zero: Any
) -> tuple[Array, Array]:
    """The tilt along which the integrand varies least before it is negligible, and that length."""
    shape = (len(_TILTS), *integrand.shape)
    tilts = _leading(_TILTS, integrand.shape)
    farthest = np.arcsinh(_FARTHEST / width)
    variation, length = np.zeros(shape), np.zeros(shape)
    is_open = np.broadcast_to(~is_zero, shape).copy()
    last = apex = peak + np.log(np.abs(crossing * (crossing - 1)) / width)
    while is_open.any():
        # A closed direction is evaluated at its apex, where that costs least.
        ys = np.minimum(length + _leading(np.arange(1, 5) / 2, shape), farthest) * is_open
        exponents, factors = integrand.on_contour(crossing, width, tilts, ys)
        for y, exponent, factor in zip(ys, exponents, factors, strict=True):
            size = np.real(exponent) - peak + np.log(np.abs(factor))
            is_tame = np.real(exponent) < apex + 3
            step = np.where(is_tame, np.abs(exponent - last), np.inf)
            variation += np.where(is_open, step, 0)
            length, last = np.where(is_open, y, length), exponent
            is_open &= (size > _NEGLIGIBLE) & is_tame & (y < farthest)
        # A direction that has already varied more than a finished one cannot win.
        beaten = is_open & (variation > np.min(np.where(is_open, np.inf, variation), axis=0))
        variation, is_open = np.where(beaten, np.inf, variation), is_open & ~beaten
    best = np.argmin(variation, axis=0)
    found = _pick(variation, best) < np.inf
    return _pick(tilts, best), np.where(found, _pick(length, best), np.nan)
