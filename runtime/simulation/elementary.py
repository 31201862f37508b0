"""Elementary functions from arithmetic and bit operations alone, so that they vectorise.

The polynomials are Chebyshev fits, lowest power first, with errors below double rounding.
"""

from collections.abc import Sequence

import numpy as np

from itoforge.runtime.simulation.branching import Value

# fmt: off
# (exp(r) - 1 - r)/r² in r, for |r| <= log(2)/2
_EXP = (
    0.5000000000000001, 0.16666666666666669, 0.041666666666624164, 0.008333333333330065,
    0.0013888888917196719, 0.00019841269863040545, 2.4801521322368692e-05, 2.7557268480310024e-06,
    2.7620075879983367e-07, 2.5100375832561234e-08,
)
# 2 atanh(s)/s in s², for |s| <= 3 - 2√2
_LOG = (
    2.0, 0.666666666666667, 0.39999999999899505, 0.28571428625975487, 0.2222221113479508,
    0.18182889125261723, 0.15331721600556042, 0.14616449685043406,
)
# sin(πw/2)/w and cos(πw/2) in w², for |w| <= 1/2
_SINE = (
    1.5707963267948966, -0.6459640975062443, 0.07969262624604301, -0.004681754132340976,
    0.0001604411507421909, -3.59864335298231e-06, 5.633933781537854e-08,
)
_COSINE = (
    1.0, -1.233700550136169, 0.2536695079008304, -0.02086348075319688, 0.0009192601014426249,
    -2.5200703761965414e-05, 4.6632053886903437e-07,
)
# (z + 4) exp(z²/2) Φ(-z) in (z - 4)/(z + 4), for 0 <= z <= 9
_TAIL = (
    0.7552851304157515, -0.6078966419718915, 0.3871374007422149, -0.1865218579597641,
    0.06039657489051615, -0.007540188962114338, -0.003479692342033022, 0.0016308183957342874,
    0.0001333437558193972, -0.00023109509068886948, -1.9030770877833327e-06, 3.5154187691176046e-05,
    7.016884517823257e-07, -5.98627541085137e-06, -6.797425653301512e-07, 1.122001561375058e-06,
    5.260230349262594e-07, 7.802898544192903e-08,
)
# fmt: on

ONE_BITS = 0x3FF << 52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_LOG_TWO = 0.6931471805599453
_LOG_TWO_HIGH, _LOG_TWO_LOW = 0.6931471803691238, 1.9082149292705877e-10


def polynomial(coefficients: Sequence[float], x: Value) -> Value:
    """Evaluate the polynomial with these coefficients, the constant first."""
    total: Value = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def exp(x: Value) -> Value:
    """exp(x) = 2ⁿ exp(r), with 2ⁿ in two factors so that overflow and underflow come out right."""
    x = np.minimum(np.maximum(x, -746.0), 710.0)
    # Adding this rounds to an integer, and leaves n + 2046 in the lowest bits.
    rounder = 1.5 * 2.0**52 + 2046.0
    rounded = x * (1.0 / _LOG_TWO) + rounder
    n = rounded - rounder
    r = (x - n * _LOG_TWO_HIGH) - n * _LOG_TWO_LOW
    biased = rounded.view(np.uint64) & 0xFFF
    half = biased >> 1
    first, second = (half << 52).view(np.float64), ((biased - half) << 52).view(np.float64)
    return polynomial((1.0, 1.0, *_EXP), r) * first * second


def log_positive(x: Value, factor: float = 1.0) -> Value:
    """factor·log(x), for x = 2ⁿm positive, finite and normal. log(m) = 2 atanh((m - 1)/(m + 1))."""
    if isinstance(x, np.ndarray):
        return factor * np.log(x)
    shifted = x.view(np.uint64) + (ONE_BITS - _ROOT_HALF_BITS)
    n = ((shifted >> 52) | (0x433 << 52)).view(np.float64) - (2.0**52 + 1023.0)
    m = ((shifted & (2**52 - 1)) + _ROOT_HALF_BITS).view(np.float64)
    s = (m - 1.0) / (m + 1.0)
    square, scaled = s * s, [factor * coefficient for coefficient in _LOG]
    # Two short chains of operations run side by side, where one long one would wait on itself.
    fourth = square * square
    series = polynomial(scaled[::2], fourth) + square * polynomial(scaled[1::2], fourth)
    return n * (factor * _LOG_TWO) + s * series


def log(x: Value) -> Value:
    """log(x) for any x."""
    small = x < 2.0**-1000
    value = log_positive(np.where(small, x * 2.0**100, x)) - np.where(small, 100 * _LOG_TWO, 0.0)
    value = np.where(x > 0.0, value, np.where(x == 0.0, -np.inf, np.nan))
    return np.where(x == np.inf, x, value)


def power(x: Value, exponent: Value) -> Value:
    """x**exponent for x >= 0, to a relative error of about |exponent log(x)| roundings."""
    return np.where(exponent == 0.0, 1.0, exp(exponent * log(x)))


def quarter_turn(w: Value) -> tuple[Value, Value]:
    """The cosine and sine of πw/2, for |w| <= 1/2."""
    square = w * w
    return polynomial(_COSINE, square), w * polynomial(_SINE, square)


def normal_tail(z: Value) -> Value:
    """P(Z > z) for a standard normal Z, held constant beyond |z| = 9."""
    size = np.minimum(np.abs(z), 9.0)
    inverse = 1.0 / (size + 4.0)
    tail = polynomial(_TAIL, (size - 4.0) * inverse) * inverse * np.exp(-0.5 * size * size)
    return np.where(z < 0.0, 1.0 - tail, tail)
