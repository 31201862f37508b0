"""The ways to read a link: as it stands, and under each thing that its context may imply.

A link is false only if it fails under all of them. One that the text makes plain settles the
matter; one that is merely possible leaves it in doubt.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from itoforge.notation.latex.atoms import values
from itoforge.notation.lines import Line
from itoforge.notation.statements import Definition, Section
from itoforge.notation.syntax import Call, Name, Node, Power, Product, Sum
from itoforge.notation.trees import BINDERS, TWO, ZERO, calls, free_names, label, relation
from itoforge.notation.unparse import unparse
from itoforge.notation.vocabulary import BUILT_INS
from itoforge.verification.documents import cues
from itoforge.verification.documents.circumstances import Circumstances
from itoforge.verification.documents.conditions import consistent
from itoforge.verification.documents.flow import Flow
from itoforge.verification.documents.guesses import guesses, stationary
from itoforge.verification.documents.links import Link, is_time
from itoforge.verification.documents.parsing import MOMENTS
from itoforge.verification.documents.settings import Setting
from itoforge.verification.documents.views import Term

_ORDER_OF_TIMES = ("s", "u", "t", "tprime", "S", "T")


@dataclass(frozen=True)
class Reading:
    """One claim in one model, complete."""

    setting: Setting
    model: tuple[Line, ...]
    definitions: tuple[Definition, ...]
    statement: Node
    given: tuple[Node, ...]
    doubt: str = ""  # if the text does not plainly mean this: on what it would hold
    is_guess: bool = False  # only its form suggests it, so it counts only if it holds

    @property
    def trees(self) -> list[Node]:
        return [self.statement, *self.given, *(d.body for d in self.definitions if d.body)]

    def section(self) -> Section:
        """The model with these definitions, and no claims."""
        return with_definitions(self.setting.section(self.model), self.definitions)


def with_definitions(section: Section, definitions: Sequence[Definition]) -> Section:
    own = section.vocabulary
    vocabulary = replace(
        own,
        functions=own.functions | {d.name for d in definitions if d.arguments},
        names=own.names | {d.name for d in definitions if not d.arguments},
    )
    return replace(section, vocabulary=vocabulary, definitions=(*section.definitions, *definitions))


class Readings:
    """Those of one link."""

    def __init__(self, link: Link, flow: Flow, around: Circumstances) -> None:
        self._link, self._flow, self._around = link, flow, around
        self._setting = link.view.setting

    @cached_property
    def plain(self) -> Reading:
        """The link as it stands, under the inequalities of its own sentence."""
        return self._under(self._around.inequalities)

    @cached_property
    def fullest(self) -> Reading:
        """The link under all that goes with it. A refutation shows this, and repairs it."""
        around, left = self._around, self._link.spelled_out[0]
        usual = [*around.distant, *self._positive] if calls(left, ("limit",)) else []
        return self._under([*around.attached, *around.inequalities], [*usual, *self._forward])

    def others(self) -> Iterator[Reading]:
        """The other readings, the plainest first."""
        around = self._around
        own = [*around.attached, *around.inequalities]
        signs = [*around.distant, *self._positive]
        usual = [*self._forward, *self._ordered(_ORDER_OF_TIMES), *signs]
        yield self.fullest
        yield from (self._under([near, *own], self._forward) for near in around.near)
        yield self._under(own, usual)
        yield self._under(own, [*self._ordered(_ORDER_OF_TIMES[::-1]), *signs])
        # "For t < s, and likewise for s < t": each inequality gets its turn to come first.
        yield from (self._under([first, *own], usual) for first in around.inequalities[1:])
        yield from (self._under([near, *own], usual) for near in around.near)
        own += around.near
        yield self._under(own, usual)
        for equality, line in around.possible.items():
            doubt = f"if {unparse(equality)}, as on line {line}"
            yield replace(self._under([equality, *own], usual), doubt=doubt)
        if len(around.possible) > 1:
            doubt = "under conditions that are stated elsewhere"
            yield replace(self._under([*own, *around.possible], usual), doubt=doubt)
        base = self._under([*around.attached, *around.inequalities], usual)
        yield from self._in_the_long_run(base)
        yield from self._by_other_conventions(base)

    def guessed(self) -> Iterator[Reading]:
        """The readings in contexts that only the formula's form suggests."""
        for guess in guesses(self._link, self._flow):
            reading = self._as_usual(guess.conditions)
            yield replace(
                reading,
                statement=guess.statement or reading.statement,
                doubt=f"{guess.context}, which its words may imply",
                is_guess=True,
            )

    @property
    def usual(self) -> Reading:
        """The link under all that goes with it, and all that authors leave unsaid."""
        return self._as_usual(())

    def _as_usual(self, case: Sequence[Node]) -> Reading:
        around = self._around
        own = [*case, *around.attached, *around.inequalities, *around.near]
        order = self._ordered(_ORDER_OF_TIMES)
        return self._under(own, [*self._forward, *order, *around.distant, *self._positive])

    def _in_the_long_run(self, base: Reading) -> Iterator[Reading]:
        flow, mention, anchor = self._flow, self._link.mention, self._setting.anchor
        statement = stationary(self._link)
        if statement is None:
            return
        nearby = f"{flow.heading(mention)} {flow.before(mention, 2)} {flow.after(mention, 1)}"
        # How many sentences back the text lets a time run to infinity.
        limits = {
            mention.sentence - m.sentence
            for m in flow.around(mention)
            if values(m.statement.atoms)[1:] == ["→", "infty"]
        }
        earlier = flow.part_before(mention) + (flow.between(anchor, mention) if anchor else "")
        if 0 in limits or cues.STATIONARY.search(flow.sentence(mention)):
            yield replace(base, statement=statement)
        elif (
            1 in limits
            or cues.STATIONARY.search(nearby)
            or cues.STANDING_STATIONARY.search(earlier)
        ):
            yield replace(base, statement=statement, doubt="in the stationary limit")

    def _by_other_conventions(self, base: Reading) -> Iterator[Reading]:
        link, setting = self._link, self._setting
        left, right = base.statement.children
        is_normal = label(right) == "Normal" and len(right.children) == 2
        if is_normal and _may_be_deviation(link.spelled_out[1].children[1]):
            mean, spread = right.children
            law = right.with_children((mean, Power((spread, TWO))))
            doubt = "if the law's second parameter is the standard deviation"
            yield replace(base, statement=relation(left, "~", law), doubt=doubt)
        if setting.risk is not None and (link.is_price or link.whole.measures):
            for risk, doubt in (
                (Sum((setting.risk,), ("-",)), "if the price of risk has the opposite sign"),
                (Product((ZERO, setting.risk), ("*", "*")), "with no price of risk"),
            ):
                yield replace(
                    base, model=setting.statements(setting.assumptions, risk), doubt=doubt
                )

    @cached_property
    def _positive(self) -> list[Node]:
        """What authors leave unsaid: parameters and lags are positive, but for correlations."""
        link, section = self._link, self._setting.section(())
        vocabulary = link.view.vocabulary
        names = {n for n in vocabulary.names if n in link.names or not vocabulary.is_start(n)}
        names |= {name for name in link.whole.variables if name not in (*self._times, "t")}
        names |= self._times - {*_ORDER_OF_TIMES}
        names -= {*map(str, section.model.correlation.free_symbols)}
        names -= {definition.name for definition in section.definitions}
        return [relation(Name(name), ">", ZERO) for name in sorted(names)]

    @cached_property
    def _forward(self) -> list[Node]:
        """An integral along a path runs forward in time."""
        vocabulary = self._link.view.vocabulary
        return [
            relation(integral.operands[2], "<=", integral.operands[3])
            for integral in calls(self._link.whole.tree, ("integral", "ito_integral"))
            if integral.function == "ito_integral" or calls(integral, vocabulary.states)
            if {*map(label, integral.operands[2:4])} <= self._link.names
        ]

    @cached_property
    def _times(self) -> set[str]:
        named = {name for side in self._link.spelled_out for name in _times(side)}
        return named & self._link.names - self._link.view.vocabulary.names

    def _ordered(self, order: Sequence[str]) -> list[Node]:
        link = self._link
        times = [Name(name) for name in order if name in self._times]
        return [] if link.looks_ahead else [relation(a, "<", b) for a, b in pairwise(times)]

    def _under(self, urgent: Sequence[Node], usual: Sequence[Node] = ()) -> Reading:
        """The link under as many conditions as can hold together. The model's own rank between."""
        link, setting = self._link, self._setting
        whole = Term(link.whole.tree)
        whole.absorb(link.whole)
        for condition in (*link.given, *urgent, *usual):
            whole.absorb(link.view.resolved(condition, link.mention, tuple(link.whole.variables)))
        definitions = tuple(whole.definitions.values())
        bare = with_definitions(setting.section(setting.statements((), setting.risk)), definitions)
        kept = consistent((*link.given, *urgent, *setting.assumptions, *usual), bare)
        assumed = setting.assumptions if {*setting.assumptions} <= {*kept} else ()
        given = list(dict.fromkeys(c for c in (*link.given, *kept) if c not in assumed))
        # A name that is no parameter and no time has to be declared by a condition.
        declared = {"t", *_times(link.whole.tree), *(n for c in given for n in free_names(c))}
        given += [relation(Name(n), ">", ZERO) for n in sorted(link.whole.variables - declared)]
        model = setting.statements(assumed, setting.risk)
        return Reading(setting, model, definitions, link.whole.tree, tuple(given))


def _times(tree: Node) -> Iterator[str]:
    """The names that stand where a time belongs."""
    for node in tree.walk():
        if isinstance(node, Call) and node.function not in (*BUILT_INS, *MOMENTS):
            slots = node.operands[2:] if node.function in BINDERS else node.operands
            yield from (name for slot in slots for name in free_names(slot) if is_time(name))


def _may_be_deviation(spread: Node) -> bool:
    """A variance holds a square, where a deviation holds a root or neither."""
    has_square = any(isinstance(n, Power) and n.operands[1] == TWO for n in spread.walk())
    return bool(calls(spread, ("sqrt",))) or not (has_square or calls(spread, MOMENTS))
