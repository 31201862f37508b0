"""Options in models with jumps, where a bent contour may not be safe.

`options.fourier` bends its contour, to where the integrand decays. Jumps can defeat that in two
ways. Jumps of nearly one size m make the transform revive at each multiple of 2π/m, for ever if
there is no diffusion. And a jump in a variance, or an intensity that depends on a state, may put
singularities off the real axis.

Such options are priced on the line Re z = ½, which lies inside the strip of every model whose
forward is finite (Lewis, 2001). Black's model with the same forward is subtracted, which removes
both poles, and a smooth window cuts off a transform that does not decay, as with no diffusion.
The error is a share of the forward, and not of the price.
"""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.accuracy import vouch
from itoforge.runtime.arguments import Array, finite, joint_shape, plain, require, sign_of, years
from itoforge.runtime.options.affine import AffineOptions
from itoforge.runtime.options.assets import AssetOptions
from itoforge.runtime.options.fourier import OfExponent

Spreads = Sequence[
    Sequence[Any]
]  # for each counter, the mean and variance of its jump in log price

_FEWEST_NODES, _MOST_FIRST_NODES, _MOST_NODES = 256, 2**14, 2**18
_POINTS_AT_ONCE = 200_000
_TOLERANCE = 1e-12


class JumpAssetOptions(AssetOptions):
    """Options on an asset that jumps, or whose volatility or rate does."""

    _ASSET_CONTOUR_BENDS: ClassVar[bool] = True

    if TYPE_CHECKING:

        def _asset_jumps(self, t: Any) -> Spreads: ...

    def option(self, kind: str, strike: ArrayLike, expiry: ArrayLike) -> Any:
        """A European "call" or "put" on the asset, discounted at the model's short rate."""
        time = expiry if type(expiry) is float and expiry >= 0 else years("expiry", expiry)
        spreads = self._asset_jumps(time)
        if self._ASSET_CONTOUR_BENDS and not _may_revive(spreads):
            return super().option(kind, strike, expiry)
        sign, strike, expiry = sign_of(kind), finite("strike", strike), years("expiry", expiry)
        require(strike >= 0, "it is a price of the asset, and cannot be negative", strike=strike)
        shape = joint_shape(self._shape, strike, expiry)
        hooks = partial(self._asset_transform, expiry), partial(self._asset_margin, expiry)
        return plain(value_on_a_line(*hooks, sign, strike, shape, spreads))


class JumpBondOptions(AffineOptions):
    """Options on bonds whose factors jump."""

    _FACTOR_CONTOUR_BENDS: ClassVar[bool] = True

    if TYPE_CHECKING:

        def _factor_jumps(self, t: Any, u: Sequence[Any]) -> Spreads: ...

    def _bond_option(self, sign: int, strike: Array, expiry: Array, maturity: Array) -> Array:
        loadings = self._loadings(expiry, maturity)
        spreads = self._factor_jumps(expiry, loadings)
        if self._FACTOR_CONTOUR_BENDS and not _may_revive(spreads):
            return super()._bond_option(sign, strike, expiry, maturity)
        level = self._level(expiry, maturity, loadings)
        offset = np.log(self._discount(expiry)) - self._moment(expiry, loadings, 0.0)

        def log_moment(z: Any) -> Any:
            return offset + z * level + self._moment(expiry, loadings, z)

        shape = joint_shape(self._shape, strike, expiry, maturity)
        return value_on_a_line(log_moment, lambda _: 1.0, sign, strike, shape, spreads)


def _is_narrow(mean: Any, variance: Any) -> Any:
    """Whether a jump varies by less than its mean. An exponential one just does not."""
    return variance < 0.98 * mean * mean


def _may_revive(spreads: Spreads) -> bool:
    narrow = (_is_narrow(*spread) for spread in spreads)
    return any(each is not False and np.any(each) for each in narrow)


def value_on_a_line(
    log_moment: OfExponent,
    margin: OfExponent,
    sign: int,
    strike: Array,
    shape: tuple[int, ...],
    spreads: Spreads,
) -> Array:
    """E[D·(sign·(e^Y − strike))⁺], from log E[D·e^(zY)] as in `options.fourier.option_value`."""
    from scipy.special import erfc

    def leading(points: Any) -> Any:
        return points.reshape(-1, *[1] * len(shape))

    with np.errstate(all="ignore"):
        real = leading(np.arange(3) / 2)
        first, middle, last = np.where(margin(real) > 0, np.real(log_moment(real)), np.inf)
        discount, forward = np.exp(first), np.exp(last)
        is_finite = np.isfinite(discount + forward)
        require(is_finite, "an option needs them finite", discount=discount, forward=forward)
        variance = 4 * (first + last) - 8 * middle
        variance = np.where(variance > 1e-14 * (1 + np.abs(last)), variance, 0)  # or it is rounding
        k = np.where(strike > 0, np.log(strike), last - first)
        moneyness, scale = k - (last - first), forward + strike * discount

        def sums(step: Array, nodes: int) -> Array:
            """The rule; the rule with twice the step; and the rule over half the range."""
            result = np.zeros((3, *shape))
            size = max(_POINTS_AT_ONCE // max(result[0].size, 1), 1)
            for start in range(0, nodes, size):
                n = leading(np.arange(start, min(start + size, nodes)))
                z = 0.5 + 1j * step * n
                black = first + z * (last - first) + z * (z - 1) * variance / 2
                gap = (np.exp(log_moment(z) - middle) - np.exp(black - middle)) / (z * (z - 1))
                values = np.real(gap * np.exp(middle + (1 - z) * k)) * np.where(n, 1, 0.5)
                whole, half = (erfc(16 * (share * n / nodes - 0.625)) / 2 for share in (1, 2))
                result += [(w * values).sum(axis=0) for w in (whole, 2 * whole * (1 - n % 2), half)]
            return np.where(strike > 0, result * step / np.pi, 0)

        step, nodes = _first_rule(variance, moneyness, spreads)
        while True:
            value, coarse, short = sums(step, nodes)
            aliasing, truncation = (np.abs(other - value) / scale for other in (coarse, short))
            error = np.maximum(aliasing, truncation)
            if nodes >= _MOST_NODES or not np.any(error > _TOLERANCE):
                break
            step, nodes = step / (2 if np.max(aliasing) > np.max(truncation) else 1), 2 * nodes
        vouch(error, 1e-10, "the Fourier integral")
        swap = sign * (forward - strike * discount)
        black = _black(sign, forward, strike * discount, moneyness, variance)
        value = value + np.where((variance > 0) & (strike > 0), black, np.maximum(swap, 0))
    return np.asarray(np.maximum(value, np.maximum(swap, 0)))


def _first_rule(variance: Array, moneyness: Array, spreads: Spreads) -> tuple[Array, int]:
    """Return a step whose period holds the law and the strikes, and nodes past one revival."""
    period = 30 * np.sqrt(variance) + 4 * np.max(np.abs(moneyness), initial=0) + 1e-4
    period = period + sum(10 * (np.abs(mean) + np.sqrt(np.abs(v))) for mean, v in spreads)
    counts = [np.where(_is_narrow(m, v), 4 * period / np.abs(m), 0) for m, v in spreads]
    nodes = max([_FEWEST_NODES, *(np.max(count, initial=0) for count in counts)])
    return 2 * np.pi / period, int(min(nodes, _MOST_FIRST_NODES))


def _black(sign: int, forward: Array, cost: Array, moneyness: Array, variance: Array) -> Any:
    from scipy.special import ndtr

    deviation = np.sqrt(variance)
    d = deviation / 2 - moneyness / deviation
    return sign * (forward * ndtr(sign * d) - cost * ndtr(sign * (d - deviation)))
