"""Formulas that are positively shown to be analytic all over a convex domain."""

import sympy as sp

from itoforge.derivations.affine.scalar_riccati import RiccatiIntegral
from itoforge.symbolic.algebra.cases import stated
from itoforge.symbolic.domains.domain import Domain

_BELOW_PI = sp.Rational(314159265, 10**8)
_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc)
_MEROMORPHIC = (sp.tan, sp.cot, sp.tanh, sp.coth, sp.gamma)


def convex_interior(domain: Domain) -> Domain:
    """Return an open convex set whose closure holds the domain: its linear bounds, made strict."""
    bounds = (c for c in stated(domain) if isinstance(c, sp.Lt | sp.Le | sp.Gt | sp.Ge))
    gaps = (c.gts - c.lts for c in bounds)
    return Domain().given(*(gap > 0 for gap in gaps if _is_linear(gap)))


def _is_linear(expr: sp.Expr) -> bool:
    names = expr.free_symbols
    is_polynomial = bool(names and expr.is_polynomial(*names))
    return is_polynomial and not any(expr.diff(x).free_symbols for x in names)


def is_analytic(expr: sp.Basic, domain: Domain, poles: bool = True) -> bool:
    """Whether no kink, jump or branch cut is met. False means only "not shown".

    Continuation passes round a pole, so `poles` are harmless, except under an integral or inside a
    function that has branches.
    """
    if expr.is_Symbol or not expr.free_symbols:
        return True
    if isinstance(expr, sp.Integral):
        return _is_analytic_integral(expr, domain)
    is_whole_power = expr.is_Pow and expr.exp.is_Integer
    if expr.is_Add or expr.is_Mul or is_whole_power or isinstance(expr, _ENTIRE + _MEROMORPHIC):
        parts = all(is_analytic(part, domain, poles) for part in expr.args)
        return parts and (poles or _has_no_pole(expr, domain))
    if not all(is_analytic(part, domain, poles=False) for part in expr.args):
        return False
    u = expr.args[0]
    if not isinstance(u, sp.Expr):
        return False
    if expr.is_Pow or isinstance(expr, sp.log | sp.loggamma):
        return _is_off_cut(u, domain) if u.free_symbols else u.is_zero is False
    if isinstance(expr, sp.atan | sp.asinh):
        return _is_real(u) or _is_off_cut(1 + u**2, domain)
    if isinstance(expr, sp.asin | sp.acos | sp.atanh):
        return _is_off_cut(1 - u, domain) and _is_off_cut(1 + u, domain)
    if isinstance(expr, sp.acosh):
        return _is_off_cut(u - 1, domain)
    if isinstance(expr, sp.besseli):
        return bool(u.is_Integer) or _is_off_cut(expr.args[1], domain)
    if isinstance(expr, RiccatiIntegral):
        # A solution that starts in the right half-plane, and is pushed into it, has no pole.
        source, rate, square, start, time = expr.args
        is_damped = _is_real(sp.Tuple(rate, square, time)) and domain.signs(square) == {1}
        return is_damped and all(_is_rightward(x, domain) for x in (source, start, time))
    if isinstance(expr, sp.Abs | sp.sign):
        return _is_real(u) and 0 not in domain.signs(u)
    return False


def _is_real(expr: sp.Basic) -> bool:
    """Whether a formula that meets no cut is real, as it is if all its constants are."""
    return all(part.is_real for part in sp.preorder_traversal(expr) if part.is_number)


def _is_off_cut(expr: sp.Expr, domain: Domain) -> bool:
    """Whether the value is never zero or negative."""
    if _is_real(expr):
        return domain.signs(expr) == {1} or _is_within_half_turn(expr, domain)
    if not expr.is_polynomial():
        return False
    real, imaginary = sp.re(sp.expand(expr)), sp.im(sp.expand(expr))
    return domain.signs(real) == {1} or 0 not in domain.signs(imaginary)


def _is_within_half_turn(expr: sp.Expr, domain: Domain) -> bool:
    """Whether this is 1 − cos²u with 0 < u < π, or 1 − sin²u with |u| < π/2."""
    for call in expr.atoms(sp.sin, sp.cos):
        u = call.args[0] + (_BELOW_PI / 2 if isinstance(call, sp.sin) else 0)
        if expr == 1 - call**2 and domain.signs(u) == domain.signs(_BELOW_PI - u) == {1}:
            return True
    return False


def _has_no_pole(expr: sp.Basic, domain: Domain) -> bool:
    u: sp.Expr = expr.args[0]
    if expr.is_Pow and expr.exp < 0:
        return 0 not in domain.signs(u) if _is_real(u) else _is_off_cut(u, domain)
    if isinstance(expr, sp.tanh):
        return _is_real(u)
    if isinstance(expr, sp.coth | sp.gamma):
        return _is_real(u) and domain.signs(u) == {1}
    return not isinstance(expr, _MEROMORPHIC)


def _is_analytic_integral(expr: sp.Integral, domain: Domain) -> bool:
    """Whether the range is finite, and the integrand is analytic on it and at its ends."""
    *inner, (s, lower, upper) = expr.limits
    for end in (lower, upper):
        if not (_is_real(end) and is_analytic(end, domain, poles=False)):
            return False
    integrand = sp.Integral(expr.function, *inner) if inner else expr.function
    if s in domain.symbols or lower.has(s) or upper.has(s):
        integrand, s = integrand.subs(s, fresh := sp.Dummy(real=True)), fresh
    for a, b in ((lower, upper), (upper, lower)):
        if (along := domain.given(s >= a, s <= b)).is_empty():
            continue
        below = (p for p in integrand.atoms(sp.Pow) if p.exp.is_Integer and p.exp < 0)
        # The reciprocal of what has no zero is analytic if that is.
        safe = {p: p.base for p in below if _grows_from_an_end(p.base, s, a, b, domain)}
        if not is_analytic(integrand.xreplace(safe), along, poles=False):
            return False
    return True


def _is_rightward(expr: sp.Expr, domain: Domain) -> bool:
    """Whether this is a polynomial whose real part is not negative."""
    return bool(expr.is_polynomial()) and -1 not in domain.signs(sp.re(sp.expand(expr)))


def _grows_from_an_end(g: sp.Expr, s: sp.Symbol, a: sp.Expr, b: sp.Expr, domain: Domain) -> bool:
    """Whether a complex g has no zero for a ≤ s ≤ b, because g″ = q·g with Re q ≥ 0.

    Then |g|² is convex, so it stays positive if it is so at an end and does not fall from there.
    """
    if _is_real(g) or not g.has(s) or g.has(sp.Integral):
        return False
    roots = {p: sp.Dummy() for p in g.atoms(sp.Pow) if p.exp == sp.S.Half and not p.has(s)}
    back = {name: root for root, name in roots.items()}
    g = g.xreplace(roots)
    if not _is_rightward(sp.cancel(g.diff(s, 2) / g).xreplace(back), domain):
        return False
    for end, inwards in ((b, -1), (a, 1)):
        value, slope = g.subs(s, end), inwards * g.diff(s).subs(s, end)
        is_nonzero = _is_off_cut(value.xreplace(back) ** 2, domain)
        if is_nonzero and _is_rightward(sp.cancel(slope / value).xreplace(back), domain):
            return True
    return False
