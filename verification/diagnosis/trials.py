"""What both halves of a diagnosis need: a formula as a tree, and the judge's word on a variant."""

import sympy as sp

from itoforge.derivations.errors import InputError, NotDerivable, Place
from itoforge.derivations.notation.parser import parse_formula
from itoforge.derivations.notation.passage import Passage
from itoforge.derivations.notation.statements import Claim, Section
from itoforge.derivations.notation.syntax import Node
from itoforge.derivations.printing import text
from itoforge.verification.judge import judge


def as_tree(section: Section, expr: sp.Basic) -> Node | None:
    """The tree of a derived formula or condition, if the notation can say it."""
    if expr.has(sp.Dummy, sp.I, sp.nan, sp.zoo):
        return None
    try:
        return parse_formula(Passage(text(expr), Place("<derived>")), section.vocabulary)
    except InputError:
        return None


def is_proved(section: Section, claim: Claim) -> bool:
    """False too for a variant that has no meaning."""
    try:
        return judge(section, claim).verdict == "proved"
    except (InputError, NotDerivable, ArithmeticError):
        return False
