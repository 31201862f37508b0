import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from itoforge.runtime.scalar_riccati import riccati_blow_up, riccati_integral, riccati_value

CASES = [
    (1, 0.5, 0.1, 0, 5),
    (1, 0, 0, 2, 3),
    (1, -0.5, 1e-18, 0.5, 4),
    (-1, 0.1, 0.25, 0, 2),
    (4 + 2j, 0.5 + 3j, 0.5, 0, 30),
    (4 + 2j, 1e-13, 1e-20, 0, 30),
    (0, 0.5, 0.125, 9j, 3),
    (-40 + 0.5j, 0.1, 1, 1j, 6),  # the logarithm's argument goes round zero several times
    (-40 - 0.5j, -0.1, 1, 3 + 2j, 6),
    (0.1j, -2 + 9j, 1, 0.01, 5),
]


@pytest.mark.parametrize("case", CASES)
def test_against_a_numerical_solve(case):
    c, k, h, u, t = case
    solved = solve_ivp(
        lambda _, y: [c - k * y[0] - h * y[0] ** 2, y[0]],
        (0, t),
        [u + 0j, 0j],
        method="DOP853",
        rtol=1e-12,
        atol=1e-14,
    )
    found = [riccati_value(*case), riccati_integral(*case)]
    np.testing.assert_allclose(found, solved.y[:, -1], rtol=1e-9)


def test_arguments_broadcast_and_real_ones_give_real_values():
    speeds, times = np.array([[-1.0], [0.0], [2.0]]), np.array([0.0, 1e-9, 1.0])
    found = riccati_integral(0, speeds, 0, 1, times)
    assert found.dtype == float
    expected = [np.expm1(times), times, -np.expm1(-2 * times) / 2]
    np.testing.assert_allclose(found, expected, rtol=1e-14)
    np.testing.assert_allclose(
        riccati_value(1, 0, np.array([1.0, 4.0]), 0, 1), np.tanh([1, 2]) / [1, 2]
    )


@pytest.mark.parametrize(
    "coefficients",
    [(-1, 0, 0.5, 0), (-1, -3, 0.5, 0), (-2, -2, 0.5, 0), (1, 2, 0.5, -9), (0, -1, 1, -1e-30)],
)
def test_the_time_of_a_blow_up_is_the_integral_of_dy_over_its_slope(coefficients):
    c, k, h, u = coefficients
    points = [u, *(u - mp.mpf(10) ** n for n in range(-30, 3)), -mp.inf]
    with mp.workdps(25):
        expected = mp.quad(lambda y: 1 / (c - k * y - h * y**2), points)
    assert riccati_blow_up(*map(float, coefficients)) == pytest.approx(float(expected), rel=1e-13)


@pytest.mark.parametrize(
    "coefficients", [(1, 2, 0.5, -1), (-1, 3, 0.5, 0), (-1, -3, 0, -5), (0, -1, 1, 0)]
)
def test_a_solution_that_meets_a_fixed_point_or_is_linear_never_blows_up(coefficients):
    assert riccati_blow_up(*map(float, coefficients)) == np.inf
