"""Results that are statements rather than formulas."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import sympy as sp

from itoforge.derivations.result import NOWHERE, Derived, Step
from itoforge.symbolic.printing import escape_latex, latex, text


@dataclass(frozen=True, kw_only=True, repr=False)
class Classification(Derived):
    """Wherever `conditions` hold, each statement in `cases` is true just if its condition is."""

    cases: tuple[tuple[str, sp.Basic], ...]

    def __str__(self) -> str:
        lines = [words + _qualifier(holds) for words, holds in self.cases]
        lines += [f"  where {text(name)} = {text(value)}" for name, value in self.abbreviations]
        if sp.false in self.conditions:
            lines.append(f"  {NOWHERE}")
        elif self._open_conditions:
            lines.append("  given " + ", ".join(map(text, self._open_conditions)))
        return "\n".join(lines)

    def latex(self) -> str:
        rows = [
            _words(words)
            + (r" \iff " + latex(holds) if holds not in (True, False) else "")
            + (_words(": never") if holds is sp.false else "")
            for words, holds in self.cases
        ]
        rows += [
            _words("where ") + f"{latex(name)} = {latex(value)}"
            for name, value in self.abbreviations
        ]
        if sp.false in self.conditions:
            rows.append(_words(NOWHERE))
        elif self._open_conditions:
            rows.append(_words("given ") + r",\ ".join(map(latex, self._open_conditions)))
        return r"\begin{array}{l} " + r" \\ ".join(rows) + r" \end{array}"


def classification(
    title: str,
    cases: Sequence[tuple[str, sp.Basic]],
    steps: tuple[Step, ...],
    conditions: tuple[sp.Basic, ...],
) -> Classification:
    """Return a result of several statements, whose `expr` is the Tuple of their conditions."""
    holds = cast("sp.Expr", sp.Tuple(*(condition for _, condition in cases)))
    return Classification(title, sp.Symbol("cases"), holds, steps, conditions, cases=tuple(cases))


def criterion(
    title: str,
    statement: str,
    holds: sp.Basic,
    steps: tuple[Step, ...],
    conditions: tuple[sp.Basic, ...],
) -> Classification:
    """Return a result of one statement, whose `expr` is the condition that is equivalent to it."""
    if holds in (True, False):
        closing = Step(f"So {statement}." if holds else f"So it is false that {statement}.")
    else:
        closing = Step(f"So {statement} if and only if", None, holds)
    left, expr, cases = sp.Symbol("holds"), cast("sp.Expr", holds), ((statement, holds),)
    return Classification(title, left, expr, (*steps, closing), conditions, cases=cases)


def _qualifier(holds: sp.Basic) -> str:
    if holds in (True, False):
        return "" if holds else ": never"
    return f" if and only if {text(holds)}"


def _words(words: str) -> str:
    return rf"\text{{{escape_latex(words)}}}"
