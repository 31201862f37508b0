"""Stable forms as functions `formula(fn, *arguments)`, which the runtime evaluates.

The branches of a Piecewise become closures, so that only the one needed is run. An integrand
becomes a function of its own.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from itoforge.codegen.layout import short_literal
from itoforge.codegen.names import Names, identifier
from itoforge.codegen.rendering import macros
from itoforge.codegen.statements import Statements
from itoforge.derivations.divided import MatrixExp
from itoforge.derivations.errors import NotDerivable
from itoforge.derivations.model import Model
from itoforge.derivations.printing import text

_WIDTH = 68  # of a right side, which leaves room for a name and two levels of indentation


@dataclass(frozen=True)
class Call:
    """A generated function, and the attributes of the model that follow its own arguments."""

    function: str
    inputs: tuple[sp.Basic, ...]
    fields: tuple[str, ...]

    def arguments(self, *own: str) -> str:
        """What goes between the brackets of `self._evaluate(...)`."""
        return ", ".join([self.function, *own, *(f"self.{field}" for field in self.fields)])


class Formulas:
    """The formula functions of one part of a module."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._texts: list[str] = []
        self._taken: set[str] = set()
        self._integrands: dict[tuple[sp.Expr, sp.Symbol], str] = {}

    @property
    def code(self) -> str:
        return "\n\n\n".join(self._texts)

    def add(
        self,
        name: str,
        expr: sp.Basic,
        arguments: Sequence[sp.Symbol] = (),
        *,
        conditions: Iterable[sp.Basic] = (),
        labels: Mapping[sp.Basic, str] | None = None,
        summary: str = "",
    ) -> Call:
        """Write `_name(fn, *arguments, *the parameters it needs)`; it refuses outside `conditions`.

        Raises NotDerivable if some part of `expr` has no numerical counterpart.
        """
        return self.add_call(
            name, str, [expr], arguments, conditions=conditions, labels=labels, summary=summary
        )

    def add_call(
        self,
        name: str,
        layout: Callable[..., str],
        values: Sequence[sp.Basic],
        arguments: Sequence[sp.Symbol] = (),
        *,
        conditions: Iterable[sp.Basic] = (),
        labels: Mapping[sp.Basic, str] | None = None,
        summary: str = "",
    ) -> Call:
        """The same for a function that returns `layout(*the text of each value)`."""
        domain = self._model.state_domain
        needed = [c for c in dict.fromkeys(conditions) if not domain.implies(c)]
        inputs = self._inputs([*values, *needed], arguments)
        unknown = [str(s) for s in inputs if s not in self._known()]
        if unknown:
            raise NotDerivable(f"its formula depends on {', '.join(unknown)}")
        function = self.name(name)
        self._write(function, layout, values, [*arguments, *inputs], needed, labels, summary)
        return Call(function, tuple(inputs), tuple(map(Names(self._model).field, inputs)))

    def name(self, stem: str) -> str:
        """A private name that no other formula of this part has."""
        name, count = f"_{identifier(stem)}", 1
        while name in self._taken:
            count += 1
            name = f"_{identifier(stem)}_{count}"
        self._taken.add(name)
        return name

    def append(self, code: str) -> None:
        """Add module-level code that is not a formula."""
        self._texts.append(code)

    def _known(self) -> tuple[sp.Basic, ...]:
        return *self._model.parameters, *self._model.functions

    def _inputs(self, values: Sequence[sp.Basic], given: Sequence[sp.Symbol]) -> list[sp.Basic]:
        functions = {v for v in values if isinstance(v, UndefinedFunction)}
        expr = sp.Tuple(*(v for v in values if v not in functions))
        used = (expr.free_symbols | functions | {f.func for f in expr.atoms(AppliedUndef)}) - {
            *given
        }
        others = sorted(used - {*self._known()}, key=sp.default_sort_key)
        return [*others, *(s for s in self._known() if s in used)]

    def _write(
        self,
        function: str,
        layout: Callable[..., str],
        values: Sequence[sp.Basic],
        inputs: Sequence[sp.Basic],
        conditions: Sequence[sp.Basic] = (),
        labels: Mapping[sp.Basic, str] | None = None,
        summary: str = "",
    ) -> None:
        names = Names(self._model)
        arguments = [names[s] for s in inputs]
        expressions = [v for v in values if not isinstance(v, UndefinedFunction)]
        scope = _Scope([*conditions, *expressions], names, labels or {}, self, function)
        for condition in conditions:
            words = short_literal(text(condition))
            shown = [f"{names[s]}={names[s]}" for s in inputs if s in condition.free_symbols]
            scope.lines.append(f"fn.require({', '.join([scope.text(condition), words, *shown])})")
        value = layout(*(scope.text(v) if v in expressions else names[v] for v in values))
        body = scope.returning(value)
        self._texts.append(
            macros("formula.py.jinja").function(function, arguments, body, summary=summary)
        )

    def integrand(self, owner: str, expr: sp.Expr, variable: sp.Symbol) -> list[str | sp.Basic]:
        """The name of the function for `expr`, and its arguments after `variable`."""
        inputs = self._inputs([expr], [variable])
        if (expr, variable) not in self._integrands:
            stem = owner.lstrip("_").partition("_integrand")[0] + "_integrand"
            function = self.name(stem)
            self._write(function, str, [expr], [variable, *inputs])
            self._integrands[expr, variable] = function
        return [self._integrands[expr, variable], *inputs]


class _Scope(Statements):
    """The statements of a formula, or of one branch in it."""

    def __init__(
        self,
        expressions: Sequence[sp.Basic],
        names: Names,
        labels: Mapping[sp.Basic, str],
        formulas: Formulas,
        function: str,
        width: int = _WIDTH,
    ) -> None:
        super().__init__(expressions, names, "fn", labels, width)
        self._formulas = formulas
        self._function = function
        self._certain = set().union(*map(_certain, expressions))

    def outlined(self, expr: sp.Basic) -> str | None:
        if isinstance(expr, sp.Piecewise):
            condition, *branches = _split(expr)
            test = self.text(condition)
            return f"fn.choose({test}, {', '.join(map(self._branch, branches))})"
        if isinstance(expr, sp.Integral):
            return self._integral(expr)
        if isinstance(expr, MatrixExp):
            rows = ", ".join(self._list(row) for row in expr.matrix.tolist())
            return f"fn.matrix_exp([{rows}], {self._list(expr.vector)})"
        return None

    def _list(self, entries: Iterable[sp.Basic]) -> str:
        return f"[{', '.join(map(self.text, entries))}]"

    def _integral(self, expr: sp.Integral) -> str:
        *inner, limits = expr.limits
        if len(limits) != 3:
            raise NotDerivable("it holds an integral without limits")
        integrand = sp.Integral(expr.function, *inner) if inner else expr.function
        function, *inputs = self._formulas.integrand(self._function, integrand, limits[0])
        arguments = [function, *map(self.text, limits[1:]), *(self.names[s] for s in inputs)]
        return f"fn.integral({', '.join(arguments)})"

    def _branch(self, expr: sp.Basic) -> str:
        for shared in self._shared(expr):
            self.text(shared)
        arguments = self.names, self.labels, self._formulas, self._function, self.width - 4
        scope = _Scope([expr], *arguments)
        scope.done = dict(self.done)
        body = scope.returning(scope.text(expr))
        if not body.lines and len(body.values[0]) <= self.width:
            return f"lambda: {body.values[0]}"
        name = self.names.fresh("branch")
        closure = macros("formula.py.jinja").closure(name, body)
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


def _split(expr: sp.Piecewise) -> tuple[sp.Basic, sp.Basic, sp.Basic]:
    """The first condition, the value where it holds, and the value elsewhere."""
    (value, condition), rest = expr.args[0].args, expr.args[1:]
    if not rest:
        return condition, value, sp.nan
    is_last = rest[0].args[1] == sp.true
    return condition, value, rest[0].args[0] if is_last else sp.Basic.__new__(sp.Piecewise, *rest)


def _certain(expr: sp.Basic) -> set[sp.Basic]:
    """The subexpressions that every evaluation of `expr` needs."""
    if expr.is_Atom or isinstance(expr, sp.Integral):
        return {expr}
    if isinstance(expr, sp.Piecewise):
        condition, first, second = map(_certain, _split(expr))
        return {expr} | condition | (first & second)
    return {expr}.union(*map(_certain, expr.args))
