"""A model whose function of time is chosen so that its bonds are those of a given curve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.arguments import Array, plain
from itoforge.runtime.curve import Curve
from itoforge.runtime.sensitivities import Sensitivities
from itoforge.runtime.time_function import TimeFunction

# Where the forward rate jumps, a drift that fits it has an impulse. That is spread over the two
# intervals of this many years (0.03 seconds) before the node, so that quadrature and simulation
# need only breakpoints. Its shares in them put its centre on the node, so later bonds are exact.
_IMPULSE = 2.0**-30
_SHARES = (-0.5, 1.5)


@dataclass(frozen=True, repr=False)
class FittedFunction:
    """The fitting function. `base` is the model with 0 in its place."""

    curve: Curve
    base: Any

    def __repr__(self) -> str:
        return f"<fitted to a curve of {len(self.curve.times)} nodes>"

    def __call__(self, t: ArrayLike) -> Any:
        if self.base._shape:
            raise ValueError("a curve-fitted model needs scalar parameters for paths and moments")
        t = np.asarray(t, dtype=float)
        upcoming = self._jump_times[np.searchsorted(self._jump_times, t, side="right")]
        ahead = upcoming - t
        share = np.select([ahead > 2 * _IMPULSE, ahead > _IMPULSE], [0, _SHARES[0]], _SHARES[1])
        return self._fitting(t, upcoming, share / _IMPULSE)

    def _fitting(self, t: Array, upcoming: Array, impulse: Array) -> Any:
        """The function, where `impulse` is the density that spreads the jump at `upcoming`."""
        if impulse.any():
            impulse = impulse * self._jump_at(np.where(impulse != 0, upcoming, 0))
        forward, slope = self.curve._exponent(t, order=1), self.curve._exponent(t, order=2)
        return self.base._curve_function(plain(t), plain(forward), plain(slope + impulse))

    @cached_property
    def breakpoints(self) -> tuple[float, ...]:
        edges = self._jump_times[:-1, None] - _IMPULSE * np.array([1, 2])
        return tuple(np.union1d(self.curve.times, edges).tolist())

    @cached_property
    def _jump_times(self) -> Array:
        """When the forward rate jumps, and then infinity."""
        nodes = np.array(self.curve.times)
        return np.append(nodes[np.abs(self._jump_at(nodes)) > 1e-14], np.inf)

    def _jump_at(self, t: Array) -> Array:
        return self.curve._exponent(t, 1) - self.curve._exponent(t, 1, from_left=True)


class CurveFitted(Sensitivities):
    """Comes before a generated `Model` in the bases of what its `from_curve` returns.

    Today's prices are read from the curve, to which they are equal by construction. Moments and
    paths come from the fitted function, as they would from any other. `dataclasses.replace` fits
    again, so sensitivities hold the curve fixed.
    """

    _CURVE_FUNCTION: ClassVar[str]
    _CURVE_START: ClassVar[str | None] = None  # the start that today's short rate decides, if any
    _FITTED_FUNCTION: ClassVar[type[FittedFunction]] = FittedFunction

    if TYPE_CHECKING:

        def _curve_start(self, forward: Any) -> Any: ...

    @classmethod
    def _fit(cls, curve: Curve, /, **values: Any) -> Self:
        if not isinstance(curve, Curve):
            raise ValueError(
                f"curve = {curve!r}, but it must be a Curve, such as Curve.flat(0.03) or "
                "Curve.from_zero_rates(times, rates)"
            )
        if cls._CURVE_START:
            values[cls._CURVE_START] = curve.forward_rate(0.0)
        return cls(**values, **{cls._CURVE_FUNCTION: FittedFunction(curve, None)})

    def __post_init__(self) -> None:
        super().__post_init__()  # type: ignore[misc]
        name, start = self._CURVE_FUNCTION, self._CURVE_START
        old = getattr(self, name).function
        if not isinstance(old, FittedFunction):
            raise ValueError(f"{name} follows from the curve; use Model(...) to choose it")
        if start:
            if old.base and not np.isin(getattr(self, start), getattr(old.base, start)).all():
                raise ValueError(f"{start} follows from the curve; use Model(...) to choose it")
            object.__setattr__(self, start, self._curve_start(old.curve.forward_rate(0.0)))
        values = {field: getattr(self, field) for field in (*self._parameters, *self._functions)}
        base = type(self).__bases__[-1](**{**values, name: 0.0})
        fitted = self._FITTED_FUNCTION(old.curve, base)
        object.__setattr__(self, name, TimeFunction.of(fitted, name))

    @property
    def curve(self) -> Curve:
        """The curve that the model reprices."""
        curve: Curve = getattr(self, self._CURVE_FUNCTION).function.curve
        return curve

    def bond(self, T: ArrayLike) -> Any:
        """The curve's discount factor."""
        return self._for_each(self.curve.bond(T))

    def zero_rate(self, T: ArrayLike) -> Any:
        """The curve's zero rate."""
        return self._for_each(self.curve.zero_rate(T))

    def forward_rate(self, T: ArrayLike) -> Any:
        """The curve's instantaneous forward rate."""
        return self._for_each(self.curve.forward_rate(T))

    def sensitivities(self, quantity: str, /, *arguments: Any, **options: Any) -> dict[str, Any]:
        """The derivative of a method's value by each parameter, with the curve held fixed."""
        found = super().sensitivities(quantity, *arguments, **options)
        return {name: slope for name, slope in found.items() if name != self._CURVE_START}

    def _derivative(self, quantity: str, value: Any, name: str) -> Any:
        return None if name == self._CURVE_START else self._differenced(value, name)

    def _curve_breaks(self, horizon: float) -> list[float]:
        """The times at which a coefficient of `_unfitted_factor`, or its state, jumps or kinks."""
        base = getattr(self, self._CURVE_FUNCTION).function.base
        return sorted({*self.curve.times, *base._breaks(horizon)})

    def _unfitted_factor(self) -> tuple[float, Callable[[float, Any], tuple[Any, Any, Any]]]:
        """The start of a factor y that has no fitted function in its drift, and a map of (t, y).

        That gives the model's own state, the drift of y, and its variance if that differs.
        """
        base = getattr(self, self._CURVE_FUNCTION).function.base
        index = base._ASSET_FACTORS.index(base._CURVE_STATE)
        unit = self._curve_start(1.0) - self._curve_start(0.0)

        def factor(t: float, y: Any) -> tuple[Any, Any, Any]:
            shift = unit * (self.curve.forward_rate(t) - base.forward_rate(t))
            return y + shift, base._asset_coefficients(t, y, y)[3 * index], None

        return getattr(self, str(self._CURVE_START)), factor

    def _for_each(self, value: Any) -> Any:
        return value + np.zeros(self._shape) if self._shape else value
