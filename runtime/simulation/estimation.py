"""An estimate whose error is known: the steps are refined for its bias, and doubts are told."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from itoforge.runtime.accuracy import AccuracyWarning
from itoforge.runtime.simulation.batch import PADDING, Reals
from itoforge.runtime.simulation.bias import AIM, Bias, Ladder
from itoforge.runtime.simulation.dynamics import Dynamics
from itoforge.runtime.simulation.options import Options
from itoforge.runtime.simulation.plan import Plan
from itoforge.runtime.simulation.results import Estimate
from itoforge.runtime.simulation.sampling import (
    DEFAULT_PATHS,
    Controls,
    Explosion,
    Payoff,
    Quantity,
    Sample,
    controls_of,
    sample,
    shaped,
)

_MOST_PATHS_FOR_TOLERANCE = 10**9
_TRIAL_PATHS = 2**14  # of the run that shows how many paths a tolerance takes
_BIAS_SHARE = 0.25  # of a tolerance
_LEAST_COUPLED = 512
_WITHOUT_NOISE = 1e-6  # the relative bias that is aimed at where there is no standard error
# An event that n paths miss has a chance below 3/n at 95%. This over n is that as a standard error.
_UNSEEN = 3 / 1.96


def estimate(
    dynamics: Dynamics,
    plan: Plan,
    payoff: Payoff,
    channels: int,
    options: Options,
    *,
    is_users: bool,
) -> Estimate:
    """The mean of a payoff that reads the first `channels` of the plan.

    Of a payoff that `is_users`, nothing is known beyond the values that it has returned.
    """
    paths = options.paths or (_MOST_PATHS_FOR_TOLERANCE if options.tolerance else DEFAULT_PATHS)
    paths = paths if plan.increments is None else len(plan.increments)
    sobol = options.sobol and plan.program.normals > 0
    controls = controls_of(dynamics, plan, channels, sobol) if options.control else Controls()
    quantity = Quantity(payoff, channels, controls)
    if plan.provisional:
        found, doubts = _refined(dynamics, plan, quantity, paths, options)
    else:
        found, doubts = sample(plan, quantity, paths, options.tolerance, options), []
    result = found.estimate
    if options.tolerance and not doubts:
        doubts += _above_tolerance(result, options.tolerance)
    values, errors = np.ravel(result.value), np.ravel(result.stderr)
    constant = found.tails.is_constant(values)
    # Variance reduction may cancel all that these paths show, which need not be all there is.
    cancelled = ~constant & (errors * math.sqrt(result.paths) < 1e-6 * found.tails.deviation)
    unseen = constant | (cancelled & is_users)
    if unseen.any() and result.paths > 1 and _may_vary(plan, channels, is_users):
        sizes = np.where(values == 0, 1.0, np.abs(values))
        sizes = np.where(constant, sizes, found.tails.largest[:, 0])
        stderr = np.where(unseen, _UNSEEN * sizes / result.paths, errors)
        result = replace(result, stderr=shaped(stderr, np.shape(result.value)))
        if (missed := constant & (values == 0)).any():
            doubts.append(
                f"{_named(result, missed)} is 0 on all {result.paths:,} paths, so its chance of "
                f"being anything else is below about {3 / result.paths:.1g}; the standard error "
                "takes such a value to be of size 1. Use more paths"
            )
    # A control may take up the whole of a heavy tail.
    is_left = options.sobol | (errors * math.sqrt(result.paths) > 0.05 * found.tails.deviation)
    heavy = found.tails.is_heavy() & ~constant & is_left
    remedy = (
        "and the mean may not exist. Use more paths, or a bounded payoff, such as a put in place "
        "of a call"
    )
    if not heavy.any() and found.tails.residual:
        # A control may also take up everything but the few paths on which the payoff bends.
        heavy = found.tails.is_left_to_few(values) & ~unseen
        remedy = "which counts only what the controls leave. Use more paths, or leave out control"
    if heavy.any():
        doubts.append(
            f"a few of the {result.paths:,} paths make most of the variance of "
            f"{_named(result, heavy)}, so the error may be far above the standard error of "
            f"{errors[heavy][0]:.2g}, {remedy}"
        )
    for doubt in doubts:
        warnings.warn(doubt, AccuracyWarning, stacklevel=4)
    return result


def _refined(
    dynamics: Dynamics, plan: Plan, quantity: Quantity, paths: int, options: Options
) -> tuple[Sample, list[str]]:
    """Run on the coarsest level whose bias is small. A long run is first tried with fewer paths."""
    ladder = Ladder(dynamics, plan, plan.provisional, quantity, options)
    tolerance = options.tolerance
    trial = DEFAULT_PATHS if paths > 4 * DEFAULT_PATHS else paths
    trial = min(trial, _TRIAL_PATHS) if tolerance else trial
    level, found = _first_finite(ladder, quantity, trial, options)
    is_final = trial == paths and not tolerance
    while True:
        result, wanted = found.estimate, paths
        values, errors = np.ravel(result.value), np.ravel(result.stderr)
        if tolerance:
            excess = errors.max() / tolerance / (1 - _BIAS_SHARE)
            needed = result.paths * max(excess, 1.0) ** (1.5 if options.sobol else 2)
            wanted = result.paths if is_final else int(min(paths, needed))
        aim = AIM * errors * math.sqrt(min(result.paths / wanted, 1.0))
        rounding = 1e-12 * (np.abs(values) + found.tails.deviation)
        constant = found.tails.is_constant(values)
        aim = np.maximum(aim, np.where(constant, _WITHOUT_NOISE * np.abs(values), rounding))
        if tolerance:
            aim = np.full(len(values), _BIAS_SHARE * tolerance)
        # Where the fine paths never pay, what coarser ones pay says nothing.
        aim[constant & (values == 0)] = np.inf
        last = max(ladder.last(wanted, 32 if tolerance else 8), level)
        least = _least_coupled(found, constant, wanted)
        settled, bias = ladder.settle(level, last, aim, found.slopes, wanted, least)
        if settled == level and is_final:
            break
        level, is_final = settled, True
        left = tolerance and tolerance - min(np.abs(bias.value).max(), 2 * _BIAS_SHARE * tolerance)
        found = sample(ladder.plan(level), quantity, paths, left, options)
        if tolerance:
            break
    figure = np.where(np.abs(bias.value) > rounding, bias.value, 0.0)
    result = replace(found.estimate, bias=shaped(figure, np.shape(found.estimate.value)))
    return replace(found, estimate=result), list(_too_biased(result, bias, aim))


def _first_finite(
    ladder: Ladder, quantity: Quantity, paths: int, options: Options
) -> tuple[int, Sample]:
    """Paths may explode only because the steps are too long, so two finer levels are tried."""
    level, last = ladder.first, min(ladder.first + 4, ladder.last(paths, 8))
    while True:
        try:
            return level, sample(ladder.plan(level), quantity, paths, None, options)
        except Explosion:
            if level >= last:
                raise
            level = min(level + 2, last)


def _least_coupled(found: Sample, constant: NDArray[np.bool_], paths: int) -> int:
    """So many coupled paths that one extreme path, which they all missed, would not matter."""
    tails = found.tails
    reach = (tails.largest[~constant, 0] / tails.deviation[~constant]).max(initial=0.0)
    return int(max(min(4 * reach * math.sqrt(paths), paths), _LEAST_COUPLED))


def _too_biased(result: Estimate, bias: Bias, aim: Reals) -> Iterator[str]:
    if not (large := bias.is_too_large(aim)).any():
        return
    with np.errstate(all="ignore"):
        i = int(np.argmax(np.where(large, np.maximum(bias.size, bias.noise) / aim, 0.0)))
    name = _named(result, np.arange(len(large)) == i)
    setting = f"with {result.steps:,} steps of scheme {result.scheme!r}"
    beside = f"beside a standard error of {np.ravel(result.stderr)[i]:.2g}"
    if np.isinf(bias.size[i]):
        finding = "is unknown, because paths with longer steps explode"
    elif not bias.is_seen[i]:
        finding = f"could be measured only to within {2 * bias.noise[i]:.2g}, {beside}"
    elif bias.converges[i]:
        finding = f"is about {bias.value[i]:.2g}, {beside}"
    else:
        finding = f"is {bias.value[i]:.2g} or more, {beside}, and hardly falls as the steps shrink"
    yield f"{setting}, the bias of {name} {finding}. Pass more steps, or try another scheme"


def _above_tolerance(result: Estimate, tolerance: float) -> Iterator[str]:
    error = np.max(result.stderr + (0.0 if result.bias is None else np.abs(result.bias)))
    if error > tolerance:
        what = "standard error" + " with the bias" * bool(np.any(result.bias))
        yield (
            f"the {what} is {error:.2g} after {result.paths:,} paths, above the tolerance of "
            f"{tolerance:g}; allow more paths, or use control or sobol"
        )


def _may_vary(plan: Plan, channels: int, is_users: bool) -> bool:
    """Whether a payoff that was the same on every path might have differed on another."""
    # Jumps may be too rare to have been seen. They leave a bond alone if the rate is constant.
    program, is_bond = plan.program, channels == len(plan.states) + 1
    if program.arrivals and not (is_bond and program.is_column(program.shown[-1])):
        return True
    if plan.increments is not None or not program.normals:
        return False
    states = plan.run(0, PADDING, len(plan.states))
    at_bound = (states[-1, :, :, None] == plan.bounds[:, None]).any(axis=2).all(axis=1)
    is_absorbed = at_bound & (states[-1, :, 0] != plan.starts[: len(plan.states)])
    return bool(is_absorbed.any() or (is_users and (states != states[:, :, :1]).any()))


def _named(result: Estimate, rows: NDArray[np.bool_]) -> str:
    """Name the first of these payoffs."""
    if not (shape := np.shape(result.value)):
        return "the payoff"
    index = ", ".join(str(i) for i in np.unravel_index(rows.argmax(), shape))
    return f"entry [{index}] of the payoff"
