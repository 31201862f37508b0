"""The methods of a generated class, gathered with its bases and the reasons for what it lacks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from itoforge.codegen.python.formula import Call, Formulas
from itoforge.codegen.python.layout import text_statement
from itoforge.codegen.python.legend import stable_form_note
from itoforge.codegen.python.rendering import method_text
from itoforge.derivations.result import Derived
from itoforge.sde.model import Model
from itoforge.symbolic.errors import NotDerivable

_LONGEST_FORMULA = 900  # characters in a docstring
# A base is left out when one that inherits from it is there.
_HEIRS = {
    "AffineOptions": {"JumpBondOptions"},
    "Discounting": {"AffineOptions", "GaussianOptions", "OneFactorOptions", "SquareRootOptions"}
    | {"Bermudans", "NormalAssetOptions", "PdeOptions", "PdeSwaptions"},
    "Bermudans": {"PdeOptions", "PdeSwaptions"},
    "RiccatiTransform": {"RiccatiBonds"},
}


@dataclass(frozen=True)
class Written:
    """A formula function, and the mathematics that it computes, for a docstring."""

    call: Call
    shown: str


class Methods:
    """Collects the class and the formulas of a model. All its text starts in column 0."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.formulas = Formulas(model)
        self.subclass = ""
        self._bases: list[str] = []
        self.members: dict[str, str] = {}
        self.lacks: dict[str, str] = {}  # each method that the model cannot have, and why

    def has(self, name: str) -> bool:
        """Whether the class has this member of its own, or this base."""
        return name in self.members or name in self._bases

    def inherit(self, base: str, *provided: str) -> None:
        """Add a runtime base. It provides these methods, although they have no closed form."""
        self._bases += [base] * (base not in self._bases)
        self.lacks = {name: why for name, why in self.lacks.items() if name not in provided}

    def define(self, name: str, code: str) -> None:
        """Add a member to the class, from its text."""
        self.members[name] = code

    def write(
        self, name: str, result: Derived, arguments: Sequence[sp.Symbol] = (), summary: str = ""
    ) -> Written:
        """Write the function for a derived result, from its stable form."""
        expr, conditions, labels = result.stable_expr, result.conditions, root_labels(result)
        if expr.has(sp.oo, -sp.oo):
            # Past a blow-up the stable form is infinite, which is the answer.
            has_poles = not self.model.is_time_homogeneous
            conditions = tuple(
                c for c in conditions if not c.has(*arguments) or (has_poles and not c.has(sp.oo))
            )
        call = self.formulas.add(
            name, expr, arguments, conditions=conditions, labels=labels, summary=summary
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
        """Add a method. A public one must be linear in its formulas, for `sensitivities`."""
        if not name.startswith("_"):
            paragraphs = [*paragraphs, stable_form_note(self.formulas.reached("\n".join(lines)))]
        self.define(name, method_text(name, signature, paragraphs, lines, returns))

    def lack(self, reason: NotDerivable | str, *names: str) -> None:
        self.lacks |= dict.fromkeys(names, " ".join(str(reason).split()))

    def entries(
        self, name: str, labels: Sequence[str], write: Callable[[str, int], Written]
    ) -> tuple[list[str], list[str]]:
        """Write the entries for `_by_state`, and their formulas, or raise NotDerivable if none."""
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
        """Write a constant that says why one state lacks a quantity, and return its name."""
        constant = self.formulas.name(f"no_{name}_{label}").upper()
        subject = label.replace("_and_", " and ")
        words = f"this model has no {name.replace('_', ' ')} for {subject}: {why}"
        self.formulas.append(text_statement(words, f"{constant} = "))
        return constant

    def single(
        self, name: str, summary: str, write: Callable[[str], Written], *arguments: str
    ) -> None:
        """Add a method of one formula. `arguments` are the names of times, or `n` for an order."""
        try:
            written = write(name)
        except NotDerivable as reason:
            self.lack(reason, name)
            return
        lines = [*_checks(arguments), f"return {written.call.through('_evaluate', *arguments)}"]
        self.add(name, _signature(arguments), [summary, written.shown], lines)

    def by_state(
        self, name: str, summary: str, write: Callable[[str, int], Written], *arguments: str
    ) -> None:
        """Add a method for a quantity that each state has, with `arguments` as in `single`."""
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
        paragraphs = [summary, "\n".join(formulas), axis]
        self.add(name, signature, paragraphs, [*_checks(arguments), value])

    @property
    def bases(self) -> list[str]:
        return [base for base in self._bases if _HEIRS.get(base, set()).isdisjoint(self._bases)]


def listed(items: Sequence[str]) -> str:
    return f"[{', '.join(items)}]"


def root_labels(result: Derived) -> dict[sp.Basic, str]:
    """The names that a derivation gave to its square roots, such as gamma.

    The sum that is squared under the only such root is the speed of a Riccati equation.
    """
    roots: dict[sp.Basic, str]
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
