"""The stable primitives against their definitions, worked in mpmath with many digits."""

import random

import mpmath as mp
import numpy as np
import pytest

from itoforge.runtime.special.exp_diff import exp_diff, exp_diff_float
from itoforge.runtime.special.log_ratio import log_ratio, log_ratio_float
from itoforge.runtime.special.matrix_exp import matrix_exp


def divided_difference(nodes):
    """Lagrange's form, with equal nodes pulled a hair apart."""
    with mp.workdps(60 + 40 * len(nodes)):
        z = [mp.mpmathify(node) + k * mp.mpf(10) ** -35 for k, node in enumerate(nodes)]
        return complex(sum(mp.exp(a) / mp.fprod(a - b for b in z if b is not a) for a in z))


def clusters(count, cases):
    """Nodes that coincide, nearly coincide and lie far apart, in every mixture."""
    rng = random.Random(count)
    for _ in range(cases):
        spread, centre = 10 ** rng.uniform(-3, 2), rng.choice([0, 0, rng.uniform(-20, 20)])
        offsets = [0, 1e-9, spread, -spread]
        yield [centre + rng.choice(offsets) * rng.random() for _ in range(count)]


@pytest.mark.parametrize("count", [2, 3, 4, 5, 9])
def test_divided_differences_of_real_nodes(count):
    rows = list(clusters(count, 120))
    expected = [divided_difference(row).real for row in rows]
    np.testing.assert_allclose(exp_diff(*np.array(rows).T), expected, rtol=2e-14)
    np.testing.assert_allclose([exp_diff_float(*row) for row in rows], expected, rtol=2e-14)
    np.testing.assert_allclose([exp_diff(*row) for row in rows[:9]], expected[:9], rtol=2e-14)


@pytest.mark.parametrize("signs", [(1, -1), (-1, -1), (1, 1), (0, -1), (0, 0, 1), (1, -1, -1)])
def test_divided_differences_with_a_literal_zero_and_arrays_of_one_sign(signs):
    sizes = np.append(0, 10.0 ** np.linspace(-9, 2, 23))
    nodes = [0.0, *(sign * sizes / k if sign else 0.0 for k, sign in enumerate(signs, 1))]
    expected = [divided_difference(row).real for row in np.broadcast(*nodes)]
    np.testing.assert_allclose(exp_diff(*nodes), expected, rtol=2e-14)


@pytest.mark.parametrize("count", [2, 3, 6])
def test_divided_differences_of_complex_nodes(count):
    rows = np.array(list(clusters(count, 40))) * np.exp(1j * np.arange(count))
    expected = [divided_difference(row) for row in rows]
    np.testing.assert_allclose(exp_diff(*rows.T), expected, rtol=2e-13)


def test_a_distant_node_does_not_underflow_the_divided_difference():
    assert exp_diff_float(0.0, -1e4, -2e4) == pytest.approx(5e-9, rel=1e-15)
    assert exp_diff(np.array([700.0]), -1e4, -2e4) == pytest.approx(np.exp(700) / 10700 / 20700)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_logarithmic_ratio_is_its_integral(order):
    points = [0.0, 1e-13, -1e-7, 0.04, -0.06, 0.3, -0.3, 2.0, -0.9, 1e-9 + 1e-9j, -0.4 + 2j]
    with mp.workdps(25):
        expected = [
            complex(mp.quad(lambda s, x=x: s ** (order - 1) / (1 + x * s) ** order, [0, 0.5, 1]))
            for x in points
        ]
    np.testing.assert_allclose(log_ratio(order, np.array(points)), expected, rtol=3e-14)
    np.testing.assert_allclose(log_ratio(order, np.array(points[:-2])), expected[:-2], rtol=3e-14)
    floats = [log_ratio_float(order, x) for x in points[:-2]]
    np.testing.assert_allclose(floats, expected[:-2], rtol=3e-14)


@pytest.mark.parametrize(
    "rows",
    [
        [[-1e4, 3e5, 0], [0, -1e-3, 2], [0, 0, 0]],  # a slow mode beside a fast one
        [[-1e-9, 1e-8, 0], [0, -2e-9, 1e-8], [0, 0, 0]],  # an entry of second order in time
        [[-2, 30, 1], [-30, -2, 0], [0, 0, 0]],  # complex eigenvalues
        [[-5e3, 5e3, 0], [1, -3, 7], [0, 0, 0]],
    ],
)
def test_the_matrix_exponential(rows):
    with mp.workdps(40):
        expected = float(mp.expm(mp.matrix(rows))[0, 2])
    assert matrix_exp(rows, [0, 0, 1]) == pytest.approx(expected, rel=1e-13, abs=0)
