"""What a back end is asked to do: run a program over a grid for some consecutive paths."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from itoforge.runtime.simulation.recording import Program

Reals: TypeAlias = NDArray[np.float64]

# Every batch is padded to a multiple of this, which every kernel's vector width divides.
PADDING = 64
# Stored paths are transposed in squares of this side.
TILE = 4


@dataclass(frozen=True)
class Batch:
    """The back end fills `out[slots[step], channel, path]` wherever the slot is not negative."""

    program: Program
    table: Reals  # (steps, columns)
    starts: Reals  # of the carried values
    slots: NDArray[np.int64]
    seed: int
    first: int  # the number of the first path
    mirrored: bool
    given: Reals  # (steps, normals, paths): these come before the normals that are drawn
    out: Reals  # (times, channels, paths): the first `channels` of what the program shows
