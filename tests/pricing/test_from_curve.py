import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from itoforge.generated import cir, cir_pp, g2pp, ho_lee, hull_white
from itoforge.runtime import Curve

MODELS = [
    (ho_lee, {"sigma": 0.01}),
    (hull_white, {"kappa": 0.3, "sigma": 0.02}),
    (hull_white, {"kappa": -0.05, "sigma": 0.005}),
    (g2pp, {"a": 0.5, "sigma": 0.01, "b": 0.05, "eta": 0.01, "rho": -0.7}),
    (cir_pp, {"x0": 0.02, "kappa": 0.3, "theta": 0.03, "sigma": 0.2}),
]
TIMES = np.array([0, 0.1, 1, 2.5, 5, 17, 40])


@pytest.mark.parametrize(("module", "values"), MODELS)
def test_the_fitted_function_reprices_the_curve(module, values, rough_curve):
    fitted = module.Model.from_curve(rough_curve, **values)
    assert_allclose(fitted.bond(TIMES), rough_curve.bond(TIMES), rtol=1e-14)
    # This model knows no curve: it integrates the function.
    plain = module.Model(**{n: getattr(fitted, n) for n in (*module.PARAMETERS, *module.FUNCTIONS)})
    assert_allclose(plain.bond(TIMES), rough_curve.bond(TIMES), rtol=1e-12)


@pytest.mark.parametrize("scheme", [None, "euler"])
@pytest.mark.parametrize(("module", "values"), [MODELS[1], MODELS[3], MODELS[4]])
def test_paths_reprice_the_curve(module, values, scheme, rough_curve):
    """Within 4 standard errors, which would not hide a shift of the curve by 10 basis points."""
    fitted = module.Model.from_curve(rough_curve, **values)
    options = {"paths": 6000, "steps": 130, "seed": 3, "scheme": scheme, "backend": "numpy"}
    estimate = fitted.mc_bond(2.0, antithetic=True, **options)
    bias = 0 if scheme is None else 3e-4  # Euler's rule for the integral of a rate that jumps
    assert abs(estimate.value - rough_curve.bond(2)) < 4 * estimate.stderr + bias < 2e-3


def test_moments_of_hull_white(rough_curve):
    model = hull_white.Model.from_curve(rough_curve, kappa=0.3, sigma=0.02)
    mean = rough_curve.forward_rate(TIMES) + (0.02 * np.expm1(-0.3 * TIMES) / 0.3) ** 2 / 2
    variance = -(0.02**2) * np.expm1(-0.6 * TIMES) / 0.6
    assert_allclose(model.mean(TIMES), mean, atol=1e-14)
    assert_allclose(model.moment(2, TIMES), mean**2 + variance, atol=1e-14)


def test_a_level_in_other_letters_with_a_price_of_risk(typed, rough_curve):
    Model = typed("dy = a*(m(t) - y) dt + s dZ; risk dZ = l")
    fitted = Model.from_curve(rough_curve, a=0.4, s=0.02, l=-0.3)
    plain = Model(y0=fitted.y0, a=0.4, s=0.02, l=-0.3, m=fitted.m)
    assert_allclose(plain.bond(TIMES), rough_curve.bond(TIMES), rtol=1e-12)


def test_replace_fits_again_and_pickling_keeps_the_curve(rough_curve):
    model = hull_white.Model.from_curve(rough_curve, kappa=0.3, sigma=0.02)
    moved = pickle.loads(pickle.dumps(replace(model, sigma=0.03)))
    assert moved == hull_white.Model.from_curve(rough_curve, kappa=0.3, sigma=0.03) != model
    for change in ({"r0": 0.2}, {"theta": np.sin}):
        with pytest.raises(ValueError, match="follows from the curve"):
            replace(model, **change)


def test_sensitivities_hold_the_curve_fixed():
    model = ho_lee.Model.from_curve(Curve.flat(0.0), sigma=0.01)
    assert model.sensitivities("bond", 5) == {"sigma": 0}
    vega = model.sensitivities("bond_option", "call", 1.0, 1, 5)["sigma"]
    assert vega == pytest.approx(4 * np.exp(-(0.02**2) / 2) / np.sqrt(2 * np.pi), rel=1e-8)


def test_refusals():
    with pytest.raises(ValueError, match="must be a Curve"):
        ho_lee.Model.from_curve(0.03, sigma=0.01)
    with pytest.raises(ValueError, match="sigma >= 0"):
        ho_lee.Model.from_curve(Curve.flat(0.03), sigma=-0.01)
    with pytest.raises(ValueError, match="function of time"):
        cir.Model.from_curve(Curve.flat(0.03))
