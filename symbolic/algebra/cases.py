"""The two ways in which a step declines to answer: it needs cases, or it has no method."""

import sympy as sp
from sympy.logic.boolalg import BooleanFunction

from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.domains.signs import NEGATIVE, radicands
from itoforge.symbolic.errors import NotDerivable

_MOST_OPERATIONS = 12


class Undecided(NotDerivable):
    """No method here settles the claim. The message says why."""


class NeedsCases(Exception):
    """The answer depends on which of these conditions holds, so the claim is read again under each.

    Together they cover every point at which the claim has a meaning. A single one is therefore a
    presupposition, such as that a time is not negative.
    """

    def __init__(self, *conditions: sp.Basic) -> None:
        super().__init__(*conditions)
        self.conditions = conditions


class Aside(BooleanFunction):
    """A condition that points must meet, but that is too involved for a `Domain` to reason with."""

    @classmethod
    def eval(cls, condition: sp.Basic) -> sp.Basic | None:
        return condition if condition in (True, False) else None


def set_aside(condition: sp.Basic) -> sp.Basic:
    """The condition in the form in which a domain should hold it."""
    is_involved = condition.has(sp.log, sp.atan2, sp.atanh, sp.Integral)
    if isinstance(condition, sp.Rel) and is_involved and sp.count_ops(condition) > _MOST_OPERATIONS:
        return Aside(condition)
    return condition


def stated(domain: Domain) -> list[sp.Basic]:
    """The domain's conditions as they were given."""
    return [c.args[0] if isinstance(c, Aside) else c for c in domain.conditions]


def is_real(expr: sp.Expr, domain: Domain) -> bool:
    """True if `expr` is real on the whole domain, False if a part of it is complex throughout."""
    if expr.has(sp.I):
        return False
    for radicand in radicands(expr):
        if radicand.free_symbols <= expr.free_symbols and -1 in (own := domain.signs(radicand)):
            if own == NEGATIVE:
                return False
            raise NeedsCases(radicand >= 0, radicand < 0)
    return True


def _require_real(expr: sp.Expr, domain: Domain) -> None:
    """Guard a split by sign, whose cases cover only the points at which `expr` is real."""
    if not is_real(expr, domain):
        raise Undecided("the sign of a complex quantity is needed")


def sign(expr: sp.Expr, domain: Domain) -> int:
    """The one sign that `expr` has on the domain."""
    possible = domain.signs(expr)
    if len(possible) == 1:
        return min(possible)
    _require_real(expr, domain)
    cases = {1: expr > 0, -1: expr < 0, 0: sp.Eq(expr, 0)}
    raise NeedsCases(*(case for value, case in cases.items() if value in possible))


def is_nonnegative(expr: sp.Expr, domain: Domain) -> bool:
    """True if `expr` ≥ 0 on the whole domain, False if `expr` ≤ 0 on the whole domain."""
    possible = domain.signs(expr)
    if {-1, 1} <= possible:
        _require_real(expr, domain)
        raise NeedsCases(expr >= 0, expr < 0)
    return -1 not in possible


def is_nonzero(expr: sp.Expr, domain: Domain) -> bool:
    """True if `expr` is zero nowhere on the domain, False if it is zero everywhere."""
    possible = domain.signs(expr)
    if 0 in possible and len(possible) > 1:
        raise NeedsCases(sp.Ne(expr, 0), sp.Eq(expr, 0))
    return 0 not in possible


def without(domain: Domain, variable: sp.Symbol) -> Domain:
    """The domain with nothing known about one variable."""
    return Domain(tuple(c for c in domain.conditions if not c.has(variable)), domain.integers)
