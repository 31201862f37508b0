"""From tokens to the syntax tree, refusing what could be read in two ways."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from lark import Token, Tree, UnexpectedToken

from itoforge.files.errors import InputError, Place
from itoforge.files.limits import DEEPEST_NESTING, LONGEST_NUMBER, LimitError
from itoforge.notation.ambiguity import ambiguous
from itoforge.notation.passage import Passage
from itoforge.notation.syntax import (
    Call,
    Differential,
    Logic,
    Membership,
    Name,
    Node,
    Number,
    Power,
    Product,
    Rate,
    Relation,
    Stratonovich,
    Sum,
)
from itoforge.notation.tokens import grammar, lex, tagged
from itoforge.notation.unparse import unparse
from itoforge.notation.vocabulary import Vocabulary

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")


def parse_conditions(passage: Passage, vocabulary: Vocabulary) -> tuple[Node, ...]:
    """Parse formulas with commas between them."""
    return parse_listed(lex(passage, vocabulary), passage, vocabulary)


def parse_listed(tokens: list[Token], passage: Passage, vocabulary: Vocabulary) -> tuple[Node, ...]:
    """Parse formulas with commas between them, from tokens that point into `passage`."""
    return _Builder(passage).each(_parse(tokens, passage, vocabulary, "conditions"))


def parse_formula(passage: Passage, vocabulary: Vocabulary) -> Node:
    """Parse one expression or relation."""
    return parse_tokens(lex(passage, vocabulary), passage, vocabulary)


def parse_tokens(tokens: list[Token], passage: Passage, vocabulary: Vocabulary) -> Node:
    """Parse one expression or relation from tokens that point into `passage`."""
    first, *others = parse_listed(tokens, passage, vocabulary)
    if others:
        raise InputError("one formula is expected here", "remove the comma", others[0].place)
    return first


def parse_claim(passage: Passage, vocabulary: Vocabulary) -> tuple[Node, tuple[Node, ...]]:
    """Parse a statement, and the conditions after its `given`."""
    statement, *given = _parse(lex(passage, vocabulary), passage, vocabulary, "claim").children
    builder = _Builder(passage)
    return builder.build(statement), builder.each(given[0]) if given else ()


def _parse(tokens: list[Token], passage: Passage, vocabulary: Vocabulary, start: str) -> Any:
    parser: Any = grammar().parse_interactive(start=start)
    try:
        for token in tagged(tokens, passage, vocabulary):
            parser.feed_token(token)
        return parser.feed_eof()
    except UnexpectedToken as error:
        if error.token.type == "$END":
            place = passage.at((tokens[-1].end_pos or 0) if tokens else 0)
            raise InputError("the formula stops short", "complete it", place) from None
        offset = error.token.start_pos or 0
        written = " ".join(passage.text[offset : error.token.end_pos].split())[:80]
        remedy = "check for a missing operand or a stray sign"
        if written == ",":
            remedy = "only a function takes several arguments; decimals are written with a point"
        raise InputError(f"'{written}' is out of place", remedy, passage.at(offset)) from None


class _Builder:
    """Turns lark's tree into nodes. A method is named after its rule in the grammar."""

    def __init__(self, passage: Passage) -> None:
        self._passage = passage
        self._depth = 0

    def each(self, tree: Any) -> tuple[Node, ...]:
        return tuple(map(self.build, tree.children))

    def build(self, tree: Any) -> Node:
        while isinstance(tree, Tree) and tree.data == "logic" and len(tree.children) == 1:
            tree = tree.children[0]
        place = self._passage.at(_first_token(tree).start_pos or 0)
        self._depth += 1
        if self._depth > 3 * DEEPEST_NESTING:
            problem = f"the formula is nested deeper than the limit of {DEEPEST_NESTING}"
            raise LimitError(problem, "name its parts with `let`", place)
        rule: Callable[..., Node] = getattr(self, f"_{tree.data}")
        node = rule(place, *tree.children)
        self._depth -= 1
        return node if node.place else replace(node, place=place)

    def _number(self, place: Place, token: Token) -> Node:
        digits, _, exponent = token.lower().partition("e")
        if len(token) > LONGEST_NUMBER or abs(int(exponent or 0)) > LONGEST_NUMBER:
            problem = f"a number may have {LONGEST_NUMBER} digits at most"
            raise LimitError(problem, "use a smaller one", place)
        return Number(Fraction(digits) * Fraction(10) ** int(exponent or 0))

    def _name(self, place: Place, token: Token) -> Node:
        return Name(token.value)

    def _differential(self, place: Place, token: Token) -> Node:
        return Differential((Name(token.value, place=place),))

    def _rate(self, place: Place, token: Token) -> Node:
        return Rate((Name(token.value, place=place),))

    def _stratonovich(self, place: Place, _circle: Token, inner: Any) -> Node:
        node = self.build(inner)
        if type(node) is not Differential or not isinstance(node.children[0], Name):
            remedy = "write g ∘ dW; for white noise, write `noise xi stratonovich`"
            raise InputError("∘ must stand right before a differential", remedy, place)
        return Stratonovich(node.children)

    def _differential_of(self, place: Place, _d: Token, _open: Token, inner: Any, _: Token) -> Node:
        return Differential((self.build(inner),))

    def _call(self, place: Place, name: Token, _open: Token, arguments: Any, *rest: Any) -> Node:
        known = [Call(self.each(after_bar), "given", place=place) for after_bar in rest[:-1]]
        return Call((*self.each(arguments), *known), name.value)

    def _group(self, place: Place, _open: Token, inner: Any, _close: Token) -> Node:
        return self.build(inner)

    def _root(self, place: Place, _sign: Token, inner: Any) -> Node:
        return Call((self.build(inner),), "sqrt")

    def _magnitude(self, place: Place, _open: Token, inner: Any, _close: Token) -> Node:
        return Call((self.build(inner),), "abs")

    def _membership(self, place: Place, name: Token, kind: Token) -> Node:
        return Membership((Name(name.value, place=place),), kind.value)

    def _negation(self, place: Place, _not: Token, inner: Any) -> Node:
        return Logic((self.build(inner),), "not")

    def _logic(self, place: Place, *parts: Any) -> Node:
        return Logic(tuple(map(self.build, parts[::2])), parts[1].value)

    def _relation(self, place: Place, *parts: Any) -> Node:
        return Relation(tuple(map(self.build, parts[::2])), tuple(t.value for t in parts[1::2]))

    def _sum(self, place: Place, *parts: Any) -> Node:
        if len(parts) % 2:
            parts = (Token("SIGN", "+"), *parts)
        terms, signs = tuple(map(self.build, parts[1::2])), tuple(t.value for t in parts[::2])
        return terms[0] if signs == ("+",) else Sum(terms, signs)

    _signed = _sum

    def _power(self, place: Place, base: Any, mark: Token, exponent: Any = None) -> Node:
        if exponent is not None:
            return Power((self.build(base), self.build(exponent)))
        size = self._number(place, mark.update(value=mark.lstrip("⁻").translate(_SUPERSCRIPTS)))
        return Power((self.build(base), Sum((size,), ("-",)) if "⁻" in mark else size))

    def _product(self, place: Place, *parts: Any) -> Node:
        factors: list[Node] = []
        operators: list[Any] = []
        for previous, part in zip((None, *parts), parts, strict=False):
            if not _is_operator(part):
                factors.append(self.build(part))
                operators.append(str(previous) if _is_operator(previous) else "*")
                if previous is not None and not _is_operator(previous):
                    _check_juxtaposition(factors, operators, previous, part)
        return Product(tuple(factors), tuple(operators))


def _is_operator(part: Any) -> bool:
    return isinstance(part, Token) and part.type == "TIMES"


def _first_token(tree: Any) -> Any:
    while isinstance(tree, Tree):
        tree = tree.children[0]
    return tree


def _check_juxtaposition(factors: list[Node], operators: list[Any], left: Any, right: Any) -> None:
    """Refuse `a/b c`, `√a b` and `e^-a b`, where the last factor may belong inside or outside."""
    last, factor = factors[-2:]
    if isinstance(factor, Differential) and not isinstance(factor, Rate):
        return
    if left.data == right.data == "number":
        raise InputError("two numbers stand side by side", "put * between them", factor.place)
    if operators[-2] != "/" and not _reaches_on(left):
        return
    outside = Product(tuple(factors), tuple(operators))
    if operators[-2] == "/":
        inside: Node = Product((last, factor), ("*", "*"))
        quotient = Product(tuple(factors[:-1]), tuple(operators[:-1]))
        outside = Product((quotient, factor), ("*", "*"))
    else:
        *kept, open_end = last.children
        inside = last.with_children((*kept, Product((open_end, factor), ("*", "*"))))
    second = Product((*factors[:-2], inside), tuple(operators[:-1]))
    raise ambiguous(unparse(outside), unparse(second), factor.place)


def _reaches_on(tree: Any) -> bool:
    """Whether a root or an exponent ends without a bracket where readers expect it to go on."""
    if tree.data == "root":
        return bool(tree.children[1].data != "group")
    if tree.data == "power" and len(tree.children) == 3:
        base, _, exponent = tree.children
        is_e = base.data == "name" and base.children[0] == "e"
        return bool(is_e and exponent.data != "group")
    return False
