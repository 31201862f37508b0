import numpy as np
import pytest
from numpy.testing import assert_allclose

from itoforge.generated import cir, longstaff_schwartz
from itoforge.runtime.riccati_bonds import RiccatiBonds

T = np.array([0, 1e-6, 0.5, 7, 60])


@pytest.fixture(scope="module")
def mixed(typed):
    """Two independent square-root factors, written in the first of them and their sum."""
    return typed(
        "dx = (a - k*x) dt + s*sqrt(x) dW1;"
        "dy = (a + b - k*x - m*(y - x)) dt + s*sqrt(x) dW1 + u*sqrt(y - x) dW2; rate r = w*y"
    )


def test_coupled_equations_meet_the_closed_form_of_the_same_model(mixed):
    model = mixed(x0=0.02, y0=0.03, a=0.006, b=0.02, k=0.2, m=1.5, s=0.2, u=0.12, w=1)
    exact = longstaff_schwartz.Model(
        x1_0=0.02, x2_0=0.01, phi1=0.006, phi2=0.02, kappa1=0.2, kappa2=1.5, beta1=0.2, beta2=0.12
    )
    assert isinstance(model, RiccatiBonds)
    for method in ("bond", "zero_rate", "forward_rate"):
        assert_allclose(getattr(model, method)(T), getattr(exact, method)(T), rtol=1e-12)
    prices = [m.bond_option("put", 0.86, 1, 5) for m in (model, exact)]
    assert_allclose(*prices, rtol=1e-9)


def test_a_blow_up_is_infinite(mixed):
    """With a rate of −y and no drift, B = −√2/s·tan(s·T/√2), which ends at T = 11.107."""
    model = mixed(x0=0.01, y0=0.03, a=0, b=0, k=0, m=0, s=0.2, u=0.2, w=-1)
    finite = np.array([5, 11])
    exact = np.exp(0.03 * np.sqrt(2) / 0.2 * np.tan(0.2 * finite / np.sqrt(2)))
    assert_allclose(model.bond([*finite, 11.11, 40]), [*exact, np.inf, np.inf], rtol=1e-9)
    assert model.forward_rate(12) == model.zero_rate(12) == -np.inf


def test_a_square_root_factor_under_a_time_change_that_jumps(typed):
    Model = typed("dx = g(t)*(a - k*x) dt + s*sqrt(g(t)*x) dW; rate r = g(t)*x", "g(t) > 0")
    model = Model(x0=0.03, a=0.012, k=0.3, s=0.1, g=lambda t: np.where(t < 1.3, 2.0, 1.0))
    exact = cir.Model(r0=0.03, kappa=0.3, theta=0.04, sigma=0.1)
    assert_allclose(model.bond([1, 5]), exact.bond([2, 6.3]), rtol=1e-12)
    assert_allclose(model.forward_rate([1, 5]), exact.forward_rate([2, 6.3]) * [2, 1], rtol=1e-12)
    expected = exact.swaption("payer", 0.04, 3.3, 5.3, frequency=1)
    assert model.swaption("payer", 0.04, 2, 4, frequency=1) == pytest.approx(expected, rel=1e-9)
