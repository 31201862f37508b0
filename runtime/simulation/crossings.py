"""Short steps around the times at which nearly all paths cross a threshold together.

A coefficient such as sign(y − c) switches at a grid point. Noise spreads the crossings over many
steps, and halving the steps then shows their bias. With little noise the switch is one in time,
which nested grids may all put at the same wrong point.
"""

from dataclasses import replace

import numpy as np

from itoforge.runtime.simulation.batch import PADDING, Reals
from itoforge.runtime.simulation.dynamics import Dynamics
from itoforge.runtime.simulation.plan import Plan, even_grid, regridded

_ROUNDS = 3
_CUTS = 48  # of the four steps around a crossing, in each round
_TOGETHER = 0.6  # of the paths, in two steps
_MOST_CROSSINGS = 16  # of a path; one with more is held at the threshold, and does not cross it
_MOST_STEPS = 8192


def with_crossings(dynamics: Dynamics, plan: Plan) -> Plan:
    """The plan with such times among its `switches`, if its steps are a first guess."""
    for _ in range(_ROUNDS if plan.provisional and plan.steps <= _MOST_STEPS else 0):
        if not len(times := _around_crossings(plan)):
            break
        held = np.union1d(plan.switches, times)
        grid = even_grid(plan.times, plan.provisional, held)
        plan = regridded(dynamics, replace(plan, switches=held), *grid)
    return plan


def _around_crossings(plan: Plan) -> Reals:
    instructions = plan.program.instructions
    signs = tuple(i for i, (function, _) in enumerate(instructions) if function is np.sign)
    if not signs:
        return np.empty(0)
    pilot = replace(
        plan,
        program=replace(plan.program, shown=signs),
        times=plan.grid[1:],
        slots=np.arange(plan.steps),
        backend="numpy",
        seed=0,
        mirrored=False,
    )
    values = pilot.run(0, PADDING, len(signs))
    crosses = values[1:] * values[:-1] <= 0
    crosses &= (values[1:] != values[:-1]) & (np.cumsum(crosses, axis=0) <= _MOST_CROSSINGS)
    shares = (crosses[1:] | crosses[:-1]).mean(axis=2).max(axis=1)
    found, last = [np.empty(0)], -4
    for step in np.flatnonzero(shares > _TOGETHER).tolist():
        if step > last + 1:
            start, end = plan.grid[max(step - 1, 0)], plan.grid[min(step + 3, plan.steps)]
            found.append(np.linspace(start, end, _CUTS + 1))
        last = step
    return np.concatenate(found)
