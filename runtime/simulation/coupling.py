"""One step and its two halves on the same noise, so that their difference shows the bias.

The halves draw as any step does, and note what they drew. The whole step makes the same calls in
the same order, and builds each draw from theirs. A new kind of draw needs a rule here that leaves
the whole step its own law; the closer the rule keeps the two paths, the fewer paths measure a bias.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Literal

from itoforge.runtime.simulation.batch import Reals
from itoforge.runtime.simulation.branching import Value
from itoforge.runtime.simulation.linear import LinearSystem
from itoforge.runtime.simulation.recording import Recorder
from itoforge.runtime.simulation.step import LinearMap, Step


class _Half(Step):
    drawn: deque[Any]
    words: deque[Value]  # for jumps, of both halves in the order of time

    def _draw(self, source: Literal["normal", "key"]) -> Value:
        self.drawn.append(value := super()._draw(source))
        return value

    def _linear_map(self, system: LinearSystem, states: int) -> LinearMap:
        self.drawn.append(found := super()._linear_map(system, states))
        return found

    def _transition(self, sampler: Callable[..., Value], *law: Value) -> Value:
        self.drawn.append(value := super()._transition(sampler, *law))
        return value

    def _arrivals(self, share: float) -> list[Value]:
        self.words.extend(words := super()._arrivals(share))
        return words

    def _branched(self, total: Value) -> Value:
        self.drawn.append(total)
        return total


class _Whole(Step):
    halves: Sequence[_Half]
    _has_parted = False  # from the halves, by making jumps at other points

    def _draw(self, source: Literal["normal", "key"]) -> Value:
        first, second = self._next()
        return (first + second) * 0.5**0.5 if source == "normal" else first

    def _linear_map(self, system: LinearSystem, states: int) -> LinearMap:
        first, second = self._next()
        return lambda values: second(first(values))

    def _transition(self, sampler: Callable[..., Value], *law: Value) -> Value:
        """Two exact steps are one exact step, so the factor is the same on both paths.

        Once jumps have parted the paths, they share only the noise.
        """
        if self._has_parted:
            own = super()._transition(sampler, *law)
            self._next()
            return own
        _normals, _keys, (_, second) = (self._next() for _ in range(3))
        return second

    def _arrivals(self, share: float) -> list[Value]:
        """A share of the whole step is two such shares of the halves, and takes their words."""
        self._has_parted |= share < 1
        return [self.halves[0].words.popleft() for _ in self.halves]

    def _branched(self, total: Value) -> Value:
        """The jumps of the first half are already in the transition of the second."""
        return self._next()[1]

    def _next(self) -> list[Any]:
        return [half.drawn.popleft() for half in self.halves]


def coupled_steps(
    recorder: Recorder, fine: Reals, priced: float, breakpoints: Sequence[float]
) -> tuple[Step, Step, Step]:
    """The even steps of a grid, its odd steps, and the steps that span both; use them in order."""
    first, second = (_Half(recorder, fine, priced, breakpoints, slice(i, None, 2)) for i in (0, 1))
    first.drawn, second.drawn = deque(), deque()
    first.words = second.words = deque()
    whole = _Whole(recorder, fine[::2], priced, breakpoints)
    whole.halves = first, second
    return first, second, whole
