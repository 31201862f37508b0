"""The compiled back end: Numba turns a program into a vector kernel, and keeps it on disk."""

import ctypes
import hashlib
import os
import threading
import types
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from itoforge.runtime.simulation import lanes
from itoforge.runtime.simulation.batch import TILE, Batch, Reals
from itoforge.runtime.simulation.kernel import Arguments, Emitter
from itoforge.runtime.simulation.recording import Program
from itoforge.runtime.simulation.transposition import Target, emit_storing_loop

_LOCK = threading.Lock()
_WORDS = numba.types.CPointer(numba.types.uint64)

# Bound separately for each kernel, in `_compile`.
_loops: Any = None


def _shell(words: Any) -> None:
    _loops(words)


def unsupported(program: Program) -> list[str]:
    """The functions in the program that no kernel can hold."""
    ufuncs = (f for f in program.functions() if isinstance(f, np.ufunc))
    return sorted({f.__name__ for f in ufuncs if not lanes.compiles(f)})


def run(batch: Batch) -> None:
    with _LOCK:
        kernel = _kernel(batch.program, batch.given.shape[1])
    # A call through ctypes releases the interpreter lock.
    kernel.ctypes(_words(_arguments(batch)))


def store(batch: Batch, paths: Reals) -> bool:
    """Fill `paths`, as (paths, times, channels), and say whether all its values are finite.

    The batch is that of the first group of paths, and its `out` holds each group in turn.
    """
    rows, width = batch.out[..., 0].size, group_width()
    fits = batch.out.shape == (*paths.shape[1:], width) and len(paths) % width == 0
    if not (fits and rows >= TILE and paths.flags.c_contiguous) or batch.given.shape[1]:
        raise TypeError("a kernel stores whole groups of paths, from normals that it draws")
    with _LOCK:
        kernel, loop = _kernel(batch.program, 0), _storing_loop()
    target = Target(kernel.address, paths.ctypes.data, len(paths), rows, lost=0)
    words = _words([*_arguments(batch), *target])
    loop.ctypes(words)
    return not words[-1]


def _words(values: Sequence[int]) -> Any:
    return (ctypes.c_uint64 * len(values))(*values)


def _arguments(batch: Batch) -> Arguments:
    arrays = (batch.table, batch.starts, batch.slots, batch.given, batch.out)
    if not all(array.flags.c_contiguous for array in arrays):
        raise TypeError("a kernel takes contiguous arrays")
    addresses = [array.ctypes.data for array in arrays]
    sizes = [*batch.table.shape, *batch.out.shape[1:]]
    return Arguments._make([*addresses, *sizes, batch.seed, batch.first, batch.mirrored])


def _processor() -> tuple[str, str, str]:
    """The system, the processor and the features for which Numba compiles."""
    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    return triple, name, features


@cache
def group_width() -> int:
    """Return the paths in a group: four registers, so that work goes on during a square root."""
    features = _processor()[2].split(",")
    return 32 if "+avx512f" in features else 16 if "+avx" in features else 8


@cache
def _runtime_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


@contextmanager
def _cache_folder() -> Iterator[None]:
    """Point Numba at ITOFORGE_CACHE, if that is set, for our kernels alone."""
    before = numba.config.CACHE_DIR
    if folder := os.environ.get("ITOFORGE_CACHE"):
        numba.config.CACHE_DIR = str(Path(folder) / "kernels")
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


@cache
def _kernel(program: Program, given: int) -> Any:
    width = group_width()

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = (builder.gep(values[0], [lanes.WORD(i)]) for i in range(len(Arguments._fields)))
        Emitter(builder, Arguments(*map(builder.load, places)), program, given, width).emit()
        return context.get_dummy_value()

    content = (_runtime_digest(), program.text(), given, width, numba.__version__)
    return _compile(emit, hashlib.sha256(repr(content).encode()).hexdigest()[:32])


@cache
def _storing_loop() -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit_storing_loop(builder, values[0], group_width())
        return context.get_dummy_value()

    content = (_runtime_digest(), "storing loop", group_width(), numba.__version__)
    return _compile(emit, hashlib.sha256(repr(content).encode()).hexdigest()[:32])


def _compile(emit: Callable[..., Any], digest: str) -> Any:
    """A C function whose body is written by `emit`.

    Numba names cache files after the function, and watches only the file that defines it. With the
    digest and the processor in the name, no entry can go stale, and processes that write different
    kernels at the same moment share no file, even from different machines.
    """
    signature = numba.types.void(_WORDS)
    loops = intrinsic(lambda context, words: (signature, emit))
    shell = types.FunctionType(_shell.__code__, {"__name__": __name__, "_loops": loops})
    processor = hashlib.sha256(repr(_processor()).encode()).hexdigest()[:12]
    shell.__name__ = shell.__qualname__ = f"kernel_{digest}_{processor}"
    try:
        with _cache_folder():
            return _cached(shell, signature)
    except Exception:
        # No folder is writable, or the disk is full. Any other fault recurs.
        return numba.cfunc(signature)(shell)


def _cached(shell: Any, signature: Any) -> Any:
    """Load a kernel from disk. An entry that cannot be read is compiled and written again."""
    try:
        return numba.cfunc(signature, cache=True)(shell)
    except Exception:
        for entry in Path(FunctionCache(shell).cache_path).glob(f"*{shell.__name__}*"):
            entry.unlink(missing_ok=True)
        return numba.cfunc(signature, cache=True)(shell)
