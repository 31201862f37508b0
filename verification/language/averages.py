"""The words E, Var and Cov, with their conditioning and their stationary values."""

import sympy as sp

from itoforge.files.errors import InputError
from itoforge.notation.syntax import Call, Node
from itoforge.notation.translate import Scope
from itoforge.notation.trees import label
from itoforge.symbolic.algebra.cases import Undecided, is_nonzero
from itoforge.symbolic.algebra.normal_form import reduced
from itoforge.symbolic.printing import text
from itoforge.symbolic.symbols import DT, TIME
from itoforge.verification.language.context import Context
from itoforge.verification.language.differentials import (
    by_ito_table,
    coefficients,
    has_differentials,
)
from itoforge.verification.language.expectations import Expectations
from itoforge.verification.language.jumps import compensated, mean_rate, over_sizes, refuse_sizes
from itoforge.verification.language.long_run import Statistic, eventually, final_atoms
from itoforge.verification.language.paths import time_of
from itoforge.verification.language.reading import Reader


def average(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    count = 2 if node.function == "Cov" else 1
    was_pointwise, model = reader.notes.is_pointwise, reader.context.base
    imaginary = reader.paths.imaginary
    inside = reader.under(reader.context)
    inside.is_averaged = True
    values = [inside.expression(operand, scope) for operand in node.operands[:count]]
    values = [reader.restricted(reader.paths.explicit(value)) for value in values]
    origin, given = None, None
    if node.operands[count:]:
        origin, given = _origin(reader, node.operands[count], scope)
    if node.function != "E" and reader.paths.is_complex(sp.Tuple(*values), imaginary):
        raise Undecided("texts differ on whether the variance of a complex value takes a conjugate")
    values = values * 2 if node.function == "Var" else values
    if origin is None and reader.context.speaks_of_states:
        raise Undecided("`given` does not condition an expectation on a state; write E[X | t]")
    reader.notes.is_pointwise = was_pointwise or origin is not None

    paths, context = reader.paths, reader.context

    def mean(known: Expectations, value: sp.Expr) -> sp.Expr:
        if not has_differentials(value, model):
            return known.mean(_without_sizes(reader, known, value))
        parts = coefficients(value, model)
        rate, changes = parts[DT], [parts[jump.differential] for jump in model.jumps]
        if any(changes):
            is_ahead = origin is None or context.precedes(reader.restricted(origin), TIME)
            if not (
                is_ahead and all(context.precedes(time_of(a), TIME) for a in paths.atoms(value))
            ):
                raise Undecided("a jump is averaged only with what is known before it")
            rate = compensated(parts, paths, context) + mean_rate(changes, paths, context)
            rate = reader.restricted(rate)
        refuse_sizes(sp.Tuple(parts[sp.S.One], rate), paths)
        return known.mean(parts[sp.S.One]) + known.mean(rate) * DT

    def covariance(known: Expectations, first: sp.Expr, second: sp.Expr) -> sp.Expr:
        both = sp.Tuple(first, second)
        if not (has_differentials(both, model) or paths.sizes(both)):
            return known.covariance(first, second)
        apart = by_ito_table(mean(known, first) * mean(known, second), model)
        return mean(known, first * second) - apart

    statistic: Statistic = mean if node.function == "E" else covariance
    if origin is None:
        return eventually(reader, statistic, values)
    since = reader.restricted(origin)
    if len(atoms := reader.paths.atoms(*values)) == 1 and (time := time_of(atoms[0])) is not sp.oo:
        _order(reader.context, since, time, is_one_value=given is not None)
    if since is sp.oo:
        raise Undecided("an expectation is conditioned only on a finite time")
    if given is None or since == 0:
        found = eventually(reader, statistic, values, since)
    else:
        found = _given_one_value(reader, statistic, values, reader.restricted(given))
    if origin != TIME:
        return found
    return found.xreplace({reader.paths.at(x, since): x for x in model.states})


def _without_sizes(reader: Reader, known: Expectations, value: sp.Expr) -> sp.Expr:
    """Average over the sizes of one jump, if all else in `value` and in their laws is known."""
    paths, context = reader.paths, reader.context
    for jump in context.model.jumps:
        if (sizes := {*paths.sizes(value)}) and sizes <= dict(jump.sizes).keys():
            found = reader.restricted(over_sizes(value, jump.sizes, paths, context))
            if not (known.unknown(value) or known.unknown(found)):
                return found
    refuse_sizes(value, paths)
    return value


def _order(context: Context, since: sp.Expr, time: sp.Expr, is_one_value: bool) -> None:
    """Presuppose that a value lies ahead of what is given, where the notation says so.

    Given one value, the other order has a meaning too. Then only the names can say so, as in
    s ≤ t ≤ T ≤ u, t1 ≤ t2 and t ≤ t + h.
    """
    if context.domain.implies(time <= since) or context.domain.implies(time >= since):
        return
    names = [(x.name.lower(), x.name[0].isupper()) for x in (since, time) if x.is_Symbol]
    is_usual = (len(names) == 2 and names[0] < names[1]) or (time - since).is_Symbol
    is_reversed = len(names) == 2 and names[0] > names[1]
    if is_reversed or (is_one_value and not is_usual):
        raise Undecided(f"say with `given` whether {text(time)} is before or after {text(since)}")
    context.presuppose(time >= since)


def _given_one_value(
    reader: Reader, statistic: Statistic, values: list[sp.Expr], given: sp.Expr
) -> sp.Expr:
    """Return a mean or a covariance given one value of a state, which is less than its past.

    By the tower property the two agree if the moments given the past depend on that value alone.
    Otherwise normal variables are regressed on it.
    """
    paths, context, since = reader.paths, reader.context, time_of(given)

    def alone(moment: sp.Expr) -> sp.Expr | None:
        if not {*paths.atoms(moment)} <= {given}:
            moment = reduced(moment, context.domain)
        return moment if {*paths.atoms(moment)} <= {given} else None

    found = alone(eventually(reader, statistic, values, since))
    if found is not None and len(values) == 1:
        return found
    refuse_sizes(sp.Tuple(*values), paths)
    if found is not None:
        plain = [coefficients(value, context.base)[sp.S.One] for value in dict.fromkeys(values)]
        means = (eventually(reader, Expectations.mean, [value], since) for value in plain)
        if all(alone(mean) is not None for mean in means):
            return found
    known, everything = Expectations(paths, context), sp.Tuple(given, *values)
    is_plain = not (has_differentials(everything, context.base) or final_atoms(paths, everything))
    is_linear = all(known.linear(value) is not None for value in values)
    if not (is_plain and is_linear and known.is_normal(sp.Add(*paths.atoms(everything)))):
        raise Undecided(
            f"this depends on more of the past than {text(given)}; for all that is known by then, "
            f"write | {text(since)}"
        )
    spread, shared = known.covariance(given, given), [known.covariance(v, given) for v in values]
    weight = shared[0] / spread if is_nonzero(spread, context.domain) else sp.S.Zero
    if len(values) == 1:
        return known.mean(values[0]) + weight * (given - known.mean(given))
    return known.covariance(*values) - weight * shared[1]


def _origin(reader: Reader, node: Node, scope: Scope) -> tuple[sp.Expr, sp.Expr | None]:
    """Return the time s of `E[X | s]`, `E[X | r(s)]` or `E[X, s]`, and the r(s) if there is one."""
    if isinstance(node, Call) and node.function == "given":
        node = node.operands[0]
    value = reader.paths.explicit(reader.expression(node, scope))
    atoms = reader.paths.atoms(value)
    if not atoms:
        is_named = value.is_Symbol or label(node) in reader.vocabulary.states
        is_start = is_named and value in reader.context.base.starts
        return sp.S.Zero if is_start else reader.time(node, scope), None
    if atoms != [value] or not reader.paths.are_states(value):
        remedy = "write E[X | s] or E[X | r(s)]"
        raise InputError("this is no time and no state", remedy, node.place)
    if len(reader.paths.model(atoms, reader.context).states) > 1:
        raise Undecided("an expectation is conditioned on all the states at a time; write E[X | s]")
    return time_of(value), value
