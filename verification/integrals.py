"""Definite integrals: in closed form where that is safe, and otherwise left standing."""

from typing import TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from itoforge.derivations.linear_odes.integrals import integral
from itoforge.derivations.linear_odes.system import Span
from itoforge.symbolic.algebra.cases import is_nonzero
from itoforge.symbolic.algebra.identities import is_continuous
from itoforge.symbolic.algebra.limits import limit
from itoforge.symbolic.algebra.normal_form import NormalForm, antiderivative
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.domains.signs import NEGATIVE

Formula = TypeVar("Formula", bound=sp.Basic)


def definite(f: sp.Expr, s: sp.Symbol, lower: sp.Expr, upper: sp.Expr, domain: Domain) -> sp.Expr:
    """Integrate f ds from `lower` to `upper`, which is not less. `s` occurs nowhere else."""
    if lower == upper:
        return sp.S.Zero
    standing = sp.Integral(f, (s, lower, upper))
    if any(value.has(s) for value in f.atoms(AppliedUndef, sp.Integral)):
        return standing
    if (lower, upper) == (-sp.oo, sp.oo):
        closed = _gaussian(f, s, domain)
    elif lower.is_infinite or upper.is_infinite:
        closed = _improper(f, s, lower, upper, domain)
    else:
        closed = _proper(f, s, lower, upper, domain)
    return standing if closed is None else closed


def closed_where_possible(expr: Formula, domain: Domain) -> Formula:
    """Work out each integral of exponentials and powers in `expr`."""

    def closed(f: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
        for s, lower, upper in limits:
            is_finite = not (lower.is_infinite or upper.is_infinite)
            found = _exponential(f, s, lower, upper, domain) if is_finite else None
            f = sp.Integral(f, (s, lower, upper)) if found is None else found
        return f

    return expr.replace(sp.Integral, closed) if expr.has(sp.Integral) else expr


def is_proper(integral: sp.Integral, domain: Domain) -> bool:
    """Say whether the range is finite, and the integrand is shown to be continuous all over it."""
    *inner, (s, lower, upper) = integral.limits
    if lower.is_infinite or upper.is_infinite:
        return False
    f = sp.Integral(integral.function, *inner) if inner else integral.function
    if is_continuous(f, s, Domain()):
        return True
    ranges = (domain.given(s >= a, s <= b) for a, b in ((lower, upper), (upper, lower)))
    return all(along.is_empty() or is_continuous(f, s, along) for along in ranges)


def _proper(
    f: sp.Expr, s: sp.Symbol, lower: sp.Expr, upper: sp.Expr, domain: Domain
) -> sp.Expr | None:
    closed = _exponential(f, s, lower, upper, domain)
    # A power of s that is singular at 0 is integrated only if it is shown to converge.
    along = domain.given(s > lower if lower == 0 else s >= lower, s <= upper)
    if closed is None and is_continuous(f, s, along):
        closed = integral(f, s, Span(lower, upper), domain, stable=False)
    return None if closed is None or closed.has(sp.Integral) else closed


def _exponential(
    f: sp.Expr, s: sp.Symbol, lower: sp.Expr, upper: sp.Expr, domain: Domain
) -> sp.Expr | None:
    if any(wave.has(s) for wave in f.atoms(sp.sin, sp.cos)):
        return None  # it would come out in complex exponentials
    terms = []
    for weight, varying in list(NormalForm(domain).parts(f, [s])):
        primitive = antiderivative(varying, s)
        if primitive is None:
            return None
        terms.append(weight * (primitive.xreplace({s: upper}) - primitive.xreplace({s: lower})))
    return sp.Add(*terms)


def _improper(
    f: sp.Expr, s: sp.Symbol, lower: sp.Expr, upper: sp.Expr, domain: Domain
) -> sp.Expr | None:
    end = sp.Dummy("end", real=True)
    a, b = (end, upper) if lower.is_infinite else (lower, end)
    closed = _proper(f, s, a, b, domain.given(a <= b))
    if closed is None:
        return None
    for power in closed.atoms(sp.Pow):
        # The limit of (exp(λ·end) − 1)/λ need not be continuous at λ = 0.
        if power.exp.is_negative and not power.base.has(end):
            is_nonzero(power.base, domain)
    return limit(closed, end, lower if lower.is_infinite else upper, 1, domain)


def _gaussian(f: sp.Expr, s: sp.Symbol, domain: Domain) -> sp.Expr | None:
    """Integrate a sum of terms sⁿ·exp(a·s² + b·s), with a < 0, over the whole line."""
    terms = []
    for weight, varying in list(NormalForm(domain).parts(f, [s])):
        factors = sp.Mul.make_args(varying)
        exponent = sp.Add(*(factor.exp for factor in factors if isinstance(factor, sp.exp)))
        base, n = sp.Mul(*(x for x in factors if not isinstance(x, sp.exp))).as_base_exp()
        a, b = exponent.diff(s, 2) / 2, exponent.diff(s).xreplace({s: 0})
        is_power = base in (1, s) and n.is_Integer and n > 0
        if not is_power or a.has(s) or domain.signs(a) != NEGATIVE:
            return None
        slope = sp.Dummy()
        mass = sp.sqrt(-sp.pi / a) * sp.exp(exponent.xreplace({s: 0}) - slope**2 / (4 * a))
        terms.append(weight * mass.diff(slope, n if base == s else 0).xreplace({slope: b}))
    return sp.Add(*terms)
