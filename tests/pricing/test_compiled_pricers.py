"""The compiled pricers against the careful ones and against series, at seeded edge parameters."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import norm, poisson

from itoforge.generated import cir, cir_pp, g2pp, heston, hull_white, vasicek
from itoforge.runtime import Curve, v1
from itoforge.runtime.options.quick import ASSET_OPTIONS, GAUSSIAN_SWAPTIONS, SQUARE_ROOT_OPTIONS

CURVE = Curve.from_zero_rates([0.25, 1, 1.7, 3, 10, 30], [-0.005, 0.002, 0.02, 0.018, 0.04, 0.03])


class Draws:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def one_of(self, *values):
        return values[self.rng.integers(len(values))]

    def size(self, low, high, *edges):
        """Log-uniform, or one time in four an edge."""
        if edges and self.rng.random() < 0.25:
            return self.one_of(*edges)
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def correlation(self):
        return self.one_of(-1, 1, -0.999, 0.999, *self.rng.uniform(-1, 1, 8))


@pytest.fixture
def compared(priced_by):
    """Compare one method both ways, and return the share that compiled code priced by itself."""

    def compare(quick, method, kind, *terms, rtol, atol, **options):
        model, terms = method.__self__, np.broadcast_arrays(*terms)
        with priced_by("careful"):
            expected = method(kind, *terms, **options)
        with priced_by("compiled"):
            found = method(kind, *terms, **options)
            sign = 1 if kind in ("call", "receiver") else -1
            singles = [quick.single(model, sign, *row, **options) for row in np.transpose(terms)]
        is_quick = np.array([price is not None for price in singles])
        for prices in (found, np.where(is_quick, np.array(singles, float), expected)):
            np.testing.assert_allclose(prices, expected, rtol, atol, err_msg=f"{model} {terms}")
        return is_quick.mean()

    return compare


def test_heston_options(compared):
    draw, shares = Draws(1), []
    for _ in range(150):
        model = heston.Model(
            S0=draw.size(0.01, 1e4),
            v0=draw.size(1e-3, 1, 0, 1e-8),
            kappa=draw.size(0.01, 20, 0, 1e-9),
            theta=draw.size(1e-3, 1, 0),
            xi=draw.size(0.03, 4, 0, 1e-8, 1e-4),
            rho=draw.correlation(),
            r=draw.rng.uniform(-0.03, 0.1),
            q=0.01,
        )
        T = draw.size(1 / 365, 50, 0, 1e-6, 100)
        spreads = np.repeat([min(2 * np.sqrt(T * (model.v0 + model.theta)) + 1e-4, 5), 1], [6, 4])
        strikes = model.S0 * np.exp(spreads * draw.rng.normal(size=10))
        terms = draw.one_of("call", "put"), strikes, T
        tolerances = {"rtol": 1e-10, "atol": 1e-15 * model.S0}
        shares.append(compared(ASSET_OPTIONS, model.option, *terms, **tolerances))
    assert np.mean(shares) > 0.93


def test_a_surface_keeps_its_relative_accuracy_in_the_wings(compared):
    strikes, expiries = np.meshgrid(np.geomspace(500, 20, 25), [2, 1 / 365, 30, 1 / 12])
    for rho in (-0.999, -0.6, 0.7):
        option = heston.Model(**{**heston.EXAMPLE, "rho": rho}).option
        for kind in ("call", "put"):
            terms = kind, strikes.ravel(), expiries.ravel()
            assert compared(ASSET_OPTIONS, option, *terms, rtol=1e-8, atol=1e-300) > 0.97


def test_an_oscillation_that_two_rules_both_miss_is_not_taken_for_a_price(priced_by):
    """With no variance the put is worthless, yet the transform's domain ends at a finite point."""
    model = heston.Model(S0=305.308, v0=0, r=0.01, q=0.026, kappa=2, theta=0, xi=0.653, rho=0.31)
    with priced_by("compiled"):
        model.option("put", 300, 1)
        prices = [ASSET_OPTIONS.single(model, -1, K, 1e-6) for K in np.linspace(305.27, 305.3, 99)]
    assert max(price or 0 for price in prices) < 1e-300


def test_gaussian_swaptions(compared):
    draw, shares = Draws(2), []
    for n in range(240):
        speed, sigma = draw.size(0.01, 5, 0, 1e-9), draw.size(1e-3, 0.04, 0, 1e-12)
        if n % 3:
            second = {"b": draw.size(0.01, 2, 0, speed), "eta": draw.size(1e-3, 0.04, 0)}
            model = g2pp.Model.from_curve(
                CURVE, a=speed, sigma=sigma, rho=draw.correlation(), **second
            )
        elif n % 2:
            model = hull_white.Model.from_curve(CURVE, kappa=draw.one_of(speed, -0.03), sigma=sigma)
        else:
            model = vasicek.Model(r0=-0.01, theta=0.03, kappa=speed, sigma=sigma / 2)
        expiry, frequency = draw.size(0.01, 30, 0, 1e-8), draw.one_of(1, 2, 4, 12)
        maturity = expiry + draw.size(0.1, 30, 1e-6, 5)
        par = model.par_rate(maturity, start=expiry, frequency=frequency)
        strikes = np.append(par + np.array([0, 0.001, -0.01, -0.05, 0.2]), 0)
        terms = draw.one_of("payer", "receiver"), strikes, expiry, maturity
        options = {"rtol": 1e-12, "atol": 5e-15, "frequency": frequency}
        shares.append(compared(GAUSSIAN_SWAPTIONS, model.swaption, *terms, **options))
    assert np.mean(shares) > 0.95


def test_square_root_bond_options(compared):
    draw, shares = Draws(3), []
    for n in range(200):
        start = draw.size(1e-3, 0.3, 0)
        own = {"kappa": draw.size(0.01, 5), "theta": draw.size(0.002, 0.2, 1e-5, 0)}
        own["sigma"] = draw.size(0.02, 1, 0, 1e-4, 0.005, 3)
        if n % 3:
            model = cir.Model(r0=start, lambda_=draw.one_of(0, 0, -0.5, 0.3), **own)
        else:
            model = cir_pp.Model.from_curve(CURVE, x0=start, **own)
        expiry = draw.size(0.003, 8, 0)
        maturity = expiry + draw.size(0.01, 8, 0, 1e-6)
        moneyness = np.exp(draw.rng.normal(size=7) * [0, 1e-4, 1e-3, 0.01, 0.03, 0.1, 1])
        strikes = moneyness * model.bond(maturity) / model.bond(expiry)
        terms = draw.one_of("call", "put"), strikes, expiry, maturity
        shares.append(
            compared(SQUARE_ROOT_OPTIONS, model.bond_option, *terms, rtol=1e-12, atol=1e-14)
        )
    assert np.mean(shares) > 0.6


def _jump_transform(fn, t, z, sigma, rate, mean, spread):
    fn.require(rate < 500, "rate < 500", rate=rate)
    jump, drift = (fn.expm1(w * mean + w**2 * spread**2 / 2) for w in (z, 1))
    return t * (sigma**2 * z * (z - 1) / 2 + rate * (jump - z * drift))


@dataclass(frozen=True, eq=False)
class NormalJumps(v1.AssetOptions, v1.ModelBase):
    """Merton's (1976) asset, from 1 and with no interest, written as a generated model is."""

    sigma: float
    rate: float
    mean: float
    spread: float

    _HAS_JUMPS = True

    def __post_init__(self):
        self._accept(("S",), ("sigma", "rate", "mean", "spread"), ())

    def _asset_transform(self, t, z):
        return self._evaluate_raw(_jump_transform, t, z)

    def put_by_series(self, strike, t):
        n = np.arange(600)[:, None]
        growth = self.mean + self.spread**2 / 2
        log_forward = n * growth - self.rate * t * np.expm1(growth)
        s = np.sqrt(self.sigma**2 * t + n * self.spread**2)
        d = (np.log(strike) - log_forward) / s + s / 2
        puts = strike * norm.cdf(d) - np.exp(log_forward + norm.logcdf(d - s))
        return np.sum(poisson.pmf(n, self.rate * t) * puts, axis=0)


def test_jumps_against_their_series(priced_by):
    draw, shares = Draws(4), []
    with priced_by("compiled"):
        pricer = ASSET_OPTIONS.build(NormalJumps(0.2, 1, 0, 0.1))
    for _ in range(400):
        sizes = draw.size(0.02, 0.5, 1e-4), draw.size(0.05, 20, 0)
        model = NormalJumps(*sizes, draw.rng.uniform(-0.4, 0.3), draw.size(0.01, 0.5, 0, 1e-3))
        t, strikes = draw.size(1 / 365, 8), np.sort(np.exp(draw.rng.normal(size=8) / 2))
        found = pricer(model, -1, 1, np.array([strikes, np.full(8, t)]))
        is_quick = ~np.isnan(found)
        expected = model.put_by_series(strikes, t)[is_quick]
        np.testing.assert_allclose(found[is_quick], expected, 1e-9, 1e-14, err_msg=f"{model} {t}")
        shares.append(is_quick.mean())
    assert np.mean(shares) > 0.8


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize(
    ("parameters", "t"),
    [
        ((0.03, 21, -0.38, 0), 2),
        ((0.02, 28, -0.34, 0), 5),
        ((0.011, 33.4, -0.218, 0), 5),
        ((0.001, 14.3, 0.208, 0.01), 4.5),
        ((0.4042, 6.808, -0.2959, 0.0387), 1.0143),
    ],
)
def test_many_jumps_of_one_size_revive_the_transform(parameters, t):
    model, strikes = NormalJumps(*parameters), np.array([0.647, 0.805, 1.184, 1.4515])
    expected = model.put_by_series(strikes, t)
    np.testing.assert_allclose(model.option("put", strikes, t), expected, rtol=1e-10)


def test_a_formulas_condition_is_still_required(priced_by):
    with priced_by("compiled"), pytest.raises(ValueError, match="holds only if rate < 500"):
        NormalJumps(0.2, 600, 0, 0.01).option("put", 1, 1)
