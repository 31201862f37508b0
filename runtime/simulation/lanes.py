"""A vector register's worth of paths, on which NumPy's operators emit LLVM instructions.

Numba's loop vectoriser gives up on calls to exp and log and on rejection loops, and prefers narrow
registers. Explicit vectors avoid all three, and LLVM splits them to suit the processor. No
fast-math flag is set, so NaN and infinity keep their meaning.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from itoforge.runtime.simulation import elementary

REAL, WORD, FLAG = ir.DoubleType(), ir.IntType(64), ir.IntType(1)

_INSTRUCTIONS = {  # on reals, and on words or flags
    "add": ("fadd", "add"),
    "subtract": ("fsub", "sub"),
    "multiply": ("fmul", "mul"),
    "divide": ("fdiv", ""),
    "left_shift": ("", "shl"),
    "right_shift": ("", "lshr"),
    "bitwise_and": ("", "and_"),
    "bitwise_or": ("", "or_"),
    "bitwise_xor": ("", "xor"),
    "logical_and": ("", "and_"),
    "logical_or": ("", "or_"),
    "negative": ("fneg", ""),
    "invert": ("", "not_"),
    "logical_not": ("", "not_"),
}
_COMPARISONS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
}
_INTRINSICS = {"sqrt": "sqrt", "absolute": "fabs", "floor": "floor", "ceil": "ceil"}
_COMPOSED: dict[str, Callable[..., Any]] = {
    "exp": elementary.exp,
    "log": elementary.log,
    "power": elementary.power,
    # One instruction each, which keeps a NaN in the first argument only.
    "maximum": lambda a, b: np.where(b > a, b, a),
    "minimum": lambda a, b: np.where(b < a, b, a),
    "sign": lambda a: np.where(a > 0.0, 1.0, np.where(a < 0.0, -1.0, a)),
    "square": lambda a: a * a,
    "positive": lambda a: a,
}
# These are rare in an SDE, and go to the C library one lane at a time.
_LIBRARY = {
    name: name.replace("arc", "a")
    for name in (
        *("sin", "cos", "tan", "sinh", "cosh", "tanh", "expm1", "log1p", "erf", "erfc", "hypot"),
        *("arcsin", "arccos", "arctan", "arctan2", "arcsinh", "arccosh", "arctanh"),
    )
}


def compiles(ufunc: np.ufunc) -> bool:
    """Whether `Lanes` has this function."""
    tables = (_INSTRUCTIONS, _COMPARISONS, _INTRINSICS, _COMPOSED, _LIBRARY)
    return any(ufunc.__name__ in table for table in tables)


class Lanes(np.lib.mixins.NDArrayOperatorsMixin):
    """An LLVM vector of reals, 64-bit words or flags."""

    def __init__(self, builder: Any, vector: Any, factors: tuple[Any, ...] = ()) -> None:
        self.builder = builder
        self.vector = vector
        self.factors = factors  # of a product, so that a sum can be fused with it

    @classmethod
    def filled(cls, builder: Any, scalar: Any, width: int) -> "Lanes":
        """An LLVM scalar in every lane."""
        blank = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
        first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), width), None)
        return cls(builder, builder.shuffle_vector(first, blank, zeros))

    def view(self, dtype: type) -> "Lanes":
        """The same bits as `np.float64` or `np.uint64`."""
        target = ir.VectorType(REAL if dtype is np.float64 else WORD, self.vector.type.count)
        return Lanes(self.builder, self.builder.bitcast(self.vector, target))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> Any:
        name, builder = ufunc.__name__, self.builder
        operands = [self._lifted(x, self.vector.type.element) for x in inputs]
        vectors = [operand.vector for operand in operands]
        real = self.vector.type.element == REAL
        if name in _COMPOSED:
            return _COMPOSED[name](*operands)
        if name in _LIBRARY:
            return self._lane_by_lane(_LIBRARY[name], vectors)
        if name in _INTRINSICS:
            return self._intrinsic(_INTRINSICS[name], vectors)
        if name in _COMPARISONS:
            on_reals = builder.fcmp_unordered if name == "not_equal" else builder.fcmp_ordered
            compare = on_reals if real else builder.icmp_unsigned
            return Lanes(builder, compare(_COMPARISONS[name], *vectors))
        if name in ("add", "subtract") and any(operand.factors for operand in operands):
            return self._fused(operands[0], operands[1], subtract=name == "subtract")
        result = getattr(builder, _INSTRUCTIONS[name][0 if real else 1])(*vectors)
        return Lanes(builder, result, tuple(vectors) if real and name == "multiply" else ())

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is not np.where:
            return NotImplemented
        mask, chosen, otherwise = inputs
        choices = (self._lifted(x, REAL).vector for x in (chosen, otherwise))
        return Lanes(self.builder, self.builder.select(mask.vector, *choices))

    def replace_where(self, compute: Callable[[], Any], otherwise: Any) -> "Lanes":
        """See `branching.replace_where`; `self` is the mask."""
        return self.update_where(lambda: [compute()], [otherwise])[0]

    def update_where(
        self, compute: Callable[[], Sequence[Any]], values: Sequence[Any]
    ) -> list["Lanes"]:
        """See `branching.update_where`; `self` is the mask."""
        builder, before = self.builder, self.builder.block
        with builder.if_then(self._any()):
            mask: Any = self
            pairs = zip(compute(), values, strict=True)
            replaced: list[Any] = [np.where(mask, new, old) for new, old in pairs]
            inside = builder.block
        merged = [builder.phi(value.vector.type) for value in replaced]
        for value, old, new in zip(merged, values, replaced, strict=True):
            value.add_incoming(self._lifted(old, REAL).vector, before)
            value.add_incoming(new.vector, inside)
        return [Lanes(builder, value) for value in merged]

    def repeat_while(
        self, attempt: Callable[..., Sequence["Lanes"]], carried: Sequence["Lanes"]
    ) -> Sequence["Lanes"]:
        """See `branching.repeat`."""
        builder, before = self.builder, self.builder.block
        loop, after = builder.append_basic_block("attempt"), builder.append_basic_block("accepted")
        builder.branch(loop)
        builder.position_at_end(loop)
        merged = [builder.phi(value.vector.type) for value in carried]
        results = attempt(*(Lanes(builder, value) for value in merged))
        for value, first, later in zip(merged, carried, results, strict=True):
            value.add_incoming(first.vector, before)
            value.add_incoming(later.vector, builder.block)
        builder.cbranch(results[0]._any(), loop, after)
        builder.position_at_end(after)
        return results

    def _any(self) -> Any:
        packed = ir.IntType(self.vector.type.count)
        return self.builder.icmp_unsigned(
            "!=", self.builder.bitcast(self.vector, packed), packed(0)
        )

    def _lifted(self, value: Any, element: Any) -> "Lanes":
        if isinstance(value, Lanes):
            return value
        number = float(value) if element == REAL else int(value)
        width = self.vector.type.count
        return Lanes(self.builder, ir.VectorType(element, width)([element(number)] * width))

    def _fused(self, left: "Lanes", right: "Lanes", *, subtract: bool) -> "Lanes":
        # Fusing here, and not by a fast-math flag, leaves the rounding to no optimiser's choice.
        negated = self.builder.fneg if subtract else lambda vector: vector
        if right.factors:
            a, b = right.factors
            return self._intrinsic("fmuladd", [negated(a), b, left.vector])
        return self._intrinsic("fmuladd", [*left.factors, negated(right.vector)])

    def _intrinsic(self, name: str, vectors: Sequence[Any]) -> "Lanes":
        return Lanes(self.builder, self._call(f"llvm.{name}.v{self.vector.type.count}f64", vectors))

    def _lane_by_lane(self, name: str, vectors: Sequence[Any]) -> "Lanes":
        result = ir.Constant(self.vector.type, ir.Undefined)
        for lane in map(ir.IntType(32), range(self.vector.type.count)):
            scalars = [self.builder.extract_element(vector, lane) for vector in vectors]
            result = self.builder.insert_element(result, self._call(name, scalars), lane)
        return Lanes(self.builder, result)

    def _call(self, name: str, arguments: Sequence[Any]) -> Any:
        module, kind = self.builder.module, arguments[0].type
        if name not in module.globals:
            ir.Function(module, ir.FunctionType(kind, [kind] * len(arguments)), name)
        return self.builder.call(module.globals[name], arguments)
