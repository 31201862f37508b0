"""A link is one step of a chain, `left = right`, put in the claim language."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from itoforge.files.errors import Place
from itoforge.notation.latex.symbols import TIME_LETTERS
from itoforge.notation.statements import Definition
from itoforge.notation.syntax import Call, Differential, Name, Node, Relation
from itoforge.notation.trees import (
    NOW,
    ZERO,
    calls,
    free_names,
    label,
    minus,
    relation,
    rewritten,
    substituted,
)
from itoforge.symbolic.symbols import start_name
from itoforge.verification.documents.dynamics import stem
from itoforge.verification.documents.flow import Mention
from itoforge.verification.documents.parsing import MOMENTS, PRICES
from itoforge.verification.documents.views import Term, View

CALCULUS = ("integral", "ito_integral", "limit", "diff", "substitute")


@dataclass(frozen=True)
class Link:
    left: Term
    operator: str
    right: Term
    mention: Mention
    view: View
    place: Place
    # Whether the chain opens with a quantity or a definition, so that all of it is asserted.
    is_headed: bool = False
    heads: tuple[Term, ...] = ()  # earlier members, to compare with if `left` is itself wrong
    given: tuple[Node, ...] = ()
    doubts: tuple[str, ...] = ()

    @cached_property
    def whole(self) -> Term:
        """The statement, with all that its two sides rest on."""
        term = Term(relation(self.left.tree, self.operator, self.right.tree))
        term.absorb(self.left)
        term.absorb(self.right)
        if "tau" in self.right.variables - self.left.variables and {"t", "T"} <= self._timed:
            # The time to maturity often goes without saying.
            span = Definition("tau", (), minus(Name("T"), NOW), self.place)
            term.definitions = {"tau": span, **term.definitions}
            term.variables = term.variables - {"tau"} | {"T"}
        term.tree = _with_present(term, self.view)
        return term

    @cached_property
    def spelled_out(self) -> tuple[Node, Node]:
        """The two sides with their abbreviations written out."""
        left, right = (expanded(side, self.whole.definitions) for side in self.whole.tree.children)
        return left, right

    @property
    def is_price(self) -> bool:
        return any(calls(side, PRICES) for side in self.spelled_out)

    @property
    def looks_ahead(self) -> bool:
        """Whether it is a price or a forecast, which puts its own times in order."""
        return self.is_price or any(calls(side, ("given",)) for side in self.spelled_out)

    @cached_property
    def names(self) -> set[str]:
        return {name for side in self.spelled_out for name in free_names(side)}

    @property
    def times(self) -> set[str]:
        """The times and lags of the quantity on the left."""
        return {*filter(is_time, free_names(self.spelled_out[0]))} - self.view.vocabulary.names

    @property
    def _timed(self) -> set[str]:
        return self.left.variables | free_names(self.left.tree)


def is_time(name: str) -> bool:
    return stem(name) in TIME_LETTERS or name in ("Delta", "Deltat")


def expanded(node: Node, definitions: dict[str, Definition]) -> Node:
    def written_out(use: Node) -> Node | None:
        known = definitions.get(label(use))
        if not known or not known.body or len(known.arguments) != len(use.children):
            return None
        others = {name: d for name, d in definitions.items() if name not in known.arguments}
        arguments = (expanded(argument, definitions) for argument in use.children)
        values: dict[Node, Node] = dict(zip(map(Name, known.arguments), arguments, strict=True))
        return substituted(expanded(known.body, others), values)

    return rewritten(node, written_out)


def is_quantity(term: Term, view: View) -> bool:
    """Whether a term is one thing that the model determines, such as `E[r(t)]` or `dy`."""
    tree, name = term.tree, label(term.tree)
    if isinstance(tree, Differential) or (term.entry is not None and term.entry.is_open):
        return True
    told = (
        {d.name for d in view.setting.section(()).definitions} if not view.setting.fault else set()
    )
    return name in told or (
        isinstance(tree, Call)
        and (name in (*MOMENTS, *CALCULUS, "risk_neutral") or name in view.vocabulary.states)
    )


def has_substance(term: Term, view: View) -> bool:
    """Whether a term holds a quantity anywhere. Between plain constants, `=` sets a condition."""
    tree = expanded(term.tree, term.definitions)
    return is_quantity(term, view) or any(
        isinstance(node, Differential) or label(node) in (*MOMENTS, *CALCULUS, *PRICES)
        for node in tree.walk()
    )


def _with_present(term: Term, view: View) -> Node:
    """Give its time to each state that has none. In `E[… | r(t) = x]`, x stands for r(t)."""
    states, tree = view.vocabulary.states, term.tree
    for known in calls(tree, ("given",)):
        if len(known.operands) == 1 and isinstance(pair := known.operands[0], Relation):
            subject, value = pair.operands[0], pair.operands[-1]
            if isinstance(value, Name) and (value.name in states or value.name in term.variables):
                tree = substituted(
                    substituted(tree, {known: Call((subject,), "given")}), {value: subject}
                )
                term.variables.discard(value.name)
    starts = {Call((Name(start_name(s)),), "given") for s in states}
    tree = rewritten(tree, lambda node: _unconditional(node, starts))
    left, right = tree.children
    present = next(_presents(expanded(left, term.definitions), states), NOW)
    if present == NOW or any(isinstance(node, Differential) for node in tree.walk()):
        return tree
    values: dict[Node, Node] = {
        Name(s): Name(start_name(s)) if present == ZERO else Call((present,), s) for s in states
    }

    def dated(node: Node) -> Node | None:
        is_inner = label(node) in (*MOMENTS, *CALCULUS) or label(node) in term.definitions
        return node if is_inner else values.get(node) if isinstance(node, Name) else None

    return tree.with_children((left, rewritten(right, dated)))


def _unconditional(node: Node, starts: set[Call]) -> Node | None:
    is_from_start = label(node) in MOMENTS and node.children and node.children[-1] in starts
    return node.with_children(node.children[:-1]) if is_from_start else None


def _presents(quantity: Node, states: tuple[str, ...]) -> Iterator[Node]:
    """The time from which a quantity looks ahead."""
    name, operands = label(quantity), quantity.children
    if name in ("bond", "zero_rate", "forward_rate"):
        yield operands[0] if len(operands) == 2 else ZERO
    elif name == "risk_neutral":
        yield from _presents(operands[0], states)
    elif name in MOMENTS and operands:
        known = operands[-1].children[0] if label(operands[-1]) == "given" else ZERO
        yield known.children[0] if label(known) in states and known.children else known
