"""The values, at one point of a claim's domain, of the parts that only the judge's reader knows."""

from collections.abc import Iterable
from contextlib import suppress

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.pathwise.solutions import strong_solution
from itoforge.files.errors import InputError
from itoforge.notation.syntax import Call, Differential, Name, Node, Power, Product, Relation
from itoforge.notation.trees import label, number
from itoforge.sde.generator import noise_differentials
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import DT, TIME, symbol
from itoforge.verification.diagnosis.sites import definition_of, sites
from itoforge.verification.diagnosis.trials import as_tree
from itoforge.verification.language.statements import Link
from itoforge.verification.numerics.enclosure import enclose
from itoforge.verification.numerics.points import Point, points

_DIGITS = 12
_DECADES = 0.35


class Leaves:
    """A random part stands at its mean, or in a law at its mean plus its standard deviation.

    In Itô's lemma, states and differentials are coordinates of the point. Where the states have
    `solutions`, a sketch follows them along a smooth path of the noise instead.
    """

    def __init__(self, link: Link, names: Iterable[str]) -> None:
        self._reader = reader = link.reader
        context = reader.context
        self.is_law = isinstance(link.node, Relation) and link.node.operators == ("~",)
        values = [side.value for side in link.sides if isinstance(side.value, sp.Basic)]
        self._is_pointwise = context.speaks_of_states or any(s.is_pointwise for s in link.sides)
        self._values: dict[Node, complex] = {}
        self._random: dict[int, tuple[Node, bool]] = {}
        self.noises = context.base.noises
        self.solutions = None if self._is_pointwise or self.is_law else self._solutions(link)
        if self.solutions is not None:
            self._is_pointwise, self._random = True, {}
        for name in names:
            with suppress(InputError, NotDerivable):
                values.append(reader.expression(Name(name)))
        self._point = self._generic_point(values)
        solved = {x: self._point.concrete(value) for x, value in context.values.items()}
        at = {
            **self._point.values,
            **{x: v.xreplace(self._point.values) for x, v in solved.items()},
        }
        at.pop(TIME, None)
        bodies = (*self._point.functions.items(), *context.functions)
        self.functions = {
            str(f): sp.Lambda(
                body.variables, body.expr.xreplace({x: at[x] for x in body.free_symbols})
            )
            for f, body in bodies
        }

    def _generic_point(self, values: list[sp.Expr]) -> Point:
        """Of a few points, the one whose values differ most from each other and from 1."""
        reader, model = self._reader, self._reader.context.base
        whole = sp.Tuple(*values, *reader.context.values.values())
        declared = {d.name: len(d.arguments) for d in reader.section.definitions}
        used = [
            *whole.free_symbols,
            *(call for call in whole.atoms(AppliedUndef) if call not in reader.paths.atoms(whole)),
            *(f(TIME) for f in model.functions if declared.get(str(f), 1) == 1),
            *(DT, TIME, *noise_differentials(model), *model.states, *model.parameters),
        ]
        found = list(points(reader.context.domain, used, 4, _DECADES, signed=False))
        if not found:
            raise NotDerivable("the domain has no point")
        return max(found, key=lambda point: len({abs(v) for v in point.values.values()} - {1}))

    def _solutions(self, link: Link) -> dict[str, Node] | None:
        """Each state as a formula in t, if the claim and these hold no random Itô integrand.

        Such an identity is continuous in the path of the noise, so it holds on a smooth one too.
        """
        section, model = self._reader.section, self._reader.context.model
        if not self.is_random(link.node):
            return None
        found = {}
        try:
            for i, x in enumerate(model.states):
                solution = strong_solution(model, i).expr
                named = {
                    v: symbol(v.name) for v in solution.atoms(sp.Dummy) - solution.free_symbols
                }
                found[x.name] = as_tree(section, solution.xreplace(named))
        except NotDerivable:
            return None
        trees = {name: tree for name, tree in found.items() if tree}
        every = [site.node for site in sites(section, link.node)]
        every += [node for tree in trees.values() for node in tree.walk()]
        integrands = (n.children[0] for n in every if getattr(n, "function", "") == "ito_integral")
        has_rate = any(label(node) == section.rate_name for node in every)
        return None if trees != found or has_rate or any(map(self.is_random, integrands)) else trees

    def is_process(self, name: str) -> bool:
        section = self._reader.section
        return section.vocabulary.is_process(name) or name == section.rate_name

    def is_nonlinear(self, node: Node) -> bool:
        """Whether the node's value is not that of its arithmetic on its children's values."""
        if not isinstance(node, Product | Power | Call):
            return False
        random = [child for child in node.children if self.is_random(child)]
        if isinstance(node, Product):
            divisors = (f for o, f in zip(node.operators, node.operands, strict=True) if o == "/")
            return len(random) > 1 or any(f in random for f in divisors)
        return bool(random) and getattr(node, "function", "") not in ("real_part", "imaginary_part")

    def is_random(self, node: Node) -> bool:
        """Whether it holds a differential, or a process with no value, that no word averages."""
        if id(node) not in self._random:
            name = label(node)
            known = definition_of(self._reader.section, node)
            if isinstance(node, Differential):
                found = True
            elif name in ("E", "Var", "Cov", "pdf", "cdf", "limit"):
                found = False
            elif name == "ito_integral" or self.is_process(name):
                found = not self._is_pointwise and node.children != (number(0),)
            else:
                inside = (*node.children, *([known.body] if known and known.body else []))
                found = any(map(self.is_random, inside))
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
