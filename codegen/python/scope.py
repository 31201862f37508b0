"""The statements of one formula, in which the branches of a Piecewise become closures."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import sympy as sp

from itoforge.codegen.python.grouping import node_like
from itoforge.codegen.python.intermediate_names import branch_name
from itoforge.codegen.python.names import Input, Names
from itoforge.codegen.python.rendering import macros
from itoforge.codegen.python.statements import Statements
from itoforge.derivations.branches import reasons_of
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.stable_functions import MatrixExp

# Writes an integrand in a variable as a function; returns its name, then its other arguments.
Integrands = Callable[[sp.Expr, sp.Symbol], tuple[str, Sequence[Input]]]
_WIDTH = 68  # of a right side, which leaves room for a name and two levels of indentation


class Scope(Statements):
    """The statements of a formula, or of one branch in it."""

    def __init__(
        self,
        expressions: Sequence[sp.Basic],
        names: Names,
        labels: Mapping[sp.Basic, str],
        integrand: Integrands,
        width: int = _WIDTH,
    ) -> None:
        super().__init__(expressions, names, "fn", labels, width)
        self._integrand = integrand
        self._certain = set().union(*map(_certain, expressions))

    def outlined(self, expr: sp.Basic) -> str | None:
        if isinstance(expr, sp.Piecewise):
            return self._choice(expr)
        if isinstance(expr, sp.Integral):
            return self._integral(expr)
        if isinstance(expr, MatrixExp):
            rows = ", ".join(self._list(row) for row in expr.matrix.tolist())
            return f"fn.matrix_exp([{rows}], {self._list(expr.vector)})"
        return None

    def _choice(self, expr: sp.Piecewise) -> str:
        """Write the branches. A closure holds its reason, and a lambda's stands above the call."""
        *cases, otherwise = _cases(expr)
        tests = [self.text(condition) for condition in cases[::2]]
        values = [*cases[1::2], otherwise]
        for branch in values:
            for shared in self._shared(branch):
                self.text(shared)
        reasons = [*reasons_of(expr), ""][: len(values)]
        if len(values) < len(expr.args):
            reasons[-1] = "The remaining cases are tested only here, where their tests have values."
        arguments, comments = [], []
        for test, value, reason in zip([*tests, ""], values, reasons, strict=True):
            label = branch_name(test, otherwise) if test else "otherwise"
            function = self._branch(value, label, reason)
            arguments += [test, function] if test else [function]
            if reason and function.startswith("lambda:"):
                case = f"If {test}" if test else "Otherwise"
                comments.append(f"# {case}: {reason[0].lower()}{reason[1:]}")
        self.lines += comments
        return f"fn.choose({', '.join(arguments)})"

    def _list(self, entries: Iterable[sp.Basic]) -> str:
        return f"[{', '.join(map(self.text, entries))}]"

    def _integral(self, expr: sp.Integral) -> str:
        *inner, limits = expr.limits
        if len(limits) != 3:
            raise NotDerivable("it holds an integral without limits")
        integrand = sp.Integral(expr.function, *inner) if inner else expr.function
        function, inputs = self._integrand(integrand, limits[0])
        arguments = [function, *map(self.text, limits[1:]), *(self.names[s] for s in inputs)]
        return f"fn.integral({', '.join(arguments)})"

    def _branch(self, expr: sp.Basic, label: str, reason: str) -> str:
        names = self.names.inner()
        names.fresh(label)
        scope = Scope([expr], names, self.labels, self._integrand, self.width - 4)
        scope.done, scope.assigned = dict(self.done), dict(self.assigned)
        body = scope.returning(scope.text(expr))
        if not body.lines and len(body.values[0]) <= self.width:
            return f"lambda: {body.values[0]}"
        name = self.names.fresh(label)
        closure = macros("formula.py.jinja").closure(name, body, reason)
        blank = [""] * bool(self.lines and self.lines[-1])
        self.lines += [*blank, *closure.split("\n"), ""]
        return name

    def _shared(self, expr: sp.Basic) -> Iterator[sp.Basic]:
        """The largest parts of a branch that are computed whichever branch is taken."""
        if expr in self._certain:
            yield expr
        elif not isinstance(expr, sp.Integral):
            for argument in expr.args:
                yield from self._shared(argument)


def _cases(expr: sp.Piecewise) -> list[sp.Basic]:
    """List a Piecewise as condition, value, condition, value, …, and last the value elsewhere.

    A later condition that could fail to evaluate stays inside that last value.
    """
    cases: list[sp.Basic] = []
    for i, (value, condition) in enumerate(pair.args for pair in expr.args):
        if condition == sp.true:
            return [*cases, value]
        powers = condition.atoms(sp.Pow)
        is_safe = all(p.exp.is_Integer and p.exp > 0 for p in powers)
        if cases and (not is_safe or any(f.is_Function for f in sp.preorder_traversal(condition))):
            return [*cases, node_like(expr, expr.args[i:])]
        cases += [condition, value]
    return [*cases, sp.nan]


def _certain(expr: sp.Basic) -> set[sp.Basic]:
    """The subexpressions that every evaluation of `expr` needs."""
    if expr.is_Atom or isinstance(expr, sp.Integral):
        return {expr}
    if isinstance(expr, sp.Piecewise):
        *cases, otherwise = map(_certain, _cases(expr))
        return {expr}.union(*cases[::2], otherwise.intersection(*cases[1::2]))
    return {expr}.union(*map(_certain, expr.args))
