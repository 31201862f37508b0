"""Compiles formulas to vector kernels, and the Numba functions that call them.

A kernel works on a table of floats. Row 0 holds the number of columns in use, a few scalars and
the model's parameters. Each other row holds one input or output, with a column for each point. A
pricer gets a kernel as an address, so one compiled pricer serves every model.
"""

import hashlib
import math
import sys
import types
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

from itoforge.runtime.arithmetic.arrays import Value
from itoforge.runtime.model import ModelBase
from itoforge.runtime.simulation.lanes import REAL, WORD, Lanes
from itoforge.runtime.simulation.numba_backend import (
    _LOCK,
    _cache_folder,
    _compile,
    _runtime_digest,
    unsupported,
)
from itoforge.runtime.simulation.recording import Recorded, Recorder
from itoforge.runtime.tracing.arithmetic import TracedArithmetic, stand_in

COLUMNS = 264  # not a power of 2, so that the rows do not compete for one line of the cache
FIRST_PARAMETER = 4  # its place in row 0, after the count and the pricer's own scalars
_WIDTH = 8
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}

Function = TypeVar("Function", bound=Callable[..., Any])


class Table(Recorder):
    """Hands out stand-ins for the entries of a kernel's table."""

    def __init__(self) -> None:
        super().__init__()
        self.fn = TracedArithmetic()
        self.places: list[tuple[int, int]] = []
        self._constants: dict[float, float] = {}

    def row(self, row: int) -> Value:
        self.places.append((row, 0))
        return self.draw("state")

    def scalar(self, place: int) -> Value:
        self.places.append((0, place))
        return self.draw("state")

    def model(self, model: ModelBase) -> Any:
        """A stand-in for any model of this class, whose parameters are read from row 0."""
        places = range(FIRST_PARAMETER, COLUMNS)[: len(model._parameters)]
        return stand_in(model, self.fn, [self.scalar(place) for place in places])

    def apply(self, function: Callable[..., Value], *operands: Value) -> Recorded:
        # Equal constants become one object, so that an operation done twice is recorded once.
        return super().apply(function, *map(self.shared, operands))

    def shared(self, value: Value) -> Value:
        if isinstance(value, Recorded):
            return value
        return self._constants.setdefault(float(value), float(value))


def compile_rows(formula: Callable[[Table], Mapping[int, Value]]) -> Any:
    """The kernel that fills the rows which `formula` returns. They are NaN where it refuses."""
    table = Table()
    rows = formula(table)
    results = [table.shared(table.fn.where(table.fn.holds, v, math.nan)) for v in rows.values()]
    program = table.program(results, [])
    if missing := unsupported(program):
        raise NotImplementedError(f"a kernel cannot hold {', '.join(missing)}")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = builder.bitcast(values[0], REAL.as_pointer())

        def vector_at(row: int, column: Any) -> Any:
            entry = builder.gep(start, [builder.add(WORD(row * COLUMNS), column)])
            return builder.bitcast(entry, ir.VectorType(REAL, _WIDTH).as_pointer())

        header = {at: builder.load(builder.gep(start, [WORD(at)])) for _, at in table.places}
        count = builder.fptosi(builder.load(start), WORD)
        with cgutils.for_range_slice(builder, WORD(0), count, WORD(_WIDTH)) as (column, _):
            inputs = [
                Lanes(builder, builder.load(vector_at(row, column), align=8))
                if row
                else Lanes.filled(builder, header[at], _WIDTH)
                for row, at in table.places
            ]
            outputs, _ = program.run(table.columns.__getitem__, state=inputs)
            for row, output in zip(rows, outputs, strict=True):
                if not isinstance(output, Lanes):
                    output = Lanes.filled(builder, REAL(output), _WIDTH)
                builder.store(output.vector, vector_at(row, column), align=8)
        return context.get_dummy_value()

    with _LOCK:
        content = program.text(), table.columns, table.places, list(rows), _runtime_digest()
        return _compile(emit, _digest(Path(__file__), content))


def _typed_call(context: Any, address: Any, table: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = context.make_array(table)(context, builder, values[1]).data
        kind = ir.FunctionType(ir.VoidType(), [start.type])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), [start])
        return context.get_dummy_value()

    return numba.types.void(address, table), emit


_call = intrinsic(_typed_call)


def jit(function: Function) -> Function:
    """Mark a function that only compiled code calls. It is compiled and stored with its caller."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


@jit
def run(kernel: int, table: Any, count: int) -> None:
    """Run the kernel at this address on the first `count` columns."""
    table[0, 0] = count
    _call(kernel, table)


@cache
def compile_function(function: Callable[..., Any], signature: str) -> Any:
    """Compile a function for Python to call, or load it from the disk.

    As for a kernel, its name holds a digest of the sources, so that no stored entry goes stale.
    """
    named = types.FunctionType(function.__code__, function.__globals__)
    source = Path(str(sys.modules[function.__module__].__file__))
    # Numba freezes the module's constants, which may come from any file.
    values = (value for name, value in function.__globals__.items() if name.isupper())
    content = signature, [np.asarray(value).tolist() for value in values]
    named.__name__ = named.__qualname__ = f"{function.__name__}_{_digest(source, content)}"
    with _LOCK, _cache_folder():
        try:
            try:
                return numba.njit(signature, cache=True, nogil=True, **_OPTIONS)(named)
            except Exception:
                for entry in Path(FunctionCache(named).cache_path).glob(f"*{named.__name__}*"):
                    entry.unlink(missing_ok=True)
                return numba.njit(signature, cache=True, nogil=True, **_OPTIONS)(named)
        except Exception:
            # No folder is writable, or the disk is full. Any other fault recurs.
            return numba.njit(signature, nogil=True, **_OPTIONS)(named)


def _digest(source: Path, content: object) -> str:
    """A digest of `content`, of this package, and of the files beside `source`."""
    paths = sorted({*source.parent.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    sources = [path.read_bytes() for path in paths]
    text = repr((content, __name__, numba.__version__)).encode()
    return hashlib.sha256(b"".join([text, *sources])).hexdigest()[:32]
