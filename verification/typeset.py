"""A syntax tree in LaTeX, in the order and form in which it was written."""

import sympy as sp

from itoforge.notation.claim_words import OPERATORS
from itoforge.notation.latex.commands import FUNCTIONS
from itoforge.notation.syntax import (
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


def typeset(node: Node) -> str:
    """Write a syntax tree as LaTeX mathematics, without delimiters."""
    match node:
        case Name(name="oo"):
            return r"\infty"
        case Name(name=name):
            return _name(name)
        case Sum():
            terms = (f"{sign} {_within(term, Sum)}" for sign, term in terms_of(node))
            return " ".join(terms).removeprefix("+ ")
        case Product():
            return _product(node)
        case Power(operands=(base, exponent)):
            is_plain = not base.children or (isinstance(base, Call) and base.function != "exp")
            below = typeset(base) if is_plain else _bracketed(typeset(base))
            return f"{{{below}}}^{{{typeset(exponent)}}}"
        case Call():
            return _call(node)
        case Differential(operands=(subject,)):
            inside = typeset(subject)
            return r"\,d" + f"{{{_bracketed(inside) if subject.children else inside}}}"
        case Relation(operands=(first, *others), operators=relations):
            links = zip(relations, map(typeset, others), strict=True)
            return typeset(first) + "".join(f" {_RELATIONS.get(r, r)} {x}" for r, x in links)
        case Logic(operands=parts, connective=connective):
            joined = rf"\ \text{{{connective}}}\ ".join(_within(part, Logic) for part in parts)
            return rf"\text{{not}}\ {joined}" if connective == "not" else joined
        case Membership(operands=(subject,), kind=kind):
            return rf"{typeset(subject)} \in \mathbb{{{'Z' if kind == 'integer' else 'C'}}}"
    return unparse(node)


def _name(name: str) -> str:
    """Typeset a name: as a letter, or as an upright word with room on either side."""
    written = latex(sp.Symbol(name))
    is_word = len(name) > 2 and "\\" not in written and ("{" not in written or len(name) > 6)
    return rf"\,\text{{{escape_latex(name)}}}\," if is_word else written


def _bracketed(inside: str) -> str:
    return rf"\left({inside}\right)"


def _within(node: Node, *loose: type[Node]) -> str:
    return _bracketed(typeset(node)) if isinstance(node, loose) else typeset(node)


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
    dotted = (r"\cdot " + p if i and p.lstrip("{")[0].isdigit() else p for i, p in enumerate(parts))
    return " ".join(dotted)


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
