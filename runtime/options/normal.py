"""European options on an asset that is normal, by Bachelier's formula."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.arguments import finite, joint_shape, plain, sign_of
from itoforge.runtime.discounting import Discounting
from itoforge.runtime.model import ModelBase


class NormalAssetOptions(Discounting, ModelBase):
    """For a short rate that is not random. The asset and the strike may be negative."""

    if TYPE_CHECKING:

        def _asset_moments(self, t: Any) -> Sequence[Any]:
            """The asset's risk-neutral mean and variance."""

    def option(self, kind: str, strike: ArrayLike, expiry: ArrayLike) -> Any:
        """A European "call" or "put" on the asset, discounted at the model's short rate."""
        from scipy.special import erfcx

        sign = sign_of(kind)
        strike, expiry = finite("strike", strike), np.asarray(self._time("expiry", expiry))
        joint_shape(self._shape, strike, expiry)
        mean, variance = self._asset_moments(plain(expiry))
        gain, deviation = sign * (mean - strike), np.sqrt(np.maximum(variance, 0))
        with np.errstate(all="ignore"):
            d = np.minimum(np.abs(gain) / deviation, 40)
            # With the density taken out, a far wing loses only the digits of d².
            wing = np.exp(-d * d / 2) * (1 / np.sqrt(2 * np.pi) - d * erfcx(d / np.sqrt(2)) / 2)
        time_value = np.where(deviation > 0, deviation * wing, 0)
        return plain(self._finite_discount(expiry) * (np.maximum(gain, 0) + time_value))
