"""The words E, Var and Cov, with their conditioning and their stationary values."""

from collections.abc import Callable, Sequence

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.notation.syntax import Call, Node
from itoforge.notation.translate import Scope
from itoforge.symbolic.algebra.cases import Undecided
from itoforge.symbolic.symbols import DT, TIME
from itoforge.verification.language.calculus import limit_of
from itoforge.verification.language.differentials import (
    by_ito_table,
    coefficients,
    has_differentials,
)
from itoforge.verification.language.expectations import Expectations
from itoforge.verification.language.future import placeholder
from itoforge.verification.language.paths import time_of
from itoforge.verification.language.reading import Reader

Statistic = Callable[..., sp.Expr]  # of an `Expectations` and the random quantities


def average(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    count = 2 if node.function == "Cov" else 1
    was_pointwise, model = reader.notes.is_pointwise, reader.context.base
    values = [reader.expression(operand, scope) for operand in node.operands[:count]]
    values = [reader.restricted(reader.paths.explicit(value)) for value in values]
    origin = _origin(reader, node.operands[count], scope) if node.operands[count:] else None
    if origin is None and reader.context.speaks_of_states:
        raise Undecided("`given` does not condition an expectation on a state; write E[X | t]")
    reader.notes.is_pointwise = was_pointwise or origin is not None

    def mean(known: Expectations, value: sp.Expr) -> sp.Expr:
        if not has_differentials(value, model):
            return known.mean(value)
        parts = coefficients(value, model)
        return known.mean(parts[sp.S.One]) + known.mean(parts[DT]) * DT

    def covariance(known: Expectations, first: sp.Expr, second: sp.Expr | None = None) -> sp.Expr:
        second = first if second is None else second
        if not has_differentials(sp.Tuple(first, second), model):
            return known.covariance(first, second)
        apart = by_ito_table(mean(known, first) * mean(known, second), model)
        return mean(known, first * second) - apart

    statistic: Statistic = mean if node.function == "E" else covariance
    if origin is None:
        return eventually(reader, statistic, values)
    since = reader.restricted(origin)
    if len(atoms := reader.paths.atoms(*values)) == 1 and atoms[0].args[0] is not sp.oo:
        reader.context.presuppose(atoms[0].args[0] >= since)
    found = eventually(reader, statistic, values, since)
    if origin != TIME:
        return found
    return found.xreplace({reader.paths.at(x, since): x for x in model.states})


def eventually(
    reader: Reader, statistic: Statistic, values: Sequence[sp.Expr], origin: sp.Expr = sp.S.Zero
) -> sp.Expr:
    """Return a statistic of some values, or its limit if a process is taken at the time oo."""
    paths, far = reader.paths, placeholder("far")
    later = {atom: atom.func(far) for atom in paths.atoms(*values) if atom.args == (sp.oo,)}
    if not later:
        return statistic(Expectations(paths, reader.context, origin), *values)

    def work(local: Reader) -> sp.Expr:
        known = Expectations(paths, local.context, origin)
        return statistic(known, *(value.xreplace(later) for value in values))

    return limit_of(reader, work, far, sp.oo)


def _origin(reader: Reader, node: Node, scope: Scope) -> sp.Expr:
    """Return the time s of `E[X | s]`, `E[X | r(s)]` or `E[X, s]`."""
    if isinstance(node, Call) and node.function == "given":
        node = node.operands[0]
    value = reader.paths.explicit(reader.expression(node, scope))
    atoms = reader.paths.atoms(value)
    if not atoms:
        return sp.S.Zero if value in reader.context.base.starts else reader.time(node, scope)
    if atoms != [value] or not reader.paths.are_states(value):
        remedy = "write E[X | s] or E[X | r(s)]"
        raise InputError("this is no time and no state", remedy, node.place)
    if len(reader.paths.model(atoms, reader.context).states) > 1:
        raise Undecided("an expectation is conditioned on all the states at a time; write E[X | s]")
    return time_of(value)
