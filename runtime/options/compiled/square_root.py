"""Bond options for one square-root factor, by the formula of `options.square_root`."""

import math
from functools import partial
from typing import Any

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.arithmetic.arrays import Value
from itoforge.runtime.options.compiled.pricer import Pricer, new_table, read_curve, traced_bond
from itoforge.runtime.options.forward_law import forward_law
from itoforge.runtime.tracing.complex_numbers import where
from itoforge.runtime.tracing.kernels import Table, compile_rows, jit, run

_EXPIRY, _MATURITY, _CASH, _BOND, _LOADING, _MOMENT, _RATE, _MEMORY, _FREEDOM = range(1, 10)
_AT_ONCE = 256
_LARGE = 1e100  # at which a sum is scaled down


def pricer(model: Any) -> Pricer:
    return Pricer(model, _bond_options, [compile_rows(partial(_law_rows, model))])


def _law_rows(model: Any, table: Table) -> dict[int, Value]:
    traced, t, T = table.model(model), table.row(_EXPIRY), table.row(_MATURITY)
    (loading,) = traced._loadings(t, T)
    law = forward_law(table.fn, traced._square_root_factor(), t)
    moment = traced._factor_transform(t, [loading]) - traced._factor_transform(t, [0.0])
    return {
        _CASH: traced_bond(traced, t),
        _BOND: traced_bond(traced, T),
        _LOADING: loading,
        _MOMENT: table.fn.real(moment),
        _RATE: where(law.suits, law.rate, math.nan),
        _MEMORY: law.memory,
        _FREEDOM: law.freedom,
    }


def _bond_options(
    kernels: Any,
    parameters: Array,
    knots: Array,
    pieces: Array,
    sign: float,
    _: float,
    terms: Array,
) -> Array:
    """The terms are strikes, expiries and maturities."""
    table, prices = new_table(_FREEDOM + 1, parameters), np.empty(terms.shape[1])
    for start in range(0, prices.size, _AT_ONCE):
        count = min(prices.size - start, _AT_ONCE)
        for i in range(count):
            table[_EXPIRY, i], table[_MATURITY, i] = terms[1, start + i], terms[2, start + i]
        run(kernels[0], table, count)
        read_curve(knots, pieces, table[_EXPIRY], table[_CASH], count)
        read_curve(knots, pieces, table[_MATURITY], table[_BOND], count)
        for i in range(count):
            strike, expiry, maturity = terms[0, start + i], table[_EXPIRY, i], table[_MATURITY, i]
            bond, cost, loading = table[_BOND, i], strike * table[_CASH, i], table[_LOADING, i]
            value = math.nan
            if 0 <= expiry <= maturity < math.inf and 0 < cost < 1e100 and 1e-200 < bond < 1e100:
                value = bond - cost
                if 0 < expiry < maturity:
                    # The call is exercised below this state.
                    critical = (math.log(bond / cost) - table[_MOMENT, i]) / loading
                    shape, memory = table[_FREEDOM, i] / 2, table[_MEMORY, i] / 2
                    rate = table[_RATE, i] + loading
                    value = bond * _tail(critical * rate, shape, memory / rate, sign)
                    rate = table[_RATE, i]
                    value -= cost * _tail(critical * rate, shape, memory / rate, sign)
            prices[start + i] = 0.0 if sign * value <= 0 else sign * value
    return prices


@jit
def _tail(x: float, shape: float, count: float, sign: float) -> float:
    """P(X ≤ x) if sign > 0, and else P(X > x), for X ~ Gamma(shape + N) with N ~ Poisson(count).

    With d(n) = e^(−x)·x^(shape + n)/Γ(shape + n + 1), the first is Σ d(n)·P(N ≤ n). The second is
    Σ P(N = n)·(Q + d(0) + … + d(n − 1)), where Q is the upper tail of Gamma(shape). All terms are
    positive, and since the two add up to 1 they may have any common scale.
    """
    if not (shape > 1e-3 and count >= 0 and x == x):
        return math.nan
    if x <= 0:
        return 0.0 if sign > 0 else 1.0
    if math.sqrt(x) - math.sqrt(shape + count) > 28:  # The upper tail is below exp(−28²).
        return 1.0 if sign > 0 else 0.0
    is_scaled = x > shape + 1
    d = 1.0 if is_scaled else _first_term(x, shape)
    d_sum = shape * _continued_fraction(x, shape) if is_scaled else 0.0
    p, p_sum, lower, upper, n = 1.0, 0.0, 0.0, 0.0, 0.0
    peak = max(x - shape, count)
    while True:
        for _ in range(8):
            p_sum += p
            lower, upper = lower + d * p_sum, upper + p * d_sum
            d_sum += d
            n += 1
            inverse = 1 / (n * (shape + n))
            d, p = d * (x * n * inverse), p * (count * (shape + n) * inverse)
        if d_sum > _LARGE:
            d, d_sum, lower, upper = d / _LARGE, d_sum / _LARGE, lower / _LARGE, upper / _LARGE
        if p_sum > _LARGE:
            p, p_sum, lower, upper = p / _LARGE, p_sum / _LARGE, lower / _LARGE, upper / _LARGE
        if n > peak and not (d * p_sum > 1e-17 * lower or p * d_sum > 1e-17 * upper):
            break
    if not is_scaled:
        upper += (1 - d_sum) * p_sum
    return (lower if sign > 0 else upper) / (lower + upper)


@jit
def _first_term(x: float, shape: float) -> float:
    """e^(−x)·x^shape/Γ(shape + 1). For a large shape, Stirling's series keeps its digits."""
    if shape < 20:
        return math.exp(shape * math.log(x) - x - math.lgamma(shape + 1))
    excess, s = (x - shape) / shape, 1 / shape**2
    logarithm = math.log1p(excess) if excess > -0.5 else math.log(x / shape)
    stirling = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / shape
    return math.exp(shape * (logarithm - excess) - stirling) / math.sqrt(2 * math.pi * shape)


@jit
def _continued_fraction(x: float, shape: float) -> float:
    """Γ(shape, x)·e^x/x^shape for x > shape + 1, by Legendre's fraction and Wallis's recurrence."""
    b = x + 1 - shape
    top, bottom, last_top, last_bottom, change = 1.0, b, 0.0, 1.0, 1.0
    for n in range(1, 2000):
        a, b = n * (shape - n), b + 2
        top, last_top = b * top + a * last_top, top
        bottom, last_bottom = b * bottom + a * last_bottom, bottom
        change *= a  # The last two convergents differ by this over the product of their bottoms.
        if abs(change) <= 1e-16 * abs(top * last_bottom):
            return top / bottom
        if abs(bottom) > _LARGE:
            top, last_top, change = top / _LARGE, last_top / _LARGE, change / _LARGE**2
            bottom, last_bottom = bottom / _LARGE, last_bottom / _LARGE
    return math.nan
