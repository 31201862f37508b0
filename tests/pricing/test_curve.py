import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from itoforge.runtime import Curve


def test_flat_curve():
    curve = Curve.flat(-0.01)
    assert curve.bond(200) == pytest.approx(np.exp(2), rel=1e-15)
    assert_allclose([curve.zero_rate(0), curve.forward_rate(7)], -0.01, rtol=1e-15)
    assert curve.par_rate(10) == pytest.approx(2 * np.expm1(-0.005), rel=1e-13)
    assert curve.simple_forward_rate(1, 3) == pytest.approx(np.expm1(-0.02) / 2, rel=1e-13)


def test_nodes_are_met_and_forwards_integrate_to_the_discount(rough_curve):
    assert_allclose(rough_curve.zero_rate(rough_curve.times), rough_curve.zero_rates, rtol=1e-14)
    area = quad(rough_curve.forward_rate, 0, 42, points=rough_curve.times)[0]
    assert rough_curve.bond(42) == pytest.approx(np.exp(-area), rel=1e-12)
    assert rough_curve.forward_rate(80) == pytest.approx(rough_curve.forward_rate(30 - 1e-9))
    assert pickle.loads(pickle.dumps(rough_curve)) == rough_curve


def test_each_interpolation_is_as_stated():
    def through(interpolation):
        return Curve.from_zero_rates([3, 1], [0.04, 0.02], interpolation=interpolation)

    assert through("linear_zero").zero_rate(2.5) == pytest.approx(0.035)
    assert through("log_linear").bond(2) == pytest.approx(np.exp(-0.07))
    smooth = through("monotone_cubic")
    assert smooth.forward_rate(1 - 1e-9) == pytest.approx(smooth.forward_rate(1 + 1e-9))


def test_bootstrap_matches_the_recursion_for_annual_coupons():
    yields, factors = [-0.004, 0.01, 0.03, 0.025], []
    for coupon in yields:
        factors.append((1 - coupon * sum(factors)) / (1 + coupon))
    assert_allclose(
        Curve.from_par_yields([1, 2, 3, 4], yields, frequency=1).bond([1, 2, 3, 4]), factors, 1e-14
    )


def test_bootstrap_recovers_a_curve_with_coupons_between_its_nodes(rough_curve):
    times, interpolation = rough_curve.times, rough_curve.interpolation
    again = Curve.from_par_yields(times, rough_curve.par_rate(times), interpolation=interpolation)
    assert_allclose(again.zero_rates, rough_curve.zero_rates, atol=1e-13)


def test_a_short_first_period_pays_in_proportion():
    expected = 0.06 * (0.2 * np.exp(-0.006) + 0.5 * np.exp(-0.021)) + np.exp(-0.021)
    prices = Curve.flat(0.03).coupon_bond(coupon=0.06, maturity=[0.7, 0])
    assert_allclose(prices, [expected, 1], rtol=1e-14)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Curve.from_zero_rates([1, 1], [0.01, 0.02]), "only once"),
        (lambda: Curve.from_zero_rates([1, 2], [0.01]), "same length"),
        (lambda: Curve.from_zero_rates([1], [np.nan]), "finite"),
        (lambda: Curve.from_zero_rates([], []), "at least one node"),
        (lambda: Curve.from_zero_rates([1], [0.01], interpolation="spline"), "log_linear"),
        (lambda: Curve.from_discount_factors([1], [0]), "above 0"),
        (lambda: Curve.from_discount_factors([0, 1], [0.9, 0.8]), "at time 0"),
        (lambda: Curve.from_par_yields([1, 5, 30], [5.4, 3.8, 9]), "not percent"),
        (lambda: Curve.flat(0.01).bond(-1), "negative"),
        (lambda: Curve.flat(0.01).par_rate(5, frequency=0), "frequency"),
        (lambda: Curve.flat(0.01).par_rate(1e9), "limit"),
    ],
)
def test_bad_input_is_refused(build, words):
    with pytest.raises(ValueError, match=words):
        build()
