"""The ways to read a link: as it stands, and under each thing that its context may imply.

A link is false only if it fails under all of them. One that the text makes plain settles the
matter; one that is merely possible leaves it in doubt.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

from itoforge.derivations.documents import cues
from itoforge.derivations.documents.circumstances import Circumstances
from itoforge.derivations.documents.conditions import consistent
from itoforge.derivations.documents.flow import Flow
from itoforge.derivations.documents.links import Link, is_time
from itoforge.derivations.documents.settings import Setting
from itoforge.derivations.documents.trees import (
    BINDERS,
    MOMENTS,
    ZERO,
    calls,
    free_names,
    label,
    plus,
    relation,
    rewritten,
)
from itoforge.derivations.notation.lines import Line
from itoforge.derivations.notation.statements import Definition, Section
from itoforge.derivations.notation.syntax import Call, Name, Node, Number, Power, Product, Sum
from itoforge.derivations.notation.unparse import unparse
from itoforge.derivations.notation.vocabulary import BUILT_INS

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

    def __init__(self, link: Link, flow: Flow, around: Circumstances, told: Sequence[Node]) -> None:
        self._link, self._flow, self._around = link, flow, around
        self._setting = link.view.setting
        sides = [
            relation(Name(v), {"+": ">", "-": "<"}[side], _number(at))
            for v, side, at in sorted(link.whole.sides)
            if at.isdigit()
        ]
        self._own = (*told, *link.given, *sides)

    @cached_property
    def plain(self) -> Reading:
        """The link as it stands, under the inequalities of its own sentence."""
        return self._reading(self._around.inequalities)

    @cached_property
    def fullest(self) -> Reading:
        """The same under the starts and values that plainly go with it: what a refutation shows."""
        return self._reading((*self._around.attached, *self._around.inequalities))

    def others(self) -> Iterator[Reading]:
        around = self._around
        usual = (*around.inequalities, *around.distant, *self._customary(_ORDER_OF_TIMES))
        yield self.fullest
        yield self._reading((*around.attached, *usual))
        reverse = self._customary(_ORDER_OF_TIMES[::-1])
        yield self._reading((*around.attached, *around.inequalities, *around.distant, *reverse))
        for other in around.rivals:
            yield self._reading((other, *around.attached, *usual))
        for near in around.near:
            yield self._reading((near, *around.attached, *usual))
        yield self._reading((*around.attached, *around.near, *usual))
        for equality, line in around.possible:
            doubt = f"if {unparse(equality)}, as on line {line}"
            yield self._reading((equality, *around.attached, *around.near, *usual), doubt)
        every = [equality for equality, _ in around.possible]
        if len(every) > 1:
            yield self._reading((*every, *around.near, *usual), "under conditions stated elsewhere")
        yield from self._restated(self._reading((*around.attached, *usual)))

    def _restated(self, base: Reading) -> Iterator[Reading]:
        """Readings that change the statement or the model, by a convention that may be meant."""
        link, flow, statement = self._link, self._flow, base.statement
        left, right = statement.children
        if (stationary := _stationary(link, statement)) is not None:
            anchor = self._setting.anchor
            since = flow.part_before(link.mention) + (
                flow.between(anchor, link.mention) if anchor else ""
            )
            if cues.STATIONARY.search(flow.sentence(link.mention)):
                yield replace(base, statement=stationary)
            elif cues.STATIONARY.search(
                flow.before(link.mention, 2) + flow.after(link.mention, 1)
            ) or (cues.STANDING_STATIONARY.search(since)):
                yield replace(base, statement=stationary, doubt="in the stationary limit")
        if label(right) == "Normal" and len(right.children) == 2:
            mean, spread = right.children
            squared = right.with_children((mean, Power((spread, _number("2")))))
            doubt = "if the law's second parameter is the standard deviation"
            if calls(link.spelled_out[1].children[1], ("sqrt",)):
                yield replace(base, statement=statement.with_children((left, squared)), doubt=doubt)
        if (risk := self._setting.risk) is not None and (link.is_price or link.whole.measures):
            assumptions = self._setting.assumptions
            for other, doubt in (
                (Sum((risk,), ("-",)), "if the price of risk has the opposite sign"),
                (Product((ZERO, risk), ("*", "*")), "if the SDE is under the pricing measure"),
            ):
                yield replace(base, model=self._setting.statements(assumptions, other), doubt=doubt)

    def _customary(self, order: Sequence[str]) -> list[Node]:
        """What authors leave unsaid: parameters are positive, and times come in order."""
        names = {name for side in self._link.spelled_out for name in free_names(side)}
        vocabulary = self._link.view.vocabulary
        correlations = (
            set()
            if self._setting.fault
            else self._setting.section(()).model.correlation.free_symbols
        )
        constants = (vocabulary.names | names & self._link.whole.variables) - {
            *map(str, correlations)
        }
        constants -= {d.name for d in self._setting.section(()).definitions} | {"t"}
        constants -= {name for name in constants - names if vocabulary.is_start(name)}
        times = [Name(name) for name in order if name in names and name not in vocabulary.names]
        return [
            *(relation(first, "<=", second) for first, second in pairwise(times)),
            *(relation(Name(name), ">", ZERO) for name in sorted(constants) if name not in order),
        ]

    def _reading(self, conditions: Sequence[Node], doubt: str = "") -> Reading:
        """The link under as many of the conditions as can hold together, the first foremost."""
        link, setting = self._link, self._setting
        whole = replace(
            link.whole,
            definitions=dict(link.whole.definitions),
            variables=set(link.whole.variables),
            doubts=[],
            missing=set(),
        )
        for condition in (*self._own, *conditions):
            whole.absorb(link.view.resolved(condition, link.mention, tuple(link.whole.variables)))
        definitions = tuple(whole.definitions.values())
        urgent = [c for c in conditions if c not in self._around.distant and c not in self._usual]
        bare = with_definitions(setting.section(setting.statements((), setting.risk)), definitions)
        kept = consistent((*self._own, *urgent, *setting.assumptions, *conditions), bare)
        is_assumed = all(assumption in kept for assumption in setting.assumptions)
        assumed = setting.assumptions if is_assumed else ()
        given = [*self._own, *(c for c in kept if c not in assumed and c not in self._own)]
        # A name that is no parameter and no time must be declared by a condition.
        declared = {name for condition in given for name in free_names(condition)}
        uses = (
            n for n in link.whole.tree.walk() if isinstance(n, Call) and n.function not in BUILT_INS
        )
        slots = (
            use.operands[2:] if use.function in BINDERS else use.operands
            for use in uses
            if use.function not in MOMENTS
        )
        times = {
            name for slot in slots for part in slot for name in free_names(part) if is_time(name)
        }
        spare = link.whole.variables - declared - times - {"t"}
        given += [relation(Name(name), ">", ZERO) for name in sorted(spare)]
        model = setting.statements(assumed, setting.risk)
        return Reading(setting, model, definitions, link.whole.tree, tuple(given), doubt)

    @cached_property
    def _usual(self) -> set[Node]:
        return {*self._customary(_ORDER_OF_TIMES), *self._customary(_ORDER_OF_TIMES[::-1])} - {
            *self._around.inequalities,
            *self._around.rivals,
        }


def _number(digits: str) -> Node:
    return Number(Fraction(digits))


def _stationary(link: Link, statement: Node) -> Node | None:
    """The statement for a process that has run for ever."""
    left, right = statement.children
    states, full = link.view.vocabulary.states, link.spelled_out[0]
    if link.operator == "~" and label(left) in states:
        return statement.with_children((Call((Name("oo"),), label(left)), right))
    if not calls(full, MOMENTS) or calls(full, ("limit", "given")):
        return None
    age = Name("age")

    def aged(node: Node) -> Node | None:
        time = node.children[0] if node.children else Name("t")
        if label(node) in states:
            return Call((plus(time, age),), label(node))
        is_start = isinstance(node, Name) and link.view.vocabulary.is_start(node.name)
        return (
            Call((age,), next(s for s in states if node.name.startswith(s))) if is_start else None
        )  # type: ignore[attr-defined]

    return statement.with_children((Call((rewritten(full, aged), age, Name("oo")), "limit"), right))
