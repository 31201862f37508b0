"""Options on an asset by the contour integral of `options.fourier`, with strikes sharing contours.

For each expiry, one ladder of real points gives the height of every strike's integrand. Strikes
whose least heights are near one point share the contour through it, and so share the transform.
A price is kept only if halving the step changes it by less than the tolerance, every wave that
matters is resolved, and too few digits have cancelled to matter. All three are relative to the
price itself, however small. A strike that fails is tried alone, through its own rung and then
through its saddle point.
"""

import math
from functools import cache, partial
from typing import Any

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.arithmetic.arrays import Value
from itoforge.runtime.options.compiled.pricer import Pricer, new_table
from itoforge.runtime.options.fourier import FINE_RISES, LARGEST_TURN, RISES
from itoforge.runtime.tracing.complex_numbers import Complex, cos_and_sin, log, where
from itoforge.runtime.tracing.kernels import Table, compile_rows, jit, run

# The scalars, then the rows, of the table. A contour is c + along·(cosh y − 1) + i·across·sinh y,
# and the exponent is the logarithm of M(z)·(dz/dy)/(z·(z − 1)).
EXPIRY, _LOG_STRIKE, _PEAK = 1, 2, 3
Y, CROSSING, ALONG, ACROSS, _Z, _Z_IMAG, _EXPONENT, _PHASE, _MOMENT, _MOMENT_IMAG = range(1, 11)
_HAS_JUMPS, _TURN, _RISE, _TERM, _SIZE, _UNRESOLVED = range(11, 17)
ROWS = 17

# The far rungs are for an asset that cannot reach the strike, or hardly moves.
_DISTANCES = 2.0 ** np.append(np.arange(-6, 32) / 2, np.arange(17, 42, 4))
_LADDER = np.concatenate([-_DISTANCES[::-1], np.arange(5) / 4, 1 + _DISTANCES])
_ZERO, _ONE = _DISTANCES.size, _DISTANCES.size + 4
_LARGEST_LOSS = 3.0  # how far above its least height a strike may go, to share a contour
_STEEPEST = 6.0  # the most that a height may change over the width of a contour
_TILTS = np.array([0, -np.pi / 8, np.pi / 8])
_PROBES, _PROBE_STEP, _WIDTHS = 32, 0.5, 20
_NEGLIGIBLE, _UNTAME = -38.0, 6.0  # logarithms of shares of the peak
_FIRST_STEP, _NODES_AT_ONCE, _MOST_NODES = 0.05, 256, 8000
_TOLERANCE = 1e-11


def pricer(model: Any) -> Pricer:
    kernels = [compile_rows(partial(_contour_rows, model)), _term_kernel()]
    return Pricer(model, _options, kernels)


def _contour_rows(model: Any, table: Table) -> dict[int, Value]:
    traced, t = table.model(model), table.scalar(EXPIRY)
    y, crossing, along, across = map(table.row, (Y, CROSSING, ALONG, ACROSS))
    growth = np.exp(y)
    decay = 1 / growth
    cosh, sinh = (growth + decay) / 2, (growth - decay) / 2
    z = Complex(crossing + along * (cosh - 1), across * sinh)
    moment = Complex.of(traced._asset_transform(t, z))
    is_finite = (traced._asset_margin(t, crossing) > 0) & (moment.real == moment.real)
    exponent = moment + log(Complex(along * sinh, across * cosh) / (z * (z - 1)))
    return {
        _Z: z.real,
        _Z_IMAG: z.imag,
        _EXPONENT: where(is_finite & (exponent.real > -math.inf), exponent.real, math.inf),
        _PHASE: exponent.imag,
        _MOMENT_IMAG: moment.imag,
        _HAS_JUMPS: float(model._HAS_JUMPS),
        _MOMENT: where(is_finite & (moment.real > -math.inf), moment.real, math.inf),
    }


@cache
def _term_kernel() -> Any:
    def rows(table: Table) -> dict[int, Value]:
        k, peak = table.scalar(_LOG_STRIKE), table.scalar(_PEAK)
        size = np.exp(table.row(_EXPONENT) + (1 - table.row(_Z)) * k - peak)
        _, sine = cos_and_sin(table.row(_PHASE) - table.row(_Z_IMAG) * k)
        is_resolved = np.abs(table.row(_TURN) - table.row(_RISE) * k) < LARGEST_TURN
        return {_TERM: size * sine, _SIZE: size, _UNRESOLVED: where(is_resolved, 0.0, size)}

    return compile_rows(rows)


def _options(
    kernels: Any,
    parameters: Array,
    knots: Array,
    pieces: Array,
    sign: float,
    _: float,
    terms: Array,
) -> Array:
    """The terms are strikes and expiries, in order of expiry and then of strike."""
    count = terms.shape[1]
    table, prices = new_table(ROWS, parameters), np.empty(count)
    first = 0
    while first < count:
        end = first + 1
        while end < count and terms[1, end] == terms[1, first]:
            end += 1
        table[0, EXPIRY] = terms[1, first]
        _one_expiry(kernels, table, sign, terms[0][first:end], prices[first:end])
        first = end
    return prices


@jit
def _one_expiry(kernels: Any, table: Array, sign: float, strikes: Array, prices: Array) -> None:
    rungs, count = _LADDER.size, strikes.size
    for i in range(rungs):
        table[CROSSING, i] = _LADDER[i]
    _on_axis(kernels[0], table, rungs)
    discount, forward = math.exp(table[_MOMENT, _ZERO]), math.exp(table[_MOMENT, _ONE])
    is_usable = table[0, EXPIRY] >= 0 and min(discount, forward) > 1e-200
    heights, logs, least = np.empty(rungs), np.empty(count), np.empty(count)
    for i in range(rungs):
        heights[i] = table[_EXPONENT, i]
    for j in range(count):
        prices[j], least[j], logs[j] = math.nan, math.nan, math.log(strikes[j])
        if not (is_usable and strikes[j] > 0 and forward + strikes[j] * discount < math.inf):
            continue
        # Chernoff's bound: beyond the poles, M(c)·K^(1−c) exceeds the value of that side's option.
        best = _lowest(heights, logs[j])
        c, swap = _LADDER[best], forward - strikes[j] * discount
        intrinsic = max(sign * swap, 0.0)
        is_outside = (c > 1 and swap < 0) or (c < 0 and swap > 0)
        bound = table[_MOMENT, best] + (1 - c) * logs[j]
        if is_outside and bound < max(math.log(intrinsic) - 40, -745.0):
            prices[j] = intrinsic
        else:
            least[j] = heights[best] + (1 - c) * logs[j]

    first = 0
    while first < count:
        if not least[first] < math.inf:
            first += 1
            continue
        end, rung = _neighbours(heights, logs, least, first)
        part = slice(first, end)
        market = sign, discount, forward
        _integrate(kernels, table, _LADDER[rung], market, strikes[part], logs[part], prices[part])
        for j in range(first, end):
            part, own = slice(j, j + 1), _lowest(heights, logs[j])
            for attempt in range(0 if end - first > 1 else 1, 2):
                if math.isnan(prices[j]):
                    c = _saddle(kernels[0], table, own, logs[j]) if attempt else _LADDER[own]
                    _integrate(kernels, table, c, market, strikes[part], logs[part], prices[part])
        first = end


@jit
def _on_axis(kernel: int, table: Array, count: int) -> None:
    """Evaluate at the real points in the row of crossings. Each exponent is then a height."""
    for i in range(count):
        table[Y, i], table[ALONG, i], table[ACROSS, i] = 0.0, 0.0, 1.0
    run(kernel, table, count)


@jit
def _lowest(heights: Array, k: float) -> int:
    best, least = 0, math.inf
    for i in range(_LADDER.size):
        height = heights[i] - _LADDER[i] * k
        if height < least:
            best, least = i, height
    return best


@jit
def _neighbours(heights: Array, logs: Array, least: Array, first: int) -> tuple[int, int]:
    """Return the end of the run of strikes that can share a contour with `first`, and its rung."""
    rung = lowest = highest = _lowest(heights, logs[first])
    for i in range(lowest + 1, _LADDER.size):
        if heights[i] + (1 - _LADDER[i]) * logs[first] < least[first] + _LARGEST_LOSS:
            highest = i
    end, slope = first + 1, 1 - _LADDER[highest]
    while end < logs.size and least[end] < math.inf:
        loss = heights[highest] + slope * logs[end] - least[end]
        if loss > _LARGEST_LOSS and _lowest(heights, logs[end]) > highest:
            break
        end += 1
    smallest = math.inf
    for i in range(lowest, highest + 1):
        slope = 1 - _LADDER[i]
        ends = max(slope * logs[first] - least[first], slope * logs[end - 1] - least[end - 1])
        if heights[i] + ends < smallest:
            rung, smallest = i, heights[i] + ends
    return end, rung


@jit
def _saddle(kernel: int, table: Array, rung: int, k: float) -> float:
    """The point of least height between the neighbours of a rung."""
    low, high = _LADDER[max(rung - 1, 0)], _LADDER[min(rung + 1, _LADDER.size - 1)]
    best, least = _LADDER[rung], math.inf
    for _ in range(3):
        step = (high - low) / (_PROBES + 1)
        for i in range(_PROBES):
            table[CROSSING, i] = low + step * (i + 1)
        _on_axis(kernel, table, _PROBES)
        for i in range(_PROBES):
            height = table[_EXPONENT, i] - table[CROSSING, i] * k
            if height < least:
                best, least = table[CROSSING, i], height
        low, high = max(best - step, low), min(best + step, high)
    return float(best)


@jit
def _width(kernel: int, table: Array, c: float, low: float, high: float) -> tuple[float, float]:
    """Return the width of the peak at c, which stays clear of an explosion, and the height.

    Away from a saddle point the integrand turns as fast as its height slopes. The width limits that
    slope too, since a rule and its half can both miss a steady oscillation, and agree.
    """
    width = 0.7 * min(abs(c), abs(c - 1))
    table[CROSSING, 0] = c
    for i in range(1, _WIDTHS):
        table[CROSSING, 2 * i - 1], table[CROSSING, 2 * i] = c - width, c + width
        width /= 2
    _on_axis(kernel, table, 2 * _WIDTHS - 1)
    height = table[_EXPONENT, 0]
    for i in range(1, _WIDTHS):
        left, right = table[_EXPONENT, 2 * i - 1], table[_EXPONENT, 2 * i]
        width, rise = table[CROSSING, 2 * i] - c, (right - left) / 2
        steepest = max(abs(rise - width * low), abs(rise - width * high))
        if left + right - 2 * height <= 2 and steepest <= _STEEPEST:
            return width, height
    return math.nan, height


@jit
def _direction(
    kernel: int, table: Array, c: float, width: float, height: float, low: float, high: float
) -> tuple[float, float]:
    """The tilt along which the extreme strikes' integrands vary least, and the length they need."""
    for n in range(_TILTS.size):
        along, across = width * math.sin(_TILTS[n]), width * math.cos(_TILTS[n])
        for i in range(_PROBES):
            at = n * _PROBES + i
            table[Y, at], table[CROSSING, at] = i * _PROBE_STEP, c
            table[ALONG, at], table[ACROSS, at] = along, across
    run(kernel, table, _TILTS.size * _PROBES)
    tilt, length, least, peak = 0.0, math.nan, math.inf, height + math.log(width)
    for n in range(_TILTS.size):
        variation, last = 0.0, 0
        for k in (low, high):
            before = 0.0
            for i in range(1, _PROBES):
                at = n * _PROBES + i
                size = table[_EXPONENT, at] + (c - table[_Z, at]) * k - peak
                if not size < _UNTAME:
                    variation = math.inf
                if size > _NEGLIGIBLE:
                    last = max(last, i)
                if before > _NEGLIGIBLE and i > 1:
                    turn = table[_MOMENT_IMAG, at] - table[_MOMENT_IMAG, at - 1]
                    turn -= (table[_Z_IMAG, at] - table[_Z_IMAG, at - 1]) * k
                    # Only the part of a step before the integrand is negligible counts.
                    share = (before - _NEGLIGIBLE) / (before - size) if size < _NEGLIGIBLE else 1.0
                    variation += share * abs(turn)
                before = size
        if variation < least and last < _PROBES - 2:
            tilt, length, least = _TILTS[n], (last + 1) * _PROBE_STEP, variation
    return tilt, length


@jit
def _last_revival(
    kernel: int, table: Array, c: float, tilt: float, width: float, length: float, peak: float,
    logs: Array, rises: Array,
) -> float:  # fmt: skip
    """The last of the `rises` above the contour's end at which an integrand matters, or 0."""
    along, across, last = width * math.sin(tilt), width * math.cos(tilt), 0.0
    for start in range(0, rises.size, RISES.size):
        for i in range(RISES.size):
            table[Y, i], table[CROSSING, i] = length, c
            table[ALONG, i], table[ACROSS, i] = along, across * rises[start + i]
        run(kernel, table, RISES.size)
        shift = max((c - table[_Z, 0]) * logs[0], (c - table[_Z, 0]) * logs[-1]) - peak
        for i in range(RISES.size):
            if not table[_EXPONENT, i] + shift < _NEGLIGIBLE + 5:
                last = rises[start + i]
    return last


@jit
def _sums(kernel: int, table: Array, count: int) -> tuple[float, float, float, float]:
    """For one strike, the sums of the even terms, the odd, all sizes and the unresolved sizes."""
    run(kernel, table, count)
    even = odd = size = unresolved = 0.0
    for i in range(0, count, 2):
        even, odd = even + table[_TERM, i], odd + table[_TERM, i + 1]
        size += table[_SIZE, i] + table[_SIZE, i + 1]
        unresolved += table[_UNRESOLVED, i] + table[_UNRESOLVED, i + 1]
    return even, odd, size, unresolved


@jit
def _integrate(
    kernels: Any,
    table: Array,
    c: float,
    market: tuple[float, float, float],
    strikes: Array,
    logs: Array,
    prices: Array,
) -> None:
    """Set those of the prices that the contour through c gives to the tolerance."""
    (sign, discount, forward), count = market, strikes.size
    width, height = _width(kernels[0], table, c, logs[0], logs[count - 1])
    tilt, length = _direction(kernels[0], table, c, width, height, logs[0], logs[count - 1])
    if not (length > 0 and width > 0):
        return
    step, base, rises = _FIRST_STEP, height + math.log(width), RISES
    while table[_HAS_JUMPS, 0]:
        rise = _last_revival(kernels[0], table, c, tilt, width, length, base, logs, rises)
        if rise == 0:
            break
        # A peak far along the contour is narrow in y, and the first rule must not step over it.
        tilt, step, rises = 0.0, _FIRST_STEP / 16, FINE_RISES
        length += math.log(1.5 * rise)
        if length > _PROBES * _PROBE_STEP:
            return
    along, across = width * math.sin(tilt), width * math.cos(tilt)
    on_forward = (1.0 if c < 1 else 0.0) - (1.0 if sign < 0 else 0.0)
    on_strike = (1.0 if c < 0 else 0.0) - (1.0 if sign < 0 else 0.0)
    # For each strike: the sums over the old nodes and over the new, and two sums of their sizes.
    old, new, sizes, unresolved = np.empty(count), np.empty(count), np.empty(count), np.zeros(count)
    for j in range(count):
        old[j], new[j], sizes[j] = math.copysign(math.cos(tilt) / 2, c * (c - 1)), 0.0, 0.5
    nodes = 8 * math.ceil(length / (8 * step))
    step, stride, pending = length / nodes, 1, count
    while pending and nodes < _MOST_NODES:
        for start in range(0, nodes, _NODES_AT_ONCE):
            used = min(nodes - start, _NODES_AT_ONCE)
            for i in range(used):
                table[Y, i], table[CROSSING, i] = step * (stride * (start + i) + 1), c
                table[ALONG, i], table[ACROSS, i] = along, across
            run(kernels[0], table, used)
            for i in range(used):
                at = max(i, 1)
                table[_TURN, i] = (table[_MOMENT_IMAG, at] - table[_MOMENT_IMAG, at - 1]) / stride
                table[_RISE, i] = (table[_Z_IMAG, at] - table[_Z_IMAG, at - 1]) / stride
            for j in range(count):
                if sizes[j] > 0:
                    table[0, _LOG_STRIKE], table[0, _PEAK] = logs[j], base + (1 - c) * logs[j]
                    first, second, size, rest = _sums(kernels[1], table, used)
                    unresolved[j] += rest
                    old[j] += second if stride == 1 else 0.0
                    new[j] += first if stride == 1 else first + second
                    sizes[j] += size
        pending = 0
        for j in range(count):
            if not 0 < sizes[j] * step < math.exp(_UNTAME):
                sizes[j] = 0.0
                continue
            scale = math.exp(base + (1 - c) * logs[j]) * step / math.pi
            cost = on_strike * strikes[j] * discount
            integral = (old[j] + new[j]) * scale
            value = integral + (on_forward * forward - cost)
            # The tolerance cannot be below the rounding in the exponent.
            reach = abs(c) * (1 + abs(logs[j]))
            allowed = _TOLERANCE * abs(value) + 1e-15 * reach * min(abs(integral), abs(value))
            allowed += 1e-320  # for a price that underflows
            rounding = 2.5e-17 * (20 + reach) * sizes[j] * scale
            if (abs(new[j] - old[j]) + unresolved[j]) * scale > allowed + rounding:
                old[j], new[j], unresolved[j], pending = old[j] + new[j], 0.0, 0.0, pending + 1
                continue
            sizes[j] = 0.0
            # Parity costs digits where it gives the option that is out of the money.
            if sign * (forward - strikes[j] * discount) < 0:
                rounding += 1e-15 * (abs(on_forward) * forward + abs(cost))
            if rounding <= allowed and 0 <= value < math.inf:
                prices[j] = value
        nodes, step, stride = nodes * stride, step / 2, 2
