"""Short steps where a state with little noise sweeps over a feature of a coefficient.

Noise puts the paths of a grid point at many places, so halving the steps shows what they miss.
With little noise, all nested grids may step over a pulse, or fall in with a period, and agree on a
wrong result. So every part of every coefficient is also read between the grid points of a few
paths, at jittered places, and compared with what the grid points show.
"""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from itoforge.runtime.accuracy import AccuracyWarning
from itoforge.runtime.simulation.batch import PADDING, Reals
from itoforge.runtime.simulation.dynamics import Dynamics
from itoforge.runtime.simulation.plan import Plan, euler_step, even_grid, regridded
from itoforge.runtime.simulation.recording import Program

_ROUNDS = 4
_READINGS = 2**16  # in each round, shared among the steps that are swept
_MOST_STEPS = 2**14
_ROWS = 1500
_FEW = 16  # steps, each of which is cut finely
_FINE_CUTS, _CUTS = 31, 7
_POLYNOMIAL = (np.add, np.subtract, np.multiply, np.negative)


def with_sweeps(dynamics: Dynamics, plan: Plan) -> Plan:
    """The plan with the steps cut that miss a feature, if its steps are a first guess."""
    if not plan.provisional or plan.steps > _MOST_STEPS:
        return plan
    for cut in range(_ROUNDS + 1):
        with np.errstate(all="ignore"):
            hidden, steep = _unresolved(dynamics, plan, 0.01 if cut else 0.3)
        steps = np.flatnonzero(hidden | (steep & (steep.sum() <= _FEW)))
        cuts = _FINE_CUTS if len(steps) <= _FEW else _CUTS
        if cut == _ROUNDS or not len(steps) or plan.steps + len(steps) * cuts > _MOST_STEPS:
            break
        knots = np.linspace(plan.grid[steps], plan.grid[steps + 1], cuts + 1)
        held = np.union1d(plan.switches, knots)
        grid = even_grid(plan.times, plan.provisional, held)
        plan = regridded(dynamics, replace(plan, switches=held), *grid)
    if hidden.any():
        warnings.warn(
            f"near t = {plan.grid[hidden.argmax()]:.3g} a coefficient varies within a step in a "
            "way that the grid points do not show, so the bias may be far above what is measured; "
            "pass many more steps",
            AccuracyWarning,
            stacklevel=4,
        )
    return plan


def _unresolved(
    dynamics: Dynamics, plan: Plan, share: float
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The steps that hide a feature, and those that hold a turn of over this share of a range.

    Within a step, a smooth function leaves its chord by an eighth of its second difference, and
    one that jumps by half of it or more, but never by more than the whole.
    """
    hidden, steep = np.zeros((2, plan.steps), dtype=bool)
    # The table is that of short, equal steps, so that only the model makes its columns vary.
    fine = np.linspace(0.0, plan.grid[-1], max(plan.steps, _ROWS) + 1)
    program, table = euler_step(dynamics, plan.priced, fine)
    if plan.steps < 2:
        return hidden, steep
    pilot = replace(plan, times=plan.grid, slots=np.arange(plan.steps) + 1, seed=0, mirrored=False)
    states = list(pilot.run(0, PADDING, len(plan.states)).transpose(1, 0, 2))
    middles = (fine[1:] + fine[:-1]) / 2
    columns = [np.interp(plan.grid, middles, column)[:, None] for column in table.T]
    columns = [np.full_like(c, c[0, 0]) if np.ptp(c) <= 1e-9 * abs(c[0, 0]) else c for c in columns]
    ends = _parts(program, states, columns)
    swept = _swept(program, ends)
    if not swept:
        return hidden, steep
    steps = np.flatnonzero(np.any(list(swept.values()), axis=0))
    each = min(max(_READINGS // len(steps) // PADDING, 1), 32)
    # One reading in each of many equal parts of a step, dealt out to the paths in turn.
    jitter = np.random.default_rng(0).random((each, len(steps), PADDING))
    parts = np.arange(each * PADDING).reshape(each, 1, PADDING)
    places = (parts + jitter) / parts.size

    def chord(values: Reals) -> Reals:
        return values[steps] + places * (values[steps + 1] - values[steps])

    even = [c[:1] if (c == c[0]).all() else chord(c) for c in columns]
    inside = _parts(program, [*map(chord, states)], even)
    for i, is_swept in swept.items():
        gap = np.abs(inside[i] - chord(ends[i])).max(axis=(0, 2))
        bends = np.pad(np.abs(np.diff(ends[i], 2, axis=0)).max(axis=1), 1, mode="edge")
        bend = np.maximum(bends[1:], bends[:-1])[steps]
        counts = is_swept[steps] & (gap > 1e-9 * np.abs(ends[i]).max())
        hidden[steps] |= counts & (gap > 1.5 * bend)
        steep[steps] |= counts & (gap > 0.3 * bend) & (gap > share * np.ptp(ends[i]))
    return hidden, steep


def _parts(program: Program, states: list[Reals], columns: list[Reals]) -> dict[int, Reals]:
    """The value of each instruction that depends on the states, and on nothing that is drawn."""
    values: dict[int, Reals] = {}
    varying = set()
    for i, (function, operands) in enumerate(program.instructions):
        is_plain = isinstance(function, np.ufunc) or function is np.where
        if function == "state" and operands[0] < len(states):
            values[i] = states[operands[0]]
            varying.add(i)
        elif function in ("column", "flag"):
            column = columns[operands[0]]
            values[i] = column != 0 if function == "flag" else column
        elif is_plain and callable(function) and all(j in values for j in operands):
            values[i] = function(*(values[j] for j in operands))
            if not varying.isdisjoint(operands):
                varying.add(i)
    return {i: np.asarray(values[i], dtype=np.float64) for i in sorted(varying)}


def _swept(program: Program, ends: dict[int, Reals]) -> dict[int, NDArray[np.bool_]]:
    """The steps in which an instruction reads a value that moves by more than its spread.

    Polynomials have no narrow features, and are left out.
    """
    moving: dict[int, NDArray[np.bool_]] = {}
    found: dict[int, NDArray[np.bool_]] = {}
    for i, values in ends.items():
        function, operands = program.instructions[i]
        read = [] if isinstance(function, str) else [j for j in operands if j in moving]
        fed = np.any([moving[j] for j in read], axis=0)
        spreads = values.std(axis=1)
        spread = np.maximum(spreads[1:], spreads[:-1])
        moving[i] = fed | (np.abs(np.diff(values.mean(axis=1))) > spread)
        if fed.any() and (function not in _POLYNOMIAL or any(j in found for j in read)):
            found[i] = np.asarray(fed)
    return found
