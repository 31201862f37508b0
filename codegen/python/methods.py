"""The methods of a generated class, gathered with its bases and the reasons for what it lacks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from itoforge.codegen.python.formula import Call, Formulas
from itoforge.codegen.python.layout import text_statement
from itoforge.codegen.python.part import Part
from itoforge.codegen.python.rendering import macros
from itoforge.derivations.result import Derived
from itoforge.sde.model import Model
from itoforge.symbolic.errors import NotDerivable

_LONGEST_FORMULA = 900  # characters in a docstring
# A base is left out when one that inherits from it is there.
_HEIRS = {
    "Discounting": {"AffineOptions", "GaussianOptions", "OneFactorOptions", "SquareRootOptions"},
    "RiccatiTransform": {"RiccatiBonds"},
}


@dataclass(frozen=True)
class Written:
    """A formula function, and the mathematics that it computes, for a docstring."""

    call: Call
    shown: str


class Methods:
    """Collects the class and the formulas of a model, but for its simulator."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.formulas = Formulas(model)
        self.subclass = ""
        self._bases: list[str] = []
        self._members: dict[str, str] = {}
        self._lacks: dict[str, str] = {}

    def has(self, name: str) -> bool:
        """Whether the class has this member of its own, or this base."""
        return name in self._members or name in self._bases

    def inherit(self, base: str, *provided: str) -> None:
        """Add a runtime base. It provides these methods, although they have no closed form."""
        self._bases += [base] * (base not in self._bases)
        self._lacks = {name: why for name, why in self._lacks.items() if name not in provided}

    def define(self, name: str, code: str) -> None:
        """A member of the class, from its text."""
        self._members[name] = code

    def write(
        self, name: str, result: Derived, arguments: Sequence[sp.Symbol] = (), summary: str = ""
    ) -> Written:
        """The function for a derived result, from its stable form."""
        expr, conditions = stable_form(result), result.conditions
        if expr.has(sp.oo, -sp.oo):
            # Past a blow-up the stable form is infinite, which is the answer.
            has_poles = not self.model.is_time_homogeneous
            conditions = tuple(
                c for c in conditions if not c.has(*arguments) or (has_poles and not c.has(sp.oo))
            )
        call = self.formulas.add(
            name,
            expr,
            arguments,
            conditions=conditions,
            labels=root_labels(result),
            summary=summary,
        )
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
        method = macros("method.py.jinja").method
        self.define(name, method(name, signature, returns, paragraphs, lines))

    def lack(self, reason: NotDerivable | str, *names: str) -> None:
        self._lacks |= dict.fromkeys(names, " ".join(str(reason).split()))

    def entries(
        self, name: str, labels: Sequence[str], write: Callable[[str, int], Written]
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
            a.call.function if isinstance(a, Written) else self.reason(name, label, a)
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
        try:
            written = write(name)
        except NotDerivable as reason:
            self.lack(reason, name)
            return
        value = f"return {written.call.through('_evaluate', *arguments)}"
        lines = [*_checks(arguments), value]
        self.add(name, _signature(arguments), [summary, written.shown], lines)

    def by_state(
        self, name: str, summary: str, write: Callable[[str, int], Written], *arguments: str
    ) -> None:
        """The same for a quantity that each state has."""
        states = [str(x) for x in self.model.states]
        if len(states) == 1:
            self.single(name, summary, lambda function: write(function, 0), *arguments)
            return
        try:
            entries, formulas = self.entries(name, states, write)
        except NotDerivable as reason:
            self.lack(reason, name)
            return
        value = f"return self._by_state({', '.join(['state', listed(entries), *arguments])})"
        axis = f"With no `state`, the last axis runs over {', '.join(states)}."
        signature = [*_signature(arguments), "state: State = None"]
        self.add(
            name, signature, [summary, "\n".join(formulas), axis], [*_checks(arguments), value]
        )

    def part(self) -> Part:
        private = {name: code for name, code in self._members.items() if name.startswith("_")}
        return Part(
            bases=tuple(b for b in self._bases if _HEIRS.get(b, set()).isdisjoint(self._bases)),
            public="\n\n".join(code for name, code in self._members.items() if name not in private),
            lacks=tuple(self._lacks.items()),
            body="\n\n".join(private.values()),
            code="\n\n\n".join(filter(None, [self.subclass, self.formulas.code])),
        )


def stable_form(result: Derived) -> sp.Expr:
    """The form of a result that is safe in floating point."""
    return result.expr if result.stable is None else result.stable


def listed(items: Sequence[str]) -> str:
    return f"[{', '.join(items)}]"


def root_labels(result: Derived) -> dict[sp.Basic, str]:
    """The names that a derivation gave to its square roots, such as gamma.

    The sum that is squared under the only such root is the speed of a Riccati equation.
    """
    roots = {v: key.name for key, v in result.abbreviations if key.is_Symbol and v.is_Pow}
    terms = [term for root in roots for term in sp.Add.make_args(root.base)]
    speeds = [term.base for term in terms if term.is_Pow and term.base.is_Add]
    return roots | dict.fromkeys(speeds * (len(roots) == 1), "speed")


def shown(result: Derived) -> str:
    """The formula for a docstring, unless it is too long to be of use there."""
    simple = tuple(c for c in result.conditions if not c.has(sp.Piecewise))
    words = str(replace(result, conditions=simple))
    words += "\n  until it explodes" * (simple != tuple(result.conditions))
    return words if len(words) <= _LONGEST_FORMULA else f"{result.title}: see `itoforge derive`."


def _signature(arguments: Sequence[str]) -> list[str]:
    return [f"{argument}: ArrayLike" for argument in arguments]


def _checks(arguments: Sequence[str]) -> list[str]:
    return [
        "n = moment_order(n)" if a == "n" else f'{a} = self._time("{a}", {a})' for a in arguments
    ]
