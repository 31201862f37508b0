"""Bermudan swaptions for one or two Gaussian factors, with no steps between the exercise dates.

With the bond to t as numeraire, P(t, T) is its forward price times exp(−l·Z − |l|²/2), where Z is
standard normal and l = l(t, T). From s to t, Z becomes M·(Z + l(s, t)) plus a normal variable of
covariance 1 − M·Mᵀ. M follows from l(t, T)·M = l(s, T) − l(s, t), since forward prices are
martingales. Each date's grid lies along the axes of that covariance, so the density is a product.
"""

from dataclasses import dataclass
from math import ceil, prod

import numpy as np

from itoforge.runtime.arguments import Array
from itoforge.runtime.options.gaussian import GaussianOptions
from itoforge.runtime.schedule import Schedule, schedule

_DEVIATIONS = 7.0
_FINENESS = (1.5, 2.1, 3.0, 4.2, 6.0)  # nodes in a deviation of the narrowest density
_MOST_NODES = 150_000
_LARGEST_EXPOSURE = 10


@dataclass(frozen=True)
class _Date:
    """An exercise date, and the way to it from the one before."""

    bonds: Array  # today's prices of 1 paid at the date, and at the swap's payments
    accruals: Array
    exposures: Array  # of those payments
    lead: Array  # l(s, t) for the date s before
    memory: Array  # M
    widths: Array  # the deviations of the new noise


def gaussian_bermudan(
    model: GaussianOptions,
    sign: int,
    strikes: Array,
    exercises: Array,
    maturity: float,
    frequency: float,
    tolerance: float,
) -> Array | None:
    """Rows of values, estimated errors and sizes, or None if a density is too narrow for a grid."""
    periods = schedule(exercises, np.asarray(maturity), frequency, 1)
    dates = _dates(model, exercises, maturity, periods)
    previous = best = None
    for fineness in _FINENESS if dates else ():
        if (values := _induct(dates, sign, strikes, fineness)) is None:
            break
        if previous is not None:
            sizes = np.maximum(values, 1)
            best = np.array([values, np.abs(values - previous), sizes])
            if np.all(best[1] <= tolerance * sizes):
                break
        previous = values
    return best


def _dates(
    model: GaussianOptions, exercises: Array, maturity: float, periods: Schedule
) -> list[_Date]:
    # Each row holds the times whose bonds matter at one date: itself, the next date, the payments
    # of its own swap, and those of the next swap, whose first may be later.
    following = np.append(exercises[1:], maturity)
    next_ends = np.hstack([periods.ends[:, 1:], np.full((len(periods.ends), 1), maturity)])
    times = np.vstack([exercises, following, periods.ends, next_ends]).T
    exposures = model._exposures(exercises[:, None], times)
    if not np.abs(exposures).max() < _LARGEST_EXPOSURE:
        return []
    count, factors = len(periods.ends), exposures.shape[-1]
    own, bonds = exposures[:, 2 : 2 + count], model._finite_discount(times[:, : 2 + count])
    # The bonds from each date on span all that the later swaps depend on.
    memory, lead = np.zeros((len(times), factors, factors)), np.zeros((len(times), factors))
    lead[1:] = exposures[:-1, 1]
    if factors == 1:
        later, earlier = own[1:, 0, 0], exposures[:-1, 2, 0] - lead[1:, 0]
        np.divide(earlier, later, out=memory[1:, 0, 0], where=later != 0)
        widths = np.sqrt(np.maximum(1 - memory[:, 0] ** 2, 0))
    else:
        earlier = exposures[:-1, 2 + count :] - lead[1:, None]
        extra = model._exposures(exercises[:-1, None], following[1:, None]) - lead[1:, None]
        later = np.concatenate([own[1:], exposures[1:, 1:2]], axis=1)
        memory[1:] = np.linalg.pinv(later, rcond=1e-9) @ np.concatenate([earlier, extra], axis=1)
        axes, sizes, _ = np.linalg.svd(memory)
        own, memory = own @ axes, axes.swapaxes(1, 2) @ memory
        memory[1:], lead[1:] = memory[1:] @ axes[:-1], (lead[1:, None] @ axes[:-1])[:, 0]
        widths = np.sqrt(np.maximum(1 - sizes**2, 0))
    paid = np.delete(bonds, 1, axis=1)
    return list(map(_Date, paid, periods.accruals.T, own, lead, memory, widths))


def _induct(dates: list[_Date], sign: int, strikes: Array, fineness: float) -> Array | None:
    """Values are held in units of today's money, so that only the random discount is left."""
    from itoforge.runtime.pde.compiled.kinks import positive_part
    from itoforge.runtime.pde.compiled.normal import expectations

    reach = _DEVIATIONS + max(float(np.abs(date.exposures).max()) for date in dates)
    later: tuple[_Date, Array, Array] | None = None

    def waiting(points: Array, date: _Date, steps: Array, values: Array) -> Array:
        centres = (points + date.lead) @ (date.memory.T / steps)
        discount = np.exp(-(points + date.lead / 2) @ date.lead)
        return np.asarray(discount * expectations(values, centres, date.widths / steps))

    for date in reversed(dates):
        # The grid must also resolve the next date's kink, as smoothed on the way back.
        narrowest = min(later[0].widths.max() if later else 1.0, 0.5)
        steps = np.maximum(np.minimum(date.widths, narrowest), 1e-9) / fineness
        halves = [ceil(reach / step) for step in steps.tolist()]
        if prod(2 * half + 1 for half in halves) > _MOST_NODES:
            return None
        axes = [np.arange(-half, half + 1) * step for half, step in zip(halves, steps, strict=True)]
        points = axes[0][:, None]
        if axes[1:]:
            points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        means = date.bonds[1:] * np.exp(-np.einsum("ij,ij->i", date.exposures, date.exposures) / 2)
        growth = np.exp(points @ -date.exposures.T)
        annuity = growth @ (date.accruals * means)
        swaps = sign * (growth[:, 0] * means[0] - date.bonds[0] + strikes[:, None] * annuity)
        held = waiting(points, *later) if later else np.zeros(swaps.shape)
        shape = len(strikes), len(axes[0]), -1
        later = date, steps, held.reshape(shape) + positive_part((swaps - held).reshape(shape))
    assert later is not None
    return waiting(np.zeros((1, len(steps))), *later)[:, 0]
