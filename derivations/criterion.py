"""Results that are statements rather than formulas."""

from dataclasses import dataclass

import sympy as sp

from itoforge.derivations.result import Derived, Step
from itoforge.symbolic.printing import escape_latex, latex, text


@dataclass(frozen=True, kw_only=True, repr=False)
class Classification(Derived):
    """Wherever `conditions` hold, each statement in `cases` is true just if its condition is."""

    cases: tuple[tuple[str, sp.Basic], ...]

    def __str__(self) -> str:
        lines = [
            words + _qualifier(holds, " if and only if " + text(holds))
            for words, holds in self.cases
        ]
        lines += [f"  where {text(name)} = {text(value)}" for name, value in self.abbreviations]
        if self.conditions:
            lines.append("  given " + ", ".join(map(text, self.conditions)))
        return "\n".join(lines)

    __repr__ = __str__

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
        if self.conditions:
            rows.append(_words("given ") + r",\ ".join(map(latex, self.conditions)))
        return r"\begin{array}{l} " + r" \\ ".join(rows) + r" \end{array}"


def classification(
    title: str,
    cases: list[tuple[str, sp.Basic]],
    steps: tuple[Step, ...],
    conditions: tuple[sp.Basic, ...],
) -> Classification:
    """Several statements; `expr` holds their conditions in order."""
    holds = sp.Tuple(*(condition for _, condition in cases))
    return Classification(title, sp.Symbol("cases"), holds, steps, conditions, cases=tuple(cases))


def criterion(
    title: str,
    statement: str,
    holds: sp.Basic,
    steps: tuple[Step, ...],
    conditions: tuple[sp.Basic, ...],
) -> Classification:
    """One statement; `expr` is the condition that is equivalent to it."""
    if holds in (True, False):
        closing = Step(f"So {statement}." if holds else f"So it is false that {statement}.")
    else:
        closing = Step(f"So {statement} if and only if", None, holds)
    return Classification(
        title, sp.Symbol("holds"), holds, (*steps, closing), conditions, cases=((statement, holds),)
    )


def _qualifier(holds: sp.Basic, general: str) -> str:
    return general if holds not in (True, False) else "" if holds else ": never"


def _words(words: str) -> str:
    return rf"\text{{{escape_latex(words)}}}"
