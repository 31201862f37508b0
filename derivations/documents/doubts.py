"""Reasons not to call a link false even if it fails: it may not mean what it was read to mean."""

from collections.abc import Iterator
from fractions import Fraction

from itoforge.derivations.documents import cues
from itoforge.derivations.documents.dynamics import letters, stem
from itoforge.derivations.documents.flow import Flow
from itoforge.derivations.documents.links import CALCULUS, Link, has_substance, is_quantity, is_time
from itoforge.derivations.documents.settings import Settings
from itoforge.derivations.documents.trees import (
    MOMENTS,
    NOW,
    PRICES,
    ZERO,
    calls,
    free,
    free_names,
    label,
    relation,
    rewritten,
)
from itoforge.derivations.notation.syntax import Differential, Name, Node, Number
from itoforge.derivations.notation.unparse import unparse
from itoforge.derivations.symbols import start_name


def doubt(link: Link, flow: Flow, settings: Settings) -> str:
    """The first such reason, or "" if the link is sure to be asserted as it was read."""
    reasons = (
        iter((*link.doubts, *link.whole.doubts)),
        _of_symbols(link),
        _of_form(link),
        _of_randomness(link),
        _of_words(link, flow),
        _of_model(link, flow, settings),
    )
    return next((reason for found in reasons for reason in found), "")


def _of_symbols(link: Link) -> Iterator[str]:
    left, right = link.spelled_out
    variables = link.whole.variables
    on_left = free_names(left) | {n for head in link.heads for n in free_names(head.tree)}
    has_now = any(
        isinstance(n, Differential) or n in map(Name, link.view.vocabulary.states)
        for n in left.walk()
    )
    # A path may be given from any earlier time.
    paths = (
        calls(right, link.view.vocabulary.states) if not calls(left, (*MOMENTS, *PRICES)) else []
    )
    since = {label(path.operands[0]) for path in paths}
    for name in sorted(variables):
        is_shared = name in free_names(right) and name in on_left
        is_variable = is_shared and (
            name[0].islower() and name not in ("i", "epsilon", "varepsilon")
        )
        if is_time(name) and (name in on_left or name in since or (name == "t" and has_now)):
            continue
        if not is_variable or has_now or calls(left, ("diff",)):
            yield f"the document does not say what {name} is"
    parameters = link.view.vocabulary.names
    for call in calls(link.whole.tree, link.whole.definitions):
        if any(free_names(argument) & parameters for argument in call.operands):
            yield f"{unparse(call)} may be a product"
    for call in calls(relation(left, "=", right), link.view.vocabulary.states):
        time = call.operands[0]
        if time != ZERO and any(isinstance(part, Number) for part in (time, *time.children)):
            yield f"the index in {unparse(call)} may count steps"


def _of_form(link: Link) -> Iterator[str]:
    left, right = link.spelled_out
    if link.mention.statement.is_frayed:
        yield "it is not clear where the formula ends"
    if link.operator not in ("=", "~"):
        yield "an inequality may be a condition"
    if link.operator == "~" and label(link.right.tree) != "Normal":
        yield "the parameters of this law go by several conventions"
    if any(
        isinstance(n, Number) and n.value.denominator not in (1, 2, 4)
        for n in link.whole.tree.walk()
    ):
        yield "its decimals may be rounded"
    if not link.is_headed:
        is_path = bool(calls(left, link.view.vocabulary.states)) and has_substance(
            link.right, link.view
        )
        if not (is_path or has_substance(link.left, link.view)):
            yield "it may be a condition or a new definition"
        elif not link.mention.is_display and not calls(link.left.tree, CALCULUS):
            yield "it may be an equation to solve"
    if is_quantity(link.left, link.view) and calls(link.left.tree, ("diff",)) and right == ZERO:
        yield "it may be an equation to solve"
    times = {name for name in free_names(left) if is_time(name)}
    is_exact = is_quantity(link.left, link.view) or link.is_headed
    if (
        times
        and not times & free_names(right)
        and right != ZERO
        and not calls(right, MOMENTS)
        and not calls(left, ("diff",))
    ):
        if not (is_exact and times <= {"t", "T", "s"}) and not _has_differential(right):
            yield f"it may hold only for a particular {min(times)}"
    if link.left.entry and link.left.entry.meaning and label(left) not in MOMENTS:
        arguments = {label(a) for a in link.left.tree.children if isinstance(a, Name)}
        if (
            arguments
            and right != ZERO
            and not arguments & free_names(right)
            and "tau" not in link.whole.definitions
        ):
            yield f"{label(link.left.tree)} may mean something else here"


def _of_randomness(link: Link) -> Iterator[str]:
    vocabulary, (left, right) = link.view.vocabulary, link.spelled_out
    if _has_differential(left) != _has_differential(right) and right != ZERO:
        yield "only one side has a differential"
    for integral in calls(link.whole.tree, ("integral", "ito_integral", "limit")):
        if any(
            isinstance(n, Name) and vocabulary.is_process(n.name)
            for n in integral.operands[0].walk()
        ):
            yield "a process in it is written without its time"
    if any(
        label(n) in vocabulary.noises
        for n in _outside_moments(link.whole.tree)
        if isinstance(n, Name)
    ):
        yield "a noise in it is written without its time"
    is_random = [
        any(map(vocabulary.is_process, map(label, _outside_moments(s))))
        or bool(calls(s, ("ito_integral",)))
        for s in (left, right)
    ]
    is_path = label(left) in vocabulary.states
    if is_path and link.operator == "=":
        is_noisy = (
            calls(right, ("ito_integral", *vocabulary.noises))
            or left in right.walk()
            or not vocabulary.noises
        )
        if not is_noisy:
            yield "it has no noise, so it may be a condition or a special case"
        if not isinstance(left.children[0] if left.children else NOW, Name) and not calls(
            right, ("ito_integral",)
        ):
            yield "it may be a step of a numerical scheme"
    if label(left) == "limit" and is_random[0] and vocabulary.noises and not calls(left, PRICES):
        yield "it is not clear in which sense a random quantity converges"
    if (
        label(left) in MOMENTS
        and not calls(left, ("given",))
        and is_random[1]
        and not calls(right, MOMENTS)
    ):
        yield "it may be conditional, though it is not written so"
    if len(vocabulary.states) > 1 and any(
        label(known.operands[0]) in vocabulary.states
        and len(known.operands) < len(vocabulary.states)
        for known in calls(left, ("given",))
    ):
        yield "it is conditional on only some of the states"


def _has_differential(node: Node) -> bool:
    return any(isinstance(inner, Differential) for inner in node.walk())


def _outside_moments(node: Node) -> Iterator[Node]:
    """The names and calls of a formula that no expectation covers and no `d` precedes."""
    blank = Number(Fraction(1))
    return free(
        rewritten(
            node, lambda n: blank if label(n) in MOMENTS or isinstance(n, Differential) else None
        )
    )


def _of_words(link: Link, flow: Flow) -> Iterator[str]:
    mention, (left, right) = link.mention, link.spelled_out
    before, after = flow.before(mention), flow.after(mention)
    if hedge := cues.HEDGE.search(f"{before} {after.split('§')[0]}"):
        yield f'the word "{hedge[0]}" suggests that it is not asserted as exact'
    if cues.DEMAND.search(before) or cues.DEMAND_AFTER.match(after):
        yield "its sentence may suppose it, and not assert it"
    if cues.UNMARKED_MATHEMATICS.search(before + after):
        yield "its sentence has a condition that is not set as a formula"
    if case := cues.WORDED_CASE.search(f"{flow.before(mention, 1)} {after}"):
        used = free_names(left) | free_names(right)
        anchor = link.view.setting.anchor
        is_intro = anchor is not None and case[0] in flow.sentence(anchor) + flow.before(anchor, 1)
        if not is_intro and not link.view.vocabulary.names <= used | {
            *map(start_name, link.view.vocabulary.states)
        }:
            yield f'"{case[0]}" may stand for a condition that is not written out'
    moments = calls(left, MOMENTS)
    is_simple = all(
        n.operands == (NOW,) for m in moments for n in calls(m, link.view.vocabulary.states)
    )
    if (
        moments
        and not is_simple
        and not calls(left, ("given",))
        and cues.GIVEN.search(before + after)
    ):
        yield "it may be conditional, though it is not written so"


def _of_model(link: Link, flow: Flow, settings: Settings) -> Iterator[str]:
    mention, setting, sides = link.mention, link.view.setting, link.spelled_out
    anchor = setting.anchor
    is_modelled = any(
        link.view.vocabulary.is_process(label(node)) or label(node) in PRICES
        for side in sides
        for node in side.walk()
    )
    if not setting.states and any(calls(side, MOMENTS) for side in sides):
        yield "no model is in force"
    if anchor is None or not is_modelled:
        return
    yield from filter(None, [setting.doubt, setting.price_doubt if link.is_price else ""])
    recent = settings.recent(mention)
    later = recent[: recent.index(setting)] if setting in recent else []
    is_unique = any(
        stem(s) in letters(mention.statement.atoms) for s in setting.states
    ) and not any({*other.states} & {*setting.states} for other in later)
    if later and mention.part != anchor.part and not is_unique:
        yield f"its symbols fit the model of line {setting.line}, but that of line {later[0].line} is in force"
    words = (
        flow.lead(mention) + " " + (flow.heading(mention) if mention.part != anchor.part else "")
    )
    named = cues.model_names(words)
    if named and mention.paragraph != anchor.paragraph and not named & setting.names:
        yield f"the text speaks of {min(named).title()}, which may not be the model of line {setting.line}"
    since = flow.between(anchor, mention) + " " + flow.after(mention)
    starts = {*map(start_name, setting.states)}
    if (
        not starts & (free_names(sides[1]) | free_names(sides[0]))
        and not link.is_price
        and not calls(sides[0], ("given",))
        and not calls(sides[1], setting.states)
    ):
        if start := cues.WORDED_START.search(f"{flow.before(anchor)} {since}"):
            yield f'the start may be set in words ("{start[0]}")'
    yield from _of_measure(link, flow, settings)


def _of_measure(link: Link, flow: Flow, settings: Settings) -> Iterator[str]:
    mention, setting = link.mention, link.view.setting
    words = f"{flow.heading(mention)} {flow.before(mention, 1)} {flow.after(mention)}"
    marks = set(link.whole.measures)
    marks |= {"Q"} if cues.PRICING_MEASURE.search(words) and not link.is_price else set()
    marks |= {"P"} if cues.REAL_MEASURE.search(words) and not link.is_price else set()
    is_converted = setting.risk is not None and "Q" in link.whole.measures
    own = (
        {setting.measure} if setting.measure else {"P"} if settings.has_two_measures else {"P", "Q"}
    )
    is_other = cues.OTHER_MEASURE.search(flow.sentence(mention)) and not marks
    is_discounted = link.is_price and any(calls(side, MOMENTS) for side in link.spelled_out)
    if is_discounted and settings.has_two_measures and setting.measure != "Q" and not is_converted:
        marks.add("Q")
    is_aside = setting.anchor is not None and mention.sentence != setting.anchor.sentence
    if (marks - own and not is_converted) or (is_other and is_aside and not link.is_price):
        yield "it is not clear under which measure it is meant"
