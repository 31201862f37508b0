"""One formula in floats, arrays, wide numbers and dual numbers; and integrals inside formulas."""

import math

import mpmath as mp
import numpy as np
import pytest

from itoforge.runtime.arithmetic.dual import differentiated
from itoforge.runtime.evaluation import evaluate
from itoforge.runtime.time_function import TimeFunction


def exact(value, rel=1e-13):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (lambda fn, x: fn.exp(x) / fn.exp(x - 1), math.e),
        (lambda fn, x: 0 * fn.exp(x) + 2, 2),
        (lambda fn, x: fn.log(1 + fn.exp(x)), 1000),
        (lambda fn, x: fn.exp_diff(0, x) * fn.exp(-x), 1e-3),
        (lambda fn, x: fn.log_ratio(1, fn.exp(x)) * fn.expm1(x), 1000),
        (lambda fn, x: fn.sqrt(fn.exp(x)) * fn.exp(-x / 2), 1),
        (lambda fn, x: (-fn.exp(x)) ** 3 / fn.exp(3 * x), -1),
        (lambda fn, x: fn.sinh(x) / fn.cosh(x), 1),
        (lambda fn, x: fn.exp(x + 1j) / fn.exp(x), complex(math.cos(1), math.sin(1))),
        (lambda fn, x: fn.matrix_exp([[x, 1], [0, 0]], [0, 1]) / fn.exp(x), 1e-3),
        (lambda fn, x: fn.integral(lambda fn, s: fn.exp(s), 0, x) / fn.exp(x), 1),
        (lambda fn, x: fn.exp(x) - fn.exp(2 * x), -math.inf),
        (lambda fn, x: fn.exp(-fn.exp(x)), 0),
    ],
)
def test_an_intermediate_may_overflow(formula, expected):
    assert evaluate(formula, [1000.0]) == exact(expected, 1e-12)


def test_each_element_of_a_long_array_takes_its_own_branch():
    def formula(fn, x):
        return fn.choose(x > 0, lambda: fn.sqrt(x), lambda: fn.log(1 - x))

    x = np.linspace(-3, 3, 40_001)
    expected = np.where(x > 0, np.sqrt(np.abs(x)), np.log(1 + np.abs(x)))
    np.testing.assert_allclose(evaluate(formula, [x]), expected, rtol=1e-15)


@pytest.mark.parametrize(
    ("formula", "reference"),
    [
        (lambda fn, x: fn.exp_diff(0, x, 2 * x), lambda x: mp.expm1(x) ** 2 / (2 * x**2)),
        (lambda fn, x: fn.log_ratio(1, x**2) / fn.sqrt(x), lambda x: mp.log1p(x**2) / x**2.5),
        (lambda fn, x: x**x * fn.arctan2(x, 1 - x), lambda x: x**x * mp.atan2(x, 1 - x)),
        (
            lambda fn, x: fn.matrix_exp([[0, x], [-x, 0]], [x, 1]),
            lambda x: x * mp.cos(x) + mp.sin(x),
        ),
        (
            lambda fn, x: fn.integral(lambda fn, s, k: fn.sin(k * s), x, 1, x),
            lambda x: (mp.cos(x * x) - mp.cos(x)) / x,
        ),
    ],
)
def test_dual_numbers_give_the_derivative(formula, reference):
    with mp.workdps(30):
        expected = float(mp.diff(reference, mp.mpf(0.3)))
    assert evaluate(differentiated(formula, 0), [0.3]) == exact(expected)


def area(function, end):
    def formula(fn, t, f):
        return fn.integral(lambda fn, s, f: f(s), 0, t, f)

    return evaluate(formula, [end, TimeFunction.of(function, "f")])


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda t: 1.0 if t < math.pi else 3.0, 30 - 2 * math.pi),
        (lambda t: np.where(t <= 5, 1.0, 3.0), 20),
        (lambda t: np.floor(12 * t), 595),
        (lambda t: abs(t - 1 / 3), 1 / 18 + (29 / 3) ** 2 / 2),
        (lambda t: np.interp(t, [0, 1, 2.5, 10], [0, 1, -1, 4]), 11.75),
        (lambda t: 1.0 if 7 < t < 7.02 else 0.0, 7.02 - 7),
        (lambda t: math.exp(-1000 * t), 1e-3),
        (lambda t: t**-0.25, 10**0.75 / 0.75),
        (lambda t: np.sin(40 * t) ** 2, 5 - math.sin(800) / 160),
        (lambda t: 0.5, 5),
        (0.5, 5),
    ],
)
def test_integrals_of_rough_functions(function, expected):
    assert area(function, 10.0) == exact(expected, 1e-12)


def test_declared_breakpoints_reveal_an_impulse():
    def impulse(t):
        return np.where((t >= 3) & (t < 3 + 2**-30), 2.0**30, 0.0)

    impulse.breakpoints = (3, 3 + 2**-30)
    np.testing.assert_allclose(area(impulse, np.array([1, 3, 4.0, 9])), [0, 0, 1, 1], rtol=1e-14)


def test_nested_integrals_of_a_step_function():
    """∫₀ᵗ k(s)·exp(−∫ₛᵗ k) ds = 1 − exp(−∫₀ᵗ k), whatever k is."""

    def outer(fn, s, t, k):
        return k(s) * fn.exp(-fn.integral(lambda fn, u, k: k(u), s, t, k))

    steps = TimeFunction.of(lambda t: 0.1 * np.floor(1 + t / 0.7), "k")
    found = evaluate(lambda fn, t, k: fn.integral(outer, 0, t, t, k), [np.array([1.4, 3]), steps])
    np.testing.assert_allclose(found, 1 - np.exp([-0.21, -0.8]), rtol=1e-13)


def test_a_function_that_is_mostly_noise_is_refused():
    rng = np.random.default_rng(1)
    with pytest.raises(ValueError, match="uncertain"):
        area(lambda t: rng.random(np.shape(t)), 1.0)


def test_a_function_with_rounding_noise_is_accepted():
    slope = area(lambda t: (np.exp(t + 1e-6) - np.exp(t - 1e-6)) / 2e-6, 1.0)
    assert slope == exact(math.e - 1, 1e-9)


def test_a_function_that_returns_nan_is_refused_by_name():
    with pytest.raises(ValueError, match=r"f\(.*\) = nan"):
        area(lambda t: np.sqrt(1 - t), 2.0)
