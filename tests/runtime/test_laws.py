"""Log-densities and log-tails against Poisson mixtures and Bessel functions in mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from itoforge.runtime.laws import Beta, ChiSquare, LogNormal, Normal, PoweredChiSquare

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def mixture(x, shape, count):
    """The log-density and log-tails of Gamma(shape + Poisson(count))."""
    x, shape, count = map(mp.mpf, (x, shape, count))
    peak = max(count, mp.sqrt(count * x))
    terms = int(peak + 12 * mp.sqrt(peak) + 40)
    steps = [mp.exp(shape * mp.log(x) - x - mp.loggamma(shape + 1))]
    for k in range(terms):
        steps.append(steps[-1] * x / (shape + k + 1))
    below = [steps[-1] * mp.hyp1f1(1, shape + terms + 1, x)]
    for step in steps[-2::-1]:
        below.append(below[-1] + step)
    above = mp.gammainc(shape, x, mp.inf, regularized=True) if shape else 0
    weight, totals = mp.exp(-count), np.zeros(3, object)
    for k in range(terms):
        totals += weight * np.array([steps[k] * (shape + k) / x, below[terms - k], above])
        above += steps[k]
        weight *= count / (k + 1)
    return [float(mp.log(total)) for total in totals]


@pytest.mark.parametrize("shape", [0, 1e-8, 0.3, 1, 20, 300])
@pytest.mark.parametrize("count", [1e-6, 0.5, 25, 70])
def test_the_non_central_chi_square_law(shape, count):
    spread = [shape + count + k * math.sqrt(shape + 2 * count) for k in (-4, -0.01, 1, 30)]
    x = np.array([1e-12, 1.01, *(point for point in spread if point > 0)])
    law = ChiSquare(scale=0.5, central=shape, carried=count)
    with mp.workdps(25):
        expected = np.array([mixture(point, shape, count) for point in x]).T
    found = [law.log_density(x), *law.log_tails(x)]
    np.testing.assert_allclose(law.log_density(x[:, None])[:, 0], found[0], rtol=2e-14, atol=2e-14)
    np.testing.assert_allclose(found, expected, rtol=2e-13, atol=2e-13)


@pytest.mark.parametrize("count", [1e4, 1e9, 1e14])
def test_one_degree_of_freedom_at_large_non_centrality(count):
    """Then the variable is (Z + √(2·count))²/2, whose tails are normal ones."""
    x = count + math.sqrt(2 * count) * np.array([-50, -3, 0, 0.5, 8, 1000])
    law = ChiSquare(scale=0.5, central=0.5, carried=count)
    with mp.workdps(40):
        scores = [mp.sqrt(2 * mp.mpf(point)) - mp.sqrt(2 * mp.mpf(count)) for point in x]
        density = [mp.log(mp.npdf(z) / mp.sqrt(2 * p)) for z, p in zip(scores, x, strict=True)]
        tails = [[mp.log(mp.ncdf(sign * z)) for z in scores] for sign in (1, -1)]
    np.testing.assert_allclose(law.log_density(x), np.array(density, float), rtol=1e-13)
    condition = 10 * math.sqrt(count)
    np.testing.assert_allclose(
        law.log_tails(x), np.array(tails, float), rtol=1e-15 * condition, atol=1e-16
    )


def test_the_atom_at_zero_is_in_the_distribution_function_alone():
    law = ChiSquare(scale=0.5, central=0.0, carried=3.0)
    assert law.log_tails(np.array(0.0))[0] == pytest.approx(-3)
    assert law.log_density(np.array(0.0)) == pytest.approx(math.log(3) - 3)


@pytest.mark.parametrize(
    "law",
    [
        Normal(2.0, 0.0),
        LogNormal(0.0, 0.0, scale=2.0),
        LogNormal(0.3, 1.0, scale=0.0, shift=2.0),
        ChiSquare(0.0, 0.5, 1.5),
        ChiSquare(1.0, 0.0, 0.0, shift=2.0),
        PoweredChiSquare(0.0, 0.25, 0.25, power=-1.0),
    ],
)
def test_a_law_with_no_noise_is_a_point_mass(law):
    x = np.array([-np.inf, 1, 2, 3, np.inf])
    assert np.exp(law.log_density(x)).tolist() == [0, 0, np.inf, 0, 0]
    assert np.exp(law.log_tails(x)).tolist() == [[0, 0, 1, 1, 1], [1, 1, 0, 0, 0]]


@pytest.mark.parametrize(
    ("law", "peer", "sign"),
    [
        (Normal(1.0, 4.0), stats.norm(1, 2), 1),
        (LogNormal(0.0, 0.25, 2.0, 0.1), stats.lognorm(0.5, 0.1, 2), 1),
        (LogNormal(0.0, 0.25, -2.0), stats.lognorm(0.5, 0, 2), -1),
        (ChiSquare(-0.5, -1.5, -1.0), stats.ncx2(3, 2, scale=0.5), -1),
        (ChiSquare(0.25, 1.5), stats.gamma(3, scale=0.5), 1),
        (PoweredChiSquare(0.25, 1.5, 0.0, -1.0), stats.invgamma(3, scale=2), 1),
        (Beta(2.0, 3.0, 0.0, 2.0), stats.beta(2, 3, 0, 2), 1),
    ],
)
def test_each_family_agrees_with_scipy_inside_and_outside_its_support(law, peer, sign):
    x = np.array([-1e9, -1, 0, 0.2, 1, 1.9, 7])
    np.testing.assert_allclose(np.exp(law.log_density(sign * x)), peer.pdf(x), rtol=1e-12)
    tails = np.exp(law.log_tails(sign * x))[::sign]
    np.testing.assert_allclose(tails, [peer.cdf(x), peer.sf(x)], rtol=1e-12)
