"""X(oo), the limit in law, and when a moment of X(t) tends to the moment of that limit.

It does if a higher moment stays bounded. Without such a reason it need not: a geometric Brownian
motion with no drift keeps its mean, and yet tends to 0.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from itoforge.derivations.boundaries.classification import tends_to_end
from itoforge.derivations.boundaries.feller import LOWER, UPPER, diffusion_of
from itoforge.derivations.moments.stationary import stationary_expectation
from itoforge.sde.jumps import Jump
from itoforge.sde.model import Model, reduced
from itoforge.sde.structure import is_gaussian, is_linear
from itoforge.symbolic.algebra.cases import Undecided
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.polynomials import line, polynomial, power_product
from itoforge.symbolic.symbols import TIME
from itoforge.verification.integrals import Formula
from itoforge.verification.language.calculus import limit_of
from itoforge.verification.language.context import HELD, Context
from itoforge.verification.language.expectations import Expectations
from itoforge.verification.language.future import placeholder
from itoforge.verification.language.paths import Paths, is_certain
from itoforge.verification.language.reading import Reader

Statistic = Callable[..., sp.Expr]  # of an `Expectations` and the random quantities
_FAR = placeholder("far")


def final_atoms(paths: Paths, *values: sp.Basic) -> list[sp.Expr]:
    """Return the values of processes at the time oo."""
    return [atom for atom in paths.atoms(*values) if atom.args == (sp.oo,)]


def eventually(
    reader: Reader, statistic: Statistic, values: Sequence[sp.Expr], origin: sp.Expr = sp.S.Zero
) -> sp.Expr:
    """Return the mean of one value or the covariance of two, which may hold processes at oo."""
    paths, context = reader.paths, reader.context
    if not (final := final_atoms(paths, *values)):
        return statistic(Expectations(paths, context, origin), *values)
    model, degree = paths.model(final, context), _degree(paths, sp.Mul(*values))
    if degree is not None and _is_stable(model, degree, context):
        if len(model.states) > 1 and final == paths.atoms(*values):
            return _stationary(paths, model, values, context)
    elif (settled := with_sure_limits(sp.Tuple(*values), paths, context)) != sp.Tuple(*values):
        return eventually(reader, statistic, list(settled), origin)
    elif not is_certain(model) and not _is_monotone(paths, values, context):
        if is_gaussian(model):
            squares = [atom**2 for atom in final]
        else:
            squares = [value**2 for value in dict.fromkeys([*values, sp.Mul(*values)])]
        for square in squares:
            bound = _limit(reader, Expectations.mean, [square], origin)
            if square.has(sp.I) or bound.has(sp.oo, -sp.oo, sp.zoo, sp.nan):
                raise Undecided(
                    "the time oo stands for the limit in law, and this moment is not shown to tend "
                    "to that of such a limit; write limit(…, t, oo) for the limit of the moment"
                )
    return _limit(reader, statistic, values, origin)


def with_sure_limits(expr: Formula, paths: Paths, context: Context) -> Formula:
    """Replace X(oo) by a finite end of its interval, if almost every path tends to that end.

    All values at oo are replaced or none is, since 0 times one that grows need not tend to 0.
    """
    found = {}
    for atom in final_atoms(paths, expr):
        with suppress(NotDerivable):
            model = paths.model([atom], context).as_diffusion()
            index = model.states.index(paths.process(atom))
            for side, end in zip((LOWER, UPPER), diffusion_of(model, index).bounds, strict=True):
                if not end.is_infinite:
                    test = tends_to_end(model, side, index)
                    if context.decides(sp.And(*test.conditions, test.expr).xreplace({HELD: TIME})):
                        found[atom] = end.xreplace({HELD: TIME})
    if len(found) < len(final_atoms(paths, expr)):
        return expr
    settled = expr.xreplace(found)
    if found and settled.has(sp.zoo, sp.nan, sp.AccumBounds):
        raise Undecided("the quantity has no value at the limit of the state")
    return settled


def _limit(
    reader: Reader, statistic: Statistic, values: Sequence[sp.Expr], origin: sp.Expr
) -> sp.Expr:
    later = {atom: atom.func(_FAR) for atom in final_atoms(reader.paths, *values)}

    def work(local: Reader) -> sp.Expr:
        known = Expectations(reader.paths, local.context, origin)
        return statistic(known, *(value.xreplace(later) for value in values))

    return limit_of(reader, work, _FAR, sp.oo)


def _degree(paths: Paths, expr: sp.Expr) -> int | None:
    """Return the degree of `expr` in the values at oo, if it is a polynomial in all its values."""
    names = {atom: sp.Dummy(real=True) for atom in paths.atoms(expr)}
    terms = polynomial(expr.xreplace(names), list(names.values()))
    if terms is None:
        return None
    is_final = [atom.args == (sp.oo,) for atom in names]
    return max((sum(n * f for n, f in zip(m, is_final, strict=True)) for m in terms), default=0)


def _is_stable(model: Model, degree: int, context: Context) -> bool:
    """Whether the coefficients show that a moment of more than this degree stays bounded."""
    if not any(end.is_infinite for ends in model.bounds for end in ends):
        return True
    if not model.is_time_homogeneous or not all(is_linear(model, mu) for mu in model.drift):
        return False
    spread = [reduced(model, entry) for entry in model.brownian_covariance]
    if len(model.states) == 1 and not model.further_terms:
        # For large x, the mean of |x|^p grows at the rate p·(slope + (p − 1)·curvature/2).
        drift, terms = line(model.drift[0], model.states[0]), polynomial(spread[0], model.states)
        # A mean is derived only where the noise grows at most linearly, so any curvature will do.
        terms = {} if degree == 1 else terms
        if drift is None or terms is None or max(terms, default=(0,)) > (2,):
            return False
        rate = drift[0] + (degree - 1) * terms.get((2,), sp.S.Zero) / 2
        return context.decides(rate.xreplace({HELD: TIME}) < 0)
    # If the covariance is affine, the rates of all moments are sums of those of the means.
    power = 1 if all(is_linear(model, entry) for entry in spread) else degree + degree % 2
    if not all(_is_affine(model, jump) for jump in model.jumps):
        power = degree + 2 - degree % 2
    anywhere = replace(model, starts=tuple(placeholder(f"{x}_s") for x in model.states))
    try:
        found = [stationary_expectation(anywhere, x**power) for x in model.states]
    except NotDerivable:
        return False
    if sp.Tuple(*(each.expr for each in found)).has(*anywhere.starts):
        return False
    return all(context.decides(c.xreplace({HELD: TIME})) for f in found for c in f.conditions)


def _is_affine(model: Model, jump: Jump) -> bool:
    """Whether the intensity is affine in the states, and the jump itself is free of them."""
    return is_linear(model, jump.intensity) and not sp.Tuple(*jump.coefficients[1:]).has(
        *model.states
    )


def _stationary(paths: Paths, model: Model, values: Sequence[sp.Expr], context: Context) -> sp.Expr:
    """Return the mean or the covariance of polynomials from the steady state of their equations."""

    def mean(value: sp.Expr) -> sp.Expr:
        names = {atom: sp.Dummy(real=True) for atom in paths.atoms(value)}
        states, total = list(map(paths.process, names)), sp.S.Zero
        for powers, weight in (polynomial(value.xreplace(names), [*names.values()]) or {}).items():
            moment = sp.S.One
            if any(powers):
                found = stationary_expectation(model, power_product(powers, states))
                needed = tuple(c.xreplace({HELD: TIME}) for c in found.conditions)
                context.require(needed, "a stationary moment")
                moment = found.expr.xreplace({HELD: TIME})
            total += weight * moment
        return total if names else value

    apart = sp.Mul(*map(mean, values))
    return apart if len(values) == 1 else mean(sp.Mul(*values)) - apart


def _is_monotone(paths: Paths, values: Sequence[sp.Expr], context: Context) -> bool:
    """Whether this is the mean of an integral that only grows, so that monotone limits pass."""
    [value, *others] = values
    is_integral = paths.atoms(value) == [value] and not paths.are_states(value)
    return not others and is_integral and paths.interval(value, context)[0] == 0
