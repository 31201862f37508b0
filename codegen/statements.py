"""Expressions as a run of assignments, with a telling name for what is shared or long."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.codegen.names import Names
from itoforge.codegen.printer import Dialect, python

_STEMS = {"ExpDiff": "divided", "log": "logarithm", "Integral": "integral", "Piecewise": "chosen"}
_STEMS |= {"LogRatio": "log_ratio", "MatrixExp": "flow"}
_STEMS |= {"Add": "total", "Mul": "product", "Abs": "size", "Max": "larger", "Min": "smaller"}


@dataclass(frozen=True)
class Block:
    """Assignments to be run in order, and then the text of each value that was asked for."""

    lines: tuple[str, ...]
    values: tuple[str, ...]


def block(
    expressions: Sequence[sp.Basic],
    names: Names,
    dialect: Dialect = "np",
    *,
    labels: Mapping[sp.Basic, str] | None = None,
    width: int = 64,
) -> Block:
    """Code for `expressions` that computes nothing twice, with no right side over `width` columns.

    `labels` gives names to subexpressions; the others are named after their form.
    """
    statements = Statements(expressions, names, dialect, labels or {}, width)
    values = tuple(statements.text(e) for e in expressions)
    return Block(tuple(statements.lines), values)


class Statements:
    """Collects the assignments for one function while its expressions are printed."""

    def __init__(
        self,
        expressions: Sequence[sp.Basic],
        names: Names,
        dialect: Dialect,
        labels: Mapping[sp.Basic, str],
        width: int,
    ) -> None:
        self.lines: list[str] = []
        self.names = names
        self.done: dict[sp.Basic, sp.Basic] = {}
        self._dialect = dialect
        self.labels = labels
        self.width = width
        self._uses: Counter[sp.Basic] = Counter()
        self._parents: dict[sp.Basic, sp.Basic] = {}
        for expr in expressions:
            self._count(expr)

    def text(self, expr: sp.Basic) -> str:
        return self._print(self._reduce(expr))

    def returning(self, value: str) -> Block:
        """The body of a function that returns `value`, which needs no name of its own."""
        if self.lines and self.lines[-1].startswith(f"{value} = "):
            return Block(tuple(self.lines[:-1]), (self.lines[-1].partition(" = ")[2],))
        return Block(tuple(self.lines), (value,))

    def outlined(self, expr: sp.Basic) -> str | None:
        """The call for a node whose insides are not evaluated in line. A subclass may have some."""
        return None

    def _count(self, expr: sp.Basic) -> None:
        self._uses[expr] += 1
        if self._uses[expr] == 1 and not isinstance(expr, sp.Integral):
            for argument in expr.args:
                self._parents.setdefault(argument, expr)
                self._count(argument)

    def _print(self, expr: sp.Basic) -> str:
        return python(expr, self.names, self._dialect)

    def _assign(self, original: sp.Basic, text: str) -> sp.Symbol:
        name = self.names.fresh(
            self.labels.get(original) or _stem(original, self._parents.get(original))
        )
        self.lines.append(f"{name} = {text}")
        # The index fixes the order of terms, which a Dummy otherwise takes from a random base.
        variable = sp.Dummy(name, dummy_index=len(self.lines))
        self.names.bind(variable, name)
        return variable

    def _reduce(self, expr: sp.Basic) -> sp.Basic:
        """`expr` with variables in place of the parts that have been assigned."""
        if expr.is_Atom:
            return expr
        if expr not in self.done:
            call = self.outlined(expr)
            self.done[expr] = self._assign(expr, call) if call else self._rebuild(expr)
        return self.done[expr]

    def _rebuild(self, expr: sp.Basic) -> sp.Basic:
        is_choice = isinstance(expr, sp.Piecewise)
        originals = [p for pair in expr.args for p in pair.args] if is_choice else list(expr.args)
        parts = [self._reduce(a) for a in originals]
        while len(self._print(node := _with_arguments(expr, parts))) > self.width:
            sizes = [0 if _is_trivial(p) else len(self._print(p)) for p in parts]
            longest = sizes.index(max(sizes))
            if sizes[longest] > 12 or (sizes[longest] and not (expr.is_Add or expr.is_Mul)):
                variable = self._assign(originals[longest], self._print(parts[longest]))
                parts[longest] = self.done[originals[longest]] = variable
            elif (expr.is_Add or expr.is_Mul) and len(parts) > 2:
                head = expr.func(*parts[:3][: len(parts) - 1], evaluate=False)
                count = len(head.args)
                parts[:count] = [self._assign(head, self._print(head))]
                originals[:count] = [head]
            else:
                break
        if expr in self.labels or (self._uses[expr] > 1 and not _is_trivial(node)):
            return self._assign(expr, self._print(node))
        return node


def _with_arguments(expr: sp.Basic, parts: list[sp.Basic]) -> sp.Basic:
    """A node of the same kind, built with none of SymPy's automatic rewriting."""
    if isinstance(expr, sp.Piecewise):
        pairs = [sp.Tuple(*parts[i : i + 2]) for i in range(0, len(parts), 2)]
        return sp.Basic.__new__(sp.Piecewise, *pairs)
    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        return expr.func(*parts, evaluate=False)
    node = sp.Basic.__new__(type(expr), *parts)
    if isinstance(expr, sp.And | sp.Or | sp.Max | sp.Min):
        node._argset = frozenset(parts)
    return node


def _is_trivial(expr: sp.Basic) -> bool:
    """Whether a name would say no more than the expression: x, -x or 1/x."""
    if expr.is_Mul and len(expr.args) == 2 and expr.args[0] == -1:
        return bool(expr.args[1].is_Atom)
    return bool(expr.is_Atom or (expr.is_Pow and expr.exp == -1 and expr.base.is_Atom))


def _stem(expr: sp.Basic, parent: sp.Basic | None) -> str:
    if isinstance(expr, sp.exp):
        return "decay" if expr.args[0].could_extract_minus_sign() else "growth"
    if isinstance(expr, AppliedUndef):
        return f"{expr.func}_value"
    if expr.is_Pow:
        if expr.exp == 2:
            return f"{expr.base.name}_squared" if expr.base.is_Symbol else "square"
        return "root" if expr.exp == sp.S.Half else "inverse" if expr.exp == -1 else "power"
    if expr.is_Mul and (spelled := _spelled(expr)):
        return spelled
    if (expr.is_Mul or expr.is_Add) and type(parent).__name__ in ("exp", "ExpDiff"):
        return "exponent"
    if expr.is_Mul and parent is not None and parent.is_Add:
        return "term"
    if expr.is_Mul and any(f.is_Pow and f.exp.is_negative for f in expr.args):
        return "ratio"
    if expr.is_Relational or expr.is_Boolean:
        return "holds"
    return _STEMS.get(type(expr).__name__) or str(getattr(expr, "runtime_name", "value"))


def _spelled(product: sp.Expr) -> str:
    """A short product as a name, such as minus_2_kappa_t."""
    number, factors = product.as_coeff_mul()
    if not (number.is_Integer and len(factors) <= 2 and all(f.is_Symbol for f in factors)):
        return ""
    multiple = "" if abs(number) == 1 else f"{abs(number)}_" if number < 0 else "twice_"
    names = sorted((f.name for f in factors), key=lambda name: (-len(name), name))
    spelled = "minus_" * bool(number < 0) + multiple + "_".join(names)
    return spelled if number <= 2 and len(spelled) <= 20 else ""
