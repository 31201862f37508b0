"""The functions that kernels are made of have no branches, so they also run on NumPy's arrays."""

import mpmath as mp
import numpy as np
import pytest

from itoforge.runtime import scalar_riccati
from itoforge.runtime.special.exp_diff import exp_diff
from itoforge.runtime.special.log_ratio import log_ratio
from itoforge.runtime.tracing import complex_numbers, special
from itoforge.runtime.tracing.complex_numbers import Complex


def traced(function, *arguments):
    with np.errstate(all="ignore"):
        value = function(*(Complex(a.real, a.imag) if np.iscomplexobj(a) else a for a in arguments))
    return value.real + 1j * value.imag


def scattered(seed, count, least, most, kind=complex):
    """Numbers of every direction, with sizes from 10^least to 10^most."""
    rng = np.random.default_rng(seed)
    sizes, turns = 10 ** rng.uniform(least, most, count), rng.random(count)
    return sizes * (np.exp(2j * np.pi * turns) if kind is complex else np.sign(turns - 0.5))


@pytest.mark.parametrize(
    ("function", "exact"),
    [
        (complex_numbers.exp, mp.exp),
        (complex_numbers.log, mp.log),
        (complex_numbers.sqrt, mp.sqrt),
        (special.expm1, mp.expm1),
        (special.log1p, mp.log1p),
        (lambda z: special.exp_diff(z, 2 * z), lambda z: mp.exp(z) * mp.expm1(z) / z),
        (lambda z: (2 - z) ** -3 / z, lambda z: (2 - z) ** -3 / z),
        (lambda z: z**0.3 * 1.5**z, lambda z: z**0.3 * 1.5**z),
    ],
)
def test_complex_functions(function, exact):
    z = scattered(1, 300, -9, 1.3)
    with mp.workdps(30):
        expected = [complex(exact(mp.mpc(point))) for point in z]
    np.testing.assert_allclose(traced(function, z), expected, rtol=2e-14)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_divided_differences(count):
    nodes = [scattered(seed, 5000, -3, 1.5, float) for seed in range(count)]
    for own in (nodes, [0, *nodes[1:]], [nodes[1], *nodes[1:]]):
        np.testing.assert_allclose(traced(special.exp_diff, *own), exp_diff(*own), rtol=5e-14)


@pytest.mark.parametrize("order", [1, 2])
def test_log_ratios(order):
    x = np.append(np.expm1(scattered(2, 2000, -9, 0.7, float)), 0)
    np.testing.assert_allclose(traced(special.log_ratio, order, x), log_ratio(order, x), rtol=1e-13)


@pytest.mark.parametrize("name", ["riccati_value", "riccati_integral"])
@pytest.mark.parametrize("zeros", ["", "u", "h", "c", "kh", "kc"])
def test_riccati_solutions_take_the_continuous_logarithm(name, zeros):
    c, k, u = (scattered(seed, 20_000, -3, 1.3) for seed in (3, 4, 5))
    h, t = np.abs(scattered(6, c.size, -8, 1)), np.abs(scattered(7, c.size, -3, 1))
    arguments = [a * (n not in zeros) for n, a in zip("ckhut", (c, k, h, u, t), strict=True)]
    expected = getattr(scalar_riccati, name)(*arguments)
    found = traced(getattr(special, name), *arguments)
    fits = np.abs(expected) < 1e70
    np.testing.assert_allclose(found[fits], expected[fits], rtol=2e-12)


def test_the_time_of_a_blow_up():
    c, k, h, u = (scattered(seed, 20_000, -3, 1.3, float) for seed in (3, 4, 5, 6))
    expected = scalar_riccati.riccati_blow_up(c, k, h, u)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(special.riccati_blow_up(c, k, h, u), expected, rtol=1e-13)


def test_an_overflow_on_the_way_gives_no_number():
    assert np.isnan(traced(lambda x: 1 / complex_numbers.exp(x), np.array([711.0]))).all()
    assert np.isnan(traced(lambda z: 1e150 / z, np.array([1e160 + 1j]))).all()
