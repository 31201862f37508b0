"""The jumps of a stretch of time, drawn one after another, as a single instruction of a program.

The wait for the next jump is exponential, at the sum of the intensities, which are read again after
each jump. All of a stretch's randomness comes from one random word, so the number of jumps on a
path has no effect on any other draw, and a stretch with no jump costs one comparison.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate

import numpy as np

from itoforge.runtime.simulation.branching import Value, repeat, update_where
from itoforge.runtime.simulation.elementary import log_positive
from itoforge.runtime.simulation.recording import Compound
from itoforge.runtime.simulation.streams import splitmix, uniform

# Jumps that raise their own intensity may come infinitely often in a finite time. A path with so
# many in one stretch has exploded.
_MOST_JUMPS = 2.0**14


@dataclass(frozen=True)
class Arrivals(Compound):
    """The first program gives the intensities, and each other one the values after a jump.

    A program's "state" is the values and then the time from the jump to the end of the step. The
    operands are a word, the stretch's length, the time after it, the values, and then the columns
    of each program.
    """

    columns: tuple[int, ...]  # how many each program has
    is_steady: bool  # whether the intensities are the same on every path

    def __call__(self, word: Value, length: Value, later: Value, *operands: Value) -> list[Value]:
        count = len(self.programs[1].carried)
        values, columns = operands[:count], operands[count:]
        total = self._intensities(columns, values)[-1]
        # The wait −log(1 − u)/total is longer than u/total, so most paths need no logarithm.
        may_jump = uniform(word) < total * length
        return update_where(may_jump, self._jumped, values, word, length, later, total, *columns)

    def _jumped(self, values: Sequence[Value], word: Value, *inputs: Value) -> Sequence[Value]:
        length, later, total, *columns = inputs
        left = length + log_positive(1.0 - uniform(word)) / total
        attempt = partial(self._next_jump, later, columns)
        return repeat(attempt, left > 0.0, word, left, 0.0 * uniform(word), *values)[4:]

    def _next_jump(self, later: Value, columns: Sequence[Value], *carried: Value) -> list[Value]:
        """Make the jump that is due with `left` of the stretch to go, and wait for the next."""
        (pending, state, left, count), before = carried[:4], carried[4:]
        words = []
        for _ in range(2 + max(program.keys for program in self.programs)):
            state, word = splitmix(state)
            words.append(word)
        wait, choice, *keys = words
        sums = self._intensities(columns, before)
        chosen, after = uniform(choice) * sums[-1], list(before)
        for counter in reversed(range(len(sums))):
            own = self._run(1 + counter, columns, [*before, left + later], keys)
            is_its = pending if counter == len(sums) - 1 else pending & (chosen < sums[counter])
            after = [np.where(is_its, new, old) for new, old in zip(own, after, strict=True)]
        if not self.is_steady:
            count = count + 1.0
            after = [np.where(pending & (count > _MOST_JUMPS), np.nan, value) for value in after]
            sums = self._intensities(columns, after)
        left = left + log_positive(uniform(wait)) / sums[-1]
        return [pending & (left > 0.0) & (count <= _MOST_JUMPS), state, left, count, *after]

    def _intensities(self, columns: Sequence[Value], values: Sequence[Value]) -> list[Value]:
        """The running sums of the intensities. Rounding may have put one below zero."""
        each = self._run(0, columns, values, ())
        return list(accumulate(np.abs(np.maximum(intensity, 0.0)) for intensity in each))

    def _run(
        self, index: int, columns: Sequence[Value], state: Sequence[Value], keys: Sequence[Value]
    ) -> list[Value]:
        own = columns[sum(self.columns[:index]) :]
        return self.programs[index].run(own.__getitem__, state=state, key=keys)[0]
