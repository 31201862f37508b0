"""Whole paths, kept in memory."""

import os
import warnings
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from itoforge.runtime.simulation.batch import PADDING, TILE, Batch, Reals
from itoforge.runtime.simulation.execution import in_order
from itoforge.runtime.simulation.options import Options
from itoforge.runtime.simulation.plan import Plan
from itoforge.runtime.simulation.progress import Meter

_DEFAULT_PATHS = 1000
_BATCH_VALUES = 2**16  # small enough to be transposed in the processor's cache
_DIRECT_VALUES = 2**20  # in a batch that a kernel stores by itself; fewer do not repay compiling


def stored_paths(plan: Plan, options: Options) -> Reals:
    """Return the paths as (paths, times, states), and warn of any that exploded."""
    paths = (options.paths or _DEFAULT_PATHS) if plan.increments is None else len(plan.increments)
    states = len(plan.states)
    stored = _allocated((paths, len(plan.times), states))
    size = plan.batch_size(states, _BATCH_VALUES)
    is_direct = plan.backend == "numba" and plan.increments is None and plan.steps > 0
    is_direct &= stored.size >= _DIRECT_VALUES and stored[0].size >= TILE
    if is_direct:
        size = max(size, plan.batch_size(states, _DIRECT_VALUES, min(paths // 32, 8192)))

    def fill(piece: int) -> tuple[int, int]:
        """Fill one piece, and return how many of its paths exploded and the first such time."""
        part = stored[piece * size : (piece + 1) * size]
        if (_fill_directly if is_direct else _fill)(plan, piece * size, part):
            return 0, len(plan.times)
        lost = ~np.isfinite(part)
        return int(lost.any(axis=(1, 2)).sum()), int(lost.any(axis=(0, 2)).argmax())

    exploded, earliest = 0, len(plan.times)
    pieces = in_order(fill, -(-paths // size), size * (plan.steps + 8), options.threads)
    with Meter(options.progress) as meter, closing(pieces):
        for done, (count, slot) in enumerate(pieces, start=1):
            exploded, earliest = exploded + count, min(earliest, slot)
            meter.update(min(done * size, paths), paths)
    if exploded:
        warnings.warn(
            f"{exploded:,} of {paths:,} paths exploded, the first by t = {plan.times[earliest]:g}, "
            "and are not finite from then on; if the model does not explode, take more steps",
            RuntimeWarning,
            stacklevel=3,
        )
    return stored


def _fill(plan: Plan, first: int, part: Reals) -> bool:
    """Fill `part` with the paths from `first` on, and say whether all its values are finite."""
    part[:] = plan.run(first, len(part), part.shape[2]).transpose(2, 0, 1)
    return bool(np.isfinite(part).all())


def _fill_directly(plan: Plan, first: int, part: Reals) -> bool:
    """Do as `_fill` does, in one pass of compiled code."""
    from itoforge.runtime.simulation import numba_backend

    whole, (_, times, states) = len(part) - len(part) % PADDING, part.shape
    group = np.empty((times, states, numba_backend.group_width()))
    group[0] = plan.starts[:states, None]  # Any first time after zero overwrites this.
    given = np.empty((plan.steps, 0, 0))
    inputs = plan.program, plan.table, plan.starts, plan.slots
    batch = Batch(*inputs, plan.seed, first, plan.mirrored, given, group)
    is_finite = numba_backend.store(batch, part[:whole])
    if not is_finite:
        plan.mark_explosions(part[:whole].transpose(2, 0, 1))
    return (whole == len(part) or _fill(plan, first + whole, part[whole:])) and is_finite


def _allocated(shape: tuple[int, int, int]) -> Reals:
    needed = 8 * shape[0] * shape[1] * shape[2]
    # The system may grant more than it has, and end the process when the pages are filled.
    if needed < 2**26 or needed <= _free_memory():
        with suppress(MemoryError):
            return np.empty(shape)
    raise ValueError(
        f"{shape[0]:,} paths at {shape[1]:,} times need {needed / 1e9:,.1f} GB, which is more than "
        "is free; keep fewer times, or stream them with mc_expectation, mc_moment or mc_bond"
    )


def _free_memory() -> int:
    """Return the free memory in bytes, as far as the system and the container say."""
    limits = [2**62]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        words = Path("/proc/meminfo").read_text().split()
        limits.append(1024 * int(words[words.index("MemAvailable:") + 1]))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limit for limit in limits if limit > 0)
