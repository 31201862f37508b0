from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal

import itoforge
from itoforge.runtime import Curve


def reverting(size, step, seed=0, speed=0.5):
    shocks = 0.01 * np.sqrt(step) * np.random.default_rng(seed).normal(size=size)
    return 0.05 + signal.lfilter([1], [1, -np.exp(-speed * step)], shocks)


def warns(fit, words):
    return any(words in warning for warning in fit.warnings)


def test_a_negative_speed_is_warned_of():
    rising = reverting(120, 1 / 12, speed=-0.4) + 0.02 * np.exp(0.4 * np.arange(120) / 12)
    assert warns(itoforge.fit("vasicek", rising, step=1 / 12, unit="decimal"), "explodes")
    assert not warns(itoforge.fit("vasicek", reverting(600, 1 / 12), step=1 / 12), "explodes")
    curve = Curve.from_zero_rates([1, 5, 10], [0.02, 0.03, 0.035])
    for kappa in (-0.1, 0.1):
        fit = itoforge.fit_curve("hull_white", curve, fixed={"kappa": kappa, "sigma": 0.01})
        assert warns(fit, "negative, -0.1 a year") == (kappa < 0)
    fit = itoforge.fit_curve("vasicek", curve, fixed={"kappa": -0.1, "sigma": 0.002})
    assert warns(fit, "hold kappa fixed")


def test_a_price_that_grows_is_not_said_to_explode():
    prices = np.exp(np.cumsum(np.random.default_rng(0).normal(0.02, 0.03, 100)))
    fit = itoforge.fit("dS = m*S dt + s*S dW", prices, step=1 / 12, unit="decimal", method="euler")
    assert fit.parameters["m"].value > 0 and not warns(fit, "explodes")


DAILY = reverting(600 * 21, 1 / 252).reshape(600, 21)


def test_averages_are_warned_of_and_ends_of_months_are_not():
    assert warns(itoforge.fit("vasicek", DAILY.mean(axis=1), step=1 / 12), "autocorrelation 0.2")
    assert not warns(itoforge.fit("vasicek", DAILY[:, -1], step=1 / 12), "autocorrelation")
    far_apart = reverting(2000, 3)
    assert not warns(itoforge.fit("vasicek", far_apart, step=3), "autocorrelation")


def test_gmm_errors_are_those_of_newey_and_west():
    rates = DAILY.mean(axis=1)
    fit = itoforge.fit("dr = k*(m - r) dt + s*r^g dW", rates, step=1 / 12, method="gmm")
    lags = int(next(note for note in fit.notes if "Newey" in note).split()[6])

    def conditions(point):
        kappa, theta, sigma, gamma = point
        level = rates[:-1]
        shock = np.diff(rates) - kappa * (theta - level) / 12
        excess = shock**2 - sigma**2 * level ** (2 * gamma) / 12
        return np.array([shock, shock * level, excess, excess * level])

    point = np.array([p.value for p in fit.parameters.values()])
    slopes = optimize.approx_fprime(point, lambda p: conditions(p).sum(axis=1))
    shares = np.linalg.solve(slopes, conditions(point))
    apart = np.abs(np.subtract.outer(*[np.arange(599)] * 2))
    expected = np.sqrt(np.diag(shares @ np.maximum(1 - apart / (lags + 1), 0) @ shares.T))
    assert [p.stderr for p in fit.parameters.values()] == pytest.approx(expected, rel=2e-3)
    assert expected[1] > 1.1 * np.linalg.norm(shares[1])  # the error with no lags
    assert itoforge.fit("vasicek", rates, step=1 / 12, method="gmm").j_test.p_value > 0.01


def test_only_parameters_that_are_estimated_need_observations():
    fit = itoforge.fit("vasicek", [0.02, 0.024, 0.026, 0.0255, 0.027], step=1 / 12)
    assert list(fit.parameters) == ["kappa", "theta", "sigma"]


def test_control_characters_do_not_spoil_a_picture(tmp_path):
    rates = pd.Series(reverting(40, 1 / 12), name="\x1b[31mrate\x1b[0m\x07")
    itoforge.fit("vasicek", rates, step=1 / 12).plot(path := tmp_path / "fit.svg")
    assert ElementTree.parse(path).getroot().tag.endswith("svg")
