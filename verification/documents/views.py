"""A formula as it reads under one setting, with the definitions that it needs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from itoforge.files.limits import DEEPEST_NESTING, LimitError
from itoforge.notation.claim_words import CLAIM_WORDS
from itoforge.notation.latex.atoms import END, Atom, Atoms, values, walk
from itoforge.notation.latex.formula import Formula
from itoforge.notation.latex.symbols import TIME_LETTERS
from itoforge.notation.statements import Definition
from itoforge.notation.syntax import Call, Differential, Name, Node
from itoforge.notation.translate import CONSTANTS
from itoforge.notation.trees import NOW, free, label, rewritten, substituted
from itoforge.verification.documents.definitions import Definitions, Entry
from itoforge.verification.documents.dynamics import letters
from itoforge.verification.documents.flow import Mention
from itoforge.verification.documents.parsing import parsed
from itoforge.verification.documents.settings import Setting

FOREIGN_NOISE = "is not the model's noise"


@dataclass
class Term:
    """A tree with all that it rests on."""

    tree: Node
    definitions: dict[str, Definition] = field(default_factory=dict)  # each after those it uses
    variables: set[str] = field(default_factory=set)  # the names left free, in these too
    missing: set[str] = field(default_factory=set)  # functions and processes that nothing defines
    doubts: list[str] = field(default_factory=list)
    measures: set[str] = field(default_factory=set)
    sides: set[tuple[str, str, str]] = field(default_factory=set)
    is_completed: bool = False  # a function stands in it without its arguments
    entry: Entry | None = None  # if the tree is one defined symbol

    def absorb(self, other: "Term", bound: tuple[str, ...] = ()) -> None:
        for name, definition in other.definitions.items():
            known = self.definitions.setdefault(name, definition)
            if (known.arguments, known.body) != (definition.arguments, definition.body):
                self.missing.add(name)
        self.variables |= other.variables - {*bound}
        self.missing |= other.missing
        self.doubts += [doubt for doubt in other.doubts if doubt not in self.doubts]
        self.measures |= other.measures
        self.sides |= other.sides


class View:
    """Reads formulas under one setting."""

    def __init__(self, setting: Setting, definitions: Definitions) -> None:
        self.setting = setting
        self.vocabulary = setting.vocabulary
        self._definitions = definitions
        self._bodies: dict[Entry, Term | None] = {}
        self._depth = 0

    def formula(self, mention: Mention, atoms: Atoms) -> Formula:
        """A reader that knows which of the letters in `atoms` are functions at this formula."""
        found = (self._find(name, mention, None) for name in self._definitions.names_in(atoms))
        entries = [entry for entry, _ in filter(None, found)]
        functions = {entry.name for entry in entries if entry.formals}
        names = {entry.name for entry in entries if not entry.formals}
        own = self.vocabulary
        # A function of the text outranks a noise of the same name, unless that is in use here.
        functions -= {noise for noise in own.noises if _is_used_as_noise(noise, atoms)}
        extended = replace(own, functions=own.functions | functions, names=own.names | names)
        return Formula(mention.passage, extended)

    def term(self, atoms: Atoms, mention: Mention, bound: tuple[str, ...] = ()) -> Term | str:
        """The reading of some atoms, or why there is none. `bound` names are not looked up."""
        formula = self.formula(mention, atoms)
        tree = parsed(atoms, formula)
        if isinstance(tree, str):
            return tree
        noises = {*self.vocabulary.noises}
        term = self.resolved(
            tree, mention, (*bound, *sorted(noises - formula.vocabulary.functions))
        )
        term.doubts += self._clashes(atoms, mention)
        term.measures |= formula.measures
        term.sides |= formula.sides
        return term

    def resolved(self, tree: Node, mention: Mention, bound: tuple[str, ...] = ()) -> Term:
        term = Term(tree)
        term.tree = rewritten(tree, lambda node: self._completed(node, mention, term, bound))
        for node in free(term.tree, frozenset(bound)):
            name = label(node)
            is_word = isinstance(node, Call) and (
                self.vocabulary.is_built_in(name) or name in (*CLAIM_WORDS, "given")
            )
            if is_word or name in CONSTANTS or (name in bound and name in self.vocabulary.noises):
                continue
            found = self._find(name, mention, len(node.children))
            if self.vocabulary.knows(name) and not found:
                continue
            body = self._body(found[0]) if found else None
            if found is None or body is None:
                (term.missing if isinstance(node, Call) else term.variables).add(name)
                continue
            entry, doubt = found
            term.absorb(body, entry.formals + (() if entry.formals else bound))
            own = Term(tree, doubts=[d for d in (doubt, entry.doubt) if d])
            own.definitions[name] = Definition(name, entry.formals, body.tree, entry.mention.place)
            term.absorb(own)
            term.entry = entry if node is term.tree else term.entry
        for node in term.tree.walk():
            subject = node.children[0] if isinstance(node, Differential) else None
            if isinstance(subject, Name) and subject.name in term.variables - {"t"}:
                term.missing.add(subject.name)
        return term

    def _clashes(self, atoms: Atoms, mention: Mention) -> Iterator[str]:
        """Symbols of the model, here with times after them, that the text also makes functions."""
        told = () if self.setting.fault else self.setting.section(()).definitions
        for name, arguments in _bracketed(atoms):
            if any(definition.name == name for definition in told):
                continue  # a comment has given it its meaning
            found = self.vocabulary.knows(name) and self._definitions.find(
                name, mention, self.setting, None
            )
            if not found or not found[0].formals or not letters(arguments) <= TIME_LETTERS:
                continue
            is_present = values(arguments) in (["t"], ["s"], ["u"])
            if name not in self.vocabulary.noises or is_present or _is_used_as_noise(name, atoms):
                yield f"{name} is a symbol of the model, and a function in the text as well"

    def _find(self, name: str, mention: Mention, count: int | None) -> tuple[Entry, str] | None:
        is_noise_too = name in self.vocabulary.noises and count != 0
        if self.vocabulary.knows(name) and not is_noise_too:
            return None
        return self._definitions.find(name, mention, self.setting, count)

    def _body(self, entry: Entry) -> Term | None:
        """The first of a definition's right sides that rests on nothing undefined."""
        if entry not in self._bodies:
            self._bodies[entry] = None  # so that a definition cannot use itself
            self._depth += 1
            if self._depth > DEEPEST_NESTING:
                problem = (
                    f"definitions rest on each other deeper than the limit of {DEEPEST_NESTING}"
                )
                raise LimitError(problem, "use fewer layers", entry.mention.place)
            self._bodies[entry] = self._read_body(entry)
            self._depth -= 1
        return self._bodies[entry]

    def _read_body(self, entry: Entry) -> Term | None:
        if entry.meaning is not None:
            is_known = self.vocabulary.states and entry.states <= {*self.vocabulary.states}
            return self.resolved(entry.meaning, entry.mention, entry.formals) if is_known else None
        bound = (*entry.formals, *(name for name, _ in entry.substitution))
        terms = [self.term(body, entry.mention, bound) for body in entry.bodies]
        usable = [term for term in terms if isinstance(term, Term) and not term.missing]
        if not usable or entry.mention.statement.is_frayed:
            return None
        term = min(usable, key=lambda found: len(found.variables - {"t"}) > 0)
        term.tree = substituted(
            term.tree, {Name(name): value for name, value in entry.substitution}
        )
        if "t" in entry.formals:
            states = {*self.vocabulary.states} - {*entry.formals}
            term.tree = substituted(term.tree, {Name(s): Call((NOW,), s) for s in states})
        return term

    def _completed(
        self, node: Node, mention: Mention, term: Term, bound: tuple[str, ...]
    ) -> Node | None:
        """Supply what the author left understood: a function's arguments, or the one noise."""
        name, noises = label(node), self.vocabulary.noises
        if not name or name in bound:
            return None
        if isinstance(node, Name) and not self._find(name, mention, 0):
            if (found := self._find(name, mention, None)) and name not in noises:
                if found[0].formals != ("t",) or not found[0].is_open:
                    term.is_completed = True
                    term.doubts.append(f"{name} is written without its arguments")
                return Call(tuple(map(Name, found[0].formals)), name)
            if name in self.vocabulary.functions:
                term.doubts.append(f"{name} is written without its time, as if it were constant")
                return Call((NOW,), name)
        if len(noises) == 1 and label(node) == "ito_integral" and len(node.children) == 5:
            term.doubts.append(f"{label(node.children[4])} {FOREIGN_NOISE} {noises[0]}")
            shorter = node.with_children(node.children[:4])
            return rewritten(shorter, lambda inner: self._completed(inner, mention, term, bound))
        return None


def _runs(atoms: Atoms) -> Iterator[Atoms]:
    """These atoms, and each run of atoms inside them."""
    yield atoms
    yield from (argument for atom in walk(atoms) for argument in atom.arguments)


def _bracketed(atoms: Atoms) -> Iterator[tuple[str, Atoms]]:
    """Each letter that a round bracket follows, with what the bracket holds."""
    for run in _runs(atoms):
        bare = (atom for atom in run if not atom.is_("script", "^"))
        for letter, after in pairwise(bare):
            if letter.kind == "letter" and after.is_("bracket", "()"):
                yield letter.value, after.inner


def _is_used_as_noise(name: str, atoms: Atoms) -> bool:
    """Whether `dB_t` is among the atoms, or a `B_t` that is no derivative or bond price."""
    for run in _runs(atoms):
        padded: tuple[Atom, ...] = (END, *run, END, END)
        for index, atom in enumerate(run):
            before, _, after, beyond = padded[index : index + 4]
            is_indexed = after.is_("script", "_") and not beyond.is_("bracket", "()")
            is_bond = beyond.is_("script", "^") and bool(letters(beyond.inner))
            is_driving = before.is_("letter", "d") and values(after.inner) != ["tau"]
            if atom.is_("letter", name) and (is_driving or (is_indexed and not is_bond)):
                return True
    return False
