"""Finds what a document defines, and which definition of a name holds at a formula."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from itoforge.notation.latex.atoms import Atom, Atoms, values, walk
from itoforge.notation.latex.commands import MOMENTS
from itoforge.notation.latex.symbols import TIME_LETTERS
from itoforge.notation.syntax import Node
from itoforge.notation.trees import free, label
from itoforge.notation.vocabulary import Vocabulary
from itoforge.verification.documents import cues
from itoforge.verification.documents.bond_forms import bond_namings
from itoforge.verification.documents.dynamics import letters, stem
from itoforge.verification.documents.flow import NEIGHBOURS, Flow, Mention
from itoforge.verification.documents.heads import RESERVED, Head, Substitution, head_of
from itoforge.verification.documents.namings import named_quantity
from itoforge.verification.documents.parsing import tree_of
from itoforge.verification.documents.settings import Setting, Settings

_NO_PARAMETERS = RESERVED | TIME_LETTERS | {"given", "lim", "F", "P", "Q", *MOMENTS}
_WINDOW = 20  # definitions of one name that are looked at, on either side


@dataclass(frozen=True, eq=False)
class Entry:
    """One definition. It has a `meaning` if words give it, and else `bodies` to choose from."""

    name: str
    formals: tuple[str, ...]
    mention: Mention
    since: int  # the index of the first formula for which it counts as given
    bodies: tuple[Atoms, ...] = ()
    meaning: Node | None = None
    states: frozenset[str] = frozenset()  # those that it speaks of
    is_open: bool = True  # the model determines it, so a later formula for it is a claim
    is_general: bool = True  # it has no parameter, so it carries over to the next model
    substitution: Substitution = ()
    doubt: str = ""


class Definitions:
    def __init__(self, flow: Flow, settings: Settings, skipped: set[int]) -> None:
        self._flow, self._settings = flow, settings
        self._entries: dict[str, list[Entry]] = defaultdict(list)
        self._by_letters: dict[tuple[str, str], set[str]] = defaultdict(set)
        self.made_by: dict[int, Entry] = {}
        self.forms: set[int] = set()  # formulas such as P = exp(A - B r), which only name A and B
        kept = (m for m in flow.mentions if m.index not in skipped and m.index not in settings.used)
        heads = [head for m in kept if (head := head_of(m, settings.in_force(m).states))]
        for head in heads:
            self._add_namings(head)
        for head in heads:
            if head.formals is not None and self._defines(head, head.formals):
                self.made_by[head.mention.index] = entry = self._entry(head, head.formals)
                self._enter(entry)

    def names_in(self, atoms: Sequence[Atom]) -> set[str]:
        """The defined names that may occur in some atoms."""
        return {name for key in _keys(atoms) for name in self._by_letters.get(key, ())}

    def find(
        self, name: str, at: Mention, setting: Setting, count: int | None
    ) -> tuple[Entry, str] | None:
        """The definition with `count` arguments that holds at a formula, and any doubt about it.

        First comes one that follows after "where", then the latest under the same model, then a
        later one under the same model, and last one from before that model.
        """
        entries = self._entries.get(name, [])
        cut = bisect_left(entries, at.index + 1, key=lambda entry: entry.since)
        earlier, later = (
            [e for e in side if count in (None, len(e.formals)) and self._holds(e, at)]
            for side in (entries[max(cut - _WINDOW, 0) : cut], entries[cut : cut + _WINDOW])
        )
        if earlier and earlier[-1].mention is at:
            return earlier[-1], ""
        if later and later[0].meaning is None and self._is_where(at, later[0].mention):
            return later[0], ""
        if own := [entry for entry in earlier if entry.since >= setting.start]:
            last = own[-1]
            is_sure = last.is_open or last.mention.paragraph == at.paragraph
            is_sure = is_sure or all(entry.bodies == last.bodies for entry in own)
            return last, "" if is_sure else f"{name} is defined more than once"
        in_force = self._settings.in_force
        if later and in_force(later[0].mention) is in_force(at):
            if later[0].mention.part == at.part:
                return later[0], ""
            if not earlier:
                return later[0], f"{name} is defined only later, on line {later[0].mention.line}"
        return (earlier[-1], self._doubt_from_afar(earlier[-1], setting)) if earlier else None

    def _doubt_from_afar(self, entry: Entry, setting: Setting) -> str:
        made, then = entry.mention, self._settings.in_force(entry.mention)
        is_with_sde = setting.anchor is not None and made.paragraph == setting.anchor.paragraph
        if entry.is_general or is_with_sde or (then.key in ((), setting.key) and not then.fault):
            return ""
        return f"{entry.name} is defined on line {made.line}, perhaps for another model"

    def _holds(self, entry: Entry, at: Mention) -> bool:
        """A symbol that is a parameter of another model keeps a new meaning only close by."""
        made, in_force = entry.mention, self._settings.in_force
        if entry.is_open or made.paragraph == at.paragraph or self._is_where(at, made):
            return True
        is_shown = made.is_display and made.index < at.index and in_force(made) is in_force(at)
        is_parameter = any(s.vocabulary.knows(entry.name) for s in self._settings.recent(at))
        return (is_shown and entry.formals != ("t",)) or not is_parameter

    def _is_where(self, claim: Mention, definition: Mention) -> bool:
        """Whether only "where", "and" and other formulas stand between the two."""
        if not 0 < definition.index - claim.index <= NEIGHBOURS:
            return False
        words = self._flow.between(claim, definition)
        has_word = any(character.isalpha() for character in words)
        return definition.span == claim.span or (has_word and bool(cues.WHERE.match(words)))

    def _recent_states(self, mention: Mention) -> tuple[str, ...]:
        recent = self._settings.recent(mention)
        return tuple(dict.fromkeys(state for setting in recent for state in setting.states))

    def _latest(self, name: str, count: int) -> Entry | None:
        alike = [entry for entry in self._entries[name][-_WINDOW:] if len(entry.formals) == count]
        return alike[-1] if alike else None

    def _add_namings(self, head: Head) -> None:
        """What words declare holds under the whole model, also before they come."""
        mention, in_force = head.mention, self._settings.in_force(head.mention)
        last = self._latest(head.name, len(head.symbol.children))
        is_bond = last is not None and last.meaning is not None and label(last.meaning) == "bond"
        found = bond_namings(head, self._recent_states(mention), self._flow, is_bond)
        if not found and not _is_spelled_out(head):
            found = list(filter(None, [named_quantity(head, in_force.states, self._flow)]))
        if len(found) > 1 and len(mention.statement.relations) == 1:
            self.forms.add(mention.index)
        for naming in found:
            name, formals = naming.name, naming.formals
            last = self._latest(name, len(formals))
            is_first = last is None or last.since < in_force.start
            if is_first or (last and last.meaning != naming.meaning):
                # Letters such as m(t) and v(t) are too often used twice to be named backwards.
                is_backdated = is_first and label(naming.meaning) not in ("E", "Var", "limit")
                since = in_force.start if is_backdated else mention.index
                meaning, doubt = naming.meaning, naming.doubt
                self._enter(
                    Entry(name, formals, mention, since, (), meaning, naming.states, doubt=doubt)
                )

    def _defines(self, head: Head, formals: tuple[str, ...]) -> bool:
        """Whether a formula gives its head a meaning, and is no value and no claim about it."""
        mention, setting = head.mention, self._settings.in_force(head.mention)
        if not head.bodies:
            return False
        used = letters(head.bodies[-1]) - {"ln", "log", "e", "pi"}
        if not formals and (
            not used or (stem(head.name) in TIME_LETTERS and used in ({"t"}, {"T"}))
        ):
            return False
        found = self.find(head.name, mention, setting, len(formals))
        if not found or not found[0].is_open or found[0].since > mention.index:
            return True
        known = found[0]
        is_marked = ":=" in values(mention.statement.relations[:1])
        is_marked = is_marked or bool(cues.DEFINING.search(self._flow.before(mention)))
        carries = known.is_general and known.states <= {*setting.states}
        return known.mention is not mention and (
            is_marked or not (known.since >= setting.start or carries)
        )

    def _entry(self, head: Head, formals: tuple[str, ...]) -> Entry:
        mention, name = head.mention, head.name
        setting, states = self._settings.in_force(mention), self._recent_states(mention)
        others = self.names_in([atom for body in head.bodies for atom in body]) - {name}
        inner = [found[0] for n in others if (found := self.find(n, mention, setting, None))]
        functions = frozenset(entry.name for entry in inner if entry.formals)
        vocabulary = Vocabulary(states, setting.vocabulary.noises, functions, in_claims=True)
        trees = filter(None, (tree_of(body, mention, vocabulary) for body in head.bodies))
        said = [{label(node) for node in free(tree, frozenset(formals))} for tree in trees]
        determined = {entry.name for entry in inner if entry.is_open} | {*states, *MOMENTS}
        doubt = f"{name} is defined by cases" if mention.statement.cases else ""
        if cues.HEDGE.search(self._flow.before(mention)):
            doubt = f"{name} may be an approximation"
        return Entry(
            name,
            formals,
            mention,
            mention.index,
            head.bodies,
            states=frozenset(states) & frozenset().union(*said),
            is_open=any(names & determined for names in said),
            is_general=bool(said) and said[0] <= _NO_PARAMETERS | determined,
            substitution=head.substitution,
            doubt=doubt,
        )

    def _enter(self, entry: Entry) -> None:
        insort(self._entries[entry.name], entry, key=lambda e: e.since)
        first = entry.name.partition("_")[0]
        self._by_letters[stem(first), first[len(first.rstrip("0123456789")) :]].add(entry.name)


def _is_spelled_out(head: Head) -> bool:
    """Whether a formula says itself which quantity is meant, which is surer than words."""
    body = letters(head.bodies[0]) if head.bodies else set()
    return bool(body & {*MOMENTS, "ln", "log", "lim"}) and len(body - _NO_PARAMETERS) <= 1


def _keys(atoms: Sequence[Atom]) -> Iterator[tuple[str, str]]:
    """Each letter, alone and with each number that stands in an index, to look names up by."""
    found = list(walk(atoms))
    indices = {atom.inner[0].value for atom in found if atom.kind == "script" and atom.inner}
    numbers = [index for index in indices if index.isdigit()][:50]
    for letter in {atom.value + atom.font for atom in found if atom.kind in ("letter", "word")}:
        yield from ((letter, number) for number in ("", *numbers))
