"""Expected values are from closed forms, or from two independent numerical methods."""

import pickle

import pytest
from numpy.testing import assert_allclose

from itoforge.generated import (
    black_karasinski,
    cir,
    cir_pp,
    ckls,
    dothan,
    g2pp,
    heston,
    hull_white,
    longstaff_schwartz,
    vasicek,
)
from itoforge.runtime import AccuracyWarning, Curve, NotAvailable
from itoforge.verification.evidence.instruments import measurements

YEARS = [1, 2, 3, 4, 5]
TWO_ROOTS = {"x1_0": 0.02, "kappa1": 0.5, "phi1": 0.0125, "beta1": 0.1}
TWO_ROOTS |= {"x2_0": 0.01, "kappa2": 0.1, "phi2": 0.002, "beta2": 0.05}


def test_gaussian_bermudans():
    curve, terms = Curve.flat(0.05), ("payer", [0.04, 0.05, 0.06], YEARS, 6)
    one = hull_white.Model.from_curve(curve, kappa=0.048696, sigma=0.0058904)
    right = [0.046868484, 0.015431734, 0.003109816]
    assert_allclose(one.bermudan_swaption(*terms, frequency=1), right, atol=1e-8)
    two = g2pp.Model.from_curve(curve, a=0.1, sigma=0.01, b=0.2, eta=0.013, rho=-0.5)
    right = [0.05019089, 0.02255250, 0.00811832]
    assert_allclose(two.bermudan_swaption(*terms, frequency=1), right, atol=1e-7)


def test_two_gaussian_factors_of_one_speed_are_one(stepped_curve):
    terms = "receiver", 0.04, [0, 0.5, 1.3, 4.6], 5
    two = g2pp.Model.from_curve(stepped_curve, a=0.1, b=0.1, sigma=0.004, eta=0.003, rho=0)
    one = hull_white.Model.from_curve(stepped_curve, kappa=0.1, sigma=0.005)
    assert two.bermudan_swaption(*terms) == pytest.approx(one.bermudan_swaption(*terms), abs=1e-7)


def test_the_pde_and_the_normal_density_agree_on_exercises_between_payments():
    values = {"r0": 0.01, "kappa": 0.02, "theta": 0.02, "sigma": 0.02}
    terms = "receiver", [-0.01, 0.02], [0, 0.3, 1, 2.75, 6], 8
    right = vasicek.Model(**values).bermudan_swaption(*terms)
    assert_allclose(ckls.Model(gamma=0, **values).bermudan_swaption(*terms), right, atol=1e-8)


def test_dates_too_close_for_the_normal_density_go_to_the_pde(stepped_curve):
    model = hull_white.Model.from_curve(stepped_curve, kappa=0.1, sigma=0.01)
    price = model.bermudan_swaption("payer", 0.04, [2.2, 6.999999, 6.9999991], 7)
    right = model.bermudan_swaption("payer", 0.04, [2.2, 6.999999], 7)
    assert price == pytest.approx(right, abs=1e-8)


def test_one_exercise_is_a_european_swaption(stepped_curve):
    model = cir_pp.Model.from_curve(
        stepped_curve, x0=0.01, kappa=0.3, theta=0.02, sigma=[0.05, 0.2]
    )
    right = model.swaption("payer", 0.04, 2.2, 7)
    assert_allclose(model.bermudan_swaption("payer", 0.04, 2.2, 7), right, atol=1e-8)


@pytest.mark.parametrize(
    "values",
    [
        {"r0": 0.05, "kappa": 0.1, "theta": 0.1, "sigma": 0.5},
        {"r0": 0.0, "kappa": 0.5, "theta": 0.04, "sigma": 0.1},
    ],
)
def test_ckls_meets_cir(values):
    model, exact = ckls.Model(gamma=0.5, **values), cir.Model(**values)
    for price in (
        lambda m: m.bond_option("put", [0, 0.9, 2], [[0], [1], [3]], 3),
        lambda m: m.floor([0.01, 0.04], 2.3),
        lambda m: m.cap(0.04, 3, start=1, frequency=1),
        lambda m: m.swaption("payer", exact.par_rate(5, start=1 / 52), 1 / 52, 5),
    ):
        assert_allclose(price(model), price(exact), atol=1e-8)


def test_coarse_grids_that_all_undershoot_zero_do_not_count_as_agreeing():
    values = {"r0": 0.0005, "kappa": 4.37, "theta": 0.0317, "sigma": 0.025}
    right = cir.Model(**values).cap(0.0269, 0.676, start=0.026)
    price = ckls.Model(gamma=0.5, **values).cap(0.0269, 0.676, start=0.026)
    assert right > 1e-7
    assert price == pytest.approx(right, abs=1e-8)


def test_a_kink_that_no_noise_smooths_is_warned_of():
    model = ckls.Model(r0=0.03, kappa=0.5, theta=0.05, sigma=0, gamma=1)
    forward = model.bond(2) / model.bond(1)
    with pytest.warns(AccuracyWarning, match="estimated error of"):
        assert model.bond_option("call", forward, 1, 2) < 1e-5


def test_a_lognormal_rate():
    model = black_karasinski.Model(x0=-3.5, kappa=0.2, sigma=0.4, theta=-0.64)
    assert model.bond_option("call", 0.85, 1, 5) == pytest.approx(0.016071449462, abs=1e-8)
    price = model.swaption("payer", 0.04, 2, 7, frequency=1)
    assert price == pytest.approx(0.023609649933, abs=1e-8)


def test_a_lognormal_rate_fitted_to_a_curve(typed):
    in_the_rate = typed("dr = r*(theta(t) - kappa*log(r)) dt + sigma*r dW; rate r")
    for Model in (black_karasinski.Model, in_the_rate):
        model = Model.from_curve(Curve.flat(0.04), kappa=0.1, sigma=0.2)
        price = model.swaption("payer", 0.04, 2, 7, frequency=1)
        assert price == pytest.approx(0.015317496787, abs=1e-8)


def test_the_fit_reprices_a_curve_whose_forward_rate_jumps(stepped_curve):
    """A call struck at 0 is the bond, which the backward equation finds for itself."""
    model = black_karasinski.Model.from_curve(stepped_curve, kappa=0.05, sigma=0.5)
    assert model.bond_option("call", 0, 4, 12) == pytest.approx(stepped_curve.bond(12), abs=1e-8)
    stored = pickle.loads(pickle.dumps(model))
    plain = black_karasinski.Model(x0=model.x0, kappa=0.05, sigma=0.5, theta=stored.theta)
    assert plain.bond(0.5) == pytest.approx(stepped_curve.bond(0.5), abs=1e-8)


def test_a_lognormal_rate_fits_no_negative_forward_rate():
    for curve in (Curve.flat(-0.01), Curve.from_zero_rates([1, 2], [0.03, 0.01])):
        with pytest.raises(ValueError, match="cannot have that mean"):
            black_karasinski.Model.from_curve(curve, kappa=0.1, sigma=0.2).cap(0.02, 3)


def test_a_rate_with_jumps_is_fitted_by_its_drift(typed):
    Model = typed(
        "dr = (theta(t) - a*r) dt + s dW + J dN; intensity dN = 2; jump J ~ Exponential(m)"
    )
    values = {"a": 0.3, "s": 0.01, "m": 0.01}
    fitted = Model.from_curve(Curve.flat(0.03), **values)
    plain = Model(r0=fitted.r0, theta=fitted.theta, **values)
    assert plain.bond(7) == pytest.approx(Curve.flat(0.03).bond(7), abs=1e-10)
    call = plain.bond_option("call", 0.9, 1, 4)
    assert fitted.bond_option("call", 0.9, 1, 4) == pytest.approx(call, abs=1e-9)


def test_swaptions_for_two_square_root_factors():
    model = longstaff_schwartz.Model(**TWO_ROOTS)
    prices = model.swaption("payer", [0.03, 0.04, 0.05], 2, 7, frequency=1)
    assert_allclose(prices, [0.034866145524, 0.009267852363, 0.001544867880], atol=1e-7)


def test_two_correlated_factors_meet_their_affine_case(typed):
    sde = "dx = -a*x dt + s*(1 + x^2)^g dW1; dy = -b*y dt + e dW2; dW1*dW2 = rho dt"
    shared = {"x0": 0.01, "y0": 0.0, "a": 0.5, "b": 0.05, "rho": -0.7}
    model = typed(f"{sde}; rate r = x + y + 0.02")(s=0.02, e=0.01, g=0, **shared)
    exact = g2pp.Model(sigma=0.02, eta=0.01, phi=0.02, **shared)
    for price in (
        lambda m: m.zero_rate([0, 2, 10]),
        lambda m: m.cap(0.03, 2),
        lambda m: m.bermudan_swaption("payer", 0.03, [1, 2], 4),
    ):
        assert_allclose(price(model), price(exact), atol=1e-6)


@pytest.mark.parametrize(
    ("exercises", "words"),
    [([], "one list"), ([[1], [2]], "one list"), ([1, 5], "must end after"), ([-1], "negative")],
)
def test_bad_exercises_are_refused(exercises, words):
    with pytest.raises(ValueError, match=words):
        cir.Model(**cir.EXAMPLE).bermudan_swaption("payer", 0.04, exercises, 5)


def test_what_has_no_bermudan_says_why(typed):
    with pytest.raises(NotAvailable, match="not random"):
        _ = heston.Model(**heston.EXAMPLE).bermudan_swaption
    jumping = typed("dr = -a*r dt + s*r dW + c dN; intensity dN = lam")
    with pytest.raises(NotAvailable, match="jumps"):
        _ = jumping.bermudan_swaption


def test_a_parameter_keeps_the_name_of_the_method(typed):
    Model = typed("dr = bermudan_swaption*r dt + 0.3*r dW; rate r")
    assert Model(r0=0.05, bermudan_swaption=0).bond(10) == pytest.approx(0.6300712551, abs=1e-8)


def test_the_evidence_passes_the_solver_and_catches_a_planted_variance():
    """Within 4.5 standard errors and twice the measured bias."""

    class Planted(dothan.Model):
        def _pde_coefficients(self, t, r):
            drift, variance, rate = super()._pde_coefficients(t, r)
            return [drift, 1.3 * variance, rate]

    assert [c.passed for c in measurements(dothan.Model(**dothan.EXAMPLE), 2.0)] == [True] * 6
    assert not any(c.passed for c in measurements(Planted(**dothan.EXAMPLE), 2.0)[1:])


def test_two_grids_that_agree_by_chance_are_not_believed():
    """The value is from plain finite differences, extrapolated over four grids to 5e-10."""
    model = ckls.Model(r0=0.168, kappa=0.563, theta=0.0348, sigma=23.3, gamma=2.5)
    price = model.swaption("payer", 0.0348, 3, 8, frequency=1)
    assert price == pytest.approx(0.0116410756, abs=1e-8)
