"""What the engine has for the quantity that a claim is about, to show beside the verdict."""

import sympy as sp

from itoforge.derivations.errors import NotDerivable
from itoforge.derivations.laws import transition_law
from itoforge.derivations.notation.syntax import Logic, Node, Relation
from itoforge.derivations.solutions import strong_solution
from itoforge.derivations.speed_measure import stationary_law
from itoforge.derivations.symbols import TIME
from itoforge.verification.algebra.cases import NeedsCases
from itoforge.verification.language.context import HELD, Guarded
from itoforge.verification.language.differentials import coefficients, has_differentials
from itoforge.verification.language.statements import Link, condition

_LARGEST = 2000  # operations; nobody reads more


def derived_formula(link: Link) -> tuple[Node, str, sp.Basic] | None:
    """What is named, how it relates (=, ~ or iff), and its formula. None if nothing is derived."""
    try:
        return _derived(link)
    except (NotDerivable, NeedsCases, ZeroDivisionError):
        return None


def _derived(link: Link) -> tuple[Node, str, sp.Basic] | None:
    reader, subject = link.reader, link.subject
    paths, model = reader.paths, reader.context.base
    if not link.sides:
        node = link.node
        while isinstance(node, Logic) and node.connective == "not":
            node = node.operands[0]
        return node, "iff", condition(reader, node)
    if subject is None or isinstance(subject.value, NotDerivable):
        return None
    value = subject.value
    if paths.atoms(value) == [value] and paths.are_states(value):
        return _of_state(link, subject.node, value)
    if not paths.are_states(value) or sp.count_ops(value) > _LARGEST:
        return None
    if value.has(Guarded):
        value = value.replace(lambda e: isinstance(e, Guarded), lambda e: e.args[0])
    if has_differentials(value, model):
        parts = coefficients(value, model).items()
        return subject.node, "=", sp.Add(*(_tidy(reader.restricted(c)) * unit for unit, c in parts))
    return subject.node, "=", reader.restricted(value)


def _of_state(link: Link, node: Node, atom: sp.Expr) -> tuple[Node, str, sp.Basic] | None:
    """The law of a state or its solution, whichever the link speaks of."""
    model = link.reader.context.model
    index, time = model.states.index(link.reader.paths.process(atom)), atom.args[0]
    is_law = isinstance(link.node, Relation) and link.node.operators == ("~",)
    if is_law:
        found = (stationary_law if time is sp.oo else transition_law)(model, index)
        return node, "~", found.expr.xreplace({TIME: time, HELD: TIME})
    if time != TIME:
        return None
    return node, "=", strong_solution(model, index).expr.xreplace({HELD: TIME})


def _tidy(expr: sp.Expr) -> sp.Expr:
    return min(expr, sp.factor_terms(sp.expand_mul(expr)), key=sp.count_ops)
