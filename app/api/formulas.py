"""A user's formula, read in the names of a model."""

from dataclasses import replace
from functools import lru_cache
from typing import TypeAlias

import sympy as sp

from itoforge.files.errors import InputError, Place
from itoforge.notation.growth import Gauge
from itoforge.notation.jump_lines import without_sizes
from itoforge.notation.lines import statements
from itoforge.notation.parser import parse_formula
from itoforge.notation.passage import Passage, plain_characters
from itoforge.notation.reader import read_lines
from itoforge.notation.statements import Section
from itoforge.notation.translate import Translator
from itoforge.sde.model import Model
from itoforge.symbolic.symbols import TIME, symbol

Formula: TypeAlias = str | int | float | sp.Expr


@lru_cache(maxsize=64)
def _section(source: str) -> Section:
    return read_lines(list(statements(source, "<sde>")), "<sde>")[0]


def read_formula(model: Model, formula: Formula) -> sp.Expr:
    """Return the formula in SymPy. A name that the model lacks is a new real constant."""
    if isinstance(formula, sp.Expr):
        return formula.xreplace({s: symbol(s.name) for s in formula.free_symbols})
    if isinstance(formula, bool) or not isinstance(formula, str | int | float):
        raise InputError(f"{formula!r} is no formula", 'give a number, or text such as "r^2"')
    section = _section(model.source)
    vocabulary = replace(section.vocabulary, in_claims=False)
    node = parse_formula(
        Passage(plain_characters(str(formula)), Place("<formula>", 1, 1)), vocabulary
    )
    Gauge(vocabulary.states, section.definitions).check(node)
    found = without_sizes(node, Translator(vocabulary, section.definitions))
    return found.xreplace({symbol(section.rate_name): model.rate}) if section.rate_name else found


def read_function(model: Model, formula: Formula) -> sp.Expr:
    """Read a formula, and refuse it unless it involves a state."""
    found = read_formula(model, formula)
    if not found.has(*model.states):
        remedy = f"its states are {', '.join(map(str, model.states))}"
        raise InputError(f"{formula} involves no state of the model", remedy)
    return found


def read_constant(model: Model, formula: Formula) -> sp.Expr:
    """Read a formula, and refuse it if it involves a state."""
    found = read_formula(model, formula)
    if found.has(*model.states):
        raise InputError(f"{formula} involves a state", "give a number, or a formula in parameters")
    return found


def knowing(model: Model, *formulas: sp.Expr) -> Model:
    """Return the model with the formulas' new names as parameters, so that no result reuses one."""
    new = sp.Tuple(*formulas).free_symbols - {TIME, *model.states, *model.parameters}
    return replace(model, parameters=(*model.parameters, *sp.ordered(new))) if new else model


def state_index(model: Model, state: str | None) -> int:
    """Return the position of the named state, or 0 if none is named."""
    names = [str(x) for x in model.states]
    if state is None:
        return 0
    standard = _section(model.source).vocabulary.standard(str(state))
    if standard not in names:
        raise InputError(f"the model has no state {state}", f"its states are {', '.join(names)}")
    return names.index(standard)
