"""The loops of a compiled kernel: over groups of paths, and within a group over the steps.

A group is taken from its first step to its last in registers and the first-level cache, so nothing
reaches main memory but the table row and the values that were asked for.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils

from itoforge.runtime.simulation.lanes import REAL, WORD, Lanes
from itoforge.runtime.simulation.noise import Noise
from itoforge.runtime.simulation.recording import Program
from itoforge.runtime.simulation.streams import start_paths


class Arguments(NamedTuple):
    """A kernel's arguments, each a 64-bit word: the addresses and sizes of a `Batch`."""

    table: Any
    starts: Any
    slots: Any
    given: Any
    out: Any
    steps: Any
    columns: Any
    channels: Any
    paths: Any
    seed: Any
    first: Any
    mirrored: Any


class _Variables:
    """Vectors that change from step to step. LLVM moves them from the stack to registers."""

    def __init__(self, builder: Any, values: Sequence[Lanes]) -> None:
        self._builder = builder
        self._places = [cgutils.alloca_once(builder, value.vector.type) for value in values]
        self.write(values)

    def read(self) -> list[Lanes]:
        return [Lanes(self._builder, self._builder.load(place)) for place in self._places]

    def write(self, values: Sequence[Lanes]) -> None:
        for place, value in zip(self._places, values, strict=True):
            self._builder.store(value.vector, place)


@dataclass(frozen=True)
class Emitter:
    """Writes the kernel of a program that is handed `given` of its normals at each step."""

    builder: Any
    arguments: Arguments
    program: Program
    given: int
    width: int

    def emit(self) -> None:
        paths, width = self.arguments.paths, WORD(self.width)
        with cgutils.for_range_slice(self.builder, WORD(0), paths, width, WORD) as (offset, _):
            self._group(offset)

    def _group(self, offset: Any) -> None:
        builder, arguments, program = self.builder, self.arguments, self.program
        lanes = Lanes(builder, ir.VectorType(WORD, self.width)(list(map(WORD, range(self.width)))))
        paths = self._filled(builder.add(arguments.first, offset)) + lanes
        seed, mirrored = self._filled(arguments.seed), self._filled(arguments.mirrored)
        stream, sign = start_paths(seed, paths, mirrored)
        starts = [self._entry(arguments.starts, WORD(i)) for i in range(len(program.carried))]
        carried = _Variables(builder, starts)
        noise = Noise(builder, program, program.normals - self.given, self.width, arguments.steps)
        noise.start(stream, sign)
        block = WORD(noise.block)
        with cgutils.for_range_slice(builder, WORD(0), arguments.steps, block, WORD) as (first, _):
            left = builder.sub(arguments.steps, first)
            count = builder.select(builder.icmp_signed("<", left, block), left, block)
            noise.make_normals(first)
            with cgutils.for_range(builder, count, intp=WORD) as loop:
                drawn = noise.take(first, loop.index)
                self._step(builder.add(first, loop.index), offset, carried, *drawn)

    def _step(self, step: Any, offset: Any, carried: _Variables, *noise: list[Lanes]) -> None:
        builder, arguments = self.builder, self.arguments
        normals, keys, arrivals = noise
        row = builder.mul(step, arguments.columns)
        advanced, shown = self.program.run(
            lambda i: self._entry(arguments.table, builder.add(row, WORD(i))),
            state=carried.read(),
            normal=self._given_normals(step, offset) + normals,
            key=keys,
            arrival=arrivals,
        )
        carried.write(advanced)
        self._show(shown, step, offset)

    def _given_normals(self, step: Any, offset: Any) -> list[Lanes]:
        first = self.builder.mul(step, WORD(self.given))
        places = (self._place(self.arguments.given, first, i, offset) for i in range(self.given))
        return [Lanes(self.builder, self.builder.load(place, align=8)) for place in places]

    def _show(self, shown: Callable[[], list[Lanes]], step: Any, offset: Any) -> None:
        builder, arguments = self.builder, self.arguments
        slot = builder.load(self._address(arguments.slots, step, WORD))
        with builder.if_then(builder.icmp_signed(">=", slot, WORD(0))):
            first = builder.mul(slot, arguments.channels)
            for channel, value in enumerate(shown()):
                with builder.if_then(builder.icmp_signed("<", WORD(channel), arguments.channels)):
                    place = self._place(arguments.out, first, channel, offset)
                    builder.store(value.vector, place, align=8)

    def _place(self, array: Any, first_row: Any, row: int, offset: Any) -> Any:
        """Where this group lies in a row of an array whose last axis is the paths."""
        start = self.builder.mul(self.builder.add(first_row, WORD(row)), self.arguments.paths)
        return self._address(
            array, self.builder.add(start, offset), ir.VectorType(REAL, self.width)
        )

    def _address(self, array: Any, index: Any, kind: Any) -> Any:
        address = self.builder.add(array, self.builder.mul(index, WORD(8)))
        return self.builder.inttoptr(address, kind.as_pointer())

    def _entry(self, array: Any, index: Any) -> Lanes:
        return self._filled(self.builder.load(self._address(array, index, REAL)))

    def _filled(self, scalar: Any) -> Lanes:
        return Lanes.filled(self.builder, scalar, self.width)
