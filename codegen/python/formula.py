"""Stable forms as functions `formula(fn, *arguments)`, which the runtime evaluates.

The branches of a Piecewise become closures, so that only the one needed is run. An integrand
becomes a function of its own.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.codegen.python.grouping import Grouping
from itoforge.codegen.python.layout import short_literal
from itoforge.codegen.python.names import Input, Names, identifier, inputs_of, numbered
from itoforge.codegen.python.rendering import macros
from itoforge.codegen.python.scope import Scope
from itoforge.derivations.affine.riccati import maturity
from itoforge.sde.model import Model
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import TIME


@dataclass(frozen=True)
class Call:
    """A generated function, and the parameters and functions that follow its own arguments."""

    function: str
    inputs: tuple[Input, ...]

    def through(self, evaluator: str, *own: str) -> str:
        """The call from a method, in which the runtime supplies the inputs."""
        return f"self.{evaluator}({', '.join([self.function, *own])})"


class Formulas:
    """The formula functions of a module."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._known = inputs_of(model)
        self._names = Names(model)
        self._texts: list[str] = []
        self._functions: dict[str, str] = {}  # the statements of each, by its name
        self._taken: set[str] = set()
        self._labels = _model_labels(model)
        self._integrands: dict[tuple[sp.Expr, sp.Symbol], str] = {}
        self._written: dict[tuple[sp.Basic, ...], Call] = {}

    @property
    def code(self) -> str:
        preamble = macros("formula.py.jinja").preamble()
        return "\n\n\n".join([preamble, *self._texts] if self._texts else [])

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
        needed = self._unsettled(conditions)
        call = self.add_call(
            name, str, [expr], arguments, conditions=needed, labels=labels, summary=summary
        )
        self._written.setdefault((expr, *arguments, *needed), call)
        return call

    def shared(
        self,
        name: str,
        expr: sp.Basic,
        arguments: Sequence[sp.Symbol],
        conditions: Iterable[sp.Basic],
        summary: str,
    ) -> Call:
        """Write a function as `add` does, unless one already computes just this."""
        needed = self._unsettled(conditions)
        known = self._written.get((expr, *arguments, *needed))
        return known or self.add(name, expr, arguments, conditions=needed, summary=summary)

    def add_call(
        self,
        name: str,
        layout: Callable[..., str],
        values: Sequence[Input],
        arguments: Sequence[sp.Symbol] = (),
        *,
        conditions: Iterable[sp.Basic] = (),
        labels: Mapping[sp.Basic, str] | None = None,
        summary: str = "",
    ) -> Call:
        """Write a function as `add` does, but one that returns `layout(*each value's text)`."""
        needed = self._unsettled(conditions)
        inputs = self._inputs([*values, *needed], arguments)
        unknown = [str(s) for s in inputs if s not in self._known]
        if unknown:
            raise NotDerivable(f"its formula depends on {', '.join(unknown)}")
        function = self.name(name)
        self._write(function, layout, values, [*arguments, *inputs], needed, labels, summary)
        return Call(function, tuple(inputs))

    def reached(self, code: str) -> str:
        """Return the text of each formula that `code` calls, directly or through others."""
        called = (self._functions.get(name, "") for name in re.findall(r"(?<![\w.])_\w+", code))
        return "".join(body + self.reached(body) for body in called if body)

    def name(self, base: str) -> str:
        """A private name that no other formula has."""
        return numbered(f"_{identifier(base)}", self._taken)

    def append(self, code: str) -> None:
        """Add module-level code that is not a formula."""
        self._texts.append(code)

    def _unsettled(self, conditions: Iterable[sp.Basic]) -> list[sp.Basic]:
        return [c for c in dict.fromkeys(conditions) if not self._model.state_domain.implies(c)]

    def _inputs(self, values: Sequence[Input], given: Sequence[sp.Symbol]) -> list[Input]:
        functions = {v for v in values if not isinstance(v, sp.Basic)}
        expr = sp.Tuple(*(v for v in values if isinstance(v, sp.Basic)))
        functions |= {f.func for f in expr.atoms(AppliedUndef)}
        used = (expr.free_symbols | functions) - {*given}
        others = sorted(used - {*self._known}, key=sp.default_sort_key)
        return [*others, *(s for s in self._known if s in used)]

    def _write(
        self,
        function: str,
        layout: Callable[..., str],
        values: Sequence[Input],
        inputs: Sequence[Input],
        conditions: Sequence[sp.Basic] = (),
        labels: Mapping[sp.Basic, str] | None = None,
        summary: str = "",
    ) -> None:
        names = self._names.inner()
        arguments = [names[s] for s in inputs]
        expressions = [*conditions, *(v for v in values if isinstance(v, sp.Basic))]
        labels = {**(labels or {}), **self._labels}
        grouped = Grouping([*expressions, *self._labels])
        labels = {grouped(value): label for value, label in labels.items()}
        integrand = partial(self._integrand, function)
        scope = Scope([*map(grouped, expressions)], names, labels, integrand)
        for condition in conditions:
            test, words = scope.text(grouped(condition)), short_literal(text(condition))
            shown = [f"{names[s]}={names[s]}" for s in inputs if s in condition.free_symbols]
            scope.lines.append(f"fn.require({', '.join([test, words, *shown])})")
        texts = [scope.text(grouped(v)) if isinstance(v, sp.Basic) else names[v] for v in values]
        template, body = macros("formula.py.jinja"), scope.returning(layout(*texts))
        self._texts.append(template.function(function, arguments, body, summary=summary))
        self._functions[function] = "\n".join([*body.lines, *body.values])

    def _integrand(self, owner: str, expr: sp.Expr, variable: sp.Symbol) -> tuple[str, list[Input]]:
        """The name of the function for `expr`, and its arguments after `variable`."""
        inputs = self._inputs([expr], [variable])
        if (expr, variable) not in self._integrands:
            function = self.name(owner.lstrip("_").partition("_integrand")[0] + "_integrand")
            self._write(function, str, [expr], [variable, *inputs])
            self._integrands[expr, variable] = function
        return self._integrands[expr, variable], inputs


def _model_labels(model: Model) -> dict[sp.Basic, str]:
    """Names for sums that mean something in any model: speeds, and the time to maturity."""
    labels: dict[sp.Basic, str] = {maturity(model) - TIME: "tau"}
    for measure, name in ((model.risk_neutral, "pricing_speed"), (model, "speed")):
        for x, drift in zip(model.states, measure.drift, strict=True):
            speed = sp.expand(-drift.diff(x))
            if speed.is_Add and not speed.has(*model.states, TIME):
                labels[speed] = name + f"_{x}" * (len(model.states) > 1)
    return labels
