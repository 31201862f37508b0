"""What a numerical pricer does when it cannot reach its tolerance: it warns, or it refuses."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

# An estimate this many times the promised accuracy is no longer worth returning.
_USELESS = 1e4


class AccuracyWarning(RuntimeWarning):
    """A result is less accurate than its method promises. The message gives the estimate."""


def vouch(error: ArrayLike, promised: float, method: str) -> None:
    """Pass an estimated error of at most `promised`, warn of a larger one, refuse a useless one."""
    worst = float(np.max(error, initial=0))
    if worst <= promised:
        return
    shortfall = f"{method} has an estimated error of {worst:.1e}, where {promised:g} is intended"
    if not np.isfinite(worst):
        shortfall = f"{method} does not converge"
    if not worst <= _USELESS * promised:
        raise ValueError(f"{shortfall}; use Monte Carlo at these parameters")
    warnings.warn(shortfall, AccuracyWarning, stacklevel=3)
