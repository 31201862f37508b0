"""Whether terms that should be unpredictable follow their own past, and their covariance if so."""

import numpy as np

from itoforge.calibration.reading.numerals import Floats

_SIGNIFICANT = 2.58  # standard errors, for a test at 1%
_FEWEST_TERMS = 30


def first_autocorrelation(terms: Floats) -> float:
    centred = terms - terms.mean()
    return float(np.sum(centred[1:] * centred[:-1]) / np.sum(centred * centred))


def is_autocorrelated(terms: Floats, lags: int = 1) -> bool:
    """Test each term against a weighted sum of the last `lags`. The variance may change."""
    if terms.size < _FEWEST_TERMS:
        return False
    centred = terms - terms.mean()
    past = np.convolve(centred, _bartlett(lags))[: centred.size - 1]
    products = centred[1:] * past
    return bool(abs(products.sum()) > _SIGNIFICANT * np.sqrt(np.sum(products * products)))


def choose_lags(terms: Floats) -> int:
    """The lags for the rows of `terms`; none unless some row is autocorrelated.

    It is the larger of 4(n/100)^(2/9), and Andrews' (1991) choice for the most persistent row as
    an AR(1), up to √n.
    """
    size = terms.shape[1]
    usual = int(4 * (size / 100) ** (2 / 9))
    if not any(is_autocorrelated(row, lags) for row in terms for lags in (1, usual)):
        return 0
    rho = min(max(abs(first_autocorrelation(row)) for row in terms), 0.99)
    andrews = 1.1447 * (size * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3)
    return max(usual, int(min(andrews, np.sqrt(size))))


def long_run_covariance(terms: Floats, lags: int) -> Floats:
    """Newey and West's (1987) covariance of the sums of the rows."""
    centred = terms - terms.mean(axis=1, keepdims=True)
    covariance = centred @ centred.T
    for lag, weight in enumerate(_bartlett(lags), start=1):
        lagged = centred[:, lag:] @ centred[:, :-lag].T
        covariance += weight * (lagged + lagged.T)
    return np.asarray(covariance)


def _bartlett(lags: int) -> Floats:
    return 1 - np.arange(1.0, lags + 1) / (lags + 1)
