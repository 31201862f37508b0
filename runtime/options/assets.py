"""European options on an asset whose logarithm is affine, as in Heston's model."""

from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from itoforge.runtime.arguments import Array, finite, joint_shape, plain, require, sign_of, years
from itoforge.runtime.options.fourier import option_value
from itoforge.runtime.options.quick import ASSET_OPTIONS


class AssetOptions:
    """Options on an asset, priced from the model's discounted moments of it."""

    _shape: tuple[int, ...]
    _HAS_JUMPS = False

    if TYPE_CHECKING:

        def _asset_transform(self, t: Array, z: Any) -> Any:
            """log E[exp(−∫r)·S(t)^z], risk-neutral."""

    def option(self, kind: str, strike: ArrayLike, expiry: ArrayLike) -> Any:
        """A European "call" or "put" on the asset, discounted at the model's short rate."""
        sign = sign_of(kind)
        if (price := ASSET_OPTIONS.single(self, sign, strike, expiry)) is not None:
            return price
        strike, expiry = finite("strike", strike), years("expiry", expiry)
        require(strike >= 0, "it is a price of the asset, and cannot be negative", strike=strike)
        joint_shape(self._shape, strike, expiry)
        careful = partial(self._careful_option, sign)
        return plain(ASSET_OPTIONS.prices(self, careful, sign, strike, expiry))

    def _careful_option(self, sign: int, strike: Array, expiry: Array) -> Array:
        transform = partial(self._asset_transform, expiry)
        margin = partial(self._asset_margin, expiry)
        shape = joint_shape(self._shape, strike, expiry)
        return option_value(transform, margin, sign, strike, shape, has_jumps=self._HAS_JUMPS)

    def _asset_margin(self, t: Array, z: Any) -> Any:
        """Return a number that is above 0 at the real z where the transform is finite."""
        return 1.0
