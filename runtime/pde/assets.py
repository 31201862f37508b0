"""European options on an asset that, with all that drives it and the short rate, has two factors.

Only the put is solved for, since its payoff is bounded if the asset is positive. The call is the
put plus the discounted mean of S − K, for which `asset_mean` has the methods. `far_field` finds
what either payoff loses at infinity.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.accuracy import vouch
from itoforge.runtime.arguments import Array, finite, joint_shape, plain, sign_of
from itoforge.runtime.model import ModelBase
from itoforge.runtime.pde.asset_mean import AssetFactor, inside
from itoforge.runtime.pde.equation import Domain, Equation
from itoforge.runtime.pde.far_field import FarField
from itoforge.runtime.pde.lattice import Lattice
from itoforge.runtime.pde.rate_claims import exercised
from itoforge.runtime.pde.reach import InfinitePrice
from itoforge.runtime.pde.solver import by_element, refine


class PdeAssetOptions(ModelBase):
    """Options to 1e-8 of the larger of asset and strike for one factor, and to 1e-6 for two."""

    if TYPE_CHECKING:
        _asset_coefficients: Callable[..., Any]  # as `Equation` says
        _asset_price: Callable[..., Any]  # of the time and the factors

        def _asset_states(self) -> Sequence[Any]: ...

    _ASSET_TIME_HOMOGENEOUS: bool = True
    _ASSET_HAS_KINKS: bool = False

    def _asset_second_states(self) -> Sequence[Any]:
        return ()

    def option(self, kind: str, strike: ArrayLike, expiry: ArrayLike) -> Any:
        """A European "call" or "put" on the asset, discounted at the model's short rate."""
        sign = sign_of(kind)
        strike, expiry = finite("strike", strike), np.asarray(self._time("expiry", expiry))
        joint_shape(self._shape, strike, expiry)

        def solve(model: PdeAssetOptions, strikes: Array, T: float) -> Array:
            return model._solve_asset_options(sign, strikes, T)

        values, errors, sizes = by_element(self, solve, strike, expiry)
        promised = self._asset_equation().promised
        vouch(errors / sizes, promised, "the solution of the option's PDE")
        return plain(np.maximum(values, 0))

    def _asset_equation(self) -> Equation:
        states = [
            points for points in (self._asset_states(), self._asset_second_states()) if points
        ]
        flags = self._ASSET_TIME_HOMOGENEOUS, self._breaks, self._ASSET_HAS_KINKS
        return Equation(self._asset_coefficients, states, *flags)

    def _solve_asset_options(self, sign: int, strikes: Array, expiry: float) -> Array:
        """Rows of values, estimated errors and sizes."""
        equation, price = self._asset_equation(), self._asset_price
        spot = float(price(0.0, *np.array(equation.starts)))
        sizes = np.maximum(abs(spot), np.abs(strikes))
        if expiry == 0:
            return np.array([np.maximum(sign * (spot - strikes), 0), 0 * sizes, sizes + 1])
        if getattr(self, "_CURVE_START", None):
            equation = self._without_impulses(equation)
        try:
            solve = _calls if sign > 0 else _puts
            results, lost = solve(equation, price, strikes, sizes, expiry)
        except InfinitePrice:
            raise ValueError(
                f"expiry = {expiry}, but a bond or the asset's mean is infinite"
            ) from None
        if lost > equation.promised * sizes.max():
            warnings.warn(
                f"the discounted asset is a strict local martingale, and loses about {lost:.3g} "
                f"at {'+' if sign > 0 else '-'}infinity by expiry {expiry:g}; the "
                f"{'call' if sign > 0 else 'put'} is its expected payoff, which is that much less "
                "than a price that keeps put-call parity",
                UserWarning,
                stacklevel=5,
            )
        return results

    def _without_impulses(self, equation: Equation) -> Equation:
        """Take the fitted function out of its factor, whose drift has a curve's slope and jumps."""
        model: Any = self
        index = model._ASSET_FACTORS.index(model._CURVE_STATE)
        start, unfitted = model._unfitted_factor()

        def coefficients(t: float, *factors: Any) -> list[Any]:
            moved, row = list(factors), 3 * index
            moved[index], drift, variance = unfitted(t, factors[index])
            rows = list(self._asset_coefficients(t, *moved))
            rows[row] = drift
            if variance is not None:
                rows[5] = np.nan_to_num(rows[5] * np.sqrt(variance / rows[row + 1]))
                rows[row + 1] = variance
            return rows

        states = [[start] if i == index else points for i, points in enumerate(equation.states)]
        return replace(
            equation, coefficients=coefficients, states=states, breaks=model._curve_breaks
        )


def _options(
    equation: Equation,
    price: Callable[..., Any],
    strikes: Array,
    sizes: Array,
    expiry: float,
    payoffs: Callable[[Lattice, Array], list[Array]],
    added: Callable[[Array], Array | float],
) -> Array:
    """Puts on paths that stop at a grid's ends, plus what is `added` for the `payoffs`' values."""

    def options(lattice: Lattice) -> tuple[Array, Array]:
        prices = lattice.filled(1, price(expiry, *lattice.states))
        claims = [exercised(strikes[:, None, None] - prices, expiry), *payoffs(lattice, prices)]
        found = lattice.at_start(lattice.back(np.concatenate(claims), expiry, 0.0))
        values = found[: len(strikes)] + added(found[len(strikes) :])
        return values, np.maximum(np.maximum(sizes, values), 1e-300)

    return refine(Domain(equation, expiry, expiry), options)


def _widened(equation: Equation, size: Callable[..., Array], unit: float) -> Equation:
    """The equation with grids that reach as far as a payoff of this size can matter."""

    def growth(*factors: Array) -> Array:
        return np.asarray(np.log(np.maximum(np.nan_to_num(size(*factors) / (unit or 1.0)), 1)))

    return replace(equation, growth=growth)


def _puts(
    equation: Equation, price: Callable[..., Any], strikes: Array, sizes: Array, expiry: float
) -> tuple[Array, float]:
    """The rows of the puts, and what the asset's discounted mean is known to lose at −∞."""
    factor, terms = AssetFactor.find(equation, price, expiry), (price, strikes, sizes, expiry)
    if factor and factor.is_martingale(-1):
        return _options(equation, *terms, lambda *_: [], lambda _: 0.0), 0.0
    far = FarField(price, -1, sizes.max(), expiry)
    results = _options(
        _widened(equation, lambda *factors: -price(expiry, *factors), sizes.max()),
        *terms,
        lambda lattice, prices: far.payoffs(lattice, prices) if prices.min() < 0 else [],
        lambda values: far.record(values)[1] if len(values) else 0.0,
    )
    return results, far.lost()


def _calls(
    equation: Equation, price: Callable[..., Any], strikes: Array, sizes: Array, expiry: float
) -> tuple[Array, float]:
    """The rows of the calls, and what the asset's discounted mean is known to lose at +∞.

    What stopped paths keep at −∞ cancels between the put and the mean.
    """
    factor, terms = AssetFactor.find(equation, price, expiry), (price, strikes, sizes, expiry)
    if factor and (reduced := factor.reduced()):

        def shares(lattice: Lattice) -> tuple[Array, Array]:
            payoffs = np.stack([inside(lattice), np.ones(lattice.shape)])
            values = lattice.at_start(lattice.back(payoffs, expiry, 0.0))
            return values, np.maximum(values, 1)

        (mean, stopped), errors, _ = factor.start * refine(Domain(reduced, expiry, expiry), shares)
        results = _options(
            equation, *terms, lambda at, _: [at.filled(1, 1)], lambda bond: mean - strikes * bond
        )
        results[1] += errors[0]
        return results, stopped - mean - errors.sum()

    wide = _widened(equation, lambda *factors: np.abs(price(expiry, *factors)), sizes.max())
    far = FarField(price, 1, sizes.max(), expiry)
    is_kept = factor is not None and factor.is_martingale(1)

    def payoffs(lattice: Lattice, prices: Array) -> list[Array]:
        return [lattice.filled(1, 1), *([prices] if is_kept else far.payoffs(lattice, prices))]

    def forwards(values: Array) -> Array:
        mean = values[1] if is_kept else far.record(values[1:])[0]
        return np.asarray(mean - strikes * values[0])

    return _options(wide, *terms, payoffs, forwards), far.lost()
