"""Special contexts that a formula's own form suggests, whatever words may have set them.

An author who has fixed a symbol writes it no more, and one who approximates writes a polynomial.
A slip of the pen is seldom exactly true in such a context, so a formula that is gets no verdict,
unless the words before it are too plain to have set one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from itoforge.notation.syntax import Call, Name, Node, Power, Product, Sum
from itoforge.notation.trees import (
    NOW,
    TWO,
    ZERO,
    calls,
    free_names,
    label,
    minus,
    plus,
    relation,
    rewritten,
    substituted,
)
from itoforge.notation.unparse import unparse
from itoforge.notation.vocabulary import BUILT_INS
from itoforge.symbolic.symbols import start_name
from itoforge.verification.documents.flow import Flow
from itoforge.verification.documents.links import CALCULUS, Link
from itoforge.verification.documents.parsing import MOMENTS, PRICES
from itoforge.verification.documents.plainness import is_plain, leaves_room
from itoforge.verification.documents.special_cases import special_cases

_FOREVER = Name("oo")
_LATEST_FIRST = ("T", "t", "u", "s")


@dataclass(frozen=True)
class Guess:
    context: str  # ends the sentence "it holds …"
    conditions: tuple[Node, ...] = ()
    statement: Node | None = None  # if it is another than the link's


def guesses(link: Link, flow: Flow) -> Iterator[Guess]:
    yield from _long_run(link, flow)
    yield from _leading_order(link, flow)
    yield from _other_coefficients(link, flow)
    for case in special_cases(link):
        omitted = {name for condition in case for name in free_names(condition)} - link.names
        if leaves_room(link, flow, partial(_shows, omitted)):
            yield Guess(f"if {' and '.join(map(unparse, case))}", case)


def stationary(link: Link) -> Node | None:
    """The statement for a process that has run for ever."""
    (left, right), states = link.whole.tree.children, link.view.vocabulary.states
    quantity, age, forever = link.spelled_out[0], Name("age"), Name("oo")
    if link.operator == "~":
        is_state = label(left) in states
        return relation(Call((forever,), label(left)), "~", right) if is_state else None
    if not calls(quantity, MOMENTS) or calls(quantity, ("limit", "given")):
        return None
    starts = {start_name(state): state for state in states}

    def aged(node: Node) -> Node | None:
        if label(node) in states:
            return Call((plus(next(iter(node.children), NOW), age),), label(node))
        return Call((age,), starts[label(node)]) if label(node) in starts else None

    return relation(Call((rewritten(quantity, aged), age, forever), "limit"), link.operator, right)


def _shows(names: set[str], side: Node) -> bool:
    return not names.isdisjoint(free_names(side))


def _long_run(link: Link, flow: Flow) -> Iterator[Guess]:
    starts = {*map(start_name, link.view.vocabulary.states)}

    def has_beginning(side: Node) -> bool:
        lower_ends = [integral.operands[2] for integral in calls(side, ("ito_integral",))]
        return _shows(starts, side) or ZERO in lower_ends

    statement = None if _shows(starts, link.spelled_out[1]) else stationary(link)
    if statement and leaves_room(link, flow, has_beginning):
        yield Guess("in the stationary limit", statement=statement)
    left, right = link.spelled_out
    horizon = next((name for name in ("h", "tau", *_LATEST_FIRST) if name in link.times), None)
    is_forecast = label(left) in MOMENTS and calls(left, ("given",)) and link.operator == "="
    is_timeless = link.times.isdisjoint(free_names(right))
    if horizon and is_forecast and is_timeless and leaves_room(link, flow, lambda _: False):
        far = Call((link.whole.tree.children[0], Name(horizon), _FOREVER), "limit")
        yield Guess("far ahead", statement=relation(far, "=", link.whole.tree.children[1]))


def _leading_order(link: Link, flow: Flow) -> Iterator[Guess]:
    """A polynomial in the horizon may be the start of an expansion, as in an Euler step."""
    left, right = link.spelled_out
    if link.operator != "=" or label(left) not in (*MOMENTS, *PRICES):
        return
    times = link.times
    dates = [name for name in _LATEST_FIRST if name in times]
    steps = sorted(times - {*dates})
    if not times or not _is_polynomial(right, horizon := (steps or dates)[0]):
        return
    # An approximation may hold sway over a whole passage, so no earlier formula ends it.
    if not leaves_room(link, flow, lambda _: False):
        return
    variable, origin = Name(horizon), Name(dates[1]) if dates[1:] and not steps else ZERO
    error, change = minus(left, right), minus(right, substituted(right, {variable: origin}))
    relative = Product((error, change), ("*", "/"))
    short: Node = Call((relative, variable, origin), "limit")
    if not any(isinstance(n, Power) and horizon in free_names(n) for n in right.walk()):
        # A tangent: value and slope agree. Its slope may vanish, so no ratio is taken.
        misses = (error, Call((error, variable), "diff"))
        short = plus(*(Power((Call((m, variable, origin), "substitute"), TWO)) for m in misses))
    for gap, length in ((short, "short"), (Call((relative, variable, _FOREVER), "limit"), "long")):
        yield Guess(f"to leading order over a {length} time", statement=relation(gap, "=", ZERO))


def _is_polynomial(side: Node, name: str) -> bool:
    """Whether the name is there, and in no exponent and no function."""
    inner = [node.operands[1] for node in side.walk() if isinstance(node, Power)]
    inner += calls(side, (*BUILT_INS, *MOMENTS, *CALCULUS, *PRICES))
    return name in free_names(side) and not any(name in free_names(node) for node in inner)


def _other_coefficients(link: Link, flow: Flow) -> Iterator[Guess]:
    """Away from the form that named them, A and B may go by another book's convention."""
    entry, (left, right) = link.left.entry, link.whole.tree.children
    if not entry or not entry.meaning or not calls(entry.meaning, ("bond_A", "bond_B")):
        return
    mention = link.mention
    is_second = any(
        other.sentence < mention.sentence
        and not other.is_lone
        and other.statement.atoms[:1]
        and other.statement.atoms[0].value == mention.statement.atoms[0].value
        for other in flow.mentions[entry.mention.index + 1 : mention.index]
    )
    if is_second and not is_plain(flow.lead(mention)):
        for other in (Sum((left,), ("-",)), Call((left,), "exp"), Call((left,), "log")):
            context = f"for {unparse(other)}, by another convention"
            yield Guess(context, statement=relation(other, link.operator, right))
