"""The values that an author may have given to the symbols that a formula leaves out."""

from collections.abc import Iterator, Sequence
from itertools import product

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.notation.parser import parse_conditions
from itoforge.notation.passage import Passage
from itoforge.notation.syntax import Name, Node
from itoforge.notation.trees import ZERO, calls, free_names, label, number, relation
from itoforge.sde.model import Model
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import start_name
from itoforge.verification.documents.links import Link
from itoforge.verification.documents.parsing import MOMENTS

_ONE = number("1")
_MOST_PAIRS = 12

Case = tuple[Node, ...]


def special_cases(link: Link) -> Iterator[Case]:
    """Conditions on what is left out, the simplest first."""
    model, vocabulary = link.view.setting.section(()).model, link.view.vocabulary
    left, right = link.spelled_out
    # A formula in the present state owes nothing to the start, which could only freeze the path.
    is_from_start = not calls(left, ("given",)) and not calls(right, vocabulary.states)
    omitted = [str(p) for p in model.parameters if str(p) not in link.names]
    starts = [name for name in omitted if vocabulary.is_start(name) and is_from_start]
    constants = [name for name in omitted if not vocabulary.is_start(name)]
    yield from _balanced(link, model, [*starts, *constants], is_from_start)
    yield from _plain_values([*starts, *constants])
    if calls(left, ("limit",)):
        yield from ((relation(Name(name), "<", ZERO),) for name in constants)
    for value in (ZERO, _ONE) if len(constants) > 1 else ():
        yield tuple(relation(Name(name), "=", value) for name in constants)
    pairs = product(_plain_values(starts), _plain_values(constants))
    # With both at 0, a path may stand still, and then much that is wrong holds.
    lively = [(*a, *b) for a, b in pairs if _ONE in (a[0].children[1], b[0].children[1])]
    yield from lively[:_MOST_PAIRS]
    if label(left) in MOMENTS:
        for time in sorted(link.times - free_names(right)):
            yield (relation(Name(time), "=", _ONE),)


def _plain_values(names: Sequence[str]) -> list[Case]:
    return [(relation(Name(name), "=", value),) for name in names for value in (ZERO, _ONE)]


def _balanced(
    link: Link, model: Model, omitted: Sequence[str], is_from_start: bool
) -> Iterator[Case]:
    """Each balance of the model, solved for the first omitted symbol in which it is linear."""
    symbols = {str(p): p for p in model.parameters}
    for balance in _balances(model, is_from_start):
        if not balance.free_symbols <= {*model.parameters}:
            continue
        for name in omitted:
            slope = balance.diff(symbols[name])
            if slope == 0 or slope.has(symbols[name]):
                continue
            value = sp.cancel(symbols[name] - balance / slope)
            if value == 0:
                continue
            passage = Passage(f"{name} = {text(value)}", link.place)
            try:
                yield tuple(parse_conditions(passage, link.view.vocabulary))
            except InputError:
                continue
            break


def _balances(model: Model, is_from_start: bool) -> Iterator[sp.Expr]:
    """What vanishes for a start at rest, for a driftless logarithm, and on Feller's boundary."""
    symbols = {str(p): p for p in model.parameters}
    for index, (state, drift) in enumerate(zip(model.states, model.drift, strict=True)):
        variance = sp.Add(*(loading**2 for loading in model.diffusion[index, :]))
        if is_from_start and (start := symbols.get(start_name(str(state)))) is not None:
            yield drift.subs(state, start)
        yield sp.expand(drift / state - variance / (2 * state**2))
        if variance.subs(state, 0) == 0:
            yield (2 * drift - variance.diff(state)).subs(state, 0)
