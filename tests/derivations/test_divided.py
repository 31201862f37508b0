import mpmath as mp
import pytest
import sympy as sp

from itoforge.symbolic.evaluate import evaluate
from itoforge.symbolic.stable_functions import ExpDiff, Expm1, LogRatio, MatrixExp, elementary
from itoforge.symbolic.symbols import symbol

z = symbol("z")


@pytest.mark.parametrize(
    "nodes",
    [(0, 1e-30), (0, 0, -1e-13, -2e-13), (-300, 0, 2), (1, 1, 1.5, -40, 1), (0, 1 + 2j, 1 - 2j)],
)
def test_a_divided_difference_is_the_corner_of_a_bidiagonal_exponential(nodes):
    with mp.workdps(60):
        matrix = mp.diag(nodes)
        for i in range(len(nodes) - 1):
            matrix[i, i + 1] = 1
        expected = mp.expm(matrix)[0, len(nodes) - 1]
    with mp.workdps(30):
        assert abs(ExpDiff.evaluate_mp(*nodes) / expected - 1) < 1e-28


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("x", [-0.9, -1e-20, 0, 1e-9, 40])
def test_log_ratio_is_its_integral(order, x):
    with mp.workdps(25):
        expected = mp.quad(lambda s: s ** (order - 1) / (1 + x * s) ** order, [0, 0.1, 0.9, 1])
        assert abs(LogRatio.evaluate_mp(order, mp.mpf(x)) / expected - 1) < 1e-20


def test_elementary_forms_are_the_familiar_quotients():
    assert sp.simplify(elementary(ExpDiff(0, 0, z)) - (sp.exp(z) - 1 - z) / z**2) == 0
    assert elementary(LogRatio(1, z) + Expm1(z)) == sp.log(1 + z) / z + sp.exp(z) - 1


@pytest.mark.parametrize(
    "expr",
    [
        ExpDiff(0, 0, z, 2 * z),
        LogRatio(2, z**2),
        Expm1(3 * z),
        MatrixExp.of(sp.Matrix([[z, 1], [-(z**2), 0]]), [z, 2]),
    ],
    ids=lambda expr: type(expr).__name__,
)
def test_derivatives_match_difference_quotients(expr):
    with mp.workdps(50):
        x, h = mp.mpf("0.7"), mp.mpf("1e-15")
        quotient = (evaluate(expr, {z: x + h}) - evaluate(expr, {z: x - h})) / (2 * h)
        assert abs(evaluate(expr.diff(z), {z: x}) - quotient) < 1e-25
