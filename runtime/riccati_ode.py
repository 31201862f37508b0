"""The Riccati equations of an affine model, integrated numerically where they have no closed form.

The method is Dormand and Prince's of order 8, with SciPy's tableau. Unlike SciPy's solver it gives
each element of an array its own steps and its own end, so that one may blow up while others go on.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from itoforge.runtime.arguments import Array

# (calendar time, B) -> (dA, *dB), the derivatives with respect to the time to maturity
Slopes = Callable[[Any, Sequence[Any]], Sequence[Any]]

_TOLERANCE = 1e-13
_MOST_STEPS = 6000
_AHEAD = 1e-12
_SUDDEN = 1e-3  # a pole is where B would double in this share of both the time gone and that left


def integrate_riccati(
    slopes: Slopes,
    terminal: Sequence[Any],
    t: Array,
    T: Array,
    shape: tuple[int, ...],
    breakpoints: Sequence[float] = (),
    imaginary_size: float = 1.0,
    margins: Slopes | None = None,
) -> Any:
    """A and then each B at time t, on a first axis, from their `terminal` values at T.

    After a blow-up A is +inf and B is 0. Where the equations are too stiff, all are NaN.
    `margins` are the distances of B from the edges of the strips in which the jumps have a
    transform. A real B also counts as blown up once one of them reaches zero.
    """
    from scipy.integrate import DOP853

    shape = np.broadcast_shapes(shape, t.shape, T.shape, *map(np.shape, terminal))
    y = np.array([np.broadcast_to(value, shape) for value in terminal]) + 0.0
    span, breaks = np.broadcast_to(T - t, shape), np.array([-np.inf, *breakpoints])
    gone, blown, record = np.zeros(shape), np.zeros(shape, bool), np.zeros(shape)
    stages = np.zeros((DOP853.n_stages + 1, *y.shape), y.dtype)

    def size(values: Any) -> Any:
        return np.hypot(values.real, values.imag / imaginary_size)

    def combined(weights: Array) -> Any:
        return (weights @ stages[: len(weights)].reshape(len(weights), -1)).reshape(y.shape)

    def evaluate(stage: int, elapsed: Array, values: Any) -> None:
        for row, slope in enumerate(slopes(np.maximum(T - elapsed, t), values[1:])):
            stages[stage, row] = slope

    def room() -> Any:
        if margins is None:
            return np.ones(shape)
        # They are read a little ahead, where an intensity may be about to switch on.
        ahead = np.maximum(T - gone - _AHEAD * span, t)
        least = reduce(np.minimum, map(np.real, margins(ahead, y[1:])))
        return np.where((imaginary_size < 1) | ~np.any(y[1:].imag, axis=0), least, np.inf)

    step = np.minimum(span, 0.1)
    with np.errstate(all="ignore"):
        left, last_fall = room(), np.zeros(shape)
        blown |= (left <= 0) & (span > 0)
        for _ in range(_MOST_STEPS):
            running = (gone < span) & ~blown
            if not running.any():
                break
            # Stage times stay a rounding error inside the step, on the right side of a jump.
            margin = 2 * np.spacing(T)
            end = np.minimum(T - breaks[np.searchsorted(breaks, T - gone - margin) - 1], span)
            h = np.where(running, np.minimum(step, end - gone), 0)
            margin = np.minimum(margin, h / 2)
            for stage, (row, share) in enumerate(zip(DOP853.A, DOP853.C, strict=True)):
                values = y + h * combined(row[:stage]) if stage else y
                evaluate(stage, gone + np.clip(share * h, margin, h - margin), values)
            proposal = y + h * combined(DOP853.B)
            evaluate(-1, gone + h - margin, proposal)

            scale = _TOLERANCE * (np.maximum(size(y), size(proposal)) + 1e-3)
            fifth, third = (np.max(size(combined(e)) / scale, 0) for e in (DOP853.E5, DOP853.E3))
            error = np.where(fifth == 0, 0, h * fifth * (fifth / np.hypot(fifth, third / 10)))
            accepted = running & (error <= 1)
            y = np.where(accepted, proposal, y)
            gone = np.where(accepted, np.where(h >= end - gone, end, gone + h), gone)
            proposed = h * np.clip(np.nan_to_num(0.85 * error**-0.125, nan=0), 0.1, 5)
            step = np.where(accepted & (h < step), np.maximum(step, proposed), proposed)

            height, speed = (np.max(np.abs(v[1:]), axis=0) for v in (y, stages[-1]))
            sudden = height < speed * _SUDDEN * np.minimum(gone, span - gone)
            blown |= accepted & (height > record) & (sudden | (height > 1e100))
            record = np.maximum(record, height)
            if margins is not None:
                before, left = left, room()
                fall = np.where(np.isfinite(before), before - left, 0) / h
                # A margin that drops in one step alone has switched, and is not closing.
                steady, last_fall = np.minimum(fall, last_fall), np.where(accepted, fall, last_fall)
                is_near = left < steady * _SUDDEN * np.minimum(gone, span - gone)
                blown |= accepted & (is_near | (left <= 0))
    y = np.where(blown, 0, np.where(gone < span, np.nan, y))
    y[0] = np.where(blown, np.inf, y[0])
    return y
