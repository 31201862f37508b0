"""Many integrals at once, each adaptively, and the search for a function's jumps and kinks.

The rule is Clenshaw and Curtis's (1960) on 33 points, checked against its 17-point half. It samples
up to the ends of a panel, so no jump or thin boundary layer can hide between a node and an end.
"""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itoforge.runtime.arguments import Array

Indices = NDArray[np.intp]
# Takes times, a row for each panel, and for each row the number of the integral it belongs to.
Integrand = Callable[[Array, Indices], Any]

_TOLERANCE = 3e-14  # of a panel's error, relative to the integral of |f| over the whole interval
_PANELS_AT_ONCE = 256
_MOST_PANELS = 1024  # unsettled at one time in one integral; more means noise, not detail
_MOST_HALVINGS = 200
_SCAN_PANELS = 64


def integrate(integrand: Integrand, lower: Array, upper: Array, breaks: Array) -> Any:
    """∫ from lower[k] to upper[k] for each k, split at the increasing times `breaks`."""
    a, b, owner = _panels(np.minimum(lower, upper), np.maximum(lower, upper), breaks)
    count = lower.size
    total: Any = np.zeros(count)
    settled_size, doubt = np.zeros(count), np.zeros(count)
    for halvings in range(_MOST_HALVINGS + 1):
        if not a.size:
            break
        value, size, error = _estimates(integrand, a, b, owner)
        scale = settled_size + np.bincount(owner, size, count)
        middle = (a + b) / 2
        unsettled = (error > _TOLERANCE * scale[owner]) & (a < middle) & (middle < b)
        crowded = np.bincount(owner[unsettled], minlength=count) > _MOST_PANELS + 2 * breaks.size
        abandoned = unsettled & (crowded[owner] | (halvings == _MOST_HALVINGS))
        doubt += np.bincount(owner[abandoned], error[abandoned], count)
        unsettled &= ~abandoned
        done = ~unsettled
        total = total + np.bincount(owner[done], value[done].real, count)
        if np.iscomplexobj(value):
            total = total + 1j * np.bincount(owner[done], value[done].imag, count)
        settled_size += np.bincount(owner[done], size[done], count)
        a, b, middle, owner = a[unsettled], b[unsettled], middle[unsettled], owner[unsettled]
        a, b, owner = np.append(a, middle), np.append(middle, b), np.tile(owner, 2)
    _report(doubt, settled_size)
    return np.where(upper < lower, -total, total)


def integrate_one(integrand: Integrand, lower: Array, upper: Array, breaks: Array) -> Any:
    """Integrate one function over many intervals, doing each piece between breaks once."""
    start, end = np.minimum(lower, upper), np.maximum(lower, upper)
    first, last = np.searchsorted(breaks, start), np.searchsorted(breaks, end, "right") - 1
    spans = first <= last
    if not 1 < breaks.size <= min(lower.size, 2000) or not spans.any():
        return integrate(integrand, lower, upper, breaks)
    inner = breaks[first[spans].min() : last[spans].max() + 1]
    first, last = (np.where(spans, k - first[spans].min(), 0) for k in (first, last))
    pieces = np.append(0, integrate(integrand, inner[:-1], inner[1:], breaks))
    # Sums from every start, since a difference of running sums would cancel.
    sums = np.triu(np.broadcast_to(pieces, (inner.size, inner.size)), 1).cumsum(axis=1)
    head = integrate(integrand, start, np.where(spans, inner[first], end), breaks)
    tail = integrate(integrand, np.where(spans, inner[last], end), end, breaks)
    total = head + sums[first, last] + tail
    return np.where(upper < lower, -total, total)


def find_breaks(function: Callable[[Array], Any], horizon: float) -> Array:
    """The times in (0, horizon) about which `function` needs ever shorter panels."""
    edges = np.linspace(0, horizon, _SCAN_PANELS + 1)
    a, b = edges[:-1], edges[1:]
    leaves: list[Array] = []
    scale = 0.0
    while a.size and a.size < 50 * _MOST_PANELS and len(leaves) < 64:
        _, size, error = _estimates(lambda s, _: function(s), a, b, np.zeros(a.size, np.intp))
        scale = scale or size.sum() / horizon
        middle = (a + b) / 2
        rough = error > 1e-13 * np.maximum(size, scale * (b - a))
        rough &= b - a > 2 * np.spacing(b)
        if len(leaves) > 8 and rough.mean() > 0.9 and rough.sum() > _MOST_PANELS:
            return np.empty(0)  # Rough everywhere: that is noise.
        leaves.append(np.stack([a[~rough], b[~rough], np.full((~rough).sum(), len(leaves))]))
        a, b = np.append(a[rough], middle[rough]), np.append(middle[rough], b[rough])
    starts, ends, depth = (found := np.hstack(leaves))[:, np.argsort(found[0])]
    padded = np.pad(depth, 1, constant_values=-1)
    deepest = (depth > padded[:-2]) & (depth >= padded[2:]) & (depth > 12)
    times = np.union1d(ends[deepest], _jumps_at(function, np.append(starts, ends), scale))
    times = times[(times > 0) & (times < horizon)]
    return np.asarray(times[np.diff(times, prepend=-1.0) > 8 * np.spacing(times)])


def _jumps_at(function: Callable[[Array], Any], edges: Array, scale: float) -> Array:
    """Return the edges of panels at which the function jumps, since no panel sees such a jump."""
    edges = np.unique(edges)[1:-1]
    change = function(edges + 2 * np.spacing(edges)) - function(edges - 2 * np.spacing(edges))
    return np.asarray(edges[np.abs(change) > 1e-11 * scale])


@cache
def _rule() -> tuple[Array, Array]:
    """Nodes on [0, 1], and two columns of weights: the rule, and its difference from its half."""

    def weights(n: int) -> Array:
        j = np.arange(1, n // 2 + 1)
        terms = np.where(2 * j == n, 1, 2) / (4 * j**2 - 1)
        w = (1 - np.cos(2 * np.pi * np.outer(np.arange(n + 1), j) / n) @ terms) / n
        w[[0, -1]] /= 2
        return np.asarray(w)

    fine, coarse = weights(32), np.zeros(33)
    coarse[::2] = weights(16)
    return np.sin(np.pi * np.arange(33) / 64) ** 2, np.stack([fine, fine - coarse], axis=1)


def _panels(lower: Array, upper: Array, breaks: Array) -> tuple[Array, Array, Indices]:
    first = np.searchsorted(breaks, lower, "right")
    counts = np.where(lower < upper, np.searchsorted(breaks, upper) - first + 1, 0)
    owner = np.repeat(np.arange(lower.size), counts)
    piece = np.arange(owner.size) + (first - counts.cumsum() + counts)[owner]
    edges = np.concatenate([[-np.inf], breaks, [np.inf]])
    return np.maximum(edges[piece], lower[owner]), np.minimum(edges[piece + 1], upper[owner]), owner


def _estimates(integrand: Integrand, a: Array, b: Array, owner: Indices) -> tuple[Any, Any, Any]:
    """For each panel: ∫f, ∫|f| and the error of the first."""
    nodes, weights = _rule()
    width = b - a
    # At a jump, the value at the end itself may belong to the next panel.
    margin = np.minimum(np.maximum(4 * np.spacing(np.abs(b)), 1e-16 * width), width / 2)
    inside = a + margin, b - margin
    sums, sizes = [], []
    for start in range(0, a.size, _PANELS_AT_ONCE):
        part = slice(start, start + _PANELS_AT_ONCE)
        times = a[part, None] + width[part, None] * nodes
        times[:, 0], times[:, -1] = inside[0][part], inside[1][part]
        values = np.broadcast_to(integrand(times, owner[part]), times.shape)
        sums.append(values @ weights)
        sizes.append(np.abs(values) @ weights[:, 0])
    value, error = np.concatenate(sums).T * width
    return value, np.concatenate(sizes) * width, np.abs(error)


def _report(doubt: Array, size: Array) -> None:
    worst = np.max(doubt[doubt > 0] / size[doubt > 0], initial=0.0)
    problem = f"an integral over time is uncertain by {worst:.0e} of its size"
    remedy = "give the function of time an attribute `breakpoints`, or make it less noisy"
    if worst > 1e-5:
        raise ValueError(f"{problem}; {remedy}")
    if worst > 1e-9:
        warnings.warn(f"{problem}; {remedy}", RuntimeWarning, stacklevel=2)
