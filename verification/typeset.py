"""A syntax tree in LaTeX, in the order and form in which it was written."""

import re
from dataclasses import dataclass

import sympy as sp

from itoforge.notation.claim_words import OPERATORS
from itoforge.notation.latex.commands import FUNCTIONS
from itoforge.notation.syntax import (
    Branch,
    Call,
    Differential,
    Logic,
    Membership,
    Name,
    Node,
    Power,
    Product,
    Relation,
    Sum,
)
from itoforge.notation.trees import NOW, factors_of, terms_of
from itoforge.notation.unparse import unparse
from itoforge.symbolic.printing import escape_latex, latex

_RELATIONS = {"<=": r"\le", ">=": r"\ge", "!=": r"\ne", "~": r"\;\sim\;"}
_COMMANDS = FUNCTIONS.keys() - {"erf", "erfc"}  # the functions that LaTeX itself defines
_LONGEST_EXPONENT = 90  # characters; beyond this a superscript is too small to read
HIGHLIGHT = "red"
_NUMERAL = re.compile(r"(\{|\\color\{\w+\} )*\d")


@dataclass(frozen=True)
class Highlighted(Branch):
    """One operand in colour, or with `with_operator` its sign too. In a relation, only the sign."""

    with_operator: bool


def typeset(node: Node) -> str:
    """Write a syntax tree as LaTeX mathematics, without delimiters."""
    match node:
        case Highlighted(operands=(inner,)):
            return _coloured(typeset(inner))
        case Name(name="oo"):
            return r"\infty"
        case Name(name=name):
            return _name(name)
        case Sum():
            terms = (_term(sign, term, n == 0) for n, (sign, term) in enumerate(terms_of(node)))
            return " ".join(terms).removeprefix("+ ")
        case Product():
            return _product(node)
        case Power(operands=(base, exponent)):
            bare = _bare(base)
            is_plain = not bare.children or (isinstance(bare, Call) and bare.function != "exp")
            below = typeset(base) if is_plain else _bracketed(typeset(base))
            return f"{{{below}}}^{{{typeset(exponent)}}}"
        case Call():
            return _call(node)
        case Differential(operands=(subject,)):
            inside = typeset(subject)
            return r"\,d" + f"{{{_bracketed(inside) if _bare(subject).children else inside}}}"
        case Relation(operands=(first, *others), operators=relations):
            return typeset(first) + "".join(map(_link, relations, others))
        case Logic(operands=parts, connective=connective):
            joined = rf"\ \text{{{connective}}}\ ".join(_within(part, Logic) for part in parts)
            return rf"\text{{not}}\ {joined}" if connective == "not" else joined
        case Membership(operands=(subject,), kind=kind):
            return rf"{typeset(subject)} \in \mathbb{{{'Z' if kind == 'integer' else 'C'}}}"
    return unparse(node)


def _coloured(inside: str) -> str:
    return rf"{{\color{{{HIGHLIGHT}}} {inside}}}"


def _bare(node: Node) -> Node:
    return node.operands[0] if isinstance(node, Highlighted) else node


def _term(sign: str, term: Node, is_first: bool) -> str:
    if isinstance(term, Highlighted) and term.with_operator and (sign == "-" or not is_first):
        # The empty group keeps the space of a binary sign.
        return _coloured(f"{'' if is_first else '{}'}{sign} {_within(_bare(term), Sum)}")
    return f"{sign} {_within(term, Sum)}"


def _link(relation: str, side: Node) -> str:
    sign = _RELATIONS.get(relation, relation)
    if isinstance(side, Highlighted) and side.with_operator:
        return rf" \;{_coloured(sign)}\; {typeset(_bare(side))}"
    return f" {sign} {typeset(side)}"


def _name(name: str) -> str:
    """Typeset a name: as a letter, or as an upright word with room on either side."""
    written = latex(sp.Symbol(name))
    is_word = len(name) > 2 and "\\" not in written and ("{" not in written or len(name) > 6)
    return rf"\,\text{{{escape_latex(name)}}}\," if is_word else written


def _bracketed(inside: str) -> str:
    return rf"\left({inside}\right)"


def _within(node: Node, *loose: type[Node]) -> str:
    return _bracketed(typeset(node)) if isinstance(_bare(node), loose) else typeset(node)


def _product(node: Product) -> str:
    """Typeset a product. A fraction's numerator is all that stands since the last division."""
    done: list[str] = []
    waiting: list[Node] = []
    for operator, factor in factors_of(node):
        if operator == "*":
            waiting.append(factor)
            continue
        top = typeset(waiting[0]) if len(waiting) == 1 else _row(waiting) or done.pop()
        done.append(rf"\frac{{{top}}}{{{typeset(factor)}}}")
        waiting = []
    return _joined([*done, *(_within(factor, Sum) for factor in waiting)])


def _row(factors: list[Node]) -> str:
    return _joined([_within(factor, Sum) for factor in factors])


def _joined(parts: list[str]) -> str:
    return " ".join(r"\cdot " * bool(i and _NUMERAL.match(p)) + p for i, p in enumerate(parts))


def _call(node: Call) -> str:
    name, parts = node.function, [typeset(operand) for operand in node.operands]
    first = _within(node.operands[0], Sum)
    match name, parts:
        case "exp", [exponent] if len(exponent) <= _LONGEST_EXPONENT:
            return f"e^{{{exponent}}}"
        case "sqrt", [inside]:
            return rf"\sqrt{{{inside}}}"
        case "abs", [inside]:
            return rf"\left|{inside}\right|"
        case "given", _:
            return ", ".join(parts)
        case "integral", [_, s, lower, upper]:
            return rf"\int_{{{lower}}}^{{{upper}}} {first} \,d{{{s}}}"
        case "ito_integral", [_, s, lower, upper, *noise]:
            return rf"\int_{{{lower}}}^{{{upper}}} {first} \,d{{{(noise or ['W'])[0]}}}({s})"
        case "limit", [_, x, target]:
            return rf"\lim_{{{x} \to {target}}} {first}"
        case "diff", [_, x, *order]:
            power = f"^{{{order[0]}}}" if order else ""
            inside = _within(node.operands[0], Sum, Product)
            return rf"\frac{{\partial{power}}}{{\partial {{{x}}}{power}}} {inside}"
        case "substitute", [_, x, value]:
            return rf"\left. {first} \right|_{{{x} = {value}}}"
    if name in OPERATORS and node.operands != (NOW,):
        count = 2 if name == "Cov" else 1
        inside = r" \mid ".join([", ".join(parts[:count]), *parts[count:]])
        return rf"\,\operatorname{{{name}}}\left[{inside}\right]"
    head = f"\\,\\{name}" if name in _COMMANDS else _name(name).removesuffix(r"\,")
    return head + _bracketed(", ".join(parts))
