"""Swaptions for one or two Gaussian factors, by the method of `options.gaussian`."""

import math
from functools import partial
from typing import Any

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.arithmetic.arrays import Value
from itoforge.runtime.options.compiled.pricer import Pricer, new_table, read_curve, traced_bond
from itoforge.runtime.options.hermite import GRID, ORDERS, gauss_hermite
from itoforge.runtime.schedule import SHORTEST_STUB
from itoforge.runtime.tracing.complex_numbers import where
from itoforge.runtime.tracing.kernels import (
    COLUMNS,
    Table,
    compile_function,
    compile_rows,
    jit,
    run,
)

_EXPIRY = 1
_DATE, _BOND, _FIRST, _SECOND, _WORTH = range(1, 6)
_MAIN, _REST, _AMPLITUDE = range(3)  # the rows of the working space
_NODES, _WEIGHTS = (
    np.concatenate([gauss_hermite(order, 1)[part].ravel() for order in ORDERS]) for part in (0, 1)
)
_FARTHEST = float(GRID[-1])
_LARGEST_DEVIATION = 10.0  # up to which no mass that matters lies beyond the grid


def pricer(model: Any) -> Pricer:
    return Pricer(model, _swaptions, [compile_rows(partial(_bond_rows, model))])


def positive_parts() -> Any:
    """The pricer for a model whose formulas do not compile. It takes what they have computed."""
    return compile_function(_positive_parts, "f8[::1](f8[:, ::1], f8[:, :, ::1])")


def _bond_rows(model: Any, table: Table) -> dict[int, Value]:
    traced, t, T = table.model(model), table.scalar(_EXPIRY), table.row(_DATE)
    loadings, covariance = traced._loadings(t, T), traced._factor_covariance(t)
    if len(loadings) > 2:
        raise NotImplementedError("a compiled swaption has at most two factors")
    first, second = loadings[0] * np.sqrt(covariance[0]), 0.0
    if len(loadings) == 2:
        sizes = np.sqrt(covariance[0]), np.sqrt(covariance[2])
        product = sizes[0] * sizes[1]
        correlation = covariance[1] / where(product > 0, product, 1.0)
        # The root of a rounding error would be a volatility of 1e-8.
        rest = (1 - correlation) * (1 + correlation)
        first = first + loadings[1] * sizes[1] * correlation
        second = loadings[1] * sizes[1] * np.sqrt(where(rest < 4e-15, 0.0, rest))
    return {_BOND: traced_bond(traced, T), _FIRST: first, _SECOND: second}


def _swaptions(
    kernels: Any,
    parameters: Array,
    knots: Array,
    pieces: Array,
    sign: float,
    frequency: float,
    terms: Array,
) -> Array:
    """The terms are strikes, expiries and maturities. Neighbours on one swap share its bonds."""
    table, prices = new_table(_WORTH + 1, parameters), np.empty(terms.shape[1])
    space, growth = np.empty((3, COLUMNS)), np.empty((COLUMNS, GRID.size))
    known = math.nan, math.nan
    for j in range(prices.size):
        strike, expiry, maturity = terms[0, j], terms[1, j], terms[2, j]
        periods = (maturity - expiry) * frequency - SHORTEST_STUB
        prices[j] = math.nan
        is_valid = 0 <= expiry < maturity and frequency > 0 and -frequency < strike < math.inf
        if not (is_valid and periods < COLUMNS - 2):
            continue
        count = max(math.ceil(periods), 1)
        if expiry != known[0] or maturity != known[1]:
            known = expiry, maturity
            for i in range(count):
                table[_DATE, i] = maturity - i / frequency
            table[0, _EXPIRY] = table[_DATE, count] = expiry
            run(kernels[0], table, count + 1)
            read_curve(knots, pieces, table[_DATE], table[_BOND], count + 1)
        for i in range(count + 1):
            bond = table[_BOND, i] if table[_BOND, i] > 1e-200 else math.nan
            coupon = strike * (table[_DATE, i] - table[_DATE, i + 1]) if i < count else -1.0
            table[_WORTH, i] = sign * (coupon + 1 if i == 0 else coupon) * bond
        worth = table[_WORTH][: count + 1]
        prices[j] = _positive_part(worth, table[_FIRST], table[_SECOND], space, growth)
    return prices


def _positive_parts(worth: Array, exposures: Array) -> Array:
    """Each row of `worth` is one option, and has two rows of exposures."""
    count, dates = worth.shape
    prices, space, growth = np.empty(count), np.empty((3, dates)), np.empty((dates, GRID.size))
    for j in range(count):
        prices[j] = _positive_part(worth[j], exposures[j, 0], exposures[j, 1], space, growth)
    return prices


@jit
def _positive_part(worth: Array, first: Array, second: Array, space: Array, growth: Array) -> float:
    """E[(Σ worth·exp(−l·Z − |l|²/2))⁺], where l is the pair of exposures."""
    x = y = 0.0
    for i in range(worth.size):
        x, y = x + worth[i] * first[i], y + worth[i] * second[i]
        if not (first[i] ** 2 + second[i] ** 2 < _LARGEST_DEVIATION**2 and abs(worth[i]) < 1e100):
            return math.nan
    # The main direction is that of the sum's gradient.
    size = math.hypot(x, y)
    x, y = (x / size, y / size) if size > 1e-300 else (1.0, 0.0)
    main, rest, amplitudes = space[_MAIN], space[_REST], space[_AMPLITUDE]
    count, spread, total = 0, 0.0, 0.0
    least_gain = least_loss = math.inf
    most_gain = most_loss = -math.inf
    for i in range(worth.size):
        if worth[i] != 0:
            main[count], rest[count] = x * first[i] + y * second[i], x * second[i] - y * first[i]
            amplitudes[count], spread = worth[i], max(spread, abs(rest[count]))
            if worth[i] > 0:
                least_gain, most_gain = min(least_gain, main[count]), max(most_gain, main[count])
            else:
                least_loss, most_loss = min(least_loss, main[count]), max(most_loss, main[count])
            count, total = count + 1, total + worth[i]
    if most_gain == -math.inf or most_loss == -math.inf:
        return max(total, 0.0)
    if spread == 0 and min(least_gain, least_loss) == max(most_gain, most_loss) == 0:
        return max(total, 0.0)
    # The sum falls along the main direction. By Descartes' rule of signs it has at most one root
    # if every gain is more exposed than every loss.
    has_one_root = least_gain >= most_loss
    for i in range(0 if has_one_root else count):
        for g in range(GRID.size):
            growth[i, g] = math.exp(-main[i] * (GRID[g] + main[i] / 2))
    amplitudes = amplitudes[:count]
    if spread == 0:
        return max(_along(amplitudes, main, growth, has_one_root, 0.0)[0], 0.0)

    value = error = math.inf
    start, root = 0, 0.0
    for order in ORDERS:
        previous, value = value, 0.0
        for node in range(start, start + order):
            n = 0
            for i in range(worth.size):
                if worth[i] != 0:
                    amplitudes[n] = worth[i] * math.exp(-rest[n] * (_NODES[node] + rest[n] / 2))
                    n += 1
            part, root = _along(amplitudes, main, growth, has_one_root, root)
            value += _WEIGHTS[node] * part
        start, error = start + order, abs(value - previous)
        if not error > 1e-13:
            break
    return max(value, 0.0) if error <= 1e-10 else math.nan


@jit
def _along(
    amplitudes: Array, exposure: Array, growth: Array, has_one_root: bool, guess: float
) -> tuple[float, float]:
    """E[f(Z)⁺] with f(z) = Σ amplitude·exp(−exposure·z − exposure²/2), and a root of f."""
    if has_one_root:
        root = _root(amplitudes, exposure, -_FARTHEST, _FARTHEST, guess, -1.0)
        is_empty = root < 0.01 - _FARTHEST
        return 0.0 if is_empty else _tail(amplitudes, exposure, root, -1.0), root
    # Going outwards from z = 0, each root adds the tail beyond it or takes it away.
    value, was_positive = 0.0, False
    for g in range(GRID.size):
        f = 0.0
        for i in range(amplitudes.size):
            f += amplitudes[i] * growth[i, g]
        if g and (f > 0) != was_positive:
            slope, side = 1.0 if f > 0 else -1.0, 1.0 if GRID[g] > 0 else -1.0
            low, high = GRID[g - 1], GRID[g]
            root = _root(amplitudes, exposure, low, high, (low + high) / 2, slope)
            value += slope * side * _tail(amplitudes, exposure, root, side)
        was_positive = f > 0
        for i in range(amplitudes.size if was_positive and GRID[g] == 0 else 0):
            value += amplitudes[i]
    return value, guess


@jit
def _root(
    amplitudes: Array, exposure: Array, low: float, high: float, root: float, slope: float
) -> float:
    """Newton's method on log(gains/losses), which is nearly linear, kept inside its bracket.

    The value's error is the square of the root's.
    """
    for _ in range(100):
        gains = losses = gain_fall = loss_fall = 0.0
        for i in range(amplitudes.size):
            term = amplitudes[i] * math.exp(-exposure[i] * (root + exposure[i] / 2))
            if term > 0:
                gains, gain_fall = gains + term, gain_fall + term * exposure[i]
            else:
                losses, loss_fall = losses - term, loss_fall - term * exposure[i]
        if (gains > losses) == (slope > 0):
            high = root
        else:
            low = root
        guess = root + math.log(gains / losses) / (gain_fall / gains - loss_fall / losses)
        is_inside = low <= guess <= high
        root, before = guess if is_inside else (low + high) / 2, root
        if abs(root - before) < (1e-5 if is_inside else 1e-8):
            return root
    return math.nan


@jit
def _tail(amplitudes: Array, exposure: Array, root: float, side: float) -> float:
    """E[f(Z)] over the Z beyond the root, on one side."""
    total = 0.0
    for i in range(amplitudes.size):
        total += amplitudes[i] * math.erfc(side * (root + exposure[i]) * math.sqrt(0.5))
    return total / 2
