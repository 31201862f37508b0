"""Today's discount curve: its nodes, the interpolation between them, and the bootstrap."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from itoforge.runtime.arguments import Array, finite, plain, require, years
from itoforge.runtime.discounting import Discounting

INTERPOLATIONS = ("monotone_cubic", "log_linear", "linear_zero")
_PAR_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Curve(Discounting):
    """Discount factors P(T) through nodes given as continuously compounded zero rates.

    `interpolation` is one of
      - "monotone_cubic": Fritsch and Butland's (1984) PCHIP in log P. Forward rates are continuous,
        and keep their sign between two nodes;
      - "log_linear": linear in log P, so forward rates are constant between nodes;
      - "linear_zero": linear in the zero rate, which is constant before the first node.

    Past the last node the instantaneous forward rate stays at its last value. Where forward rates
    jump, the value at the node is that to its right. Rates are decimals, and may be negative.
    """

    times: tuple[float, ...]
    zero_rates: tuple[float, ...]
    interpolation: str = "monotone_cubic"

    def __post_init__(self) -> None:
        if self.interpolation not in INTERPOLATIONS:
            raise ValueError(
                f"interpolation = {self.interpolation!r}, but it must be one of "
                + ", ".join(INTERPOLATIONS)
            )
        times, rates = _nodes(self.times, "rates", self.zero_rates)
        object.__setattr__(self, "times", tuple(times.tolist()))
        object.__setattr__(self, "zero_rates", tuple(rates.tolist()))

    @classmethod
    def flat(cls, rate: float) -> Self:
        """P(T) = exp(−rate·T)."""
        if finite("rate", rate).ndim:
            raise ValueError("a flat curve has one rate; use Curve.from_zero_rates for several")
        return cls((1.0,), (rate,), "log_linear")

    @classmethod
    def from_zero_rates(
        cls, times: ArrayLike, rates: ArrayLike, *, interpolation: str = "monotone_cubic"
    ) -> Self:
        """The curve with P(time) = exp(−rate·time) at each node."""
        times, rates = _nodes(times, "rates", rates)
        return cls(tuple(times), tuple(rates), interpolation)

    @classmethod
    def from_discount_factors(
        cls, times: ArrayLike, factors: ArrayLike, *, interpolation: str = "monotone_cubic"
    ) -> Self:
        """The curve with P(time) = factor at each node."""
        times, factors = _nodes(times, "factors", factors, today=1.0)
        require(factors > 0, "a discount factor must be above 0", time=times, factor=factors)
        return cls(tuple(times), tuple(-np.log(factors) / times), interpolation)

    @classmethod
    def from_par_yields(
        cls,
        times: ArrayLike,
        yields: ArrayLike,
        *,
        frequency: float = 2,
        interpolation: str = "monotone_cubic",
    ) -> Self:
        """The curve on which a bond to each time, with its yield as coupon, is worth 1.

        Coupons between nodes are discounted on the interpolated curve, so the nodes are solved for
        together. A yield to less than one coupon period is simple interest.
        """
        from scipy.optimize import root

        maturities, coupons = _nodes(times, "yields", yields)

        def excess(rates: Array) -> Array:
            # The search may try rates at which a discount factor overflows.
            tame = np.clip(np.nan_to_num(rates), -500 / maturities, 500 / maturities)
            curve = Curve(tuple(maturities), tuple(tame), interpolation)
            price = curve.coupon_bond(coupon=coupons, maturity=maturities, frequency=frequency)
            return np.asarray(price - 1)

        rates = root(excess, coupons, tol=1e-15).x
        misfit = np.abs(excess(rates))
        if not np.all(misfit <= _PAR_TOLERANCE):
            worst = np.argmax(misfit)
            raise ValueError(
                f"no positive discount factors give the par yield {coupons[worst]:g} at "
                f"{maturities[worst]:g} years; check that the yields are decimals, not percent"
            )
        return cls(tuple(maturities), tuple(rates), interpolation)

    def bond(self, T: ArrayLike) -> Any:
        """The discount factor P(T)."""
        with np.errstate(over="ignore"):
            return plain(np.exp(-self._exponent(years("T", T))))

    discount = bond

    def zero_rate(self, T: ArrayLike) -> Any:
        """−log P(T) / T, which is the short rate at T = 0."""
        T = years("T", T)
        short = np.full(T.shape, self._pieces[1, 0])
        return plain(np.divide(self._exponent(T), T, out=short, where=T > 0))

    def forward_rate(self, T: ArrayLike) -> Any:
        """The instantaneous forward rate −d log P / dT."""
        return plain(self._exponent(years("T", T), order=1))

    def _exponent(self, T: Array, order: int = 0, *, from_left: bool = False) -> Array:
        """−log P(T), or its first or second derivative."""
        piece = np.searchsorted(self._knots[1:], T, side="left" if from_left else "right")
        c0, c1, c2, c3 = self._pieces[:, piece]
        s = T - self._knots[piece]
        if order == 0:
            return np.asarray(c0 + s * (c1 + s * (c2 + s * c3)))
        return np.asarray(c1 + s * (2 * c2 + 3 * s * c3) if order == 1 else 2 * c2 + 6 * s * c3)

    @cached_property
    def _knots(self) -> Array:
        return np.array([0.0, *self.times])

    @cached_property
    def _pieces(self) -> Array:
        """Column k holds the coefficients of −log P as a cubic in T − knot k."""
        knots, rates = self._knots, np.array([self.zero_rates[0], *self.zero_rates])
        widths = np.diff(knots)
        pieces = np.zeros((4, len(knots)))
        pieces[0] = rates * knots
        if self.interpolation == "log_linear":
            pieces[1, :-1] = np.diff(pieces[0]) / widths
        elif self.interpolation == "linear_zero":
            pieces[2, :-1] = np.diff(rates) / widths
            pieces[1, :-1] = rates[:-1] + pieces[2, :-1] * knots[:-1]
        else:
            from scipy.interpolate import PchipInterpolator

            pieces[:, :-1] = PchipInterpolator(knots, pieces[0]).c[::-1]
        _, c1, c2, c3 = pieces[:, -2]
        pieces[1, -1] = c1 + widths[-1] * (2 * c2 + 3 * widths[-1] * c3)
        return pieces


def _nodes(
    times: ArrayLike, name: str, values: ArrayLike, today: float | None = None
) -> tuple[Array, Array]:
    """The nodes after time 0, in order. A node at time 0 says nothing, since P(0) = 1."""
    times, values = np.atleast_1d(years("times", times), finite(name, values))
    if times.ndim != 1 or times.shape != values.shape:
        raise ValueError(
            f"times has shape {times.shape} and {name} has shape {values.shape}, "
            "but they must be lists of the same length"
        )
    order = np.argsort(times)
    times, values = times[order], values[order]
    require(np.diff(times) > 0, "a time may be given only once", time=times[1:])
    if today is not None:
        require((times > 0) | (values == today), f"at time 0 it must be {today:g}", factor=values)
    if not np.any(times > 0):
        raise ValueError("a curve needs at least one node at a time above 0")
    return times[times > 0], values[times > 0]
