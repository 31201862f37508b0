"""Many or coupled factors: each is derived with bounded work, or refused with the reason."""

from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy.linalg import solve_continuous_lyapunov

from itoforge.derivations.affine.bonds import bond, maturity
from itoforge.derivations.moments.stationary import stationary_variance
from itoforge.derivations.moments.transient import mean, variance
from itoforge.files.errors import InputError
from itoforge.notation.reader import read_sde
from itoforge.runtime.correlation import least_eigenvalue
from itoforge.symbolic.errors import NotDerivable
from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.factoring import factored
from itoforge.symbolic.symbols import TIME, symbol


def correlated(count, rho):
    numbers = range(1, count + 1)
    lines = [f"dx{i} = -a{i}*x{i} dt + s dW{i}" for i in numbers]
    lines += [f"dW{i}*dW{j} = {rho} dt" for i in numbers for j in numbers if i < j]
    return read_sde("\n".join([*lines, "rate r = " + " + ".join(f"x{i}" for i in numbers)]))


def test_the_bond_of_eight_correlated_factors():
    model, speeds = correlated(8, "rho"), [mp.mpf(i) / 4 for i in range(1, 9)]
    point = {symbol("s"): 0.125, symbol("rho"): 0.25, maturity(model): 2}
    point |= {symbol(f"a{i}"): a for i, a in enumerate(speeds, 1)}
    point |= dict.fromkeys(model.starts, 0.5)

    def loadings(t):
        return [-mp.expm1(-a * t) / a for a in speeds]

    def spread(t):
        return (sum(loadings(t)) ** 2 / 4 + 3 * sum(b**2 for b in loadings(t)) / 4) / 64

    expected = mp.exp(mp.quad(spread, [0, 2]) / 2 - sum(loadings(2)) / 2)
    for form in (bond(model).expr, bond(model).stable):
        assert float(evaluate(form, point)) == pytest.approx(float(expected), rel=1e-13)


@pytest.mark.parametrize(
    ("rho", "allowed"), [(1, True), (-1 / 8, True), (-0.13, False), (1.1, False)]
)
def test_nine_noises_have_a_common_correlation_from_minus_an_eighth_to_one(rho, allowed):
    assert correlated(9, "rho").domain.contains({symbol("rho"): rho}) == allowed
    assert (least_eigenvalue(*[np.array([0.0, rho])] * 36) >= 0).tolist() == [True, allowed]


def test_the_bond_of_twelve_is_left_to_the_numerical_solver():
    with pytest.raises(NotDerivable, match="12 Riccati equations"):
        bond(correlated(12, "rho"))


def test_numbers_that_are_no_correlation_matrix_are_refused():
    with pytest.raises(InputError):
        correlated(6, "-0.3")


def test_three_coupled_factors_settle_where_lyapunovs_equation_says():
    model = read_sde(
        "dx = -a*x dt + s dW1; dy = (c*x - b*y) dt + n dW2; du = (k*y + f*x - g*u) dt + m dW3;"
        "dW1*dW2 = p dt"
    )
    values = {
        "a": 1,
        "b": 2,
        "c": 0.5,
        "k": 0.25,
        "f": -1,
        "g": 3,
        "s": 1,
        "n": 2,
        "m": 3,
        "p": 0.5,
    }
    slopes = np.array([[-1, 0, 0], [0.5, -2, 0], [-1, 0.25, -3]])
    expected = solve_continuous_lyapunov(slopes, -np.array([[1, 1, 0], [1, 4, 0], [0, 0, 9]]))[2, 2]
    point = {symbol(name): value for name, value in values.items()} | {TIME: 40}
    for found in (stationary_variance(model, 2), variance(model, 2)):
        assert float(evaluate(found.expr, point)) == pytest.approx(expected, rel=1e-13)


def test_a_ring_of_eight_has_a_mean_and_refuses_its_variance():
    ring = read_sde("\n".join(f"dx{i} = (x{i % 8 + 1} - x{i}) dt + dW{i}" for i in range(1, 9)))
    level = evaluate(mean(ring).expr, {TIME: 1, **dict.fromkeys(ring.starts, 3)})
    assert float(level) == pytest.approx(3)
    with pytest.raises(NotDerivable, match="too many for a closed form"):
        variance(ring)


def test_a_long_sum_is_left_as_it_is_unless_it_is_zero():
    a = sp.symbols("a:14")
    long = sp.Add(*(1 / (x + y) for x, y in pairwise(a)))
    assert factored(long) == long
    assert factored(a[0] * sp.Add(*a) - sp.Add(*(a[0] * x for x in a))) == 0
