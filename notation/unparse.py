"""A syntax tree as plain text that reads back as the same tree."""

from decimal import Decimal, localcontext
from fractions import Fraction

from itoforge.notation.claim_words import OPERATORS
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

# From the loosest binding to the tightest.
_ORDER = (Logic, Membership, Relation, Sum, Product, Power)


def unparse(node: Node) -> str:
    """The formula with every product and bracket spelled out."""
    match node:
        case Number(value=value):
            return _decimal(value)
        case Name(name=name):
            return name
        case Sum(operands=terms, signs=signs):
            pairs = zip(signs, terms, strict=True)
            written = " ".join(f"{sign} {_inside(term, Sum)}" for sign, term in pairs)
            return written[2:] if signs[0] == "+" else "-" + written[2:]
        case Product(operands=factors, operators=operators):
            written, has_coefficient = "", not isinstance(factors[0], Differential)
            for operator, factor in zip(operators, factors, strict=True):
                is_spaced = has_coefficient and isinstance(factor, Differential) and operator == "*"
                is_spaced = is_spaced and not isinstance(factor, Rate)
                written += (" " if is_spaced else operator) + _inside(factor, Product)
            return written[1:]
        case Power(operands=(base, exponent)):
            return f"{_inside(base, Power)}^{_inside(exponent, Power)}"
        case Call(operands=(*values, Call(function="given", operands=known)), function=function):
            inside, condition = (", ".join(map(unparse, part)) for part in (values, known))
            return f"{function}[{inside} | {condition}]"
        case Call(operands=arguments, function=function):
            inside = ", ".join(map(unparse, arguments))
            is_operator = function in OPERATORS and arguments != (Name("t"),)
            return f"{function}[{inside}]" if is_operator else f"{function}({inside})"
        case Rate(operands=(subject,)):
            return f"(d{unparse(subject)}/dt)"
        case Stratonovich(operands=(subject,)):
            return f"∘ d{unparse(subject)}"
        case Differential(operands=(subject,)):
            return f"d{subject.name}" if isinstance(subject, Name) else f"d({unparse(subject)})"
        case Relation(operands=(first, *others), operators=relations):
            links = zip(relations, others, strict=True)
            written = "".join(f" {relation} {_inside(side, Relation)}" for relation, side in links)
            return _inside(first, Relation) + written
        case Logic(operands=parts_of, connective=connective):
            joined = f" {connective} ".join(_inside(part, Logic) for part in parts_of)
            return f"not {joined}" if connective == "not" else joined
        case Membership(operands=(subject,), kind=kind):
            return f"{unparse(subject)} {kind}"
    raise TypeError(f"not a formula: {node!r}")


def _inside(node: Node, parent: type[Node]) -> str:
    is_loose = isinstance(node, _ORDER[: _ORDER.index(parent) + 1])
    return f"({unparse(node)})" if is_loose else unparse(node)


def _decimal(value: Fraction) -> str:
    with localcontext(prec=1000):
        return format(Decimal(value.numerator) / value.denominator, "f")
