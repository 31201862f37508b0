"""Options on bonds when the factors are Gaussian, in any number.

With the bond to expiry as numeraire, P(expiry, T) is its forward price times
exp(−l·Z − |l|²/2), where Z is standard normal and l = √Σ·B. So a zero-coupon option is Black's
formula. A coupon option is exact along the direction of Z that matters most, given the points at
which it goes into the money; with one factor that is Jamshidian's decomposition. Any other
directions are integrated by Gauss-Hermite quadrature.
"""

from functools import cache
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from itoforge.runtime.accuracy import vouch
from itoforge.runtime.arguments import Array, plain, require
from itoforge.runtime.options.rates import Swaptions

# Values of Z between which sign changes are sought. No exponential overflows within ±37.
_HALF_GRID = np.array([0.4, 0.8, 1.2, 1.6, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 10, 13, 17, 22, 29, 37])
_GRID = np.concatenate([-_HALF_GRID[::-1], [0], _HALF_GRID])
_LARGEST_DEVIATION = 30
_ORDERS = (4, 8, 16, 32, 64, 128, 256)
_MOST_NODES = 70_000


class GaussianOptions(Swaptions):
    """Bond options and swaptions, priced from the bond's loadings and the factors' covariance."""

    if TYPE_CHECKING:

        def _factor_covariance(self, t: Any) -> Any:
            """The lower triangle of the factors' risk-neutral covariance, row by row."""

    def _bond_option(self, sign: int, strike: Array, expiry: Array, maturity: Array) -> Array:
        from scipy.special import ndtr

        bond, cost = self._finite_discount(maturity), strike * self._finite_discount(expiry)
        deviation = np.linalg.norm(self._exposures(expiry, maturity), axis=-1)
        with np.errstate(all="ignore"):
            d = np.log(bond / cost) / deviation
            d1, d2 = d + deviation / 2, d - deviation / 2
            black = bond * ndtr(sign * d1) - cost * ndtr(sign * d2)
        return np.asarray(np.maximum(sign * np.where(deviation > 0, black, bond - cost), 0))

    def _coupon_option(self, sign: int, payments: Array, dates: Array, expiry: Array) -> Array:
        worth = sign * payments * self._finite_discount(dates)
        cost = np.broadcast_to(-sign * self._finite_discount(expiry), (1, *worth.shape[1:]))
        exposures = self._exposures(expiry, dates)
        largest = np.linalg.norm(exposures, axis=-1)
        within = f"a swaption needs it below {_LARGEST_DEVIATION}"
        require(largest < _LARGEST_DEVIATION, within, deviation_of_log_bond=largest)
        exposures = np.broadcast_to(exposures, (*worth.shape, exposures.shape[-1]))
        worth = np.concatenate([worth, cost])
        exposures = np.concatenate([exposures, np.zeros_like(exposures[:1])])
        values, errors = np.zeros(worth.shape[1:]), np.zeros(worth.shape[1:])
        for index in np.ndindex(values.shape):
            own = (slice(None), *index)
            paid = worth[own] != 0
            values[index], errors[index] = _positive_part(worth[own][paid], exposures[own][paid])
        vouch(errors, 1e-10, "the quadrature over the factors")
        return np.asarray(np.maximum(values, 0))

    def _exposures(self, expiry: Array, maturity: Array) -> Array:
        """Return the exposures l = √Σ·B of the bond to the normals Z, on a last axis."""
        t, T = plain(expiry), plain(maturity)
        triangle = np.stack(np.broadcast_arrays(*self._factor_covariance(t)), axis=-1)
        loadings = np.stack(np.broadcast_arrays(*self._loadings(t, T)), axis=-1)
        require(np.isfinite(triangle).all(axis=-1), "the variance overflows", expiry=expiry)
        count = loadings.shape[-1]
        if count == 1:
            return np.asarray(loadings * np.sqrt(triangle))
        covariance = np.zeros((*triangle.shape[:-1], count, count))
        rows, columns = np.tril_indices(count)
        covariance[..., rows, columns] = covariance[..., columns, rows] = triangle
        return np.asarray((loadings[..., None, :] @ _square_root(covariance))[..., 0, :])


def _square_root(covariance: Array) -> Array:
    """R with R·Rᵀ = covariance, which may be singular or have factors of very unlike sizes."""
    sizes = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))[..., None]
    divisors = np.where(sizes > 0, sizes, 1)
    values, vectors = np.linalg.eigh(covariance / divisors / np.swapaxes(divisors, -1, -2))
    # The root of a rounding error would be a volatility of 1e-8.
    return np.asarray(sizes * vectors * np.sqrt(np.where(values > 2e-15, values, 0))[..., None, :])


def _positive_part(worth: Array, exposures: Array) -> tuple[float, float]:
    """E[(Σ worth·exp(−l·Z − |l|²/2))⁺], and an estimate of its error."""
    if exposures.shape[1] == 1:
        return float(_along(worth[None], exposures[:, 0])[0]), 0.0
    # The first column of this rotation is the gradient of the sum.
    rotated = exposures @ np.linalg.qr((worth @ exposures)[:, None], mode="complete")[0]
    main = rotated[:, 0]
    directions, sizes, _ = np.linalg.svd(rotated[:, 1:], full_matrices=False)
    rest = (directions * sizes)[:, : max(np.count_nonzero(sizes > 1e-8), 1)]
    value = error = np.inf
    for order in _ORDERS:
        if error <= 1e-13 or order ** rest.shape[1] > _MOST_NODES:
            break
        nodes, weights = _gauss_hermite(order, rest.shape[1])
        amplitudes = worth * np.exp(-nodes @ rest.T - np.sum(rest**2, axis=1) / 2)
        previous, value = value, float(weights @ _along(amplitudes, main))
        error = abs(value - previous)
    return value, error


@cache
def _gauss_hermite(order: int, dimensions: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    index = np.array(list(product(range(order), repeat=dimensions)))
    return nodes[index], np.prod(weights[index] / weights.sum(), axis=1)


def _along(amplitudes: Array, exposure: Array) -> Array:
    """E[f(Z)⁺] for each row, with f(z) = Σ amplitude·exp(−exposure·z − exposure²/2)."""
    from scipy.special import ndtr

    def growth(z: Array) -> Array:
        return np.asarray(np.exp(-exposure * (z[:, None] + exposure / 2)))

    positive = amplitudes @ growth(_GRID).T > 0
    row, cell = np.nonzero(positive[:, 1:] != positive[:, :-1])
    rises, own = positive[row, cell + 1], amplitudes[row]
    low, high = _GRID[cell], _GRID[cell + 1]
    root = (low + high) / 2
    # Newton's method, kept inside its bracket. The value's error is the square of the root's.
    for _ in range(60):
        terms = own * growth(root)
        f = terms.sum(axis=1)
        is_past = (f > 0) == rises
        low, high = np.where(is_past, low, root), np.where(is_past, root, high)
        with np.errstate(all="ignore"):
            guess = root + f / (terms @ exposure)
        root, before = np.where((low <= guess) & (guess <= high), guess, (low + high) / 2), root
        if not np.any(np.abs(root - before) > 1e-6):
            break
    # Going outwards from z = 0, each root adds the tail beyond it or takes it away.
    side = np.where(cell >= len(_HALF_GRID), 1, -1)
    tails = np.sum(own * ndtr(-side[:, None] * (root[:, None] + exposure)), axis=1)
    whole = np.where(positive[:, len(_HALF_GRID)], amplitudes.sum(axis=1), 0)
    return np.asarray(whole + np.bincount(row, np.where(rises, side, -side) * tails, len(whole)))
