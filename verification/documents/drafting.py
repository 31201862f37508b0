"""From chosen readings to sections, and to the `.ito` text that reads back as them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from itoforge.files.errors import InputError, Place
from itoforge.notation.growth import Gauge
from itoforge.notation.lines import Line
from itoforge.notation.parser import parse_formula
from itoforge.notation.passage import Passage
from itoforge.notation.statements import Claim, Definition, Section
from itoforge.notation.trees import label
from itoforge.notation.unparse import unparse
from itoforge.verification.documents.readings import Reading, with_definitions
from itoforge.verification.documents.settings import Setting

_LARGEST_BLOCK = 40  # definitions; more would make each claim slower to read


@dataclass(frozen=True)
class PassedOver:
    """A formula, or a link of one, that is not judged."""

    place: Place
    text: str
    reason: str
    is_context: bool = False  # it was understood, as a model, a definition or a condition

    def to_json(self) -> dict[str, str | int | bool]:
        where: dict[str, str | int] = {"file": self.place.file, "line": self.place.line}
        return where | {"text": self.text, "reason": self.reason, "is_context": self.is_context}

    def __str__(self) -> str:
        return f"{self.place.file}:{self.place.line}: {self.reason}\n    {self.text}"


@dataclass(frozen=True)
class Document:
    sections: tuple[Section, ...]
    passed_over: tuple[PassedOver, ...]
    draft: str  # `.ito` text that gives the same verdicts


def checked(reading: Reading, claim: Claim) -> tuple[Section, Claim]:
    """What to judge for a reading. Raises InputError unless its plain text says the same."""
    section = reading.section()
    for tree in reading.trees:
        text = unparse(tree)
        if parse_formula(Passage(text, claim.place), section.vocabulary) != tree:
            raise InputError(f"a symbol in {text} has two meanings", "rename one", claim.place)
    gauge = Gauge(section.vocabulary.states, section.definitions)
    gauge.check(replace(reading.statement, place=claim.place))
    claim = replace(
        claim, statement=replace(reading.statement, place=claim.place), given=reading.given
    )
    return replace(section, claims=(claim,)), claim


@dataclass
class _Block:
    """Claims that share a model, and give each name one meaning."""

    setting: Setting
    model: tuple[Line, ...]
    meanings: dict[str, Definition | None] = field(default_factory=dict)
    claims: list[Claim] = field(default_factory=list)

    @property
    def definitions(self) -> list[Definition]:
        return [definition for definition in self.meanings.values() if definition]

    def admits(self, meanings: dict[str, Definition | None]) -> bool:
        known = self.meanings
        return len(self.definitions) < _LARGEST_BLOCK and all(
            _text(known[name]) == _text(meaning)
            for name, meaning in meanings.items()
            if name in known
        )


def drafted(
    chosen: Iterable[tuple[Reading, Claim]],
    settings: Iterable[Setting],
    passed_over: Iterable[PassedOver],
) -> Document:
    """The document with these claims. A model has a block even if nothing is claimed of it."""
    blocks: dict[Setting, list[_Block]] = {s: [] for s in settings if not s.fault}
    for reading, claim in chosen:
        meanings: dict[str, Definition | None] = {d.name: d for d in reading.definitions}
        for tree in reading.trees:
            for node in tree.walk():
                meanings.setdefault(label(node), None)
        own = blocks[reading.setting]
        block = next((b for b in own[-4:] if b.model == reading.model and b.admits(meanings)), None)
        if block is None:
            own.append(block := _Block(reading.setting, reading.model))
        for name, meaning in meanings.items():
            block.meanings.setdefault(name, meaning)
        block.claims.append(replace(claim, statement=reading.statement, given=reading.given))
    sections, lines = [], []
    stated = {s.key for s, own in blocks.items() if own}
    for setting, own in blocks.items():
        if not own and setting.states and setting.key not in stated:
            own.append(_Block(setting, setting.statements(setting.assumptions, setting.risk)))
            stated.add(setting.key)
        for number, block in enumerate(own, start=1):
            name = setting.name + (f"_v{number}" if number > 1 else "")
            section = with_definitions(setting.section(block.model), block.definitions)
            sections.append(replace(section, claims=tuple(block.claims)))
            lines += [f"model {name}", *_statements(block), ""]
    passed = sorted(passed_over, key=lambda p: (p.place.file, p.place.line, p.place.column))
    notes = [f"# line {p.place.line}: {p.text} [{p.reason}]" for p in passed if not p.is_context]
    notes = [" ".join(note.split()) for note in notes]  # so that all of each stays a comment
    lines += ["# Passed over", *notes] if notes else []
    return Document(tuple(sections), tuple(passed), "\n".join(lines).rstrip() + "\n")


def _statements(block: _Block) -> Iterator[str]:
    for line in block.model:
        yield " ".join(f"{line.keyword} {line.body.text}".split())
    yield from map(_text, block.definitions)
    for claim in block.claims:
        given = f" given {', '.join(map(unparse, claim.given))}" if claim.given else ""
        keyword = "erratum" if claim.is_erratum else "claim"
        yield f"{keyword} {claim.id}: {unparse(claim.statement)}{given}"


def _text(definition: Definition | None) -> str:
    if definition is None or definition.body is None:
        return ""
    arguments = f"({', '.join(definition.arguments)})" if definition.arguments else ""
    return f"let {definition.name}{arguments} = {unparse(definition.body)}"
