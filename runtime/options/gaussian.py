"""Options on bonds when the factors are Gaussian, in any number.

With the bond to expiry as numeraire, P(expiry, T) is its forward price times
exp(−l·Z − |l|²/2), where Z is standard normal and l = √Σ·B. So a zero-coupon option is Black's
formula. A coupon option is exact along the direction of Z that matters most, given the points at
which it goes into the money; with one factor that is Jamshidian's decomposition. Any other
directions are integrated by Gauss-Hermite quadrature.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from itoforge.runtime.accuracy import vouch
from itoforge.runtime.arguments import Array, plain, require
from itoforge.runtime.options.hermite import GRID, HALF_GRID, ORDERS, gauss_hermite
from itoforge.runtime.options.quick import GAUSSIAN_SWAPTIONS, POSITIVE_PARTS
from itoforge.runtime.options.rates import Swaptions

_LARGEST_DEVIATION = 30
_MOST_NODES = 70_000


class GaussianOptions(Swaptions):
    """Bond options and swaptions, priced from the bond's loadings and the factors' covariance."""

    _QUICK_SWAPTIONS = GAUSSIAN_SWAPTIONS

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
        values, errors = _quick_positive_parts(worth, exposures), np.zeros(worth.shape[1:])
        for index in map(tuple, np.argwhere(np.isnan(values))):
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


def _quick_positive_parts(worth: Array, exposures: Array) -> Array:
    """`_positive_part` along the first axis where compiled code gives it, and NaN elsewhere."""
    dates, shape, factors = len(worth), worth.shape[1:], exposures.shape[-1]
    count = worth[0].size
    compiled = POSITIVE_PARTS.get(None, count) if factors <= 2 and count else None
    if compiled is None:
        return np.full(shape, np.nan)
    padded = np.zeros((count, 2, dates))
    padded[:, :factors] = exposures.reshape(dates, count, factors).transpose(1, 2, 0)
    return np.asarray(compiled(worth.reshape(dates, count).T.copy(), padded)).reshape(shape)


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
    for order in ORDERS:
        if error <= 1e-13 or order ** rest.shape[1] > _MOST_NODES:
            break
        nodes, weights = gauss_hermite(order, rest.shape[1])
        amplitudes = worth * np.exp(-nodes @ rest.T - np.sum(rest**2, axis=1) / 2)
        previous, value = value, float(weights @ _along(amplitudes, main))
        error = abs(value - previous)
    return value, error


def _along(amplitudes: Array, exposure: Array) -> Array:
    """E[f(Z)⁺] for each row, with f(z) = Σ amplitude·exp(−exposure·z − exposure²/2)."""
    from scipy.special import ndtr

    def growth(z: Array) -> Array:
        return np.asarray(np.exp(-exposure * (z[:, None] + exposure / 2)))

    positive = amplitudes @ growth(GRID).T > 0
    row, cell = np.nonzero(positive[:, 1:] != positive[:, :-1])
    rises, own = positive[row, cell + 1], amplitudes[row]
    low, high = GRID[cell], GRID[cell + 1]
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
    side = np.where(cell >= len(HALF_GRID), 1, -1)
    tails = np.sum(own * ndtr(-side[:, None] * (root[:, None] + exposure)), axis=1)
    whole = np.where(positive[:, len(HALF_GRID)], amplitudes.sum(axis=1), 0)
    return np.asarray(whole + np.bincount(row, np.where(rises, side, -side) * tails, len(whole)))
