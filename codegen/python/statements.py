"""Expressions as a run of assignments, with a telling name for what is shared or long."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from itoforge.codegen.python.grouping import node_like
from itoforge.codegen.python.intermediate_names import exponential_name, value_name
from itoforge.codegen.python.names import Names
from itoforge.codegen.python.printer import Dialect, python


@dataclass(frozen=True)
class Block:
    """Assignments to be run in order, and then the text of each value that was asked for."""

    lines: tuple[str, ...]
    values: tuple[str, ...]


def block(expressions: Sequence[sp.Basic], names: Names, *, width: int = 64) -> Block:
    """NumPy code that computes nothing twice, with no right side over `width` columns."""
    statements = Statements(expressions, names, "np", {}, width)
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
        # By text, since a long product is cut into pieces that are no nodes of the expression.
        self.assigned: dict[str, sp.Basic] = {}
        self._dialect = dialect
        self.labels = labels
        self.width = width
        self._uses: Counter[sp.Basic] = Counter()
        self._parents: defaultdict[sp.Basic, list[sp.Basic]] = defaultdict(list)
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
        is_new = self._uses[expr] == 1 or _is_divisor(expr)  # a divisor is named, not its inverse
        if is_new and not isinstance(expr, sp.Integral):
            for argument in expr.args:
                self._parents[argument].append(expr)
                self._count(argument)

    def _print(self, expr: sp.Basic) -> str:
        return python(expr, self.names, self._dialect)

    def _assign(self, original: sp.Basic, reduced: sp.Basic, call: str = "") -> sp.Basic:
        """Assign a variable for `original`, computed by `call` or else as `reduced`."""
        text = call or self._print(reduced)
        if text in self.assigned:
            return self.assigned[text]
        label = self.labels.get(original) or self._label(original, reduced)
        name = self.names.fresh(label)
        self.lines.append(f"{name} = {text}")
        # A Dummy's index is otherwise random, and it can decide the order of terms.
        variable = sp.Dummy(name, dummy_index=len(self.lines))
        self.names.bind(variable, name, varies=self.names.varies(original))
        self.assigned[text] = variable
        return variable

    def _label(self, original: sp.Basic, reduced: sp.Basic) -> str:
        name = value_name(original, reduced, self._parents[original], self.labels)
        if sum(exponential_name(other) == name for other in self._uses) > 1:
            # Several exponentials of one kind are told apart by their speeds.
            speeds = sorted(s.name for s in original.free_symbols if not self.names.varies(s))
            name = "_".join([name, *speeds]) if len(speeds) <= 2 else name
        return name

    def _reduce(self, expr: sp.Basic) -> sp.Basic:
        """Return `expr` with variables in place of the parts that have been assigned."""
        if expr.is_Atom:
            return expr
        if expr not in self.done:
            call = self.outlined(expr)
            self.done[expr] = self._assign(expr, expr, call) if call else self._rebuild(expr)
        return self.done[expr]

    def _rebuild(self, expr: sp.Basic) -> sp.Basic:
        is_choice = isinstance(expr, sp.Piecewise)
        originals = [p for pair in expr.args for p in pair.args] if is_choice else list(expr.args)
        parts = [self._reduce(a) for a in originals]
        while len(self._print(node := _with_arguments(expr, parts))) > self.width:
            sizes = [0 if _is_trivial(p) else len(self._print(p)) for p in parts]
            longest = sizes.index(max(sizes))
            if sizes[longest] > 12 or (sizes[longest] and not (expr.is_Add or expr.is_Mul)):
                parts[longest] = self._named(originals[longest], parts[longest])
            elif (expr.is_Add or expr.is_Mul) and len(parts) > 2:
                head = expr.func(*parts[:3][: len(parts) - 1], evaluate=False)
                count = len(head.args)
                parts[:count] = [self._assign(head, head)]
                originals[:count] = [head]
            else:
                break
        if expr in self.labels or (self._uses[expr] > 1 and not _is_trivial(node)):
            return self._assign(expr, node)
        return self.assigned.get(self._print(node), node)

    def _named(self, original: sp.Basic, reduced: sp.Basic) -> sp.Basic:
        if _is_divisor(original) and _is_divisor(reduced):
            variable = node_like(reduced, [self._named(original.base, reduced.base), reduced.exp])
        else:
            variable = self._assign(original, reduced)
        self.done[original] = variable
        return variable


def _with_arguments(expr: sp.Basic, parts: list[sp.Basic]) -> sp.Basic:
    if isinstance(expr, sp.Piecewise):
        return node_like(expr, [sp.Tuple(*parts[i : i + 2]) for i in range(0, len(parts), 2)])
    return node_like(expr, parts)


def _is_divisor(expr: sp.Basic) -> bool:
    return bool(expr.is_Pow and expr.exp == -1)


def _is_trivial(expr: sp.Basic) -> bool:
    """Whether a name would say no more than the expression: x, -x, 1/x or x > 0."""
    if expr.is_Relational:
        return all(map(_is_trivial, expr.args))
    if expr.is_Mul and len(expr.args) == 2 and expr.args[0] == -1:
        return bool(expr.args[1].is_Atom)
    return bool(expr.is_Atom or (_is_divisor(expr) and expr.base.is_Atom))
