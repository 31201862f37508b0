"""The transition law of a linear SDE, dX = (A(t) X + b(t)) dt + C(t) dW, over each step of a grid.

X(end) is normal, with mean Φ X(start) + ∫ Ψ b ds and covariance ∫ Ψ C Cᵀ Ψᵀ ds, where Ψ(s) carries
the state from s to the end and Φ = Ψ(start). These are found to rounding on short panels, and the
panels are composed. Nothing is divided by a speed, so zero, negative, equal and complex speeds are
ordinary cases.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from itoforge.runtime.simulation.batch import Reals

# Nested lists of numbers, or a function that makes them from an array of times.
Coefficients: TypeAlias = Sequence[Any] | Callable[[Reals], Sequence[Any]]

_NODES = 9
_TOLERANCE = 1e-11
_NEGLIGIBLE = 1e-200  # near underflow, as in the tail of a pulse, floats have too few digits
_FIRST_PANELS = 128  # so that a brief feature of a function is seen inside a long step
_MOST_PANELS = 2**18
_PANELS_AT_ONCE = 1024
_PROBE = 16.0  # how many times further from a panel's end a coefficient is read again


class Transition(NamedTuple):
    """X(end) ~ Normal(matrix·X(start) + shift, covariance). The first axis counts the steps."""

    matrix: Reals
    shift: Reals  # a column
    covariance: Reals

    def then(self, later: "Transition") -> "Transition":
        return Transition(
            later.matrix @ self.matrix,
            later.matrix @ self.shift + later.shift,
            later.matrix @ self.covariance @ later.matrix.mT + later.covariance,
        )

    def take(self, index: Any) -> "Transition":
        return Transition(*(part[index] for part in self))


class LinearSystem(NamedTuple):
    """A, b and C, the last for independent noises."""

    slopes: Coefficients
    levels: Coefficients
    loadings: Coefficients


def evaluated(coefficients: Coefficients, t: Reals) -> Reals:
    """The coefficients at these times, with the axes of `t` first."""

    def stacked(entries: Any) -> Reals:
        if isinstance(entries, list | tuple):
            return np.stack([stacked(entry) for entry in entries], axis=t.ndim)
        return np.broadcast_to(np.asarray(entries, dtype=np.float64), t.shape)

    return stacked(coefficients(t) if callable(coefficients) else coefficients)


def transitions(system: LinearSystem, grid: Reals, breakpoints: Sequence[float]) -> Transition:
    """The transition over each step. Coefficients may jump, at the breakpoints or elsewhere."""
    if not any(map(callable, system)):
        lengths, index = np.unique(np.diff(grid), return_inverse=True)
        return _by_doubling(system, lengths).take(index)
    inside = [point for point in breakpoints if grid[0] < point < grid[-1]]
    even = np.linspace(grid[0], grid[-1], _FIRST_PANELS + 1)
    starts, panels = _by_bisection(system, np.unique(np.concatenate([grid, inside, even])))
    return _composed(panels, np.searchsorted(grid, starts, side="right") - 1)


@cache
def _rule() -> tuple[Reals, Reals]:
    """Lobatto's nodes on [0, 1], and the weights that integrate from each node to 1.

    Because the ends are nodes, a jump is noticed wherever in a panel it lies.
    """
    inner = legendre.legroots(legendre.legder([0.0] * (_NODES - 1) + [1.0])).real
    nodes = np.concatenate([[-1.0], inner, [1.0]])
    lagrange = np.linalg.inv(legendre.legvander(nodes, _NODES - 1))
    return (nodes + 1) / 2, -legendre.legval(nodes, legendre.legint(lagrange, lbnd=1)).T / 2


def _joined(parts: Sequence[Transition]) -> Transition:
    return Transition(*map(np.concatenate, zip(*parts, strict=True)))


def _panels(system: LinearSystem, starts: Reals, ends: Reals) -> Transition:
    pieces = (slice(i, i + _PANELS_AT_ONCE) for i in range(0, len(starts), _PANELS_AT_ONCE))
    return _joined([_collocated(system, starts[i, None], ends[i, None]) for i in pieces])


def _collocated(system: LinearSystem, starts: Reals, ends: Reals) -> Transition:
    """Solves Ψ(s) = I + ∫ Ψ A from s to the end, at the nodes of each panel."""
    nodes, tails = _rule()
    width = ends - starts
    # A hair inside the panel, so that a function that jumps at an end is read on the right side.
    hair = np.maximum(np.spacing(ends), 1e-15 * width)
    t = np.minimum(np.maximum(starts + width * nodes, starts + hair), ends - hair)
    t = np.maximum(t, starts)
    slopes, levels, loadings = (evaluated(part, t) for part in system)
    for part in (slopes, levels, loadings):
        if not np.isfinite(part).all():
            when = t[tuple(np.argwhere(~np.isfinite(part))[0][:2])]
            raise ValueError(f"a coefficient of the model is not finite at t = {when:.6g}")
    if any(map(callable, system)):
        slopes, levels, loadings = _with_singular_ends(
            system, [slopes, levels, loadings], t, starts, ends
        )
    count, _, size = levels.shape
    carry = np.broadcast_to(np.eye(size), slopes.shape)
    if slopes.any():
        coupling = np.einsum("p,jk,pkba->pjakb", width[:, 0], tails, slopes)
        left = np.eye(_NODES * size) - coupling.reshape(count, _NODES * size, -1)
        right = carry.reshape(count, -1, size)
        solution = np.linalg.solve(left, right)
        if np.abs(coupling).max() > 1:  # Refinement undoes the harm of units of unlike size.
            for _ in range(2):
                solution += np.linalg.solve(left, right - left @ solution)
        carry = solution.reshape(slopes.shape).mT
    weights = (width * tails[0])[..., None, None]
    noise = carry @ loadings
    shift = (weights * (carry @ levels[..., None])).sum(axis=1)
    return Transition(carry[:, 0], shift, (weights * (noise @ noise.mT)).sum(axis=1))


def _with_singular_ends(
    system: LinearSystem, values: list[Reals], t: Reals, starts: Reals, ends: Reals
) -> list[Reals]:
    """Where a coefficient grows as a power towards a panel's end, make the rule exact for that.

    The value at the end node, which is huge and arbitrary, gives way to the one with which the rule
    integrates the power; for a loading, its square. A second reading, a little further in, gives
    the exponent, and tells a singularity from a jump.
    """
    nodes, tails = _rule()
    weights, values = tails[0], [np.array(part) for part in values]
    for node, neighbour, edge in ((0, 1, starts[:, 0]), (-1, -2, ends[:, 0])):
        gap = t[:, node] - edge
        is_wide = (gap != 0) & (np.abs(gap) * _PROBE < nodes[1] * (ends - starts)[:, 0])
        probe = np.where(is_wide, edge + _PROBE * gap, t[:, node])
        has_pole = np.zeros(len(t), dtype=bool)
        for part, value, degree in zip(system, values, (1, 1, 2), strict=True):
            with np.errstate(all="ignore"):
                exponent = degree * np.log(evaluated(part, probe) / value[:, node]) / np.log(_PROBE)
            singular = np.isfinite(exponent) & (exponent < -0.01)
            singular &= np.abs(value[:, node]) > np.abs(value[:, neighbour])
            diverges = (singular & (exponent < -1 + 1e-6)).reshape(len(t), -1).any(axis=1)
            if value is values[0]:
                has_pole = diverges  # as at the end of a bridge, where the pull tames the rest
            elif (diverges := diverges & ~has_pole).any():
                raise ValueError(
                    f"a coefficient of the model cannot be integrated at t = {edge[diverges][0]:g}"
                    ", so the states are not finite from then on"
                )
            singular &= exponent >= -1 + 1e-6
            a = exponent[singular]
            missing = 1 / (1 + a) - nodes[1:] ** a[:, None] @ weights[1:]
            factor = (missing / (weights[0] * nodes[1] ** a)) ** (1 / degree)
            value[:, node][singular] = value[:, neighbour][singular] * factor
    return values


def _by_doubling(system: LinearSystem, lengths: Reals) -> Transition:
    # A norm would depend on the units of the states, and too many halvings round a decay to 1.
    slopes = np.abs(evaluated(system.slopes, np.zeros(())))
    speed = np.abs(np.linalg.eigvals(slopes)).max() if np.isfinite(slopes).all() else 0.0
    halvings = max(int(np.frexp(4.0 * speed * lengths.max())[1]), 0)
    transition = _panels(system, np.zeros_like(lengths), np.ldexp(lengths, -halvings))
    for _ in range(halvings):
        transition = transition.then(transition)
    return transition


def _by_bisection(system: LinearSystem, cuts: Reals) -> tuple[Reals, Transition]:
    """Panels in order, each halved until that changes nothing that matters to its first panel."""
    starts, ends = cuts[:-1], cuts[1:]
    whole, tolerance = _panels(system, starts, ends), _TOLERANCE
    kept_starts, kept = [], []
    while len(starts):
        if len(starts) > len(cuts) + _MOST_PANELS:
            raise ValueError(
                f"the coefficients vary too quickly near t = {starts[0]:.6g} to be integrated; "
                "pass a smoother function, or list its jumps in an attribute `breakpoints`"
            )
        middles = (starts + ends) / 2
        left, right = _panels(system, starts, middles), _panels(system, middles, ends)
        halved = left.then(right)
        rough = (ends - starts > 64 * np.spacing(ends)) & _differ(whole, halved, tolerance)
        kept_starts.append(starts[~rough])
        kept.append(halved.take(~rough))
        starts = np.concatenate([starts[rough], middles[rough]])
        ends = np.concatenate([middles[rough], ends[rough]])
        whole, tolerance = _joined([left.take(rough), right.take(rough)]), 2 * tolerance
    order = np.argsort(np.concatenate(kept_starts))
    return np.concatenate(kept_starts)[order], _joined(kept).take(order)


def _differ(first: Transition, second: Transition, tolerance: float) -> NDArray[np.bool_]:
    differ = np.zeros(len(first.matrix), dtype=bool)
    for one, other in zip(first, second, strict=True):
        size = np.abs(one) + np.abs(other)
        size += 1e-3 * size.max(axis=(1, 2), keepdims=True)
        differ |= (np.abs(one - other) > tolerance * size + _NEGLIGIBLE).any(axis=(1, 2))
    return differ


def _composed(panels: Transition, steps: NDArray[np.intp]) -> Transition:
    """Joins neighbours in the same step, two by two, until each step is one panel."""
    while len(steps) > steps[-1] + 1:
        leads = (np.arange(len(steps)) - np.searchsorted(steps, steps)) % 2 == 0
        seconds = np.flatnonzero(~leads)
        pairs = panels.take(seconds - 1).then(panels.take(seconds))
        for part, joined in zip(panels, pairs, strict=True):
            part[seconds - 1] = joined
        panels, steps = panels.take(leads), steps[leads]
    return panels
