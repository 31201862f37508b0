"""A derived formula with the steps that led to it, and how both are shown."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp
from sympy.logic.boolalg import BooleanAtom

from itoforge.sde.generator import applied
from itoforge.sde.model import Model
from itoforge.symbolic.printing import escape_latex, latex, text
from itoforge.symbolic.symbols import TIME, function

E, VAR, COV = function("E"), function("Var"), function("Cov")
NOWHERE = "the method that gives this is valid at no values of the parameters"
_TRUTHS: dict[sp.Basic, str] = {sp.true: "(this always holds)", sp.false: "(this never holds)"}


def spelled_out(expr: sp.Basic) -> str:
    """Print `expr` with words for a settled condition, and for the last of several cases."""
    if isinstance(expr, BooleanAtom):
        return _TRUTHS[expr]
    return text(expr).replace(", True))", ", otherwise))")


@dataclass(frozen=True)
class Step:
    """One line of a worked solution: a sentence, and the equation `left = right` if there is one.

    With no `left`, `right` stands alone, which suits a condition.
    """

    words: str
    left: sp.Basic | None = None
    right: sp.Basic | None = None

    def formula_text(self) -> str:
        return " = ".join(spelled_out(side) for side in (self.left, self.right) if side is not None)

    def formula_latex(self) -> str:
        if self.left is None and isinstance(self.right, BooleanAtom):
            return rf"\text{{{_TRUTHS[self.right]}}}"
        return " = ".join(latex(side) for side in (self.left, self.right) if side is not None)

    def __str__(self) -> str:
        formula = self.formula_text()
        return f"{self.words}\n    {formula}" if formula else self.words

    def latex(self) -> str:
        formula = self.formula_latex()
        return escape_latex(self.words) + (f"\n\\[ {formula} \\]" if formula else "")


@dataclass(frozen=True)
class Derived:
    """The result `left = expr`, true wherever `conditions` hold.

    `expr` is complete and compact, and may have removable singularities. `stable`, where given, is
    the same function in a form that is safe in floating point. `abbreviations` name parts of `expr`
    for display, as in "where gamma = sqrt(kappa^2 + 2*sigma^2)"; each may use those before it.
    """

    title: str
    left: sp.Expr
    expr: sp.Expr
    steps: tuple[Step, ...] = ()
    conditions: tuple[sp.Basic, ...] = ()
    stable: sp.Expr | None = None
    abbreviations: tuple[tuple[sp.Basic, sp.Basic], ...] = ()
    short: sp.Expr | None = None
    _SIGNS: ClassVar[tuple[str, str]] = ("=", "=")  # between the two sides, in text and in LaTeX

    @property
    def stable_expr(self) -> sp.Expr:
        """The form to evaluate in floating point: `stable` where there is one, or else `expr`."""
        return self.expr if self.stable is None else self.stable

    @property
    def _open_conditions(self) -> tuple[sp.Basic, ...]:
        """The conditions, without those that always hold."""
        return tuple(c for c in self.conditions if c is not sp.true)

    def shown(self) -> sp.Expr:
        """Return `expr` with its abbreviations in place: `short`, or else found by substitution."""
        if self.short is not None:
            return self.short
        shown = self.expr
        for name, value in self.abbreviations:
            shown = shown.subs(value, name)
        return shown

    def __str__(self) -> str:
        lines = [f"{text(self.left)} {self._SIGNS[0]} {spelled_out(self.shown())}"]
        lines += [
            f"  where {text(name)} = {spelled_out(value)}" for name, value in self.abbreviations
        ]
        if sp.false in self.conditions:
            lines.append(f"  {NOWHERE}")
        elif self._open_conditions:
            lines.append("  if " + ", ".join(map(spelled_out, self._open_conditions)))
        return "\n".join(lines)

    def __repr__(self) -> str:
        return str(self)

    def latex(self) -> str:
        parts = [f"{latex(self.left)} {self._SIGNS[1]} {latex(self.shown())}"]
        parts += [f"{latex(name)} = {latex(value)}" for name, value in self.abbreviations]
        if sp.false in self.conditions:
            parts.append(rf"\text{{{NOWHERE}}}")
        elif self._open_conditions:
            parts.append(r"\text{if } " + r",\ ".join(map(latex, self._open_conditions)))
        return r",\quad ".join(parts)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"


def at_time(model: Model, expr: sp.Expr, time: sp.Expr = TIME) -> sp.Expr:
    """Write `expr` along the path at `time`, with each state x as x(time)."""
    return expr.xreplace({TIME: time, **{x: function(str(x))(time) for x in model.states}})


def shown_drift(model: Model, f: sp.Expr) -> sp.Expr:
    """Return the drift of f for display, with the average over the sizes left standing as E[…]."""
    drift = f.diff(TIME) + applied((t for t in model.terms if t not in model.jumps), f)
    for jump in model.jumps:
        change = jump.increment(f)
        drift += jump.intensity * (E(change) if jump.sizes and change != 0 else change)
    return drift


def all_conditions(*results: Derived) -> tuple[sp.Basic, ...]:
    """Return the conditions of all these results, each once."""
    return tuple(dict.fromkeys(c for result in results for c in result.conditions))
