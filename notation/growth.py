"""Refuses a short formula that would grow huge, before any algebra is spent on it.

`9^9^9^9`, `(9^999)^999` and abbreviations that double at each step take a line to write, and all
memory to work out. One walk over the tree, with a budget, bounds their size instead.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from math import prod

import mpmath

from itoforge.files import limits
from itoforge.files.errors import InputError, Place
from itoforge.notation.claim_words import OPERATORS
from itoforge.notation.statements import Definition
from itoforge.notation.syntax import Call, Name, Node, Number, Power, Product, Sum
from itoforge.notation.trees import label

_EXPLOSIVE = {"exp": mpmath.exp, "sinh": mpmath.sinh, "cosh": mpmath.cosh}
_LARGEST_VALUE = mpmath.mpf(10) ** limits.LARGEST_POWER


@dataclass(frozen=True)
class _Bulk:
    """Bounds on a formula once its abbreviations are written out."""

    size: int = 1  # operations
    depth: int = 1
    weight: float = 1  # digits if it is a number, and otherwise its degree
    order: float = 0  # degree in the states
    value: mpmath.mpf | None = None  # if it is a real constant


class Gauge:
    """Measures the formulas of one model."""

    def __init__(self, states: Iterable[str], definitions: Iterable[Definition]) -> None:
        self._states = frozenset(states)
        self._definitions = {d.name: d for d in definitions}
        self._expanding: list[str] = []
        self._steps = 0
        self._place: Place | None = None

    def check(self, formula: Node) -> None:
        self._steps, self._place = 0, formula.place
        self._bulk(formula, {}, 0)

    def _bulk(self, node: Node, scope: Mapping[str, _Bulk], level: int) -> _Bulk:
        self._steps += 1
        self._check_extent(self._steps, level)
        if isinstance(node, Name) and node.name in scope:
            return scope[node.name]
        parts = [self._bulk(child, scope, level + 1) for child in node.children]
        name = label(node)
        known = self._definitions.get(name)
        if known and known.body and len(known.arguments) == len(parts):
            if name in self._expanding:
                problem = f"{name} is defined in terms of itself"
                raise InputError(problem, "give one of the two another name", node.place)
            self._expanding.append(name)
            inner = dict(zip(known.arguments, parts, strict=True)) or scope
            bulk = self._bulk(known.body, inner, level + 1)
            self._expanding.pop()
            return bulk
        bulk = self._combined(node, name, parts)
        self._check_extent(bulk.size, bulk.depth)
        if bulk.weight > limits.LARGEST_POWER or abs(bulk.value or 0) > _LARGEST_VALUE:
            problem = f"this power is past the limit of {limits.LARGEST_POWER} digits or degrees"
            raise limits.LimitError(problem, "use a smaller one", node.place)
        return bulk

    def _combined(self, node: Node, name: str, parts: list[_Bulk]) -> _Bulk:
        if isinstance(node, Number):
            top, bottom = node.value.as_integer_ratio()
            return _Bulk(weight=len(str(max(top, bottom))), value=mpmath.mpf(top) / bottom)
        if name in self._states or not parts:
            own = _Bulk(order=name in self._states, value=mpmath.e if name == "e" else None)
            return replace(own, size=1 + sum(p.size for p in parts))
        bulk = _Bulk(
            size=1 + sum(p.size for p in parts),
            depth=1 + max(p.depth for p in parts),
            weight=max(p.weight for p in parts),
            order=max(p.order for p in parts),
            value=_value(node, name, [p.value for p in parts]),
        )
        if isinstance(node, Product):
            weight, order = sum(p.weight for p in parts), sum(p.order for p in parts)
            return replace(bulk, weight=weight, order=order)
        if isinstance(node, Power) and parts[1].value is not None:
            times = float(abs(parts[1].value))
            return replace(bulk, weight=parts[0].weight * times, order=parts[0].order * times)
        if name in OPERATORS and bulk.order > limits.HIGHEST_MOMENT:
            problem = f"the order of this moment is past the limit of {limits.HIGHEST_MOMENT}"
            raise limits.LimitError(problem, "use a lower one", node.place)
        return replace(bulk, order=0) if name in OPERATORS else bulk

    def _check_extent(self, size: int, depth: int) -> None:
        if size > limits.LARGEST_EXPANSION or depth > 3 * limits.DEEPEST_NESTING:
            problem = (
                "with its abbreviations written out, the formula is past the limit of "
                f"{limits.LARGEST_EXPANSION:,} operations or {limits.DEEPEST_NESTING} levels"
            )
            raise limits.LimitError(problem, "use fewer layers of `let`", self._place)


def _value(node: Node, name: str, values: list[mpmath.mpf | None]) -> mpmath.mpf | None:
    """Estimate the value of a constant, as far as that matters for its size."""
    is_exponent = isinstance(node, Power) or name in (*_EXPLOSIVE, "gamma_function")
    if is_exponent and abs(values[-1] or 0) > limits.LARGEST_EXPONENT:
        problem = f"this exponent is past the limit of {limits.LARGEST_EXPONENT}"
        raise limits.LimitError(problem, "use a smaller one", node.children[-1].place)
    known = [value for value in values if value is not None]
    if len(known) < len(values):
        return None
    if isinstance(node, Sum):
        return sum(-v if sign == "-" else v for sign, v in zip(node.signs, known, strict=True))
    if isinstance(node, Product) and all(known):
        return prod(1 / v if o == "/" else v for o, v in zip(node.operators, known, strict=True))
    if isinstance(node, Power) and known[0]:
        return mpmath.re(known[0] ** known[1])
    if name == "gamma_function" and known[0] > 0:
        return mpmath.gamma(known[0])
    if name in _EXPLOSIVE:
        return _EXPLOSIVE[name](known[0])
    if name in ("sqrt", "abs", "min", "max") and isinstance(node, Call):
        return max(map(abs, known)) ** (0.5 if name == "sqrt" else 1)
    return None
