"""y′ = c − k·y − h·y² with y(0) = u, for real or complex constant coefficients that broadcast.

With γ² = k² + 4·h·c, m = (γ − k)/2, p = (γ + k)/2 and E = (1 − e^(−γ·t))/γ, the solution has
∫y = (m·t + log z)/h, where z = e^(−γ·t) + (p + h·u)·E and the logarithm is continuous in t.
Nothing here divides by a small h or γ, so h = 0 is an ordinary value.
"""

from typing import Any

import numpy as np

from itoforge.runtime.special.log_ratio import log1p

_SERIES_RADIUS = 0.25
_NEGLIGIBLE = 1e-100


def riccati_value(c: Any, k: Any, h: Any, u: Any, t: Any) -> Any:
    """Return the solution y(t)."""
    arguments = c, k, h, u, t
    c, k, h, u, t = _complex(arguments)
    with np.errstate(all="ignore"):
        gamma, m, p = _roots(c, k, h)
        decay, decayed = np.exp(-gamma * t), t * _exp_ratio(-gamma * t)
        above = u * (decay + m * decayed) + c * decayed
        value = np.where(above == 0, 0, above / (decay + (p + h * u) * decayed))
    return _like(arguments, value)


def riccati_integral(c: Any, k: Any, h: Any, u: Any, t: Any) -> Any:
    """Return the integral of the solution from 0 to t."""
    arguments = c, k, h, u, t
    c, k, h, u, t = _complex(arguments)
    with np.errstate(all="ignore"):
        gamma, m, p = _roots(c, k, h)
        # Expand about the fixed point that stays finite as h goes to zero.
        attracts = np.abs(p) >= np.abs(m)
        rate, level = np.where(attracts, gamma, -gamma), c / np.where(attracts, p, -m)
        decayed = t * _exp_ratio(-rate * t)
        x = h * (u - level) * decayed
        lag = rate * t * t * _exp_remainder(-rate * t)
        ratio = np.where(x == 0, 1, log1p(x) / x)
        area = level * (lag + decayed * x * _log_remainder(x, ratio)) + u * decayed * ratio

        reach = np.abs(h * (u - level) * t) * np.exp(np.maximum(-(rate * t).real, 0))
        far = (reach >= 0.5) & (h != 0)  # 1 + x may have come near zero, or gone round it
        if far.any():
            z = np.exp(-gamma * t) + (p + h * u) * t * _exp_ratio(-gamma * t)
            angle = _spiral_angle(p + h * u, m - h * u, gamma, t)
            expanded = attracts & (np.abs(1 + x) > 0.5)
            turns = np.rint((angle - np.angle(np.where(expanded, 1 + x, z))) / (2 * np.pi))
            area = np.where(far & ~expanded, (m * t + np.log(z)) / h, area)
            area = np.where(far & (turns != 0), area + 2j * np.pi * turns / h, area)
    return _like(arguments, np.where((c == 0) & (u == 0), 0, area))


def riccati_blow_up(c: Any, k: Any, h: Any, u: Any) -> Any:
    """The time at which y becomes infinite, for real coefficients; inf if it never does."""
    with np.errstate(all="ignore"):
        discriminant, push = k * k + 4 * h * c, -k - 2 * h * u
        root = np.sqrt(np.abs(discriminant))
        # push² − γ² = −4·h·y′(0), which is exact where push and γ agree to many digits.
        excess = 4 * h * (u * (k + h * u) - c)
        scale = 2 * (push + root) / excess
        escape = scale * np.where(root == 0, 1, np.log1p(root * scale) / (root * scale))
        escape = np.where((push > 0) & (excess > 0), escape, np.inf)
        return np.where(discriminant < 0, 2 * np.arctan2(root, push) / root, escape)[()]


def _complex(arguments: tuple[Any, ...]) -> list[Any]:
    return [np.asarray(a, dtype=complex) for a in arguments]


def _like(arguments: tuple[Any, ...], value: Any) -> Any:
    return (value if any(map(np.iscomplexobj, arguments)) else value.real)[()]


def _roots(c: Any, k: Any, h: Any) -> tuple[Any, Any, Any]:
    """Return γ with Re γ ≥ 0, m and p. The smaller of m and p is taken from m·p = h·c."""
    k = np.where((np.abs(k) < _NEGLIGIBLE) & (np.abs(h * c) < _NEGLIGIBLE**2), _NEGLIGIBLE, k)
    gamma = np.sqrt(k * k + 4 * h * c)
    m, p = (gamma - k) / 2, (gamma + k) / 2
    return gamma, *np.where(np.abs(p) >= np.abs(m), (h * c / p, p), (m, h * c / m))


def _exp_ratio(z: Any) -> Any:
    """(e^z − 1)/z."""
    return np.where(z == 0, 1, np.expm1(z) / z)


def _exp_remainder(z: Any) -> Any:
    """(e^z − 1 − z)/z²."""
    series = np.zeros_like(z)
    for n in range(14, 1, -1):
        series = (1 + z * series) / n
    return np.where(np.abs(z) < _SERIES_RADIUS, series, (_exp_ratio(z) - 1) / z)


def _log_remainder(x: Any, ratio: Any) -> Any:
    """(x − log(1 + x))/x², given ratio = log(1 + x)/x."""
    series = np.zeros_like(x)
    for n in range(16, 1, -1):
        series = 1 / n - x * series
    return np.where(np.abs(x) < _SERIES_RADIUS / 3, series, (1 - ratio) / x)


def _spiral_angle(centre: Any, arm: Any, gamma: Any, t: Any) -> Any:
    """How far centre + arm·e^(−γ·s) turns about 0 as s goes from 0 to t.

    While the arm is the longer, the point turns with it; afterwards it cannot go round 0 again.
    """
    ratio = arm / centre
    outside = np.abs(arm) > np.abs(centre)
    switch = np.where(
        outside, np.fmin(np.log(np.abs(arm) / np.abs(centre)) / np.abs(gamma.real), t.real), 0
    )
    at_switch = np.nan_to_num(np.exp(gamma * switch) * (centre / arm))
    early = np.angle(1 + at_switch) - np.angle(1 + centre / arm)
    late = np.angle(1 + ratio * np.exp(-gamma * t)) - np.angle(1 + ratio * np.exp(-gamma * switch))
    angle = np.where(outside, early - gamma.imag * switch, 0) + np.where(switch < t.real, late, 0)
    return np.nan_to_num(angle)
