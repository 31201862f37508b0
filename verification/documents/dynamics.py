"""Finds the SDEs of a document, and writes each system of them as `.ito` statements."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

from itoforge.notation.equations import subjects
from itoforge.notation.latex.atoms import Atom, values, walk
from itoforge.notation.latex.formula import Formula
from itoforge.notation.lines import Line
from itoforge.notation.passage import Passage
from itoforge.notation.syntax import Call, Differential, Name, Node, Product
from itoforge.notation.tokens import unprimed
from itoforge.notation.trees import NOW, label, rewritten
from itoforge.notation.unparse import unparse
from itoforge.notation.vocabulary import BUILT_INS, Vocabulary, compact, is_noise
from itoforge.verification.documents import cues
from itoforge.verification.documents.flow import Flow, Mention
from itoforge.verification.documents.parsing import parsed, tree_of

_PLAIN = Vocabulary()


@dataclass(frozen=True)
class Equation:
    """A formula that gives the differential of one state."""

    state: str
    mention: Mention


def line_at(mention: Mention, keyword: str, text: str) -> Line:
    return Line(keyword, Passage(text, mention.place), mention.place)


def letters(atoms: Sequence[Atom]) -> set[str]:
    return {atom.value for atom in walk(atoms) if atom.kind in ("letter", "word")}


def stem(name: str) -> str:
    """The letter of a name, without its accents and indices."""
    bare = unprimed(name).partition("_")[0].rstrip("0123456789")
    for accent in ("prime", "bar", "hat", "tilde"):
        bare = bare.removesuffix(accent)
    return bare


def systems(flow: Flow, skipped: set[int]) -> Iterator[list[Equation]]:
    """The SDEs in order. Those that are stated together, or name each other's states, are one.

    The differential of something that the text has already defined is a claim, and no new model.
    """
    system: list[Equation] = []
    states: set[str] = set()
    defined: set[str] = set()
    derived: dict[str, int] = {}  # processes made from the states, with the part they are in
    for mention in flow.mentions:
        if mention.index in skipped or values(mention.statement.relations[:1]) not in (
            ["="],
            [":="],
        ):
            continue
        left, right = mention.statement.members[:2]
        state = _driven(mention)
        if not state:
            name = compact(label(tree_of(left, mention, _PLAIN) or NOW)) if len(left) < 6 else ""
            defined.add(name)
            body = [atom for member in mention.statement.members[1:] for atom in member]
            is_listed = any(atom.value in ("…", "sum") for atom in walk(body))
            if not is_listed and (
                letters(body) & {*map(stem, states)} or any(map(is_noise, letters(body)))
            ):
                derived[name] = mention.part
            continue
        is_power = stem(state) in states and any(atom.is_("script", "^") for atom in left)
        is_claim = (
            derived.get(state) == mention.part
            or is_power
            or (state in defined and system and not any(map(is_noise, _differentials(right))))
        )
        if state in states or not is_claim:
            equation = Equation(state, mention)
            if system and not _belongs(equation, system, flow):
                yield system
                system = []
            system.append(equation)
            states.add(state)
    if system:
        yield system


def _differentials(atoms: Sequence[Atom]) -> set[str]:
    """The letters that follow a `d`."""
    pairs = pairwise(atom.value for atom in walk(atoms) if atom.kind == "letter")
    return {second for first, second in pairs if first == "d"}


def _driven(mention: Mention) -> str:
    """The X of `dX = … dt …` or of `dX/X = …`."""
    left, right = mention.statement.members[:2]
    drivers = _differentials(right)
    is_driving = "t" in drivers or any(map(is_noise, drivers))
    tree = tree_of(left, mention, _PLAIN) if is_driving else None
    if isinstance(tree, Product) and tree.operators == ("*", "/"):
        tree = tree.operands[0]
    if isinstance(tree, Differential) and isinstance(tree.operands[0], Name):
        # The differential of a noise in terms of another is a change of measure.
        is_girsanov = stem(label(tree.operands[0])) in drivers
        return "" if is_girsanov or tree.operands[0] == NOW else tree.operands[0].name
    is_differential = isinstance(tree, Name) and bool(
        values(next(walk(left)).inner or left)[:1] == ["d"]
    )
    return compact(label(tree)[1:]) if tree and is_differential else ""


def _belongs(equation: Equation, system: list[Equation], flow: Flow) -> bool:
    new, last = equation.mention, system[-1].mention
    if equation.state in (e.state for e in system) or new.part != last.part:
        return False
    if new.sentence == last.sentence:
        return True
    states = Vocabulary((equation.state, *(e.state for e in system)))

    def named(other: Equation) -> set[str]:
        tree = tree_of(other.mention.statement.members[1], other.mention, states)
        return {label(node) for node in tree.walk()} if tree else set()

    if any(equation.state in named(e) or e.state in named(equation) for e in system):
        return True
    between = flow.mentions[last.index + 1 : new.index]
    is_next = new.paragraph == last.paragraph and not any(
        "=" in values(m.statement.relations) for m in between
    )
    return is_next and new.is_display and last.is_display


@dataclass(frozen=True)
class Written:
    """A system in `.ito` statements, with the formulas that went into it."""

    lines: tuple[Line, ...] = ()
    used: tuple[int, ...] = ()
    fault: str = ""  # why it cannot be read
    doubt: str = ""


def written(system: list[Equation], scope: Sequence[Mention], flow: Flow) -> Written:
    """The equations of a system, with the correlations that its part of the document gives."""
    vocabulary = Vocabulary(tuple(equation.state for equation in system))
    lines: list[Line] = []
    noises: dict[str, None] = {}
    for equation in system:
        mention = equation.mention
        left, right = (
            parsed(side, Formula(mention.passage, vocabulary))
            for side in mention.statement.members[:2]
        )
        if isinstance(left, str) or isinstance(right, str):
            return Written(fault=left if isinstance(left, str) else str(right))
        if mention.statement.is_frayed or mention.statement.cases:
            return Written(fault="it is not clear where it ends")
        if open_calls := [
            n
            for n in right.walk()
            if isinstance(n, Call) and len(n.operands) > 1 and n.function not in BUILT_INS
        ]:
            return Written(fault=f"the function {open_calls[0].function} is not written out in it")
        sides = (unparse(_at_present(side, vocabulary)) for side in (left, right))
        lines.append(line_at(mention, "", " = ".join(sides)))
        noises |= dict.fromkeys(n for n in subjects(right) if n not in ("t", *vocabulary.states))
    used = [equation.mention.index for equation in system]
    if len(noises) < 2:
        return Written(tuple(lines), tuple(used))
    vocabulary = Vocabulary(vocabulary.states, tuple(noises), in_claims=True)
    found = dict(reversed(list(_correlations(scope, vocabulary, flow))))
    for pair in combinations(noises, 2):
        if known := found.get(frozenset(pair)):
            lines.append(line_at(known[0], "", f"d{pair[0]}*d{pair[1]} = {known[1]}"))
            used.append(known[0].index)
    last = system[-1].mention
    words = f"{flow.before(system[0].mention, 1)} {flow.after(last, 3)}"
    is_settled = len(found) == len(noises) * (len(noises) - 1) / 2 or (
        cues.INDEPENDENT.search(words) and (found or not cues.CORRELATED.search(words))
    )
    doubt = "" if is_settled else "it is not clear how the noises are correlated"
    return Written(tuple(lines), tuple(used), doubt=doubt)


def _at_present(tree: Node, vocabulary: Vocabulary) -> Node:
    """`r` for `r(t)`, as an SDE has it."""
    now = {Call((NOW,), state): Name(state) for state in vocabulary.states}
    return rewritten(tree, lambda node: now.get(node) if isinstance(node, Call) else None)


def _correlations(
    scope: Sequence[Mention], vocabulary: Vocabulary, flow: Flow
) -> Iterator[tuple[frozenset[str], tuple[Mention, str]]]:
    """Each pair of noises with its product, from `dW dZ = ρ dt` and its other spellings."""
    noises = vocabulary.noises
    for mention in scope[:200]:
        members = mention.statement.members
        trees = [tree_of(member, mention, vocabulary) for member in members[:2] if member]
        if not trees or trees[0] is None:
            continue
        if len(noises) == 2 and isinstance(trees[0], Name) and not vocabulary.knows(trees[0].name):
            beside = (
                m for m in flow.around(mention) if m.sentence == mention.sentence and m.is_lone
            )
            named = {label(tree_of(m.statement.atoms, m, vocabulary) or NOW) for m in beside}
            is_of_these = all(name in noises or not is_noise(name) for name in named)
            if is_of_these and cues.CORRELATION_IS.search(flow.before(mention)):
                yield frozenset(noises), (mention, f"{trees[0].name} dt")
        elif values(mention.statement.relations) == ["="] and len(trees) == 2 and trees[1]:
            inner = trees[0].children if label(trees[0]) in ("E", "Cov", "Corr") else trees[:1]
            factors = inner[0].children if isinstance(inner[0], Product) else inner
            pair = frozenset(
                subjects(f)[0] for f in factors if isinstance(f, Differential) and subjects(f)
            )
            if len(factors) == len(pair) == 2 and pair <= {*noises}:
                has_dt = "t" in subjects(trees[1])
                yield pair, (mention, unparse(trees[1]) if has_dt else f"({unparse(trees[1])}) dt")
