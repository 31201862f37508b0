"""Reasons in the words round a formula not to call it false, and the other models it may mean."""

from collections.abc import Iterator

from itoforge.notation.latex.atoms import values
from itoforge.notation.trees import NOW, calls, label
from itoforge.verification.documents import cues
from itoforge.verification.documents.dynamics import letters, stem
from itoforge.verification.documents.flow import FORMULA, Flow, Mention
from itoforge.verification.documents.links import Link
from itoforge.verification.documents.parsing import MOMENTS, tree_of
from itoforge.verification.documents.plainness import is_plain
from itoforge.verification.documents.settings import Setting, Settings


def doubts_of_wording(link: Link, flow: Flow, settings: Settings) -> Iterator[str]:
    yield from _unasserted(link, flow)
    yield from _unwritten(link, flow)
    vocabulary, anchor = link.view.vocabulary, link.view.setting.anchor
    nodes = (node for side in link.spelled_out for node in side.walk())
    if anchor and (link.is_price or any(vocabulary.is_process(label(node)) for node in nodes)):
        yield from _of_model(link, anchor, flow, settings)
        yield from _of_start(link, anchor, flow)
        yield from _of_measure(link, anchor, flow, settings)


def _unasserted(link: Link, flow: Flow) -> Iterator[str]:
    before, after = flow.before(link.mention), flow.after(link.mention)
    is_step = any(name.startswith("Delta") for name in link.names)
    words = flow.part_before(link.mention) if is_step else before
    if hedge := cues.HEDGE.search(f"{words} {after.split(FORMULA)[0]}"):
        yield f'the word "{hedge[0]}" suggests that it is not asserted as exact'
    if after.endswith("?") or cues.DEMAND.search(before) or cues.DEMAND_AFTER.match(after):
        yield "its sentence may suppose it, and not assert it"


def _unwritten(link: Link, flow: Flow) -> Iterator[str]:
    """Conditions that are put in words, or typed outside a formula."""
    mention, vocabulary, left = link.mention, link.view.vocabulary, link.spelled_out[0]
    sentence, anchor = flow.sentence(mention), link.view.setting.anchor
    if cues.UNMARKED_MATHEMATICS.search(sentence):
        yield "its sentence has a condition that is not set as a formula"
    case = cues.WORDED_CASE.search(f"{flow.lead(mention)} {flow.after(mention)}")
    has_all = all(name in link.names or vocabulary.is_start(name) for name in vocabulary.names)
    introduction = f"{flow.before(anchor, 1)} {flow.after(anchor)}" if anchor else ""
    if case and not has_all and case[0] not in introduction:
        yield f'"{case[0]}" may stand for a condition that is not written out'
    limits = (m.statement.atoms for m in flow.around(mention) if m.sentence == mention.sentence)
    extremes = [a[0].value for a in limits if values(a)[-2:] == ["→", "infty"] and len(a) < 5]
    if not calls(left, ("limit",)) and any(extreme != "t" for extreme in extremes):
        yield "it may be meant as a limit"
    paths = (path for moment in calls(left, MOMENTS) for path in calls(moment, vocabulary.states))
    is_later = any(path.operands != (NOW,) for path in paths)
    if is_later and not calls(left, ("given",)) and cues.GIVEN.search(sentence):
        yield "it may be conditional, though it is not written so"


def _of_model(link: Link, anchor: Mention, flow: Flow, settings: Settings) -> Iterator[str]:
    mention, setting = link.mention, link.view.setting
    yield from filter(None, [setting.doubt, setting.price_doubt if link.is_price else ""])
    recent = settings.recent(mention)
    later = recent[: recent.index(setting)] if setting in recent else []
    is_spoken = not letters(mention.statement.atoms).isdisjoint(map(stem, setting.states))
    is_unique = is_spoken and all({*setting.states}.isdisjoint(s.states) for s in later)
    if later and mention.part != anchor.part and not is_unique:
        yield f"its symbols fit the model of line {setting.line}, and not the one in force"
    changed = cues.WORDED_MODEL.search(
        flow.before(mention, min(max(mention.sentence - anchor.sentence - 1, 0), 2))
    )
    if changed and mention.sentence != anchor.sentence:
        yield f'"{changed[0]}" suggests another model than that of line {setting.line}'
    for other in flow.mentions[max(anchor.index, mention.index - 100) + 1 : mention.index + 1]:
        if other.sentence > anchor.sentence and _introduces(other, setting.states, flow):
            yield f"the state may be another process since line {other.line}"
    heading = flow.heading(mention) if mention.part != anchor.part else ""
    named = cues.model_names(f"{flow.lead(mention)} {heading}")
    if named and mention.paragraph != anchor.paragraph and not named & setting.names:
        yield f"{min(named).title()} may be another model than that of line {setting.line}"


def _introduces(mention: Mention, states: tuple[str, ...], flow: Flow) -> bool:
    """Whether this is the `X` of "let X be …" or of "define X_t = …", for a state X."""
    first = mention.statement.members[0]
    if not first or first[0].value not in map(stem, states):
        return False
    is_process = len(first) == 1 or (len(first) == 2 and values(first[1].inner) == ["t"])
    is_same = mention.is_lone and cues.SAME_PROCESS.search(flow.after(mention))
    return is_process and not is_same and bool(cues.DEFINING.search(flow.before(mention)))


def _of_start(link: Link, anchor: Mention, flow: Flow) -> Iterator[str]:
    vocabulary, mention = link.view.vocabulary, link.mention
    has_start = any(map(vocabulary.is_start, link.names))
    if has_start or link.looks_ahead or calls(link.spelled_out[1], vocabulary.states):
        return
    for other in flow.mentions[max(anchor.index, mention.index - 100) : mention.index + 5]:
        subject = (
            tree_of(other.statement.members[0], other, vocabulary)
            if "~" in values(other.statement.relations)
            else None
        )
        if subject and vocabulary.is_start(label(subject) or "t"):
            yield f"the start may be random, as on line {other.line}"
    words = f"{flow.before(anchor)} {flow.between(anchor, mention)} {flow.after(mention)}"
    if start := cues.WORDED_START.search(words):
        yield f'the start may be set in words ("{start[0]}")'


def _of_measure(link: Link, anchor: Mention, flow: Flow, settings: Settings) -> Iterator[str]:
    mention, setting = link.mention, link.view.setting
    marks = set(link.whole.measures)
    if link.is_price:
        # A price that is written as an expectation is one under the pricing measure.
        marks |= {"Q"} if any(calls(side, MOMENTS) for side in link.spelled_out) else set()
    elif not marks:
        words = f"{flow.heading(mention)} {flow.before(mention, 1)} {flow.after(mention)}"
        marks |= {"Q"} if cues.PRICING_MEASURE.search(words) else set()
        marks |= {"P"} if cues.REAL_MEASURE.search(words) else set()
        is_aside = mention.sentence != anchor.sentence
        if not marks and is_aside and cues.OTHER_MEASURE.search(flow.sentence(mention)):
            marks.add("another")
        since = flow.between(anchor, mention).removeprefix(flow.after(anchor))
        if not marks and calls(link.spelled_out[0], ("E",)) and cues.NUMERAIRE.search(since):
            marks.add("another")
    own = {setting.measure or "P"} if setting.measure or settings.has_two_measures else {"P", "Q"}
    is_converted = setting.risk is not None and "Q" in link.whole.measures
    if marks - own and not is_converted:
        yield "it is not clear under which measure it is meant"


def rival_models(link: Link, flow: Flow, settings: Settings) -> Iterator[tuple[Setting, bool]]:
    """Other models that a link may be about, each with whether the text points to it."""
    mention, own = link.mention, link.view.setting
    if own.anchor is None:
        return
    words = f"{flow.before(mention, 2)} {flow.after(mention)}"
    words += flow.heading(mention) if mention.part != own.anchor.part else ""
    named = cues.model_names(words)

    def is_meant(setting: Setting, other: Setting) -> bool:
        tags = setting.anchor.tags if setting.anchor else ()
        return any(f"({tag})" in words for tag in tags) or bool(named & setting.names - other.names)

    position = settings.position(mention)
    is_apart = mention.paragraph != own.anchor.paragraph or not own.anchor.is_display
    for other in (*settings.recent(mention), *settings.all[position + 1 : position + 2]):
        if other is own or other.fault or other.anchor is None:
            continue
        is_neighbour = other.anchor.part == mention.part and other.start < mention.index
        is_loose = is_apart and (mention.part != own.anchor.part or is_neighbour)
        if is_meant(other, own) or other.anchor.sentence == mention.sentence:
            yield other, is_meant(other, own) and not is_meant(own, other)
        elif is_loose and not is_meant(own, other):
            yield other, False


def guessed_models(link: Link, flow: Flow, settings: Settings) -> list[Setting]:
    """The models that words may have called back without naming them."""
    mention, own = link.mention, link.view.setting
    if own.anchor is None or own.anchor.sentence == mention.sentence:
        return []
    others = [] if is_plain(flow.lead(mention)) else settings.recent(mention)
    return [other for other in others if other is not own and other.anchor and not other.fault]
