"""The formulas that differ from a printed one in the place of one bracket."""

from collections.abc import Callable, Iterator
from functools import partial

from itoforge.notation.syntax import Call, Node, Power, Product, Sum
from itoforge.notation.trees import (
    OPPOSITE,
    Factor,
    Term,
    added,
    factors_of,
    multiplied,
    replaced,
    terms_of,
)

Rebuild = Callable[[Node], Node]


def rebracketed(node: Node) -> Iterator[Node]:
    """Yield each formula in which one bracket of this node takes in more, or less."""
    if isinstance(node, Sum):
        yield from _taking_terms(node)
    if isinstance(node, Product):
        yield from _taking_factors(node)
    for inner, rebuild in _edge(node, last=True):
        if inner is not node:
            terms, factors = terms_of(inner), factors_of(inner)
            for cut in range(1, len(terms)):
                kept: Term = ("+", rebuild(added(terms[:cut])))
                yield added([kept, *terms[cut:]])
                yield added([kept, *((OPPOSITE[sign], term) for sign, term in terms[cut:])])
            for cut in range(1, len(factors)):
                yield multiplied([*factors_of(rebuild(multiplied(factors[:cut]))), *factors[cut:]])
    for inner, rebuild in _edge(node, last=False):
        terms = terms_of(inner)
        for cut in range(1, len(terms) if inner is not node else 0):
            (sign, first), *rest = terms[cut:]
            yield added([*terms[:cut], (sign, rebuild(added([("+", first), *rest])))])


def _taking_terms(node: Sum) -> Iterator[Node]:
    """Widen a bracket over terms: a·b + c becomes a·(b + c), and a + b/c becomes (a + b)/c."""
    terms = terms_of(node)
    for i, (sign, term) in enumerate(terms):
        for inner, rebuild in _edge(term, last=True):
            for end in range(i + 2, len(terms) + 1):
                if inner is not term or sign == "-":
                    wider = rebuild(added([*terms_of(inner), *terms[i + 1 : end]]))
                    yield added([*terms[:i], (sign, wider), *terms[end:]])
        for inner, rebuild in _edge(term, last=False):
            for begin in range(i if inner is not term else 0):
                wider = rebuild(added([*terms[begin:i], (sign, inner)]))
                yield added([*terms[:begin], ("+", wider), *terms[i + 1 :]])


def _taking_factors(node: Product) -> Iterator[Node]:
    """Widen a bracket over factors: exp(a + b)·c becomes exp(a + b·c), and a/b·c a/(b·c)."""
    factors = factors_of(node)
    for i, (operator, factor) in enumerate(factors):
        for inner, rebuild in _edge(factor, last=True):
            for end in range(i + 2, len(factors) + 1):
                if inner is not factor or operator == "/":
                    wider = rebuild(multiplied([*factors_of(inner), *factors[i + 1 : end]]))
                    yield multiplied([*factors[:i], (operator, wider), *factors[end:]])


def _edge(node: Node, last: bool) -> Iterator[tuple[Node, Rebuild]]:
    """Yield each part at the end (or start) of the node, with a function that replaces it."""
    yield node, lambda new: new
    factors = factors_of(node)
    for cut in range(1, len(factors) - 1) if last else range(2, len(factors)):
        if not last:
            yield multiplied(factors[:cut]), partial(_between, [], factors[cut:])
        elif factors[cut][0] == "*":
            yield multiplied(factors[cut:]), partial(_between, factors[:cut], [])
    is_open = isinstance(node, Sum | Product | Power) or (last and isinstance(node, Call))
    if is_open and (not isinstance(node, Call) or len(node.operands) == 1):
        place = len(node.children) - 1 if last else 0
        for inner, rebuild in _edge(node.children[place], last):
            yield inner, partial(_inside, node, place, rebuild)


def _between(before: list[Factor], after: list[Factor], new: Node) -> Node:
    return multiplied([*before, ("*", new), *after])


def _inside(node: Node, place: int, rebuild: Rebuild, new: Node) -> Node:
    return replaced(node, (place,), rebuild(new))
