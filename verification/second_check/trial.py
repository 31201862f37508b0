"""Whether a statement holds at a point, with more digits until the answer is beyond doubt."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import mpmath as mp
from mpmath.libmp import NoConvergence

from itoforge.notation.statements import Claim, Section
from itoforge.notation.syntax import Logic, Membership, Node, Number, Power, Relation
from itoforge.notation.unparse import unparse
from itoforge.symbolic.errors import NotDerivable
from itoforge.verification.language.context import Context
from itoforge.verification.language.names import shape_in
from itoforge.verification.second_check.arithmetic import (
    DIGITS,
    EXACT,
    Arithmetic,
    Budget,
    NoValue,
    Value,
)
from itoforge.verification.second_check.formulas import SIGNS, Point
from itoforge.verification.second_check.quantities import Quantities, declared
from itoforge.verification.second_check.statement import Evaluation, written_out

Result = TypeVar("Result")

# mpmath raises TypeError on ordering complex numbers, and ValueError at a pole of gamma.
_NO_VALUE = (NoValue, NotDerivable, ArithmeticError, ValueError, TypeError, NoConvergence)


@dataclass(frozen=True)
class _Link:
    """The two sides of one relation at one level. A predicate is 1 = 1 or 0 = 1."""

    left: Value
    relation: str
    right: Value
    is_rough: bool = False

    @property
    def gap(self) -> Value:
        return 0 if self.left == self.right else self.left - self.right

    def is_tie(self, tolerance: float) -> bool:
        """Say whether the sides are equal to this tolerance, or to that of a quadrature."""
        if self.is_rough:
            tolerance = max(tolerance, 1e-4)
        size = max(abs(self.left), abs(self.right))
        return bool(mp.isfinite(self.gap) and abs(self.gap) <= tolerance * (size + 1e-3))


class Trial:
    """A claim that is tried at points, within a budget of operations."""

    def __init__(
        self, section: Section, claim: Claim, cases: Iterable[Context], budget: int
    ) -> None:
        self.section, self.claim, self.budget = section, claim, Budget(budget)
        self.quantities = Quantities(section, claim, cases)
        self._confirming = Budget(10 * budget)
        nodes = list(written_out(section, claim.statement))
        # A constant such as 10^8 can hide a peak between nodes, or a turn beyond a sequence's end.
        self._has_far_scale = any(map(_is_extreme, nodes))
        self._is_complex = bool(declared(claim, "complex")) or "sqrt(-1)" in map(unparse, nodes)

    def run(
        self,
        point: Point,
        level: int,
        work: Callable[[Evaluation], Result],
        is_shaken: bool = False,
    ) -> Result | None:
        """Do some work at a point, or return None if a formula has no value there."""
        do = Arithmetic(level, self._confirming if level else self.budget, is_shaken)
        try:
            with mp.workdps(DIGITS[level]):
                return work(Evaluation(self.section, self.quantities, point, do))
        except _NO_VALUE:
            return None

    def seems_true(self, node: Node, point: Point, level: int = 0) -> bool | None:
        """Judge by one pass, in which sides that are very close are equal."""
        links = self._links(node, point, level)
        if links is None:
            return None
        return self._combined(node, [self._truth(k, 1e-45 if level else 1e-20) for k in links])

    def meets_given(self, point: Point) -> bool:
        """Confirm the claim's conditions with all digits. Sides are not equal for being small."""

        def truth(link: _Link) -> bool | None:
            if link.is_rough:
                return None if link.is_tie(1e-3) else self._truth(link, 0)
            is_tie = mp.isfinite(link.gap) and abs(link.gap) <= 1e-100 * abs(link.left)
            return 0 in SIGNS[link.relation] if is_tie else self._truth(link, 0)

        for node in self.claim.given:
            if not isinstance(node, Membership):
                links = self._links(node, point, 2)
                if links is None or not self._combined(node, [truth(link) for link in links]):
                    return False
        return True

    def is_surely(
        self, truth: bool, node: Node, point: Point, margin: float = 1e-40, equal: float = 0
    ) -> bool:
        """Say whether the statement has this truth value beyond doubt.

        A difference must exceed `margin`, and stay the same with more effort and when shaken. Sides
        that are closer are equal only if exactly so, since tanh(1000) < 1 looks like a tie; or in
        an equation, if they are within `equal`.
        """
        passes = []
        for level, is_shaken in ((0, False), (1, False), (2, False), (2, True)):
            links = self._links(node, point, level, is_shaken)
            if links is None:
                return False
            passes.append(links)
            if is_shaken:
                break
            if self._combined(node, [self._truth(link, margin) for link in links]) != truth:
                return False
            if level == 1 and not any(
                b.is_tie(margin) or _is_steady(a, b, 0.3) for a, b in zip(*passes, strict=True)
            ):
                return False
        try:
            exact = self._links(node, point, EXACT)
        except NotImplementedError:
            exact = []
        if exact is None:
            return False  # rounding has hidden a pole
        truths: list[bool | None] = []
        for index, (before, link, shaken) in enumerate(zip(*passes[1:], strict=True)):
            if exact and exact[index].gap == 0:
                truths.append(0 in SIGNS[link.relation])
            elif link.is_tie(margin):
                is_equal = link.relation == "=" and max(abs(link.gap), abs(shaken.gap)) < equal
                truths.append(True if is_equal else None)
            elif _is_steady(before, link, 0.02) and _is_steady(shaken, link, 1e-6):
                truths.append(self._truth(link, margin))
            else:
                truths.append(None)
        return self._combined(node, truths) == truth

    def _links(
        self, node: Node, point: Point, level: int, is_shaken: bool = False
    ) -> list[_Link] | None:
        """Evaluate every side, since a claim speaks only of points where all have a meaning."""

        def links(of: Evaluation, part: Node) -> list[_Link]:
            if isinstance(part, Logic):
                return [link for operand in part.operands for link in links(of, operand)]
            if not isinstance(part, Relation) or shape_in(part, self.section):
                return [_Link(int(of.predicate(part)), "=", 1)]
            if "~" in part.operators:
                raise NoValue
            sides = pairwise([of.value(side, {}, of.at) for side in part.operands])
            pairs = zip(part.operators, sides, strict=True)
            return [_Link(a, relation, b, of.do.is_rough) for relation, (a, b) in pairs]

        return self.run(point, level, lambda of: links(of, node), is_shaken)

    def _truth(self, link: _Link, tolerance: float) -> bool | None:
        if link.is_rough and self._has_far_scale:
            return None
        if link.is_tie(tolerance):
            return 0 in SIGNS[link.relation]
        if all(abs(mp.im(x)) <= 1e-20 * abs(x) for x in (link.left, link.right)):
            return int(mp.sign(mp.re(link.gap))) in SIGNS[link.relation]
        return {"=": False, "!=": True}.get(link.relation) if self._is_complex else None

    def _combined(self, node: Node, truths: list[bool | None]) -> bool | None:
        """Join the truths of the links, in reading order. None is "not known"."""
        pending = iter(truths)

        def truth(part: Node) -> bool | None:
            if isinstance(part, Logic):
                found, connective = [truth(each) for each in part.operands], part.connective
            else:
                count = len(part.operators) if isinstance(part, Relation) else 1
                found, connective = [next(pending) for _ in range(count)], "and"
            if connective == "not":
                return None if found[0] is None else not found[0]
            decisive = connective == "or"
            return decisive if decisive in found else None if None in found else not decisive

        return truth(node)


def _is_extreme(node: Node) -> bool:
    if isinstance(node, Power) and isinstance(base := node.operands[0], Number):
        return base.value >= 10
    return isinstance(node, Number) and node.value != 0 and not 1e-3 < node.value < 1e3


def _is_steady(first: _Link, second: _Link, tolerance: float) -> bool:
    """Say whether more effort has left the difference of the sides as it was."""
    if first.gap == second.gap:
        return True
    return bool(
        mp.isfinite(second.gap) and abs(first.gap - second.gap) <= tolerance * abs(second.gap)
    )
