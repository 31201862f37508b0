"""What the engine has for the quantity that a claim is about, to show beside the verdict."""

import sympy as sp

from itoforge.derivations.laws.stationary import stationary_law
from itoforge.derivations.laws.transition import transition_law
from itoforge.derivations.pathwise.solutions import strong_solution
from itoforge.notation.syntax import Call, Logic, Name, Node, Relation
from itoforge.symbolic.algebra.cases import NeedsCases
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.factoring import shorter
from itoforge.symbolic.symbols import TIME
from itoforge.verification.language.context import HELD, Guarded
from itoforge.verification.language.differentials import coefficients, has_differentials
from itoforge.verification.language.reading import Reader
from itoforge.verification.language.statements import Link, condition

_LARGEST = 2000  # operations; nobody reads more


def derived_formula(link: Link) -> tuple[Node, str, sp.Basic] | None:
    """Return the quantity that a link names, its relation (=, ~ or iff) and its formula, if any."""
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
    if isinstance(link.node, Relation) and link.node.operators == ("~",):
        return _law(link.reader, paths.explicit(value))
    if paths.atoms(value) == [value] and paths.are_states(value):
        own = reader.context.model
        solution = strong_solution(own, own.states.index(paths.process(value))).expr
        is_now = value.args == (TIME,)
        return (subject.node, "=", solution.xreplace({HELD: TIME})) if is_now else None
    if paths.atoms(value) and not subject.is_pointwise:
        return None
    if not paths.are_states(value) or sp.count_ops(value) > _LARGEST:
        return None
    value = value.replace(lambda e: isinstance(e, Guarded), lambda e: e.args[0])
    if has_differentials(value, model):
        parts = {unit: reader.restricted(c) for unit, c in coefficients(value, model).items()}
        terms = (shorter(c, sp.factor_terms(sp.expand_mul(c))) * unit for unit, c in parts.items())
        return subject.node, "=", sp.Add(*terms)
    return subject.node, "=", reader.restricted(value)


def _law(reader: Reader, value: sp.Expr) -> tuple[Node, str, sp.Basic] | None:
    """Return the law of the one state that a quantity is made of."""
    paths, model = reader.paths, reader.context.model
    atoms = paths.atoms(value)
    if len(atoms) != 1 or not paths.are_states(value) or atoms[0].args[0] not in (TIME, sp.oo):
        return None
    state, time = reader.paths.process(atoms[0]), atoms[0].args[0]
    derive = stationary_law if time is sp.oo else transition_law
    found = derive(model.as_diffusion(), model.states.index(state))
    return Call((Name(str(time)),), state.name), "~", found.expr.xreplace({HELD: TIME})
