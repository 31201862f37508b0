"""Running means and variances, and the regression on control variates."""

from dataclasses import dataclass

import numpy as np

from itoforge.runtime.simulation.batch import Reals


@dataclass(frozen=True)
class Tally:
    """Sums about the mean for some independent samples: first the payoffs, then the controls."""

    count: int
    means: Reals
    squares: Reals
    products: Reals  # of every row with each control

    @classmethod
    def of(cls, samples: Reals, controls: int) -> "Tally":
        """Tally (rows, samples) without BLAS, whose rounding depends on its threads."""
        means = samples.mean(axis=1)
        centred = samples - means[:, None]
        products = np.empty((len(samples), controls))
        for i, control in enumerate(centred[len(samples) - controls :]):
            products[:, i] = (centred * control).sum(axis=1)
        return cls(samples.shape[1], means, (centred * centred).sum(axis=1), products)

    def merged(self, other: "Tally") -> "Tally":
        """Merge two tallies without cancellation, by Chan, Golub and LeVeque (1979)."""
        count, gap = self.count + other.count, other.means - self.means
        weighted = gap * (self.count * other.count / count)
        control_gap = gap[len(gap) - self.products.shape[1] :]
        return Tally(
            count,
            self.means + gap * (other.count / count),
            self.squares + other.squares + weighted * gap,
            self.products + other.products + weighted[:, None] * control_gap,
        )

    def slopes(self) -> Reals:
        """The coefficient of each control in the fit of each payoff, as (payoffs, controls)."""
        whiten = self._whitening()
        return self.products[: len(self.means) - len(whiten)] @ whiten @ whiten.T

    def estimate(self, expected: Reals) -> tuple[Reals, Reals, int]:
        """Values, standard errors and degrees of freedom, given the true means of the controls.

        The value is the least-squares fit of each payoff on the controls, read at their true means.
        """
        payoffs = len(self.means) - len(expected)
        values, residual = self.means[:payoffs], self.squares[:payoffs]
        leverage, freedom = 1.0 / self.count, self.count - 1
        if (whiten := self._whitening()).size:
            slopes = self.products[:payoffs] @ whiten
            gap = (self.means[payoffs:] - expected) @ whiten
            values = values - slopes @ gap
            residual = np.maximum(residual - (slopes * slopes).sum(axis=1), 1e-15 * residual)
            leverage, freedom = leverage + float(gap @ gap), freedom - whiten.shape[1]
        errors = np.sqrt(residual / freedom * leverage) if freedom else np.full(payoffs, np.inf)
        return values, errors, freedom

    def _whitening(self) -> Reals:
        """The matrix that turns the controls into as many orthonormal ones as are of use."""
        controls = self.products.shape[1]
        if not controls or self.count - 1 <= 2 * controls:
            return np.empty((controls, 0))
        sizes = np.sqrt(self.squares[-controls:])
        # A control that varies only by rounding tells nothing.
        varies = sizes > 1e-13 * np.sqrt(self.count) * np.abs(self.means[-controls:])
        scales = np.divide(1.0, sizes, out=np.zeros_like(sizes), where=varies)
        strengths, axes = np.linalg.eigh(self.products[-controls:] * np.outer(scales, scales))
        kept = strengths > 1e-10
        whiten: Reals = scales[:, None] * axes[:, kept] / np.sqrt(strengths[kept])
        return whiten
