"""The joint transform of the generated models that are affine."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.arguments import joint_shape, number, require
from itoforge.runtime.arithmetic.arrays import Value
from itoforge.runtime.model import ModelBase, Real
from itoforge.runtime.riccati_ode import integrate_riccati


class Transform(ModelBase):
    """The transform. u has an entry for each state; a price such as Heston's S enters as log S."""

    def _log_transform(self, t: Real, mu: Value, u: Sequence[Value]) -> Value:
        raise NotImplementedError

    def transform(self, u: Any, t: ArrayLike, mu: ArrayLike = 0.0) -> Any:
        """The real-world E[exp(−u·X(t) − mu·∫₀ᵗ rate)], for real or complex u and mu.

        It is inf where it diverges. Complex arguments are refused there, since it has no value.
        """
        logarithm = self.log_transform(u, t, mu)
        with np.errstate(over="ignore"):
            value = np.exp(logarithm)
        return value if value.ndim else value.item()

    def log_transform(self, u: Any, t: ArrayLike, mu: ArrayLike = 0.0) -> Any:
        """The logarithm of `transform` that is continuous in t."""
        count = len(self._states)
        if count > 1 and (not hasattr(u, "__len__") or len(u) != count):
            raise ValueError(
                f"u = {u!r}, but it needs an entry for each of {', '.join(self._states)}"
            )
        given = [("mu", mu), *(("u", entry) for entry in (u if count > 1 else [u]))]
        arguments = [number(name, value) for name, value in given]
        for (name, _), argument in zip(given, arguments, strict=True):
            require(np.isfinite(argument), "it must be finite", **{name: argument})
        t = self._time("t", t)
        value = self._log_transform(t, arguments[0], arguments[1:])
        is_real = sum(np.abs(np.imag(argument)) for argument in arguments) == 0
        words = "by then the transform at the real parts of the arguments is infinite"
        require(np.isfinite(value) | is_real, words, t=t)
        return value


class NumericalTransform(Transform):
    """The transform, to about 1e-12, from Riccati equations that have no closed form."""

    _transform_margins: Any = None  # a model whose jumps have a strip makes this a method

    if TYPE_CHECKING:

        def _transform_slopes(self, mu: Any, t: Any, B: Sequence[Any]) -> Sequence[Any]: ...

        def _transform_starts(self) -> Sequence[Any]: ...

    def _log_transform(self, t: Real, mu: Value, u: Sequence[Value]) -> Value:
        # The transform at the real parts bounds this one, and says whether it exists.
        value = self._integrated(t, np.real(mu), [np.real(entry) for entry in u])
        if any(map(np.iscomplexobj, (mu, *u))):
            value = np.where(np.isinf(value), value, self._integrated(t, mu + 0j, u))
        require(~np.isnan(value), "the Riccati equations cannot be integrated that far", t=t)
        return value if value.ndim else value.item()

    def _integrated(self, t: Real, mu: Value, u: Sequence[Value]) -> Any:
        horizon, breaks = np.asarray(t), self._breaks(float(np.max(t, initial=0)))
        shape = joint_shape(self._shape, horizon, *map(np.asarray, (mu, *u)))
        slopes, margins = partial(self._transform_slopes, mu), self._transform_margins
        level, *loadings = integrate_riccati(
            slopes, [0 * mu, *u], np.zeros(()), horizon, shape, breaks, margins=margins
        )
        with np.errstate(all="ignore"):
            starts = self._transform_starts()
        require(np.isfinite(sum(starts)), "a price enters by its logarithm, and must start above 0")
        return np.asarray(level - sum(B * x for B, x in zip(loadings, starts, strict=True)))
