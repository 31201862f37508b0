"""Questions about syntax trees, and rewritings of them."""

from collections.abc import Callable, Collection, Iterator, Mapping
from fractions import Fraction

from itoforge.files.errors import InputError
from itoforge.files.limits import LimitError
from itoforge.notation.latex.atoms import Atoms
from itoforge.notation.latex.formula import Formula
from itoforge.notation.parser import parse_tokens
from itoforge.notation.syntax import Call, Differential, Name, Node, Number, Relation, Sum
from itoforge.notation.vocabulary import Vocabulary
from itoforge.verification.documents.flow import Mention

# In these, the second operand is a variable that is bound in the first.
BINDERS = ("integral", "ito_integral", "limit", "substitute")
MOMENTS = ("E", "Var", "Cov")
PRICES = ("bond", "zero_rate", "forward_rate", "bond_A", "bond_B")
ZERO, TWO = Number(Fraction(0)), Number(Fraction(2))
NOW = Name("t")


def parsed(atoms: Atoms, formula: Formula) -> Node | str:
    """The tree of some atoms, or why they cannot be read."""
    if not atoms:
        return "one side is missing"
    try:
        return parse_tokens(formula.tokens(atoms), formula.passage, formula.vocabulary)
    except LimitError:
        raise
    except InputError as error:
        return error.problem


def tree_of(atoms: Atoms, mention: Mention, vocabulary: Vocabulary) -> Node | None:
    found = parsed(atoms, Formula(mention.passage, vocabulary))
    return found if isinstance(found, Node) else None


def relation(left: Node, operator: str, right: Node) -> Relation:
    return Relation((left, right), (operator,))


def number(digits: str) -> Node:
    return Number(Fraction(digits))


def plus(left: Node, right: Node) -> Node:
    return Sum((left, right), ("+", "+"))


def minus(left: Node, right: Node) -> Node:
    return Sum((left, right), ("+", "-"))


def calls(node: Node, functions: Collection[str]) -> list[Call]:
    return [n for n in node.walk() if isinstance(n, Call) and n.function in functions]


def label(node: Node) -> str:
    """The name of a name or of a called function, and "" for any other node."""
    return node.name if isinstance(node, Name) else node.function if isinstance(node, Call) else ""


def free(node: Node, bound: frozenset[str] = frozenset()) -> Iterator[Node]:
    """The calls in a tree, and the names that nothing in it binds."""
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


def constants(node: Node, vocabulary: Vocabulary) -> set[str]:
    """The free names of a tree, with the model's functions of time counting as names."""
    functions = {call.function for call in calls(node, vocabulary.functions)}
    return (free_names(node) - {"oo", "e", "pi"} - ({"t"} if functions else set())) | functions


def has_differential(node: Node) -> bool:
    return any(isinstance(inner, Differential) for inner in node.walk())


def rewritten(node: Node, rule: Callable[[Node], Node | None]) -> Node:
    """The tree with `rule` applied from the top down, wherever it gives a node."""
    changed = rule(node)
    if changed is not None:
        return changed
    return node.with_children(tuple(rewritten(child, rule) for child in node.children))


def replaced(node: Node, values: Mapping[Node, Node]) -> Node:
    return rewritten(node, lambda n: values.get(n) if isinstance(n, Name | Call) else None)
