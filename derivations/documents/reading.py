"""Reads a Markdown or LaTeX document into claims, without judging them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from itoforge.derivations.documents import cues
from itoforge.derivations.documents.chains import Chains, Gap
from itoforge.derivations.documents.circumstances import ConditionIndex
from itoforge.derivations.documents.comments import read_comments
from itoforge.derivations.documents.definitions import Definitions
from itoforge.derivations.documents.doubts import doubt
from itoforge.derivations.documents.drafting import Document, PassedOver, checked, drafted
from itoforge.derivations.documents.flow import Flow, Mention
from itoforge.derivations.documents.links import Link
from itoforge.derivations.documents.markup import spans
from itoforge.derivations.documents.readings import Reading, Readings, with_definitions
from itoforge.derivations.documents.settings import Setting, Settings
from itoforge.derivations.errors import InputError
from itoforge.derivations.files import read_user_text
from itoforge.derivations.limits import LARGEST_FILE, LimitError
from itoforge.derivations.notation.growth import Gauge
from itoforge.derivations.notation.parser import parse_conditions
from itoforge.derivations.notation.statements import Claim
from itoforge.derivations.notation.syntax import Node

SUFFIXES = (".md", ".markdown", ".qmd", ".rmd", ".tex", ".latex", ".ltx")


@dataclass(frozen=True)
class Candidate:
    """A link that may be judged."""

    claim: Claim  # with its ID and place, in its plain reading
    text: str  # the formula as it is written
    plain: Reading
    fullest: Callable[[], Reading]  # the reading in which to show it false
    others: Callable[[], Iterable[Reading]]  # to try before calling it false
    doubt: str = ""  # why it is not called false even if all of them fail
    is_told: bool = False  # it is a claim in a comment, so a fault in it is bad input


@dataclass(frozen=True)
class Findings:
    """All that a document holds, before any choice between readings."""

    settings: tuple[Setting, ...]
    candidates: tuple[Candidate, ...]
    passed_over: tuple[PassedOver, ...]


def is_document(path: Path | str) -> bool:
    return Path(path).suffix.lower() in SUFFIXES


def read_document(path: Path | str) -> Document:
    """The models and claims of a document, each claim in the reading that its sentence gives it.

    Nothing is judged, so a claim may still be true only under a condition that stands further
    off. `verification.documents.check_document` tries those before it calls one false.
    """
    found = find_claims(path)
    sure = [(c.fullest(), c.claim) for c in found.candidates if not c.doubt]
    unsure = [PassedOver(c.claim.place, c.text, c.doubt) for c in found.candidates if c.doubt]
    return drafted(sure, found.settings, (*found.passed_over, *unsure))


def find_claims(path: Path | str) -> Findings:
    return _Finder(read_user_text(path, LARGEST_FILE), str(path)).findings()


class _Finder:
    def __init__(self, text: str, file: str) -> None:
        self._flow = Flow(spans(text, file))
        self._comments = read_comments(self._flow)
        self._settings = Settings(self._flow, self._comments, file)
        self._definitions = Definitions(self._flow, self._settings, self._comments.skipped)
        self._chains = Chains(self._flow, self._settings, self._definitions)
        self._conditions = ConditionIndex(self._flow)
        self._ids: Counter[str] = Counter()

    def findings(self) -> Findings:
        found = [*self._told(), *(item for m in self._flow.mentions for item in self._items(m))]
        return Findings(
            tuple(self._settings.all),
            tuple(item for item in found if isinstance(item, Candidate)),
            tuple(dict.fromkeys(item for item in found if isinstance(item, PassedOver))),
        )

    def _told(self) -> Iterator[Candidate]:
        """The claims that comments make."""
        for setting in self._settings.all:
            if setting.claims and setting.fault:
                problem = (
                    f"this claim rests on the SDE of line {setting.line}, which cannot be read"
                )
                raise InputError(problem, "state the SDE in a comment", setting.claims[0].place)
            if setting.claims:
                model = setting.statements(setting.assumptions, setting.risk)
                for claim in setting.section((*model, *setting.claims)).claims:
                    if self._ids[claim.id]:
                        raise InputError(
                            f"the ID {claim.id} is taken", "choose another", claim.place
                        )
                    self._ids[claim.id] += 1
                    reading = Reading(setting, model, (), claim.statement, claim.given)
                    yield Candidate(
                        claim, claim.id, reading, partial(replace, reading), tuple, is_told=True
                    )

    def _items(self, mention: Mention) -> Iterator[Candidate | PassedOver]:
        passed = partial(PassedOver, mention.place, mention.text)
        if mention.index in self._comments.skipped:
            yield passed("a comment says to skip it")
        elif mention.fault:
            if mention.is_display or "=" in mention.text:
                yield passed(f"cannot be read: {mention.fault}")
        elif use := self._settings.used.get(mention.index):
            yield passed(use, is_context=use.startswith("states"))
        elif mention.index in self._definitions.forms:
            yield passed("names the coefficients of a bond price", is_context=True)
        elif not mention.is_lone or cues.ANNOUNCING.search(self._flow.before(mention)):
            links = self._chains.chosen(mention)
            for index, link in enumerate(links):
                found = self._candidate(link, index) if isinstance(link, Link) else link
                if isinstance(found, Gap):
                    is_whole = found.is_context or len(links) == 1
                    place = mention.place if is_whole else found.place
                    yield PassedOver(place, mention.text, found.reason, found.is_context)
                else:
                    yield found

    def _candidate(self, link: Link, index: int) -> Candidate | Gap:
        try:
            definitions = tuple(link.left.definitions.values()) + tuple(
                link.right.definitions.values()
            )
            for side in (link.left, link.right):
                Gauge(link.view.vocabulary.states, definitions).check(
                    replace(side.tree, place=link.place)
                )
            readings = self._readings(link)
            stem = f"{self._settings.stem}-{link.place.line}"
            name = stem + (f".{self._ids[stem] + 1}" if self._ids[stem] else "")
            _, claim = checked(readings.plain, Claim(name, link.whole.tree, (), link.place))
        except LimitError:
            raise
        except InputError as error:
            if link.mention.index in self._comments.given:
                raise
            return Gap(link.place, f"cannot be read: {error.problem}")
        self._ids[stem] += 1
        return Candidate(
            claim,
            link.mention.text,
            readings.plain,
            lambda: readings.fullest,
            lambda: self._others(link, index, readings),
            doubt(link, self._flow, self._settings),
        )

    def _readings(self, link: Link) -> Readings:
        definitions = tuple(link.whole.definitions.values())
        vocabulary = with_definitions(link.view.setting.section(()), definitions).vocabulary
        told: list[Node] = [
            condition
            for passage in self._comments.given.get(link.mention.index, ())
            for condition in parse_conditions(passage, vocabulary)
        ]
        return Readings(link, self._flow, self._conditions.around(link), told)

    def _others(self, link: Link, index: int, readings: Readings) -> Iterator[Reading]:
        """The link's other readings; then its right side against earlier members; then other models."""
        yield from readings.others()
        for head in dict.fromkeys(map(id, (*link.heads[:1], *link.heads[-1:]))):
            earlier = next(term for term in link.heads if id(term) == head)
            bridged = self._readings(replace(link, left=earlier, heads=()))
            yield from (bridged.plain, *bridged.others())
        for setting, is_named in self._rivals(link):
            links = self._chains.under(setting, link.mention)
            other = links[index] if index < len(links) else None
            if isinstance(other, Link) and other.whole.variables <= link.whole.variables:
                why = "" if is_named else f"in the model of line {setting.line}"
                elsewhere = self._readings(other)
                for reading in (elsewhere.plain, *elsewhere.others()):
                    yield replace(reading, doubt=why or reading.doubt)

    def _rivals(self, link: Link) -> Iterator[tuple[Setting, bool]]:
        """Other models that a link may be about, and whether the text points to each."""
        flow, mention, own = self._flow, link.mention, link.view.setting
        if own.anchor is None:
            return
        position = self._settings.position(mention)
        words = flow.before(mention, 2) + " " + flow.after(mention)
        words += flow.heading(mention) if mention.part != own.anchor.part else ""
        named = cues.model_names(words)
        for other in (
            *self._settings.recent(mention),
            *self._settings.all[position + 1 : position + 2],
        ):
            if other is own or other.fault or other.anchor is None:
                continue
            is_cited = any(f"({tag})" in words for tag in other.anchor.tags)
            is_named = is_cited or bool(named & other.names - own.names)
            is_own_cited = (
                any(f"({tag})" in words for tag in own.anchor.tags)
                or named & own.names - other.names
            )
            is_apart = mention.paragraph != own.anchor.paragraph or not own.anchor.is_display
            is_loose = mention.part != own.anchor.part or (
                other.anchor.part == mention.part and other.start < mention.index
            )
            is_next = other.anchor.sentence == mention.sentence
            if is_named or is_next or (is_apart and is_loose and not is_own_cited):
                yield other, is_named and not is_own_cited
