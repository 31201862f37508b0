"""The generators against published vectors, and the laws of what is made from them."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from itoforge.generated import merton
from itoforge.runtime.simulation import elementary, numba_backend, samplers, streams
from itoforge.runtime.simulation.batch import Batch
from itoforge.runtime.simulation.recording import Recorder
from itoforge.runtime.simulation.sobol import SobolNoise, bridge


def words(*values):
    return [np.array([value], dtype=np.uint64) for value in values]


# From kat_vectors of Random123.
@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((2**32 - 1,) * 4, (2**32 - 1,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0),
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox(counter, key, expected):
    assert tuple(int(w[0]) for w in streams.philox(words(*counter), words(*key))) == expected


def test_xoshiro():
    stream = streams.Stream(words(1, 2, 3, 4))
    expected = [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205]
    expected += [9973669472204895162, 14011001112246962877, 12406186145184390807]
    assert [int(stream.word()[0]) for _ in expected] == expected


def test_splitmix():
    (state,) = words(1234567)
    for expected in (6457827717110365317, 3203168211198807973, 9817491932198370423):
        state, word = streams.splitmix(state)
        assert int(word[0]) == expected


def test_extreme_words_give_finite_normals():
    zero, ones = words(0, 2**64 - 1)
    assert np.hypot(*streams.normal_pair(zero, ones)) == pytest.approx(np.sqrt(106 * np.log(2)))
    assert 0 < np.hypot(*streams.normal_pair(ones, zero)) < 1e-7


def drawn(seed):
    brownian = merton.Model(r0=0, mu=0, sigma=1)
    return np.diff(brownian.simulate(np.arange(65), 2**16, seed=seed, scheme="euler"))


@pytest.fixture(scope="module")
def normals():
    return drawn(1)


def moment_scores(z):
    exact = [0, 1, 0, 3, 0, 15, 0, 105, 0, 945, 0, 10395]
    power, scores = np.ones_like(z), []
    for n in range(1, 7):
        power *= z
        variance = exact[2 * n - 1] - exact[n - 1] ** 2
        scores.append((power.mean() - exact[n - 1]) / np.sqrt(variance / z.size))
    return np.abs(scores)


def test_moments_within_four_standard_errors(normals):
    assert moment_scores(normals).max() < 4
    assert moment_scores(1.003 * normals).max() > 4


def test_tails_and_shape(normals):
    for level in (1, 2, 3, 4, 4.5):
        expected = normals.size * stats.norm.sf(level)
        for count in ((normals > level).sum(), (normals < -level).sum()):
            assert abs(count - expected) < 4 * np.sqrt(expected)
    counts, _ = np.histogram(stats.norm.cdf(normals), 1000, (0, 1))
    assert stats.chisquare(counts).pvalue > 1e-3


def test_independence_across_steps_paths_and_seeds(normals):
    def score(a, b):
        return abs((a * b).mean()) * np.sqrt(a.size)

    for z in (normals, (normals**2 - 1) / np.sqrt(2)):
        assert all(score(z[:, lag:], z[:, :-lag]) < 4 for lag in (1, 2, 3, 8))
        assert all(score(z[lag:], z[:-lag]) < 4 for lag in (1, 2, 8, 32, 8192))
    assert score(normals, drawn(2)) < 4
    assert score(normals, normals[::-1] + 0.005 * normals) > 4
    # The two halves of a Box-Muller pair, jointly.
    pairs = stats.norm.cdf(normals.reshape(-1, 2))
    counts, *_ = np.histogram2d(*pairs.T, 32, [(0, 1), (0, 1)])
    assert stats.chisquare(counts.ravel()).pvalue > 1e-3


def in_kernel(function, *inputs):
    """The function's results on these arrays, from a compiled kernel."""
    recorder = Recorder()
    state = recorder.draw("state")
    shown = function(recorder, *(recorder.draw("normal") for _ in inputs))
    program, out = recorder.program([state], shown), np.empty((1, len(shown), len(inputs[0])))
    table, given = np.array([recorder.columns], dtype=float), np.array([inputs], dtype=float)
    numba_backend.run(Batch(program, table, np.zeros(1), np.zeros(1, int), 1, 0, False, given, out))
    return out[0]


def test_vector_functions_match_the_c_library():
    generator = np.random.default_rng(1)
    corners = [0, 1, -1, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 709.7, 709.9, -745, -750, 1e308]
    x = np.concatenate(
        [corners, generator.normal(0, 200, 2048), np.exp(generator.normal(0, 9, 2035))]
    )
    p = np.concatenate([[0, 3, 0], generator.uniform(0, 3, len(x) - 3)])

    def functions(_, x, p):
        return [np.exp(x), np.log(x), np.tanh(x), np.abs(x) ** -2.5, np.abs(x) ** p]

    with np.errstate(all="ignore"):
        expected = functions(None, x, p)
    tolerances = (5e-16, 5e-16, 5e-16, 2e-15, 1e-12)
    for got, right, tolerance in zip(in_kernel(functions, x, p), expected, tolerances, strict=True):
        np.testing.assert_allclose(got, right, rtol=tolerance, atol=1e-323)


def test_polynomials_match_mpmath():
    w, z = np.linspace(-0.5, 0.5, 101), np.linspace(-8.9, 8.9, 179)
    expected = [[float(f(mp.mpf(x) / 2)) for x in w] for f in (mp.cospi, mp.sinpi)]
    np.testing.assert_allclose(elementary.quarter_turn(w), expected, rtol=0, atol=4e-16)
    np.testing.assert_allclose(
        elementary.normal_tail(z), [float(mp.ncdf(-x)) for x in z], rtol=2e-14
    )


def chi_square(freedom, noncentrality, count=2**17):
    def draw(recorder, inflow, carried):
        noise = recorder.draw("normal"), recorder.draw("key")
        return [recorder.apply(samplers.noncentral_chi_square, 1.0, inflow, carried, *noise)]

    return in_kernel(draw, np.full(count, freedom), np.full(count, noncentrality))[0]


@pytest.mark.parametrize("freedom", [0.16, 0.999, 1, 1.3, 3, 10, 1e4])
@pytest.mark.parametrize("noncentrality", [0, 0.7, 40])
def test_chi_square_law(freedom, noncentrality):
    edges = stats.ncx2.ppf(np.linspace(0, 1, 51), freedom, noncentrality)
    counts, _ = np.histogram(chi_square(freedom, noncentrality), edges)
    assert stats.chisquare(counts).pvalue > 1e-3
    wrong, _ = np.histogram(chi_square(1.1 * freedom + 0.4, noncentrality), edges)
    assert stats.chisquare(wrong).pvalue < 1e-3


def test_chi_square_with_no_degrees_of_freedom_has_its_atom():
    x, atom = chi_square(0, 3), np.exp(-1.5)
    assert abs((x == 0).mean() - atom) < 4 * np.sqrt(atom * (1 - atom) / x.size)
    assert abs(x.mean() - 3) < 4 * np.sqrt(12 / x.size)


def test_chi_square_with_a_huge_shape():
    scores = (chi_square(1e16, 0) - 1e16) / np.sqrt(2e16)
    assert stats.kstest(scores, "norm").pvalue > 1e-3


@pytest.mark.parametrize("deviation", [0, 1e-9, 0.3, -0.9, 1.22, 1.23, -4, 30])
def test_quadratic_exponential_has_the_moments_and_the_sign(deviation):
    z = np.linspace(-8.5, 8.5, 200_001)
    weights = stats.norm.pdf(z) * (z[1] - z[0])
    with np.errstate(all="ignore"):
        shock = samplers.quadratic_exponential(np.ones(1), np.full(1, deviation), z)
    assert weights @ shock == pytest.approx(0, abs=1e-7)
    assert weights @ shock**2 == pytest.approx(1, abs=1e-7)
    assert weights @ (shock * z) > 0
    assert (1 + deviation * shock).min() > -1e-15


def test_the_bridge_keeps_normals_independent():
    grid = np.array([0, 0.1, 0.15, 0.7, 1, 2, 2.01, 5])
    matrix = bridge(grid, np.eye(7)[:, None, :])[:, 0]
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(7), atol=1e-13)
    np.testing.assert_allclose(
        np.sqrt(np.diff(grid)) @ matrix, np.sqrt(5) * np.eye(7)[0], atol=1e-14
    )


def test_scrambled_points_are_a_net_and_each_is_uniform():
    grid = np.arange(41.0)
    points = SobolNoise(grid, 1, 1024, 1, 0).uniforms(0, 1024)
    assert all(sorted((row * 1024).astype(int)) == list(range(1024)) for row in points)
    assert (np.histogram2d(*points[:2], 32, [(0, 1), (0, 1)])[0] == 1).all()
    assert (SobolNoise(grid, 1, 1024, 1, 0).uniforms(768, 256) == points[:, 768:]).all()
    fourth = [SobolNoise(grid, 1, 4, 1, k).uniforms(0, 4)[:, 3] for k in range(100)]
    assert stats.kstest(np.ravel(fourth), "uniform").pvalue > 1e-3
