"""Reasons in a formula itself not to call it false: it may not mean what it was read to mean."""

from collections.abc import Iterator

from itoforge.notation.syntax import Differential, Name, Node, Number
from itoforge.notation.trees import (
    NOW,
    TWO,
    ZERO,
    calls,
    free,
    free_names,
    has_differential,
    label,
    rewritten,
)
from itoforge.notation.unparse import unparse
from itoforge.verification.documents.dynamics import letters, stem
from itoforge.verification.documents.links import (
    CALCULUS,
    Link,
    has_substance,
    is_quantity,
    is_time,
)
from itoforge.verification.documents.parsing import MOMENTS, PRICES
from itoforge.verification.documents.views import FOREIGN_NOISE

_RANDOM_LETTERS = ("i", "epsilon", "varepsilon")  # seldom a real constant
_EXACT_DECIMALS = (1, 2, 4)  # denominators, as of 0.5 and 0.25


def doubts_of_form(link: Link) -> Iterator[str]:
    vocabulary, doubts = link.view.vocabulary, link.whole.doubts
    own = {*map(stem, (*vocabulary.states, *vocabulary.noises))}
    # One Brownian motion by itself obeys the same rules under any name.
    is_alone = own.isdisjoint(letters(link.mention.statement.atoms)) and not link.whole.definitions
    is_renamed = is_alone and len({*doubts}) == 1 and FOREIGN_NOISE in doubts[0]
    yield from (*link.doubts, *(() if is_renamed else doubts))
    for reasons in (_unexplained, _misread, _no_identity, _of_paths, _of_moments, _of_prices):
        yield from reasons(link)


def _unexplained(link: Link) -> Iterator[str]:
    """A free name is harmless if it is a variable of the quantity on the left."""
    (left, right), states = link.spelled_out, link.view.vocabulary.states
    on_left = free_names(left).union(*(free_names(head.tree) for head in link.heads))
    is_local = has_differential(left) or not free_names(left).isdisjoint(states)
    times = on_left | ({"t"} if is_local else set())
    if not calls(left, (*MOMENTS, *PRICES)):
        times |= {label(path.operands[0]) for path in calls(right, states)}  # an earlier time
    # Under d, a name may hide a dependence on time.
    is_differentiated = is_local or bool(calls(left, ("diff",)))
    for name in sorted(link.whole.variables):
        is_constant = name[0].islower() and name not in _RANDOM_LETTERS and not is_differentiated
        is_shared = name in on_left and name in free_names(right)
        if not (is_time(name) and name in times) and not (is_constant and is_shared):
            yield f"the document does not say what {name} is"


def _misread(link: Link) -> Iterator[str]:
    vocabulary, tree = link.view.vocabulary, link.whole.tree
    if link.mention.statement.is_frayed:
        yield "it is not clear where the formula ends"
    for call in calls(tree, link.whole.definitions):
        if any(free_names(argument) & vocabulary.names for argument in call.operands):
            yield f"{unparse(call)} may be a product"
    for call in (call for side in link.spelled_out for call in calls(side, vocabulary.states)):
        time = call.operands[0]
        if time != ZERO and any(isinstance(part, Number) for part in (time, *time.children)):
            yield f"the index in {unparse(call)} may count steps"
    for integral in calls(tree, ("integral", "ito_integral", "limit")):
        if any(map(vocabulary.is_process, free_names(integral.operands[0]) - _subjects(integral))):
            yield "a process in it is written without its time"
    if not free_names(_without_differentials(tree)).isdisjoint(_lone_noises(link)):
        yield "a noise in it is written without its time"
    left, right = link.spelled_out
    if has_differential(left) != has_differential(right) and right != ZERO:
        yield "only one side has a differential"
    if link.operator == "~" and (label(link.right.tree) != "Normal" or has_differential(left)):
        yield "the parameters of this law go by several conventions"
    numbers = (node.value for node in tree.walk() if isinstance(node, Number))
    if any(number.denominator not in _EXACT_DECIMALS for number in numbers):
        yield "its decimals may be rounded"


def _no_identity(link: Link) -> Iterator[str]:
    """It may be a condition, a definition or an equation to solve."""
    (left, right), view = link.spelled_out, link.view
    is_exact = link.is_headed or is_quantity(link.left, view)
    if link.operator not in ("=", "~"):
        yield "an inequality may be a condition"
    if not link.is_headed:
        is_path = bool(calls(left, view.vocabulary.states)) and has_substance(link.right, view)
        if not is_path and not has_substance(link.left, view):
            yield "it may be a condition or a new definition"
        if not link.mention.is_display and not calls(link.left.tree, CALCULUS):
            yield "it may be an equation to solve"
    if label(link.left.tree) == "diff" and right == ZERO:
        yield "it may be an equation to solve"
    times = {name for name in free_names(left) if is_time(name)}
    is_timeless = times.isdisjoint(free_names(right)) and not has_differential(right)
    if (
        times
        and is_timeless
        and link.left.entry
        and link.left.entry.meaning
        and calls(left, PRICES)
    ):
        yield f"{label(link.left.tree)} may mean something else here, or a special time"
    if (
        times
        and is_timeless
        and right != ZERO
        and not calls(right, MOMENTS)
        and not calls(left, ("diff",))
        and not (is_exact and times <= {"t", "T", "s"})
    ):
        yield f"it may hold only for a particular {min(times)}"


def _of_paths(link: Link) -> Iterator[str]:
    (left, right), vocabulary = link.spelled_out, link.view.vocabulary
    if not vocabulary.noises:
        return
    if label(left) in vocabulary.states and link.operator == "=":
        if not calls(right, ("ito_integral", *vocabulary.noises)) and left not in right.walk():
            yield "it has no noise, so it may be a condition or a special case"
        is_step = not isinstance(next(iter(left.children), NOW), Name)
        if is_step and not calls(right, ("ito_integral",)):
            yield "it may be a step of a numerical scheme"
    if link.operator == "~" and label(left) not in vocabulary.states:
        if _is_random(right, link):
            yield "it may be conditional, though it is not written so"
        if not any(map(is_time, free_names(right))):
            yield "it may be meant as a limit"
    is_random = _is_random(left, link) or _is_random(right, link)
    if label(left) == "limit" and is_random and not calls(left, PRICES):
        yield "it is not clear in which sense a random quantity converges"


def _of_moments(link: Link) -> Iterator[str]:
    (left, right), states = link.spelled_out, link.view.vocabulary.states
    if not states and calls(link.whole.tree, MOMENTS):
        yield "no model is in force"
    known = calls(left, ("given",))
    if label(left) in MOMENTS and not known and _is_random(right, link):
        yield "it may be conditional, though it is not written so"
    if any(label(k.operands[0]) in states and len(k.operands) < len(states) for k in known):
        yield "it is conditional on only some of the states"


def _of_prices(link: Link) -> Iterator[str]:
    """A price is known at its own time, so a noise or a later state in it is another symbol."""
    (left, right), vocabulary = link.spelled_out, link.view.vocabulary
    present = {NOW, *(price.operands[0] for price in calls(left, PRICES) if price.operands[1:])}
    bare = rewritten(right, lambda node: TWO if label(node) in (*MOMENTS, *CALCULUS) else None)
    for call in calls(bare, (*vocabulary.states, *vocabulary.noises)):
        is_state = call.function in vocabulary.states
        if calls(left, PRICES) and not (is_state and call.operands[0] in present):
            yield f"{call.function} may mean something else in {unparse(call)}"


def _is_random(node: Node, link: Link) -> bool:
    """Whether a process stands outside every expectation."""
    bare = rewritten(_without_differentials(node), lambda n: TWO if label(n) in MOMENTS else None)
    is_process = link.view.vocabulary.is_process
    return any(is_process(label(n)) or label(n) == "ito_integral" for n in free(bare))


def _without_differentials(node: Node) -> Node:
    return rewritten(node, lambda inner: TWO if isinstance(inner, Differential) else None)


def _subjects(node: Node) -> set[str]:
    """The noises that stochastic integrals name as their integrators."""
    return {label(n) for call in calls(node, ("ito_integral",)) for n in call.operands[4:]}


def _lone_noises(link: Link) -> set[str]:
    return {*link.view.vocabulary.noises} - _subjects(link.whole.tree)
