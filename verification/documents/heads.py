"""The symbol at the head of a formula, which the formula may be there to define."""

from dataclasses import dataclass

from itoforge.notation.claim_words import CLAIM_WORDS
from itoforge.notation.latex.atoms import Atoms, values
from itoforge.notation.syntax import Call, Name, Node, Product
from itoforge.notation.trees import NOW, ZERO, label, minus, plus
from itoforge.notation.vocabulary import Vocabulary
from itoforge.symbolic import functions
from itoforge.verification.documents.flow import Mention
from itoforge.verification.documents.parsing import tree_of

RESERVED = frozenset({"t", "T", "e", "d", "pi", "oo", *functions.RESERVED, *CLAIM_WORDS})
_EQUALITIES = ("=", ":=", "≡")
_SPAN = minus(Name("T"), NOW)

Substitution = tuple[tuple[str, Node], ...]


@dataclass(frozen=True)
class Head:
    symbol: Node
    mention: Mention
    bodies: tuple[Atoms, ...]  # what it is set equal to, in order
    # What turns a body written for f(T - t) or f(t, t + h) into one for plain arguments.
    substitution: Substitution = ()

    @property
    def name(self) -> str:
        return label(self.symbol)

    @property
    def formals(self) -> tuple[str, ...] | None:
        """Its arguments, if they are distinct names."""
        names = [a.name for a in self.symbol.children if isinstance(a, Name)]
        return tuple(names) if len({*names}) == len(self.symbol.children) else None


def head_of(mention: Mention, states: tuple[str, ...]) -> Head | None:
    """The symbol that stands alone before the first `=`, or after a closing `=:`."""
    members, relations = mention.statement.members, values(mention.statement.relations)
    if relations[-1:] == ["=:"]:
        members, relations = (members[-1], members[-2]), ["="]
    count = next((i for i, r in enumerate(relations) if r not in _EQUALITIES), len(relations))
    if len(members[0]) > 6 or (relations and not count):
        return None
    vocabulary, bodies = Vocabulary(states, in_claims=True), tuple(members[1 : count + 1])
    symbol = tree_of(members[0], mention, vocabulary)
    if isinstance(symbol, Name) and vocabulary.is_start(symbol.name) and len(bodies) == 1:
        # `X(0) = x` gives the start a second name.
        symbol, bodies = tree_of(bodies[0], mention, vocabulary), (members[0],)
        symbol = symbol if isinstance(symbol, Name) else None
    if symbol is None:
        return None
    symbol, substitution = _with_plain_arguments(symbol)
    name = label(symbol)
    is_derivative = "prime" in name and isinstance(symbol, Call)
    is_noise = name.startswith("W") and symbol.children == (NOW,)
    if not name or name in RESERVED or vocabulary.knows(name) or is_derivative or is_noise:
        return None
    return Head(symbol, mention, bodies, substitution)


def _with_plain_arguments(symbol: Node) -> tuple[Node, Substitution]:
    if isinstance(symbol, Product) and symbol.operands[1:] == (_SPAN,):
        return Call((Name("tau"),), label(symbol.operands[0])), (("T", Name("tau")), ("t", ZERO))
    if isinstance(symbol, Call) and len(symbol.operands) == 2 and symbol.operands[0] == NOW:
        for lag in symbol.operands[1].children[-1:]:
            if isinstance(lag, Name) and symbol.operands[1] == plus(NOW, lag):
                return Call((NOW, Name("T")), symbol.function), ((lag.name, _SPAN),)
    return symbol, ()
