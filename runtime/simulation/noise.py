"""A kernel's random numbers, made for a block of steps at a time in the first-level cache.

The generator, the logarithm and the sine together need several times the sixteen vector registers
of AVX2. So the logarithm and the sine each have a short loop of their own. The generator runs among
the steps, one block ahead of them, since a step leaves the processor waiting on its last result.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from itoforge.runtime.simulation.lanes import WORD, Lanes
from itoforge.runtime.simulation.recording import Program
from itoforge.runtime.simulation.streams import Stream, arrival_words, squared_radius, turned

_BLOCK_WORDS = 32  # of one path


class _Rows:
    """Rows of words on the stack, with a word in each for every path of a group."""

    def __init__(self, builder: Any, rows: int, width: int) -> None:
        place = cgutils.alloca_once(builder, ir.ArrayType(WORD, rows * width))
        place.align = 64
        self._builder, self._width = builder, width
        self._start = builder.bitcast(place, WORD.as_pointer())

    def read(self, row: Any, half: Any = None) -> Lanes:
        """A row, or its half 0 or 1."""
        return Lanes(self._builder, self._builder.load(self._place(row, half), align=8))

    def write(self, row: Any, value: Lanes, half: Any = None) -> None:
        self._builder.store(value.view(np.uint64).vector, self._place(row, half), align=8)

    def _place(self, row: Any, half: Any) -> Any:
        builder, count = self._builder, self._width
        index = builder.mul(row, WORD(count))
        if half is not None:
            count //= 2
            index = builder.add(index, builder.mul(half, WORD(count)))
        vector = ir.VectorType(WORD, count)
        return builder.bitcast(builder.gep(self._start, [index]), vector.as_pointer())


class Noise:
    """The draws of a group of `width` paths, which take `drawn` normals at each of `steps` steps.

    Words leave each stream in the order in which the NumPy back end takes them: those of the
    normals of two steps, and then the keys and the arrivals of each of these steps.
    """

    def __init__(self, builder: Any, program: Program, drawn: int, width: int, steps: Any) -> None:
        self._builder, self._program, self._drawn = builder, program, drawn
        self._others = program.keys + program.arrivals
        self.block = 2 * max(_BLOCK_WORDS // (2 * max(drawn + self._others, 1)), 1)  # steps
        self._steps = builder.add(steps, builder.and_(steps, WORD(1)))  # in whole pairs
        self._streams = _Rows(builder, 5, width)  # four words of state, and the sign
        # Two rows make a pair of normals: one for an even step, and one for the next.
        self._raw, self._normals = (_Rows(builder, self.block * drawn, width) for _ in range(2))
        # These are used as they are drawn, so there is room for this block and the next.
        self._words = _Rows(builder, 2 * self.block * self._others, width)

    def start(self, stream: Stream, sign: Lanes) -> None:
        """Draw the words of the first block."""
        for row, value in enumerate([*stream.state, sign]):
            self._streams.write(WORD(row), value)
        with cgutils.for_range(self._builder, self._length(WORD(0)), intp=WORD) as loop:
            self._draw(loop.index, loop.index)

    def make_normals(self, first: Any) -> None:
        """Turn the words of the block that starts at this step into normals."""
        builder, raw, normals = self._builder, self._raw, self._normals
        rows = WORD(0), builder.mul(self._length(first), WORD(self._drawn)), WORD(2)
        with cgutils.for_range_slice(builder, *rows, WORD) as (row, _):
            normals.write(row, squared_radius(raw.read(row)))
        with cgutils.for_range_slice(builder, *rows, WORD) as (row, _):
            radius, below = np.sqrt(normals.read(row).view(np.float64)), builder.add(row, WORD(1))
            even, odd = turned(radius, raw.read(below))
            normals.write(row, even)
            normals.write(below, odd)

    def take(self, first: Any, index: Any) -> tuple[list[Lanes], list[Lanes], list[Lanes]]:
        """The normals, keys and arrivals of step `first + index`, in the block from `first`."""
        builder, keys = self._builder, self._program.keys
        turn = builder.add(builder.urem(first, WORD(2 * self.block)), index)
        ahead = builder.add(first, WORD(self.block))
        with builder.if_then(builder.icmp_signed("<", builder.add(ahead, index), self._steps)):
            self._draw(index, builder.add(builder.urem(ahead, WORD(2 * self.block)), index))
        pairs = self._rows(builder.lshr(index, WORD(1)), 2 * self._drawn)[::2]
        rows = (builder.add(row, builder.and_(index, WORD(1))) for row in pairs)
        normals = [self._normals.read(row).view(np.float64) for row in rows]
        words = [self._words.read(row) for row in self._rows(turn, self._others)]
        return normals, words[:keys], words[keys:]

    def _draw(self, index: Any, turn: Any) -> None:
        """Draw the words of two steps: for half the paths at an even index, and then for the rest.

        `index` is the step's place in its block, and `turn` its place in two blocks.
        """
        builder, program = self._builder, self._program
        half = builder.and_(index, WORD(1))
        *state, sign = (self._streams.read(WORD(row), half) for row in range(5))
        stream = Stream(state)
        for i, row in enumerate(self._rows(builder.lshr(index, WORD(1)), 2 * self._drawn)):
            self._raw.write(row, stream.word() ^ sign if i % 2 else stream.word(), half)
        words = []
        for _ in range(2):
            words += [stream.word() for _ in range(program.keys)]
            words += arrival_words(stream, sign, program.arrivals)
        rows = self._rows(builder.lshr(turn, WORD(1)), len(words))
        for row, word in zip(rows, words, strict=True):
            self._words.write(row, word, half)
        for i, word in enumerate(stream.state):
            self._streams.write(WORD(i), word, half)

    def _length(self, first: Any) -> Any:
        """The steps in the block that starts at this one, rounded up to an even number."""
        left, block = self._builder.sub(self._steps, first), WORD(self.block)
        return self._builder.select(self._builder.icmp_signed("<", left, block), left, block)

    def _rows(self, entry: Any, count: int) -> list[Any]:
        """The rows of an entry, if every entry has `count` of them."""
        first = self._builder.mul(entry, WORD(count))
        return [self._builder.add(first, WORD(i)) for i in range(count)]
