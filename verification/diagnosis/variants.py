"""Variants of a refuted claim: their formulas as syntax trees, and the verdicts on them."""

import sympy as sp

from itoforge.files.errors import InputError, Place
from itoforge.notation.parser import parse_formula
from itoforge.notation.passage import Passage
from itoforge.notation.statements import Claim, Section
from itoforge.notation.syntax import Node
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.printing import text
from itoforge.verification.judge import judge
from itoforge.verification.verdict import Kind

_LARGEST_FACTORED = 150  # operations


def is_small(error: sp.Expr) -> bool:
    """Whether an error is quick to factor."""
    has_surd = any(p.base.is_Add and not p.exp.is_integer for p in error.atoms(sp.Pow))
    is_plain = not (has_surd or error.has(sp.oo, -sp.oo, sp.nan, sp.I))
    return is_plain and sp.count_ops(error) <= _LARGEST_FACTORED


def as_tree(section: Section, expr: sp.Basic) -> Node | None:
    """Return the syntax tree of a derived formula or condition, if the notation can say it."""
    if expr.has(sp.Dummy, sp.I, sp.nan, sp.zoo):
        return None
    try:
        return parse_formula(Passage(text(expr), Place("<derived>")), section.vocabulary)
    except InputError:
        return None


def verdict_on(section: Section, claim: Claim) -> Kind:
    """Judge a variant of a claim. One that has no meaning is undecided."""
    try:
        return judge(section, claim).verdict
    except (InputError, NotDerivable, ArithmeticError):
        return "undecided"
