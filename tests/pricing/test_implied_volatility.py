import mpmath as mp
import numpy as np
import pytest

from itoforge.runtime import AccuracyWarning, implied_volatility


def exact(sign, forward, strike, deviation, normal):
    with mp.workdps(60):
        F, K, s = map(mp.mpf, (forward, strike, deviation))
        if normal:
            return float(sign * (F - K) * mp.ncdf(sign * (F - K) / s) + s * mp.npdf((F - K) / s))
        d = mp.log(F / K) / s + s / 2
        return float(sign * (F * mp.ncdf(sign * d) - K * mp.ncdf(sign * (d - s))))


@pytest.mark.parametrize("normal", [False, True])
@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_out_of_the_money_it_is_exact_into_the_far_wings(kind, sign, normal):
    sizes = [1e-9, 1e-5, 1e-3, 0.05, 0.24, 0.26, 1, 2.5, 5]
    s, away = np.meshgrid(sizes, [0, 1e-8, 0.01, 0.5, 1, 2, 5, 12, 25, 34])
    forward = -0.01 if normal else 80.0
    strike = forward + sign * away * s if normal else forward * np.exp(sign * away * s)
    price = 0.9 * np.vectorize(exact)(sign, forward, strike, s, normal)
    found = implied_volatility(kind, price, forward, strike, 4, discount=0.9, normal=normal)
    np.testing.assert_allclose(found, s / 2, rtol=1e-13)


@pytest.mark.parametrize("normal", [False, True])
def test_in_the_money_and_for_swaptions(normal):
    s = 0.01 if normal else 0.3
    for kind, sign, strike in [("payer", 1, 0.02), ("receiver", -1, 0.045)]:
        price = 7.5 * exact(sign, 0.03, strike, s, normal)
        found = implied_volatility(kind, price, 0.03, strike, 1, discount=7.5, normal=normal)
        assert type(found) is float
        assert found == pytest.approx(s, rel=1e-13)


def test_the_intrinsic_value_has_no_volatility():
    assert implied_volatility("call", [20, 0, 0], 100, [80, 100, 120], 1).tolist() == [0, 0, 0]
    assert implied_volatility("call", [], 100, 100, 1).shape == (0,)


@pytest.mark.parametrize(("strike", "deviation"), [(50, 0.095), (100, 15)])
def test_a_volatility_that_rounding_decides_comes_with_a_warning(strike, deviation):
    with pytest.warns(AccuracyWarning, match="rounding moves its volatility"):
        implied_volatility("call", exact(1, 100, strike, deviation, False), 100, strike, 1)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (("call", [25, 19], 100, 80, 1), r"price = 19.0.*index 1.*below the discounted intrinsic"),
        (("put", -1e-30, 100, 80, 1), "below the discounted intrinsic"),
        (("call", 100, 100, 80, 1), "below the discounted forward"),
        (("put", 81, 100, 80, 1), "below the discounted strike"),
        (("put", 0.01, -0.01, 0.0, 1), "normal=True"),
        (("put", 1, 100, 80, 0), "only before it expires"),
        (("put", np.nan, 100, 80, 1), "must be finite"),
        (("straddle", 1, 100, 80, 1), "kind = 'straddle'"),
    ],
)
def test_terms_with_no_volatility_are_refused(terms, message):
    with pytest.raises(ValueError, match=message):
        implied_volatility(*terms)
