"""The values, at one point of a claim's domain, of the parts that only the judge's reader knows."""

from collections.abc import Iterable
from contextlib import suppress

import sympy as sp

from itoforge.derivations.errors import InputError, NotDerivable
from itoforge.derivations.generator import noise_differentials
from itoforge.derivations.notation.syntax import (
    Call,
    Differential,
    Name,
    Node,
    Power,
    Product,
    Relation,
)
from itoforge.derivations.symbols import DT, TIME
from itoforge.verification.diagnosis.sites import definition_of
from itoforge.verification.diagnosis.trees import number
from itoforge.verification.language.statements import Link
from itoforge.verification.numerics.enclosure import enclose
from itoforge.verification.numerics.points import Point, points

_DIGITS = 12
_DECADES = 0.35


class Leaves:
    """A random part stands at its mean, or in a law at its mean plus its standard deviation.

    In Itô's lemma, states and differentials are coordinates of the point.
    """

    def __init__(self, link: Link, names: Iterable[str]) -> None:
        self._reader = reader = link.reader
        context, model = reader.context, reader.context.base
        self.is_law = isinstance(link.node, Relation) and link.node.operators == ("~",)
        self._is_pointwise = context.speaks_of_states or any(s.is_pointwise for s in link.sides)
        self._values: dict[Node, complex] = {}
        self._random: dict[int, tuple[Node, bool]] = {}
        known = [DT, TIME, *noise_differentials(model), *model.states, *model.parameters]
        known += [f(TIME) for f in model.functions if self._is_of_time(f)]
        known += [side.value for side in link.sides if isinstance(side.value, sp.Basic)]
        for name in names:
            with suppress(InputError, NotDerivable):
                known.append(reader.expression(Name(name)))
        plain = [reader.paths.bare(e) for e in (*known, *context.values.values())]
        plain = [
            e.xreplace(dict.fromkeys(reader.paths.atoms(e), sp.S.One))
            if reader.paths.atoms(e)
            else e
            for e in plain
        ]
        symbols = sp.Tuple(*known).free_symbols
        found = list(points(context.domain, [*plain, *symbols], 4, _DECADES, signed=False))
        if not found:
            raise NotDerivable("the domain has no point")
        self._point: Point = max(
            found, key=lambda p: len({abs(v) for v in p.values.values()} - {1})
        )
        self.functions = {
            str(f): body for f, body in (*self._point.functions.items(), *context.functions)
        }
        fixed = {
            x: self._point.concrete(v).xreplace(self._point.values)
            for x, v in context.values.items()
        }
        constants = {**self._point.values, **fixed}
        self.functions = {
            name: sp.Lambda(
                f.variables,
                f.expr.xreplace({x: v for x, v in constants.items() if x not in f.variables}),
            )
            for name, f in self.functions.items()
        }

    def _is_of_time(self, function: sp.FunctionClass) -> bool:
        declared = (d for d in self._reader.section.definitions if d.name == str(function))
        return all(len(d.arguments) == 1 for d in declared)

    def is_process(self, name: str) -> bool:
        section = self._reader.section
        return section.vocabulary.is_process(name) or name == section.rate_name

    def is_nonlinear(self, node: Node) -> bool:
        """Whether the node's value is not that of its arithmetic on its children's values."""
        if not isinstance(node, Product | Power | Call):
            return False
        random = [child for child in node.children if self._is_random(child)]
        if isinstance(node, Product):
            divisors = (f for o, f in zip(node.operators, node.operands, strict=True) if o == "/")
            return len(random) > 1 or any(f in random for f in divisors)
        return bool(random) and getattr(node, "function", "") not in ("real_part", "imaginary_part")

    def _is_random(self, node: Node) -> bool:
        """Whether it holds a differential, or outside Itô's lemma a process, that no word averages."""
        if id(node) not in self._random:
            name = getattr(node, "name", None) or getattr(node, "function", "")
            known = definition_of(self._reader.section, node)
            if isinstance(node, Differential):
                found = True
            elif name in ("E", "Var", "Cov", "pdf", "cdf", "limit"):
                found = False
            elif name == "ito_integral" or self.is_process(name):
                found = not self._is_pointwise and node.children != (number(0),)
            else:
                inside = (*node.children, *([known.body] if known and known.body else []))
                found = any(map(self._is_random, inside))
            self._random[id(node)] = node, found
        return self._random[id(node)][1]

    def knows(self, node: Node) -> bool:
        return node in self._values

    def value(self, node: Node) -> complex:
        if node not in self._values:
            try:
                self._values[node] = self._read(node)
            except InputError:
                self._values[node] = complex("nan")
        return self._values[node]

    def _read(self, node: Node) -> complex:
        reader = self._reader
        expr = reader.restricted(reader.expression(node))
        if self._is_pointwise or not reader.paths.is_random(expr):
            return self._number(reader.paths.bare(expr))
        mean = self._number(reader.restricted(reader.expression(Call((node,), "E"))))
        if not self.is_law:
            return mean
        return (
            mean + self._number(reader.restricted(reader.expression(Call((node,), "Var")))) ** 0.5
        )

    def _number(self, expr: sp.Expr) -> complex:
        concrete = self._point.concrete(expr)
        digits = _DIGITS if concrete.has(sp.Integral) else 3 * _DIGITS
        return complex(enclose([concrete], self._point.values, digits)[0].value)
