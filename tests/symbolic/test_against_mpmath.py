"""Zero tests, signs, limits and enclosures of drawn formulas, against plain mpmath.

Each formula is drawn twice over, as a SymPy expression and as a Python function, so that the
expected values pass through none of the project's code.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import mpmath as mp
import sympy as sp
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from itoforge.symbolic.algebra.cases import NeedsCases
from itoforge.symbolic.algebra.inequalities import shown_signs
from itoforge.symbolic.algebra.limits import limit
from itoforge.symbolic.algebra.normal_form import reduced, vanishes
from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.symbols import symbol
from itoforge.verification.numerics.enclosure import enclose

X, Y = symbol("x"), symbol("y")
DOMAIN = Domain((X >= 0,))
POINTS = list(product(("0", "1/4", "1", "3"), ("-2", "-1/2", "0", "3/2")))
SEEDED = settings(max_examples=60, suppress_health_check=list(HealthCheck))


class Formula(NamedTuple):
    expr: sp.Expr
    value: Callable

    def __repr__(self):
        return str(self.expr)


def finite(number):
    if not mp.isfinite(number) or abs(number) > 1e60:
        raise ArithmeticError
    return number


def applied(name, f):
    outer = abs if name == "Abs" else getattr(mp, name)
    return Formula(getattr(sp, name)(f.expr), lambda x, y: finite(outer(f.value(x, y))))


def joined(op, f, g):
    return Formula(op(f.expr, g.expr), lambda x, y: finite(op(f.value(x, y), g.value(x, y))))


def number(n):
    return Formula(sp.S(n), lambda x, y: mp.mpf(n))


FIRST, SECOND = Formula(X, lambda x, y: x), Formula(Y, lambda x, y: y)
ARITHMETIC = (operator.add, operator.sub, operator.mul, operator.truediv)


def formulas(leaves, names, operations=ARITHMETIC):
    def grown(parts):
        calls = st.builds(applied, st.sampled_from(names), parts)
        return calls | st.builds(joined, st.sampled_from(operations), parts, parts)

    drawn = st.recursive(st.sampled_from(leaves), grown, max_leaves=5)
    return drawn.filter(lambda f: not f.expr.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.AccumBounds))


POWER = joined(operator.pow, FIRST, joined(operator.add, applied("Abs", SECOND), number(1)))
ANY_FORMULA = formulas(
    [FIRST, SECOND, POWER, number(1), number(2), number(-1)],
    ["exp", "log", "sqrt", "Abs", "tanh", "erf", "atan", "cos"],
)
ELEMENTARY = formulas([FIRST, SECOND, POWER, number(2)], ["exp", "tanh", "erf", "cos"])


def values(f):
    """Yield each point at which the formula has a value that more digits do not change."""
    for x, y in ((sp.Rational(x), sp.Rational(y)) for x, y in POINTS):
        found = []
        try:
            for digits in (60, 120):
                with mp.workdps(digits):
                    found.append(f.value(mp.mpf(x.p) / x.q, mp.mpf(y.p) / y.q))
        except ArithmeticError:
            continue
        if abs(found[0] - found[1]) < 1e-50:
            yield {X: x, Y: y}, found[1]


@SEEDED
@given(ANY_FORMULA)
@example(POWER)
def test_no_sign_that_occurs_is_ruled_out(f):
    possible = shown_signs(f.expr, DOMAIN)
    for _, value in values(f):
        if value == 0 or (value.imag == 0 and abs(value) > 1e-40):
            assert int(mp.sign(value.real)) in possible


@SEEDED
@given(ANY_FORMULA, ANY_FORMULA, st.sampled_from(["sqrt", "log", "Abs"]))
def test_a_rule_for_positive_numbers_is_used_only_where_it_holds(f, g, name):
    whole = applied(name, joined(operator.mul, f, g))
    op = operator.add if name == "log" else operator.mul
    gap = joined(operator.sub, whole, joined(op, applied(name, f), applied(name, g)))
    if vanishes(gap.expr, DOMAIN):
        assert all(abs(value) < 1e-25 for _, value in values(gap))


@SEEDED
@given(ELEMENTARY, ELEMENTARY)
def test_a_square_is_seen_to_expand(f, g):
    a, b = f.expr, g.expr
    if any(values(joined(operator.add, f, g))):
        assert vanishes((a + b) ** 2 - a**2 - 2 * a * b - b**2, DOMAIN)
        assert not vanishes((a + b) ** 2 - a**2 - 2 * a * b - b**2 + 1, DOMAIN)


@SEEDED
@given(ANY_FORMULA)
def test_the_normal_form_and_its_enclosure_keep_the_value(f):
    for point, value in values(f):
        for expr in (f.expr, reduced(f.expr, DOMAIN)):
            try:
                [ball] = enclose([expr], point, 25)
            except (ArithmeticError, NotDerivable):
                continue
            with mp.workdps(120):
                assert abs(ball.value - value) <= 4 * mp.mpf(2) ** ball.error + 1e-50


DECAY = applied("exp", joined(operator.sub, number(0), FIRST))
INVERSE = joined(operator.truediv, number(1), FIRST)
NEARLY_ONE = joined(operator.add, number(1), DECAY)


@SEEDED
@given(formulas([FIRST, DECAY, INVERSE, NEARLY_ONE, number(2)], ["log", "sqrt", "atan", "erf"]))
@example(joined(operator.truediv, DECAY, applied("log", NEARLY_ONE)))
@example(joined(operator.truediv, DECAY, applied("atan", DECAY)))
def test_a_formula_moves_towards_its_limit(f):
    try:
        found = limit(f.expr, X, sp.oo, 1, Domain())
        with mp.workdps(400):
            near, far = (f.value(mp.mpf(x), 0) for x in (20, 120))
    except (NotDerivable, NeedsCases, ArithmeticError):
        return
    if found.is_infinite:
        assert int(sp.sign(found)) * (far - near).real > 0
    else:
        # The slowest of these formulas falls like a root of 1/log(x).
        assert abs(far - complex(found)) <= 0.99 * abs(near - complex(found)) + 1e-12
