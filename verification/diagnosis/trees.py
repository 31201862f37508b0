"""Sums and products of syntax trees, built without needless brackets."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Literal

from itoforge.notation.syntax import Call, Differential, Node, Number, Product, Sum

Sign = Literal["+", "-"]
Operator = Literal["*", "/"]
Term = tuple[Sign, Node]
Factor = tuple[Operator, Node]
OPPOSITE: dict[Sign, Sign] = {"+": "-", "-": "+"}
INVERSE: dict[Operator, Operator] = {"*": "/", "/": "*"}


def number(value: int) -> Number:
    return Number(Fraction(value))


def terms_of(node: Node) -> list[Term]:
    if isinstance(node, Sum):
        return list(zip(node.signs, node.operands, strict=True))
    return [("+", node)]


def factors_of(node: Node) -> list[Factor]:
    if isinstance(node, Product):
        return list(zip(node.operators, node.operands, strict=True))
    return [("*", node)]


def added(terms: Iterable[Term]) -> Node:
    """The sum of these terms; of none, zero."""
    signs, nodes = zip(*(list(terms) or [("+", number(0))]), strict=True)
    return nodes[0] if signs == ("+",) else Sum(nodes, signs)


def multiplied(factors: Iterable[Factor]) -> Node:
    """The product of these factors; of none, one."""
    listed = list(factors)
    if not listed or listed[0][0] == "/":
        listed.insert(0, ("*", number(1)))
    operators, nodes = zip(*listed, strict=True)
    return nodes[0] if len(nodes) == 1 else Product(nodes, operators)


def negated(node: Node) -> Node:
    """Minus the node. A lone minus sign is removed, and a − b becomes b − a."""
    terms = terms_of(node)
    if len(terms) == 1:
        return added([(OPPOSITE[terms[0][0]], terms[0][1])])
    if [sign for sign, _ in terms] == ["+", "-"]:
        return added([("+", terms[1][1]), ("-", terms[0][1])])
    return added([("-", node)])


def scaled(node: Node, operator: Operator, by: Node) -> Node:
    """node·by or node/by. A number goes in front, and a differential stays last."""
    factors = factors_of(node)
    if operator == "/" and isinstance(by, Call) and by.function == "exp":
        operator, by = "*", Call((negated(by.operands[0]),), "exp")
    if operator == "*" and isinstance(by, Number):
        return multiplied([("*", by), *factors])
    end = len(factors) - isinstance(factors[-1][1], Differential)
    new = factors_of(by) if operator == "*" else [(operator, by)]
    return multiplied([*factors[:end], *new, *factors[end:]])


def size(node: Node) -> int:
    """The number of nodes."""
    return sum(1 for _ in node.walk())
