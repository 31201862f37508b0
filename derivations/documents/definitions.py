"""Finds what a document defines, and which definition of a name holds at a formula."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from itoforge.derivations.documents import cues
from itoforge.derivations.documents.dynamics import letters, stem
from itoforge.derivations.documents.flow import NEIGHBOURS, Flow, Mention
from itoforge.derivations.documents.namings import namings
from itoforge.derivations.documents.settings import Setting, Settings
from itoforge.derivations.documents.trees import NOW, ZERO, free, label, minus, plus, tree_of
from itoforge.derivations.notation.claim_words import CLAIM_WORDS
from itoforge.derivations.notation.latex.atoms import Atom, Atoms, values, walk
from itoforge.derivations.notation.latex.commands import MOMENTS
from itoforge.derivations.notation.latex.symbols import TIME_LETTERS
from itoforge.derivations.notation.syntax import Call, Name, Node, Product
from itoforge.derivations.notation.vocabulary import BUILT_INS, Vocabulary, is_noise

Substitution = tuple[tuple[str, Node], ...]

_EQUALITIES = ("=", ":=", "≡")
_RESERVED = frozenset({"t", "e", "d", "pi", "oo", *BUILT_INS, *CLAIM_WORDS})
_NO_PARAMETERS = frozenset(
    {"d", "e", "exp", "ln", "log", "lim", "F", "P", "Q", *MOMENTS, *TIME_LETTERS}
)


@dataclass(frozen=True, eq=False)
class Entry:
    """One definition. It has a `meaning` if words give it, and otherwise `bodies` to choose from."""

    name: str
    formals: tuple[str, ...]
    mention: Mention
    since: int  # the index of the first formula for which it counts as given
    bodies: tuple[Atoms, ...] = ()
    meaning: Node | None = None
    states: frozenset[str] = frozenset()
    # It names something that the model determines, so a later formula for it is a claim.
    is_open: bool = False
    is_general: bool = False  # it has no parameter, so it carries over to the next model
    substitution: Substitution = ()  # for one written as f(T - t) or f(t, t + h)
    doubt: str = ""


class Definitions:
    def __init__(self, flow: Flow, settings: Settings, skipped: set[int]) -> None:
        self._flow, self._settings = flow, settings
        self._entries: dict[str, list[Entry]] = defaultdict(list)
        self._by_letters: dict[tuple[str, str], set[str]] = defaultdict(set)
        self.made_by: dict[int, Entry] = {}
        self.forms: set[int] = set()  # formulas such as P = exp(A - B r), which only name A and B
        kept = [m for m in flow.mentions if m.index not in skipped and m.index not in settings.used]
        heads = [(mention, *head) for mention in kept if (head := self._head(mention))]
        for mention, head, _, _ in heads:
            self._add_namings(head, mention)
        for mention, head, bodies, substitution in heads:
            self._add_formula(head, bodies, mention, substitution)

    def names_in(self, atoms: Sequence[Atom]) -> set[str]:
        """The defined names that may occur in some atoms."""
        return {name for key in _keys(atoms) for name in self._by_letters.get(key, ())}

    def find(
        self, name: str, at: Mention, setting: Setting, count: int | None
    ) -> tuple[Entry, str] | None:
        """The definition with `count` arguments that holds at a formula, and any doubt about it."""
        entries = self._entries.get(name, [])
        cut = bisect_left(entries, at.index + 1, key=lambda entry: entry.since)

        def fitting(some: list[Entry]) -> list[Entry]:
            return [e for e in some if count in (None, len(e.formals)) and self._holds(e, at)]

        earlier, later = fitting(entries[max(cut - 20, 0) : cut]), fitting(entries[cut : cut + 20])
        if earlier and earlier[-1].mention is at:
            return earlier[-1], ""
        following = later[0] if later else None
        if following and following.meaning is None and self._is_where(at, following.mention):
            return following, ""
        if earlier and earlier[-1].since >= setting.start:
            return earlier[-1], ""
        in_force = self._settings.in_force
        if following and in_force(following.mention) is in_force(at):
            is_near = following.mention.part == at.part
            if is_near or not earlier:
                line = following.mention.place.line
                return following, "" if is_near else f"{name} is defined only later, on line {line}"
        if not earlier:
            return None
        entry, anchor = earlier[-1], setting.anchor
        is_own = in_force(entry.mention).key in ((), setting.key) or (
            anchor is not None and entry.mention.paragraph == anchor.paragraph
        )
        line = entry.mention.place.line
        doubt = f"{name} is defined on line {line}, perhaps for another model"
        return entry, "" if entry.is_general or (
            is_own and not in_force(entry.mention).fault
        ) else doubt

    def _holds(self, entry: Entry, at: Mention) -> bool:
        """A symbol that is a parameter of another model keeps a new meaning only close by."""
        in_force, made = self._settings.in_force(at), entry.mention
        is_close = made.paragraph == at.paragraph or self._is_where(at, made)
        is_shown = (
            made.is_display and self._settings.in_force(made) is in_force and made.index < at.index
        )
        if entry.is_open or is_close or (is_shown and entry.formals != ("t",)):
            return True
        return not any(other.vocabulary.knows(entry.name) for other in self._settings.recent(at))

    def _is_where(self, claim: Mention, definition: Mention) -> bool:
        """Whether only "where", "and" and other formulas stand between the two."""
        if not 0 < definition.index - claim.index <= NEIGHBOURS:
            return False
        words = self._flow.between(claim, definition)
        return (
            bool(cues.WHERE.match(words)) and any(character.isalpha() for character in words)
        ) or (definition.span == claim.span)

    def _head(self, mention: Mention) -> tuple[Node, tuple[Atoms, ...], Substitution] | None:
        """The symbol that a formula may define, and what it is set equal to."""
        members, relations = mention.statement.members, values(mention.statement.relations)
        states = self._settings.in_force(mention).states
        vocabulary = Vocabulary(states, in_claims=True)
        if relations[-1:] == ["=:"]:
            members, relations = [members[-1], members[-2]], ["="]
        if len(members[0]) > 6 or (relations and relations[0] not in _EQUALITIES):
            return None
        head = tree_of(members[0], mention, vocabulary)
        count = next((i for i, r in enumerate(relations) if r not in _EQUALITIES), len(relations))
        bodies = tuple(members[1 : count + 1])
        if isinstance(head, Name) and vocabulary.is_start(head.name) and bodies:
            # `X(0) = x` gives the start a second name.
            head, bodies = tree_of(bodies[0], mention, vocabulary), (members[0],)
            head = head if isinstance(head, Name) else None
        substitution: Substitution = ()
        if isinstance(head, Product) and head.operands[1:] == (minus(Name("T"), NOW),):
            head = Call((Name("tau"),), label(head.operands[0]))
            substitution = (("T", Name("tau")), ("t", ZERO))
        elif isinstance(head, Call) and len(head.operands) == 2 and head.operands[0] == NOW:
            lag = head.operands[1].children[-1:]
            if lag and isinstance(lag[0], Name) and head.operands[1] == plus(NOW, lag[0]):
                head = Call((NOW, Name("T")), head.function)
                substitution = ((lag[0].name, minus(Name("T"), NOW)),)
        name = label(head) if head else ""
        is_taken = name in _RESERVED or name in states or vocabulary.is_start(name)
        is_derivative = "prime" in name and isinstance(head, Call)
        if (
            not head
            or not name
            or is_taken
            or is_derivative
            or (is_noise(name) and head.children == (NOW,) and name[0] in "Ww")
        ):
            return None
        return head, bodies, substitution

    def _add_namings(self, head: Node, mention: Mention) -> None:
        in_force = self._settings.in_force(mention)
        recent = self._settings.recent(mention)
        states = tuple(dict.fromkeys(s for setting in recent for s in setting.states))
        earlier = self._entries[label(head)][-5:]
        is_bond = any(
            e.meaning and label(e.meaning) == "bond" and len(e.formals) == len(head.children)
            for e in earlier
        )
        is_priced = is_bond or (
            isinstance(head, Call) and cues.BOND.search(self._flow.sentence(mention))
        )
        found = namings(
            head, mention, (states or ("r",)) if is_priced else in_force.states, self._flow, is_bond
        )
        body = letters([atom for member in mention.statement.members[1:2] for atom in member])
        if len(found) == 1 and label(found[0].meaning) != "bond" and self._is_spelled_out(body):
            return
        if len(found) > 1 and len(mention.statement.relations) == 1:
            self.forms.add(mention.index)
        for naming in found:
            same = [
                e for e in self._entries[naming.name][-5:] if len(e.formals) == len(naming.formals)
            ]
            is_repeat = bool(same) and same[-1].since >= in_force.start
            if not (is_repeat and same[-1].meaning == naming.meaning):
                since = mention.index if is_repeat else in_force.start
                self._enter(
                    Entry(
                        naming.name,
                        naming.formals,
                        mention,
                        since,
                        (),
                        naming.meaning,
                        naming.states,
                        is_open=True,
                        is_general=True,
                        doubt=naming.doubt,
                    )
                )

    @staticmethod
    def _is_spelled_out(body: set[str]) -> bool:
        """Whether a formula says itself which quantity is meant, which is surer than words."""
        return bool(body & {*MOMENTS, "ln", "log", "lim"}) and len(body - _NO_PARAMETERS) <= 1

    def _add_formula(
        self, head: Node, bodies: tuple[Atoms, ...], mention: Mention, substitution: Substitution
    ) -> None:
        name, formals = label(head), tuple(map(label, head.children))
        if (
            not bodies
            or not all(isinstance(a, Name) for a in head.children)
            or len({*formals}) < len(formals)
        ):
            return
        used = letters([atom for body in bodies for atom in body])
        is_time = stem(name) in TIME_LETTERS - {"v", "S", "U"} and not formals
        is_number = not letters(bodies[-1]) - {"ln", "log", "e", "pi"}
        if (not formals and is_number) or (is_time and len(used & TIME_LETTERS) < 2):
            return  # a value, which is a condition
        setting = self._settings.in_force(mention)
        is_marked = values(mention.statement.relations)[0] == ":=" or cues.DEFINING.search(
            self._flow.before(mention)
        )
        known = self.find(name, mention, setting, len(formals))
        if known and known[0].is_open and known[0].since <= mention.index:
            entry = known[0]
            carries = entry.is_general and entry.states <= {*setting.states}
            is_own = entry.since >= setting.start
            if entry.mention is mention or ((is_own or carries) and not is_marked):
                return
        states = tuple(
            dict.fromkeys(s for other in self._settings.recent(mention) for s in other.states)
        )
        inner = [self.find(n, mention, setting, None) for n in self.names_in(bodies[0]) - {name}]
        entries = [found[0] for found in inner if found]
        functions = frozenset(e.name for e in entries if e.formals)
        vocabulary = Vocabulary(states, setting.vocabulary.noises, functions, in_claims=True)
        trees = filter(None, (tree_of(body, mention, vocabulary) for body in bodies))
        said = [{label(node) for node in free(tree, frozenset(formals))} for tree in trees]
        opened = {e.name for e in entries if e.is_open} | {*states, *MOMENTS}
        hedge = cues.HEDGE.search(self._flow.before(mention))
        entry = Entry(
            name,
            formals,
            mention,
            mention.index,
            bodies,
            states=frozenset(states) & frozenset().union(*said),
            is_open=any(names & opened for names in said),
            is_general=bool(said) and said[0] <= _NO_PARAMETERS | opened | _RESERVED,
            substitution=substitution,
            doubt=f"{name} is defined by cases"
            if mention.statement.cases
            else f"{name} may be an approximation"
            if hedge
            else "",
        )
        self.made_by[mention.index] = entry
        self._enter(entry)

    def _enter(self, entry: Entry) -> None:
        insort(self._entries[entry.name], entry, key=lambda e: e.since)
        index = entry.name[len(entry.name.partition("_")[0].rstrip("0123456789")) :].lstrip("_")
        self._by_letters[stem(entry.name), index if index.isdigit() else ""].add(entry.name)


def _keys(atoms: Sequence[Atom]) -> Iterator[tuple[str, str]]:
    """Each letter, alone and with each number that stands in an index, to look names up by."""
    found = list(walk(atoms))
    numbers = {a.inner[0].value for a in found if a.kind == "script" and a.inner}
    for letter in {atom.value + atom.font for atom in found if atom.kind in ("letter", "word")}:
        yield from ((letter, index) for index in ("", *filter(str.isdigit, numbers)))
