"""The back end that needs no compiler: each instruction is a NumPy call on a batch of paths."""

import numpy as np

from itoforge.runtime.simulation.batch import Batch
from itoforge.runtime.simulation.streams import arrival_words, normals_for_two_steps, start_paths


def run(batch: Batch) -> None:
    program, (_, channels, width) = batch.program, batch.out.shape
    paths = np.arange(batch.first, batch.first + width, dtype=np.uint64)
    stream, sign = start_paths(batch.seed, paths, int(batch.mirrored))
    carried = [np.full(width, start) for start in batch.starts]
    with np.errstate(all="ignore"):
        for step, (row, slot) in enumerate(zip(batch.table, batch.slots, strict=True)):
            if step % 2 == 0:
                pairs = normals_for_two_steps(stream, sign, program.normals - batch.given.shape[1])
            normals = [*batch.given[step], *(pair[step % 2] for pair in pairs)]
            keys = [stream.word() for _ in range(program.keys)]
            arrivals = arrival_words(stream, sign, program.arrivals)
            carried, shown = program.run(
                row.__getitem__, state=carried, normal=normals, key=keys, arrival=arrivals
            )
            if slot >= 0:
                for channel, value in enumerate(shown()[:channels]):
                    batch.out[slot, channel] = value
