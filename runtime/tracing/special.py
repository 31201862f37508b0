"""The runtime's special functions without branches, for real or complex stand-ins.

`special/` and `scalar_riccati` define them, and are what the tests compare these with.
"""

import math
from itertools import pairwise

import numpy as np

from itoforge.runtime.arithmetic.arrays import Value
from itoforge.runtime.simulation.elementary import polynomial
from itoforge.runtime.special.exp_diff import CLOSE_FOUR, CLOSE_THREE, taylor
from itoforge.runtime.tracing.complex_numbers import (
    Complex,
    arctan2,
    exp,
    is_complex,
    log,
    sqrt,
    where,
)

_EXP_RADIUS, _LOG_RADIUS = 0.5, 0.25
_EXP_REMAINDER = tuple(1 / math.factorial(n) for n in range(2, 16))
_ATANH_REMAINDER = tuple(2 / n for n in range(3, 21, 2))
_NEGLIGIBLE = 1e-60


def expm1(z: Value) -> Value:
    return z * _exp_ratios(z)[0]


def log1p(x: Value) -> Value:
    return where(_is_within(x, _LOG_RADIUS), x * log_ratio(1, x), log(1 + x))


def log_ratio(order: int, x: Value) -> Value:
    if order > 2:
        raise NotImplementedError(f"log_ratio of order {order}")
    ratio, remainder = _log_ratios(x, log(1 + x))
    return ratio if order == 1 else 1 / (1 + x) - remainder


def exp_diff(*nodes: Value) -> Value:
    if len(nodes) == 1:
        return exp(nodes[0])
    if len(nodes) == 2:
        a, b = nodes
        if isinstance(a, int | float) and a == 0:
            return _exp_ratios(b)[0]
        is_rising = Complex.of(a).real < Complex.of(b).real
        return exp(where(is_rising, b, a)) * _exp_ratios(where(is_rising, a - b, b - a))[0]
    if len(nodes) > 4 or any(map(is_complex, nodes)):
        raise NotImplementedError("exp_diff of this many nodes")
    z = list(nodes)
    for end in range(1, len(z)):
        for i in range(end, 0, -1):
            swaps = z[i] < z[i - 1]
            z[i - 1], z[i] = where(swaps, z[i], z[i - 1]), where(swaps, z[i - 1], z[i])
    column = [exp(b) * _exp_ratios(a - b)[0] for a, b in pairwise(z)]
    for order, close in ((2, CLOSE_THREE), (3, CLOSE_FOUR))[: len(z) - 2]:
        for i in range(len(z) - order):
            first, centre, *later = z[i : i + order + 1]
            series = exp(centre) * taylor(*(node - centre for node in (first, *later)))
            spread = later[-1] - first
            column[i] = where(spread < close, series, (column[i + 1] - column[i]) / spread)
    return column[0]


def riccati_value(*arguments: Value) -> Value:
    return _like(arguments, _riccati(*map(Complex.of, arguments))[0])


def riccati_integral(*arguments: Value) -> Value:
    return _like(arguments, _riccati(*map(Complex.of, arguments))[1])


def riccati_blow_up(c: Value, k: Value, h: Value, u: Value) -> Value:
    discriminant, push = k * k + 4 * h * c, -k - 2 * h * u
    root = np.sqrt(np.abs(discriminant))
    excess = 4 * h * (u * (k + h * u) - c)
    scale = 2 * (push + root) / excess
    escape = where((push > 0) & (excess > 0), scale * log_ratio(1, root * scale), math.inf)
    return where(discriminant < 0, 2 * arctan2(root, push) / root, escape)


def _riccati(c: Complex, k: Complex, h: Complex, u: Complex, time: Complex) -> tuple[Value, Value]:
    """The solution and its integral. A program records the work that they share only once."""
    t = time.real
    is_tiny = _is_within(k, _NEGLIGIBLE) & _is_within(h * c, _NEGLIGIBLE**2)
    k = where(is_tiny, Complex(_NEGLIGIBLE), k)
    gamma = sqrt(k * k + 4 * h * c)
    attracts = gamma.real * k.real + gamma.imag * k.imag >= 0
    larger = (gamma + where(attracts, k, -k)) / 2  # of p and m, whose product is h·c
    smaller = h * c / larger
    # While 1 + x stays near 1, expand about the fixed point that is finite as h goes to zero.
    reach = ((h * u + smaller) * t).square
    stays_near = (reach == 0) | (reach < 0.25 * np.exp(-2 * gamma.real * t))
    is_finite_point = attracts | stays_near
    is_reversed = np.logical_not(attracts) & stays_near
    gamma, larger, smaller = (where(is_reversed, -z, z) for z in (gamma, larger, smaller))
    p, m = where(is_finite_point, larger, smaller), where(is_finite_point, smaller, larger)
    level = where(is_finite_point, c / larger, larger / h)

    exponent = -gamma * t
    decay, (ratio, remainder) = exp(exponent), _exp_ratios(exponent)
    decayed, lag = ratio * t, -exponent * remainder * t
    centre, arm = p + h * u, m - h * u
    # Each of these has two equal forms, of which one cancels if `decay` is large and one if small.
    x = -arm * decayed
    z = where(is_reversed, 1 + x, decay + centre * decayed)
    above = u * where(is_reversed, 1 - p * decayed, decay + m * decayed) + c * decayed
    logarithm = log(z)
    ratio, remainder = _log_ratios(x, logarithm)
    area = level * (lag + decayed * x * remainder) + u * decayed * ratio
    turns = where(is_reversed, 0.0, _turns(centre, arm, gamma, t, logarithm.imag))
    area = area + where(turns == 0, 0.0, Complex(0.0, 2 * math.pi * turns) / h)
    is_at_rest = (c == 0) & (u == 0)
    return where(is_at_rest, 0.0, above / z), where(is_at_rest, 0.0, area)


def _turns(centre: Complex, arm: Complex, gamma: Complex, t: Value, angle: Value) -> Value:
    """How often centre + arm·e^(−γ·s) goes round 0 up to s = t, beyond its principal `angle`.

    It can go round only while the arm is the longer. Each estimate of the whole angle is within π.
    """
    start = log(arm / centre)
    phase = start.imag - gamma.imag * start.real / gamma.real  # when the two are equally long
    settled = 2 * math.pi * np.floor(phase / (2 * math.pi) + 0.5) - 0.75 * start.imag
    estimate = where(start.real < gamma.real * t, settled, -gamma.imag * t)
    turns = np.floor((estimate - angle) / (2 * math.pi) + 0.5)
    return where(arm.square > centre.square, turns, 0.0)


def _exp_ratios(z: Value) -> tuple[Value, Value]:
    """(e^z − 1)/z and (e^z − 1 − z)/z²."""
    is_near, series = _is_within(z, _EXP_RADIUS), polynomial(_EXP_REMAINDER, z)
    divisor = where(is_near, 1.0, z)
    ratio = (exp(z) - 1) / divisor
    return where(is_near, 1 + z * series, ratio), where(is_near, series, (ratio - 1) / divisor)


def _log_ratios(x: Value, logarithm: Value) -> tuple[Value, Value]:
    """log(1 + x)/x and (x − log(1 + x))/x². Near 0, log(1 + x) is 2·atanh(x/(2 + x))."""
    is_near = _is_within(x, _LOG_RADIUS)
    inverse = 1 / where(is_near, 2 + x, x)
    u, ratio = x * inverse, logarithm * inverse
    series = inverse * (1 - u * inverse * polynomial(_ATANH_REMAINDER, u * u))
    return where(is_near, 1 - x * series, ratio), where(is_near, series, (1 - ratio) * inverse)


def _is_within(z: Value, radius: float) -> Value:
    return Complex.of(z).square < radius**2


def _like(arguments: tuple[Value, ...], value: Value) -> Value:
    return value if any(map(is_complex, arguments)) else Complex.of(value).real
