"""The compiled loop that stores whole paths.

A kernel gives a group of paths time by time, and the user takes them path by path. This loop calls
the kernel for one group, and transposes the values while they are still in the processor's cache.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils

from itoforge.runtime.simulation.batch import TILE
from itoforge.runtime.simulation.kernel import Arguments
from itoforge.runtime.simulation.lanes import REAL, WORD

_REALS, _BITS = ir.VectorType(REAL, TILE), ir.VectorType(WORD, TILE)
_KERNEL = ir.FunctionType(ir.VoidType(), [WORD.as_pointer()])


class Target(NamedTuple):
    """The words that follow a kernel's `Arguments`."""

    kernel: Any  # its address
    stored: Any  # the address of an array of (paths, rows)
    paths: Any
    rows: Any  # the values of one path, at least `TILE`
    lost: Any  # set by the loop if a value is not finite


def emit_storing_loop(builder: Any, words: Any, width: int) -> None:
    """Write the loop, for kernels whose groups have `width` paths."""
    count = len(Arguments._fields)
    places = [builder.gep(words, [WORD(i)]) for i in range(count + len(Target._fields))]
    arguments = Arguments(*map(builder.load, places[:count]))
    target = Target(*map(builder.load, places[count:]))
    kernel = builder.inttoptr(target.kernel, _KERNEL.as_pointer())
    lost = cgutils.alloca_once_value(builder, _BITS(None))

    def slices(stop: Any, size: int) -> Any:
        return cgutils.for_range_slice(builder, WORD(0), stop, WORD(size), WORD)

    def place(array: Any, length: Any, row: Any, below: int, column: Any) -> Any:
        index = builder.add(builder.mul(builder.add(row, WORD(below)), length), column)
        start = builder.inttoptr(array, REAL.as_pointer())
        return builder.bitcast(builder.gep(start, [index]), _REALS.as_pointer())

    last = builder.sub(target.rows, WORD(TILE))
    with slices(target.paths, width) as (group, _):
        builder.store(builder.add(arguments.first, group), Arguments(*places[:count]).first)
        builder.call(kernel, [words])
        with slices(WORD(width), TILE) as (lane, _), slices(target.rows, TILE) as (start, _):
            # The last square overlaps the one before it.
            row = builder.select(builder.icmp_signed("<", start, last), start, last)
            sources = (place(arguments.out, WORD(width), row, i, lane) for i in range(TILE))
            square = [builder.load(source, align=8) for source in sources]
            path, found = builder.add(group, lane), builder.load(lost)
            for i, values in enumerate(_transposed(builder, square)):
                builder.store(values, place(target.stored, target.rows, path, i, row), align=8)
                # x − x is zero for a finite x, and NaN for any other.
                found = builder.or_(found, builder.bitcast(builder.fsub(values, values), _BITS))
            builder.store(found, lost)
    bits = builder.bitcast(builder.load(lost), ir.IntType(64 * TILE))
    is_lost = builder.icmp_unsigned("!=", bits, bits.type(0))
    builder.store(builder.zext(is_lost, WORD), Target(*places[count:]).lost)


def _transposed(builder: Any, square: Sequence[Any]) -> list[Any]:
    """The columns of four rows of four."""

    def mixed(first: Any, second: Any, *lanes: int) -> Any:
        return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), TILE)(lanes))

    a, b, c, d = square
    even = mixed(a, b, 0, 4, 2, 6), mixed(c, d, 0, 4, 2, 6)
    odd = mixed(a, b, 1, 5, 3, 7), mixed(c, d, 1, 5, 3, 7)
    return [mixed(*pair, *lanes) for lanes in ((0, 1, 4, 5), (2, 3, 6, 7)) for pair in (even, odd)]
