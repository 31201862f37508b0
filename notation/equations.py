"""From the equations of a model to its drift, diffusion, correlation and jumps."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.notation.syntax import Differential, Name, Node, Product, Relation, Sum
from itoforge.notation.translate import Scope, Translator
from itoforge.notation.trees import factors_of
from itoforge.notation.unparse import unparse
from itoforge.notation.unsupported import refuse_driver
from itoforge.sde.sizes import Size, averaged
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import symbol

_FORM = "write each equation as dX = … dt + … dW"


@dataclass(frozen=True)
class Coefficients:
    drift: tuple[sp.Expr, ...]
    diffusion: sp.ImmutableMatrix
    correlation: sp.ImmutableMatrix
    changes: dict[str, tuple[sp.Expr, ...]]  # what each counter adds to each state


class EquationTranslator(Translator):
    """Reads a differential as the symbol of its name."""

    def differential(self, node: Differential, scope: Scope) -> sp.Expr:
        return symbol(unparse(node))


def sides(node: Node, form: str) -> tuple[Node, Node]:
    """The two sides of an equation; `form` is the remedy if it is none."""
    if not isinstance(node, Relation) or node.operators != ("=",):
        raise InputError(f"{unparse(node)} is not an equation", form, node.place)
    return node.operands[0], node.operands[1]


def subjects(node: Node) -> list[str]:
    """The names whose differentials stand in a formula."""
    inner = (n.operands[0] for n in node.walk() if isinstance(n, Differential))
    return [name.name for name in inner if isinstance(name, Name)]


def read_dynamics(
    equations: Sequence[Node], translator: EquationTranslator, sizes: Sequence[Size] = ()
) -> Coefficients:
    """Read the equations, each of which gives one state's differential or two noises' product."""
    states, noises = translator.vocabulary.states, translator.vocabulary.noises
    basis = [symbol(f"d{name}") for name in ("t", *noises)]
    solved: dict[sp.Symbol, sp.Expr] = {}
    correlation = sp.eye(len(noises))
    correlated: set[frozenset[str]] = set()
    for equation in equations:
        left, right = sides(equation, _FORM)
        named = subjects(left)
        if len(named) == 2 and set(named) <= set(noises):
            if len(set(named)) == 1 or frozenset(named) in correlated:
                problem = f"{unparse(left)} is already fixed"
                raise InputError(problem, "give each pair of different noises once", left.place)
            correlated.add(frozenset(named))
            i, j = map(noises.index, named)
            correlation[i, j] = correlation[j, i] = _correlation(left, right, translator)
        elif len(named) == 1 and named[0] in states:
            differential = symbol(f"d{named[0]}")
            if differential in solved:
                raise InputError(f"{differential} has two equations", "remove one", left.place)
            solved[differential] = _solved(left, right, differential, translator).xreplace(solved)
            for later in set(subjects(right)) & set(states):
                if solved[differential].has(symbol(f"d{later}")):
                    problem = f"d{later} is used before its own equation"
                    raise InputError(problem, "put that equation first", right.place)
        else:
            raise InputError(f"{unparse(left)} is not a state's differential", _FORM, left.place)
    rows = [[solved[symbol(f"d{state}")].diff(d) for d in basis] for state in states]
    diffusion = sp.ImmutableMatrix(len(states), len(noises), lambda i, k: rows[i][k + 1])
    changes = {
        counter: tuple(solved[symbol(f"d{x}")].diff(symbol(f"d{counter}")) for x in states)
        for counter in translator.vocabulary.counters
    }
    drift = tuple(_compensated(row[0], sizes, equations[0]) for row in rows)
    return Coefficients(drift, diffusion, sp.ImmutableMatrix(correlation), changes)


def _compensated(drift: sp.Expr, sizes: Sequence[Size], equation: Node) -> sp.Expr:
    """Put the mean of the sizes into the drift, where `J*(dN - lam dt)` has brought them."""
    try:
        return averaged(drift, sizes).value
    except NotDerivable as reason:
        remedy = "write the compensator out in the drift"
        raise InputError(str(reason), remedy, equation.place) from None


def _solved(left: Node, right: Node, differential: sp.Symbol, translator: Translator) -> sp.Expr:
    """The differential of a state, from `dX = …` or from a form such as `dX/X = …`."""
    for side in (left, right):
        _check_terms(side, translator)
    scale = translator.expression(left).diff(differential)
    if scale.has(*map(symbol, translator.vocabulary.sizes)):
        raise InputError("a jump's size stands on the left", _FORM, left.place)
    if scale == 0:
        raise InputError(f"{differential} cancels on the left", _FORM, left.place)
    return translator.expression(right) / scale


def _correlation(left: Node, right: Node, translator: Translator) -> sp.Expr:
    _check_terms(right, translator)
    is_pair = isinstance(left, Product) and left.operators == ("*", "*")
    is_pair = is_pair and all(isinstance(factor, Differential) for factor in left.children)
    if not is_pair or set(subjects(right)) - {"t"}:
        raise InputError("this is no correlation", "write dW1*dW2 = rho dt", left.place)
    return translator.expression(right).diff(symbol("dt"))


def _check_terms(node: Node, translator: Translator) -> None:
    """Refuse a term that is not a multiple of exactly one differential."""
    if isinstance(node, Differential) or unparse(node) == "0":
        return
    if not subjects(node):
        refuse_driver(node, translator.vocabulary)
        problem = f"the term {unparse(node)} has no differential"
        remedy = "end it with dt or dW, or bracket it with the terms that share one"
        raise InputError(problem, remedy, node.place)
    if isinstance(node, Sum):
        for term in node.operands:
            _check_terms(term, translator)
        return
    if isinstance(node, Product):
        carriers = [(operator, factor) for operator, factor in factors_of(node) if subjects(factor)]
        if len(carriers) == 1 and carriers[0][0] == "*":
            _check_terms(carriers[0][1], translator)
            _check_sizes(node, carriers[0][1], translator)
            return
    refuse_driver(node, translator.vocabulary)
    problem = f"the term {unparse(node)} is not a multiple of one differential"
    raise InputError(problem, "check for a missing + between two terms", node.place)


def _check_sizes(term: Node, carrier: Node, translator: Translator) -> None:
    """Refuse a size that multiplies anything but a counter, or a counter less its compensator."""
    vocabulary, named = translator.vocabulary, set(subjects(carrier))
    counters = named & set(vocabulary.counters)
    if not vocabulary.sizes or (counters and named <= {"t", *counters}):
        return
    factors = sp.Tuple(*(translator.expression(f) for f in term.children if f is not carrier))
    for size in vocabulary.sizes:
        if factors.has(symbol(size)):
            other = min(named - counters, key=lambda name: (name == "t", name))
            remedy = f"if d{other} counts jumps, add a line `intensity d{other} = …`"
            if other == "t" or other in vocabulary.states:
                remedy = f"write its mean out, or compensate as in {size}*(dN - lam dt)"
            problem = f"the size {size} exists only at a jump, and multiplies d{other} here"
            raise InputError(problem, remedy, term.place)
