"""Reads a Markdown or LaTeX document into claims, without judging them."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

from itoforge.files.errors import InputError
from itoforge.files.limits import LARGEST_FILE, LimitError
from itoforge.files.reading import read_user_text
from itoforge.notation.growth import Gauge
from itoforge.notation.parser import parse_conditions
from itoforge.notation.statements import Claim
from itoforge.verification.documents import cues
from itoforge.verification.documents.chains import Chains, Gap
from itoforge.verification.documents.circumstances import ConditionIndex
from itoforge.verification.documents.comments import read_comments
from itoforge.verification.documents.definitions import Definitions
from itoforge.verification.documents.doubts import doubts_of_form
from itoforge.verification.documents.drafting import Document, PassedOver, checked, drafted
from itoforge.verification.documents.flow import Flow, Mention
from itoforge.verification.documents.links import Link
from itoforge.verification.documents.markup import spans
from itoforge.verification.documents.readings import Reading, Readings, with_definitions
from itoforge.verification.documents.settings import Setting, Settings
from itoforge.verification.documents.wording import doubts_of_wording, guessed_models, rival_models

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
        told = list(self._told())
        found = [item for mention in self._flow.mentions for item in self._items(mention)]
        for candidate in told:
            line = candidate.claim.place.line
            found.insert(bisect_right(found, line, key=_line), candidate)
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
            next(
                chain(doubts_of_form(link), doubts_of_wording(link, self._flow, self._settings)), ""
            ),
        )

    def _readings(self, link: Link) -> Readings:
        section = with_definitions(
            link.view.setting.section(()), [*link.whole.definitions.values()]
        )
        passages = self._comments.given.get(link.mention.index, ())
        told = [c for passage in passages for c in parse_conditions(passage, section.vocabulary)]
        link = replace(link, given=(*told, *link.given)) if told else link
        return Readings(link, self._flow, self._conditions.around(link))

    def _others(self, link: Link, index: int, readings: Readings) -> Iterator[Reading]:
        """Its other readings; then its right side against earlier members; then other models.

        Last come the contexts that are only guessed.
        """
        yield from readings.others()
        meant = [readings]
        for earlier in (*link.heads[:1], *link.heads[1:][-1:]):
            bridged = self._readings(replace(link, left=earlier, heads=()))
            yield from (bridged.plain, *bridged.others())
            meant += [bridged] if earlier is link.heads[0] else []
        for setting, is_meant in rival_models(link, self._flow, self._settings):
            if elsewhere := self._under(setting, link, index):
                doubt = "" if is_meant else f"in the model of line {setting.line}"
                for reading in (elsewhere.plain, *elsewhere.others()):
                    yield replace(reading, doubt=doubt or reading.doubt)
                meant += [elsewhere] if is_meant else []
        for setting in guessed_models(link, self._flow, self._settings):
            if elsewhere := self._under(setting, link, index):
                doubt = f"in the model of line {setting.line}"
                yield replace(elsewhere.usual, doubt=doubt, is_guess=True)
        for found in meant:
            yield from found.guessed()

    def _under(self, setting: Setting, link: Link, index: int) -> Readings | None:
        """The same link in another model, if that explains its symbols as well."""
        for other in self._chains.under(setting, link.mention)[index : index + 1]:
            if isinstance(other, Link) and other.whole.variables <= link.whole.variables:
                return self._readings(other)
        return None


def _line(item: Candidate | PassedOver) -> int:
    return (item.claim if isinstance(item, Candidate) else item).place.line
