"""The values, at one point of a claim's domain, of the parts that only the judge's reader knows."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.pathwise.solutions import strong_solution
from itoforge.files.errors import InputError
from itoforge.notation.syntax import Call, Differential, Name, Node, Power, Product, Relation
from itoforge.notation.trees import label, number
from itoforge.sde.generator import noise_differentials
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import DT, TIME, symbol
from itoforge.verification.diagnosis.floats import FUNCTIONS, applied
from itoforge.verification.diagnosis.sites import definition_of, sites
from itoforge.verification.diagnosis.variants import as_tree
from itoforge.verification.language.statements import Link
from itoforge.verification.numerics.enclosure import enclose
from itoforge.verification.numerics.points import Point, points

_DIGITS = 12
_DECADES = 0.35


class Leaves:
    """The values of a sketch's leaves.

    A random part stands at its mean, or in a law at its mean plus its standard deviation.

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
        self._point = point = self._generic_point(values)
        solved = {x: point.concrete(v).xreplace(point.values) for x, v in context.values.items()}
        at = {**point.values, **solved}
        self.functions = dict(FUNCTIONS)
        for f, body in (*point.functions.items(), *context.functions):
            formula = body.expr.xreplace({x: at[x] for x in body.free_symbols})
            self.functions[str(f)] = partial(applied, sp.Lambda(body.variables, formula))

    def _generic_point(self, values: list[sp.Expr]) -> Point:
        """Choose, of a few points, the one with the most distinct values other than 1."""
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
        """Return each state as a formula in t, unless an Itô integrand is random.

        Such an identity is continuous in the path of the noise, so it holds on a smooth one too.
        """
        section, model = self._reader.section, self._reader.context.model
        if model.further_terms or not self.is_random(link.node):
            return None
        found = {}
        try:
            for i, x in enumerate(model.states):
                solution = strong_solution(model, i).expr
                bound = solution.atoms(sp.Dummy) - solution.free_symbols
                found[x.name] = as_tree(
                    section, solution.xreplace({v: symbol(v.name) for v in bound})
                )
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
        """Say whether a node holds a differential or a process outside any expectation."""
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
        mean = self._statistic("E", node)
        return mean + self._statistic("Var", node) ** 0.5 if self.is_law else mean

    def _statistic(self, word: str, node: Node) -> complex:
        return self._number(self._reader.restricted(self._reader.expression(Call((node,), word))))

    def _number(self, expr: sp.Expr) -> complex:
        concrete = self._point.concrete(expr)
        digits = _DIGITS if concrete.has(sp.Integral) else 3 * _DIGITS
        return complex(enclose([concrete], self._point.values, digits)[0].value)
