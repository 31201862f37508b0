"""An equation at one point in floating point, where thousands of edits can be tried in a moment.

Arithmetic, abbreviations, integrals and derivatives are worked out from the syntax tree. What must
be derived, such as E[…], is a leaf whose value the judge's reader supplies once. A random leaf
may stand at its mean, so passing is only a hint: whatever passes is still judged.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from itoforge.files.errors import InputError
from itoforge.notation.statements import Section
from itoforge.notation.syntax import Call, Name, Node, Number, Power, Product, Relation, Sum
from itoforge.notation.trees import NOW, label
from itoforge.notation.unparse import unparse
from itoforge.symbolic.algebra.cases import NeedsCases
from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.diagnosis.floats import DENSITIES, LAWS, Opaque, Value
from itoforge.verification.diagnosis.leaves import Leaves
from itoforge.verification.diagnosis.sites import definition_of

Scope = Mapping[str, Value]

_TOLERANCE = 1e-6
_STEP = 1e-3
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(14)
_DEEPEST = 3  # integrals within integrals


class Sketch:
    """The two sides of an equation, with any one node replaced by many others at once."""

    def __init__(
        self, section: Section, statement: Relation, leaves: Leaves, may_derive: bool = True
    ) -> None:
        self._may_derive = may_derive
        self._section, self._statement, self.leaves = section, statement, leaves
        self._target: Node | None = None
        self._others: Sequence[Node] = ()
        self._memo: dict[int, Value] | None = None
        self._memo_scope: Scope = {}
        self._outer: Scope = {}
        self._depth = 0
        self._known: dict[str | int, tuple[Node, Value]] = {}
        self._has_chance = leaves.is_random(statement)
        self._visited: set[int] = set()
        self._opaque: list[Node] = []
        self.fails = bool(np.isfinite(gap := self._gap()).all() and (gap > _TOLERANCE).all())
        self.seen, self.hidden = frozenset(self._visited), tuple(self._opaque)
        self._may_derive = False

    def passing(self, target: Node, others: Sequence[Node]) -> list[int]:
        """Return the indices of those replacements for `target` with which the sides agree."""
        self._target, self._others = target, others
        try:
            return [int(n) for n in np.flatnonzero(self._gap() < _TOLERANCE)] if others else []
        finally:
            self._target = None

    def _gap(self) -> Value:
        with np.errstate(all="ignore"):
            try:
                left, right = (self._value(side, {}) for side in self._statement.operands)
            except (Opaque, RecursionError):
                return np.array([np.nan])
            return np.abs(left - right) / (np.abs(left) + np.abs(right) + 1e-9)

    def _value(self, node: Node, scope: Scope) -> Value:
        if self._memo is not None:
            if scope is not self._memo_scope:
                return self._worked(node, scope)
            if id(node) not in self._memo:
                self._memo[id(node)] = self._worked(node, scope)
            return self._memo[id(node)]
        if node is self._target:
            return self._replacements(scope)
        self._visited.add(id(node))
        return self._worked(node, scope)

    def _replacements(self, scope: Scope) -> Value:
        self._memo, self._memo_scope = {}, scope
        values = []
        try:
            for other in self._others:
                try:
                    values.append(self._value(other, scope))
                except (Opaque, RecursionError):
                    values.append(np.array([np.nan + 0j]))
        finally:
            self._memo = None
        if all(value.shape == (1,) for value in values):
            return np.concatenate(values)
        # Where the node is reached with edited arguments, each replacement takes its own column.
        columns = [v[..., n : n + 1] if v.shape[-1] > 1 else v for n, v in enumerate(values)]
        return np.concatenate(np.broadcast_arrays(*columns), axis=-1)

    def _worked(self, node: Node, scope: Scope) -> Value:
        is_free = not scope and not self._outer
        if is_free and self._has_chance and self.leaves.is_nonlinear(node):
            return self._leaf(node)
        try:
            return self._arithmetic(node, scope)
        except Opaque:
            if not is_free or isinstance(node, Sum):
                raise
            return self._leaf(node)

    def _leaf(self, node: Node) -> Value:
        key = node.name if isinstance(node, Name) else id(node)
        if key not in self._known:
            self._known[key] = node, self._read(node)
        return self._known[key][1]

    def _read(self, node: Node) -> Value:
        if not (self._may_derive or isinstance(node, Name) or self.leaves.knows(node)):
            raise Opaque  # deriving anew for each edit is what a sketch is there to avoid
        try:
            value = self.leaves.value(node)
        except (InputError, NotDerivable, ArithmeticError):
            raise Opaque from None
        except NeedsCases:
            if self._may_derive:
                raise
            raise Opaque from None
        # An Itô integral has mean zero however it is edited.
        is_blind = value == 0 and label(node) == "ito_integral"
        if self._target is None and not is_blind:
            self._opaque.append(node)
        return np.array([value])

    def _arithmetic(self, node: Node, scope: Scope) -> Value:
        if isinstance(node, Number):
            return np.array([complex(node.value)])
        if isinstance(node, Sum):
            total = 0
            for sign, term in zip(node.signs, node.operands, strict=True):
                value = self._value(term, scope)
                total = total + value if sign == "+" else total - value
            return total + 0j
        if isinstance(node, Product):
            product = 1
            for operator, factor in zip(node.operators, node.operands, strict=True):
                value = self._value(factor, scope)
                product = product * value if operator == "*" else product / value
            return product + 0j
        if isinstance(node, Power):
            return self._value(node.operands[0], scope) ** self._value(node.operands[1], scope)
        if isinstance(node, Name) and (node.name in scope or node.name in self._outer):
            return scope[node.name] if node.name in scope else self._outer[node.name]
        if (known := definition_of(self._section, node)) and known.body:
            arguments = (self._value(argument, scope) for argument in node.children)
            inner = dict(zip(known.arguments, arguments, strict=True))
            return self._value(known.body, inner or scope)
        if self.leaves.solutions is not None and (value := self._on_path(node, scope)) is not None:
            return value
        if isinstance(node, Name) and not (
            self.leaves.is_process(node.name) and "t" in {*scope, *self._outer}
        ):
            return self._leaf(node)
        if isinstance(node, Call):
            return self._call(node, scope)
        raise Opaque

    def _on_path(self, node: Node, scope: Scope) -> Value | None:
        """Evaluate a state, a noise or an Itô integral, with sin(t + k) − sin(k) as noise k."""
        solutions, noises = self.leaves.solutions or {}, self.leaves.noises
        name = label(node)
        if name == "ito_integral" and isinstance(variable := node.children[1], Name):
            noise = unparse(node.children[4]).removeprefix("d") if node.children[4:] else noises[0]
            k = noises.index(noise) if noise in noises else np.nan
            return self._integral(node, variable.name, scope, lambda s: np.cos(s + k))
        if len(node.children) > 1 or name not in (*solutions, *noises):
            return None
        time = self._value(node.children[0] if node.children else NOW, scope)
        if name in solutions:
            return self._value(solutions[name], {"t": time})
        return np.sin(time + noises.index(name)) - np.sin(noises.index(name))

    def _call(self, node: Call, scope: Scope) -> Value:
        name, operands = node.function, node.operands
        values = (self._value(operand, scope) for operand in operands)
        if name in self.leaves.functions:
            return self.leaves.functions[name](*values)
        match name, operands:
            case "substitute", (body, Name(name=x), value):
                return self._value(body, {**scope, x: self._value(value, scope)})
            case "diff", (body, Name(name=x), *order):
                return self._derivative(body, x, scope, order[0] if order else None)
            case "integral", (_, Name(name=x), *_):
                return self._integral(node, x, scope, lambda _: 1)
            case "pdf", (Call() as law, point, *_) if law.function in DENSITIES:
                self._visited.add(id(law))
                arguments = (self._value(each, scope) for each in (*law.operands, point))
                return DENSITIES[law.function](*arguments)
        if name in LAWS and self.leaves.is_law:
            mean, variance = LAWS[name](*values)
            return mean + np.sqrt(variance)
        raise Opaque

    def _integral(
        self, node: Node, x: str, scope: Scope, weight: Callable[[Value], Value]
    ) -> Value:
        lower, upper = (self._value(end, scope) for end in node.children[2:4])
        if self._depth == _DEEPEST or not np.isfinite(lower + upper).any():
            raise Opaque
        shape, half = (-1, *[1] * (self._depth + 1)), (upper - lower) / 2
        nodes = lower + half * (_NODES.reshape(shape) + 1)
        self._depth += 1
        try:
            inside = self._value(node.children[0], {**scope, x: nodes})
        finally:
            self._depth -= 1
        return (inside * weight(nodes) * half * _WEIGHTS.reshape(shape)).sum(axis=0)

    def _derivative(self, body: Node, x: str, scope: Scope, order: Node | None) -> Value:
        count = 1 if order is None else order.value if isinstance(order, Number) else 0
        if count not in (1, 2):
            raise Opaque
        weights = (1, -8, 0, 8, -1) if count == 1 else (-1, 16, -30, 16, -1)
        centre, outer, total = self._value(Name(x), scope), self._outer, 0
        try:
            for k, weight in enumerate(weights, -2):
                moved = {x: centre + k * _STEP}
                # An abbreviation sees a free variable even where it is no argument.
                self._outer = outer if x in scope else {**outer, **moved}
                total = total + weight * self._value(body, {**scope, **moved})
        finally:
            self._outer = outer
        return total / (12 * _STEP ** int(count))
