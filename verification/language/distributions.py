"""Laws in claims: `X ~ Normal(m, v)`, pdf and cdf."""

from collections.abc import Callable, Iterator

import sympy as sp

from itoforge.derivations.laws import families
from itoforge.derivations.laws.derived_law import Law
from itoforge.derivations.laws.families import fixed
from itoforge.derivations.laws.stationary import stationary_law
from itoforge.derivations.laws.transition import transition_law
from itoforge.files.errors import InputError
from itoforge.notation.syntax import Call, Node
from itoforge.notation.translate import Scope
from itoforge.symbolic.algebra.cases import Undecided, is_nonzero
from itoforge.symbolic.algebra.normal_form import reduced, vanishes
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import TIME
from itoforge.verification.integrals import Formula, closed_where_possible
from itoforge.verification.language.context import Context
from itoforge.verification.language.expectations import Expectations
from itoforge.verification.language.future import Future, placeholder
from itoforge.verification.language.jumps import refuse_sizes
from itoforge.verification.language.long_run import eventually
from itoforge.verification.language.obligations import ValueRelation
from itoforge.verification.language.paths import is_certain, time_of
from itoforge.verification.language.reading import Reader


class Stated(sp.Function):
    """A law that a claim names."""


class Normal(Stated): ...


class LogNormal(Stated): ...


class Gamma(Stated): ...


class NoncentralChiSquare(Stated): ...


LAWS = {law.__name__: law for law in (Normal, LogNormal, Gamma, NoncentralChiSquare)}


def stated_law(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    reader.notes.quantities -= 1
    return LAWS[node.function](*reader.arguments(node, scope, 2))


def density(reader: Reader, node: Call, scope: Scope) -> sp.Expr:
    """Read pdf or cdf, of a state at a time or of a named law."""
    context, x = reader.context, placeholder("x")
    first = reader.expression(node.operands[0], scope)
    refuse_sizes(first, reader.paths)
    if isinstance(first, Stated):
        family, point = _family(first), reader.fixed(node.operands[1], scope)

        def moved(expr: Formula) -> Formula:
            return expr

    else:
        point, time = reader.fixed(node.operands[0], scope), reader.time(node.operands[1], scope)
        state = reader.state(node.operands[2] if node.operands[2:] else None, node)
        atom = reader.paths.at(state, reader.restricted(time))
        future = Future(reader.paths, context, [atom], sp.S.Zero)
        if node.function == "cdf" and (atom.args == (0,) or is_certain(future.model)):
            return _step(reader, atom, point)
        law = _law(future, atom)
        family = law.family

        def moved(expr: Formula) -> Formula:
            return closed_where_possible(future.moved(expr, {TIME: atom.args[0]}), context.domain)

        for condition in map(moved, law.density.conditions):
            if node.function == "pdf":
                context.presuppose(condition)
            elif not _has_spread(condition, context):
                return _with_atom(reader, atom, point, family, moved)
    lower, upper = (context.resolved(moved(end)) for end in family.support())
    lower, upper = (lower, upper) if context.precedes(lower, upper) else (upper, lower)
    if point.is_Symbol and point not in reader.bound and node.function == "pdf":
        context.presuppose(sp.And(point > lower, point < upper))
    if node.function == "pdf" and point.is_finite and point in (lower, upper):
        raise Undecided("a density has no agreed value at the end of its support")
    if context.decides(point <= lower) or context.decides(point >= upper):
        return sp.S(int(node.function == "cdf" and not context.decides(point <= lower)))
    formula = context.resolved(moved(family.density(x)).xreplace({x: point}))
    if node.function == "pdf":
        return formula
    if isinstance(family, families.Normal | families.LogNormal):
        score = family.mean.expr - x
        if isinstance(family, families.LogNormal):
            scale = family.scale.expr
            score = sp.sign(scale) * (family.mean.expr - sp.log((x - family.shift.expr) / scale))
        score /= sp.sqrt(2 * family.variance.expr)
        return sp.erfc(context.resolved(moved(score)).xreplace({x: point})) / 2
    inside = context.assuming(x > lower, x < upper)
    return sp.Integral(inside.resolved(moved(family.density(x))), (x, lower, point))


def _has_spread(condition: sp.Basic, context: Context) -> bool:
    """Decide a condition for a density, with its edge, such as t = 0, as a case of its own."""
    if isinstance(condition, sp.Rel):
        is_nonzero(condition.lhs - condition.rhs, context.domain)
    return context.decides(condition)


def _step(reader: Reader, atom: sp.Expr, point: sp.Expr) -> sp.Expr:
    """Return the distribution function of a value that is certain."""
    reader.notes.is_certain = True
    value = eventually(reader, Expectations.mean, [reader.restricted(atom)])
    return sp.S(int(reader.context.decides(point >= value)))


def _with_atom(
    reader: Reader,
    atom: sp.Expr,
    point: sp.Expr,
    family: families.Family,
    moved: Callable[[sp.Expr], sp.Expr],
) -> sp.Expr:
    """Return the distribution function of a law that has no density."""
    context = reader.context
    if vanishes(eventually(reader, Expectations.covariance, [atom, atom]), context.domain):
        return _step(reader, atom, point)
    if isinstance(family, families.NoncentralChiSquare):
        end, is_absorbed = moved(family.shift.expr), moved(family.degrees.expr) == 0
        is_above = is_absorbed and context.decides(moved(family.scale.expr) > 0)
        if is_above and context.decides(point <= end):
            mass = sp.exp(-moved(family.noncentrality.expr) / 2)
            return sp.S.Zero if context.decides(point < end) else mass
    raise Undecided("the law has an atom, and its distribution function is not derived")


def law_comparisons(
    reader: Reader, subject: sp.Expr, stated: sp.Expr, place: Node
) -> Iterator[ValueRelation]:
    """Yield what must hold if `subject` has the law `stated`, given the states that it names."""
    paths, context = reader.paths, reader.context
    subject, stated = (reader.restricted(paths.explicit(side)) for side in (subject, stated))
    refuse_sizes(sp.Tuple(subject, stated), paths)
    laws, unit = stated.atoms(Stated), sp.Dummy()
    line = stated.xreplace(dict.fromkeys(laws, unit))
    if len(laws) != 1 or line.diff(unit).has(unit):
        remedy = f"write one of {', '.join(LAWS)}, perhaps scaled and shifted"
        raise InputError("the right side of ~ is no law", remedy, place.place)
    [law] = laws
    if isinstance(law, Gamma) and any(context.domain.implies(size < 0) for size in law.args):
        raise Undecided("a gamma law has no negative shape or scale")
    y = (subject - line.xreplace({unit: 0})) / line.diff(unit)
    origin = [sp.S.Zero, *paths.times(paths.atoms(stated), context)][-1]
    if origin != 0 and len(atoms := paths.atoms(subject)) == 1:
        context.presuppose(time_of(atoms[0]) >= origin)
    for true, relation, claimed, quantity in _parameters(reader, y, law, origin):
        yield ValueRelation(true, relation, claimed, context, quantity)


Parameter = tuple[sp.Expr, str, sp.Expr, str]


def _parameters(reader: Reader, y: sp.Expr, law: Stated, origin: sp.Expr) -> Iterator[Parameter]:
    paths, context = reader.paths, reader.context
    known = Expectations(paths, context, origin)
    if isinstance(law, Normal | LogNormal):
        logs = y.xreplace({a: paths.in_logarithms(a, origin, context) for a in known.unknown(y)})
        z = sp.log(logs) if isinstance(law, LogNormal) else logs
        z = z if known.linear(z) is not None else reduced(z, context.domain)
        if known.is_normal(z):
            of = " of the logarithm" if isinstance(law, LogNormal) else ""
            if of:
                sample = logs.xreplace(dict.fromkeys(known.unknown(logs), sp.S.Zero))
                yield sample, ">", sp.S.Zero, "a value that it takes"
            mean = eventually(reader, Expectations.mean, [z], origin)
            yield mean, "=", law.args[0], f"the mean{of}"
            variance = eventually(reader, Expectations.covariance, [z, z], origin)
            yield variance, "=", law.args[1], f"the variance{of}"
            return
    if isinstance(law, Normal) and isinstance(y, sp.log):
        y, law = y.args[0], LogNormal(*law.args)
    try:
        found = list(_by_family(reader, known, y, law, origin))
    except NotDerivable as reason:
        yield from _by_moments(reader, y, law, origin)
        raise Undecided(f"the first three moments fit, but {reason}") from None
    yield from found


def _by_family(
    reader: Reader, known: Expectations, y: sp.Expr, law: Stated, origin: sp.Expr
) -> Iterator[Parameter]:
    weights = known.linear(y) or {}
    if len(weights) != 1 or not reader.paths.are_states(y):
        raise Undecided("the law of this quantity is not derived")
    [(atom, slope)] = weights.items()
    future = Future(reader.paths, reader.context, [atom], origin)
    true, stated = _law(future, atom).family, _family(law)
    if isinstance(true, families.Gamma):
        true = _chi_square(true.scale.expr / 2, 2 * true.shape.expr, sp.S.Zero, true.shift.expr)

    def value(parameter: sp.Expr) -> sp.Expr:
        moved = future.moved(parameter, {TIME: atom.args[0]})
        return closed_where_possible(moved, reader.context.domain)

    if isinstance(true, families.Normal) and isinstance(law, Normal):
        yield y.xreplace({atom: value(true.mean.expr)}), "=", law.args[0], "the mean"
        yield slope**2 * value(true.variance.expr), "=", law.args[1], "the variance"
        return
    if type(true) is not type(stated):
        raise Undecided(f"the law is {true.words}")
    assert isinstance(true, families.LogNormal | families.NoncentralChiSquare)
    yield y.xreplace({atom: value(true.shift.expr)}), "=", sp.S.Zero, "the end of the support"
    scale = slope * value(true.scale.expr)
    if isinstance(true, families.LogNormal):
        yield scale, ">", sp.S.Zero, "the sign of the values"
        yield sp.log(scale) + value(true.mean.expr), "=", law.args[0], "the mean of the logarithm"
        yield value(true.variance.expr), "=", law.args[1], "the variance of the logarithm"
    elif isinstance(law, Gamma):
        yield value(true.degrees.expr) / 2, "=", law.args[0], "the shape"
        yield 2 * scale, "=", law.args[1], "the scale"
        yield value(true.noncentrality.expr), "=", sp.S.Zero, "the non-centrality"
    else:
        yield value(true.degrees.expr), "=", law.args[0], "the number of degrees of freedom"
        yield scale, "=", sp.S.One, "the scale"
        yield value(true.noncentrality.expr), "=", law.args[1], "the non-centrality"


def _by_moments(reader: Reader, y: sp.Expr, law: Stated, origin: sp.Expr) -> Iterator[Parameter]:
    """Compare the first three moments, which can refute a law but not prove one."""
    a, b = law.args
    if isinstance(law, LogNormal):
        mean, excess = sp.exp(a + b / 2), sp.exp(b) - 1
        cumulants = (mean, mean**2 * excess, mean**3 * excess**2 * (excess + 3))
    elif isinstance(law, Gamma):
        cumulants = (a * b, a * b**2, 2 * a * b**3)
    elif isinstance(law, Normal):
        cumulants = (a, b, sp.S.Zero)
    else:
        cumulants = (a + b, 2 * a + 4 * b, 8 * a + 24 * b)
    mean = eventually(reader, Expectations.mean, [y], origin)
    yield mean, "=", cumulants[0], "the mean"
    variance = eventually(reader, Expectations.covariance, [y, y], origin)
    yield variance, "=", cumulants[1], "the variance"
    third = eventually(reader, Expectations.mean, [(y - mean) ** 3], origin)
    yield third, "=", cumulants[2], "the third central moment"


def _law(future: Future, atom: sp.Expr) -> Law:
    derive = stationary_law if atom.args == (sp.oo,) else transition_law
    law = derive(future.model.as_diffusion(), future.index(atom))
    needed = [future.paths.bare(future.moved(c, {TIME: atom.args[0]})) for c in law.conditions]
    if sp.false in needed:
        raise Undecided(f"the {law.title.lower()} is not derived for these times and values")
    future.context.require(tuple(needed), f"the {law.title.lower()}")
    return law


def _family(law: Stated) -> families.Family:
    a, b = law.args
    if isinstance(law, Normal):
        return families.Normal(fixed(a), fixed(b))
    if isinstance(law, LogNormal):
        return families.LogNormal(fixed(a), fixed(b), fixed(1), fixed(0))
    if isinstance(law, Gamma):
        return _chi_square(b / 2, 2 * a, sp.S.Zero, sp.S.Zero)
    return _chi_square(sp.S.One, a, b, sp.S.Zero)


def _chi_square(
    scale: sp.Expr, degrees: sp.Expr, noncentrality: sp.Expr, shift: sp.Expr
) -> families.Family:
    values = (scale, degrees, noncentrality, shift, scale * degrees, scale * noncentrality)
    return families.NoncentralChiSquare(*map(fixed, values))
