"""Building, searching and rewriting syntax trees. Sums and products get no needless brackets."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Literal

from itoforge.notation.syntax import Call, Differential, Name, Node, Number, Product, Relation, Sum

Sign = Literal["+", "-"]
Operator = Literal["*", "/"]
Term = tuple[Sign, Node]
Factor = tuple[Operator, Node]
OPPOSITE: dict[Sign, Sign] = {"+": "-", "-": "+"}
INVERSE: dict[Operator, Operator] = {"*": "/", "/": "*"}
ZERO, TWO = Number(Fraction(0)), Number(Fraction(2))
NOW = Name("t")

# In these calls, the second operand is a variable that is bound in the first.
BINDERS = ("integral", "ito_integral", "limit", "substitute")
# A derivative names its variable in the same place, but remains a function of it.
WITH_VARIABLE = (*BINDERS, "diff")


def number(value: int | str) -> Number:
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
    """Build the sum of these terms, which is zero if there are none."""
    signs, nodes = zip(*(list(terms) or [("+", number(0))]), strict=True)
    return nodes[0] if signs == ("+",) else Sum(nodes, signs)


def multiplied(factors: Iterable[Factor]) -> Node:
    """Build the product of these factors, which is one if there are none."""
    listed = list(factors)
    if not listed or listed[0][0] == "/":
        listed.insert(0, ("*", number(1)))
    operators, nodes = zip(*listed, strict=True)
    return nodes[0] if len(nodes) == 1 else Product(nodes, operators)


def negated(node: Node) -> Node:
    """Negate the node. A lone minus sign is removed, and a − b becomes b − a."""
    terms = terms_of(node)
    if len(terms) == 1:
        return added([(OPPOSITE[terms[0][0]], terms[0][1])])
    if [sign for sign, _ in terms] == ["+", "-"]:
        return added([("+", terms[1][1]), ("-", terms[0][1])])
    return added([("-", node)])


def scaled(node: Node, operator: Operator, by: Node) -> Node:
    """Build node·by or node/by. A number goes in front, and a differential stays last."""
    factors = factors_of(node)
    if operator == "/" and isinstance(by, Call) and by.function == "exp":
        operator, by = "*", Call((negated(by.operands[0]),), "exp")
    if operator == "*" and isinstance(by, Number):
        return multiplied([("*", by), *factors])
    end = len(factors) - isinstance(factors[-1][1], Differential)
    new = factors_of(by) if operator == "*" else [(operator, by)]
    return multiplied([*factors[:end], *new, *factors[end:]])


def size(node: Node) -> int:
    """Count the nodes of a tree."""
    return sum(1 for _ in node.walk())


def relation(left: Node, operator: str, right: Node) -> Relation:
    return Relation((left, right), (operator,))


def plus(left: Node, right: Node) -> Node:
    return Sum((left, right), ("+", "+"))


def minus(left: Node, right: Node) -> Node:
    return Sum((left, right), ("+", "-"))


def calls(node: Node, functions: Collection[str]) -> list[Call]:
    return [n for n in node.walk() if isinstance(n, Call) and n.function in functions]


def label(node: Node) -> str:
    """Return the name of a variable or of a called function, and "" for any other node."""
    return node.name if isinstance(node, Name) else node.function if isinstance(node, Call) else ""


def free(node: Node, bound: frozenset[str] = frozenset()) -> Iterator[Node]:
    """Yield the calls in a tree, and the names that nothing in it binds."""
    if isinstance(node, Name) and node.name not in bound:
        yield node
    children = node.children
    if isinstance(node, Call):
        yield node
        if node.function in BINDERS and len(children) > 2:
            yield from free(children[0], bound | {label(children[1])})
            children = children[2:]
    for child in children:
        yield from free(child, bound)


def free_names(node: Node) -> set[str]:
    return {n.name for n in free(node) if isinstance(n, Name)}


def has_differential(node: Node) -> bool:
    return any(isinstance(inner, Differential) for inner in node.walk())


def rewritten(node: Node, rule: Callable[[Node], Node | None]) -> Node:
    """Apply `rule` from the top down, wherever it gives a node."""
    changed = rule(node)
    if changed is not None:
        return changed
    return node.with_children(tuple(rewritten(child, rule) for child in node.children))


def substituted(node: Node, values: Mapping[Node, Node]) -> Node:
    return rewritten(node, lambda n: values.get(n) if isinstance(n, Name | Call) else None)


def replaced(tree: Node, path: tuple[int, ...], node: Node) -> Node:
    """Put `node` at the end of the path."""
    if not path:
        return node
    children = list(tree.children)
    children[path[0]] = replaced(children[path[0]], path[1:], node)
    return tree.with_children(tuple(children))
