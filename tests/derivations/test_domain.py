import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from itoforge.symbolic.domains.domain import Domain
from itoforge.symbolic.symbols import function, symbol

a, b, c, t = map(symbol, "abct")


@pytest.mark.parametrize(
    ("assumed", "conclusion"),
    [
        ([a > 0, b >= 0], a + b > 0),
        ([a > b, b > c], a > c),
        ([a > 0, a < 1], a * (1 - a) > 0),
        ([a >= -1, a <= 1], 1 - a**2 >= 0),
        ([1 - a**2 >= 0], a <= 1),
        ([abs(a) < 1], a > -1),
        ([2 * a + b**2 < 0], a < 0),
        ([b > 0], sp.sqrt(a**2 + 2 * b**2) + a > 0),
        ([], sp.sqrt(a**2 + 2 * b**2) - a >= 0),
        ([a > 0, t > 0], (1 - sp.exp(-2 * a * t)) / a > 0),
        ([a > 0, b > 0, c > 0, 2 * a * b >= c**2], 2 * a * b / c**2 - 1 >= 0),
        ([a * b >= 0], 4 * a * b >= 0),
        ([a > 1], sp.log(a) > 0),
        ([sp.Eq(a, b), b > 0], a > 0),
        ([c >= -1, c <= 1], a**2 + 2 * a * b * c + b**2 >= 0),
        ([function("f")(t) > 0], 2 * function("f")(t) > 0),
        ([(u := sp.Dummy(real=True)) > 0, u < a], a - u / 2 > 0),
        ([], sp.Or(a > 0, a <= 1)),
    ],
)
def test_what_follows_is_shown(assumed, conclusion):
    assert Domain().given(*assumed).implies(conclusion)


@pytest.mark.parametrize(
    ("assumed", "conclusion"),
    [
        ([a >= 0], a > 0),
        ([a >= 0, a <= 1], a < 1),
        ([a >= 0, a <= 1], a > 0),
        ([a * b >= 0], a >= 0),
        ([b >= 0], sp.sqrt(a**2 + 2 * b**2) + a > 0),
        ([a > 0, t >= 0], 1 - sp.exp(-a * t) > 0),
        ([], sp.sqrt(a) >= 0),
        ([a >= 0, b >= 0], a**b <= 0),
        ([a >= 0, b >= 0, c >= 0, 2 * a * b >= c**2], a > 0),
    ],
)
def test_what_does_not_follow_is_not_shown(assumed, conclusion):
    assert not Domain().given(*assumed).implies(conclusion)


leaves = st.sampled_from([a, b, c, sp.S.One, sp.S(2), -a, -b])
terms = st.recursive(
    leaves,
    lambda inner: (
        st.builds(lambda x, y: x + y, inner, inner)
        | st.builds(lambda x, y: x - y, inner, inner)
        | st.builds(lambda x, y: x * y, inner, inner)
        | st.builds(lambda x, y: sp.sqrt(x**2 + y**2), leaves, leaves)
    ),
    max_leaves=4,
)
values = st.sampled_from([0, 0, 1, -1, 2, -3, sp.S.Half])


@settings(max_examples=120)
@given(st.lists(st.tuples(terms, st.booleans()), max_size=3), terms, values, values, values)
def test_the_sign_at_a_point_of_the_domain_is_never_ruled_out(bounds, expr, x, y, z):
    point = {a: sp.S(x), b: sp.S(y), c: sp.S(z)}
    conditions = []
    for bound, strict in bounds:
        sign = sp.sign(bound.xreplace(point))
        conditions.append(sign * bound > 0 if strict and sign else (sign or 1) * bound >= 0)
    domain = Domain().given(*conditions)
    assert not domain.is_empty()
    assert sp.sign(expr.xreplace(point)) in domain.signs(expr)


def test_samples_reach_a_thin_distant_domain_and_both_signs_of_a_free_symbol():
    points = Domain().given(a > 1000, a < sp.Rational(1000001, 1000)).sample([b], 12, seed=3)
    assert len(points) == 12
    assert all(1000 < p[a] < 1000.001 for p in points)
    assert {sp.sign(p[b]) for p in points} == {-1, 1}


def test_integers_are_sampled_as_integers():
    points = Domain((a >= 10,), frozenset({a})).sample([], 5)
    assert [p[a].is_Integer and p[a] >= 10 for p in points] == [True] * 5


def test_roots_and_magnitudes_are_resolved_only_where_the_sign_is_known():
    domain = Domain().given(a > 0, t >= c)
    assert domain.simplify(sp.sqrt(a**2 * b**2) + sp.Min(t, c)) == a * abs(b) + c
