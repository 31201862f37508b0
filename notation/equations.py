"""From the equations of a model to its drift, diffusion, correlation and jumps."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.notation.forms.ito_form import ItoForm
from itoforge.notation.forms.stratonovich import circled
from itoforge.notation.syntax import (
    Differential,
    Name,
    Node,
    Product,
    Rate,
    Relation,
    Stratonovich,
    Sum,
)
from itoforge.notation.translate import Scope, Translator
from itoforge.notation.trees import factors_of, label
from itoforge.notation.unparse import unparse
from itoforge.notation.unsupported import refuse_driver
from itoforge.sde.sizes import Size, averaged
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import DT, symbol

_FORM = "write each equation as dX = … dt + … dW"


@dataclass(frozen=True)
class Coefficients:
    drift: tuple[sp.Expr, ...]
    diffusion: sp.ImmutableMatrix
    correlation: sp.ImmutableMatrix
    changes: dict[str, tuple[sp.Expr, ...]]  # what each counter adds to each state
    needs: tuple[sp.Basic, ...] = ()  # on the states, for a left side such as d(log(r))
    is_converted: bool = False  # whether any equation was printed in another form than Itô's


class EquationTranslator(Translator):
    """Reads a differential as the symbol of its name."""

    def differential(self, node: Differential, scope: Scope) -> sp.Expr:
        (subject,) = node.operands
        if not isinstance(subject, Name):
            return super().differential(node, scope)
        if subject.name != "t" and not self.vocabulary.is_process(subject.name):
            problem = f"{subject.name} is neither a state nor a noise"
            raise InputError(problem, "give it an equation", node.place)
        calculus = self.vocabulary.forms.calculi.get(subject.name)
        if isinstance(node, Stratonovich) and calculus == "ito":
            problem = "the `noise` line says ito, and this ∘ says Stratonovich"
            raise InputError(problem, "remove one of the two", node.place)
        is_circled = isinstance(node, Stratonovich) or calculus == "stratonovich"
        is_circled = is_circled and subject.name != "t"
        value = circled(subject.name) if is_circled else symbol(f"d{subject.name}")
        return value / DT if isinstance(node, Rate) else value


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
    system = ItoForm(translator.vocabulary)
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
        else:
            _read_equation(equation, system, translator)
    solved = [system.solved[symbol(f"d{state}")] for state in states]
    rows = [[change.diff(d) for d in basis] for change in solved]
    diffusion = sp.ImmutableMatrix(len(states), len(noises), lambda i, k: rows[i][k + 1])
    changes = {
        counter: tuple(change.diff(symbol(f"d{counter}")) for change in solved)
        for counter in translator.vocabulary.counters
    }
    drifts = system.drifts([row[0] for row in rows], diffusion, sp.ImmutableMatrix(correlation))
    drift = tuple(_compensated(mu, sizes, equations[0]) for mu in drifts)
    return Coefficients(
        drift,
        diffusion,
        sp.ImmutableMatrix(correlation),
        changes,
        tuple(system.needs),
        system.is_converted,
    )


def _read_equation(equation: Node, system: ItoForm, translator: EquationTranslator) -> None:
    """Solve an equation for the differential of its state."""
    left, right = equation.children
    states, named = translator.vocabulary.states, subjects(left)
    is_function = isinstance(left, Differential) and not named
    if is_function:
        named = [name for name in map(label, left.walk()) if name in states]
    rates = [subjects(node)[0] for node in equation.walk() if isinstance(node, Rate)]
    own = [name for name in named if name in states]
    is_single = rates or is_function or len(named) - named.count("t") == 1
    if not own or not is_single or any(isinstance(n, Stratonovich) for n in left.walk()):
        raise InputError(f"{unparse(left)} is not a state's differential", _FORM, left.place)
    state = next((name for name in own if symbol(f"d{name}") not in system.solved), None)
    if state is None:
        raise InputError(f"d{own[0]} has two equations", "remove one", left.place)
    if is_function and not rates:
        _check_terms(right, translator)
        f = translator.expression(left.children[0])
        system.add_function(state, f, translator.expression(right), equation)
    elif rates and not is_function:
        balance = translator.expression(right) - translator.expression(left)
        has_differentials = len(subjects(equation)) > len(rates)
        system.add_balance(state, balance * (1 if has_differentials else DT), rates, equation)
    elif rates:
        raise InputError("white noise cannot drive d(…)", "write dW for xi dt", left.place)
    else:
        system.add(state, _solved(left, right, symbol(f"d{state}"), translator), equation)
        system.is_converted |= not unparse(left).startswith(f"d{state}") or "t" in named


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
    if "t" not in subjects(left):
        return translator.expression(right) / scale
    moved = translator.expression(left).xreplace({differential: sp.S.Zero})
    return (translator.expression(right) - moved) / scale


def _correlation(left: Node, right: Node, translator: Translator) -> sp.Expr:
    _check_terms(right, translator)
    is_pair = isinstance(left, Product) and left.operators == ("*", "*")
    is_pair = is_pair and all(type(factor) is Differential for factor in left.children)
    if not is_pair or set(subjects(right)) - {"t"} or any(type(n) is Rate for n in right.walk()):
        raise InputError("this is no correlation", "write dW1*dW2 = rho dt", left.place)
    return translator.expression(right).diff(symbol("dt"))


def _check_terms(node: Node, translator: Translator) -> None:
    """Refuse a term that is not a multiple of exactly one differential."""
    if (isinstance(node, Differential) and subjects(node)) or unparse(node) == "0":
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
