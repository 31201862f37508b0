"""The closed-form methods of a generated class, gathered with the reasons for those it lacks."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import sympy as sp

from itoforge.codegen.formula import Call, Formulas
from itoforge.codegen.layout import text_statement
from itoforge.codegen.part import Part
from itoforge.codegen.rendering import macros
from itoforge.derivations.errors import NotDerivable
from itoforge.derivations.model import Model
from itoforge.derivations.result import Derived

STATE_ARGUMENT = "state: int | str | None = None"
_LONGEST_FORMULA = 900  # characters in a docstring
_BY_STATE = "With no `state`, the last axis runs over {}."


@dataclass(frozen=True)
class Written:
    """A formula function, and the mathematics that it computes, for a docstring."""

    call: Call
    shown: str


class Methods:
    """Collects one part's code. A method named in `provided` is left to another part."""

    def __init__(self, model: Model, provided: Collection[str] = ()) -> None:
        self.model = model
        self.formulas = Formulas(model)
        self.provided = provided
        self.bases: list[str] = []
        self._bodies: list[str] = []
        self._lacks: dict[str, str] = {}
        self._differentiable: list[str] = []

    def write(self, name: str, result: Derived, arguments: Sequence[sp.Symbol] = ()) -> Written:
        """The function for a derived result, from its stable form."""
        expr = result.expr if result.stable is None else result.stable
        labels = root_labels(result)
        conditions = result.conditions
        if expr.has(sp.oo, -sp.oo):
            # Past a blow-up the stable form is infinite, which is the answer.
            has_poles = not self.model.is_time_homogeneous
            conditions = tuple(
                c for c in conditions if not c.has(*arguments) or (has_poles and not c.has(sp.oo))
            )
        call = self.formulas.add(name, expr, arguments, conditions=conditions, labels=labels)
        return Written(call, shown(result))

    def add(
        self,
        name: str,
        signature: Sequence[str],
        paragraphs: Sequence[str],
        lines: Sequence[str],
        returns: str = "Real",
    ) -> None:
        """A method. A public one must be linear in its formulas, as `sensitivities` assumes."""
        self._bodies.append(
            macros("method.py.jinja").method(name, signature, returns, paragraphs, lines)
        )
        self._differentiable += [name] * (not name.startswith("_"))

    def lack(self, reason: NotDerivable | str, *names: str) -> None:
        self._lacks |= dict.fromkeys(names, " ".join(str(reason).split()))

    def entries(
        self, name: str, labels: Sequence[str], write: Callable[[str, int], Written], *own: str
    ) -> tuple[list[str], list[str]]:
        """The entries for `_by_state`, and their formulas. Raises NotDerivable if none has one."""
        attempts: list[Written | NotDerivable] = []
        for i, label in enumerate(labels):
            try:
                attempts.append(write(f"{name}_{label}", i))
            except NotDerivable as reason:
                attempts.append(reason)
        if not any(isinstance(attempt, Written) for attempt in attempts):
            raise NotDerivable(str(attempts[0]))
        entries = [
            f"({a.call.arguments(*own)}{',' * (not own and not a.call.fields)})"
            if isinstance(a, Written)
            else self.reason(name, label, a)
            for label, a in zip(labels, attempts, strict=True)
        ]
        return entries, [a.shown for a in attempts if isinstance(a, Written)]

    def reason(self, name: str, label: str, why: NotDerivable) -> str:
        """The name of a constant that says why one state lacks a quantity that another has."""
        constant = self.formulas.name(f"no_{name}_{label}").upper()
        subject = label.replace("_and_", " and ")
        words = f"this model has no {name.replace('_', ' ')} for {subject}: {why}"
        self.formulas.append(text_statement(words, f"{constant} = "))
        return constant

    def single(
        self, name: str, summary: str, write: Callable[[str], Written], *arguments: str
    ) -> None:
        """A method of one formula. `arguments` are the names of times, or `n` for an order."""
        if name in self.provided:
            return
        try:
            written = write(name)
        except NotDerivable as reason:
            self.lack(reason, name)
            return
        value = f"return self._evaluate({written.call.arguments(*arguments)})"
        lines = [*_checks(arguments), value]
        self.add(name, _signature(arguments), [summary, written.shown], lines)

    def by_state(
        self, name: str, summary: str, write: Callable[[str, int], Written], *arguments: str
    ) -> None:
        """The same for a quantity that each state has."""
        states = [str(x) for x in self.model.states]
        if len(states) == 1:
            self.single(name, summary, lambda function: write(function, 0), *arguments)
        elif name not in self.provided:
            try:
                entries, formulas = self.entries(name, states, write, *arguments)
            except NotDerivable as reason:
                self.lack(reason, name)
                return
            lines = [*_checks(arguments), f"return self._by_state(state, {', '.join(entries)})"]
            paragraphs = [f"{summary} {_BY_STATE.format(', '.join(states))}", "\n".join(formulas)]
            self.add(name, [*_signature(arguments), STATE_ARGUMENT], paragraphs, lines)

    def part(self, imports: tuple[str, ...]) -> Part:
        listed = macros("method.py.jinja").closed_forms(self._differentiable)
        return Part(
            imports=imports,
            bases=(*self.bases, "Sensitivities"),
            code=self.formulas.code,
            body="\n\n".join([*self._bodies, *[listed] * bool(self._differentiable)]),
            lacks=tuple(self._lacks.items()),
        )


def root_labels(result: Derived) -> dict[sp.Basic, str]:
    """The names that a derivation gave to its square roots, such as gamma."""
    return {v: key.name for key, v in result.abbreviations if key.is_Symbol and v.is_Pow}


def shown(result: Derived) -> str:
    """The formula for a docstring, unless it is too long to be of use there."""
    words = str(result)
    return words if len(words) <= _LONGEST_FORMULA else f"{result.title}: see `itoforge derive`."


def _signature(arguments: Sequence[str]) -> list[str]:
    return ["n: int" if a == "n" else f"{a}: ArrayLike" for a in arguments]


def _checks(arguments: Sequence[str]) -> list[str]:
    return [
        "n = moment_order(n)" if a == "n" else f'{a} = self._time("{a}", {a})' for a in arguments
    ]
