"""Errors that a few paths or the first few times hold. Values are within four standard errors."""

import math

import numpy as np
import pytest
from scipy import stats

import itoforge
from itoforge.runtime import AccuracyWarning

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def stock():
    return itoforge.compile("dx = r*x dt + s*x dW; rate r").Model(x0=100, r=0, s=0.2)


def call(strike):
    return lambda paths: np.maximum(paths["x"][:, -1] - strike, 0)


@pytest.mark.parametrize(("strike", "sobol", "seed"), [(44, False, 16), (45, True, 17)])
def test_a_residual_that_a_few_paths_make_is_warned_of(stock, strike, sobol, seed):
    with pytest.warns(AccuracyWarning, match="what the controls leave"):
        stock.mc_price(call(strike), 1, seed=seed, control=True, sobol=sobol)


@pytest.mark.parametrize(("strike", "seed"), [(52, 1), (50, 4), (50, 36), (100, 1)])
def test_a_tolerance_is_not_met_on_the_word_of_a_few_paths(stock, strike, seed):
    d = math.log(100 / strike) / 0.2 + 0.1
    truth = 100 * stats.norm.cdf(d) - strike * stats.norm.cdf(d - 0.2)
    found = stock.mc_price(call(strike), 1, seed=seed, control=True, tolerance=0.05)
    assert abs(found.value - truth) < 4 * found.stderr
    assert found.paths < 2**20


@pytest.mark.filterwarnings("ignore:.*is still off by")
def test_simulate_watches_an_early_transient():
    model = itoforge.compile("dx = r*x*(1-x) dt + s*x dW").Model(x0=0.001, r=1, s=0.001)
    values = model.simulate(np.arange(101.0), 1000, seed=1)[:, 7]
    # The noise moves the mean from the logistic curve by about s², far below the standard error.
    assert abs(values.mean() - 1 / (1 + 999 * math.exp(-7))) < 4 * values.std() / math.sqrt(1000)
