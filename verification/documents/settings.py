"""A setting is a model of the document, with all that the text says about it as a whole."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from itoforge.files.errors import InputError, Place
from itoforge.files.limits import LimitError
from itoforge.notation.latex.atoms import values
from itoforge.notation.lines import Line
from itoforge.notation.passage import Passage
from itoforge.notation.reader import read_lines
from itoforge.notation.statements import Section
from itoforge.notation.syntax import Call, Name, Node
from itoforge.notation.trees import NOW, free, free_names, label
from itoforge.notation.unparse import unparse
from itoforge.notation.vocabulary import Vocabulary
from itoforge.verification.documents import cues
from itoforge.verification.documents.comments import Comments
from itoforge.verification.documents.conditions import consistent, stated
from itoforge.verification.documents.dynamics import Equation, line_at, systems, written
from itoforge.verification.documents.flow import Flow, Mention
from itoforge.verification.documents.parsing import tree_of

_CORRELATION = re.compile(r"d[WwBZz]\w*\s*\*?\s*d[WwBZz]")


@dataclass(eq=False)
class Setting:
    name: str
    start: int  # the index of its first formula
    anchor: Mention | None = None  # its first SDE, unless a comment states it or it has none
    states: tuple[str, ...] = ()
    lines: tuple[Line, ...] = ()
    assumptions: tuple[Node, ...] = ()
    risk: Node | None = None  # the market price of risk of its one noise
    claims: list[Line] = field(default_factory=list)  # those made in comments
    fault: str = ""  # why its SDE cannot be read
    doubt: str = ""  # why nothing is refuted under it
    price_doubt: str = ""  # the same, for prices only
    measure: str = ""  # "P" or "Q", if the text says which
    names: frozenset[str] = frozenset()  # the proper names that stand round it

    @property
    def line(self) -> int:
        return self.lines[0].place.line if self.anchor is None else self.anchor.place.line

    @property
    def key(self) -> tuple[str, ...]:
        """What is the same when a model is only stated again."""
        return tuple(line.body.text for line in self.lines)

    def statements(self, assumptions: Sequence[Node], risk: Node | None) -> tuple[Line, ...]:
        """The model as `.ito` statements, without its heading."""
        extra = [("assume", ", ".join(map(unparse, assumptions)))] if assumptions else []
        if risk is not None:
            extra.insert(0, ("risk", f"d{self.section(()).model.noises[0]} = {unparse(risk)}"))
        return (*self.lines, *(line_at(self.anchor, *pair) for pair in extra if self.anchor))

    def section(self, lines: tuple[Line, ...]) -> Section:
        """The model of these statements, or of the plain equations if there are none."""
        return _read(self.name, lines or self.lines)

    @property
    def vocabulary(self) -> Vocabulary:
        if self.fault:
            return Vocabulary(self.states, in_claims=True)
        return self.section(self.statements((), self.risk)).vocabulary


@lru_cache(maxsize=256)
def _read(name: str, lines: tuple[Line, ...]) -> Section:
    place = lines[0].place if lines else Place(name)
    return read_lines([Line("model", Passage(name, place), place), *lines], place.file)[0]


class Settings:
    """The settings of a document in order. The first has no SDE, and serves for pure calculus."""

    def __init__(self, flow: Flow, comments: Comments, file: str) -> None:
        self._flow = flow
        self.stem = re.sub(r"^(?![A-Za-z])", "d", re.sub(r"[^A-Za-z0-9_]", "_", Path(file).stem))
        self.used: dict[int, str] = {}  # the formulas that state a model, and what each is
        found = {system[0].mention.index: system for system in systems(flow, comments.skipped)}
        self.all = [Setting(self.stem, -1)]
        pending: list[Line] = []  # comments on a model, made before there is one
        for index in sorted({*found, *comments.lines}):
            is_new = False
            for line in comments.lines.get(index, ()):
                starts = line.keyword == "model" or (
                    not line.keyword and not _CORRELATION.match(line.body.text)
                )
                if starts and not is_new:
                    self.all.append(Setting(self._name(line.place.line), index))
                    is_new = True
                self._add(line, pending)
            if index in found:
                system = found[index]
                name = self._name(system[0].mention.place.line)
                states = tuple(equation.state for equation in system)
                self.all.append(Setting(name, index, system[0].mention, states))
            if len(self.all) > 1 and pending:
                self.all[-1].lines += tuple(pending)
                pending.clear()
        self.all[0].lines = tuple(pending)
        self._starts = [setting.start for setting in self.all]
        self.has_two_measures = flow.says(cues.REAL_MEASURE) or flow.says(cues.RISK)
        self._names: dict[tuple[str, ...], frozenset[str]] = {}
        for setting, end in zip(self.all, [*self._starts[1:], len(flow.mentions)], strict=True):
            if setting.anchor:
                scope = flow.mentions[setting.start : end]
                kept = [mention for mention in scope if mention.index not in comments.skipped]
                self._complete(setting, found[setting.start], kept)
            else:
                setting.states = setting.vocabulary.states
        if len({setting.key for setting in self.all if setting.key}) == 1:
            for setting in self.all:  # the title and the abstract speak of the only model
                opening = min(setting.anchor.offset, 600) if setting.anchor else 0
                setting.names |= cues.proper_names(flow.prose[:opening])

    def position(self, mention: Mention) -> int:
        """Where in `all` the setting is that is in force at a formula."""
        return bisect_right(self._starts, mention.index) - 1

    def in_force(self, mention: Mention) -> Setting:
        return self.all[self.position(mention)]

    def recent(self, mention: Mention) -> list[Setting]:
        """The setting in force, then the different ones before it, the latest first."""
        position = self.position(mention)
        distinct: dict[object, Setting] = {}
        for setting in reversed(self.all[max(position - 20, 1) : position + 1]):
            distinct.setdefault((setting.key or setting.start, setting.risk), setting)
        return [*distinct.values()][:12] or self.all[:1]

    def _name(self, line: int) -> str:
        name = f"{self.stem}_{line}"
        is_taken = any(setting.name == name for setting in self.all[-50:])
        return f"{name}_{len(self.all)}" if is_taken else name

    def _add(self, line: Line, pending: list[Line]) -> None:
        if line.keyword in ("claim", "erratum"):
            self.all[-1].claims.append(line)
        elif len(self.all) == 1:
            pending.append(line)
        elif line.keyword != "model":
            self.all[-1].lines += (line,)

    def _complete(self, setting: Setting, system: list[Equation], scope: list[Mention]) -> None:
        flow, first, last = self._flow, system[0].mention, system[-1].mention
        found, commented = written(system, scope, flow), setting.lines
        is_told = any(_CORRELATION.match(line.body.text) for line in commented)
        setting.lines, setting.fault = found.lines, found.fault
        setting.doubt = "" if is_told else found.doubt
        try:
            vocabulary = setting.vocabulary
        except LimitError:
            raise
        except InputError as error:
            setting.fault = error.problem
        if setting.fault:
            reason = f"an SDE that cannot be read: {setting.fault}"
            self.used |= {equation.mention.index: reason for equation in system}
            return
        self.used |= dict.fromkeys(found.used, "states a model")
        words = f"{flow.before(first, 1)} {flow.after(last, 1)}"
        naming = filter(cues.CALLING.search, flow.after(last, 4).split(". "))
        introduction = (flow.heading(first), flow.before(first, 3), flow.after(last), *naming)
        names = cues.proper_names(" § ".join(introduction))
        setting.names = self._names[setting.key] = self._names.get(setting.key, frozenset()) | names
        setting.measure = _measure(vocabulary, flow.sentence(first) + flow.after(last), flow, first)
        if (
            vocabulary.functions
            and cues.RANDOM.search(words)
            and not cues.DETERMINISTIC.search(words)
        ):
            setting.doubt = f"{min(vocabulary.functions)}(t) may be a random process"
        if exotic := cues.OTHER_NOISE.search(words):
            setting.doubt = f'"{exotic[0]}" suggests a model that is no plain diffusion'
        told = {line.keyword for line in commented}
        if "rate" not in told:
            self._find_rate(setting, scope)
        setting.lines += commented
        if "risk" not in told:
            self._find_risk(setting, scope)
        self._find_assumptions(setting, first, last)

    def _find_rate(self, setting: Setting, scope: list[Mention]) -> None:
        """`r_t = x_t + y_t` names the short rate, where `r` is no state."""
        vocabulary = setting.vocabulary
        if setting.states in (("r",), ("R",)):
            return
        near = [m for m in self._flow.around(scope[0]) if m.paragraph == scope[0].paragraph]
        for mention in (*scope[:100], *near):
            members = mention.statement.members
            if values(mention.statement.relations) not in (["="], [":="]):
                continue
            head, body = (
                tree_of(m, mention, replace(vocabulary, in_claims=False)) for m in members
            )
            is_rate = head in (Call((NOW,), "r"), Name("r")) and not vocabulary.knows("r")
            if is_rate and body and {label(n) for n in free(body)} & {*setting.states}:
                text, before = unparse(body), setting.lines
                setting.lines += (line_at(mention, "rate", f"r = {text}"),)
                if self._is_readable(setting):
                    self.used[mention.index] = "states the short rate"
                    return
                setting.lines = before
        if "r" in setting.states:
            setting.lines += (line_at(scope[0], "rate", "r"),)
        elif len(setting.states) > 1 or not self._flow.says(cues.RATE):
            setting.price_doubt = "it is not clear what the short rate is"

    def _find_risk(self, setting: Setting, scope: list[Mention]) -> None:
        flow, vocabulary, place = self._flow, setting.vocabulary, self.position(scope[0])
        for mention in (
            scope[:200] if setting.measure != "Q" and len(vocabulary.noises) == 1 else ()
        ):
            if not cues.RISK_IS.search(flow.before(mention)) or mention.index in self.used:
                continue
            tree = tree_of(mention.statement.members[-1], mention, vocabulary)
            is_symbol = isinstance(tree, Name) and not vocabulary.knows(tree.name)
            is_noise = isinstance(tree, Name) and tree.name.lower()[0] in "wz"
            if tree and (len(mention.statement.relations) == 1 or (is_symbol and not is_noise)):
                setting.risk = tree
                if self._is_readable(setting):
                    self.used |= (
                        {} if mention.is_lone else {mention.index: "states a price of risk"}
                    )
                    return
                setting.risk = None
        same = (s for s in self.all[max(place - 20, 0) : place] if s.key == setting.key)
        setting.risk = next((s.risk for s in same if s.risk is not None), None)
        if setting.risk is None and self.has_two_measures and setting.measure != "Q":
            setting.price_doubt = "it is not clear under which measure prices are taken"

    def _find_assumptions(self, setting: Setting, first: Mention, last: Mention) -> None:
        """The inequalities on parameters that stand with the SDE."""
        flow, vocabulary = self._flow, setting.vocabulary
        found = [
            condition
            for mention in sorted(flow.around(last), key=lambda m: m.index)
            if first.sentence <= mention.sentence <= last.sentence + 1
            and mention.paragraph == last.paragraph
            and (mention.sentence <= last.sentence or not cues.CASE.match(flow.before(mention)))
            and not cues.CONDITIONAL.search(flow.sentence(mention))
            for condition in stated(mention, vocabulary, flow)
            if condition.operators[0] != "=" and free_names(condition) <= vocabulary.names
        ]
        setting.assumptions = consistent(
            found, setting.section(setting.statements((), setting.risk))
        )
        if not self._is_readable(setting):
            setting.assumptions = ()

    def _is_readable(self, setting: Setting) -> bool:
        try:
            setting.section(setting.statements(setting.assumptions, setting.risk))
        except LimitError:
            raise
        except InputError:
            return False
        return True


def _measure(vocabulary: Vocabulary, sentence: str, flow: Flow, first: Mention) -> str:
    """Which measure an SDE is stated under, by the mark on its noise or by the words before it."""
    if any(re.search(r"_(Q|star)\b", noise) for noise in vocabulary.noises):
        return "Q"
    if any(noise.endswith("_P") for noise in vocabulary.noises):
        return "P"
    marks = {
        m.statement.atoms[0].value
        for m in flow.around(first)
        if m.sentence == first.sentence and len(m.statement.atoms) == 1
    }
    for words in (flow.before(first), sentence, f"{flow.heading(first)} {flow.before(first, 2)}"):
        is_pricing = bool(cues.PRICING_MEASURE.search(words)) or marks & {"P", "Q"} == {"Q"}
        is_real = bool(cues.REAL_MEASURE.search(words)) or marks & {"P", "Q"} == {"P"}
        if is_pricing != is_real:
            return "Q" if is_pricing else "P"
    return ""
