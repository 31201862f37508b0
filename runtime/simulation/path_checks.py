"""The steps of paths that are handed over whole, and warnings of what the SDE cannot do."""

import math
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from itoforge.runtime.accuracy import AccuracyWarning
from itoforge.runtime.simulation.batch import Reals
from itoforge.runtime.simulation.bias import AIM, Ladder
from itoforge.runtime.simulation.dynamics import Dynamics
from itoforge.runtime.simulation.options import Options
from itoforge.runtime.simulation.plan import Plan, even_grid, regridded
from itoforge.runtime.simulation.results import Paths
from itoforge.runtime.simulation.sampling import Quantity

CHECKED_PATHS = 2048
_PATHS = 4096  # the bias is made small beside the standard error of so many
_PILOT_PATHS = 512
_LEVELS = 6  # past the first
_MOST_STEPS = 2**17
_TIMES = 4  # at which the law is watched, besides those of a transient
_STUCK = 0.005  # of the paths
_UNSTABLE = 0.05  # of the states that are visited


def refined(dynamics: Dynamics, plan: Plan, options: Options) -> Plan:
    """The plan with steps enough for the location and spread of each state at a few times.

    The measurement has a seed and a size of its own, so a path still depends only on the seed and
    its number.
    """
    steps, most = plan.provisional, plan.provisional << _LEVELS
    # Steps that are far too long inflate the spread by which their bias is judged, so judge again.
    times = _watched(dynamics, plan)
    while (found := _needed(dynamics, plan, times, steps, most, options))[0] > steps:
        steps = found[0]
    grid, slots = even_grid(plan.times, steps, plan.switches)
    plan = plan if len(slots) == plan.steps else regridded(dynamics, plan, grid, slots)
    if doubt := found[1]:
        warnings.warn(
            f"with {plan.steps:,} steps of scheme {plan.scheme!r}, {doubt}; "
            "pass more steps, or try another scheme",
            AccuracyWarning,
            stacklevel=4,
        )
    return plan


def _watched(dynamics: Dynamics, plan: Plan) -> Reals:
    """A few evenly spread times, and earlier ones by which a state has outrun its spread.

    The earlier ones are sought among the 1st, 2nd, 4th, 8th... of the times after zero.
    """
    even = _spread(plan.times, _TIMES)
    before = np.flatnonzero(plan.times[: even[0]])
    if not len(before):
        return plan.times[even]
    early = plan.times[before[2 ** np.arange(len(before).bit_length()) - 1]]
    steps = math.ceil(plan.provisional * early[-1] / plan.times[-1])
    pilot = replace(plan, times=early, seed=0, mirrored=False)
    pilot = regridded(dynamics, pilot, *even_grid(early, steps, plan.switches))
    count = len(plan.states)
    with np.errstate(all="ignore"):
        low, centres, high = np.quantile(pilot.run(0, _PILOT_PATHS, count), [0.1, 0.5, 0.9], axis=2)
        moves = np.abs(np.diff(centres, axis=0, prepend=plan.starts[None, :count]))
        is_calm = (moves <= (high - low) / 2).all(axis=1)
    return np.concatenate([early[~is_calm], plan.times[even]])


def _needed(
    dynamics: Dynamics, plan: Plan, times: Reals, steps: int, most: int, options: Options
) -> tuple[int, str]:
    """Return so many steps or more, up to `most`, and what is still wrong with them."""
    count = len(plan.states)
    pilot = replace(plan, times=times, seed=0, mirrored=False)
    pilot = regridded(dynamics, pilot, *even_grid(times, steps, plan.switches))
    states = pilot.run(0, _PILOT_PATHS, count).transpose(2, 0, 1)
    if not np.isfinite(states).all():
        states = states[np.isfinite(states).all(axis=(1, 2))]
    if not len(states):
        return steps, ""  # The explosion is reported with the paths.
    centres = np.median(states, axis=0)
    widths = 2 * np.quantile(np.abs(states - centres), 0.9, axis=0)
    is_still = widths <= 1e-12 * np.abs(centres)
    widths = np.where(is_still, np.abs(states).max(axis=(0, 1)), widths) + 1e-300
    payoff = partial(_bent, centres, widths)
    deviations = payoff(Paths(times, plan.states, states.transpose(1, 2, 0))).std(axis=0).ravel()
    aim = np.maximum(AIM * deviations / math.sqrt(_PATHS), 1e-5)
    settings = Options(threads=options.threads)
    ladder = Ladder(dynamics, pilot, steps, Quantity(payoff, count), settings)
    spare = min(most // steps, _MOST_STEPS // steps).bit_length() - 1
    last = min(ladder.last(_PATHS, 8), ladder.first + max(spare, 0))
    slopes = np.empty((len(aim), 0))
    level, bias = ladder.settle(ladder.first, last, aim, slopes, _PATHS // 4, _PILOT_PATHS)
    if np.isinf(bias.size).any():
        return steps, "" if len(states) < _PILOT_PATHS else "the bias is unknown, as paths explode"
    doubt = ""
    if (large := bias.is_too_large(aim) & bias.is_seen).any():
        worst = int(np.argmax(large * bias.size / aim))
        _, slot, state = np.unravel_index(worst, (2, len(times), count))
        doubt = (
            f"the law of {plan.states[state]} at t = {times[slot]:g} is still off by about "
            f"{bias.size[worst] / max(deviations[worst], 1e-3):.1g} standard deviations"
        )
    return steps << level - ladder.first, doubt


def check_paths(dynamics: Dynamics, plan: Plan, paths: Reals) -> None:
    """Warn if these paths, as (paths, times, states), stick or step unstably."""
    if plan.exact or not plan.steps:
        return
    slots = _spread(plan.times, 16)
    some = paths[:CHECKED_PATHS, slots]
    for i, flags in enumerate(dynamics.unreached):
        for bound, is_unreached in zip(plan.bounds[i], flags, strict=True):
            shares = (some[:, :, i] == bound).mean(axis=0)
            if is_unreached and plan.starts[i] != bound and shares.max() > _STUCK:
                warnings.warn(
                    f"{shares.max():.1%} of the paths have {plan.states[i]} = {bound:g} at t = "
                    f"{plan.times[slots[shares.argmax()]]:g}, which the SDE never reaches; "
                    "pass more steps, or try another scheme",
                    AccuracyWarning,
                    stacklevel=3,
                )
    if dynamics.local_speeds is None or plan.scheme == "split":
        return
    longest = np.diff(plan.grid).max()
    with np.errstate(all="ignore"):
        speeds = dynamics.local_speeds(plan.times[slots], *some.transpose(2, 0, 1))
    shares = np.array([np.mean(np.isfinite(s) & (np.multiply(s, longest) > 2)) for s in speeds])
    if shares.max() > _UNSTABLE:
        warnings.warn(
            f"scheme {plan.scheme!r} is unstable with steps this long at {shares.max():.0%} of the "
            "points that the paths visit; pass more steps, or leave out steps and scheme",
            AccuracyWarning,
            stacklevel=3,
        )


def _spread(times: Reals, most: int) -> list[int]:
    """The places of at most so many of the times after zero, with the last among them."""
    later: list[int] = np.flatnonzero(times).tolist()
    return later[:: -math.ceil(len(later) / most)][::-1]


def _bent(centres: Reals, widths: Reals, paths: Paths) -> Reals:
    """Bounded measures of location and spread, whose errors hold whatever the tails."""
    bent = np.tanh((paths.states.reshape(-1, *centres.shape) - centres) / widths)
    return np.stack([bent, bent * bent], axis=1)
