"""From a request to a plan: the scheme, the grid and the recorded step, as plain data."""

import importlib.util
import math
import secrets
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from itoforge.runtime.accuracy import AccuracyWarning
from itoforge.runtime.simulation.batch import PADDING, Batch, Reals
from itoforge.runtime.simulation.branching import Value
from itoforge.runtime.simulation.coupling import coupled_steps
from itoforge.runtime.simulation.dynamics import Dynamics, Scheme
from itoforge.runtime.simulation.linear import evaluated
from itoforge.runtime.simulation.options import Backend, Options
from itoforge.runtime.simulation.recording import Program, Recorder
from itoforge.runtime.simulation.step import Step
from itoforge.runtime.simulation.switches import switches

_READINGS = 15  # of the coefficients within a step, to see what its middle misses


@dataclass(frozen=True)
class Plan:
    """All that a thread or another machine needs in order to make any of the paths.

    Its channels are the states and then, if there is a short rate, its integral and the rate.
    """

    states: tuple[str, ...]
    bounds: Reals  # (states, 2)
    noises: int
    scheme: str
    backend: Backend
    seed: int
    mirrored: bool
    times: Reals
    grid: Reals
    slots: NDArray[np.int64]  # for each step, which of `times` it ends at, or -1
    program: Program
    table: Reals
    starts: Reals  # of the channels
    increments: Reals | None  # (paths, steps, noises)
    priced: float
    exact: bool  # for all that is asked of it
    provisional: int  # the steps, if they are a first guess that the measured bias may raise; or 0
    switches: Reals  # times that every grid of such a plan holds

    @property
    def steps(self) -> int:
        return len(self.slots)

    def keeping(self, kept: list[int]) -> "Plan":
        """The same paths, shown at only these of `times`."""
        renumbered = np.full(len(self.times) + 1, -1, dtype=np.int64)
        renumbered[kept] = np.arange(len(kept))
        return replace(self, times=self.times[kept], slots=renumbered[self.slots])

    def batch_size(self, channels: int, most_values: int, most_paths: int = 8192) -> int:
        """Paths in a batch that holds at most so many values and is soon done."""
        given = 0 if self.increments is None else self.steps * self.noises
        fitting = most_values // (len(self.times) * channels + given)
        most = min(most_paths, fitting, 2**27 // (self.steps + 1))
        return max(PADDING, most - most % PADDING)

    def run(self, first: int, count: int, channels: int, normals: Reals | None = None) -> Reals:
        """Paths `first` to `first + count`, as (times, channels, paths).

        `normals`, as (steps, normals, paths), take the place of each step's first normals.
        """
        width = count + -count % PADDING
        if self.increments is not None:
            own = self.increments[first : first + count].transpose(1, 2, 0)
            normals = own / np.sqrt(np.diff(self.grid))[:, None, None]
        given = np.zeros((self.steps, 0 if normals is None else normals.shape[1], width))
        if normals is not None:
            given[:, :, :count] = normals
        out = np.empty((len(self.times), channels, width))
        if self.times[0] == 0:
            out[0] = self.starts[:channels, None]
        if self.steps:
            starts = self.starts[: len(self.program.carried)]
            inputs = self.program, self.table, starts, self.slots
            _runner(self.backend)(Batch(*inputs, self.seed, first, self.mirrored, given, out))
        out = out[:, :, :count]
        if not np.isfinite(out).all():
            self.mark_explosions(out.transpose(1, 0, 2))
        return out

    def mark_explosions(self, states: Reals) -> None:
        """Set what has run off from a bounded state (a row) to the one infinity open to it."""
        for state, (lower, upper) in zip(states, self.bounds, strict=False):
            if np.isfinite(lower) or np.isfinite(upper):
                state[~np.isfinite(state)] = np.inf if np.isfinite(lower) else -np.inf


@cache
def _runner(backend: Backend) -> Callable[[Batch], None]:
    """Import a back end on first use, since Numba is slow to load."""
    run: Callable[[Batch], None] = importlib.import_module(f"{__package__}.{backend}_backend").run
    return run


def make_plan(
    dynamics: Dynamics,
    priced: float,
    times: Reals,
    options: Options,
    *,
    integral: bool,
    stepwise: bool,
    bond: bool = False,
) -> Plan:
    """Plan a run. `integral` says that ∫r may be read, and `bond` that nothing else is.

    `stepwise` says that `times` may be the grid of a scheme that the user names.
    """
    if passed := [pole for pole in dynamics.poles if 0 < pole < times[-1] * (1 - 1e-14)]:
        raise ValueError(
            f"a coefficient of the model is infinite at t = {min(passed):g}, so no path reaches "
            f"t = {times[-1]:g}; stop at {min(passed):g} or before"
        )
    scheme = _scheme(dynamics, options, bond)
    increments = _increments(options, dynamics.noises)
    speed = _speed(dynamics, times[-1])
    exact = scheme.exact_states and (scheme.exact_integral or not integral or not dynamics.rate)
    steps, provisional = options.steps, 0
    held = np.empty(0)
    if steps is None and increments is not None:
        steps = 1 if increments.shape[1] == np.count_nonzero(times) else increments.shape[1]
    elif steps is None:
        own_grid = options.scheme is not None and stepwise
        if not (exact or own_grid or times[-1] == 0):
            provisional = _first_steps(dynamics, scheme, priced, times[-1], speed)
            with np.errstate(all="ignore"):
                held = switches(partial(_coefficients, dynamics, priced), times[-1], provisional)
        steps = provisional
    grid, slots = even_grid(times, max(steps, 1), held)
    if increments is not None and increments.shape[1] != len(slots):
        raise ValueError(
            f"increments has {increments.shape[1]} steps, but the grid has {len(slots)}; "
            "give one for each interval of times, or the same number for each of equal intervals"
        )
    if scheme.name not in ("exact", "split", "qe") and speed * np.diff(grid).max(initial=0.0) > 2:
        warnings.warn(
            f"scheme {scheme.name!r} is unstable with steps this long; "
            f"pass steps={max(math.ceil(20 * speed * times[-1]), 100)} or more",
            AccuracyWarning,
            stacklevel=4,
        )
    with np.errstate(all="ignore"):
        program, table = _recorded(dynamics, scheme, priced, grid, coupled=False)
        starts = [*map(float, dynamics.starts)]
        if dynamics.rate:
            starts += [0.0, float(dynamics.rate(np.float64(0.0), *np.array(starts)))]
    return Plan(
        states=tuple(dynamics.states),
        bounds=np.array(dynamics.bounds, dtype=np.float64),
        noises=dynamics.noises,
        scheme=scheme.name,
        backend=_backend(options.backend, program),
        seed=secrets.randbits(53) if options.seed is None else options.seed,
        mirrored=bool(options.antithetic),
        times=times,
        grid=grid,
        slots=slots,
        program=program,
        table=table,
        starts=np.array(starts),
        increments=increments,
        priced=priced,
        exact=exact or times[-1] == 0,
        provisional=provisional,
        switches=held,
    )


def regridded(
    dynamics: Dynamics, plan: Plan, grid: Reals, slots: NDArray[np.int64], *, coupled: bool = False
) -> Plan:
    """The plan on another grid. If `coupled`, a second path takes each step in two halves.

    A coupled plan's channels are the states and any integral of the coarse path, then those of
    the fine path, and then any rate of each.
    """
    scheme = next(s for s in dynamics.schemes if s.valid and s.name == plan.scheme)
    with np.errstate(all="ignore"):
        program, table = _recorded(dynamics, scheme, plan.priced, grid, coupled=coupled)
    carried, rate = np.split(plan.starts, [len(plan.states) + 1])
    starts = np.concatenate([carried, carried, rate, rate]) if coupled else plan.starts
    return replace(plan, grid=grid, slots=slots, program=program, table=table, starts=starts)


def _scheme(dynamics: Dynamics, options: Options, bond: bool) -> Scheme:
    valid = {scheme.name: scheme for scheme in dynamics.schemes if scheme.valid}
    driven = [name for name, scheme in valid.items() if scheme.brownian]
    needs_driven = options.increments is not None
    if options.scheme is None:
        # Mirroring and Sobol points gain less where part of the noise is not Brownian. For a bond,
        # whose integral no chi-square step has exactly, `qe` therefore serves better.
        if bond and (options.antithetic or options.sobol) and driven[0] == "qe":
            return valid["qe"]
        return valid[driven[0] if needs_driven else next(iter(valid))]
    if options.scheme not in valid:
        known = any(scheme.name == options.scheme for scheme in dynamics.schemes)
        raise ValueError(
            f"scheme = {options.scheme!r}, but this model has only {', '.join(map(repr, valid))}"
            + (" at these parameter values and under this measure" if known else "")
        )
    if needs_driven and options.scheme not in driven:
        raise ValueError(
            f"this model's scheme {options.scheme!r} is not driven by Brownian increments, so it "
            f"takes no increments; use scheme={driven[0]!r}"
        )
    return valid[options.scheme]


def _increments(options: Options, noises: int) -> Reals | None:
    if options.increments is None:
        return None
    increments = np.asarray(options.increments, dtype=np.float64)
    shape = increments.shape
    if increments.ndim == 2:
        increments = increments[:, :, None]
    if increments.ndim != 3 or increments.shape[2] != noises or not len(increments):
        expected = "(paths, steps)" if noises == 1 else f"(paths, steps, {noises})"
        raise ValueError(f"increments has shape {shape}, but must be {expected}")
    if options.paths not in (None, len(increments)):
        raise ValueError(f"paths = {options.paths}, but increments has {len(increments)} rows")
    if not np.isfinite(increments).all():
        raise ValueError("increments holds a value that is not finite")
    return increments


def _speed(dynamics: Dynamics, horizon: float) -> float:
    """The greatest speed of reversion, leaving out what lasts for under a tenth of the time."""
    with np.errstate(all="ignore"):
        speeds = evaluated(dynamics.speeds, horizon * np.linspace(0.025, 0.975, 20))
    return float(np.sort(np.where(np.isfinite(speeds), speeds, 0.0).max(axis=1))[-3])


def _first_steps(
    dynamics: Dynamics, scheme: Scheme, priced: float, horizon: float, speed: float
) -> int:
    """Return 100 steps, or 50 a year up to 404, or 4 in the time of reversion up to 100,000.

    A step reads a formula in time at its middle, so all coarse grids may miss a pulse, or fall in
    with a period, and agree on a wrong result. The steps are doubled until their middles give the
    mean of every coefficient.
    """
    stable = min(4.0 * abs(speed) * horizon, 100_000.0)
    steps = 4 * math.ceil(max(100.0, min(50.0 * horizon, 404.0), stable) / 4)
    while steps < 4096:
        grid = np.linspace(0.0, horizon, _READINGS * steps + 1)
        with np.errstate(all="ignore"):
            table = _coefficients(dynamics, priced, grid, None if scheme.exact_states else scheme)
            missed = table[_READINGS // 2 :: _READINGS].mean(axis=0) - table.mean(axis=0)
            varying = np.abs(table - table.mean(axis=0)).mean(axis=0)
            if not (np.abs(missed) > 0.05 * varying + 1e-6 * np.abs(table).mean(axis=0)).any():
                break
        steps *= 2
    return steps


def _coefficients(
    dynamics: Dynamics, priced: float, grid: Reals, scheme: Scheme | None = None
) -> Reals:
    """The table of a scheme, or else of Euler's, which holds the coefficients as they stand."""
    if scheme is None:
        return euler_step(dynamics, priced, grid)[1]
    return _recorded(dynamics, scheme, priced, grid, coupled=False)[1]


def euler_step(dynamics: Dynamics, priced: float, grid: Reals) -> tuple[Program, Reals]:
    """The program and the table of Euler's scheme on this grid."""
    euler = next((s for s in dynamics.schemes if s.name == "euler"), dynamics.schemes[-1])
    return _recorded(dynamics, euler, priced, grid, coupled=False)


def halved(grid: Reals, times: int = 1) -> Reals:
    """The grid with each step cut in two, so many times over."""
    places = np.arange((len(grid) - 1) * 2**times + 1) / 2**times
    finer: Reals = np.interp(places, np.arange(len(grid)), grid)
    return finer


def even_grid(times: Reals, steps: int, held: Reals) -> tuple[Reals, NDArray[np.int64]]:
    """Cut evenly between `times` and `held`, so that no step exceeds the horizon over `steps`."""
    knots = times if times[0] == 0 else np.concatenate([[0.0], times])
    held = held[(held > 0) & (held < times[-1])]
    after = np.searchsorted(knots, held)
    is_apart = np.minimum(knots[after] - held, held - knots[after - 1]) > 4e-10 * times[-1]
    is_apart &= np.diff(held, prepend=0.0) > 4e-10 * times[-1]
    knots = np.union1d(knots, held[is_apart])
    shares = np.diff(knots) / (knots[-1] or 1.0) * steps
    ends = np.cumsum(np.maximum(np.ceil(shares - 1e-6), 1).astype(np.int64))
    slots = np.full(ends.max(initial=0), -1, dtype=np.int64)
    slots[ends[np.searchsorted(knots, times[times > 0]) - 1] - 1] = np.flatnonzero(times)
    return np.interp(np.arange(len(slots) + 1), [0, *ends], knots), slots


def _recorded(
    dynamics: Dynamics, scheme: Scheme, priced: float, grid: Reals, *, coupled: bool
) -> tuple[Program, Reals]:
    recorder, count = Recorder(), len(dynamics.states)
    if len(grid) == 1:
        return recorder.program([], []), np.empty((0, 0))
    paths: Sequence[Sequence[Step]] = [[Step(recorder, grid, priced, dynamics.breakpoints)]]
    if coupled:
        first, second, whole = coupled_steps(recorder, halved(grid), priced, dynamics.breakpoints)
        paths = [[whole], [first, second]]
    ends = [[recorder.draw("state") for _ in range(count + bool(dynamics.rate))] for _ in paths]
    for steps, values in reversed([*zip(paths, ends, strict=True)]):  # the halves draw the noise
        for step in steps:
            moved = scheme.advance(step, *values[:count])
            values[:] = [*moved[:count], *(total + moved[-1] for total in values[count:])]
    inside = [[*map(_within, values, dynamics.bounds), *values[count:]] for values in ends]
    shown = [value for values in inside for value in values]
    if dynamics.rate:
        shown += [dynamics.rate(grid[1:], *values[:count]) for values in inside]
    program = recorder.program([value for values in ends for value in values], shown)
    table = np.empty((len(grid) - 1, len(recorder.columns)))
    for i, column in enumerate(recorder.columns):
        table[:, i] = column
    if (undefined := np.isnan(table).any(axis=1)).any():
        when = grid[undefined.argmax()]
        raise ValueError(
            f"a coefficient of the model is not a number in the step from t = {when:.6g}"
        )
    return program, table


def _within(value: Value, bounds: Sequence[float]) -> Value:
    lower, upper = bounds
    inside = value if lower == -np.inf else np.maximum(value, lower)
    inside = inside if upper == np.inf else np.minimum(inside, upper)
    # A bound must not hide an overflow.
    return value if inside is value else np.where(np.abs(value) < np.inf, inside, value)


def _backend(chosen: Backend | None, program: Program) -> Backend:
    if chosen == "numpy" or (chosen is None and not importlib.util.find_spec("numba")):
        return "numpy"
    from itoforge.runtime.simulation.numba_backend import unsupported

    missing = unsupported(program)
    if missing and chosen:
        raise ValueError(f"backend 'numba' has no {', '.join(missing)}; use backend='numpy'")
    return "numpy" if missing else "numba"
