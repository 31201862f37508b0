"""The slips that a formula may have, as edits at one site, each with a cost for its rarity."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from itoforge.notation.syntax import Call, Differential, Name, Node, Number, Power, Product, Sum
from itoforge.notation.trees import (
    INVERSE,
    OPPOSITE,
    WITH_VARIABLE,
    Operator,
    Sign,
    added,
    factors_of,
    multiplied,
    negated,
    number,
    scaled,
    size,
    terms_of,
)
from itoforge.notation.unparse import unparse
from itoforge.verification.diagnosis.brackets import rebracketed
from itoforge.verification.diagnosis.sites import Site

_PAIRS = {"sin": "cos", "sinh": "cosh", "tanh": "coth", "min": "max", "exp": "log", "erf": "erfc"}
_TWINS = _PAIRS | {second: first for first, second in _PAIRS.items()}
_TIMES = {"t", "T", "s", "u", "tau", "h"}
_PER_NODE = 0.08  # what each node of an inserted or removed part adds to the cost
_LONGEST_QUOTED = 60  # characters of a formula in the words for a slip
_SIGN, _FACTOR = "the sign of {} is wrong", "a factor {} is missing"


class Edit(NamedTuple):
    """`node` takes the place of the site. `kind` says what is wrong with the printed formula.

    `words` says it to a reader, with `parts` in its gaps: by default the site and `node`.
    """

    cost: float
    kind: str
    node: Node
    words: str = "{} should be {}"
    parts: tuple[Node, ...] = ()

    def slip(self, site: Site) -> str:
        """Say what is wrong with the printed formula, as in "a factor 1/2 is missing"."""
        return self.words.format(*map(_quoted, self.parts or (site.node, self.node)))


def _quoted(node: Node) -> str:
    text, half = unparse(node), _LONGEST_QUOTED // 2
    return text if len(text) <= _LONGEST_QUOTED else f"{text[:half]}...{text[-half:]}"


def _missing_factor(cost: float, edited: Node, operator: Operator, factor: Node) -> Edit:
    shown = scaled(number(1), "/", factor) if operator == "/" else factor
    if factors_of(shown)[1:] and factors_of(shown)[1][0] == "*" and operator == "/":
        shown = shown.children[1]  # 1/exp(x) is written exp(-x)
    words = _FACTOR.format("({})") if len(terms_of(shown)) > 1 else _FACTOR
    return Edit(cost, "a missing factor", edited, words, (shown,))


def _missing_term(cost: float, edited: Node, sign: Sign, term: Node) -> Edit:
    shown = term if sign == "+" else added([(sign, term)])
    return Edit(cost, "a missing term", edited, "a term {} is missing", (shown,))


def edits(site: Site, names: Sequence[str]) -> Iterator[Edit]:
    """Yield the edits of a site that bring in nothing but a small number or one of `names`."""
    node, parent = site.node, site.parent
    if isinstance(node, Differential):
        return
    # The sign of a term, or a lone minus sign, is edited as a part of its sum.
    has_own_sign = isinstance(parent, Sum) or (isinstance(node, Sum) and len(node.operands) == 1)
    if not has_own_sign and (_is_whole(site) or isinstance(node, Sum)):
        yield Edit(1.1, "a wrong sign", negated(node), _SIGN)
    if _is_whole(site) and not isinstance(node, Number):
        for n, cost in ((2, 2.0), (4, 2.3), (3, 2.4), (6, 2.6), (8, 2.6)):
            yield _missing_factor(cost, scaled(node, "*", number(n)), "*", number(n))
            yield _missing_factor(cost, scaled(node, "/", number(n)), "/", number(n))
    yield from _of_leaf(site, names)
    yield from _of_exponent(site)
    if isinstance(node, Sum):
        yield from _of_sum(node)
    if isinstance(node, Product):
        yield from _of_product(node)
    if isinstance(node, Call) and (twin := _TWINS.get(node.function)):
        yield Edit(
            2.2, "a wrong function", Call(node.operands, twin), f"{node.function} should be {twin}"
        )
    for other in rebracketed(node):
        yield Edit(2.7, "a misplaced bracket", other, "a bracket is misplaced")


def insertions(site: Site, parts: Sequence[tuple[Node, int]]) -> Iterator[Edit]:
    """Yield the edits of a site that bring in one of these parts, each given with its size."""
    node = site.node
    is_whole, is_term = _is_whole(site), isinstance(site.parent, Sum)
    if isinstance(node, Differential) and not is_whole:
        return
    takes_term = not is_term and not isinstance(node, Differential)
    # A term that needs a new bracket as well is a larger slip.
    bracket = 0.0 if is_whole or isinstance(node, Sum) else 0.6
    terms, own = terms_of(node), size(node)
    *coefficient, unit = factors_of(node)
    coefficient = coefficient if isinstance(unit[1], Differential) else []
    for part, count in parts:
        extra = _PER_NODE * count
        if is_whole:
            yield _missing_factor(3 + extra, scaled(node, "*", part), "*", part)
            yield _missing_factor(3.05 + extra, scaled(node, "/", part), "/", part)
        if takes_term:
            yield _missing_term(3.3 + bracket + extra, added([*terms, *terms_of(part)]), "+", part)
            yield _missing_term(3.3 + bracket + extra, added([*terms, ("-", part)]), "-", part)
        if coefficient:
            for sign in OPPOSITE:
                longer = added([*terms_of(multiplied(coefficient)), (sign, part)])
                yield _missing_term(3.3 + extra, multiplied([("*", longer), unit]), sign, part)
        if own <= 4 and count <= 8 and not isinstance(node, Differential):
            yield Edit(3.6 + extra + _PER_NODE * own, "a wrong expression", part)


def _is_whole(site: Site) -> bool:
    """Whether the site is a whole term, argument, exponent or side, and not a factor."""
    return not isinstance(site.parent, Product)


def _of_leaf(site: Site, names: Sequence[str]) -> Iterator[Edit]:
    node, parent = site.node, site.parent
    if isinstance(node, Number):
        is_exponent = isinstance(parent, Power) and site.path[-1] == 1
        kind = "a wrong exponent" if is_exponent else "a wrong number"
        value = node.value
        others = (
            2 * value,
            value / 2,
            value + 1,
            value - 1,
            *map(Fraction, (1, 2, 3, 4, 6, 8, 12)),
        )
        for other in dict.fromkeys(others):
            if other > 0 and other != value and (other.denominator == 1 or value.denominator > 1):
                # A factor or an exponent of 1 is better struck out.
                edit = Edit(2.1 if other == 1 else 1.5, kind, Number(other))
                if is_exponent and parent:
                    edit = edit._replace(parts=(parent, Power((parent.children[0], edit.node))))
                yield edit
    is_limit = isinstance(parent, Call) and parent.function in WITH_VARIABLE and site.path[-1] > 1
    if is_limit and isinstance(node, Name | Number) and node != number(0):
        yield Edit(1.6, "a wrong limit", number(0), "the limit {} should be {}")
    if isinstance(node, Name):
        for name in dict.fromkeys((*site.bound, *names)):
            if name != node.name:
                is_alike = name[0] == node.name[0] or {name, node.name} <= {*_TIMES, *site.bound}
                yield Edit(1.3 if is_alike else 1.8, "a wrong symbol", Name(name))


def _of_exponent(site: Site) -> Iterator[Edit]:
    node, kind = site.node, "a wrong exponent"
    is_base = isinstance(site.parent, Power) and site.path[-1] == 0
    if isinstance(node, Power):
        yield Edit(1.6, kind, node.operands[0])
    elif isinstance(node, Call) and node.function in ("sqrt", "abs"):
        slip = kind if node.function == "sqrt" else "a stray absolute value"
        yield Edit(1.9, slip, node.operands[0])
    elif not (isinstance(node, Number) or is_base):
        yield Edit(1.7, kind, Power((node, number(2))))
        yield Edit(2.1, kind, Call((node,), "sqrt"))
        yield Edit(2.5, kind, Power((node, number(3))))
    if isinstance(node, Power) and node.operands[1] == number(2):
        yield Edit(2.5, kind, Call(node.operands[:1], "sqrt"))
    if isinstance(node, Sum | Name):
        yield Edit(2.6, "a missing absolute value", Call((node,), "abs"))


def _of_sum(node: Sum) -> Iterator[Edit]:
    terms = terms_of(node)
    for i, (sign, term) in enumerate(terms):
        before, after = terms[:i], terms[i + 1 :]
        turned = added([*before, (OPPOSITE[sign], term), *after])
        yield Edit(1.0, "a wrong sign", turned, _SIGN, (term,))
        if before or after:
            cost, words = 2.8 + _PER_NODE * size(term), "the term {} should not be there"
            yield Edit(cost, "a stray term", added([*before, *after]), words, (term,))
        if after:
            product = multiplied([*factors_of(term), *factors_of(after[0][1])])
            joined = added([*before, (sign, product), *after[1:]])
            parts = (added([("+", term), after[0]]), product)
            yield Edit(2.5, "a sum in the place of a product", joined, parts=parts)


def _of_product(node: Product) -> Iterator[Edit]:
    factors = factors_of(node)
    for i, (operator, factor) in enumerate(factors):
        before, after = factors[:i], factors[i + 1 :]
        if isinstance(factor, Differential):
            continue
        cost = 1.4 if isinstance(factor, Number) else 1.55 + _PER_NODE * size(factor)
        shown, words = multiplied([(operator, factor)]), "the factor {} should not be there"
        yield Edit(cost, "a stray factor", multiplied([*before, *after]), words, (shown,))
        inverted = multiplied([*before, (INVERSE[operator], factor), *after])
        words = "{} belongs in the " + ("denominator" if operator == "*" else "numerator")
        yield Edit(2.3, "a factor on the wrong side of a fraction", inverted, words, (factor,))
        if operator == "/" and isinstance(factor, Name | Power | Sum):
            for n in (2, 4):
                smaller = multiplied([*before, ("/", scaled(factor, "*", number(n))), *after])
                yield _missing_factor(1.9 + n / 100, smaller, "/", number(n))
        for sign in OPPOSITE if before and operator == "*" else ():
            kind, rest = "a missing + or -", multiplied([("*", factor), *after])
            words = f"a {'plus' if sign == '+' else 'minus'} sign is missing before {{}}"
            split = added([("+", multiplied(before)), (sign, rest)])
            yield Edit(2.4, kind, split, words, (factor,))
            if before[-1][0] == "*" and len(factors) > 2:
                pair = added([("+", before[-1][1]), (sign, factor)])
                split = multiplied([*before[:-1], ("*", pair), *after])
                yield Edit(2.9, kind, split, words, (factor,))
