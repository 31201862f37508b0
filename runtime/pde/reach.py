"""How far the state can matter to a bond, by the large-deviation cost of getting there.

The cheapest discounted path from the start to x within a time T costs

    action(x) = max over E of  ∫ (√(μ² + 2(E + r)σ²) − μ) / σ² dx − E·T,

where μ is the drift towards x. What lies beyond x adds about exp(−action) to the price. Where the
rate falls so fast that the action tends to −∞, the price is infinite.
"""

from dataclasses import dataclass

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.pde.problem import Problem

# Trial values of E·T. Any one of them bounds the action from below.
_ENERGIES = np.concatenate([[0], np.geomspace(1e-2, 1e8, 41), np.geomspace(1e9, 1e60, 52)])
_OVERFLOW = 1e140
_RUNAWAY = 1e3  # a gain of exp(1000) from the far field is no finite price
_MARGIN = 0.05  # the share by which the time of a blow-up may be misjudged


class InfinitePrice(Exception):
    """Paths with very negative rates make the expected discount factor diverge."""


@dataclass(frozen=True)
class Reach:
    """The action at points on the way out from the start, made non-decreasing."""

    offsets: Array
    actions: Array
    undefined_at: float | None  # the first state on the way at which the SDE has no meaning

    def within(self, action: float) -> float:
        """The offset beyond which every path costs at least `action`."""
        index = int(np.searchsorted(self.actions, action))
        if index == len(self.actions) and self.undefined_at is not None:
            raise ValueError(
                f"at these parameters the state can reach {self.undefined_at:.3g}, where the SDE "
                "has no meaning, so there is no bond price; the drift must not point out of the "
                "state's range at its boundary"
            )
        return float(self.offsets[min(index, len(self.offsets) - 1)])


def reach(problem: Problem, offsets: Array, states: Array) -> Reach:
    """The reach along `states`, which lead away from the start and are labelled by `offsets`."""
    rows = problem.sampled(states)
    usable = np.all(np.abs(rows) < _OVERFLOW, axis=(0, 1))
    count = len(states) if usable.all() else int(np.argmin(usable))
    undefined = count < len(states) and np.isnan(rows[..., count]).any()
    undefined_at = float(states[count]) if undefined else None
    if count < 2:
        return Reach(offsets[:1], np.zeros(1), undefined_at)
    rows, states, offsets = rows[..., :count], states[:count], offsets[1:count]
    way, horizon = _Path.along(states, rows, lean=1), problem.horizon

    gains = horizon * np.maximum.accumulate(np.maximum(-way.rate, 0))
    energies = _ENERGIES[:, None] / horizon
    costs = np.cumsum(way.momentum(energies + np.maximum(way.rate, 0)) * way.widths, axis=1)
    actions = np.max(costs - energies * horizon, axis=0) - gains
    credits = problem.growth(states[1:]) if problem.growth else np.zeros(count - 1)
    if gains[-1] > _RUNAWAY and actions[-1] < _RUNAWAY:
        # Crediting the lowest rate for the whole time is too crude to settle the far field.
        _settle_far_field(way, _Path.along(states, rows, lean=-1), horizon)
        ends = np.arange(count - 1, 0, -8)[::-1]
        offsets, actions = offsets[ends - 1], np.array([way.action(n, horizon) for n in ends])
        credits = credits[ends - 1]
    actions = actions - credits
    return Reach(offsets, np.minimum.accumulate(actions[::-1])[::-1], undefined_at)


def _settle_far_field(easy: "_Path", hard: "_Path", horizon: float) -> None:
    """Return only if the far field is out of reach under the most generous reading of the SDE."""
    if hard.action(len(hard.widths), horizon * (1 - _MARGIN)) < -_RUNAWAY:
        raise InfinitePrice
    if not easy.action(len(easy.widths), horizon * (1 + _MARGIN)) > _RUNAWAY:
        raise ValueError(
            f"the rate is unbounded below, and at maturity {horizon:g} the PDE cannot tell a large "
            "bond price from an infinite one; try a shorter maturity"
        )


@dataclass(frozen=True)
class _Path:
    """Coefficients on the intervals between successive states. The drift is that outwards."""

    widths: Array
    drift: Array
    variance: Array
    rate: Array

    @classmethod
    def along(cls, states: Array, rows: Array, lean: int) -> "_Path":
        """Take the coefficients that most help (lean = 1) or hinder (−1) a path on its way out.

        That is the extreme over time, and over the drift's Itô correction, which the leading order
        of large deviations leaves open.
        """
        widths = np.maximum(np.abs(np.diff(states)), 1e-300)
        drift, variance, rate = (rows[..., 1:] + rows[..., :-1]) / 2
        correction = np.diff(rows[1]) / widths / 4
        outward = np.sign(states[-1] - states[0]) * drift - correction + lean * np.abs(correction)
        most, least = (np.max, np.min) if lean > 0 else (np.min, np.max)
        return cls(widths, most(outward, axis=0), most(variance, axis=0), least(rate, axis=0))

    def momentum(self, energy: Array) -> Array:
        """The integrand of the action at E + r = energy, in a form that holds at variance 0."""
        drift, variance = (row[: energy.shape[-1]] for row in (self.drift, self.variance))
        root = np.sqrt(np.maximum(drift**2 + 2 * energy * variance, 0))
        momentum = np.where(drift > 0, 2 * energy / (root + drift), (root - drift) / variance)
        return np.nan_to_num(momentum, nan=np.inf, posinf=np.inf)

    def action(self, count: int, horizon: float) -> float:
        """The action of crossing the first `count` intervals, for rates of either sign."""
        rate = self.rate[:count]
        waiting = rate + self.drift[:count] ** 2 / (2 * self.variance[:count])
        least = -np.nanmin([rate[0], *waiting])
        # The function of E is concave, so each pass can close in on the neighbours of its best.
        low, high = max(abs(least) * 1e-9, 1e-3 / horizon), _OVERFLOW
        for _ in range(5):
            excess = np.geomspace(low, high, 13)
            costs = self.momentum(least + excess[:, None] + rate) @ self.widths[:count]
            actions = costs - (least + excess) * horizon
            best = int(np.argmax(actions))
            low, high = excess[max(best - 1, 0)], excess[min(best + 1, 12)]
        return float(actions[best])
