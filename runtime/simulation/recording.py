"""A generated step, recorded once as a program that either back end can run.

The step is called with arrays of all the step times and lengths, and with stand-ins for the states
and the noise. NumPy computes at once whatever involves no stand-in, and that becomes a column of a
table with a row for each step. The rest becomes the program. A program holds no parameter value
and no callable of the user's, so one kernel serves all parameters and any process can run it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from itoforge.runtime.simulation.branching import Value

# A "key" and an "arrival" are random words. Mirrored paths share a key, and invert an arrival.
Drawn = Literal["state", "normal", "key", "arrival"]
Source = Drawn | Literal["column", "flag"]
# A source with a position in it, or a function with the numbers of earlier instructions.
Instruction = tuple[Source | Callable[..., Value], tuple[int, ...]]


@dataclass(frozen=True)
class Program:
    """One step: from the carried values and the noise to new carried values and what is shown."""

    instructions: tuple[Instruction, ...]
    carried: tuple[int, ...]
    shown: tuple[int, ...]
    normals: int
    keys: int
    arrivals: int = 0

    def __hash__(self) -> int:
        """Hash only a few fields, since the hash is taken with every batch."""
        return hash((len(self.instructions), self.carried, self.shown))

    def run(
        self, column: Callable[[int], Value], **drawn: Sequence[Value]
    ) -> tuple[list[Value], Callable[[], list[Value]]]:
        """Return the carried values, and a function for what is shown, which few steps need.

        `drawn` holds the step's values of the sources "state", "normal", "key" and "arrival".
        """
        values: list[Value] = []

        def results(numbers: tuple[int, ...]) -> list[Value]:
            for operation, operands in self.instructions[len(values) : max(numbers) + 1]:
                if not isinstance(operation, str):
                    values.append(operation(*(values[i] for i in operands)))
                elif operation in drawn:
                    values.append(drawn[operation][operands[0]])
                else:
                    entry = column(*operands)
                    values.append(entry != 0.0 if operation == "flag" else entry)
            return [values[i] for i in numbers]

        return results(self.carried), lambda: results(self.shown)

    def text(self) -> str:
        """A description that is the same in every process, and differs between programs."""
        named = [(getattr(f, "__name__", f), operands) for f, operands in self.instructions]
        return repr((named, self.carried, self.shown, self.normals, self.keys, self.arrivals))

    def is_column(self, number: int) -> bool:
        """Say whether this instruction's value is the same on every path."""
        return self.instructions[number][0] == "column"

    def functions(self) -> Iterator[Callable[..., Value]]:
        """Yield the function of each instruction, and those of the programs inside it."""
        for function, _ in self.instructions:
            if not isinstance(function, str):
                yield function
            if isinstance(function, Compound):
                for inner in function.programs:
                    yield from inner.functions()


@dataclass(frozen=True)
class Compound:
    """The function of an instruction that runs programs of its own."""

    programs: tuple[Program, ...]

    @property
    def __name__(self) -> str:
        texts = [program.text() for program in self.programs]
        return repr((type(self).__name__, {**vars(self), "programs": texts}))


@dataclass(frozen=True)
class _Item:
    index: int

    def __call__(self, values: Sequence[Value]) -> Value:
        return values[self.index]


class Recorder:
    """Collects instructions and table columns."""

    def __init__(self) -> None:
        self._numbers: dict[Instruction, int] = {}
        self._counts = {"state": 0, "normal": 0, "key": 0, "arrival": 0}
        self.columns: list[Value] = []
        self._column_of: dict[int, int] = {}

    def draw(self, source: Drawn) -> "Recorded":
        """A stand-in for the next unused value of this source."""
        self._counts[source] += 1
        return Recorded(self, self._note((source, (self._counts[source] - 1,))))

    def apply(self, function: Callable[..., Value], *operands: Value) -> "Recorded":
        return Recorded(self, self._note((function, tuple(map(self._number, operands)))))

    def unpack(self, count: int, function: Callable[..., Value], *operands: Value) -> list[Value]:
        """Apply a function that returns so many values."""
        results = self.apply(function, *operands)
        return [self.apply(_Item(i), results) for i in range(count)]

    def program(self, carried: Sequence[Value], shown: Sequence[Value]) -> Program:
        results = tuple(map(self._number, carried)), tuple(map(self._number, shown))
        counts = (self._counts[source] for source in ("normal", "key", "arrival"))
        return Program(tuple(self._numbers), *results, *counts)

    def _note(self, instruction: Instruction) -> int:
        return self._numbers.setdefault(instruction, len(self._numbers))

    def _number(self, value: Value) -> int:
        if isinstance(value, Recorded):
            return value.number
        # A parameter that is used twice is one column, so that r**gamma is computed once.
        column = self._column_of.setdefault(id(value), len(self.columns))
        if column == len(self.columns):
            self.columns.append(value)
        return self._note(("flag" if np.asarray(value).dtype == bool else "column", (column,)))


class Recorded(np.lib.mixins.NDArrayOperatorsMixin):
    """A stand-in for a value that differs from path to path."""

    def __init__(self, recorder: Recorder, number: int) -> None:
        self.recorder = recorder
        self.number = number
        self._multiple: tuple[Recorded, Value] | None = None  # of a stand-in, by a column

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Value, **_: Any) -> Value:
        first, last = inputs[0], inputs[-1]
        if ufunc is np.power and first is self and isinstance(last, float | int | np.number):
            halves = 2.0 * float(last)
            if halves.is_integer() and abs(halves) <= 2000:
                return self._power_in_halves(int(halves))
        if ufunc is np.divide and not isinstance(last, Recorded):
            return first * np.divide(1.0, last)  # a division costs ten products
        if ufunc is np.multiply and isinstance(first, Recorded) != isinstance(last, Recorded):
            return self._times(last if first is self else first)
        if ufunc in (np.maximum, np.minimum) and not isinstance(first, Recorded):
            inputs = (last, first)  # a kernel keeps a NaN only in the first
        return self.recorder.apply(ufunc, *inputs)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Value:
        return self.recorder.apply(np.where, *inputs) if function is np.where else NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("a step cannot branch on a state; use np.where")

    def _times(self, column: Value) -> "Recorded":
        """Multiply by a column. A run of such factors is multiplied out in the table."""
        base, factor = self, column
        if self._multiple:
            base, factor = self._multiple[0], self._multiple[1] * column
        product = self.recorder.apply(np.multiply, base, factor)
        product._multiple = base, factor
        return product

    def _power_in_halves(self, halves: int) -> Value:
        """Raise to halves/2 by products and roots, which are quick and allow a negative base."""
        if halves < 0:
            return 1.0 / self._power_in_halves(-halves)
        if halves == 0:
            return 1.0
        if halves <= 2:
            return self if halves == 2 else self.recorder.apply(np.sqrt, self)
        first = 2 * max(halves // 4, 1)
        return self._power_in_halves(first) * self._power_in_halves(halves - first)
